"""The infinite product and its inversion, written out literally in 80-bit arithmetic and sharing no library code.

The queues have compound Poisson input and gated or exhaustive service. The argument for queue i is carried as
v_i = 1 - z_i for its number of jobs, which is 1 - E exp(-u_i job) for its work.
"""

import math
from typing import Any, NamedTuple

import numpy as np

import lst_polling as lp

Long = np.longdouble
PI = 4 * np.arctan(Long(1))
_EPSILON = 2.0**-63
_DAMPING, _TERMS, _AVERAGED = 48, 36, 32


class Size(NamedTuple):
    """A job size or a switch-over time."""

    kind: str
    mean: float

    def law(self) -> Any:
        laws: dict[str, Any] = {
            "exponential": lambda: lp.Exponential(self.mean),
            "erlang": lambda: lp.Erlang(3, self.mean),
            "hyperexponential": lambda: lp.Hyperexponential((0.75, 0.25), (self.mean / 2, self.mean * 2.5)),
            "deterministic": lambda: lp.Deterministic(self.mean),
            "uniform": lambda: lp.Uniform(0, 2 * self.mean),
        }
        return laws[self.kind]()

    def complement(self, s: Any) -> Any:
        """1 - E exp(-s size), without cancellation."""
        x = s * Long(self.mean)
        match self.kind:
            case "exponential":
                return x / (1 + x)
            case "erlang":
                stage = 3 / (3 + x)
                return x / 3 * stage * (1 + stage * (1 + stage))
            case "hyperexponential":
                return 0.75 * x / (2 + x) + 1.25 * x / (2 + 5 * x)
            case "deterministic":
                return -np.expm1(-x)
        small, series = abs(x) < 0.1, 0 * x
        for n in range(15, 1, -1):
            series = 2 * x / n * (1 - series)
        return np.where(small, series, 1 + np.expm1(-2 * x) / (2 * np.where(small, 1, x)))


class Station(NamedTuple):
    rate: float
    jobs: Size
    discipline: str
    switchover: Size

    def served(self, v: Any, others: Any) -> Any:
        """The argument before a visit, from that after it; `others` is the exponent of the other queues' input."""

        def gated(v: Any) -> Any:
            return self.jobs.complement(others + Long(self.rate) * v)

        if self.discipline == "gated":
            return gated(v)
        root = gated(gated(0 * v))
        for _ in range(50):  # Newton's method, with a difference for the derivative
            image, h = gated(root), 1e-9 * abs(root) + 1e-300
            step = (image - root) / (1 - (gated(root + h) - image) / h)
            root = root + step
            if (abs(step) <= 1e-10 * abs(root)).all():
                return root
        raise ArithmeticError("the busy period's root did not converge")


def system(stations: list[Station]) -> Any:
    """The library's version. The queues are named by their numbers, after a q."""
    queue: Any = lp.Queue
    return lp.PollingSystem(
        queue(
            f"q{k}", lp.CompoundPoisson(station.rate, station.jobs.law()), station.discipline, station.switchover.law()
        )
        for k, station in enumerate(stations)
    )


def at_polling(stations: list[Station], v: list[Any]) -> Any:
    """The joint transform when the server arrives at the first queue."""
    if np.finfo(Long).eps > _EPSILON:
        raise RuntimeError("this reference needs a long double of at least 80 bits; run it on x86-64 or on Linux")
    v, product = list(v), 1 + 0 * v[0]
    while max(abs(entry).max() for entry in v) > _EPSILON / 16:
        for k, station in reversed(list(enumerate(stations))):
            others = sum(Long(other.rate) * v[j] for j, other in enumerate(stations) if j != k)
            product = product - product * station.switchover.complement(others + Long(station.rate) * v[k])
            v[k] = station.served(v[k], others)
    return product


def workload(stations: list[Station], s: Any, arbitrary: bool) -> Any:
    """The transform of the first queue's work, when the server arrives there or at an arbitrary epoch."""
    first, rest = stations[0], [0 * s] * (len(stations) - 1)
    v = first.jobs.complement(s)
    before = at_polling(stations, [v, *rest])
    if not arbitrary:
        return before
    after = 1 if first.discipline == "exhaustive" else at_polling(stations, [first.served(v, 0), *rest])
    load = sum(Long(station.rate) * station.jobs.mean for station in stations)
    cycle, exponent = sum(Long(station.switchover.mean) for station in stations) / (1 - load), Long(first.rate) * v
    return (after - before) * s / (cycle * exponent * (s - exponent))


def euler_nodes(period: float, longest_run: int, abscissa: float = 0.0) -> Any:
    k = np.arange(longest_run * (_TERMS + _AVERAGED + 1) + 1)
    return Long(abscissa) + (_DAMPING + 2j * PI * k.astype(Long)) / Long(period)


def euler_sum(nodes: Any, values: Any, period: float, run: int) -> Any:
    """The function at period / (2 run). Runs of that many terms alternate in sign, and Euler summation adds them."""
    k = np.arange(1, run * (_TERMS + _AVERAGED + 1) + 1)
    terms = (values[k] * np.exp(1j * PI * (k % (2 * run)).astype(Long) / run)).real
    partial = values[0].real / 2 + np.cumsum(terms.reshape(-1, run).sum(axis=1))
    weights = np.array([math.comb(_AVERAGED, j) for j in range(_AVERAGED + 1)], dtype=Long) / 2**_AVERAGED
    return 2 / Long(period) * np.exp(nodes[0].real * Long(period) / (2 * run)) * (weights @ partial[_TERMS:])


def job_counts(stations: list[Station], size: int) -> Any:
    """P(m and n jobs in two queues) when the server arrives at the first, by a discrete Fourier transform."""
    k = np.arange(size)
    turns = np.exp(2j * PI * (np.outer(k, k) % size).astype(Long) / size)
    half = size // 2 + 1
    values = at_polling(stations, list(np.meshgrid(1 - turns[1, :half], 1 - turns[1], indexing="ij")))
    values[1:-1] *= 2  # they stand for their mirror images too
    return (turns[:, :half].conj() @ values @ turns.conj()).real / size**2
