"""One path of a system: it supplies the event loop with random numbers and with room, and hands on its records."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from inversion.arithmetic import Floats, Indices
from lst_polling import limits
from lst_polling.simulation import kernel, tables
from lst_polling.simulation.arrivals import Arrivals
from lst_polling.simulation.compiling import Compiled
from lst_polling.simulation.program import Plan
from lst_polling.simulation.tables import Events, Output, State
from lst_polling.simulation.traffic import draw

CHUNK = 1 << 16
"""The length of a buffer. Chosen: long enough to hide Python's overhead, and short enough for the processor's cache."""
_BUFFERED_NUMBERS = 1 << 20
"""Many buffers of one kind are shorter, so that together they hold about this many numbers."""
_FIRST_DRAWS = 1 << 9
_FIRST_SLOTS = 1 << 6
"""A path starts with so many random numbers of each law, and slots for each queue. Both are chosen, and grow."""
_WAITING_JOBS = 100_000_000
"""The most jobs that one queue may hold. Chosen: they take 2 GB."""

_advance = Compiled(kernel.advance)


def generators(seed: int, replication: int, count: int) -> list[Generator]:
    """Independent generators for one replication."""
    return [Generator(SFC64(SeedSequence(seed, spawn_key=(replication, number)))) for number in range(count)]


class Watch(NamedTuple):
    """What is recorded. It has no effect on the path."""

    epochs: tuple[int, ...] = ()
    """Those of the route, by their numbers in `Plan.epochs`, or `tables.ARBITRARY`."""
    channels: tuple[tuple[int, ...], ...] = ()
    """Each channel gathers the waits and sojourn times at some queues."""


class Observations(NamedTuple):
    """A part of the records, with the fields of `tables.Output`. The arrays are overwritten by the next part."""

    waits: list[Floats]
    sojourns: list[Floats]
    epochs: Indices
    elapsed: Floats
    work: Floats
    present: Indices
    in_orbit: Indices


class Marks(NamedTuple):
    """Events other than arrivals, in order of time."""

    times: Floats
    kinds: Indices

    @classmethod
    def of(cls, times_by_kind: dict[int, Floats]) -> "Marks":
        times = np.concatenate([np.empty(0), *times_by_kind.values()])
        kinds = np.repeat(np.array(list(times_by_kind), np.int64), [len(own) for own in times_by_kind.values()])
        order = times.argsort(kind="stable")
        return cls(times[order], kinds[order])


class Path:
    """A system that starts empty, with the server at the start of its route.

    Parameters
    ----------
    rng
        For all that is random inside the system.
    observe
        Gets the records whenever a buffer is full, and at each `flush`.
    report
        Gets the simulated time that has passed, many times a second.
    """

    def __init__(
        self,
        plan: Plan,
        watch: Watch,
        rng: Generator,
        observe: Callable[[Observations], None],
        report: Callable[[float], None] = lambda time: None,
        buffered_records: int = CHUNK,
    ) -> None:
        self._plan = plan
        self._rng = rng
        self._observe = observe
        self._report = report
        self._system = plan.system([epoch for epoch in watch.epochs if epoch >= tables.FIRST_EPOCH])
        count = len(plan.model.queues)

        queues = plan.empty_queues()
        for channel, members in enumerate(watch.channels):
            queues["channel"][list(members)] = channel
        queues["first_slot"] = _FIRST_SLOTS * np.arange(count)
        queues["slot_mask"] = _FIRST_SLOTS - 1
        server = np.zeros(1, tables.SERVER)
        server["job_in_service"] = tables.NONE
        server["environment"] = rng.choice(len(plan.environment_law), p=plan.environment_law)
        length = min(max(_BUFFERED_NUMBERS // len(plan.laws), _FIRST_DRAWS), CHUNK)
        self._state = State(
            server=server,
            queues=queues,
            stack=np.zeros(len(self._system.program)),
            arrival_times=np.zeros(_FIRST_SLOTS * count),
            sizes=np.zeros(_FIRST_SLOTS * count),
            draws=np.empty((len(plan.laws), length)),
            used=np.full(len(plan.laws), length, np.uint32),
        )
        self._next_draws = np.full(len(plan.laws), _FIRST_DRAWS)

        channels = len(watch.channels)
        records = min(max(_BUFFERED_NUMBERS // count, 1), buffered_records)
        self._output = Output(
            waits=np.empty((channels, CHUNK)),
            sojourns=np.empty((channels, CHUNK)),
            jobs=np.zeros(channels, np.uint32),
            epochs=np.empty(records, np.int64),
            elapsed=np.empty(records),
            work=np.empty((records, count)),
            present=np.empty((records, count), np.int64),
            in_orbit=np.empty((records, count), np.int64),
        )

    @property
    def queues(self) -> tables.Records:
        return self._state.queues

    @property
    def environment(self) -> int:
        return int(self._state.server["environment"][0])

    def waiting_jobs(self) -> Indices:
        """How many jobs wait at each queue; 0 at a queue without customers."""
        return self.queues["has_customers"] * (self.queues["arrived"] - self.queues["started"])

    def _waiting_slots(self, index: int) -> Indices:
        """Where the jobs that wait at a queue are kept, in their order."""
        queue = self.queues[index : index + 1]
        return queue["first_slot"] + (np.arange(queue["started"][0], queue["arrived"][0]) & queue["slot_mask"])

    def waiting_work(self, index: int) -> Floats:
        """The sizes of the jobs that wait at a queue. The work of a queue without customers is one lump."""
        if self._plan.traffic.has_customers[index]:
            return self._state.sizes[self._waiting_slots(index)]
        return (self.queues["open"] + self.queues["gated"])[index : index + 1]

    def advance(self, arrivals: Arrivals, marks: Marks, until: float) -> None:
        """Run until a time that none of the arrivals and marks is after."""
        times = np.append(arrivals.times, np.inf)
        times[times.searchsorted(until) : -1] = np.nextafter(until, -np.inf)  # Rounding must not lose the last ones.
        events = Events(
            arrival_times=times,
            sources=np.ascontiguousarray(arrivals.sources, np.uint32),
            sizes=np.ascontiguousarray(arrivals.sizes, float),
            mark_times=np.append(np.minimum(marks.times, until), until),
            marks=np.append(marks.kinds, tables.END).astype(np.int64),
        )
        server = self._state.server
        server["next_arrival"] = server["next_mark"] = 0
        clock, status, recorded = server["clock"], server["status"], server["recorded"]
        rng = self._rng if self._plan.is_continuous else None
        status[0] = tables.PAUSED
        while status[0] != tables.FINISHED:
            self._refill()
            status[0] = tables.RUNNING
            before = clock[0]
            _advance(self._system, self._state, events, self._output, rng)
            self._report(clock[0] - before)
            if recorded[0] == len(self._output.epochs) or CHUNK in self._output.jobs.tolist():
                self.flush()

    def reset_clock(self) -> None:
        """Call the present time 0, so that the times of a long run lose no digits."""
        server = self._state.server
        now = server["clock"][0]
        self._state.arrival_times[:] -= now
        server["since_epoch"] += now * server["is_idle"]
        server["end"] -= now
        server["clock"] = 0.0

    def flush(self) -> None:
        """Hand on the records, and empty their buffers."""
        output, recorded = self._output, self._state.server["recorded"]
        waits = [row[:count] for row, count in zip(output.waits, output.jobs, strict=True)]
        sojourns = [row[:count] for row, count in zip(output.sojourns, output.jobs, strict=True)]
        records: list[np.ndarray] = [output.epochs, output.elapsed, output.work, output.present, output.in_orbit]
        self._observe(Observations(waits, sojourns, *(column[: recorded[0]] for column in records)))
        output.jobs[:] = 0
        recorded[0] = 0

    def _refill(self) -> None:
        """Draw where the random numbers are spent, and make room where a queue is full.

        A row is drawn only when it is spent, so the path does not depend on why else the loop has paused. Its draws
        grow from one time to the next, so that a short run wastes few.
        """
        state, length = self._state, self._state.draws.shape[1]
        for row in np.flatnonzero(state.used == length):
            count = int(self._next_draws[row])
            state.draws[row, length - count :] = draw(self._plan.laws[row], self._rng, count)
            state.used[row] = length - count
            self._next_draws[row] = min(4 * count, length)
        for index in np.flatnonzero(self.waiting_jobs() > self.queues["slot_mask"]).tolist():
            self._enlarge(index)

    def _enlarge(self, index: int) -> None:
        """Move a full queue to twice as many slots, at the end of the arrays."""
        state, queue, old = self._state, self.queues[index], self._waiting_slots(index)
        remedy = "give it a capacity, lower its input, or simulate a shorter time"
        limits.check(f"the number of jobs in queue {self._plan.model.names[index]!r}", len(old), _WAITING_JOBS, remedy)
        queue.first_slot = len(state.sizes)
        queue.slot_mask = 2 * len(old) - 1
        room = np.zeros(2 * len(old))
        self._state = state._replace(
            arrival_times=np.append(state.arrival_times, room), sizes=np.append(state.sizes, room)
        )
        new = self._waiting_slots(index)
        self._state.arrival_times[new] = state.arrival_times[old]
        self._state.sizes[new] = state.sizes[old]
