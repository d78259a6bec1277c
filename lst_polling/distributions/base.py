"""What all distributions that are found by inversion share: tolerances, judging and quantiles.

A kind of distribution supplies its values, its support and its moments. Its points are flat, with a row for each
coordinate. Those of a transient have one more row, the last, for the time.
"""

import math
from abc import abstractmethod

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Array, Floats
from inversion.estimate import Outcome, Tolerance
from inversion.options import Options
from lst_polling.distributions import accuracy, quantiles
from lst_polling.distributions.accuracy import Judged
from lst_polling.distributions.advice import Advice
from lst_polling.interface.distribution import Distribution
from lst_polling.interface.univariate import Univariate, quantile_ends


class Inverted(Distribution):
    """A distribution of any dimension, stationary or transient."""

    @abstractmethod
    def _values(self, function: str, points: Array, tolerance: Tolerance, options: Options) -> Outcome:
        """The "sf" or the density; for several coordinates also the "cdf"."""

    @abstractmethod
    def _volume(self) -> float:
        """The product of the coordinates' typical values. A density far below its inverse is small."""

    @abstractmethod
    def _advice(self, function: str, options: Options) -> Advice:
        """For each cause of a miss, what to tell the user."""

    def _flat(self, x: Array, options: Options) -> tuple[Array, tuple[int, ...]]:
        """The flat points for an x of shape (..., d), and the shape of the result."""
        return x.reshape(-1, x.shape[-1]).T, x.shape[:-1]

    @np.errstate(all="ignore")
    def _estimate(self, quantity: str, x: Array, options: Options) -> Estimate:
        points, shape = self._flat(x[..., None] if isinstance(self, Univariate) else x, options)
        return self._reported(quantity, self._judged(quantity, points, options), shape, options)

    def _reported(self, function: str, judged: Judged, shape: tuple[int, ...], options: Options) -> Estimate:
        advice = {} if judged.converged.all() else self._advice(function, options)
        return judged.outcome.estimate(judged.converged, shape, options.method, advice)

    def _tolerance(self, function: str, tol: float, axes: int) -> Tolerance:
        if function == "sf":
            return accuracy.tail_tolerance(tol)
        if function == "cdf":
            return accuracy.absolute_tolerance(tol)
        own = accuracy.density_tolerance(tol, self._volume()) if function == "pdf" else accuracy.mass_tolerance(tol)
        return own if axes == 1 else own._replace(desired=math.inf)  # a table is too costly to tilt for spare digits

    def _judged(self, function: str, points: Array, options: Options) -> Judged:
        """The function of this name, held against its tolerance."""
        tolerance = self._tolerance(function, options.tol, len(points))
        if function == "cdf" and self._dimension == 1:
            outcome = self._values("sf", points, tolerance, options)
            outcome.value = 1 - outcome.value
            outcome.error[outcome.error > 0] += options.arithmetic.epsilon / 2
        else:
            outcome = self._values(function, points, tolerance, options)
        return Judged.by(tolerance, accuracy.clipped(outcome, np.inf if function == "pdf" else 1, options))


class InvertedUnivariate(Inverted, Univariate):
    """One variable, which also has quantiles and the logarithm of its tail."""

    @abstractmethod
    def _bounds(self, points: Array) -> tuple[Floats | float, Floats | float]:
        """For each point, the ends of the support."""

    @abstractmethod
    def _search(self, points: Array) -> quantiles.Search:
        """For the quantiles at the levels in the first row of these points."""

    def _judged(self, function: str, points: Array, options: Options) -> Judged:
        if function in ("ppf", "isf"):
            return self._quantiles(points, options, upper=function == "isf")
        if function == "logsf":
            tolerance = accuracy.tail_tolerance(options.tol)
            return accuracy.logarithm(self._values("sf", points, tolerance, options), tolerance, options)
        return super()._judged(function, points, options)

    def _quantiles(self, points: Array, options: Options, upper: bool) -> Judged:
        """The "isf" if `upper`, and else the "ppf"."""
        q = points[0]
        low, high = self._bounds(points)
        ends, is_open = quantile_ends(q, low, high, upper)
        outcome = Outcome.of(options.arithmetic.reals(ends))
        converged = np.ones(len(q), dtype=bool)
        if is_open.any():
            search = self._search(points[:, is_open])
            found, converged[is_open] = quantiles.solve(search, q[is_open], options, upper)
            found.value = np.maximum(found.value + search.offset, outcome.value[is_open])
            outcome[is_open] = found
        return Judged(outcome, converged)
