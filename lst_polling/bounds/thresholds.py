"""The free constants of Theorems 6 and 7.

If P(B_i > x) <= G(x) for every i then, however the B_i depend on each other,

    P(sum w_i B_i > budget) <= sum G(x_i)   for any thresholds x_i >= 0 with sum w_i x_i <= budget.

Each function minimises the right side for one kind of G and a positive budget. The result may exceed 1.
"""

import math
from collections.abc import Callable

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.bounds.weights import Weights
from lst_polling.errors import ModelError

# Candidate thresholds, as multiples of their weighted mean: 0.1% apart near it, and from 4e-5 to 1e97 in all.
_GRID = np.exp(0.05 * np.sinh(np.arange(-300, 456) / 50))
_MIDDLE = 300
"""The index of the multiple 1 in the grid."""
_CHUNK = 25
"""G is tabulated this many points at a time, so that it is not called far beyond where it is negligible."""
_PRICE_TOLERANCE = 1e-6
"""The chosen accuracy of the logarithm of the Lagrange multiplier, far finer than the grid."""


def exponential_sum(factor: float, decay: float, weights: Weights, budget: float) -> float:
    """For G(x) = factor exp(-decay x) the best thresholds are max(0, level - log w_i) / decay."""
    # If only the blocks from j on have positive thresholds, the budget that they use is linear in the level. The true
    # use is the greatest of these linear functions, so the level is the least of their solutions.
    mass = np.cumsum(weights.mass[::-1])
    moment = np.cumsum((weights.mass * weights.depth)[::-1])
    with np.errstate(over="ignore"):
        level = np.min((decay * budget - moment) / mass)
        return float(weights.count @ np.exp(math.log(factor) - np.maximum(level + weights.depth, 0)))


def polynomial_sum(factor: float, power: float, weights: Weights, budget: float) -> float:
    """For G(x) = factor x^-m the least sum is factor budget^-m (sum w_i^(m / (m + 1)))^(m + 1), by Hoelder."""
    norm = weights.count @ np.exp(-weights.depth * power / (power + 1))
    with np.errstate(over="ignore"):
        return float(np.exp(math.log(factor) + (power + 1) * math.log(norm) - power * math.log(budget)))


def general_sum(tail: Callable[[Floats], Floats], weights: Weights, budget: float) -> float:
    """For any G, let each term minimise G(x) + price w_i x over a grid, where the price is a Lagrange multiplier.

    That is optimal up to the grid if G is convex. The sum comes from G itself at thresholds that meet the budget,
    so it is a bound whatever the shape of G.
    """
    mean = budget / weights.mass.sum()
    at_mean = float(tail(np.array([mean]))[0])
    # Some threshold is at most the mean, so if G is 1 there, no sum is less. If G is 0 there, equal thresholds give 0.
    if at_mean in (0, 1):
        return at_mean
    values = _tabulate(tail, mean, negligible=1e-16 * at_mean / weights.count.sum())
    flatness = _hull_flatness(values)

    def multiples(log_price: float) -> Floats:
        return _GRID[np.searchsorted(flatness, weights.depth - log_price)]

    # Bisect for the logarithm of the price at which the thresholds just use the budget.
    cheap = -flatness[-1] - 1
    dear = weights.depth[-1] - flatness[0] + 1
    while dear - cheap > _PRICE_TOLERANCE:
        middle = (cheap + dear) / 2
        if weights.mass @ multiples(middle) > weights.mass.sum():
            cheap = middle
        else:
            dear = middle
    # One choice overspends and the other underspends. Scaling each to the budget removes the grid's first-order loss.
    return min(float(weights.count @ tail(x * (budget / (weights.mass @ x)))) for x in map(multiples, (cheap, dear)))


def _tabulate(tail: Callable[[Floats], Floats], mean: float, negligible: float) -> Floats:
    """G on the grid, up to where it is negligible. Further out, a user's formula may overflow."""
    values = tail(mean * _GRID[: _MIDDLE + 1])
    while values[-1] > negligible:
        if values.size == _GRID.size:
            raise ModelError(
                f"tail is still {values[-1]:g} at {mean * _GRID[-1]:g}; it must fall to zero at least as fast as "
                "x ** -0.5"
            )
        with np.errstate(over="ignore"):
            values = np.concatenate([values, tail(mean * _GRID[values.size : values.size + _CHUNK])])
    return values[: _MIDDLE + np.argmax(values[_MIDDLE:] <= negligible) + 2]


def _hull_flatness(values: Floats) -> Floats:
    """-log of the rate at which the lower convex hull of G falls, between each grid point and the next."""
    from scipy.optimize import isotonic_regression

    widths = np.diff(_GRID[: values.size])
    slopes = isotonic_regression(-np.diff(values) / widths, weights=widths, increasing=False).x
    return -np.log(np.maximum(slopes, math.ulp(0)))
