"""The highest peak in each half octave of the logarithm of a spectrum, from a coarse scan.

The scan takes steps of 1 / (2 h) for jobs of size h. With n jobs, the logarithm falls by n (1 - cos(1 / 4)), or n / 32,
within half such a step of a peak. If nearly all jobs have one size, its peaks differ by far less than that, so the
scanned values do not tell which is the highest. The search therefore narrows down on every peak that may still be the
highest, and drops the others as it goes.

The constants in this file are chosen, and the revival cases of the calibration test them.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Indices, Mask

Levels = Callable[[Floats], Floats]
"""Gives the logarithms at some frequencies, by spectrum and frequency. They are 0 at the frequency 0."""

_MOST_ZOOMS = 20
"""Each makes the neighbourhood of a peak about a quarter as wide, so these end near the resolution of doubles."""
_BROAD = 0.9
"""The logarithms are negative. A peak below this multiple of the valley beside it hardly rises, and needs no zoom."""
_PARABOLA_ERROR = 0.1
"""A parabola through three points gives the top of a peak to within this share of its fall between them."""
_FLAT = 1e-3
_TIE = 0.02
"""A peak is placed well enough when it falls by `_FLAT` between its points, and another need not be followed if it can
be higher only by `_TIE`. Both are shares of the depth of the spectrum, or of 1 if that is less."""


class Candidates(NamedTuple):
    """Local maxima, each between two lower points."""

    rows: Indices
    """The spectrum that each belongs to."""
    groups: Indices
    """The same number for those of one spectrum in one half octave, rising with both."""
    valleys: Floats
    """The lowest level around that half octave."""
    frequencies: Floats
    levels: Floats
    """Both have the three points in their columns."""

    def only(self, chosen: Mask | Indices) -> "Candidates":
        return Candidates._make(array[chosen] for array in self)

    @property
    def fall(self) -> Floats:
        return self.levels[:, 1] - self.levels.min(axis=1)

    def tops(self) -> Floats:
        """The vertex of the parabola through each one's three points."""
        widths = np.diff(self.frequencies)
        rising, falling = (np.diff(self.levels) / widths).T
        curvature = (rising - falling) / widths.sum(axis=1)
        slope = rising - curvature * widths[:, 0]
        return self.levels[:, 1] + np.nan_to_num(slope * slope / (4 * curvature), posinf=0)

    def highest_in_group(self, heights: Floats) -> Indices:
        """For each one, the position of the highest in its group."""
        order = np.lexsort((-heights, self.groups))
        return order[self.groups[order].searchsorted(self.groups)]


def _local_maxima(grid: Floats, levels: Floats) -> Candidates:
    left, middle, right = levels[:, :-2], levels[:, 1:-1], levels[:, 2:]
    noise = 1e-13 + 1e-9 * abs(middle)  # a rise this small may be rounding
    rows, places = np.nonzero((middle >= left) & (middle >= right) & (middle > np.minimum(left, right) + noise))
    _, starts, octaves = np.unique(np.floor(2 * np.log2(grid)), return_index=True, return_inverse=True)
    parts = itertools.pairwise([*starts, len(grid)])
    valleys = np.array([levels[:, max(start - 2, 0) : end + 2].min(axis=1) for start, end in parts])
    own = octaves[places + 1]
    three = places[:, None] + np.arange(3)
    return Candidates(rows, rows * len(starts) + own, valleys[own, rows], grid[three], levels[rows[:, None], three])


def _zoom(found: Candidates, chosen: Mask, evaluate: Levels) -> None:
    """Replace the points of the chosen ones by the best three among nine between them."""
    low, middle, high = found.frequencies[chosen].T
    points = np.hstack([np.linspace(low, middle, 5).T, np.linspace(middle, high, 5).T[:, 1:]])
    levels = evaluate(points.ravel()).reshape(-1, *points.shape)[found.rows[chosen], range(len(points))]
    best = levels[:, 1:-1].argmax(axis=1)[:, None] + np.arange(3)
    found.frequencies[chosen] = np.take_along_axis(points, best, axis=1)
    found.levels[chosen] = np.take_along_axis(levels, best, axis=1)


def highest_peaks(grid: Floats, levels: Floats, evaluate: Levels, lowest: float) -> Candidates:
    """From the `levels` on a `grid` of frequencies: the peaks above `lowest`, whose middle points are their tops."""
    found = _local_maxima(grid, levels)
    depths = np.minimum(-levels.min(axis=1), 1)
    for _ in range(_MOST_ZOOMS):
        tops, errors = found.tops(), _PARABOLA_ERROR * np.nan_to_num(found.fall, posinf=0)
        highest = found.highest_in_group(tops)
        to_beat = np.maximum((tops - errors)[highest] + _TIE * depths[found.rows], lowest)
        found = found.only((highest == np.arange(len(tops))) | (tops + errors > to_beat))
        pending = (found.fall > _FLAT * depths[found.rows]) & (found.levels[:, 1] > _BROAD * found.valleys)
        if not pending.any():
            break
        _zoom(found, pending, evaluate)
    found = found.only(np.unique(found.highest_in_group(found.levels[:, 1])))
    return found.only(found.levels[:, 1] > lowest)
