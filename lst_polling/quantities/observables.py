"""The quantities that can be asked of a model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inversion.arithmetic import Indices, Scalar
from lst_polling import limits
from lst_polling.engine.builders import polling_schedule, retrial_schedule
from lst_polling.engine.custom_checks import check_disciplines
from lst_polling.engine.engine import Engine
from lst_polling.engine.means import MeanMap
from lst_polling.engine.schedule import Schedule
from lst_polling.errors import ModelError
from lst_polling.model.disciplines import Gated
from lst_polling.model.epochs import Epoch, parse_epoch, which_visit
from lst_polling.model.inputs import CompoundPoisson
from lst_polling.model.schema import keyword, quoted
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.numerics.formulas import Context
from lst_polling.quantities.average import Average
from lst_polling.quantities.customers import Customers
from lst_polling.quantities.jobs import Jobs
from lst_polling.quantities.quantity import AtEpoch, Quantity
from lst_polling.quantities.stability import Flows, Stability
from lst_polling.quantities.waits import PooledWait, Wait, Window

Coordinate = Iterable[tuple[str, int]]
"""The keys of `Schedule.holds` that are summed."""


def rows_of(schedule: Schedule, coordinates: Sequence[Coordinate]) -> Indices:
    """For each slot, the coordinate that it belongs to, or -1."""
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
        self.model = model
        self.compiled = compiled
        self.flows = Flows(model)
        self.flows.require_stable()
        self._cycle, self._visits = self.flows.times()
        self._is_limit = isinstance(model, PollingModel) and model.moves_in_no_time

    def mean_cycle(self, context: Context | None) -> Scalar:
        """Of the schedule, whose switch-overs are nominal if the model's are zero."""
        return Flows(self.model, context).times()[0] if context else self._cycle

    def _engine(self, schedule: Schedule) -> Engine:
        return Engine(schedule, self.mean_cycle, self.compiled)

    def require_cycles(self, what: str) -> None:
        if self._is_limit:
            raise ModelError(
                f"{what} has no meaning when all switch-overs are zero, since an empty system then makes infinitely "
                "many cycles; ask at an arbitrary epoch, or for a wait, or make a switch-over positive"
            )

    def content(self, engine: Engine, kind: str, coordinates: Sequence[Coordinate], epoch: Epoch | None) -> Quantity:
        rows = rows_of(engine.schedule, coordinates)
        if epoch is None:
            return Average(engine, rows, len(coordinates), kind)
        self.require_cycles(f"a {epoch.kind} epoch")
        activity = engine.schedule.activities_of["glue" if epoch.kind == "glue" else "visit", epoch.queue][epoch.visit]
        position = activity.stop if epoch.kind == "switching" else activity.start
        return AtEpoch(engine, rows, len(coordinates), kind, position % len(engine.schedule.periods))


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
        check_disciplines(schedule, 1 / self._cycle, model.names)
        self.engine = self._engine(schedule)
        self.customers = Customers(model)
        if schedule.is_limit:
            self._require_whole_jobs()

    def _require_whole_jobs(self) -> None:
        """The limit of short switch-overs is taken for systems that empty, and then wait for the next arrival."""
        for queue, inputs in zip(self.model.queues, self.customers.inputs, strict=True):
            if not all(isinstance(process, CompoundPoisson) for process in inputs):
                fault = "input that is not compound Poisson"
            elif any("switchover" in keyword(period) for process in inputs for period in process.during or ()):
                fault = "input during a switch-over"
            elif not queue.discipline.serves_whole_jobs():
                fault = f"the discipline {queue.discipline!r}"
            else:
                continue
            raise ModelError(
                f"queue {quoted(queue.name)} has {fault}, which is not solved when all switch-overs are zero; "
                "make one switch-over short but positive"
            )

    def workload(self, groups: Sequence[Sequence[int]], at: str) -> Quantity:
        """Each coordinate is the total work in a group of queues."""
        coordinates = [[("work", queue) for queue in group] for group in groups]
        return self.content(self.engine, "work", coordinates, parse_epoch(self.model, at))

    @cached_property
    def _counting(self) -> Engine:
        return self.engine.counting(polling_schedule(self.model, self.customers.counted))

    def queue_length(self, queues: Sequence[int], at: str) -> Quantity:
        epoch = parse_epoch(self.model, at)
        for queue in queues:
            self.customers.require_count(queue, during_visits=epoch is None)
        return self.content(self._counting, "count", [[("count", queue)] for queue in queues], epoch)

    def wait(self, queue: int, with_service: bool) -> Wait:
        """The wait at a queue, or `with_service` the sojourn time."""
        self.customers.require_wait(queue, "the sojourn time" if with_service else "the waiting time")
        station = self.model.queues[queue]
        schedule = self.engine.schedule
        visits = schedule.activities_of["visit", queue]
        gated = isinstance(station.discipline, Gated)
        after: tuple[Window, ...] = ()
        if self.model.globally_gated:  # they gather from the gate before the last, and only the first visit serves
            stop = visits[0].stop
            before: tuple[Window, ...] = (Window(stop - 1, stop - 1 + len(schedule.periods)),)
            after = (Window(stop, stop),)
        else:
            gathering = "cycle" if gated else "intervisit"
            before = tuple(self._window(queue, visit, gathering) for visit in range(len(visits)))
        rows = rows_of(schedule, [])
        return Wait(self.engine, rows, 1, "time", queue, station.speed, before, after, gated, with_service)

    def pooled_wait(self, with_service: bool) -> Wait | PooledWait:
        """Of a job picked among all queues. In a ring of equal queues, any one of them stands for all."""
        model = self.model
        queues = [queue for queue, inputs in enumerate(self.customers.inputs) if inputs] or [0]
        waits = tuple(self.wait(queue, with_service) for queue in queues)
        unnamed = (dict(queue) | {"name": "", "copies": None} for queue in model.queue)
        first = next(unnamed)
        is_ring = model.route is None and not model.globally_gated and not first["switchover_to"]
        if len(waits) == 1 or (is_ring and not model.environment and all(queue == first for queue in unnamed)):
            return waits[0]
        return PooledWait(self.engine, waits[0].rows, 1, "time", waits)

    def _window(self, queue: int, visit: int, what: str) -> Window:
        """The periods of a "visit", or of the "intervisit" time after it, or of the "cycle" that is both."""
        count = len(self.engine.schedule.periods)
        visits = self.engine.schedule.activities_of["visit", queue]
        this, following = visits[visit], visits[(visit + 1) % len(visits)]
        if what == "visit":
            return Window(this.stop % count, this.stop - this.start)
        between = (following.start - this.stop) % count
        return Window(following.start, between + (what == "cycle") * (this.stop - this.start))

    def server_time(self, queue: int, visit: int | None, what: str) -> Quantity:
        """The "visit", "intervisit" or "cycle" time, where `visit` counts from 1."""
        self.require_cycles(f"the {what} time")
        window = self._window(queue, which_visit(self.model, queue, visit, f"{what}_time", "visit={}"), what)
        return AtEpoch(self.engine, rows_of(self.engine.schedule, []), 1, "time", *window)

    def stability(self) -> Stability:
        size = len(self.model.queues)
        limits.check("the number of queues", size, limits.MATRIX_QUEUES, "use summary(), which has no N x N matrices")
        rates = self.flows.rate_matrix()
        means = MeanMap(self.engine.schedule).matrix(size)
        # A queue that is never visited has no input and no offspring; its slot merely keeps its argument.
        means[np.setdiff1d(np.arange(size), self.model.order)] = 0
        load, radius = self.flows.load(), float(abs(np.linalg.eigvals(means)).max())
        if load < 1:  # as the largest eigenvalue of the inverse it keeps its digits beside much higher speeds
            root = -1 / abs(np.linalg.eigvals(np.linalg.inv(rates))).max()
        else:
            root = np.linalg.eigvals(rates).real.max()
        cycle, visits = (0.0, 0 * self._visits) if self._is_limit else (float(self._cycle), self._visits)
        return Stability(load, rates, float(root), means, radius, cycle, visits)


@dataclass(frozen=True, eq=False)
class Workloads:
    """The work in some queues at one epoch, and the ways to split it up by its jobs."""

    observables: PollingObservables
    queues: Sequence[int]
    at: str

    def _content(self, kind: str, coordinates: Sequence[Coordinate], atomic: bool = False) -> Quantity:
        """On a schedule that counts the jobs in these queues."""
        model = self.observables.model
        engine = self.observables.engine.counting(polling_schedule(model, self.queues, atomic))
        return self.observables.content(engine, kind, coordinates, parse_epoch(model, self.at))

    def marked(self) -> Quantity:
        """Two coordinates: the work in these queues, and the number of jumps in it that are not discrete."""
        coordinates = [[(kind, queue) for queue in self.queues] for kind in ("work", "count")]
        quantity = self._content("work", coordinates, atomic=True)
        # Falling work has no atoms. Nor does the martingale hold then, since the visit forgets the jumps.
        return replace(quantity, with_visits=False) if isinstance(quantity, Average) else quantity

    @cached_property
    def jobs(self) -> Jobs | None:
        """None unless the work in each of these queues is a number of jobs whose sizes are independent."""
        if not all(map(self.observables.customers.are_independent, self.queues)):
            return None
        return Jobs(self._content("count", [[("count", queue)] for queue in self.queues]), tuple(self.queues))
