"""The stationary moments of Y' = A(Y) + B."""

import reprlib

import numpy as np

from lst_polling.branching.linear import CRITICAL, geometric_sum, solve_covariance, spectral_radius
from lst_polling.branching.moments import Moments
from lst_polling.branching.offspring import Offspring
from lst_polling.branching.sequences import StationarySequence, checked_sequence
from lst_polling.errors import ModelError, UnstableSystemError


def stationary_moments(offspring: Offspring, immigration: StationarySequence) -> Moments:
    """Mean and covariance of the stationary solution of Y_(n+1) = A_n(Y_n) + B_n.

    The maps A_n are independent copies of `offspring`, and independent of the whole sequence B = `immigration`.
    With M the mean matrix, the mean is m = (I - M)^-1 E B and the covariance solves

        X = M X M' + E cov(A(Y) | Y) + cov B + D + D',    D = sum_(k >= 1) M^k cov(B_0, B_k).

    Parameters
    ----------
    offspring : Offspring or SemiLinear
        The map A, with a square mean matrix.
    immigration : StationarySequence
        The sequence B, with one component for each type.

    Returns
    -------
    Moments
        The mean m and the covariance X.

    Raises
    ------
    UnstableSystemError
        If M, or the operator F of a semi-linear map, has a spectral radius of 1 or more.

    Examples
    --------
    >>> from lst_polling.branching import Independent
    >>> population = stationary_moments(Offspring.multinomial(0.5), Independent(mean=3, variance=3))
    >>> round(population.mean(), 12), round(population.var(), 12)
    (6.0, 6.0)
    """
    if not isinstance(offspring, Offspring):
        raise ModelError(f"offspring is {reprlib.repr(offspring)}; describe it by Offspring or SemiLinear")
    matrix = offspring._mean
    if matrix.shape[0] != matrix.shape[1]:
        raise ModelError(f"offspring mean has shape {matrix.shape}; in a recursion it must be square")
    checked_sequence(immigration, len(matrix), "immigration", "the number of types of the offspring")
    if (radius := spectral_radius(matrix)) >= CRITICAL:
        raise UnstableSystemError(
            f"offspring mean has spectral radius {radius:.10g}; it must be below 1 for a stationary mean to exist"
        )
    mean = geometric_sum(matrix, immigration._mean)
    excess = offspring._excess
    if excess is not None and (radius := spectral_radius(np.kron(matrix, matrix) + excess)) >= CRITICAL:
        raise UnstableSystemError(
            f"the offspring's second-moment operator F has spectral radius {radius:.10g}; it must be below 1 for a "
            f"finite variance (the mean is finite: {np.array2string(mean, precision=10, separator=', ')})"
        )

    cross = matrix @ immigration._cross_covariance(matrix, np.eye(len(matrix)))  # D
    source = offspring._conditional_covariance(mean, np.outer(mean, mean)) + immigration._lagged(0) + cross + cross.T
    covariance = solve_covariance(matrix, excess, source, mean)
    return Moments(mean[0] if offspring._scalar else mean, covariance)
