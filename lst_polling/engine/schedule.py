"""A schedule: one cycle of any model, as periods that each map the argument of the transform.

The argument u has one *slot* for each kind of content: the work in a queue, the work behind a gate, the customers in
an orbit. Time runs forwards along `Schedule.periods`, and the recursion of the drivers runs backwards along it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Numbers, Scalar, arithmetic_of
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.disciplines import Discipline
from lst_polling.model.inputs import Fluid, Subordinator
from lst_polling.numerics.formulas import Evaluator, Number


class Identity(Fluid):
    """Passes an argument on as it is, for a count or a gate; it is no flow of work."""


IDENTITY = Identity(1.0)

INFINITY = 1e150
"""Stands for an infinite argument, which gives the atom at zero. Its square is still a double, where inf gives NaN."""
SATURATED = 1e100
"""An argument with a larger real part counts as infinite. No rate or weight brings `INFINITY` below it."""
ON_THE_EDGE = 1e-13
"""An argument that passes the edge of a transform's domain by this share of its size has done so by rounding alone."""


def rounded(z: Numbers) -> Numbers:
    """As doubles, which are enough for a comparison and far quicker than mpmath."""
    return np.asarray(z, dtype=complex)


def guarded(function: Bernstein, evaluate: Evaluator, s: Numbers, strict: bool) -> tuple[Numbers, Numbers]:
    """A law or process and its derivative, also at an infinite argument; NaN where it does not exist."""
    near = rounded(s)
    infinite = near.real > SATURATED
    undefined = np.isnan(near) | (strict & (near.real + ON_THE_EDGE * abs(near.imag) < -function.decay_rate()))
    if not (infinite | undefined).any():
        return evaluate(s)
    zero = arithmetic_of(s).numbers(np.zeros(near.shape))
    value, slope = evaluate(np.where(infinite | undefined, zero, s))
    value = np.where(infinite, zero + min(function.at_infinity(), INFINITY), value)
    return np.where(undefined, zero + np.nan, value), np.where(infinite, zero, slope)


class Part(NamedTuple):
    """What an arrival brings: a job or a jump, of which each slot in `reads` gets the given share."""

    function: Bernstein
    """1 - LST of the job, or the Laplace exponent of the process, to be taken at the weighted sum of those slots."""
    reads: tuple[tuple[int, float], ...]


class Source(NamedTuple):
    """An input stream. Its term of the Laplace exponent phi is rate (1 - the product of (1 - part))."""

    rate: float
    parts: tuple[Part, ...]
    home: int = -1
    """Its slot, if it feeds only one and flows in every period. Other sources are listed in a period's `extras`."""
    batch: Bernstein | None = None
    """If arrivals come in batches with generating function K: c -> 1 - K(1 - c), which is applied before the rate."""

    def slots(self) -> set[int]:
        return {slot for part in self.parts for slot, _ in part.reads}

    def job_rate(self, number: Number = float) -> Scalar:
        """The rate at which it brings its parts."""
        return number(self.rate) * self.batch.moment(1, number) if self.batch else number(self.rate)


class Switchover(NamedTuple):
    """A switch-over or a set-up. It multiplies the transform by S(phi), with one law for each state of the environment.

    A constant time has no laws, and multiplies it by exp(-duration phi).
    """

    extras: tuple[int, ...]
    laws: tuple[Bernstein, ...]
    duration: float = 0.0
    steps: bool = True
    """Whether the environment takes a step after it, which it does not after a set-up."""

    def mean(self, of_law: Callable[[Bernstein], float] = lambda law: law.moment(1)) -> float:
        """With an environment, the plain mean over its states."""
        return self.duration + float(np.mean([of_law(law) for law in self.laws] or 0))

    def takes_time(self) -> bool:
        return self.duration > 0 or any(law.moment(1) > 0 for law in self.laws)


class Service(NamedTuple):
    """A visit. It replaces the argument of `slot` by the discipline's exponent eta."""

    extras: tuple[int, ...]
    slot: int
    discipline: Discipline
    speed: float = 1.0
    variance: float = 0.0


class Move(NamedTuple):
    """Moves the content of `slot`: its argument becomes the term of source `target`, or 0 if that is -1.

    With a `duration` this is a glue period. Each customer then moves at `rate`, and the slot takes no input.
    """

    extras: tuple[int, ...]
    slot: int
    target: int = -1
    duration: float = 0.0
    rate: float = np.inf

    def exposure(self, number: Number = float) -> Scalar:
        """Minus the logarithm of the probability that a customer stays in the slot."""
        return number(self.rate) * self.duration if self.duration else number(np.inf)


Period = Switchover | Service | Move


class Activity(NamedTuple):
    """A part of the cycle as users know it: `periods[start:stop]` are a "visit", "setup", "switchover" or "glue"."""

    kind: str
    queue: int
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Schedule:
    slots: int
    sources: list[Source]
    periods: list[Period]
    activities: list[Activity]
    transition: tuple[tuple[float, ...], ...] = ((1.0,),)
    """Of the environment."""
    holds: dict[tuple[str, int], tuple[int, ...]] = field(default_factory=dict)
    """The slots of each content, such as ("work", queue). Input enters the last, and a visit serves the first."""
    is_limit: bool = False
    """The switch-overs are all zero. The schedule stands for the limit in which its own constant ones shrink to 0."""

    @cached_property
    def origin(self) -> int:
        """The period with which the route begins: the first queue's set-up, which ends the list, or its visit."""
        last = self.activities[-1]
        return last.start if last.kind == "setup" else 0

    @cached_property
    def readers(self) -> list[list[int]]:
        """For each slot, the sources whose terms depend on it."""
        readers: list[list[int]] = [[] for _ in range(self.slots)]
        for index, source in enumerate(self.sources):
            for slot in (source.home,) if source.home >= 0 else source.slots():
                readers[slot].append(index)
        return readers

    @cached_property
    def activities_of(self) -> dict[tuple[str, int], list[Activity]]:
        """By kind and queue, in the order of the cycle."""
        found: dict[tuple[str, int], list[Activity]] = {}
        for activity in self.activities:
            found.setdefault((activity.kind, activity.queue), []).append(activity)
        return found

    def before(self, position: int, count: int) -> list[Period]:
        """So many periods before this position, the latest first."""
        return [self.periods[(position - 1 - k) % len(self.periods)] for k in range(count)]

    @cached_property
    def _flowing(self) -> set[int]:
        """The extras of the periods that can take time."""
        lasting = (period for period in self.periods if not isinstance(period, Switchover) or period.takes_time())
        return set().union(*{period.extras for period in lasting if not isinstance(period, Move) or period.duration})

    def feeders(self, slot: int) -> list[int]:
        """The readers of a slot that ever bring it anything."""
        return [index for index in self.readers[slot] if self.sources[index].home >= 0 or index in self._flowing]

    def homes(self, slot: int) -> list[int]:
        """The sources that feed this slot alone, and always."""
        return [index for index in self.readers[slot] if self.sources[index].home >= 0]

    def job_laws(self, queue: int, number: Number = float) -> list[tuple[Scalar, Bernstein]]:
        """The laws of the jobs that arrive at a queue, each with its share of the jobs."""
        slot = self.holds["work", queue][-1]
        laws = [
            (source.job_rate(number), part.function)
            for source in map(self.sources.__getitem__, self.readers[slot])
            for part in source.parts
            if part.reads[0][0] == slot
        ]
        total = sum(rate for rate, _ in laws)
        return [(rate / total, law) for rate, law in laws]

    def partition(self, period: Service | Move) -> tuple[list[int], tuple[int, ...]]:
        """The sources that flow into a period's slot, and the extras that flow elsewhere."""
        own = [] if isinstance(period, Move) and period.duration else self.homes(period.slot)
        if not period.extras:
            return own, ()
        readers = set(self.readers[period.slot])
        return own + [k for k in period.extras if k in readers], tuple(k for k in period.extras if k not in readers)

    def inflow(self, period: Service) -> tuple[float, float]:
        """The mean rate of input to a slot during its service, and the mean of exponential jobs of the same variance.

        They give the first guess at the busy-period root.
        """
        mean = variance = 0.0
        for source in map(self.sources.__getitem__, self.partition(period)[0]):
            for function, reads in source.parts:
                weight = dict(reads).get(period.slot, 0.0)
                first, second = function.moment(1), function.moment(2)
                mean += source.job_rate() * weight * first
                variance += source.job_rate() * weight**2 * (second if second < np.inf else 2 * first**2)
                if source.batch:
                    variance += source.rate * source.batch.moment(2) * (weight * first) ** 2
        return mean, variance / (2 * mean) if mean else 0.0

    @cached_property
    def functions(self) -> list[Bernstein]:
        """All its laws, processes and batches."""
        inputs = [part.function for source in self.sources for part in source.parts]
        batches = [source.batch for source in self.sources if source.batch]
        return inputs + batches + [law for at in self.periods if isinstance(at, Switchover) for law in at.laws]

    @cached_property
    def has_processes(self) -> bool:
        """Whether some input is fluid or another process that brings no single jobs."""
        return any(isinstance(f, Subordinator) and not isinstance(f, Identity) for f in self.functions)

    @cached_property
    def binned(self) -> list[Bernstein]:
        return [function for function in self.functions if function.is_binned()]

    @cached_property
    def not_analytic(self) -> list[Bernstein]:
        """The functions whose Taylor series at 0 is of no use: those that are binned, or may have a heavy tail."""
        found = self.binned + [function for function in self.functions if not function.decay_rate() > 0]
        return list({id(function): function for function in found}.values())

    @cached_property
    def latency(self) -> int:
        """For how many cycles an argument can pass from slot to slot before it shows in the factor of a switch-over.

        That happens only with input that flows during visits but not during all switch-overs.
        """
        in_visits = {period.extras for period in self.periods if isinstance(period, Service)} - {()}
        if not in_visits:
            return 0
        timed = {period.extras for period in self.periods if isinstance(period, Switchover) and period.takes_time()}
        always = set.intersection(*map(set, timed)) if timed else set()
        return len({slot for k in set().union(*in_visits) - always for slot in self.sources[k].slots()})
