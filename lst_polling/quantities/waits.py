"""The transforms of the first-come-first-served wait and sojourn time at a queue with Poisson arrivals.

A customer who enters service leaves behind those who arrived during the wait. Counting arrivals is the
same as running a clock s over the time in which they gather, so the transform is the sum over the visits of

    (before - after) / (mean cycle (f(s) - s)),

where f is the Laplace exponent of the queue's own service demand, and before and after are the transforms of
the gathering times at the two ends of the visit: C(s) and C(f) if it is gated, I(s) and 1 if it is exhaustive.

That is the wait of a whole batch. The services of the jobs ahead in the batch, and for a sojourn time the job's own,
are independent of it, and multiply the transform.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from inversion.arithmetic import Arithmetic, Floats, Numbers, Scalar, arithmetic_of, magnitude
from inversion.methods.lattice import PRECISION
from lst_polling.engine.domain import SATURATED
from lst_polling.engine.engine import Effort
from lst_polling.engine.request import Products
from lst_polling.engine.sources import Source
from lst_polling.model.laws import Law
from lst_polling.numerics.elementary import exp, real
from lst_polling.numerics.lattice import lattice_step
from lst_polling.quantities.composition import Jump
from lst_polling.quantities.quantity import Area, AtEpoch, Centre, Logarithm, LogScale, Quantity, Ramp, Values, settled
from lst_polling.quantities.structure import Structure, TimeStructure, structure_of


class Window(NamedTuple):
    """The `timed` periods before period `start`."""

    start: int
    timed: int


class Terms(NamedTuple):
    """The transform as a sum: one term for each window before a visit, and then one for each visit's end."""

    value: Numbers
    error: Floats
    pole: Numbers
    """f, which makes each term a ramp."""
    one: Scalar
    """What 1 is on their scale."""
    cycles: Floats


@dataclass(frozen=True, eq=False)
class Wait(Quantity):
    """The wait at one queue, or `with_service` the sojourn time."""

    is_average: ClassVar[bool] = True

    queue: int
    speed: float
    before: tuple[Window, ...]
    after: tuple[Window, ...]
    """If there are none: with `gated`, the windows before at f; otherwise nobody is left after a visit."""
    gated: bool
    with_service: bool

    def epochs(self) -> list[int]:
        return [window.start for window in self.before + self.after]

    @property
    def sources(self) -> list[Source]:
        """The queue's streams of jobs."""
        return [self.schedule.sources[k] for k in self.schedule.homes(self.queue)]

    def idle(self, arithmetic: Arithmetic) -> Scalar:
        """The probability of finding an empty system in which the server moves in no time."""
        if not self.schedule.is_limit:
            return 0.0
        nominal = sum(arithmetic.number(period.duration) for period in self.schedule.switchovers)
        return nominal / self.engine.cycle(arithmetic)

    def services(self, s: Numbers, effort: Effort) -> tuple[Numbers, Numbers]:
        """f(s), and the transform of the services that follow the wait of a job's batch."""
        number = arithmetic_of(s).number
        demand = following = 0 * s
        for source in self.sources:
            job = batch = self.engine.evaluate(source.parts[0].function, s / self.speed, effort.strict)
            ahead = 1
            if source.batch:  # (1 - K(b)) / (1 - b) is the mean size of a batch times the transform of the jobs ahead
                batch = self.engine.evaluate(source.batch, job, effort.strict)
                ahead = np.where(job == 0, 0 * s + source.batch.moment(1, number), batch / np.where(job == 0, 1, job))
            demand = demand + batch * source.rate
            following = following + ((1 - job) * ahead if self.with_service else ahead + 0 * s) * source.rate
        return demand, following / sum(source.job_rate(number) for source in self.sources)

    def envelopes(self) -> list[Logarithm]:
        """Of the time in which the customers gather, and of the work that they bring in a mean cycle."""
        start, timed = self.before[0]
        gathering = self.at_epoch(start, timed).envelopes() if timed else []
        return [*gathering, lambda s, effort: -self.services(s[0], effort)[0] / self.engine.cycle_rate]

    def _products(self, s: Numbers, demand: Numbers, effort: Effort) -> Products:
        """By epoch and node: those before the visits, and then those after."""
        clock = np.concatenate([s, demand]) if self.gated else s
        timed = np.array([window.timed for window in self.before + self.after])
        request = self.request(clock[None], effort, self.epochs())._replace(timed=timed, clock=clock)
        products = self.engine.products(request, effort)
        if self.gated:
            return Products(*(np.concatenate([array[:, : len(s)], array[:, len(s) :]]) for array in products))
        return products if self.after else Products(*(np.vstack([array, np.zeros(array.shape)]) for array in products))

    def _divisor(self, s: Numbers, demand: Numbers) -> tuple[Numbers, Floats]:
        """mean cycle (f(s) - s), and its relative rounding error."""
        arithmetic = arithmetic_of(s)
        divisor = (demand - s) * self.engine.cycle(arithmetic)
        condition = 1 + (magnitude(demand) + magnitude(s)) / magnitude(demand - s)
        return np.where(divisor == 0, 1, divisor), arithmetic.epsilon * condition

    def _delayed(self, value: Numbers, error: Floats, following: Numbers) -> tuple[Numbers, Floats]:
        """The transform of the batch's wait times that of the services after it, which is exact only absolutely."""
        if not (self.with_service or any(source.batch for source in self.sources)):
            return value, error
        size = magnitude(following)
        return value * following, error * size + arithmetic_of(value).epsilon * (1 + 2 * size) * magnitude(value)

    def terms(self, s: Numbers, effort: Effort, centre: Centre, log_scale: LogScale) -> Terms:
        """Each has a pole at 0, which only their sum is free of."""
        demand, following = self.services(s[0], effort)
        divisor, rounding = self._divisor(s[0], demand)
        products = self._products(s[0], demand, effort)
        transforms = self.transforms(products, s, centre, log_scale)
        value = transforms.value * np.repeat([[1], [-1]], len(self.before), axis=0) / divisor
        error = transforms.error / magnitude(divisor) + 2 * rounding * magnitude(value)
        return Terms(*self._delayed(value, error, following), demand, transforms.one, products.cycles.max(axis=0))

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, effort: Effort, centre: Centre = 0.0, log_scale: LogScale = 0.0) -> Values:
        demand, following = self.services(s[0], effort)
        divisor, rounding = self._divisor(s[0], demand)
        products = self._products(s[0], demand, effort)
        transforms = self.transforms(products, s, centre, log_scale)
        visits = len(self.before)
        difference = transforms.difference(slice(visits), slice(visits, None))
        value = difference.value.sum(axis=0) / divisor
        error = difference.error.sum(axis=0) / magnitude(divisor) + rounding * magnitude(value)
        atom: Numbers = 0.0
        if self.schedule.is_limit:  # the clock's share of the switch-overs gives the atom of those who do not wait
            atom = transforms.value[0] * self.idle(arithmetic_of(s))
            value = np.where(real(s[0]) > SATURATED, atom, value)
        value, error = self._delayed(value, error, following)
        exists = settled(products) & (value.astype(complex).real >= 0)
        ramp = Ramp(0, value - following * atom, error, demand)
        return transforms.averaged(s, Area(value, error), products)._replace(ramps=(ramp,), exists=exists)


@structure_of.register(Wait)
class _WaitStructure(TimeStructure):
    quantity: Wait
    step = None  # each of its terms has a lattice of its own
    _is_spread_over_time = True

    @property
    def _own_jobs(self) -> list[Jump]:
        """The service times at its queue."""
        wait = self.quantity
        return [Jump(law, 1 / wait.speed) for _, law in wait.schedule.job_laws(wait.queue)]

    def _extremes(self) -> list[AtEpoch]:
        """The least wait is from a global gate to the visit."""
        wait, start = self.quantity, self.quantity.before[0].start
        return [wait.at_epoch(start, timed=start)] if wait.after else []

    def _is_unbounded(self) -> bool:
        return True

    @cached_property
    def low(self) -> float:
        if not self.quantity.with_service:
            return super().low
        return super().low + min(law.support()[0] * scale for law, scale in self._own_jobs if isinstance(law, Law))

    @cached_property
    def ramp_rate(self) -> float:
        return 2 * sum(source.rate for source in self.quantity.sources)

    @cached_property
    def has_service_atoms(self) -> bool:
        wait = self.quantity
        if not wait.schedule.is_limit:
            return False
        has_services = wait.with_service or any(source.batch for source in wait.sources)
        return has_services and any(law.is_discrete() for law, _ in self._own_jobs)

    @cached_property
    def has_other_atoms(self) -> bool:
        return self.has_service_atoms

    @cached_property
    def wait_lattice(self) -> tuple[float, list[float | None]] | None:
        wait, schedule = self.quantity, self.quantity.schedule
        own = self._own_jobs
        if not all(law.is_discrete() for law, _ in own) or not (step := self._common_step() or self._step(own)):
            return None
        if schedule.is_limit:
            return (step, [0.0]) if self._common_step() else None

        def start(window: Window) -> float | None:
            timed = schedule.before(*window)
            delay = math.fsum(period.duration for period in timed)
            rest = (delay - self.offset) % step
            return rest if PRECISION * delay < rest < step - PRECISION * delay else 0.0

        starts = [start(window) if self._common_step() else None for window in wait.before + wait.after]
        starts += [0.0] * len(wait.before) * (not wait.after)
        return (step, starts) if 0.0 in starts else None


@dataclass(frozen=True, eq=False)
class PooledWait(Quantity):
    """The wait or sojourn time of a job picked among all queues: the mixture by their rates of jobs."""

    is_average: ClassVar[bool] = True

    pooled: tuple[Wait, ...]

    @cached_property
    def waits(self) -> list[Wait]:
        """On its own engine, which may have been replaced by that of a surrogate."""
        return [wait if wait.engine is self.engine else replace(wait, engine=self.engine) for wait in self.pooled]

    def weights(self, arithmetic: Arithmetic) -> list[Scalar]:
        rates = [sum(source.job_rate(arithmetic.number) for source in wait.sources) for wait in self.waits]
        total = sum(rates)
        return [rate / total for rate in rates]

    def epochs(self) -> list[int]:
        return [epoch for wait in self.waits for epoch in wait.epochs()]

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, effort: Effort, centre: Centre = 0.0, log_scale: LogScale = 0.0) -> Values:
        parts = [wait.evaluate(s, effort, centre, log_scale) for wait in self.waits]
        common = np.array([part.log_scale for part in parts]).max(axis=0)
        reals, weights = arithmetic_of(s).reals, self.weights(arithmetic_of(s))
        scales = [exp(reals(part.log_scale - common)) * weight for part, weight in zip(parts, weights, strict=True)]
        value = sum(part.value * scale for part, scale in zip(parts, scales, strict=True))
        error = np.sum([part.error * magnitude(scale) for part, scale in zip(parts, scales, strict=True)], axis=0)
        cycles = np.max([part.cycles for part in parts], axis=0)
        exists = np.logical_and.reduce(np.array([part.exists for part in parts]))
        return Values(value, -value + exp(-reals(common)), error, common, cycles, (), exists)


@structure_of.register(PooledWait)
class _PooledStructure(TimeStructure):
    """What holds for all the queues' waits together."""

    quantity: PooledWait
    step = None
    high = math.inf

    @cached_property
    def parts(self) -> list[Structure]:
        return [structure_of(wait) for wait in self.quantity.waits]

    @cached_property
    def offset(self) -> float:
        return min(part.offset for part in self.parts)

    @cached_property
    def low(self) -> float:
        return min(part.low for part in self.parts)

    @cached_property
    def has_other_atoms(self) -> bool:
        return any(part.has_other_atoms for part in self.parts)

    @cached_property
    def corner_step(self) -> float | None:
        steps = [part.corner_step or 0.0 for part in self.parts]
        return lattice_step(np.array([*steps, *(part.offset - self.offset for part in self.parts)]))
