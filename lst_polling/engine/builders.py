"""The schedule of each kind of model."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from lst_polling.engine.schedule import (
    IDENTITY,
    INFINITY,
    Move,
    Part,
    Period,
    Schedule,
    Service,
    Source,
    Stretch,
    Switchover,
)
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.disciplines import Exhaustive, Gated
from lst_polling.model.inputs import CompoundPoisson, Process
from lst_polling.model.laws import Deterministic, Law
from lst_polling.model.markov import stationary_distribution
from lst_polling.model.systems import PollingModel, RetrialModel

_GATED = Gated()


def _count(slot: int) -> Part:
    """A customer is one unit; the argument of a count is v = 1 - z."""
    return Part(IDENTITY, ((slot, 1.0),))


def _switchover(extras: tuple[int, ...], laws: tuple[Law, ...]) -> Switchover:
    first = laws[0]
    if isinstance(first, Deterministic) and all(law == first for law in laws[1:]):
        return Switchover(extras, (), first.value)
    return Switchover(extras, laws)


def jumps(model: PollingModel, process: Process, queue: int | None) -> tuple[float, list[Part]]:
    """A process as a rate and parts that read the queues by number; `queue` is None for a shared one."""
    reads: tuple[tuple[int, float], ...]
    if queue is not None:
        reads = ((queue, 1.0),)
    else:
        reads = tuple((model.index(name), share) for name, share in (process.split or {}).items() if share > 0)
    if not isinstance(process, CompoundPoisson):
        assert isinstance(process, Bernstein)
        return float(process.moment(1) > 0), [Part(process, reads)]
    if isinstance(process.jobs, dict):
        return process.rate, [Part(law, ((model.index(name), 1.0),)) for name, law in process.jobs.items()]
    return process.rate, [Part(process.jobs, reads)]


def processes(model: PollingModel) -> list[tuple[Process, int | None]]:
    """Every input with the queue that it belongs to, or None if it is shared."""
    own = [(process, index) for index, queue in enumerate(model.queues) for process in queue.input]
    return [*own, *((process, None) for process in model.shared_input)]


def _marked(source: Source, arriving: dict[tuple[str, int], int]) -> list[Source]:
    """For an argument of 1 at the count slots, these give weight 0 to every path with a jump that is not discrete."""
    fed = [(curve, ("count", slot)) for curve, reads in source.parts for slot, _ in reads if not curve.is_discrete()]
    markers = [Part(IDENTITY, ((arriving[key], min(f.at_infinity(), INFINITY)),)) for f, key in fed if key in arriving]
    if any(marker.reads[0][1] == INFINITY for marker in markers):  # infinitely many jumps: no time without one
        return [source, Source(1.0, (markers[0],))]
    return [source._replace(parts=(*source.parts, *markers))]


def polling_schedule(model: PollingModel, counted: Collection[int] = (), atomic: bool = False) -> Schedule:
    """The schedule of a polling system, with slots for the number of customers in the `counted` queues.

    Backwards in time, arrivals at a counted queue count as customers until the walk passes its visit.
    Earlier ones have left by the epoch and matter only through their work, so the visit clears the count.
    A global gate gives each slot a twin for what is behind the gate. With `atomic`, only those
    arrivals count whose size is not discrete, and counts and work may have arguments together.
    """
    arriving = {("work", index): index for index in range(len(model.queues))}
    arriving |= {("count", index): len(arriving) + k for k, index in enumerate(counted)}
    offset = len(arriving) if model.globally_gated else 0
    holds: dict[tuple[str, int], tuple[int, ...]] = {
        key: (slot + offset, slot) if offset else (slot,) for key, slot in arriving.items()
    }

    sources: list[Source] = []
    shared: list[int] = []
    varying: defaultdict[tuple[str, int], list[int]] = defaultdict(list)
    for process, queue in processes(model):
        rate, parts = jumps(model, process, queue)
        if rate == 0:
            continue
        during = model.periods(process)
        counts = [arriving[key] for part in parts for slot, _ in part.reads if (key := ("count", slot)) in arriving]
        if queue is not None and during is None and not (atomic and counts):
            # Only one of a count and its work has an argument at a time, so they can be separate terms.
            sources.append(Source(rate, tuple(parts), queue))
            sources.extend(Source(rate, (_count(slot),), slot) for slot in counts)
            continue
        new = (
            _marked(Source(rate, tuple(parts)), arriving) if atomic else [Source(rate, (*parts, *map(_count, counts)))]
        )
        for listing in [shared] if during is None else [varying[period] for period in during]:
            listing.extend(range(len(sources), len(sources) + len(new)))
        sources += new
    always = tuple(shared)

    def extras(kind: str, queue: int) -> tuple[int, ...]:
        return always + tuple(varying[kind, queue]) if (kind, queue) in varying else always

    periods: list[Period] = []
    for slot in range(offset):
        periods.append(Move((), slot, target=len(sources)))
        sources.append(Source(1.0, (_count(slot + offset),)))

    chain = model.environment.transition if model.environment else ((1.0,),)
    states = np.flatnonzero(stationary_distribution(chain)).tolist() if model.environment else [0]  # the recurrent ones
    stretches: list[Stretch] = []
    for position, index in enumerate(model.order):
        station, flowing, start = model.queues[index], extras("visit", index), len(periods) if stretches else 0
        discipline = _GATED if offset else station.discipline
        visit: list[Period] = [
            Service(flowing, holds["work", index][0], discipline, station.speed, station.speed_variance)
        ]
        if ("count", index) in holds:
            visit.insert(isinstance(discipline, Exhaustive), Move(flowing, holds["count", index][0]))
        periods += visit
        stretches.append(Stretch("visit", index, start, len(periods)))
        switchover = _switchover(extras("switchover", index), tuple(model.switchovers(position)[k] for k in states))
        if switchover.laws or switchover.duration or model.environment:
            periods.append(switchover)
            stretches.append(Stretch("switchover", index, len(periods) - 1, len(periods)))
    transition = tuple(tuple(chain[i][j] for j in states) for i in states)
    return Schedule(len(arriving) + offset, sources, periods, stretches, transition, holds)


def retrial_schedule(model: RetrialModel) -> Schedule:
    """The schedule of a retrial system: glue, gated visit and switch-over for each queue."""
    sources: list[Source] = []
    periods: list[Period] = []
    stretches, holds = [], dict[tuple[str, int], tuple[int, ...]]()
    for index, queue in enumerate(model.queues):
        orbit, waiting, work = range(3 * index, 3 * index + 3)
        holds |= {("orbit", index): (orbit,), ("queue", index): (waiting,), ("count", index): (waiting, orbit)}
        holds["work", index] = (work,)
        stuck = (_count(waiting), Part(queue.service, ((work, 1.0),)))
        sticking, retried = len(sources), len(sources) + 1
        sources += [Source(queue.arrival_rate, stuck), Source(1.0, stuck)]
        sources.append(Source(queue.arrival_rate, (_count(orbit),), orbit))
        start = len(periods)
        periods.append(Move((sticking,), orbit, retried, queue.glue, queue.retrial_rate))
        periods += [Move((), waiting), Service((), work, _GATED), _switchover((), (queue.switchover,))]
        stretches += [
            Stretch("glue", index, start, start + 1),
            Stretch("visit", index, start + 1, start + 3),
            Stretch("switchover", index, start + 3, start + 4),
        ]
    return Schedule(3 * len(model.queues), sources, periods, stretches, holds=holds)
