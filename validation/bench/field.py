"""Everyday questions about models as practitioners write them, beside the time that simulation needs for three digits.

The library's time is the median over newly built systems, at the default tolerance. The simulator's time is scaled and
not measured in full: the variance of an estimate falls in inverse proportion to the length of the run, so the time of a
short run is multiplied by the squared ratio of its 95% half-width to the one wanted, which is 0.1% of the answer.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import lst_polling as lp
from inversion import Estimate
from validation.bench.timing import duration, median, table, timed
from validation.paths import Recording, record
from validation.samples import Interval, Samples

_THREE_DIGITS = 1e-3
"""The half-width wanted of a simulation, relative to the answer."""
_CONFIDENCE = 0.95
_CYCLES = 400_000
"""The length of the short run. Each of its 40 batches then has at least 100 waits above the 99% quantile."""
_LEVELS = 0.5, 0.9, 0.99
_FAR_TAIL = 1e-9
_SAMPLE_COUNTS = 10_000, 100_000, 1_000_000


def _system(laws: Sequence[Any], loads: Sequence[float], discipline: Any, switchovers: Sequence[float]) -> Any:
    """Queues with Poisson arrivals and constant switch-overs."""
    return lp.PollingSystem(
        lp.Queue(f"q{k}", lp.CompoundPoisson(load / law.moment(1), law), discipline, lp.Deterministic(switchover))
        for k, (law, load, switchover) in enumerate(zip(laws, loads, switchovers, strict=True))
    )


def packets() -> lp.PollingSystem:
    """In microseconds: packets of 64, 576 and 1,500 bytes in the ratio 7 : 4 : 1 at 1 Gbit/s, and guard times of 1."""
    sizes = lp.Discrete([7 / 12, 4 / 12, 1 / 12], [0.512, 4.608, 12.0])
    return _system([sizes] * 4, [0.25, 0.2, 0.15, 0.1], "gated", [1.0] * 4)


def factory() -> lp.PollingSystem:
    """In minutes: one machine makes three products with lognormal processing times, and has constant set-ups."""
    laws = [lp.Lognormal(sigma=sigma, mean=mean) for sigma, mean in [(0.5, 4), (0.4, 6), (0.8, 10)]]
    return _system(laws, [0.35, 0.25, 0.2], "exhaustive", [15, 20, 30])


def server() -> lp.PollingSystem:
    """In milliseconds: three classes of requests with Pareto sizes of finite variance, and context switches of 0.5."""
    return _system([lp.Pareto(shape=2.5, mean=mean) for mean in (1, 2, 5)], [0.3, 0.2, 0.1], "gated", [0.5] * 3)


def service_times(count: int, mean: float = 1.0, seed: int = 0) -> Any:
    """Lognormal samples, not rounded, which stand in for measurements."""
    sigma = 0.75
    return mean * np.random.default_rng(seed).lognormal(-(sigma**2) / 2, sigma, count)


def _sampled(laws: Sequence[lp.Empirical]) -> lp.PollingSystem:
    return _system(laws, [0.3, 0.25, 0.15], "exhaustive", [0.5] * 3)


def measured() -> lp.PollingSystem:
    """Three queues, each with its own 5,000 service times."""
    return _sampled([lp.Empirical(service_times(5000, mean, seed)) for seed, mean in enumerate((1, 2, 3))])


def quantile(samples: Samples, level: float) -> Interval:
    """A sample quantile, with the standard error that follows from the quantiles of the batches."""
    batches = [np.quantile(batch, level) for batch in np.array_split(samples.values, samples.batches)]
    standard_error = float(np.std(batches, ddof=1)) / math.sqrt(samples.batches)
    return Interval(float(np.quantile(samples.values, level)), standard_error, samples.batches)


def scaled_seconds(seconds: float, intervals: Sequence[Interval]) -> float:
    """The time after which all the estimates of a run that took `seconds` would have three digits."""
    ratios = (interval.half_width(_CONFIDENCE) / (_THREE_DIGITS * interval.value) for interval in intervals)
    return seconds * max(ratios) ** 2


@dataclass(frozen=True)
class Question:
    name: str
    ask: Callable[[lp.PollingSystem], Estimate]
    simulator: Callable[..., Recording] | None = None
    """None where simulation cannot reach the answer."""
    read: Callable[[Recording], list[Interval]] = lambda run: []


def _joint_tail(x: float, y: float) -> Question:
    return Question(
        f"P(V0 > {x:g}, V1 > {y:g})",
        lambda system: system.joint_workload([0, 1]).estimate("sf", [[x, y]]),
        record,
        lambda run: [run.workload([0, 1]).sf([x, y])],
    )


_QUANTILES = Question(
    "wait: 50%, 90%, 99%",
    lambda system: system.waiting_time(0).estimate("ppf", _LEVELS),
    record,
    lambda run: [quantile(run.waiting_time(0), level) for level in _LEVELS],
)
_FAR_QUANTILE = Question("wait: tail of 1e-9", lambda system: system.waiting_time(0).estimate("isf", [_FAR_TAIL]))

_MODELS: dict[str, tuple[Callable[[], lp.PollingSystem], Question]] = {
    "Packets": (packets, _joint_tail(10, 10)),
    "Factory": (factory, _joint_tail(60, 40)),
    "Pareto server": (server, _joint_tail(3, 3)),
    "Measured": (measured, _joint_tail(3, 3)),
}
"""Each model, and the joint probability that suits its unit of time."""


def _simulated(question: Question, system: lp.PollingSystem, found: Estimate) -> list[str]:
    """The scaled time, and the greatest distance of the short run from the library's answer in standard errors."""
    if question.simulator is None:
        return ["-", "-"]
    question.simulator(system._model, 1000)  # load the simulator before the clock runs
    seconds, run = timed(partial(question.simulator, system._model, _CYCLES))
    intervals = question.read(run)
    distances = (
        abs(each.value - value) / each.standard_error for each, value in zip(intervals, found.value, strict=True)
    )
    return [duration(scaled_seconds(seconds, intervals)), f"{max(distances):.1f}"]


def _relative_error(found: Estimate) -> str:
    return f"{(found.error / found.value).max():.0e}" + ("" if found.converged.all() else ", flagged")


def _everyday_rows() -> Iterator[list[str]]:
    for name, (build, joint_tail) in _MODELS.items():
        for question in joint_tail, _QUANTILES, _FAR_QUANTILE:
            seconds, found = median(question.ask, build)
            answer = ", ".join(f"{value:.4g}" for value in found.value)
            cells = [answer, duration(seconds), _relative_error(found)]
            yield [name, question.name, *cells, *_simulated(question, build(), found)]


def _sample_count_rows() -> Iterator[list[str]]:
    """The three queues share one law. The law keeps its tables, so only its first use passes over the samples."""
    for question in _joint_tail(3, 3), _QUANTILES:
        times = []
        for count in _SAMPLE_COUNTS:
            build = partial(_sampled, [lp.Empirical(service_times(count))] * 3)
            building, system = timed(build)
            asking, _ = timed(question.ask, system)
            seconds, found = median(question.ask, build)
            times.append(seconds)
            cells = [
                duration(seconds),
                f"{seconds / times[0]:.2f}",
                _relative_error(found),
                duration(building + asking),
            ]
            yield [question.name, f"{count:,}", *cells]


def report() -> None:
    for build in factory, server:  # load the kernel before any clock runs
        build().workload(0).sf(1.0)
    library = ["Answer", "lst-polling", "Reported relative error"]
    simulator = ["Simulator to three digits (scaled)", "Short run's distance in standard errors"]
    table(["Model", "Question", *library, *simulator], _everyday_rows())
    header = ["Question", "Samples", "Time", "Ratio to the first", "Reported relative error", "First use of the law"]
    table(header, _sample_count_rows())
