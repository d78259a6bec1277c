"""How far arrivals are from Poisson ones, at a given scale of time.

The measure is the index of dispersion: the variance of the number of arrivals in a window, over its mean. It is 1 for
Poisson arrivals at every scale. A polling system feels the scale of its cycle most, since each visit finds what arrived
during about one cycle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

# Chosen: the fewest windows from which a variance is estimated. A longer window is shortened to give that many.
_LEAST_WINDOWS = 10
# Chosen: the digits to which the resolution of a clock is rounded, which removes the rounding of its differences.
_RESOLUTION_DIGITS = 4
# The most windows that doubles can number exactly.
_MOST_WINDOWS = 2.0**50


class Dispersion(NamedTuple):
    """The index of dispersion of the counts in some windows."""

    ratio: float
    windows: int
    arrivals: int

    def chance_above(self) -> float:
        """The probability that Poisson arrivals give at least this index.

        With many arrivals in a window, (windows - 1) times the index has a chi-squared law. With few, the index is a
        function of the number of pairs that share a window, which has a Poisson law. Each approximation is too small
        where it does not hold, so the larger is taken.
        """
        statistic = (self.windows - 1) * self.ratio
        pairs = round(((statistic + self.arrivals) * self.arrivals / self.windows - self.arrivals) / 2)
        expected_pairs = self.arrivals * (self.arrivals - 1) / (2 * self.windows)
        by_pairs = special.pdtrc(pairs - 1, expected_pairs) if pairs > 0 else 1.0
        return float(max(special.chdtrc(self.windows - 1, statistic), by_pairs))

    def chance_below(self) -> float:
        """The probability that Poisson arrivals give at most this index."""
        return float(special.chdtr(self.windows - 1, (self.windows - 1) * self.ratio))


class Windows:
    """Windows of about a given length that cover a log, whose `times` rise from 0.

    Their length is a multiple of the clock's resolution. Otherwise a log with whole seconds would look bursty in
    windows of half a second, of which every other one is empty.
    """

    def __init__(self, times: NDArray[np.float64], length: float) -> None:
        duration = float(times[-1])
        gaps = np.diff(times)
        self._resolution = float(f"{gaps[gaps > 0].min():.{_RESOLUTION_DIGITS}g}")
        length = max(min(length, duration / _LEAST_WINDOWS), duration / _MOST_WINDOWS)
        self.length = length - math.fmod(length, self._resolution) if length > self._resolution else self._resolution
        if math.isclose(self.length + self._resolution, length):
            self.length = length
        self.count = int((duration + self._resolution / 2) / self.length)

    def dispersion(self, times: NDArray[np.float64]) -> Dispersion:
        """Of some of the log's arrivals. Those in the last, incomplete window are left out."""
        windows = np.floor((times + self._resolution / 2) / self.length)
        counts = np.unique(windows[windows < self.count], return_counts=True)[1].astype(float)
        arrivals = int(counts.sum())
        if not arrivals or self.count < 2:
            return Dispersion(1.0, max(self.count, 2), arrivals)
        mean = arrivals / self.count
        variance = (counts @ counts - arrivals * mean) / (self.count - 1)
        return Dispersion(max(0.0, float(variance / mean)), self.count, arrivals)
