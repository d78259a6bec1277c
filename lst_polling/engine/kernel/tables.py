"""A schedule as the flat arrays that the kernel reads."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lst_polling.engine.linear import chain
from lst_polling.engine.schedule import INFINITY, Move, Period, Schedule, Service, Switchover
from lst_polling.engine.surrogates import FORMULAS
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.disciplines import Discipline, Exhaustive, Gated

SWITCHOVER, MOVE, GATED, EXHAUSTIVE, COMPOSITE = range(5)


def _record(integers: str, reals: str) -> np.dtype[Any]:
    return np.dtype([(name, "i4") for name in integers.split()] + [(name, "f8") for name in reals.split()], align=True)


# A field NAME with a field NAME_end is a range of another array.
CURVE = _record("formula first count", "edge limit")
READ = _record("slot", "weight")
PART = _record("curve reads reads_end", "")
SOURCE = _record("parts parts_end home", "rate")
PERIOD = _record(
    "kind others others_end laws laws_end slot own own_extras own_end readers readers_end alone target stages weights",
    "duration keep leave speed variance load size",
)


class Tables(NamedTuple):
    periods: NDArray[Any]
    sources: NDArray[Any]
    parts: NDArray[Any]
    reads: NDArray[Any]
    curves: NDArray[Any]
    indices: NDArray[np.int64]
    """The lists of sources and of curves that periods refer to."""
    numbers: NDArray[np.float64]
    """Parameters of curves, and weights of composite disciplines."""
    chain: NDArray[np.float64]
    """The environment's transition matrix, and its stationary law as a last row."""


class _Trace:
    """Runs a discipline on symbols. Every value is a weighted sum of u, psi and the gated stages so far."""

    def __init__(self, discipline: Discipline) -> None:
        self.symbols = np.eye(2 + len(discipline.leaves()))
        self.stages: list[NDArray[np.float64]] = []
        self.needs_root = False
        self.result = discipline.exponent(self.symbols[0], self)

    def gated(self, u: NDArray[np.float64]) -> NDArray[np.float64]:
        self.stages.append(u)
        return self.symbols[1 + len(self.stages)]

    def exhaustive(self) -> NDArray[np.float64]:
        self.needs_root = True
        return self.symbols[1]

    def number(self, value: float) -> float:
        return value

    def weights(self) -> list[float]:
        """Whether psi is needed, then a triangle: the weights of each stage's argument and of the result."""
        rows = (row[: 2 + k] for k, row in enumerate([*self.stages, self.result]))
        return [float(self.needs_root), *np.concatenate(list(rows))]


class _Packer:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.curves: list[tuple[Any, ...]] = []
        self.indices: list[int] = []
        self.numbers: list[float] = []
        self.known: dict[int, int] = {}
        self.listed: dict[tuple[int, ...], tuple[int, int]] = {}

    def curve(self, curve: Bernstein) -> int:
        if id(curve) not in self.known:
            self.known[id(curve)], parameters = len(self.curves), curve.parameters()
            limit = min(curve.at_infinity(), INFINITY)
            self.curves.append(
                (FORMULAS[curve.formula], len(self.numbers), len(parameters), -curve.decay_rate(), limit)
            )
            self.numbers.extend(parameters)
        return self.known[id(curve)]

    def listing(self, items: Iterable[int]) -> tuple[int, int]:
        if (key := tuple(items)) not in self.listed:
            self.listed[key] = len(self.indices), len(self.indices) + len(key)
            self.indices.extend(key)
        return self.listed[key]

    def period(self, period: Period) -> tuple[Any, ...]:
        if isinstance(period, Switchover):
            laws = self.listing(map(self.curve, period.laws))
            return SWITCHOVER, *self.listing(period.extras), *laws, *(0,) * 10, period.duration, *(0.0,) * 6
        (own, others), readers = self.schedule.partition(period), self.schedule.readers[period.slot]
        (first, end), homes = self.listing(own), sum(self.schedule.sources[k].home >= 0 for k in own)
        alone = homes == len(readers)  # nothing else reads its argument
        lists = *self.listing(others), 0, 0, period.slot, first, first + homes, end, *self.listing(readers), alone
        if isinstance(period, Move):
            chances = math.exp(-period.exposure()), -math.expm1(-period.exposure())
            return MOVE, *lists, period.target, 0, 0, period.duration, *chances, *(0.0,) * 4
        return self.service(period, lists)

    def service(self, period: Service, lists: tuple[int, ...]) -> tuple[Any, ...]:
        kind = {Gated: GATED, Exhaustive: EXHAUSTIVE}.get(type(period.discipline), COMPOSITE)
        stages, weights = 0, len(self.numbers)
        if kind == COMPOSITE:
            trace = _Trace(period.discipline)
            stages = len(trace.stages)
            self.numbers.extend(trace.weights())
        inflow = (0.0, 0.0) if kind == GATED else self.schedule.inflow(period)
        return kind, *lists, 0, stages, weights, 0.0, 0.0, 0.0, period.speed, period.variance, *inflow


def tabulate(schedule: Schedule) -> Tables:
    packer = _Packer(schedule)
    sources: list[tuple[int, int, int, float]] = []
    parts: list[tuple[int, int, int]] = []
    reads: list[tuple[int, float]] = []
    for source in schedule.sources:
        sources.append((len(parts), len(parts) + len(source.parts), source.home, source.rate))
        for part in source.parts:
            parts.append((packer.curve(part.curve), len(reads), len(reads) + len(part.reads)))
            reads.extend(part.reads)
    periods = [packer.period(period) for period in schedule.periods]
    return Tables(
        np.array(periods, PERIOD),
        np.array(sources, SOURCE),
        np.array(parts, PART),
        np.array(reads, READ),
        np.array(packer.curves, CURVE),
        np.array(packer.indices, np.int64),
        np.array(packer.numbers, np.float64),
        np.vstack(chain(schedule.transition)),
    )
