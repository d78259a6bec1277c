"""From a model to the tables of the event loop."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.model import disciplines, inputs
from lst_polling.model.laws import Law
from lst_polling.model.markov import stationary_distribution
from lst_polling.model.queues import Queue
from lst_polling.model.systems import PollingModel, RetrialModel
from validation.simulation.tables import FLOW, INSTRUCTION, JOB, QUEUE, Do, System

# The remainder at which exhaustive service stops, relative to the work that the server can do in a mean cycle.
_NEGLIGIBLE = 1e-13


@dataclass(frozen=True)
class Plan:
    """A system ready to run. `epochs` lists those of one cycle, each as its kind and its queue."""

    system: System
    queues: NDArray
    laws: list[Law]
    epochs: list[tuple[str, int]]


class _Traffic:
    """All inputs of a model, as rows of tables."""

    def __init__(self, model: PollingModel) -> None:
        self.model, self.count = model, len(model.queues)
        self.laws: list[Law] = []
        self.jobs: list[tuple[int, int, float]] = []
        self.first_job = [0]
        self.rates: list[NDArray] = []
        self.flows: list[tuple[float, float, float]] = []
        self.flowing: list[NDArray] = []
        self.shares: list[NDArray] = []
        # The mean input per unit time, by period and queue: in all, and the fluid part.
        self.inflow, self.fluid = np.zeros((2, 2 * self.count, self.count))
        for index, queue in enumerate(model.queues):
            for process in queue.input:
                self._add(process, {index: 1.0})
        for process in model.shared_input:
            self._add(process, {model.index(name): share for name, share in (process.split or {}).items() if share})

    def _add(self, process: inputs.Process, split: dict[int, float]) -> None:
        periods = self.model.periods(process)
        every = [(kind, index) for index in range(self.count) for kind in ("visit", "switchover")]
        active = np.array([periods is None or period in periods for period in every])
        if isinstance(process, inputs.CompoundPoisson):
            self.rates.append(process.rate * active)
            if isinstance(process.jobs, dict):
                for name, law in process.jobs.items():
                    self._add_job(law, {self.model.index(name): 1.0})
            else:
                self._add_job(process.jobs, split)
            self.first_job.append(len(self.jobs))
            return
        mean, variance, alpha = _flow(process)
        shares = np.array([split.get(index, 0.0) for index in range(self.count)])
        self.flows.append((mean, variance, alpha))
        self.flowing.append(active)
        self.shares.append(shares)
        self.inflow += mean * np.outer(active, shares)
        if variance == 0:
            self.fluid += mean * np.outer(active, shares)

    def _add_job(self, law: Law, split: dict[int, float]) -> None:
        for number, (queue, share) in enumerate(split.items()):
            self.jobs.append((queue, -1 if number else len(self.laws), share))
            self.inflow[:, queue] += self.rates[-1] * share * law.moment(1)
        self.laws.append(law)

    def only_jobs(self, queue: int) -> bool:
        return not any(shares[queue] and flow[0] for shares, flow in zip(self.shares, self.flows, strict=True))


def _flow(process: inputs.Process) -> tuple[float, float, float]:
    match process:
        case inputs.Fluid():
            return process.rate, 0.0, 0.0
        case inputs.GammaProcess():
            return process.mean, process.variance, 0.0
        case inputs.InverseGaussianProcess():
            return process.mean, process.variance, 0.5
        case inputs.TemperedStableProcess():
            return process.mean, process.variance, process.alpha
    raise ModelError(f"the input {type(process).__name__} has no known paths; simulate a built-in process")


def _mean_cycle(model: PollingModel, inflow: NDArray, transition: NDArray) -> float:
    """By the balance of work at each queue. An unstable system is refused, since its cycles would never end."""
    speeds = np.array([queue.speed for queue in model.queues])
    caused = (inflow[0::2] / speeds).T
    if (load := np.abs(np.linalg.eigvals(caused)).max()) > 1 - 1e-12:
        raise UnstableSystemError(f"the load is {load:.6g}; bring it below 1")
    # A periodic chain can keep in step with the route, and one path would then show only one of its phases.
    chances = stationary_distribution(
        np.linalg.matrix_power(transition, len(model.order)), "environment.transition over a whole cycle"
    )
    walks = np.zeros(len(speeds))
    for index in model.order:
        walks[index] += np.dot(
            chances,
            [law.moment(1) for law in model.switchovers(model.order.index(index) if index in model.order else 0)],
        )
    visits = np.linalg.solve(np.eye(len(speeds)) - caused, walks @ inflow[1::2] / speeds)
    return float(walks.sum() + visits.sum())


def _serves_whole_jobs(discipline: disciplines.Discipline) -> bool:
    if isinstance(discipline, disciplines.Sequence):
        return all(map(_serves_whole_jobs, discipline.steps))
    return isinstance(discipline, disciplines.Gated | disciplines.GloballyGated | disciplines.Exhaustive)


def _visit(discipline: disciplines.Discipline, speed: float, fluid: float, customers: bool) -> list[tuple[Do, float]]:
    """The instructions that apply a discipline to the open work."""
    match discipline:
        case disciplines.GloballyGated():
            return [(Do.SERVE_ADMITTED if customers else Do.SERVE_GATED_WORK, speed)]
        case disciplines.Gated() if customers:
            return [(Do.GATE_CUSTOMERS, 0), (Do.SERVE_ADMITTED, speed)]
        case disciplines.Gated():
            return [(Do.GATE_WORK, 0), (Do.SERVE_GATED_WORK, speed)]
        case disciplines.Exhaustive():
            return [(Do.SERVE_ALL_CUSTOMERS if customers else Do.SERVE_ALL_WORK, speed - fluid)]
        case disciplines.PExhaustive():
            return [(Do.SET_ASIDE, 1 - discipline.p), (Do.SERVE_ALL_WORK, speed - fluid), (Do.TAKE_BACK, 0)]
        case disciplines.Sequence():
            return [line for step in discipline.steps for line in _visit(step, speed, fluid, customers)]
        case disciplines.Mixture():
            # Each part takes its share of what is still untouched; what it leaves waits on the stack.
            weights = [weight for weight in discipline.weights if weight > 0]
            lines: list[tuple[Do, float]] = []
            for number, part in enumerate(discipline.members()):
                share = weights[number] / sum(weights[number:])
                lines += [(Do.SET_ASIDE, share), *_visit(part, speed, fluid, customers), (Do.EXCHANGE, 0)]
            return lines + [(Do.TAKE_BACK, 0)] * len(weights)
    raise ModelError(f"the discipline {type(discipline).__name__} has no known paths; simulate a built-in one")


def plan_polling(model: PollingModel, customers: bool, glue: list[float] | None = None) -> Plan:
    """With `customers`, follow them one by one wherever that has a meaning. With `glue`, it replaces the gates."""
    traffic, count = _Traffic(model), len(model.queues)
    transition = np.array(model.environment.transition if model.environment else [[1.0]])
    transition /= transition.sum(axis=1, keepdims=True)
    cycle = _mean_cycle(model, traffic.inflow, transition)
    if glue:
        cycle += sum(glue) / (1 - traffic.inflow[0].sum())

    laws, queues = list(traffic.laws), np.zeros(count, QUEUE)
    for index, queue in enumerate(model.queues):
        whole_jobs = traffic.only_jobs(index) and _serves_whole_jobs(queue.discipline) and not queue.speed_variance
        queues["has_customers"][index] = customers and whole_jobs
        queues["speed_variance"][index] = queue.speed_variance
        queues["negligible"][index] = _NEGLIGIBLE * cycle * queue.speed
        queues["first_switchover"][index] = len(laws)
        laws += model.switchovers(model.order.index(index) if index in model.order else 0)

    program: list[tuple[Do, int, float]] = []
    epochs: list[tuple[str, int]] = []

    def record(kind: str, index: int) -> None:
        program.append((Do.RECORD, index, len(epochs)))
        epochs.append((kind, index))

    if model.globally_gated and not glue:
        program += [(Do.GATE_CUSTOMERS if has else Do.GATE_WORK, i, 0) for i, has in enumerate(queues["has_customers"])]
    for index in model.order:
        queue = model.queues[index]
        if glue:
            record("glue", index)
            program.append((Do.GLUE, index, glue[index]))
        record("polling", index)
        visit = _visit(queue.discipline, queue.speed, traffic.fluid[2 * index, index], queues["has_customers"][index])
        program += [(do, index, value) for do, value in visit]
        record("switching", index)
        program.append((Do.SWITCH, index, 0))

    system = System(
        program=np.array(program, INSTRUCTION),
        rates=np.column_stack([*traffic.rates, np.full(2 * count, 1 / cycle)]).cumsum(axis=1),
        first_job=np.array(traffic.first_job),
        jobs=np.array(traffic.jobs, JOB),
        flows=np.array(traffic.flows, FLOW),
        flowing=np.array(traffic.flowing, bool).reshape(-1, 2 * count).T.copy(),
        shares=np.array(traffic.shares, float).reshape(-1, count),
        transition=transition.cumsum(axis=1),
    )
    return Plan(system, queues, laws, epochs)


def plan_retrials(model: RetrialModel) -> Plan:
    """A polling system whose visits serve only those who were admitted earlier, here by the glue."""
    queues = tuple(
        Queue(
            name=queue.name,
            input=(inputs.CompoundPoisson(rate=queue.arrival_rate, jobs=queue.service),),
            discipline=disciplines.GloballyGated(),
            switchover=queue.switchover,
        )
        for queue in model.queues
    )
    # Not validated again: the glue takes time, so here all switch-overs may be zero.
    polling = PollingModel.model_construct(queue=queues)
    plan = plan_polling(polling, customers=True, glue=[queue.glue for queue in model.queues])
    plan.queues["retrial_rate"] = [queue.retrial_rate for queue in model.queues]
    return plan
