"""The cycle in spans, over each of which the observed content changes by one Lévy process.

Over a span with Laplace exponent a, the expected area under exp(-u.X) is (transform before - transform after) / a,
by the martingale of Kella and Whitt. Neighbouring periods with the same exponent telescope into one span.
"""

from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Numbers, arithmetic_of, magnitude
from lst_polling.engine.schedule import INFINITY, SATURATED, Move, Service
from lst_polling.model.elementary import real
from lst_polling.quantities.quantity import Quantity


class Span(NamedTuple):
    start: int
    stop: int
    """The periods with which it and the next span begin."""
    queue: int = -1
    """The observed queue that is served in it, or whose orbit moves to the queue; -1 if there is none."""
    row: int = -1
    """The coordinate that a visit to that queue drains, or -1."""
    period: Service | Move | None = None
    """That visit or glue period."""


def spans_of(quantity: Quantity) -> list[Span]:
    schedule = quantity.schedule
    rows = quantity.rows.tolist()
    watched = {k for slot, row in enumerate(rows) if row >= 0 for k in schedule.readers[slot]}
    observed = {queue for (_, queue), slots in schedule.holds.items() if rows[slots[0]] >= 0}
    spans: list[Span] = []
    inputs: list[set[int] | None] = []  # the extras that feed the observed slots in each span; None for a visit
    for kind, queue, start, stop in schedule.activities:
        if queue in observed and kind in ("visit", "glue"):
            row = rows[schedule.holds[quantity.kind, queue][0]]
            if row >= 0 or kind == "glue":
                acting = Service if kind == "visit" else Move
                period = next(period for period in schedule.periods[start:stop] if isinstance(period, acting))
                spans.append(Span(start, 0, queue, row, period))  # type: ignore[arg-type]
                inputs.append(None)
                continue
        flowing = watched.intersection(schedule.periods[stop - 1].extras)
        if not inputs or inputs[-1] != flowing:
            spans.append(Span(start, 0))
            inputs.append(flowing)
    if len(inputs) > 1 and inputs[0] is not None and inputs[0] == inputs[-1]:  # one span, round the end of the cycle
        del spans[0]
    return [Span(span.start, after.start, *span[2:]) for span, after in zip(spans, spans[1:] + spans[:1], strict=True)]


def span_exponent(quantity: Quantity, span: Span, u: Numbers, phi: Numbers) -> tuple[Numbers, Floats]:
    """a, by which a span's difference is divided, and its rounding error in units of epsilon.

    It is phi(u) while no observed queue is served, and phi(u) - speed u_i - variance u_i^2 / 2 during a visit to i.
    """
    if not isinstance(span.period, Service):
        return phi, magnitude(phi)
    own = u[span.row]
    speed = span.period.speed
    if quantity.kind == "work":
        # An infinite argument asks for an empty queue, and a queue that is served is not empty.
        drain = np.where(real(own) > SATURATED, -10 * INFINITY, own * (speed + span.period.variance / 2 * own))
        return phi - drain, magnitude(phi) + magnitude(drain)

    # Customers leave one by one. With beta the transform of a service at phi, a = phi (z - beta) / (z (1 - beta)).
    number = arithmetic_of(u).number
    laws = quantity.schedule.job_laws(span.queue, number)
    mean = sum(share * law.moment(1, number) for share, law in laws)
    if not mean:  # the visit takes no time
        return 0 * phi + INFINITY, 0 * magnitude(phi)
    complement = sum(quantity.engine.evaluate(law, phi / speed) * share for share, law in laws)
    factor = np.where(phi == 0, speed / mean, phi / np.where(phi == 0, 1, complement))
    factor = factor / np.where(own == 1, 1 / INFINITY, 1 - own)
    return factor * (complement - own), magnitude(factor) * (magnitude(complement) + magnitude(own))


def pole_of(span: Span, phi: Numbers) -> Numbers:
    """Of the ramp that a visit adds to the transform of the work."""
    assert isinstance(span.period, Service)
    return np.where(real(phi) > SATURATED, 0 * phi, phi / span.period.speed)
