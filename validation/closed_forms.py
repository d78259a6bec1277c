"""Classical exact results, from first principles and the first two moments of the inputs alone."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.model import disciplines, inputs
from lst_polling.model.batches import Batch, Geometric
from lst_polling.model.laws import Law
from lst_polling.model.systems import PollingModel


def _check_load(load: float) -> None:
    if load >= 1:
        raise UnstableSystemError(f"the load is {load:.6g}; bring it below 1")


def vacation_wait(rate: float, jobs: Law, vacation: Law) -> tuple[float, float]:
    """Mean and variance of the wait in the exhaustive M/G/1 queue with vacations.

    It is the wait without vacations plus an independent residual vacation.

    >>> from lst_polling.model.laws import Deterministic
    >>> vacation_wait(0.5, Deterministic(value=1), Deterministic(value=6))[0]
    3.5
    """
    (mean, variance), (age, age_variance) = _plain_wait(rate, jobs), _residual(vacation)
    return mean + age, variance + age_variance


def vacation_workload(rate: float, jobs: Law, vacation: Law) -> tuple[float, float]:
    """Mean and variance of its workload: that without vacations plus the input during the age of a vacation."""
    (mean, variance), (age, age_variance) = _plain_wait(rate, jobs), _residual(vacation)
    load = rate * jobs.moment(1)
    return mean + load * age, variance + rate * jobs.moment(2) * age + load**2 * age_variance


def _plain_wait(rate: float, jobs: Law) -> tuple[float, float]:
    _check_load(load := rate * jobs.moment(1))
    mean = rate * jobs.moment(2) / (2 * (1 - load))
    return mean, mean**2 + rate * jobs.moment(3) / (3 * (1 - load))


def _residual(law: Law) -> tuple[float, float]:
    mean, square = law.moment(2) / (2 * law.moment(1)), law.moment(3) / (3 * law.moment(1))
    return mean, square - mean**2 if math.isfinite(square) else math.inf


@dataclass(frozen=True)
class MM1Vacations:
    """The exhaustive M/M/1 queue with exponential vacations: its workload, or with `wait` its waiting time.

    Either is a sum of two independent variables that are zero or else exponential. Methods take one number and
    return a Python number, or with `digits` an mpmath number.

    >>> queue = MM1Vacations(rate=0.5, mean_job=1, mean_vacation=2)
    >>> queue.cdf(0), queue.mean()
    (0.25, 2.0)
    >>> mpmath.nstr(queue.sf(4000, digits=30), 20)
    '1.2902003383852956883e-866'
    """

    rate: float
    mean_job: float
    mean_vacation: float
    wait: bool = False

    def __post_init__(self) -> None:
        _check_load(self.rate * self.mean_job)

    def sf(self, x: Any, digits: int | None = None) -> Any:
        return self._evaluate(_tail, x, digits)

    def cdf(self, x: Any, digits: int | None = None) -> Any:
        return self._evaluate(lambda *arguments: 1 - _tail(*arguments), x, digits)

    def pdf(self, x: Any, digits: int | None = None) -> Any:
        """The density of the continuous part."""
        return self._evaluate(_density, x, digits)

    def lst(self, s: Any, digits: int | None = None) -> Any:
        return self._evaluate(lambda s, p, a, q, b: (1 - p * s / (a + s)) * (1 - q * s / (b + s)), s, digits)

    def mean(self, digits: int | None = None) -> Any:
        return self._evaluate(lambda _, p, a, q, b: p / a + q / b, 0, digits)

    def var(self, digits: int | None = None) -> Any:
        return self._evaluate(lambda _, p, a, q, b: p * (2 - p) / a**2 + q * (2 - q) / b**2, 0, digits)

    def _evaluate(self, function: Callable[..., Any], x: Any, digits: int | None) -> Any:
        """Call `function(x, p, a, q, b)`: the parts are positive with chances p and q, and then of rates a and b."""
        with mpmath.workdps((digits or 17) + 20):
            rate, job, vacation = map(mpmath.mpf, (self.rate, self.mean_job, self.mean_vacation))
            arrivals = rate * vacation
            extra = (1, 1 / vacation) if self.wait else (arrivals / (1 + arrivals), 1 / (job * (1 + arrivals)))
            value = function(mpmath.mpmathify(x), rate * job, 1 / job - rate, *extra)
        if digits:
            return value
        return complex(value) if isinstance(value, mpmath.mpc) else float(value)


def _convolution(x: Any, a: Any, b: Any) -> Any:
    """Of exp(-a x) and exp(-b x), without cancellation as the rates meet."""
    return mpmath.exp(-a * x) * (x if a == b else mpmath.expm1((a - b) * x) / (a - b))


def _tail(x: Any, p: Any, a: Any, q: Any, b: Any) -> Any:
    if x < 0 or x == mpmath.inf:
        return mpmath.mpf(int(x < 0))
    return p * mpmath.exp(-a * x) + (1 - p) * q * mpmath.exp(-b * x) + p * q * a * _convolution(x, a, b)


def _density(x: Any, p: Any, a: Any, q: Any, b: Any) -> Any:
    if x < 0 or x == mpmath.inf:
        return mpmath.mpf(0)
    alone = p * (1 - q) * a * mpmath.exp(-a * x) + (1 - p) * q * b * mpmath.exp(-b * x)
    return alone + p * q * a * b * _convolution(x, a, b)


def _batch_moments(batch: Batch | None) -> tuple[float, float]:
    """E K and E K (K - 1) of the size of a batch."""
    if batch is None:
        return 1.0, 0.0
    if isinstance(batch, Geometric):
        return batch.mean, 2 * batch.mean * (batch.mean - 1)
    return batch.moment(1), batch.moment(2) - batch.moment(1)


class _Balance:
    """The mean flows of a cyclic system with constant input. Work is measured in the time needed to serve it.

    A set-up counts as a part of the switch-over before it.
    """

    def __init__(self, model: PollingModel) -> None:
        own = [(process, {index: 1.0}) for index, queue in enumerate(model.queues) for process in queue.input]
        shared = [
            (p, {model.index(name): share for name, share in (p.split or {}).items()}) for p in model.shared_input
        ]
        if model.environment or sorted(model.order) != list(range(len(model.queues))):
            raise ModelError("this closed form needs one visit to each queue and no environment; simulate instead")
        if any(process.during for process, _ in own + shared):
            raise ModelError("this closed form needs input that always flows; remove during, or simulate instead")
        if any(queue.capacity or queue.skip_if_empty for queue in model.queues):
            raise ModelError("this closed form knows neither capacities nor skipped visits; simulate instead")
        self.model = model
        self.speeds = np.array([queue.speed for queue in model.queues])
        self.loads = np.zeros(len(model.queues))
        self.job_rates = np.zeros(len(model.queues))
        self.in_service = 0.0
        """The mean work that is left of the job in service."""
        self.variance = 0.0
        """Of all input together, per unit time."""
        self.only_jobs = True
        for process, split in own + shared:
            self._add(process, split)
        self.load = float(self.loads.sum())
        _check_load(self.load)

        self.switchovers: list[list[Law]] = []
        """The laws of the times from each visit to the next."""
        for position, following in enumerate([*model.order[1:], model.order[0]]):
            setup = model.queues[following].setup
            self.switchovers.append([model.switchovers(position)[0], *([setup] if setup else [])])
        self.switching = sum(law.moment(1) for laws in self.switchovers for law in laws)
        self.cycle = self.switching / (1 - self.load)

    def _times(self, split: dict[int, float]) -> NDArray:
        """The service time that a unit of work brings to each queue."""
        return np.array([split.get(index, 0.0) for index in range(len(self.speeds))]) / self.speeds

    def _add(self, process: Any, split: dict[int, float]) -> None:
        if not isinstance(process, inputs.CompoundPoisson):
            self.only_jobs = False
            is_fluid = isinstance(process, inputs.Fluid)
            self.loads += (process.rate if is_fluid else process.mean) * self._times(split)
            self.variance += (0 if is_fluid else process.variance) * self._times(split).sum() ** 2
            return
        if isinstance(process.jobs, dict):
            jobs = [(law, self._times({self.model.index(name): 1.0})) for name, law in process.jobs.items()]
        else:
            jobs = [(process.jobs, self._times(split))]
        members, pairs = _batch_moments(process.batch)
        for law, times in jobs:
            self.job_rates += process.rate * members * (times > 0)
            self.loads += process.rate * members * law.moment(1) * times
            self.in_service += process.rate * members * law.moment(2) * (times @ times) / 2
        # The work of one member of a batch, at all queues together.
        mean = sum(law.moment(1) * times.sum() for law, times in jobs)
        variance = sum(_variance(law) * times.sum() ** 2 for law, times in jobs)
        self.variance += process.rate * (members * (variance + mean**2) + pairs * mean**2)

    def left_behind(self) -> NDArray:
        """The mean work in each queue when the server leaves it; 0 for a limited queue, where it is not known."""
        left = np.zeros(len(self.loads))
        since_gate = 0.0
        for index, laws in zip(self.model.order, self.switchovers, strict=True):
            load, discipline = self.loads[index], self.model.queues[index].discipline
            if self.model.globally_gated:
                left[index] = load * (since_gate + load * self.cycle)
                since_gate += load * self.cycle + sum(law.moment(1) for law in laws)
            elif not isinstance(discipline, disciplines.Limited):
                kept = _fraction_left(discipline, load)
                left[index] = kept / (1 - kept) * load * (1 - load) * self.cycle
        return left

    def mean_work(self) -> float:
        noise = self.loads @ (np.array([queue.speed_variance for queue in self.model.queues]) / self.speeds**2)
        without_switchovers = (self.variance + noise) / (2 * (1 - self.load))
        if not self.switching:
            return float(without_switchovers)
        square = self.switching**2 + sum(_variance(law) for laws in self.switchovers for law in laws)
        from_switchovers = self.load * square / (2 * self.switching)
        from_visits = self.cycle * (self.load**2 - self.loads @ self.loads) / 2
        return float(without_switchovers + from_switchovers + from_visits + self.left_behind().sum())


def _variance(law: Law) -> float:
    return law.moment(2) - law.moment(1) ** 2


def _fraction_left(discipline: disciplines.Discipline, load: float) -> float:
    """The mean work that a visit leaves in its queue, per unit found."""
    match discipline:
        case disciplines.Gated():
            return load
        case disciplines.Exhaustive():
            return 0.0
        case disciplines.PExhaustive():
            return discipline.p
        case disciplines.Mixture():
            return float(np.dot(discipline.weights, [_fraction_left(part, load) for part in discipline.parts]))
        case disciplines.Sequence():
            return math.prod(_fraction_left(step, load) for step in discipline.steps)
    raise ModelError(f"the discipline {type(discipline).__name__} has no closed form; use a built-in one")


def mean_cycle(model: PollingModel) -> float:
    """The mean of all switch-overs and set-ups, over 1 - load. Like all below, for cyclic models of constant input."""
    return _Balance(model).cycle


def mean_total_work(model: PollingModel) -> float:
    """The work decomposition: the mean, at an arbitrary epoch, of the sum of each workload divided by its speed.

    It is the mean in the same system without switch-overs plus the mean at an arbitrary epoch of a switch-over.
    Any input, branching discipline and Brownian part will do.
    """
    if feature := model.needs_simulation():
        raise ModelError(f"{feature}, which this closed form does not know; use pseudo_conservation")
    return _Balance(model).mean_work()


def pseudo_conservation(model: PollingModel, pairs: Mapping[int, float] | None = None) -> tuple[NDArray, float]:
    """A weight for each queue, and the weighted sum of the mean waits: all work less that of the job in service.

    The weight is the load, unless service is limited to k jobs. The work that such a visit leaves behind depends on
    the mean wait, and for k > 1 also on E N (N - 1) for the number N that it serves, which `pairs` must give.
    """
    balance = _Balance(model)
    whole_jobs = disciplines.Gated | disciplines.Exhaustive | disciplines.GloballyGated | disciplines.Limited
    if not balance.only_jobs or not all(
        isinstance(queue.discipline, whole_jobs) and not queue.speed_variance for queue in model.queues
    ):
        raise ModelError(
            "waits need compound Poisson input, a constant speed and a discipline that serves whole jobs; "
            "use mean_total_work"
        )
    if any(len(model.recipients(process)) > 1 for process in model.shared_input):
        raise ModelError("jobs that arrive together delay each other, so waits vary with sizes; use mean_total_work")
    weights, total = balance.loads.copy(), balance.mean_work() - balance.in_service
    for index, queue in enumerate(model.queues):
        feeding = [*queue.input, *(process for process in model.shared_input if index in model.recipients(process))]
        has_batches = any(getattr(process, "batch", None) for process in feeding)
        if has_batches and len(feeding) > 1:
            raise ModelError("jobs in batches wait longer than others, so waits vary with sizes; use mean_total_work")
        if isinstance(limit := queue.discipline, disciplines.Limited):
            if has_batches or limit.work or limit.time or not limit.jobs:
                raise ModelError("this closed form needs single arrivals at a limited queue, and a cap on jobs alone")
            load, rate = balance.loads[index], balance.job_rates[index]
            weights[index] *= 1 - rate * balance.cycle / limit.jobs
            total += load**2 * balance.cycle / (1 if limit.gated else limit.jobs)
            if limit.jobs > 1:
                total -= load * (1 + load if limit.gated else 1 - load) * (pairs or {})[index] / (2 * rate * limit.jobs)
    return weights, total


def fluid_levels(model: PollingModel) -> tuple[NDArray, NDArray]:
    """With no randomness at all: the workload of each queue when the server leaves it, and when it returns.

    The level moves between the two in straight lines, so at an arbitrary epoch it is uniform between them.
    """
    balance = _Balance(model)
    if (
        balance.variance
        or any(queue.speed_variance for queue in model.queues)
        or any(law.support()[0] != law.support()[1] for laws in balance.switchovers for law in laws)
    ):
        raise ModelError("this closed form needs fluid input, constant speeds and constant switch-overs")
    low = balance.left_behind()
    return low * balance.speeds, (low + balance.loads * (1 - balance.loads) * balance.cycle) * balance.speeds
