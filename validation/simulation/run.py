"""The outcome of a simulation, as samples of each quantity."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.model.systems import Model, RetrialModel
from validation.simulation.estimates import Samples
from validation.simulation.tables import State

Queues = str | int | Sequence[str | int] | None


class Run:
    """One simulated path. `queues` is a name or an index; a list of them, or None for all, gives joint samples."""

    def __init__(self, model: Model, epochs: list[tuple[str, int]], state: State, first_customers: NDArray) -> None:
        self.model, self._epochs, self._state, self._first_customers = model, epochs, state, first_customers

    def workload(self, queues: Queues = None, at: str = "arbitrary") -> Samples:
        return Samples(self._rows(self._state.work, at)[:, self._columns(queues)])

    def total_workload(self, at: str = "arbitrary") -> Samples:
        return Samples(self._rows(self._state.work, at).sum(axis=1))

    def queue_length(self, queues: Queues = None, at: str = "arbitrary") -> Samples:
        """All customers present: waiting, in service and in orbit."""
        columns = self._with_customers(self._columns(queues))
        return Samples(self._rows(self._state.present, at)[:, columns])

    def in_queue(self, queues: Queues = None, at: str = "arbitrary") -> Samples:
        """The customers of a retrial system who have stuck, including the one in service."""
        if not isinstance(self.model, RetrialModel):
            raise ModelError("only a retrial system has an orbit apart from its queue; use queue_length")
        return Samples(self._rows(self._state.admitted, at)[:, self._columns(queues)])

    def in_orbit(self, queues: Queues = None, at: str = "arbitrary") -> Samples:
        stuck = self.in_queue(queues, at)
        return Samples(self.queue_length(queues, at).values - stuck.values)

    def waiting_time(self, queue: str | int) -> Samples:
        """From arrival to the start of service, for each customer."""
        return Samples(self._served(self._state.times, queue))

    def sojourn_time(self, queue: str | int) -> Samples:
        """From arrival to departure, for each customer."""
        speed = getattr(self.model.queues[self.model.index(queue)], "speed", 1.0)  # type: ignore[attr-defined]
        return Samples(self._served(self._state.times, queue) + self._served(self._state.sizes, queue) / speed)

    def cycle_time(self, queue: str | int, visit: int | None = None) -> Samples:
        """Between successive polling instants of a queue. In a table: up to its `visit`, from 1, or up to each."""
        return self._periods(queue, "polling", "polling", visit)

    def intervisit_time(self, queue: str | int, visit: int | None = None) -> Samples:
        """From the end of a visit to the start of the next. In a table: up to its `visit`, from 1, or up to each."""
        return self._periods(queue, "switching", "polling", visit)

    def visit_time(self, queue: str | int, visit: int | None = None) -> Samples:
        """The length of a visit. In a table: of the queue's `visit`, from 1, or of each."""
        return self._periods(queue, "polling", "switching", visit)

    def time_between(self, start: str, end: str) -> Samples:
        """From an epoch to the next occurrence of another; from an epoch to itself is a whole round of the route."""
        if "arbitrary" in (start, end):
            raise ModelError('"arbitrary" is no point of the cycle; name a polling, switching or glue epoch')
        return Samples(self._span(self._epoch(start), self._epoch(end)))

    def _periods(self, queue: str | int, start: str, end: str, visit: int | None) -> Samples:
        starts, ends = self._find(start, queue), self._find(end, queue)
        if visit is not None:
            ends = [self._epoch(f"{end}:{self.model.names[self.model.index(queue)]}:{visit}")]
        spans = [self._span(max((i for i in starts if i < last), default=starts[-1]), last) for last in ends]
        return Samples(np.column_stack(spans).ravel())

    def _span(self, start: int, end: int) -> NDArray:
        """Summed from the single periods, because differences of a large clock would blur the atoms."""
        elapsed = self._state.elapsed[:-1, : self._state.rows[0]]
        if start < end:
            return elapsed[start + 1 : end + 1, 1:].sum(axis=0)
        return elapsed[start + 1 :, :-1].sum(axis=0) + elapsed[: end + 1, 1:].sum(axis=0)

    def _find(self, kind: str, queue: str | int) -> list[int]:
        wanted = (kind, self.model.index(queue))
        if wanted not in self._epochs:
            raise ModelError(f"queue {queue!r} has no {kind} epoch; choose a queue that is on the route")
        return [number for number, epoch in enumerate(self._epochs) if epoch == wanted]

    def _epoch(self, at: str) -> int:
        names: dict[str, int] = {"arbitrary": len(self._epochs)}
        for kind, queue in dict.fromkeys(self._epochs):
            found, name = self._find(kind, queue), f"{kind}:{self.model.names[queue]}"
            names |= {f"{name}:{visit}": number for visit, number in enumerate(found, 1)}
            if len(found) == 1:
                names[name] = found[0]
        if at not in names:
            raise ModelError(f"there is no epoch {at!r}; choose from {', '.join(names)}")
        return names[at]

    def _rows(self, records: NDArray, at: str) -> NDArray:
        epoch = self._epoch(at)
        return records[epoch, : self._state.rows[epoch]]

    def _columns(self, queues: Queues) -> int | list[int]:
        if queues is None:
            return list(range(len(self.model.names)))
        if isinstance(queues, Sequence) and not isinstance(queues, str):
            return [self.model.index(queue) for queue in queues]
        return self.model.index(queues)

    def _with_customers(self, columns: int | list[int]) -> int | list[int]:
        for index in np.atleast_1d(columns):
            if not self._state.queues["has_customers"][index]:
                raise ModelError(
                    f"queue {self.model.names[index]!r} has no customers in this run; use simulate_customers, "
                    "with only compound Poisson input and gated, exhaustive or globally gated service at that queue"
                )
        return columns

    def _served(self, records: NDArray, queue: str | int) -> NDArray:
        index = self.model.index(queue)
        self._with_customers(index)
        return records[index, self._first_customers[index] : self._state.queues["started"][index]]
