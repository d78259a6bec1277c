"""What a distribution tells a picture about itself, beside its values."""

from typing import Literal, NamedTuple


class Outline(NamedTuple):
    """Where a distribution of one variable has jumps and kinks, and where its values come from.

    The defaults describe an exact distribution that is smooth, apart from an atom at its least value.
    """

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
