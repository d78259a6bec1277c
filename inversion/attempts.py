"""What passes between the controller and a method.

A `Plan` fixes the nodes apart from their number. An `Attempt` is a group of points with the Bromwich lines to use for
them. A method returns its `Sums`, and `Best` keeps the best value that any attempt has given at each point.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Array, Floats, Indices, Mask, Numbers, Selection, magnitude
from inversion.estimate import DISAGREEMENT, Cause, Outcome
from inversion.methods.line import BromwichLine, least_count, period_for
from inversion.problem import Axis, Coverage, Problem, Tilt

# These are chosen. They decide how many nodes a call takes, and the errors are estimated whatever they are.
_SPAN = 4
"""Points within this factor of each other share a line."""
_SHARED_STEPS = 32
"""Points up to so many lattice steps share one line, since their whole circle has no more nodes than a line."""
_NEAR = 1.02
"""A line that has served some points is tried first for later ones within this factor of them."""
_WASTEFUL = 0.4
"""Points that need less than this share of their period get a shorter one, when they need more nodes."""
_SMALL_CIRCLE = 64
"""A circle with fewer nodes is soon complete, and so keeps its period."""

_NOISE_IN_TRUNCATION = 8
"""Rounding errors show in the estimate of the truncation error too, multiplied by its factor of safety."""


class Remedy(Enum):
    TILT, DAMPING, PERIOD, PRECISION = range(4)


class Shortcuts(NamedTuple):
    """How a table of several dimensions is made from fewer samples than it has entries."""

    depth: int
    """It is interpolated along each axis to a relative error of exp(-depth); with 0, not at all."""
    compression: float | None
    """The error that a low rank may cause in the sums; None for the whole table."""


class Plan(NamedTuple):
    """The choices that fix the nodes, apart from their number."""

    arithmetic: Arithmetic
    damping: float
    """A: what the period folds back is damped by exp(-A), and rounding errors grow by exp(A / period_ratio)."""
    period_ratio: int
    """The period, as a multiple of the greatest point."""
    aim: float
    """The error to aim for, as far as it is known, relative to the scale of the transform."""
    depth: float = 0.0
    """By how many powers of e the values lie below that scale; the taper must reach that deep."""
    tilt: Tilt | None = None
    tried: tuple[Remedy, ...] = ()
    """The remedies that led to this plan."""
    shortcuts: "Shortcuts | None" = None
    """For a sampled table, if those that it chose by itself have spoilt its sums."""

    @classmethod
    def first(cls, problem: Problem, arithmetic: Arithmetic) -> "Plan":
        """The plan to begin with. Its margins are those with which the calibration's smooth cases converge at once."""
        tol = problem.tolerance.tol
        dimension = len(problem.axes)
        if dimension == 1:
            damping = max(7 - math.log(tol), 16)
            return (
                cls(arithmetic, min(damping, 32), 4, tol) if arithmetic is DOUBLES else cls(arithmetic, damping, 3, tol)
            )
        damping = max(6 - math.log(tol), 14)
        # Rounding errors grow on each axis, and together they must stay within the room that the tolerance leaves.
        room = max(math.log(tol / arithmetic.epsilon) - 8, 4)
        return cls(arithmetic, damping, min(max(math.ceil(dimension * damping / room), 3), 16), tol)

    def rate(self, axis: int) -> float:
        """The rate of the tilt along an axis."""
        return self.tilt.rates[axis] if self.tilt else 0.0

    @property
    def log_scale(self) -> float:
        return self.tilt.log_scale if self.tilt else 0.0

    def log_factor(self, points: Array) -> Numbers:
        """The logarithm of the factor that undoes the tilt at these points; None if there is no tilt."""
        return np.array(self.tilt.rates) @ points + self.tilt.log_scale if self.tilt else None

    def accuracy(self, dimension: int) -> float:
        """The relative error of the transform that the sums amplify to a quarter of the aim."""
        return self.aim * (math.exp(-self.damping / self.period_ratio) / 3) ** dimension / 4

    def interpolation_depth(self) -> int:
        """The transform may be interpolated to a relative error of exp(-depth). Beyond 38 that is below rounding."""
        return min(max(math.ceil(12 - math.log(self.aim)), 12), 38)


@dataclass
class Attempt:
    """Points that share one Bromwich line on each axis."""

    indices: Indices
    points: Array
    """Of shape (dimension, n), in the arithmetic of the problem."""
    plan: Plan
    lines: list[BromwichLine]
    most_nodes: int | None = None
    """The most nodes on a line, if that is less than the budget."""
    will_return: bool = False
    """Whether other points close by will be asked for, so that the values kept should serve any remainder."""
    kept: dict[Hashable, Any] = field(default_factory=dict)
    """Whatever the method keeps of the transform's values, for when there are more nodes or other points."""
    history: list[Array] = field(default_factory=list)
    """For points on a corner: their one-sided sums, for each number of nodes so far."""
    evaluations: int = 0
    """How often the transform has been evaluated with this plan. The method counts them."""
    previous: "tuple[Attempt, Outcome] | None" = None
    """The same points with fewer nodes, and their values."""
    turns: Floats | None = None
    """In a probe: the frequencies of its peak on the axes beside that of its band."""

    def log_factor(self) -> Numbers:
        return self.plan.log_factor(self.points)

    def outcome(self, problem: Problem, value: Array, error: Floats | float = 0.0) -> Outcome:
        """Its sums in the arithmetic of the problem, with the part of the function added that is known."""
        outcome = Outcome.of(problem.arithmetic.reals(value), error)
        if self.plan.tilt:
            outcome.log_factor = self.log_factor()
        if problem.known:
            known = problem.known(self.points[0].astype(float))
            scale = 1.0 if outcome.log_factor is None else np.exp(-outcome.log_factor.astype(float))
            outcome.value = outcome.value + np.where(known > 0, known * scale, 0.0)
        return outcome

    def coverage(self) -> Coverage:
        rows = [
            (
                math.inf if line.is_complete else line.frequency(),
                line.frequency() * line.circle / line.count if line.is_periodic else math.inf,
                line.damping / float(line.period),
                self.plan.rate(axis),
            )
            for axis, line in enumerate(self.lines)
        ]
        frequencies, highest, damping_rates, tilts = np.array(rows).T
        t = self.points.astype(float)
        return Coverage(frequencies, highest, damping_rates, tilts, t.min(axis=1), t.max(axis=1))

    def has_long_period(self, chosen: Mask) -> bool:
        """Whether these points could do with a much shorter period. That is tried only in one dimension."""
        line = self.lines[0]
        if (
            len(self.lines) > 1
            or self.most_nodes
            or self.history
            or line.is_periodic
            or 0 < line.circle < _SMALL_CIRCLE
        ):
            return False
        return float(self.points[0, chosen].max()) * self.plan.period_ratio < _WASTEFUL * float(line.period)

    def is_near(self, points: Array) -> Mask:
        """Whether its lines suit these other points."""
        own, other = self.points.astype(float), points.astype(float)
        return ((other >= own.min(axis=1)[:, None] / _NEAR) & (other <= own.max(axis=1)[:, None] * _NEAR)).all(axis=0)

    def moved(self, indices: Indices, points: Array) -> "Attempt":
        """The same nodes for other points, which may still get a tilt of their own."""
        plan = self.plan._replace(tried=tuple(remedy for remedy in self.plan.tried if remedy != Remedy.TILT))
        return replace(self, indices=indices, points=points, plan=plan, history=[], previous=None)

    def only(self, chosen: Mask | Indices) -> "Attempt":
        """The same attempt for some of its points."""
        history = [sums[chosen] for sums in self.history]
        points = self.points[:, chosen]
        return replace(self, indices=self.indices[chosen], points=points, history=history, previous=None)

    def beside(self, key: Hashable, lines: list[BromwichLine] | None = None) -> "Attempt":
        """The same points, for another transform or other nodes, whose values are kept apart under this key."""
        return replace(self, lines=lines or self.lines, kept=self.kept.setdefault(key, {}), history=[])


class Sums(NamedTuple):
    """The values of an attempt, and their errors by source."""

    value: Array
    truncations: list[Floats]
    """For each axis."""
    rounding: Floats
    aliasing: Floats
    leakage: Floats
    """The part of the truncation error that comes through the taper from t = 0, which more nodes do not remove."""
    is_cut_short: bool = False
    """Whether the budget ran out before the table was as exact as it should be."""
    fewer_shortcuts: Shortcuts | None = None
    """If the shortcuts of a table have spoilt these sums: those to try next."""

    def only(self, chosen: Mask) -> "Sums":
        truncations = [truncation[chosen] for truncation in self.truncations]
        return Sums(self.value[chosen], truncations, self.rounding[chosen], self.aliasing[chosen], self.leakage[chosen])

    @property
    def truncation(self) -> Floats:
        return sum(self.truncations[1:], self.truncations[0])

    def error(self) -> Floats:
        """The sum of the errors; inf where it is NaN."""
        return np.fmin(sum(self.truncations, self.rounding + self.aliasing), np.inf)

    def causes(self) -> Indices:
        """The `Cause` of most of each error."""
        causes = np.where(self.aliasing > self.rounding, Cause.ALIASING, Cause.ROUNDING)
        causes[self.truncation > _NOISE_IN_TRUNCATION * self.rounding + self.aliasing] = Cause.TRUNCATION
        causes[self.error() == np.inf] = Cause.UNDEFINED
        return causes


def lattice_step(axis: Axis) -> float:
    """The step of the lattices of an axis; 0 if it has none."""
    return next((part.step for part in axis.parts if part), 0.0)


def _line(plan: Plan, axis: Axis, first: float, last: float) -> BromwichLine:
    """The first line of a plan, for the points from `first` to `last`."""
    step = lattice_step(axis)
    is_periodic = all(axis.parts)
    if is_periodic:
        first, last = max(first, step), last + step
    elif plan.period_ratio * last < 2 * step:  # no period of the lattice is short enough, and none is needed
        step = 0.0
    period, circle = period_for(plan.period_ratio * last, step, plan.arithmetic)
    sharpness = plan.damping * (1 + 1 / plan.period_ratio) + plan.depth
    count = circle if axis.whole_circle else least_count(sharpness, float(period), first)
    # A law's values lie on their lattice only to double precision, and a sum without a taper would amplify that.
    may_complete = Remedy.PRECISION not in plan.tried
    line = BromwichLine(period, plan.damping, sharpness, count, plan.arithmetic, circle, is_periodic, may_complete)
    return line.resized(count) if is_periodic else line


def _windows(t: Floats) -> list[Indices]:
    """The indices of positive points, in groups that can share a line; each group is in rising order."""
    order = t.argsort(kind="stable")
    ranked = t[order]
    groups = []
    stop = len(t)
    while stop:
        start = int(ranked.searchsorted(ranked[stop - 1] / _SPAN))
        groups.append(order[start:stop])
        stop = start
    return groups


def _groups(problem: Problem, points: Array) -> Sequence[Selection]:
    """The points in groups that can share their lines on all axes."""
    if points.shape[1] == 1:
        return [slice(None)]
    labels = np.zeros(points.shape[1], dtype=np.int64)
    for axis, t in zip(problem.axes, points.astype(float), strict=True):
        shared = t.max() + 1 if axis.whole_circle else _SHARED_STEPS * lattice_step(axis) * all(axis.parts)
        windows = _windows(np.maximum(t, shared))
        if len(points) == 1:
            return windows
        labels *= len(windows)
        for number, members in enumerate(windows):
            labels[members] += number
    order = labels.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def attempts(problem: Problem, plan: Plan, points: Array, indices: Indices, will_return: bool) -> list[Attempt]:
    """The first attempts of a plan at some points, which have these indices among all."""
    found = []
    for group in _groups(problem, points) if len(indices) else ():
        own = points[:, group]
        plain = own.astype(float)
        lines = [_line(plan, axis, float(plain[k].min()), float(plain[k].max())) for k, axis in enumerate(problem.axes)]
        most = problem.nodes_per_point and problem.nodes_per_point * own.shape[1]
        if most and not problem.smooth:
            lines = [line._replace(count=min(line.count, most)) for line in lines]
        found.append(Attempt(indices[group], own, plan, lines, most, will_return))
    return found


def _log_error(outcome: Outcome) -> Floats:
    return np.log(outcome.error) + (0 if outcome.log_factor is None else outcome.log_factor.astype(float))


class Best:
    """The best value so far at each point, among those that different plans have given."""

    def __init__(self, problem: Problem, count: int) -> None:
        self.problem = problem
        self.outcome = Outcome.blank(count, problem.arithmetic)
        self._attempts: list[Attempt] = []
        self._sources = np.zeros(count, dtype=np.int64)
        """For each point, the attempt that gave its best value, counted from 1."""

    def record(self, attempt: Attempt, found: Outcome) -> None:
        """Keep the values that are better than those from earlier plans."""
        indices = attempt.indices
        if self._attempts and self._sources[indices].any():
            better = (self._sources[indices] == 0) | self._improves(attempt, found, self.outcome[indices])
            indices, found = indices[better], found[better]
        self.outcome[indices] = found
        self._attempts.append(attempt)
        self._sources[indices] = len(self._attempts)

    def _improves(self, attempt: Attempt, found: Outcome, old: Outcome) -> Mask:
        if not attempt.plan.tilt:
            return _log_error(found) < _log_error(old)
        if self.problem.is_tail:  # by Chernoff's bound a tilted tail lies between 0 and 1
            vague = (found.error > 1) & (found.error < np.inf)
            found.value[vague] = self.problem.arithmetic.number(0.5)
            found.error[vague] = 0.5
        # Had the tilted line crossed a singularity, the two would differ, and the old value would be the right one.
        one, other = found.unscaled(), old.unscaled()
        differ = magnitude(one.value - other.value) > DISAGREEMENT * (one.error + other.error)
        return (_log_error(found) < _log_error(old)) & ~differ

    def were_kept(self, attempt: Attempt) -> Mask:
        """For the points of the attempt that was recorded last: whether its value is their best."""
        return self._sources[attempt.indices] == len(self._attempts)

    def sources(self) -> Iterator[Attempt]:
        """The attempts that gave the best values, each with just those points."""
        for number, attempt in enumerate(self._attempts, 1):
            own = self._sources[attempt.indices] == number
            if len(own) and own.all():
                yield attempt
            elif own.any():
                yield attempt.only(own)
