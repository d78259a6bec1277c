"""What joint distributions of workloads and of counts share."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import Floats, Numbers
from inversion.options import Options
from lst_polling import limits
from lst_polling.distributions.joint_decomposition import JointDecomposition
from lst_polling.distributions.options import Accuracy, checked, choose, expect_points, points
from lst_polling.distributions.results import plain
from lst_polling.distributions.transform import transform_estimate
from lst_polling.distributions.univariate import Univariate
from lst_polling.errors import ModelError
from lst_polling.model.captions import Caption
from lst_polling.model.schema import quoted, suggest
from lst_polling.quantities import moments
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity

M = TypeVar("M", bound=Univariate)


class Multivariate(Generic[M]):
    """A joint distribution. Points have shape (..., d), and the options are those of a marginal distribution.

    `tol` is 1e-8 by default in two dimensions and 1e-6 in more; it is 1e-5 if samples lie on no coarse lattice.
    """

    _density: ClassVar[str]

    def __init__(
        self,
        quantity: Quantity,
        marginals: Sequence[M],
        names: Sequence[str],
        caption: Caption,
        workloads: Workloads | None = None,
    ) -> None:
        self._quantity, self._marginals = quantity, list(marginals)
        self._decomposition = JointDecomposition(quantity, self._marginals, workloads)
        self.names = tuple(names)
        """Of the coordinates."""
        self._caption = caption
        self.label = caption.label
        """What it is the distribution of, in words."""

    def __repr__(self) -> str:
        return f"<joint distribution of the {self.label}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._quantity, self._marginals, self.names, self._caption, self._decomposition.workloads)

    def marginal(self, coordinate: int | str) -> M:
        """The distribution of one coordinate, given by its queue's name or its position here."""
        if isinstance(coordinate, str) and coordinate.strip() in self.names:
            return self._marginals[self.names.index(coordinate.strip())]
        if isinstance(coordinate, int | np.integer) and -len(self.names) <= coordinate < len(self.names):
            return self._marginals[coordinate]
        raise ModelError(
            f"the joint distribution has no coordinate {quoted(coordinate)}; {suggest(coordinate, self.names)}"
        )

    def _options(self, accuracy: Accuracy) -> Options:
        return checked(accuracy, len(self.names), self._quantity.engine.is_dense)

    def _estimate(self, kind: str, x: Numbers, options: Options) -> Estimate:
        """At points of shape (d, ...)."""
        with np.errstate(all="ignore"):
            judged = self._decomposition.values(kind, x.reshape(len(x), -1), options)
        return judged.estimate(x.shape[1:], options, self._quantity.engine.is_dense)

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
        options, dimension = self._options(accuracy), len(self.names)
        if (given := points(options, x)).shape[-1:] != (dimension,):
            raise ModelError(
                f"the points have shape {given.shape}; it must be (..., {dimension}), with one entry a queue"
            )
        return self._estimate(quantity, np.moveaxis(given, -1, 0), options)

    def grid_estimate(self, quantity: str, *axes: ArrayLike, **accuracy: Unpack[Accuracy]) -> Estimate:
        """As `grid`, with errors and no warning."""
        choose(quantity, dict.fromkeys((self._density, "cdf", "sf")))
        options = self._options(accuracy)
        given = [np.atleast_1d(points(options, axis)) for axis in axes]
        if len(given) != len(self.names) or any(axis.ndim > 1 for axis in given):
            raise ModelError(f"a grid needs {len(self.names)} flat lists of points here, one for each queue")
        limits.check("the number of points", math.prod(map(len, given)), limits.POINTS, "ask in parts")
        return self._estimate(quantity, np.array(np.meshgrid(*given, indexing="ij", copy=False)), options)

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
        from lst_polling.plots.contours import bivariate

        return bivariate(self, quantity or self._density, ax, **options)
