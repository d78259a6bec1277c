"""The infinite product for packs of nodes: the array driver's loop, in the form that compiles."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lst_polling.engine.kernel.memory import constant, load, number, store
from lst_polling.engine.kernel.packs import norm
from lst_polling.engine.kernel.tables import SWITCHOVER, Tables
from lst_polling.engine.kernel.terms import Work, begin, curve, either, focus, inner, lift, listed, primal, times
from lst_polling.engine.kernel.visits import replace
from lst_polling.engine.request import rounding_growth
from lst_polling.engine.schedule import SATURATED
from lst_polling.engine.truncation import MEMORY, SAFETY, Closure
from lst_polling.model.elementary import Numbers, anywhere, log1p, real, where


@inner
def switch(tables: Tables, work: Work, laws: int, laws_end: int, phi: Numbers) -> None:
    """v <- diag(S(phi)) P v, on the complements 1 - v."""
    states = len(work.factors) // 2
    if states > 1:
        for state in range(states):
            mixed = constant(work.u, 0.0)
            for following in range(states):
                mixed += number(tables.numbers, state * states + following) * load(work.factors, following)
            store(work.factors, states + state, mixed)
        for state in range(states):
            store(work.factors, state, load(work.factors, states + state))
    for state in range(laws_end - laws):
        complement = curve(tables, work, tables.indices[laws + state], phi, False)[0]
        store(work.factors, state, either(work, complement, load(work.factors, state)))


@inner
def collect(tables: Tables, work: Work) -> tuple[Numbers, Numbers, Numbers]:
    """Take a cycle's common factor out of v. Returns its logarithm, its condition, and where it vanished."""
    states, mean = len(work.factors) // 2, constant(work.u, 0.0)
    for state in range(states):
        mean += number(tables.numbers, states * states + state) * load(work.factors, state)
    level = primal(work, mean)
    least = work.epsilon / 256  # stands for a factor that has rounded to zero
    nothing = norm(1 - level) < least**2
    inverse = where(nothing, 1 / least, 1 / (1 - level))
    for state in range(states):
        scale = lift(work, inverse, inverse * inverse, mean)
        store(work.factors, state, times(work, load(work.factors, state) - mean, scale))
    logarithm = lift(work, where(nothing, math.log(least), log1p(-level)), -inverse, mean)
    return logarithm, abs(mean * inverse), nothing


@inner
def extrapolate(work: Work, gains: NDArray[np.float64], change: Numbers) -> tuple[Numbers, Numbers]:
    """The remainder of the logarithm after its latest `change`, and the error of that."""
    remainder = constant(work.u, 0.0)
    for level in range(len(gains)):
        previous = load(work.changes, level)
        store(work.changes, level, change)
        remainder += gains[level] * change
        change += gains[level] * (change - previous)
    latest, before = abs(change), MEMORY * abs(load(work.changes, len(gains)))
    store(work.changes, len(gains), change)
    return remainder, SAFETY * where(before > latest, before, latest)


@inner
def product(
    tables: Tables,
    work: Work,
    closure: Closure,
    start: int,
    timed: int,
    clock: Numbers,
    stop: NDArray[np.bool_],
    out: NDArray[Any],
) -> None:
    """One product, from the arguments in `work.u`. `out` gets log, exponent, truncation + i rounding, and cycles."""
    zero, count = constant(work.u, 0.0), len(tables.periods)
    begin(tables, work)
    for row in range(len(work.factors)):
        store(work.factors, row, zero)
    for row in range(len(closure.gains) + 1):
        store(work.changes, row, zero)
    total, rounding, going, vanished = zero, real(zero), real(zero) < 1, real(zero) > 1
    change, slot, position = zero, 0, start

    for cycle in range(closure.last * closure.stride):
        delay = zero
        for k in range(count):
            position = (position if position else count) - 1
            period = tables.periods[position]
            if period.kind != SWITCHOVER:
                focus(work, slot, period.slot)
                slot = period.slot
            rest = listed(tables, work, period.others, period.others_end, load(work.outside, 0))
            phi = listed(tables, work, period.own_extras, period.own_end, rest)
            if period.kind == SWITCHOVER or period.duration == 0:  # in a glue period the orbit takes no input
                phi += load(work.inside, len(work.inside) // 2 + slot)
            if cycle == k == 0:
                store(out, 1, phi)
            if cycle * count + k < timed:
                rest, phi = rest + clock, phi + clock
            if period.duration > 0:
                delay -= period.duration * phi
            if period.kind == SWITCHOVER:
                switch(tables, work, period.laws, period.laws_end, phi)
            else:
                replace(tables, work, period, rest, phi)

        logarithm, condition, nothing = collect(tables, work)
        change += delay + logarithm
        vanished = vanished | nothing | (real(primal(work, delay)) < -SATURATED)
        rounding += rounding_growth(count, cycle) * (condition + abs(delay))
        if stop[0]:
            return
        if (cycle + 1) % closure.stride:
            continue
        remainder, error = extrapolate(work, closure.gains, change)
        total, change = total + change, zero
        store(out, 0, where(going, where(vanished, total, total + remainder), load(out, 0)))
        store(out, 2, where(going, where(vanished, 0.0, error) + 1j * rounding, load(out, 2)))
        store(out, 3, where(going, cycle + 1.0, load(out, 3)))
        going = going & ~vanished
        if cycle + 1 >= closure.first * closure.stride:
            going = going & ((error > closure.tolerance) | (error > closure.tolerance * abs(total)))
        if not anywhere(going):
            return


@inner
def products(
    tables: Tables,
    work: Work,
    closure: Closure,
    nodes: NDArray[Any],
    rows: NDArray[np.int64],
    starts: NDArray[np.int64],
    timed: NDArray[np.int64],
    stop: NDArray[np.bool_],
    out: NDArray[Any],
) -> None:
    """All products. `nodes[block]` holds a pack for each row of the argument, and then the clock."""
    for block in range(len(nodes)):
        for run in range(len(starts)):
            for slot in range(len(rows)):
                store(work.u, slot, load(nodes[block], rows[slot]) if rows[slot] >= 0 else constant(work.u, 0.0))
            clock = load(nodes[block], nodes.shape[1] - 1)
            product(tables, work, closure, starts[run], timed[run], clock, stop, out[run, block])
