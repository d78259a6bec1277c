"""The compiled driver: lays out memory for the kernel and reads its results."""

import ctypes
import itertools
from functools import lru_cache

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Floats, Numbers, Pairs
from lst_polling.engine.kernel import compiler
from lst_polling.engine.kernel.entry import STATIONARY
from lst_polling.engine.kernel.formulas import FORMULAS
from lst_polling.engine.kernel.packer import flat_numbers
from lst_polling.engine.kernel.packs import WIDTHS
from lst_polling.engine.kernel.product import CLOCK, CYCLES, ERRORS, EXPONENT, RESULTS, VALUE
from lst_polling.engine.kernel.tables import PAIR, Tables
from lst_polling.engine.kernel.terms import Workspace
from lst_polling.engine.kernel.transient import Transient
from lst_polling.engine.periods.service import Service
from lst_polling.engine.request import ProductRequest, Products, Start, Stop
from lst_polling.engine.schedule import Schedule
from lst_polling.engine.truncation import Truncation, fixed
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.disciplines import Gated
from lst_polling.numerics.formulas import Evaluator

_LEVELS = 64
"""More steps of Richardson extrapolation than any truncation in extended precision has."""
_FORMULA = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
_ONE_CYCLE = fixed(1)

# The model of the cost, fitted to the kernel's benchmark. A long formula takes time in proportion to its parameters.
_SECONDS_PER_PERIOD = 3e-9
_SECONDS_PER_PARAMETER = 1e-10
_COST_OF_EXTENDED = 20
_EVALUATIONS_FOR_ROOT = 4


_KEPT_SHAPES = 4
"""Memory is kept for models of this many shapes. Chosen: a question needs up to three, and a sweep repeats them."""

Memory = list[np.ndarray]
"""The arrays of one thread's `Workspace`."""


@lru_cache(maxsize=_KEPT_SHAPES)
def _idle(extended: bool, packs: tuple[int, ...]) -> list[Memory]:
    """Memory of this shape that no thread is using. Fresh pages would cost a large model as much as its product."""
    return []


def _allocate(extended: bool, packs: tuple[int, ...]) -> Memory:
    """Arrays of so many packs. Each pack starts on a cache line of 64 bytes, so that no vector straddles two."""
    ends = list(itertools.accumulate(packs))
    size = ends[-1] * WIDTHS[extended] * (4 if extended else 2)
    memory = np.empty(size + 8)
    offset = -memory.ctypes.data % 64 // 8
    doubles = memory[offset : offset + size].reshape(ends[-1], -1)
    rows = doubles.view(PAIR) if extended else doubles
    return [*(rows[start:end] for start, end in itertools.pairwise([0, *ends])), doubles[ends[-2] :]]


def _seconds_of_shared_input(schedule: Schedule, tables: Tables) -> float:
    """In one cycle. A visit evaluates all parts of each shared source that feeds its queue, in every Newton step."""
    if len(tables.reads) == len(tables.sources):
        return 0.0
    visits: dict[int, list[Service]] = {}
    for visit in schedule.visits:
        for source in schedule.readers[visit.slot]:
            visits.setdefault(source, []).append(visit)
    by_part = _SECONDS_PER_PERIOD + _SECONDS_PER_PARAMETER * tables.functions["count"][tables.parts["function"]]
    seconds = 0.0
    for source, own in visits.items():
        if len({visit.slot for visit in own}) > 1:
            evaluations = sum(1 if isinstance(visit.discipline, Gated) else _EVALUATIONS_FOR_ROOT for visit in own)
            parts = slice(tables.sources["parts"][source], tables.sources["parts_end"][source])
            seconds += evaluations * by_part[parts].sum()
    return float(seconds)


class CompiledDriver:
    def __init__(self, schedule: Schedule, tables: Tables, arithmetic: Arithmetic) -> None:
        self.tables = tables
        self.arithmetic = arithmetic
        self.extended = arithmetic is not DOUBLES
        self._addresses = compiler.addresses(tables.functions["formula"].tolist(), self.extended)
        depth = (schedule.slots - 1).bit_length()
        packs = {
            "u": schedule.slots,
            "terms": len(tables.sources),
            "inside": 2 << depth,
            "outside": depth + 1,
            "factors": 2 * len(schedule.transition),
            "changes": _LEVELS,
            "stages": 2 + max(tables.periods["stages"].tolist()),
            "scratch": 2,
            "ports": CLOCK + 1,
        }
        self._shape = self.extended, tuple(packs.values())
        self._seconds = _SECONDS_PER_PERIOD * len(tables.periods) + _SECONDS_PER_PARAMETER * len(tables.numbers)
        self._seconds += _seconds_of_shared_input(schedule, tables)

    def seconds(self, arithmetic: Arithmetic) -> float:
        return self._seconds * (_COST_OF_EXTENDED if self.extended else 1)

    def _memory(self) -> Memory:
        try:
            return _idle(*self._shape).pop()
        except IndexError:
            return _allocate(*self._shape)

    def _workspace(self, memory: Memory, strict: bool, dual: bool, keeps_arguments: bool) -> Workspace:
        return Workspace._make([*memory, self._addresses, strict, dual, keeps_arguments, self.arithmetic.epsilon])

    def _halves(self, z: Numbers) -> np.ndarray:
        """Complex numbers with one more axis in front, for the high and the low half of extended precision."""
        return np.array([z.high, z.low], dtype=complex) if self.extended else z.astype(complex, copy=False)[None]

    def _joined(self, halves: np.ndarray) -> Numbers:
        return Pairs(*halves) if self.extended else halves[0]

    def evaluator(self, function: Bernstein) -> Evaluator:
        number, width = FORMULAS[function.formula], WIDTHS[self.extended]
        formula = _FORMULA(int(compiler.addresses([number], self.extended)[number]))
        parameters = flat_numbers([function.parameters(self.arithmetic.number)], self.arithmetic)

        def evaluate(s: Numbers) -> tuple[Numbers, Numbers]:
            halves = self._halves(s)
            padded = np.zeros((len(halves), -(-len(s) // width) * width), dtype=complex)
            padded[:, : len(s)] = halves
            # The axes are block, value or slope, real or imaginary part, half, and lane.
            packs: Floats = np.empty((padded.shape[1] // width, 2, 2, len(halves), width))
            packs[:, 0] = padded.view(float).reshape(len(halves), -1, width, 2).transpose(1, 3, 0, 2)
            table = parameters.ctypes.data
            for address in range(packs.ctypes.data, packs.ctypes.data + packs.nbytes, packs.strides[0] or 1):
                formula(address, table, len(parameters), 1)
            value, slope = packs.transpose(1, 3, 0, 4, 2).copy().view(complex).reshape(2, *padded.shape)[..., : len(s)]
            return self._joined(value), self._joined(slope)

        return evaluate

    def products(
        self,
        request: ProductRequest,
        truncation: Truncation,
        stop: Stop,
        dual: bool = False,
        start: Start | None = None,
    ) -> Products:
        """One run of the kernel. `dual` makes it give derivatives, and a `start` the sums of a transient."""
        assert len(truncation.gains) < _LEVELS
        memory = self._memory()
        space = self._workspace(memory, request.strict, dual, keeps_arguments=start is not None)
        transient = self._transient(start) if start else STATIONARY[self.extended]
        halves = np.concatenate([self._halves(request.u), self._halves(request.clock[None])], axis=1)
        nodes = np.ascontiguousarray(halves).view(float)
        out = np.zeros((len(nodes), RESULTS * len(request.starts), nodes.shape[2]))
        # The kernel does not check the types of its arguments.
        epochs = [np.ascontiguousarray(given, np.int64) for given in (request.rows, request.starts, request.timed)]
        compiler.kernel((self.tables, space, truncation, transient, nodes, *epochs, stop, out), self.extended)
        _idle(*self._shape).append(memory)
        results = out.view(complex).reshape(len(out), RESULTS, len(request.starts), -1)
        errors = results[0, ERRORS]
        value, exponent = self._joined(results[:, VALUE]), self._joined(results[:, EXPONENT])
        return Products(value, errors.real, errors.imag, results[0, CYCLES].real, exponent)

    def _transient(self, start: Start) -> Transient:
        given = {name: value for name, value in start._asdict().items() if name != "steady_state"}
        transient = STATIONARY[self.extended]._replace(**given)
        if (steady := start.steady_state) is None:
            return transient
        other = steady.driver
        assert isinstance(other, CompiledDriver)
        its_space = other._workspace(other._memory(), strict=True, dual=False, keeps_arguments=False)
        return transient._replace(
            rows=steady.rows, tables=other.tables, space=its_space, truncation=steady.truncation, start=steady.start
        )

    def derivatives(self, request: ProductRequest, truncation: Truncation, stop: Stop, unit: float) -> Products:
        doubled = request.nodes(np.arange(len(request.clock)).repeat(2))
        doubled.u[:, 1::2] = 0
        doubled.clock[1::2] = unit
        return Products(*(array[:, 1::2] for array in self.products(doubled, truncation, stop, dual=True)))

    def sums(self, request: ProductRequest, start: Start, stop: Stop) -> Products:
        return self.products(request, _ONE_CYCLE, stop, start=start)
