"""The limit of a function at 0 from the right, by the initial value theorem."""

import numpy as np

from inversion.arithmetic import DOUBLES, Array, Floats, magnitude
from inversion.estimate import Cause, Outcome
from inversion.problem import Problem, Request

# The constants and margins in this file are chosen.
_RATIO = 4.0
"""Each real node is this many times the one before."""
_FIRST_POWER = -12
_LAST_POWER = 480
"""The nodes are these powers of the ratio at most. The last is near 1e290."""
_LEAST_NODES = 62
_LEAST, _MOST = 1e-290, 1e290
"""Outside this range a double may have lost digits, or be about to overflow in the formula."""


def _extrapolated(terms: Array, orders: int) -> tuple[Array, Floats]:
    """At each node, the best value that Richardson extrapolation in 1 / s gives, and its error."""
    best = terms.copy()
    least_error = np.full(len(terms), np.inf)
    for order in range(1, orders):
        change = np.concatenate([[np.nan], terms[1:] - terms[:-1]])
        terms = terms + change / (_RATIO**order - 1)
        error = 2 * magnitude(change)
        error[:-1] = np.maximum(error[:-1], error[1:])
        best = np.where(error < least_error, terms, best)
        least_error = np.fmin(error, least_error)
    return best, least_error


def _chosen(values: Array, errors: Floats) -> int:
    """The best value that agrees with all at larger s. At small s there is another plateau, the limit at infinity."""
    chosen = len(values) - 2
    for k in range(chosen - 1, -1, -1):
        if not errors[chosen] < np.inf:
            chosen = k
        elif not float(abs(values[k] - values[chosen])) <= 2 * errors[chosen]:
            break
        elif errors[k] < errors[chosen]:
            chosen = k
    return chosen


@np.errstate(all="ignore")
def initial_value(problem: Problem, scale: float = 1.0, decades: int = 30, most: float = np.inf) -> Outcome:
    """The limit of s (F(s) - F(infinity)), from real s up to so many `decades` beyond 1 / `scale`, and up to `most`.

    Extrapolation in 1 / s works at moderate s, where a transform that is a difference still has digits.
    """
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
    # Differences drop an atom at 0, but its share of the rounding stays.
    terms = arithmetic.apply("real", s[1:] * (values[:-1] - values[1:])) / (_RATIO - 1)
    sizes, steps = magnitude(terms), magnitude(np.diff(terms))
    noise = magnitude(s[1:]) * (errors[:-1] + 2 * arithmetic.epsilon * magnitude(values[:-1]))
    noise += 2 * arithmetic.epsilon * np.fmax.accumulate(sizes)
    best, truncations = _extrapolated(terms, 8 + digits // 3)
    k = _chosen(best, truncations + noise)
    truncation = truncations[k]
    if k > 1 and steps[k - 1] > 8 * noise[k] and truncation > 0.1 * steps[k - 1]:
        # Extrapolation did not help: a fractional power or a logarithm, whose steps add up like a geometric series.
        ratio = steps[k - 1] / steps[k - 2]
        truncation = max(truncation, 2 * steps[k - 1] / (1 - ratio)) if ratio < 0.999 else np.inf
    if truncation > 0.01 * sizes[k] > noise[k] and sizes[k] > 1.01 * sizes[k - 1]:
        truncation = np.inf  # the function has no finite limit
    outcome = Outcome.of(best[k : k + 1], noise[k])
    outcome.add_error(np.array([truncation]), Cause.TRUNCATION if truncation < np.inf else Cause.UNDEFINED)
    outcome.evaluations = len(powers)
    return outcome
