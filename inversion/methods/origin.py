"""The limit of a function at 0 from the right, by the initial value theorem."""

import numpy as np

from inversion.arithmetic import DOUBLES, magnitude
from inversion.estimate import Cause, Outcome
from inversion.problem import Problem, Request

_RATIO = 4.0
_LEAST, _MOST = 1e-290, 1e290
"""Outside this range a double may have lost digits, or be about to overflow in the formula."""


def initial_value(problem: Problem, scale: float = 1.0, decades: int = 30) -> Outcome:
    """The limit of s (F(s) - F(infinity)), from real s up to so many `decades` beyond 1 / `scale`.

    Extrapolation in 1 / s works at moderate s, where a transform that is a difference still has digits.
    """
    arithmetic = problem.arithmetic
    eps, digits = arithmetic.epsilon, arithmetic.context.dps if arithmetic.context else 0
    powers = np.arange(-12, min(round(decades / np.log10(_RATIO)) + digits, 480))
    s = arithmetic.numbers(_RATIO**powers / scale)
    ((values, errors),) = problem.sampler(Request(s[None]))
    if arithmetic is DOUBLES:  # where the formula overflows or underflows at last, the nodes before must do
        in_range = np.flatnonzero((magnitude(values) > _LEAST) & (magnitude(values) < _MOST))
        usable = slice(max(in_range.max(initial=0) + 1, 62))
        s, values, errors = s[usable], values[usable], errors[usable]
    with np.errstate(all="ignore"):
        # Differences drop an atom at 0; its share of the rounding stays.
        table = arithmetic.apply("real", s[1:] * (values[:-1] - values[1:])) / (_RATIO - 1)
        plain, steps = magnitude(table), magnitude(np.diff(table))
        noise = magnitude(s[1:]) * (errors[:-1] + 2 * eps * magnitude(values[:-1])) + 2 * eps * np.fmax.accumulate(
            plain
        )
        best, doubt = table.copy(), np.full(len(table), np.inf)
        for order in range(1, 8 + digits // 3):
            change = np.concatenate([[np.nan], table[1:] - table[:-1]])
            table = table + change / (_RATIO**order - 1)
            error = magnitude(change)
            error[:-1] = np.maximum(error[:-1], error[1:])
            best, doubt = np.where(2 * error < doubt, table, best), np.fmin(2 * error, doubt)
        # Coming down from the largest s, keep the best value that agrees with all above it: at small s there
        # is another plateau, the limit at infinity.
        chosen = len(best) - 2
        for k in range(chosen - 1, -1, -1):
            if not doubt[chosen] + noise[chosen] < np.inf:
                chosen = k
            elif not float(abs(best[k] - best[chosen])) <= 2 * (doubt[chosen] + noise[chosen]):
                break
            elif doubt[k] + noise[k] < doubt[chosen] + noise[chosen]:
                chosen = k
        at = slice(chosen, chosen + 1)
        if chosen > 1 and steps[chosen - 1] > 8 * noise[chosen] and doubt[chosen] > 0.1 * steps[chosen - 1]:
            # Extrapolation did not help: a fractional power or a logarithm, whose steps add up like a geometric series.
            ratio = steps[chosen - 1] / steps[chosen - 2]
            doubt[chosen] = max(doubt[chosen], 2 * steps[chosen - 1] / (1 - ratio)) if ratio < 0.999 else np.inf
        if doubt[chosen] > 0.01 * plain[chosen] > noise[chosen] and plain[chosen] > 1.01 * plain[chosen - 1]:
            doubt[chosen] = np.inf  # the function has no finite limit
        outcome = Outcome.exact(best[at], noise[at])
        outcome.add_error(doubt[at], Cause.TRUNCATION if doubt[chosen] < np.inf else Cause.UNDEFINED)
    outcome.evaluations = len(powers)
    return outcome
