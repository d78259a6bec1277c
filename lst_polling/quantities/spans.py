"""A span of the cycle, and the area under exp(-u.X) over it where the Kella-Whitt quotient does not give that.

The quotient is 0 / 0 where its exponent vanishes, and does not hold in a glue period. The area is then an integral.
"""

from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Floats, Mask, Numbers, arithmetic_of, magnitude
from inversion.estimate import DISAGREEMENT
from lst_polling.engine.engine import Effort
from lst_polling.engine.periods.move import Move
from lst_polling.engine.periods.service import Service, Visit
from lst_polling.engine.recursion import Recursion
from lst_polling.model.disciplines import Exhaustive, Gated, PExhaustive
from lst_polling.numerics.elementary import exp, real
from lst_polling.quantities.quadrature import gauss, integrate
from lst_polling.quantities.quantity import Area, Centre, Quantity, Transforms

NEARLY_ZERO = 0.01
"""Dividing by a smaller exponent than this, in units of 1 / the mean cycle, would cost more than two digits."""


class Span(NamedTuple):
    """Periods over which the observed content changes by one Lévy process."""

    start: int
    stop: int
    """The periods with which it and the next span begin."""
    queue: int = -1
    """The observed queue that is served in it, or whose orbit moves to the queue; -1 if there is none."""
    row: int = -1
    """The coordinate that a visit to that queue drains, or -1."""
    visit: Service | None = None
    glue: Move | None = None
    """That visit or that glue period."""
    is_instant: bool = False
    """Whether the content jumps in it, and no time passes."""


class Integrals(NamedTuple):
    """The areas of the spans of a quantity at the nodes s. The other fields are those of `Quantity.evaluate`."""

    quantity: Quantity
    s: Numbers
    effort: Effort
    centre: Centre = 0.0
    log_scale: float | Floats = 0.0

    def at(self, nodes: Numbers) -> "Integrals":
        """At some of the nodes."""
        return self._replace(s=self.s[:, nodes], log_scale=np.broadcast_to(self.log_scale, self.s.shape[1])[nodes])

    def length_weighted(self, span: Span, clock: Numbers) -> Area:
        """E T exp(-s.X - clock T), where T is the length of the span and X the content at its end."""
        quantity, s, effort, centre, log_scale = self
        engine = quantity.engine
        timed = np.array([(span.stop - span.start - 1) % len(quantity.schedule.periods) + 1])
        request = quantity.request(quantity.arguments(s), effort, [span.stop])._replace(timed=timed, clock=clock)
        transforms = quantity.transforms(engine.products(request, effort), s, centre, log_scale)
        slope = engine.products(request, effort, derivative=True)
        error = (slope.truncation + arithmetic_of(s).epsilon * slope.rounding) * magnitude(transforms.value)
        error = np.where(transforms.value == 0, 0, error + magnitude(slope.value) * transforms.error)
        return Area((-slope.value * transforms.value)[0] / engine.cycle_rate, error[0] / engine.cycle_rate)

    def _limit(self, span: Span, exponent: Numbers) -> Area:
        """The area where the exponent a vanishes or nearly so.

        With a clock of -a the transform after equals the transform before. So the quotient is the mean
        of `length_weighted` over clocks from 0 to -a, which has no cancellation.
        """
        if not magnitude(exponent).any():
            return self.length_weighted(span, exponent)
        means = []
        for points, weights in gauss(2), gauss(3):
            areas = [self.length_weighted(span, -point * exponent) for point in points]
            means.append(sum(weight * area.value for weight, area in zip(weights, areas, strict=True)))
        change = magnitude(means[1] - means[0])  # of fourth order in a, where the error is of sixth; 3 is a margin
        return Area(means[1], areas[1].error + 3 * change * np.sqrt(change / (magnitude(means[1]) + 1e-300)).clip(0, 1))

    def quotient_or_limit(self, span: Span, quotient: Area, a: Numbers, transforms: Transforms, after: int) -> Area:
        """The quotient by the exponent a, or its limit where that is better. The span ends at the epoch `after`."""
        quantity, s = self.quantity, self.s
        value, error = quotient
        size = magnitude(a)
        error[size == 0] = np.inf
        # Near u = 0 the difference is small too, and is taken between complements, which have kept their digits.
        # So with E the transform at the end, digits are lost only where |a| is small beside min(|1 - E|, |E|) / |E|.
        at_end = magnitude(transforms.value[after])
        kept = np.minimum(magnitude(transforms.complement[after]), at_end)
        least = NEARLY_ZERO * quantity.engine.cycle_rate * kept / at_end if arithmetic_of(s) is DOUBLES else 0
        doubtful = (size <= least) | (size == 0)
        if quantity.kind == "count" and span.visit:
            # Departures make a depend on z too, so the limit in the clock holds only where the served queue has z = 1.
            doubtful &= quantity.arguments(s)[span.row] == 0
        if doubtful.any():
            limit = self.at(doubtful)._limit(span, a[doubtful])
            # Near a pole the two disagree, and the quotient is right.
            agrees = ~(magnitude(limit.value - value[doubtful]) > DISAGREEMENT * (error[doubtful] + limit.error))
            better = agrees & (limit.error < error[doubtful])
            value[doubtful] = np.where(better | (size[doubtful] == 0), limit.value, value[doubtful])
            error[doubtful] = np.where(better, limit.error, error[doubtful])
        return Area(value, error)

    def glue_area(self, span: Span, phi: Numbers) -> Area:
        """The area over a glue period, where queue and orbit have different arguments: (2.18) of Boxma and Resing."""
        quantity, effort, glue = self.quantity, self.effort, span.glue
        assert glue
        u = quantity.arguments(self.s)
        stuck, orbiting = (u[k] if k >= 0 else 0 * u[0] for k in (span.row, quantity.rows[glue.slot]))
        rows = quantity.rows.copy()
        rows[glue.slot] = len(u)

        def integrand(times: Numbers) -> tuple[Numbers, Floats]:
            t, nodes = times.repeat(len(phi)), np.tile(np.arange(len(phi)), len(times))
            stay = exp(-glue.rate * t) if glue.rate < np.inf else 0
            moved = np.vstack([u[:, nodes], stuck[nodes] + stay * (orbiting - stuck)[nodes]])
            request = quantity.request(moved, effort, [span.start])._replace(rows=rows)
            products = quantity.engine.products(request, effort)
            products = products._replace(value=products.value - t * phi[nodes])
            repeated = self.at(nodes)
            transforms = quantity.transforms(products, repeated.s, self.centre, repeated.log_scale)
            return transforms.value.reshape(len(times), -1), transforms.error.reshape(len(times), -1)

        return Area(*integrate(integrand, glue.duration, arithmetic_of(u), roughly=bool(np.ndim(self.log_scale))))


def mean_length(quantity: Quantity, span: Span) -> float:
    zero = np.zeros((quantity.dimension, 1), dtype=complex)
    return float(Integrals(quantity, zero, Effort()).length_weighted(span, zero[0]).value[0].real)


def is_beyond_pole(quantity: Quantity, span: Span, s: Numbers, exponent: Numbers, area: Area) -> bool | Mask:
    """The real nodes at which the expected area over the exhaustive part of a visit is infinite.

    A negative `area` usually shows that. It does not if a gated part of the visit adds a larger positive area, or if
    the area is below its error. The test is then that the exponent a is negative, and rises with the queue's argument.
    """
    period = span.visit
    if not (period and quantity.kind == "work"):
        return False
    masked = not isinstance(period.discipline, Exhaustive | PExhaustive)
    hidden = (real(exponent) < 0) & (masked | ~(magnitude(area.value) > area.error))
    if not hidden.any() or all(isinstance(leaf, Gated) for leaf in period.discipline.leaves()):
        return False
    own = s[span.row]
    slope = Visit(Recursion(quantity.schedule, quantity.request(s, Effort(), [0])), period, 0 * own).own(own)[1]
    beyond = hidden & (real(slope - period.variance * own) > period.speed)
    return beyond if beyond.any() and mean_length(quantity, span) > 0 else False
