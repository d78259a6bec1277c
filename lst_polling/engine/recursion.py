"""The backward recursion of the transform's argument, for the array driver."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from inversion.arithmetic import Numbers, arithmetic_of
from lst_polling.engine.domain import INFINITY, SATURATED, guarded, rounded
from lst_polling.engine.request import ProductRequest
from lst_polling.engine.sources import Feeds
from lst_polling.model.bernstein import Bernstein
from lst_polling.numerics.formulas import Evaluator


def either(a: Numbers, b: Numbers) -> Numbers:
    """1 - (1 - a)(1 - b), without cancellation."""
    return a + b - a * b


class Recursion:
    """The argument of each slot and the terms of phi, at some time before the epoch."""

    def __init__(self, feeds: Feeds, request: ProductRequest) -> None:
        self.feeds, self.strict = feeds, request.strict
        self.arithmetic = arithmetic_of(request.u)
        self.number = self.arithmetic.number
        self.zero = self.arithmetic.numbers(np.zeros(len(request.clock)))
        self.u = [request.u[row] if row >= 0 else self.zero for row in request.rows]
        self.evaluators: dict[int, Evaluator] = {}
        self.terms = [self.term(index)[0] for index in range(len(feeds.sources))]
        # The terms that always flow are summed in a binary tree. A running sum would have to subtract,
        # and would lose the small terms to a large one.
        self.size = 1 << (feeds.slots - 1).bit_length()
        self.tree = [self.zero] * (2 * self.size)
        for slot in range(feeds.slots):
            self._sum_up(slot)

    def sum(self, terms: Iterable[Numbers]) -> Numbers:
        return reduce(np.add, [term for term in terms if term is not self.zero] or [self.zero])

    def evaluate(self, function: Bernstein, s: Numbers) -> tuple[Numbers, Numbers]:
        if id(function) not in self.evaluators:
            self.evaluators[id(function)] = function.evaluator(self.arithmetic.context)
        return guarded(function, self.evaluators[id(function)], s, self.strict)

    def term(self, index: int, slot: int = -1) -> tuple[Numbers, Numbers]:
        """A source's term of phi, and its derivative with respect to the argument of `slot`, if one is given."""
        source, total, derivative = self.feeds.sources[index], self.zero, self.zero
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
        self.tree[node] = self.sum(self.terms[index] for index in self.feeds.homes(slot))
        while node := node // 2:
            self.tree[node] = self.sum(self.tree[2 * node : 2 * node + 2])

    def all_homes(self) -> Numbers:
        """The part of phi that flows in every period."""
        return self.tree[1]

    def other_homes(self, slot: int) -> list[Numbers]:
        """Terms whose sum is that part, without what flows into this slot."""
        node = self.size + slot
        return [self.tree[(node >> height) ^ 1] for height in range(self.size.bit_length() - 1)]

    def replace(self, slot: int, argument: Numbers) -> None:
        """Give a slot a new argument, and renew the terms that read it."""
        self.u[slot] = np.where(rounded(argument).real > SATURATED, self.number(INFINITY), argument)
        for index in self.feeds.readers[slot]:
            self.terms[index] = self.term(index)[0]
        self._sum_up(slot)
