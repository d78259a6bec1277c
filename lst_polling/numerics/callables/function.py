"""A user's callable as a function of arrays."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from inversion.arithmetic import Complexes, Floats, Numbers, Scalar
from lst_polling.errors import ModelError

_TRIAL = np.array([0.7 + 0.2j, 1.3, 0.01 - 0.03j, 2.9 + 1j, 0.2, 40 + 9j, 0.05 + 0.5j])
"""Arbitrary arguments on which a callable is first tried."""
_AT_ZERO = 1e-9
"""f(0) may miss 0 by this much, as it does if weights were typed with ten digits. Chosen."""
_SAME_RELATIVE, _SAME_ABSOLUTE = 1e-6, 1e-9
"""Within these tolerances a callable gives the same for an array as for its entries. Chosen."""


class UserFunction:
    """The Bernstein function f behind a callable, which is f itself or, if `name` is "transform", the LST 1 - f."""

    def __init__(self, function: Callable[[Numbers], Numbers], name: str) -> None:
        self.function = function
        self.name = name
        self.is_lst = name == "transform"
        self.is_bounded = name != "exponent"
        self.failure = ""
        """The callable's latest exception, as a remark for a message."""
        self.offset = 0.0
        """What is subtracted from the values, so that f(0) is exactly 0."""
        self.takes_arrays = self._takes_arrays()
        at_zero = self(np.zeros(1))[0]
        if abs(at_zero) > _AT_ZERO:
            raise self.fault(f"is {self.shown(at_zero)} at s = 0; it must be {self.shown(0)} there")
        self.offset = float(at_zero.real) if abs(at_zero) > 0 else 0.0  # NaN, from 0 / 0, leaves it to the limit

    def fault(self, complaint: str) -> ValueError:
        return ValueError(f"has {'an' if self.name == 'exponent' else 'a'} {self.name} that {complaint}")

    def shown(self, value: complex) -> str:
        """The callable's value where f has this one."""
        value = 1 - value if self.is_lst else value
        return f"{value if value.imag else value.real:.10g}"

    def _takes_arrays(self) -> bool:
        """Whether the callable works on arrays, and there gives what it gives for each number."""
        singles = []
        error = None
        with np.errstate(all="ignore"):
            for s in _TRIAL.tolist():
                try:
                    singles.append(self.function(s))
                except Exception as raised:
                    error = raised
            try:
                together = np.asarray(self.function(_TRIAL.copy()), dtype=complex)
            except Exception:
                together = np.empty(0)
        works = together.shape == _TRIAL.shape
        if not works and not singles:
            raise self.fault(f"raises {error!r:.200}; it must take a complex number, as NumPy's functions do")
        try:
            alone = np.array(singles, dtype=complex).reshape(len(singles))
        except (TypeError, ValueError):
            raise self.fault(f"returns {singles[0]!r:.60}; it must return one number for each argument") from None
        if not works or error is not None:
            return works
        return np.allclose(together, alone, rtol=_SAME_RELATIVE, atol=_SAME_ABSOLUTE, equal_nan=True)

    def _at(self, s: complex) -> complex:
        try:
            value = self.function(np.array([s]) if self.takes_arrays else s)
            return np.asarray(value, dtype=complex).item()
        except Exception as error:
            if s.real > 0 and not isinstance(error, ArithmeticError | ValueError):
                raise ModelError(f"the custom {self.name} raises {error!r:.200} at s = {s:.6g}; correct it") from error
            self.failure = f" (it raises {error!r:.200})"
            return complex("nan")

    def __call__(self, s: Floats | Complexes) -> Complexes:
        """f, or NaN where the callable fails."""
        points = s.astype(complex).ravel()
        values = None
        with np.errstate(all="ignore"):
            if self.takes_arrays:
                with suppress(Exception):  # one point may have spoilt it for all
                    values = np.asarray(self.function(points.copy()), dtype=complex).reshape(points.shape)
            if values is None:
                values = np.array([self._at(point) for point in points.tolist()], dtype=complex)
            return ((1 - values if self.is_lst else values) - self.offset).reshape(s.shape)

    def precisely(self, s: Scalar, origin: Scalar) -> Scalar:
        """f(s) for an mpmath number, where `origin` is so small that it stands for 0."""
        value, first = s.context.convert(self.function(s)), s.context.convert(self.function(origin))
        return (first - value) / first if self.is_lst else value - first
