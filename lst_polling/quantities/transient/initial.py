"""The state in which a transient starts, and the conditions under which its formulas hold."""

from collections.abc import Mapping, Sequence

import numpy as np

from lst_polling.engine.builders import polling_schedule
from lst_polling.engine.custom_checks import check_disciplines
from lst_polling.engine.engine import Engine
from lst_polling.engine.schedule import Schedule
from lst_polling.errors import ModelError
from lst_polling.model.checks import non_negative
from lst_polling.model.disciplines import Gated
from lst_polling.model.inputs import Subordinator
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel
from lst_polling.numerics.formulas import Context
from lst_polling.quantities.average import Average
from lst_polling.quantities.customers import Customers
from lst_polling.quantities.observables import PollingObservables, rows_of
from lst_polling.quantities.quantity import AtEpoch
from lst_polling.quantities.stability import Flows
from lst_polling.quantities.transient.transform import NO_CONTRACTION, Transient


def check_steady_start(model: PollingModel, other: PollingModel) -> None:
    """Refuse a start from the steady state of the `other` model, if that is not solved."""
    if other.names != model.names:
        raise ModelError("initial is a system with other queues; it must have the same names, in the same order")
    if feature := other.needs_simulation():
        raise ModelError(f"initial is a system whose {feature}, so its steady state has no exact solution")
    if model.environment:
        raise ModelError(
            "a system with an environment cannot start from a steady state, in which work and environment "
            "depend on each other; give amounts of work as initial"
        )


class InitialState:
    """A model, which need not be stable, with the work in its queues or another model's steady state at time 0."""

    def __init__(self, model: PollingModel, initial: Mapping[str | int, float] | PollingObservables | None) -> None:
        self.model = model
        if model.moves_in_no_time:
            raise ModelError("a transient is not solved when all switch-overs are zero; make one short but positive")
        self.customers = Customers(model)
        flows = Flows(model)
        self.is_stable = flows.is_stable()
        self._cycle = float(flows.times()[0] if self.is_stable else sum(flows.away.values()))
        self.amounts = np.zeros(len(model.queues))
        self.before = initial if isinstance(initial, PollingObservables) else None
        if isinstance(initial, PollingObservables):
            initial.require_cycles("the steady state at the start of the route")
        else:
            self._place(initial or {})
        schedule = polling_schedule(model)
        self._check_visits_end(schedule)
        check_disciplines(schedule, 1 / self._cycle, model.names)
        self._working = Engine(schedule, self.mean_cycle)

    def _place(self, initial: Mapping[str | int, float]) -> None:
        model = self.model
        for queue, amount in initial.items():
            for index in model.group(queue, "initial") if isinstance(queue, str) else [model.index(queue, "initial")]:
                name = quoted(model.names[index])
                if self.amounts[index]:
                    raise ModelError(f"initial names the queue {name} twice; give each queue one amount of work")
                self.amounts[index] = non_negative(f"the initial work in {name}", amount)

    def _check_visits_end(self, schedule: Schedule) -> None:
        """A visit that tries to empty a queue has no end if a steady flow comes in as fast as it is served."""
        for visit in () if self.is_stable else schedule.visits:
            if not all(isinstance(leaf, Gated) for leaf in visit.discipline.leaves()):
                parts = (part for k in visit.partition(schedule)[0] for part in schedule.sources[k].parts)
                flow = sum(f.drift() * dict(reads)[visit.slot] for f, reads in parts if isinstance(f, Subordinator))
                if flow >= visit.speed and not visit.variance:
                    raise ModelError(
                        f"queue {quoted(self.model.names[visit.slot])}: fluid arrives at least as fast as it is "
                        "served, so the first visit never ends; lower its rate, or use gated service"
                    )

    def mean_cycle(self, context: Context | None) -> float:
        """The scale of time: the mean cycle, or under overload that of an empty system. No result depends on it."""
        return self._cycle

    def _transient(
        self, kind: str, groups: Sequence[Sequence[int]], engine: Engine, before: Engine | None
    ) -> Transient:
        coordinates = [[(kind, queue) for queue in group] for group in groups]
        schedule = engine.schedule
        content = Average(engine, rows_of(schedule, coordinates), len(groups), kind)
        amounts = np.zeros(schedule.slots)
        amounts[: len(self.amounts)] = self.amounts
        steady = None
        if before:
            steady = AtEpoch(before, rows_of(before.schedule, coordinates), len(groups), kind, before.schedule.origin)
        # An environment approaches its own stationary law at a rate that the mean matrix does not know.
        contraction = engine.spectral_radius if self.is_stable and not self.model.environment else NO_CONTRACTION
        return Transient(content, amounts, steady, contraction, unserved=amounts, is_stable=self.is_stable)

    def workload(self, groups: Sequence[Sequence[int]]) -> Transient:
        """Each coordinate is the total work in a group of queues."""
        return self._transient("work", groups, self._working, self.before.engine if self.before else None)

    def queue_length(self, queue: int) -> Transient:
        self.customers.require_count(queue, during_visits=True)
        why = "it starts with an amount of work, which is no number of customers; ask for its workload"
        self.customers.refuse("the queue length", queue, why * bool(self.amounts[queue]))
        before = None
        if self.before:
            self.before.customers.require_count(queue, during_visits=True)
            laws = [*self.customers.laws(queue), *self.before.customers.laws(queue)]
            has_one_law = all(law == laws[0] for law in laws)
            differ = not has_one_law and self._mix(self.before.engine, queue) != self._mix(self._working, queue)
            why = "its jobs have other laws in the initial system; ask for its workload"
            self.customers.refuse("the queue length", queue, why * differ)
            before = self.before.engine.counting(polling_schedule(self.before.model, [queue]))
        engine = self._working.counting(polling_schedule(self.model, [queue]))
        return self._transient("count", [[queue]], engine, before)

    @staticmethod
    def _mix(engine: Engine, queue: int) -> list[tuple[float, object]]:
        """The laws of a queue's jobs and their shares, to the digits that scaling all rates leaves unchanged."""
        return [(round(share, 13), law) for share, law in engine.schedule.job_laws(queue)]
