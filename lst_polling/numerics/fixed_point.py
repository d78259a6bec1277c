"""Arithmetic to any precision on Python's integers, which in long loops is about ten times as fast as mpmath's."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

from inversion.arithmetic import Scalar
from lst_polling.numerics.formulas import Context

Fixed = tuple[int, int]
"""The real and the imaginary part of a number, in units of 2^-bits."""

GUARD_BITS = 24
"""Extra precision for the rounding errors of a long sum. Chosen; it covers millions of terms."""
_BITS_STEP = 32
"""Precisions are rounded up to a multiple of this, so that few contexts are made."""


@lru_cache(maxsize=64)
def _context(bits: int) -> Context:
    import mpmath

    context = mpmath.MPContext()
    context.prec = bits
    return context


def working_context(bits: float) -> Context:
    """An mpmath context of at least this precision.

    Threads share it, so use only arithmetic and functions that never change its precision: not `expm1` or `eig`.
    """
    return _context(_BITS_STEP * math.ceil(bits / _BITS_STEP))


def to_fixed(z: Scalar, bits: int) -> Fixed:
    return z.real.to_fixed(bits), z.imag.to_fixed(bits)


def from_fixed(context: Context, x: int, y: int, bits: int) -> Scalar:
    """Through the raw parts of the numbers, which was measured to be three times as fast as `context.mpc`."""
    return context.make_mpc((context.mpf((x, -bits))._mpf_, context.mpf((y, -bits))._mpf_))


@cache
def _fixed_point_functions() -> tuple[Callable[[int, int], int], Callable[[int, int], Fixed]] | None:
    """mpmath's own exp, and cosine with sine, in fixed point. They are twice as fast as `exp`, but may move."""
    try:
        from mpmath.libmp.libelefun import cos_sin_fixed, exp_fixed
    except ImportError:
        return None
    return exp_fixed, cos_sin_fixed


def fixed_exponential(context: Context, x: int, y: int) -> Fixed:
    """exp(x + i y), in the units of the precision of `context`."""
    bits = context.prec
    if (functions := _fixed_point_functions()) is None:
        return to_fixed(context.exp(from_fixed(context, x, y, bits)), bits)
    modulus = functions[0](x, bits)
    cos, sin = functions[1](y, bits)
    return modulus * cos >> bits, modulus * sin >> bits


def factorial_terms(bits: int, radius: float = 1.0) -> int:
    """The first k beyond `radius` with radius^k / k! below 2^-bits."""
    k = math.ceil(radius)
    while math.lgamma(k + 1) - k * math.log(radius) < bits * math.log(2):
        k += 1
    return k


class Series:
    """A polynomial on the unit disc, to the absolute precision of `context`. It skips the terms that do not count."""

    def __init__(self, context: Context, coefficients: Sequence[Fixed]) -> None:
        self.context = context
        self.coefficients = coefficients
        self._leading: dict[int, Sequence[Fixed]] = {}

    @classmethod
    def of(cls, context: Context, coefficients: Sequence[Scalar]) -> "Series":
        return cls(context, [to_fixed(context.convert(c), context.prec) for c in coefficients])

    def _terms(self, zeros: int) -> Sequence[Fixed]:
        """The coefficients that count, last first, for an argument below 2^-zeros."""
        if zeros not in self._leading:
            sizes = [max(abs(x), abs(y)).bit_length() for x, y in self.coefficients]
            last = max((k for k, size in enumerate(sizes) if size > (k - 1) * zeros), default=0)
            self._leading[zeros] = self.coefficients[last::-1]
        return self._leading[zeros]

    def __call__(self, z: Scalar) -> tuple[Scalar, Scalar]:
        """The value a + i b and the derivative c + i d, by Horner's rule."""
        bits = self.context.prec
        x, y = to_fixed(z, bits)
        a = b = c = d = 0
        for real, imag in self._terms(max(0, bits - (abs(x) + abs(y)).bit_length())):
            c, d = ((c * x - d * y) >> bits) + a, ((c * y + d * x) >> bits) + b
            a, b = ((a * x - b * y) >> bits) + real, ((a * y + b * x) >> bits) + imag
        return from_fixed(self.context, a, b, bits), from_fixed(self.context, c, d, bits)
