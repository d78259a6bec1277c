"""Extended precision: the arithmetic of pairs of doubles, and its elementary functions.

Only exp(z) - 1 needs a series. The other functions take one step of Newton's method from their value in doubles.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from inversion.arithmetic import doubles
from inversion.arithmetic.multiple import new_context
from inversion.arithmetic.pairs import FUNCTIONS, Pairs, two_sum
from inversion.arithmetic.protocol import Numbers, Scalar

# Each constant is the sum of three doubles, so that its multiples keep 31 digits after they are subtracted.
LOG_2 = (0.6931471805599453, 2.3190468138462996e-17, 5.707708438416212e-34)
HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)

HALVINGS = 5
"""The reduced argument of exp is halved this often, which brings its modulus below 0.027."""
_COEFFICIENTS = Pairs.of([Fraction(1, math.factorial(k)) for k in range(1, 15)])
SERIES = list(zip(_COEFFICIENTS.high.tolist(), _COEFFICIENTS.low.tolist(), strict=True))
"""1 / k! from k = 1. At that modulus the first term left out is below 1e-34 of the sum."""
PRECISE_TERMS = 8
"""The terms after these are below 1e-17 of the sum, so doubles are enough for them."""


def _less_multiple(x: Pairs, period: tuple[float, ...]) -> tuple[Pairs, Any]:
    """x - k period for the nearest whole k, and k."""
    k = np.nan_to_num(np.rint(x.high / period[0]))
    whole = Pairs.of(k)
    return x - whole * period[0] - whole * period[1] - k * period[2], k


def _exponentials(z: Pairs) -> tuple[Pairs, Pairs]:
    """exp(z) and exp(z) - 1."""
    beyond = abs(z.high.real) > 800  # the result is 0 or infinite
    clipped: Numbers = np.where(beyond, np.sign(z.high.real) * 800, z.real)
    r, doublings = _less_multiple(clipped, LOG_2)
    factor = np.ldexp(1.0, doublings.astype(int))
    if z.high.dtype.kind == "c":
        clipped = np.where(beyond, 0.0, z.imag)
        angle, quarters = _less_multiple(clipped, HALF_PI)
        r = r + angle.map(lambda part: 1j * part)
        factor = factor * np.array([1, 1j, -1, -1j])[(quarters % 4).astype(int)]
    r = r.map(lambda part: part / 2**HALVINGS)
    growth = Pairs.of(np.polynomial.polynomial.polyval(r.high, _COEFFICIENTS.high[PRECISE_TERMS:]))
    for k in reversed(range(PRECISE_TERMS)):
        growth = growth * r + _COEFFICIENTS[k]
    growth = growth * r
    for _ in range(HALVINGS):
        growth = growth * (growth + 2)
    power = (growth + 1).map(lambda part: part * factor)
    return power, np.where(factor == 1, growth, power - 1)


def _corrected_logarithm(guess: Any, excess: Pairs) -> Pairs:
    """guess + log(1 + excess), for an excess of the size of a rounding error."""
    return np.where(np.isfinite(guess), excess - excess.high**2 / 2 + guess, guess)


def _log(z: Pairs) -> Pairs:
    guess = np.log(z.high)
    return _corrected_logarithm(guess, z * _exponentials(Pairs.of(-guess))[0] - 1)


def _log1p(z: Pairs) -> Pairs:
    small = abs(z.high) < 0.5
    guess = np.where(small, doubles.log1p(z.high), np.log((z + 1).high))
    power, growth = _exponentials(Pairs.of(-guess))
    return _corrected_logarithm(guess, np.where(small, z * power + growth, (z + 1) * power - 1))


def _sqrt(z: Pairs) -> Pairs:
    guess = Pairs.of(np.sqrt(z.high))
    return Pairs(*two_sum(guess.high, (z - guess * guess).high / np.where(guess.high == 0, 1, 2 * guess.high)))


FUNCTIONS |= {np.exp: lambda z: _exponentials(z)[0], np.expm1: lambda z: _exponentials(z)[1]}
FUNCTIONS |= {np.log: _log, np.log1p: _log1p, np.sqrt: _sqrt}


class _Extended:
    epsilon = 2.0**-101
    """A pair has 106 bits, but its operations are not correctly rounded."""
    pi = Pairs(2 * HALF_PI[0], 2 * HALF_PI[1])

    @cached_property
    def context(self) -> Any:
        return new_context(36)

    def number(self, value: Any) -> Scalar:
        return self.context.mpf(value)

    def reals(self, values: Any) -> Numbers:
        return Pairs.of(values)

    def numbers(self, values: Any) -> Numbers:
        return Pairs.of(values).map(lambda part: part.astype(complex))

    def apply(self, name: str, z: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return getattr(np, name)(Pairs.of(z))

    def __reduce__(self) -> str:
        return "EXTENDED"


EXTENDED = _Extended()
