"""Quantiles, by bracketing and a safeguarded secant method on the logarithm of the tail."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from inversion.arithmetic import Numbers, epsilon, magnitude, reals
from inversion.options import Options
from inversion.problem import Outcome, Status
from lst_polling.distributions.curve import Care
from lst_polling.distributions.lattice import JUST_BELOW
from lst_polling.distributions.results import BINNED, RELATIVE
from lst_polling.distributions.shape import Shape

LogTail = Callable[..., Outcome]
"""(y, care) -> log P(Y > y)."""

_WIDEN = 4.0


class _Brackets:
    """For each level: y with a tail above it (row 0) and y with a tail at or below it (row 1)."""

    def __init__(self, log_tail: Callable[[Numbers], Outcome], levels: Numbers, context: Any) -> None:
        self.log_tail, self.levels, self.evaluations = log_tail, levels, 0
        self.y = reals(np.array([np.zeros(len(levels)), np.full(len(levels), np.inf)]), context)
        self.gap = self.y.copy()
        self.certain = self.y.astype(float)
        """The narrowest bracket whose ends are clearly on their sides."""
        self.error, self.status = np.zeros(self.y.shape), np.zeros(self.y.shape, dtype=np.int64)

    def tried(self, where: Any, y: Numbers) -> Any:
        """Narrow the brackets `where` by the points y. Returns which side each replaced."""
        distinct, back = np.unique(y, return_inverse=True)
        found = self.log_tail(distinct)
        self.evaluations += found.evaluations
        gap, error, status = found.value[back] - self.levels[where], found.error[back], found.status[back]
        # A level that an atom reaches exactly, up to rounding, belongs to that atom.
        side = (~np.asarray(gap > np.where(status == Status.CONVERGED, error, 0), dtype=bool)).astype(int)
        self.y[side, where], self.gap[side, where] = y, gap
        self.error[side, where], self.status[side, where] = error, status
        self.certain[side, where] = np.where(magnitude(gap) > error, y.astype(float), self.certain[side, where])
        return side


def _bracket(brackets: _Brackets, scale: float, high: float, context: Any, guess: Outcome | None) -> None:
    unknown = everyone = np.arange(len(brackets.levels))
    if guess and len(near := everyone[(guess.value > 0) & (guess.error < guess.value / 5)]):
        width = 3 * guess.error[near] + 1e-6 * guess.value[near]
        below = brackets.tried(near, reals(guess.value[near] - width, context)) == 0
        if below.any():
            brackets.tried(near[below], reals(np.minimum(guess.value[near] + width, high)[below], context))
        unknown = np.setdiff1d(everyone, near[below])
    if len(unknown):
        brackets.tried(unknown, brackets.y[0, unknown])
    y = min(scale, high)
    while (brackets.y[1] == np.inf).any() and y < 1e280:
        if len(pending := everyone[(brackets.y[1] == np.inf) & (brackets.y[0] < y)]):
            brackets.tried(pending, reals(np.full(len(pending), y), context))
        y = min(y * max(_WIDEN, (y / scale) ** 0.25), high) if y < high else np.inf


def _onto_lattice(brackets: _Brackets, step: float, context: Any) -> None:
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
        brackets.tried(where, reals(k, context) * step)
    low, high = brackets.y.astype(float) / step
    if len(where := np.flatnonzero((np.floor(high + 1e-9) > low + 1e-9) & (high < 2.0**52))):
        end = reals(np.floor(high[where] + 1e-9), context) * step
        inside = brackets.tried(where, end) == 1
        if len(where := where[inside]):
            jumps = brackets.tried(where, end[inside] * JUST_BELOW) == 0
            brackets.y[0, where[jumps]] = end[inside][jumps]


def _narrow(brackets: _Brackets, context: Any) -> None:
    weights, last = np.ones(brackets.y.shape), np.full(len(brackets.levels), -1)
    for _ in range(300):
        open_ = (brackets.y[1] - brackets.y[0] > 4 * epsilon(context) * brackets.y[1]) & (brackets.y[1] < np.inf)
        trusted = brackets.error < 0.1
        hit = (
            (trusted | np.isin(brackets.status, (Status.ROUGH, BINNED)))
            & (magnitude(brackets.gap) <= np.maximum(2 * brackets.error, 4 * epsilon(context)))
        ).any(axis=0)
        if not len(where := np.flatnonzero(open_ & ~hit & (brackets.y[1] > 1e-280))):
            return
        (low, high), (above, below) = brackets.y[:, where], brackets.gap[:, where] * weights[:, where]
        with np.errstate(all="ignore"):
            usable = np.isfinite(magnitude(above - below)) & trusted[:, where].all(axis=0)
            share = np.where(usable, above / np.where(usable, above - below, 1), 0.5)
        before = brackets.gap[:, where].astype(float)
        side = brackets.tried(where, low + np.clip(share, 1e-6 if context is None else 0, 1 - 1e-14) * (high - low))
        # Anderson and Björck: when the same end moves twice, weigh the other down so that it moves too.
        with np.errstate(all="ignore"):
            progress = 1 - brackets.gap[side, where].astype(float) / before[side, np.arange(len(where))]
        weights[1 - side, where] *= np.where(side == last[where], np.where(progress > 0.05, progress, 0.25), 1)
        weights[side, where], last[where] = 1, side


def solve(
    log_tail: LogTail, levels: Numbers, shape: Shape, options: Options, care: Care, guess: Outcome | None
) -> Outcome:
    """For each level, the least y >= 0 with log_tail(y) <= level, where y is measured from the shape's start."""
    context, step = options.context, shape.lattice if care > Care.HASTY else None
    brackets = _Brackets(partial(log_tail, care=min(care, Care.USUAL)), levels, context)
    _bracket(brackets, shape.scale, shape.structure.high - shape.start, context, guess)
    if step:
        _onto_lattice(brackets, step, context)
    _narrow(brackets, context)
    closed, everyone = brackets.y[0] == brackets.y[1], np.arange(len(levels))
    nearer = np.argmin(np.nan_to_num(magnitude(brackets.gap), nan=np.inf), axis=0)
    side = np.where(closed | (brackets.y[1] == np.inf), 1, nearer)
    y, gap, doubt, status = (a[side, everyone] for a in (brackets.y, brackets.gap, brackets.error, brackets.status))
    # At a jump it is enough that the level lies clearly between its two sides.
    clear = (magnitude(brackets.gap) > brackets.error).all(axis=0) | (status == Status.CONVERGED)
    outcome = Outcome(y, np.where(clear, 0, step or 0.0), np.where(closed & clear, Status.CONVERGED, status))
    if len(where := np.flatnonzero(~closed & (y > 0) & (y < np.inf))):
        gaps = Outcome(gap[where], doubt[where], status[where])
        outcome.put(where, _last_step(log_tail, levels[where], gaps, y[where], RELATIVE * options.tol, care))
    widest = magnitude(brackets.certain - y).max(axis=0)
    outcome.error = np.fmin(outcome.error, widest)
    # A level that the tail's error swamps is met within tol far from its quantile.
    jumps = closed & (magnitude(brackets.gap) >= brackets.error).all(axis=0)
    swamped = ~jumps & (doubt + np.where(closed, 0, magnitude(gap)) > magnitude(levels) / RELATIVE)
    outcome.error[swamped] = widest[swamped]
    outcome.status[swamped] = np.maximum(outcome.status[swamped], Status.ROUNDING)
    lost = (y == np.inf) | (~closed & (y == 0) & (status != Status.CONVERGED))
    outcome.error[lost], outcome.status[lost] = np.inf, Status.UNDEFINED
    outcome.evaluations += brackets.evaluations
    return outcome


def _last_step(log_tail: LogTail, levels: Numbers, gap: Outcome, y: Numbers, rtol: float, care: Care) -> Outcome:
    """The error in y that the tail's amounts to; where rounding was in the way, after one step with more digits."""
    width = np.clip(1e3 * gap.error, 1e-4, 0.03)
    nearby = log_tail(y * (1 - width), care=min(care, Care.USUAL))
    rise = magnitude(nearby.value - levels - gap.value)
    slope, known = rise / width, np.maximum(rise - nearby.error - gap.error, 0) / width  # with respect to log y
    doubt = magnitude(gap.value) + gap.error
    if len(noisy := np.flatnonzero((gap.status == Status.ROUNDING) & (known > slope / 2) & (care == Care.UTMOST))):
        # Three precise values share their nodes. In logarithms a heavy tail is nearly straight.
        spacing = (2 * doubt / known)[noisy].clip(1e-6, 0.1)
        precise = log_tail((y[noisy] * (1 + np.outer([-1, 0, 1], spacing))).ravel(), care=care)
        below, here, above = precise.value.reshape(3, -1) - levels[noisy]
        straight = 2 * here / (below - above)
        bend = straight**2 * (below - 2 * here + above) / (below - above)
        y[noisy] = y[noisy] * (1 + spacing * (straight + bend))
        unsure = magnitude(bend * (below - above)) * spacing * 4
        doubt[noisy] = 2 * precise.error.reshape(3, -1).max(axis=0) + unsure
        status = precise.status.reshape(3, -1).max(axis=0)
        gap.status[noisy] = np.where(unsure <= rtol / 2, status, Status.ROUNDING)
    error = np.minimum(np.nan_to_num(doubt / known, nan=1), 1) * magnitude(y)
    return Outcome(y, error, gap.status, nearby.evaluations)
