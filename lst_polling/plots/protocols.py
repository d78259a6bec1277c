"""What a picture needs of a distribution, whether that is stationary, transient or simulated.

It needs the public methods of `interface`, with `_caption` and `_outline`. The protocols here describe what
only some kinds of distribution have.
"""

from collections.abc import Iterable
from typing import Protocol, Unpack, runtime_checkable

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import Accuracy
from lst_polling.interface.distribution import Distribution
from lst_polling.interface.multivariate import Multivariate
from lst_polling.interface.univariate import Univariate
from lst_polling.model.schema import quoted, suggest

TOLERANCE = 1e-4
"""The default `tol` of a picture, chosen to be less than a pixel of a probability, and 1% of a small tail."""
PMF_TOLERANCE = 1e-8
"""The default for a count. It is smaller because a count with many values has only small probabilities."""
TRANSIENT_TOLERANCE = 2e-3
"""The default for a transient workload, about a pixel. Near a jump in time each further digit costs many times more."""


@runtime_checkable
class ListsAtoms(Protocol):
    """A distribution that has a better way to its atoms than the steps of its distribution function."""

    def _atom_estimate(self, up_to: float, **accuracy: Unpack[Accuracy]) -> tuple[Floats, Estimate]: ...


@runtime_checkable
class Simulated(Protocol):
    """A distribution of one variable from a simulation, of random arrivals or of a replayed log."""

    def _bin_estimate(self, edges: Floats) -> Estimate:
        """The probabilities of bins. Their errors do not follow from those of the cdf at the edges."""


@runtime_checkable
class KnowsSingularMass(Protocol):
    """A joint distribution that knows whether mass off the axes can lie on points or lines."""

    def _is_singular(self) -> bool: ...


@runtime_checkable
class Transient(Protocol):
    """A distribution of one variable at a time, or at an array of times that broadcasts against its points."""

    time: float | Floats
    _time_unit: str | None

    def _stationary(self) -> Univariate | None:
        """The distribution in the steady state; None if the system is overloaded."""


def has_many_times(distribution: object) -> bool:
    return np.ndim(getattr(distribution, "time", 0)) > 0


def default_tolerance(distribution: Univariate, quantity: str) -> float:
    """The `tol` that suits a picture of this quantity."""
    if isinstance(distribution, Transient):
        return TRANSIENT_TOLERANCE if distribution._density == "pdf" else TOLERANCE
    return PMF_TOLERANCE if quantity == "pmf" else TOLERANCE


def require_univariate(given: object) -> None:
    """Refuse all but the distribution of one variable at one time."""
    if not isinstance(given, Univariate):
        remedy = "draw it with plots.joint" if isinstance(given, Multivariate) else "give, say, system.workload(0)"
        raise ModelError(f"{given!r:.80} is not the distribution of one quantity; {remedy}")
    if has_many_times(given):
        raise ModelError(f"{given!r:.80} has many times; ask for one time, or draw it with plots.transient")


def require_quantity(distribution: Distribution, quantity: str, others: Iterable[str]) -> None:
    """Refuse a picture that is neither the density nor one of the `others`."""
    offered = (distribution._density, *others)
    if quantity not in offered:
        meant = distribution._density if quantity in ("pdf", "pmf") else quantity
        raise ModelError(
            f"there is no picture {quoted(quantity)} of the {distribution.label}; {suggest(meant, offered)}"
        )
