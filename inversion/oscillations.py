"""The error from frequencies beyond the nodes, measured where the problem says that its spectrum may revive."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from inversion.arithmetic import TINY, Floats, Mask
from inversion.attempts import Attempt, Sums
from inversion.estimate import Outcome
from inversion.methods.line import BromwichLine, least_count
from inversion.problem import Problem, Revival

Method = Callable[[Problem, Sequence[Attempt]], Sequence[Sums | None]]

_HARMONICS = 2.5
"""An oscillation is measured at one frequency. Its harmonics add up to pi / 2 times as much if it is a staircase."""
_WIDEST = 1 << 14
"""The most nodes in a band around one frequency, unless a wider one promises a far smaller error. It is chosen."""


def _harmonics(revival: Revival) -> float:
    """The factor for the harmonics. Those of a comb hardly fall, and are summed as a geometric series."""
    return _HARMONICS / (1 - min(revival.strength, 0.999))


def _measured(problem: Problem, attempt: Attempt, axis: int, revival: Revival, goal: Floats, method: Method) -> Floats:
    """What the frequencies near a revival, and its harmonics, add to the values.

    A revival is as wide as the main lobe, so it takes the same taper. A shorter one sees at least its share of that,
    which is often enough to show that there is nothing.
    """
    line = attempt.lines[axis]
    period = float(line.period)
    first = max(float(attempt.points[axis].astype(float).min()), period / 64)
    least = least_count(line.sharpness, period, first)
    widths = max(least, min(line.count // 8, _WIDEST // 4)), _WIDEST, 4 * _WIDEST
    error = np.full(len(goal), np.inf)
    for width in sorted({min(width, line.count) for width in widths}):
        lines = [*attempt.lines[:axis], line.around(revival.frequency, width), *attempt.lines[axis + 1 :]]
        (sums,) = method(problem, [attempt.beside((axis, lines[axis].centre, width), lines)])
        share = sums.truncations[axis] if sums else np.full(len(goal), np.inf)
        before = error
        error = _harmonics(revival) * line.count / width * share
        # An error that falls steeply with the width comes from a jump near the point, and is worth a wider band.
        if (error <= goal / 4).all() or (width >= _WIDEST and not (error < before / 1000).any()):
            break
    return error


def oscillations(
    problem: Problem, attempt: Attempt, axis: int, found: Outcome, goal: Floats, method: Method
) -> list[tuple[float, Floats]]:
    """Rising frequencies, each with the error that it causes in the values found."""
    line = attempt.lines[axis]
    revivals = problem.axes[axis].revivals
    goal = np.maximum(goal, found.error)  # where that is missed in any case, only a larger error matters
    size = np.fmax(found.size, goal)
    assert revivals
    negligible = max(np.nan_to_num(goal / size, nan=1).min() / _HARMONICS, TINY)
    # A sequence has no frequency beyond half its circle.
    highest = 1.01 * line.frequency() * line.circle / line.count if line.is_periodic else math.inf

    def error(revival: Revival) -> Floats:
        if math.isnan(revival.size):
            return _measured(problem, attempt, axis, revival, goal, method)
        return revival.size * size

    declared = sorted(revivals(attempt.band(axis, negligible)))
    return [(revival.frequency, error(revival)) for revival in declared if revival.frequency <= highest]


def needed_nodes(line: BromwichLine, found: list[tuple[float, Floats]], goal: Floats, spoilt: Mask) -> Iterator[int]:
    """Array of nodes that would help the `spoilt` values: first the least that may be enough, then fewer."""
    beyond = 0 * goal
    for frequency, error in reversed(found):
        beyond = beyond + error
        if (beyond > goal / 2)[spoilt].any() and (error > goal / 8)[spoilt].any():
            yield max(line.count_for(frequency), 2 * line.count)
    if not (beyond > goal)[spoilt].all():  # a smaller truncation error would leave room for them
        yield 2 * line.count
