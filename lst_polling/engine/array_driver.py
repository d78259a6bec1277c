"""The plain driver of the infinite product: arrays of doubles or of mpmath numbers, and any callable.

It reads like Theorem 2 of Boxma, Ivanovs, Kosiński and Mandjes (2011), taken backwards in time.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Arithmetic, Floats, Numbers, arithmetic_of, magnitude, roots_of_unity
from lst_polling.engine.domain import SATURATED, rounded
from lst_polling.engine.linear import chain
from lst_polling.engine.recursion import Recursion, either
from lst_polling.engine.request import ProductRequest, Products, Start, Stop
from lst_polling.engine.schedule import Schedule
from lst_polling.engine.truncation import MEMORY, SAFETY, Truncation, may_revive, remainder_weights, rounding_growth
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.laws import Law
from lst_polling.numerics.elementary import exp, expm1, log1p
from lst_polling.numerics.formulas import Evaluator

_SECONDS_PER_PERIOD = {"doubles": 5e-7, "mpmath": 2e-4}
"""For one node, in the model of the cost."""


class _Factor(NamedTuple):
    """What one cycle adds to the product."""

    log: Numbers
    rounding: Floats
    vanished: np.ndarray
    """Where it is 0, to the precision of the arithmetic."""


class ArrayDriver:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    def evaluator(self, function: Bernstein) -> Evaluator:
        return lambda s: function.evaluator(arithmetic_of(s).context)(s)

    def seconds(self, arithmetic: Arithmetic) -> float:
        """Eight values of a discrete law count as one period, and the quadrature of a heavy tail as three."""
        functions = self.schedule.functions
        values = sum(min(len(function.atoms()[0]), 3000) for function in functions if isinstance(function, Law))
        heavy = sum(function.decay_rate() == 0 for function in functions)
        periods = len(self.schedule.periods) + values / 8 + 3 * heavy
        return periods * _SECONDS_PER_PERIOD["mpmath" if arithmetic.context else "doubles"]

    def factors(self, recursion: Recursion, start: int, length: int, clock: Numbers, timed: float) -> Iterator[_Factor]:
        """The factors of the cycles before an epoch, the first of which has only `length` periods."""
        arithmetic, zero = recursion.arithmetic, recursion.zero
        transition, stationary = chain(self.schedule.transition, arithmetic.context)
        least = arithmetic.epsilon / 256  # stands for a factor that has rounded to zero
        complements = np.array([zero] * len(stationary))  # 1 - the product so far, by the state of the environment
        for cycle in count():
            delay = zero
            for period in self.schedule.before(start, length):
                q = clock if timed > 0 else zero
                timed -= 1
                if len(stationary) > 1 and period.steps:
                    complements = transition @ complements
                if period.duration or period.laws:
                    phi = recursion.sum([period.exponent(recursion), q])
                if period.duration:
                    delay = recursion.sum([delay, phi * arithmetic.number(period.duration)])
                if period.laws:
                    by_state = np.array([recursion.evaluate(law, phi)[0] for law in period.laws])
                    complements = either(by_state, complements)
                period.step(recursion, q)
            start -= length
            length = len(self.schedule.periods)

            mean = stationary @ complements
            nothing = abs(rounded(1 - mean)) < least
            factor = np.where(nothing, least, 1 - mean)
            logarithm = np.where(nothing, np.log(least), log1p(-np.where(nothing, zero, mean)))
            complements = (complements - mean) / factor if len(stationary) > 1 else zero[None]
            condition = abs(rounded(mean) / rounded(factor)) + abs(rounded(delay))
            vanished = nothing | (rounded(delay).real > SATURATED)
            yield _Factor(logarithm - delay, rounding_growth(length, cycle) * condition, vanished)

    def _product(self, request: ProductRequest, start: int, timed: int, plan: Truncation, stop: Stop) -> Products:
        """B_i or E_i: the product of the switch-overs' transforms S(phi(u)), as u goes backwards through the cycles."""
        recursion = Recursion(self.schedule, request)
        exponent = self.schedule.periods[start - 1].exponent(recursion)
        factors = self.factors(recursion, start, len(self.schedule.periods), request.clock, timed)
        weights = remainder_weights(recursion.arithmetic.reals(plan.gains))
        log = total = remainder = recursion.zero
        changes: list[Numbers] = []
        truncation, rounding, cycles, moved = np.zeros((4, len(request.clock)))
        going = np.ones(len(request.clock), dtype=bool)
        vanished = ~going

        for stride in range(1, plan.last + 1):
            change = recursion.zero
            for _, factor in zip(range(plan.stride), factors, strict=False):
                if stop[0]:
                    return Products(log, truncation, rounding, cycles, exponent)
                change = change + factor.log
                rounding += going * factor.rounding
                vanished = vanished | factor.vanished
            total = total + change
            changes = [change, *changes][: len(weights)]
            previous, remainder = remainder, weights[: len(changes)] @ np.array(changes)
            before, moved = moved, abs(rounded(change + remainder - previous))
            error = SAFETY * np.maximum(moved, MEMORY * before)
            log = np.where(going, np.where(vanished, total, total + remainder), log)
            truncation[going] = np.where(vanished, 0, error)[going]
            cycles[going] = stride * plan.stride
            unsettled = error > plan.tolerance * np.minimum(1, abs(rounded(total)))
            going &= ~vanished & (unsettled | (stride < plan.first))
            if not going.any():
                break
        return Products(log, truncation, rounding, cycles, exponent)

    def _initial(self, recursion: Recursion, start: Start, stop: Stop) -> tuple[Numbers, Floats]:
        """The logarithm of the transform of the initial state at the recursion's argument, and its error."""
        u, epsilon = recursion.u, recursion.arithmetic.epsilon
        log = -recursion.sum(u[slot] * start.amounts[slot] for slot in np.flatnonzero(start.amounts))
        if (steady := start.steady_state) is None:
            return log, epsilon * magnitude(log)
        request = ProductRequest(np.array(u), steady.rows, np.array([steady.start]), np.zeros(1, int), recursion.zero)
        found = steady.driver.products(request, steady.truncation, stop)
        return log + found.value[0], epsilon * (magnitude(log) + found.rounding[0]) + found.truncation[0]

    def _sum(self, request: ProductRequest, epoch: int, start: Start, stop: Stop) -> Products:
        """Each time that the recursion passes the origin, the product so far times the initial transform is a term.

        Once the argument has reached its fixed point, the terms form a geometric series.
        """
        recursion = Recursion(self.schedule, request)
        epsilon = recursion.arithmetic.epsilon
        exponent = self.schedule.periods[epoch - 1].exponent(recursion)
        length = (epoch - start.origin - start.skipped - 1) % len(self.schedule.periods) + start.skipped + 1
        log = request.clock * start.delay
        total = estimate = initial = recursion.zero
        log_noise, noise, moved = np.zeros((3, len(request.clock)))
        for cycles, factor in enumerate(self.factors(recursion, epoch, length, request.clock, np.inf), 1):
            log = log + factor.log
            log_noise = log_noise + epsilon * factor.rounding
            earlier = initial
            initial, initial_error = self._initial(recursion, start, stop)
            term = exp(log + initial)
            gap = -expm1(factor.log)
            tail = term * (1 - gap) / np.where(gap == 0, 1, gap)
            total = total + term
            relative = epsilon + log_noise + initial_error
            noise = noise + magnitude(term) * relative
            previous, estimate = estimate, total + tail
            before, moved = moved, magnitude(estimate - previous)
            ratio = np.minimum(magnitude(1 - gap), start.contraction)
            error = SAFETY * np.maximum(moved, MEMORY * before) / (1 - ratio)
            size = magnitude(estimate)
            tail_noise = magnitude(tail) * (relative + epsilon * factor.rounding / magnitude(gap))
            unsettled = (error > start.tolerance * size) & (np.maximum(moved, before) > 4 * epsilon * size + tail_noise)
            is_early = may_revive(rounded(log), rounded(initial), rounded(earlier), initial_error)
            error[is_early] = np.inf
            if stop[0] or cycles >= (start.last if (unsettled | is_early).any() else start.first):
                break
        return Products(estimate, error, (noise + tail_noise) / epsilon, np.full(len(error), float(cycles)), exponent)

    @np.errstate(all="ignore")
    def _by_epoch(self, request: ProductRequest, one: Callable[[int, int], Products]) -> Products:
        rows = map(one, request.starts.tolist(), request.timed.tolist())
        return Products(*map(np.array, zip(*rows, strict=True)))

    def products(self, request: ProductRequest, truncation: Truncation, stop: Stop) -> Products:
        return self._by_epoch(request, lambda epoch, timed: self._product(request, epoch, timed, truncation, stop))

    def sums(self, request: ProductRequest, start: Start, stop: Stop) -> Products:
        return self._by_epoch(request, lambda epoch, _: self._sum(request, epoch, start, stop))

    @np.errstate(all="ignore")
    def derivatives(self, request: ProductRequest, truncation: Truncation, stop: Stop, unit: float) -> Products:
        """Cauchy's formula on a circle around the clock; a forward difference where a heavy tail forbids that."""
        arithmetic = arithmetic_of(request.u)
        epsilon = arithmetic.epsilon
        centre = self.products(request, truncation, stop)

        def quotient(step: Numbers) -> Numbers:
            moved = self.products(request._replace(clock=request.clock + step * unit), truncation, stop)
            return expm1(moved.value - centre.value) / step

        noise = epsilon * centre.rounding + centre.truncation
        best, far = map(quotient, arithmetic.numbers([epsilon**0.5, 64 * epsilon**0.5]))
        error = np.nan_to_num(magnitude(far - best) + noise / epsilon**0.5, nan=np.inf)
        points = 8 if arithmetic.context else 16
        for radius in epsilon ** (1 / points) * 8.0 ** -np.arange(3):
            around = np.array([quotient(step) for step in radius * roots_of_unity(points, arithmetic)])
            value = around.sum(axis=0) / points
            # The error of the whole circle is about the square of the error of every other point.
            half = magnitude(value - around[::2].sum(axis=0) * 2 / points)
            aliasing = half * np.minimum(1, 30 * half / np.maximum(magnitude(value), 1e-300))
            found = aliasing + noise / radius + epsilon * magnitude(value)
            best, error = np.where(found < error, value, best), np.fmin(found, error)
            if np.all(aliasing <= 10 * (noise / radius + epsilon)):
                break
        return centre._replace(value=best, truncation=error, rounding=np.zeros_like(error))
