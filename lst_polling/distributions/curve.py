"""One inversion of the transform of one coordinate: along a line, or round a circle if there is a lattice."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import Numbers, apply, epsilon, magnitude, reals
from inversion.euler import euler
from inversion.line import windows
from inversion.methods import METHODS
from inversion.options import Options
from inversion.origin import initial_value
from inversion.problem import Floats, Outcome, Problem, Sampler, Status, Target
from lst_polling.distributions import lattice
from lst_polling.distributions.results import known, rejudge
from lst_polling.distributions.ripples import Ripples
from lst_polling.distributions.shifts import Shift
from lst_polling.engine.engine import Effort
from lst_polling.model.elementary import expm1
from lst_polling.quantities.quantity import Quantity, Values
from lst_polling.quantities.structure import Structure

Transform = Callable[[Numbers, Effort, float], Values]
"""(nodes, effort, offset) -> values. For a part of a distribution, `complement` is its mass less the value."""

_SECONDS = 4.0
"""About how long one line may take, in the engine's model of the cost."""
_LATTICE_STEPS = 1 << 18


def node_budget(quantity: Quantity, context: Any) -> int:
    return 1 << min(max(int(math.log2(_SECONDS / quantity.seconds(context))), 11), 17)


def effort_at(nodes: Numbers, options: Options, tolerance: float | None) -> Effort:
    """Talbot's contour leaves the region where the expectation exists, and needs the transform continued."""
    left = options.method == "talbot" and bool((apply("real", nodes, options.context) < 0).any())
    return Effort(tolerance, options.n_jobs, strict=not left)


class Care(IntEnum):
    """How long an inversion may go on."""

    HASTY = 0
    """A few thousand nodes: enough to find the neighbourhood of a quantile."""
    USUAL = 1
    UTMOST = 2
    """It may turn to mpmath, which takes seconds."""


class Ask(NamedTuple):
    kind: str
    """"sf", "pdf" or, on a lattice, "pmf"."""
    target: Target
    options: Options
    care: Care = Care.USUAL
    shift: Shift = Shift(0.0)
    """The result is divided by exp(abscissa y + offset)."""
    patient: bool = True
    depth: float = 0.0
    nodes: int = 1 << 17
    """No line is refined beyond so many."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A distribution on [0, inf), or a part of one. Points y are measured from the start of its support."""

    structure: Structure
    transform: Transform
    step: float | None = None
    _kept: dict[Any, Values] = field(default_factory=dict)
    """The latest values in mpmath or on a lattice, which are costly; the search for a quantile asks for them again."""

    @property
    def quantity(self) -> Quantity:
        return self.structure.quantity

    @cached_property
    def ripples(self) -> Ripples:
        return Ripples(self.structure)

    @cached_property
    def has_ramps(self) -> bool:
        return bool(self.transform(np.array([self.quantity.unit + 0j]), Effort(1e-3), 0.0).ramps)

    def _problem(self, ask: Ask, sampler: Sampler) -> Problem:
        options, falling = ask.options, ask.kind == "sf" and not ask.shift.abscissa
        budget = node_budget(self.quantity, options.context) if ask.care > Care.HASTY else 1 << 11
        budget = min(budget, ask.nodes)
        return Problem(sampler, ask.target, options.tol, options.context, budget, ask.patient, falling, ask.depth)

    def _values(self, ask: Ask, s: Numbers) -> tuple[Numbers, Values]:
        """The nodes moved by the shift, and the transform there."""
        options, moved = ask.options, s + ask.shift.abscissa
        tolerance = options.tol * math.exp(-ask.depth - 16) if ask.depth else None
        effort, key = effort_at(s, options, tolerance), (options.context, ask.shift, len(s), s[-1])
        values = self._kept.get(key) or self.transform(moved, effort, ask.shift.offset)
        if (options.context or self.step) and len(s) <= 1 << 17:
            self._kept[key] = values
            for old in list(self._kept)[:-3]:
                self._kept.pop(old, None)
        if ask.shift.abscissa:  # near a singularity, the rounding of the node is what counts
            jitter = epsilon(options.context) * -ask.shift.abscissa / magnitude(s) * magnitude(values.value)
            values = values._replace(error=values.error + jitter)
        return moved, values

    def _sampled(self, ask: Ask, s: Numbers, step: float = 0.0) -> tuple[Numbers, Floats]:
        """With a `step`, the tail is the smooth curve through the middles of its steps."""
        moved, values = self._values(ask, s)
        if ask.kind == "sf":
            divisor = (expm1(moved * (step / 2)) - expm1(moved * (-step / 2))) / step if step else moved
            return values.complement / divisor, values.error / magnitude(divisor)
        return -values.complement, values.error  # a constant in a transform is an atom at 0, and no density

    def _on_line(self, ask: Ask, y: Numbers, step: float = 0.0) -> Outcome:
        problem, corners = self._problem(ask, partial(self._sampled, ask, step=step)), self.structure.corner_step
        bandwidth = self.ripples.bandwidth_for(problem.tol, problem.budget, float(y.max()))
        problem = problem._replace(
            smooth=not self.ripples.peaks,
            bandwidth=bandwidth,
            corners=partial(lattice.corners, step=corners) if corners and not self.step else None,
        )
        outcome = METHODS[ask.options.method](problem, y)
        if bandwidth:
            plain, size = y.astype(float), np.nan_to_num(magnitude(outcome.value))
            for group in windows(plain):
                outcome.error[group] += size[group] * self.ripples.beyond(
                    plain[group[0]], plain[group[-1]], problem.budget
                )
            rejudge(outcome, ask.target(size), Status.UNRESOLVED)
        return outcome

    def _generating(self, kind: str, s: Numbers, values: Values, offset: Any) -> tuple[Numbers, Floats]:
        """The generating function of the values at k step + offset."""
        assert self.step
        ramps = list(values.ramps)
        if kind == "pmf":
            continuous, error = lattice.weighted(ramps, [1] * len(ramps))
            return values.value - continuous, values.error + error
        factor = lattice.density if kind == "pdf" else lattice.excess
        extra, error = lattice.weighted(ramps, [factor(ramp, s, self.step, offset) for ramp in ramps])
        if kind == "pdf":
            return extra, error
        gap = -expm1(-s * self.step)
        return (values.complement - extra) / gap, (values.error + error) / magnitude(gap)

    def _on_lattice(self, ask: Ask, y: Numbers) -> Outcome:
        assert self.step
        step, context, sampled = self.step, ask.options.context, dict[Any, tuple[Numbers, Values]]()

        def sampler(nodes: Numbers, offset: Any) -> tuple[Numbers, Floats]:
            if (key := (len(nodes), nodes[1])) not in sampled:  # all offsets share the transform's values
                sampled[key] = self._values(ask, nodes / step)
            return self._generating(ask.kind, *sampled[key], offset)

        k, offsets = lattice.locate(y, step)
        labels, outcome, parts = offsets * self.has_ramps, Outcome.blank(len(y), context), []
        chosen, matrix = lattice.interpolation(labels, step)
        aim = ask if matrix is None else ask._replace(target=lambda size: ask.target(size) / 4)
        for offset in chosen:
            where = labels == offset if matrix is None else np.ones(len(y), dtype=bool)
            problem = self._problem(aim, partial(sampler, offset=offset))
            parts.append(euler(problem, reals(k[where], context), sequence=True))
            outcome.put(where, parts[-1])
        if matrix is not None:
            outcome.value = np.sum(matrix.T * [part.value for part in parts], axis=0)
            outcome.error = np.sum(abs(matrix.T) * [part.error for part in parts], axis=0)
            rejudge(outcome, ask.target(magnitude(outcome.value)))
        outcome.evaluations = sum(count for count, _ in sampled)
        return outcome.times(apply("exp", offsets * -ask.shift.abscissa, context))  # it was damped by k step, not by y

    def _far_on_lattice(self, ask: Ask, y: Numbers) -> Outcome:
        """Too many steps for a generating function: the smooth curve through the middles of the steps."""
        assert self.step
        context, middle, step = ask.options.context, y, self.step * (ask.kind == "sf" and not self.has_ramps)
        if step:
            middle = (reals(lattice.locate(y, step)[0], context) + 0.5) * step
        outcome = self._on_line(ask, middle, step).times(apply("exp", (middle - y) * ask.shift.abscissa, context))
        if ask.kind != "sf" and self.quantity.kind != "count":  # it cannot tell atoms from density
            outcome.error += magnitude(outcome.value)
            rejudge(outcome, ask.target(magnitude(outcome.value)), Status.UNRESOLVED)
        return outcome

    def _at_start(self, ask: Ask, _: Numbers) -> Outcome:
        return initial_value(self._problem(ask, partial(self._sampled, ask)), 1 / self.quantity.unit)

    def invert(self, ask: Ask, y: Numbers) -> Outcome:
        """At finite y >= 0."""
        if not self.step and y.all():
            return self._on_line(ask, y)
        if self.step and ask.kind == "pdf" and not self.has_ramps:
            return known(np.zeros(len(y)), ask.options)
        routes: Sequence[tuple[Callable[[Ask, Numbers], Outcome], Any]]
        if self.step:
            reach = min(4 * node_budget(self.quantity, ask.options.context), _LATTICE_STEPS) * self.step
            routes = (self._on_lattice, y <= reach), (self._far_on_lattice, y > reach)
        else:
            routes = (self._at_start, y == 0), (self._on_line, y > 0)
        outcome = Outcome.blank(len(y), ask.options.context)
        for route, where in routes:
            if where.any():
                outcome.put(where, route(ask, y[where]))
        return outcome
