"""Truncation control: where the infinite product ends, and what stands for its remainder.

The logarithm of the product over k cycles differs from its limit by a power series in lambda^k, where
lambda is the spectral radius of the mean matrix. Richardson extrapolation removes those powers one by one,
with no need for moments. What it cannot remove (heavy tails, other eigenvalues) still decays at least
like lambda^k, and shows in the change of the extrapolated value, which is the error estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Numbers
from lst_polling.numerics.elementary import real

_RATIO = 0.7
"""The most that lambda^stride may be. Partial products that lie closer would amplify rounding errors too much."""
SAFETY = 3.0
"""The change of the extrapolated value, times this, covers a geometric remainder of ratio `_RATIO`."""
MEMORY = 0.03
"""The change before counts with this weight, so that one accidental zero does not end the product."""
_MARGIN = 5
"""The extrapolation is laid out for an error this many powers of e below the tolerance."""
_GAIN_OF_A_STEP = 30
"""lambda is known to double precision, so a step of extrapolation reduces its power by about exp(-30) at best."""
_SETTLED = 1e-6
"""The logarithm of a transient's initial transform has reached its limit once a cycle changes it by this share."""
_UNDERFLOW = -745.0


def may_revive(log: Numbers, initial: Numbers, previous: Numbers, noise: Numbers) -> Numbers:
    """Whether the terms exp(log + initial) of a transient's sum may grow again, however small they are now.

    A backlog makes them negligible in the cycles that serve it. It does so through `initial`, the logarithm of the
    transform of the initial state, which was `previous` a cycle before and has an error of `noise`.
    """
    is_moving = abs(initial - previous) > _SETTLED * abs(initial) + 2 * noise
    return is_moving & (real(initial) < -1.0) & (real(log) > _UNDERFLOW)


class Truncation(NamedTuple):
    """The plan for the products of one schedule and tolerance."""

    stride: int
    """The cycles between the partial products that are extrapolated."""
    gains: Floats
    """r^j / (1 - r^j) for each power j that is removed, where r = lambda^stride."""
    tolerance: float
    """On the logarithm of the product; relative where that is below 1, so that 1 - product keeps its digits."""
    first: int
    last: int
    """The least and the most strides."""
    expected: int
    """About how many cycles a product will take."""

    def postponed(self, cycles: int) -> "Truncation":
        """The plan for a product whose factors say nothing of its remainder for so many cycles."""
        strides = math.ceil(cycles / self.stride)
        return self._replace(first=self.first + strides, last=self.last + strides, expected=self.expected + cycles)


def plan(radius: float, tolerance: float, latency: int) -> Truncation:
    """For a mean matrix of this spectral radius, and a schedule of this `latency`."""
    radius = min(max(radius, 1e-30), 1 - 1e-13)
    stride = max(1, math.ceil(math.log(_RATIO) / math.log(radius)))
    decay = -stride * math.log(radius)
    needed = -math.log(min(tolerance, 1e-3))
    # After n steps the error is about r^(n^2 / 2).
    order = math.ceil(math.sqrt(2 * (needed + _MARGIN) / decay))
    removed = list(range(1, order + 1))
    # A power that one step cannot bring below the tolerance is removed again.
    for j in range(order):
        if (steps := math.ceil((needed - _MARGIN - j * order * decay / 2) / _GAIN_OF_A_STEP)) <= 1:
            break
        removed += [j + 1] * (steps - 1)
    powers = [math.exp(-decay * j) for j in sorted(removed)]
    first = 2 + math.ceil(latency / stride)
    # The product is given up after three times the strides that it would take without extrapolation.
    last = first + len(powers) + math.ceil(3 * (needed + 4 * _MARGIN) / decay)
    gains = np.array([power / (1 - power) for power in powers])
    return Truncation(stride, gains, tolerance, first, last, stride * (first + len(powers) + 2))


def fixed(cycles: int) -> Truncation:
    """The plain product over this many cycles, with no extrapolation."""
    return Truncation(cycles, np.empty(0), math.inf, 1, 1, cycles)


def rounding_growth(periods: int, cycles: int) -> float:
    """Rounding errors add up like a random walk, within a cycle and in the argument from cycle to cycle."""
    return 1.5 + 0.25 * periods**0.5 + 0.5 * cycles**0.5


def remainder_weights(gains: Numbers) -> Numbers:
    """The weights of the latest changes of the logarithm, newest first, whose sum is the extrapolated remainder."""
    polynomial = 1 + 0 * gains[:1]
    for gain in gains:
        polynomial = np.append(polynomial * (1 + gain), 0) - np.append(0, polynomial * gain)
    return -np.cumsum(polynomial[:0:-1])[::-1]
