"""One-dimensional searches on probabilities. Each returns a point that it has evaluated, so bounds stay valid."""

import math
from collections.abc import Callable

import numpy as np

LOG_RANGE = 700
"""exp(700) and exp(-700) are near the ends of the range of doubles."""
_LOGITS = np.linspace(-18, 18, 19)
"""The points of a scan, two apart. They were chosen to come within about 1e-8 of either end of the interval."""
_LOG_TOLERANCE = 1e-10
"""The chosen relative accuracy of a level."""


def least_between(probability: Callable[[float], float], low: float, high: float) -> float:
    """The least value of a function on (low, high), whose minimum may lie very near either end."""
    from scipy.optimize import minimize_scalar

    def at(logit: float) -> float:
        return probability(low + (high - low) / (1 + math.exp(-logit)))

    # A scan comes first because the function may be flat, at 1, over most of the interval.
    values = [at(logit) for logit in _LOGITS]
    best = _LOGITS[np.argmin(values)]
    refined = minimize_scalar(lambda logit: _log(at(logit)), bounds=(best - 2, best + 2), options={"xatol": 1e-3})
    return min(*values, at(refined.x))


def least_level(tail: Callable[[float], float], start: float, probability: float) -> float:
    """The least x >= 0 with tail(x) <= probability, for a falling tail that is 1 up to ``start``."""
    from scipy.optimize import brentq

    if probability in (0, 1):
        return 0.0 if probability else math.inf

    def surplus(log_gap: float) -> float:
        return _log(tail(start + math.exp(log_gap))) - math.log(probability)

    low = high = math.log(start or 1)
    step = 1.0
    while surplus(high) > 0:
        if high == LOG_RANGE:
            return math.inf
        low, high, step = high, min(high + step, LOG_RANGE), 2 * step
    while surplus(low) <= 0:
        low, high, step = low - step, low, 2 * step

    # The root finder may stop on either side of the root, and only a level right of it is a bound.
    log_gap = brentq(surplus, low, high, xtol=_LOG_TOLERANCE, disp=False)
    step = _LOG_TOLERANCE
    while tail(start + math.exp(log_gap)) > probability:
        log_gap += step
        step *= 2
    return start + math.exp(log_gap)


def _log(probability: float) -> float:
    """A logarithm that stays finite, as the searches need. That of 0 is below that of every positive double."""
    return math.log(min(probability, 1e300)) if probability > 0 else -800.0
