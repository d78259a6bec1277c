"""The infinite product for packs of nodes: the array driver's loop, in the form that compiles."""

import math

from inversion.arithmetic import Floats
from lst_polling.engine.domain import SATURATED
from lst_polling.engine.kernel.memory import constant, load, number, store
from lst_polling.engine.kernel.packs import norm
from lst_polling.engine.kernel.tables import SWITCHOVER, Tables
from lst_polling.engine.kernel.terms import (
    Workspace,
    either,
    evaluate,
    evaluate_terms,
    focus,
    inner,
    lift,
    listed,
    outlined,
    primal,
    times,
)
from lst_polling.engine.kernel.visits import replace
from lst_polling.engine.request import Stop
from lst_polling.engine.truncation import MEMORY, SAFETY, Truncation, rounding_growth
from lst_polling.numerics.elementary import Numbers, anywhere, log1p, real, where

VALUE, EXPONENT, ERRORS, CYCLES, CLOCK = range(5)
"""The rows of `Workspace.ports`. `ERRORS` has the truncation as its real part, and the rounding as its imaginary."""
RESULTS = CLOCK


@inner
def switch(tables: Tables, space: Workspace, laws: int, laws_end: int, steps: bool, phi: Numbers) -> None:
    """A switch-over: v <- diag(S(phi)) P v, where v is the product by the state of the environment, stored as 1 - v."""
    states = len(space.factors) // 2
    if states > 1 and steps:
        for state in range(states):
            mixed = constant(space.u, 0.0)
            for following in range(states):
                mixed += number(tables.numbers, state * states + following) * load(space.factors, following)
            store(space.factors, states + state, mixed)
        for state in range(states):
            store(space.factors, state, load(space.factors, states + state))
    for state in range(laws_end - laws):
        complement = evaluate(tables, space, tables.indices[laws + state], phi, False)[0]
        store(space.factors, state, either(space, complement, load(space.factors, state)))


@inner
def collect(tables: Tables, space: Workspace) -> tuple[Numbers, Numbers, Numbers]:
    """Take a cycle's common factor out of v. Returns its logarithm, its condition, and where it vanished."""
    states, mean = len(space.factors) // 2, constant(space.u, 0.0)
    for state in range(states):
        mean += number(tables.numbers, states * states + state) * load(space.factors, state)
    level = primal(space, mean)
    least = space.epsilon / 256  # stands for a factor that has rounded to zero
    nothing = norm(1 - level) < least**2
    inverse = where(nothing, 1 / least, 1 / (1 - level))
    for state in range(states):
        scale = lift(space, inverse, inverse * inverse, mean)
        store(space.factors, state, times(space, load(space.factors, state) - mean, scale))
    logarithm = lift(space, where(nothing, math.log(least), log1p(-level)), -inverse, mean)
    return logarithm, abs(mean * inverse), nothing


@inner
def extrapolate(space: Workspace, gains: Floats, change: Numbers) -> tuple[Numbers, Numbers]:
    """The remainder of the logarithm after its latest `change`, and the error of that."""
    remainder = constant(space.u, 0.0)
    for level in range(len(gains)):
        previous = load(space.changes, level)
        store(space.changes, level, change)
        remainder += gains[level] * change
        change += gains[level] * (change - previous)
    latest, before = abs(change), MEMORY * abs(load(space.changes, len(gains)))
    store(space.changes, len(gains), change)
    return remainder, SAFETY * where(before > latest, before, latest)


@outlined
def begin(tables: Tables, space: Workspace) -> None:
    """Start the recursion from the arguments in `space.u`."""
    evaluate_terms(tables, space)
    for row in range(len(space.factors)):
        store(space.factors, row, constant(space.u, 0.0))


@outlined
def product(
    tables: Tables, space: Workspace, truncation: Truncation, start: int, count: int, timed: int, stop: Stop
) -> None:
    """Go on backwards from period `start`, in cycles of `count` periods, and put the results in `space.ports`."""
    zero = constant(space.u, 0.0)
    for row in range(len(truncation.gains) + 1):
        store(space.changes, row, zero)
    total = change = zero
    rounding = real(zero)
    going = rounding < 1
    vanished = ~going
    slot = 0
    position = start

    for cycle in range(truncation.last * truncation.stride):
        delay = zero
        for k in range(count):
            position = (position if position else len(tables.periods)) - 1
            period = tables.periods[position]
            if period.kind != SWITCHOVER:
                focus(space, slot, period.slot)
                slot = period.slot
            rest = listed(tables, space, period.others, period.others_end, load(space.outside, 0))
            phi = listed(tables, space, period.own_extras, period.own_end, rest)
            if period.kind == SWITCHOVER or period.duration == 0:  # in a glue period the orbit takes no input
                phi += load(space.inside, len(space.inside) // 2 + slot)
            if cycle == k == 0:
                store(space.ports, EXPONENT, phi)
            if cycle * count + k < timed:
                rest, phi = rest + load(space.ports, CLOCK), phi + load(space.ports, CLOCK)
            if period.duration > 0:
                delay -= period.duration * phi
            if period.kind == SWITCHOVER:
                switch(tables, space, period.laws, period.laws_end, period.steps, phi)
            else:
                replace(tables, space, period, rest, phi)

        logarithm, condition, nothing = collect(tables, space)
        change += delay + logarithm
        vanished = vanished | nothing | (real(primal(space, delay)) < -SATURATED)
        rounding += rounding_growth(count, cycle) * (condition + abs(delay))
        if stop[0]:
            break
        if (cycle + 1) % truncation.stride:
            continue
        remainder, error = extrapolate(space, truncation.gains, change)
        total += change
        change = zero
        value = where(vanished, total, total + remainder)
        errors = where(vanished, 0.0, error) + 1j * rounding
        store(space.ports, VALUE, where(going, value, load(space.ports, VALUE)))
        store(space.ports, ERRORS, where(going, errors, load(space.ports, ERRORS)))
        store(space.ports, CYCLES, where(going, cycle + 1.0, load(space.ports, CYCLES)))
        going = going & ~vanished
        if cycle + 1 >= truncation.first * truncation.stride:
            going = going & ((error > truncation.tolerance) | (error > truncation.tolerance * abs(total)))
        if not anywhere(going):
            break
    focus(space, slot, 0)
