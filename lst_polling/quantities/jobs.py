"""The numbers of jobs behind the work in some queues.

With compound Poisson input and gated or exhaustive service, the transforms B_i and E_i depend on a queue's argument
only through z, the transform of one of its jobs. In z they are generating functions of the numbers of jobs, and so
analytic on a polydisc, however rough the job sizes are.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Floats, Numbers, arithmetic_of, magnitude
from inversion.methods.lattice import PRECISION
from lst_polling.engine.engine import Effort
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.finite import Finite
from lst_polling.numerics.elementary import log1p
from lst_polling.quantities.average import Average
from lst_polling.quantities.quantity import Quantity, Values


class Serving(NamedTuple):
    """A visit to an observed queue. It adds difference / (phi - speed s) to the transform of the work."""

    row: int
    speed: float
    difference: Numbers
    """(B_i - E_i) / the mean cycle."""
    error: Floats
    phi: Numbers
    """It is linear in each z unless there are batches."""
    others: Numbers
    """Where the served queue's z is 1: what the visit adds to the generating function of the other queues."""
    others_error: Floats


class Generating(NamedTuple):
    """The generating function of the numbers of jobs, by what the server does."""

    away: Numbers
    """From the times when no observed queue is served, so that all their jobs are whole."""
    error: Floats
    visits: list[Serving]


@dataclass(frozen=True, eq=False)
class Jobs:
    numbers: Quantity
    """Their numbers, at the same epoch as the work and with the same coordinates."""
    queues: tuple[int, ...]

    def sizes(self, row: int) -> list[tuple[float, Bernstein]]:
        """The laws of a queue's jobs, each with its share of them."""
        return self.numbers.schedule.job_laws(self.queues[row])

    def _complement_of(self, law: Bernstein, s: Numbers) -> Numbers:
        """1 - the transform of one of their laws."""
        if not (isinstance(law, Finite) and arithmetic_of(s) is DOUBLES):
            return self.numbers.engine.evaluate(law, s)
        complement = 1 - law.far_transform(s)
        if (near := np.isnan(complement)).any():
            complement[near] = self.numbers.engine.evaluate(law, s[near])
        return complement

    def complements(self, row: int, s: Numbers) -> tuple[Numbers, Numbers]:
        """1 - z for one job of a queue, and the part of that which comes from laws with dense samples."""
        parts = [(self._complement_of(law, s) * share, law) for share, law in self.sizes(row)]
        return sum(part for part, _ in parts), sum(part for part, law in parts if law.is_dense())

    @property
    def has_batches(self) -> bool:
        """If so, phi is not linear in z."""
        schedule = self.numbers.schedule
        slots = (schedule.holds["count", queue][-1] for queue in self.queues)
        return any(schedule.sources[k].batch for slot in slots for k in schedule.readers[slot])

    def dense_tail(self, row: int, x: Floats) -> Floats:
        """The probability that one job has a dense law and exceeds x, from the samples themselves."""
        dense = ((share, law) for share, law in self.sizes(row) if isinstance(law, Finite) and law.is_dense())
        return sum((share * law.tail(x * (1 + PRECISION)) for share, law in dense), 0 * x)

    def coarser(self) -> "Jobs":
        return Jobs(self.numbers.coarser(), self.queues)

    def generating(self, complements: Numbers, effort: Effort, log_scale: float = 0.0) -> Generating:
        """At the arguments 1 - z of shape (dimension, n), divided by exp(log_scale)."""
        numbers, s = self.numbers, -log1p(np.where(complements == 1, 2.0**-53, 0) - complements)
        if not isinstance(numbers, Average):
            values = numbers.evaluate(s, effort, log_scale=log_scale)
            return Generating(values.value, values.error, [])
        with np.errstate(all="ignore"):
            area, difference, _, phi = numbers.shares(s, effort, log_scale=log_scale)[-1]
        cycle = numbers.engine.cycle(DOUBLES)
        visits = []
        away = np.ones(len(phi), dtype=bool)
        for k, span in enumerate(numbers.spans):
            if span.visit:
                change = difference.value[k] / cycle, difference.error[k] / cycle
                visits.append(Serving(span.row, span.visit.speed, *change, phi[k], area.value[k], area.error[k]))
                away[k] = False
        return Generating(area.value[away].sum(axis=0), area.error[away].sum(axis=0), visits)

    def work(self, s: Numbers, complement: Numbers, effort: Effort, log_scale: float) -> Values:
        """Of one queue: the transform of its work, given 1 - z at these nodes."""
        value, error, visits = self.generating(complement[None], effort, log_scale)
        for visit in visits:
            divisor = visit.phi - s * visit.speed
            value, error = value + visit.difference / divisor, error + visit.error / magnitude(divisor)
        error = error + 8 * arithmetic_of(s).epsilon * magnitude(value)
        return Values(value, -value + math.exp(-log_scale), error, log_scale, np.zeros(len(s)))

    @cached_property
    def single(self) -> float:
        """Of one queue: about the probability that it holds just one job, which is not in service."""
        step = 1e-3
        return float(self.generating(np.array([[1 - 1j * step]]), Effort()).away[0].imag / step)
