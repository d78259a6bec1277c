"""The base of all laws."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats, Numbers
from lst_polling.model.bernstein import Bernstein

_LEAST_VARIATION = 0.5
"""A law with one mode, no offset and at least this coefficient of variation, that of an Erlang law with four phases,
is taken to cause no oscillation. Chosen."""


class Law(Bernstein):
    """The law of a job size or a switch-over time. Its `formula` gives 1 - LST and the derivative of that."""

    def lst(self, s: ArrayLike) -> Numbers:
        """The Laplace-Stieltjes transform E exp(-s X).

        Parameters
        ----------
        s : complex or array_like
            The arguments.

        Returns
        -------
        complex or ndarray
            The transform, to an absolute error of about 1e-15; NaN where it is not known to exist.

        Examples
        --------
        >>> import lst_polling as lp
        >>> lp.Exponential(mean=1).lst([0, 1, -2]).real
        array([1. , 0.5, nan])
        """
        points = np.asarray(s, dtype=complex)
        infinite = points.real == math.inf
        exists = (points.real >= 0) | (points.real > -self.decay_rate())
        complement = self.evaluator()(np.where(exists & ~infinite, points, 0))[0]
        return np.where(exists, 1 - np.where(infinite, self.at_infinity(), complement), np.nan)[()]

    def support(self) -> tuple[float, float]:
        """The range of the possible values.

        Returns
        -------
        low, high : float
            The least and the greatest value; `high` may be inf.

        Examples
        --------
        >>> import lst_polling as lp
        >>> lp.Pareto(shape=4, mean=2).support()
        (1.5, inf)
        """
        return 0.0, math.inf

    def atoms(self) -> tuple[Floats, Floats]:
        """The values that have a positive probability.

        Returns
        -------
        values, probabilities : ndarray
            In rising order of the values. Both are empty for a continuous law.

        Examples
        --------
        >>> import lst_polling as lp
        >>> lp.Empirical([4, 1, 1, 1]).atoms()
        (array([1., 4.]), array([0.75, 0.25]))
        """
        return np.empty(0), np.empty(0)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Draw independent values.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of randomness.
        size : int
            How many values to draw.

        Returns
        -------
        ndarray of shape (size,)

        Examples
        --------
        >>> import numpy as np
        >>> import lst_polling as lp
        >>> lp.Uniform(1, 2).sample(np.random.default_rng(1), 3).shape
        (3,)
        """
        raise NotImplementedError

    def at_infinity(self) -> float:
        values, probabilities = self.atoms()
        return 1 - float(probabilities[0]) if len(values) and values[0] == 0 else 1.0

    def may_oscillate(self) -> bool:
        if self.is_discrete() or self.support() != (0, math.inf):
            return True
        return not self.moment(2) >= (1 + _LEAST_VARIATION**2) * self.moment(1) ** 2

    def corners(self) -> Floats | None:
        """Values whose lattice holds the jumps and kinks of the distribution function; None if there is no lattice."""
        return np.array([end for end in self.support() if 0 < end < math.inf])
