"""Other plans, for values whose error more nodes cannot remove."""

import math
from collections.abc import Iterator

from inversion.arithmetic import EXTENDED, Floats, Indices
from inversion.attempts import Plan, Remedy
from inversion.problem import Problem

_LONGER = 3
"""A period this many times as long takes that root of the growth of rounding errors."""
_DAMPINGS = 8
"""The damping is raised at most this often, each time by at most exp(30). That leaves the range of doubles."""


def tilted(problem: Problem, points: Floats) -> Iterator[tuple[Plan, Indices]]:
    """Plans with an exponential tilt, each with the indices of its points. A heavy tail has none."""
    first, tolerance = Plan.first(problem, problem.arithmetic), problem.tolerance
    # A tilted tail is below its Chernoff bound of 1 by a factor that is rarely beyond 1e5.
    aim = min(min(tolerance.desired, tolerance.relative or math.inf) / 1e5, tolerance.tol)
    for tilt, indices in problem.tilts(points) if problem.tilts else ():
        yield first._replace(tilt=tilt, aim=aim, tried=(Remedy.TILT,)), indices


def against_aliasing(plan: Plan, excess: float) -> Iterator[Plan]:
    """More damping subdues a growing function; its aliasing error is `excess` times too large."""
    if plan.tried.count(Remedy.DAMPING) < _DAMPINGS:
        damping = plan.damping + math.ceil(min(max(math.log(excess) + 4, 6), 30))
        yield plan._replace(damping=damping, tried=(*plan.tried, Remedy.DAMPING))


def _deepened(plan: Plan, depth: float) -> Plan:
    """With a taper that reaches this deep, or as deep as the rounding errors make worthwhile."""
    deepest = -math.log(plan.arithmetic.epsilon) - plan.damping * (1 + 1 / plan.stretch)
    return plan._replace(depth=float(math.ceil(max(min(depth, deepest), 0))))


def against_rounding(problem: Problem, plan: Plan, aim: float, rounding: float, leakage: float) -> Iterator[Plan]:
    """In the order of their cost: a longer period, and then higher precisions.

    `aim` is the error to reach; it is 0 where that is relative to a value of which no digit is known yet.
    """
    dimension, aim = len(problem.axes), max(aim, 1e-300)
    depth = plan.depth + 3 + math.log(max(leakage, 1e-300) / aim)
    higher = [arithmetic for arithmetic in problem.precisions() if arithmetic.epsilon < plan.arithmetic.epsilon]
    higher = [arithmetic for arithmetic in higher if arithmetic is EXTENDED or not plan.tilt]

    if Remedy.PERIOD not in plan.tried and Remedy.PRECISION not in plan.tried:
        # A falling function folds little back. Any other needs more damping, for it may grow within the longer period.
        damping = plan.damping + (-4 if problem.is_tail and not plan.tilt else 10 / dimension)
        stretch = plan.stretch * _LONGER
        gain = math.exp(dimension * (plan.damping / plan.stretch - damping / stretch))
        # The sampler may have been less exact than the arithmetic allows, since the aim was less exact too.
        gain *= max(1.0, plan.accuracy(dimension) / plan.arithmetic.epsilon)
        if rounding < gain * aim or not higher:
            longer = plan._replace(damping=damping, stretch=stretch, aim=aim, tried=(*plan.tried, Remedy.PERIOD))
            yield _deepened(longer, depth + 4)

    for arithmetic in higher:
        precise = Plan.first(problem, arithmetic)._replace(
            aim=aim, tilt=plan.tilt, tried=(*plan.tried, Remedy.PRECISION)
        )
        if arithmetic is not EXTENDED:  # a node costs far more than a digit
            precise = precise._replace(stretch=2)
        yield _deepened(precise, depth + plan.damping - precise.damping)
