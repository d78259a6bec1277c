"""The terms of the Laplace exponent for one pack of nodes, and their sum.

In *dual* mode each odd lane holds the derivative of the even lane before it with respect to the clock.
Sums need no change for that; products go through `times`, and functions through `lift`.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lst_polling.engine.kernel.memory import call_formula, constant, load, prefetch, rarely, store
from lst_polling.engine.kernel.packs import evens, interleave
from lst_polling.engine.kernel.tables import Tables
from lst_polling.engine.schedule import SATURATED
from lst_polling.model.elementary import Numbers, anywhere, imag, real, where

# No reference counting and no Python wrapper: these run only inside the kernel.
inner: Any = njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", forceinline=True)

_CACHED = 1024
"""About how many packs stay in a core's own cache."""


class Work(NamedTuple):
    """One thread's memory; each row of its arrays is a pack."""

    u: NDArray[Any]
    terms: NDArray[Any]
    """Of the sources without a home."""
    inside: NDArray[Any]
    """A binary tree over the slots: the sum of the home terms below each node."""
    outside: NDArray[Any]
    """For each height, the sum of all that is not below the current slot's ancestor of that height."""
    factors: NDArray[Any]
    changes: NDArray[Any]
    stages: NDArray[Any]
    scratch: NDArray[Any]
    addresses: NDArray[np.int64]
    """Of the compiled formulas."""
    strict: bool
    dual: bool
    epsilon: float
    """Of the arithmetic."""


@inner
def primal(work: Work, z: Numbers) -> Numbers:
    return evens(z) if rarely(work.dual) else z


@inner
def lift(work: Work, value: Numbers, slope: Numbers, z: Numbers) -> Numbers:
    """f(z), from f and f' at the primal part of z."""
    return interleave(value, slope * z) if rarely(work.dual) else value


@inner
def times(work: Work, a: Numbers, b: Numbers) -> Numbers:
    return interleave(a * b, evens(a) * b + a * evens(b)) if rarely(work.dual) else a * b


@inner
def either(work: Work, a: Numbers, b: Numbers) -> Numbers:
    """1 - (1 - a)(1 - b), without cancellation."""
    return a + b - times(work, a, b)


@inner
def curve(tables: Tables, work: Work, index: int, z: Numbers, sloped: bool) -> tuple[Numbers, Numbers]:
    """A law or process, and its derivative; that has a meaning only if `sloped`, here and in the callers."""
    entry, s = tables.curves[index], primal(work, z)
    unusual = anywhere((real(s) > SATURATED) | (real(s) < entry.edge))
    store(work.scratch, 0, where(real(s) > SATURATED, 0.0, s) if rarely(unusual) else s)
    call_formula(
        work.addresses[entry.formula], work.scratch, tables.numbers, entry.first, entry.count, sloped | work.dual
    )
    value, slope = load(work.scratch, 0), load(work.scratch, 1)
    if rarely(unusual):
        value, slope = where(real(s) > SATURATED, entry.limit, value), where(real(s) > SATURATED, 0.0, slope)
        if work.strict:
            value = where(real(s) + 1e-13 * abs(imag(s)) < entry.edge, np.nan, value)
    return lift(work, value, slope, z), slope


@inner
def term(tables: Tables, work: Work, index: int, slot: int, u: Numbers, sloped: bool) -> tuple[Numbers, Numbers]:
    """A source's term of phi when the argument of `slot` is `u`, and its derivative with respect to that."""
    source = tables.sources[index]
    total = derivative = constant(work.u, 0.0)
    for k in range(source.parts, source.parts_end):
        part, s, weight = tables.parts[k], constant(work.u, 0.0), 0.0
        for j in range(part.reads, part.reads_end):
            read = tables.reads[j]
            s += read.weight * (u if read.slot == slot else load(work.u, read.slot))
            weight += read.weight * (read.slot == slot)
        value, slope = curve(tables, work, part.curve, s, sloped)
        if k == source.parts:
            total, derivative = value, weight * slope
        else:
            derivative = derivative * (1 - primal(work, value)) + weight * slope * (1 - primal(work, total))
            total = either(work, total, value)
    return source.rate * total, source.rate * derivative


@inner
def listed(tables: Tables, work: Work, first: int, end: int, total: Numbers) -> Numbers:
    """`total` plus the current terms of a list of sources."""
    for k in range(first, end):
        total += load(work.terms, tables.indices[k])
    return total


@inner
def focus(work: Work, previous: int, slot: int) -> None:
    """Make `outside[0]` the sum of the home terms of all slots but `slot`, after a period at `previous`.

    A running sum would have to subtract, and would lose the small terms to a large one. This only adds,
    and only below the two slots' common ancestor: four additions on average along a cyclic order.
    """
    old, new, top = len(work.inside) // 2 + previous, len(work.inside) // 2 + slot, 0
    while old >> top != new >> top:
        top += 1
    for height in range(1, top):
        node = old >> height
        store(work.inside, node, load(work.inside, 2 * node) + load(work.inside, 2 * node + 1))
    for height in range(top - 1, -1, -1):
        store(work.outside, height, load(work.outside, height + 1) + load(work.inside, (new >> height) ^ 1))
        if rarely(len(work.inside) > _CACHED):  # a cyclic order walks down the slots
            prefetch(work.inside, (new >> height) - 3)


@inner
def begin(tables: Tables, work: Work) -> None:
    """Evaluate every term and sum, with the focus on slot 0."""
    leaves = len(work.inside) // 2
    for node in range(leaves, 2 * leaves):
        store(work.inside, node, constant(work.u, 0.0))
    for index in range(len(tables.sources)):
        value, home = term(tables, work, index, -1, constant(work.u, 0.0), False)[0], tables.sources[index].home
        if home >= 0:
            store(work.inside, leaves + home, load(work.inside, leaves + home) + value)
        else:
            store(work.terms, index, value)
    for node in range(leaves - 1, 1, -1):
        store(work.inside, node, load(work.inside, 2 * node) + load(work.inside, 2 * node + 1))
    store(work.outside, len(work.outside) - 1, constant(work.u, 0.0))
    focus(work, leaves - 1, 0)
