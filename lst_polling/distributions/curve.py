"""Inverts the transform of one coordinate: tails and densities, to absolute or to relative accuracy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inversion.arithmetic import Numbers, apply, epsilon, magnitude, new_context
from inversion.euler import euler
from inversion.line import SPAN, windows
from inversion.methods import METHODS
from inversion.options import Options
from inversion.origin import initial_value
from inversion.problem import Floats, Outcome, Problem, Status, Target
from lst_polling.distributions import lattice
from lst_polling.distributions.results import rejudge, settle
from lst_polling.distributions.ripples import Ripples
from lst_polling.distributions.shifts import Profile, Shift
from lst_polling.model.elementary import context_of, expm1
from lst_polling.transforms.arithmetic import reals
from lst_polling.transforms.engine import Effort, is_compilable
from lst_polling.transforms.quantity import Quantity, Values

Transform = Callable[[Numbers, Effort, float], Values]
"""(nodes, effort, offset) -> values. It may be that of a part of a distribution; `complement` is then mass - value."""

_SECONDS = 4.0
"""About how long one line may take, in the engine's model of the cost."""
_PRECISE_SECONDS = 90.0
"""And how long a call may take when it raises the precision by itself."""
_LATTICE_STEPS = 1 << 18
_UNSHIFTED = Shift(0.0)


def node_budget(quantity: Quantity, context: Any) -> int:
    return 1 << int(np.clip(math.log2(_SECONDS / quantity.seconds(context)), 11, 17))


@dataclass
class Scaled:
    """Values that are to be multiplied by exp(`exponent`), which may be beyond the range of doubles."""

    outcome: Outcome
    exponent: Numbers

    def unscaled(self, context: Any) -> Outcome:
        with np.errstate(all="ignore"):
            half = apply("exp", self.exponent / 2, context)
            value, error = self.outcome.value * half * half, self.outcome.error * magnitude(half) * magnitude(half)
        error = np.where(self.outcome.error < np.inf, error, np.inf)
        return Outcome(value, error, self.outcome.status, self.outcome.evaluations)


@dataclass(frozen=True, eq=False)
class Curve:
    """A distribution on [0, inf), or a part of one. Points are measured from the start of its support."""

    quantity: Quantity
    transform: Transform
    profile: Profile
    find_ripples: Callable[[], Ripples]
    step: float | None = None

    @cached_property
    def ripples(self) -> Ripples:
        return self.find_ripples()

    def _problem(self, sampler: Any, target: Target, options: Options, **more: Any) -> Problem:
        return Problem(
            sampler, target, options.tol, options.context, node_budget(self.quantity, options.context), **more
        )

    def _values(self, s: Numbers, options: Options, shift: Shift, depth: float) -> tuple[Numbers, Values]:
        """The transform at s + abscissa."""
        context, moved = context_of(s), s + shift.abscissa
        left = options.method == "talbot" and bool((apply("real", s, context) < 0).any())
        tolerance = options.tol * math.exp(-depth - 16) if depth else None
        values = self.transform(moved, Effort(tolerance, options.n_jobs, strict=not left), shift.offset)
        if shift.abscissa:  # near a singularity, the rounding of the node is what counts
            jitter = epsilon(context) * -shift.abscissa / magnitude(s) * magnitude(values.value)
            values = values._replace(error=values.error + jitter)
        return moved, values

    def _on_line(self, kind: str, y: Numbers, target: Target, options: Options, shift: Shift, **more: Any) -> Outcome:
        def sampler(s: Numbers) -> tuple[Numbers, Floats]:
            moved, values = self._values(s, options, shift, more.get("depth", 0.0))
            with np.errstate(all="ignore"):
                if kind == "sf":
                    return values.complement / moved, values.error / magnitude(moved)
            return -values.complement, values.error  # a constant in the transform is an atom at 0, and no density

        problem = self._problem(sampler, target, options, falling=kind == "sf" and not shift.abscissa, **more)

        def limit(last: float) -> float:
            return problem.budget / (4 * last)  # the frequency that the budget resolves with a period of 12 last

        def bandwidth(first: float, last: float) -> float:
            return self.ripples.bandwidth(first, options.tol, limit(last))

        outcome = METHODS[options.method](problem._replace(bandwidth=bandwidth), y)
        if self.ripples.peaks:
            plain, size = y.astype(float), np.nan_to_num(magnitude(outcome.value))
            for group in windows(plain):
                outcome.error[group] += size[group] * self.ripples.beyond(plain[group[0]], limit(plain[group[-1]]))
            rejudge(outcome, target(size), Status.UNRESOLVED)
        return outcome

    def _on_lattice(
        self, kind: str, y: Numbers, target: Target, options: Options, shift: Shift, **more: Any
    ) -> Outcome:
        assert self.step
        step, context, known = self.step, options.context, dict[Any, tuple[Numbers, Values]]()

        def sampler(nodes: Numbers, offset: Any) -> tuple[Numbers, Floats]:
            if (key := (len(nodes), nodes[1])) not in known:
                known[key] = self._values(nodes / step, options._replace(method="euler"), shift, more.get("depth", 0.0))
            s, values = known[key]
            ramps = list(values.ramps)
            with np.errstate(all="ignore"):
                if kind == "pmf":
                    continuous, error = lattice.weighted(ramps, [1] * len(ramps))
                    return values.value - continuous, values.error + error
                factor = lattice.density if kind == "pdf" else lattice.excess
                extra, error = lattice.weighted(ramps, [factor(ramp, s, step, offset) for ramp in ramps])
                if kind == "pdf":
                    return extra + 0 * s, error + np.zeros(len(s))
                gap = -expm1(-s * step)
                return (values.complement - extra) / gap, (values.error + error) / magnitude(gap)

        k, offsets = lattice.locate(y, step)
        steps, outcome = reals(k, context), Outcome.blank(len(y), context)
        chosen, matrix = lattice.interpolation(offsets if self._has_ramps else 0 * offsets, step)
        parts = []
        for offset in chosen:
            where = offsets == offset if matrix is None and self._has_ramps else np.ones(len(y), dtype=bool)
            aim = target if matrix is None else lambda size: target(size) / 4  # interpolation adds up the errors
            problem = self._problem(lambda s, offset=offset: sampler(s, offset), aim, options, patient=True)
            parts.append(euler(problem, steps[where], sequence=True))
            outcome.put(where, parts[-1])
        if matrix is not None:
            outcome.value = np.sum(matrix.T * [part.value for part in parts], axis=0)
            outcome.error = np.sum(abs(matrix.T) * [part.error for part in parts], axis=0)
            rejudge(outcome, target(magnitude(outcome.value)))
        # The sequence is damped by the lattice point and not by y.
        growth = apply("exp", -shift.abscissa * offsets, context)
        return Outcome(
            outcome.value * growth, outcome.error * magnitude(growth), outcome.status, sum(n for n, _ in known)
        )

    @cached_property
    def _has_ramps(self) -> bool:
        return bool(self.transform(np.array([self.quantity.unit + 0j]), Effort(), 0.0).ramps)

    def _invert(self, kind: str, y: Numbers, target: Target, options: Options, shift: Shift, **more: Any) -> Outcome:
        if not self.step:
            return self._on_line(kind, y, target, options, shift, **more)
        reach = min(4 * node_budget(self.quantity, options.context), _LATTICE_STEPS)
        near, outcome = y.astype(float) <= reach * self.step, Outcome.blank(len(y), options.context)
        if near.any():
            outcome.put(near, self._on_lattice(kind, y[near], target, options, shift, **more))
        if not near.all():
            outcome.put(~near, self._far_on_lattice(kind, y[~near], target, options, shift, **more))
        return outcome

    def _far_on_lattice(
        self, kind: str, y: Numbers, target: Target, options: Options, shift: Shift, **more: Any
    ) -> Outcome:
        """Too many steps for a generating function: the smooth curve through the middles of the steps."""
        assert self.step
        middle = (
            y
            if self._has_ramps or kind != "sf"
            else (reals(lattice.locate(y, self.step)[0], options.context) + 0.5) * self.step
        )
        outcome = self._on_line("sf" if kind == "sf" else "pdf", middle, target, options, shift, **more)
        factor = apply("exp", shift.abscissa * (middle - y), options.context) * (self.step if kind == "pmf" else 1)
        outcome.value, outcome.error = outcome.value * factor, outcome.error * magnitude(factor)
        if kind != "sf" and self.quantity.kind != "count":  # it cannot tell atoms from density
            outcome.error += magnitude(outcome.value)
            rejudge(outcome, target(magnitude(outcome.value)), Status.UNRESOLVED)
        return outcome

    def absolute(self, kind: str, y: Numbers, target: Target, options: Options) -> Outcome:
        """The "sf", "pdf" or (on a lattice) "pmf" at finite y >= 0, without a shift."""
        outcome, zero = Outcome.blank(len(y), options.context), y == 0
        if self.step and kind == "pdf" and not self._has_ramps:
            settle(outcome, slice(None), 0.0, options)
        elif self.step or not zero.any():
            outcome = self._invert(kind, y, target, options, _UNSHIFTED)
        else:
            outcome.put(zero, self._at_zero(kind, target, options))
            if not zero.all():
                outcome.put(~zero, self._invert(kind, y[~zero], target, options, _UNSHIFTED))
        return outcome

    def _at_zero(self, kind: str, target: Target, options: Options) -> Outcome:
        def sampler(s: Numbers) -> tuple[Numbers, Floats]:
            values = self.transform(s, Effort(n_jobs=options.n_jobs), 0.0)
            return (
                (values.complement / s, values.error / magnitude(s)) if kind == "sf" else (values.value, values.error)
            )

        return initial_value(self._problem(sampler, target, options), 1 / self.quantity.unit)

    def relative(self, kind: str, y: Numbers, target: Target, rtol: float, options: Options) -> Scaled:
        """As `absolute`, and then with shifted contours or more digits where the relative error is above `rtol`."""
        context, outcome = options.context, Outcome.blank(len(y), options.context)
        result = Scaled(outcome, reals(np.zeros(len(y)), context))
        if self.step or (y == 0).any():
            outcome.put(slice(None), self.absolute(kind, y, target, options))
        else:
            outcome.put(slice(None), self._invert(kind, y, target, options, _UNSHIFTED, patient=False))

        def wanting() -> Any:
            limited = np.isin(outcome.status, [Status.CONVERGED, Status.ROUNDING, Status.ALIASED, Status.UNDEFINED])
            return np.flatnonzero(limited & (y > 0) & ~(outcome.error <= rtol * magnitude(outcome.value)))

        if len(far := wanting()):
            for shift, indices in self.profile.shifts(y[far].astype(float)):
                self._shifted(kind, y, far[indices], rtol, options, shift, result)
        self._polish(kind, y, target, options, result)
        return result

    def _shifted(
        self, kind: str, y: Numbers, where: Any, rtol: float, options: Options, shift: Shift, result: Scaled
    ) -> None:
        found = self._invert(kind, y[where], lambda size: rtol * size, options, shift)
        exponent, old = shift.abscissa * y[where] + shift.offset, result.outcome
        found.error += 2 * epsilon(options.context) * (magnitude(exponent) + 2 * shift.offset) * magnitude(found.value)
        with np.errstate(all="ignore"):
            better = np.log(found.error) + exponent.astype(float) < np.log(old.error[where])
        result.exponent[where[better]] = exponent[better]
        old.put(
            where[better], Outcome(found.value[better], found.error[better], found.status[better], found.evaluations)
        )

    def _polish(self, kind: str, y: Numbers, target: Target, options: Options, result: Scaled) -> None:
        """Where rounding errors still stand in the way of `target`: a longer period, and then more digits."""
        outcome = result.outcome

        def stuck() -> Any:
            missed = ~(outcome.error <= target(magnitude(outcome.value))) & (y > 0) & (result.exponent == 0)
            return np.flatnonzero(missed & np.isin(outcome.status, [Status.ROUNDING, Status.ALIASED]))

        if len(where := stuck()) and not self.step:
            outcome.improve(where, self._invert(kind, y[where], target, options, _UNSHIFTED))
        if options.method != "euler" or self.step or not len(stuck()) or not is_compilable(self.quantity.schedule):
            return
        digits, seconds = -math.log10(options.tol), 0.0
        for extra in 12, 30, 80:  # decades below the scale of the transform
            if not len(where := stuck()):
                break
            context, plain = new_context(math.ceil(1.5 * digits) + 6 + extra), y[where].astype(float)
            nodes = sum((digits + extra + 8) * 4 * min(plain[g[-1]] / plain[g[0]] + 0.5, SPAN) for g in windows(plain))
            if (seconds := seconds + nodes * self.quantity.seconds(context)) > _PRECISE_SECONDS:
                break
            precise = options._replace(context=context)
            found = self._invert(
                kind, reals(y[where], context), target, precise, _UNSHIFTED, depth=extra * math.log(10), patient=False
            )
            found.value = reals(found.value, options.context)
            found.error += epsilon(options.context) * magnitude(found.value)
            outcome.improve(where, found)
