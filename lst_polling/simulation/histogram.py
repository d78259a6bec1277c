"""Any number of non-negative values in bounded memory, with their atoms kept exactly.

A batch keeps its distinct values as they are while there are few. Beyond that, the values that do not repeat go into
bins. A bin is a range of the leading bits of x + offset, so bins are equal below the offset and grow with x above it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Floats, Indices
from lst_polling.simulation.compiling import Compiled

SAME_VALUE = 1e-9
"""Values that differ relatively by less are one value. Chosen: far above the rounding in sums of times or sizes."""
LEAST_REPEATS = 3
"""A value that comes back this often is an atom. Among thousands of continuous values two may agree, but not three.

Staying is not coming back: the work in a queue is the same at many successive epochs, whatever its distribution.
"""

# Both are chosen. A bin is then about a thousandth of its value wide, and a batch takes some tens of kilobytes.
_MOST_POINTS = 1 << 12
_MOST_BINS = 1 << 14
_MOST_ATOMS = 3 * _MOST_POINTS // 4
"""Of more atoms than this, the rarest are binned, so that there is room for new values."""

_FINEST_SHIFT = 24
"""The trailing bits that no bin resolves. That leaves 28 bits of the mantissa, about `SAME_VALUE`."""
_LOW_QUANTILE = 0.05
"""Chosen. The offset is near this quantile of the positive values, so that few of them lose relative accuracy."""
_LEAST_OFFSET = 2.0**-16
"""Chosen, relative to the mean. Gamma input has values of all tiny magnitudes, which must not use up the bins."""


def distinct(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct values in rising order, each with the sum of its rows of `weights`."""
    if not len(values):
        return values, weights
    order = values.argsort()
    values = values[order]
    firsts = np.flatnonzero(np.append(True, values[1:] > values[:-1] * (1 + SAME_VALUE)))
    return values[firsts], np.add.reduceat(weights.take(order, axis=0), firsts)


@Compiled
def _count(values: Floats, offset: float, shift: int, first: int, counts: NDArray[np.integer]) -> None:
    for value in values:
        counts[np.uint64((np.float64(value + offset).view(np.int64) >> shift) - first)] += 1


class Bins(NamedTuple):
    """The bin k counts the x for which the bits of x + offset, less the last `shift`, read first + k."""

    offset: float
    shift: int
    first: int
    counts: NDArray[np.integer]

    def edges(self) -> Floats:
        keys = self.first + np.arange(len(self.counts) + 1, dtype=np.int64)
        return (keys << self.shift).view(np.float64) - self.offset

    def _key(self, value: float) -> int:
        return int(np.float64(value + self.offset).view(np.int64)) >> self.shift

    def _covering(self, low: float, high: float) -> "Bins":
        """With room for these values, in wider bins if there would be too many."""
        first, last = self._key(low), self._key(high)
        if len(self.counts):
            if self.first <= first and last < self.first + len(self.counts):
                return self
            first = min(first, self.first)
            last = max(last, self.first + len(self.counts) - 1)
        merged = ((last - first) // _MOST_BINS).bit_length()
        places = ((self.first + np.arange(len(self.counts))) >> merged) - (first >> merged)
        counts = np.bincount(places, self.counts, minlength=(last >> merged) - (first >> merged) + 1)
        return Bins(self.offset, self.shift + merged, first >> merged, counts.astype(np.int64))

    def with_values(self, values: Floats) -> "Bins":
        """With these values counted too. The counts of this object are used up."""
        bins = self._covering(values.min(), values.max())
        _count(np.ascontiguousarray(values), bins.offset, bins.shift, bins.first, bins.counts)
        return bins


class Histogram(NamedTuple):
    """The values of one batch: exact `points` with their `weights`, the rest in `bins`, and the sums of all."""

    size: int
    total: float
    squares: float
    points: Floats
    weights: Floats
    bins: Bins | None


class Tally:
    """Gathers the values of one measure along one path, batch by batch."""

    def __init__(self) -> None:
        self._offset = 0.0
        self._is_continuous = False
        """Set once thousands of values have shown no atom but 0. Later values then need no sorting."""
        self._begin_batch()

    def _begin_batch(self) -> None:
        self._size = 0
        self._binned_zeros = 0
        self._total = 0.0
        self._squares = 0.0
        self._points = np.empty(0)
        self._counts = np.empty((0, 2))
        """For each point: how often it was seen, and how often it came after another value."""
        self._bins: Bins | None = None

    def add(self, values: Floats | Indices) -> None:
        reals = np.asarray(values, float)
        self._size += len(reals)
        self._total += float(reals.sum())
        self._squares += float(np.einsum("i,i", reals, reals))  # Unlike BLAS, it sums alike on any number of threads.
        if values.dtype.kind == "i" and reals.max() <= _MOST_POINTS:
            counts = np.bincount(values)
            self._add_points(np.flatnonzero(counts).astype(float), counts[counts > 0, None].repeat(2, axis=1))
            return
        while len(reals) and not self._is_continuous:
            part, reals = reals[: 2 * _MOST_POINTS], reals[2 * _MOST_POINTS :]
            firsts = np.flatnonzero(np.append(True, abs(np.diff(part)) > SAME_VALUE * part[1:]))
            lengths = np.diff(firsts, append=len(part))
            self._add_points(part[firsts], np.column_stack([lengths, np.ones(len(firsts))]))
        self._add_to_bins(reals)

    def _add_points(self, values: Floats, counts: NDArray[np.number]) -> None:
        points, counts = distinct(np.append(self._points, values), np.concatenate([self._counts, counts]))
        if len(points) > _MOST_POINTS:
            weights, returns = counts.T
            is_kept = (returns >= LEAST_REPEATS) & (points > 0)
            if is_kept.sum() > _MOST_ATOMS:
                is_kept[returns.argsort(kind="stable")[:-_MOST_ATOMS]] = False
            self._add_to_bins(points[~is_kept].repeat(weights[~is_kept].astype(np.int64)))
            self._is_continuous = not is_kept.any()
            points, counts = points[is_kept], counts[is_kept]
        self._points, self._counts = points, counts

    def _add_to_bins(self, values: Floats) -> None:
        if not len(values):
            return
        if not self._offset:  # The first values to be binned come sorted.
            positive = values[values > 0] if values[-1] else np.ones(1)
            low = max(positive[int(_LOW_QUANTILE * len(positive))], _LEAST_OFFSET * positive.mean())
            self._offset = 2.0 ** math.floor(math.log2(low))
        bins = self._bins or Bins(self._offset, _FINEST_SHIFT, 0, np.empty(0, np.int64))
        self._bins = bins.with_values(values)
        self._binned_zeros += int(np.count_nonzero(values == 0))

    def close_batch(self) -> Histogram:
        points, weights, bins = self._points, self._counts[:, 0].copy(), self._bins
        if bins and self._binned_zeros:  # They went into the first bin, which is quicker than to pick them out.
            bins.counts[0] -= self._binned_zeros
            points, weights = distinct(np.append(0.0, points), np.append(self._binned_zeros, weights))
        if bins:
            bins = bins._replace(counts=bins.counts.astype(np.min_scalar_type(bins.counts.max())))
        histogram = Histogram(self._size, self._total, self._squares, points, weights, bins)
        self._begin_batch()
        return histogram
