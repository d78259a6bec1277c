"""The content at time t of a system that starts in a given state, by its Laplace transform in t.

With tau_n the times at which the spans of the cycle begin, let T_n = E exp(-u.X(tau_n) - q tau_n). The Kella-Whitt
martingale then gives the transform in time of E exp(-u.X(t)) as the sum over n of (T_n - T_(n+1)) / (q + exponent).
For each span of the cycle, the drivers sum T_n over all cycles in one backward recursion. That converges for Re q > 0,
whatever the load.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from inversion.arithmetic import Arithmetic, Floats, Indices, Numbers, arithmetic_of, magnitude, roots_of_unity
from lst_polling import limits
from lst_polling.engine.array_driver import ArrayDriver
from lst_polling.engine.domain import INFINITY, SATURATED
from lst_polling.engine.engine import Effort, Engine, run
from lst_polling.engine.request import Driver, ProductRequest, Products, Start, SteadyState
from lst_polling.numerics.elementary import exp, real
from lst_polling.quantities.average import Average, kella_whitt
from lst_polling.quantities.quantity import Area, AtEpoch, Values

NO_CONTRACTION = 1 - 1e-12
"""Stands for 1, so that the error of a sum whose terms have vanished is not 0 / 0."""
_NEARLY_ZERO = 1e-3
"""Where q + exponent is below this share of Re q, the quotient is its mean over four points at that distance from q.

Its singularity there is removable. The mean is off by the fourth power of this share, and loses three digits.
"""
_SMALL = 1e-9
"""An argument at which a transform shows the mean, on the scale of its model."""
_FOLDS = 30
"""A sum ends about when its remainder has fallen by exp(-30). This serves only the model of the cost."""
_LEAST_LIMIT = 2000
_LIMIT = 1000
"""A sum is given up, with its error, after so many cycles and this many for each 1 / (Re q times the empty cycle)."""


@dataclass(frozen=True, eq=False)
class Transient:
    """A vector of sums of slots at time t. `evaluate` gives the transform in t of E exp(-s.X(t))."""

    is_served: ClassVar[bool] = True

    content: Average
    """The same vector at an arbitrary epoch, which has the same spans. It need have no steady state."""
    amounts: Floats
    """The content of each slot at time 0."""
    steady_state: AtEpoch | None
    """The same vector in another system, at the start of its route, if the transient starts from that."""
    contraction: float
    """The spectral radius of the mean matrix if that governs the convergence of the sums, and else 1."""
    unserved: Floats
    delay: float = 0.0
    skipped: int = 0
    """Time counts from a `delay`, by which `skipped` periods have ended and `unserved` amounts remain."""
    advance: float = 0.0
    """The value is multiplied by exp(advance q), before it can fall below the range of doubles."""
    is_stable: bool = False
    """Whether it is known to tend to the steady state of `content`."""

    @property
    def dimension(self) -> int:
        return self.content.dimension

    def coarser(self) -> Self:
        """With wider bins in its binned laws."""
        steady_state = self.steady_state and self.steady_state.coarser()
        return replace(self, content=self.content.coarser(), steady_state=steady_state)

    @property
    def engines(self) -> list[Engine]:
        """Of the system, and of its initial steady state if it has one."""
        return [part.engine for part in (self.content, self.steady_state) if part]

    @property
    def is_binned(self) -> bool:
        return any(engine.is_binned for engine in self.engines)

    def has_kernel(self, arithmetic: Arithmetic) -> bool:
        return all(engine.has_kernel(arithmetic) for engine in self.engines)

    def _drivers(self, arithmetic: Arithmetic) -> list[Driver]:
        """The kernel must serve both engines, or neither."""
        if self.has_kernel(arithmetic):
            return [engine.driver(arithmetic) for engine in self.engines]
        return [ArrayDriver(engine.schedule) for engine in self.engines]

    @cached_property
    def _steady_rows(self) -> Indices:
        """For each slot of the steady state, the slot that takes over its content. Nothing is behind a gate then."""
        assert self.steady_state
        theirs, ours = self.steady_state.schedule, self.content.schedule
        rows = np.full(theirs.slots, -1)
        for key in theirs.holds.keys() & ours.holds.keys():
            rows[theirs.holds[key][-1]] = ours.holds[key][-1]
        return rows

    @cached_property
    def mean_amounts(self) -> Floats:
        """The mean content of each slot at time 0, with that of the steady state."""
        amounts = self.amounts.astype(float)
        if steady := self.steady_state:
            slots = np.flatnonzero(self._steady_rows >= 0)
            small = _SMALL / steady.engine.scale("work")
            u = small * np.eye(steady.schedule.slots, dtype=complex)[:, slots]
            request = ProductRequest(u, np.arange(len(u)), np.array([steady.start]), np.zeros(1, np.int64), 0 * u[0])
            amounts[self._steady_rows[slots]] -= steady.engine.products(request, Effort()).value[0].real / small
        return amounts

    def _cycles(self, time: float, arithmetic: Arithmetic) -> float:
        """About how many cycles a sum takes for the nodes of this time, with those of the steady state."""
        by_clock = 3 + _FOLDS * time * self.content.engine.cycle_rate / 5
        contracts = 0 < self.contraction < NO_CONTRACTION
        by_contraction = 3 - _FOLDS / math.log(self.contraction) if contracts else 10 * _FOLDS
        nested = self.steady_state.engine.truncation(arithmetic).expected if self.steady_state else 0
        return min(by_clock, by_contraction) * (2 + nested)

    def seconds(self, time: float, arithmetic: Arithmetic) -> float:
        """Roughly what one node takes."""
        driver = self._drivers(arithmetic)[0]
        return driver.seconds(arithmetic) * self._cycles(time, arithmetic) * len(self.content.spans)

    @cached_property
    def empty_cycle(self) -> float:
        """The mean cycle of an empty system; with an environment, in its mean state."""
        return sum(period.mean() for period in self.content.schedule.switchovers)

    def _sums(self, u: Numbers, q: Numbers, effort: Effort) -> Products:
        """For each span, the sum of T_n over the times after 0 at which it begins. It is NaN unless Re q > 0."""
        arithmetic, schedule = arithmetic_of(u), self.content.schedule
        driver, *other = self._drivers(arithmetic)
        steady = None
        if self.steady_state:
            truncation = self.steady_state.engine.truncation(arithmetic, effort, u)
            steady = SteadyState(other[0], truncation, self.steady_state.start, self._steady_rows)
        tolerance = max(effort.tol or 0.0, arithmetic.epsilon)
        damping = arithmetic.apply("real", q).astype(float)
        longest = _LEAST_LIMIT + _LIMIT / (damping.min(where=damping > 0, initial=np.inf) * self.empty_cycle)
        least = 3 + schedule.latency + self.content.engine.periodic_cycles(u)
        most = int(np.fmin(longest, limits.PRODUCT_STEPS // len(schedule.periods)))
        delay, contraction = self.delay + self.advance, self.contraction
        start = Start(schedule.origin, self.amounts, steady, delay, self.skipped, tolerance, contraction, least, most)
        request = self.content.request(u, effort, self.content.epochs())._replace(clock=q)
        expected = self._cycles(_FOLDS / magnitude(q).min(), arithmetic)
        sums = run(driver, partial(driver.sums, start=start), request, expected, effort.n_jobs)
        return sums._replace(value=np.where(damping > 0, sums.value, np.nan))

    @cached_property
    def initial(self) -> Floats:
        """The amounts that are unserved when time starts to count, by coordinate."""
        rows = self.content.rows
        return np.bincount(rows[rows >= 0], self.unserved[rows >= 0], self.dimension).astype(float)

    def at_zero(self, s: Numbers, effort: Effort, since: Numbers = 0.0) -> Area:
        """T_0: the transform when time starts to count. The exponent `since` is added to that of the amounts."""
        exponent = (s * self.initial[:, None]).sum(axis=0) + since
        value = exp(-exponent)
        error = arithmetic_of(s).epsilon * np.where(value == 0, 0, magnitude(value) * (1 + magnitude(exponent)))
        if not self.steady_state:
            return Area(value, error)
        steady = self.steady_state.evaluate(s, effort)
        return Area(value * steady.value, error + steady.error)

    @cached_property
    def _first_span(self) -> int:
        """The span in which time starts to count."""
        origin = self.content.schedule.origin + self.skipped
        count = len(self.content.schedule.periods)
        return min(range(len(self.content.spans)), key=lambda k: (origin - self.content.spans[k].start) % count)

    def _areas(self, s: Numbers, q: Numbers, effort: Effort) -> tuple[Area, Numbers, Floats, Floats]:
        """By span and node, the terms and q + phi; and for each node the least modulus of a divisor, and the cycles."""
        content = self.content
        u = content.arguments(s)
        sums = self._sums(u, q, effort)
        errors = sums.truncation + arithmetic_of(s).epsilon * sums.rounding
        errors += content.engine.noise * sums.cycles * magnitude(sums.value)
        phi = sums.phi[content.after]
        difference = Area(sums.value - sums.value[content.after], errors + errors[content.after])
        first = self._first_span
        initial = self.at_zero(s, effort, phi[first] * self.delay - q * self.advance)
        difference.value[first] += initial.value
        difference.error[first] += initial.error
        clocks = phi + q
        exponents = content.exponents(u, clocks)
        return kella_whitt(difference, exponents), clocks, np.fmin.reduce(exponents.size), sums.cycles.max(axis=0)

    @np.errstate(all="ignore")
    def emptyings(self, row: int, q: Numbers, effort: Effort) -> Area:
        """The sum of E exp(-q tau) over the times tau at which a coordinate is 0, and its input at once ends that."""
        s = arithmetic_of(q).numbers(np.outer((np.arange(self.dimension) == row) * INFINITY, np.ones(len(q))))
        (value, error), clocks, *_ = self._areas(s, q, effort)
        is_away = np.array([[span.row != row] for span in self.content.spans])
        clocks = np.where(is_away & (real(clocks) > SATURATED), clocks, 0 * clocks)
        return Area((value * clocks).sum(axis=0), (error * magnitude(clocks)).sum(axis=0))

    def evaluate(self, s: Numbers, q: Numbers, effort: Effort) -> Values:
        """At nodes s of shape (dimension, n) and q of shape (n,). The `complement` is 1 / q less the value.

        The `error` is that of the value; the complement also has the rounding error of 1 / q.
        """
        return self.within(magnitude(real(q)), s, q, effort)

    @np.errstate(all="ignore")
    def within(self, radius: Floats, s: Numbers, q: Numbers, effort: Effort) -> Values:
        """As `evaluate`, for a transform that is known to stay of one size within this `radius` of q."""
        arithmetic = arithmetic_of(s)
        area, clocks, least, cycles = self._areas(s, q, effort)
        distance = _NEARLY_ZERO * radius
        distance *= (arithmetic.epsilon / np.finfo(float).eps) ** 0.25
        if len(near := np.flatnonzero(least < distance / 2)):
            circle = roots_of_unity(4, arithmetic)[:, None]
            around = [self._areas(s[:, near], q[near] + distance[near] * z, effort)[0] for z in circle]
            area.value[:, near] = sum(value for value, _ in around) / 4
            area.error[:, near] = sum(error for _, error in around) / 4
        value = area.value.sum(axis=0)
        return Values(value, 1 / q - value, area.error.sum(axis=0), 0.0, cycles, self.content.ramps(area, clocks))
