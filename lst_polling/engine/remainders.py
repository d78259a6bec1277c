"""Proven bounds on the part of an infinite product that lies beyond its first K cycles.

The product over K cycles is the transform of the content X_K of a system that was empty K cycles ago. The stationary
content is X_K + R, where R >= 0 descends from what came earlier. Without an environment R is independent of X_K, so
the whole product is the first K cycles' times E exp(-u.R). The classes here bound E |1 - exp(-u.R)|: their
`shorter_than` gives a number of cycles and the bound after them, which meets the tolerance if it can.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import EPSILON, Floats
from lst_polling.engine.domain import SATURATED
from lst_polling.engine.means import MeanMap
from lst_polling.engine.periods.period import Period
from lst_polling.engine.recursion import Recursion
from lst_polling.engine.request import ProductRequest
from lst_polling.engine.schedule import Schedule
from lst_polling.model.laws import Law
from lst_polling.numerics.elementary import log1p

_MARGIN = 1.01
"""For the rounding errors of a bound itself, which are about epsilon / (1 - load)."""
_MOST_DOUBLINGS = 40
_LEAST_BLOCK = 12
"""The mean matrix may be periodic. A multiple of so many cycles undoes the periods 2, 3, 4 and 6."""
_MOST_BLOCKS = 40


class MeanContents:
    """For Re u >= 0, |1 - exp(-u.R)| <= |u|.R, whose mean the mean matrix M gives.

    All is reckoned at the start of the schedule's list of periods.
    """

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self._maps: dict[tuple[int, int], MeanMap] = {}
        whole = self._map(0, len(schedule.periods)).matrix(schedule.slots + 1)
        self.powers = [whole[:-1, :-1]]
        """M, M^2, M^4 and so on."""
        # The map takes the mean over the states of the environment. Their sum covers any path of it.
        means = whole[-1, :-1] * len(schedule.transition) * _MARGIN
        for doublings in range(_MOST_DOUBLINGS):
            later = means @ self.powers[-1]
            if 2**doublings > schedule.latency and np.all(later <= EPSILON * means):
                break
            means = means + later
            self.powers.append(self.powers[-1] @ self.powers[-1])
        else:
            means = means + np.inf
        self.means = means
        """The mean content of each slot."""
        self.caps = self._caps()

    def _map(self, first: int, end: int) -> MeanMap:
        """Of these periods."""
        if (first, end) not in self._maps:
            part = replace(self.schedule, periods=self.schedule.periods[first:end])
            self._maps[first, end] = MeanMap(part, timed=True)
        return self._maps[first, end]

    def _caps(self) -> Floats:
        """|1 - LST| is at most 2. So an argument that enters only through laws counts as at most 2 / their mean."""
        caps = np.zeros(self.schedule.slots)
        for source in self.schedule.sources:
            for function, reads in source.parts:
                for slot, weight in reads:
                    size = function.moment(1) * weight
                    if size:
                        caps[slot] = max(caps[slot], 2 / size if isinstance(function, Law) else np.inf)
        for step in MeanMap(self.schedule, mean=lambda function, slot: 0.0).steps:
            if step.keep:  # even with no input, the period keeps a share of the argument
                caps[step.slot] = np.inf
        return caps

    @cached_property
    def growth(self) -> float:
        """If all arguments have a modulus of at most 1, none at any earlier time has more than this."""
        sizes = np.array([float(bool(readers)) for readers in self.schedule.readers])
        for power in self.powers:  # which gives the sum over all cycles, and so a vector that a cycle does not raise
            sizes = sizes + power @ sizes
        growth = sizes.max()
        for position in reversed(range(len(self.schedule.periods))):
            sizes = np.abs(self._map(position, position + 1).cycle([*sizes.tolist(), 0.0])[:-1])
            growth = max(growth, sizes.max())
        return float(growth)

    def shorter_than(self, tolerance: float, request: ProductRequest, extra_clock: float) -> tuple[int, float]:
        """For all nodes of a request with one epoch.

        With an `extra_clock` it also bounds that times the mean of the timed periods' share of R.
        """
        sizes = np.minimum(np.append(abs(request.u).max(axis=1), 0.0)[request.rows], self.caps)
        extra = np.zeros(len(sizes))
        position, timed = int(request.starts[0]), int(request.timed[0])
        passed = 0
        while position or timed:
            position = position or len(self.schedule.periods)
            count = min(timed, position) or position
            back = self._map(position - count, position).cycle
            sizes = np.abs(back([*sizes.tolist(), 0.0], abs(request.clock).max() if timed else 0.0)[:-1])
            sizes = np.minimum(sizes, self.caps)
            extra = np.abs(back([*extra.tolist(), 0.0], extra_clock if timed else 0.0)[:-1])
            position -= count
            timed = max(timed - count, 0)
            passed += count
        return self._shrunk(tolerance, sizes + extra, max(math.ceil(passed / len(self.schedule.periods)), 1))

    def _shrunk(self, tolerance: float, sizes: Floats, cycles: int) -> tuple[int, float]:
        """Go on from `sizes`, which bound the moduli of the arguments at a time within the first `cycles` cycles."""
        means, powers = self.means, self.powers
        if not means @ sizes < math.sqrt(SATURATED):  # an infinite argument, which no cycle shrinks
            return cycles + len(sizes), 2.0
        if means @ sizes <= tolerance:
            return cycles, float(means @ sizes)
        while means @ (later := powers[-1] @ sizes) > tolerance:
            sizes, cycles = later, cycles + 2 ** (len(powers) - 1)
        for doublings in reversed(range(len(powers))):  # the most cycles that are too few
            if means @ (later := powers[doublings] @ sizes) > tolerance:
                sizes, cycles = later, cycles + 2**doublings
        return cycles + 1, float(means @ powers[0] @ sizes)


class Geometric(NamedTuple):
    """Left of the axis, for Re u >= -v: |1 - exp(-u.R)| <= `ratio` (exp(v.R) - 1), where `ratio` is the most |u| / v.

    At real arguments a cycle is a rising and convex map of v that keeps 0, and so is the logarithm of its factor. If a
    block of cycles has shrunk v by a factor q in every slot, then all later blocks do, and so do their logarithms.
    """

    cycles: int
    block: int
    log: float
    """Of the factor of the `block` cycles that follow the first `cycles`, in the worst state of the environment."""
    shrinkage: float
    """q."""
    total: float
    """A bound on the logarithm of the whole product, on any path of the environment."""

    def shorter_than(self, tolerance: float, ratio: float) -> tuple[int, float]:
        rest = _MARGIN * self.log / (1 - self.shrinkage)
        if not (rest < math.inf and ratio < math.inf):
            return 1, math.inf
        target = math.log1p(tolerance / ratio) if ratio else math.inf
        blocks = math.ceil(math.log(target / rest) / math.log(self.shrinkage)) if rest > target > 0 else 0
        return max(self.cycles + blocks * self.block, 1), ratio * math.expm1(rest * self.shrinkage**blocks)


def _log_factor(recursion: Recursion, periods: list[Period], clock: float = 0.0) -> float:
    """Of these periods, the latest first, at one real node and with each in its worst state. The recursion moves on."""
    total = 0.0
    for period in periods:
        if period.duration or period.laws:
            phi = period.exponent(recursion) + clock
            logs = [log1p(-recursion.evaluate(law, phi)[0]) for law in period.laws]
            total += float(np.real(np.array(logs or 0) - period.duration * phi).max())
        period.step(recursion, recursion.zero + clock)
    return total


@np.errstate(all="ignore")
def tilted_remainder(schedule: Schedule, request: ProductRequest, radius: float) -> Geometric:
    """For a request with one epoch and one node, whose arguments are -v. `radius` is that of the mean matrix."""
    start, timed, length = int(request.starts[0]), int(request.timed[0]), len(schedule.periods)
    recursion = Recursion(schedule, request)
    cycles = math.ceil(timed / length)
    first = schedule.before(start, cycles * length)
    total = _log_factor(recursion, first[:timed], request.clock[0].real) + _log_factor(recursion, first[timed:])

    radius = min(max(radius, EPSILON), 1 - EPSILON)
    block = _LEAST_BLOCK * math.ceil(math.log(0.5) / math.log(radius) / _LEAST_BLOCK)
    periods = schedule.before(start, length)
    is_read = [bool(readers) for readers in schedule.readers]  # a queue that is never visited keeps its argument
    found = Geometric(0, 1, math.inf, 0.0, math.inf)  # which bounds nothing
    for _ in range(_MOST_BLOCKS):
        before = abs(np.ravel(recursion.u)[is_read])
        log = math.fsum(_log_factor(recursion, periods) for _ in range(block))
        after = abs(np.ravel(recursion.u)[is_read])
        if not math.isfinite(total + log + after.sum()):
            break
        shrinkage = _MARGIN * float(np.max(after / before, where=after > 0, initial=EPSILON))
        if shrinkage < 1:
            found = Geometric(cycles, block, log, shrinkage, total + _MARGIN * log / (1 - shrinkage))
        if shrinkage < max(radius**block, EPSILON) ** 0.8:  # going on would save few cycles of the product
            break
        total, cycles = total + log, cycles + block
    return found
