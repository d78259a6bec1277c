"""Transforms at an arbitrary epoch, by the Kella-Whitt martingale (Theorem 3).

Over a span of the cycle with Laplace exponent a, the expected area under exp(-s.X) is
(transform before - transform after) / a. Neighbouring periods with the same exponent telescope into one span.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Floats, arithmetic_of, magnitude
from lst_polling.engine.engine import Effort
from lst_polling.engine.recursion import Visit, Walk
from lst_polling.engine.request import Products
from lst_polling.engine.schedule import INFINITY, SATURATED, Move, Service
from lst_polling.model.disciplines import Exhaustive, Gated, PExhaustive
from lst_polling.model.elementary import Numbers, exp, real
from lst_polling.quantities.quadrature import gauss, integrate
from lst_polling.quantities.quantity import Instant, Powers, Quantity, Ramp, Values

# Dividing by an exponent below this, in units of the mean cycle and of the numerator's parts, costs too many digits.
_NEARLY_ZERO = 0.01


class Span(NamedTuple):
    start: int
    stop: int
    queue: int = -1
    """The observed queue that is served in it, or whose orbit moves to the queue; -1 if there is none."""
    period: Service | Move | None = None


class _Area(NamedTuple):
    value: Numbers
    error: Floats


class Share(NamedTuple):
    """What a span adds to the transform: its area over the mean cycle."""

    span: Span
    row: int
    """The coordinate that is served in it, or -1."""
    area: _Area
    difference: _Area
    """The transform before the span less that after it."""
    divisor: Numbers
    exponent: Numbers
    """phi."""


@dataclass(frozen=True, eq=False)
class Average(Quantity):
    """The content at an arbitrary epoch."""

    is_average: ClassVar[bool] = True

    with_visits: bool = True
    """If not, it is the part of the transform from the times when no observed queue is served."""

    @cached_property
    def spans(self) -> list[Span]:
        schedule, rows = self.schedule, self.rows.tolist()
        watched = {k for slot, row in enumerate(rows) if row >= 0 for k in schedule.readers[slot]}
        observed = {queue for (_, queue), slots in schedule.holds.items() if rows[slots[0]] >= 0}
        starts: list[tuple[int, int, Service | Move | None]] = []
        flows: list[set[int] | None] = []
        for kind, queue, start, stop in schedule.stretches:
            period = self._acting(kind, queue, start, stop) if queue in observed else None
            flowing = None if period else watched.intersection(schedule.periods[stop - 1].extras)
            if period or not flows or flows[-1] != flowing:
                starts.append((start, queue if period else -1, period))
                flows.append(flowing)
        if len(flows) > 1 and flows[0] is not None and flows[0] == flows[-1]:  # one span, round the end of the cycle
            del starts[0]
        stops = [start for start, _, _ in starts[1:]] + [starts[0][0] or len(schedule.periods)]
        return [Span(start, stop, queue, period) for (start, queue, period), stop in zip(starts, stops, strict=True)]

    def _acting(self, kind: str, queue: int, start: int, stop: int) -> Service | Move | None:
        """The period of a stretch that does more to the observed slots than add input."""
        periods = self.schedule.periods[start:stop]
        if kind == "visit" and self._row(queue) >= 0:
            return next(period for period in periods if isinstance(period, Service))
        return periods[0] if kind == "glue" and isinstance(periods[0], Move) else None

    def _row(self, queue: int) -> int:
        """The coordinate that a visit to this queue drains."""
        return int(self.rows[self.schedule.holds["work" if self.kind == "work" else "count", queue][0]])

    def epochs(self) -> list[int]:
        return self._epochs

    @cached_property
    def _epochs(self) -> list[int]:
        return sorted({position % len(self.schedule.periods) for span in self.spans for position in span[:2]})

    def instant(self, position: int) -> Instant:
        return Instant(self.engine, self.rows, self.dimension, self.kind, position)

    def _service(self, queue: int, s: Numbers) -> tuple[Numbers, Any]:
        """1 - the LST of the size of a customer at a queue, and its mean."""
        laws, number = self.schedule.job_laws(queue, arithmetic_of(s).number), arithmetic_of(s).number
        complement = sum((self.engine.evaluate(law, s) * share for share, law in laws), 0 * s)
        return complement, sum(share * law.moment(1, number) for share, law in laws)

    def _exponent(self, span: Span, u: Numbers, phi: Numbers) -> tuple[Numbers, Floats]:
        """What a span's difference is divided by, and the rounding error of that in units of epsilon."""
        if not isinstance(span.period, Service):
            return phi, magnitude(phi)
        own, speed = u[self._row(span.queue)], span.period.speed
        if self.kind == "work":
            # An infinite argument asks for an empty queue, and a queue that is served is not empty.
            drain = np.where(real(own) > SATURATED, -10 * INFINITY, own * (speed + span.period.variance / 2 * own))
            return phi - drain, magnitude(phi) + magnitude(drain)
        # Customers leave one by one: the area is z (1 - beta) / (phi (z - beta)) times the difference.
        complement, mean = self._service(span.queue, phi / speed)
        if not mean:  # the visit takes no time
            return 0 * phi + INFINITY, 0 * magnitude(phi)
        factor = np.where(phi == 0, speed / mean, phi / np.where(phi == 0, 1, complement))
        factor = factor / np.where(own == 1, 1 / INFINITY, 1 - own)
        return factor * (complement - own), magnitude(factor) * (magnitude(complement) + magnitude(own))

    def _timed(self, span: Span, s: Numbers, clock: Numbers, effort: Effort, centre: Any, offset: Any) -> _Area:
        """E T exp(-s.X - clock T), where T is the length of the span and X the content at its end."""
        count = len(self.schedule.periods)
        timed = np.array([(span.stop - span.start - 1) % count + 1])
        request = self.request(self.arguments(s), effort, [span.stop % count])._replace(timed=timed, clock=clock)
        powers = self.powers(self.engine.products(request, effort), s, centre, offset)
        slope = self.engine.products(request, effort, derivative=True)
        error = (slope.truncation + arithmetic_of(s).epsilon * slope.rounding) * magnitude(powers.value)
        error = np.where(powers.value == 0, 0, error + magnitude(slope.log) * powers.error)
        return _Area((-slope.log * powers.value)[0] / self.engine.unit, error[0] / self.engine.unit)

    def _limit(self, span: Span, s: Numbers, exponent: Numbers, *options: Any) -> _Area:
        """The area where the exponent a vanishes or nearly so.

        With a clock of -a the transform after equals the transform before. So the quotient is the mean
        of `_timed` over clocks from 0 to -a, which has no cancellation.
        """
        if not magnitude(exponent).any():
            return self._timed(span, s, exponent, *options)
        means = []
        for points, weights in gauss(2), gauss(3):
            areas = [self._timed(span, s, -point * exponent, *options) for point in points]
            means.append(sum(weight * area.value for weight, area in zip(weights, areas, strict=True)))
        change = magnitude(means[1] - means[0])  # of fourth order in a, where the error is of sixth
        return _Area(
            means[1], areas[1].error + 3 * change * np.sqrt(change / (magnitude(means[1]) + 1e-300)).clip(0, 1)
        )

    def _glued(self, span: Span, s: Numbers, phi: Numbers, effort: Effort, centre: Any, offset: Any) -> _Area:
        """The area over a glue period, where queue and orbit have different arguments: (2.18) of Boxma and Resing."""
        glue, u, row = span.period, self.arguments(s), self._row(span.queue)
        assert isinstance(glue, Move)
        stuck, orbiting = (u[k] if k >= 0 else 0 * u[0] for k in (row, self.rows[glue.slot]))
        rows = self.rows.copy()
        rows[glue.slot] = len(u)

        def integrand(times: Numbers) -> tuple[Numbers, Floats]:
            t, nodes = times.repeat(len(phi)), np.tile(np.arange(len(phi)), len(times))
            stay = exp(-glue.rate * t) if glue.rate < np.inf else 0
            moved = np.vstack([u[:, nodes], stuck[nodes] + stay * (orbiting - stuck)[nodes]])
            products = self.engine.products(self.request(moved, effort, [span.start])._replace(rows=rows), effort)
            products = products._replace(log=products.log - t * phi[nodes])
            powers = self.powers(products, s[:, nodes], centre, np.broadcast_to(offset, len(phi))[nodes])
            return powers.value.reshape(len(times), -1), powers.error.reshape(len(times), -1)

        return _Area(*integrate(integrand, glue.duration, arithmetic_of(s), roughly=bool(np.ndim(offset))))

    def _area(
        self, span: Span, s: Numbers, products: Products, powers: Powers, effort: Effort, centre: Any
    ) -> tuple[_Area, _Area, Numbers, Numbers]:
        """The area over a span, the difference of the transforms at its ends, what that is divided by, and phi."""
        before, after = (bisect_left(self._epochs, position % len(self.schedule.periods)) for position in span[:2])
        u, phi, arithmetic = self.arguments(s), products.exponent[after], arithmetic_of(s)
        difference = _Area(*powers.difference(before, after))
        if isinstance(span.period, Move) and self.rows[span.period.slot] != self._row(span.queue):
            return self._glued(span, s, phi, effort, centre, powers.offset), difference, phi, phi
        exponent, spread = self._exponent(span, u, phi)
        size = magnitude(exponent)
        value = difference.value / (exponent if size.all() else np.where(size == 0, 1, exponent))
        error = (difference.error + arithmetic.epsilon * spread * magnitude(value)) / size
        if size.min() > _NEARLY_ZERO * self.engine.unit:
            return _Area(value, error), difference, exponent, phi

        error[size == 0] = np.inf
        parts = np.minimum(magnitude(powers.complement[after]), magnitude(powers.value[after]))
        least = _NEARLY_ZERO * self.engine.unit * parts / magnitude(powers.value[after]) if arithmetic is DOUBLES else 0
        doubtful = (size <= least) | (size == 0)
        if self.kind == "count" and isinstance(span.period, Service):  # a clock has no say in departures
            doubtful &= u[self._row(span.queue)] == 0
        if doubtful.any():
            offset = np.broadcast_to(powers.offset, len(phi))[doubtful]
            limit = self._limit(span, s[:, doubtful], exponent[doubtful], effort, centre, offset)
            # Near a pole the two disagree, and the quotient is right.
            agrees = ~(magnitude(limit.value - value[doubtful]) > 10 * (error[doubtful] + limit.error))
            better = agrees & (limit.error < error[doubtful])
            value[doubtful] = np.where(better | (size[doubtful] == 0), limit.value, value[doubtful])
            error[doubtful] = np.where(better, limit.error, error[doubtful])
        return _Area(value, error), difference, exponent, phi

    def _beyond_pole(self, span: Span, s: Numbers, exponent: Numbers, area: _Area) -> Any:
        """Where the exhaustive part of a visit has an infinite area, though the sign of `area` does not show it.

        The other parts of a composite visit can mask that sign, and the far larger transforms of other epochs drown it.
        """
        period = span.period
        if not (isinstance(period, Service) and self.kind == "work"):
            return False
        masked = not isinstance(period.discipline, Exhaustive | PExhaustive)
        hidden = (real(exponent) < 0) & (masked | ~(magnitude(area.value) > area.error))
        if not hidden.any() or all(isinstance(leaf, Gated) for leaf in period.discipline.leaves()):
            return False
        own = s[self._row(span.queue)]
        slope = Visit(Walk.of(self.schedule, self.request(s, Effort(), [0])), period, 0 * own).own(own)[1]
        beyond = hidden & (real(slope - period.variance * own) > period.speed)
        return beyond if beyond.any() and self._mean_length(span) > 0 else False

    def _mean_length(self, span: Span) -> float:
        zero = np.zeros((self.dimension, 1), dtype=complex)
        return float(self._timed(span, zero, zero[0], Effort(), 0.0, 0.0).value[0].real)

    @np.errstate(all="ignore")
    def spans_at(
        self, s: Numbers, effort: Effort, centre: Any = 0.0, offset: Any = 0.0
    ) -> tuple[tuple[Products, Powers], list[Share]]:
        """The products at the ends of the spans, and what each span adds to the transform."""
        products = self.engine.products(self.request(self.arguments(s), effort, self.epochs()), effort)
        powers, cycle, shares = self.powers(products, s, centre, offset), self.engine.cycle(arithmetic_of(s)), []
        for span in self.spans if self.with_visits else [span for span in self.spans if not span.period]:
            area, difference, divisor, phi = self._area(span, s, products, powers, effort, centre)
            area = _Area(area.value / cycle, area.error / float(cycle))
            shares.append(Share(span, self._row(span.queue) if span.period else -1, area, difference, divisor, phi))
        return (products, powers), shares

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, effort: Effort, centre: Any = 0.0, offset: Any = 0.0) -> Values:
        (products, powers), shares = self.spans_at(s, effort, centre, offset)
        value, error, ramps = 0 * s[0], np.zeros(s.shape[1]), []
        exists = offset is not None or (products.truncation < 1e-6).all(axis=0)
        for span, row, area, _, divisor, phi in shares:
            value, error = value + area.value, error + area.error
            if isinstance(span.period, Service) and self.kind == "work":
                ramps.append(Ramp(row, *area, np.where(real(phi) > SATURATED, 0 * phi, phi / span.period.speed)))
            if offset is None:
                exists &= real(area.value) >= -area.error
                exists &= np.logical_not(self._beyond_pole(span, s, divisor, area))
        return powers.averaged(s, value, error, products.cycles.max(axis=0), tuple(ramps), exists)

    def shares(self) -> Floats:
        """The fraction of time that each span takes."""
        times = list(map(self._mean_length, self.spans))
        return np.array(times) / sum(times)
