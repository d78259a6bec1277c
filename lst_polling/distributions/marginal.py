"""The distribution of one workload or time, and of one count."""

import numpy as np

from inversion.arithmetic import Floats
from inversion.methods.lattice import PRECISION
from inversion.options import Options
from lst_polling import limits
from lst_polling.distributions.univariate import Univariate
from lst_polling.model.distribution import Count, Marginal, Result, plain, warn


class MarginalDistribution(Univariate, Marginal):
    """The distribution of a workload or a time. It behaves like a frozen distribution of scipy.stats."""

    def _list_atoms(self, up_to: float | None, options: Options) -> tuple[Floats, Result]:
        decomposition, low, end = self._decomposition, self.support()[0], up_to
        if end is None:
            end = (
                float(self.estimate("isf", max(options.tol, 1e-12), tol=1e-4).value)
                if decomposition.lattice
                else np.inf
            )
        if end < low * (1 - PRECISION):
            return np.empty(0), np.empty(0)
        limits.check(
            "the number of lattice points",
            decomposition.lattice_points(float(end)),
            limits.LATTICE_POINTS,
            "lower up_to",
        )
        places, found = self._atoms(float(end), options)
        masses = plain(f"atoms of the {self.label}", found)
        if (
            not decomposition.trajectory
            and end > low
            and (decomposition.structure.hides_atoms or decomposition.structure.has_custom_atoms)
        ):
            warn(f"atoms of the {self.label}: there may be more, which lie on no known lattice and are not listed")
        real = np.asarray(masses > found.error, dtype=bool)
        return places[real], masses[real]


class CountDistribution(Univariate, Count):
    """The distribution of a number of customers. It behaves like a frozen discrete distribution of scipy.stats."""
