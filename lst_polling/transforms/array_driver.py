"""The plain driver of the infinite product: arrays of doubles or of mpmath numbers, and any callable.

It reads like Theorem 2 of Boxma, Ivanovs, Kosiński and Mandjes (2011), walked backwards in time.
"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.bernstein import Bernstein, Evaluator
from lst_polling.model.elementary import Numbers, context_of, exp, expm1, imag, log1p, real
from lst_polling.transforms.arithmetic import chain, epsilon, magnitude, numbers, roots_of_unity
from lst_polling.transforms.closure import MEMORY, SAFETY, Closure
from lst_polling.transforms.request import Products, Request, rounding_growth
from lst_polling.transforms.schedule import (
    INFINITY,
    SATURATED,
    Move,
    Period,
    Schedule,
    Service,
    Switchover,
    drained,
    root_guess,
)


def _either(a: Numbers, b: Numbers) -> Numbers:
    """1 - (1 - a)(1 - b), without cancellation."""
    return a + b - a * b


def _saturated(z: Numbers) -> Numbers:
    return np.asarray(real(z) > SATURATED, dtype=bool)


class _Walk:
    """The argument of the transform and the terms of phi, at some time before the epoch."""

    def __init__(self, schedule: Schedule, u: list[Numbers], strict: bool) -> None:
        self.schedule, self.u, self.strict = schedule, u, strict
        self.context = context_of(u[0])
        self.number = self.context.mpf if self.context else float
        self.zero = numbers(np.zeros(len(u[0])), self.context)
        self.evaluators: dict[int, Evaluator] = {}
        self.terms = [self.term(index)[0] for index in range(len(schedule.sources))]
        # The terms that always flow are summed in a binary tree. A running sum would have to subtract,
        # and would lose the small terms to a large one.
        self.size = 1 << (schedule.slots - 1).bit_length()
        self.tree = [self.zero] * (2 * self.size)
        for slot in range(schedule.slots):
            self._sum_up(slot)

    @classmethod
    def of(cls, schedule: Schedule, request: Request) -> "_Walk":
        zero = numbers(np.zeros(len(request.clock)), context_of(request.u))
        return cls(schedule, [request.u[row] if row >= 0 else zero for row in request.rows], request.strict)

    def curve(self, curve: Bernstein, s: Numbers) -> tuple[Numbers, Numbers]:
        if id(curve) not in self.evaluators:
            self.evaluators[id(curve)] = curve.evaluator(self.context)
        infinite, undefined = _saturated(s), np.asarray(s != s, dtype=bool)
        if self.strict:
            undefined |= np.asarray(real(s) + 1e-13 * abs(imag(s)) < -curve.decay_rate(), dtype=bool)
        if not (infinite | undefined).any():
            return self.evaluators[id(curve)](s)
        value, slope = self.evaluators[id(curve)](np.where(infinite | undefined, self.zero, s))
        value = np.where(infinite, self.zero + min(curve.at_infinity(), INFINITY), value)
        return np.where(undefined, self.zero + np.nan, value), np.where(infinite, self.zero, slope)

    def term(self, index: int, slot: int = -1) -> tuple[Numbers, Numbers]:
        """A source's term of phi, and its derivative with respect to the argument of `slot`."""
        source, total, derivative = self.schedule.sources[index], self.zero, self.zero
        for k, (curve, reads) in enumerate(source.parts):
            value, slope = self.curve(curve, reduce(np.add, (self.u[j] * weight for j, weight in reads)))
            if slot >= 0:
                slope = slope * dict(reads).get(slot, 0.0)
                derivative = derivative * (1 - value) + slope * (1 - total) if k else slope
            total = _either(total, value) if k else value
        return source.rate * total, source.rate * derivative if slot >= 0 else derivative

    def _sum_up(self, slot: int) -> None:
        node = self.size + slot
        self.tree[node] = sum((self.terms[index] for index in self.schedule.homes(slot)), self.zero)
        while node := node // 2:
            self.tree[node] = self.tree[2 * node] + self.tree[2 * node + 1]

    def replace(self, slot: int, value: Numbers) -> None:
        self.u[slot] = np.where(_saturated(value), self.zero + INFINITY, value)
        for index in self.schedule.readers[slot]:
            self.terms[index] = self.term(index)[0]
        self._sum_up(slot)

    def rest(self, period: Service | Move) -> Numbers:
        """phi without the terms of the period's own slot."""
        node = self.size + period.slot
        siblings = [self.tree[(node >> height) ^ 1] for height in range(self.size.bit_length() - 1)]
        return sum([*siblings, *(self.terms[index] for index in self.schedule.partition(period)[1])], self.zero)

    def exponent(self, period: Period) -> Numbers:
        """phi: the Laplace exponent of the input in a period."""
        if isinstance(period, Switchover):
            return sum((self.terms[index] for index in period.extras), self.tree[1])
        return sum((self.terms[index] for index in self.schedule.partition(period)[0]), self.rest(period))

    def step(self, period: Service | Move, clock: Numbers) -> None:
        """Map the argument from the end of a period to its start."""
        before = self.u[period.slot]
        if isinstance(period, Service):
            after = period.discipline.exponent(before, _Visit(self, period, self.rest(period) + clock))
        else:
            after = self.terms[period.target] if period.target >= 0 else self.zero
            if period.exposure() < np.inf:
                exposure = np.array([period.exposure(self.number)])
                after = exp(-exposure) * before - expm1(-exposure) * after
        self.replace(period.slot, after)


class _Visit:
    """What a discipline may ask about a visit."""

    def __init__(self, walk: _Walk, period: Service, rest: Numbers) -> None:
        self.walk, self.period, self.rest, self.number = walk, period, rest, walk.number
        self.root: Numbers = None

    def own(self, u: Numbers) -> tuple[Numbers, Numbers]:
        """The visited queue's part of phi when its argument is `u`, and the derivative."""
        walk, slot = self.walk, self.period.slot
        walk.u[slot] = u + walk.zero
        terms = [walk.term(index, slot) for index in walk.schedule.partition(self.period)[0]]
        return sum((value for value, _ in terms), walk.zero), sum((slope for _, slope in terms), walk.zero)

    def gated(self, u: Numbers) -> Numbers:
        return (self.rest + self.own(u)[0]) / self.period.speed

    def exhaustive(self) -> Numbers:
        if self.root is None:
            self.root = self.busy_period_root()
        return self.root

    def busy_period_root(self) -> Numbers:
        """psi: the theta with phi(u with theta at this queue) = speed theta + variance theta^2 / 2.

        Newton's method. Where it leaves the region in which the fixed-point map contracts, that map takes over.
        """
        walk, speed, variance = self.walk, self.period.speed, self.period.variance
        load, size = walk.schedule.inflow(self.period)
        held = self.own(walk.zero)[0]
        done = infinite = _saturated(self.rest + held)
        start = np.where(infinite, walk.zero, self.rest + held)
        theta = root_guess(start, speed, variance, load, size)
        if walk.strict:
            theta = np.where(real(start) < 0, start / (speed - load), theta)
        was_lost = np.zeros(len(theta), dtype=bool)
        for _ in range(100):
            own, slope = self.own(theta)
            pull = speed + variance * theta
            step = (self.rest + own - theta * (speed + variance * theta / 2)) / (pull - slope)
            lost = np.asarray((own != own) | ~np.asarray(abs(slope) < real(pull), dtype=bool)) & walk.strict
            done = done | (settled := ~lost & np.asarray(abs(step) <= epsilon(walk.context) ** 0.5 / 5 * abs(theta)))
            theta = np.where(infinite, theta, theta + step)
            if lost.any():
                theta = np.where(lost, drained(self.rest + held, speed, variance), theta)
            if np.all(infinite | settled | (lost & was_lost)):
                break
            held, was_lost = np.where(lost, held, own), lost
        return np.where(infinite, walk.zero + INFINITY, np.where(done, theta, walk.zero + np.nan))


class ArrayDriver:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    def seconds(self, context: Any) -> float:
        return len(self.schedule.periods) * (3e-4 if context else 5e-7)

    def _cycle(self, walk: _Walk, start: int, timed: int, clock: Numbers, q: Numbers, transition: Numbers) -> Any:
        """One cycle of factors. Returns the complements q of the factors, by state, and the constant periods' log."""
        delay = walk.zero
        for k in range(len(self.schedule.periods)):
            period, tick = self.schedule.periods[(start - 1 - k) % len(self.schedule.periods)], clock * (k < timed)
            if isinstance(period, Service | Move):
                if isinstance(period, Move) and period.duration:
                    delay = delay - period.duration * (walk.exponent(period) + tick)
                walk.step(period, tick)
                continue
            phi = walk.exponent(period) + tick
            q = transition @ q if len(q) > 1 else q
            if period.laws:
                q = _either(np.array([walk.curve(law, phi)[0] for law in period.laws]), q)
            else:
                delay = delay - period.duration * phi
        return q, delay

    def _product(self, request: Request, start: int, timed: int, closure: Closure, stop: NDArray[np.bool_]) -> Any:
        walk, nodes = _Walk.of(self.schedule, request), len(request.clock)
        context, zero = walk.context, walk.zero
        exponent = walk.exponent(self.schedule.periods[start - 1])
        transition, stationary = chain(self.schedule.transition, context)
        q, total, changes = np.array([zero] * len(stationary)), zero, [zero] * (len(closure.gains) + 1)
        log, truncation, cycles = zero, np.zeros(nodes), np.zeros(nodes)
        rounding, going, vanished = np.zeros(nodes), np.ones(nodes, dtype=bool), np.zeros(nodes, dtype=bool)
        least = epsilon(context) / 256

        for stride in range(1, closure.last + 1):
            change = zero
            for cycle in range((stride - 1) * closure.stride, stride * closure.stride):
                if stop[0]:
                    return log, truncation, rounding, cycles, exponent
                q, delay = self._cycle(walk, start, timed * (cycle == 0), request.clock, q, transition)
                mean = stationary @ q
                vanished = vanished | (nothing := magnitude(1 - mean) < least) | _saturated(-delay)
                factor = np.where(nothing, zero + least, 1 - mean)
                logarithm = np.where(nothing, np.log(least), log1p(-np.where(nothing, zero, mean)))
                q, change = (q - mean) / factor, change + delay + logarithm
                growth = rounding_growth(len(self.schedule.periods), cycle)
                rounding += going * growth * (magnitude(mean / factor) + magnitude(delay))
            total, remainder = total + change, zero
            for level, gain in enumerate(closure.gains):
                remainder = remainder + gain * change
                changes[level], change = change, change + gain * (change - changes[level])
            error = SAFETY * np.maximum(magnitude(change), MEMORY * magnitude(changes[-1]))
            changes[-1] = change
            log = np.where(going, np.where(vanished, total, total + remainder), log)
            truncation[going], cycles[going] = np.where(vanished, 0, error)[going], stride * closure.stride
            unsettled = error > closure.tolerance * np.minimum(1, magnitude(total))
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
        context = context_of(request.u)
        eps, centre = epsilon(context), self.products(request, closure, stop)

        def quotients(offsets: Numbers) -> Numbers:
            moved = (self.products(request._replace(clock=request.clock + z * unit), closure, stop) for z in offsets)
            with np.errstate(all="ignore"):
                return np.array([expm1(at.log - centre.log) / z for at, z in zip(moved, offsets, strict=True)])

        noise = eps * centre.rounding + centre.truncation
        near, far = quotients(numbers([eps**0.5, 64 * eps**0.5], context))
        best, error = near, np.nan_to_num(magnitude(far - near) + noise / eps**0.5, nan=np.inf)
        points = 8 if context else 16
        for radius in eps ** (1 / points) * 8.0 ** -np.arange(3):
            around = quotients(radius * roots_of_unity(points, context))
            value = around.sum(axis=0) / points
            half = magnitude(value - around[::2].sum(axis=0) * 2 / points)
            aliasing = half * np.minimum(1, 30 * half / np.maximum(magnitude(value), 1e-300))
            doubt = aliasing + noise / radius + eps * magnitude(value)
            best, error = np.where(doubt < error, value, best), np.fmin(doubt, error)
            if np.all(aliasing <= 10 * (noise / radius + eps)):
                break
        return centre._replace(log=best, truncation=error, rounding=np.zeros_like(error))

    def visit(self, request: Request, period: Service) -> "_Visit":
        """One visit by itself, with the request's arguments at its end."""
        walk = _Walk.of(self.schedule, request)
        return _Visit(walk, period, walk.rest(period) + request.clock)

    def advance(self, u: NDArray[np.complex128], cycles: int) -> NDArray[np.complex128]:
        with np.errstate(all="ignore"):
            walk = _Walk(self.schedule, list(u), strict=True)
            for period in self.schedule.periods[::-1] * cycles:
                if not isinstance(period, Switchover):
                    walk.step(period, walk.zero)
        return np.array(walk.u)
