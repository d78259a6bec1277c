"""The quantities that can be asked of a model, and the conditions under which their formulas hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lst_polling import limits
from lst_polling.engine.builders import polling_schedule, retrial_schedule
from lst_polling.engine.custom_checks import check_disciplines
from lst_polling.engine.engine import Engine
from lst_polling.engine.means import MeanMap
from lst_polling.engine.schedule import Schedule
from lst_polling.errors import ModelError
from lst_polling.model.disciplines import Exhaustive, Gated, GloballyGated
from lst_polling.model.epochs import Epoch, parse_epoch, which_visit
from lst_polling.model.inputs import CompoundPoisson, Process
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.quantities.average import Average
from lst_polling.quantities.jobs import Jobs
from lst_polling.quantities.quantity import Instant, Quantity
from lst_polling.quantities.stability import Flows, Stability
from lst_polling.quantities.waits import Wait, Window

Coordinate = Iterable[tuple[str, int]]
"""The keys of `Schedule.holds` that are summed."""


def _rows(schedule: Schedule, coordinates: Sequence[Coordinate]) -> Any:
    rows = [-1] * schedule.slots
    for row, keys in enumerate(coordinates):
        for slot in (slot for key in keys for slot in schedule.holds[key]):
            if rows[slot] >= 0:
                raise ModelError("a queue appears twice in one joint distribution; name each once")
            rows[slot] = row
    return np.array(rows)


class Observables:
    """Of a stable model; an unstable one is refused here, before anything long is computed."""

    def __init__(self, model: PollingModel | RetrialModel, compiled: bool = True) -> None:
        self.model, self.compiled, self.flows = model, compiled, Flows(model)
        self.flows.require_stable()
        self.cycle, self.visits = self.flows.times()

    def mean_cycle(self, context: Any) -> Any:
        return Flows(self.model, context).times()[0] if context else self.cycle

    def _engine(self, schedule: Schedule) -> Engine:
        return Engine(schedule, self.mean_cycle, self.compiled)

    def content(self, engine: Engine, kind: str, coordinates: Sequence[Coordinate], epoch: Epoch | None) -> Quantity:
        rows = _rows(engine.schedule, coordinates)
        if epoch is None:
            return Average(engine, rows, len(coordinates), kind)
        stretch = engine.schedule.stretches_of["glue" if epoch.kind == "glue" else "visit", epoch.queue][epoch.visit]
        position = stretch.stop if epoch.kind == "switching" else stretch.start
        return Instant(engine, rows, len(coordinates), kind, position % len(engine.schedule.periods))


class RetrialObservables(Observables):
    model: RetrialModel

    @cached_property
    def engine(self) -> Engine:
        return self._engine(retrial_schedule(self.model))

    def counts(self, coordinates: Sequence[Coordinate], at: str) -> Quantity:
        return self.content(self.engine, "count", coordinates, parse_epoch(self.model, at))


class PollingObservables(Observables):
    model: PollingModel

    def __init__(self, model: PollingModel, compiled: bool = True) -> None:
        super().__init__(model, compiled)
        schedule = polling_schedule(model)
        check_disciplines(schedule, 1 / self.cycle, model.names)
        self.engine = self._engine(schedule)

    def workload(self, groups: Sequence[Sequence[int]], at: str) -> Quantity:
        """Each coordinate is the total work in a group of queues."""
        coordinates = [[("work", queue) for queue in group] for group in groups]
        return self.content(self.engine, "work", coordinates, parse_epoch(self.model, at))

    def atomic_workload(self, queues: Sequence[int], at: str) -> Quantity:
        """Two coordinates: the work in these queues, and the number of jumps in it that are not discrete."""
        engine = self._engine(polling_schedule(self.model, queues, atomic=True))
        coordinates = [[(kind, queue) for queue in queues] for kind in ("work", "count")]
        quantity = self.content(engine, "work", coordinates, parse_epoch(self.model, at))
        # Falling work has no atoms. Nor does the martingale hold then, since the visit forgets the jumps.
        return replace(quantity, with_visits=False) if isinstance(quantity, Average) else quantity

    @cached_property
    def _inputs(self) -> list[list[Process]]:
        inputs = [list(queue.input) for queue in self.model.queues]
        for process in self.model.shared_input:
            for queue in self.model.recipients(process):
                inputs[queue].append(process)
        return [[process for process in own if getattr(process, "rate", 1) > 0] for own in inputs]

    def _without_customers(self, queue: int) -> str:
        """Why the content of a queue is not a number of customers; empty if it is."""
        station = self.model.queues[queue]
        if not isinstance(station.discipline, Gated | Exhaustive | GloballyGated):
            return f"its discipline is {station.discipline!r}; use gated, exhaustive or globally gated service there"
        if station.speed_variance:
            return "its server has a Brownian part; remove speed_variance"
        if not all(isinstance(process, CompoundPoisson) for process in self._inputs[queue]):
            return "some of its input is not compound Poisson, so it has no customers; ask for its workload"
        return ""

    @cached_property
    def _counting(self) -> Engine:
        counted = [queue for queue in range(len(self.model.queues)) if not self._without_customers(queue)]
        return self._engine(polling_schedule(self.model, counted))

    def _refuse(self, what: str, queue: int, why: str) -> None:
        if why:
            raise ModelError(f"queue {quoted(self.model.names[queue])}: {what} is not derived for this model: {why}")

    def _dependent_sizes(self, queue: int) -> str:
        """Why the size of the next customer is not independent of the numbers present; empty if it is."""
        inputs, name = [p for p in self._inputs[queue] if isinstance(p, CompoundPoisson)], self.model.names[queue]
        if any(process.split is not None for process in inputs):
            return "a split input ties its job sizes to those of other queues; ask at a polling or switching epoch"
        laws = [
            next(law for key, law in p.jobs.items() if key.strip() == name) if isinstance(p.jobs, dict) else p.jobs
            for p in inputs
        ]
        if any(law != laws[0] for law in laws) and not all(map(_is_plain, inputs)):
            return (
                "it has job sizes of several laws, and shared or varying input; give them one law, "
                "or ask at a polling or switching epoch"
            )
        return ""

    def queue_length(self, queues: Sequence[int], at: str) -> Quantity:
        epoch = parse_epoch(self.model, at)
        for queue in queues:
            why = self._without_customers(queue) or (self._dependent_sizes(queue) if epoch is None else "")
            self._refuse("the queue length", queue, why)
        return self.content(self._counting, "count", [[("count", queue)] for queue in queues], epoch)

    def jobs(self, queues: Sequence[int], at: str) -> Jobs | None:
        """None unless the work in each of these queues is a number of jobs whose sizes are independent."""
        if any(
            self._without_customers(queue) or self._dependent_sizes(queue) or not self._inputs[queue]
            for queue in queues
        ):
            return None
        engine, coordinates = (
            self._engine(polling_schedule(self.model, queues)),
            [[("count", queue)] for queue in queues],
        )
        return Jobs(self.content(engine, "count", coordinates, parse_epoch(self.model, at)), tuple(queues))

    def waiting_time(self, queue: int) -> Quantity:
        inputs, why = self._inputs[queue], self._without_customers(queue)
        if not (why or inputs):
            why = "nobody arrives there; give it compound Poisson input"
        if not (why or all(map(_is_plain, inputs))):
            why = "its arrivals must be a Poisson stream of its own that always flows; remove during and shared input"
        self._refuse("the waiting time", queue, why)
        station, schedule = self.model.queues[queue], self.engine.schedule
        visits = schedule.stretches_of["visit", queue]
        if self.model.globally_gated:  # they gather from the gate before the last, and only the first visit serves
            stop = visits[0].stop
            before, after = [Window(stop - 1, stop - 1 + len(schedule.periods))], [Window(stop, stop)]
        else:
            what = "cycle" if isinstance(station.discipline, Gated) else "intervisit"
            before, after = [self._window(queue, visit, what) for visit in range(len(visits))], []
        gated, rows = isinstance(station.discipline, Gated), _rows(schedule, [])
        return Wait(self.engine, rows, 1, "time", queue, station.speed, tuple(before), tuple(after), gated)

    def _window(self, queue: int, visit: int, what: str) -> Window:
        schedule = self.engine.schedule
        visits = schedule.stretches_of["visit", queue]
        this, following = visits[visit], visits[(visit + 1) % len(visits)]
        between = (following.start - this.stop) % len(schedule.periods)
        return Window(following.start, between + (what == "cycle") * (this.stop - this.start))

    def time_to_next_visit(self, queue: int, visit: int | None, what: str) -> Quantity:
        """From the start (for a "cycle") or the end (for an "intervisit") of a visit to the start of the next."""
        window = self._window(queue, which_visit(self.model, queue, visit, f"{what}_time", "visit={}"), what)
        return Instant(self.engine, _rows(self.engine.schedule, []), 1, "time", *window)

    def stability(self) -> Stability:
        size = len(self.model.queues)
        limits.check("the number of queues", size, limits.MATRIX_QUEUES, "use summary(), which has no N x N matrices")
        rates = self.flows.rate_matrix()
        means = MeanMap(self.engine.schedule).matrix(size)
        # A queue that is never visited has no input and no offspring; its slot merely keeps its argument.
        means[np.setdiff1d(np.arange(size), self.model.order)] = 0
        roots = np.linalg.eigvals(rates).real.max(), abs(np.linalg.eigvals(means)).max()
        return Stability(
            self.flows.load(), rates, float(roots[0]), means, float(roots[1]), float(self.cycle), self.visits
        )


@dataclass(frozen=True, eq=False)
class Workloads:
    """The work in some queues at one epoch, and the ways to split it up by its jobs."""

    observables: PollingObservables
    queues: Sequence[int]
    at: str

    def marked(self) -> Quantity:
        return self.observables.atomic_workload(self.queues, self.at)

    @cached_property
    def jobs(self) -> Jobs | None:
        return self.observables.jobs(self.queues, self.at)


def _is_plain(process: Process) -> bool:
    """A queue's own input, which always flows."""
    return process.during is None and process.split is None and not isinstance(getattr(process, "jobs", None), dict)
