"""A table of transform values in several dimensions, from few of its entries.

Such a table has low rank. Some of its fibres give a basis for each axis and a few nodes that determine the
others; the entries at those nodes are the core of a Tucker decomposition. Random entries then test it. They would
miss a narrow ridge, which a whole fibre crosses, so the fibres along each axis also test the bases of the other axes.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import TINY, Array, Complexes, Floats, Indices, magnitude
from inversion.multivariate.rules import contract
from inversion.problem import Samples

Entries = Callable[[Indices], Samples]
"""Indices of shape (d, n) -> the entries there, and their errors."""

# These are chosen. The error of a table is measured, whatever they are.
_TESTS = 192
_TESTS_PER_PEAK = 8
"""The random entries that test a compressed table: at least the first number, and the second for each peak."""
_FIRST_FIBRES = 18
_SPARE_FIBRES = 5
"""The rank along an axis is trusted once there are this many more fibres than it takes."""
_PIECE = 1 << 16
"""Entries are sampled in pieces of this size, which bounds the transform's working memory."""


class Table(NamedTuple):
    """A Tucker decomposition, or all the entries."""

    core: Array
    bases: list[Array | None]
    """For each axis, the matrix that gives all its nodes from those of the core; None if it has them all."""
    errors: Floats | None
    """The errors of the entries, if the core is the whole table."""
    residual: float
    """The mean error of an entry."""
    noise: float
    """The part of that which is the transform's own."""


def _grid(entries: Entries, axes: list[Indices]) -> Samples:
    """The entries at all combinations of these indices."""
    shape = [len(axis) for axis in axes]
    size = math.prod(shape)
    parts = []
    for first in range(0, size, _PIECE):
        positions = np.unravel_index(np.arange(first, min(first + _PIECE, size)), shape)
        parts.append(entries(np.array([axis[k] for axis, k in zip(axes, positions, strict=True)])))
    values, errors = map(np.concatenate, zip(*parts, strict=True))
    return values.reshape(shape), errors.reshape(shape)


def whole(entries: Entries, shape: list[int]) -> Table:
    values, errors = _grid(entries, [np.arange(size) for size in shape])
    return Table(values, [None] * len(shape), errors, errors.mean(), errors.mean())


def _skeleton(fibres: Complexes, importance: Floats, threshold: float) -> tuple[Indices, Array]:
    """Gaussian elimination with full pivoting: the pivots' rows, and how all rows follow from them."""
    weight = np.sqrt(importance / importance.max()).clip(1e-3)
    rest = fibres * weight[:, None]
    rows: list[np.intp] = []
    columns = []
    while len(rows) < min(rest.shape):
        row, column = np.unravel_index(np.argmax(rest.real**2 + rest.imag**2), rest.shape)
        if abs(rest[row, column]) <= threshold:
            break
        rows.append(row)
        columns.append(rest[:, column] / rest[row, column])
        rest -= np.outer(columns[-1], rest[row])
        rest[row] = 0  # exactly, so that no row is a pivot twice
    if not rows:
        return np.zeros(1, dtype=np.int64), np.zeros((len(fibres), 1))
    lower = np.array(columns).T
    return np.array(rows), np.linalg.solve(lower[rows].T, lower.T).T * weight[rows] / weight[:, None]


class _Draws:
    """Random entries, of which each has a chance in proportion to the product of its nodes' `importance`.

    If the table has `peaks`, half of the entries are drawn from around those instead.
    """

    def __init__(self, importance: list[Floats], peaks: Sequence[Floats]) -> None:
        self.rng = np.random.default_rng(0)  # so that they are the same in every call
        self.chances = [weights / weights.sum() for weights in importance]
        self.peaks = [weights / weights.sum(axis=1, keepdims=True) for weights in peaks]

    def entries(self, count: int) -> Indices:
        """They form a Latin hypercube, so that no stretch of an axis is left out by chance."""
        is_usual = np.arange(count) % 2 == 1 if self.peaks else np.full(count, True)
        indices = np.empty((len(self.chances), count), dtype=np.int64)
        for row, chances in zip(indices, self.chances, strict=True):
            strata = self.rng.permutation(is_usual.sum())
            levels = (strata + self.rng.random(len(strata))) / len(strata)
            row[is_usual] = chances.cumsum()[:-1].searchsorted(levels, side="right")
        if self.peaks:
            for column, peak in zip(indices.T[::2], itertools.cycle(self.rng.permutation(len(self.peaks[0])))):
                column[:] = [self.rng.choice(p.shape[1], p=p[peak]) for p in self.peaks]
        return indices

    def weights(self, indices: Indices, axes: Sequence[int]) -> Floats:
        """The weights with which a sum over drawn entries estimates the mean over these axes, by importance."""
        count = indices.shape[1]
        if not self.peaks:
            return np.full(count, 1 / count)
        usual = np.prod([self.chances[axis][indices[axis]] for axis in axes], axis=0)
        near = np.prod([self.peaks[axis][:, indices[axis]] for axis in axes], axis=0).mean(axis=0)
        return 2 * usual / (usual + near + TINY) / count


class _Fibres:
    """The fibres along one axis that pass through random entries."""

    def __init__(self, axis: int, draws: _Draws) -> None:
        self.axis = axis
        self.draws = draws
        self.through = np.empty((len(draws.chances), 0), dtype=np.int64)
        self.values = np.empty((len(draws.chances[axis]), 0), dtype=complex)
        """By node and fibre."""

    def grow(self, entries: Entries, count: int) -> None:
        """Sample more, until there are `count`."""
        size, present = self.values.shape
        through = self.draws.entries(count - present)
        indices = np.tile(through, size)
        indices[self.axis] = np.arange(size).repeat(count - present)
        self.through = np.hstack([self.through, through])
        self.values = np.hstack([self.values, entries(indices)[0].reshape(size, -1)])

    def residual(self, core: Complexes, bases: Sequence[Array]) -> float:
        """The mean error of a decomposition on these fibres, which had no part in the bases of the other axes."""
        others = [axis for axis in range(len(bases)) if axis != self.axis]
        rows = [bases[axis][self.through[axis]] for axis in others]
        in_core = [contract(part, rows, grid=False) for part in np.moveaxis(core, self.axis, 0)]
        misses = magnitude(bases[self.axis] @ np.array(in_core) - self.values)
        return float(self.draws.chances[self.axis] @ misses @ self.draws.weights(self.through, others))


def compressed(
    entries: Entries, importance: list[Floats], peaks: Sequence[Floats], allowed: float, budget: int
) -> Table | None:
    """The table with a mean error of at most `allowed`, where entries count by their nodes' `importance`.

    If there are `peaks`, they have for each axis the nearness of its nodes, by peak and node. The result is None if
    the rank is too high for the `budget` of evaluations.
    """
    shape = [len(weights) for weights in importance]
    draws = _Draws(importance, peaks)
    tests = draws.entries(max(_TESTS, _TESTS_PER_PEAK * len(peaks[0]) if peaks else 0))
    weights = draws.weights(tests, range(len(shape)))
    expected, errors = entries(tests)
    if not np.isfinite(expected).all():
        return None
    noise = float((errors * weights).sum())
    threshold = max(allowed / 2, noise)
    count = _FIRST_FIBRES
    table = None
    fibres = [_Fibres(axis, draws) for axis in range(len(shape))]
    while count * sum(shape) < budget:
        for along in fibres:
            along.grow(entries, count)
        if not all(np.isfinite(along.values).all() for along in fibres):
            return None
        skeletons = [_skeleton(along.values, importance[along.axis], threshold) for along in fibres]
        rows, bases = zip(*skeletons, strict=True)
        if math.prod(map(len, rows)) > budget:
            break
        if max(map(len, rows)) <= count - _SPARE_FIBRES:
            core = np.asarray(_grid(entries, list(rows))[0])
            found = contract(core, [basis[k] for basis, k in zip(bases, tests, strict=True)], grid=False)
            on_entries = float(magnitude(found - expected) @ weights)
            on_fibres = sum(along.residual(core, bases) for along in fibres) / (len(fibres) - 1)
            table = Table(core, list(bases), None, max(on_entries, on_fibres) + noise, noise)
            if table.residual <= allowed + 4 * noise:
                break
            threshold = max(threshold / 8, noise)
        count += count // 2
    return table
