"""Quantiles, by bracketing and a safeguarded secant method on the logarithm of the tail."""

from collections.abc import Callable
from typing import Any

import numpy as np

from inversion.arithmetic import Arithmetic, Numbers, arithmetic_of, magnitude
from inversion.estimate import Cause, Outcome
from inversion.methods.lattice import JUST_BELOW
from inversion.problem import Budget, Problem
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.results import RELATIVE, Judged

LogTail = Callable[[Numbers], Judged]
"""y -> log P(Y > y)."""

_GUESS_NODES = 1 << 11
_WIDEN = 4.0


def hasty(problem: Problem) -> Problem:
    """With just enough effort to find the neighbourhood of a quantile."""

    def budget(arithmetic: Arithmetic) -> Budget:
        return problem.budget(arithmetic)._replace(line=_GUESS_NODES)

    return problem._replace(axes=(problem.axes[0]._replace(revivals=None),), cruder=None, budget=budget)


class _Brackets:
    """For each level: y with a tail above it (row 0) and y with a tail at or below it (row 1)."""

    def __init__(self, log_tail: LogTail, levels: Numbers) -> None:
        self.log_tail, self.levels, self.arithmetic = log_tail, levels, arithmetic_of(levels)
        self.evaluations = 0
        self.y = self.arithmetic.reals(np.array([np.zeros(len(levels)), np.full(len(levels), np.inf)]))
        self.gap = self.y.copy()
        """The logarithm of the tail there, less the level."""
        self.certain = self.y.astype(float)
        """The narrowest bracket whose ends are clearly on their sides."""
        self.error, self.cause = np.zeros(self.y.shape), np.zeros(self.y.shape, dtype=np.int64)
        self.converged = np.ones(self.y.shape, dtype=bool)

    def tried(self, where: Any, y: Numbers) -> Any:
        """Narrow the brackets `where` by the points y. Returns which side each replaced."""
        distinct, back = np.unique(self.arithmetic.reals(y), return_inverse=True)
        found, converged = self.log_tail(distinct)
        self.evaluations += found.evaluations
        gap, error = found.value[back] - self.levels[where], found.error[back]
        # A level that an atom reaches exactly, up to rounding, belongs to that atom.
        side = (~np.asarray(gap > np.where(converged[back], error, 0), dtype=bool)).astype(int)
        self.y[side, where], self.gap[side, where], self.error[side, where] = distinct[back], gap, error
        self.cause[side, where], self.converged[side, where] = found.cause[back], converged[back]
        self.certain[side, where] = np.where(magnitude(gap) > error, y.astype(float), self.certain[side, where])
        return side


def _around_guess(brackets: _Brackets, guess: Outcome, high: float) -> None:
    """Try both sides of the guess, and further from it for as long as the quantile is not between them."""
    near = np.flatnonzero((guess.value > 0) & (guess.error < guess.value / 5))
    centre, width = guess.value, 3 * guess.error + 1e-6 * guess.value
    while len(near := near[width[near] < centre[near] * 0.7]):
        if len(below := near[(brackets.y[0, near] == 0)]):
            brackets.tried(below, centre[below] - width[below])
        if len(above := near[brackets.y[1, near] == np.inf]):
            brackets.tried(above, np.minimum(centre[above] + width[above], high))
        near, width = near[(brackets.y[0, near] == 0) | (brackets.y[1, near] == np.inf)], 16 * width


def _bracket(brackets: _Brackets, scale: float, high: float) -> None:
    if len(unknown := np.flatnonzero(brackets.y[0] == 0)):
        brackets.tried(unknown, brackets.y[0, unknown])
    y = min(scale, high)
    while (brackets.y[1] == np.inf).any() and y < 1e280:
        if len(pending := np.flatnonzero((brackets.y[1] == np.inf) & (brackets.y[0] < y))):
            brackets.tried(pending, np.full(len(pending), y))
        y = min(y * max(_WIDEN, (y / scale) ** 0.25), high) if y < high else np.inf


def _onto_lattice(brackets: _Brackets, step: float) -> None:
    """Narrow each bracket to one cell, and close it if the tail passes the level by the jump at its end."""
    for turn in range(200):
        low, high = brackets.y.astype(float) / step
        if not len(where := np.flatnonzero((np.ceil(high - 1e-9) - np.floor(low + 1e-9) > 1) & (high < 2.0**52))):
            break
        above, below = brackets.gap[:, where].astype(float)
        with np.errstate(all="ignore"):
            share = np.nan_to_num(above / (above - below), nan=0.5) if turn % 3 < 2 else 0.5
        k = np.round(low[where] + share * (high - low)[where])
        k = k.clip(np.floor(low[where] + 1e-9) + 1, np.ceil(high[where] - 1e-9) - 1)
        brackets.tried(where, brackets.arithmetic.reals(k) * step)
    low, high = brackets.y.astype(float) / step
    if len(where := np.flatnonzero((np.floor(high + 1e-9) > low + 1e-9) & (high < 2.0**52))):
        end = brackets.arithmetic.reals(np.floor(high[where] + 1e-9)) * step
        inside = brackets.tried(where, end) == 1
        if len(where := where[inside]):
            jumps = brackets.tried(where, end[inside] * JUST_BELOW) == 0
            brackets.y[0, where[jumps]] = end[inside][jumps]


def _narrow(brackets: _Brackets) -> None:
    epsilon = brackets.arithmetic.epsilon
    weights, last = np.ones(brackets.y.shape), np.full(len(brackets.levels), -1)
    for _ in range(300):
        open_ = (brackets.y[1] - brackets.y[0] > 4 * epsilon * brackets.y[1]) & (brackets.y[1] < np.inf)
        trusted = brackets.error < 0.1
        rough = ~brackets.converged & np.isin(brackets.cause, (Cause.TRUNCATION, Cause.APPROXIMATION))
        hit = ((trusted | rough) & (magnitude(brackets.gap) <= np.maximum(2 * brackets.error, 4 * epsilon))).any(axis=0)
        if not len(where := np.flatnonzero(open_ & ~hit & (brackets.y[1] > 1e-280))):
            return
        (low, high), (above, below) = brackets.y[:, where], brackets.gap[:, where] * weights[:, where]
        with np.errstate(all="ignore"):
            usable = np.isfinite(magnitude(above - below)) & trusted[:, where].all(axis=0)
            share = np.where(usable, above / np.where(usable, above - below, 1), 0.5)
        before = brackets.gap[:, where].astype(float)
        side = brackets.tried(
            where, low + np.clip(share, 1e-6 if brackets.arithmetic.context is None else 0, 1 - 1e-14) * (high - low)
        )
        # Anderson and Björck: when the same end moves twice, weigh the other down so that it moves too.
        with np.errstate(all="ignore"):
            progress = 1 - brackets.gap[side, where].astype(float) / before[side, np.arange(len(where))]
        weights[1 - side, where] *= np.where(side == last[where], np.where(progress > 0.05, progress, 0.25), 1)
        weights[side, where], last[where] = 1, side


def _error_in_y(log_tail: LogTail, levels: Numbers, gap: Outcome, y: Numbers) -> Outcome:
    """The error of the quantile: that of the tail, divided by the slope of the tail."""
    width = np.clip(1e3 * gap.error, 1e-4, 0.019)
    nearby = log_tail(y * (1 - width)).outcome
    rise = magnitude(nearby.value - levels - gap.value)
    slope = np.maximum(rise - nearby.error - gap.error, 0) / width  # at least this, with respect to log y
    error = np.minimum(np.nan_to_num((gap.size + gap.error) / slope, nan=1), 1) * magnitude(y)
    return Outcome(y, error, gap.cause, nearby.evaluations)


def solve(
    log_tail: LogTail, levels: Numbers, decomposition: Decomposition, step: float | None, guess: Outcome | None
) -> Judged:
    """For each level, the least y >= 0 with log_tail(y) <= level. The tail may jump at the multiples of `step`."""
    brackets, high = _Brackets(log_tail, levels), decomposition.structure.high - decomposition.start
    if guess:
        _around_guess(brackets, guess, high)
    _bracket(brackets, decomposition.scale, high)
    if step:
        _onto_lattice(brackets, step)
    _narrow(brackets)

    closed = brackets.y[0] == brackets.y[1]
    nearer = np.argmin(np.nan_to_num(magnitude(brackets.gap), nan=np.inf), axis=0)
    at = np.where(closed | (brackets.y[1] == np.inf), 1, nearer), np.arange(len(levels))
    y, gap, converged = (
        brackets.y[at],
        Outcome(brackets.gap[at], brackets.error[at], brackets.cause[at]),
        brackets.converged[at],
    )
    # At a jump it is enough that the level lies clearly between its two sides.
    clear = (magnitude(brackets.gap) > brackets.error).all(axis=0) | converged
    outcome = Outcome(
        y, np.where(clear, 0, step or 0.0), gap.cause.copy(), brackets.evaluations + (guess.evaluations if guess else 0)
    )
    if len(where := np.flatnonzero(~closed & (y > 0) & (y < np.inf))):
        outcome[where] = _error_in_y(log_tail, levels[where], gap[where], y[where])
    widest = magnitude(brackets.certain - y).max(axis=0)
    outcome.error = np.fmin(outcome.error, widest)

    # A level that the tail's error swamps is met within tol far from its quantile.
    jumps = closed & (magnitude(brackets.gap) >= brackets.error).all(axis=0)
    swamped = ~jumps & (gap.error + np.where(closed, 0, gap.size) > magnitude(levels) / RELATIVE)
    outcome.error[swamped] = widest[swamped]
    outcome.cause[swamped & converged] = Cause.ROUNDING
    lost = (y == np.inf) | (~closed & (y == 0) & ~converged)
    outcome.error[lost], outcome.cause[lost] = np.inf, Cause.UNDEFINED
    return Judged(outcome, (converged | closed & clear) & ~swamped & ~lost)
