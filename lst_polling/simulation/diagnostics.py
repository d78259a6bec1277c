"""Whether a run has forgotten its empty start, and whether its batches are long enough for honest errors.

The length is judged first by the model alone. A test of the path would do less well there: it passes the runs that
happen to lack a long busy period, and just those have averages and errors that are too small. The path is then
tested for what the model does not show, from snapshots of the work as an array [replication, snapshot, queue].
"""

import math

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.model.batches import Geometric, mean_size
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel
from lst_polling.numerics.markov import stationary_distribution
from lst_polling.simulation.experiment import BATCHES
from lst_polling.simulation.intervals import Draws, moment_sum
from lst_polling.simulation.stability import Utilisation
from lst_polling.simulation.traffic import ALWAYS, Stream, Traffic

_RELAXATIONS = 20
"""The least length of a batch, in relaxation times. Batch means then understate the variance by about 5%."""
_MOST_CORRELATION = 0.4
"""Between successive snapshots, 16 of which make a batch.

If correlations fade as exp(-t / tau), that is a batch of 15 tau. Chosen, so that a run which passes the model's
test seldom fails this one by chance.
"""
_LEAST_BUSY_SNAPSHOTS = 16
"""Chosen. The correlation of a queue that is seen with work less often is mere chance."""
_FALSE_ALARM = 1e-3
"""Chosen: the chance that a stationary run seems to drift, at any queue."""
_START_DEFICIT = 5.0
"""Chosen. A first snapshot that is this many standard errors low still shows the empty start."""
_ROUNDING = 1e-9
"""Chosen. A relative difference below this is put down to rounding."""


def _correlations(work: Floats) -> Floats:
    deviations = work - work.mean(axis=(0, 1))
    covariance = (deviations[:, 1:] * deviations[:, :-1]).mean(axis=(0, 1))
    is_measurable = (work > 0).sum(axis=(0, 1)) >= _LEAST_BUSY_SNAPSHOTS
    variance = np.where(is_measurable, (deviations**2).mean(axis=(0, 1)), 0)
    return np.divide(covariance, variance, out=np.zeros_like(variance), where=variance > 0)


def drifting_queues(work: Floats) -> list[int]:
    """Those whose work is higher in the second half of the replications than at their start, beyond chance."""
    from scipy.special import stdtrit

    replications, length, queues = work.shape
    late = work[:, length // 2 :]
    floor = _ROUNDING * late.mean(axis=(0, 1))
    rises = late.mean(axis=1) - work[:, : length // 4].mean(axis=1)
    chance = stdtrit(replications - 1, 1 - _FALSE_ALARM / queues) * rises.std(axis=0, ddof=1)
    is_rising = rises.mean(axis=0) > chance / math.sqrt(replications) + floor
    # A start that wears off within a few snapshots moves no average of many, yet it can outweigh a small error.
    deficit = late.mean(axis=(0, 1)) - work[:, 0].mean(axis=0)
    starts_low = deficit > _START_DEFICIT * late.std(axis=(0, 1)) / math.sqrt(replications) + floor
    return np.flatnonzero(is_rising | starts_low).tolist()


def _mean_square(stream: Stream, time_per_work: list[float]) -> float:
    """E T^2 for the service time T that one arrival of a stream brings, to all queues together."""
    jobs = [(law, sum(share * time_per_work[queue] for queue, share in shares.items())) for law, shares in stream.jobs]
    mean = sum(law.moment(1) * factor for law, factor in jobs)
    variance = sum((law.moment(2) - law.moment(1) ** 2) * factor**2 for law, factor in jobs if factor)
    members = mean_size(stream.batch)
    if isinstance(stream.batch, Geometric):
        square = members * (2 * members - 1)
    else:
        square = stream.batch.moment(2) if stream.batch else 1.0
    return members * variance + square * mean**2


def _environment_time(model: PollingModel) -> float:
    """The switching time in which the environment forgets its state, by the second eigenvalue of a round."""
    assert model.environment is not None
    transition = np.array(model.environment.transition)
    moduli = np.sort(abs(np.linalg.eigvals(transition))) ** len(model.order)
    means = np.sum([[law.moment(1) for law in model.switchovers(k)] for k in range(len(model.order))], axis=0)
    memory = moduli[:-1].max(initial=0)
    return float(stationary_distribution(transition) @ means * memory / max(1 - memory, _ROUNDING))


def relaxation_time(traffic: Traffic, utilisation: Utilisation) -> float:
    """About how long the work stays correlated, from its limit in heavy traffic.

    The total work is then a reflected Brownian motion, which takes the time sigma^2 / (1 - load)^2 if the input has
    the variance sigma^2 per unit time. A change in the length of the cycle fades by about the load in each round. A
    limited queue behaves as if each of its jobs also brought its share of the switch-overs. An environment has a
    memory of its own.
    """
    load, open_times, saturations = utilisation
    cycle = open_times[ALWAYS]
    open_shares = open_times / cycle if cycle else np.ones(len(open_times))
    time_per_work = [1 / queue.speed if queue.capacity is None else 0.0 for queue in traffic.model.queues]
    variance = sum(open_shares[s.window] * s.rate * _mean_square(s, time_per_work) for s in traffic.streams)
    for flow in traffic.flows:
        factor = sum(share * time_per_work[queue] for queue, share in flow.shares.items())
        variance += open_shares[flow.window] * flow.variance * factor**2
    times = [variance / (1 - load) ** 2 + cycle * load / (1 - load)]
    if traffic.model.environment:
        times.append(_environment_time(traffic.model) / (1 - load))

    job_rates = open_shares @ traffic.job_rates
    loads = open_shares @ traffic.work_rates * time_per_work
    for index, saturation in saturations.items():
        switching = saturation * (1 - load)  # The switch-overs that its jobs need, as a share of the time.
        added = switching * (switching + 2 * loads[index]) / job_rates[index] if job_rates[index] else 0.0
        times.append((variance + added) / (1 - load - switching) ** 2)
    return float(max(times))


def verdict(traffic: Traffic, utilisation: Utilisation, draws: list[Draws], time: float, work: Floats) -> str:
    """Why the errors of a run of this length cannot be trusted, and what to change; empty if they can."""
    names = traffic.model.names
    if moment_sum(draws, 2) == math.inf:
        return (
            "a law of the model has an infinite variance, so no run is long enough for its errors to hold; "
            "use the exact system if there is one, or a law with a finite variance"
        )
    if time < (needed := BATCHES * _RELAXATIONS * relaxation_time(traffic, utilisation)):
        return (
            "the run is too short for a system that changes so slowly, and its errors may be too small; "
            f"simulate at least {math.ceil(needed / time):,} times as long"
        )
    if drifting := drifting_queues(work):
        return (
            f"the run is still drifting: the work in {quoted(names[drifting[0]])} keeps growing; "
            "simulate for longer and, if the drift stays, lower the input, since the system is then unstable"
        )
    correlations = _correlations(work)
    if correlations.max() <= _MOST_CORRELATION:
        return ""
    # The correlation is about exp(-spacing / tau). Aim at half the limit, so that the longer run passes.
    factor = math.log(_MOST_CORRELATION / 2) / math.log(min(correlations.max(), 0.99))
    return (
        f"the run is too short for the slow changes of the work in {quoted(names[int(correlations.argmax())])}, "
        f"so its errors may be too small; simulate at least {math.ceil(factor)} times as long"
    )
