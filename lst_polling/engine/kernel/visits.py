"""How a visit or a move maps the argument, for one pack of nodes."""

from typing import Any

import numpy as np

from lst_polling.engine.domain import INFINITY, SATURATED
from lst_polling.engine.kernel.memory import constant, load, number, rarely, store
from lst_polling.engine.kernel.packs import norm
from lst_polling.engine.kernel.tables import COMPOSITE, EXHAUSTIVE, GATED, MOVE, Tables
from lst_polling.engine.kernel.terms import Workspace, inner, lift, primal, term, times
from lst_polling.engine.roots import NEWTON_STEPS, drained, root_guess
from lst_polling.numerics.elementary import Numbers, anywhere, real, where

Record = Any
"""One period, with the fields of `tables.PERIOD` as its attributes."""


@inner
def own_terms(tables: Tables, space: Workspace, period: Record, u: Numbers, sloped: bool) -> tuple[Numbers, Numbers]:
    """The visited queue's part of phi when its argument is `u`, and the derivative."""
    total = derivative = constant(space.u, 0.0)
    for k in range(period.own, period.own_end):
        value, slope = term(tables, space, tables.indices[k], period.slot, u, sloped)
        total, derivative = total + value, derivative + slope
    return total, derivative


@inner
def busy_period_root(tables: Tables, space: Workspace, period: Record, rest: Numbers) -> tuple[Numbers, Numbers]:
    """psi, the busy-period root, and the queue's own part of phi there.

    It is found by Newton's method. Where that is `lost`, because it has left the region in which the fixed-point map
    contracts, that map takes over from the last good value, which is `held`.
    """
    speed, variance, zero = period.speed, period.variance, constant(space.u, 0.0)
    held = zero if period.alone else primal(space, own_terms(tables, space, period, zero, False)[0])
    start = primal(space, rest) + held
    infinite = real(start) > SATURATED
    start = where(infinite, 0.0, start)
    theta = root_guess(start, speed, variance, period.load, period.size)
    if space.strict and anywhere(real(start) < 0):
        theta = where(real(start) < 0, start / (speed - period.load), theta)
    theta, own = lift(space, theta, zero, zero), zero
    settled = was_lost = real(zero) > 0
    spare = int(space.dual)  # the derivative settles one step after the value
    for _ in range(NEWTON_STEPS):
        own, slope = own_terms(tables, space, period, theta, True)
        excess, pull = rest + own - speed * theta, constant(space.u, speed)
        if variance > 0:
            excess, pull = excess - variance / 2 * times(space, theta, theta), pull + variance * primal(space, theta)
        step = where(infinite, 0.0, excess / (pull - slope))
        # Newton's method squares the error, so a step this small leaves none.
        settled = norm(primal(space, step)) <= space.epsilon / 25 * norm(primal(space, theta))
        lost = ~(norm(slope) + 0 * real(primal(space, own)) < real(pull) * abs(real(pull)))
        if rarely(space.strict and anywhere(lost)):
            step = where(
                lost, lift(space, drained(primal(space, rest) + held, speed, variance), zero, zero) - theta, step
            )
            held, settled = where(lost, held, primal(space, own)), settled & ~lost
            over, was_lost = settled | (lost & was_lost), lost
        else:
            held, over, was_lost = primal(space, own), settled | ~(norm(primal(space, step)) >= 0), real(zero) > 0
        theta, own = theta + step, own + slope * step
        if not anywhere(~over):
            if not spare:
                break
            spare = 0
    if rarely(anywhere(infinite | ~settled)):
        theta = where(infinite, lift(space, constant(space.u, INFINITY), zero, zero), where(settled, theta, np.nan))
        own = own_terms(tables, space, period, theta, False)[0]
    return theta, own


@inner
def composite(tables: Tables, space: Workspace, period: Record, rest: Numbers) -> Numbers:
    """eta of a mixture or sequence, from the weights that `tables` has traced. `stages` begins with u and psi."""
    position, u = period.weights + 1, constant(space.u, 0.0)
    for stage in range(period.stages + 1):
        u = constant(space.u, 0.0)
        for k in range(stage + 2):
            weight = number(tables.numbers, position + k)
            if weight > 0:
                u += weight * load(space.stages, k)
        position += stage + 2
        if stage < period.stages:
            store(space.stages, stage + 2, (rest + own_terms(tables, space, period, u, False)[0]) / period.speed)
    return u


@inner
def replace(tables: Tables, space: Workspace, period: Record, rest: Numbers, phi: Numbers) -> None:
    """Map the argument of the period's slot from its end to its start, and renew the terms that read it."""
    leaf = len(space.inside) // 2 + period.slot
    if period.kind == GATED:
        u = phi / period.speed
    elif period.kind == MOVE:
        stay, leave = number(tables.numbers, period.weights), number(tables.numbers, period.weights + 1)
        u = leave * load(space.terms, period.target) if period.target >= 0 else constant(space.u, 0.0)
        if stay > 0:
            u += stay * load(space.u, period.slot)
    else:
        u = own = constant(space.u, 0.0)
        if period.kind == EXHAUSTIVE or number(tables.numbers, period.weights) > 0:
            u, own = busy_period_root(tables, space, period, rest)
        if period.kind == COMPOSITE:
            store(space.stages, 0, load(space.u, period.slot))
            store(space.stages, 1, u)
            u = composite(tables, space, period, rest)
        elif period.alone and not space.keeps_arguments:
            store(space.inside, leaf, own)
            return
    if rarely(anywhere(real(u) > SATURATED)):
        u = where(real(u) > SATURATED, INFINITY, u)
    # An argument that is never read is not stored, which spares the cache.
    if period.kind != GATED or not period.alone or space.keeps_arguments:
        store(space.u, period.slot, u)
    home = constant(space.u, 0.0)
    for k in range(period.readers, period.readers_end):
        value = term(tables, space, tables.indices[k], period.slot, u, False)[0]
        if tables.sources[tables.indices[k]].home >= 0:
            home += value
        else:
            store(space.terms, tables.indices[k], value)
    store(space.inside, leaf, home)
