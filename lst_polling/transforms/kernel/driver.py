"""The compiled driver: lays out memory for the kernel and reads its results."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.elementary import Numbers
from lst_polling.transforms.closure import Closure
from lst_polling.transforms.kernel.compiler import addresses, kernel
from lst_polling.transforms.kernel.tables import tabulate
from lst_polling.transforms.kernel.terms import Work
from lst_polling.transforms.kernel.vectors import WIDTH
from lst_polling.transforms.request import Products, Request
from lst_polling.transforms.schedule import Schedule

_NEVER = np.zeros(1, dtype=bool)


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
    def __init__(self, schedule: Schedule) -> None:
        self.slots, self.tables = schedule.slots, tabulate(schedule)
        self.formulas = sorted(set(self.tables.curves["formula"].tolist()))
        self.stages = 2 + int(self.tables.periods["stages"].max())

    def seconds(self, context: Any) -> float:
        return 3e-9 * len(self.tables.periods) + 3e-10 * len(self.tables.numbers)

    def _run(self, request: Request, closure: Closure, stop: NDArray[np.bool_], dual: bool) -> tuple[Products, Work]:
        depth, states = (self.slots - 1).bit_length(), len(self.tables.chain) - 1
        sizes = self.slots, len(self.tables.sources), 2 << depth, depth + 1, 2 * states, len(closure.gains) + 1
        memory, areas = _aligned(sum(sizes) + self.stages + 2), []
        for size in *sizes, self.stages, 2:
            areas.append(memory[:size])
            memory = memory[size:]
        work = Work._make([*areas, addresses(self.formulas), request.strict, dual])
        nodes = _to_packs(request.u, request.clock)
        out = np.zeros((len(request.starts), len(nodes), 4, 2 * WIDTH))
        kernel(self.tables, work, closure, nodes, request.rows, request.starts, request.timed, stop, out)
        results = _from_packs(out.transpose(2, 0, 1, 3)).reshape(4, len(out), -1)
        log, exponent, errors, cycles = results[..., : len(request.clock)]
        return Products(log, errors.real, errors.imag, cycles.real, exponent), work

    def products(self, request: Request, closure: Closure, stop: NDArray[np.bool_]) -> Products:
        return self._run(request, closure, stop, dual=False)[0]

    def derivatives(self, request: Request, closure: Closure, stop: NDArray[np.bool_], unit: float) -> Products:
        doubled = request.nodes(np.arange(len(request.clock)).repeat(2))
        doubled.u[:, 1::2], doubled.clock[1::2] = 0, unit
        return Products(*(array[:, 1::2] for array in self._run(doubled, closure, stop, dual=True)[0]))

    def advance(self, u: Numbers, cycles: int) -> NDArray[np.complex128]:
        closure, none = Closure(cycles, np.zeros(0), 0.0, 1, 1, cycles), np.zeros(1, dtype=np.int64)
        request = Request(u, np.arange(self.slots), none, none, np.zeros(u.shape[1], dtype=complex))
        blocks = (request.nodes(slice(first, first + WIDTH)) for first in range(0, u.shape[1], WIDTH))
        mapped = [_from_packs(self._run(block, closure, _NEVER, dual=False)[1].u) for block in blocks]
        return np.hstack(mapped)[:, : u.shape[1]]
