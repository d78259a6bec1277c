"""Estimates from correlated samples, with confidence intervals by batch means."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lst_polling.errors import ModelError

# A sample is a sum of rounded numbers, and must still count as lying on an atom.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Interval:
    """An estimate, its standard error, and the number of batches behind that."""

    value: float
    standard_error: float
    batches: int

    def half_width(self, confidence: float = 0.999) -> float:
        """Half the length of Student's interval."""
        from scipy.special import stdtrit

        if not 0 < confidence < 1:
            raise ModelError(f"confidence is {confidence}; it must be above 0 and below 1")
        return float(stdtrit(self.batches - 1, (1 + confidence) / 2)) * self.standard_error

    def covers(self, exact: float, confidence: float = 0.999) -> bool:
        """Whether `exact` lies in the interval, up to rounding."""
        return bool(abs(self.value - exact) <= self.half_width(confidence) + _ROUNDING * abs(self.value))

    def __str__(self) -> str:
        return f"{self.value:.6g} ± {self.half_width():.2g}"


@dataclass(frozen=True, eq=False)
class Samples:
    """Observations in order of time: `values` has the shape (n,), or (n, d) if they are joint.

    >>> samples = Samples(np.random.default_rng(0).exponential(size=(100_000, 2)))
    >>> samples.sf([1, 2]).covers(math.exp(-3)), samples.mean(lambda x: x.max(axis=1)).covers(1.5)
    (True, True)
    """

    values: NDArray
    batches: int = 40

    def mean(self, function: Callable[[NDArray], ArrayLike] = np.asarray) -> Interval:
        """The mean of `function(values)`, which must give one real number a sample."""
        count = len(self.values)
        if not 2 <= self.batches <= count:
            raise ModelError(f"{count} samples cannot fill {self.batches} batches (at least 2); simulate more cycles")
        terms = np.asarray(function(self.values))
        if terms.shape != (count,) or np.iscomplexobj(terms):
            raise ModelError(
                f"the terms are {terms.dtype} of shape {terms.shape}; pass a function that gives {count} real numbers"
            )
        means = np.array([batch.mean() for batch in np.array_split(terms, self.batches)])
        return Interval(float(terms.mean()), float(means.std(ddof=1)) / math.sqrt(self.batches), self.batches)

    def sf(self, x: ArrayLike) -> Interval:
        """P(X > x), in every coordinate."""
        return self._probability(x, lambda values, low, high: values > high)

    def cdf(self, x: ArrayLike) -> Interval:
        """P(X <= x), in every coordinate."""
        return self._probability(x, lambda values, low, high: values <= high)

    def pmf(self, x: ArrayLike) -> Interval:
        """P(X = x), in every coordinate."""
        return self._probability(x, lambda values, low, high: (low <= values) & (values <= high))

    def moment(self, order: float) -> Interval:
        return self.mean(lambda values: values.astype(float) ** order)

    def var(self) -> Interval:
        return self.mean(lambda values: (values - values.mean()) ** 2)

    def cov(self, first: int = 0, second: int = 1) -> Interval:
        """The covariance of two coordinates."""
        if self.values.ndim != 2:
            raise ModelError("a covariance needs joint samples; ask for a list of queues")
        one, other = self.values[:, first], self.values[:, second]
        return self.mean(lambda _: (one - one.mean()) * (other - other.mean()))

    def _probability(self, x: ArrayLike, event: Callable[[NDArray, NDArray, NDArray], NDArray]) -> Interval:
        point = np.asarray(x, dtype=float)
        if point.shape != self.values.shape[1:] or np.isnan(point).any():
            raise ModelError(f"x is {x!r}; it must be one point, of shape {self.values.shape[1:]}")
        slack = _ROUNDING * np.sign(point)
        hits = event(self.values, point * (1 - slack), point * (1 + slack))
        return self.mean(lambda _: hits.all(axis=1) if hits.ndim == 2 else hits)
