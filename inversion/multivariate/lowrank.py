"""A table of transform values in several dimensions, from few of its entries.

Such a table has low rank. Some of its fibres give a basis for each axis and a few nodes that determine the
others; the entries at those nodes are the core of a Tucker decomposition. Random entries then test it.
"""

import math
from collections.abc import Callable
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


def compressed(entries: Entries, importance: list[Floats], allowed: float, budget: int) -> Table | None:
    """The table with a mean error of at most `allowed`, where entries count by their nodes' `importance`.

    None if the rank is too high for the `budget` of evaluations. The random choices are the same in every call.
    """
    rng = np.random.default_rng(0)
    shape = [len(weights) for weights in importance]

    def drawn(count: int) -> Indices:
        return np.array([rng.choice(len(w), count, p=w / w.sum()) for w in importance])

    tests = drawn(_TESTS)
    expected, noise = entries(tests)
    if not np.isfinite(expected).all():
        return None
    threshold = max(allowed / 2, noise.mean())
    count = _FIRST_FIBRES
    table = None
    fibres = [np.empty((size, 0), dtype=complex) for size in shape]
    while count * sum(shape) < budget:
        for axis, size in enumerate(shape):
            indices = np.tile(drawn(count - fibres[axis].shape[1]), size)
            indices[axis] = np.arange(size).repeat(indices.shape[1] // size)
            fibres[axis] = np.hstack([fibres[axis], entries(indices)[0].reshape(size, -1)])
        if not all(np.isfinite(columns).all() for columns in fibres):
            return None
        rows, bases = zip(*(_skeleton(*pair, threshold) for pair in zip(fibres, importance, strict=True)), strict=True)
        if math.prod(map(len, rows)) > budget:
            break
        if max(map(len, rows)) <= count - _SPARE_FIBRES:
            core = _grid(entries, list(rows))[0]
            found = contract(core, [basis[k] for basis, k in zip(bases, tests, strict=True)], grid=False)
            residual = float(magnitude(found - expected).mean() + noise.mean())
            table = Table(core, list(bases), None, residual, noise.mean())
            if table.residual <= allowed + 4 * noise.mean():
                break
            threshold = max(threshold / 8, noise.mean())
        count += count // 2
    return table
