"""Joint probabilities and densities inside the support: which transform to invert, and along which axes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

import numpy as np

from inversion.arithmetic import Numbers, apply, epsilon, magnitude, numbers
from inversion.euler import euler
from inversion.methods import METHODS
from inversion.multivariate import Axis, multivariate
from inversion.options import Options
from inversion.problem import Floats, Outcome, Problem, Status, Target, judge
from lst_polling.distributions import lattice
from lst_polling.distributions.curve import node_budget
from lst_polling.distributions.results import rejudge, settle
from lst_polling.distributions.shape import Shape
from lst_polling.distributions.shifts import Shift, joint_shifts
from lst_polling.model.elementary import expm1
from lst_polling.transforms.arithmetic import reals
from lst_polling.transforms.engine import Effort
from lst_polling.transforms.quantity import Quantity, Values
from lst_polling.transforms.schedule import INFINITY

_AXIS_NODES = 4096
_TABLE_SECONDS = 15.0


def table_budget(quantity: Quantity, context: Any) -> int:
    """The most entries of one table, in the engine's model of the cost."""
    return int(min(max(_TABLE_SECONDS / quantity.seconds(context), 1 << 17), 1 << 22))


class Role(IntEnum):
    """What becomes of a coordinate of a point."""

    LINE = 0
    """It is inverted along a line."""
    LATTICE = 1
    """It is inverted as a generating function."""
    ATOM = 2
    """It is at the atom at zero, which is an infinite argument."""
    EDGE = 3
    """The density is wanted at the start of its support."""
    ABSENT = 4
    """It sets no condition."""
    IMPOSSIBLE = 5
    UNDEFINED = 6


def _initial_rule(shape: Shape) -> tuple[Floats, Floats, Floats]:
    """Real nodes, and weights for the limit of s (F(s) - F(inf)), the derivative in 1 / s; also cruder weights."""
    # With a shifted support the transform loses its digits at a huge argument, so that node is left out.
    w = np.maximum((1 - np.cos(np.pi * np.arange(17) / 16)) / 2, 1e-15)[bool(shape.start) :]

    def derivative(chosen: slice) -> Floats:
        weights = np.zeros(len(w))
        weights[chosen] = lattice.lagrange(w[chosen], np.array([1e-30j]))[0].imag * 1e30  # by a complex step
        return weights * 16 / shape.scale

    return 16 / shape.scale / w, derivative(slice(None)), derivative(slice(bool(shape.start), None, 2))


@dataclass(frozen=True, eq=False)
class Orthant:
    """The "cdf", "sf", "pdf" or "pmf" of a vector, for points whose coordinates all have the same `roles`."""

    quantity: Quantity
    shapes: Sequence[Shape]
    kind: str
    roles: tuple[int, ...]
    options: Options

    @cached_property
    def inside(self) -> list[int]:
        return [j for j, role in enumerate(self.roles) if role <= Role.LATTICE]

    @cached_property
    def steps(self) -> dict[int, Any]:
        return {j: self.shapes[j].structure.step for j, role in enumerate(self.roles) if role == Role.LATTICE}

    @cached_property
    def centre(self) -> Floats:
        return np.array(
            [shape.start * (role != Role.ABSENT) for shape, role in zip(self.shapes, self.roles, strict=True)]
        )

    @cached_property
    def _subsets(self) -> list[tuple[Any, Quantity]]:
        """The terms of inclusion and exclusion: which coordinates have an argument, and their quantity."""
        present, rows = [j for j, role in enumerate(self.roles) if role != Role.ABSENT], self.quantity.rows
        sizes = range(1 if self.kind == "sf" else len(present), len(present) + 1)
        return [
            (
                np.isin(np.arange(len(self.roles)), subset),
                replace(self.quantity, rows=np.where(np.isin(rows, subset), rows, -1)),
            )
            for size in sizes
            for subset in itertools.combinations(present, size)
        ]

    def _term(self, values: Values, s: Numbers, offsets: dict[int, Any]) -> tuple[Numbers, Floats]:
        """A subset's share of the numerator, with its ramps along lattice axes made periodic."""
        ramps = [ramp for ramp in values.ramps if ramp.row in self.steps and s[ramp.row].any()]
        factor = lattice.density if self.kind == "pdf" else lattice.excess
        extra, error = lattice.weighted(ramps, [factor(r, s[r.row], self.steps[r.row], offsets[r.row]) for r in ramps])
        if self.kind == "pdf" and self.steps:  # between the atoms there are only the ramps
            return extra + 0 * s[0], error + np.zeros(s.shape[1])
        return (values.complement - extra if self.kind == "sf" else values.value + extra), values.error + error

    def _numerator(self, s: Numbers, effort: Effort, offset: float, offsets: dict[int, Any]) -> tuple[Numbers, Floats]:
        total, error = 0 * s[0], np.zeros(s.shape[1])
        for chosen, quantity in self._subsets:
            part, back = s * chosen[:, None], np.arange(s.shape[1])
            if quantity is not self._subsets[-1][1]:  # a table repeats the nodes of fewer coordinates
                key = np.exp(1j * np.arange(len(s))) @ part.astype(complex)
                _, first, back = np.unique(key, return_index=True, return_inverse=True)
                part = part[:, first]
            value, noise = self._term(quantity.evaluate(part, effort, self.centre, offset), part, offsets)
            sign = -1 if self.kind == "sf" and chosen.sum() % 2 == 0 else 1
            total, error = total + sign * value[back], error + noise[back]
        return total, error

    def _transform(self, nodes: Numbers, shift: Shift, offsets: dict[int, Any]) -> tuple[Numbers, Floats]:
        """Of the function of the inside coordinates."""
        context, nodes = self.options.context, np.atleast_2d(nodes)
        s = numbers(np.outer([INFINITY * (role == Role.ATOM) for role in self.roles], np.ones(nodes.shape[1])), context)
        for j, row in zip(self.inside, nodes, strict=False):
            s[j] = row / self.steps.get(j, 1) + shift.abscissa[j]
        left = self.options.method == "talbot" and bool((apply("real", nodes, context) < 0).any())
        # The truncation needs only the digits that survive the inversion, unless a tail's are wanted too.
        tolerance = (
            None if self.kind in ("sf", "pdf") else max(self.options.tol * 1e-3 ** len(nodes) * 10, epsilon(context))
        )
        effort = Effort(tolerance, self.options.n_jobs, strict=not left)
        numerator = partial(self._numerator, effort=effort, offset=shift.offset, offsets=offsets)
        for j in (j for j, role in enumerate(self.roles) if role == Role.EDGE):
            numerator = partial(self._at_edge, j, numerator)
        total, error = numerator(s)
        for j in self.inside if self.kind in ("cdf", "sf") else ():
            gap = -expm1(-s[j] * self.steps[j]) if j in self.steps else s[j]
            total, error = total / gap, error / magnitude(gap)
        return total, error

    def _at_edge(self, j: int, numerator: Any, s: Numbers) -> tuple[Numbers, Floats]:
        """The initial value theorem along coordinate j."""
        nodes, weights, crude = _initial_rule(self.shapes[j])
        tiled = np.tile(s, len(nodes))
        tiled[j] = numbers(nodes.repeat(s.shape[1]), self.options.context)
        values, errors = (array.reshape(len(nodes), -1) for array in numerator(tiled))
        values = values - values[0]  # the weights sum to 0 only up to rounding
        return weights @ values, magnitude((weights - crude) @ values) + np.sqrt(weights**2 @ errors**2)

    def _inverted(self, y: list[Numbers], grid: bool, target: Target, shift: Shift, offsets: dict[int, Any]) -> Outcome:
        """At points that are all the same distance past the lattice; along its axes `y` counts steps."""
        options, budget = self.options, node_budget(self.quantity, self.options.context)
        nodes, budget = (
            (min(budget, _AXIS_NODES), table_budget(self.quantity, options.context)) if len(y) > 1 else (budget, budget)
        )
        problem = Problem(
            partial(self._transform, shift=shift, offsets=offsets), target, options.tol, options.context, budget
        )
        axes, ripple = [], 0.0
        for j, t in zip(self.inside, y, strict=True):
            ripples = self.shapes[j].curves[0].ripples
            axes.append(Axis(t, j in self.steps, ripples.bandwidth_for(options.tol, nodes)))
            ripple += 0 if j in self.steps else ripples.beyond(float(t.min()), float(t.max()), nodes)
        problem = problem._replace(smooth=not any(axis.bandwidth or axis.sequence for axis in axes))
        if len(axes) > 1:
            outcome = multivariate(problem, axes, grid, options.method)
        elif self.steps:
            outcome = euler(problem, y[0], sequence=True)
        else:
            outcome = METHODS[options.method](problem._replace(bandwidth=axes[0].bandwidth), y[0])
        size = np.nan_to_num(magnitude(outcome.value))
        outcome.error += ripple * (np.minimum(size, abs(1 - size)) if self.kind == "cdf" else size)
        rejudge(outcome, target(size), Status.UNRESOLVED)
        return outcome

    def _at(self, y: list[Numbers], grid: bool, target: Target, shift: Shift) -> Outcome:
        """exp(-abscissa.y - offset) times the function."""
        context, steps = self.options.context, self.steps
        whole, past = list(y), [0 * t for t in y]
        for position, j in enumerate(self.inside):
            if j in steps:
                k, past[position] = lattice.locate(y[position], steps[j])
                whole[position] = reals(k, context)
        ramped = any(self.shapes[j].curves[0].has_ramps for j in steps)
        labels = [
            np.round(t.astype(float) / steps.get(j, 1), 12) * ramped for j, t in zip(self.inside, past, strict=True)
        ]
        if grid:
            return self._on_grid(whole, past, labels, target, shift)
        outcome = Outcome.blank(len(y[0]), context)
        for combination in np.unique(np.array(labels).T, axis=0):
            same = (combination == np.array(labels).T).all(axis=1)
            offsets = {j: t[same][0] for j, t in zip(self.inside, past, strict=True)}
            outcome.put(same, self._inverted([t[same] for t in whole], False, target, shift, offsets))
        # A sequence was damped by its lattice points, and not by y.
        return outcome.times(apply("exp", -shift.abscissa[self.inside] @ np.array(past), context))

    def _on_grid(
        self, y: list[Numbers], past: list[Numbers], labels: list[Floats], target: Target, shift: Shift
    ) -> Outcome:
        """No period drains two queues, so the distances past the lattice on each axis add their effects."""
        none = dict.fromkeys(self.inside, 0.0)
        base = self._inverted(y, True, target, shift, none)
        outcome = Outcome(base.value.copy(), base.error.copy(), base.status.copy(), base.evaluations)
        for position, j in enumerate(self.inside):
            for label in np.unique(labels[position][labels[position] > 0]):
                same = labels[position] == label
                points, where = (
                    [*y[:position], y[position][same], *y[position + 1 :]],
                    (*[slice(None)] * position, same),
                )
                moved = self._inverted(points, True, target, shift, none | {j: past[position][same][0]})
                outcome.put(where, outcome.part(where).plus(moved).plus(base.part(where).times(-1)))
        rejudge(outcome, np.where(outcome.status == Status.CONVERGED, target(magnitude(outcome.value)), 0))
        return outcome

    def evaluate(self, x: list[Numbers], grid: bool) -> Outcome:
        """`x` has the points of each inside coordinate."""
        options, unshifted = self.options, Shift(np.zeros(len(self.roles)))
        floor, tol = (
            (1 / math.prod(s.scale for s in self.shapes), 10 * options.tol) if self.kind == "pdf" else (1, options.tol)
        )

        def target(size: Floats) -> Floats:
            return tol * np.maximum(size, floor)

        if self.kind == "pdf" and len(self.steps) > 1:  # no period drains two queues
            settle(
                outcome := Outcome.blank([len(t) for t in (x if grid else x[:1])], options.context), ..., 0.0, options
            )
            return outcome
        if not self.inside:
            value, error = self._transform(numbers([0], options.context), unshifted, {})
            return judge(apply("real", value, options.context), 0 * error, error, 0 * error, target(magnitude(value)))
        y = [t - self.centre[j] for j, t in zip(self.inside, x, strict=True)]
        outcome = self._at(y, grid, target, unshifted)
        if self.kind == "sf":
            self._keep_digits(outcome, y, grid)
        return outcome

    def _keep_digits(self, outcome: Outcome, y: list[Numbers], grid: bool) -> None:
        """Compute small tails again, with shifted contours."""
        context, rtol = self.options.context, 100 * self.options.tol

        def target(size: Floats) -> Floats:
            return rtol * size

        far = np.nonzero((outcome.status == Status.CONVERGED) & ~(outcome.error <= target(magnitude(outcome.value))))
        if len(far[0]):
            points = reals(np.zeros((len(self.roles), len(far[0]))), context)
            points[self.inside] = [t[far[position if grid else 0]] for position, t in enumerate(y)]
            reaches = np.array([shape.profile.reach if j in self.inside else 0 for j, shape in enumerate(self.shapes)])
            shifts = list(joint_shifts(self.quantity, reaches, self.centre, points.astype(float)))
            for shift, indices in shifts or [(Shift(0 * reaches), np.arange(len(far[0])))]:
                found = self._at(list(points[self.inside][:, indices]), False, target, shift)
                exponent = shift.abscissa @ points[:, indices] + shift.offset
                found.error += 2 * epsilon(context) * (magnitude(exponent) + 2 * shift.offset) * magnitude(found.value)
                outcome.improve(tuple(axis[indices] for axis in far), found.times(apply("exp", exponent, context)))
        rejudge(outcome, np.minimum(self.options.tol, target(magnitude(outcome.value))))
