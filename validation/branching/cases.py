"""The models that are compared, and the comparison."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from lst_polling import branching
from validation.branching import simulate, sources
from validation.branching.sources import Source

CONFIDENCE = 0.999


@dataclass(frozen=True)
class Case:
    exact: dict[str, float]
    run: Callable[[Generator, int], dict[str, float]]


@dataclass(frozen=True)
class Comparison:
    quantity: str
    exact: float
    simulated: float
    half_width: float

    @property
    def agrees(self) -> bool:
        return abs(self.exact - self.simulated) <= self.half_width


def compare(case: Case, runs: int, steps: int, seed: int = 0) -> list[Comparison]:
    """Each exact value beside a Student interval over independent runs of `steps` visits or slots."""
    from scipy.stats import t

    results = [case.run(rng, steps) for rng in np.random.default_rng(seed).spawn(runs)]
    table = np.array([[result[quantity] for quantity in case.exact] for result in results])
    half_widths = t.ppf((1 + CONFIDENCE) / 2, runs - 1) * table.std(axis=0, ddof=1) / np.sqrt(runs)
    return list(map(Comparison, case.exact, case.exact.values(), table.mean(axis=0), half_widths))


def named(name: str, moments: branching.Moments) -> dict[str, float]:
    return {f"{name} mean": moments.mean(), f"{name} variance": moments.var()}


def polling_values(queue: branching.PollingMoments) -> dict[str, float]:
    return {
        **named("cycle", queue.cycle_time),
        **named("cycle between ends", queue.cycle_time_between_ends),
        **named("visit", queue.visit_time),
        **named("intervisit", queue.intervisit_time),
        "workload": queue.mean_workload,
        "customer wait": queue.mean_customer_wait,
        "work wait": queue.mean_work_wait,
    }


def population_values(moments: branching.Moments) -> dict[str, float]:
    covariance = np.atleast_2d(moments.cov())
    return {f"mean {i}": mean for i, mean in enumerate(np.atleast_1d(moments.mean()))} | {
        f"covariance {i} {j}": covariance[i, j] for i, j in zip(*np.triu_indices(len(covariance)), strict=True)
    }


def polling(
    queues: int, discipline: Literal["gated", "exhaustive"], rate: float, shape: float, switchovers: Source
) -> Case:
    """Gamma jobs of mean 1."""
    queue = branching.symmetric_polling(
        queues, discipline, input_mean=rate, input_variance=rate * (1 + 1 / shape), switchovers=switchovers.described
    )
    return Case(
        polling_values(queue),
        lambda rng, steps: simulate.polling(rng, switchovers.draw(rng, steps), queues, discipline, rate, shape, 1),
    )


def vacation(rate: float, shape: float, mean: float, vacations: Source) -> Case:
    queue = branching.gated_vacation_queue(
        arrival_rate=rate, service_mean=mean, service_variance=mean**2 / shape, vacations=vacations.described
    )
    return Case(
        polling_values(queue)
        | named("served in a visit", queue.number_at_gate)
        | {"number waiting": queue.mean_number_waiting},
        lambda rng, steps: simulate.polling(rng, vacations.draw(rng, steps), 1, "gated", rate, shape, mean),
    )


def infinite_server(transition: list[list[float]], initial: list[float], arrivals: Source) -> Case:
    return Case(
        population_values(branching.infinite_server_queue(arrivals.described, transition, initial)),
        lambda rng, steps: simulate.infinite_server(
            rng, arrivals.draw(rng, steps), np.array(transition), np.array(initial)
        ),
    )


def delay_tolerant(transmission: float, arrivals: Source) -> Case:
    network = {"stay_with_copy": 0.8, "stay_without_copy": 0.9, "meeting": 0.4, "transmission": transmission}
    return Case(
        population_values(branching.delay_tolerant_network(arrivals.described, **network)),
        lambda rng, steps: simulate.delay_tolerant(rng, arrivals.draw(rng, steps), **network),
    )


CHANNEL = sources.modulated_exponential([[0.9, 0.1], [0.3, 0.7]], [0.2, 2])
ROTATING = sources.modulated_exponential([[0.1, 0.9, 0], [0, 0.1, 0.9], [0.8, 0, 0.2]], [0.1, 0.5, 2])
BURSTS = sources.modulated_poisson([[0.9, 0.1], [0.3, 0.7]], [1, 5])
PHASES, FIRST_PHASE = [[0.2, 0.4, 0.3], [0, 0.5, 0.3], [0.1, 0, 0.4]], [0.7, 0.3, 0]

CASES = {
    "gated, 3 queues, Markov": polling(3, "gated", 0.2, 1, CHANNEL),
    "gated, 2 queues, squared Gaussian": polling(2, "gated", 0.3, 2, sources.squared_gaussian(0.5, 0.9)),
    "exhaustive, 3 queues, Markov": polling(3, "exhaustive", 0.2, 1, CHANNEL),
    "exhaustive, 1 queue, moving sum": polling(1, "exhaustive", 0.5, 2, sources.moving_sum(1, 4)),
    "exhaustive, 5 queues, rotating chain": polling(5, "exhaustive", 0.12, 3, ROTATING),
    "vacations, squared Gaussian": vacation(1.2, 2, 0.5, sources.squared_gaussian(0.8, 0.8)),
    "infinite server, geometric": infinite_server(
        [[0.7]], [1], sources.modulated_bernoulli([[0.9, 0.1], [0.1, 0.9]], [1, 0.5])
    ),
    "infinite server, 3 phases": infinite_server(PHASES, FIRST_PHASE, BURSTS),
    "delay-tolerant, branching": delay_tolerant(1, BURSTS),
    "delay-tolerant, semi-linear": delay_tolerant(0.5, BURSTS),
}
