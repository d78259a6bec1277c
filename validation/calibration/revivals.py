"""Laws that are concentrated and have steps, so that their spectrum dies out and revives far from the origin.

A sum of n jobs of nearly constant size h has a standard deviation of order h sqrt(n). Its characteristic function is
negligible beyond a frequency of order 1 / (h sqrt(n)), but returns at each multiple of 2 pi / h. An inversion that
stops in the gap converges to a smooth curve through the steps, and nothing at its nodes shows that this curve is wrong.

Every law here is that of delay + span * (a sum of N jobs of mean 1), where the jobs are constant or gamma distributed.
The law of N comes from its generating function by an FFT in long doubles, so no true value rests on the library.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

import lst_polling as lp
from inversion import invert
from validation.calibration.pairs import log_uniform
from validation.calibration.product import Long
from validation.calibration.scores import EXACT, TOL, Score, distribution, exact, judged

_TOLERANCES = {"": None, ", `tol=1e-3`": 1e-3}
"""The suffix of the method in the table, and the tolerance."""
_REACH = 12
"""Standard deviations beyond which a nearly normal law has a mass of about 1e-33, which is left out."""
_SKEW_MARGIN = 60
"""Further lattice points on each side, for a count whose variance is too small for it to be nearly normal."""
_NEGLIGIBLE_GENERATION = 1e-25
"""The share of a generation of the branching process that no longer changes a long double."""
_THREE_SIZES = 0.25, 0.5, 0.25
"""The weights of the sizes 1, 2 and 3."""


class Count(NamedTuple):
    """The law of a number of jobs, on the values that carry all of its mass."""

    values: NDArray[np.int64]
    masses: NDArray[np.longdouble]

    @classmethod
    def of(cls, generating: Callable[[Any], Any], mean: float, variance: float) -> "Count":
        """From E z^N as a function of 1 - z. The FFT gives the law of N modulo the length of the window."""
        half = int(_REACH * math.sqrt(variance)) + _SKEW_MARGIN
        size = 2 * half + 1
        angles = 8 * np.arctan(Long(1)) * fft.ifftshift(np.arange(-half, half + 1)) / size
        wrapped = fft.fft(generating(-np.expm1(1j * angles))).real / size
        values = np.arange(max(int(mean) - half, 0), int(mean) + half + 1)
        return cls(values, wrapped[values % size])

    def points(self, rng: np.random.Generator) -> NDArray[np.float64]:
        """Four points in the body: a quarter and a half of the way between two steps, close to one, and anywhere."""
        levels = rng.uniform([0.3, 0.001, 0.001, 0.001], [0.7, 0.999, 0.999, 0.999])
        steps = self.values[np.searchsorted(np.cumsum(self.masses), levels)]
        return steps + np.array([0.25, 0.5, rng.choice([-1, 1]) / 32, rng.integers(1, 64) / 64])


def _log1p(z: Any) -> Any:
    """NumPy's complex log1p loses the real part of a small argument, and SciPy's takes no long doubles."""
    return np.log1p(z.real * (2 + z.real) + z.imag**2) / 2 + 1j * np.arctan2(z.imag, 1 + z.real)


def binomial_count(trials: int, p: float) -> Count:
    return Count.of(lambda y: np.exp(trials * _log1p(-p * y)), trials * p, trials * p * (1 - p))


def compound_count(rate: float, weights: Sequence[float] = (1.0,)) -> Count:
    """A Poisson number of batches, which have the sizes 1, 2, ... with these weights."""

    def generating(y: Any) -> Any:
        # 1 - z^k = (1 - z) (1 + z + ... + z^(k - 1)), which does not cancel near z = 1.
        return np.exp(-rate * y * sum(sum(weights[k:]) * (1 - y) ** k for k in range(len(weights))))

    sizes = np.arange(1, len(weights) + 1)
    return Count.of(generating, rate * np.dot(weights, sizes), rate * np.dot(weights, sizes**2))


def gated_count(arrivals: float, load: float, shape: float) -> Count:
    """The jobs at the polling epoch of a lone gated queue, with a mean of `arrivals` in its constant switch-over.

    They form a branching process with Poisson immigration: E z^N = exp(-arrivals (y_0 + y_1 + ...)), where y_0 = 1 - z,
    y_(k+1) = 1 - B(load y_k), and B is the transform of a job of mean 1.
    """

    def generating(y: Any) -> Any:
        total = np.zeros_like(y)
        while abs(y).max() > _NEGLIGIBLE_GENERATION:
            total += y
            y = -np.expm1(-load * y if math.isinf(shape) else -shape * _log1p(load * y / shape))
        return np.exp(-arrivals * total)

    mean = arrivals / (1 - load)
    return Count.of(generating, mean, mean * (1 + load**2 / shape) / (1 - load**2))


def gamma_cdf(shape: Any, x: Any) -> Any:
    """P(shape, x) by two terms of Temme's uniform expansion, whose error is below 2e-18 for a shape from 1e6.

    At such shapes SciPy's `gammainc` is not accurate enough in the tails, and mpmath's series is too slow.
    """
    # The coefficients have a removable singularity at x = shape.
    mu = x / shape - 1 or EXACT.mpf("1e-25")
    eta = EXACT.sign(mu) * EXACT.sqrt(2 * (mu - EXACT.log1p(mu)))
    series = 1 / mu - 1 / eta + (1 / eta**3 - 1 / mu**3 - 1 / mu**2 - 1 / (12 * mu)) / shape
    normal = eta * EXACT.sqrt(shape)
    return EXACT.ncdf(normal) - EXACT.npdf(normal) * series / EXACT.sqrt(shape)


def _gamma_pdf(shape: Any, x: Any) -> Any:
    return EXACT.exp((shape - 1) * EXACT.log(x) - x - EXACT.loggamma(shape))


@dataclass(frozen=True)
class Staircase:
    """The law of delay + span * (the sum of `count` gamma jobs of mean 1). Jobs of infinite shape are constant."""

    count: Count
    shape: float = math.inf
    span: float = 1.0
    delay: float = 0.0

    def points(self, rng: np.random.Generator) -> NDArray[np.float64]:
        return self.delay + self.span * self.count.points(rng)

    def truths(self, points: Any) -> dict[str, list[Any]]:
        """The distribution function, and the density if there is one."""
        levels = [(exact(x) - self.delay) / self.span for x in points]
        if math.isinf(self.shape):
            return {"cdf": [exact(self.count.masses[self.count.values <= int(y)].sum()) for y in levels]}
        cdf, pdf = zip(*map(self._mixture, levels), strict=True)
        return {"cdf": list(cdf), "pdf": list(pdf)}

    def _mixture(self, level: Any) -> tuple[Any, Any]:
        """Only the counts near the level need a gamma law; the sums of fewer jobs lie wholly below the level."""
        values, masses = self.count
        width = _REACH * math.sqrt(level / self.shape)
        cdf = exact(masses[values < float(level) - width].sum())
        pdf = EXACT.zero
        near = abs(values - float(level)) <= width
        for jobs, mass in zip(values[near].tolist(), map(exact, masses[near]), strict=True):
            cdf += mass * gamma_cdf(jobs * exact(self.shape), level * self.shape)
            pdf += mass * _gamma_pdf(jobs * exact(self.shape), level * self.shape) * self.shape / self.span
        return cdf, pdf


def _inverted(case: str, law: Staircase, transform: Callable[[Any], Any], x: Any) -> Iterator[Score]:
    """`transform` is that of the law with span 1 and no delay."""

    def density(s: Any) -> Any:
        return np.exp(-law.delay * s) * transform(law.span * s)

    transforms = {"cdf": lambda s: density(s) / s, "pdf": density}
    for quantity, truths in law.truths(x).items():
        for suffix, tol in _TOLERANCES.items():
            found = invert(transforms[quantity], x, tol=tol)
            name = f"{quantity} of {case}, span={law.span}, delay={law.delay}"
            yield from judged("Revivals: pairs", name, x, found, truths, tol or TOL, method=found.method + suffix)


def _binomial(trials: int, p: float, span: float, delay: float, points: Callable[[Staircase], Any]) -> Iterator[Score]:
    law = Staircase(binomial_count(trials, p), span=span, delay=delay)
    return _inverted(f"binomial ({trials=}, {p=})", law, lambda s: (1 - p + p * np.exp(-s)) ** trials, points(law))


def _compound(
    rate: float, weights: Sequence[float], span: float, delay: float, points: Callable[[Staircase], Any]
) -> Iterator[Score]:
    def transform(s: Any) -> Any:
        return np.exp(rate * sum(weight * np.expm1(-size * s) for size, weight in enumerate(weights, 1)))

    law = Staircase(compound_count(rate, weights), span=span, delay=delay)
    return _inverted(f"compound Poisson ({rate=}, {weights=})", law, transform, points(law))


def _gamma_jobs(
    rate: float, shape: float, span: float, delay: float, points: Callable[[Staircase], Any]
) -> Iterator[Score]:
    def transform(s: Any) -> Any:
        return np.exp(rate * np.expm1(-shape * special.log1p(s / shape)))

    law = Staircase(compound_count(rate), shape, span, delay)
    return _inverted(f"Poisson sum of gamma jobs ({rate=}, {shape=})", law, transform, points(law))


def _polled(law: Staircase, inputs: list[Any], discipline: str, switchover: float, x: Any) -> Iterator[Score]:
    """The workload of a lone queue at its polling epoch."""
    queue: Any = lp.Queue
    workload = lp.PollingSystem([queue("a", inputs, discipline, switchover)]).workload(0, "polling:a")
    case, truths = f"{discipline}, {switchover=}, {inputs}", law.truths(x)
    for suffix, tol in _TOLERANCES.items():
        label = ("generating" if math.isinf(law.shape) else "euler") + suffix
        yield from distribution("Revivals: polling", case, workload, x, truths, label=label, tol=tol)


def _number_of_jobs(rng: np.random.Generator) -> int:
    return int(log_uniform(rng, 200, 1e5))


def _span(rng: np.random.Generator) -> float:
    """With so few bits that the steps and the points are exact."""
    return int(rng.integers(8, 16)) * 2.0 ** int(rng.integers(-10, 4))


def _placement(rng: np.random.Generator, jobs: int) -> tuple[float, float, Callable[[Staircase], Any]]:
    """A span, a delay that is 0 in half of the draws and otherwise up to twice the sum, and the choice of points."""
    span = _span(rng)
    delay = span * int(rng.integers(2) * rng.integers(1, 16 * jobs)) / 8
    return span, delay, lambda law: law.points(rng)


def _shape(rng: np.random.Generator, jobs: int) -> float:
    """The sum of that many jobs has a standard deviation from 0.02 to 1 span: from sharp steps to almost none."""
    return float(max(round(jobs / log_uniform(rng, 0.02, 1) ** 2), 10_000))


def lattices(rng: np.random.Generator) -> Iterator[Score]:
    """A binomial law with rare failures, a Poisson law, and a compound Poisson law with three sizes."""
    trials = _number_of_jobs(rng)
    yield from _binomial(trials, 1 - round(log_uniform(rng, 0.005, 0.4) * 1024) / 1024, *_placement(rng, trials))
    for weights in (1.0,), _THREE_SIZES:
        rate = _number_of_jobs(rng)
        yield from _compound(rate, weights, *_placement(rng, rate))


def narrow_jobs(rng: np.random.Generator) -> Iterator[Score]:
    """A Poisson sum of gamma jobs of a large shape: the steps are rounded, and the density is a row of peaks."""
    rate = _number_of_jobs(rng)
    return _gamma_jobs(rate, _shape(rng, rate), *_placement(rng, rate))


def long_switchovers(rng: np.random.Generator) -> Iterator[Score]:
    """A lone queue with a long constant switch-over. Under exhaustive service a fluid input may delay its steps."""
    arrivals, span = _number_of_jobs(rng), _span(rng)
    switchover = arrivals * span * int(rng.choice([8, 16, 32]))
    rate = arrivals / switchover
    fluid = int(rng.integers(2) * rng.integers(1, 64)) / 256
    fluids = [lp.Fluid(fluid)] if fluid else []

    law = Staircase(compound_count(_long_product(rate, switchover), _THREE_SIZES), span=span, delay=fluid * switchover)
    sizes = lp.Discrete(_THREE_SIZES, [span, 2 * span, 3 * span])
    yield from _polled(law, [lp.CompoundPoisson(rate, sizes), *fluids], "exhaustive", switchover, law.points(rng))

    shape = _shape(rng, arrivals)
    jobs = lp.CompoundPoisson(rate, lp.Gamma(shape, span))
    law = Staircase(compound_count(_long_product(rate, switchover)), shape, span, fluid * switchover)
    yield from _polled(law, [jobs, *fluids], "exhaustive", switchover, law.points(rng))

    law = Staircase(gated_count(_long_product(rate, switchover), _long_product(rate, span), shape), shape, span)
    yield from _polled(law, [jobs], "gated", switchover, law.points(rng))


def one_common_size(rng: np.random.Generator) -> Iterator[Score]:
    """Nearly all jobs have one size, so the spectrum revives at each of its harmonics, to heights that differ."""
    arrivals, rare = int(log_uniform(rng, 200, 3000)), 2.0 ** -int(rng.integers(3, 9))
    sizes = rng.choice(np.arange(1, 25), 3, replace=False)
    weights = np.array([1 - rare, 0.75 * rare, 0.25 * rare])
    switchover = 256.0 * arrivals
    law = Staircase(compound_count(arrivals, np.bincount(sizes, weights)[1:].tolist()))
    jobs = lp.CompoundPoisson(arrivals / switchover, lp.Discrete(weights, sizes))
    return _polled(law, [jobs], "exhaustive", switchover, law.points(rng))


def _long_product(first: float, second: float) -> Any:
    """In long doubles, since rounding a mean of n jobs to a double moves a probability by up to 1e-16 sqrt(n)."""
    return Long(first) * Long(second)


def examples(rng: np.random.Generator) -> Iterator[Score]:
    """Four fixed cases, each a quarter of a span from a step or on a peak of the density."""
    yield from _binomial(1500, 0.99, 1, 0, lambda law: [1485.25])
    yield from _compound(7000, _THREE_SIZES, 1, 0, lambda law: [14000.25])
    yield from _gamma_jobs(7000, 1e5, 1, 0, lambda law: [7000.0])
    law = Staircase(compound_count(_long_product(0.1, 70_000)), 1e6)
    yield from _polled(law, [lp.CompoundPoisson(0.1, lp.Gamma(1e6, 1))], "exhaustive", 70_000, [7000.25])
