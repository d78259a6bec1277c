"""Other plans, for values whose error more nodes cannot remove."""

import math
from collections.abc import Iterator

import numpy as np

from inversion.arithmetic import EXTENDED, TINY, Floats, Indices
from inversion.attempts import Plan, Remedy
from inversion.problem import Problem

# The constants and margins in this file are chosen. The calibration shows how often a remedy succeeds.
_LONGER = 3
"""A period this many times as long takes that root of the growth of rounding errors."""
_MOST_DAMPINGS = 8
_DAMPING_STEPS = 6, 30
"""The damping is raised at most that often, each time by an amount in this range. More would leave the doubles."""
_BELOW_BOUND = 1e5
"""A tilted tail is rarely further than this factor below its Chernoff bound, which is 1."""


def tilted(problem: Problem, points: Floats) -> Iterator[tuple[Plan, Indices]]:
    """Plans with an exponential tilt, each with the indices of its points. A heavy tail has none."""
    first = Plan.first(problem, problem.arithmetic)
    tolerance = problem.tolerance
    aim = min(min(tolerance.desired, tolerance.relative or math.inf) / _BELOW_BOUND, tolerance.tol)
    for tilt, indices in problem.tilts(points) if problem.tilts else ():
        yield first._replace(tilt=tilt, aim=aim, tried=(Remedy.TILT,)), indices


def against_aliasing(plan: Plan, excess: float) -> Iterator[Plan]:
    """More damping subdues a growing function; its aliasing error is `excess` times too large."""
    if plan.tried.count(Remedy.DAMPING) < _MOST_DAMPINGS:
        damping = plan.damping + math.ceil(np.clip(math.log(excess) + 4, *_DAMPING_STEPS))
        yield plan._replace(damping=damping, tried=(*plan.tried, Remedy.DAMPING))


def _deepened(plan: Plan, depth: float) -> Plan:
    """The plan with a taper that reaches this deep, or as deep as the rounding errors make worthwhile."""
    deepest = -math.log(plan.arithmetic.epsilon) - plan.damping * (1 + 1 / plan.period_ratio)
    return plan._replace(depth=float(math.ceil(max(min(depth, deepest), 0))))


def against_rounding(problem: Problem, plan: Plan, aim: float, rounding: float, leakage: float) -> Iterator[Plan]:
    """Plans with smaller rounding errors, in the order of their cost: a longer period, and then higher precisions.

    `aim` is the error to reach; it is 0 where that is relative to a value of which no digit is known yet.
    """
    dimension = len(problem.axes)
    aim = max(aim, TINY)
    depth = plan.depth + 3 + math.log(max(leakage, TINY) / aim)
    higher = [arithmetic for arithmetic in problem.precisions() if arithmetic.epsilon < plan.arithmetic.epsilon]
    higher = [arithmetic for arithmetic in higher if arithmetic is EXTENDED or not plan.tilt]

    if Remedy.PERIOD not in plan.tried and Remedy.PRECISION not in plan.tried:
        # A falling function folds little back. Any other needs more damping, for it may grow within the longer period.
        damping = plan.damping + (-4 if problem.is_tail and not plan.tilt else 10 / dimension)
        period_ratio = plan.period_ratio * _LONGER
        gain = math.exp(dimension * (plan.damping / plan.period_ratio - damping / period_ratio))
        # The sampler may have been less exact than the arithmetic allows, since the aim was less exact too.
        gain *= max(1.0, plan.accuracy(dimension) / plan.arithmetic.epsilon)
        if rounding < gain * aim or not higher:
            longer = plan._replace(
                damping=damping, period_ratio=period_ratio, aim=aim, tried=(*plan.tried, Remedy.PERIOD)
            )
            yield _deepened(longer, depth + 4)

    for arithmetic in higher:
        precise = Plan.first(problem, arithmetic)
        period_ratio = precise.period_ratio if arithmetic is EXTENDED else 2  # in mpmath a node costs more than a digit
        tried = *plan.tried, Remedy.PRECISION
        precise = precise._replace(period_ratio=period_ratio, aim=aim, tilt=plan.tilt, tried=tried)
        yield _deepened(precise, depth + plan.damping - precise.damping)
