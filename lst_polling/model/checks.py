"""Checks of plain numbers and arrays. Each names the place, the value and the remedy, and returns what it checked."""

import math
import reprlib
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lst_polling.errors import ModelError

Floats = NDArray[np.float64]


def number(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"{name} is {reprlib.repr(value)}; it must be one finite number")
    return float(value)


def non_negative(name: str, value: object) -> float:
    if (checked := number(name, value)) < 0:
        raise ModelError(f"{name} is {checked:.12g}; it must be zero or positive")
    return checked


def positive(name: str, value: object) -> float:
    if (checked := number(name, value)) <= 0:
        raise ModelError(f"{name} is {checked:.12g}; it must be positive")
    return checked


def real_array(name: str, values: object) -> Floats:
    if np.ma.is_masked(values):
        raise ModelError(f"{name} has masked entries; remove or fill them")
    try:
        array = np.asarray(values)
        # Casting would drop an imaginary part, or read a date in whichever unit it is stored.
        if values is None or array.dtype.kind not in "biufO":
            raise TypeError
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        shown = reprlib.repr(values)
        raise ModelError(f"{name} is {shown}; it must be a real number or a rectangular array of them") from None


def require(name: str, values: Floats, valid: ArrayLike, remedy: str) -> None:
    """Name the first entry that is not valid."""
    if not np.all(valid):
        index = np.unravel_index(np.argmin(valid), values.shape)
        raise ModelError(f"{name}{''.join(f'[{i}]' for i in index)} is {values[index]:.12g}; {remedy}")


def finite_array(name: str, values: object, *, signed: bool = False) -> Floats:
    array = real_array(name, values)
    require(name, array, np.isfinite(array), "it must be finite")
    if not signed:
        require(name, array, array >= 0, "it must be zero or positive")
    return array
