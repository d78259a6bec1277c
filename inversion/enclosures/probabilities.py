"""Bounds on a distribution function or a tail, at any points."""

from collections.abc import Iterator

import numpy as np

from inversion.arithmetic import Floats, Indices, Numbers
from inversion.enclosures import lines
from inversion.enclosures.results import AT_ZERO, ATOM, BUDGET, NOISE, OUT_OF_RANGE, UNDEFINED, UNDERFLOW, Found, Goal
from inversion.enclosures.variable import RANGE, Variable
from inversion.methods.enclosure import Bounds, Sums

_CAUTION = 8
"""After the first, a line leaves so many times less room for aliasing and errors."""
_LEAST_PLAIN_WIDTH = 1e-6
"""Down to this width rounding is no concern, so a tail needs no tilt."""
_CHERNOFF_EXCESS = 100
"""A first guess at the factor by which Chernoff's bound exceeds a far tail."""
_LEAST_WIDTH = 1e-305
"""Below this, underflow spoils the bounds."""
_STALLED = 0.25
"""The gap of a density falls like 1 / n. One that falls more slowly than this power of 1 / n is that of a peak."""
_LEAST_FOR_ATOM = 1 << 14
"""A peak counts as an atom if neither so many nodes resolve it, nor far more than the width usually needs."""


def _refine(variable: Variable, sums: Sums, x: Floats, upper: bool, goal: Goal) -> tuple[Bounds, Numbers]:
    """Add nodes as long as that can bring some point to its goal. Also gives the reason for each that misses it."""
    most = lines.most_nodes(variable, sums)
    count = min(lines.FIRST_NODES, most)
    earlier_gap, earlier_count = np.full(len(x), np.inf), count
    while True:
        sums.extend(count)
        low, high, gap, slack = bounds = sums.bounds(x, upper)
        allowed = goal.allowed(low)
        is_stalled = gap > earlier_gap * (earlier_count / count) ** _STALLED
        # A gap falls no faster than 1 / n^2. The bounds at an atom are still brought within a width of its two sides.
        is_resolved = count >= max(_LEAST_FOR_ATOM, lines.GROWTH**2 / max(goal))
        is_atom = is_stalled & (is_resolved | (gap * (count / most) ** 2 > allowed))
        is_hopeless = is_atom & (earlier_gap - gap < goal.allowed(high))
        is_noisy = ~(slack < np.maximum(goal.allowed(high) / 2, gap))
        going = (high - low > np.maximum(allowed, _LEAST_WIDTH)) & ~is_hopeless & ~is_noisy
        if not (going.any() and count < most and sums.is_defined):
            reasons = np.select([is_noisy, is_stalled, count >= most], [NOISE, ATOM, BUDGET], NOISE)
            return bounds, reasons if sums.is_defined else UNDEFINED
        factors = np.where(is_stalled | (allowed <= slack), lines.GROWTH, gap / (allowed - slack))
        earlier_gap, earlier_count = gap, count
        count = min(lines.more_nodes(count, factors[going].max()), most)


def _groups(x: Floats, chosen: Indices) -> Iterator[Indices]:
    """The chosen points in runs that lie within `SPREAD`."""
    rest = chosen[np.argsort(-x[chosen])]
    while len(rest):
        size = int((x[rest] * lines.SPREAD >= x[rest[0]]).sum())
        yield rest[:size]
        rest = rest[size:]


def _settle_by_chernoff(variable: Variable, x: Floats, found: Found, width: float) -> None:
    """Tails that Chernoff's bound puts below the width need no line."""
    logs = variable.log_chernoff(x)
    best, is_small = logs.argmin(axis=0), logs.min(axis=0) < np.log(width / 2)
    for rate in np.unique(best[is_small]).tolist():
        proven = variable.chernoff(float(variable.cumulants[0][rate]))
        bound = 2 * np.exp(proven.log_bound(x)) + np.finfo(float).tiny  # the factor is for its rounding
        is_settled = is_small & (best == rate) & (bound <= width)
        found.high[is_settled], found.reasons[is_settled] = bound[is_settled], ""


def _on_lines(variable: Variable, x: Floats, upper: bool, goal: Goal) -> Found:
    """At points that a line can serve."""
    found = Found(np.zeros(len(x)), np.ones(len(x)), np.full(len(x), NOISE, dtype=object))
    may_tilt = upper and goal.width < _LEAST_PLAIN_WIDTH
    guess = (np.exp(variable.log_chernoff(x).min(axis=0)) if may_tilt else np.ones(len(x))) / _CHERNOFF_EXCESS
    if may_tilt:
        _settle_by_chernoff(variable, x, found, max(goal.width, _LEAST_WIDTH))
    pending = np.flatnonzero(found.reasons == NOISE)
    for attempt in range(lines.ATTEMPTS):
        allowed = np.maximum(goal.allowed(guess) / (_CAUTION if attempt else 1), _LEAST_WIDTH)
        groups = list(_groups(x, pending))
        while groups:
            group = groups.pop()
            nodes = 1 if attempt else 1 / max(goal.width, goal.rtol)  # a second line amplifies errors least
            if not (sums := lines.sums_for(variable, x[group], allowed[group], nodes, may_tilt)):
                groups += np.array_split(group, 2)
                continue
            bounds, reasons = _refine(variable, sums, x[group], upper, goal)
            low, high = np.maximum(found.low[group], bounds.low), np.minimum(found.high[group], bounds.high)
            found.put(group, Found(low, high, np.where(high - low <= goal.allowed(low), "", reasons)))
        guess = np.minimum(guess, np.maximum(found.low, found.high / _CHERNOFF_EXCESS))
        can_gain = (attempt == 0) | (np.maximum(goal.allowed(guess) / _CAUTION, _LEAST_WIDTH) < allowed / 2)
        pending = np.flatnonzero((found.reasons == NOISE) & can_gain)
    return found


@np.errstate(all="ignore")
def probabilities(variable: Variable, x: Floats, upper: bool, goal: Goal) -> Found:
    """Bounds on P(X > x) if `upper`, and else on P(X <= x), at any points."""
    found = Found.exactly(np.where(np.isnan(x), np.nan, (x < 0) == upper))
    x = lines.between_steps(variable, x)
    least, most = variable.scale / RANGE, variable.scale * RANGE
    if (inside := (x > 0) & (x < np.inf)).any():
        found.put(inside, _on_lines(variable, x[inside].clip(least, most), upper, goal))
    # Out of the range of the lines, one of the two bounds comes from the end of the support.
    at_zero, too_near, too_far = x == 0, (x >= 0) & (x < least), inside & (x > most)
    towards_zero, towards_infinity = (found.high, found.low) if upper else (found.low, found.high)
    towards_infinity[too_far] = not upper
    if too_near.any():
        atom = Bounds(*np.array([*variable.atom_at_zero(), 0, 0]))
        towards_zero[too_near], towards_infinity[at_zero] = atom.complement()[1::-1] if upper else atom[:2]
    is_wide = found.high - found.low > goal.allowed(found.low)
    found.reasons[(too_near | too_far) & is_wide] = OUT_OF_RANGE
    found.reasons[at_zero & is_wide] = AT_ZERO
    found.reasons[(found.high - found.low <= _LEAST_WIDTH) & is_wide] = UNDERFLOW
    return found
