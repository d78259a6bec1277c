"""The tail and the density of a sum of n job sizes, for each n below a count."""

from typing import Any

import numpy as np

from validation.calibration.product import Long, Size
from validation.calibration.scores import EXACT, exact


def _erlang(stages: int, mean: float, x: float, count: int) -> tuple[Any, Any]:
    rate = stages / Long(mean)
    poisson = np.exp(-rate * x) * np.cumprod(np.append(1, rate * x / np.arange(1, stages * (count - 1))))
    last = slice(stages - 1, None, stages)
    return np.append(0, np.cumsum(poisson)[last]), np.append(0, rate * poisson[last])


def _uniform(width: float, x: float, count: int) -> tuple[Any, Any]:
    y = exact(x) / width

    def irwin_hall(n: int, power: int) -> Any:
        terms = ((-1) ** k * EXACT.binomial(n, k) * (y - k) ** power for k in range(min(int(y), n) + 1))
        return sum(terms) / EXACT.factorial(power)

    tails = [0, *(1 - irwin_hall(n, n) for n in range(1, count))]
    densities = [0, *(irwin_hall(n, n - 1) / width for n in range(1, count))]
    return np.array([Long(str(t)) for t in tails]), np.array([Long(str(d)) for d in densities])


def of_jobs(jobs: Size, x: float, count: int) -> tuple[Any, Any]:
    """P(sum > x), and the density of the continuous part at x."""
    if jobs.kind == "deterministic":
        return (np.arange(count) * Long(jobs.mean) > x).astype(Long), np.zeros(count, dtype=Long)
    if jobs.kind == "uniform":
        return _uniform(2 * jobs.mean, x, count)
    return _erlang({"exponential": 1, "erlang": 3}[jobs.kind], jobs.mean, x, count)
