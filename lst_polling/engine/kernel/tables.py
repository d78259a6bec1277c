"""A schedule as the flat arrays that the kernel reads."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Indices, Numbers, Scalar
from lst_polling import limits
from lst_polling.engine.linear import chain
from lst_polling.engine.schedule import INFINITY, Move, Period, Schedule, Service, Switchover
from lst_polling.engine.surrogates import FORMULAS
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.disciplines import Discipline, Exhaustive, Gated
from lst_polling.numerics.formulas import Number

SWITCHOVER, MOVE, GATED, EXHAUSTIVE, COMPOSITE = range(5)


def _record(integers: str, reals: str) -> np.dtype[np.void]:
    return np.dtype([(name, "i4") for name in integers.split()] + [(name, "f8") for name in reals.split()], align=True)


PAIR = _record("", "high low")
# A field NAME with a field NAME_end is a range of another array.
FUNCTION = _record("formula first count", "edge limit")
READ = _record("slot", "weight")
PART = _record("function reads reads_end", "")
SOURCE = _record("parts parts_end home batch", "rate")
PERIOD = _record(
    "kind others others_end laws laws_end steps "
    "slot own own_extras own_end readers readers_end alone target stages weights",
    "duration speed variance load size",
)
"""`own` lists the sources that flow into the period's slot, its homes first, and `others` the remaining extras.
A slot is `alone` if only its homes read it. `load` and `size` are those of `Schedule.inflow`.
"""


class Tables(NamedTuple):
    periods: np.ndarray
    sources: np.ndarray
    parts: np.ndarray
    reads: np.ndarray
    functions: np.ndarray
    indices: Indices
    """The lists of sources and of functions that periods refer to."""
    numbers: np.ndarray
    """The environment's transition matrix and stationary law, then parameters of laws and weights of disciplines.

    In extended precision these are pairs. The real fields of the records above are the model's own doubles.
    """


class _Trace:
    """Runs a discipline on symbols. Every value is a weighted sum of u, psi and the gated stages so far."""

    def __init__(self, discipline: Discipline, number: Number) -> None:
        self.number = number
        self.stages: list[np.ndarray] = []
        self.needs_root = False
        self.symbols = np.zeros((2 + limits.DISCIPLINE_STEPS, 1))
        discipline.exponent(self.symbols[0], self)  # this first run only counts the stages
        self.symbols = np.eye(2 + len(self.stages)) * number(1)
        self.stages = []
        self.result = discipline.exponent(self.symbols[0], self)

    def gated(self, u: np.ndarray) -> np.ndarray:
        self.stages.append(u)
        return self.symbols[1 + len(self.stages)]

    def exhaustive(self) -> np.ndarray:
        self.needs_root = True
        return self.symbols[1]

    def weights(self) -> list[Scalar]:
        """Whether psi is needed, then a triangle: the weights of each stage's argument and of the result."""
        rows = (row[: 2 + k] for k, row in enumerate([*self.stages, self.result]))
        return [float(self.needs_root), *np.concatenate(list(rows))]


class _Packer:
    """Collects the tables of a schedule, with each law and each list of sources once."""

    def __init__(self, schedule: Schedule, arithmetic: Arithmetic) -> None:
        self.schedule, self.arithmetic = schedule, arithmetic
        self.functions: list[tuple[float, ...]] = []
        self.indices: list[int] = []
        self.numbers: list[Numbers] = []
        self.count = 0
        self.known: dict[int, int] = {}
        self.listed: dict[tuple[int, ...], tuple[int, int]] = {}
        self.add(np.vstack(chain(schedule.transition, arithmetic.context)).ravel())

    def add(self, numbers: Numbers) -> int:
        """Append to the table of numbers, and return the position of the first."""
        self.numbers.append(numbers)
        self.count += len(numbers)
        return self.count - len(numbers)

    def function(self, function: Bernstein) -> int:
        if id(function) not in self.known:
            self.known[id(function)], parameters = len(self.functions), function.parameters(self.arithmetic.number)
            limit = min(function.at_infinity(), INFINITY)
            entry = FORMULAS[function.formula], self.add(parameters), len(parameters), -function.decay_rate(), limit
            self.functions.append(entry)
        return self.known[id(function)]

    def listing(self, items: Iterable[int]) -> tuple[int, int]:
        if (key := tuple(items)) not in self.listed:
            self.listed[key] = len(self.indices), len(self.indices) + len(key)
            self.indices.extend(key)
        return self.listed[key]

    def period(self, period: Period) -> tuple[float, ...]:
        if isinstance(period, Switchover):
            laws = self.listing(map(self.function, period.laws))
            return (
                SWITCHOVER,
                *self.listing(period.extras),
                *laws,
                period.steps,
                *(0,) * 10,
                period.duration,
                *(0.0,) * 4,
            )
        (own, others), readers = self.schedule.partition(period), self.schedule.readers[period.slot]
        (first, end), homes = self.listing(own), sum(self.schedule.sources[k].home >= 0 for k in own)
        alone = homes == len(readers)  # nothing else reads its argument
        lists = *self.listing(others), 0, 0, 0, period.slot, first, first + homes, end, *self.listing(readers), alone
        if isinstance(period, Move):
            functions, exposure = self.arithmetic.context or math, period.exposure(self.arithmetic.number)
            chances = self.add([functions.exp(-exposure), -functions.expm1(-exposure)])  # of staying and of leaving
            return MOVE, *lists, period.target, 0, chances, period.duration, *(0.0,) * 4
        return self.service(period, lists)

    def service(self, period: Service, lists: tuple[int, ...]) -> tuple[float, ...]:
        kind = {Gated: GATED, Exhaustive: EXHAUSTIVE}.get(type(period.discipline), COMPOSITE)
        stages = weights = 0
        if kind == COMPOSITE:
            trace = _Trace(period.discipline, self.arithmetic.number)
            stages, weights = len(trace.stages), self.add(trace.weights())
        inflow = (0.0, 0.0) if kind == GATED else self.schedule.inflow(period)
        return kind, *lists, 0, stages, weights, 0.0, period.speed, period.variance, *inflow


def flat_numbers(lists: list[Numbers], arithmetic: Arithmetic) -> np.ndarray:
    """Lists of real numbers, one after another, as the kernel reads them."""
    if arithmetic is DOUBLES:
        return np.concatenate(lists, dtype=float)
    joined: Numbers = np.concatenate([arithmetic.reals(numbers) for numbers in lists])
    return np.column_stack([joined.high, joined.low]).view(PAIR).ravel()


def tabulate(schedule: Schedule, arithmetic: Arithmetic) -> Tables:
    packer = _Packer(schedule, arithmetic)
    sources: list[tuple[int, int, int, int, float]] = []
    parts: list[tuple[int, int, int]] = []
    reads: list[tuple[int, float]] = []
    for source in schedule.sources:
        batch = packer.function(source.batch) if source.batch else -1
        sources.append((len(parts), len(parts) + len(source.parts), source.home, batch, source.rate))
        for part in source.parts:
            parts.append((packer.function(part.function), len(reads), len(reads) + len(part.reads)))
            reads.extend(part.reads)
    periods = [packer.period(period) for period in schedule.periods]
    return Tables(
        np.array(periods, PERIOD),
        np.array(sources, SOURCE),
        np.array(parts, PART),
        np.array(reads, READ),
        np.array(packer.functions, FUNCTION),
        np.array(packer.indices, np.int64),
        flat_numbers(packer.numbers, arithmetic),
    )
