"""Tools for evaluating laws to any precision.

Long loops run on Python integers in fixed point, which is about ten times as fast as on mpmath numbers.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from lst_polling.model.bernstein import Evaluator

GUARD = 24
"""Bits for the rounding errors of a few thousand operations."""


@lru_cache(maxsize=64)
def _context(bits: int) -> Any:
    import mpmath

    context = mpmath.MPContext()
    context.prec = bits
    return context


def working_context(bits: float) -> Any:
    """An mpmath context of at least this precision.

    Threads share it, so use only arithmetic and functions that never change its precision: not `expm1` or `eig`.
    """
    return _context(32 * math.ceil(bits / 32))


def to_fixed(z: Any, bits: int) -> tuple[int, int]:
    """The real and imaginary parts in units of 2^-bits."""
    return z.real.to_fixed(bits), z.imag.to_fixed(bits)


def from_fixed(context: Any, x: int, y: int, bits: int) -> Any:
    return context.make_mpc((context.mpf((x, -bits))._mpf_, context.mpf((y, -bits))._mpf_))


def factorial_terms(bits: int, radius: float = 1.0) -> int:
    """The first k beyond `radius` with radius^k / k! below 2^-bits."""
    k = math.ceil(radius)
    while math.lgamma(k + 1) - k * math.log(radius) < bits * math.log(2):
        k += 1
    return k


class Series:
    """A polynomial on the unit disc, to the absolute precision of `context`. It skips the terms that do not count."""

    def __init__(self, context: Any, coefficients: Sequence[tuple[int, int]]) -> None:
        self.context, self.coefficients = context, coefficients
        self._leading: dict[int, Sequence[tuple[int, int]]] = {}

    @classmethod
    def of(cls, context: Any, coefficients: Sequence[Any]) -> "Series":
        return cls(context, [to_fixed(context.convert(c), context.prec) for c in coefficients])

    def _terms(self, lost: int) -> Sequence[tuple[int, int]]:
        """The coefficients that count, last first, if each power of the argument costs `lost` bits."""
        if lost not in self._leading:
            sizes = [max(abs(x), abs(y)).bit_length() for x, y in self.coefficients]
            last = max((k for k, size in enumerate(sizes) if size > (k - 1) * lost), default=0)
            self._leading[lost] = self.coefficients[last::-1]
        return self._leading[lost]

    def __call__(self, z: Any) -> tuple[Any, Any]:
        """The value and the derivative."""
        bits = self.context.prec
        x, y = to_fixed(z, bits)
        a = b = c = d = 0
        for real, imag in self._terms(max(0, bits - (abs(x) + abs(y)).bit_length())):
            c, d = ((c * x - d * y) >> bits) + a, ((c * y + d * x) >> bits) + b
            a, b = ((a * x - b * y) >> bits) + real, ((a * y + b * x) >> bits) + imag
        return from_fixed(self.context, a, b, bits), from_fixed(self.context, c, d, bits)


@lru_cache(maxsize=64)
def exponential_series(context: Any, skipped: int) -> Series:
    """The sum of (-z)^k / (k + skipped)!."""
    one, terms = 1 << context.prec, factorial_terms(context.prec)
    return Series(context, [((-1) ** k * one // math.factorial(k + skipped), 0) for k in range(terms)])


def delayed_point(s: Any, delay: Any, complement: Any, slope: Any) -> tuple[Any, Any]:
    """1 - LST of delay + X and its derivative, from those of X, at one number of a working context."""
    z = s * delay
    first = z * exponential_series(s.context, 1)(z)[0] if s.context.mag(z) < -8 else 1 - s.context.exp(-z)
    return first + (1 - first) * complement, (1 - first) * ((1 - complement) * delay + slope)


def rescaled(function: Callable[[Any], tuple[Any, Any]], scale: Any) -> Callable[[Any], tuple[Any, Any]]:
    """1 - LST of scale X and its derivative, from those of X."""

    def scaled(s: Any) -> tuple[Any, Any]:
        complement, slope = function(s * scale)
        return complement, slope * scale

    return scaled


def pointwise(function: Callable[[Any], tuple[Any, Any]], work: Any, context: Any) -> Evaluator:
    """An evaluator for numbers of `context`, from a function of one finite complex number of the context `work`."""

    def at(s: Any) -> tuple[Any, Any]:
        z = work.mpc(s)
        value, slope = function(z) if work.isfinite(z) else (work.nan, work.nan)
        if hasattr(s, "_mpc_") or isinstance(s, complex):
            return +context.mpc(value), +context.mpc(slope)
        return context.mpf(value.real), context.mpf(slope.real)

    return np.frompyfunc(at, 1, 2)
