"""The terms of the Laplace exponent for one pack of nodes, and their sum.

In *dual* mode each odd lane holds the derivative of the even lane before it with respect to the clock.
Sums need no change for that; products go through `times`, and functions through `lift`.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from inversion.arithmetic import Floats, Indices
from lst_polling.engine.domain import ON_THE_EDGE, SATURATED
from lst_polling.engine.kernel.memory import call_formula, constant, load, prefetch, rarely, store
from lst_polling.engine.kernel.packs import evens, interleave
from lst_polling.engine.kernel.tables import Tables
from lst_polling.numerics.elementary import Numbers, anywhere, imag, real, where

# These functions run only inside the kernel, so they need no reference counting and no wrapper for Python.
_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
inner = njit(forceinline=True, **_OPTIONS)
outlined = njit(**_OPTIONS)
"""For a long function with several callers, which would take as many times as long to compile if it were inlined."""

_CACHED = 1024
"""About how many packs stay in a core's own cache."""


class Workspace(NamedTuple):
    """One thread's memory; each row of its arrays is a pack."""

    u: np.ndarray
    """The argument of each slot."""
    terms: np.ndarray
    """Of the sources without a home."""
    inside: np.ndarray
    """A binary tree over the slots: the sum of the home terms below each node."""
    outside: np.ndarray
    """For each height, the sum of all that is not below the current slot's ancestor of that height."""
    factors: np.ndarray
    """1 - the product within the current cycle, for each state of the environment; then as many rows to spare."""
    changes: np.ndarray
    """The latest change of the logarithm at each level of Richardson extrapolation."""
    stages: np.ndarray
    """The intermediate values of a composite discipline."""
    scratch: np.ndarray
    """The argument and the results of a formula."""
    ports: np.ndarray
    """The results of a product, and its clock."""
    ports_as_doubles: Floats
    addresses: Indices
    """Of the compiled formulas."""
    strict: bool
    dual: bool
    keeps_arguments: bool
    """Whether `u` is kept up to date also for the slots that the recursion never reads again."""
    epsilon: float
    """Of the arithmetic."""


@inner
def primal(space: Workspace, z: Numbers) -> Numbers:
    """The value without its derivative."""
    return evens(z) if rarely(space.dual) else z


@inner
def lift(space: Workspace, value: Numbers, slope: Numbers, z: Numbers) -> Numbers:
    """f(z), from f and f' at the primal part of z."""
    return interleave(value, slope * z) if rarely(space.dual) else value


@inner
def times(space: Workspace, a: Numbers, b: Numbers) -> Numbers:
    return interleave(a * b, evens(a) * b + a * evens(b)) if rarely(space.dual) else a * b


@inner
def either(space: Workspace, a: Numbers, b: Numbers) -> Numbers:
    """1 - (1 - a)(1 - b), without cancellation."""
    return a + b - times(space, a, b)


@inner
def evaluate(tables: Tables, space: Workspace, index: int, z: Numbers, sloped: bool) -> tuple[Numbers, Numbers]:
    """A law or process, and its derivative; that has a meaning only if `sloped`, here and in the callers."""
    entry, s = tables.functions[index], primal(space, z)
    unusual = anywhere((real(s) > SATURATED) | (real(s) < entry.edge))
    store(space.scratch, 0, where(real(s) > SATURATED, 0.0, s) if rarely(unusual) else s)
    call_formula(
        space.addresses[entry.formula], space.scratch, tables.numbers, entry.first, entry.count, sloped | space.dual
    )
    value, slope = load(space.scratch, 0), load(space.scratch, 1)
    if rarely(unusual):
        value, slope = where(real(s) > SATURATED, entry.limit, value), where(real(s) > SATURATED, 0.0, slope)
        if space.strict:
            value = where(real(s) + ON_THE_EDGE * abs(imag(s)) < entry.edge, np.nan, value)
    return lift(space, value, slope, z), slope


@inner
def term(tables: Tables, space: Workspace, index: int, slot: int, u: Numbers, sloped: bool) -> tuple[Numbers, Numbers]:
    """A source's term of phi when the argument of `slot` is `u`, and its derivative with respect to that."""
    source = tables.sources[index]
    total = derivative = constant(space.u, 0.0)
    for k in range(source.parts, source.parts_end):
        part, s, weight = tables.parts[k], constant(space.u, 0.0), 0.0
        for j in range(part.reads, part.reads_end):
            read = tables.reads[j]
            s += read.weight * (u if read.slot == slot else load(space.u, read.slot))
            weight += read.weight * (read.slot == slot)
        value, slope = evaluate(tables, space, part.function, s, sloped)
        if k == source.parts:
            total, derivative = value, weight * slope
        else:
            derivative = derivative * (1 - primal(space, value)) + weight * slope * (1 - primal(space, total))
            total = either(space, total, value)
    if rarely(source.batch >= 0):
        total, slope = evaluate(tables, space, source.batch, total, sloped)
        derivative = derivative * slope
    return source.rate * total, source.rate * derivative


@inner
def listed(tables: Tables, space: Workspace, first: int, end: int, total: Numbers) -> Numbers:
    """`total` plus the current terms of a list of sources."""
    for k in range(first, end):
        total += load(space.terms, tables.indices[k])
    return total


@inner
def focus(space: Workspace, previous: int, slot: int) -> None:
    """Make `outside[0]` the sum of the home terms of all slots but `slot`, after a period at `previous`.

    A running sum would have to subtract, and would lose the small terms to a large one. This only adds,
    and only below the two slots' common ancestor: four additions on average along a cyclic order.
    """
    old, new, top = len(space.inside) // 2 + previous, len(space.inside) // 2 + slot, 0
    while old >> top != new >> top:
        top += 1
    for height in range(1, top):
        node = old >> height
        store(space.inside, node, load(space.inside, 2 * node) + load(space.inside, 2 * node + 1))
    for height in range(top - 1, -1, -1):
        store(space.outside, height, load(space.outside, height + 1) + load(space.inside, (new >> height) ^ 1))
        if rarely(len(space.inside) > _CACHED):  # a cyclic order walks down the slots
            prefetch(space.inside, (new >> height) - 3)


@inner
def evaluate_terms(tables: Tables, space: Workspace) -> None:
    """Evaluate every term and sum, with the focus on slot 0."""
    leaves = len(space.inside) // 2
    for node in range(leaves, 2 * leaves):
        store(space.inside, node, constant(space.u, 0.0))
    for index in range(len(tables.sources)):
        value, home = term(tables, space, index, -1, constant(space.u, 0.0), False)[0], tables.sources[index].home
        if home >= 0:
            store(space.inside, leaves + home, load(space.inside, leaves + home) + value)
        else:
            store(space.terms, index, value)
    for node in range(leaves - 1, 1, -1):
        store(space.inside, node, load(space.inside, 2 * node) + load(space.inside, 2 * node + 1))
    store(space.outside, len(space.outside) - 1, constant(space.u, 0.0))
    focus(space, leaves - 1, 0)
