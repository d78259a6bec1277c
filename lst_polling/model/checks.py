"""Checks of the arguments of plain functions: numbers, arrays, probabilities and covariances.

Each takes the argument's name and its value, and returns the value in the form that formulas use. An error names the
place, the value and the remedy. The fields of a model are checked by `schema` instead.
"""

import math
import reprlib
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from inversion.arithmetic import Floats
from lst_polling.errors import ModelError, UnstableSystemError

SLACK = 1e-9
"""The relative slack in sums and eigenvalues of given numbers; chosen to admit thirds that are typed to ten digits."""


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


def probability(name: str, value: object) -> float:
    if (checked := non_negative(name, value)) > 1:
        raise ModelError(f"{name} is {checked:.12g}; it must be a probability, from 0 to 1")
    return checked


def integer(name: str, value: object, least: float = -math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ModelError(f"{name} is {reprlib.repr(value)}; it must be an integer")
    if int(value) < least:
        raise ModelError(f"{name} is {value}; it must be at least {least}")
    return int(value)


def one_of(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ModelError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}")


def function(name: str, value: object) -> None:
    if not callable(value):
        raise ModelError(f"{name} is {value!r}; it must be a function of one number")


def stable_load(rate: float, speed: float) -> float:
    """The load, `rate` / `speed`, which must be below 1."""
    load = non_negative("rate", rate) / positive("speed", speed)
    if load >= 1:
        raise UnstableSystemError(
            f"the load is {load:g} (rate {float(rate):g} over speed {float(speed):g}); it must be below 1, "
            "so lower the rate or raise the speed"
        )
    return load


def real_array(name: str, values: object) -> Floats:
    """An array of floats, which may be infinite or NaN."""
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
    """Refuse an array, by its first entry that is not `valid`."""
    if not np.all(valid):
        index = np.unravel_index(np.argmin(valid), values.shape)
        raise ModelError(f"{name}{''.join(f'[{i}]' for i in index)} is {values[index]:.12g}; {remedy}")


def finite_array(name: str, values: object, *, signed: bool = False) -> Floats:
    """An array of finite floats, which may be negative only if `signed`."""
    array = real_array(name, values)
    require(name, array, np.isfinite(array), "it must be finite")
    if not signed:
        require(name, array, array >= 0, "it must be zero or positive")
    return array


def series(name: str, values: ArrayLike, length: int, items: str, *, signed: bool = False) -> Floats:
    """One finite value for each of `length` items. A single number stands for all of them."""
    array = finite_array(name, values, signed=signed)
    if array.shape not in ((), (length,)):
        raise ModelError(f"{name} has shape {array.shape}; give one number, or one for each of the {length} {items}")
    return np.broadcast_to(array, length)


def nonempty_array(name: str, values: object, *, signed: bool = False) -> Floats:
    """A copy of a `finite_array` that has at least one entry."""
    array = finite_array(name, values, signed=signed)
    if not array.size:
        raise ModelError(f"{name} is empty; it must hold at least one number")
    return array.copy()


def probability_vector(name: str, value: object, size: int) -> Floats:
    """`size` probabilities that sum to 1."""
    weights = np.atleast_1d(nonempty_array(name, value))
    if weights.shape != (size,):
        raise ModelError(f"{name} has shape {weights.shape}; it must hold {size} probabilities")
    if abs(weights.sum() - 1) > SLACK:
        raise ModelError(f"the sum of {name} is {weights.sum():.12g}; it must be 1")
    return weights / weights.sum()


def deviations(covariance: Floats) -> Floats:
    """The standard deviations, with 1 in place of 0. A check that divides by them does not depend on the units."""
    variances = np.diagonal(covariance)
    return np.sqrt(np.where(variances > 0, variances, 1.0))


def covariance_matrix(name: str, value: object, mean: Floats) -> Floats:
    """The covariance of a non-negative vector with the given mean. A plain 0 stands for the zero matrix."""
    size = len(mean)
    given = nonempty_array(name, value, signed=True)
    if given.ndim == 0 and given == 0:
        return np.zeros((size, size))
    if given.shape != (size, size) and not given.size == size == 1:
        wanted = "one number" if size == 1 else f"a covariance matrix of shape {(size, size)}"
        raise ModelError(f"{name} has shape {given.shape}; it must be {wanted}")
    matrix = given.reshape(size, size)
    variances = np.diagonal(matrix)

    def check(holds: NDArray[np.bool_], remedy: str) -> None:
        require(name, given, holds.reshape(given.shape), remedy)

    check(~np.diag(variances < 0), "a variance must not be negative")
    check(~np.diag((variances > 0) & (mean == 0)), "it must be 0, as the mean is 0 and no value is negative")
    check(
        np.abs(matrix) <= (1 + SLACK) * np.outer(np.sqrt(variances), np.sqrt(variances)),
        "a covariance cannot exceed the product of the two standard deviations",
    )
    check(
        matrix >= -(1 + SLACK) * np.outer(mean, mean),
        "as no value is negative, a covariance must be at least minus the product of the two means",
    )
    correlation = matrix / np.outer(deviations(matrix), deviations(matrix))
    check(np.abs(correlation - correlation.T) <= SLACK, "a covariance matrix must be symmetric")
    if (lowest := np.linalg.eigvalsh(correlation)[0]) < -SLACK * size:
        raise ModelError(
            f"{name} is no covariance matrix: its correlations have the eigenvalue {lowest:.3g}; "
            "it must be positive semi-definite"
        )
    return (matrix + matrix.T) / 2


def covariance_matrices(name: str, value: object, means: Floats, each: str) -> Floats:
    """One covariance matrix for each row of `means`; `each` says what a row is. A single number serves all rows."""
    given = nonempty_array(name, value, signed=True)
    if given.ndim == 0:
        return np.array([covariance_matrix(name, given, mean) for mean in means])
    if len(given) != len(means):
        raise ModelError(f"{name} has {len(given)} entries; it must have {len(means)}, one for each {each}")
    return np.array([covariance_matrix(f"{name}[{i}]", given[i], mean) for i, mean in enumerate(means)])
