"""Interpolation along a line: most nodes need no evaluation, if the transform is smooth.

A transform without delays or oscillations has its singularities near the negative axis. A rational function with its
poles there then matches it on the whole line, if it does at a few nodes. Nodes and poles are chosen in turn: each node
where the product of (s - node) / (s - pole) is so far greatest on the line, and each pole where it is least on a ray.
The ratio of those two extremes is about the relative error. Each of the last nodes tests the function that the nodes
before it give, and so shows the true error.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Complexes, Floats, Indices

_ANGLE = 1.4
"""The ray of the poles lies this far beyond the line, where the negative axis is at pi / 2. It leaves some room for
complex singularities. Like the margin below, it was chosen on the smooth distributions of 60 polling models."""
_MARGIN = 3
"""The nodes are laid out for an error this many powers of e below the one that is wanted."""
_RAY = np.geomspace(0.02, 3e4, 400) * np.exp(1j * (np.pi / 2 + _ANGLE))
"""The candidates for the poles, in units of the line's distance from the origin. They span the longest line."""
_TESTS = 3
"""So many nodes are tests, so that one accidental agreement does not pass."""
_LEAST_GAIN = 1.5
"""A line must have this many times the nodes that are evaluated, or interpolation is not worth its risk."""
_MOST_NODES = 4096
"""The matrix is kept for later calls, so a longer line is not interpolated. It is chosen."""


class Interpolation(NamedTuple):
    """How all nodes of a line follow from a few."""

    depth: int
    """Its relative error should be exp(-depth)."""
    positions: Indices
    """The indices k of the nodes s_k that are evaluated. A deeper rule for the same line begins with the same ones."""
    rows: Complexes
    """The rows of `matrix`, and then those of `check`."""
    nearest: Indices
    """For each node, the position that is nearest to it."""
    noise: Floats
    """Gives, from the errors of the values, the most that those can add to `check`."""

    @property
    def matrix(self) -> Complexes:
        """Gives the values at all nodes from those at the positions."""
        return self.rows[: len(self.nearest)]

    @property
    def check(self) -> Complexes:
        """Gives by how much the value at each of the last positions differs from what the earlier ones predict."""
        return self.rows[len(self.nearest) :]


def _nodes_and_poles(line: Complexes) -> Iterator[tuple[int, complex, float]]:
    """The position of each next node, its pole, and the logarithm of the error that is to be expected by then."""
    points = np.concatenate([line, _RAY])
    log_product = np.zeros(len(points))
    on_line, on_ray = log_product[: len(line)], log_product[len(line) :]
    while True:
        position = int(on_line.argmax())
        log_product += np.log(abs(points - line[position]))
        pole = _RAY[on_ray.argmin()]
        yield position, pole, on_line.max() - on_ray.min()
        log_product -= np.log(abs(points - pole))


def _barycentric(points: Complexes, nodes: Complexes, poles: Complexes) -> Complexes:
    """The matrix that gives, from its values at n nodes, the rational function with the first n - 1 poles."""
    to_poles = nodes[:, None] - poles[: len(nodes) - 1]
    to_others = (nodes[:, None] - nodes)[~np.eye(len(nodes), dtype=bool)].reshape(to_poles.shape)
    gaps = points[:, None] - nodes
    is_node = gaps == 0
    terms = np.where(is_node.any(axis=1, keepdims=True), is_node, (to_poles / to_others).prod(axis=1) / gaps)
    return terms / terms.sum(axis=1, keepdims=True)


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def interpolation(count: int, damping: int, depth: int) -> Interpolation | None:
    """The rule for a line of `count` nodes and a relative error of exp(-depth); None if it would save little."""
    if count > _MOST_NODES:
        return None
    line = 1 + 2j * math.pi / damping * (np.arange(count) + 0.5)
    chosen = []
    for position, pole, log_error in _nodes_and_poles(line):
        chosen.append((position, pole))
        if _LEAST_GAIN * len(chosen) >= count:
            return None
        if log_error < -depth - _MARGIN:
            break
    positions, poles = map(np.array, zip(*chosen, strict=True))
    nodes = line[positions]
    check = np.eye(len(nodes), dtype=complex)[-_TESTS:]
    for row, tested in zip(check, range(len(nodes) - _TESTS, len(nodes)), strict=True):
        row[:tested] = -_barycentric(nodes[tested, None], nodes[:tested], poles)[0]
    nearest = abs(np.arange(count)[:, None] - positions).argmin(axis=1)
    return Interpolation(depth, positions, np.vstack([_barycentric(line, nodes, poles), check]), nearest, abs(check))
