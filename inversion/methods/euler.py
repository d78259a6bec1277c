"""Euler's method in one dimension: the tapered series of each part of a function, and its errors."""

import math
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, TINY, Array, Complexes, Floats, Indices, magnitude
from inversion.attempts import Attempt, Sums
from inversion.methods import corners
from inversion.methods.interpolation import Interpolation
from inversion.methods.lattice import Remainders
from inversion.methods.line import REAL_NODES, SAFETY, BromwichLine, Sizes
from inversion.problem import Problem, Request, Samples

_PROBES = 2
"""The series is periodic, so at points before 0 it shows the function at the end of the period, which is what
aliasing folds back. So many of these aliasing probes precede the points, unless the function is known to fall."""

_NOISE_IN_CHECK = 2
"""An interpolation passes if it misses by less than this many times what the transform's errors explain. Chosen."""


@lru_cache(maxsize=64)
def _nodes_for_interpolation(damping: float, count: int, depth: int, real: int) -> Complexes:
    """The real nodes and those that the others are interpolated from, for a period of 1."""
    line = BromwichLine(1.0, damping, 0.0, count, DOUBLES)
    rule = line.interpolation(depth)
    return np.concatenate([line.real_nodes(real), line.nodes(rule and rule.positions)])


def _joined(old: list[Samples], new: list[Samples]) -> list[Samples]:
    pairs = zip(old, new, strict=True)
    return [(np.hstack([one[0], other[0]]), np.hstack([one[1], other[1]])) for one, other in pairs]


class _Bands:
    """The transform at the nodes of the bands that have measured oscillations beside one line."""

    def __init__(self) -> None:
        self.numbers = np.empty(0, dtype=np.int64)
        """The k of those nodes."""
        self.samples: list[Samples] = []

    def unknown(self, band: BromwichLine) -> Indices:
        """The positions within a band at which no earlier one had a node."""
        return np.flatnonzero(~np.isin(band.first() + np.arange(band.count), self.numbers, assume_unique=True))

    def completed(self, band: BromwichLine, samples: list[Samples]) -> list[Samples]:
        """The transform at all nodes of a band, given that at the unknown ones."""
        self.numbers = np.append(self.numbers, band.first() + self.unknown(band))
        self.samples = _joined(self.samples, samples) if self.samples else samples
        order = self.numbers.argsort(kind="stable")
        start = self.numbers.searchsorted(band.first(), sorter=order)
        chosen = order[start : start + band.count]
        return [(values[..., chosen], errors[..., chosen]) for values, errors in self.samples]


class _Kept:
    """The transform of each part along the line of an attempt, by remainder and node."""

    def __init__(self, problem: Problem, attempt: Attempt) -> None:
        (line,), plan = attempt.lines, attempt.plan
        t = None if attempt.will_return else attempt.points[0]
        self.remainders = [
            Remainders.choose(lattice, plan.rate(0), t, plan.arithmetic) if lattice and line.circle else None
            for lattice in problem.axes[0].parts
        ]
        self.falls = problem.is_tail and not plan.tilt
        self.real = 1 if self.falls else len(REAL_NODES)
        """The number of real nodes. A falling function needs just one to show its size."""
        self.real_moduli: list[list[float]] = []
        """The moduli of each part's transform there."""
        self.samples: list[Samples] = []
        self.count = 0
        """The nodes of the line that `samples` covers. While it is 0, they are those of the `interpolation`."""
        self.interpolation = line.interpolation(plan.interpolation_depth()) if problem.smooth else None
        # With a lattice the samples belong to the remainders of an attempt's own points.
        may_share = line.centre and "bands" in attempt.kept and not any(self.remainders)
        self.bands: _Bands | None = attempt.kept["bands"].setdefault("euler", _Bands()) if may_share else None

    def missing(self, line: BromwichLine) -> Array:
        """The nodes at which the transform is still needed. The real ones come first."""
        if self.count:
            return line.nodes(np.arange(self.count, line.count))
        if not self.interpolation:
            positions = self.bands.unknown(line) if self.bands else None
            return np.concatenate([line.real_nodes(self.real), line.nodes(positions)])
        known = self.real + len(self.samples[0][0]) if self.samples else 0
        nodes = _nodes_for_interpolation(line.damping, line.count, self.interpolation.depth, self.real)
        return nodes[known:] / line.period

    def receive(self, samples: list[Samples], attempt: Attempt) -> None:
        """Take the transform at the missing nodes."""
        if self.samples:
            self.samples = _joined(self.samples, samples)
        else:
            self.real_moduli = []
            for values, errors in samples:
                moduli = magnitude(values[..., : self.real])
                self.real_moduli.append((moduli.max(axis=0) if moduli.ndim > 1 else moduli).tolist())
                self.samples.append((values[..., self.real :], errors[..., self.real :]))
        if self.bands:
            self.samples = self.bands.completed(attempt.lines[0], self.samples)
        if self.interpolation:
            self._interpolate(self.interpolation, attempt)
        else:
            self.count = attempt.lines[0].count

    def _interpolate(self, rule: Interpolation, attempt: Attempt) -> None:
        """Fill in all nodes. If the transform is too rough for that, try twice the depth, and then all nodes."""
        (line,) = attempt.lines
        ((values, errors),) = self.samples
        filled = np.einsum("ij,j", rule.rows, values)  # BLAS would start threads, which cost 7 ms on a busy machine
        missed = abs(filled[line.count :])
        if not (missed <= _NOISE_IN_CHECK * (rule.noise @ (errors + EPSILON * magnitude(values)))).all():
            is_first = rule.depth == attempt.plan.interpolation_depth()
            deeper = line.interpolation(2 * rule.depth) if is_first else None
            evaluations = self.real + (len(deeper.positions) if deeper else len(values) + line.count)
            if evaluations <= (attempt.most_nodes or math.inf):
                self.interpolation = deeper
                self.samples = self.samples if deeper else []
                return
            errors = errors + 10 * missed.max()
        self.samples = [(filled[: line.count], errors[rule.nearest])]
        self.count = line.count
        self.interpolation = None


def _sample(problem: Problem, batch: list[Attempt]) -> None:
    """Evaluate the missing nodes of attempts that can share one call of the transform."""
    plan = batch[0].plan
    kept: list[_Kept] = [attempt.kept["euler"] for attempt in batch]
    missing = [store.missing(attempt.lines[0]) for store, attempt in zip(kept, batch, strict=True)]
    nodes = np.concatenate(missing) if len(batch) > 1 else missing[0]
    # An error at node k enters the sum divided by k, so far nodes may be less exact.
    accuracy = min([one.plan.accuracy(1) for one in batch]) * math.sqrt(1 + min([store.count for store in kept]))
    remainders = [part and part.chosen[:, None] for part in kept[0].remainders]
    tilted = nodes + plan.rate(0) if plan.tilt else nodes
    samples = problem.sampler(Request(tilted[None], remainders, plan.log_scale, accuracy))
    if plan.tilt:  # near a singularity, the rounding of the node is what counts
        jitter = plan.arithmetic.epsilon * abs(plan.rate(0)) / magnitude(nodes)
        samples = [(values, errors + jitter * magnitude(values)) for values, errors in samples]
    stop = 0
    for store, attempt, own in zip(kept, batch, missing, strict=True):
        start, stop = stop, stop + len(own)
        store.receive([(values[..., start:stop], errors[..., start:stop]) for values, errors in samples], attempt)
        attempt.evaluations += len(own)


class _Series(NamedTuple):
    """The sums of one part at the aliasing probes, and then at the points of the attempt."""

    value: Array
    truncation: Floats
    rounding: Floats
    early: float
    late: float
    """The `Sizes` of the function."""


def _root_sum_of_squares(errors: Floats) -> Floats:
    """The error of a sum of independent terms along the last axis. They are scaled, as their squares may underflow."""
    largest = errors.max() + TINY
    scaled = errors / largest
    return largest * np.sqrt((scaled * scaled).sum(axis=-1))


def _series(
    line: BromwichLine, t: Array, samples: Samples, real_moduli: list[float], mixing: Array | None = None
) -> tuple[_Series, Array]:
    """The series and its three raw sums. On a lattice, `mixing` combines the remainders, by point and remainder."""
    epsilon = line.arithmetic.epsilon
    values, errors = samples[0][..., : line.count], samples[1][..., : line.count]
    tapers = line.tapers()
    noise = 2 * _root_sum_of_squares(tapers.moduli * (errors + tapers.rounding * magnitude(values)))
    if mixing is None:
        sums = line.sums(t, values * tapers.rows)
    else:
        sums = line.sums(t, (values * tapers.rows[:, None]).reshape(-1, line.count))
        sums = (sums.reshape(3, -1, len(t)) * mixing.T).sum(axis=1)
        noise = magnitude(mixing) @ noise

    scale = line.scale(t)
    value = scale * line.arithmetic.apply("real", sums[0])
    growth, moduli = magnitude(scale), magnitude(sums)
    # The modulus of the complex difference is its envelope, which has no accidental zeros.
    truncation = SAFETY * growth * moduli[1]
    from_point = epsilon * 2 * math.pi / float(line.period) * magnitude(t) * moduli[2]  # its rounding times the slope
    rounding = growth * (noise + from_point) + 2 * epsilon * magnitude(value)
    return _Series(value, truncation, rounding, *Sizes.of(real_moduli, [line])), sums


def _with_corners(attempt: Attempt, t: Array, samples: Samples, real_moduli: list[float], step: float) -> _Series:
    """At a multiple of `step`, where the function may jump, its one-sided limit replaces the sum if it is better."""
    (line,) = attempt.lines
    t, side = corners.touching(t, step)
    series, (total, _, slope) = _series(line, t, samples, real_moduli)
    if not side.any():
        return series
    own = slice(len(t) - len(attempt.indices), None)
    derivative = line.arithmetic.apply("real", total * line.damping + slope * (2j * np.pi))
    jump = line.scale(t) / 2 * derivative / line.tapers().rows[0].sum()
    attempt.history.append((series.value + jump * (side / 2))[own])
    limit, error = corners.extrapolated(attempt.history)
    error = error + 4 * series.rounding[own]
    better = (side[own] != 0) & (error < series.truncation[own])
    series.value[own] = np.where(better, limit, series.value[own])
    series.truncation[own] = np.where(better, error, series.truncation[own])
    return series


def _with_probes(t: Array, line: BromwichLine, kept: _Kept) -> Array:
    """The aliasing probes, at -1 and -1.25 times the first point, and then the points."""
    first = t[:1]
    step = next((remainders.lattice.step for remainders in kept.remainders if remainders), 0.0)
    if not step:
        return np.concatenate([-first, first * -1.25, t])
    back = np.ceil(float(first[0]) / step * np.array([2, 2.25])) + np.array([1, 2])  # whole steps keep the remainder
    return np.concatenate([first - line.arithmetic.reals(back) * step, t])


def _aliasing(series: _Series, folded: float) -> Floats:
    """What the period folds back onto the values, damped by the factor `folded`, as far as the probes show it."""
    size = magnitude(series.value[_PROBES:])
    probes = magnitude(series.value[:_PROBES]) - series.truncation[:_PROBES] - 2 * series.rounding[:_PROBES]
    later = max(probes.max(), 0)
    # A function that has grown by the end of the period goes on growing. The power and its cap are chosen.
    rise = np.clip(later / (folded * size + TINY), 1, 1e3) ** 0.7
    return 2 * later * rise + folded * (size + series.late)


def _summed(problem: Problem, attempt: Attempt) -> Sums:
    (line,) = attempt.lines
    kept: _Kept = attempt.kept["euler"]
    points = line.arithmetic.reals(attempt.points[0])
    t = points if kept.falls else _with_probes(points, line, kept)
    corner_step = problem.axes[0].corners
    parts = []
    for samples, real_moduli, remainders in zip(kept.samples, kept.real_moduli, kept.remainders, strict=True):
        if remainders:
            steps, mixing = remainders.locate(t)
            parts.append(_series(line.in_steps(), steps, samples, real_moduli, mixing)[0])
            if line.centre > line.circle:  # a sequence has no such frequency
                parts[-1].truncation[:] = 0
        elif corner_step and not line.centre:
            parts.append(_with_corners(attempt, t, samples, real_moduli, corner_step))
        else:
            parts.append(_series(line, t, samples, real_moduli)[0])
    series = parts[0] if len(parts) == 1 else _Series._make(map(sum, zip(*parts, strict=True)))

    value, truncation, rounding = series[:3]
    folded = math.exp(-line.damping)
    if kept.falls:
        aliasing = 1.1 * folded * magnitude(value)
    else:
        aliasing = _aliasing(series, folded)
        value, truncation, rounding = value[_PROBES:], truncation[_PROBES:], rounding[_PROBES:]
    source = 0.0 if line.is_complete else series.early
    leakage = source * np.exp(points.astype(float) * (line.damping / float(line.period)) - line.sharpness)
    return Sums(value, [truncation], rounding, aliasing, leakage)


def euler(problem: Problem, attempts: Sequence[Attempt]) -> list[Sums]:
    """The sums of each attempt. Those with the same tilt and precision share their calls of the transform."""
    for attempt in attempts:
        if "euler" not in attempt.kept:
            attempt.kept["euler"] = _Kept(problem, attempt)
    # There are more rounds if an interpolation has failed.
    while unfinished := [attempt for attempt in attempts if attempt.kept["euler"].count < attempt.lines[0].count]:
        batches: dict[Hashable, list[Attempt]] = {}
        for attempt in unfinished:
            has_own_remainders = attempt.lines[0].circle
            key = id(attempt) if has_own_remainders else (attempt.plan.tilt, attempt.plan.arithmetic)
            batches.setdefault(key, []).append(attempt)
        for batch in batches.values():
            _sample(problem, batch)
    return [_summed(problem, attempt) for attempt in attempts]
