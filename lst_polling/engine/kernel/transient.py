"""A transient's sum over the cycles, for packs of nodes: the array driver's `_sum`, in the form that compiles."""

import math
from typing import NamedTuple

from inversion.arithmetic import Floats, Indices
from lst_polling.engine.kernel.memory import constant, load, store
from lst_polling.engine.kernel.product import CLOCK, CYCLES, ERRORS, EXPONENT, VALUE, begin, product
from lst_polling.engine.kernel.tables import Tables
from lst_polling.engine.kernel.terms import Workspace, inner
from lst_polling.engine.request import Stop
from lst_polling.engine.truncation import MEMORY, SAFETY, Truncation, may_revive
from lst_polling.numerics.elementary import Numbers, anywhere, exp, expm1, imag, real, where

_ALL_PERIODS = 1 << 62
_may_revive = inner(may_revive)


class Transient(NamedTuple):
    """`request.Start`, with its steady state laid out for the kernel. An `origin` of -1 asks for no transient."""

    origin: int
    amounts: Floats
    delay: float
    skipped: int
    tolerance: float
    contraction: float
    first: int
    last: int
    rows: Indices
    """Of the steady state, like the fields below; empty if there is none."""
    tables: Tables
    space: Workspace
    truncation: Truncation
    start: int


@inner
def initial_state(space: Workspace, transient: Transient, stop: Stop) -> tuple[Numbers, Numbers]:
    """The logarithm of the transform of the initial state at the current argument, and its error."""
    log = zero = constant(space.u, 0.0)
    for slot in range(len(transient.amounts)):
        if transient.amounts[slot] > 0:
            log -= transient.amounts[slot] * load(space.u, slot)
    error = space.epsilon * abs(log)
    if len(transient.rows):
        steady = transient.space
        for slot in range(len(transient.rows)):
            store(steady.u, slot, load(space.u, transient.rows[slot]) if transient.rows[slot] >= 0 else zero)
        begin(transient.tables, steady)
        product(transient.tables, steady, transient.truncation, transient.start, len(transient.tables.periods), 0, stop)
        errors = load(steady.ports, ERRORS)
        log += load(steady.ports, VALUE)
        error += real(errors) + space.epsilon * imag(errors)
    return log, error


@inner
def transient_sum(
    tables: Tables, space: Workspace, one_cycle: Truncation, transient: Transient, epoch: int, stop: Stop
) -> None:
    """Each time that the recursion passes the origin, the product so far times the initial transform is a term.

    Once the argument has reached its fixed point, the terms form a geometric series.
    """
    count = len(tables.periods)
    length = (epoch - transient.origin - transient.skipped - 1) % count + transient.skipped + 1
    log = transient.delay * load(space.ports, CLOCK)
    total = estimate = exponent = result = errors = cycles = initial = constant(space.u, 0.0)
    log_noise = noise = moved = real(total)
    going = real(load(space.ports, CLOCK)) > 0  # the lanes that fill up the last pack have no clock, and no sum
    for cycle in range(transient.last):
        product(tables, space, one_cycle, transient.origin if cycle else epoch, length, _ALL_PERIODS, stop)
        length = count
        if cycle == 0:
            exponent = load(space.ports, EXPONENT)
        factor, rounding = load(space.ports, VALUE), space.epsilon * imag(load(space.ports, ERRORS))
        log += factor
        log_noise += rounding
        previous = initial
        initial, initial_error = initial_state(space, transient, stop)
        term = exp(log + initial)
        gap = -expm1(factor)
        tail = term * (1 - gap) / where(abs(gap) > 0, gap, 1.0)
        total += term
        relative = space.epsilon + log_noise + initial_error
        noise += abs(term) * relative
        before, moved = moved, abs(total + tail - estimate)
        estimate = total + tail
        ratio = where(abs(1 - gap) < transient.contraction, abs(1 - gap), transient.contraction)
        error = SAFETY * where(moved > MEMORY * before, moved, MEMORY * before) / (1 - ratio)
        is_early = _may_revive(log, initial, previous, initial_error)
        error = where(is_early, math.inf, error)
        tail_noise = abs(tail) * (relative + rounding / abs(gap))
        result = where(going, estimate, result)
        errors = where(going, error + 1j * ((noise + tail_noise) / space.epsilon), errors)
        cycles = where(going, cycle + 1.0, cycles)
        if cycle + 1 >= transient.first:
            size = abs(estimate)
            least = 4 * space.epsilon * size + tail_noise
            above_noise = (moved > least) | (before > least)
            going = going & (is_early | (error > transient.tolerance * size) & above_noise)
        if stop[0] or not anywhere(going):
            break
    store(space.ports, VALUE, result)
    store(space.ports, EXPONENT, exponent)
    store(space.ports, ERRORS, errors)
    store(space.ports, CYCLES, cycles)
