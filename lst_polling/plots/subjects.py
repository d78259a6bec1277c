"""What a picture needs of a distribution. The distributions import this package, so it cannot name their classes."""

from collections.abc import Iterable
from typing import Any, ClassVar, Protocol, Unpack

from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import Floats
from inversion.options import Options
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.options import Accuracy
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted, suggest
from lst_polling.quantities.quantity import Quantity

TOLERANCE = 1e-4
"""Less than a pixel for a probability or density, and one percent of a small tail."""
PMF_TOLERANCE = 1e-8
"""The probabilities of a count are all small if it has many values."""


class Marginal(Protocol):
    label: str
    _density: ClassVar[str]
    _decomposition: Decomposition

    def estimate(self, quantity: str, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Estimate: ...
    def support(self) -> tuple[float, float]: ...
    def _options(self, accuracy: Accuracy) -> Options: ...
    def _atoms(self, up_to: float, options: Options) -> tuple[Floats, Estimate]: ...


class Joint(Protocol):
    label: str
    names: tuple[str, ...]
    _density: ClassVar[str]
    _quantity: Quantity

    def marginal(self, coordinate: int) -> Any: ...
    def grid_estimate(self, quantity: str, *axes: ArrayLike, **accuracy: Unpack[Accuracy]) -> Estimate: ...


def check_quantity(subject: Marginal | Joint, quantity: str, others: Iterable[str]) -> None:
    """Refuse a picture that is neither its density nor one of the `others`."""
    if quantity not in (offered := (subject._density, *others)):
        near = subject._density if quantity in ("pdf", "pmf") else quantity
        raise ModelError(f"there is no picture {quoted(quantity)} of the {subject.label}; {suggest(near, offered)}")


def take_accuracy(options: dict[str, Any], tol: float = TOLERANCE) -> Accuracy:
    """Remove the options of the evaluation, and leave those that are Matplotlib's."""
    return {
        "tol": tol if (given := options.pop("tol", None)) is None else given,
        "method": options.pop("method", "auto"),
        "digits": options.pop("digits", None),
        "n_jobs": options.pop("n_jobs", None),
    }
