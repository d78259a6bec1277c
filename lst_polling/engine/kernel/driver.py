"""The compiled driver: lays out memory for the kernel and reads its results."""

import ctypes
import itertools
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import DOUBLES, Arithmetic, Numbers, Pairs
from lst_polling.engine.kernel import compiler
from lst_polling.engine.kernel.packs import WIDTHS
from lst_polling.engine.kernel.tables import PAIR, Tables, flat_numbers
from lst_polling.engine.kernel.terms import Work
from lst_polling.engine.request import Products, Request
from lst_polling.engine.schedule import Schedule
from lst_polling.engine.surrogates import FORMULAS
from lst_polling.engine.truncation import Closure
from lst_polling.model.bernstein import Bernstein, Evaluator

_LEVELS = 64
"""More steps of Richardson extrapolation than any truncation in extended precision has."""
_FORMULA = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)


class _Layout:
    """How packs lie in memory: the real parts and then the imaginary parts, each as high and then low doubles."""

    def __init__(self, extended: bool) -> None:
        self.extended, self.width = extended, WIDTHS[extended]
        self.parts = 4 if extended else 2
        self.dtype = PAIR if extended else np.dtype(float)

    def aligned(self, rows: int) -> NDArray[Any]:
        """Memory for packs that starts on a cache line, so that no vector straddles two."""
        size = rows * self.parts * self.width
        memory = np.empty(size + 8)
        offset = -memory.__array_interface__["data"][0] % 64 // 8
        return memory[offset : offset + size].reshape(rows, -1).view(self.dtype)

    def to_packs(self, *rows: Numbers) -> NDArray[Any]:
        """Rows of nodes, as packs by block of nodes and row. The last block is filled up with zeros."""
        count = len(rows[0])
        padded = np.zeros((len(rows), self.parts, -(-count // self.width) * self.width))
        for parts, row in zip(padded, rows, strict=True):
            for k, half in enumerate((row.high, row.low) if self.extended else (row,)):
                parts[k, :count], parts[self.parts // 2 + k, :count] = half.real, half.imag
        blocks = padded.reshape(len(rows), self.parts, -1, self.width).transpose(2, 0, 1, 3)
        return np.ascontiguousarray(blocks).reshape(len(blocks), len(rows), -1).view(self.dtype)

    def from_packs(self, packs: NDArray[Any], count: int) -> Numbers:
        """Packs by (..., block), as numbers by (..., node)."""
        parts = packs.view(float).reshape(*packs.shape[:-1], 2, -1, self.width)
        halves = []
        for k in range(self.parts // 2):
            half = np.empty((*packs.shape[:-1], self.width), dtype=complex)
            half.real, half.imag = parts[..., 0, k, :], parts[..., 1, k, :]
            halves.append(half.reshape(*packs.shape[:-2], -1)[..., :count])
        return Pairs(*halves) if self.extended else halves[0]


class CompiledDriver:
    def __init__(self, schedule: Schedule, tables: Tables, arithmetic: Arithmetic) -> None:
        self.tables, self.arithmetic = tables, arithmetic
        self.layout = _Layout(arithmetic is not DOUBLES)
        self.formulas = sorted(set(tables.curves["formula"].tolist()))
        depth, stages = (schedule.slots - 1).bit_length(), 2 + max(tables.periods["stages"].tolist())
        self._rows = (
            schedule.slots,
            len(tables.sources),
            2 << depth,
            depth + 1,
            2 * len(schedule.transition),
            _LEVELS,
            stages,
            2,
        )
        """Of each array of `Work`."""
        self._idle: list[list[NDArray[Any]]] = []

    def seconds(self, arithmetic: Arithmetic) -> float:
        """Fitted to the kernel's benchmark. The work of a long formula grows with its table of parameters."""
        return (3e-9 * len(self.tables.periods) + 1e-10 * len(self.tables.numbers)) * (
            20 if self.layout.extended else 1
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_idle": []}

    def _memory(self) -> list[NDArray[Any]]:
        """For one thread. It is used again, since fresh pages cost a large model as much as its product."""
        with suppress(IndexError):
            return self._idle.pop()
        memory, ends = self.layout.aligned(sum(self._rows)), itertools.accumulate(self._rows)
        return [memory[end - size : end] for size, end in zip(self._rows, ends, strict=True)]

    def evaluator(self, curve: Bernstein) -> Evaluator:
        layout, number = self.layout, FORMULAS[curve.formula]
        formula = _FORMULA(int(compiler.addresses([number], layout.extended)[number]))
        parameters = flat_numbers([curve.parameters(self.arithmetic.number)], self.arithmetic)

        def evaluate(s: Numbers) -> tuple[Numbers, Numbers]:
            packs, table = layout.to_packs(s, s), parameters.ctypes.data
            for address in range(packs.ctypes.data, packs.ctypes.data + packs.nbytes, packs.strides[0]):
                formula(address, table, len(parameters), 1)
            value, slope = layout.from_packs(packs.swapaxes(0, 1), len(s))
            return value, slope

        return evaluate

    def products(self, request: Request, closure: Closure, stop: NDArray[np.bool_], dual: bool = False) -> Products:
        assert len(closure.gains) < _LEVELS
        layout, memory = self.layout, self._memory()
        nodes = layout.to_packs(*request.u, request.clock)
        out = np.zeros((len(request.starts), len(nodes), 4, nodes.shape[-1]), layout.dtype)
        formulas = compiler.addresses(self.formulas, layout.extended)
        work = Work._make([*memory, formulas, request.strict, dual, self.arithmetic.epsilon])
        arguments = self.tables, work, closure, nodes, request.rows, request.starts, request.timed, stop, out
        compiler.kernel(arguments, layout.extended)
        self._idle.append(memory)
        log, exponent, errors, cycles = layout.from_packs(out.transpose(2, 0, 1, 3), len(request.clock))
        errors, cycles = np.asarray(errors, complex), np.asarray(cycles, complex)
        return Products(log, errors.real, errors.imag, cycles.real, exponent)

    def derivatives(self, request: Request, closure: Closure, stop: NDArray[np.bool_], unit: float) -> Products:
        doubled = request.nodes(np.arange(len(request.clock)).repeat(2))
        doubled.u[:, 1::2], doubled.clock[1::2] = 0, unit
        return Products(*(array[:, 1::2] for array in self.products(doubled, closure, stop, dual=True)))
