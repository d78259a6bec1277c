"""A visit: the server works on one slot for as long as the discipline says."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from inversion.arithmetic import Numbers, Scalar
from lst_polling import limits
from lst_polling.engine.domain import INFINITY, SATURATED, rounded
from lst_polling.engine.kernel.packer import Packer
from lst_polling.engine.kernel.tables import COMPOSITE, EXHAUSTIVE, GATED, Row
from lst_polling.engine.periods.period import MeanRates, MeanStep, Period
from lst_polling.engine.recursion import Recursion
from lst_polling.engine.roots import NEWTON_STEPS, drained, root_guess
from lst_polling.engine.sources import IDENTITY, Feeds, Part, Source
from lst_polling.engine.stand_ins import probe
from lst_polling.model.disciplines import Discipline, Exhaustive, Gated
from lst_polling.numerics.formulas import Number

_TINY = 1e-40
"""An argument at which any discipline is linear to double precision."""
_NEXT_TO_NOTHING = 1e-30
"""Stands for 0, and its inverse for infinity, in the parameters of the paths with the least and the most work."""


@dataclass(eq=False)
class Service(Period):
    """It replaces the argument of `slot` by the discipline's exponent eta."""

    extras: tuple[int, ...]
    slot: int
    discipline: Discipline
    speed: float = 1.0
    variance: float = 0.0

    def takes_time(self) -> bool:
        return True

    def splits_jobs(self) -> bool:
        return not self.discipline.serves_whole_jobs()

    def inflow(self, feeds: Feeds) -> tuple[float, float]:
        """The mean rate of input to its slot, and the mean of exponential jobs of the same variance.

        They give the first guess at the busy-period root.
        """
        mean = variance = 0.0
        for source in map(feeds.sources.__getitem__, self.partition(feeds)[0]):
            for function, reads in source.parts:
                weight = dict(reads).get(self.slot, 0.0)
                first, second = function.moment(1), function.moment(2)
                mean += source.job_rate() * weight * first
                variance += source.job_rate() * weight**2 * (second if second < np.inf else 2 * first**2)
                if source.batch:
                    variance += source.rate * source.batch.moment(2) * (weight * first) ** 2
        return mean, variance / (2 * mean) if mean else 0.0

    def step(self, recursion: Recursion, clock: Numbers) -> None:
        recursion.replace(self.slot, self.discipline.exponent(recursion.u[self.slot], Visit(recursion, self, clock)))

    def mean_step(self, rates: MeanRates) -> MeanStep:
        extras = rates.of(self.extras)
        load = rates.homes[self.slot] + extras.pop(self.slot, 0.0)
        exponent = self.discipline.exponent
        if isinstance(self.discipline, Gated | Exhaustive):
            keep, gain = (exponent(u, _LinearVisit(1 - u, load, self.speed)) for u in (1.0, 0.0))
        else:  # it may be a user's function, which takes arrays and is linear only near 0
            u = _TINY * np.array([1, 0j])
            keep, gain = (np.real(exponent(u, _LinearVisit(u[::-1], load, self.speed))) / _TINY).tolist()
        return MeanStep(self.slot, keep, gain, [(slot, gain * slope) for slot, slope in extras.items()])

    def row(self, packer: Packer) -> Row | None:
        kind = {Gated: GATED, Exhaustive: EXHAUSTIVE}.get(type(self.discipline), COMPOSITE)
        stages = weights = 0
        if kind == COMPOSITE:
            if not self.discipline.is_built_in():
                return None
            trace = _Trace(self.discipline, packer.arithmetic.number)
            stages, weights = len(trace.stages), packer.add(trace.weights())
        load, size = (0.0, 0.0) if kind == GATED else self.inflow(packer.feeds)
        return Row(
            kind,
            *packer.flows(self.slot, *self.partition(packer.feeds)),
            stages=stages,
            weights=weights,
            speed=self.speed,
            variance=self.variance,
            load=load,
            size=size,
        )

    def least(self, constant_only: bool) -> Self:
        """A Brownian server can be as fast as any."""
        return replace(self, speed=self.speed / _NEXT_TO_NOTHING**1.5, variance=0.0) if self.variance else self

    def most(self, sources: list[Source]) -> Self:
        """A Brownian part can add any amount of work."""
        if not self.variance:
            return self
        sources.append(Source(_NEXT_TO_NOTHING, (Part(probe(IDENTITY), ((self.slot, 1.0),)),)))
        return replace(self, extras=(*self.extras, len(sources) - 1), variance=0.0)


class Visit:
    """What a discipline may ask about a visit, in the array driver."""

    def __init__(self, recursion: Recursion, period: Service, clock: Numbers) -> None:
        self.recursion, self.period = recursion, period
        self.number = recursion.number
        self.before = recursion.u[period.slot]
        self.rest = recursion.sum([period.rest(recursion), clock])
        self.sources = period.partition(recursion.feeds)[0]

    def own(self, u: Numbers) -> tuple[Numbers, Numbers]:
        """The visited queue's part of phi when its argument is `u`, and the derivative."""
        recursion, slot = self.recursion, self.period.slot
        recursion.u[slot] = np.broadcast_to(u, recursion.zero.shape)
        terms = [recursion.term(index, slot) for index in self.sources]
        return recursion.sum(value for value, _ in terms), recursion.sum(slope for _, slope in terms)

    def gated(self, u: Numbers) -> Numbers:
        known = (self.recursion.terms[index] for index in self.sources)
        own = self.recursion.sum(known) if u is self.before else self.own(u)[0]
        return (self.rest + own) / self.number(self.period.speed)

    def exhaustive(self) -> Numbers:
        return self.busy_period_root

    @cached_property
    def busy_period_root(self) -> Numbers:
        """psi: the theta with phi(u with theta at this queue) = speed theta + variance theta^2 / 2.

        It is found by Newton's method. Where that is `lost`, because it has left the region in which the fixed-point
        map contracts, that map takes over from the last good value, which is `held`.
        """
        recursion, speed, variance = self.recursion, self.period.speed, self.period.variance
        load, size = self.period.inflow(recursion.feeds)
        shared = any(recursion.feeds.sources[index].home < 0 for index in self.sources)
        held = self.own(recursion.zero)[0] if shared else recursion.zero
        start = rounded(self.rest + held)
        done = infinite = start.real > SATURATED
        start = np.where(infinite, 0, start)
        guess = np.where(
            recursion.strict & (start.real < 0), start / (speed - load), root_guess(start, speed, variance, load, size)
        )
        theta, was_lost = recursion.arithmetic.numbers(guess), np.zeros(len(guess), dtype=bool)
        for _ in range(NEWTON_STEPS):
            own, slope = self.own(theta)
            excess, pull = self.rest + own - theta * self.number(speed), self.number(speed)
            if variance:
                excess, pull = excess - theta * theta * variance / 2, theta * variance + pull
            step = excess / (-slope + pull)
            change = abs(rounded(step))
            lost = recursion.strict & ~(abs(rounded(slope)) + 0 * change < rounded(pull).real)
            # Newton's method squares the error, so a step this small leaves none.
            done = done | (settled := ~lost & (change <= recursion.arithmetic.epsilon**0.5 / 5 * abs(rounded(theta))))
            theta = np.where(infinite, theta, theta + step)
            if lost.any():
                theta = np.where(lost, drained(self.rest + held, speed, variance), theta)
            if np.all(infinite | settled | (lost & was_lost)):
                break
            held, was_lost = np.where(lost, held, own), lost
        return np.where(done & ~infinite, theta, recursion.arithmetic.numbers(np.where(infinite, INFINITY, np.nan)))


class _LinearVisit(NamedTuple):
    """A visit in which phi is rest + load u."""

    rest: Numbers
    load: float
    speed: float

    def gated(self, u: Numbers) -> Numbers:
        return (self.rest + self.load * u) / self.speed

    def exhaustive(self) -> Numbers:
        return self.rest / (self.speed - self.load)

    def number(self, value: float) -> float:
        return value


class _Trace:
    """Runs a discipline on symbols. Every value is a weighted sum of u, psi and the gated stages so far."""

    def __init__(self, discipline: Discipline, number: Number) -> None:
        self.number = number
        self.stages: list[np.ndarray] = []
        self.needs_root = False
        self.symbols = np.zeros((2 + limits.DISCIPLINE_STEPS, 1))
        discipline.exponent(self.symbols[0], self)  # this first run only counts the stages
        self.symbols = np.eye(2 + len(self.stages)) * number(1)
        self.stages = []
        self.result = discipline.exponent(self.symbols[0], self)

    def gated(self, u: np.ndarray) -> np.ndarray:
        self.stages.append(u)
        return self.symbols[1 + len(self.stages)]

    def exhaustive(self) -> np.ndarray:
        self.needs_root = True
        return self.symbols[1]

    def weights(self) -> list[Scalar]:
        """Whether psi is needed, then a triangle: the weights of each stage's argument and of the result."""
        rows = (row[: 2 + k] for k, row in enumerate([*self.stages, self.result]))
        return [float(self.needs_root), *np.concatenate(list(rows))]
