"""Random polling models, against the 80-bit product, and against the library's own `digits=20`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lst_polling as lp
from validation.calibration import product, sums
from validation.calibration.product import Size, Station
from validation.calibration.scores import Score, distribution

_RUNS = 10, 12, 15, 20, 30
_MOST_JOBS = 128
_BOTH = "euler", "talbot"


def _short(value: float) -> float:
    """With eight bits, so that its small multiples are exact."""
    mantissa, exponent = np.frexp(value)
    return float(np.ldexp(round(mantissa * 256) / 256, exponent))


def _stations(rng: np.random.Generator, load: float, jobs: Sequence[Sequence[str]]) -> list[Station]:
    """One for each list of the kinds of job that it may have."""
    stations = []
    for share, kinds in zip(rng.dirichlet([3] * len(jobs)), jobs, strict=True):
        size = Size(str(rng.choice(kinds)), _short(rng.uniform(0.3, 2)))
        walk = Size(str(rng.choice(["exponential", "erlang", "deterministic"])), _short(rng.uniform(0.1, 1.5)))
        stations.append(Station(_short(load * share / size.mean), size, str(rng.choice(["gated", "exhaustive"])), walk))
    return stations


def smooth(rng: np.random.Generator) -> Iterator[Score]:
    """Two to four queues at loads up to 0.85: the body of one workload, and its far tail."""
    kinds = "exponential", "erlang", "hyperexponential"
    stations = _stations(rng, rng.uniform(0.2, 0.85), [kinds] * int(rng.integers(2, 5)))
    at = str(rng.choice(["arbitrary", "polling:q0"]))
    law, case = product.system(stations).workload(0, at), f"the work in q0 at {at} in {stations}"
    # The library's mean and decay rate only place the points and the contour.
    decay = law.decay_rate()
    for last, abscissa in (rng.uniform(0.5, 4) * law.mean(), 0.0), (rng.uniform(30, 300) / decay, -decay):
        period = 120 * _short(last / 6)
        s, x = product.euler_nodes(period, max(_RUNS), abscissa), period / 2 / np.array(_RUNS)
        values = product.workload(stations, s, at == "arbitrary")
        if s[0].real < 0:  # the first singularity is real, and the transform rises all the way to it
            on_axis = product.workload(stations, s[0] * np.linspace(0.01, 1, 200), at == "arbitrary")
            if on_axis.imag.any() or not (np.diff(on_axis.real) > 0).all():
                raise ArithmeticError(f"the decay rate {decay} is too high for {case}")
        tail, density = (
            np.array([product.euler_sum(s, transform, period, run) for run in _RUNS])
            for transform in ((1 - values) / s, values)
        )
        if abscissa:
            yield from distribution("Polling: far tails", case, law, x, {"sf": tail}, label="euler, tilted")
        else:
            yield from distribution("Polling: smooth", case, law, x, {"sf": tail, "pdf": density}, _BOTH)


def _two_queues(rng: np.random.Generator, *jobs: Sequence[str]) -> Iterator[Score]:
    """At a polling instant the work is a sum of whole jobs, so their joint count gives every workload."""
    stations = _stations(rng, rng.uniform(0.2, 0.55), jobs)
    counts, system, at = product.job_counts(stations, _MOST_JOBS), product.system(stations), "polling:q0"
    means = np.array([station.jobs.mean for station in stations])
    points = np.vstack([rng.uniform(0.3, 3, (4, 2)), rng.integers(1, 4, (2, 2))]) * means  # some on atoms or kinks
    first, second = (
        np.array([sums.of_jobs(station.jobs, x, _MOST_JOBS) for x in column])
        for station, column in zip(stations, points.T, strict=True)
    )
    kinds, case = {station.jobs.kind for station in stations}, f"{at} in {stations}"
    for k, (parts, pmf) in enumerate([(first, counts.sum(axis=1)), (second, counts.sum(axis=0))]):
        family = {"deterministic": "lattices", "uniform": "kinks"}.get(stations[k].jobs.kind, "smooth")
        truths = {"sf": parts[:, 0] @ pmf, "cdf": (1 - parts[:, 0]) @ pmf}
        work, lengths = system.workload(k, at), system.queue_length(k, at)
        if family == "lattices":
            yield from distribution(
                "Polling: lattices", f"q{k} at {case}", work, points[:, k], truths, label="generating"
            )
        else:
            truths["pdf"] = parts[:, 1] @ pmf
            yield from distribution(f"Polling: {family}", f"q{k} at {case}", work, points[:, k], truths, _BOTH)
        truths = {"pmf": pmf[:5], "cdf": np.cumsum(pmf[:5])}
        yield from distribution("Polling: counts", f"q{k} at {case}", lengths, np.arange(5), truths, label="generating")

    def paired(left: Any, right: Any) -> Any:
        return ((left @ counts) * right).sum(axis=1)

    truths = {"sf": paired(first[:, 0], second[:, 0]), "cdf": paired(1 - first[:, 0], 1 - second[:, 0])}
    joint = system.joint_workload(at=at)
    if kinds & {"deterministic", "uniform"}:
        yield from distribution("Polling: joint, rough", case, joint, points, truths)
    else:
        truths["pdf"] = paired(first[:, 1], second[:, 1])
        yield from distribution("Polling: joint, smooth", case, joint, points, truths, _BOTH)
    pairs, lengths = rng.integers(0, 4, (6, 2)), system.joint_queue_length(at=at)
    truths = {"pmf": counts[tuple(pairs.T)]}
    yield from distribution("Polling: counts", case, lengths, pairs, truths, label="generating")


def two_smooth(rng: np.random.Generator) -> Iterator[Score]:
    return _two_queues(rng, ["exponential", "erlang"], ["exponential", "erlang"])


def two_rough(rng: np.random.Generator) -> Iterator[Score]:
    return _two_queues(rng, ["deterministic", "uniform"], ["deterministic", "uniform", "exponential"])


def against_digits(rng: np.random.Generator) -> Iterator[Score]:
    """What the literal product lacks: a gamma process, p-exhaustive service, waits, cycles and total work."""
    rate, mean, p, walk = np.round(rng.uniform([0.1, 0.05, 0.1, 0.2], [0.2, 0.1, 0.2, 1]), 3).tolist()
    queue: Any = lp.Queue
    system = lp.PollingSystem(
        [
            queue("a", lp.CompoundPoisson(rate, lp.Gamma(1.5, 1)), "gated", lp.Exponential(walk)),
            queue("b", lp.GammaProcess(mean, mean), lp.PExhaustive(p), lp.Erlang(2, walk)),
        ]
    )
    law = [system.waiting_time("a"), system.cycle_time("a"), system.total_workload()][rng.integers(3)]
    x, case = law.mean() * rng.uniform(1.5, 2, 12), f"{law.label} ({rate=}, {mean=}, {p=}, {walk=})"
    yield from distribution("Polling: against `digits=20`", case, law, x, {"sf": law.sf(x, digits=20)}, _BOTH)
