"""The base of all laws."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lst_polling.model.bernstein import Bernstein


class Law(Bernstein):
    """The law of a job size or a switch-over time. Its `formula` gives 1 - LST and the derivative of that."""

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""
        return 0.0, math.inf

    def atoms(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The values of positive probability, in rising order, and their probabilities."""
        return np.empty(0), np.empty(0)

    def may_revive(self) -> bool:
        """A law with one mode, no delay and a coefficient of variation of a half or more does not."""
        return self.is_discrete() or self.support() != (0, math.inf) or not self.moment(2) >= 1.25 * self.moment(1) ** 2

    def chances(self) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """The distinct probabilities of its atoms, and how many atoms have each."""
        return np.unique(self.atoms()[1], return_counts=True)

    def corners(self) -> NDArray[np.float64] | None:
        """Values whose lattice holds the jumps and kinks of the distribution function; None if there is no lattice."""
        return np.array([end for end in self.support() if 0 < end < math.inf])

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        """Independent values."""
        raise NotImplementedError

    def coarser(self) -> "Law | None":
        """If the formula bins the law's values: the law with wider bins, by which that error is estimated."""
        return None

    def at_infinity(self) -> float:
        values, probabilities = self.atoms()
        return 1 - float(probabilities[0]) if len(values) and values[0] == 0 else 1.0

    def lst(self, s: ArrayLike) -> NDArray[np.complex128]:
        """E exp(-s X), to an absolute error of about 1e-15; NaN where it is not known to exist."""
        s = np.asarray(s, dtype=complex)
        infinite, exists = s.real == math.inf, (s.real >= 0) | (s.real > -self.decay_rate())
        complement = self.evaluator()(np.where(exists & ~infinite, s, 0))[0]
        return np.where(exists, 1 - np.where(infinite, self.at_infinity(), complement), np.nan)[()]
