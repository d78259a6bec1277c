"""Talbot's method: the trapezoid rule on a contour that bends into the left half plane."""

import math

import numpy as np

from inversion.arithmetic import Arithmetic, Array, Floats, magnitude
from inversion.attempts import Attempt, Plan
from inversion.estimate import Outcome
from inversion.problem import Problem, Request

# The contour z = n (a + b angle cot(c angle) + i d angle), whose error falls like 3.89^-n for a transform that
# is singular only on the negative axis.
_A, _B, _C, _D = -0.6122, 0.5017, 0.6407, 0.2645
_GAIN = 3.89
_MOST_NODES = 1 << 16
"""Points are summed in parts with about this many nodes, which bounds the transform's working memory."""


def _contour(count: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Nodes z in the upper half plane and weights w, so that f(t) = Re sum w F(z / t) / t."""
    angle = arithmetic.numbers(np.arange(1, count, 2)) * arithmetic.pi / count
    cotangent = 1 / arithmetic.apply("tan", _C * angle)
    z = count * (_A + _B * angle * cotangent + 1j * _D * angle)
    derivative = _B * (cotangent - _C * angle * (1 + cotangent * cotangent)) + 1j * _D
    return z, -2j * arithmetic.apply("exp", z) * derivative


def _product_rule(count: int, dimension: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Nodes of shape (dimension, n) and their weights. Only the first axis can do with half of its contour."""
    z, w = _contour(count, arithmetic)
    whole_z, whole_w = (np.concatenate([upper, arithmetic.apply("conj", upper)]) for upper in (z, w / 2))
    nodes = z[None]
    weights = w
    for _ in range(dimension - 1):
        nodes = np.vstack([nodes.repeat(len(whole_z), axis=1), np.tile(whole_z, len(weights))])
        weights = np.outer(weights, whole_w).ravel()
    return nodes, weights


def _sizes(tol: float) -> list[int]:
    """Numbers of nodes to try in turn; each result is compared with the one before."""
    first = 2 * math.ceil((5 - math.log(tol)) / math.log(_GAIN) / 2)
    return sorted({first, first + 4, 2 * round(0.75 * first), 2 * first, 3 * first})


def _summed(problem: Problem, plan: Plan, t: Array, z: Array, weights: Array) -> tuple[Array, Floats]:
    """The rule at points of shape (dimension, n), and its rounding error."""
    nodes = (z[:, None] / t[..., None]).reshape(len(z), -1) + np.array([[plan.rate(k)] for k in range(len(z))])
    (samples,) = problem.sampler(Request(nodes, [None] * len(z), plan.log_scale, continued=True))
    values, errors = (array.reshape(t.shape[1], -1) for array in samples)
    jitter = errors + plan.arithmetic.epsilon * (2 + magnitude(z).sum(axis=0) / 2) * magnitude(values)
    volume = np.prod(t, axis=0)
    return plan.arithmetic.apply("real", values @ weights) / volume, jitter @ magnitude(weights) / magnitude(volume)


def talbot(problem: Problem, attempt: Attempt, allowed: Floats) -> Outcome:
    """The values at the points of an attempt, with its tilt.

    Delays, and singularities outside the contour, can make Talbot's sums agree with each other on a wrong value.
    Nothing on the contour reveals that, so the controller compares them with Euler's.
    """
    plan = attempt.plan._replace(arithmetic=problem.arithmetic)
    dimension, count = attempt.points.shape
    outcome = Outcome.blank(count, plan.arithmetic)
    previous = Outcome.blank(count, plan.arithmetic).value
    pending = np.arange(count)
    for turn, size in enumerate(_sizes(problem.tolerance.tol)):
        if not len(pending) or size**dimension > 8 * problem.budget(plan.arithmetic).table:
            break
        z, weights = _product_rule(size, dimension, plan.arithmetic)
        chunks = np.array_split(pending, min(-(-len(pending) * len(weights) // _MOST_NODES), len(pending)))
        parts = (_summed(problem, plan, attempt.points[:, chunk], z, weights) for chunk in chunks)
        value, rounding = map(np.concatenate, zip(*parts, strict=True))
        change = magnitude(value - previous[pending])
        previous[pending] = value
        outcome.evaluations += len(pending) * len(weights)
        better = change + rounding < outcome.error[pending]
        outcome[pending[better]] = Outcome.of(value[better], (change + rounding)[better])
        if turn:  # more nodes help only while the change stands out from the rounding errors
            pending = pending[(change + rounding > allowed[pending] / 2) & (change > 8 * rounding)]
    return outcome
