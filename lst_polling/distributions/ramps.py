"""Distributions whose jumps lie on a lattice, as generating functions, so that atoms and kinks are exact.

While a queue is served, its work falls steadily between its jumps. Each such period adds a term N / (pole - s) to the
transform, which is called a ramp here. N and the pole are periodic along the imaginary axis, and so is the rest of the
transform. By Poisson's summation formula, the density of a ramp at k step + remainder has a generating function in k
in closed form.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Array, Numbers, arithmetic_of, magnitude
from inversion.problem import Samples
from lst_polling.numerics.elementary import exp, expm1
from lst_polling.quantities.quantity import Ramp

_SERIES_UP_TO = 0.1
"""Up to this modulus, the series of (exp(z) - 1) / z takes less time than NumPy's complex expm1."""


def _integral(rate: Numbers, length: Numbers) -> Array:
    """The integral of exp(rate t) from 0 to length."""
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


def summing_divisor(s: Array, step: float | None) -> Array:
    """Dividing a transform by this sums it up from 0: 1 - exp(-s step) on a lattice, and s itself without one."""
    return -expm1(s * -step) if step else s


def factors(function: str, pole: Array, s: Array, step: float, remainders: Array) -> Array:
    """The factors that turn a ramp's term into a generating function, by remainder and node.

    For a "pdf" it is that of the density. Otherwise it is what the transform gains when X - remainder is rounded up to
    the lattice.
    """
    fall = summing_divisor(s, step)
    cell = _integral(pole, step)
    # The reciprocal of the integral of exp((pole - s) t) over a cell, with no exponential that depends on both.
    inverse = (pole - s) / (pole * cell * exp(s * -step) - fall)
    if function == "pdf":
        return (pole * _integral(pole, remainders) + 1) * inverse
    return _integral(pole, remainders) * (fall * inverse) + ((1 - fall) * cell * inverse - 1)


def on_lattice(function: str, ramps: Iterable[Ramp], s: Array, step: float, remainders: Array) -> Samples:
    """The sum of the ramps' terms times their `factors`."""
    total = 0 * s + 0 * remainders
    error = np.zeros(np.broadcast_shapes(s.shape, remainders.shape))
    for ramp in ramps:
        factor = factors(function, ramp.pole, s, step, remainders)
        total = total + ramp.term * factor
        error = error + ramp.error * magnitude(factor)
    return total, error


def made_periodic(
    function: str,
    samples: Samples,
    ramps: Sequence[Ramp],
    s: Array,
    steps: Mapping[int, float],
    remainders: Mapping[int, Array | None],
) -> Samples:
    """A transform of several coordinates, as a generating function in those that have `steps` and `remainders`."""
    total, error = samples
    if function == "pdf" and steps:  # between the atoms there are only the ramps
        total, error = 0 * total, 0 * error
    for row, step in steps.items():
        own = [ramp for ramp in ramps if ramp.row == row]
        if (past := remainders.get(row)) is not None:
            extra, extra_error = on_lattice(function, own, s[row], step, past)
            total, error = total + extra, error + extra_error
    return total, error


def summed_up(samples: Samples, s: Array, rows: Iterable[int], steps: Mapping[int, float]) -> Samples:
    """The transform of a function's integral or sum from 0, along each of these coordinates."""
    total, error = samples
    for row in rows:
        divisor = summing_divisor(s[row], steps.get(row))
        total, error = total / divisor, error / magnitude(divisor)
    return total, error
