"""One distribution as parts that each invert well: a polygon, a lattice, or a continuous curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inversion.arithmetic import EPSILON, Numbers, apply, magnitude, numbers, reals
from inversion.options import Options
from inversion.problem import Floats, Outcome, Status, judge
from lst_polling.distributions.curve import Ask, Care, Curve
from lst_polling.distributions.escalation import Scaled, escalate
from lst_polling.distributions.lattice import JUST_BELOW, PRECISION, lagrange
from lst_polling.distributions.paths import Polygon, exactly
from lst_polling.distributions.results import BINNED, RELATIVE, rejudge, tail_target
from lst_polling.distributions.shifts import Profile
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import INFINITY
from lst_polling.quantities.quantity import Quantity, Values
from lst_polling.quantities.structure import Structure

# Points are kept within this factor of the model's scale, so that the squares of their nodes are doubles.
_RANGE = 1e60


@dataclass(frozen=True, eq=False)
class Shape:
    """Evaluates a quantity with one coordinate at points inside its support."""

    quantity: Quantity
    atomic: Callable[[], Quantity] | None = None
    """Builds the quantity that tells paths of discrete jumps from the others."""

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.quantity)

    @property
    def start(self) -> float:
        return self.structure.shift

    @cached_property
    def lattice(self) -> float | None:
        """The step of the lattice from `start` on which it can have atoms."""
        structure = self.structure
        return self.curves[0].step or (structure.corner_step if structure.has_other_atoms else None)

    @cached_property
    def profile(self) -> Profile:
        return Profile(self.quantity, self.start)

    @cached_property
    def polygon(self) -> Polygon | None:
        levels = self.structure.levels()
        return None if levels is None else Polygon.through(self.quantity, levels[:, None])

    @cached_property
    def scale(self) -> float:
        """A typical distance from `start`, for those values that are not at it."""
        s = self.quantity.unit * 4.0 ** np.arange(-16, 16)
        complement = np.nan_to_num(self._whole(s + 0j, Effort(1e-6), 0.0).complement.real)
        return float(1 / s[np.argmax(complement >= complement.max() / 2)])

    def _whole(self, s: Numbers, effort: Effort, offset: float) -> Values:
        return self.quantity.evaluate(s[None], effort, self.start, offset)

    @cached_property
    def curves(self) -> list[Curve]:
        """The parts, whose tails add up; any lattice comes first."""
        structure = self.structure
        if structure.step or not (self.atomic and structure.atomic_step):
            return [Curve(structure, self._whole, structure.step)]
        marked = self.atomic()

        def discrete(s: Numbers, effort: Effort, offset: float) -> Values:
            """The paths with discrete jumps only, which are on the lattice between visits."""
            s = np.append(s, 0 * s[0])
            found = marked.evaluate(np.array([s, 1 + 0 * s]), effort, 0.0, offset)
            (*_, mass), value, error = found.value, found.value[:-1], found.error[:-1] + found.error[-1]
            return Values(value, -value + mass, error, offset, found.cycles[:-1])

        def remainder(s: Numbers, effort: Effort, offset: float) -> Values:
            whole, part = self._whole(s, effort, offset), discrete(s, effort, offset)
            value, complement = whole.value - part.value, whole.complement - part.complement
            return Values(value, complement, whole.error + part.error, offset, whole.cycles)

        return [Curve(structure, discrete, structure.atomic_step), Curve(structure, remainder)]

    @property
    def is_rough(self) -> bool:
        """Whether some values can take very many nodes."""
        return not self.structure.step and bool(self.structure.corner_step or self.curves[-1].ripples.peaks)

    @cached_property
    def _coarser(self) -> "Shape | None":
        quantity = self.quantity.on(surrogates.coarser(self.quantity.schedule))
        return None if quantity is self.quantity else Shape(quantity)

    def _above_zero(self, options: Options) -> Outcome:
        """P(X > 0), from the transform at an infinite argument."""
        values = self._whole(numbers([INFINITY], options.context), Effort(n_jobs=options.n_jobs), 0.0)
        tail, error, atom = apply("real", values.complement, options.context), values.error, magnitude(values.value)
        # Work that is never served in full makes the product fall for ever; a factor can also vanish.
        stalled = values.cycles[0] >= self.quantity.engine.most_cycles(options.context)
        if stalled or atom[0] <= error[0] < 1e3 * EPSILON:
            tail, error = 1 + 0 * tail, 0 * atom if stalled else error
        return judge(tail, 0 * error, error, 0 * error, np.full(1, options.tol))

    def _summed(self, ask: Ask, x: Numbers, rtol: float | None) -> Scaled:
        """The sum over the curves; without `rtol`, by plain inversion alone."""
        context, share, unit = ask.options.context, 1 / len(self.curves), self.quantity.unit
        y = np.where(x - self.start > PRECISION * x, x - self.start, 0 * x)
        tiny, beyond = (y > 0) & (y * unit < 1 / _RANGE), y * unit > _RANGE
        y = np.where(beyond, 0 * x + _RANGE / unit, np.where(tiny, 0 * x + 1 / (_RANGE * unit), y))
        each = ask if share == 1 else ask._replace(target=lambda size: share * ask.target(size))
        total, *others = (
            escalate(curve, self.profile, each, y, share * rtol) if rtol else Scaled(curve.invert(each, y), 0 * y)
            for curve in self.curves
        )
        for part in others:
            common = np.maximum(total.exponent, part.exponent)
            total = Scaled(total.rescaled(common, context).plus(part.rescaled(common, context)), common)
        if beyond.any():  # all that is known is that it falls
            total.outcome.error[beyond] += magnitude(total.outcome.value[beyond])
        if tiny.any() and ask.kind == "sf":  # or that it lies between the values at 0 and at the least point
            total.outcome.error[tiny] += magnitude(self._above_zero(ask.options).value - total.outcome.value[tiny])
        return total

    def _judged(self, result: Scaled, allowed: Floats, again: Callable[["Shape"], Scaled], context: Any) -> Scaled:
        rejudge(result.outcome, allowed)
        if self._coarser:  # binning is judged by wider bins
            coarse = again(self._coarser).rescaled(result.exponent, context)
            result.outcome.error += magnitude(coarse.value - result.outcome.value)
            rejudge(result.outcome, allowed, BINNED)
            result.outcome.status[np.isin(result.outcome.status, (Status.ROUGH, Status.UNRESOLVED))] = BINNED
        return result

    def tail(self, x: Numbers, options: Options, relative: bool, care: Care = Care.UTMOST) -> Scaled:
        """P(X > x): to an absolute tolerance or, if `relative`, with the digits of small values."""
        context, tol = options.context, options.tol
        if self.polygon:
            return Scaled(exactly(self.polygon.probability(x.astype(float)[:, None], above=True), options), 0 * x)
        ask = Ask("sf", lambda size: tail_target(tol, size) if relative else np.full_like(size, tol), options, care)
        rtol = RELATIVE * tol if relative else None
        if self.start or not (zero := x == 0).any():
            result = self._summed(ask, x, rtol)
        else:
            result = Scaled(Outcome.blank(len(x), context), 0 * x)
            result.outcome.put(zero, self._above_zero(options))
            if not zero.all():
                found = self._summed(ask, x[~zero], rtol)
                result.outcome.put(~zero, found.outcome)
                result.exponent[~zero] = found.exponent
        allowed = tol * np.exp(-result.exponent.astype(float))
        if relative:
            allowed = np.minimum(allowed, RELATIVE * tol * magnitude(result.outcome.value))
        return self._judged(result, allowed, lambda coarse: coarse.tail(x, options, relative, care), context)

    def density(self, kind: str, x: Numbers, options: Options) -> Outcome:
        """The "pdf" or "pmf". A small one gets its digits by a shift, if it can, though the tolerance is absolute."""
        if self.polygon:
            return exactly(self.polygon.density(x.astype(float)), options)
        floor, tol = (1 / self.scale, 10 * options.tol) if kind == "pdf" else (1.0, options.tol)
        ask = Ask(kind, lambda size: tol * np.maximum(size, floor), options)
        rtol = 1e4 * tol if kind == "pdf" else RELATIVE * tol
        outcome = self._summed(ask, x, min(rtol, 1)).rescaled(0, options.context)
        rejudge(outcome, ask.target(magnitude(outcome.value)))
        spacing = 1e-3 * self.scale
        if len(close := np.flatnonzero((outcome.status == Status.ROUNDING) & (x - self.start < spacing))):
            outcome.improve(close, self._interpolated(ask, (x[close] - self.start).astype(float) / spacing, spacing))

        def again(coarse: Shape) -> Scaled:
            return Scaled(coarse.density(kind, x, options), 0 * x)

        return self._judged(
            Scaled(outcome, 0 * x), ask.target(magnitude(outcome.value)), again, options.context
        ).outcome

    def _interpolated(self, ask: Ask, where: Floats, spacing: float) -> Outcome:
        """Close to the start, where rounding errors grow like 1 / y: from the limit there and four more points."""
        grid = np.arange(5.0)
        known = self._summed(ask, reals(self.start + spacing * grid, ask.options.context), None).outcome
        fine, coarse = lagrange(grid, where) @ known.value, lagrange(grid[:4], where) @ known.value[:4]
        noise = abs(lagrange(grid, where)) @ known.error
        return judge(fine, 4 * magnitude(fine - coarse), noise, 0 * noise, ask.target(magnitude(fine)))

    def lattice_points(self, up_to: float) -> int:
        if not self.lattice:
            return 1
        return int((min(up_to, self.structure.high) - self.start) / self.lattice * (1 + PRECISION) + PRECISION) + 1

    def atoms(self, up_to: float, options: Options) -> tuple[Floats, Outcome]:
        """Where there may be atoms up to a point, and their masses."""
        if self.polygon:
            places, masses = self.polygon.atoms()
            within = places * (1 - PRECISION) <= up_to
            return places[within], exactly(masses[within], options)
        y = self.lattice * np.arange(self.lattice_points(up_to)) if self.lattice else np.zeros(1)
        if self.curves[0].step:
            ask = Ask("pmf", lambda size: np.full_like(size, options.tol), options)
            found = escalate(self.curves[0], self.profile, ask, reals(y, options.context), RELATIVE * options.tol)
            rejudge(outcome := found.rescaled(0, options.context), options.tol)
            return self.start + y, outcome
        low = self.structure.low
        places = np.append(low, (self.start + y)[self.start + y > low * (1 + PRECISION)])
        after = self.tail(reals(places, options.context), options, relative=False).outcome
        before = Outcome(1 + 0 * after.value, 0 * after.error, 0 * after.status)
        if len(places) > 1:
            left = self.start + (places[1:] - self.start) * JUST_BELOW
            before.put(slice(1, None), self.tail(reals(left, options.context), options, relative=False).outcome)
        return places, before.plus(after.times(-1))
