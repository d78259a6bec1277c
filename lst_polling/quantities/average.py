"""The transform at an arbitrary epoch: the Kella-Whitt quotient (Theorem 3 of Boxma, Ivanovs, Kosiński and Mandjes).

It is the sum over the spans of a cycle of (transform before - transform after) / exponent, over the mean cycle time.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Floats, Numbers, arithmetic_of, magnitude
from lst_polling.engine.engine import Effort
from lst_polling.engine.recursion import Recursion, Visit
from lst_polling.engine.request import Products
from lst_polling.engine.schedule import Move, Service
from lst_polling.model.disciplines import Exhaustive, Gated, PExhaustive
from lst_polling.model.elementary import exp, real
from lst_polling.quantities.quadrature import gauss, integrate
from lst_polling.quantities.quantity import AtEpoch, Centre, LogScale, Quantity, Ramp, Transforms, Values, settled
from lst_polling.quantities.spans import Span, pole_of, span_exponent, spans_of

_NEARLY_ZERO = 0.01
"""Dividing by a smaller exponent than this, in units of the mean cycle, would cost more than two digits."""


class Area(NamedTuple):
    value: Numbers
    error: Floats


class Share(NamedTuple):
    """What a span adds to the transform: its area over the mean cycle."""

    span: Span
    area: Area
    difference: Area
    """The transform before the span less that after it."""
    divisor: Numbers
    exponent: Numbers
    """phi."""


def kella_whitt(difference: Area, exponent: Numbers, condition: Floats) -> Area:
    """The area under exp(-u.X) over a span: (B_i - E_i) / a for a visit, with the span's exponent a."""
    size = magnitude(exponent)
    value = difference.value / (exponent if size.all() else np.where(size == 0, 1, exponent))
    return Area(value, (difference.error + arithmetic_of(value).epsilon * condition * magnitude(value)) / size)


@dataclass(frozen=True, eq=False)
class Average(Quantity):
    """The content at an arbitrary epoch."""

    is_average: ClassVar[bool] = True

    with_visits: bool = True
    """If not, it is the part of the transform from the times when no observed queue is served."""

    @cached_property
    def spans(self) -> list[Span]:
        return spans_of(self)

    def epochs(self) -> list[int]:
        return [span.start for span in self.spans]

    def at_epoch(self, position: int) -> AtEpoch:
        return AtEpoch(self.engine, self.rows, self.dimension, self.kind, position)

    def _timed(
        self, span: Span, s: Numbers, clock: Numbers, effort: Effort, centre: Centre, log_scale: LogScale
    ) -> Area:
        """E T exp(-s.X - clock T), where T is the length of the span and X the content at its end."""
        count = len(self.schedule.periods)
        timed = np.array([(span.stop - span.start - 1) % count + 1])
        request = self.request(self.arguments(s), effort, [span.stop])._replace(timed=timed, clock=clock)
        transforms = self.transforms(self.engine.products(request, effort), s, centre, log_scale)
        slope = self.engine.products(request, effort, derivative=True)
        error = (slope.truncation + arithmetic_of(s).epsilon * slope.rounding) * magnitude(transforms.value)
        error = np.where(transforms.value == 0, 0, error + magnitude(slope.value) * transforms.error)
        return Area((-slope.value * transforms.value)[0] / self.engine.unit, error[0] / self.engine.unit)

    def _limit(
        self, span: Span, s: Numbers, exponent: Numbers, effort: Effort, centre: Centre, log_scale: LogScale
    ) -> Area:
        """The area where the exponent a vanishes or nearly so.

        With a clock of -a the transform after equals the transform before. So the quotient is the mean
        of `_timed` over clocks from 0 to -a, which has no cancellation.
        """
        if not magnitude(exponent).any():
            return self._timed(span, s, exponent, effort, centre, log_scale)
        means = []
        for points, weights in gauss(2), gauss(3):
            areas = [self._timed(span, s, -point * exponent, effort, centre, log_scale) for point in points]
            means.append(sum(weight * area.value for weight, area in zip(weights, areas, strict=True)))
        change = magnitude(means[1] - means[0])  # of fourth order in a, where the error is of sixth
        return Area(means[1], areas[1].error + 3 * change * np.sqrt(change / (magnitude(means[1]) + 1e-300)).clip(0, 1))

    def _glued(
        self, span: Span, s: Numbers, phi: Numbers, effort: Effort, centre: Centre, log_scale: float | Floats
    ) -> Area:
        """The area over a glue period, where queue and orbit have different arguments: (2.18) of Boxma and Resing."""
        glue = span.period
        u = self.arguments(s)
        assert isinstance(glue, Move)
        stuck, orbiting = (u[k] if k >= 0 else 0 * u[0] for k in (span.row, self.rows[glue.slot]))
        rows = self.rows.copy()
        rows[glue.slot] = len(u)

        def integrand(times: Numbers) -> tuple[Numbers, Floats]:
            t, nodes = times.repeat(len(phi)), np.tile(np.arange(len(phi)), len(times))
            stay = exp(-glue.rate * t) if glue.rate < np.inf else 0
            moved = np.vstack([u[:, nodes], stuck[nodes] + stay * (orbiting - stuck)[nodes]])
            products = self.engine.products(self.request(moved, effort, [span.start])._replace(rows=rows), effort)
            products = products._replace(value=products.value - t * phi[nodes])
            transforms = self.transforms(products, s[:, nodes], centre, np.broadcast_to(log_scale, len(phi))[nodes])
            return transforms.value.reshape(len(times), -1), transforms.error.reshape(len(times), -1)

        return Area(*integrate(integrand, glue.duration, arithmetic_of(s), roughly=bool(np.ndim(log_scale))))

    def _share(
        self, number: int, s: Numbers, products: Products, transforms: Transforms, effort: Effort, centre: Centre
    ) -> Share:
        """Of the span with this number, before the division by the mean cycle."""
        span = self.spans[number]
        after = (number + 1) % len(self.spans)
        u = self.arguments(s)
        phi = products.exponent[after]
        difference = Area(*transforms.difference(number, after))
        if isinstance(span.period, Move) and self.rows[span.period.slot] != span.row:
            return Share(span, self._glued(span, s, phi, effort, centre, transforms.log_scale), difference, phi, phi)
        exponent, condition = span_exponent(self, span, u, phi)
        value, error = kella_whitt(difference, exponent, condition)
        size = magnitude(exponent)
        if size.min() > _NEARLY_ZERO * self.engine.unit:
            return Share(span, Area(value, error), difference, exponent, phi)

        # Near u = 0 the difference is small too, and the complements have kept its digits.
        error[size == 0] = np.inf
        parts = np.minimum(magnitude(transforms.complement[after]), magnitude(transforms.value[after]))
        least = (
            _NEARLY_ZERO * self.engine.unit * parts / magnitude(transforms.value[after])
            if arithmetic_of(s) is DOUBLES
            else 0
        )
        doubtful = (size <= least) | (size == 0)
        if self.kind == "count" and isinstance(span.period, Service):  # a clock has no say in departures
            doubtful &= u[span.row] == 0
        if doubtful.any():
            log_scale = np.broadcast_to(transforms.log_scale, len(phi))[doubtful]
            limit = self._limit(span, s[:, doubtful], exponent[doubtful], effort, centre, log_scale)
            # Near a pole the two disagree, and the quotient is right.
            agrees = ~(magnitude(limit.value - value[doubtful]) > 10 * (error[doubtful] + limit.error))
            better = agrees & (limit.error < error[doubtful])
            value[doubtful] = np.where(better | (size[doubtful] == 0), limit.value, value[doubtful])
            error[doubtful] = np.where(better, limit.error, error[doubtful])
        return Share(span, Area(value, error), difference, exponent, phi)

    def _beyond_pole(self, span: Span, s: Numbers, exponent: Numbers, area: Area) -> bool | np.ndarray:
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
        own = s[span.row]
        slope = Visit(Recursion.of(self.schedule, self.request(s, Effort(), [0])), period, 0 * own).own(own)[1]
        beyond = hidden & (real(slope - period.variance * own) > period.speed)
        return beyond if beyond.any() and self._mean_length(span) > 0 else False

    def _mean_length(self, span: Span) -> float:
        zero = np.zeros((self.dimension, 1), dtype=complex)
        return float(self._timed(span, zero, zero[0], Effort(), 0.0, 0.0).value[0].real)

    @np.errstate(all="ignore")
    def spans_at(
        self, s: Numbers, effort: Effort, centre: Centre = 0.0, log_scale: LogScale = 0.0
    ) -> tuple[tuple[Products, Transforms], list[Share]]:
        """The products at the starts of the spans, and what each span adds to the transform."""
        products = self.engine.products(self.request(self.arguments(s), effort, self.epochs()), effort)
        transforms = self.transforms(products, s, centre, log_scale)
        cycle = self.engine.cycle(arithmetic_of(s))
        shares = []
        for number, span in enumerate(self.spans):
            if self.with_visits or not span.period:
                _, area, *rest = self._share(number, s, products, transforms, effort, centre)
                shares.append(Share(span, Area(area.value / cycle, area.error / float(cycle)), *rest))
        return (products, transforms), shares

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, effort: Effort, centre: Centre = 0.0, log_scale: LogScale = 0.0) -> Values:
        (products, transforms), shares = self.spans_at(s, effort, centre, log_scale)
        value = 0 * s[0]
        error = np.zeros(s.shape[1])
        ramps = []
        exists = log_scale is not None or settled(products)
        for span, area, _, divisor, phi in shares:
            value, error = value + area.value, error + area.error
            if isinstance(span.period, Service) and self.kind == "work":
                ramps.append(Ramp(span.row, *area, pole_of(span, phi)))
            if log_scale is None:
                exists &= real(area.value) >= -area.error
                exists &= np.logical_not(self._beyond_pole(span, s, divisor, area))
        return transforms.averaged(s, value, error, products.cycles.max(axis=0), tuple(ramps), exists)

    def shares(self) -> Floats:
        """The fraction of time that each span takes."""
        times = list(map(self._mean_length, self.spans))
        return np.array(times) / sum(times)
