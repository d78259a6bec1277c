"""How time and memory grow with the queues, the load, the dimension, the samples and the cores."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import lst_polling as lp
from validation.bench.baseline import Ring
from validation.bench.timing import duration, median, table

Job = Callable[[lp.PollingSystem], Any]


def _measured(name: str, build: Callable[[], lp.PollingSystem], job: Job, seconds: float = 3) -> list[str]:
    seconds = median(job, build, seconds)[0]
    tracemalloc.start()
    job(build())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [name, duration(seconds), f"{float(f'{peak / 1e6:.2g}'):g} MB"]


def _measured_jobs() -> lp.PollingSystem:
    jobs = lp.Empirical(np.random.default_rng(0).lognormal(size=10**6))
    return lp.PollingSystem([lp.Queue(name, lp.CompoundPoisson(0.2, jobs), "gated", 0.5) for name in "ab"])


def _joint(dimension: int, system: lp.PollingSystem) -> Any:
    return system.joint_workload(range(dimension)).cdf(np.ones(dimension))


def _rows() -> Iterator[list[str]]:
    axis, ten = np.linspace(0.4, 20, 50), Ring(10, 0.8).system
    far = np.linspace(50, 5000, 1000)
    yield _measured("1,000 points, load 0.999", Ring(10, 0.999).system, lambda s: s.workload(0).cdf(far))
    yield _measured("1,000 tails down to 1e-300", ten, lambda s: s.workload(0).sf(np.linspace(1, 1300, 1000)))
    yield _measured("50 x 50 joint grid", ten, lambda s: s.joint_workload([0, 1]).grid("cdf", axis, axis))
    for dimension in 3, 4, 5:
        yield _measured(f"Joint probability, {dimension} dimensions", ten, partial(_joint, dimension))
    tail = np.linspace(1, 100, 100)
    yield _measured(
        "100 tails, a million distinct samples", _measured_jobs, lambda s: s.workload(0).estimate("sf", tail)
    )
    seconds = median(lambda s: s.workload(0).sf(5, digits=50), Ring(2, 0.7).system, least=1)[0]
    yield ["One tail to 50 digits, 2 queues", duration(seconds), "-"]  # tracing slows mpmath to many minutes


def _transform(n_jobs: int, system: lp.PollingSystem) -> Any:
    return system.workload(0).lst(0.5 + 1j * np.arange(100_000), n_jobs=n_jobs)


def _curve(n_jobs: int, system: lp.PollingSystem) -> Any:
    return system.workload(0).cdf(np.linspace(0.5, 10, 100), n_jobs=n_jobs)


def _sizes() -> Iterator[list[str]]:
    for size in 100, 1000, 10_000:
        build = Ring(size, 0.8).system
        yield [*_measured(f"{size:,}", build, partial(_curve, 1), seconds=12), duration(median(build, least=1)[0])]


def _cores() -> Iterator[list[str]]:
    for name, ring, job in (
        ("100,000 nodes, 10 queues", Ring(10, 0.8), _transform),
        ("100 points, 1,000 queues", Ring(1000, 0.8), _curve),
    ):
        one, two = (median(partial(job, n_jobs), ring.system, seconds=2)[0] for n_jobs in (1, 2))
        yield [name, duration(one), duration(two), f"{one / two:.2f}"]


def report() -> None:
    Ring(2, 0.5).system().lst([1, 1])
    table(["Queues", "100 points", "Peak allocation", "Building the system"], _sizes())
    table(["Work", "Time", "Peak allocation"], _rows())
    table(["Work", "One core", "Two cores", "Gain"], _cores())
