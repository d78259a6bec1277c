"""A table of transform values in several dimensions, from few of its entries.

Such a table has low rank. Some of its fibres give a basis for each axis and a few nodes that determine the
others; the entries at those nodes are the core of a Tucker decomposition. Random entries then test it.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Array, Complexes, Floats, Indices, magnitude
from inversion.multivariate.rules import contract
from inversion.problem import Samples

Entries = Callable[[Indices], Samples]
"""Indices of shape (d, n) -> the entries there, and their errors."""

# These are chosen. The error of a table is measured, whatever they are.
_TESTS = 192
"""The random entries that test a compressed table."""
_TESTS_PER_PEAK = 8
_TEST_FIBRES = 12
"""If it has declared peaks, it is tested on so many entries for each, and on so many fibres along each axis."""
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

    def _by_importance(self, count: int) -> Indices:
        return np.array([self.rng.choice(len(p), count, p=p) for p in self.chances])

    def entries(self, count: int) -> Indices:
        indices = self._by_importance(count)
        if self.peaks:
            for column, peak in zip(indices.T[::2], itertools.cycle(self.rng.permutation(len(self.peaks[0])))):
                column[:] = [self.rng.choice(p.shape[1], p=p[peak]) for p in self.peaks]
        return indices

    def fibres(self, axis: int, through: Indices) -> Indices:
        """The entries of the fibres along an axis that pass through these, by node and fibre."""
        size = len(self.chances[axis])
        indices = np.tile(through, size)
        indices[axis] = np.arange(size).repeat(through.shape[1])
        return indices

    def tests(self) -> tuple[Indices, Floats]:
        """Entries, and the weights with which their sum estimates the mean over the table by importance."""
        if not self.peaks:
            return self.entries(_TESTS), np.full(_TESTS, 1 / _TESTS)
        single = self.entries(max(_TESTS, _TESTS_PER_PEAK * len(self.peaks[0])))
        usual = math.prod(p[k] for p, k in zip(self.chances, single, strict=True))
        near = np.prod([p[:, k] for p, k in zip(self.peaks, single, strict=True)], axis=0).mean(axis=0)
        indices, weights = [single], [2 * usual / (usual + near) / single.shape[1]]
        # A narrow ridge may join the peaks. Single entries miss it, but a whole fibre crosses it.
        for axis, chances in enumerate(self.chances):
            indices.append(self.fibres(axis, self._by_importance(_TEST_FIBRES)))
            weights.append(chances[indices[-1][axis]] / _TEST_FIBRES)
        return np.hstack(indices), np.concatenate(weights) / len(weights)


def compressed(
    entries: Entries, importance: list[Floats], peaks: Sequence[Floats], allowed: float, budget: int
) -> Table | None:
    """The table with a mean error of at most `allowed`, where entries count by their nodes' `importance`.

    If there are `peaks`, they have for each axis the nearness of its nodes, by peak and node. The result is None if
    the rank is too high for the `budget` of evaluations.
    """
    shape = [len(weights) for weights in importance]
    draws = _Draws(importance, peaks)
    tests, weights = draws.tests()
    expected, errors = entries(tests)
    if not np.isfinite(expected).all():
        return None
    noise = float((errors * weights).sum())
    threshold = max(allowed / 2, noise)
    count = _FIRST_FIBRES
    table = None
    fibres = [np.empty((size, 0), dtype=complex) for size in shape]
    while count * sum(shape) < budget:
        for axis, size in enumerate(shape):
            indices = draws.fibres(axis, draws.entries(count - fibres[axis].shape[1]))
            fibres[axis] = np.hstack([fibres[axis], entries(indices)[0].reshape(size, -1)])
        if not all(np.isfinite(columns).all() for columns in fibres):
            return None
        rows, bases = zip(*(_skeleton(*pair, threshold) for pair in zip(fibres, importance, strict=True)), strict=True)
        if math.prod(map(len, rows)) > budget:
            break
        if max(map(len, rows)) <= count - _SPARE_FIBRES:
            core = _grid(entries, list(rows))[0]
            found = contract(core, [basis[k] for basis, k in zip(bases, tests, strict=True)], grid=False)
            residual = float((magnitude(found - expected) * weights).sum() + noise)
            table = Table(core, list(bases), None, residual, noise)
            if table.residual <= allowed + 4 * noise:
                break
            threshold = max(threshold / 8, noise)
        count += count // 2
    return table
