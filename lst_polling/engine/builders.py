"""The schedule of each kind of model."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from lst_polling.engine.batches import batch_function
from lst_polling.engine.domain import INFINITY
from lst_polling.engine.periods.move import Move
from lst_polling.engine.periods.period import Period
from lst_polling.engine.periods.service import Service
from lst_polling.engine.periods.switchover import Switchover
from lst_polling.engine.schedule import NO_ENVIRONMENT, Activity, Schedule
from lst_polling.engine.sources import IDENTITY, Part, Source
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.disciplines import Exhaustive, Gated
from lst_polling.model.inputs import CompoundPoisson, Process
from lst_polling.model.laws import Deterministic, Law
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.numerics.markov import stationary_distribution

_GATED = Gated()

Slots = dict[tuple[str, int], int]
"""The slot that the input of each ("work", queue) and ("count", queue) enters."""


class Cycle:
    """Collects the periods and the activities of a schedule, in the order of time."""

    def __init__(self) -> None:
        self.periods: list[Period] = []
        self.activities: list[Activity] = []

    def add(
        self, kind: str, queue: int, main: Period, before: Sequence[Period] = (), after: Sequence[Period] = ()
    ) -> None:
        """One activity. The periods `before` and `after` its `main` one keep the books, and take no time."""
        start = len(self.periods)
        self.periods += [*before, main, *after]
        self.activities.append(Activity(kind, queue, start, len(self.periods), start + len(before)))


def _count(slot: int) -> Part:
    """A customer is one unit; the argument of a count is 1 - z."""
    return Part(IDENTITY, ((slot, 1.0),))


def _switchover(extras: tuple[int, ...], laws: tuple[Law, ...], steps: bool = True) -> Switchover:
    first = laws[0]
    if isinstance(first, Deterministic) and all(law == first for law in laws[1:]):
        return Switchover(extras, (), first.value, steps)
    return Switchover(extras, laws, 0.0, steps)


def processes(model: PollingModel) -> list[tuple[Process, int | None]]:
    """Every input with the queue that it belongs to, or None if it is shared."""
    own = [(process, index) for index, queue in enumerate(model.queues) for process in queue.input]
    return [*own, *((process, None) for process in model.shared_input)]


def source_of(model: PollingModel, process: Process, queue: int | None) -> Source:
    """A process as a source of work, whose slots are the numbers of the queues; `queue` is None for a shared one."""
    reads: tuple[tuple[int, float], ...]
    if queue is not None:
        reads = ((queue, 1.0),)
    else:
        reads = tuple((model.index(name), share) for name, share in (process.split or {}).items() if share > 0)
    if not isinstance(process, CompoundPoisson):
        assert isinstance(process, Bernstein)
        return Source(float(process.moment(1) > 0), (Part(process, reads),))
    if isinstance(process.jobs, dict):
        parts = tuple(Part(law, ((model.index(name), 1.0),)) for name, law in process.jobs.items())
    else:
        parts = (Part(process.jobs, reads),)
    return Source(process.rate, parts, batch=batch_function(process.batch) if process.batch else None)


def nominal_switchover(model: PollingModel) -> float:
    """For a model whose switch-overs are all zero: a length for each, from which the limit is taken.

    Any length gives the same limit. With this one a cycle is about as long as a job, which keeps one scale of time.
    """
    sources = [source_of(model, *entry) for entry in processes(model)]
    times = [
        source.job_rate() / source.rate * part.function.moment(1) / model.queues[part.reads[0][0]].speed
        for source in sources
        for part in source.parts
        if source.rate
    ]
    return (max(times, default=0.0) or 1.0) / len(model.order)


def _marked(source: Source, slots: Slots) -> Source:
    """For an argument of 1 at the count slots, it gives weight 0 to every path with a jump that is not discrete.

    Such a law or process then gets an infinite argument, which leaves only its chance to bring nothing.
    """

    def marked(part: Part) -> Part:
        marks = tuple((slots["count", slot], INFINITY) for slot, _ in part.reads if ("count", slot) in slots)
        return part if part.function.is_discrete() else Part(part.function, part.reads + marks)

    return source._replace(parts=tuple(map(marked, source.parts)))


class _Inputs:
    """The sources of a polling system, and which of them flow in each period."""

    def __init__(self, model: PollingModel, slots: Slots, atomic: bool) -> None:
        self.sources: list[Source] = []
        self._varying: defaultdict[tuple[str, int], list[int]] = defaultdict(list)
        shared: list[int] = []
        for process, queue in processes(model):
            source = source_of(model, process, queue)
            if source.rate == 0:
                continue
            during = model.periods(process)
            counts = [slots["count", slot] for slot in sorted(source.slots()) if ("count", slot) in slots]
            if queue is not None and during is None and not (atomic and counts):
                # Only one of a count and its work has an argument at a time, so they can be separate terms.
                self.sources.append(source._replace(home=queue))
                self.sources.extend(source._replace(parts=(_count(slot),), home=slot) for slot in counts)
                continue
            counted = source._replace(parts=(*source.parts, *map(_count, counts)))
            for listing in [shared] if during is None else [self._varying[period] for period in during]:
                listing.append(len(self.sources))
            self.sources.append(_marked(source, slots) if atomic else counted)
        self._always = tuple(shared)

    def extras(self, kind: str, queue: int) -> tuple[int, ...]:
        varying = self._varying.get((kind, queue))
        return self._always + tuple(varying) if varying else self._always


def polling_schedule(model: PollingModel, counted: Collection[int] = (), atomic: bool = False) -> Schedule:
    """The schedule of a polling system, with slots for the number of customers in the `counted` queues.

    Backwards in time, arrivals at a counted queue count as customers until the recursion passes its visit.
    Earlier ones have left by the epoch and matter only through their work, so the visit clears the count.
    A global gate gives each slot a twin for what is behind the gate. With `atomic`, only those
    arrivals count whose size is not discrete, and counts and work may have arguments together.
    """
    slots = {("work", index): index for index in range(len(model.queues))}
    slots |= {("count", index): len(slots) + k for k, index in enumerate(counted)}
    twins = len(slots) if model.globally_gated else 0
    holds: dict[tuple[str, int], tuple[int, ...]] = {
        key: (slot + twins, slot) if twins else (slot,) for key, slot in slots.items()
    }
    inputs = _Inputs(model, slots, atomic)

    chain = model.environment.transition if model.environment else NO_ENVIRONMENT
    recurrent = np.flatnonzero(stationary_distribution(chain)).tolist() if model.environment else [0]
    nominal = (Deterministic(nominal_switchover(model)),) if model.moves_in_no_time else ()

    cycle = Cycle()
    for position, index in enumerate(model.order):
        queue, flowing = model.queues[index], inputs.extras("visit", index)
        discipline = _GATED if twins else queue.discipline
        before: list[Period] = []
        after: list[Period] = []
        if position == 0:
            before += [Move((), slot, target=len(inputs.sources) + slot) for slot in range(twins)]
            inputs.sources += [Source(1.0, (_count(slot + twins),)) for slot in range(twins)]
        if ("count", index) in holds:
            # A gated visit serves those who were there at its start, and an exhaustive one all who came by its end.
            (after if isinstance(discipline, Exhaustive) else before).append(Move(flowing, holds["count", index][0]))
        visit = Service(flowing, holds["work", index][0], discipline, queue.speed, queue.speed_variance)
        cycle.add("visit", index, visit, before, after)

        by_state = model.switchovers(position)
        switchover = _switchover(inputs.extras("switchover", index), nominal or tuple(by_state[k] for k in recurrent))
        if switchover.laws or switchover.duration or model.environment:
            cycle.add("switchover", index, switchover)
        following = model.order[(position + 1) % len(model.order)]
        if (setup := model.queues[following].setup) and setup.moment(1) > 0:
            laws = (setup,) * len(recurrent)
            cycle.add("setup", following, _switchover(inputs.extras("setup", following), laws, steps=False))

    transition = tuple(tuple(chain[i][j] for j in recurrent) for i in recurrent)
    return Schedule(
        len(slots) + twins, inputs.sources, cycle.periods, cycle.activities, transition, holds, bool(nominal)
    )


def retrial_schedule(model: RetrialModel) -> Schedule:
    """The schedule of a retrial system: glue, gated visit and switch-over for each queue."""
    sources: list[Source] = []
    cycle = Cycle()
    holds: dict[tuple[str, int], tuple[int, ...]] = {}
    for index, queue in enumerate(model.queues):
        orbit, waiting, work = range(3 * index, 3 * index + 3)
        holds |= {("orbit", index): (orbit,), ("queue", index): (waiting,), ("count", index): (waiting, orbit)}
        holds["work", index] = (work,)
        stuck = (_count(waiting), Part(queue.service, ((work, 1.0),)))
        sticking, retried = len(sources), len(sources) + 1
        sources += [Source(queue.arrival_rate, stuck), Source(1.0, stuck)]
        sources.append(Source(queue.arrival_rate, (_count(orbit),), orbit))
        cycle.add("glue", index, Move((sticking,), orbit, retried, queue.glue, queue.retrial_rate))
        cycle.add("visit", index, Service((), work, _GATED), before=[Move((), waiting)])
        cycle.add("switchover", index, _switchover((), (queue.switchover,)))
    return Schedule(3 * len(model.queues), sources, cycle.periods, cycle.activities, holds=holds)
