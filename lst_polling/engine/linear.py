"""Linear systems and the environment's chain, in doubles (no context) or in the numbers of an mpmath context."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import DOUBLES, MultiplePrecision, Numbers
from lst_polling.numerics.formulas import Context
from lst_polling.numerics.markov import stationary_distribution


def reals(values: ArrayLike, context: Context | None) -> Numbers:
    return (MultiplePrecision(context) if context else DOUBLES).reals(values)


def solve(matrix: Numbers, right: Numbers, context: Context | None) -> Numbers:
    if context is None:
        return np.linalg.solve(matrix, right)
    return np.array(list(context.lu_solve(context.matrix(matrix.tolist()), context.matrix(right.tolist()))))


_stationary = lru_cache(maxsize=16)(stationary_distribution)


def chain(transition: tuple[tuple[float, ...], ...], context: Context | None = None) -> tuple[Numbers, Numbers]:
    """The environment's transition matrix, with rows that sum to 1 in this arithmetic, and its stationary law."""
    matrix = reals(transition, context)
    matrix = matrix / matrix.sum(axis=1, keepdims=True)
    if context is None:
        return matrix, _stationary(transition)
    return matrix, solve(1 + np.eye(len(matrix)) - matrix.T, reals(np.ones(len(matrix)), context), context)
