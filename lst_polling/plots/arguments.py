"""The checks and the defaults of the arguments that pictures share."""

from collections.abc import Iterable

from lst_polling.errors import ModelError
from lst_polling.interface.distribution import Distribution, outline_of
from lst_polling.interface.multivariate import Multivariate
from lst_polling.interface.univariate import Univariate
from lst_polling.model.schema import quoted, suggest

TOLERANCE = 1e-4
"""The default `tol` of a picture, chosen to be less than a pixel of a probability, and 1% of a small tail."""
PMF_TOLERANCE = 1e-8
"""The default for a count. It is smaller because a count with many values has only small probabilities."""
TRANSIENT_TOLERANCE = 2e-3
"""The default for a transient workload, about a pixel. Near a jump in time each further digit costs many times more."""


def default_tolerance(distribution: Univariate, quantity: str) -> float:
    """The `tol` that suits a picture of this quantity."""
    outline = outline_of(distribution)
    if outline.is_transient:
        return TOLERANCE if outline.is_count else TRANSIENT_TOLERANCE
    return PMF_TOLERANCE if quantity == "pmf" else TOLERANCE


def require_univariate(given: object) -> None:
    """Refuse all but the distribution of one variable at one time."""
    if not isinstance(given, Univariate):
        remedy = "draw it with plots.joint" if isinstance(given, Multivariate) else "give, say, system.workload(0)"
        raise ModelError(f"{given!r:.80} is not the distribution of one quantity; {remedy}")
    if outline_of(given).has_many_times:
        raise ModelError(f"{given!r:.80} has many times; ask for one time, or draw it with plots.transient")


def require_quantity(distribution: Distribution, quantity: str, others: Iterable[str]) -> None:
    """Refuse a picture that is neither the density nor one of the `others`."""
    density = outline_of(distribution).density
    offered = (density, *others)
    if quantity not in offered:
        meant = density if quantity in ("pdf", "pmf") else quantity
        raise ModelError(
            f"there is no picture {quoted(quantity)} of the {distribution.label}; {suggest(meant, offered)}"
        )
