"""The distribution of one workload or time, and of one count."""

from typing import Any, ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from inversion.arithmetic import DOUBLES
from inversion.methods.lattice import PRECISION
from lst_polling import limits
from lst_polling.distributions.options import Accuracy, points
from lst_polling.distributions.results import plain, warn
from lst_polling.distributions.univariate import Univariate
from lst_polling.errors import ModelError


class MarginalDistribution(Univariate):
    """The distribution of a workload or a time. It behaves like a frozen distribution of scipy.stats."""

    _density: ClassVar[str] = "pdf"

    def pdf(self, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """The density of the continuous part; at a jump of the density on a lattice, its limit from the right."""
        return self._plain("pdf", x, accuracy)

    def lst(self, s: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """E exp(-s X)."""
        return self._plain("lst", s, accuracy)

    def atoms(self, up_to: float | None = None, **accuracy: Unpack[Accuracy]) -> tuple[NDArray[np.float64], Any]:
        """The points of positive probability up to `up_to`, and their probabilities.

        Without `up_to`, a lattice is listed until the tail beyond it is below the tolerance.
        """
        options, decomposition, low = self._options(accuracy), self._decomposition, self.support()[0]
        if up_to is None or up_to == np.inf:
            up_to = (
                float(self.estimate("isf", max(options.tol, 1e-12), tol=1e-4).value)
                if decomposition.lattice
                else np.inf
            )
        if (end := points(options._replace(arithmetic=DOUBLES), up_to)).ndim or np.isnan(end):
            raise ModelError(f"up_to is {up_to!r}; it must be one number")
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


class CountDistribution(Univariate):
    """The distribution of a number of customers. It behaves like a frozen discrete distribution of scipy.stats."""

    _density: ClassVar[str] = "pmf"

    def pmf(self, k: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """P(X = k)."""
        return self._plain("pmf", k, accuracy)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Independent samples, as integers; `random_state` is a seed or a generator."""
        return np.ceil(super().rvs(size, random_state) - 1e-9).astype(np.int64)
