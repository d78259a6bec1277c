"""Arguments in, checked arrays out. Each error names the place, the value and the remedy."""

import reprlib
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError

Array = NDArray[np.float64]

# Relative slack for sums and eigenvalues of typed-in numbers: it admits ten digits, and no slip of the pen.
SLACK = 1e-9


def require(holds: NDArray[np.bool_], values: Array, place: str, remedy: str) -> None:
    """Raise for the first entry of `values` at which `holds` is false."""
    if not holds.all():
        index = np.unravel_index(np.argmin(holds), holds.shape)
        raise ModelError(f"{place}{''.join(f'[{i}]' for i in index)} is {values[index]:.12g}; {remedy}")


def real_array(value: object, place: str) -> Array:
    """A copy of `value` as finite floats."""
    try:
        given = np.asanyarray(value)
        if value is None or given.dtype.kind not in "biufO":
            raise TypeError
        values = np.array(np.ma.filled(given.astype(float), np.nan))
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"{place} is {reprlib.repr(value)}; it must be a real number or a rectangular array of them"
        ) from None
    if values.size == 0:
        raise ModelError(f"{place} is empty; it must hold at least one number")
    require(np.isfinite(values), values, place, "it must be finite")
    return values


def non_negative(value: object, place: str) -> Array:
    values = real_array(value, place)
    require(values >= 0, values, place, "it must not be negative")
    return values


def number(value: object, place: str) -> float:
    """One non-negative number."""
    values = non_negative(value, place)
    if values.ndim:
        raise ModelError(f"{place} has shape {values.shape}; it must be one number")
    return float(values)


def probability(value: object, place: str) -> float:
    chance = number(value, place)
    if chance > 1:
        raise ModelError(f"{place} is {chance:.12g}; it must be a probability, from 0 to 1")
    return chance


def integer(value: object, place: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ModelError(f"{place} is {reprlib.repr(value)}; it must be an integer")
    return int(value)


def distribution(value: object, size: int, place: str) -> Array:
    """`size` probabilities that sum to 1."""
    weights = np.atleast_1d(non_negative(value, place))
    if weights.shape != (size,):
        raise ModelError(f"{place} has shape {weights.shape}; it must hold {size} probabilities")
    if abs(weights.sum() - 1) > SLACK:
        raise ModelError(f"the sum of {place} is {weights.sum():.12g}; it must be 1")
    return weights / weights.sum()


def deviations(covariance: Array) -> Array:
    """Standard deviations to divide by, so that a check does not depend on the units. Constants get 1."""
    variances = np.diagonal(covariance)
    return np.sqrt(np.where(variances > 0, variances, 1.0))


def covariance_matrix(value: object, mean: Array, place: str) -> Array:
    """The covariance of a non-negative vector with the given mean. A plain 0 stands for the zero matrix."""
    size = len(mean)
    given = real_array(value, place)
    if given.ndim == 0 and given == 0:
        return np.zeros((size, size))
    if given.shape != (size, size) and not given.size == size == 1:
        wanted = "one number" if size == 1 else f"a covariance matrix of shape {(size, size)}"
        raise ModelError(f"{place} has shape {given.shape}; it must be {wanted}")
    matrix = given.reshape(size, size)
    variances = np.diagonal(matrix)

    def check(holds: NDArray[np.bool_], remedy: str) -> None:
        require(holds.reshape(given.shape), given, place, remedy)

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
            f"{place} is no covariance matrix: its correlations have the eigenvalue {lowest:.3g}; "
            "it must be positive semi-definite"
        )
    return (matrix + matrix.T) / 2


def covariance_matrices(value: object, means: Array, place: str, each: str) -> Array:
    """One covariance for each row of `means`. A single number serves all rows."""
    given = real_array(value, place)
    if given.ndim == 0:
        return np.array([covariance_matrix(given, mean, place) for mean in means])
    if len(given) != len(means):
        raise ModelError(f"{place} has {len(given)} entries; it must have {len(means)}, one for each {each}")
    return np.array([covariance_matrix(given[i], mean, f"{place}[{i}]") for i, mean in enumerate(means)])
