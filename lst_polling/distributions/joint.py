"""The joint distribution of workloads, and of counts."""

from typing import Any, ClassVar, Unpack

from numpy.typing import ArrayLike

from lst_polling.distributions.marginal import CountDistribution, MarginalDistribution
from lst_polling.distributions.multivariate import Multivariate
from lst_polling.distributions.options import Accuracy


class JointDistribution(Multivariate[MarginalDistribution]):
    """The joint distribution of the work in several queues."""

    _density: ClassVar[str] = "pdf"

    def pdf(self, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """The density of the continuous part; mass on the axes, at the origin or on a line is not in it."""
        return self._plain("pdf", x, accuracy)

    def lst(self, u: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """E exp(-u.X), for u of shape (..., d)."""
        return self._plain("lst", u, accuracy)


class JointCountDistribution(Multivariate[CountDistribution]):
    """The joint distribution of the numbers of customers in several queues."""

    _density: ClassVar[str] = "pmf"

    def pmf(self, k: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """P(X1 = k1, ..., Xd = kd)."""
        return self._plain("pmf", k, accuracy)
