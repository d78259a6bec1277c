"""Inversion in several dimensions: one rule for each axis, applied to one table of transform values."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inversion import lowrank
from inversion.arithmetic import Numbers, apply, epsilon, magnitude
from inversion.line import SAFETY, Line, windows
from inversion.lowrank import Table, contract
from inversion.problem import Floats, Outcome, Problem, Status, judge
from inversion.talbot import contour, sizes, verified

_SMALL_TABLE = 12_000
"""A table with fewer entries is not worth compressing."""


class Axis(NamedTuple):
    points: Numbers
    sequence: bool = False
    """The points are whole numbers, and the transform is a generating function of exp(-s) along this axis."""
    bandwidth: Callable[[float, float], float] | None = None


class _Rule(NamedTuple):
    """Weights by point and node. The function is real, so the first axis needs only the upper half of its line."""

    nodes: Numbers
    fine: Numbers
    band: Numbers
    """For the upper half of the nodes: the difference from a shorter sum."""
    ghost: Numbers
    """Gives the function near the end of the period, damped as it is folded back."""

    @classmethod
    def on(cls, line: Line, t: Numbers, halved: bool) -> "_Rule":
        (fine, band), weights = line.tapers(), line.weights(np.concatenate([t, [-1 if line.exact else -t.min()]]))
        nodes, both = line.nodes(), weights * fine
        if not halved:
            nodes, both = _mirrored(nodes, line.context), _mirrored(both, line.context) / 2
        return cls(nodes, both[:-1], weights[:-1] * band, np.broadcast_to(both[-1], both[:-1].shape))


def _mirrored(upper: Numbers, context: Any) -> Numbers:
    return np.concatenate([upper, apply("conj", upper, context)], axis=-1)


class _Block:
    """The points that share one line on each axis."""

    def __init__(self, problem: Problem, points: list[Numbers], grid: bool) -> None:
        self.problem, self.points, self.grid, self.evaluations = problem, points, grid, 0

    def _sample(self, nodes: Numbers) -> tuple[Numbers, Floats]:
        self.evaluations += nodes.shape[1]
        values, errors = self.problem.sampler(nodes)
        return values, errors + 2 * epsilon(self.problem.context) * magnitude(values)

    def _table(self, rules: list[_Rule], sizes: list[Floats], allowed: float) -> Table | None:
        """Of the transform times the moduli of its arguments, which keeps all entries on one scale."""

        def entries(indices: NDArray[np.int64]) -> tuple[Numbers, Floats]:
            values, errors = self._sample(np.array([rule.nodes[k] for rule, k in zip(rules, indices, strict=True)]))
            scale = math.prod(size[k] for size, k in zip(sizes, indices, strict=True))
            return values * scale, errors * scale

        shape, budget, table = [len(size) for size in sizes], self.problem.budget, None
        if math.prod(shape) > _SMALL_TABLE and not self.problem.context:
            importance = [magnitude(rule.fine).max(axis=0) / size for rule, size in zip(rules, sizes, strict=True)]
            allowed /= math.prod(weights.sum() for weights in importance)
            table = lowrank.compressed(entries, importance, allowed, min(budget, math.prod(shape) // 2))
        if (table is None or table.residual > 30 * allowed) and math.prod(shape) <= budget:
            return lowrank.whole(entries, shape)
        return table

    def summed(self, lines: list[Line]) -> tuple[Outcome, list[Floats]] | None:
        """The values, and each axis's share of their truncation error; None if the table is beyond the budget."""
        problem, context = self.problem, self.problem.context
        rules = [_Rule.on(line, t, halved=k == 0) for k, (line, t) in enumerate(zip(lines, self.points, strict=True))]
        sizes = [magnitude(rule.nodes) for rule in rules]
        corner = np.array([[1 / line.period + 0j] for line in lines])
        typical = np.nan_to_num(magnitude(self._sample(corner)[0] * corner.prod()))
        table = self._table(rules, sizes, float(problem.target(typical * 1e-3)[0]) / 10)
        if table is None:
            return None

        def reduced(axis: int, weights: Numbers) -> Numbers:
            basis = table.bases[axis]
            return weights / sizes[axis] if basis is None else weights / sizes[axis] @ basis

        fine = [reduced(axis, rule.fine) for axis, rule in enumerate(rules)]

        def total(axis: int, weights: Numbers) -> Numbers:
            return contract(table.core, [*fine[:axis], reduced(axis, weights), *fine[axis + 1 :]], self.grid)

        value = apply("real", contract(table.core, fine, self.grid), context)
        truncation = [SAFETY * magnitude(total(0, rules[0].band))]
        for axis, rule in enumerate(rules[1:], 1):
            upper = total(axis, np.hstack([rule.band, 0 * rule.band]))
            lower = total(axis, np.hstack([0 * rule.band, apply("conj", rule.band, context)]))
            truncation.append(SAFETY / 2 * magnitude(upper + apply("conj", lower, context)))
        moduli = [magnitude(rule.fine) / size for rule, size in zip(rules, sizes, strict=True)]
        if table.errors is None:
            sums = [weights.sum(axis=1, keepdims=True) for weights in moduli]
            rounding = contract(np.full([1] * len(lines), table.residual), sums, self.grid)
        else:
            top = table.errors.max() + 1e-300
            rounding = 6 * top * np.sqrt(contract((table.errors / top) ** 2, [w**2 for w in moduli], self.grid))
        size = magnitude(value)
        ghosts = sum(magnitude(apply("real", total(axis, rule.ghost), context)) for axis, rule in enumerate(rules))
        aliasing = 4 * ghosts + math.exp(-lines[0].damping) * (size + typical)
        rounding += 50 * epsilon(context) * size
        return judge(value, sum(truncation[1:], truncation[0]), rounding, aliasing, problem.target(size)), truncation

    def refined(self, lines: list[Line], shape: tuple[int, ...]) -> Outcome:
        """Double the nodes on the axes that need it, until all points converge or the budget ends."""
        outcome = Outcome.blank(shape, self.problem.context)
        outcome.status[...] = Status.UNRESOLVED
        while max(line.count for line in lines) <= 1 << 15 and (result := self.summed(lines)):
            outcome, shares = result
            rough = outcome.status == Status.ROUGH
            if not rough.any():
                break
            blamed = [(share >= outcome.error / (4 * len(lines)))[rough].any() for share in shares]
            lines = [
                line._replace(count=line.count * (1 + int(more))) for line, more in zip(lines, blamed, strict=True)
            ]
            if self.evaluations > self.problem.budget or not any(blamed):
                break
        outcome.evaluations, self.evaluations = self.evaluations, 0
        return outcome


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
        block, shape = _Block(problem, points, grid), outcome.error[where].shape
        for extra, longer in (0, 1), (8, 3):
            lines = [
                _line(*pair, damping + extra, longer * stretch, problem.context)
                for pair in zip(axes, points, strict=True)
            ]
            with np.errstate(all="ignore"):
                result = block.refined(lines, shape)
            (outcome.improve if extra else outcome.put)(where, result)
            if not (problem.patient and np.isin(result.status, [Status.ROUNDING, Status.ALIASED]).any()):
                break


def _talbot_sum(problem: Problem, point: Sequence[Any], count: int) -> tuple[Any, float, int]:
    z, w = contour(count, problem.context)
    rules = [(z, w), *[(_mirrored(z, problem.context), _mirrored(w, problem.context) / 2)] * (len(point) - 1)]
    nodes = [nodes / t for (nodes, _), t in zip(rules, point, strict=True)]
    weights = [weights[None] / t for (_, weights), t in zip(rules, point, strict=True)]
    table = lowrank.whole(
        lambda indices: problem.sampler(np.array([s[k] for s, k in zip(nodes, indices, strict=True)])),
        [len(s) for s in nodes],
    )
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
