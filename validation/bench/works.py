"""Five works, by the library and by the alternatives, with the accuracy that each reached."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import lst_polling as lp
from validation.bench.baseline import Euler, Ring
from validation.bench.timing import duration, median, table
from validation.paths import record

_TURNS = 3
_AXIS = np.linspace(0.4, 20, 50)
_PRECISE = Euler(damping=32, stretch=4, plain=14, averaged=22)


@dataclass(frozen=True)
class Work:
    name: str
    ring: Ring
    points: Any
    every: int
    """The alternatives that go point by point do one in this many, and their times are scaled."""

    @property
    def is_joint(self) -> bool:
        return self.points.ndim > 1

    def library(self, system: lp.PollingSystem) -> Any:
        if self.is_joint:
            return system.joint_workload(["q0", "q1"]).grid("cdf", _AXIS, _AXIS).ravel()
        return system.workload("q0").cdf(self.points)

    def euler(self, rule: Euler, ring: Ring, points: Any) -> Any:
        return (rule.joint_cdf if self.is_joint else rule.marginal_cdf)(ring, points)

    def numpy(self, points: Any) -> Any:
        return self.euler(Euler(), self.ring, points)

    def nilt(self, points: Any) -> Any:
        import nilt

        return nilt.invert(lambda s: self.ring.lst(s) / s, points, method="Talbot")

    def mpmath(self, points: Any) -> Any:
        import mpmath

        def transform(s: Any) -> Any:
            return mpmath.mpc(complex(self.ring.lst(complex(s)))) / s

        return np.array([float(mpmath.invertlaplace(transform, x, method="talbot", degree=24)) for x in points])

    def simulator(self, points: Any) -> Any:
        """Ten million visits, which serve all points."""
        run = record(self.ring.system()._model, 10**7 // self.ring.size)
        samples = run.workload(["q0", "q1"] if self.is_joint else "q0")
        return np.array([samples.cdf(x).value for x in points])


WORKS = [
    Work("point: 1 probability, 10 queues", Ring(10, 0.8), np.array([5.0]), 1),
    Work("curve: 1,000 points", Ring(10, 0.8), np.linspace(0.5, 50, 1000), 5),
    Work("heavy: 1,000 points, load 0.99", Ring(10, 0.99), np.linspace(5, 500, 1000), 10),
    Work("large: 100 points, 1,000 queues", Ring(1000, 0.8), np.linspace(0.5, 10, 100), 1),
    Work("surface: 50 x 50 joint grid", Ring(10, 0.8), np.array([(x, y) for x in _AXIS for y in _AXIS]), 500),
]


def _row(work: Work) -> list[str]:
    chosen = np.arange(0, len(work.points), work.every)
    is_long = work.ring.size > 100
    checked = chosen[:: -(-len(chosen) // (2 if work.is_joint or is_long else 10))]
    # In doubles, the rounding errors of so long a product would exceed those that it is to measure.
    precise = replace(work.ring, newton_steps=6, cut=1e-17, dtype=np.clongdouble if is_long else complex)
    truth = work.euler(_PRECISE, precise, work.points[checked])

    def cell(seconds: float, values: Any, indices: Any) -> str:
        error = abs(values[np.isin(indices, checked)] - truth[np.isin(checked, indices)]).max()
        return f"{duration(seconds)}, {error:.0e}"

    ours, theirs = [], []
    for _ in range(_TURNS):  # in turns, so that a busy spell of the machine does not fall on one side only
        ours.append(median(work.library, work.ring.system, seconds=0.5))
        theirs.append(median(work.numpy, work.points[chosen].copy, seconds=0.5, least=1))
    seconds, numpy_seconds = (statistics.median(time for time, _ in turns) for turns in (ours, theirs))
    numpy_seconds *= len(work.points) / len(chosen)
    cells = [cell(seconds, ours[0][1], np.arange(len(work.points))), cell(numpy_seconds, theirs[0][1], chosen)]
    for rival, indices in [] if work.is_joint else [(work.nilt, chosen), (work.mpmath, checked[:1])]:
        taken, values = median(rival, work.points[indices].copy, least=1)
        cells.append(cell(taken * len(work.points) / len(indices), values, indices))
    cells += ["-"] * (4 - len(cells))
    # The simulator records every queue at every epoch, which a long ring has no room for.
    cells.append("-" if is_long else cell(*median(work.simulator, work.points[checked].copy, least=1), checked))
    return [work.name, *cells, f"{float(f'{numpy_seconds / seconds:.2g}'):,.0f}"]


def _mean_waits() -> Iterator[list[str]]:
    from line_solver.api.polling import polling_qsys_gated

    share = 0.5 + np.arange(50) / 49
    rates, sizes, walks = 0.8 / 50 * share / share[::-1], share[::-1], 0.02 * share

    def system() -> lp.PollingSystem:
        parts = enumerate(zip(rates, sizes, walks, strict=True))
        return lp.PollingSystem(
            lp.Queue(f"q{k}", lp.CompoundPoisson(rate, lp.Exponential(size)), "gated", lp.Exponential(walk))
            for k, (rate, size, walk) in parts
        )

    processes = [[(np.array([[-x]]), np.array([[x]])) for x in speeds] for speeds in (rates, 1 / sizes, 1 / walks)]
    for _ in range(3):  # in turns, so that a busy spell of the machine does not fall on one side only
        ours, waits = median(lambda built: [built.waiting_time(k).mean() for k in range(50)], system)
        theirs, expected = median(lambda: polling_qsys_gated(*processes), least=1)
        difference = abs(np.array(waits) / expected - 1).max()
        yield [duration(ours), duration(theirs), f"{theirs / ours:.0f}", f"{difference:.0e}"]


def report() -> None:
    WORKS[0].library(WORKS[0].ring.system())  # load the kernel and the simulator before any clock runs
    record(WORKS[0].ring.system()._model, 1000)
    table(["Work", "lst-polling", "NumPy script", "NILT", "mpmath", "Simulator", "Ratio to NumPy"], map(_row, WORKS))
    table(["Mean waits at 50 queues: lst-polling", "LINE", "Ratio", "Relative difference"], _mean_waits())
