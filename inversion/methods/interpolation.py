"""Interpolation along a line: most nodes need no evaluation, if the transform is smooth.

A transform without delays or oscillations has its singularities far from the line, on the scale of |s|.
As a function of log |s| it is then a short Chebyshev series, whose last terms show whether that is so.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Indices

_HEAD = 8
"""The first nodes lie too far apart in log |s| to be worth interpolating."""
_STRIP = 1.4
"""How far from the line, as an angle, the transform is taken to be analytic; the negative axis is at pi / 2."""


class Interpolation(NamedTuple):
    positions: Floats
    """The k, not all whole, at which the transform is evaluated."""
    matrix: Floats
    """Gives the values at all nodes from those."""
    check: Floats
    """Gives the last Chebyshev coefficients."""
    nearest: Indices
    """For each node, the position that is nearest to it."""


@lru_cache(maxsize=64)
def interpolation(count: int, folds: int) -> Interpolation | None:
    """For a line of `count` nodes and a relative error of exp(-folds); None if it would save little."""
    low, high = math.log(_HEAD + 0.5), math.log(count - 0.5)
    size = math.ceil(folds / math.asinh(_STRIP * 2 / (high - low))) + 2
    if not 1.5 * (_HEAD + size) < count <= 4096:
        return None
    angles, orders = np.pi * (np.arange(size) + 0.5) / size, np.arange(size)
    chosen = np.exp(low + (high - low) * (1 - np.cos(angles)) / 2) - 0.5
    # The barycentric formula, on the positions as they were rounded.
    gaps = np.log((np.arange(_HEAD, count)[:, None] + 0.5) / (chosen + 0.5))
    weights = (-1.0) ** orders * np.sin(angles) / np.where(gaps == 0, 1e-300, gaps)
    matrix, check = np.eye(count, _HEAD + size), np.zeros((3, _HEAD + size))
    matrix[_HEAD:, _HEAD:] = weights / weights.sum(axis=1, keepdims=True)
    check[:, _HEAD:] = (-1.0) ** orders * np.sin(np.outer([1, 2, 3], angles)) * 2 / size
    positions = np.concatenate([np.arange(_HEAD), chosen], dtype=float)
    return Interpolation(positions, matrix, check, abs(np.arange(count)[:, None] - positions).argmin(axis=1))
