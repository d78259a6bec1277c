"""Argument checks. Each returns the value in the form that the formulas use."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lst_polling.errors import ModelError, UnstableSystemError

Floats = NDArray[np.float64]


def number(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"{name} is {value!r}; it must be one finite number")
    return float(value)


def non_negative(name: str, value: object) -> float:
    if (checked := number(name, value)) < 0:
        raise ModelError(f"{name} is {checked}; it must be zero or positive")
    return checked


def positive(name: str, value: object) -> float:
    if (checked := number(name, value)) <= 0:
        raise ModelError(f"{name} is {checked}; it must be positive")
    return checked


def stable_load(rate: float, speed: float) -> float:
    load = non_negative("rate", rate) / positive("speed", speed)
    if load >= 1:
        raise UnstableSystemError(
            f"the load is {load:g} (rate {float(rate):g} over speed {float(speed):g}); it must be below 1, "
            "so lower the rate or raise the speed"
        )
    return load


def cycle_number(cycle: int | None) -> int | None:
    if cycle is None:
        return None
    if isinstance(cycle, bool) or not isinstance(cycle, Integral) or cycle < 1:
        raise ModelError(f"cycle is {cycle!r}; it must be a whole number from 1, or None for every cycle")
    return int(cycle)


def one_of(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ModelError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}")


def function(name: str, value: object) -> None:
    if not callable(value):
        raise ModelError(f"{name} is {value!r}; it must be a function of one number")


def real_array(name: str, values: ArrayLike) -> Floats:
    if np.ma.is_masked(values):
        raise ModelError(f"{name} has masked entries; remove or fill them")
    try:
        array = np.asarray(values)
        # Casting would drop an imaginary part, or read a date in whichever unit it is stored.
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} must hold real numbers: {error}") from error


def require(name: str, values: Floats, valid: ArrayLike, remedy: str) -> None:
    """Name the first entry that is not valid."""
    if not np.all(valid):
        index = np.unravel_index(np.argmin(valid), values.shape)
        place = f"{name}[{', '.join(map(str, index))}]" if index else name
        raise ModelError(f"{place} is {values[index]}; {remedy}")


def finite_array(name: str, values: ArrayLike, *, signed: bool = False) -> Floats:
    array = real_array(name, values)
    require(name, array, np.isfinite(array), "it must be finite")
    if not signed:
        require(name, array, array >= 0, "it must be zero or positive")
    return array


def series(name: str, values: ArrayLike, length: int, item: str, *, signed: bool = False) -> Floats:
    """One value an item; a scalar stands for all of them."""
    array = finite_array(name, values, signed=signed)
    if array.shape not in ((), (length,)):
        raise ModelError(f"{name} has shape {array.shape}; give one number, or one for each of the {length} {item}")
    return np.broadcast_to(array, length)
