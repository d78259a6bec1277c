"""Points as whole steps of a lattice and remainders from it, and the few remainders at which to invert."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Arithmetic, Array, Floats, arithmetic_of, magnitude
from inversion.problem import Lattice

PRECISION = 1e-13
"""A point this close to a lattice point or a corner, relatively, is on it: 0.3 is three steps of 0.1."""
JUST_BELOW = 1 - 10 * PRECISION
"""A lattice point times this stands for the limit from the left."""
_MOST_REMAINDERS = 200
"""Interpolation within a cell takes at most about this many points. It is chosen, to bound the memory."""


def onto_lattices(t: Array, lattices: Iterable[Lattice], slack: Floats) -> Array:
    """The points, moved onto the lattice points from which they differ by no more than their rounding, the `slack`."""
    for step, start, _ in lattices:
        nearest = arithmetic_of(t).reals(np.round((t.astype(float) - start) / step)) * step + start
        t = np.where(magnitude(t - nearest) <= np.minimum(slack, step / 4), nearest, t)
    return t


def locate(t: Array, lattice: Lattice) -> tuple[Array, Array]:
    """Whole k and remainders, with t = start + k step + remainder. A point on the lattice gets the cell to its right.

    The parts of a function may cancel to its last digits, so all must be taken at the very same point. In doubles the
    remainder of a point on the lattice is mere rounding, and counts as 0. In a higher precision it is kept, whatever
    its sign, as the other parts see it too.
    """
    arithmetic, (step, start, _) = arithmetic_of(t), lattice
    slack = PRECISION * (abs(t.astype(float)) + step)
    k = arithmetic.reals(np.floor((t.astype(float) - start + np.minimum(slack, step / 4)) / step))
    remainders = t - start - k * step
    if arithmetic is DOUBLES:
        return k, np.where((remainders > slack) & (remainders < step), remainders, 0.0)
    for _ in range(math.ceil(math.log(arithmetic.epsilon, EPSILON))):  # k may have more digits than a double
        k = k + np.floor((remainders.astype(float) + np.minimum(slack, step / 4)) / step)
        remainders = t - start - k * step
    return k, np.where(magnitude(remainders) < step, remainders, 0 * remainders)


def lagrange(nodes: Floats, x: Array) -> Array:
    """The matrix that interpolates from values at `nodes` to the points `x`."""

    def products(at: Array) -> Array:
        """For each node, the product of the distances to all the others."""
        gaps = [(at - node) / (nodes.max() or 1) for node in nodes.tolist()]
        before = itertools.accumulate(gaps[:-1], np.multiply, initial=0 * at + 1)
        after = list(itertools.accumulate(gaps[:0:-1], np.multiply, initial=0 * at + 1))[::-1]
        return np.column_stack([left * right for left, right in zip(before, after, strict=True)])

    diagonal = np.arange(len(nodes))
    return products(x) / products(arithmetic_of(x).reals(nodes))[diagonal, diagonal]


class Remainders(NamedTuple):
    """The remainders at which a function on a lattice is inverted."""

    lattice: Lattice
    tilt: float
    chosen: Array
    interpolated: bool
    """Whether they are Chebyshev points, which serve all points. Otherwise they are those of the points themselves."""

    @classmethod
    def choose(cls, lattice: Lattice, tilt: float, t: Array | None, arithmetic: Arithmetic) -> "Remainders":
        """As few remainders as serve the points `t`, or any points if that is None."""
        if not lattice.variation:
            return cls(lattice, tilt, arithmetic.reals([0.0]), interpolated=True)
        # Chebyshev interpolation of exp(rate x) at m points of a cell has the error 2 (rate step / 4)^m / m!.
        quarter = (lattice.variation + 2 * abs(tilt)) * lattice.step / 4
        logarithms = ((m, m * math.log(quarter) - math.lgamma(m + 1)) for m in itertools.count(1))
        wanted = math.log(arithmetic.epsilon)
        count = 1 + next(m for m, logarithm in logarithms if logarithm < wanted or m > _MOST_REMAINDERS)
        if t is not None:
            remainders = locate(arithmetic.reals(t), lattice)[1]
            distinct = np.unique(_labels(remainders, lattice), return_index=True)[1]
            if len(distinct) <= count or count > _MOST_REMAINDERS:
                return cls(lattice, tilt, remainders[distinct], interpolated=False)
        chebyshev = (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        return cls(lattice, tilt, arithmetic.reals(lattice.step * chebyshev), interpolated=True)

    def locate(self, t: Array) -> tuple[Array, Array]:
        """The whole steps of the points, and the matrix that gives their values from those at the chosen remainders."""
        k, remainders = locate(t, self.lattice)
        if self.interpolated:
            matrix = lagrange(self.chosen.astype(float), remainders)
        else:
            distances = abs(remainders.astype(float)[:, None] - self.chosen.astype(float))
            matrix = np.eye(len(self.chosen))[distances.argmin(axis=1)]
        if self.tilt:  # the sequence is tilted by its whole steps only
            matrix = arithmetic_of(t).apply("exp", (remainders + self.lattice.start) * -self.tilt)[:, None] * matrix
        return k, matrix


def _labels(remainders: Array, lattice: Lattice) -> Floats:
    """Numbers that are equal for remainders that differ only by the rounding of their points."""
    shares = remainders.astype(float) / lattice.step
    return np.round(shares, 13) if arithmetic_of(remainders).context is None else shares
