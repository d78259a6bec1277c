"""Interpolation along a line: most nodes need no evaluation, if the transform is smooth.

A transform without delays or oscillations has its singularities far from the line, on the scale of |s|.
As a function of log |s| it is then a short Chebyshev series, whose last terms show whether that is so.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import TINY, Floats, Indices

_HEAD = 8
"""So many nodes at the start lie too far apart in log |s| to be worth interpolating. It is chosen."""
_STRIP = 1.4
"""How far from the line, as an angle, the transform is taken to be analytic; the negative axis is at pi / 2."""
_MOST_NODES = 4096
"""The matrix is kept for later calls, so a longer line is not interpolated. It is chosen."""


class Interpolation(NamedTuple):
    """How all nodes of a line follow from a few."""

    depth: int
    """Its relative error should be exp(-depth)."""
    positions: Floats
    """The k, not all whole, at which the transform is evaluated."""
    rows: Floats
    """The rows of `matrix`, and then those of `check`."""
    nearest: Indices
    """For each node, the position that is nearest to it."""

    @property
    def matrix(self) -> Floats:
        """Gives the values at all nodes from those at the positions."""
        return self.rows[: len(self.nearest)]

    @property
    def check(self) -> Floats:
        """Gives the last three Chebyshev coefficients, which show the true error."""
        return self.rows[len(self.nearest) :]


@lru_cache(maxsize=64)
def interpolation(count: int, depth: int) -> Interpolation | None:
    """The rule for a line of `count` nodes and a relative error of exp(-depth); None if it would save little."""
    low, high = math.log(_HEAD + 0.5), math.log(count - 0.5)
    size = math.ceil(depth / math.asinh(_STRIP * 2 / (high - low))) + 2
    if not 1.5 * (_HEAD + size) < count <= _MOST_NODES:
        return None
    orders = np.arange(size)
    angles = np.pi * (orders + 0.5) / size
    chosen = np.exp(low + (high - low) * (1 - np.cos(angles)) / 2) - 0.5
    # The barycentric formula, on the positions as they were rounded.
    gaps = np.log((np.arange(_HEAD, count)[:, None] + 0.5) / (chosen + 0.5))
    weights = (-1.0) ** orders * np.sin(angles) / np.where(gaps == 0, TINY, gaps)
    matrix = np.eye(count, _HEAD + size)
    matrix[_HEAD:, _HEAD:] = weights / weights.sum(axis=1, keepdims=True)
    check = np.zeros((3, _HEAD + size))
    check[:, _HEAD:] = (-1.0) ** orders * np.sin(np.outer([1, 2, 3], angles)) * 2 / size
    positions = np.concatenate([np.arange(_HEAD), chosen], dtype=float)
    nearest = abs(np.arange(count)[:, None] - positions).argmin(axis=1)
    return Interpolation(depth, positions, np.vstack([matrix, check]), nearest)
