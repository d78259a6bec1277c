"""What joint distributions of workloads and of counts share."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import Numbers
from inversion.options import Options
from lst_polling.distributions.joint_decomposition import JointDecomposition
from lst_polling.distributions.transform import transform_estimate
from lst_polling.distributions.univariate import Univariate
from lst_polling.model import distribution
from lst_polling.model.captions import Caption
from lst_polling.model.distribution import Accuracy
from lst_polling.quantities import moments
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity

M = TypeVar("M", bound=Univariate)


class Multivariate(distribution.Multivariate[M]):
    """A stationary joint distribution."""

    def __init__(
        self,
        quantity: Quantity,
        marginals: Sequence[M],
        names: Sequence[str],
        caption: Caption,
        workloads: Workloads | None = None,
    ) -> None:
        super().__init__(marginals, names, caption)
        self._quantity = quantity
        self._decomposition = JointDecomposition(quantity, self._marginals, workloads)
        self._default_tol = (1e-5 if len(names) > 1 else 1e-6) if quantity.engine.is_dense else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._quantity, self._marginals, self.names, self._caption, self._decomposition.workloads)

    def _estimate(self, quantity: str, x: Numbers, options: Options) -> Estimate:
        with np.errstate(all="ignore"):
            judged = self._decomposition.values(quantity, np.moveaxis(x, -1, 0).reshape(self._dimension, -1), options)
        return judged.estimate(x.shape[:-1], options, self._quantity.engine.is_dense)

    def _transform(self, u: ArrayLike, accuracy: Accuracy) -> Estimate:
        return transform_estimate(self._quantity, u, accuracy)

    def _is_singular(self) -> bool:
        """Whether mass off the axes can lie on points or lines, where a density does not show it."""
        marginals = [marginal._decomposition for marginal in self._marginals]
        parts = (part for source in self._quantity.schedule.sources for part in source.parts)
        shares_jobs = any({0, 1} <= {self._quantity.rows[slot] for slot, _ in part.reads} for part in parts)
        has_atoms = any(one.lattice or one.trajectory or one.structure.hides_atoms for one in marginals)
        return shares_jobs or has_atoms or all(one.structure.drift for one in marginals)

    def _moments(self, quantity: str, orders: np.ndarray | None) -> Estimate:
        means = [marginal._mean for marginal in self._marginals]
        if quantity == "mean":
            return moments.estimate(means)
        variances = [marginal._variance for marginal in self._marginals]
        return moments.covariances(self._quantity, means, variances, normalised=quantity == "corr")
