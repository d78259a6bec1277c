"""The transform at an arbitrary epoch: the Kella-Whitt quotient (Theorem 3 of Boxma, Ivanovs, Kosiński and Mandjes).

The cycle falls into spans, over each of which the observed content changes by one Lévy process, with a Laplace exponent
a. By the martingale of Kella and Whitt, the expected area under exp(-u.X) over a span is (transform before - transform
after) / a. The transform at an arbitrary epoch is the sum of those areas over the mean cycle time.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, cast

import numpy as np

from inversion.arithmetic import Floats, Indices, Numbers, arithmetic_of, magnitude
from lst_polling.engine.domain import INFINITY, SATURATED
from lst_polling.engine.engine import Effort
from lst_polling.engine.periods.move import Move
from lst_polling.engine.periods.service import Service
from lst_polling.engine.request import Products
from lst_polling.numerics.elementary import real
from lst_polling.quantities.quantity import Area, AtEpoch, Centre, LogScale, Quantity, Ramp, Transforms, Values, settled
from lst_polling.quantities.spans import NEARLY_ZERO, Integrals, Span, is_beyond_pole, mean_length
from lst_polling.quantities.structure import CountStructure, Structure, structure_of


class Exponents(NamedTuple):
    """The exponent a of each span, by span and node."""

    value: Numbers
    size: Floats
    """|a|."""
    rounding: Floats
    """Its rounding error in units of epsilon."""


class Shares(NamedTuple):
    """What the spans add to the transform, by span and node."""

    area: Area
    """Over the mean cycle time."""
    difference: Area
    """The transform before each span less that after it."""
    exponent: Numbers
    """a."""
    phi: Numbers
    """The Laplace exponent of the input."""


def kella_whitt(difference: Area, exponents: Exponents) -> Area:
    """The area under exp(-u.X) over each span: (B_i - E_i) / a for a visit."""
    a, size, rounding = exponents
    value = difference.value / (a if size.all() else np.where(size == 0, 1, a))
    return Area(value, (difference.error + arithmetic_of(value).epsilon * rounding * magnitude(value)) / size)


@dataclass(frozen=True, eq=False)
class Average(Quantity):
    """The content at an arbitrary epoch."""

    is_average: ClassVar[bool] = True

    with_visits: bool = True
    """If not, it is the part of the transform from the times when no observed queue is served."""

    @cached_property
    def spans(self) -> list[Span]:
        """Neighbouring periods with the same exponent telescope into one span."""
        schedule = self.schedule
        rows = self.rows.tolist()
        watched = {k for slot, row in enumerate(rows) if row >= 0 for k in schedule.readers[slot]}
        observed = {queue for (_, queue), slots in schedule.holds.items() if rows[slots[0]] >= 0}
        spans: list[Span] = []
        inputs: list[set[int] | None] = []  # the extras that feed the observed slots in each span; None for a visit
        for kind, queue, start, _, main in schedule.activities:
            period = schedule.periods[main]
            row = rows[schedule.holds[self.kind, queue][0]] if queue in observed else -1
            flowing = None
            if kind == "visit" and row >= 0:
                span = Span(start, 0, queue, row, visit=cast(Service, period))
            elif kind == "glue" and queue in observed:
                span = Span(start, 0, queue, row, glue=cast(Move, period))
            elif period.slot >= 0 and rows[period.slot] >= 0:
                assert not period.takes_time(), "a period that changes the content over time needs an area of its own"
                span = Span(start, 0, is_instant=True)
            else:
                flowing = watched.intersection(period.extras)
                if inputs and inputs[-1] == flowing:
                    continue
                span = Span(start, 0)
            spans.append(span)
            inputs.append(flowing)
        if len(inputs) > 1 and inputs[0] is not None and inputs[0] == inputs[-1]:  # one span, round the cycle's end
            del spans[0]
        following = spans[1:] + spans[:1]
        return [Span(span.start, after.start, *span[2:]) for span, after in zip(spans, following, strict=True)]

    @cached_property
    def after(self) -> Indices:
        """For each span, the number of the next one."""
        return np.array([*range(1, len(self.spans)), 0])

    def epochs(self) -> list[int]:
        return [span.start for span in self.spans]

    def exponents(self, u: Numbers, phi: Numbers) -> Exponents:
        """From phi(u) in each span, which is its exponent unless an observed queue is served."""
        a, rounding = phi.copy(), magnitude(phi)
        serving = self._draining if self.kind == "work" else self._departing
        for k, span in enumerate(self.spans):
            if span.visit:
                a[k], rounding[k] = serving(span.queue, span.visit, u[span.row], phi[k])
            elif span.is_instant:
                a[k], rounding[k] = 0 * phi[k] + INFINITY, 0
        return Exponents(a, magnitude(a), rounding)

    def _draining(self, queue: int, visit: Service, u: Numbers, phi: Numbers) -> tuple[Numbers, Floats]:
        """For the work during a visit, a = phi - speed u - variance u^2 / 2; and its rounding error."""
        drain = u * (visit.speed + visit.variance / 2 * u if visit.variance else visit.speed)
        # An infinite argument asks for an empty queue, and a queue that is served is not empty.
        drain[real(u) > SATURATED] = -10 * INFINITY
        return phi - drain, magnitude(phi) + magnitude(drain)

    def _departing(self, queue: int, visit: Service, u: Numbers, phi: Numbers) -> tuple[Numbers, Floats]:
        """For customers, who leave one by one, a = phi (z - beta) / (z (1 - beta)); and its rounding error.

        Here u = 1 - z, and beta is the transform of a service at phi.
        """
        number = arithmetic_of(u).number
        laws = self.schedule.job_laws(queue, number)
        mean = sum(share * law.moment(1, number) for share, law in laws)
        if not mean:  # the visit takes no time
            return 0 * phi + INFINITY, 0 * magnitude(phi)
        complement = sum(self.engine.evaluate(law, phi / visit.speed) * share for share, law in laws)
        factor = np.where(phi == 0, visit.speed / mean, phi / np.where(phi == 0, 1, complement))
        factor = factor / np.where(u == 1, 1 / INFINITY, 1 - u)
        return factor * (complement - u), magnitude(factor) * (magnitude(complement) + magnitude(u))

    def ramps(self, area: Area, phi: Numbers) -> tuple[Ramp, ...]:
        """The areas of the visits in which work falls steadily."""
        return tuple(
            Ramp(span.row, area.value[k], area.error[k], phi[k], span.visit.speed)
            for k, span in enumerate(self.spans)
            if span.visit and self.kind == "work" and self.with_visits
        )

    def shares(
        self, s: Numbers, effort: Effort, centre: Centre = 0.0, log_scale: LogScale = 0.0
    ) -> tuple[Products, Transforms, Shares]:
        """The products at the starts of the spans, their values B_i and E_i, and what each span adds."""
        u = self.arguments(s)
        products = self.engine.products(self.request(u, effort, self.epochs()), effort)
        transforms = self.transforms(products, s, centre, log_scale)
        difference = transforms.difference(slice(None), self.after)
        phi = products.phi[self.after]
        exponents = self.exponents(u, phi)
        value, error = kella_whitt(difference, exponents)

        integrals = Integrals(self, s, effort, centre, transforms.log_scale)
        least_sizes = exponents.size.min(axis=1).tolist()
        for k, span in enumerate(self.spans):
            if span.visit and not self.with_visits:
                value[k], error[k] = 0, 0
            elif span.glue and self.rows[span.glue.slot] != span.row:
                value[k], error[k] = integrals.glue_area(span, phi[k])
            elif not least_sizes[k] > NEARLY_ZERO * self.engine.cycle_rate:
                quotient, a = Area(value[k], error[k]), exponents.value[k]
                value[k], error[k] = integrals.quotient_or_limit(span, quotient, a, transforms, self.after[k])
        cycle = self.engine.cycle(arithmetic_of(s))
        return products, transforms, Shares(Area(value / cycle, error / float(cycle)), difference, exponents.value, phi)

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, effort: Effort, centre: Centre = 0.0, log_scale: LogScale = 0.0) -> Values:
        products, transforms, (area, _, exponent, phi) = self.shares(s, effort, centre, log_scale)
        exists = log_scale is not None or settled(products)
        for k, span in enumerate(self.spans) if log_scale is None else ():
            own = Area(area.value[k], area.error[k])
            exists &= (real(own.value) >= -own.error) & np.logical_not(is_beyond_pole(self, span, s, exponent[k], own))
        total = Area(area.value.sum(axis=0), area.error.sum(axis=0))
        return transforms.averaged(s, total, products)._replace(ramps=self.ramps(area, phi), exists=exists)

    def time_shares(self) -> Floats:
        """The fraction of time that each span takes."""
        times = [mean_length(self, span) for span in self.spans]
        return np.array(times) / sum(times)


class _AverageWork(Structure):
    quantity: Average
    _is_spread_over_time = True

    def _extremes(self) -> list[AtEpoch]:
        return [self.quantity.at_epoch(position) for position in self.quantity.epochs()]

    def _is_unbounded(self) -> bool:
        """Within a visit, a Brownian part has no bound either."""
        feeders = self.quantity.schedule.feeders
        return self._has_jumps() or any(visit.variance and feeders(visit.slot) for visit in self.services)

    @cached_property
    def ramp_rate(self) -> float:
        return 2 * self.arrival_rate / min(visit.speed for visit in self.services) if self.services else 0.0


@structure_of.register
def _(quantity: Average) -> Structure:
    return CountStructure(quantity) if quantity.kind == "count" else _AverageWork(quantity)
