"""The histograms of one measure, taken together: counts by batch, and the pooled distribution."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Floats, Mask
from lst_polling.simulation.histogram import LEAST_REPEATS, SAME_VALUE, Histogram, distinct


def _running(weights: NDArray[np.number]) -> Floats:
    """The sums of the first 0, 1, 2, ... weights."""
    return np.append(0.0, np.cumsum(weights, dtype=float))


class _Part(NamedTuple):
    """A histogram of the batch with this number, ready for look-ups."""

    batch: int
    points: Floats
    weights: Floats
    edges: Floats
    below_edges: Floats

    @classmethod
    def of(cls, batch: int, histogram: Histogram) -> "_Part":
        bins = histogram.bins
        edges, below = (bins.edges(), _running(bins.counts)) if bins else (np.zeros(1), np.zeros(1))
        return cls(batch, histogram.points, histogram.weights, edges, below)


class Sample:
    """All observations of one measure. Within a bin they are taken as spread evenly.

    Attributes
    ----------
    sizes, totals, squares
        For each batch: the number of observations, their sum, and the sum of their squares.
    """

    def __init__(self, batches: Sequence[Sequence[Histogram]]) -> None:
        self._parts = [_Part.of(number, histogram) for number, batch in enumerate(batches) for histogram in batch]
        self.sizes = np.array([sum(histogram.size for histogram in batch) for batch in batches], float)
        self.totals = np.array([sum(histogram.total for histogram in batch) for batch in batches], float)
        self.squares = np.array([sum(histogram.squares for histogram in batch) for batch in batches], float)
        self.size = float(self.sizes.sum())

    @cached_property
    def atoms(self) -> Floats:
        """The values that come back in several batches. A zero is no coincidence even if it is seen once."""
        points = np.concatenate([part.points for part in self._parts])
        points, batches = distinct(points, np.ones(len(points)))
        return points[(batches >= LEAST_REPEATS) | (points == 0)]

    def _is_atom(self, points: Floats) -> Mask:
        beyond = self.atoms.searchsorted(points * (1 + SAME_VALUE), side="right")
        return beyond > self.atoms.searchsorted(points * (1 - SAME_VALUE))

    def at_most(self, x: Floats, atoms: bool = True) -> tuple[Floats, Floats]:
        """The observations up to each x, as [batch, x]; and the most by which the bins may make their total wrong.

        Without `atoms`, only the continuous part is counted.
        """
        counts = np.zeros((len(self.sizes), len(x)))
        binning = np.zeros(len(x))
        for part in self._parts:
            weights = part.weights if atoms else part.weights * ~self._is_atom(part.points)
            counts[part.batch] += _running(weights)[part.points.searchsorted(x * (1 + SAME_VALUE), side="right")]
            binned = np.interp(x, part.edges, part.below_edges)
            counts[part.batch] += binned
            right = part.edges.searchsorted(x, side="right")
            below = part.below_edges[np.maximum(right - 1, 0)]
            above = part.below_edges[np.minimum(right, len(part.edges) - 1)]
            binning += np.where(x > 0, np.maximum(binned - below, above - binned), 0)
        return counts, binning

    def sums(self, function: Callable[[Floats], NDArray[np.inexact]]) -> tuple[NDArray[np.inexact], float]:
        """The sum of a smooth function over each batch; and the most by which the bins may make their total wrong."""
        sums = np.zeros(len(self.sizes), function(np.zeros(1)).dtype)
        binning = 0.0
        for part in self._parts:
            counts = np.diff(part.below_edges)
            filled = np.flatnonzero(counts)
            lows, highs = part.edges[filled], part.edges[filled + 1]
            middles = function((lows + highs) / 2)
            sums[part.batch] += (part.weights * function(part.points)).sum() + (counts[filled] * middles).sum()
            deviations = np.maximum(abs(function(lows) - middles), abs(function(highs) - middles))
            binning += (counts[filled] * deviations).sum()
        return sums, binning

    @cached_property
    def _staircase(self) -> tuple[Floats, Floats]:
        """The corners of the pooled distribution function, in counts. Each knot has one at either end of its jump."""
        points = np.concatenate([part.points for part in self._parts])
        points, weights = distinct(points, np.concatenate([part.weights for part in self._parts]))
        edges = np.unique(np.concatenate([part.edges for part in self._parts]))
        binned = sum(np.interp(edges, part.edges, part.below_edges) for part in self._parts)
        knots = np.union1d(points, edges)
        continuous, exact = np.interp(knots, edges, binned), _running(weights)
        sides = [continuous + exact[points.searchsorted(knots, side=side)] for side in ("left", "right")]  # type: ignore[call-overload]
        return knots.repeat(2), np.maximum.accumulate(np.column_stack(sides).ravel())

    def quantile(self, levels: Floats) -> Floats:
        """The least x with at least these fractions of the observations up to it. They are clipped to the data."""
        if not self.size:
            return np.full(np.shape(levels), np.nan)
        knots, counts = self._staircase
        # A level such as 0.7 of 10 observations means exactly 7 of them, whatever its rounding.
        wanted = np.clip(levels * self.size * (1 - 4 * np.finfo(float).eps), SAME_VALUE, counts[-1])
        upper = counts.searchsorted(wanted)
        share = (counts[upper] - wanted) / (counts[upper] - counts[upper - 1])
        return knots[upper] - share * (knots[upper] - knots[upper - 1])
