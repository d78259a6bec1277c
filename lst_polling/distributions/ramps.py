"""Distributions whose jumps lie on a lattice, as generating functions, so that atoms and kinks are exact.

Such a transform is periodic along the imaginary axis, but for its ramps N / (pole - s), with periodic N
and pole. The density of a ramp at k step + offset has a generating function in k, in closed form, by
Poisson's summation formula.
"""

import math
from collections.abc import Iterable

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Numbers, arithmetic_of, magnitude
from inversion.problem import Samples
from lst_polling.model.elementary import exp, expm1
from lst_polling.quantities.quantity import Ramp

_SERIES_UP_TO = 0.1
"""Up to this modulus, the series of (exp(z) - 1) / z takes less time than NumPy's complex expm1."""


def _integral(rate: Numbers, length: Numbers) -> Numbers:
    """Of exp(rate t) from 0 to length."""
    if arithmetic_of(rate) is DOUBLES and np.shape(length)[-1:] in ((), (1,)):
        size = np.max(length) * (abs(rate.real).max() + abs(rate.imag).max())
        if size <= _SERIES_UP_TO:
            terms = next(k for k in range(1, 20) if size**k < EPSILON / 4 * math.factorial(k + 1))
            powers = np.ones((terms, *rate.shape), dtype=complex)
            for k in range(1, terms):
                np.multiply(powers[k - 1], rate, out=powers[k])
            weights = np.reshape(length, (-1, 1)) ** np.arange(1, terms + 1) / np.cumprod(np.arange(1.0, terms + 1))
            sums = (weights @ powers.reshape(terms, -1).view(float)).view(complex)
            return sums.reshape(np.broadcast_shapes(np.shape(length), rate.shape))
    return np.where(rate == 0, length, expm1(rate * length) / np.where(rate == 0, 1, rate))


def gap(s: Numbers, step: float | None) -> Numbers:
    """Dividing a transform by this sums it up from 0: 1 - exp(-s step) on a lattice, and s itself without one."""
    return -expm1(s * -step) if step else s


def factors(kind: str, pole: Numbers, s: Numbers, step: float, offsets: Numbers) -> Numbers:
    """For a "pdf" they turn a ramp's term into the generating function of its density.

    Otherwise they turn it into what rounding X - offset up to the lattice adds to the transform.
    """
    fall, cell = gap(s, step), _integral(pole, step)
    # The integral of exp((pole - s) t) over a cell, with no exponential that depends on both.
    inverse = (pole - s) / (pole * cell * exp(s * -step) - fall)
    if kind == "pdf":
        return (pole * _integral(pole, offsets) + 1) * inverse
    return _integral(pole, offsets) * (fall * inverse) + ((1 - fall) * cell * inverse - 1)


def on_lattice(kind: str, ramps: Iterable[Ramp], s: Numbers, step: float, offsets: Numbers) -> Samples:
    """The sum of the ramps' terms times their factors: those of the density for a "pdf", and else of the excess."""
    total, error = 0 * s + 0 * offsets, np.zeros(np.broadcast_shapes(s.shape, offsets.shape))
    for ramp in ramps:
        factor = factors(kind, ramp.pole, s, step, offsets)
        total, error = total + ramp.term * factor, error + ramp.error * magnitude(factor)
    return total, error
