"""How a visit or a move maps the argument, for one pack of nodes."""

from typing import Any

import numpy as np

from lst_polling.engine.kernel.memory import constant, load, number, rarely, store
from lst_polling.engine.kernel.packs import norm
from lst_polling.engine.kernel.tables import COMPOSITE, EXHAUSTIVE, GATED, MOVE, Tables
from lst_polling.engine.kernel.terms import Work, inner, lift, primal, term, times
from lst_polling.engine.roots import drained, root_guess
from lst_polling.engine.schedule import INFINITY, SATURATED
from lst_polling.model.elementary import Numbers, anywhere, real, where


@inner
def own_terms(tables: Tables, work: Work, period: Any, u: Numbers, sloped: bool) -> tuple[Numbers, Numbers]:
    """The visited queue's part of phi when its argument is `u`, and the derivative."""
    total = derivative = constant(work.u, 0.0)
    for k in range(period.own, period.own_end):
        value, slope = term(tables, work, tables.indices[k], period.slot, u, sloped)
        total, derivative = total + value, derivative + slope
    return total, derivative


@inner
def busy_period_root(tables: Tables, work: Work, period: Any, rest: Numbers) -> tuple[Numbers, Numbers]:
    """psi, and the queue's own part of phi there.

    Newton's method. Where it leaves the region in which the fixed-point map contracts, that map takes over.
    """
    speed, variance, zero = period.speed, period.variance, constant(work.u, 0.0)
    held = zero if period.alone else primal(work, own_terms(tables, work, period, zero, False)[0])
    start = primal(work, rest) + held
    infinite = real(start) > SATURATED
    start = where(infinite, 0.0, start)
    theta = root_guess(start, speed, variance, period.load, period.size)
    if work.strict and anywhere(real(start) < 0):
        theta = where(real(start) < 0, start / (speed - period.load), theta)
    theta, own = lift(work, theta, zero, zero), zero
    settled = was_lost = real(zero) > 0
    spare = int(work.dual)  # the derivative settles one step after the value
    for _ in range(100):
        own, slope = own_terms(tables, work, period, theta, True)
        excess, pull = rest + own - speed * theta, constant(work.u, speed)
        if variance > 0:
            excess, pull = excess - variance / 2 * times(work, theta, theta), pull + variance * primal(work, theta)
        step = where(infinite, 0.0, excess / (pull - slope))
        # Newton's method squares the error, so a step this small leaves none.
        settled = norm(primal(work, step)) <= work.epsilon / 25 * norm(primal(work, theta))
        lost = ~(norm(slope) + 0 * real(primal(work, own)) < real(pull) * abs(real(pull)))
        if rarely(work.strict and anywhere(lost)):
            step = where(
                lost, lift(work, drained(primal(work, rest) + held, speed, variance), zero, zero) - theta, step
            )
            held, settled = where(lost, held, primal(work, own)), settled & ~lost
            over, was_lost = settled | (lost & was_lost), lost
        else:
            held, over, was_lost = primal(work, own), settled | ~(norm(primal(work, step)) >= 0), real(zero) > 0
        theta, own = theta + step, own + slope * step
        if not anywhere(~over):
            if not spare:
                break
            spare = 0
    if rarely(anywhere(infinite | ~settled)):
        theta = where(infinite, lift(work, constant(work.u, INFINITY), zero, zero), where(settled, theta, np.nan))
        own = own_terms(tables, work, period, theta, False)[0]
    return theta, own


@inner
def composite(tables: Tables, work: Work, period: Any, rest: Numbers) -> Numbers:
    """eta of a traced discipline; `stages` begins with the old argument and psi."""
    position, u = period.weights + 1, constant(work.u, 0.0)
    for stage in range(period.stages + 1):
        u = constant(work.u, 0.0)
        for k in range(stage + 2):
            weight = number(tables.numbers, position + k)
            if weight > 0:
                u += weight * load(work.stages, k)
        position += stage + 2
        if stage < period.stages:
            store(work.stages, stage + 2, (rest + own_terms(tables, work, period, u, False)[0]) / period.speed)
    return u


@inner
def replace(tables: Tables, work: Work, period: Any, rest: Numbers, phi: Numbers) -> None:
    """Map the argument of the period's slot from its end to its start, and renew the terms that read it."""
    leaf = len(work.inside) // 2 + period.slot
    if period.kind == GATED:
        u = phi / period.speed
    elif period.kind == MOVE:
        stay, leave = number(tables.numbers, period.weights), number(tables.numbers, period.weights + 1)
        u = leave * load(work.terms, period.target) if period.target >= 0 else constant(work.u, 0.0)
        if stay > 0:
            u += stay * load(work.u, period.slot)
    else:
        u = own = constant(work.u, 0.0)
        if period.kind == EXHAUSTIVE or number(tables.numbers, period.weights) > 0:
            u, own = busy_period_root(tables, work, period, rest)
        if period.kind == COMPOSITE:
            store(work.stages, 0, load(work.u, period.slot))
            store(work.stages, 1, u)
            u = composite(tables, work, period, rest)
        elif period.alone:
            store(work.inside, leaf, own)
            return
    if rarely(anywhere(real(u) > SATURATED)):
        u = where(real(u) > SATURATED, INFINITY, u)
    if period.kind != GATED or not period.alone:  # what is never read is not stored, to spare the cache
        store(work.u, period.slot, u)
    home = constant(work.u, 0.0)
    for k in range(period.readers, period.readers_end):
        value = term(tables, work, tables.indices[k], period.slot, u, False)[0]
        if tables.sources[tables.indices[k]].home >= 0:
            home += value
        else:
            store(work.terms, tables.indices[k], value)
    store(work.inside, leaf, home)
