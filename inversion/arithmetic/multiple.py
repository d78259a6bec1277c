"""Arrays of the numbers of a private mpmath context.

mpmath's global precision is never read or set, so that threads and callers are not disturbed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from inversion.arithmetic.protocol import Numbers, Scalar


def new_context(digits: int) -> Any:
    import mpmath

    context = mpmath.mp.clone()
    context.dps = digits
    convert = context.npconvert

    def convert_scalar(value: Any) -> Any:
        # In number * array, mpmath first tries the array as a number, and would print all of it for its message.
        if np.ndim(value):
            raise TypeError
        return convert(value)

    context.npconvert = convert_scalar
    return context


@dataclass(frozen=True)
class MultiplePrecision:
    context: Any

    @classmethod
    def of(cls, digits: int) -> "MultiplePrecision":
        return cls(new_context(digits))

    @property
    def epsilon(self) -> float:
        return 2.0 ** (1 - self.context.prec)

    @property
    def pi(self) -> Scalar:
        return +self.context.pi

    def number(self, value: Any) -> Scalar:
        return self.context.mpf(value)

    @np.errstate(invalid="ignore")  # mpmath raises the flag when it looks at a NaN
    def reals(self, values: Any) -> Numbers:
        return np.asarray(np.frompyfunc(self.context.mpf, 1, 1)(np.asarray(values)), dtype=object)

    @np.errstate(invalid="ignore")
    def numbers(self, values: Any) -> Numbers:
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
