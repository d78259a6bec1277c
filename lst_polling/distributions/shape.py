"""One distribution as parts that each invert well: a polygon, a lattice, or a continuous curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inversion.arithmetic import EPSILON, Numbers, apply, magnitude, numbers
from inversion.options import Options
from inversion.problem import Floats, Outcome, Status, Target, judge
from lst_polling.distributions.curve import Curve, Scaled
from lst_polling.distributions.paths import PRECISION, Polygon
from lst_polling.distributions.results import rejudge
from lst_polling.distributions.ripples import Ripples
from lst_polling.distributions.shifts import Profile
from lst_polling.transforms import surrogates
from lst_polling.transforms.arithmetic import reals
from lst_polling.transforms.engine import Effort
from lst_polling.transforms.quantity import Quantity, Values
from lst_polling.transforms.schedule import INFINITY
from lst_polling.transforms.structure import Structure

# A density that is known to fewer digits than this is computed again with a shift, though it met its tolerance.
_DENSITY_DIGITS = 1e-6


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

    @property
    def lattice(self) -> float | None:
        """The step of the lattice from `start` on which its atoms lie."""
        return self.structure.step or (self.structure.atomic_step if self.atomic else None)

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
        shared = self.profile, lambda: Ripples(self.structure)
        if self.structure.step or not self.lattice:
            return [Curve(self.quantity, self._whole, *shared, self.structure.step)]
        assert self.atomic
        marked = self.atomic()

        def discrete(s: Numbers, effort: Effort, offset: float) -> Values:
            """The paths with discrete jumps only, which are on the lattice between visits."""
            s = np.append(s, 0 * s[0])
            values = marked.evaluate(np.array([s, 1 + 0 * s]), effort, 0.0, offset)
            ramps = tuple(r._replace(term=r.term[:-1], error=r.error[:-1], pole=r.pole[:-1]) for r in values.ramps)
            error = values.error[:-1] + values.error[-1]
            return Values(
                values.value[:-1], values.value[-1] - values.value[:-1], error, offset, values.cycles[:-1], ramps
            )

        def remainder(s: Numbers, effort: Effort, offset: float) -> Values:
            whole, part = self._whole(s, effort, offset), discrete(s, effort, offset)
            value, complement = whole.value - part.value, whole.complement - part.complement
            return Values(value, complement, whole.error + part.error, offset, whole.cycles)

        return [Curve(self.quantity, discrete, *shared, self.lattice), Curve(self.quantity, remainder, *shared)]

    @cached_property
    def _coarser(self) -> "Shape | None":
        quantity = self.quantity.on(surrogates.coarser(self.quantity.schedule))
        return None if quantity is self.quantity else Shape(quantity)

    def exact(self, value: Floats, options: Options) -> Outcome:
        error = PRECISION * np.where(value == 0, 0, np.maximum(value, 1e-2))
        status = np.where(error > options.tol * np.maximum(value, 1), Status.ROUNDING, Status.CONVERGED)
        return Outcome(reals(value, options.context), error, status)

    def _at_zero(self, options: Options) -> Outcome:
        """P(X > 0), from the transform at an infinite argument."""
        values = self._whole(numbers([INFINITY], options.context), Effort(n_jobs=options.n_jobs), 0.0)
        tail, error = apply("real", values.complement, options.context), values.error
        if not error[0] <= magnitude(values.value)[0] * 1e-3:
            # A factor vanished, or work that is never served in full has made the product fall for ever.
            stalled = bool(values.cycles[0] >= self.quantity.engine.most_cycles(options.context))
            if stalled or magnitude(values.value)[0] <= error[0] < 1e3 * EPSILON:
                tail, error = 1 + 0 * tail, error * (not stalled)
        return judge(tail, 0 * error, error, 0 * error, np.full(1, options.tol))

    def _summed(self, x: Numbers, options: Options, each: Callable[[Curve, Numbers, float], Scaled]) -> Scaled:
        y = np.maximum(x - self.start, 0 * x)
        y = np.where(y > PRECISION * x, y, 0 * y)
        first, *others = (each(curve, y, 1 / len(self.curves)) for curve in self.curves)
        for part in others:
            common = np.maximum(first.exponent, part.exponent)
            a, b = (Scaled(p.outcome, p.exponent - common).unscaled(options.context) for p in (first, part))
            status = np.where(a.error > b.error, a.status, b.status)
            first = Scaled(Outcome(a.value + b.value, a.error + b.error, status, a.evaluations + b.evaluations), common)
        return first

    def _judged(self, result: Scaled, allowed: Floats, again: Callable[["Shape"], Scaled], options: Options) -> Scaled:
        rejudge(result.outcome, allowed)
        if self._coarser:  # binning is judged by wider bins
            other = again(self._coarser)
            coarse = Scaled(other.outcome, other.exponent - result.exponent).unscaled(options.context)
            result.outcome.error += magnitude(coarse.value - result.outcome.value)
            rejudge(result.outcome, allowed, Status.ROUGH)
        return result

    def _tail(self, x: Numbers, options: Options, relative: bool) -> Scaled:
        context = options.context
        if self.polygon:
            exact = self.exact(self.polygon.probability(x.astype(float)[:, None], above=True), options)
            return Scaled(exact, 0 * exact.value)

        def target(size: Floats) -> Floats:
            return options.tol * np.minimum(1, 100 * size) if relative else np.full_like(size, options.tol)

        def each(curve: Curve, y: Numbers, share: float) -> Scaled:
            def aim(size: Floats) -> Floats:
                return share * target(size)

            if relative:
                return curve.relative("sf", y, aim, 100 * share * options.tol, options)
            return Scaled(curve.absolute("sf", y, aim, options), 0 * y)

        result = Scaled(Outcome.blank(len(x), context), 0 * x)
        if (zero := (x == 0) & (self.start == 0)).any():
            result.outcome.put(zero, self._at_zero(options))
        if not zero.all():
            found = self._summed(x[~zero], options, each)
            result.outcome.put(~zero, found.outcome)
            result.exponent[~zero] = found.exponent
        size = magnitude(result.outcome.value)
        with np.errstate(over="ignore"):
            allowed = np.minimum(options.tol * np.exp(-result.exponent.astype(float)), 100 * options.tol * size)
        return self._judged(
            result, allowed if relative else target(size), lambda c: c._tail(x, options, relative), options
        )

    def tail(self, x: Numbers, options: Options) -> Outcome:
        """P(X > x), to an absolute tolerance."""
        return self._tail(x, options, relative=False).outcome

    def small_tail(self, x: Numbers, options: Options) -> Scaled:
        """P(X > x), to a relative tolerance where it is small."""
        return self._tail(x, options, relative=True)

    def density(self, kind: str, x: Numbers, options: Options) -> Outcome:
        """The "pdf" or "pmf"."""
        if self.polygon:
            return self.exact(self.polygon.density(x.astype(float)), options)
        floor, slack = (1 / self.scale, 10) if kind == "pdf" else (1.0, 1)

        def target(size: Floats) -> Floats:
            return slack * options.tol * np.maximum(size, floor)

        def each(curve: Curve, y: Numbers, share: float) -> Scaled:
            aim: Target = lambda size: share * target(size)  # noqa: E731
            rtol = min(_DENSITY_DIGITS, 1e4 * options.tol) if options.tol < 1e-7 else 1.0
            return curve.relative(kind, y, aim, rtol, options)

        outcome = self._summed(x, options, each).unscaled(options.context)
        zero = reals(np.zeros(len(x)), options.context)
        allowed = target(magnitude(outcome.value))
        return self._judged(
            Scaled(outcome, zero), allowed, lambda c: Scaled(c.density(kind, x, options), zero), options
        ).outcome

    def atoms(self, up_to: float, options: Options) -> tuple[Floats, Outcome]:
        """Where there may be atoms up to a point, and their masses."""
        if self.polygon:
            places, masses = self.polygon.atoms()
            return places[places * (1 - PRECISION) <= up_to], self.exact(
                masses[places * (1 - PRECISION) <= up_to], options
            )
        if self.lattice:
            y = self.lattice * np.arange(self.lattice_points(up_to))
            target: Any = lambda size: np.full_like(size, options.tol)  # noqa: E731
            return y + self.start, self.curves[0].relative(
                "pmf", reals(y, options.context), target, 1e-3, options
            ).unscaled(options.context)
        tail = self.tail(reals([self.structure.low], options.context), options)
        tail.value = 1 - tail.value
        return np.array([self.structure.low]), tail

    def lattice_points(self, up_to: float) -> int:
        return (
            int((min(up_to, self.structure.high) - self.start) / self.lattice * (1 + PRECISION) + PRECISION) + 1
            if self.lattice
            else 1
        )
