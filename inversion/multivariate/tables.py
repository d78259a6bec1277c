"""The sums of an attempt in several dimensions, from the terms that the caller declares or from a sampled table."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Array, Floats, Indices, arithmetic_of, magnitude
from inversion.attempts import Attempt, Sums
from inversion.methods.euler import euler
from inversion.methods.line import SAFETY, Sizes
from inversion.multivariate import lowrank
from inversion.multivariate.lowrank import Table, contract
from inversion.multivariate.rules import Rule
from inversion.problem import Factor, Problem, Request, Samples, Term

_SMALL_TABLE = 5_000
"""A table with fewer entries is not worth compressing."""
_MOST_FOLDS = 40
"""Interpolation along an axis goes to exp(-40) at best, which is below the rounding error of doubles."""
_WEIGHTS = 1 << 21
"""Points are summed in parts whose weights have about this many entries."""


class _Points:
    """Points as their distinct coordinates on each axis, so that a grid costs little more than its axes."""

    def __init__(self, points: Array) -> None:
        found = [np.unique(t, return_inverse=True) for t in points]
        self.coordinates = [distinct for distinct, _ in found]
        self.positions = tuple(positions for _, positions in found)
        self.is_grid = math.prod(map(len, self.coordinates)) <= 8 * points.shape[1]

    def contract(self, core: Array, matrices: Sequence[Array]) -> Array:
        """At each point, from matrices with a row for each coordinate of their axis, or one row for all."""
        pairs = zip(matrices, self.positions, strict=True)
        positions = tuple(rows * (len(matrix) > 1) for matrix, rows in pairs)
        if self.is_grid:
            return contract(core, list(matrices), grid=True)[positions]
        return contract(core, [matrix[rows] for matrix, rows in zip(matrices, positions, strict=True)], grid=False)

    def product(self, columns: Sequence[Floats]) -> Floats:
        return np.prod([column[rows] for column, rows in zip(columns, self.positions, strict=True)], axis=0)


def _parts(points: Array, rules: list[Rule]) -> Iterator[tuple[Indices, _Points]]:
    """The points in parts whose weights fit in memory."""
    pending = [np.arange(points.shape[1])]
    while pending:
        part = _Points(points[:, (chosen := pending.pop())])
        sizes = [(len(t) - 1) * rule.width * rule.line.count for t, rule in zip(part.coordinates, rules, strict=True)]
        if max(sizes) <= _WEIGHTS:
            yield chosen, part
        else:
            axis = int(np.argmax(sizes))
            lower = part.positions[axis] < len(part.coordinates[axis]) // 2
            pending += [chosen[lower], chosen[~lower]]


class _Reduced(NamedTuple):
    """The rule of one axis, applied to the functions or the basis of that axis."""

    fine: Array
    upper: Array
    """The difference from a shorter sum, on the upper half of the line."""
    lower: Array | None
    """The same on the lower half, if that is not simply its conjugate."""
    probe: Array


def _applied(points: _Points, core: Array, axes: list[_Reduced]) -> list[Array]:
    """The value, its aliasing probes, and for each axis the complex number whose modulus shows the truncation."""
    arithmetic, fine = arithmetic_of(axes[0].fine), [axis.fine for axis in axes]

    def replacing(axis: int, matrix: Array) -> Array:
        return points.contract(core, [*fine[:axis], matrix, *fine[axis + 1 :]])

    bands = [replacing(k, axis.upper) for k, axis in enumerate(axes)]
    for k, axis in enumerate(axes):
        if axis.lower is not None:
            bands[k] = (bands[k] + arithmetic.apply("conj", replacing(k, axis.lower))) / 2
    probes = [arithmetic.apply("real", replacing(k, axis.probe)) for k, axis in enumerate(axes)]
    return [arithmetic.apply("real", points.contract(core, fine)), *probes, *bands]


class _Declared:
    """A function that its caller gives as a sum of products of real functions."""

    def __init__(self, terms: Sequence[Term], rules: list[Rule]) -> None:
        self.terms, self.rules = terms, rules

    def _reduced(self, factor: Factor, rule: Rule, t: Floats) -> tuple[_Reduced, Floats]:
        """Also gives the errors of the factor's values."""
        (fine, band), (waves, mixing) = rule.line.tapers(), rule.waves(t)
        rows = np.vstack([waves * fine, waves[:-1] * band])
        mixing = np.vstack([mixing, mixing[:-1]])
        if len(factor.transforms) == 1:
            sums = rows @ factor.transforms[0] * mixing.sum(axis=1, keepdims=True)
        else:
            sums = np.einsum("opc,po->pc", rows @ factor.transforms, mixing)
        sums = factor.combine(sums) if factor.combine else sums
        values, probe, upper = sums[: len(t)].real, sums[len(t), None].real, sums[len(t) + 1 :]
        if factor.known:
            values = values + factor.known(t) * np.exp(-rule.rate * t).clip(0, 1e300)[:, None]
        errors = abs(waves[:-1, 0]) * abs(mixing[: len(t)]).sum(axis=1) * (fine @ factor.errors)
        return _Reduced(values, upper, None, probe), errors

    def apply(self, points: _Points) -> tuple[list[Array], Floats]:
        """What `_applied` gives, and the rounding error."""
        sums, noise = [], np.zeros(len(points.positions[0]))
        for core, factors in self.terms:
            triples = zip(factors, self.rules, points.coordinates, strict=True)
            axes, errors = zip(*(self._reduced(*triple) for triple in triples), strict=True)
            sums.append(_applied(points, core, list(axes)))
            noise += points.product(errors)
        return [sum(column) for column in zip(*sums, strict=True)], noise


class _Sampled:
    """A table of the transform times the sizes of its nodes, which keeps the entries on one scale.

    The function is real, so the first axis needs only the upper half of its line.
    """

    def __init__(self, problem: Problem, attempt: Attempt, rules: list[Rule]) -> None:
        self.problem, self.plan, self.rules = problem, attempt.plan, rules
        self.sizes = [self._whole(k, rule.sizes()) for k, rule in enumerate(rules)]
        self.nodes = [self._whole(k, np.tile(rule.nodes, rule.width)) for k, rule in enumerate(rules)]
        self.remainders = [
            self._whole(k, rule.remainders.chosen.repeat(len(rule.nodes))) if rule.remainders else None
            for k, rule in enumerate(rules)
        ]
        self.evaluations = 0
        self.table: Table

    @staticmethod
    def _whole(axis: int, upper: Array) -> Array:
        return np.concatenate([upper, arithmetic_of(upper).apply("conj", upper)], axis=-1) if axis else upper

    def _entries(self, indices: Indices) -> Samples:
        self.evaluations += indices.shape[1]
        nodes = np.stack([s[k] + rule.rate for s, k, rule in zip(self.nodes, indices, self.rules, strict=True)])
        remainders = [None if past is None else past[k] for past, k in zip(self.remainders, indices, strict=True)]
        ((values, errors),) = self.problem.sampler(
            Request(nodes, remainders, self.plan.log_scale, self.plan.accuracy(len(nodes)))
        )
        scale = math.prod(sizes[k] for sizes, k in zip(self.sizes, indices, strict=True))
        return values * scale, (errors + 2 * self.plan.arithmetic.epsilon * magnitude(values)) * scale

    def _moduli(self, axis: int, fine: Array) -> Floats:
        return self._whole(axis, magnitude(fine)) / self.sizes[axis] / (2 if axis else 1)

    @property
    def shape(self) -> list[int]:
        return [len(sizes) for sizes in self.sizes]

    def fill(self, allowed: float | None) -> bool:
        """With shortcuts that may cause the error `allowed`, unless that is None. False if it is beyond the budget."""
        budget, size, table = self.problem.budget(self.plan.arithmetic).table, math.prod(self.shape), None
        if size > _SMALL_TABLE and allowed is not None and self.plan.arithmetic is DOUBLES:
            importance = [self._moduli(axis, rule.largest_weights()) for axis, rule in enumerate(self.rules)]
            spread = math.prod(weights.sum() for weights in importance)
            table = lowrank.compressed(self._entries, importance, allowed / spread, min(budget, size // 2))
        if table is None and size <= budget:
            table = lowrank.whole(self._entries, self.shape)
        if table:
            self.table = table
        return table is not None

    def _reduced(self, axis: int, weights: Array) -> Array:
        basis, scaled = self.table.bases[axis], weights / self.sizes[axis]
        return scaled if basis is None else scaled @ basis

    def missed(self) -> float:
        """The size of the last Chebyshev coefficients along the interpolated axes, on the scale of the entries."""
        total = 0.0
        for axis, rule in enumerate(self.rules):
            if rule.interpolation:
                check = np.kron(np.eye(2 if axis else 1), rule.interpolation.check) * np.median(self.sizes[axis])
                total += abs(np.tensordot(self._reduced(axis, check), self.table.core, axes=(1, axis))).mean()
        return total

    def apply(self, points: _Points) -> tuple[list[Array], Floats]:
        """What `_applied` gives, and the error that the entries cause."""
        weights = [rule.weights(t) for rule, t in zip(self.rules, points.coordinates, strict=True)]
        fine, band, probe = (self._reduced(0, matrix) for matrix in weights[0])
        axes = [_Reduced(fine, band, None, probe)]
        for axis, (fine, band, probe) in enumerate(weights[1:], 1):
            both, halves = self._whole(axis, band), np.arange(2 * band.shape[1]) < band.shape[1]
            matrices = self._whole(axis, fine) / 2, both * halves, both * ~halves, self._whole(axis, probe) / 2
            axes.append(_Reduced(*(self._reduced(axis, matrix) for matrix in matrices)))
        moduli = [self._moduli(axis, rule.fine) for axis, rule in enumerate(weights)]
        spread = points.product([matrix.sum(axis=1) for matrix in moduli])
        if (errors := self.table.errors) is None:
            noise = spread * self.table.residual
        else:
            largest = errors.max() + 1e-300
            noise = 6 * largest * np.sqrt(points.contract((errors / largest) ** 2, [matrix**2 for matrix in moduli]))
        # What interpolation misses is smooth, so most of it cancels.
        return _applied(points, self.table.core, axes), noise + spread * self.missed() / 10


def _sizes(problem: Problem, attempt: Attempt) -> Sizes:
    plan, lattices = attempt.plan, [axis.parts[0] for axis in problem.axes]
    nodes = np.stack([line.real_nodes() + plan.rate(k) for k, line in enumerate(attempt.lines)])
    remainders = [plan.arithmetic.reals([0.0]) if lattice else None for lattice in lattices]
    ((values, _),) = problem.sampler(Request(nodes, remainders, plan.log_scale))
    return Sizes.of(magnitude(values).ravel(), [line.in_steps() if line.circle else line for line in attempt.lines])


def _sums(problem: Problem, attempt: Attempt, rules: list[Rule], source: _Declared | _Sampled) -> Sums:
    plan, dimension, order, parts = attempt.plan, len(rules), [], []
    for chosen, points in _parts(attempt.points, rules):
        columns, noise = source.apply(points)
        order.append(chosen)
        parts.append([*columns, noise])
    back = np.concatenate(order).argsort()
    value, *columns, noise = (np.concatenate(column)[back] for column in zip(*parts, strict=True))

    size, (early, late), folded = magnitude(value), attempt.kept["sizes"], math.exp(-plan.damping)
    if problem.is_tail and not plan.tilt:
        aliasing = 1.1 * dimension * folded * size
    else:
        aliasing = 4 * sum(map(magnitude, columns[:dimension])) + folded * (size + late)
    truncations = [SAFETY * magnitude(band) for band in columns[dimension:]]
    leakage = np.full(len(size), folded * math.exp(-plan.depth) * early * any(not r.line.is_complete for r in rules))
    return Sums(value, truncations, noise + 50 * plan.arithmetic.epsilon * size, aliasing, leakage, 0)


def _rules(problem: Problem, attempt: Attempt, folds: int) -> list[Rule]:
    return [Rule(attempt, k, axis.parts[0], folds) for k, axis in enumerate(problem.axes)]


def _from_terms(problem: Problem, attempt: Attempt) -> Sums | None:
    assert problem.terms
    plan, rules = attempt.plan, _rules(problem, attempt, folds=0)
    remainders = [[rule.remainders.chosen[:, None] if rule.remainders else None] for rule in rules]
    requests = [
        Request((rule.nodes + rule.rate)[None], past, plan.log_scale, plan.accuracy(len(rules)))
        for rule, past in zip(rules, remainders, strict=True)
    ]
    if (declared := problem.terms(requests)) is None:
        return None
    return _sums(problem, attempt, rules, _Declared(declared[0], rules))._replace(evaluations=declared[1])


def _from_samples(problem: Problem, attempt: Attempt) -> Sums | None:
    """The table is made again with fewer shortcuts, for as long as they are what spoils the sums."""
    plan, kept, evaluations = attempt.plan, attempt.kept, 0
    exponent = plan.exponent(attempt.points.astype(float))
    interpolable = problem.smooth and plan.arithmetic is DOUBLES
    kept.setdefault("folds", plan.folds() if interpolable else 0)
    typical = np.array([kept["sizes"].early])
    allowed = kept.setdefault("allowed", problem.tolerance.allowed(typical, exponent).min() / 10)
    while True:
        rules = _rules(problem, attempt, kept["folds"])
        source = _Sampled(problem, attempt, rules)
        if not source.fill(allowed):
            return None
        sums, table = _sums(problem, attempt, rules, source), source.table
        evaluations += source.evaluations
        # A tolerance that is relative to the values is known only now.
        needed = problem.tolerance.allowed(np.maximum(magnitude(sums.value), sums.rounding), exponent).min() / 10
        missed = source.missed()
        if not sums.rounding.max() > 5 * needed or evaluations > problem.budget(plan.arithmetic).table:
            break
        if missed > 10 * table.residual:
            hopeless = kept["folds"] == _MOST_FOLDS or missed > 1e-6 * abs(table.core).mean()
            kept["folds"] = 0 if hopeless else _MOST_FOLDS
        elif table.errors is None and table.residual > 10 * table.noise and allowed and needed < allowed / 3:
            allowed = kept["allowed"] = needed
        elif table.errors is None and math.prod(source.shape) <= problem.budget(plan.arithmetic).table:
            allowed = None
        else:
            break
    if table.errors is None and table.residual > 100 * table.noise and sums.rounding.max() > 10 * needed:
        # The rank is too high for the budget, which is a matter of roughness and not of rounding.
        shares = [share + sums.rounding / len(rules) for share in sums.truncations]
        sums = sums._replace(truncations=shares, rounding=0 * sums.rounding)
    return sums._replace(evaluations=evaluations)


def _from_section(problem: Problem, attempt: Attempt) -> Sums:
    """An oscillation along one axis, from a mean over the others. A whole table would be too costly for that."""
    plan, axis = attempt.plan, next(k for k, line in enumerate(attempt.lines) if line.centre)
    rates, lattices = 1 / attempt.points.astype(float).max(axis=1).clip(1e-300), [a.parts[0] for a in problem.axes]
    rates = np.minimum(rates, [1 / lattice.step if lattice else np.inf for lattice in lattices])
    scale = math.prod(
        math.e * rates[k] * (lattice.step if lattice else 1) for k, lattice in enumerate(lattices) if k != axis
    )

    def sampler(request: Request) -> list[Samples]:
        s = request.nodes[0]
        nodes = np.stack([s if k == axis else 0 * s + (rate + plan.rate(k)) for k, rate in enumerate(rates.tolist())])
        remainders = [plan.arithmetic.reals([0.0]) if lattice else None for lattice in lattices]
        remainders[axis] = request.remainders[0]
        ((values, errors),) = problem.sampler(request._replace(nodes=nodes, remainders=remainders))
        return [(values * scale, errors * scale)]

    section = problem._replace(sampler=sampler, axes=problem.axes[axis : axis + 1])
    tilt = plan.tilt and plan.tilt._replace(rates=(plan.rate(axis),))
    along = replace(
        attempt, points=attempt.points[axis, None], lines=[attempt.lines[axis]], plan=plan._replace(tilt=tilt)
    )
    (sums,) = euler(section, [along])
    return sums._replace(truncations=sums.truncations * len(lattices))


def tabulated(problem: Problem, attempt: Attempt) -> Sums | None:
    """None if the table is beyond the budget."""
    if "sizes" not in attempt.kept:
        attempt.kept["sizes"] = _sizes(problem, attempt)
    declared = problem.terms and attempt.plan.arithmetic is DOUBLES and _from_terms(problem, attempt)
    if not declared and any(line.centre for line in attempt.lines):
        return _from_section(problem, attempt)
    return declared or _from_samples(problem, attempt)
