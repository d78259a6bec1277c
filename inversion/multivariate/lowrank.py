"""A table of transform values in several dimensions, from few of its entries.

Such a table has low rank. Some of its fibres give a basis for each axis and a few nodes that determine the
others; the entries at those nodes are the core of a Tucker decomposition. Random entries then test it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Array, Floats, magnitude

Entries = Callable[[NDArray[np.int64]], tuple[Array, Floats]]
"""Indices of shape (d, n) -> the entries there, and their errors."""

_TESTS = 192
_SPARE_FIBRES = 5


class Table(NamedTuple):
    core: Array
    bases: list[Array | None]
    """For each axis, the matrix that gives all its nodes from those of the core; None if it has them all."""
    errors: Floats | None
    """Of the entries, if the core is the whole table."""
    residual: float
    """The mean error of an entry."""
    noise: float
    """The part of that which is the transform's own."""


def _grid(entries: Entries, axes: list[NDArray[np.int64]]) -> tuple[Array, Floats]:
    shape = [len(axis) for axis in axes]
    size, parts = math.prod(shape), []
    for first in range(0, size, 1 << 16):  # in pieces, which bounds the transform's working memory
        positions = np.unravel_index(np.arange(first, min(first + (1 << 16), size)), shape)
        parts.append(entries(np.array([axis[k] for axis, k in zip(axes, positions, strict=True)])))
    values, errors = map(np.concatenate, zip(*parts, strict=True))
    return values.reshape(shape), errors.reshape(shape)


def whole(entries: Entries, shape: list[int]) -> Table:
    values, errors = _grid(entries, [np.arange(size) for size in shape])
    return Table(values, [None] * len(shape), errors, errors.mean(), errors.mean())


def _skeleton(fibres: Array, importance: Floats, threshold: float) -> tuple[NDArray[np.int64], Array]:
    """Gaussian elimination with full pivoting: the pivots' rows, and how all rows follow from them."""
    weight = np.sqrt(importance / importance.max()).clip(1e-3)
    rest, rows, columns = fibres * weight[:, None], list[Any](), list[Array]()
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


def contract(core: Array, matrices: list[Array], grid: bool) -> Array:
    """Apply a matrix to each axis: for all combinations of their rows, or for their rows taken together."""
    if grid:
        for matrix in matrices:
            core = (matrix @ core.reshape(len(core), -1)).T.reshape(*core.shape[1:], len(matrix))
        return core
    chunk, results = max(1, (1 << 21) * len(core) // core.size), []
    for first in range(0, len(matrices[0]), chunk):
        part = matrices[0][first : first + chunk] @ core.reshape(len(core), -1)
        for matrix in matrices[1:]:
            rows = matrix[first : first + chunk]
            part = (rows[:, None, :] @ part.reshape(*rows.shape, -1))[:, 0]
        results.append(part.reshape(-1))
    return np.concatenate(results)


def compressed(entries: Entries, importance: list[Floats], allowed: float, budget: int) -> Table | None:
    """The table with a mean error of at most `allowed`, where entries count by their nodes' `importance`.

    None if the rank is too high for the `budget` of evaluations. The random choices are the same in every call.
    """
    rng, shape = np.random.default_rng(0), [len(weights) for weights in importance]

    def drawn(count: int) -> NDArray[np.int64]:
        return np.array([rng.choice(len(w), count, p=w / w.sum()) for w in importance])

    tests = drawn(_TESTS)
    expected, noise = entries(tests)
    if not np.isfinite(expected).all():
        return None
    threshold, count, table = max(allowed / 2, noise.mean()), 18, None
    fibres: list[Array] = [np.empty((size, 0), dtype=complex) for size in shape]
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
            table = Table(
                core, list(bases), None, float(magnitude(found - expected).mean() + noise.mean()), noise.mean()
            )
            if table.residual <= allowed + 4 * noise.mean():
                break
            threshold = max(threshold / 8, noise.mean())
        count += count // 2
    return table
