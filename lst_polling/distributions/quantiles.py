"""Quantiles, by bracketing and a safeguarded secant method on the logarithm of the tail."""

from collections.abc import Callable
from typing import Any

import numpy as np

from inversion.arithmetic import Numbers, epsilon, magnitude
from inversion.problem import Floats, Outcome, Status
from lst_polling.transforms.arithmetic import reals

LogTail = Callable[[Numbers], Outcome]

_WIDEN = 4.0


class _Brackets:
    """For each level: y with a tail above it (row 0) and y with a tail at or below it (row 1)."""

    def __init__(self, log_tail: LogTail, levels: Numbers, context: Any) -> None:
        self.log_tail, self.levels, self.evaluations = log_tail, levels, 0
        self.y = reals(np.array([np.zeros(len(levels)), np.full(len(levels), np.inf)]), context)
        self.gap = self.y.copy()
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
        return side


def _bracket(brackets: _Brackets, scale: float, high: float, context: Any) -> None:
    everyone = np.arange(len(brackets.levels))
    pending, y = everyone[brackets.tried(everyone, brackets.y[0].copy()) == 0], min(scale, high)
    while len(pending) and y < 1e280:
        pending = pending[brackets.tried(pending, reals(np.full(len(pending), y), context)) == 0]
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
    where = np.flatnonzero((brackets.y[1] > 0) & (brackets.y[1] < 2.0**52 * step))
    if len(where):
        end = reals(np.ceil(brackets.y[1, where].astype(float) / step - 1e-9), context) * step
        brackets.tried(where, end)
        jumps = brackets.tried(where, end * (1 - 1e-12)) == 0
        brackets.y[0, where[jumps]] = end[jumps]


def _narrow(brackets: _Brackets, context: Any) -> None:
    weights, last = np.ones(brackets.y.shape), np.full(len(brackets.levels), -1)
    for _ in range(300):
        open_ = (brackets.y[1] - brackets.y[0] > 4 * epsilon(context) * brackets.y[1]) & (brackets.y[1] < np.inf)
        trusted = brackets.error < 0.1
        hit = (trusted & (magnitude(brackets.gap) <= np.maximum(2 * brackets.error, 4 * epsilon(context)))).any(axis=0)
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


def solve(log_tail: LogTail, levels: Numbers, scale: float, high: float, step: float | None, context: Any) -> Outcome:
    """For each level, the least y >= 0 with log_tail(y) <= level; `high` is the end of the support."""
    brackets = _Brackets(log_tail, levels, context)
    _bracket(brackets, scale, high, context)
    if step:
        _onto_lattice(brackets, step, context)
    _narrow(brackets, context)
    closed = brackets.y[0] == brackets.y[1]
    side, everyone = (
        np.where(closed, 1, np.argmin(np.nan_to_num(magnitude(brackets.gap), nan=np.inf), axis=0)),
        np.arange(len(levels)),
    )
    side[brackets.y[1] == np.inf] = 1
    y, error = brackets.y[side, everyone], np.zeros(len(levels))
    status = np.where(closed, brackets.status.max(axis=0), brackets.status[side, everyone])
    error[closed & (status != Status.CONVERGED)] = step or 0.0
    if len(where := np.flatnonzero(~closed & (y > 0) & (y < np.inf))):
        error[where] = _spread(
            brackets, where, y[where], (magnitude(brackets.gap) + brackets.error)[side, everyone][where]
        )
    lost = y == np.inf
    return Outcome(y, np.where(lost, np.inf, error), np.where(lost, Status.UNDEFINED, status), brackets.evaluations)


def _spread(brackets: _Brackets, where: Any, y: Numbers, doubt: Floats) -> Floats:
    """The error in y that an error in the logarithm of the tail amounts to."""
    nearby = brackets.log_tail(y * (1 - 1e-4))
    brackets.evaluations += nearby.evaluations
    with np.errstate(all="ignore"):
        rise = np.maximum(magnitude(nearby.value - brackets.levels[where]) - nearby.error - doubt, 0)
        return np.minimum(np.nan_to_num(1e-4 * doubt / rise, nan=1), 1) * magnitude(y)
