"""Inverts an orthant's transform: along lines and lattices, and with shifted contours for small tails."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from inversion.arithmetic import Numbers, apply, magnitude, numbers, reals
from inversion.euler import euler
from inversion.methods import METHODS
from inversion.multivariate import Axis, multivariate
from inversion.problem import Floats, Outcome, Problem, Status, Target, judge
from lst_polling.distributions import lattice
from lst_polling.distributions.curve import node_budget
from lst_polling.distributions.orthants import Offsets, Orthant
from lst_polling.distributions.results import RELATIVE, known, rejudge
from lst_polling.distributions.shifts import Shift, joint_shifts
from lst_polling.quantities.quantity import Quantity

_AXIS_NODES = 4096
_TABLE_SECONDS = 15.0


def table_budget(quantity: Quantity, context: Any) -> int:
    """The most entries of one table, in the engine's model of the cost."""
    return int(min(max(_TABLE_SECONDS / quantity.seconds(context), 1 << 17), 1 << 22))


def shape_of(x: list[Numbers], grid: bool) -> list[int]:
    """Of the values at all combinations of these coordinates, or at them taken together."""
    return [len(t) for t in (x if grid else x[:1])]


@dataclass(frozen=True)
class _Surface:
    """Gives exp(-abscissa.y - offset) times the orthant's function."""

    orthant: Orthant
    target: Target
    shift: Shift

    def _inverted(self, y: list[Numbers], grid: bool, offsets: Offsets) -> Outcome:
        """At points that are all the same distance past the lattice; along its axes `y` counts steps."""
        orthant, options = self.orthant, self.orthant.options
        nodes = budget = node_budget(orthant.quantity, options.context)
        if len(y) > 1:
            nodes, budget = min(nodes, _AXIS_NODES), table_budget(orthant.quantity, options.context)
        axes, ripple = [], 0.0
        for j, t in zip(orthant.inside, y, strict=True):
            ripples = orthant.shapes[j].curves[0].ripples
            axes.append(Axis(t, j in orthant.steps, ripples.bandwidth_for(options.tol, nodes, float(t.max()))))
            ripple += 0 if j in orthant.steps else ripples.beyond(float(t.min()), float(t.max()), nodes)
        sampler = partial(orthant.transform, shift=self.shift, offsets=offsets)
        smooth = not any(axis.bandwidth or axis.sequence for axis in axes)
        problem = Problem(sampler, self.target, options.tol, options.context, budget, smooth=smooth)
        if len(axes) > 1:
            outcome = multivariate(problem, axes, grid, options.method)
        elif orthant.steps:
            outcome = euler(problem, y[0], sequence=True)
        else:
            outcome = METHODS[options.method](problem._replace(bandwidth=axes[0].bandwidth), y[0])
        size = np.nan_to_num(magnitude(outcome.value))
        outcome.error += ripple * (np.minimum(size, abs(1 - size)) if orthant.kind == "cdf" else size)
        rejudge(outcome, self.target(size), Status.UNRESOLVED)
        return outcome

    def _located(self, y: list[Numbers]) -> tuple[list[Numbers], list[Numbers], list[Floats]]:
        """Lattice coordinates as steps; the distances past them; and labels for the distances that matter."""
        orthant, whole, past, labels = self.orthant, list(y), [0 * t for t in y], [np.zeros(len(t)) for t in y]
        for axis, j in enumerate(orthant.inside):
            if step := orthant.steps.get(j):
                k, past[axis] = lattice.locate(y[axis], step)
                whole[axis] = reals(k, orthant.options.context)
                labels[axis] = np.round(past[axis].astype(float) / step, 12) * orthant.shapes[j].curves[0].has_ramps
        return whole, past, labels

    def scattered(self, y: list[Numbers]) -> Outcome:
        inside, context = self.orthant.inside, self.orthant.options.context
        (whole, past, labels), outcome = self._located(y), Outcome.blank(len(y[0]), context)
        for combination in np.unique(np.transpose(labels), axis=0):
            same = (np.transpose(labels) == combination).all(axis=1)
            offsets = {j: t[same][0] for j, t in zip(inside, past, strict=True)}
            outcome.put(same, self._inverted([t[same] for t in whole], False, offsets))
        # A sequence was damped by its lattice points, and not by y.
        return outcome.times(apply("exp", -self.shift.abscissa[inside] @ np.array(past), context))

    def gridded(self, y: list[Numbers]) -> Outcome:
        """No period drains two queues, so the distances past the lattice on each axis add their effects."""
        (whole, past, labels), none = self._located(y), dict.fromkeys(self.orthant.inside, 0.0)
        base = self._inverted(whole, True, none)
        outcome = Outcome(base.value.copy(), base.error.copy(), base.status.copy(), base.evaluations)
        for axis, j in enumerate(self.orthant.inside):
            for label in np.unique(labels[axis][labels[axis] > 0]):
                same = labels[axis] == label
                points = [*whole[:axis], whole[axis][same], *whole[axis + 1 :]]
                moved = self._inverted(points, True, none | {j: past[axis][same][0]})
                where = (*[slice(None)] * axis, same)
                outcome.put(where, outcome.part(where).plus(moved).plus(base.part(where).times(-1)))
        rejudge(outcome, np.where(outcome.status == Status.CONVERGED, self.target(magnitude(outcome.value)), 0))
        return outcome


def _keep_digits(orthant: Orthant, outcome: Outcome, y: list[Numbers], grid: bool) -> None:
    """Compute small tails again, with shifted contours."""
    context, inside, tol = orthant.options.context, orthant.inside, orthant.options.tol

    def target(size: Floats) -> Floats:
        return RELATIVE * tol * size

    far = np.nonzero((outcome.status == Status.CONVERGED) & ~(outcome.error <= target(magnitude(outcome.value))))
    if len(far[0]):
        points, reaches = reals(np.zeros((len(orthant.roles), len(far[0]))), context), np.zeros(len(orthant.roles))
        points[inside] = [t[far[axis if grid else 0]] for axis, t in enumerate(y)]
        reaches[inside] = [orthant.shapes[j].profile.reach for j in inside]
        shifts = list(joint_shifts(orthant.quantity, reaches, orthant.centre, points.astype(float)))
        for shift, indices in shifts or [(Shift(0 * reaches), np.arange(len(far[0])))]:
            found = _Surface(orthant, target, shift).scattered(list(points[inside][:, indices]))
            exponent = shift.abscissa @ points[:, indices] + shift.offset
            found.error += shift.rounding(exponent, context) * magnitude(found.value)
            outcome.improve(tuple(axis[indices] for axis in far), found.times(apply("exp", exponent, context)))
    rejudge(outcome, np.minimum(tol, target(magnitude(outcome.value))))


def invert_orthant(orthant: Orthant, x: list[Numbers], grid: bool) -> Outcome:
    """`x` has the points of each inside coordinate."""
    options, unshifted = orthant.options, Shift(np.zeros(len(orthant.roles)))
    floor, tol = 1.0, options.tol
    if orthant.kind == "pdf":
        if len(orthant.steps) > 1:  # no period drains two queues, so two lattices leave no density
            return known(np.zeros(shape_of(x, grid)), options)
        floor, tol = 1 / math.prod(shape.scale for shape in orthant.shapes), 10 * tol
    surface = _Surface(orthant, lambda size: tol * np.maximum(size, floor), unshifted)
    if not orthant.inside:
        value, error = orthant.transform(numbers([0], options.context), unshifted, {})
        value = apply("real", value, options.context)
        return judge(value, 0 * error, error, 0 * error, surface.target(magnitude(value)))
    y = [t - orthant.centre[j] for j, t in zip(orthant.inside, x, strict=True)]
    outcome = surface.gridded(y) if grid else surface.scattered(y)
    if orthant.kind == "sf":
        _keep_digits(orthant, outcome, y, grid)
    return outcome
