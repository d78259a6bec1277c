"""The simulator beside SimPy models of the same systems, and beside an exact transient. All times are of one core."""

import random
import statistics
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import lst_polling as lp
from validation.bench.timing import duration, table
from validation.replications import replicate

_THREE_GATED = Path(__file__).parents[2] / "tests" / "models" / "three_gated.toml"
_JOBS = 10_000_000
_SIMPY_JOBS = 100_000
_REPEATS = 5
_REPLICATIONS = 500_000
_STANDARD_ERROR = 1e-4

Process = Generator[Any, Any, None]


def limited() -> lp.PollingSystem:
    """At most one job a visit at a, and three at b."""
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.25, lp.Exponential(1)), lp.Limited(jobs=1), lp.Exponential(0.5)),
            lp.Queue("b", lp.CompoundPoisson(0.4, lp.Exponential(0.5)), lp.Limited(jobs=3), lp.Exponential(0.25)),
        ]
    )


def _sampler(law: Any, rng: random.Random) -> Callable[[], float]:
    if isinstance(law, lp.Exponential):
        return partial(rng.expovariate, 1 / law.mean)
    return partial(rng.gammavariate, law.shape, law.mean / law.shape)


def simpy_sojourns(system: lp.PollingSystem, jobs: int, job_processes: bool, seed: int = 0) -> list[float]:
    """The sojourn times of about so many jobs, for gated or limited queues with exponential or Erlang laws.

    With `job_processes` each job is a process that waits for the server's call, as customers are in SimPy's own
    examples. Without, a job is a pair of numbers and only the sources and the server are processes: the fewest
    events that a SimPy model can have.
    """
    import simpy

    environment, rng = simpy.Environment(), random.Random(seed)
    lines: list[deque[Any]] = [deque() for _ in system.queues]
    inputs: list[Any] = [queue.input[0] for queue in system.queues]
    sojourns: list[float] = []

    def job(call: Any, size: float) -> Process:
        arrival = environment.now
        yield call
        yield environment.timeout(size)
        sojourns.append(environment.now - arrival)

    def source(line: deque[Any], rate: float, size: Callable[[], float]) -> Process:
        while True:
            yield environment.timeout(rng.expovariate(rate))
            if job_processes:
                call = environment.event()
                line.append((call, environment.process(job(call, size()))))
            else:
                line.append((environment.now, size()))

    def server() -> Process:
        caps = [getattr(queue.discipline, "jobs", None) for queue in system.queues]
        route = list(zip(lines, caps, [_sampler(queue.switchover, rng) for queue in system.queues], strict=True))
        while True:
            for line, cap, switchover in route:
                for _ in range(cap or len(line)):
                    if not line:
                        break
                    if job_processes:
                        call, process = line.popleft()
                        call.succeed()
                        yield process
                    else:
                        arrival, size = line.popleft()
                        yield environment.timeout(size)
                        sojourns.append(environment.now - arrival)
                yield environment.timeout(switchover())

    for line, stream in zip(lines, inputs, strict=True):
        environment.process(source(line, stream.rate, _sampler(stream.jobs, rng)))
    environment.process(server())
    environment.run(jobs / sum(stream.rate for stream in inputs))
    return sojourns


def _processor_time(job: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = job()
    return time.process_time() - start, result


def _speed_rows() -> Iterator[list[str]]:
    """The three programs take turns, and the median of each counts."""
    for name, system in {"Three gated queues": lp.load(_THREE_GATED), "Two limited queues": limited()}.items():
        system.simulate(jobs=100_000)  # Load the compiled code before any clock runs.
        rates: dict[str, list[float]] = {"ours": [], "a process for each job": [], "fewest events": []}
        means = {}
        for seed in range(_REPEATS):
            seconds, run = _processor_time(partial(system.simulate, jobs=_JOBS, seed=seed))
            rates["ours"].append(run.jobs / seconds)
            for style, job_processes in zip(list(rates)[1:], (True, False), strict=True):
                seconds, sojourns = _processor_time(partial(simpy_sojourns, system, _SIMPY_JOBS, job_processes, seed))
                rates[style].append(len(sojourns) / seconds)
                means[style] = statistics.fmean(sojourns)
        ours = statistics.median(rates["ours"])
        for style, mean in means.items():
            theirs = statistics.median(rates[style])
            sojourn = f"{run.sojourn_time().mean():.2f}, {mean:.2f}"
            yield [name, style, f"{round(ours, -5):,.0f}", f"{round(theirs, -3):,.0f}", f"{ours / theirs:.0f}", sojourn]


def _transient_rows() -> Iterator[list[str]]:
    """The simulator's time is scaled from fewer replications, since the variance falls in inverse proportion."""
    moment, level = 30.0, 2.0

    def exact() -> float:
        return lp.load(_THREE_GATED).transient(moment).workload("a").cdf(level, tol=1e-6)

    def simulated(replications: int) -> float:
        parts = replicate(lp.load(_THREE_GATED)._model, moment, replications)
        return sum(int(np.sum(part.work[:, 0, 0] <= level)) for part in parts) / replications

    value = exact()
    simulated(100)
    ours = statistics.median(_processor_time(exact)[0] for _ in range(_REPEATS))
    seconds, estimate = _processor_time(partial(simulated, _REPLICATIONS))
    scaled = seconds * estimate * (1 - estimate) / _REPLICATIONS / _STANDARD_ERROR**2
    question = f"P(work in a at time {moment:g} <= {level:g})"
    yield [question, f"{value:.6f}", duration(ours), f"{estimate:.4f}", duration(scaled), f"{scaled / ours:,.0f}"]


def report() -> None:
    header = ["System", "SimPy model", "lst-polling, jobs a second", "SimPy", "Ratio", "Mean sojourn times"]
    table(header, _speed_rows())
    header = ["Transient", "Exact", "Time to 1e-6", "Simulated", "Time to a standard error of 1e-4 (scaled)", "Ratio"]
    table(header, _transient_rows())
