"""Truncation control: how the remainder of the infinite product is closed.

The logarithm of the product over k cycles differs from its limit by a power series in lambda^k, where
lambda is the Perron root of the mean matrix. Richardson extrapolation removes those powers one by one,
with no need for moments. What it cannot remove (heavy tails, other eigenvalues) still decays at least
like lambda^k, and shows in the change of the extrapolated value, which is the error estimate.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Extrapolating from cycles that lie closer than this ratio would amplify rounding errors more than it gains.
_RATIO = 0.7

# The change of the extrapolated value, times this, covers a geometric remainder of ratio _RATIO.
SAFETY = 3.0
# The change before also counts, so that one accidental zero does not end the product.
MEMORY = 0.03


class Closure(NamedTuple):
    stride: int
    """Cycles between the partial products that are extrapolated."""
    gains: NDArray[np.float64]
    """r^j / (1 - r^j) for each power j that is removed, where r = lambda^stride."""
    tolerance: float
    """On the logarithm of the product; relative where that is below 1, so that 1 - product keeps its digits."""
    first: int
    last: int
    """The least and the most strides."""
    expected: int
    """About how many cycles it will take."""


def plan(perron: float, tolerance: float, latency: int) -> Closure:
    """The closure for a mean matrix of this Perron root."""
    perron = min(max(perron, 1e-30), 1 - 1e-13)
    stride = max(1, math.ceil(math.log(_RATIO) / math.log(perron)))
    folds, decay = -math.log(min(tolerance, 1e-3)), -stride * math.log(perron)
    order = math.ceil(math.sqrt(2 * (folds + 5) / decay))
    # The root is known to double precision. Removing a power twice squares what that leaves of it.
    repeats = [max(1, math.ceil((folds - 5 - j * order * decay / 2) / 30)) for j in range(order)]
    powers = [math.exp(-decay * j) for j, count in enumerate(repeats, 1) for _ in range(count)]
    first = 2 + math.ceil(latency / stride)
    last = first + len(powers) + math.ceil(3 * (folds + 20) / decay)
    gains = np.array([power / (1 - power) for power in powers])
    return Closure(stride, gains, tolerance, first, last, stride * (first + len(powers) + 2))


def fixed(cycles: int) -> Closure:
    """The plain product over this many cycles, with no extrapolation."""
    return Closure(cycles, np.empty(0), math.inf, 1, 1, cycles)


def remainder_weights(gains: NDArray[Any]) -> NDArray[Any]:
    """The weights of the latest changes of the logarithm, newest first, whose sum is the extrapolated remainder."""
    polynomial = 1 + 0 * gains[:1]
    for gain in gains:
        polynomial = np.append(polynomial * (1 + gain), 0) - np.append(0, polynomial * gain)
    return -np.cumsum(polynomial[:0:-1])[::-1]
