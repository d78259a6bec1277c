"""Symmetric polling and the gated vacation queue, with any stationary switch-overs."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lst_polling.branching.linear import CRITICAL
from lst_polling.branching.moments import Moments
from lst_polling.branching.offspring import Offspring
from lst_polling.branching.recursion import stationary_moments
from lst_polling.branching.sequences import LinearImage, StationarySequence, checked_sequence
from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.model.checks import covariance_matrix, integer, non_negative, one_of


@dataclass(frozen=True)
class PollingMoments:
    """What one queue of a symmetric system sees in the stationary regime.

    The four times are averages over visits, not over time, and count visits of length zero.

    Attributes
    ----------
    cycle_time : Moments
        From the start of a visit to the queue to the start of the next.
    cycle_time_between_ends : Moments
        From the end of a visit to the queue to the end of the next. The mean is the same, the variance is not.
    visit_time : Moments
        From the start of a visit to its end, without the switch-over. Its work is served at unit speed.
    intervisit_time : Moments
        From the end of a visit to the queue to the start of the next.
    mean_workload : float
        The time average of the work in this one queue, with the rest of the job in service.
    mean_customer_wait : float
        From a job's arrival to the start of its service, first come, first served. For input other than compound
        Poisson, the wait of a job of size zero that arrives at an arbitrary time.
    mean_work_wait : float
        The wait of an arbitrary drop of work, which also queues behind the part of its own job ahead of it:
        `mean_customer_wait` + input_variance / (2 input_mean).

    Examples
    --------
    >>> from lst_polling.branching import Independent
    >>> queue = symmetric_polling(2, "gated", input_mean=0.25, input_variance=0.5, switchovers=Independent(1, 0))
    >>> round(queue.visit_time.mean(), 6)
    1.0
    """

    cycle_time: Moments
    cycle_time_between_ends: Moments
    visit_time: Moments
    intervisit_time: Moments
    mean_workload: float
    mean_customer_wait: float
    mean_work_wait: float


@dataclass(frozen=True)
class VacationMoments(PollingMoments):
    """The `PollingMoments` of a queue with vacations, and its numbers of customers.

    Attributes
    ----------
    number_at_gate : Moments
        The customers present when a vacation ends, who are those served in the visit that follows.
    mean_number_waiting : float
        The time average of the number of customers, without the one in service.

    Examples
    --------
    >>> from lst_polling.branching import Independent
    >>> queue = gated_vacation_queue(arrival_rate=0.5, service_mean=1, service_variance=1, vacations=Independent(2, 0))
    >>> round(queue.number_at_gate.mean(), 6)
    2.0
    """

    number_at_gate: Moments
    mean_number_waiting: float


def symmetric_polling(
    queues: int,
    discipline: Literal["gated", "exhaustive"],
    *,
    input_mean: float,
    input_variance: float,
    switchovers: StationarySequence,
) -> PollingMoments:
    """Moments of a cyclic polling system of identical queues, served at unit speed.

    Parameters
    ----------
    queues : int
        The number of queues, 1 or more.
    discipline : {"gated", "exhaustive"}
        That of every queue.
    input_mean, input_variance : float
        Of the work that reaches *one* queue in a unit of time. The inputs are independent subordinators. Jobs of
        size S at Poisson rate r have ``r * E[S]`` and ``r * E[S**2]``.
    switchovers : StationarySequence
        The switch-over times, one term for each move from a queue to the next, independent of the input. If the
        sequence is periodic in step with the queues, the results are averages over the queues.

    Returns
    -------
    PollingMoments
        The cycle, visit and intervisit times of one queue, and its mean workload and waits.

    Examples
    --------
    >>> from lst_polling.branching import MarkovModulated
    >>> times = MarkovModulated([[0.9, 0.1], [0.3, 0.7]], means=[0.2, 2], variances=[0.04, 4])
    >>> queue = symmetric_polling(2, "gated", input_mean=0.3, input_variance=0.6, switchovers=times)
    >>> round(queue.cycle_time.mean(), 6), round(queue.mean_customer_wait, 6)
    (3.25, 5.643961)
    """
    queues = integer("queues", queues, least=1)
    one_of("discipline", discipline, ["gated", "exhaustive"])
    load = non_negative("input_mean", input_mean)
    variance = non_negative("input_variance", input_variance)
    if load == 0 < variance:
        raise ModelError(f"input_variance is {variance:.12g}; it must be 0, as input_mean is 0")
    require_load_below_one(queues * load, "queues * input_mean")
    mean_cycle = queues * mean_switchover(switchovers, "switchovers") / (1 - queues * load)

    # The state, as a visit starts: the lengths of the last 2 * queues + 1 periods, oldest first. Period 1 is the
    # previous visit to this queue. A step drops two periods and appends this visit and the switch-over after it.
    periods = np.arange(2 * queues + 1)
    cycle = periods >= 1
    intervisit = periods >= 2
    step = np.eye(len(periods), k=2)
    noise = np.zeros(step.shape)
    if discipline == "gated":  # The visit is the work that came in the last cycle.
        step[-2] = load * cycle
        noise[-2, -2] = variance * mean_cycle
    else:  # The visit is the busy period started by the work that came since the queue was left empty.
        step[-2] = load / (1 - load) * intervisit
        noise[-2, -2] = variance * mean_cycle / (1 - load) ** 2
    # The visit's scatter about its conditional mean is uncorrelated noise, so it counts as part of the immigration.
    last = np.eye(len(periods))[:, -1:]
    state = stationary_moments(Offspring(step, 0), LinearImage(switchovers, last, noise))

    cycle_time, intervisit_time = state.total(cycle), state.total(intervisit)
    if discipline == "gated":
        wait = (1 + load) * mean_residual(cycle_time)
    else:
        wait = mean_residual(intervisit_time) + variance / (2 * (1 - load))
    return PollingMoments(
        cycle_time=cycle_time,
        cycle_time_between_ends=state.total(periods < periods[-1]),
        visit_time=state.total(periods == 1),
        intervisit_time=intervisit_time,
        mean_workload=load * wait + variance / 2,  # Little's law for drops of work.
        mean_customer_wait=wait,
        mean_work_wait=wait + (variance / (2 * load) if load else 0),
    )


def gated_vacation_queue(
    *, arrival_rate: float, service_mean: float, service_variance: float, vacations: StationarySequence
) -> VacationMoments:
    """Moments of the M/G/1 queue whose server serves those present when a vacation ends, then takes the next.

    Parameters
    ----------
    arrival_rate : float
        Of the Poisson arrivals.
    service_mean, service_variance : float
        Of one customer's service time.
    vacations : StationarySequence
        The lengths of the vacations, independent of the arrivals.

    Returns
    -------
    VacationMoments
        The times of `PollingMoments`, and the numbers of customers.

    Examples
    --------
    >>> from lst_polling.branching import Autocovariance
    >>> vacations = Autocovariance(2, lambda lag: 4 * 0.5**lag)
    >>> queue = gated_vacation_queue(arrival_rate=0.5, service_mean=1, service_variance=1, vacations=vacations)
    >>> round(queue.mean_customer_wait, 6)
    5.666667
    """
    rate = non_negative("arrival_rate", arrival_rate)
    mean = non_negative("service_mean", service_mean)
    variance = covariance_matrix("service_variance", service_variance, np.array([mean])).item()
    require_load_below_one(rate * mean, "arrival_rate * service_mean")
    mean_switchover(vacations, "vacations")
    queue = symmetric_polling(
        1, "gated", input_mean=rate * mean, input_variance=rate * (variance + mean**2), switchovers=vacations
    )
    at_gate = rate * queue.cycle_time.mean()
    return VacationMoments(
        **vars(queue),
        number_at_gate=Moments(at_gate, at_gate + rate**2 * queue.cycle_time.var()),
        mean_number_waiting=rate * queue.mean_customer_wait,
    )


def mean_residual(period: Moments) -> float:
    """E T^2 / (2 E T): the mean time to the end of the period, from an arbitrary instant in one."""
    return period.moment(2) / (2 * period.mean())


def mean_switchover(times: StationarySequence, place: str) -> float:
    """The mean of a sequence of switch-overs or vacations, which must be positive."""
    mean = checked_sequence(times, 1, place, "as each is one time")._mean.item()
    if mean == 0:
        raise ModelError(f"{place} have mean 0; it must be positive, or an idle server would cycle infinitely fast")
    return mean


def require_load_below_one(load: float, formula: str) -> None:
    if load >= CRITICAL:
        raise UnstableSystemError(f"the load, {formula}, is {load:.10g}; it must be below 1")
