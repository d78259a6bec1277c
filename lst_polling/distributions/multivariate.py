"""What joint distributions of workloads and of counts share."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import Numbers
from inversion.options import Options
from inversion.problem import Floats, Outcome
from lst_polling import limits
from lst_polling.distributions import drawing
from lst_polling.distributions.joint_shape import JointShape
from lst_polling.distributions.options import Accuracy, checked, choose, expect_points, points
from lst_polling.distributions.results import clipped, plain, to_estimate
from lst_polling.distributions.transform import transform_estimate
from lst_polling.distributions.univariate import Univariate
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted, suggest
from lst_polling.quantities import moments
from lst_polling.quantities.quantity import Quantity

M = TypeVar("M", bound=Univariate)


class Multivariate(Generic[M]):
    """A joint distribution. Points have shape (..., d), and the options are those of a marginal distribution.

    `tol` is 1e-8 by default in two dimensions and 1e-6 in more.
    """

    _density: ClassVar[str]

    def __init__(self, quantity: Quantity, marginals: Sequence[M], names: Sequence[str], label: str) -> None:
        self._quantity, self._marginals = quantity, list(marginals)
        self._shape = JointShape(quantity, self._marginals)
        self.names = tuple(names)
        """Of the coordinates."""
        self.label = label
        """What it is the distribution of, in words."""

    def __repr__(self) -> str:
        return f"<joint distribution of the {self.label}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._quantity, self._marginals, self.names, self.label)

    def marginal(self, coordinate: int | str) -> M:
        """The distribution of one coordinate, given by its queue's name or its position here."""
        if isinstance(coordinate, str) and coordinate.strip() in self.names:
            return self._marginals[self.names.index(coordinate.strip())]
        if isinstance(coordinate, int | np.integer) and -len(self.names) <= coordinate < len(self.names):
            return self._marginals[coordinate]
        raise ModelError(
            f"the joint distribution has no coordinate {quoted(coordinate)}; {suggest(coordinate, self.names)}"
        )

    def _estimate(self, kind: str, x: list[Numbers], grid: bool, shape: tuple[int, ...], options: Options) -> Estimate:
        limits.check("the number of points", math.prod(shape), limits.POINTS, "ask in parts")
        if not math.prod(shape):
            return to_estimate(Outcome.blank(0, options.context), shape, options)
        with np.errstate(all="ignore"):
            outcome = clipped(self._shape.values(kind, x, grid, options), np.inf if kind == "pdf" else 1, options)
        return to_estimate(outcome, shape, options)

    def estimate(self, quantity: str, x: ArrayLike | None = None, **accuracy: Unpack[Accuracy]) -> Estimate:
        """The values of a method, named as in "sf" or "cov", with their errors and no warning."""
        choose(quantity, dict.fromkeys((self._density, "cdf", "sf", "lst", "mean", "cov", "corr")))
        checked(accuracy)
        expect_points(quantity, x)
        if quantity == "lst":
            return transform_estimate(self._quantity, x, accuracy)
        means = [marginal._mean for marginal in self._marginals] if quantity in ("mean", "cov", "corr") else []
        if quantity == "mean":
            return moments.estimate(means)
        if means:
            variances = [marginal._variance for marginal in self._marginals]
            return moments.covariances(self._quantity, means, variances, normalised=quantity == "corr")
        options, dimension = checked(accuracy, len(self.names)), len(self.names)
        if (given := points(options, x)).shape[-1:] != (dimension,):
            raise ModelError(
                f"the points have shape {given.shape}; it must be (..., {dimension}), with one entry a queue"
            )
        return self._estimate(quantity, list(given.reshape(-1, dimension).T), False, given.shape[:-1], options)

    def grid_estimate(self, quantity: str, *axes: ArrayLike, **accuracy: Unpack[Accuracy]) -> Estimate:
        """As `grid`, with errors and no warning."""
        choose(quantity, dict.fromkeys((self._density, "cdf", "sf")))
        options = checked(accuracy, len(self.names))
        given = [np.atleast_1d(points(options, axis)) for axis in axes]
        if len(given) != len(self.names) or any(axis.ndim > 1 for axis in given):
            raise ModelError(f"a grid needs {len(self.names)} flat lists of points here, one for each queue")
        return self._estimate(quantity, given, True, tuple(map(len, given)), options)

    def grid(self, quantity: str, *axes: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """The "cdf", "sf" or density at all combinations of the axes' points; far faster than point by point."""
        return plain(f"{quantity} of the {self.label}", self.grid_estimate(quantity, *axes, **accuracy))

    def _plain(self, quantity: str, x: ArrayLike | None, accuracy: Accuracy) -> Any:
        return plain(f"{quantity} of the {self.label}", self.estimate(quantity, x, **accuracy))

    def cdf(self, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """P(X1 <= x1, ..., Xd <= xd)."""
        return self._plain("cdf", x, accuracy)

    def sf(self, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """P(X1 > x1, ..., Xd > xd). Like a marginal one it aims at tol * min(1, 100 sf)."""
        return self._plain("sf", x, accuracy)

    def mean(self) -> Floats:
        """The means of the coordinates."""
        return self._plain("mean", None, {})

    def cov(self) -> Floats:
        """The covariance matrix. An entry that is infinite, or whose means are, is inf."""
        return self._plain("cov", None, {})

    def corr(self) -> Floats:
        """The correlation matrix; NaN where a variance is 0 or infinite."""
        return self._plain("corr", None, {})

    def plot(self, quantity: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw the density, or "sf" or "cdf", of two coordinates with their marginals, and return the axes."""
        return drawing.bivariate(self, quantity or self._density, ax, **options)
