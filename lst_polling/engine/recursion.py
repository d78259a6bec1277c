"""The backward recursion of the transform's argument, for the array driver."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from inversion.arithmetic import Numbers, arithmetic_of
from lst_polling.engine.request import Request
from lst_polling.engine.roots import NEWTON_STEPS, drained, root_guess
from lst_polling.engine.schedule import (
    INFINITY,
    SATURATED,
    Move,
    Period,
    Schedule,
    Service,
    Switchover,
    guarded,
    rounded,
)
from lst_polling.model.bernstein import Bernstein
from lst_polling.numerics.elementary import exp, expm1
from lst_polling.numerics.formulas import Evaluator


def either(a: Numbers, b: Numbers) -> Numbers:
    """1 - (1 - a)(1 - b), without cancellation."""
    return a + b - a * b


class Recursion:
    """The argument of each slot and the terms of phi, at some time before the epoch."""

    def __init__(self, schedule: Schedule, u: list[Numbers], strict: bool) -> None:
        self.schedule, self.u, self.strict = schedule, u, strict
        self.arithmetic = arithmetic_of(u[0])
        self.number = self.arithmetic.number
        self.zero = self.arithmetic.numbers(np.zeros(len(u[0])))
        self.evaluators: dict[int, Evaluator] = {}
        self.terms = [self.term(index)[0] for index in range(len(schedule.sources))]
        # The terms that always flow are summed in a binary tree. A running sum would have to subtract,
        # and would lose the small terms to a large one.
        self.size = 1 << (schedule.slots - 1).bit_length()
        self.tree = [self.zero] * (2 * self.size)
        for slot in range(schedule.slots):
            self._sum_up(slot)

    @classmethod
    def of(cls, schedule: Schedule, request: Request) -> "Recursion":
        zero = arithmetic_of(request.u).numbers(np.zeros(len(request.clock)))
        return cls(schedule, [request.u[row] if row >= 0 else zero for row in request.rows], request.strict)

    def sum(self, terms: Iterable[Numbers]) -> Numbers:
        return reduce(np.add, [term for term in terms if term is not self.zero] or [self.zero])

    def evaluate(self, function: Bernstein, s: Numbers) -> tuple[Numbers, Numbers]:
        if id(function) not in self.evaluators:
            self.evaluators[id(function)] = function.evaluator(self.arithmetic.context)
        return guarded(function, self.evaluators[id(function)], s, self.strict)

    def term(self, index: int, slot: int = -1) -> tuple[Numbers, Numbers]:
        """A source's term of phi, and its derivative with respect to the argument of `slot`, if one is given."""
        source, total, derivative = self.schedule.sources[index], self.zero, self.zero
        for k, (function, reads) in enumerate(source.parts):
            value, slope = self.evaluate(function, self.sum(self.u[j] if w == 1 else self.u[j] * w for j, w in reads))
            if slot >= 0:
                slope = slope * (self.number(source.rate) * dict(reads).get(slot, 0.0))
                derivative = derivative * (1 - value) + slope * (1 - total) if k else slope
            total = either(total, value) if k else value
        if source.batch:
            total, slope = self.evaluate(source.batch, total)
            derivative = derivative * slope
        return total * self.number(source.rate), derivative

    def _sum_up(self, slot: int) -> None:
        node = self.size + slot
        self.tree[node] = self.sum(self.terms[index] for index in self.schedule.homes(slot))
        while node := node // 2:
            self.tree[node] = self.sum(self.tree[2 * node : 2 * node + 2])

    def rest(self, period: Service | Move) -> Numbers:
        """phi without the terms of the period's own slot."""
        node = self.size + period.slot
        siblings = [self.tree[(node >> height) ^ 1] for height in range(self.size.bit_length() - 1)]
        return self.sum([*siblings, *(self.terms[index] for index in self.schedule.partition(period)[1])])

    def exponent(self, period: Period) -> Numbers:
        """phi: the Laplace exponent of the input in a period."""
        if isinstance(period, Switchover):
            return self.sum([self.tree[1], *(self.terms[index] for index in period.extras)])
        return self.sum([self.rest(period), *(self.terms[index] for index in self.schedule.partition(period)[0])])

    def step(self, period: Service | Move, clock: Numbers) -> None:
        """Map the argument from the end of a period to its start."""
        slot, before = period.slot, self.u[period.slot]
        if isinstance(period, Service):
            after = period.discipline.exponent(before, Visit(self, period, clock))
        else:
            after = self.terms[period.target] if period.target >= 0 else self.zero
            if period.exposure() < np.inf:
                exposure = np.array([period.exposure(self.number)])
                after = before * exp(-exposure) - after * expm1(-exposure)
        self.u[slot] = np.where(rounded(after).real > SATURATED, self.number(INFINITY), after)
        for index in self.schedule.readers[slot]:
            self.terms[index] = self.term(index)[0]
        self._sum_up(slot)


class Visit:
    """What a discipline may ask about a visit."""

    def __init__(self, recursion: Recursion, period: Service, clock: Numbers) -> None:
        self.recursion, self.period = recursion, period
        self.number = recursion.number
        self.before = recursion.u[period.slot]
        self.rest = recursion.sum([recursion.rest(period), clock])
        self.sources = recursion.schedule.partition(period)[0]
        self.root: Numbers = None

    def own(self, u: Numbers) -> tuple[Numbers, Numbers]:
        """The visited queue's part of phi when its argument is `u`, and the derivative."""
        recursion, slot = self.recursion, self.period.slot
        recursion.u[slot] = np.broadcast_to(u, recursion.zero.shape)
        terms = [recursion.term(index, slot) for index in self.sources]
        return recursion.sum(value for value, _ in terms), recursion.sum(slope for _, slope in terms)

    def gated(self, u: Numbers) -> Numbers:
        own = (
            self.recursion.sum(self.recursion.terms[index] for index in self.sources)
            if u is self.before
            else self.own(u)[0]
        )
        return (self.rest + own) / self.number(self.period.speed)

    def exhaustive(self) -> Numbers:
        if self.root is None:
            self.root = self.busy_period_root()
        return self.root

    def busy_period_root(self) -> Numbers:
        """psi: the theta with phi(u with theta at this queue) = speed theta + variance theta^2 / 2.

        It is found by Newton's method. Where that is `lost`, because it has left the region in which the fixed-point
        map contracts, that map takes over from the last good value, which is `held`.
        """
        recursion, speed, variance = self.recursion, self.period.speed, self.period.variance
        load, size = recursion.schedule.inflow(self.period)
        shared = any(recursion.schedule.sources[index].home < 0 for index in self.sources)
        held = self.own(recursion.zero)[0] if shared else recursion.zero
        start = rounded(self.rest + held)
        done = infinite = start.real > SATURATED
        start = np.where(infinite, 0, start)
        guess = np.where(
            recursion.strict & (start.real < 0), start / (speed - load), root_guess(start, speed, variance, load, size)
        )
        theta, was_lost = recursion.arithmetic.numbers(guess), np.zeros(len(guess), dtype=bool)
        for _ in range(NEWTON_STEPS):
            own, slope = self.own(theta)
            excess, pull = self.rest + own - theta * self.number(speed), self.number(speed)
            if variance:
                excess, pull = excess - theta * theta * variance / 2, theta * variance + pull
            step = excess / (-slope + pull)
            change = abs(rounded(step))
            lost = recursion.strict & ~(abs(rounded(slope)) + 0 * change < rounded(pull).real)
            # Newton's method squares the error, so a step this small leaves none.
            done = done | (settled := ~lost & (change <= recursion.arithmetic.epsilon**0.5 / 5 * abs(rounded(theta))))
            theta = np.where(infinite, theta, theta + step)
            if lost.any():
                theta = np.where(lost, drained(self.rest + held, speed, variance), theta)
            if np.all(infinite | settled | (lost & was_lost)):
                break
            held, was_lost = np.where(lost, held, own), lost
        return np.where(done & ~infinite, theta, recursion.arithmetic.numbers(np.where(infinite, INFINITY, np.nan)))
