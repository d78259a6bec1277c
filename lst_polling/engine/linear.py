"""Linear systems and the environment's chain, in doubles (no context) or in the numbers of an mpmath context."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import DOUBLES, MultiplePrecision, Numbers
from lst_polling.model.markov import stationary_distribution


def reals(values: Any, context: Any) -> Numbers:
    return (MultiplePrecision(context) if context else DOUBLES).reals(values)


def solve(matrix: Numbers, right: Numbers, context: Any) -> Numbers:
    if context is None:
        return np.linalg.solve(matrix, right)
    return np.array(list(context.lu_solve(context.matrix(matrix.tolist()), context.matrix(right.tolist()))))


@lru_cache(maxsize=16)
def _stationary(transition: tuple[tuple[float, ...], ...]) -> NDArray[np.float64]:
    return stationary_distribution(transition)


def chain(transition: tuple[tuple[float, ...], ...], context: Any = None) -> tuple[Numbers, Numbers]:
    """The environment's transition matrix, with rows that sum to 1 in this arithmetic, and its stationary law."""
    matrix = reals(transition, context)
    matrix = matrix / matrix.sum(axis=1, keepdims=True)
    if context is None:
        return matrix, _stationary(transition)
    return matrix, solve(1 + np.eye(len(matrix)) - matrix.T, reals(np.ones(len(matrix)), context), context)
