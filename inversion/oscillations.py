"""The error from frequencies beyond the nodes, measured where the problem says that its spectrum may revive."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from inversion.arithmetic import TINY, Floats, Mask
from inversion.attempts import Attempt, Sums
from inversion.estimate import Outcome
from inversion.methods.line import WATCHED, BromwichLine, least_count
from inversion.problem import Problem, Revival

Method = Callable[[Problem, Sequence[Attempt]], Sequence[Sums | None]]

_HARMONICS = 2.5
"""An oscillation is measured at one frequency. Its harmonics add up to pi / 2 times as much if it is a staircase, and
the rest is a margin."""
NEIGHBOURS = 0.1
"""One measurement also serves the frequencies within this share of the last node's. It is chosen."""
_WIDEST = 1 << 14
"""The most nodes on each side of one frequency, unless a wider one promises a far smaller error. It is chosen."""
# These are chosen too.
_STRONGEST = 0.999
"""Caps the sum of a comb's harmonics at a thousand times the first."""
_EARLIEST = 1 / 64
"""A band is laid out for points no earlier than this share of the period."""
_NEGLIGIBLE = 1 / 4
_STEEP_FALL = 1000
"""A wider band is not tried once the error is this share of the goal, nor beyond `_WIDEST` unless it fell this much."""


def _harmonics(revival: Revival) -> float:
    """The factor for the harmonics. Those of a comb hardly fall, and are summed as a geometric series."""
    return _HARMONICS / (1 - min(revival.strength, _STRONGEST))


def _measured(problem: Problem, attempt: Attempt, axis: int, revival: Revival, goal: Floats, method: Method) -> Floats:
    """What the frequencies near a revival, and its harmonics, add to the values.

    A revival is as wide as the main lobe, so the line's own taper would measure it in full. A taper of `width` nodes
    sees at least width / count of it, and its result is scaled up by that. This often shows that there is nothing.
    """
    line = attempt.lines[axis]
    period = float(line.period)
    first = max(float(attempt.points[axis].astype(float).min()), period * _EARLIEST)
    least = least_count(line.sharpness, period, first)
    widths = max(least, min(line.count // 8, _WIDEST // 4)), _WIDEST, 4 * _WIDEST
    error = np.full(len(goal), np.inf)
    for width in sorted({min(width, line.count) for width in widths}):
        lines = [*attempt.lines[:axis], line.around(revival.frequency, width), *attempt.lines[axis + 1 :]]
        band = attempt.beside((axis, lines[axis].centre, width), lines)
        if len(lines) == 1:  # the bands of one line overlap, and the method may share their nodes through this
            band.kept["bands"] = attempt.kept.setdefault("bands", {})
        (sums,) = method(problem, [band])
        measured = sums.truncations[axis] if sums else np.full(len(goal), np.inf)
        before = error
        error = _harmonics(revival) * line.count / width * measured
        # An error that falls steeply with the width comes from a jump near the point, and is worth a wider band.
        if (error <= _NEGLIGIBLE * goal).all() or (width >= _WIDEST and not (error < before / _STEEP_FALL).any()):
            break
    return error


def _with_aliases(line: BromwichLine, declared: Sequence[Revival]) -> list[Revival]:
    """A sequence has no frequency beyond half its circle, and shows a revival there at its alias within that."""
    if not line.circle:
        return list(declared)
    highest = line.frequency() * line.circle / line.count
    found = [revival for revival in declared if revival.frequency <= highest or not line.is_periodic]
    for revival in declared:
        alias = abs(math.remainder(revival.frequency, 2 * highest))
        is_new = all(abs(alias - other.frequency) > NEIGHBOURS * line.frequency() for other in found)
        if is_new and alias > WATCHED[1] * line.frequency() and math.isnan(revival.size):
            found.append(revival._replace(frequency=alias))
    return found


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

    def error(revival: Revival) -> Floats:
        if math.isnan(revival.size):
            return _measured(problem, attempt, axis, revival, goal, method)
        return revival.size * size

    declared = revivals(attempt.line_state(axis, negligible))
    return [(revival.frequency, error(revival)) for revival in sorted(_with_aliases(line, declared))]


def needed_nodes(line: BromwichLine, found: list[tuple[float, Floats]], goal: Floats, spoilt: Mask) -> Iterator[int]:
    """Numbers of nodes that would help the `spoilt` values: first the least that may be enough, then fewer."""
    beyond = 0 * goal
    # Half the goal is left for these frequencies. One that takes under a quarter of that is not worth its nodes.
    for frequency, error in reversed(found):
        beyond = beyond + error
        if (beyond > goal / 2)[spoilt].any() and (error > goal / 8)[spoilt].any():
            yield max(line.count_for(frequency), 2 * line.count)
    if not (beyond > goal)[spoilt].all():  # a smaller truncation error would leave room for them
        yield 2 * line.count
