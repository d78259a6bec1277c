"""Adaptive Euler inversion in one dimension, with nodes shared between points."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import EPSILON, Numbers, apply, epsilon, magnitude
from inversion.corners import extrapolated
from inversion.line import SAFETY, Line, windows
from inversion.problem import Floats, Outcome, Problem, Status, judge
from inversion.thinning import Thinning, thinning


@dataclass
class _Window:
    """Points that share a line."""

    line: Line
    indices: NDArray[np.int64]
    unresolved: bool = False
    thin: Thinning | None = None
    values: Numbers = ()
    """The transform at the real node 1 / T, and then along the line."""
    errors: Numbers = ()
    history: list[Numbers] = field(default_factory=list)
    """One-sided sums at the points, for each number of nodes so far."""

    def missing(self) -> Numbers:
        if len(self.values):
            return self.line.nodes(np.arange(len(self.values) - 1, self.line.count))
        return np.concatenate(
            [[1 / self.line.period + 0j], self.line.nodes(self.thin.positions if self.thin else None)]
        )

    def receive(self, values: Numbers, errors: Floats) -> bool:
        """Take the transform at the missing nodes. False if they were too few, and all must be asked for."""
        if thin := self.thin:
            self.thin = None
            if (
                not abs(thin.check @ values[1:]).max()
                <= (errors + EPSILON * abs(values))[-len(thin.positions) // 2 :].sum() / 4
            ):
                return False
            spread = np.interp(np.arange(self.line.count), thin.positions, errors[1:])
            values = np.concatenate(
                [values[:1], (thin.matrix @ values[1:].view(float).reshape(-1, 2)).view(complex)[:, 0]]
            )
            errors = np.concatenate([errors[:1], spread])
        self.values, self.errors = np.concatenate([self.values, values]), np.concatenate([self.errors, errors])
        return True

    def keep(self, chosen: NDArray[np.bool_]) -> None:
        self.indices, self.history = self.indices[chosen], [sums[chosen] for sums in self.history]


def _aliasing(window: _Window, size: Floats, later: float) -> Floats:
    """What the period folds back onto values of this size; `later` is as much from near the period's end."""
    folded = math.exp(-window.line.damping)
    typical = np.nan_to_num(float(abs(window.values[0]) / window.line.period))
    rise = np.clip(later / (folded * size + 1e-300), 1, 1e3) ** 0.7
    return 2 * later * rise + folded * (size + typical)


def _summed(problem: Problem, window: _Window, t: Numbers) -> Outcome:
    line, values, context = window.line, window.values[1:], problem.context
    (fine, band), k, eps = line.tapers(), np.arange(line.count), epsilon(context)
    t, side = problem.corners(t) if problem.corners else (t, None)
    # Points just before 0 stand for the end of the period, and show how large the function becomes.
    ghosts = np.array([-1, -2] if line.exact else [-t[0], -1.25 * t[0]], dtype=t.dtype)
    terms = np.array([fine * values, band * values, fine * values * (k + 0.5)])
    total, difference, slope = line.sums(np.concatenate([ghosts, t]), terms)
    scale = line.scale(t)
    value, growth = scale * apply("real", total[2:], context), magnitude(scale)

    # The modulus of the complex difference is its envelope, which has no accidental zeros.
    leak = SAFETY * magnitude(difference)
    truncation = growth * leak[2:]
    jitter = magnitude(fine) * (window.errors[1:] + eps * (1 + np.sqrt(k) / 2) * magnitude(values))
    top = jitter.max() + 1e-300
    jitter /= top
    noise = 2 * top * math.sqrt(jitter @ jitter)
    phase = eps * 2 * np.pi / float(line.period) * magnitude(t) * magnitude(slope[2:])
    rounding = growth * (noise + phase) + 2 * eps * magnitude(value)

    if side is not None and side.any():
        jump = scale / 2 * apply("real", line.damping * total[2:] + 2j * np.pi * slope[2:], context) / fine.sum()
        window.history.append(value + side * jump / 2)
        limit, doubt = extrapolated(window.history)
        better = (side != 0) & (doubt + 4 * rounding < truncation)
        value, truncation = np.where(better, limit, value), np.where(better, doubt + 4 * rounding, truncation)

    size = magnitude(value)
    if problem.falling:
        aliasing = 1.1 * math.exp(-line.damping) * size
    else:
        seen = magnitude(apply("real", total[:2], context)) - leak[:2] - 2 * noise
        aliasing = _aliasing(window, size, max(seen.max(), 0) * float(line.scale(ghosts[:1])[0]))
    return judge(value, truncation, rounding, aliasing, problem.target(size))


def _refined(problem: Problem, t: Numbers, pending: list[_Window]) -> Outcome:
    """Double the nodes of each window until its points converge. All windows share each call of the transform."""
    outcome = Outcome.blank(len(t), problem.context)
    while pending:
        nodes = [window.missing() for window in pending]
        values, errors = problem.sampler(np.concatenate(nodes))
        outcome.evaluations += len(values)
        again, first = [], 0
        for window, new in zip(pending, nodes, strict=True):
            first += len(new)
            if not window.receive(values[first - len(new) : first], errors[first - len(new) : first]):
                again.append(window)
                continue
            result = _summed(problem, window, t[window.indices])
            if window.unresolved:
                result.status[result.status < Status.UNRESOLVED] = Status.UNRESOLVED
            outcome.put(window.indices, result)
            if (rough := result.status == Status.ROUGH).any() and 2 * window.line.count <= problem.budget:
                window.keep(rough)
                window.line = window.line._replace(count=2 * window.line.count)
                again.append(window)
        pending = again
    return outcome


def _on_lines(problem: Problem, t: Numbers, damping: float, stretch: int) -> Outcome:
    pending, approximate = [], t.astype(float)
    for indices in windows(approximate):
        first, last = float(approximate[indices[0]]), float(approximate[indices[-1]])
        plain = Line.covering(first, last, damping, stretch, problem.context, problem.depth)
        line = plain.resolving(problem.bandwidth(first, last)) if problem.bandwidth else plain
        affordable = line.count <= max(problem.budget, plain.count)
        thin = thinning(plain.count, 38) if problem.smooth and not problem.context and line == plain else None
        pending.append(_Window(line if affordable else plain, indices, not affordable, thin))
    return _refined(problem, t, pending)


def _on_circle(problem: Problem, k: Numbers, damping: float, stretch: int) -> Outcome:
    line = Line.circle(float(k.max()), damping, stretch, problem.context)
    return _refined(problem, k, [_Window(line, np.arange(len(k)))])


@np.errstate(all="ignore")
def euler(problem: Problem, t: Numbers, sequence: bool = False) -> Outcome:
    """The function at positive points; or a `sequence` at whole t >= 0, from its generating function of exp(-s)."""
    attempt = _on_circle if sequence else _on_lines
    damping = min(max(7 - math.log(problem.tol), 16), math.inf if problem.context else 32)
    outcome = attempt(problem, t, damping, 2 if problem.depth else 3 if problem.context else 4)
    # More damping subdues a growing function. A longer period amplifies rounding errors less.
    retries = (Status.ALIASED, 30, 6), (Status.ROUNDING, -4 if problem.falling else 10, 12)
    for cause, extra, stretch in retries if problem.patient and outcome.status.any() else ():
        if len(again := np.flatnonzero(outcome.status == cause)):
            outcome.improve(again, attempt(problem, t[again], damping + extra, stretch))
    return outcome
