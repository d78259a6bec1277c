"""Joint probabilities and densities inside the support: which transform to invert, and along which axes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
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
from lst_polling.distributions.results import rejudge
from lst_polling.distributions.shape import Shape
from lst_polling.distributions.shifts import Shift, joint_shifts
from lst_polling.model.elementary import context_of, expm1
from lst_polling.transforms.arithmetic import reals
from lst_polling.transforms.engine import Effort
from lst_polling.transforms.quantity import Quantity, Values
from lst_polling.transforms.schedule import INFINITY

INSIDE, AT_ZERO, ABSENT = range(3)
"""What becomes of a coordinate: it is inverted, it is at the atom at zero, or it sets no condition."""

# A table on a lattice has no low rank to count on, so it pays only up to this many steps on an axis.
_LATTICE_STEPS = 200
_ENTRIES = 1 << 22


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
        return [j for j, role in enumerate(self.roles) if role == INSIDE]

    @cached_property
    def centre(self) -> Floats:
        return np.array([shape.start * (role == INSIDE) for shape, role in zip(self.shapes, self.roles, strict=True)])

    @cached_property
    def _subsets(self) -> list[tuple[int, tuple[int, ...], Quantity]]:
        """The terms of inclusion and exclusion: sign, coordinates with an argument, and their quantity."""
        present = [j for j, role in enumerate(self.roles) if role != ABSENT]
        sizes = range(1 if self.kind == "sf" else len(present), len(present) + 1)
        subsets = [subset for size in sizes for subset in itertools.combinations(present, size)]
        rows = self.quantity.rows
        return [
            ((-1) ** (len(subset) + 1), subset, replace(self.quantity, rows=np.where(np.isin(rows, subset), rows, -1)))
            for subset in subsets
        ]

    def _term(
        self, values: Values, s: Numbers, steps: dict[int, Any], offsets: dict[int, Any]
    ) -> tuple[Numbers, Floats]:
        """A subset's share of the numerator, with its ramps along lattice axes made periodic."""
        ramps = [ramp for ramp in values.ramps if ramp.row in steps and s[ramp.row].any()]
        factor = lattice.density if self.kind == "pdf" else lattice.excess
        extra, error = lattice.weighted(ramps, [factor(r, s[r.row], steps[r.row], offsets[r.row]) for r in ramps])
        if self.kind == "pdf" and steps:  # no period drains two queues, so there is no density across two lattices
            return (extra + 0 * s[0]) * (len(steps) == 1), error + np.zeros(s.shape[1])
        return (values.complement - extra if self.kind == "sf" else values.value + extra), values.error + error

    @np.errstate(all="ignore")
    def _transform(
        self, nodes: Numbers, shift: Shift, steps: dict[int, Any], offsets: dict[int, Any]
    ) -> tuple[Numbers, Floats]:
        context = context_of(nodes) or self.options.context
        s = numbers(np.outer([INFINITY * (role == AT_ZERO) for role in self.roles], np.ones(nodes.shape[1])), context)
        for j, row in zip(self.inside, nodes, strict=False):
            s[j] = row / steps.get(j, 1) + shift.abscissa[j]
        left = self.options.method == "talbot" and bool((apply("real", nodes, context) < 0).any())
        effort, total, error = Effort(None, self.options.n_jobs, strict=not left), 0 * s[0], np.zeros(s.shape[1])
        for sign, subset, quantity in self._subsets:
            part, back = np.where(np.isin(np.arange(len(s)), subset)[:, None], s, 0 * s), slice(None)
            if len(subset) < len(self._subsets[-1][1]):  # a table repeats the nodes of fewer coordinates
                _, first, back = np.unique(part.astype(complex), axis=1, return_index=True, return_inverse=True)
                part, back = part[:, first], back.ravel()
            value, noise = self._term(quantity.evaluate(part, effort, self.centre, shift.offset), part, steps, offsets)
            total, error = total + value[back] * (sign if self.kind == "sf" else 1), error + noise[back]
        for j in self.inside if self.kind in ("cdf", "sf") else ():
            gap = -expm1(-s[j] * steps[j]) if j in steps else s[j]
            total, error = total / gap, error / magnitude(gap)
        return total, error

    def _steps(self, y: Sequence[Numbers]) -> dict[int, Any]:
        steps = {j: self.shapes[j].structure.step for j in self.inside}
        most = np.inf if self.quantity.kind == "count" else _LATTICE_STEPS
        return {j: step for (j, step), t in zip(steps.items(), y, strict=True) if step and t.max() <= most * step}

    def _inverted(
        self, y: list[Numbers], grid: bool, target: Target, shift: Shift, steps: Any, offsets: Any
    ) -> Outcome:
        """At points that are all the same distance past the lattice; along its axes `y` counts steps."""
        options, budget = self.options, node_budget(self.quantity, self.options.context)
        budget = min(budget * 64, _ENTRIES) if len(y) > 1 else budget
        problem = Problem(
            lambda s: self._transform(np.atleast_2d(s), shift, steps, offsets),
            target,
            options.tol,
            options.context,
            budget,
        )
        axes, ripple = [], 0.0
        for j, t in zip(self.inside, y, strict=True):
            ripples, nodes = self.shapes[j].curves[0].ripples, min(budget, 4096 if len(y) > 1 else budget)
            bandwidth = lambda first, last, r=ripples, n=nodes: r.bandwidth(first, options.tol, n / (4 * last))  # noqa: E731
            axes.append(Axis(t, j in steps, bandwidth))
            ripple += 0 if j in steps else ripples.beyond(float(t.min()), nodes / (4 * float(t.max())))
        if len(axes) > 1:
            outcome = multivariate(problem, axes, grid, options.method)
        elif steps:
            outcome = euler(problem, y[0], sequence=True)
        else:
            outcome = METHODS[options.method](problem._replace(bandwidth=axes[0].bandwidth), y[0])
        size = np.nan_to_num(magnitude(outcome.value))
        outcome.error += ripple * size
        rejudge(outcome, target(size), Status.UNRESOLVED)
        return outcome

    def _at(self, y: list[Numbers], grid: bool, target: Target, shift: Shift) -> Outcome:
        """exp(-abscissa.y - offset) times the function."""
        context, steps = self.options.context, self._steps(y)
        outcome = Outcome.blank([len(t) for t in (y if grid else y[:1])], context)
        ramped = bool(steps) and bool(
            self.quantity.evaluate(np.ones((len(self.roles), 1), complex), Effort(1e-3)).ramps
        )
        whole, past = list(y), [0 * t for t in y]
        for position, j in enumerate(self.inside):
            if j in steps:
                k, past[position] = lattice.locate(y[position], steps[j])
                whole[position] = reals(k, context)
        labels = [
            np.round(t.astype(float) / steps.get(j, 1), 12) * ramped for j, t in zip(self.inside, past, strict=True)
        ]
        for combination in (
            itertools.product(*map(np.unique, labels)) if grid else np.unique(np.array(labels).T, axis=0)
        ):
            masks = [label == value for label, value in zip(labels, combination, strict=True)]
            masks = masks if grid else [np.all(masks, axis=0)] * len(masks)
            offsets = {j: t[mask][0] for j, t, mask in zip(self.inside, past, masks, strict=True)}
            points = [t[mask] for t, mask in zip(whole, masks, strict=True)]
            outcome.put(
                np.ix_(*masks) if grid else masks[0], self._inverted(points, grid, target, shift, steps, offsets)
            )
        if np.any(shift.abscissa):  # only scattered points are shifted
            growth = apply("exp", -shift.abscissa[self.inside] @ np.array(past), context)
            outcome.value, outcome.error = outcome.value * growth, outcome.error * magnitude(growth)
        return outcome

    def evaluate(self, x: list[Numbers], grid: bool) -> Outcome:
        """`x` has the points of each inside coordinate."""
        options, unshifted = self.options, Shift(np.zeros(len(self.roles)))
        if not self.inside:
            value, error = self._transform(numbers(np.zeros((1, 1)), options.context), unshifted, {}, {})
            # A product that falls for ever at an infinite argument is left to the marginals, which know it.
            return judge(apply("real", value, options.context), 0 * error, error, 0 * error, np.full(1, options.tol))
        y = [t - self.centre[j] for j, t in zip(self.inside, x, strict=True)]
        floor = 1 / math.prod(self.shapes[j].scale for j in self.inside) if self.kind == "pdf" else 1.0

        def target(size: Floats) -> Floats:
            return (10 if self.kind == "pdf" else 1) * options.tol * np.maximum(size, floor)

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
            reaches = np.array(
                [s.profile.reach * (role == INSIDE) for s, role in zip(self.shapes, self.roles, strict=True)]
            )
            shifts = list(joint_shifts(self.quantity, reaches, self.centre, points.astype(float)))
            for shift, indices in shifts or [(Shift(0 * reaches), np.arange(len(far[0])))]:
                found = self._at(list(points[self.inside][:, indices]), False, target, shift)
                exponent = shift.abscissa @ points[:, indices] + shift.offset
                found.error += 2 * epsilon(context) * (magnitude(exponent) + 2 * shift.offset) * magnitude(found.value)
                factor = apply("exp", exponent, context)
                found.value, found.error = found.value * factor, found.error * magnitude(factor)
                outcome.improve(tuple(axis[indices] for axis in far), found)
        rejudge(outcome, np.minimum(self.options.tol, target(magnitude(outcome.value))))
