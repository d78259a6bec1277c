"""Talbot's method: the trapezoid rule on a contour that bends into the left half plane."""

import math
from typing import Any

import numpy as np

from inversion.arithmetic import Numbers, apply, epsilon, magnitude, numbers, pi
from inversion.problem import Outcome, Problem, Status, judge

# The contour z = n (a + b angle cot(c angle) + i d angle), whose error falls like 3.89^-n for a transform that
# is singular only on the negative axis.
_A, _B, _C, _D = -0.6122, 0.5017, 0.6407, 0.2645


def contour(count: int, context: Any) -> tuple[Numbers, Numbers]:
    """Nodes z in the upper half plane and weights w, so that f(t) = Re sum w F(z / t) / t."""
    angle = numbers(np.arange(1, count, 2), context) * pi(context) / count
    cotangent = 1 / apply("tan", _C * angle, context)
    z = count * (_A + _B * angle * cotangent + 1j * _D * angle)
    derivative = _B * (cotangent - _C * angle * (1 + cotangent * cotangent)) + 1j * _D
    return z, -2j * apply("exp", z, context) * derivative


def sizes(tol: float) -> list[int]:
    """Numbers of nodes to try in turn; each result is compared with the one before."""
    first = 2 * math.ceil((5 - math.log(tol)) / math.log(3.89) / 2)
    return [first, first + 4, 2 * round(0.75 * first), 2 * first, 3 * first]


def talbot(problem: Problem, t: Numbers) -> Outcome:
    outcome, pending = Outcome.blank(len(t), problem.context), np.arange(len(t))
    previous = None
    for count in sorted(set(sizes(problem.tol))):
        z, weights = contour(count, problem.context)
        points = t[pending]
        values, errors = (a.reshape(len(points), -1) for a in problem.sampler(np.outer(1 / points, z).ravel()))
        with np.errstate(all="ignore"):
            value = apply("real", values @ weights, problem.context) / points
            jitter = errors + epsilon(problem.context) * (2 + magnitude(z) / 2) * magnitude(values)
            rounding = jitter @ magnitude(weights) / magnitude(points)
            truncation = np.inf if previous is None else magnitude(value - previous)
            result = judge(value, truncation + 0 * rounding, rounding, 0 * rounding, problem.target(magnitude(value)))
        result.evaluations = values.size
        outcome.improve(pending, result)
        going = (result.status == Status.ROUGH) | (previous is None)
        pending, previous = pending[going], value[going]
        if not len(pending):
            break
    return outcome


def verified(talbot: Outcome, euler: Outcome, problem: Problem) -> Outcome:
    """Talbot's values, with their distance from Euler's in the error.

    Delays, and singularities outside the contour, can make Talbot's sums agree with each other on a wrong
    value. Nothing on the contour reveals that; the Bromwich line does.
    """
    distance = np.nan_to_num(magnitude(talbot.value - euler.value), nan=np.inf, posinf=np.inf)
    error = distance + euler.error
    converged = (error <= problem.target(magnitude(euler.value))) & (euler.status == Status.CONVERGED)
    status = np.where(distance > 10 * euler.error, Status.CONTOUR, np.maximum(euler.status, Status.ROUNDING))
    status = np.where(converged, Status.CONVERGED, np.where(euler.status == Status.UNRESOLVED, euler.status, status))
    return Outcome(talbot.value, error, status, talbot.evaluations + euler.evaluations)
