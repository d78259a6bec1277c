"""Distributions whose jumps lie on a lattice, as generating functions, so that atoms and kinks are exact.

Such a transform is periodic along the imaginary axis, but for its ramps N / (pole - s), with periodic N
and pole. The density of a ramp at k step + offset has a generating function in k, in closed form, by
Poisson's summation formula.
"""

from collections.abc import Iterable

import numpy as np

from inversion.arithmetic import Numbers, magnitude
from inversion.problem import Samples
from lst_polling.model.elementary import exp, expm1
from lst_polling.quantities.quantity import Ramp


def _integral(rate: Numbers, length: Numbers) -> Numbers:
    """Of exp(rate t) from 0 to length."""
    if (zero := rate == 0).any():
        return np.where(zero, length, expm1(rate * length) / np.where(zero, 1, rate))
    return expm1(rate * length) / rate


def gap(s: Numbers, step: float | None) -> Numbers:
    """Dividing a transform by this sums it up from 0: 1 - exp(-s step) on a lattice, and s itself without one."""
    return -expm1(s * -step) if step else s


def density_factor(pole: Numbers, s: Numbers, step: float, offsets: Numbers) -> Numbers:
    """Turns a ramp's term into the generating function of its density."""
    return exp(pole * offsets) / _integral(pole - s, step)


def excess_factor(pole: Numbers, s: Numbers, step: float, offsets: Numbers) -> Numbers:
    """Turns a ramp's term into what rounding X - offset up to the lattice adds to the transform."""
    inverse, fall = 1 / _integral(pole - s, step), gap(s, step)
    return (1 - fall) * _integral(pole, step) * inverse - 1 + _integral(pole, offsets) * (fall * inverse)


def on_lattice(kind: str, ramps: Iterable[Ramp], s: Numbers, step: float, offsets: Numbers) -> Samples:
    """The sum of the ramps' terms times their factors: those of the density for a "pdf", and else of the excess."""
    total, error = 0 * s + 0 * offsets, np.zeros(np.broadcast_shapes(s.shape, offsets.shape))
    for ramp in ramps:
        factor = (density_factor if kind == "pdf" else excess_factor)(ramp.pole, s, step, offsets)
        total, error = total + ramp.term * factor, error + ramp.error * magnitude(factor)
    return total, error
