"""Arrays of doubles, or of the numbers of a private mpmath context. A `context` of None means doubles.

mpmath's global precision is never read or set, so that threads and callers are not disturbed.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = Any
"""An array of complex or of mpmath numbers."""

EPSILON = 2.0**-52


def new_context(digits: int) -> Any:
    import mpmath

    context = mpmath.mp.clone()
    context.dps, convert = digits, context.npconvert

    def convert_scalar(value: Any) -> Any:
        # In number * array, mpmath first tries the array as a number, and would print all of it for its message.
        if np.ndim(value):
            raise TypeError
        return convert(value)

    context.npconvert = convert_scalar
    return context


def epsilon(context: Any) -> float:
    return 2.0 ** (1 - context.prec) if context else EPSILON


def pi(context: Any) -> Any:
    return +context.pi if context else math.pi


@np.errstate(invalid="ignore")  # mpmath raises the flag when it looks at a NaN
def numbers(values: Any, context: Any) -> Numbers:
    """Complex numbers of this arithmetic."""
    if context is None:
        return np.asarray(values, dtype=complex)
    return np.asarray(np.frompyfunc(context.mpc, 1, 1)(np.asarray(values)), dtype=object)


@np.errstate(invalid="ignore")
def reals(values: Any, context: Any) -> Numbers:
    """Real numbers of this arithmetic."""
    if context is None:
        return np.asarray(values, dtype=float)
    return np.asarray(np.frompyfunc(context.mpf, 1, 1)(np.asarray(values)), dtype=object)


def roots_of_unity(count: int, context: Any) -> Numbers:
    return apply("exp", numbers(2j * np.arange(count), context) * pi(context) / count, context)


def apply(name: str, z: Numbers, context: Any) -> Numbers:
    """exp, sqrt, real, imag, conj or the like, on each element."""
    if context is None:
        return getattr(np, name)(z)
    return np.frompyfunc(getattr(context, {"real": "re", "imag": "im"}.get(name, name)), 1, 1)(z)


def magnitude(z: Numbers) -> NDArray[np.float64]:
    return np.asarray(abs(z), dtype=float)


class Portable:
    """A named tuple with arrays of mpmath numbers, in a form that keeps their digits when it is pickled."""

    def __init__(self, fields: Any) -> None:
        self.kind, self.bits = type(fields), 0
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
