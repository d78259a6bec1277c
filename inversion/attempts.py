"""What passes between the controller and a method: points with the lines to use for them, and the sums that result."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Array, Floats, Indices
from inversion.estimate import Cause, Outcome
from inversion.methods.line import Line, windows
from inversion.problem import Axis, Band, Problem, Tilt

_SHARED_STEPS = 32
"""Points up to so many lattice steps share one line, since their whole circle has no more nodes than a line."""
_NEAR = 1.02
"""A line that has served some points is tried first for later ones within this factor of them."""


class Remedy(Enum):
    TILT, DAMPING, PERIOD, PRECISION = range(4)


class Plan(NamedTuple):
    """The choices that fix the nodes, apart from their number."""

    arithmetic: Arithmetic
    damping: float
    """A: what the period folds back is damped by exp(-A), and rounding errors grow by exp(A / stretch)."""
    stretch: int
    """The period, as a multiple of the greatest point."""
    aim: float
    """The error to aim for, as far as it is known, beside the scale of the transform."""
    depth: float = 0.0
    """By how many powers of e the values lie below that scale; the taper must reach that deep."""
    tilt: Tilt | None = None
    tried: tuple[Remedy, ...] = ()
    """The remedies that led to this plan."""

    @classmethod
    def first(cls, problem: Problem, arithmetic: Arithmetic) -> "Plan":
        """The margins are those with which the calibration's smooth cases converge at once."""
        tol, dimension = problem.tolerance.tol, len(problem.axes)
        if dimension == 1:
            damping = min(max(7 - math.log(tol), 16), 32 if arithmetic is DOUBLES else math.inf)
            return cls(arithmetic, damping, 4 if arithmetic is DOUBLES else 3, tol)
        damping = max(6 - math.log(tol), 14)
        # Rounding errors grow on each axis, out of the room that the tolerance leaves.
        room = max(math.log(tol / arithmetic.epsilon) - 8, 4)
        return cls(arithmetic, damping, min(max(math.ceil(dimension * damping / room), 3), 16), tol)

    def rate(self, axis: int) -> float:
        return self.tilt.rates[axis] if self.tilt else 0.0

    @property
    def log_scale(self) -> float:
        return self.tilt.log_scale if self.tilt else 0.0

    def exponent(self, points: Array) -> Array:
        """Of the factor that undoes the tilt at these points; None if there is no tilt."""
        return np.array(self.tilt.rates) @ points + self.tilt.log_scale if self.tilt else None

    def accuracy(self, dimension: int) -> float:
        """The relative error of the transform that the sums amplify to a small part of the aim."""
        return self.aim * (math.exp(-self.damping / self.stretch) / 3) ** dimension / 4

    def folds(self) -> int:
        """A transform may be interpolated to a relative error of exp(-folds). Beyond 38 that is below its rounding."""
        return min(max(math.ceil(12 - math.log(self.aim)), 12), 38)


@dataclass
class Attempt:
    """Points that share one line on each axis."""

    indices: Indices
    points: Array
    """Of shape (dimension, n), in the arithmetic of the problem."""
    plan: Plan
    lines: list[Line]
    most_nodes: int | None = None
    """On a line, if that is less than the budget."""
    will_return: bool = False
    """Other points close by will be asked for, so the values kept should serve any remainder from a lattice."""
    kept: dict[Hashable, Any] = field(default_factory=dict)
    """Values of the transform that the method keeps, for when there are more nodes or other points."""
    history: list[Array] = field(default_factory=list)
    """For points on a corner: their one-sided sums, for each number of nodes so far."""
    evaluations: int = 0
    """Of the transform, with this plan."""
    previous: "tuple[Attempt, Outcome] | None" = None
    """The same points with fewer nodes, and their values."""

    def exponent(self) -> Array:
        return self.plan.exponent(self.points)

    def band(self, axis: int, negligible: float) -> Band:
        line, t = self.lines[axis], self.points[axis].astype(float)
        rates = line.damping / float(line.period), self.plan.rate(axis)
        return Band(line.frequency(), *rates, float(t.min()), float(t.max()), negligible)

    def has_long_period(self, chosen: np.ndarray) -> bool:
        """In one dimension: whether these points could do with a period of less than 2 / 5 of this one."""
        if len(self.lines) > 1 or self.most_nodes or self.history or self.lines[0].is_periodic:
            return False
        last = float(self.points[0, chosen].max())
        return last * self.plan.stretch < 0.4 * float(self.lines[0].period) and self.lines[0].circle not in range(1, 64)

    def is_near(self, points: Array) -> np.ndarray:
        """Whether its lines suit these other points."""
        own, other = self.points.astype(float), points.astype(float)
        return ((other >= own.min(axis=1)[:, None] / _NEAR) & (other <= own.max(axis=1)[:, None] * _NEAR)).all(axis=0)

    def moved(self, indices: Indices, points: Array) -> "Attempt":
        """The same nodes for other points, which may still get a tilt of their own."""
        tried = tuple(remedy for remedy in self.plan.tried if remedy != Remedy.TILT)
        return replace(
            self, indices=indices, points=points, plan=self.plan._replace(tried=tried), history=[], previous=None
        )

    def only(self, chosen: np.ndarray) -> "Attempt":
        history = [sums[chosen] for sums in self.history]
        return replace(
            self, indices=self.indices[chosen], points=self.points[:, chosen], history=history, previous=None
        )

    def beside(self, key: Hashable, lines: list[Line] | None = None) -> "Attempt":
        """The same points, for other values of a transform than those that this attempt keeps."""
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
    evaluations: int

    @property
    def truncation(self) -> Floats:
        return sum(self.truncations[1:], self.truncations[0])

    def error(self) -> Floats:
        error = self.truncation + self.rounding + self.aliasing
        return np.where(error < np.inf, error, np.inf)

    def causes(self) -> Indices:
        truncation = self.truncation
        causes = np.where(self.aliasing > self.rounding, Cause.ALIASING, Cause.ROUNDING)
        # Noise leaks into the estimate of the truncation too, so that must stand well above it to take the blame.
        causes[truncation > 8 * self.rounding + self.aliasing] = Cause.TRUNCATION
        causes[self.error() == np.inf] = Cause.UNDEFINED
        return causes


def _step(axis: Axis) -> float:
    return next((part.step for part in axis.parts if part), 0.0)


def _line(problem: Problem, plan: Plan, axis: Axis, t: Floats) -> Line:
    first, last, step = float(t.min()), float(t.max()), _step(axis)
    if all(axis.parts):
        first, last = max(first, step), last + step
    elif plan.stretch * last < 2 * step:  # no period of the lattice is short enough, and none is needed
        step = 0.0
    line = Line.covering(first, last, plan.damping, plan.stretch, plan.depth, plan.arithmetic, step)
    # A law's values lie on their lattice only to double precision, and a sum without a taper would amplify that.
    line = line._replace(is_periodic=all(axis.parts), may_complete=Remedy.PRECISION not in plan.tried)
    return line.resized(line.circle if axis.whole_circle else line.count)


def _groups(problem: Problem, points: Floats) -> Iterator[Indices]:
    """The indices of points that can share their lines."""
    labels = np.zeros(points.shape[1], dtype=np.int64)
    if len(labels) == 1:
        return iter([labels])
    for axis, t in zip(problem.axes, points, strict=True):
        shared = t.max() + 1 if axis.whole_circle else _SHARED_STEPS * _step(axis) * all(axis.parts)
        groups = windows(np.maximum(t, shared))
        if len(points) == 1:
            return iter(groups)
        labels *= len(groups)
        for number, members in enumerate(groups):
            labels[members] += number
    order = labels.argsort(kind="stable")
    return iter(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1))


def attempts(problem: Problem, plan: Plan, points: Array, indices: Indices, will_return: bool) -> list[Attempt]:
    """For the points of these indices."""
    if not len(indices):
        return []
    chosen, found = points[:, indices], []
    plain = chosen.astype(float)
    for group in _groups(problem, plain):
        lines = [_line(problem, plan, axis, t[group]) for axis, t in zip(problem.axes, plain, strict=True)]
        most = problem.nodes_per_point and problem.nodes_per_point * len(group)
        if most and not problem.smooth:
            lines = [line._replace(count=min(line.count, most)) for line in lines]
        found.append(Attempt(indices[group], chosen[:, group], plan, lines, most, will_return))
    return found
