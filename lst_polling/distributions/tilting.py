"""Exponential tilts for far tails.

Left of the imaginary axis the Bromwich line inverts exp(-c x) P(X > x), which is of order 1 near x if c is the saddle
point of Chernoff's bound. So the tail keeps its relative accuracy however small it is.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inversion.arithmetic import Floats, Indices
from inversion.problem import Tilt
from lst_polling.distributions.decay import Edge, edge, is_known, log_generating
from lst_polling.engine.engine import Effort
from lst_polling.quantities.quantity import Quantity
from lst_polling.quantities.transient.opening import AboveBacklog, InputAlone
from lst_polling.quantities.transient.transform import Transient

# These are chosen. A poor tilt costs time or flags a value, since the error of a tilted value is estimated too.
_SLACK = 2.5
"""Points share a tilt if it costs none of them more than this many powers of e in accuracy."""
_STEEP = 50
"""If the cumulant generating function gets this large, its saddle points are sharp, and need a finer table."""
_JOINT_CANDIDATES = 1100
"""About this many joint tilts are tried at a time."""
_JOINT_POINTS = 8
_MOST_ZOOMS = 24
"""The best joint tilt is sought for this many of the points, each time by up to this many ever finer grids."""
_MOST_BOUNDS = 1 << 21
"""The bounds for all points and tilts are computed in parts of this size, which take 17 MB."""
_EDGE_STEPS = 12
_EDGE_ZOOMS = 3
"""The edge of a transient's transform in time is found in so many steps, so many times over."""
_MOST_GROWTH = 1e13
"""Beyond this growth rate times the time, the first candidate would round to the edge, where the sums never end."""


@dataclass(frozen=True, eq=False)
class Cumulants:
    """The cumulant generating function of a quantity with one coordinate, less its `offset`."""

    quantity: Quantity
    offset: float = 0.0

    @cached_property
    def _edge(self) -> Edge:
        return edge(self.quantity) if is_known(self.quantity) else Edge(0.0, 0.0)

    @property
    def reach(self) -> float:
        """How far left of the axis the transform can be evaluated."""
        return self._edge.rate

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The tilts c < 0 to choose from, closely spaced near both 0 and the singularity, and log E exp(-c X)."""
        octaves = max(math.log2(self.reach / self.quantity.unit), 0) + 12
        near_zero = 2 ** -np.arange(1 / 16, octaves, 1 / (16 if self._edge.height > _STEEP else 2))
        near_edge = 1 - 2.0 ** -np.arange(1, 34)
        c = -self.reach * np.concatenate([near_zero, near_edge, np.linspace(0, 1, 64)[1:]])
        logarithms = log_generating(self.quantity, c[None], self.offset)
        usable = (logarithms > 0) & (logarithms < np.inf)
        return c[usable], logarithms[usable]

    def tilts(self, x: Floats) -> Iterator[tuple[Tilt, Indices]]:
        """Tilts for the tails at points of shape (1, n), each with the indices of its points. A heavy tail has none."""
        if not self.reach or not len(self._table[0]):
            return
        c, logarithms = self._table
        heights = logarithms + np.log(np.expm1(-logarithms) / c)  # the logarithm of the tail's transform
        for best, indices in _groups(c[None], heights, x):
            yield Tilt((float(c[best]),), float(logarithms[best])), indices


def _groups(c: Floats, heights: Floats, x: Floats, slack: float = _SLACK) -> Iterator[tuple[int, Indices]]:
    """Group the points x by a candidate c whose Chernoff bound, heights + c.x, is within `slack` of their best."""
    parts = np.array_split(x, -(-x.shape[1] * len(heights) // _MOST_BOUNDS), axis=1)
    lowest = np.concatenate([(heights[:, None] + c.T @ part).min(axis=0) for part in parts])
    pending = np.argsort(lowest)
    while len(pending):
        best = int(np.argmin(heights + x[:, pending[0]] @ c))
        bound = heights[best] + c[:, best] @ x[:, pending]
        served = bound <= lowest[pending] + slack + 1e-14 * abs(bound)
        served[0] = True
        yield best, pending[served]
        pending = pending[~served]


def _rates(scale: float, edge: float, spacing: float) -> Floats:
    """The tilts of one coordinate of a transient, which are `spacing` octaves apart and crowd at its `edge`."""
    if not edge > 0:
        return np.zeros(1)
    c = -np.exp2(np.arange(-6, 10, spacing)) / scale
    return np.append(c[c > -edge], -edge * (1 - 2.0 ** -np.arange(2, 16))) if edge < math.inf else c


def transient_tilts(
    transient: Transient, scales: Sequence[float], edges: Sequence[float], rows: list[int], points: Floats
) -> Iterator[tuple[Tilt, Indices]]:
    """For the tail of a transient at points (x, t): tilts c < 0 in x, and a rate q in time that offsets their growth.

    For each c the transform exists for q above some edge, and rises towards it. The candidates come down to that edge
    from the growth rate of the input alone, and stop at the first value that is not finite, positive and rising.
    x holds the coordinates `rows`. `scales` are their typical values, and `edges` the decay rates of their jobs.
    """
    if not any(edges):
        return
    grid = np.meshgrid(*(_rates(scale, edge, len(rows) / 4) for scale, edge in zip(scales, edges, strict=True)))
    c = np.zeros((transient.dimension, grid[0].size))
    c[rows] = np.reshape(grid, (len(rows), -1))
    least = 0.1 / points[-1].max()
    alone = InputAlone.of(transient).evaluate(c + 0j, 0 * c[0] + least + 0j, Effort())
    growth = least - (1 / alone.value).real - c[0] * (transient.speed if isinstance(transient, AboveBacklog) else 0)
    usable = growth * points[-1].min() < _MOST_GROWTH
    c, high = c[:, usable], np.maximum(growth[usable], 0) + 10 / points[-1].min()
    low, candidates, logarithms = 0 * high + least, [], []
    for _ in range(_EDGE_ZOOMS if len(high) else 0):
        q = np.geomspace(high, low, _EDGE_STEPS)
        tiled = np.tile(c, _EDGE_STEPS)
        found = transient.evaluate(tiled + 0j, q.ravel() + 0j, Effort(1e-6))
        values, errors = found.value.real.reshape(q.shape), found.error.reshape(q.shape)
        is_valid = np.logical_and.accumulate((np.diff(values, axis=0, prepend=0) >= 0) & (errors < values / 100))
        candidates.append(np.vstack([tiled[rows], q.ravel()])[:, is_valid.ravel()])
        logarithms.append(np.log(values * q)[is_valid])
        last, columns = is_valid.sum(axis=0), np.arange(len(high))
        high, low = q[np.maximum(last - 1, 0), columns], q[np.minimum(last, _EDGE_STEPS - 1), columns]
    if logarithms and len(heights := np.concatenate(logarithms)):
        rates = np.hstack(candidates)
        for best, indices in _groups(rates, heights, points, 2 * _SLACK):
            yield Tilt(tuple(rates[:, best].tolist()), float(heights[best])), indices


def joint_tilts(quantity: Quantity, reaches: Floats, offset: Floats, x: Floats) -> Iterator[tuple[Tilt, Indices]]:
    """As `Cumulants.tilts`, for points of shape (dimension, n). Coordinates with a reach of 0 are not tilted."""
    if not (free := int((reaches > 0).sum())):
        return
    side = max(5, round(_JOINT_CANDIDATES ** (1 / free))) if free > 1 else 64
    candidates, logarithms = [], []
    for point in x[:, np.linspace(0, x.shape[1] - 1, min(x.shape[1], _JOINT_POINTS)).astype(int)].T:
        low, high = -reaches, 0 * reaches
        for _ in range(_MOST_ZOOMS):
            axes = [np.linspace(a, b, side if a < b else 1) for a, b in zip(low, high, strict=True)]
            c = np.array(list(itertools.product(*axes))).T
            candidates.append(c)
            logarithms.append(log_generating(quantity, c, offset))
            best = c[:, np.argmin(logarithms[-1] + point @ c)]
            spacing = (high - low) / (side - 1)
            if spacing @ abs(point) < 0.5:  # a finer grid would gain less than half a power of e
                break
            width = spacing * max(1.5, side / 8)
            low, high = np.maximum(best - width, -reaches), np.minimum(best + width, 0)
    c, heights = np.hstack(candidates), np.concatenate(logarithms)
    for index, indices in _groups(c, heights, x, 2 * _SLACK):
        yield Tilt(tuple(c[:, index].tolist()), float(heights[index])), indices
