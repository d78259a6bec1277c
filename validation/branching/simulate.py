"""One run of each model, customer by customer or node by node. None uses a moment formula.

Each function drops the first tenth of its run and returns averages over the rest.
"""

from itertools import cycle

import numpy as np
from numpy.random import Generator

from validation.branching.sources import Array


def settled(values: Array) -> Array:
    return values[len(values) // 10 :]


def mean_and_variance(name: str, values: Array) -> dict[str, float]:
    return {f"{name} mean": settled(values).mean(), f"{name} variance": settled(values).var(ddof=1)}


def polling(
    rng: Generator, switchovers: Array, queues: int, discipline: str, rate: float, shape: float, mean: float
) -> dict[str, float]:
    """A server that makes one visit before each of `switchovers`. Gamma jobs arrive at Poisson `rate`."""
    # Twice the jobs that the run is expected to reach. Running out is an IndexError, never a wrong average.
    jobs = int(2 * rate * switchovers.sum() / (1 - queues * rate * mean)) + 1000
    arrivals = rng.exponential(1 / rate, (queues, jobs)).cumsum(axis=1).tolist()
    sizes = rng.gamma(shape, mean / shape, (queues, jobs)).tolist()
    heads, now, visits, served = [0] * queues, 0.0, [], []
    for queue, switchover in zip(cycle(range(queues)), switchovers.tolist()):
        start, first, head = now, heads[queue], heads[queue]
        while arrivals[queue][head] <= (start if discipline == "gated" else now):
            served.append((now, now - arrivals[queue][head], sizes[queue][head]))
            now += sizes[queue][head]
            head += 1
        heads[queue] = head
        visits.append((start, now, head - first))
        now += switchover

    starts, ends, counts = np.array(visits).T
    begun, waits, works = settled(np.array(served)).T
    # A job adds its size to the workload while it waits, and then a triangle while it is served.
    area = works @ (waits + works / 2)
    queue_time = queues * (begun[-1] - begun[0])
    return {
        **mean_and_variance("cycle", starts[queues:] - starts[:-queues]),
        **mean_and_variance("cycle between ends", ends[queues:] - ends[:-queues]),
        **mean_and_variance("visit", ends - starts),
        **mean_and_variance("intervisit", starts[queues:] - ends[:-queues]),
        **mean_and_variance("served in a visit", counts),
        "workload": area / queue_time,
        "customer wait": waits.mean(),
        "work wait": area / works.sum(),
        "number waiting": waits.sum() / queue_time,
    }


def infinite_server(rng: Generator, arrivals: Array, transition: Array, initial: Array) -> dict[str, float]:
    """Every customer walks through the phases on its own, and is counted in each slot that it is present."""
    slots, phases = len(arrivals), len(initial)
    counts = np.zeros((slots, phases))
    slot = np.repeat(np.arange(slots), arrivals.astype(int))
    phase = rng.choice(phases, len(slot), p=initial)
    while len(slot):
        np.add.at(counts, (slot, phase), 1)
        phase = (rng.random((len(slot), 1)) >= transition.cumsum(axis=1)[phase]).sum(axis=1)
        present = (phase < phases) & (slot + 1 < slots)
        slot, phase = slot[present] + 1, phase[present]
    return population_averages(counts)


def delay_tolerant(
    rng: Generator,
    arrivals: Array,
    stay_with_copy: float,
    stay_without_copy: float,
    meeting: float,
    transmission: float,
) -> dict[str, float]:
    with_copy = without_copy = 0
    counts = []
    for joining, sends in zip(arrivals.astype(int).tolist(), rng.random(len(arrivals)) < transmission, strict=True):
        staying = rng.binomial(without_copy, stay_without_copy)
        copied = rng.binomial(staying, meeting) if sends else 0
        with_copy = rng.binomial(with_copy, stay_with_copy) + copied
        without_copy = staying - copied + joining
        counts.append((with_copy, without_copy))
    return population_averages(np.array(counts, dtype=float))


def population_averages(counts: Array) -> dict[str, float]:
    kept = settled(counts)
    covariance = np.atleast_2d(np.cov(kept.T))
    return {f"mean {i}": mean for i, mean in enumerate(kept.mean(axis=0))} | {
        f"covariance {i} {j}": covariance[i, j] for i, j in zip(*np.triu_indices(len(covariance)), strict=True)
    }
