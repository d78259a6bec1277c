"""Arrays of the numbers of a private mpmath context.

mpmath's global precision is never read or set, so that threads and callers are not disturbed.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from inversion.arithmetic.protocol import Array, Context, Numbers, Scalar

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
        return np.frompyfunc(getattr(self.context, {"real": "re", "imag": "im"}.get(name, name)), 1, 1)(z)


class Portable:
    """A named tuple with arrays of mpmath numbers, in a form that keeps their digits when it is pickled."""

    def __init__(self, fields: Any) -> None:
        self.kind = type(fields)
        self.bits = 0
        self.fields = [self._pack(field) if self._is_precise(field) else field for field in fields]

    @staticmethod
    def _is_precise(field: Any) -> bool:
        return isinstance(field, np.ndarray) and field.dtype == object

    def _pack(self, field: Numbers) -> Numbers:
        context = next(z.context for z in field.flat if hasattr(z, "context"))
        self.bits = context.prec
        return np.frompyfunc(lambda z: context.mpc(z)._mpc_, 1, 1)(field)

    def unpack(self, context: Any = None) -> Any:
        if context is None:
            context = new_context(15)
            context.prec = self.bits
        revive = np.frompyfunc(context.make_mpc, 1, 1)
        return self.kind(*(revive(field) if self._is_precise(field) else field for field in self.fields))
