"""Exhaustive queues with vacations and random parameters, against closed forms."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import lst_polling as lp
from validation.calibration import sums
from validation.calibration.pairs import log_uniform
from validation.calibration.product import Long, Size
from validation.calibration.scores import EXACT, Score, distribution, exact
from validation.closed_forms import MM1Vacations

_BOTH = "euler", "talbot"
_Queue: Any = lp.Queue


def _alone(flow: Any, vacation: Any) -> Any:
    return lp.PollingSystem([_Queue("a", flow, "exhaustive", vacation)])


def _markovian(rng: np.random.Generator) -> tuple[MM1Vacations, Any]:
    job, load = log_uniform(rng, 1e-3, 1e3), rng.uniform(0.05, 0.95)
    queue = MM1Vacations(float(load / job), float(job), float(job * log_uniform(rng, 0.1, 10)), bool(rng.integers(2)))
    system = _alone(lp.CompoundPoisson(queue.rate, lp.Exponential(job)), lp.Exponential(queue.mean_vacation))
    return queue, system.waiting_time(0) if queue.wait else system.workload(0)


def exponential_jobs(rng: np.random.Generator) -> Iterator[Score]:
    """M/M/1 on any time scale: the body, and tails down to 1e-290."""
    queue, law = _markovian(rng)
    x = queue.mean() * log_uniform(rng, 0.01, 10, 6)
    truths = {name: [getattr(queue, name)(point, digits=40) for point in x] for name in ("sf", "cdf", "pdf")}
    yield from distribution("M/M/1 with vacations", str(queue), law, x, truths, _BOTH)
    from_vacation = queue.mean_vacation if queue.wait else queue.mean_job * (1 + queue.rate * queue.mean_vacation)
    slowest = max(queue.mean_job / (1 - queue.rate * queue.mean_job), from_vacation)
    x = log_uniform(rng, 15, 660, 10) * slowest
    truths = {"sf": [queue.sf(point, digits=40) for point in x]}
    yield from distribution("M/M/1 with vacations", str(queue), law, x, truths, label="euler, tilted")


def precise(rng: np.random.Generator) -> Iterator[Score]:
    queue, law = _markovian(rng)
    x = queue.mean() * rng.uniform(1, 2, 6)
    truths = {"sf": [queue.sf(point, digits=60) for point in x]}
    yield from distribution("M/M/1 with vacations", str(queue), law, x, truths, label="euler, `digits=20`", digits=20)


def _poisson_tail(mean: Any, n: int) -> Any:
    """P(N > n)."""
    return EXACT.gammainc(n + 1, 0, mean, regularized=True)


def constant_jobs(rng: np.random.Generator) -> Iterator[Score]:
    """M/D/1, by Erlang's formula: the workload has atoms among its density, and the wait has kinks."""
    job = int(rng.integers(2, 17)) / 8
    rate, vacation = float(rng.uniform(0.2, 0.9) / job), float(job * rng.uniform(0.3, 4))
    system, case = _alone(lp.CompoundPoisson(rate, lp.Deterministic(job)), vacation), f"{rate=}, {job=}, {vacation=}"
    idle, arrivals = 1 - exact(rate) * job, exact(rate) * vacation

    def erlang(x: Any, term: Callable[[Any, int], Any]) -> Any:
        return idle * sum(term(rate * (x - k * job), k) for k in range(int(EXACT.floor(x / job)) + 1))

    def cdf(x: Any) -> Any:
        """Of the wait without vacations."""
        return erlang(x, lambda y, k: EXACT.exp(y) * (-y) ** k / EXACT.factorial(k))

    def integral(x: Any) -> Any:
        series = erlang(x, lambda y, k: EXACT.exp(y) * sum((-y) ** j / EXACT.factorial(j) for j in range(k + 1)) - 1)
        return series / rate

    x = job * np.concatenate(
        [rng.uniform(0, 8, 4), rng.integers(0, 6, 3) + np.array([0, 0, 1e-6]), [rng.uniform(8, 25)]]
    )
    points = [exact(point) for point in x]
    work = [
        sum(_poisson_tail(arrivals, n) * cdf(y - n * job) for n in range(int(y / job) + 1)) / arrivals for y in points
    ]
    truths = {"cdf": work, "sf": [1 - value for value in work]}
    yield from distribution("M/D/1: work", case, system.workload(0), x, truths, label="generating")
    truths = {
        "sf": [1 - (integral(y) - integral(y - vacation)) / vacation for y in points],
        "pdf": [(cdf(y) - cdf(y - vacation)) / vacation for y in points],
    }
    yield from distribution("M/D/1: wait", case, system.waiting_time(0), x, truths, _BOTH)


def one_vacation(rng: np.random.Generator) -> Iterator[Score]:
    """When the server returns it finds the input of one constant vacation: Poisson, or gamma above a fluid's level."""
    load, vacation, job = float(rng.uniform(0.1, 0.6)), int(rng.integers(1, 30)), int(rng.integers(2, 17)) / 8
    case, rate, family = f"{load=}, {vacation=}, {job=}", load / job, "Input of one vacation"
    law = _alone(lp.CompoundPoisson(rate, lp.Deterministic(job)), vacation).workload(0, "polling:a")
    x = job * (np.floor(log_uniform(rng, 1, 100, 10)) + rng.choice([0, 0.5, 0.999], 10))
    truths = {"sf": [_poisson_tail(exact(rate) * vacation, int(point / job)) for point in x]}
    yield from distribution(family, f"Poisson, {case}", law, x, truths, label="generating, tilted")

    law = _alone([lp.GammaProcess(load, load * job), lp.Fluid(0.25)], vacation).workload(0, "polling:a")
    x = vacation / 4 + job * log_uniform(rng, 0.01, 500, 10)
    scale = exact(load * job) / load
    shape, scaled = exact(load) * vacation / scale, [(exact(point) - vacation / 4) / scale for point in x]
    truths = {
        "sf": [EXACT.gammainc(shape, y, regularized=True) for y in scaled],
        "pdf": [y ** (shape - 1) * EXACT.exp(-y) / EXACT.gamma(shape) / scale for y in scaled],
    }
    yield from distribution(family, f"gamma and fluid, {case}", law, x, truths, label="euler, tilted")


def _fixed_talbot(transform: Callable[[Any], Any], x: Any, count: int = 48) -> Any:
    """To about 0.6 `count` digits, if all singularities are on the negative axis."""
    radius = 2 * count / (5 * x)
    total = transform(radius) * EXACT.exp(radius * x) / 2
    for k in range(1, count):
        angle = EXACT.pi * k / count
        cotangent = EXACT.cot(angle)
        s, slope = radius * angle * (cotangent + 1j), angle + (angle * cotangent - 1) * cotangent
        total += (transform(s) * EXACT.exp(s * x) * (1 + 1j * slope)).real
    return radius / count * total


def heavy_jobs(rng: np.random.Generator) -> Iterator[Score]:
    """Lomax jobs of mean 1, out to a million: the Pollaczek-Khinchine transform, inverted in mpmath.

    The jobs are a mixture of exponentials, which keeps the singularities on the negative axis.
    """
    shape, load, vacation = rng.uniform([1.2, 0.2, 0.3], [3.5, 0.8, 3]).tolist()
    law = _alone(lp.CompoundPoisson(load, lp.Lomax(shape, 1)), lp.Exponential(vacation)).workload(0)

    def tail_transform(s: Any) -> Any:
        z = s * (exact(shape) - 1)
        exponent = load * z * EXACT.exp(z) * EXACT.expint(shape, z)
        return (1 - (1 - exact(load)) * s / (s - exponent) / (1 + vacation * exponent)) / s

    x = 10.0 ** np.arange(7) * rng.uniform(0.3, 1, 7)
    with EXACT.workdps(60):
        tails = [_fixed_talbot(tail_transform, exact(point)) for point in x]
    truths = {"sf": tails, "cdf": [1 - tail for tail in tails]}
    yield from distribution("Heavy tails", f"{shape=}, {load=}, {vacation=}", law, x, truths, _BOTH)


def joint_tails(rng: np.random.Generator) -> Iterator[Score]:
    """Two queues that fill only during one exponential switch-over, so that their job counts are jointly geometric."""
    rates, walk, count = rng.uniform(0.2, 0.8, 2).tolist(), float(rng.uniform(0.5, 3)), 400
    flows = [lp.CompoundPoisson(rate, lp.Exponential(1), during=("switchover:b",)) for rate in rates]
    queues = [_Queue("a", flows[0], "exhaustive", 0), _Queue("b", flows[1], "exhaustive", lp.Exponential(walk))]
    first, second = odds = np.array(rates, dtype=Long) * walk
    counts, n = np.empty((count, count), dtype=Long), np.arange(count)
    counts[0] = (second / (1 + odds.sum())) ** n / (1 + odds.sum())
    for m in range(1, count):
        counts[m] = counts[m - 1] * first / (1 + odds.sum()) * (m + n) / m
    points = log_uniform(rng, 5, 100, (4, 1)) * rng.uniform(0.6, 1, (4, 2))
    tails = [[sums.of_jobs(Size("exponential", 1), x, count)[0] for x in point] for point in points]
    law, truths = lp.PollingSystem(queues).joint_workload(at="polling:a"), {"sf": [a @ counts @ b for a, b in tails]}
    yield from distribution("Joint far tails", f"{rates=}, {walk=}", law, points, truths, label="euler, tilted")
