"""The sums of an attempt in several dimensions, from the terms that the caller declares or from a sampled table."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inversion.account import current_account
from inversion.arithmetic import DOUBLES, TINY, Array, Floats, Indices, Numbers, arithmetic_of, magnitude
from inversion.attempts import Attempt, Shortcuts, Sums, lattice_step
from inversion.methods.euler import euler
from inversion.methods.line import LOBES, Sizes
from inversion.multivariate import lowrank
from inversion.multivariate.lowrank import Table
from inversion.multivariate.rules import Declared, Points, Rule, Weights, summed
from inversion.problem import Problem, Request, Samples
from inversion.spectrum.probe import cells_of
from inversion.spectrum.search import peaks_within

_SMALL_TABLE = 5_000
"""A table with fewer entries is not worth compressing. It is chosen."""
_LARGE_TABLE = 200_000
"""If a table of this size did not compress, its rank grows with its nodes, as beside a ridge. It is chosen."""
_GREATEST_DEPTH = 60
"""Where interpolation has missed, it is laid out once more for exp(-60), which leaves room for closer singularities."""
_TOO_ROUGH = 1e-6
"""If interpolation misses more than this share of the entries, more nodes would not mend it. It is chosen."""
_SHORTCUT_SHARE = 0.1
"""Compression and interpolation aim at this share of the tolerance. It is chosen."""
_SPOILT = 5
"""At this many times that share, which is half the tolerance, they have spoilt the sums."""
_DOMINANT = 10
"""One source of error is to blame if it is this many times another. It is chosen."""


def _both_halves(axis: int, upper: Numbers) -> Numbers:
    """The function is real, so the first axis needs only the upper half of its line. The others need both halves."""
    return np.concatenate([upper, arithmetic_of(upper).apply("conj", upper)], axis=-1) if axis else upper


class _Sampled:
    """A table of the transform times the sizes of its nodes, which keeps the entries on one scale."""

    table: Table

    def __init__(self, problem: Problem, attempt: Attempt, rules: Sequence[Rule], depth: int) -> None:
        self.depth = depth
        self.problem = problem
        self.attempt = attempt
        self.rules = rules
        self.sizes: list[Floats] = [_both_halves(k, rule.sizes()) for k, rule in enumerate(rules)]
        self.shape = [len(sizes) for sizes in self.sizes]
        self.nodes = [_both_halves(k, np.tile(rule.nodes, rule.width)) + rule.rate for k, rule in enumerate(rules)]
        self.remainders = [
            _both_halves(k, rule.remainders.chosen.repeat(len(rule.nodes))) if rule.remainders else None
            for k, rule in enumerate(rules)
        ]

    def _entries(self, indices: Indices) -> Samples:
        plan = self.attempt.plan
        self.attempt.evaluations += indices.shape[1]
        nodes = np.stack([s[k] for s, k in zip(self.nodes, indices, strict=True)])
        remainders = [None if row is None else row[k] for row, k in zip(self.remainders, indices, strict=True)]
        ((values, errors),) = self.problem.sampler(
            Request(nodes, remainders, plan.log_scale, plan.accuracy(len(nodes)))
        )
        scale = math.prod(sizes[k] for sizes, k in zip(self.sizes, indices, strict=True))
        return values * scale, (errors + 2 * plan.arithmetic.epsilon * magnitude(values)) * scale

    def _moduli(self, axis: int, weights: Array) -> Floats:
        """How much each entry along an axis counts in the sums."""
        return _both_halves(axis, magnitude(weights)) / self.sizes[axis] / (2 if axis else 1)

    def _nearness(self, axis: int, frequencies: Floats, widths: Floats) -> Floats:
        """A bell curve over the nodes of an axis, by peak and node. The peaks are followed by their conjugates."""
        line = self.attempt.lines[axis]
        distances = self.nodes[axis].imag - np.append(frequencies, -frequencies)[:, None]
        if step := lattice_step(self.problem.axes[axis]):
            period = 2 * math.pi / step
            distances -= period * np.round(distances / period)
        spreads = np.where(widths > 0, np.maximum(widths, line.frequency() / line.count), np.inf)
        return np.exp(-((distances / np.tile(spreads, 2)[:, None]) ** 2) / 2)

    def _near_peaks(self) -> list[Floats]:
        """For each axis: how near its nodes are to the peaks off the axes, which random entries would miss."""
        coverage = self.attempt.coverage()
        envelopes = self.problem.envelope(coverage) if self.problem.envelope else ()
        coverage = coverage._replace(frequencies=np.array([line.frequency() for line in self.attempt.lines]))
        planes = (envelope for envelope in envelopes if len(envelope.units) > 1)
        found = [peaks_within(cells_of(plane), plane, coverage, self.attempt.plan.aim) for plane in planes]
        if not found:
            return []
        frequencies, widths = (np.concatenate(part).T for part in zip(*found, strict=True))
        axes = list(map(self._nearness, range(len(self.rules)), frequencies, widths))
        is_within = np.all([nearness.max(axis=1) > math.exp(-4) for nearness in axes], axis=0)
        return [nearness[is_within] for nearness in axes] if is_within.any() else []

    def fill(self, allowed: float | None, budget: int) -> bool:
        """Sample the table, compressed to the error `allowed` unless that is None. False if it is beyond the budget."""
        size = math.prod(self.shape)
        table = None
        if size > _SMALL_TABLE and allowed is not None and self.attempt.plan.arithmetic is DOUBLES:
            importance = [self._moduli(axis, rule.largest_weights()) for axis, rule in enumerate(self.rules)]
            spread = math.prod(weights.sum() for weights in importance)
            peaks = self._near_peaks()
            table = lowrank.compressed(self._entries, importance, peaks, allowed / spread, min(budget, size // 2))
        if table is None and size <= budget:
            table = lowrank.whole(self._entries, self.shape)
        if table:
            self.table = table
        return table is not None

    def _for_core(self, axis: int, weights: Array) -> Array:
        """The weights of the nodes, as weights of the core of the table."""
        basis = self.table.bases[axis]
        scaled = weights / self.sizes[axis]
        return scaled if basis is None else scaled @ basis

    def missed(self) -> float:
        """What interpolation misses at its test nodes along each axis, on the scale of the entries."""
        total = 0.0
        for axis, rule in enumerate(self.rules):
            if rule.interpolation:
                upper = rule.interpolation.check * np.median(self.sizes[axis])
                check = np.block([[upper, 0 * upper], [0 * upper, upper.conj()]]) if axis else upper
                total += abs(np.tensordot(self._for_core(axis, check), self.table.core, axes=(1, axis))).mean()
        return total

    def apply(self, points: Points, rules: Sequence[Rule]) -> tuple[list[Array], Floats]:
        """As `Source.apply`. The rules may be those of other points, if their nodes are the same."""
        weights = [rule.weights(t) for rule, t in zip(rules, points.coordinates, strict=True)]
        axes = [Weights(*(self._for_core(0, matrix) for matrix in weights[0][:3]))]
        for axis, (fine, difference, probe, _) in enumerate(weights[1:], 1):
            both = _both_halves(axis, difference)
            is_upper = np.arange(both.shape[1]) < difference.shape[1]
            matrices = _both_halves(axis, fine) / 2, both * is_upper, _both_halves(axis, probe) / 2, both * ~is_upper
            axes.append(Weights(*(self._for_core(axis, matrix) for matrix in matrices)))
        moduli = [self._moduli(axis, one.fine) for axis, one in enumerate(weights)]
        spread = points.product([matrix.sum(axis=1) for matrix in moduli])
        if (errors := self.table.errors) is None:
            noise = spread * self.table.residual
        else:  # the errors of the entries are taken for independent
            largest = errors.max() + TINY
            noise = 6 * largest * np.sqrt(points.contract((errors / largest) ** 2, [matrix**2 for matrix in moduli]))
        # What interpolation misses is smooth, so most of it cancels.
        return points.apply(self.table.core, axes), noise + spread * self.missed() / 10


def _first_remainders(problem: Problem, attempt: Attempt) -> list[Array | None]:
    """The remainder 0 for each axis that has a lattice."""
    return [attempt.plan.arithmetic.reals([0.0]) if axis.parts[0] else None for axis in problem.axes]


def _sizes(problem: Problem, attempt: Attempt) -> Sizes:
    plan = attempt.plan
    nodes = np.stack([line.real_nodes() + plan.rate(k) for k, line in enumerate(attempt.lines)])
    ((values, _),) = problem.sampler(Request(nodes, _first_remainders(problem, attempt), plan.log_scale))
    lines = [line.in_steps() if line.circle else line for line in attempt.lines]
    return Sizes.of(magnitude(values).ravel().tolist(), lines)


def _rules(problem: Problem, attempt: Attempt, depth: int) -> list[Rule]:
    return [Rule(attempt, k, axis.parts[0], depth) for k, axis in enumerate(problem.axes)]


def _share_of_tolerance(problem: Problem, attempt: Attempt, size: Floats) -> float:
    log_factor = attempt.plan.log_factor(attempt.points.astype(float))
    return _SHORTCUT_SHARE * problem.tolerance.allowed(size, log_factor).min()


def _fewer_shortcuts(source: _Sampled, used: Shortcuts, needed: float, budget: int) -> Shortcuts | None:
    """For a table that has missed the `needed` error; None if its shortcuts are not to blame, or cannot be spared."""
    table, missed = source.table, source.missed()
    if missed > _DOMINANT * table.residual:
        is_hopeless = used.depth == _GREATEST_DEPTH or missed > _TOO_ROUGH * magnitude(table.core).mean()
        return used._replace(depth=0 if is_hopeless else _GREATEST_DEPTH)
    if table.errors is not None:
        return None
    if table.residual > _DOMINANT * table.noise and used.compression and needed < used.compression / 3:
        return used._replace(compression=needed)
    return used._replace(compression=None) if math.prod(source.shape) <= budget else None


def _from_samples(problem: Problem, attempt: Attempt, sizes: Sizes) -> Sums | None:
    plan, kept = attempt.plan, attempt.kept
    _, budget, total = problem.budget(plan.arithmetic)
    if attempt.evaluations:  # only the first table of a plan is free
        budget = int(min(budget, (1 - current_account().spent) * total))
    first = (
        plan.interpolation_depth() if problem.smooth else 0,
        _share_of_tolerance(problem, attempt, np.array([sizes.early])),
    )
    shortcuts = plan.shortcuts or Shortcuts(*first)
    key = "table", *attempt.lines, plan.shortcuts
    if key in kept:
        source = kept[key]
    else:
        source = _Sampled(problem, attempt, _rules(problem, attempt, shortcuts.depth), shortcuts.depth)
        is_whole = (kept.get("incompressible") or not shortcuts.compression) and math.prod(source.shape) <= budget
        if not source.fill(None if is_whole else shortcuts.compression or first[1], budget):
            source = None
        if attempt.will_return or source is None:
            kept[key] = source
    if source is None:
        return None
    sums = summed(problem, attempt, _rules(problem, attempt, source.depth), source, sizes)
    table = source.table
    is_compressed = table.errors is None
    if not is_compressed and math.prod(source.shape) > _LARGE_TABLE:
        kept["incompressible"] = True
    # A tolerance that is relative to the values is known only now.
    needed = _share_of_tolerance(problem, attempt, np.maximum(magnitude(sums.value), sums.rounding))
    if sums.rounding.max() > _SPOILT * needed:
        sums = sums._replace(fewer_shortcuts=_fewer_shortcuts(source, shortcuts, needed, budget))
    if is_compressed and table.residual > _DOMINANT**2 * table.noise and sums.rounding.max() > 2 * _SPOILT * needed:
        # The rank is too high for the budget, which is a matter of roughness and not of rounding.
        truncations = [truncation + sums.rounding / len(attempt.lines) for truncation in sums.truncations]
        return sums._replace(truncations=truncations, rounding=0 * sums.rounding, is_cut_short=True)
    return sums


def _from_section(problem: Problem, attempt: Attempt) -> Sums:
    """A probe along one axis, from a mean over the others. A whole table would be too costly for that."""
    plan = attempt.plan
    assert attempt.turns is not None
    axis = next(k for k, line in enumerate(attempt.lines) if line.centre)
    # The transform at the node 1 / t + i omega, times e / t, is such a mean around t of the amplitude at omega. Unless
    # omega is 0 that amplitude lies within the main lobe's reciprocal of t, and exceeds its mean by as much.
    steps = [lattice_step(one) for one in problem.axes]
    rates = 1 / np.maximum(attempt.points.astype(float).max(axis=1).clip(TINY), steps)
    lobes = [line.frequency() / LOBES for line in attempt.lines]
    widths = np.maximum(rates, np.minimum(abs(attempt.turns), lobes))
    scale = math.prod(math.e * widths[k] * (step or 1) for k, step in enumerate(steps) if k != axis)
    fixed = [
        complex(rate + plan.rate(k), turn) for k, (rate, turn) in enumerate(zip(rates, attempt.turns, strict=True))
    ]

    def sampler(request: Request) -> list[Samples]:
        s = request.nodes[0]
        nodes = np.stack([s if k == axis else 0 * s + node for k, node in enumerate(fixed)])
        remainders = _first_remainders(problem, attempt)
        remainders[axis] = request.remainders[0]
        ((values, errors),) = problem.sampler(request._replace(nodes=nodes, remainders=remainders))
        # In one dimension a lattice has a row for each remainder, also if the values do not depend on it.
        scales = scale if (past := request.remainders[0]) is None else np.full(past.shape, scale)
        return [(values * scales, errors * scales)]

    section = problem._replace(sampler=sampler, axes=problem.axes[axis : axis + 1])
    plan_along = plan._replace(tilt=plan.tilt and plan.tilt._replace(rates=(plan.rate(axis),)))
    along = replace(attempt, points=attempt.points[axis, None], lines=[attempt.lines[axis]], plan=plan_along)
    (sums,) = euler(section, [along])
    attempt.evaluations = along.evaluations
    return sums._replace(truncations=sums.truncations * len(steps))


def tabulated(problem: Problem, attempt: Attempt) -> Sums | None:
    """The sums of an attempt; None if its table is beyond the budget."""
    plan = attempt.plan
    if "sizes" not in attempt.kept:
        attempt.kept["sizes"] = _sizes(problem, attempt)
    if problem.terms and plan.arithmetic is DOUBLES and not np.any(attempt.turns):
        rules = _rules(problem, attempt, depth=0)
        requests = []
        for rule in rules:
            remainders = rule.remainders.chosen[:, None] if rule.remainders else None
            nodes = (rule.nodes + rule.rate)[None]
            requests.append(Request(nodes, [remainders], plan.log_scale, plan.accuracy(len(rules))))
        if declared := problem.terms(requests):
            terms, evaluations = declared
            attempt.evaluations += evaluations
            return summed(problem, attempt, rules, Declared(terms), attempt.kept["sizes"])
    if any(line.centre for line in attempt.lines):
        return _from_section(problem, attempt)
    return _from_samples(problem, attempt, attempt.kept["sizes"])
