"""The atom of a function at 0 and its limit from the right, by the initial value theorem."""

import numpy as np

from inversion.arithmetic import DOUBLES, Array, Floats, Indices, arithmetic_of, magnitude
from inversion.estimate import Cause, Outcome
from inversion.problem import Problem, Request, Samples

# The constants and margins in this file are chosen.
_RATIO = 4.0
"""Each real node is this many times the one before."""
_FIRST_POWER = -12
_LAST_POWER = 480
"""The nodes are these powers of the ratio at most. The last is near 1e290."""
_LEAST_NODES = 62
_LEAST, _MOST = 1e-290, 1e290
"""Outside this range a double may have lost digits, or be about to overflow in the formula."""


def _extrapolated(terms: Array, ratio: float, orders: int) -> Samples:
    """At each node, the best value that Richardson extrapolation in 1 / s gives, and its error."""
    best = terms.copy()
    least_error = np.full(terms.shape, np.inf)
    for order in range(1, orders):
        change = np.concatenate([np.nan * terms[:1], terms[1:] - terms[:-1]])
        terms = terms + change / (ratio**order - 1)
        error = 2 * magnitude(change)
        error[:-1] = np.maximum(error[:-1], error[1:])
        best = np.where(error < least_error, terms, best)
        least_error = np.fmin(error, least_error)
    return best, least_error


def _chosen(values: Array, errors: Floats) -> Indices:
    """The best value that agrees with all at larger s. At small s there is another plateau, the limit at infinity."""
    columns = np.arange(values.shape[1])
    chosen, agrees = np.full(len(columns), len(values) - 2), np.full(len(columns), True)
    for k in range(len(values) - 3, -1, -1):
        error = errors[chosen, columns]
        is_void = ~(error < np.inf)
        agrees &= is_void | (magnitude(values[k] - values[chosen, columns]) <= 2 * error)
        if not agrees.any():
            break
        chosen[agrees & (is_void | (errors[k] < error))] = k
    return chosen


@np.errstate(all="ignore")
def limit(terms: Array, noise: Floats, ratio: float) -> tuple[Array, Floats, Floats]:
    """The limit at s = infinity of each column, whose rows belong to real nodes that grow by this ratio.

    Returns it with its errors from rounding and from the extrapolation in 1 / s. That works at moderate s, where a
    transform that is a difference still has digits.
    """
    arithmetic = arithmetic_of(terms)
    sizes, steps = magnitude(terms), magnitude(terms[1:] - terms[:-1])
    noise = noise + 2 * arithmetic.epsilon * np.fmax.accumulate(sizes)
    best, truncations = _extrapolated(terms, ratio, 8 + (arithmetic.context.dps // 3 if arithmetic.context else 0))
    k, own = _chosen(best, truncations + noise), np.arange(terms.shape[1])
    truncation, rounding, size, step = truncations[k, own], noise[k, own], sizes[k, own], steps[k - 1, own]
    # Where extrapolation did not help, there is a fractional power or a logarithm, whose steps add up geometrically.
    fall = step / steps[k - 2, own]
    settles = (k > 1) & (fall < 0.999)
    rest = np.where(settles, np.maximum(truncation, 2 * step / (1 - fall)), np.inf)
    is_slow = (k > 1) & (step > 8 * rounding) & (truncation > 0.1 * step)
    grows = (truncation > 0.01 * size) & (0.01 * size > rounding) & (size > 1.01 * sizes[k - 1, own])
    return best[k, own], rounding, np.where(is_slow | grows, rest, truncation)


def slopes(s: Array, values: Array, errors: Floats, ratio: float) -> Samples:
    """The slopes of F in 1 / s, whose limit is the density at 0. They drop an atom, but not its rounding."""
    noise = magnitude(s[1:]) * (errors[:-1] + 2 * arithmetic_of(values).epsilon * magnitude(values[:-1]))
    return s[1:] * (values[:-1] - values[1:]) / (ratio - 1), noise


@np.errstate(all="ignore")
def initial_value(problem: Problem, scale: float = 1.0, decades: int = 30, most: float = np.inf) -> Outcome:
    """A function's limit at 0, from real s up to so many `decades` beyond 1 / `scale`, and up to `most`."""
    arithmetic = problem.arithmetic
    digits = arithmetic.context.dps if arithmetic.context else 0
    powers = np.arange(_FIRST_POWER, min(round(decades / np.log10(_RATIO)) + digits, _LAST_POWER))
    powers = powers[_RATIO**powers <= most * scale]
    s = arithmetic.numbers(_RATIO**powers / scale)
    ((values, errors),) = problem.sampler(Request(s[None]))
    if arithmetic is DOUBLES:  # where the formula overflows or underflows at last, the nodes before must do
        in_range = np.flatnonzero((magnitude(values) > _LEAST) & (magnitude(values) < _MOST))
        usable = slice(max(in_range.max(initial=0) + 1, _LEAST_NODES))
        s, values, errors = s[usable], values[usable], errors[usable]
    value, rounding, truncation = limit(*slopes(s[:, None], values[:, None], errors[:, None], _RATIO), _RATIO)
    outcome = Outcome.of(arithmetic.apply("real", value), rounding)
    outcome.add_error(truncation, Cause.TRUNCATION if truncation[0] < np.inf else Cause.UNDEFINED)
    outcome.evaluations = len(powers)
    return outcome
