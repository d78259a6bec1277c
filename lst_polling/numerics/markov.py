"""Finite Markov chains: checking a transition matrix and finding its stationary law."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from inversion.arithmetic import Floats
from lst_polling.errors import ModelError

__all__ = ["stationary_distribution"]

ROW_SUM_TOLERANCE = 1e-9
"""Chosen so that thirds typed to ten digits pass, and a mistyped entry does not."""


def stationary_distribution(transition: ArrayLike, place: str = "transition") -> Floats:
    """The one stationary law of a Markov chain, with every entry accurate in the relative sense.

    Parameters
    ----------
    transition : array_like, shape (n, n)
        Row i is the law of the state that follows state i. Transient states and periodic chains are allowed.
    place : str
        What an error calls the matrix.

    Returns
    -------
    ndarray of shape (n,)
        The probabilities of the states.

    Raises
    ------
    ModelError
        If the matrix is not stochastic, or has more than one stationary law.

    Examples
    --------
    >>> stationary_distribution([[0.9, 0.1], [0.3, 0.7]])
    array([0.75, 0.25])
    """
    matrix = stochastic_matrix(transition, place)
    recurrent = _closed_class(matrix, place)
    law = np.zeros(len(matrix))
    law[recurrent] = _state_reduction(matrix[np.ix_(recurrent, recurrent)])
    return law


def stochastic_matrix(transition: ArrayLike, place: str = "transition") -> Floats:
    """A checked copy of `transition`, its rows scaled to sum to 1 to rounding."""
    try:
        if np.iscomplexobj(transition):
            raise TypeError
        matrix = np.array(transition, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{place} must be a square matrix of real numbers, with rows of equal length") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ModelError(f"{place} has shape {matrix.shape}; it must be a square matrix, one row and column a state")
    for row, column in np.argwhere(~((matrix >= 0) & (matrix <= 1 + ROW_SUM_TOLERANCE))):
        raise ModelError(
            f"{place}[{row}][{column}] is {matrix[row, column]:.12g}; "
            "an entry of a stochastic matrix must be a probability, from 0 to 1"
        )
    sums = matrix.sum(axis=1)
    for row in np.flatnonzero(np.abs(sums - 1) > ROW_SUM_TOLERANCE):
        hint = " (the columns do: transpose it)" if np.allclose(matrix.sum(axis=0), 1) else ""
        raise ModelError(
            f"{place}[{row}] sums to {sums[row]:.12g}; each row of a stochastic matrix must sum to 1{hint}"
        )
    return matrix / sums[:, None]


def reachable(matrix: Floats) -> NDArray[np.bool_]:
    """Entry (i, j) tells whether state i is j, or leads to it through entries that are not zero."""
    reaches = (matrix != 0) | np.eye(len(matrix), dtype=bool)
    while not np.array_equal(further := reaches.astype(float) @ reaches > 0, reaches):
        reaches = further
    return reaches


def _closed_class(matrix: Floats, place: str) -> NDArray[np.intp]:
    """The recurrent states, which must form one class. Only the pattern of zeros counts, so no tolerance enters."""
    reaches = reachable(matrix)
    recurrent = np.flatnonzero((reaches <= reaches.T).all(axis=1))
    for other in recurrent[~reaches[recurrent[0], recurrent]]:
        raise ModelError(
            f"{place} has more than one stationary law: states {recurrent[0]} and {other} (counted from 0) never reach "
            "each other; connect them with a positive probability, or study each closed class on its own"
        )
    return recurrent


def _state_reduction(matrix: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination. It never subtracts, so weak couplings keep their digits."""
    size = len(matrix)
    leaving = np.ones(size)
    for state in range(size - 1, 0, -1):
        leaving[state] = matrix[state, :state].sum()
        if leaving[state] > 0:  # it is zero only by underflow
            matrix[:state, :state] += np.outer(matrix[:state, state], matrix[state, :state] / leaving[state])
    law = np.zeros(size)
    law[0] = 1
    for state in range(1, size):
        # Normalising at each step avoids overflow where the entries span more than the range of a float.
        law[state] = law[:state] @ matrix[:state, state]
        law[:state] *= leaving[state]
        law /= law.sum()
    return law
