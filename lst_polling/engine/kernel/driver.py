"""The compiled driver: lays out memory for the kernel and reads its results."""

import itertools
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lst_polling.engine.kernel.compiler import addresses, kernel
from lst_polling.engine.kernel.tables import Tables
from lst_polling.engine.kernel.terms import Work
from lst_polling.engine.kernel.vectors import WIDTH
from lst_polling.engine.request import Products, Request
from lst_polling.engine.truncation import Closure

_LEVELS = 40
"""More than any closure in double precision has."""


def _aligned(rows: int) -> NDArray[np.float64]:
    """Memory for packs that starts on a cache line, so that no vector straddles two."""
    memory = np.empty(rows * 2 * WIDTH + 8)
    offset = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[offset : offset + rows * 2 * WIDTH].reshape(rows, 2 * WIDTH)


def _to_packs(rows: NDArray[np.complex128], clock: NDArray[np.complex128]) -> NDArray[np.float64]:
    """(rows, nodes) as (blocks, rows + 1, 2 WIDTH); the last block is filled up with zeros."""
    padded = np.zeros((len(rows) + 1, -(-len(clock) // WIDTH) * WIDTH), dtype=complex)
    padded[:-1, : len(clock)], padded[-1, : len(clock)] = rows, clock
    split = padded.view(float).reshape(len(padded), -1, WIDTH, 2).transpose(1, 0, 3, 2)
    return np.ascontiguousarray(split).reshape(-1, len(padded), 2 * WIDTH)


def _from_packs(packs: NDArray[np.float64]) -> NDArray[np.complex128]:
    """(..., 2 WIDTH) as (..., WIDTH) complex numbers."""
    values = np.empty((*packs.shape[:-1], WIDTH), dtype=complex)
    values.real, values.imag = packs[..., :WIDTH], packs[..., WIDTH:]
    return values


class CompiledDriver:
    def __init__(self, slots: int, tables: Tables) -> None:
        self.slots, self.tables = slots, tables
        self.formulas = sorted(set(self.tables.curves["formula"].tolist()))
        self.stages = 2 + max(self.tables.periods["stages"].tolist())
        self._idle: list[list[NDArray[np.float64]]] = []

    def seconds(self, context: Any) -> float:
        return 3e-9 * len(self.tables.periods) + 3e-10 * len(self.tables.numbers)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_idle": []}

    def _memory(self) -> list[NDArray[np.float64]]:
        """For one thread. It is used again, since fresh pages cost a large model as much as its product."""
        with suppress(IndexError):
            return self._idle.pop()
        depth, states = (self.slots - 1).bit_length(), len(self.tables.chain) - 1
        sizes = self.slots, len(self.tables.sources), 2 << depth, depth + 1, 2 * states, _LEVELS, self.stages, 2
        memory, ends = _aligned(sum(sizes)), itertools.accumulate(sizes)
        return [memory[end - size : end] for size, end in zip(sizes, ends, strict=True)]

    def products(self, request: Request, closure: Closure, stop: NDArray[np.bool_], dual: bool = False) -> Products:
        assert len(closure.gains) < _LEVELS
        nodes = _to_packs(request.u, request.clock)
        out = np.zeros((len(request.starts), len(nodes), 4, 2 * WIDTH))
        work = Work._make([*(memory := self._memory()), addresses(self.formulas), request.strict, dual])
        kernel(self.tables, work, closure, nodes, request.rows, request.starts, request.timed, stop, out)
        self._idle.append(memory)
        results = _from_packs(out.transpose(2, 0, 1, 3)).reshape(4, len(out), -1)
        log, exponent, errors, cycles = results[..., : len(request.clock)]
        return Products(log, errors.real, errors.imag, cycles.real, exponent)

    def derivatives(self, request: Request, closure: Closure, stop: NDArray[np.bool_], unit: float) -> Products:
        doubled = request.nodes(np.arange(len(request.clock)).repeat(2))
        doubled.u[:, 1::2], doubled.clock[1::2] = 0, unit
        return Products(*(array[:, 1::2] for array in self.products(doubled, closure, stop, dual=True)))
