"""What a distribution tells a picture about itself, beside its values."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from inversion import Estimate
from inversion.arithmetic import Floats
from lst_polling.interface.captions import Caption


class Outline(NamedTuple):
    """What a distribution measures, where its values come from, and where it has jumps and kinks.

    The defaults describe an exact stationary distribution that is smooth, apart from an atom at its least value.
    A joint distribution leaves its source and its lattices to the outlines of its marginals.
    """

    caption: Caption
    density: str
    """The name of its density: "pdf" or "pmf"."""
    source: Literal["exact", "simulated", "replayed"] = "exact"
    offset: float = 0.0
    """The first point of the lattices below."""
    atom_step: float | None = None
    """The step of a lattice that holds its atoms; 1 for a count."""
    is_atomic: bool = False
    """Whether that lattice holds all its mass."""
    prefers_lattice: bool = False
    """Whether the points of that lattice share one inversion, so that any other point costs far more."""
    kink_step: float | None = None
    """The step of a lattice on which its distribution function can have kinks."""
    corners: tuple[float, ...] = ()
    """If it follows a fluid trajectory: all the points at which it has atoms or kinks."""
    hides_atoms: bool = False
    """Whether it can have atoms on no known lattice, which its density leaves out."""
    is_singular: bool = False
    """If it is joint: whether mass off the axes can lie on points or lines, where a density does not show it."""
    atoms: Callable[..., tuple[Floats, Estimate]] | None = None
    """Gives the places and masses of its atoms up to a point, if it has a better way than the steps of its cdf."""
    bins: Callable[[Floats], Estimate] | None = None
    """If it is simulated: gives the probabilities between edges, whose errors do not follow from those of the cdf."""
    time: Floats | None = None
    """If it is transient: one time, or an array of times that broadcasts against its points."""
    time_unit: str | None = None
    stationary: Callable[[], Any] = lambda: None
    """If it is transient: gives the same distribution in the steady state, or None if the system is overloaded."""

    @property
    def is_count(self) -> bool:
        return self.density == "pmf"

    @property
    def is_simulated(self) -> bool:
        """Whether it comes from a run, of random arrivals or of a replayed log."""
        return self.source != "exact"

    @property
    def is_transient(self) -> bool:
        return self.time is not None

    @property
    def has_many_times(self) -> bool:
        return self.time is not None and self.time.ndim > 0
