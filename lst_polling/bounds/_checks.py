"""Checks of the bounds' own arguments. Each returns the value in the form that the formulas use."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.model.checks import Floats, finite_array, non_negative, positive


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


def series(name: str, values: ArrayLike, length: int, item: str, *, signed: bool = False) -> Floats:
    """One value an item; a scalar stands for all of them."""
    array = finite_array(name, values, signed=signed)
    if array.shape not in ((), (length,)):
        raise ModelError(f"{name} has shape {array.shape}; give one number, or one for each of the {length} {item}")
    return np.broadcast_to(array, length)
