"""Euler's rule in one dimension: the tapered series of each part of a function, and its errors."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Array, Floats, magnitude
from inversion.attempts import Attempt, Sums
from inversion.methods import corners
from inversion.methods.interpolation import Interpolation, interpolation
from inversion.methods.lattice import Remainders
from inversion.methods.line import REAL_NODES, SAFETY, Line, Sizes
from inversion.problem import Problem, Request, Samples


class _Kept:
    """The transform of each part along the line of an attempt, by remainder and node. The real nodes come first."""

    def __init__(self, problem: Problem, attempt: Attempt) -> None:
        (line,), plan = attempt.lines, attempt.plan
        t = None if attempt.will_return else attempt.points[0]
        self.remainders = [
            Remainders.choose(lattice, plan.rate(0), t, plan.arithmetic) if lattice and line.circle else None
            for lattice in problem.axes[0].parts
        ]
        self.samples: list[Samples] = []
        self.count = 0
        self.real = 1 if problem.is_tail and not plan.tilt else len(REAL_NODES)
        """The number of real nodes. A falling function needs just one to show its size."""
        self.interpolation: Interpolation | None = None
        if problem.smooth and plan.arithmetic is DOUBLES and not line.centre:
            self.interpolation = interpolation(line.count, plan.folds())

    def missing(self, line: Line) -> Array:
        if self.count:
            return line.nodes(np.arange(self.count, line.count))
        nodes = line.nodes(self.interpolation.positions if self.interpolation else None)
        return np.concatenate([line.real_nodes(self.real), nodes])

    def receive(self, samples: list[Samples], attempt: Attempt) -> None:
        """Take the transform at the missing nodes, unless they prove too few to interpolate the others."""
        count = attempt.lines[0].count
        if rule := self.interpolation:
            self.interpolation, ((values, errors),), real = None, samples, self.real
            missed = abs(rule.check @ values[real:]).max()
            if not missed <= (errors + EPSILON * abs(values))[-len(rule.positions) // 2 :].sum() / 4:
                if not attempt.most_nodes or len(values) + count <= attempt.most_nodes:
                    return
                errors = errors + 10 * missed
            filled = (rule.matrix @ values[real:].copy().view(float).reshape(-1, 2)).view(complex)[:, 0]
            samples = [
                (np.concatenate([values[:real], filled]), np.concatenate([errors[:real], errors[real:][rule.nearest]]))
            ]
        if self.count:
            pairs = zip(self.samples, samples, strict=True)
            samples = [(np.hstack([old[0], new[0]]), np.hstack([old[1], new[1]])) for old, new in pairs]
        self.samples, self.count = samples, count


def _sample(problem: Problem, batch: list[Attempt]) -> list[int]:
    """Evaluate the missing nodes of attempts that can share one call of the transform. Returns how many each had."""
    plan, kept = batch[0].plan, [attempt.kept["euler"] for attempt in batch]
    missing = [store.missing(attempt.lines[0]) for store, attempt in zip(kept, batch, strict=True)]
    nodes = np.concatenate(missing)
    # An error at node k enters the sum divided by k, so far nodes may be less exact.
    accuracy = min(attempt.plan.accuracy(1) for attempt in batch) * math.sqrt(1 + min(store.count for store in kept))
    remainders = [None if part is None else part.chosen[:, None] for part in kept[0].remainders]
    samples = problem.sampler(Request((nodes + plan.rate(0))[None], remainders, plan.log_scale, accuracy))
    if plan.tilt:  # near a singularity, the rounding of the node is what counts
        jitter = plan.arithmetic.epsilon * abs(plan.rate(0)) / magnitude(nodes)
        samples = [(values, errors + jitter * magnitude(values)) for values, errors in samples]
    stop = 0
    for store, attempt, own in zip(kept, batch, missing, strict=True):
        start, stop = stop, stop + len(own)
        store.receive([(values[..., start:stop], errors[..., start:stop]) for values, errors in samples], attempt)
    return [len(own) for own in missing]


class _Series(NamedTuple):
    """The sums of one part, at two points before 0 and then at the points of the attempt."""

    value: Array
    truncation: Floats
    rounding: Floats
    early: float
    late: float
    """The `Sizes` of the function."""


def _series(line: Line, t: Array, samples: Samples, real: int, mixing: Array | None) -> tuple[_Series, Array]:
    """Also gives the size of a jump at each point. `mixing` combines the rows of the samples, by point and row."""
    arithmetic, k = line.arithmetic, np.arange(line.count)
    values, errors = samples[0][..., real : real + line.count], samples[1][..., real : real + line.count]
    fine, band = line.tapers()
    tapered = values * fine
    sums = line.sums(t, np.concatenate([tapered, values * band, tapered * (k + 0.5)]).reshape(-1, line.count))
    jitter = magnitude(fine) * (errors + arithmetic.epsilon * (1 + np.sqrt(k) / 2) * magnitude(values))
    largest = jitter.max() + 1e-300
    jitter /= largest
    noise = 2 * largest * np.sqrt((jitter * jitter).sum(axis=-1))
    if mixing is not None:
        sums, noise = (sums.reshape(3, -1, len(t)) * mixing.T).sum(axis=1), magnitude(mixing) @ noise
    total, difference, slope = sums

    scale = line.scale(t)
    value, growth = scale * arithmetic.apply("real", total), magnitude(scale)
    # The modulus of the complex difference is its envelope, which has no accidental zeros.
    truncation = SAFETY * growth * magnitude(difference)
    phase = arithmetic.epsilon * 2 * np.pi / float(line.period) * magnitude(t) * magnitude(slope)
    rounding = growth * (noise + phase) + 2 * arithmetic.epsilon * magnitude(value)
    moduli = magnitude(samples[0][..., :real]).reshape(-1, real).max(axis=0)
    return _Series(value, truncation, rounding, *Sizes.of(moduli, [line])), sums


def _on_line(problem: Problem, attempt: Attempt, t: Array, samples: Samples) -> _Series:
    """At a corner that the caller has declared, the one-sided limit replaces the sum where it is better."""
    (line,), step = attempt.lines, problem.axes[0].corners
    t, side = corners.touching(t, step) if step and not line.centre else (t, None)
    series, (total, _, slope) = _series(line, t, samples, attempt.kept["euler"].real, None)
    if side is None or not side.any():
        return series
    derivative = line.arithmetic.apply("real", total * line.damping + slope * (2j * np.pi))
    jump = line.scale(t) / 2 * derivative / line.tapers()[0].sum()
    attempt.history.append((series.value + jump * (side / 2))[2:])
    limit, doubt = corners.extrapolated(attempt.history)
    doubt = doubt + 4 * series.rounding[2:]
    better = (side[2:] != 0) & (doubt < series.truncation[2:])
    series.value[2:] = np.where(better, limit, series.value[2:])
    series.truncation[2:] = np.where(better, doubt, series.truncation[2:])
    return series


def _on_lattice(attempt: Attempt, t: Array, samples: Samples, remainders: Remainders) -> _Series:
    line, (k, mixing) = attempt.lines[0].in_steps(), remainders.locate(t)
    series = _series(line, k, samples, attempt.kept["euler"].real, mixing)[0]
    if line.centre > line.circle:  # a sequence has no such frequency
        series.truncation[:] = 0
    return series


def _aliasing(problem: Problem, attempt: Attempt, series: _Series, size: Floats) -> Floats:
    """What the period folds back onto values of this size."""
    folded = math.exp(-attempt.plan.damping)
    if problem.is_tail and not attempt.plan.tilt:
        return 1.1 * folded * size
    # The points before 0 stand for the end of the period, and show how large the function becomes.
    later = max((magnitude(series.value[:2]) - series.truncation[:2] - 2 * series.rounding[:2]).max(), 0)
    rise = np.clip(later / (folded * size + 1e-300), 1, 1e3) ** 0.7
    return 2 * later * rise + folded * (size + series.late)


def _summed(problem: Problem, attempt: Attempt, evaluations: int) -> Sums:
    (line,), kept = attempt.lines, attempt.kept["euler"]
    t = line.arithmetic.reals(attempt.points[0])
    first, step = t[:1], next((remainders.lattice.step for remainders in kept.remainders if remainders), 0.0)
    if step:  # whole steps back, so that they have the remainder of the first point
        back = np.ceil(float(first[0]) / step * np.array([2, 2.25])) + np.array([1, 2])
        t = np.concatenate([first - line.arithmetic.reals(back) * step, t])
    else:
        t = np.concatenate([-first, first * -1.25, t])

    parts = [
        _on_lattice(attempt, t, samples, remainders) if remainders else _on_line(problem, attempt, t, samples)
        for samples, remainders in zip(kept.samples, kept.remainders, strict=True)
    ]
    series = parts[0] if len(parts) == 1 else _Series._make(map(sum, zip(*parts, strict=True)))
    value = series.value[2:]
    leakage = np.exp(line.damping * t[2:].astype(float) / float(line.period) - line.sharpness) * series.early
    aliasing = _aliasing(problem, attempt, series, magnitude(value))
    return Sums(
        value, [series.truncation[2:]], series.rounding[2:], aliasing, leakage * (not line.is_complete), evaluations
    )


def euler(problem: Problem, attempts: Sequence[Attempt]) -> list[Sums]:
    """The sums of each attempt. Those with the same tilt and precision share their calls of the transform."""
    evaluations = [0] * len(attempts)
    for attempt in attempts:
        if "euler" not in attempt.kept:
            attempt.kept["euler"] = _Kept(problem, attempt)
    while True:
        batches = defaultdict(list)
        for number, attempt in enumerate(attempts):
            if attempt.kept["euler"].count < attempt.lines[0].count:
                batches[attempt.plan.tilt, attempt.plan.arithmetic, attempt.lines[0].circle and number + 1].append(
                    number
                )
        if not batches:
            return [_summed(problem, *pair) for pair in zip(attempts, evaluations, strict=True)]
        for numbers in batches.values():
            for number, count in zip(numbers, _sample(problem, [attempts[k] for k in numbers]), strict=True):
                evaluations[number] += count
