"""Arrays of the numbers of a private mpmath context.

mpmath's global precision is never read or set, so that threads and callers are not disturbed.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from inversion.arithmetic.protocol import Array, Context, Numbers, Scalar

_MPMATH_NAMES = {"real": "re", "imag": "im"}
_GUARD_BITS = 20
"""It is chosen."""

_Exact = tuple[int, int] | float
"""A real number as a signed mantissa and a power of 2; or 0, an infinity or NaN as a double."""


def _exact(x: Scalar) -> _Exact:
    if not x or not x.context.isfinite(x):
        return float(x)
    mantissa, exponent = abs(x.man), x.exp
    return int(-mantissa if x < 0 else mantissa), int(exponent)


def _restored(context: Context, real: _Exact, imag: _Exact | None = None) -> Scalar:
    """The number that was pickled. Stored pickles name this function."""
    parts = [context.mpf(part) for part in (real, imag) if part is not None]
    return parts[0] if imag is None else context.mpc(*parts)


def _context_with_bits(bits: int) -> Context:
    """The context that was pickled. Stored pickles name this function."""
    context = _context_class()()
    context.prec = bits
    return context


@cache
def _context_class() -> type:
    """It is defined on first use, since mpmath is slow to import and most calls do not need it."""
    import mpmath

    class PrivateContext(mpmath.MPContext):
        """mpmath restores a pickled number in its global precision. These numbers take their context along."""

        def __init__(self) -> None:
            super().__init__()
            # Each context has number classes of its own, so this changes no other numbers.
            self.mpf.__reduce__ = lambda x: (_restored, (self, _exact(x)))
            self.mpc.__reduce__ = lambda z: (_restored, (self, _exact(z.real), _exact(z.imag)))

        def __reduce__(self) -> tuple[object, ...]:
            return _context_with_bits, (self.prec,)

        def __deepcopy__(self, memo: object) -> Self:
            """Copies of numbers stay in their context."""
            return self

        def npconvert(self, value: Numbers) -> Scalar:
            # In number * array, mpmath first tries the array as a number, and would print all of it for its message.
            if np.ndim(value):
                raise TypeError
            return super().npconvert(value)

    return PrivateContext


def new_context(digits: int) -> Context:
    context = _context_class()()
    context.dps = digits
    return context


@dataclass(frozen=True)
class MultiplePrecision:
    """The arithmetic of one context. Its arrays are NumPy's, with mpmath's numbers as objects."""

    context: Context

    @classmethod
    def of(cls, digits: int) -> "MultiplePrecision":
        return cls(new_context(digits))

    @property
    def epsilon(self) -> float:
        return 2.0 ** (1 - self.context.prec)

    @property
    def pi(self) -> Scalar:
        return +self.context.pi

    def number(self, value: Scalar) -> Scalar:
        return self.context.mpf(value)

    @np.errstate(invalid="ignore")  # mpmath raises the flag when it looks at a NaN
    def reals(self, values: Numbers) -> Array:
        return np.asarray(np.frompyfunc(self.context.mpf, 1, 1)(np.asarray(values)), dtype=object)

    @np.errstate(invalid="ignore")
    def numbers(self, values: Numbers) -> Array:
        return np.asarray(np.frompyfunc(self.context.mpc, 1, 1)(np.asarray(values)), dtype=object)

    def apply(self, name: str, z: Numbers) -> Numbers:
        function = self._expm1 if name == "expm1" else getattr(self.context, _MPMATH_NAMES.get(name, name))
        return np.frompyfunc(function, 1, 1)(z)

    def _expm1(self, z: Scalar) -> Scalar:
        """exp(z) - 1, from an exponential with as many more bits as cancel. mpmath's own takes twice as long."""
        context = self.context
        z = context.convert(z)
        if not z or not context.isfinite(z) or (lost := -context.mag(z)) > context.prec:
            return context.expm1(z)
        difference = context.exp(z, prec=context.prec + _GUARD_BITS + max(lost, 0)) - 1
        # Near the other zeros, at multiples of 2 pi i, more bits cancel than the size of z shows.
        return difference if -context.mag(difference) <= max(lost, 0) + _GUARD_BITS // 2 else context.expm1(z)
