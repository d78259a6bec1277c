"""The mean balance of work over one cycle, and the conditions for stability that follow from it.

In a stable system each queue is served, on average, the work that it receives. Without capacities and skipped
visits that fixes the mean cycle, and the conditions here are also sufficient. With them, the same equations give a
lower bound on the cycle. The conditions are then only necessary, and a run that drifts shows the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.errors import UnstableSystemError
from lst_polling.model.disciplines import Limited
from lst_polling.model.queues import Queue
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.numerics.markov import stationary_distribution
from lst_polling.simulation.traffic import ALWAYS, Period, Source, Traffic, as_polling, draw

CAP_ROUNDING = 1e-12
"""A sum of rounded numbers that is this close to a limit, relatively, has reached it."""

# These three are chosen. They give the mean number of jobs in a full visit to about 0.5%, within a second.
_SAMPLED_VISITS = 100_000
_MOST_SAMPLED_JOBS = 100
_STANDARD_ERRORS = 4

_NOMINAL_LOAD = 0.9
"""Chosen. The typical times of an overloaded model are taken at this load; they only set scales."""


def work_cap(queue: Queue) -> float:
    """The work after which a limited visit starts no further job. The server never idles, so time is work too."""
    if not isinstance(queue.discipline, Limited):
        return math.inf
    return min(queue.discipline.work or math.inf, (queue.discipline.time or math.inf) * queue.speed)


def _mean_overheads(model: PollingModel, skips: bool) -> dict[Period, float]:
    """The mean time in one cycle of each switch-over and set-up. With `skips`, those that can be skipped are."""
    chances = stationary_distribution(model.environment.transition) if model.environment else np.ones(1)
    times: dict[Period, float] = {}
    for position, index in enumerate(model.order):
        queue = model.queues[index]
        switchover = float(chances @ [law.moment(1) for law in model.switchovers(position)])
        times["switchover", index] = times.get(("switchover", index), 0.0) + switchover
        if queue.setup is not None and not (skips and queue.skip_if_empty):
            times["setup", index] = times.get(("setup", index), 0.0) + queue.setup.moment(1)
    return times


class _Balance:
    """The linear equations for the mean time in a cycle for which each window of input is open.

    That time is the overheads in the window plus the visits in it, and a visit lasts as long as the work that came.
    """

    def __init__(self, traffic: Traffic) -> None:
        self.traffic = traffic
        self._has_visit = np.zeros_like(traffic.work_rates)
        self._has_visit[ALWAYS] = 1
        for periods, window in traffic.windows.items():
            self._has_visit[window, [queue for kind, queue in periods or () if kind == "visit"]] = 1

    def _matrix(self, time_per_work: Floats) -> Floats:
        return self._has_visit @ (self.traffic.work_rates * time_per_work).T

    def load(self, time_per_work: Floats) -> float:
        """The spectral radius of the equations, if a unit of work at each queue takes this much time."""
        matrix = self._matrix(time_per_work)
        return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else math.inf

    def open_times(self, time_per_work: Floats, overheads: dict[Period, float]) -> Floats:
        """The solution, for a load below 1. Its entry `ALWAYS` is the mean cycle."""
        fixed = [sum(overheads.get(period, 0.0) for period in periods or overheads) for periods in self.traffic.windows]
        return np.linalg.solve(np.eye(len(fixed)) - self._matrix(time_per_work), fixed).astype(float)


class Pace(NamedTuple):
    """Typical rates of a model. They turn a number of jobs into a time, and need not be exact."""

    cycle: float
    """The mean time of one round of the route; 0 if the server moves in no time."""
    job_rate: float


def pace(traffic: Traffic) -> Pace:
    """The typical rates, as if no job were lost and no visit skipped."""
    model = traffic.model
    balance = _Balance(traffic)
    time_per_work = np.array([1 / queue.speed for queue in model.queues])
    if (load := balance.load(time_per_work)) >= 1 - CAP_ROUNDING:
        time_per_work *= _NOMINAL_LOAD / load
    overheads = _mean_overheads(model, skips=False)
    if model.moves_in_no_time:  # The shares of time are those of any equal switch-overs.
        overheads = {("switchover", index): float(model.order.count(index)) for index in set(model.order)}
    times = balance.open_times(time_per_work, overheads)
    job_rate = float((times @ traffic.job_rates).sum() / times[ALWAYS])
    return Pace(0.0 if model.moves_in_no_time else float(times[ALWAYS]), job_rate)


def _jobs_in_full_visit(queue: Queue, sources: list[Source]) -> float:
    """An upper estimate of the mean number of jobs in a limited visit that never runs out of them."""
    assert isinstance(queue.discipline, Limited)
    most, cap = queue.discipline.jobs or math.inf, work_cap(queue)
    if cap == math.inf:
        return most
    is_mixed = len(sources) > 1
    if is_mixed and any(source.stream.batch or source.stream.window != ALWAYS for source in sources):
        # Successive sizes are dependent, so only this is known: the visit overshoots by less than its greatest job.
        greatest = max(source.share * source.law.support()[1] for source in sources)
        least_mean = min(source.share * source.law.moment(1) for source in sources)
        return min(most, (cap + greatest) / least_mean) if least_mean else most

    weights = np.array([source.rate for source in sources]) / sum(source.rate for source in sources)
    mean, square = (weights @ [s.share**order * s.law.moment(order) for s in sources] for order in (1, 2))
    if mean == 0:
        return most
    bound = min(most, cap / mean + square / mean**2)  # Lorden's bound on the renewal function
    if min(most, cap / mean) > _MOST_SAMPLED_JOBS:
        return bound
    counts = _sampled_counts(sources, weights, cap, most)
    return min(bound, counts.mean() + _STANDARD_ERRORS * counts.std() / math.sqrt(len(counts)))


def _sampled_counts(sources: list[Source], weights: Floats, cap: float, most: float) -> Floats:
    """The numbers of jobs in full visits. The seed is fixed, so that a model is always judged alike."""
    rng = np.random.default_rng(0)
    counts = np.zeros(_SAMPLED_VISITS)
    served = np.zeros(_SAMPLED_VISITS)
    while len(going := np.flatnonzero((served < cap * (1 - CAP_ROUNDING)) & (counts < most))):
        numbers = rng.multinomial(len(going), weights)
        sizes = [source.share * draw(source.law, rng, number) for source, number in zip(sources, numbers, strict=True)]
        served[going] += rng.permutation(np.concatenate(sizes)) if len(sizes) > 1 else sizes[0]
        counts[going] += 1
    return counts


def _full_visits(traffic: Traffic) -> dict[int, float]:
    """For each limited queue that loses nothing: the most jobs in a mean visit, or the most work if it has no jobs."""
    known: dict[tuple[object, ...], float] = {}
    full = {}
    for index, queue in enumerate(traffic.model.queues):
        if not isinstance(queue.discipline, Limited) or queue.capacity is not None:
            continue
        if not (sources := traffic.sources_at[index]):
            full[index] = work_cap(queue)
            continue
        # The copies of a queue share their parts, and so the answer.
        key = (id(queue.discipline), queue.speed, *((id(s.law), s.rate, s.share) for s in sources))
        if key not in known:
            known[key] = _jobs_in_full_visit(queue, sources)
        full[index] = known[key]
    return full


class Utilisation(NamedTuple):
    """How near a stable model is to instability.

    Attributes
    ----------
    load
        Of the queues without a capacity.
    open_times
        The least mean time in a cycle for which each window of input is open.
    saturations
        For each limited queue without a capacity: what it receives in that cycle, over what full visits can serve.
    """

    load: float
    open_times: Floats
    saturations: dict[int, float]


def require_stable(model: PollingModel | RetrialModel) -> Utilisation:
    """Raise `UnstableSystemError` if a known condition for stability fails.

    The queues without a capacity must have a load below 1. A limited queue without a capacity must also receive
    less in a mean cycle than its visits can serve: for Poisson jobs at rate lambda, a cap of k jobs and switch-overs
    of mean S in all, lambda S / (1 - load) < k.
    """
    model = as_polling(model)
    traffic = Traffic(model)
    balance = _Balance(traffic)
    time_per_work = np.array([1 / queue.speed if queue.capacity is None else 0.0 for queue in model.queues])
    if (load := balance.load(time_per_work)) >= 1 - CAP_ROUNDING:
        whose = "" if time_per_work.all() else " of the queues without a capacity"
        raise UnstableSystemError(f"the load{whose} is {load:.6g}; bring it below 1")

    full_visits = _full_visits(traffic)
    demand = np.where(traffic.job_rates.any(axis=0), traffic.job_rates, traffic.work_rates)
    if len(traffic.windows) == 1:
        # A set-up that can be skipped is still needed at least once for each full visit.
        for index, full in full_visits.items():
            queue = model.queues[index]
            if queue.skip_if_empty and queue.setup is not None and traffic.work_rates[ALWAYS, index]:
                visits_per_work = demand[ALWAYS, index] / full / traffic.work_rates[ALWAYS, index]
                time_per_work[index] += queue.setup.moment(1) * visits_per_work
        if (load := balance.load(time_per_work)) >= 1 - CAP_ROUNDING:
            raise UnstableSystemError(
                f"with limited service, the work and its set-ups take at least {load:.6g} of the time; "
                "raise the caps, shorten the set-ups, or lower the input"
            )

    open_times = balance.open_times(time_per_work, _mean_overheads(model, skips=True))
    per_cycle = open_times @ demand
    visits = np.bincount(model.order, minlength=len(model.queues))
    saturations = {k: per_cycle[k] / (visits[k] * full) for k, full in full_visits.items() if per_cycle[k] > 0}
    if saturated := [index for index, saturation in saturations.items() if saturation >= 1 - CAP_ROUNDING]:
        index = saturated[0]
        unit = "jobs" if index in traffic.with_jobs else "units of work"
        raise UnstableSystemError(
            f"queue {quoted(model.names[index])} is unstable under limited service: it receives "
            f"{per_cycle[index]:.4g} {unit} in a mean cycle, and can be served at most "
            f"{visits[index] * full_visits[index]:.4g}; raise its cap, shorten the switch-overs, or lower the input"
        )
    return Utilisation(load, open_times, saturations)
