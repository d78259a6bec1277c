"""The function z G(z) of `lomax.py` to any precision: by its series near 0, and elsewhere by a continued fraction."""

import math
from functools import lru_cache

from inversion.arithmetic import Scalar
from lst_polling.numerics.fixed_point import (
    GUARD_BITS,
    Series,
    factorial_terms,
    from_fixed,
    to_fixed,
    working_context,
)
from lst_polling.numerics.formulas import Context
from lst_polling.numerics.series import LEEWAY
from lst_polling.numerics.special import PreciseParameters, rescaled

_LARGEST_DOUBLE_ARGUMENT = 1e100
"""The depth of the continued fraction is found in doubles, where the square of the argument must not overflow."""


class _Lomax:
    """1 - LST and its derivative for the scale 1."""

    def __init__(self, shape: float, bits: int) -> None:
        self.bits = bits
        self.radius = 2 ** (bits // 8).bit_length() // 2 or 1
        """Of the series: a power of 2 near bits / 8, since more digits make the continued fraction deeper."""
        power = round(shape) - 1
        # The series cancels by up to exp(2 radius), by the pole of a nearly whole shape, and in the derivative.
        lost_bits = 3 * self.radius - math.log2(abs(shape - 1 - power) or 1) + 2 * math.log2(shape)
        self.work = work = working_context(bits + GUARD_BITS + lost_bits)
        self.shape = work.mpf(shape)
        self.is_whole = shape - 1 == power
        terms = factorial_terms(work.prec, self.radius)
        coefficients = [
            0 if k == shape - 1 else work.mpf(-self.radius) ** k / math.factorial(k) / (self.shape - 1 - k)
            for k in range(terms)
        ]
        self.series = Series.of(work, coefficients)
        self.power = power if power < terms else None
        if self.power is not None:
            self.factor = work.mpf(-1) ** power / math.factorial(power) if self.is_whole else work.gamma(1 - self.shape)
            self.digamma = work.fsum(work.one / k for k in range(1, power + 1)) - work.euler

    def _singular(self, z: Scalar) -> Scalar:
        """The term of E_shape(z) that is not analytic at 0."""
        work = self.work
        if self.power is None or not z or (self.shape - 1) * work.mag(z) < -work.prec:
            return work.zero
        if self.is_whole:
            return self.factor * z**self.power * (self.digamma - work.ln(z))
        return self.factor * work.exp((self.shape - 1) * work.ln(z))

    def _depth(self, z: Scalar) -> int:
        """How many levels of the continued fraction count, by a forward pass in doubles."""
        shape = float(self.shape)
        point = complex(z) if abs(z) < _LARGEST_DOUBLE_ARGUMENT else _LARGEST_DOUBLE_ARGUMENT
        depth = 0
        log_change = 0.0  # of the fraction's value by the latest level
        ratio = point + shape  # of the last two denominators
        while log_change > -self.bits - GUARD_BITS:
            depth += 1
            numerator = depth * (depth + shape - 1)
            following = point + shape + 2 * depth - numerator / ratio
            log_change += math.log2(numerator / abs(ratio * following))
            ratio = following
        return depth

    def _fraction(self, z: Scalar) -> Scalar:
        """t_1 in G = 1 / (z + shape - t_1), where t_k = k (k + shape - 1) / (z + shape + 2 k - t_(k+1))."""
        bits = self.work.prec
        x, y = to_fixed(z + self.shape, bits)
        shape = self.shape.to_fixed(bits)
        a = b = 0
        for k in range(self._depth(z), 0, -1):
            a, b = x + (2 * k << bits) - a, y - b
            numerator = k * (shape + (k - 1 << bits))
            norm = (a * a + b * b) >> bits
            a, b = numerator * a // norm, -numerator * b // norm
        return from_fixed(self.work, a, b, bits)

    def __call__(self, z: Scalar) -> tuple[Scalar, Scalar]:
        size = abs(z)
        if z.real < size * -LEEWAY:
            return self.work.nan, self.work.nan
        if size > self.radius:
            rest = self._fraction(z)
            g = 1 / (z + self.shape - rest)
            return z * g, rest * g
        g = self.work.exp(z) * (self.series(z / self.radius)[0] + self._singular(z))
        return z * g, (z + self.shape) * g - 1


_lomax = lru_cache(maxsize=32)(_Lomax)


def precise_lomax(shape: float, mean: Scalar, context: Context) -> PreciseParameters:
    """What `lomax_transform` reads in the precision of an mpmath context."""
    standard = _lomax(shape, context.prec)
    scale = (standard.shape - 1) * mean
    return PreciseParameters(rescaled(standard, scale), standard.work, context, [mean, context.mpf(scale)])
