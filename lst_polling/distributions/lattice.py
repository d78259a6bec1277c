"""Distributions whose jumps lie on a lattice, as generating functions, so that atoms and kinks are exact.

Such a transform is periodic along the imaginary axis, but for its ramps N / (pole - s), with periodic N
and pole. The density of a ramp at k step + offset has a generating function in k, in closed form, by
Poisson's summation formula.
"""

from typing import Any

import numpy as np

from inversion.arithmetic import Numbers, magnitude
from inversion.problem import Floats
from lst_polling.model.elementary import exp, expm1
from lst_polling.quantities.quantity import Ramp

PRECISION = 1e-13
"""A point this close to a lattice point or a corner, relatively, is on it: 0.3 is three steps of 0.1."""
JUST_BELOW = 1 - 10 * PRECISION
"""A lattice point times this stands for the limit from the left."""


def locate(y: Numbers, step: float) -> tuple[Floats, Numbers]:
    """y as k step + offset."""
    k = np.floor(y.astype(float) / step * (1 + PRECISION) + PRECISION)
    offset = y - (k if y.dtype != object else k.astype(int).astype(object) + 0 * y) * step
    return k, np.where(offset > PRECISION * (y + step), offset, 0 * offset)


def corners(y: Numbers, step: float) -> tuple[Numbers, Floats]:
    """The points, moved onto the lattice if they touch it; and -1 or 1 for the side from which they do, else 0."""
    steps = y.astype(float) / step
    miss = steps / np.maximum(np.round(steps), 1) - 1
    side = np.where(miss < -PRECISION, -1.0, 1.0) * (abs(miss) < 2 * (1 - JUST_BELOW))
    return np.where(side < 0, y / (1 + miss), y), side


def lagrange(nodes: Floats, x: Floats) -> Floats:
    """The matrix that interpolates from values at `nodes` to the points `x`."""
    others = ~np.eye(len(nodes), dtype=bool)
    gaps = np.prod(nodes[:, None] - nodes, axis=1, where=others)
    return np.array([np.prod(x[:, None] - nodes[mask], axis=1) for mask in others]).T / gaps


def _integral(rate: Numbers, length: Any) -> Numbers:
    """Of exp(rate t) from 0 to length."""
    return np.where(rate == 0, length, expm1(rate * length) / np.where(rate == 0, 1, rate))


def density(ramp: Ramp, s: Numbers, step: float, offset: Any) -> Numbers:
    """The factor that turns a ramp's term into the generating function of its density."""
    return exp(ramp.pole * offset) / _integral(ramp.pole - s, step)


def excess(ramp: Ramp, s: Numbers, step: float, offset: Any) -> Numbers:
    """The factor that turns a ramp's term into what rounding X - offset up to the lattice adds to the transform."""
    z = exp(-s * step)
    return (z * _integral(ramp.pole, step) + (1 - z) * _integral(ramp.pole, offset)) / _integral(
        ramp.pole - s, step
    ) - 1


def weighted(ramps: list[Ramp], factors: list[Numbers]) -> tuple[Numbers, Any]:
    """The sum of the ramps' terms times their factors, and its error."""
    pairs = list(zip(ramps, factors, strict=True))
    return sum(ramp.term * factor for ramp, factor in pairs), sum(
        ramp.error * magnitude(factor) for ramp, factor in pairs
    )


def interpolation(offsets: Numbers, step: float) -> tuple[Numbers, Floats | None]:
    """Few offsets at which to invert, and the matrix that gives all `offsets` from them; None if they are all."""
    distinct, count = np.unique(offsets), 32
    if len(distinct) <= count or offsets.dtype == object:
        return distinct, None
    # Within a cell the function is a short sum of exponentials, so Chebyshev points interpolate it to rounding.
    nodes = (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    return step * nodes, lagrange(nodes, offsets / step)
