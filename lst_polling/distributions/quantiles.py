"""Quantiles, by bracketing and a safeguarded secant method on the logarithm of the tail, which is nearly straight.

The root finders of scipy.optimize.elementwise do not serve here. They take the function for exact, while this one
has an error at each point, which decides when to stop and becomes the error of the quantile. They work in doubles only.
And a quantile at an atom is no root: the tail jumps past the level, and the answer must be the atom itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, HUGE, Arithmetic, Array, Floats, Indices, arithmetic_of, magnitude
from inversion.estimate import Cause, Outcome, Tolerance
from inversion.methods.lattice import JUST_BELOW
from inversion.options import Options
from inversion.problem import Budget, Problem
from lst_polling.distributions.accuracy import RELATIVE, Judged, tail_tolerance

LogTail = Callable[[Array, Indices], Judged]
"""log P(X - offset > y), at points y that belong to the levels with these indices."""

# These are chosen. They decide how long a search takes, but not its result or its error.
ROUGH_TOL = 1e-4
"""A search at this tolerance is cheap. At any smaller one it starts from a first guess."""
_GUESS_TOL = 1e-5
_GUESS_NODES = 1 << 11
_WIDENING = 4.0
"""A bracket grows by at least this factor in each step."""
_MOST_LATTICE_STEPS = 200
_MOST_SECANT_STEPS = 300
_TRUSTED_ERROR = 0.1
"""The secant is used only between logarithms of the tail whose errors are smaller than this."""

_ON_LATTICE = 1e-9
"""A bracket's end within this many steps of a lattice point is on it. This is chosen, far above rounding errors."""
_WHOLE_NUMBERS = 2.0**52
"""Beyond this many steps, doubles cannot tell the points of a lattice apart."""


class Search(NamedTuple):
    """What the search needs of a distribution."""

    log_tail: Callable[[Tolerance, Options, bool], LogTail]
    """The last argument says whether a rough guess is enough."""
    offset: float | Floats
    """From where the points are measured, for each level."""
    scale: float
    low: float
    high: float
    """A typical distance from the offset, the least one and the greatest."""
    lattice: float | None
    """The step of a lattice from the offset on which there may be atoms."""
    in_doubles: Options | None
    """The default options, for a first guess. None if a guess would cost as much as the quantile itself."""


class _Brackets:
    """For each level, the lower end (row 0) has a tail above it, and the upper end (row 1) a tail at or below it."""

    def __init__(self, log_tail: LogTail, levels: Array, low: float) -> None:
        self.log_tail = log_tail
        self.low = low
        """The least value, at which each lower end stays until a point has been found for it."""
        self.levels = levels
        self.arithmetic = arithmetic_of(levels)
        self.evaluations = 0
        self.y = self.arithmetic.reals(np.repeat([[low], [np.inf]], len(levels), axis=1))
        self.gap = self.y.copy()
        """The logarithm of the tail at each end, less the level."""
        self.certain = self.y.astype(float)
        """The narrowest bracket whose ends are on their sides by more than their errors."""
        self.error = np.zeros(self.y.shape)
        self.cause = np.zeros(self.y.shape, dtype=np.int64)
        self.converged = np.ones(self.y.shape, dtype=bool)

    def narrow(self, where: Indices, y: Array) -> Indices:
        """Narrow the brackets `where` by the points y. Returns the row that each point has replaced."""
        y = self.arithmetic.reals(y)
        found, converged = self.log_tail(y, where)
        self.evaluations += found.evaluations
        gap = found.value - self.levels[where]
        # A level that an atom reaches exactly, up to rounding, belongs to that atom.
        side = (~np.asarray(gap > np.where(converged, found.error, 0), dtype=bool)).astype(int)
        self.y[side, where] = y
        self.gap[side, where] = gap
        self.error[side, where] = found.error
        self.cause[side, where] = found.cause
        self.converged[side, where] = converged
        self.certain[side, where] = np.where(magnitude(gap) > found.error, y.astype(float), self.certain[side, where])
        return side


def _around_guess(brackets: _Brackets, guess: Outcome, high: float) -> None:
    """Try both sides of the guess, and further from it for as long as the quantile is not between them."""
    centre, low = guess.value, brackets.low
    near = np.flatnonzero(guess.error < (centre - low) / 5)
    width = 3 * guess.error + 1e-6 * centre
    while len(near := near[width[near] < (centre[near] - low) * 0.7]):
        if len(below := near[brackets.y[0, near] == low]):
            brackets.narrow(below, centre[below] - width[below])
        if len(above := near[brackets.y[1, near] == np.inf]):
            brackets.narrow(above, np.minimum(centre[above] + width[above], high))
        near = near[(brackets.y[0, near] == low) | (brackets.y[1, near] == np.inf)]
        width = _WIDENING**2 * width


def _widen(brackets: _Brackets, scale: float, high: float) -> None:
    """Give each bracket two finite ends. The steps grow faster than geometrically, for the sake of power tails."""
    y = min(brackets.low + scale, high)
    while (brackets.y[1] == np.inf).any() and y < HUGE:
        if len(pending := np.flatnonzero((brackets.y[1] == np.inf) & (brackets.y[0] < y))):
            brackets.narrow(pending, np.full(len(pending), y))
        y = min(y * max(_WIDENING, (y / scale) ** 0.25), high) if y < high else np.inf
    if len(unknown := np.flatnonzero(brackets.y[0] == brackets.low)):
        brackets.narrow(unknown, brackets.y[0, unknown])


def _onto_lattice(brackets: _Brackets, step: float) -> None:
    """Narrow each bracket to one cell, and close it if the tail passes the level by the jump at the cell's end."""
    for turn in range(_MOST_LATTICE_STEPS):
        low, high = brackets.y.astype(float) / step
        first, last = np.floor(low + _ON_LATTICE) + 1, np.ceil(high - _ON_LATTICE) - 1
        if not len(where := np.flatnonzero((first <= last) & (high < _WHOLE_NUMBERS))):
            break
        above, below = brackets.gap[:, where].astype(float)
        share = np.nan_to_num(above / (above - below), nan=0.5) if turn % 3 < 2 else 0.5  # every third step bisects
        k = np.round(low[where] + share * (high - low)[where]).clip(first[where], last[where])
        brackets.narrow(where, brackets.arithmetic.reals(k) * step)
    low, high = brackets.y.astype(float) / step
    last = np.floor(high + _ON_LATTICE)
    if len(where := np.flatnonzero((last > low + _ON_LATTICE) & (high < _WHOLE_NUMBERS))):
        end = brackets.arithmetic.reals(last[where]) * step
        inside = brackets.narrow(where, end) == 1
        if len(where := where[inside]):
            jumps = brackets.narrow(where, end[inside] * JUST_BELOW) == 0
            brackets.y[0, where[jumps]] = end[inside][jumps]


def _secant(brackets: _Brackets, allowed: Floats) -> None:
    """Narrow each bracket until the tail at one of its ends equals the level within its error.

    That distance and the error together should stay within the relative error that is `allowed`.
    """
    epsilon = brackets.arithmetic.epsilon
    least_share = 1e-6 if brackets.arithmetic is DOUBLES else 0
    weights = np.ones(brackets.y.shape)
    last_side = np.full(len(brackets.levels), -1)
    for _ in range(_MOST_SECANT_STEPS):
        is_open = (brackets.y[1] - brackets.y[0] > 4 * epsilon * brackets.y[1]) & (brackets.y[1] < np.inf)
        trusted = brackets.error < _TRUSTED_ERROR
        # The error of a rough function would be no smaller at a point close by.
        rough = ~brackets.converged & np.isin(brackets.cause, (Cause.TRUNCATION, Cause.BUDGET, Cause.APPROXIMATION))
        gaps = magnitude(brackets.gap)
        room = np.where(brackets.converged, np.maximum(allowed - brackets.error, brackets.error / 16), np.inf)
        is_close = gaps <= np.maximum(np.minimum(2 * brackets.error, room), 4 * epsilon)
        # The nearer end is the one that is returned, so a flagged value at the other cannot end the search.
        hit = ((trusted | rough) & is_close & (brackets.converged | ~(gaps > gaps[::-1]))).any(axis=0)
        if not len(where := np.flatnonzero(is_open & ~hit & (brackets.y[1] > 1 / HUGE))):
            return
        low, high = brackets.y[:, where]
        above, below = brackets.gap[:, where] * weights[:, where]
        usable = np.isfinite(magnitude(above - below)) & trusted[:, where].all(axis=0)
        share = np.where(usable, above / np.where(usable, above - below, 1), 0.5)
        before = brackets.gap[:, where].astype(float)
        side = brackets.narrow(where, low + np.clip(share, least_share, 1 - 1e-14) * (high - low))
        # The rule of Anderson and Björck: when the same end moves twice, weigh the other down so that it moves too.
        progress = 1 - brackets.gap[side, where].astype(float) / before[side, np.arange(len(where))]
        weights[1 - side, where] *= np.where(side == last_side[where], np.where(progress > 0.05, progress, 0.25), 1)
        weights[side, where] = 1
        last_side[where] = side


def _with_error(brackets: _Brackets, where: Indices, gap: Outcome, y: Array) -> Outcome:
    """The error of the quantile is that of the tail, divided by the slope of the tail."""
    width = np.clip(1e3 * gap.error, 1e-4, 0.019)  # within 2%, the controller uses the same nodes again
    nearby = brackets.log_tail(y * (1 - width), where).outcome
    rise = magnitude(nearby.value - brackets.levels[where] - gap.value)
    least_slope = np.maximum(rise - nearby.error - gap.error, 0) / width  # with respect to log y
    error = np.minimum(np.nan_to_num((gap.size + gap.error) / least_slope, nan=1), 1) * magnitude(y)
    error += brackets.arithmetic.epsilon / 2 * magnitude(y)
    return Outcome(y, error, gap.cause, nearby.evaluations)


def _result(brackets: _Brackets, step: float | None) -> Judged:
    """The end of each bracket that is nearer to its level, with its error. A closed bracket is an atom."""
    levels = brackets.levels
    closed = brackets.y[0] == brackets.y[1]
    nearer = np.argmin(np.nan_to_num(magnitude(brackets.gap), nan=np.inf), axis=0)
    at = np.where(closed | (brackets.y[1] == np.inf), 1, nearer), np.arange(len(levels))
    y, converged = brackets.y[at], brackets.converged[at]
    gap = Outcome(brackets.gap[at], brackets.error[at], brackets.cause[at])
    # At a jump it is enough that the level lies clearly between its two sides.
    clear = (magnitude(brackets.gap) > brackets.error).all(axis=0) | converged
    outcome = Outcome(y, np.where(clear, 0, step or 0.0), gap.cause.copy(), brackets.evaluations)
    if len(where := np.flatnonzero(~closed & (y > brackets.low) & (y < np.inf))):
        outcome[where] = _with_error(brackets, where, gap[where], y[where])
    widest = magnitude(brackets.certain - y).max(axis=0)
    outcome.error = np.fmin(outcome.error, widest)

    # If q is smaller than the error of the distribution function, points far from the quantile meet it within tol.
    jumps = closed & (magnitude(brackets.gap) >= brackets.error).all(axis=0)
    swamped = ~jumps & (gap.error + np.where(closed, 0, gap.size) > magnitude(levels) / RELATIVE)
    outcome.error[swamped] = widest[swamped]
    outcome.cause[swamped & converged] = Cause.ROUNDING
    doubted = ~converged & ~(closed & clear) & (outcome.error == 0)  # an end of the support that may not be the answer
    outcome.error[doubted] = widest[doubted]
    lost = (y == np.inf) | (~closed & (y == brackets.low) & ~converged)
    outcome.error[lost] = np.inf
    outcome.cause[lost] = Cause.UNDEFINED
    return Judged(outcome, (converged | closed & clear) & ~swamped & ~lost)


def for_guess(problem: Problem) -> Problem:
    """The problem with just enough effort to find the neighbourhood of a quantile."""

    def budget(arithmetic: Arithmetic) -> Budget:
        return problem.budget(arithmetic)._replace(line=_GUESS_NODES)

    return problem._replace(envelope=None, cruder=None, budget=budget)


def solve(search: Search, q: Array, options: Options, upper: bool, is_guess: bool = False) -> Judged:
    """The distances from the offset at which the tail falls to q if `upper`, and else to 1 - q; for 0 < q < 1."""
    arithmetic = options.arithmetic
    levels = arithmetic.apply("log", q) if upper else arithmetic.apply("log1p", -q)
    # Of a tail that is far below every level, it is enough to know that it is below them.
    tolerance = tail_tolerance(options.tol)
    tolerance = tolerance._replace(floor=float(tolerance.allowed(np.exp(levels.astype(float).min()))))
    brackets = _Brackets(search.log_tail(tolerance, options, is_guess), levels, search.low)

    guess = None
    if search.in_doubles and arithmetic is not DOUBLES:
        guess = solve(search, q.astype(float), search.in_doubles, upper).outcome
    elif search.in_doubles and options.tol < ROUGH_TOL and not is_guess:
        loose = options._replace(tol=max(100 * options.tol, _GUESS_TOL), method="euler")
        guess = solve(search, q, loose, upper, is_guess=True).outcome
    if guess:
        brackets.evaluations += guess.evaluations
        _around_guess(brackets, guess, search.high)
    _widen(brackets, search.scale, search.high)
    step = None if is_guess else search.lattice
    if step:
        _onto_lattice(brackets, step)
    tails = np.exp(levels.astype(float))
    _secant(brackets, tolerance.allowed(tails) / tails)
    return _result(brackets, step)
