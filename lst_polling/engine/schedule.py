"""A schedule: one cycle of any model, as periods that map the argument of the transform.

The argument has one *slot* for each kind of content: the work in a queue, the work behind a gate, the
customers in an orbit. Time runs forwards along `Schedule.periods`; the drivers walk it backwards.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lst_polling.model.bernstein import Bernstein, Number
from lst_polling.model.disciplines import Discipline
from lst_polling.model.inputs import Fluid


class Identity(Fluid):
    """Passes an argument on as it is, for a count or a gate; it is no flow of work."""


IDENTITY = Identity(1.0)

INFINITY = 1e150
"""Stands for an infinite argument, which gives an atom at zero; true infinities would turn into NaN."""
SATURATED = 1e100
"""An argument with a larger real part counts as infinite."""


class Part(NamedTuple):
    """A function of a weighted sum of slots."""

    curve: Bernstein
    reads: tuple[tuple[int, float], ...]


class Source(NamedTuple):
    """One term of the Laplace exponent: rate (1 - product of (1 - part))."""

    rate: float
    parts: tuple[Part, ...]
    home: int = -1
    """The slot that it reads, if it reads only one and flows in every period; other sources are `extras`."""

    def slots(self) -> set[int]:
        return {slot for part in self.parts for slot, _ in part.reads}


class Switchover(NamedTuple):
    """Multiplies by S(phi), with one law for each state of the environment; by exp(-duration phi) if none."""

    extras: tuple[int, ...]
    laws: tuple[Bernstein, ...]
    duration: float = 0.0


class Service(NamedTuple):
    """Replaces the argument of `slot` by the discipline's eta."""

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

    def exposure(self, number: Number = float) -> Any:
        """Minus the logarithm of the probability of staying."""
        return number(self.rate) * self.duration if self.duration else number(np.inf)


Period = Switchover | Service | Move


class Stretch(NamedTuple):
    """A part of the cycle as users know it: `periods[start:stop]` are one visit, switch-over or glue period."""

    kind: str
    queue: int
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Schedule:
    slots: int
    sources: list[Source]
    periods: list[Period]
    stretches: list[Stretch]
    transition: tuple[tuple[float, ...], ...] = ((1.0,),)
    holds: dict[tuple[str, int], tuple[int, ...]] = field(default_factory=dict)
    """The slots that make up a quantity, such as ("work", queue). A visit serves the first of them."""

    @cached_property
    def readers(self) -> list[list[int]]:
        """For each slot, the sources whose terms depend on it."""
        readers: list[list[int]] = [[] for _ in range(self.slots)]
        for index, source in enumerate(self.sources):
            for slot in (source.home,) if source.home >= 0 else source.slots():
                readers[slot].append(index)
        return readers

    @cached_property
    def stretches_of(self) -> dict[tuple[str, int], list[Stretch]]:
        """By kind and queue, in the order of the cycle."""
        found: dict[tuple[str, int], list[Stretch]] = {}
        for stretch in self.stretches:
            found.setdefault((stretch.kind, stretch.queue), []).append(stretch)
        return found

    @cached_property
    def _flowing(self) -> set[int]:
        """The extras of the periods that can take time."""
        lasting = (period for period in self.periods if not isinstance(period, Switchover) or takes_time(period))
        return set().union(*{period.extras for period in lasting if not isinstance(period, Move) or period.duration})

    def feeders(self, slot: int) -> list[int]:
        """The readers of a slot that ever bring it anything."""
        return [index for index in self.readers[slot] if self.sources[index].home >= 0 or index in self._flowing]

    def homes(self, slot: int) -> list[int]:
        return [index for index in self.readers[slot] if self.sources[index].home >= 0]

    def job_laws(self, queue: int, number: Number = float) -> list[tuple[Any, Bernstein]]:
        """The laws of the jobs that arrive at a queue, each with its share of the arrivals."""
        slot = self.holds["work", queue][-1]
        sources = (self.sources[index] for index in self.readers[slot])
        laws = [(source.rate, part.curve) for source in sources for part in source.parts if part.reads[0][0] == slot]
        total = sum(number(rate) for rate, _ in laws)
        return [(rate / total, law) for rate, law in laws]

    def partition(self, period: Service | Move) -> tuple[list[int], tuple[int, ...]]:
        """The sources that flow into a period's slot, and the extras that flow elsewhere."""
        own = [] if isinstance(period, Move) and period.duration else self.homes(period.slot)
        if not period.extras:
            return own, ()
        readers = set(self.readers[period.slot])
        return own + [k for k in period.extras if k in readers], tuple(k for k in period.extras if k not in readers)

    def inflow(self, period: Service) -> tuple[float, float]:
        """The mean rate of input to a slot during its service, and the mean of exponential jobs that are like it."""
        mean = second = 0.0
        for index in self.partition(period)[0]:
            source = self.sources[index]
            for part in source.parts:
                for slot, weight in part.reads:
                    if slot == period.slot:
                        first, square = part.curve.moment(1), part.curve.moment(2)
                        mean += source.rate * weight * first
                        second += source.rate * weight**2 * (square if square < np.inf else 2 * first**2)
        return mean, second / (2 * mean) if mean else 0.0

    @cached_property
    def curves(self) -> list[Bernstein]:
        laws = [law for period in self.periods if isinstance(period, Switchover) for law in period.laws]
        return [part.curve for source in self.sources for part in source.parts] + laws

    @cached_property
    def binned(self) -> list[Bernstein]:
        return [curve for curve in self.curves if curve.is_binned()]

    @cached_property
    def awkward(self) -> list[Bernstein]:
        """The laws and processes that are binned, or not known to have a light tail."""
        found = self.binned + [curve for curve in self.curves if not curve.decay_rate() > 0]
        return list({id(curve): curve for curve in found}.values())

    @cached_property
    def latency(self) -> int:
        """For how many cycles an argument can pass from slot to slot and never meet a switch-over."""
        if not (served := {period.extras for period in self.periods if isinstance(period, Service)} - {()}):
            return 0
        timed = {period.extras for period in self.periods if isinstance(period, Switchover) and takes_time(period)}
        always = set.intersection(*map(set, timed)) if timed else set()
        hidden = {slot for k in set().union(*served) - always for slot in self.sources[k].slots()}
        return len(hidden)


def takes_time(period: Switchover) -> bool:
    return period.duration > 0 or any(law.moment(1) > 0 for law in period.laws)
