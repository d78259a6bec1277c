"""The function through which Python enters the kernel, and the types of its arguments.

Complex numbers cross that border as arrays of doubles of shape (halves, rows, 2 nodes), with the real and the
imaginary part of each node side by side. There is one half, or in extended precision the high and the low one.
"""

import numba
import numpy as np

from inversion.arithmetic import Floats, Indices
from lst_polling.engine.kernel.memory import constant, load, store
from lst_polling.engine.kernel.product import CLOCK, RESULTS, begin, product
from lst_polling.engine.kernel.tables import FUNCTION, PAIR, PART, PERIOD, READ, SOURCE, Tables
from lst_polling.engine.kernel.terms import Workspace, inner
from lst_polling.engine.kernel.transient import Transient, transient_sum
from lst_polling.engine.request import Stop
from lst_polling.engine.truncation import Truncation, fixed


@inner
def gather(nodes: Floats, row: int, first: int, pack: Floats) -> None:
    """Fill a pack with the nodes of a row from the `first`, and with zeros beyond its end."""
    halves = len(nodes)
    width = len(pack) // (2 * halves)
    for part in range(2):
        for half in range(halves):
            for lane in range(width):
                column = 2 * (first + lane) + part
                value = nodes[half, row, column] if column < nodes.shape[2] else 0.0
                pack[(part * halves + half) * width + lane] = value


@inner
def scatter(pack: Floats, out: Floats, row: int, first: int) -> None:
    """The reverse of `gather`."""
    halves = len(out)
    width = len(pack) // (2 * halves)
    for part in range(2):
        for half in range(halves):
            for lane in range(min(width, out.shape[2] // 2 - first)):
                out[half, row, 2 * (first + lane) + part] = pack[(part * halves + half) * width + lane]


@inner
def products(
    tables: Tables,
    space: Workspace,
    truncation: Truncation,
    transient: Transient,
    nodes: Floats,
    rows: Indices,
    starts: Indices,
    timed: Indices,
    stop: Stop,
    out: Floats,
) -> None:
    """All products of a request. The last row of `nodes` is the clock, and `out` has a row by result and epoch."""
    ports = space.ports_as_doubles
    for first in range(0, nodes.shape[2] // 2, ports.shape[1] // (2 * len(nodes))):
        for epoch in range(len(starts)):
            if stop[0]:
                return
            for slot in range(len(rows)):
                if rows[slot] >= 0:
                    gather(nodes, rows[slot], first, ports[CLOCK])
                store(space.u, slot, load(space.ports, CLOCK) if rows[slot] >= 0 else constant(space.u, 0.0))
            gather(nodes, nodes.shape[1] - 1, first, ports[CLOCK])
            begin(tables, space)
            if transient.origin < 0:
                product(tables, space, truncation, starts[epoch], len(tables.periods), timed[epoch], stop)
            else:
                transient_sum(tables, space, truncation, transient, starts[epoch], stop)
            for result in range(RESULTS):
                scatter(ports[result], out, result * len(starts) + epoch, first)


def _stationary(extended: bool) -> Transient:
    real = PAIR if extended else np.dtype(float)
    records = (np.empty(0, record) for record in (PERIOD, SOURCE, PART, READ, FUNCTION))
    indices = np.empty(0, np.int64)
    tables = Tables._make([*records, indices, np.empty(0, real)])
    space = Workspace._make([*[np.empty((0, 0), real)] * 9, np.empty((0, 0)), indices, True, True, True, 0.0])
    return Transient(-1, np.empty(0), 0.0, 0, 0.0, 0.0, 0, 0, indices, tables, space, fixed(1), 0)


STATIONARY = {extended: _stationary(extended) for extended in (False, True)}
"""By precision, the argument that asks for no transient. Its fields are never read, but they need their types."""


def argument_types(extended: bool) -> tuple[numba.types.Type, ...]:
    """Of `products`, which are the same for every model."""
    blank = STATIONARY[extended]
    nodes = np.empty((0, 0, 0))
    plans = blank.tables, blank.space, blank.truncation, blank
    return tuple(map(numba.typeof, (*plans, nodes, *[blank.rows] * 3, np.empty(0, bool), nodes)))
