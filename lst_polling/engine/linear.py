"""Linear systems and the environment's chain, in doubles (no context) or in the numbers of an mpmath context."""

from functools import lru_cache
from typing import TYPE_CHECKING, Optional

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import DOUBLES, Floats, MultiplePrecision, Numbers
from lst_polling.numerics.markov import stationary_distribution

if TYPE_CHECKING:
    from mpmath import MPContext

Context = Optional["MPContext"]
"""The precision of mpmath numbers, or None for doubles."""


def reals(values: ArrayLike, context: Context) -> Numbers:
    return (MultiplePrecision(context) if context else DOUBLES).reals(values)


def solve(matrix: Numbers, right: Numbers, context: Context) -> Numbers:
    if context is None:
        return np.linalg.solve(matrix, right)
    return np.array(list(context.lu_solve(context.matrix(matrix.tolist()), context.matrix(right.tolist()))))


@lru_cache(maxsize=16)
def _stationary(transition: tuple[tuple[float, ...], ...]) -> Floats:
    return stationary_distribution(transition)


def chain(transition: tuple[tuple[float, ...], ...], context: Context = None) -> tuple[Numbers, Numbers]:
    """The environment's transition matrix, with rows that sum to 1 in this arithmetic, and its stationary law."""
    matrix = reals(transition, context)
    matrix = matrix / matrix.sum(axis=1, keepdims=True)
    if context is None:
        return matrix, _stationary(transition)
    return matrix, solve(1 + np.eye(len(matrix)) - matrix.T, reals(np.ones(len(matrix)), context), context)
