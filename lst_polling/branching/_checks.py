"""Checks of probabilities and covariances: arguments in, checked arrays out."""

import reprlib
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.model.checks import Floats, finite_array, non_negative, require

# Relative slack for sums and eigenvalues of typed-in numbers: it admits ten digits, and no slip of the pen.
SLACK = 1e-9


def signed_array(place: str, value: object) -> Floats:
    """A copy of `value` as finite floats, of which there is at least one."""
    if not (values := finite_array(place, value, signed=True)).size:
        raise ModelError(f"{place} is empty; it must hold at least one number")
    return values.copy()


def unsigned_array(place: str, value: object) -> Floats:
    """As `signed_array`, and none is negative."""
    return finite_array(place, signed_array(place, value))


def probability(place: str, value: object) -> float:
    chance = non_negative(place, value)
    if chance > 1:
        raise ModelError(f"{place} is {chance:.12g}; it must be a probability, from 0 to 1")
    return chance


def integer(place: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ModelError(f"{place} is {reprlib.repr(value)}; it must be an integer")
    return int(value)


def distribution(place: str, value: object, size: int) -> Floats:
    """`size` probabilities that sum to 1."""
    weights = np.atleast_1d(unsigned_array(place, value))
    if weights.shape != (size,):
        raise ModelError(f"{place} has shape {weights.shape}; it must hold {size} probabilities")
    if abs(weights.sum() - 1) > SLACK:
        raise ModelError(f"the sum of {place} is {weights.sum():.12g}; it must be 1")
    return weights / weights.sum()


def deviations(covariance: Floats) -> Floats:
    """Standard deviations to divide by, so that a check does not depend on the units. Constants get 1."""
    variances = np.diagonal(covariance)
    return np.sqrt(np.where(variances > 0, variances, 1.0))


def covariance_matrix(place: str, value: object, mean: Floats) -> Floats:
    """The covariance of a non-negative vector with the given mean. A plain 0 stands for the zero matrix."""
    size = len(mean)
    given = signed_array(place, value)
    if given.ndim == 0 and given == 0:
        return np.zeros((size, size))
    if given.shape != (size, size) and not given.size == size == 1:
        wanted = "one number" if size == 1 else f"a covariance matrix of shape {(size, size)}"
        raise ModelError(f"{place} has shape {given.shape}; it must be {wanted}")
    matrix = given.reshape(size, size)
    variances = np.diagonal(matrix)

    def check(holds: NDArray[np.bool_], remedy: str) -> None:
        require(place, given, holds.reshape(given.shape), remedy)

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


def covariance_matrices(place: str, value: object, means: Floats, each: str) -> Floats:
    """One covariance for each row of `means`. A single number serves all rows."""
    given = signed_array(place, value)
    if given.ndim == 0:
        return np.array([covariance_matrix(place, given, mean) for mean in means])
    if len(given) != len(means):
        raise ModelError(f"{place} has {len(given)} entries; it must have {len(means)}, one for each {each}")
    return np.array([covariance_matrix(f"{place}[{i}]", given[i], mean) for i, mean in enumerate(means)])
