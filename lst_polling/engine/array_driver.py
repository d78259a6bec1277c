"""The plain driver of the infinite product: arrays of doubles or of mpmath numbers, and any callable.

It reads like Theorem 2 of Boxma, Ivanovs, Kosiński and Mandjes (2011), walked backwards in time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Arithmetic, Numbers, arithmetic_of, magnitude, roots_of_unity
from lst_polling.engine.linear import chain
from lst_polling.engine.recursion import Walk, either, rounded
from lst_polling.engine.request import Products, Request, rounding_growth
from lst_polling.engine.schedule import SATURATED, Move, Schedule, Switchover
from lst_polling.engine.truncation import MEMORY, SAFETY, Closure, remainder_weights
from lst_polling.model.bernstein import Bernstein, Evaluator
from lst_polling.model.elementary import expm1, log1p
from lst_polling.model.laws import Law


class ArrayDriver:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    def evaluator(self, curve: Bernstein) -> Evaluator:
        return lambda s: curve.evaluator(arithmetic_of(s).context)(s)

    def seconds(self, arithmetic: Arithmetic) -> float:
        values = sum(min(len(curve.atoms()[0]), 3000) for curve in self.schedule.curves if isinstance(curve, Law))
        heavy = sum(curve.decay_rate() == 0 for curve in self.schedule.curves)  # these sum series or quadratures
        return (len(self.schedule.periods) + values / 8 + 3 * heavy) * (2e-4 if arithmetic.context else 5e-7)

    def _cycle(self, walk: Walk, start: int, clocks: list[Numbers], q: Numbers, transition: Numbers) -> Any:
        """One cycle of factors. Returns their complements q by state, and the exponent of the constant periods."""
        delay, periods = walk.zero, self.schedule.periods
        for k in range(len(periods)):
            period, clock = periods[(start - 1 - k) % len(periods)], clocks[k] if k < len(clocks) else walk.zero
            if isinstance(period, Switchover | Move) and period.duration:
                delay = walk.sum([delay, walk.sum([walk.exponent(period), clock]) * walk.number(period.duration)])
            if not isinstance(period, Switchover):
                walk.step(period, clock)
                continue
            q = transition @ q if len(q) > 1 else q
            if period.laws:
                phi = walk.sum([walk.exponent(period), clock])
                q = either(np.array([walk.curve(law, phi)[0] for law in period.laws]), q)
        return q, delay

    def _product(self, request: Request, start: int, timed: int, closure: Closure, stop: NDArray[np.bool_]) -> Any:
        walk, nodes = Walk.of(self.schedule, request), len(request.clock)
        arithmetic, zero, exponent = walk.arithmetic, walk.zero, walk.exponent(self.schedule.periods[start - 1])
        transition, stationary = chain(self.schedule.transition, arithmetic.context)
        weights, least = remainder_weights(arithmetic.reals(closure.gains)), arithmetic.epsilon / 256
        q, total, estimate, changes = np.array([zero] * len(stationary)), zero, zero, list[Numbers]()
        log, truncation, rounding, cycles, moved = zero, *np.zeros((4, nodes))
        going, vanished = np.ones(nodes, dtype=bool), np.zeros(nodes, dtype=bool)

        for stride in range(1, closure.last + 1):
            change = zero
            for cycle in range((stride - 1) * closure.stride, stride * closure.stride):
                if stop[0]:
                    return log, truncation, rounding, cycles, exponent
                q, delay = self._cycle(
                    walk, start, [request.clock] * (timed - cycle * len(self.schedule.periods)), q, transition
                )
                mean = stationary @ q
                factor = 1 - mean
                nothing = abs(rounded(factor)) < least
                vanished = vanished | nothing | (rounded(delay).real > SATURATED)
                factor = np.where(nothing, least, factor)
                logarithm = np.where(nothing, np.log(least), log1p(-np.where(nothing, zero, mean)))
                q, change = (q - mean) / factor if len(q) > 1 else zero[None], change + logarithm - delay
                condition = abs(rounded(mean) / rounded(factor)) + abs(rounded(delay))
                rounding += going * rounding_growth(len(self.schedule.periods), cycle) * condition
            total, changes = total + change, [change, *changes][: len(weights)]
            previous, estimate = estimate, weights[: len(changes)] @ np.array(changes)
            before, moved = moved, abs(rounded(change + estimate - previous))
            error = SAFETY * np.maximum(moved, MEMORY * before)
            log = np.where(going, np.where(vanished, total, total + estimate), log)
            truncation[going], cycles[going] = np.where(vanished, 0, error)[going], stride * closure.stride
            unsettled = error > closure.tolerance * np.minimum(1, abs(rounded(total)))
            going &= ~vanished & (unsettled | (stride < closure.first))
            if not going.any():
                break
        return log, truncation, rounding, cycles, exponent

    def products(self, request: Request, closure: Closure, stop: NDArray[np.bool_]) -> Products:
        with np.errstate(all="ignore"):
            rows = [
                self._product(request, *run, closure, stop) for run in zip(request.starts, request.timed, strict=True)
            ]
        return Products(*map(np.array, zip(*rows, strict=True)))

    def derivatives(self, request: Request, closure: Closure, stop: NDArray[np.bool_], unit: float) -> Products:
        """Cauchy's formula on a circle around the clock; a forward difference where a heavy tail forbids that."""
        arithmetic = arithmetic_of(request.u)
        eps, centre = arithmetic.epsilon, self.products(request, closure, stop)

        def quotients(offsets: Numbers) -> Numbers:
            moved = (self.products(request._replace(clock=request.clock + z * unit), closure, stop) for z in offsets)
            with np.errstate(all="ignore"):
                return np.array([expm1(at.log - centre.log) / z for at, z in zip(moved, offsets, strict=True)])

        noise = eps * centre.rounding + centre.truncation
        near, far = quotients(arithmetic.numbers([eps**0.5, 64 * eps**0.5]))
        best, error = near, np.nan_to_num(magnitude(far - near) + noise / eps**0.5, nan=np.inf)
        points = 8 if arithmetic.context else 16
        for radius in eps ** (1 / points) * 8.0 ** -np.arange(3):
            around = quotients(radius * roots_of_unity(points, arithmetic))
            value = around.sum(axis=0) / points
            half = magnitude(value - around[::2].sum(axis=0) * 2 / points)
            aliasing = half * np.minimum(1, 30 * half / np.maximum(magnitude(value), 1e-300))
            doubt = aliasing + noise / radius + eps * magnitude(value)
            best, error = np.where(doubt < error, value, best), np.fmin(doubt, error)
            if np.all(aliasing <= 10 * (noise / radius + eps)):
                break
        return centre._replace(log=best, truncation=error, rounding=np.zeros_like(error))
