"""Exponential tilts for far tails.

Left of the imaginary axis the Bromwich line inverts exp(-c x) P(X > x), which is of order 1 near x if c is the saddle
point of Chernoff's bound. So the tail keeps its relative accuracy however small it is.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Floats
from inversion.problem import Tilt
from lst_polling.distributions.decay import Edge, edge, is_known, log_generating
from lst_polling.quantities.quantity import Quantity

# Points share a tilt if it costs none of them more than this many powers of e in accuracy.
_SLACK = 2.5


@dataclass(frozen=True, eq=False)
class Cumulants:
    """The cumulant generating function of a quantity with one coordinate, less `centre`."""

    quantity: Quantity
    centre: float = 0.0

    @cached_property
    def _edge(self) -> Edge:
        return edge(self.quantity) if is_known(self.quantity) else Edge(0.0, 0.0)

    @property
    def reach(self) -> float:
        """How far left of the axis the transform can be evaluated."""
        return self._edge.rate

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        octaves = max(math.log2(self.reach / self.quantity.unit), 0) + 12
        near_zero, near_edge = (
            2 ** -np.arange(1 / 16, octaves, 1 / (16 if self._edge.height > 50 else 2)),
            1 - 2.0 ** -np.arange(1, 34),
        )
        c = -self.reach * np.concatenate([near_zero, near_edge, np.linspace(0, 1, 64)[1:]])
        logarithms = log_generating(self.quantity, c[None], self.centre)
        usable = (logarithms > 0) & (logarithms < np.inf)
        return c[usable], logarithms[usable]

    def tilts(self, x: Floats) -> Iterator[tuple[Tilt, NDArray[np.int64]]]:
        """Tilts for the tails at `x`, each with the indices of its points. A heavy tail has none."""
        if not self.reach or not len(self._table[0]):
            return
        c, logarithms = self._table
        heights = logarithms + np.log(np.expm1(-logarithms) / c)  # of the tail's transform, (1 - F) / s
        for best, indices in _groups(c[None], heights, x[None]):
            yield Tilt((float(c[best]),), float(logarithms[best])), indices


def _groups(c: Floats, heights: Floats, x: Floats, slack: float = _SLACK) -> Iterator[tuple[int, NDArray[np.int64]]]:
    """Choose among candidates c, for points x, by the bounds heights + c.x."""
    parts = np.array_split(x, -(-x.shape[1] * len(heights) // (1 << 21)), axis=1)
    lowest = np.concatenate([(heights[:, None] + c.T @ part).min(axis=0) for part in parts])
    pending = np.argsort(lowest)
    while len(pending):
        best = int(np.argmin(heights + x[:, pending[0]] @ c))
        bound = heights[best] + c[:, best] @ x[:, pending]
        served = bound <= lowest[pending] + slack + 1e-14 * abs(bound)
        served[0] = True
        yield best, pending[served]
        pending = pending[~served]


def joint_tilts(
    quantity: Quantity, reaches: Floats, centre: Floats, x: Floats
) -> Iterator[tuple[Tilt, NDArray[np.int64]]]:
    """As `Cumulants.tilts`, for points of shape (dimension, n). Coordinates with a reach of 0 are not tilted."""
    if not (free := int((reaches > 0).sum())):
        return
    side, found = max(5, round(1100 ** (1 / free))) if free > 1 else 64, []
    for point in x[:, np.linspace(0, x.shape[1] - 1, min(x.shape[1], 8)).astype(int)].T:
        low, high = -reaches, 0 * reaches
        for _ in range(24):  # zoom in until the spacing no longer matters
            axes = [np.linspace(a, b, side if a < b else 1) for a, b in zip(low, high, strict=True)]
            c = np.array(list(itertools.product(*axes))).T
            found.append((c, log_generating(quantity, c, centre)))
            best, spacing = c[:, np.argmin(found[-1][1] + point @ c)], (high - low) / (side - 1)
            if spacing @ abs(point) < 0.5:
                break
            width = spacing * max(1.5, side / 8)
            low, high = np.maximum(best - width, -reaches), np.minimum(best + width, 0)
    c, logarithms = np.hstack([c for c, _ in found]), np.concatenate([heights for _, heights in found])
    for index, indices in _groups(c, logarithms, x, 2 * _SLACK):
        yield Tilt(tuple(c[:, index].tolist()), float(logarithms[index])), indices
