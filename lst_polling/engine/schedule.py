"""A schedule: one cycle of any model, as periods that each map the argument of the transform.

Time runs forwards along `Schedule.periods`, and the recursion of the drivers runs backwards along it.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

from inversion.arithmetic import Arithmetic, Scalar
from lst_polling.engine.kernel.formulas import FORMULAS
from lst_polling.engine.kernel.packer import Packer
from lst_polling.engine.kernel.tables import Tables
from lst_polling.engine.periods.period import Period
from lst_polling.engine.periods.service import Service
from lst_polling.engine.sources import Feeds, Identity
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.inputs import Subordinator
from lst_polling.numerics.formulas import Number

NO_ENVIRONMENT = ((1.0,),)


class Activity(NamedTuple):
    """A part of the cycle as users know it: `periods[start:stop]` are a "visit", "setup", "switchover" or "glue"."""

    kind: str
    queue: int
    start: int
    stop: int
    main: int
    """The one of those periods in which its time passes."""


@dataclass(frozen=True, eq=False)
class Schedule(Feeds):
    periods: list[Period]
    activities: list[Activity]
    transition: tuple[tuple[float, ...], ...] = NO_ENVIRONMENT
    """Of the environment."""
    holds: dict[tuple[str, int], tuple[int, ...]] = field(default_factory=dict)
    """The slots of each content, such as ("work", queue). Input enters the last, and a visit serves the first."""
    is_limit: bool = False
    """The switch-overs are all zero. The schedule stands for the limit in which its own constant ones shrink to 0."""

    @property
    def first_activity(self) -> Activity:
        """That with which the route begins: the first queue's set-up, which ends the list, or its visit."""
        return self.activities[-1 if self.activities[-1].kind == "setup" else 0]

    @cached_property
    def origin(self) -> int:
        """The period with which the route begins."""
        return self.first_activity.start

    @cached_property
    def visits(self) -> list[Service]:
        return cast(list[Service], [self.periods[at.main] for at in self.activities if at.kind == "visit"])

    @cached_property
    def switchovers(self) -> list[Period]:
        """With the set-ups."""
        return [self.periods[at.main] for at in self.activities if at.kind in ("switchover", "setup")]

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
        return set().union(*{period.extras for period in self.periods if period.extras and period.takes_time()})

    def feeders(self, slot: int) -> list[int]:
        """The readers of a slot that ever bring it anything."""
        return [index for index in self.readers[slot] if self.sources[index].home >= 0 or index in self._flowing]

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

    def tables(self, arithmetic: Arithmetic) -> Tables | None:
        """For the kernel; None if it has a law or a period that the kernel does not know."""
        if not all(function.formula in FORMULAS for function in self.functions):
            return None
        changed = {period.slot for period in set(self.periods).difference(self.visits)}
        packer = Packer(self, self.transition, changed, arithmetic)
        rows = [row for period in self.periods if (row := period.row(packer))]
        return packer.tables(rows) if len(rows) == len(self.periods) else None

    @cached_property
    def functions(self) -> list[Bernstein]:
        """All its laws, processes and batches."""
        inputs = [part.function for source in self.sources for part in source.parts]
        batches = [source.batch for source in self.sources if source.batch]
        return inputs + batches + [law for period in self.periods for law in period.laws]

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
        in_visits = {visit.extras for visit in self.visits} - {()}
        if not in_visits:
            return 0
        timed = {period.extras for period in self.switchovers if period.takes_time()}
        always = set.intersection(*map(set, timed)) if timed else set()
        return len({slot for k in set().union(*in_visits) - always for slot in self.sources[k].slots()})
