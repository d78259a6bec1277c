"""The front door: a polling system, and the distributions that it offers."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Unpack

from numpy.typing import ArrayLike

from lst_polling.distributions.joint import JointCountDistribution, JointDistribution
from lst_polling.distributions.marginal import CountDistribution, MarginalDistribution
from lst_polling.distributions.options import Accuracy
from lst_polling.distributions.results import plain
from lst_polling.distributions.transform import TransformEstimate, transform_estimate
from lst_polling.errors import ModelError
from lst_polling.model import captions
from lst_polling.model.inputs import Process
from lst_polling.model.queues import Environment, Queue
from lst_polling.model.systems import PollingModel
from lst_polling.quantities.observables import PollingObservables, Workloads
from lst_polling.quantities.stability import Flows, Stability
from lst_polling.systems.base import System
from lst_polling.systems.summary import Summary, summarise


class PollingSystem(System[PollingModel]):
    """One server that visits several queues in turn.

    Parameters
    ----------
    queues
        In the order of their visits, unless there is a `route`.
    route
        A polling table: the names of the queues that one cycle visits.
    shared_input
        Processes that feed several queues, by `split` or with `jobs` for each.
    environment
        A Markov chain that modulates the switch-overs.

    Notes
    -----
    A queue is given by its name or its index. `at` is "arbitrary", "polling:NAME" (a visit starts) or
    "switching:NAME" (it ends); in a polling table add the visit's number from 1, as in "polling:hub:2".

    Examples
    --------
    >>> import lst_polling as lp
    >>> jobs = lp.CompoundPoisson(rate=0.8, jobs=lp.Exponential(mean=1))
    >>> system = lp.PollingSystem([lp.Queue("only", jobs, discipline=lp.Exhaustive(), switchover=lp.Exponential(2))])
    >>> system.workload("only").sf([10, 500])
    array([1.71683254e-01, 4.96010130e-44])
    """

    def __init__(
        self,
        queues: Iterable[Queue],
        *,
        route: Sequence[str] | None = None,
        shared_input: Process | Sequence[Process] = (),
        environment: Environment | None = None,
        time_unit: str | None = None,
        work_unit: str | None = None,
        require_stable: bool = True,
    ) -> None:
        listed = list(queues) if isinstance(queues, Iterable) and not isinstance(queues, Queue | str | dict) else queues
        parts = {"queue": listed, "route": route, "shared_input": shared_input, "environment": environment}
        self._adopt(PollingModel.parse(parts | {"time_unit": time_unit, "work_unit": work_unit}), require_stable)

    def _adopt(self, model: PollingModel, require_stable: bool) -> None:
        self._model = model
        self._flows = Flows(model)
        if require_stable and not model.needs_simulation():
            self._observables  # noqa: B018

    @cached_property
    def _observables(self) -> PollingObservables:
        if feature := self._model.needs_simulation():
            raise ModelError(f"{feature}, which has no exact solution; use simulate()")
        if self._model.moves_in_no_time:
            raise ModelError("all switch-overs are zero, so an empty system would cycle in no time; make one positive")
        return PollingObservables(self._model)

    @property
    def work_unit(self) -> str | None:
        """The label of amounts of work in tables and on axes, if the model has one."""
        return self._model.work_unit

    @property
    def queues(self) -> tuple[Queue, ...]:
        """In the order in which they were given."""
        return self._model.queues

    @property
    def route(self) -> tuple[str, ...] | None:
        """The polling table, if there is one."""
        return self._model.route

    @property
    def shared_input(self) -> tuple[Process, ...]:
        """The processes that feed several queues."""
        return self._model.shared_input

    @property
    def environment(self) -> Environment | None:
        """The chain that modulates the switch-overs, if there is one."""
        return self._model.environment

    def _work(self, queues: list[int] | None, at: str) -> MarginalDistribution:
        caption, summed = captions.work(self._model, queues, captions.when(self._model, at)), self._queues(queues)
        quantity, workloads = self._observables.workload([summed], at), Workloads(self._observables, summed, at)
        return MarginalDistribution(quantity, caption, workloads)

    def workload(self, queue: str | int, at: str = "arbitrary") -> MarginalDistribution:
        """The work in one queue."""
        return self._work([self._model.index(queue)], at)

    def total_workload(self, at: str = "arbitrary") -> MarginalDistribution:
        """The work in all queues together."""
        return self._work(None, at)

    def joint_workload(self, queues: Iterable[str | int] | None = None, at: str = "arbitrary") -> JointDistribution:
        """The work in several queues at one epoch; by default in all."""
        indices = [self._model.index(queue) for queue in self._queues(queues)]
        quantity, label = (
            self._observables.workload([[k] for k in indices], at),
            captions.work(self._model, indices, captions.when(self._model, at)),
        )
        marginals, names = [self.workload(k, at) for k in indices], [self._model.names[k] for k in indices]
        return JointDistribution(quantity, marginals, names, label, Workloads(self._observables, indices, at))

    def waiting_time(self, queue: str | int) -> MarginalDistribution:
        """The time from a customer's arrival to the start of its service, first come first served.

        The queue needs gated, exhaustive or globally gated service, and compound Poisson input of its own.
        """
        index = self._model.index(queue)
        return MarginalDistribution(self._observables.waiting_time(index), captions.delay(self._model, "wait", index))

    def _time(self, what: str, queue: str | int, visit: int | None) -> MarginalDistribution:
        index = self._model.index(queue)
        label = captions.server_time(self._model, f"{what} time", index, visit)
        return MarginalDistribution(self._observables.time_to_next_visit(index, visit, what), label)

    def cycle_time(self, queue: str | int, visit: int | None = None) -> MarginalDistribution:
        """The time from the start of a visit to the start of the queue's next; in a table, `visit` counts from 1."""
        return self._time("cycle", queue, visit)

    def intervisit_time(self, queue: str | int, visit: int | None = None) -> MarginalDistribution:
        """The time from the end of a visit to the start of the queue's next; in a table, `visit` counts from 1."""
        return self._time("intervisit", queue, visit)

    def queue_length(self, queue: str | int, at: str = "arbitrary") -> CountDistribution:
        """The number of customers at a queue, with the one in service.

        The queue needs gated, exhaustive or globally gated service, and compound Poisson input.
        """
        index = self._model.index(queue)
        label = captions.customers(self._model, [index], captions.when(self._model, at))
        return CountDistribution(self._observables.queue_length([index], at), label)

    def joint_queue_length(
        self, queues: Iterable[str | int] | None = None, at: str = "arbitrary"
    ) -> JointCountDistribution:
        """The numbers of customers at several queues at one epoch; by default at all."""
        indices = [self._model.index(queue) for queue in self._queues(queues)]
        quantity, label = (
            self._observables.queue_length(indices, at),
            captions.customers(self._model, indices, captions.when(self._model, at)),
        )
        marginals = [self.queue_length(k, at) for k in indices]
        return JointCountDistribution(quantity, marginals, [self._model.names[k] for k in indices], label)

    def lst_estimate(self, u: ArrayLike, at: str = "arbitrary", **accuracy: Unpack[Accuracy]) -> TransformEstimate:
        """As `lst`, with the errors and the cycles used. The length of the product follows `tol`."""
        return transform_estimate(self._observables.workload([[k] for k in self._queues(None)], at), u, accuracy)

    def lst(self, u: ArrayLike, at: str = "arbitrary", **accuracy: Unpack[Accuracy]) -> Any:
        """E exp(-u.X) of the work in all queues, for complex u of shape (..., N)."""
        return plain("lst", self.lst_estimate(u, at, **accuracy))

    def stability(self) -> Stability:
        """The load, the rate matrix and mean matrix with their roots, and the mean cycle and visit times."""
        return self._observables.stability()

    def summary(self) -> Summary:
        """The load, the mean cycle, and each queue's load, mean visit and mean workload; it prints as a table.

        With hundreds of queues or a load very near 1, it leaves out the means that would take long.
        """
        return summarise(self._observables, lambda queue: self.workload(queue).mean())
