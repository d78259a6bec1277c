"""Adaptive Euler inversion in one dimension, with nodes shared between points."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Numbers, apply, epsilon, magnitude
from inversion.line import SAFETY, Line, windows
from inversion.problem import Outcome, Problem, Status, judge


@dataclass
class _Window:
    line: Line
    indices: NDArray[np.int64]
    values: Numbers = ()
    """The transform at the real node 1 / T, and then along the line."""
    errors: Numbers = ()
    unresolved: bool = False

    def missing(self) -> Numbers:
        if len(self.values):
            return self.line.nodes(len(self.values) - 1)
        return np.concatenate([[1 / self.line.period + 0j], self.line.nodes()])


def _summed(problem: Problem, window: _Window, t: Numbers) -> Outcome:
    line, values, eps = window.line, window.values[1:], epsilon(problem.context)
    (fine, band), k = line.tapers(), np.arange(line.count)
    # Points just before 0 stand for the end of the period, and show how large the function becomes.
    ghosts = np.array([-1, -2] if line.exact else [-t[0], -1.25 * t[0]], dtype=t.dtype)
    terms = np.array([fine * values, band * values, fine * values * (k + 0.5)])
    total, difference, slope = line.sums(np.concatenate([ghosts, t]), terms)
    scale, period = line.scale(t), float(line.period)
    value, growth = scale * apply("real", total[2:], problem.context), magnitude(scale)
    size = magnitude(value)

    # The modulus of the complex difference is its envelope, which has no accidental zeros.
    truncation = SAFETY * magnitude(difference)
    jitter = magnitude(fine) * (window.errors[1:] + eps * (1 + np.sqrt(k) / 2) * magnitude(values))
    top = jitter.max() + 1e-300
    noise = 2 * top * np.linalg.norm(jitter / top)
    rounding = growth * (noise + eps * 2 * np.pi * magnitude(t) / period * magnitude(slope[2:])) + 2 * eps * size

    seen = magnitude(apply("real", total[:2], problem.context)) - truncation[:2] - 2 * noise
    later = max(seen.max(), 0) * magnitude(line.scale(ghosts[:1]))
    folded = math.exp(-line.damping)
    rise = np.clip(later / (folded * size + 1e-300), 1, 1e3) ** 0.7
    typical = np.nan_to_num(float(abs(window.values[0]))) / period
    aliasing = 1.1 * folded * size if problem.falling else 2 * later * rise + folded * (size + typical)
    return judge(value, growth * truncation[2:], rounding, aliasing, problem.target(size))


def _refined(problem: Problem, t: Numbers, pending: list[_Window]) -> Outcome:
    """Double the nodes of each window until its points converge. All windows share each call of the transform."""
    outcome = Outcome.blank(len(t), problem.context)
    while pending:
        nodes = [window.missing() for window in pending]
        values, errors = problem.sampler(np.concatenate(nodes))
        outcome.evaluations += len(values)
        again, first = [], 0
        for window, new in zip(pending, nodes, strict=True):
            window.values = np.concatenate([window.values, values[first : first + len(new)]])
            window.errors = np.concatenate([window.errors, errors[first : first + len(new)]])
            first += len(new)
            with np.errstate(all="ignore"):
                result = _summed(problem, window, t[window.indices])
            if window.unresolved:
                result.status[result.status < Status.UNRESOLVED] = Status.UNRESOLVED
            outcome.put(window.indices, result)
            window.indices = window.indices[result.status == Status.ROUGH]
            if len(window.indices) and 2 * window.line.count <= problem.budget:
                window.line = window.line._replace(count=2 * window.line.count)
                again.append(window)
        pending = again
    return outcome


def _on_lines(problem: Problem, t: Numbers, damping: float, stretch: int) -> Outcome:
    pending, approximate = [], t.astype(float)
    for indices in windows(approximate):
        first, last = approximate[indices[[0, -1]]].tolist()
        plain = Line.covering(first, last, damping, stretch, problem.context, problem.depth)
        line = plain.resolving(problem.bandwidth(first, last)) if problem.bandwidth else plain
        affordable = line.count <= max(problem.budget, plain.count)
        pending.append(_Window(line if affordable else plain, indices, unresolved=not affordable))
    return _refined(problem, t, pending)


def _on_circle(problem: Problem, k: Numbers, damping: float, stretch: int) -> Outcome:
    line = Line.circle(float(k.max()), damping, stretch, problem.context)
    return _refined(problem, k, [_Window(line, np.arange(len(k)))])


def euler(problem: Problem, t: Numbers, sequence: bool = False) -> Outcome:
    """The function at positive points `t`; or a `sequence` at whole `t` >= 0, from its generating function of exp(-s)."""
    attempt = _on_circle if sequence else _on_lines
    damping = float(np.clip(7 - math.log(problem.tol), 16, np.inf if problem.context else 32))
    outcome = attempt(problem, t, damping, 2 if problem.depth else 3 if problem.context else 4)
    # More damping subdues a growing function. A longer period amplifies rounding errors less.
    for cause, extra, stretch in ((Status.ALIASED, 20, 5), (Status.ROUNDING, 10, 12)) if problem.patient else ():
        if len(retry := np.flatnonzero(outcome.status == cause)):
            outcome.improve(retry, attempt(problem, t[retry], damping + extra, stretch))
    return outcome
