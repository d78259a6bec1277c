"""Inversion in several dimensions: one rule for each axis, applied to one table of transform values."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from inversion import lowrank
from inversion.arithmetic import Numbers, apply, epsilon, magnitude
from inversion.block import Block, mirrored
from inversion.line import Line, windows
from inversion.lowrank import contract
from inversion.problem import Outcome, Problem, Status
from inversion.talbot import contour, sizes, verified


class Axis(NamedTuple):
    points: Numbers
    sequence: bool = False
    """The points are whole numbers, and the transform is a generating function of exp(-s) along this axis."""
    bandwidth: Callable[[float, float], float] | None = None


def _blocks(axes: Sequence[Axis], grid: bool) -> Iterator[tuple[Any, list[Numbers]]]:
    """Where each block's values belong in the result, and its points on each axis."""
    groups = [[np.arange(len(a.points))] if a.sequence else windows(a.points.astype(float)) for a in axes]
    if grid:
        for indices in itertools.product(
            *([g[k : k + 512] for g in axis for k in range(0, len(g), 512)] for axis in groups)
        ):
            yield np.ix_(*indices), [axis.points[k] for axis, k in zip(axes, indices, strict=True)]
        return
    label = np.zeros(len(axes[0].points), dtype=np.int64)
    for axis_groups in groups:
        label *= len(axis_groups)
        for number, members in enumerate(axis_groups):
            label[members] += number
    for number in np.unique(label):
        members = np.flatnonzero(label == number)
        for chosen in np.array_split(members, -(-len(members) // 4096)):
            yield chosen, [axis.points[chosen] for axis in axes]


def _line(axis: Axis, t: Numbers, damping: float, stretch: int, context: Any) -> Line:
    first, last = float(t.min()), float(t.max())
    if axis.sequence:
        return Line.circle(last, damping, stretch, context)
    line = Line.covering(first, last, damping, stretch, context)
    return line.resolving(axis.bandwidth(first, last)) if axis.bandwidth else line


def _euler(problem: Problem, axes: Sequence[Axis], grid: bool, outcome: Outcome) -> None:
    damping = max(6 - math.log(problem.tol), 14)
    # Rounding errors grow by exp(damping / stretch) on each axis, out of the room that the tolerance leaves.
    room = max(math.log(problem.tol / epsilon(problem.context)) - 8, 4)
    stretch = min(max(math.ceil(len(axes) * damping / room), 3), 16)
    for where, points in _blocks(axes, grid):
        block, shape = Block(problem, points, grid), outcome.error[where].shape
        for extra, longer in (0, 1), (8, 3):
            lines = [
                _line(*pair, damping + extra, longer * stretch, problem.context)
                for pair in zip(axes, points, strict=True)
            ]
            with np.errstate(all="ignore"):
                result = block.refined(lines, shape)
            (outcome.improve if extra else outcome.put)(where, result)
            hopeful = np.isin(result.status, [Status.ROUNDING, Status.ALIASED]).any()
            if not (problem.patient and hopeful) or result.evaluations > problem.budget / 8:
                break


def _talbot_sum(problem: Problem, point: Sequence[Any], count: int) -> tuple[Any, float, int]:
    z, w = contour(count, problem.context)
    rules = [(z, w), *[(mirrored(z, problem.context), mirrored(w, problem.context) / 2)] * (len(point) - 1)]
    nodes = [nodes / t for (nodes, _), t in zip(rules, point, strict=True)]
    weights = [weights[None] / t for (_, weights), t in zip(rules, point, strict=True)]
    table = lowrank.whole(
        lambda indices: problem.sampler(np.array([s[k] for s, k in zip(nodes, indices, strict=True)])),
        [len(s) for s in nodes],
    )
    assert table.errors is not None
    jitter = table.errors + 8 * epsilon(problem.context) * magnitude(table.core)
    value = apply("real", contract(table.core, weights, grid=False), problem.context)[0]
    return value, contract(jitter, list(map(magnitude, weights)), grid=False)[0], table.core.size


def _talbot(problem: Problem, axes: Sequence[Axis], grid: bool, outcome: Outcome) -> None:
    for index in np.ndindex(outcome.error.shape):
        point = [axis.points[index[k if grid else 0]] for k, axis in enumerate(axes)]
        previous = np.inf
        for count in sorted(set(sizes(problem.tol)))[:4]:
            if count ** len(axes) > 8 * problem.budget:
                break
            with np.errstate(all="ignore"):
                value, rounding, evaluations = _talbot_sum(problem, point, count)
                error, previous = float(abs(value - previous)) + rounding, value
            outcome.evaluations += evaluations
            if error < outcome.error[index]:
                outcome.value[index], outcome.error[index] = value, error
            if error <= problem.target(magnitude(value)) / 2:
                break


def multivariate(problem: Problem, axes: Sequence[Axis], grid: bool, method: str) -> Outcome:
    """The function at all combinations of the axes' points (a `grid`), or at their points taken together."""
    shape = tuple(len(axis.points) for axis in (axes if grid else axes[:1]))
    outcome = Outcome.blank(shape, problem.context)
    _euler(problem, axes, grid, outcome)
    if method == "euler" or any(axis.sequence for axis in axes):
        return outcome
    by_contour = Outcome.blank(shape, problem.context)
    _talbot(problem, axes, grid, by_contour)
    return verified(by_contour, outcome, problem)
