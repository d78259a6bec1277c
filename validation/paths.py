"""One path of the library's simulator, with every observation kept.

A run of the library keeps histograms, and goes over its paths again for each epoch. A comparison asks about all
epochs, and about arbitrary functions of the observations, so here they are all recorded in one pass.

>>> import lst_polling as lp
>>> system = lp.PollingSystem([lp.Queue("a", lp.CompoundPoisson(0.5, lp.Exponential(1)), "exhaustive", 2)])
>>> path = record(system._model, cycles=50_000, seed=1)
>>> path.waiting_time("a").mean().covers(2.0), path.queue_length("a", at="polling:a").pmf(0).covers(0.367879)
(True, True)

A gamma increment over a very short time can underflow, so do not read the atom at zero from a queue with such input.
"""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.model import checks
from lst_polling.model.epochs import Epoch, parse_epoch, which_visit
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.simulation.arrivals import PoissonArrivals, uniform_times
from lst_polling.simulation.path import Marks, Observations, Path, Watch, generators
from lst_polling.simulation.program import Plan
from lst_polling.simulation.stability import require_stable
from lst_polling.simulation.tables import ARBITRARY
from validation.samples import Samples

Queue = str | int
Queues = Queue | Sequence[Queue] | None

_CYCLES_AT_ONCE = 10_000
_LEAST_WARMUP = 1000


class Recording:
    """The observations of one path. A list of queues, or None for all, gives joint samples."""

    def __init__(self, plan: Plan, parts: list[Observations]) -> None:
        self.model = plan.model
        self._plan = plan
        self._parts = parts
        epochs = np.concatenate([part.epochs for part in parts])
        self._cycle_epochs = epochs[epochs != ARBITRARY]
        self._elapsed = np.concatenate([part.elapsed for part in parts])[epochs != ARBITRARY]

    def workload(self, queues: Queues = None, at: str = "arbitrary") -> Samples:
        return Samples(self._rows("work", at)[:, self._columns(queues)])

    def total_workload(self, at: str = "arbitrary") -> Samples:
        return Samples(self._rows("work", at).sum(axis=1))

    def queue_length(self, queues: Queues = None, at: str = "arbitrary") -> Samples:
        """All customers present: waiting, in service and in orbit."""
        columns = self._columns(queues)
        for index in np.atleast_1d(columns):
            self._plan.traffic.require_customers(index, "a queue length")
        return Samples(self._rows("present", at)[:, columns])

    def in_orbit(self, queues: Queues = None, at: str = "arbitrary") -> Samples:
        """Of a retrial system. At an infinite retrial rate the orbit sticks just after the epoch "glue:NAME"."""
        if not isinstance(self.model, RetrialModel):
            raise ModelError("only a retrial system has an orbit apart from its queue; use queue_length")
        return Samples(self._rows("in_orbit", at)[:, self._columns(queues)])

    def in_queue(self, queues: Queues = None, at: str = "arbitrary") -> Samples:
        """The customers of a retrial system who have stuck, with the one in service."""
        return Samples(self.queue_length(queues, at).values - self.in_orbit(queues, at).values)

    def waiting_time(self, queue: Queue | None = None) -> Samples:
        """From arrival to the start of service, for each customer of a queue or of all."""
        return self._delays("waits", queue)

    def sojourn_time(self, queue: Queue | None = None) -> Samples:
        """From arrival to departure, for each customer of a queue or of all."""
        return self._delays("sojourns", queue)

    def cycle_time(self, queue: Queue, visit: int | None = None) -> Samples:
        """From the start of a visit to the start of the queue's next."""
        return self._period(queue, visit, "polling", "polling")

    def intervisit_time(self, queue: Queue, visit: int | None = None) -> Samples:
        """From the end of a visit to the start of the queue's next."""
        return self._period(queue, visit, "switching", "polling")

    def visit_time(self, queue: Queue, visit: int | None = None) -> Samples:
        return self._period(queue, visit, "polling", "switching")

    def time_between(self, start: str, end: str) -> Samples:
        """From an epoch to the next occurrence of another; from an epoch to itself is a whole round of the route."""
        return self._spans(self._number(start), [self._number(end)])

    def _period(self, queue: Queue, visit: int | None, start: str, end: str) -> Samples:
        index = self.model.index(queue)
        opening = Epoch(start, index, which_visit(self.model, index, visit, "the period", "visit={}"))
        ends = [number for epoch, number in self._plan.epochs.items() if (epoch.kind, epoch.queue) == (end, index)]
        return self._spans(self._plan.epochs[opening], ends)

    def _spans(self, start: int, ends: list[int]) -> Samples:
        """Summed from the single periods, because differences of a large clock would blur the atoms."""
        closing = np.flatnonzero(np.isin(self._cycle_epochs, ends))
        opening = np.flatnonzero(self._cycle_epochs[: closing[-1]] == start)
        bounds = np.column_stack([opening, closing[closing.searchsorted(opening, side="right")]]) + 1
        return Samples(np.add.reduceat(np.append(self._elapsed, 0), bounds.ravel())[::2])

    def _number(self, at: str) -> int:
        epoch = parse_epoch(self.model, at)
        return ARBITRARY if epoch is None else self._plan.epochs[epoch]

    def _rows(self, field: str, at: str) -> NDArray:
        number = self._number(at)
        return np.concatenate([getattr(part, field)[part.epochs == number] for part in self._parts])

    def _columns(self, queues: Queues) -> int | list[int]:
        if queues is None:
            return list(range(len(self.model.names)))
        if isinstance(queues, Sequence) and not isinstance(queues, str):
            return [self.model.index(queue) for queue in queues]
        return self.model.index(queues)

    def _delays(self, field: str, queue: Queue | None) -> Samples:
        """The parts are short, so that the jobs of several queues still come in about the order of time."""
        indices = sorted(self._plan.traffic.with_jobs) if queue is None else [self.model.index(queue)]
        for index in indices:
            self._plan.traffic.require_customers(index, "a delay")
        return Samples(np.concatenate([getattr(part, field)[index] for part in self._parts for index in indices]))


def record(model: PollingModel | RetrialModel, cycles: int, *, seed: int = 0) -> Recording:
    """Simulate for the time of so many mean cycles, with one arbitrary epoch in each on average.

    A warm-up of 1,000 cycles and a fiftieth of the run comes first. If the server moves in no time, the mean time
    between two jobs stands for a cycle, and only arbitrary epochs are recorded.
    """
    checks.integer("cycles", cycles, least=1)
    require_stable(model)
    plan = Plan(model)
    cycle = plan.pace.cycle or 1 / plan.pace.job_rate
    watch = Watch(tuple(plan.epochs.values()) * bool(plan.pace.cycle), tuple((k,) for k in range(len(model.names))))
    inside, outside = generators(seed, 0, 2)
    parts: list[Observations] = []
    path = Path(plan, watch, inside, lambda observations: parts.append(copy.deepcopy(observations)))
    arrivals = PoissonArrivals(plan.traffic)

    def advance(count: int) -> None:
        step = min(max(count // 1000, 100), _CYCLES_AT_ONCE)
        for done in range(0, count, step):
            span = min(step, count - done) * cycle
            marks = Marks.of({ARBITRARY: uniform_times(outside, outside.poisson(span / cycle), span)})
            path.advance(arrivals.draw(outside, span), marks, span)
            path.reset_clock()
            path.flush()

    advance(_LEAST_WARMUP + cycles // 50)
    parts.clear()
    advance(cycles)
    return Recording(plan, parts)
