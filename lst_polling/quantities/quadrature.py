"""Rules for the integrals over time that a transform can contain."""

import math
from collections.abc import Callable

import numpy as np

from inversion.arithmetic import Arithmetic, Floats, magnitude
from lst_polling.numerics.elementary import Numbers, exp


def gauss(count: int) -> tuple[Floats, Floats]:
    """Points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (1 + points) / 2, weights / 2


def integrate(
    f: Callable[[Numbers], tuple[Numbers, Floats]], length: float, arithmetic: Arithmetic, roughly: bool
) -> tuple[Numbers, Floats]:
    """The integral from 0 to `length`, and its error, by the tanh-sinh rule, which copes with layers at both ends.

    `f` maps times to values and errors, each of shape (times, n).
    """
    reach = math.asinh((3 - math.log(arithmetic.epsilon)) / 3)
    total: Numbers = 0
    noise: Numbers = 0
    for level in range(2, 4 if roughly else 10):
        step = 2.0**-level
        k = np.arange(-int(reach / step), int(reach / step) + 1)
        growth = exp(arithmetic.reals((k if level == 2 else k[k % 2 == 1]) * step))
        odds = exp(1.5 * (growth - 1 / growth))
        weights = length * step * 1.5 * (growth + 1 / growth) * odds / (1 + odds) / (1 + odds)
        values, errors = f(length * odds / (1 + odds))
        previous, total, noise = total, total / 2 + weights @ values, noise / 2 + magnitude(weights) @ errors
        change = magnitude(total - previous)
        # Each level about doubles the number of right digits. The estimate assumes only half as many more.
        error = change * np.sqrt(change / (magnitude(total) + 1e-300)).clip(0, 1)
        if level > 2 and not np.any(error > noise):
            break
    return total, error + noise
