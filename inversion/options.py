"""The options that all inversions share, checked."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import NamedTuple, cast

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Array, MultiplePrecision, Numbers
from inversion.controller import SECOND_OPINIONS

# The limits are chosen, so that a call is refused at once where it would run for hours or exhaust the memory.
MAX_DIGITS = 200
MAX_DIMENSION = 5
MAX_POINTS = 10_000_000
_MAX_AXES = 64
"""NumPy refuses an array with more."""
_DEFAULT_TOLS = 1e-10, 1e-8, 1e-6
"""In one dimension, in two, and in more. Rounding errors grow with each axis."""
_LEAST_TOL = 1e-250
"""Errors are doubles, and need some room below the tolerance."""


class Options(NamedTuple):
    """The options with their defaults filled in. `digits` has become the arithmetic."""

    tol: float
    method: str
    arithmetic: Arithmetic
    n_jobs: int | None

    @classmethod
    def checked(
        cls, tol: float | None, method: str, digits: int | None, n_jobs: int | None, dimension: int = 1
    ) -> "Options":
        if dimension > MAX_DIMENSION:
            raise ValueError(f"the dimension is {dimension}, above the limit of {MAX_DIMENSION}; use fewer variables")
        if digits is not None and not (_is_whole(digits) and 1 <= digits <= MAX_DIGITS):
            raise ValueError(f"digits is {digits!r}; it must be a whole number from 1 to the limit of {MAX_DIGITS}")
        if tol is None:
            tol = 10.0**-digits if digits else _DEFAULT_TOLS[min(dimension, 3) - 1]
        if isinstance(tol, bool) or not isinstance(tol, (float, Real)) or not _LEAST_TOL <= tol < 1:
            raise ValueError(f"tol is {tol!r}; it must be a positive number below 1 (and at least {_LEAST_TOL})")
        if n_jobs is not None and not (_is_whole(n_jobs) and n_jobs != 0):
            raise ValueError(f"n_jobs is {n_jobs!r}; it must be a number of workers, or -1 for all cores")
        if method not in (methods := ("auto", "euler", *SECOND_OPINIONS)):
            choices = ", ".join(f'"{name}"' for name in methods)
            raise ValueError(f"method is {method!r}; it must be one of {choices}")
        arithmetic = _working_precision(digits, dimension) if digits else DOUBLES
        return cls(float(tol), "euler" if method == "auto" else method, arithmetic, n_jobs)

    def points(self, values: Numbers, name: str = "the points") -> Array:
        """The values as real numbers of this arithmetic, in an array of the same shape."""
        try:
            if count_values(values) > MAX_POINTS:
                raise OverflowError
            given = np.asarray(values)
            if given.dtype.kind in "cmM" or (given.dtype.kind in "US" and self.arithmetic is DOUBLES):
                raise TypeError
            if given.dtype == object and any(value is None for value in given.flat):  # NumPy would make it NaN
                raise TypeError
            return given.astype(float) if self.arithmetic is DOUBLES else self.arithmetic.reals(given)
        except OverflowError:
            raise ValueError(f"{name} exceed the limit of {MAX_POINTS:,} values of double size; ask in parts") from None
        except (TypeError, ValueError):
            raise ValueError(f"{name} are {values!r:.60}; they must be real numbers") from None


def count_values(values: object, depth: int = 0) -> int:
    """How many numbers an array of these values would hold, found without making one.

    A range or a list of shared lists can stand for more numbers than fit in memory. The count stops above the limit.
    """
    if isinstance(values, range):
        return max(-((values.start - values.stop) // values.step), 0)  # len() overflows
    if isinstance(size := getattr(values, "size", None), int):
        return size
    if not _is_nested(values.__class__) or depth > _MAX_AXES:
        return 1
    items = cast(Sequence[object], values)
    if len(items) > MAX_POINTS or not any(map(_is_nested, set(map(type, items)))):
        return len(items)
    total = 0
    for item in items:
        total += max(count_values(item, depth + 1), 1)
        if total > MAX_POINTS:
            break
    return total


def _is_nested(kind: type) -> bool:
    """Whether NumPy takes an object of this type for an axis of an array."""
    return hasattr(kind, "__len__") and hasattr(kind, "__getitem__") and not issubclass(kind, str | bytes | Mapping)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _working_precision(digits: int, dimension: int) -> Arithmetic:
    """The arithmetic with room for the digits that an inversion loses, which are a third on each axis."""
    return MultiplePrecision.of(math.ceil((digits + 3) * (1 + dimension / 3)) + 8)
