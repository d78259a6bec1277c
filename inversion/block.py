"""Euler inversion in several dimensions, for points that share one line on each axis."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inversion import lowrank
from inversion.arithmetic import Numbers, apply, epsilon, magnitude
from inversion.line import SAFETY, Line
from inversion.lowrank import Table, contract
from inversion.problem import Floats, Outcome, Problem, Status, judge
from inversion.thinning import thinning

_SMALL_TABLE = 5_000
"""A table with fewer entries is not worth compressing."""
_AXIS_NODES = 1 << 15
_MOST_FOLDS = 40


def mirrored(upper: Numbers, context: Any) -> Numbers:
    return np.concatenate([upper, apply("conj", upper, context)], axis=-1)


class _Rule(NamedTuple):
    """Weights by point and node, for a table of the transform times `sizes`, which keeps its entries on one scale.

    The function is real, so the first axis needs only the upper half of its line.
    """

    nodes: Numbers
    sizes: Floats
    fine: Numbers
    band: Numbers
    """For the upper half of the nodes: the difference from a shorter sum."""
    ghost: Numbers
    """Gives the function near the end of the period, damped as it is folded back."""
    check: Numbers | None
    """If the nodes are a thinning of the line's: gives what interpolation misses."""

    @classmethod
    def on(cls, line: Line, t: Numbers, halved: bool, folds: int) -> "_Rule":
        (fine, band), weights = line.tapers(), line.weights(np.concatenate([t, [-1 if line.exact else -t.min()]]))
        nodes, both, band = line.nodes(), weights * fine, weights[:-1] * band
        check: Numbers = None
        if folds and not line.exact and (thin := thinning(line.count, folds)):
            nodes, both, band, check = line.nodes(thin.positions), both @ thin.matrix, band @ thin.matrix, thin.check
        sizes = np.exp2(np.round(np.log2(magnitude(nodes))))  # powers of 2, so that scaling is exact in any precision
        both, band, check = both / sizes, band / sizes, None if check is None else check / sizes * np.median(sizes)
        if not halved:
            nodes, sizes, both = mirrored(nodes, line.context), np.tile(sizes, 2), mirrored(both, line.context) / 2
            check = None if check is None else np.kron(np.eye(2), check)
        return cls(nodes, sizes, both[:-1], band, np.broadcast_to(both[-1], both[:-1].shape), check)


class _Sums:
    """The rules applied to a table."""

    def __init__(self, table: Table, rules: list[_Rule], grid: bool, context: Any) -> None:
        self.table, self.rules, self.grid, self.context = table, rules, grid, context
        self.fine = [self._reduced(axis, rule.fine) for axis, rule in enumerate(rules)]
        self.value = apply("real", contract(table.core, self.fine, grid), context)
        self.moduli = [magnitude(rule.fine) for rule in rules]
        self.spread = contract(np.ones([1] * len(rules)), [w.sum(axis=1, keepdims=True) for w in self.moduli], grid)
        """What an error of 1 in every entry can add up to."""

    def _reduced(self, axis: int, weights: Numbers) -> Numbers:
        basis = self.table.bases[axis]
        return weights if basis is None else weights @ basis

    def _with(self, axis: int, weights: Numbers) -> Numbers:
        matrices = [*self.fine[:axis], self._reduced(axis, weights), *self.fine[axis + 1 :]]
        return contract(self.table.core, matrices, self.grid)

    def truncation(self, axis: int) -> Floats:
        band = self.rules[axis].band
        if axis == 0:
            return SAFETY * magnitude(self._with(0, band))
        upper = self._with(axis, np.hstack([band, 0 * band]))
        lower = self._with(axis, np.hstack([0 * band, apply("conj", band, self.context)]))
        return SAFETY / 2 * magnitude(upper + apply("conj", lower, self.context))

    def ghosts(self) -> Any:
        return sum(magnitude(apply("real", self._with(k, r.ghost), self.context)) for k, r in enumerate(self.rules))

    def noise(self) -> Floats:
        if (errors := self.table.errors) is None:
            return self.spread * self.table.residual
        top = errors.max() + 1e-300
        return 6 * top * np.sqrt(contract((errors / top) ** 2, [weights**2 for weights in self.moduli], self.grid))

    def missed(self) -> float:
        """The size of the last Chebyshev coefficients along the thinned axes, on the scale of the entries."""
        checks = ((axis, self._reduced(axis, r.check)) for axis, r in enumerate(self.rules) if r.check is not None)
        return sum(abs(np.tensordot(check, self.table.core, axes=(1, axis))).mean() for axis, check in checks)


class Block:
    def __init__(self, problem: Problem, points: list[Numbers], grid: bool) -> None:
        self.problem, self.points, self.grid, self.evaluations = problem, points, grid, 0
        self.folds = (
            min(math.ceil(12 - math.log(problem.tol)), _MOST_FOLDS) if problem.smooth and not problem.context else 0
        )
        """The accuracy for which the lines are thinned; 0 once the transform has proved too rough for that."""
        self.allowed = math.inf
        """The error that shortcuts in the table may cause."""

    def _sample(self, nodes: Numbers) -> tuple[Numbers, Floats]:
        self.evaluations += nodes.shape[1]
        values, errors = self.problem.sampler(nodes)
        return values, errors + 2 * epsilon(self.problem.context) * magnitude(values)

    def _table(self, rules: list[_Rule], compress: bool) -> Table | None:
        def entries(indices: NDArray[np.int64]) -> tuple[Numbers, Floats]:
            values, errors = self._sample(np.array([rule.nodes[k] for rule, k in zip(rules, indices, strict=True)]))
            scale = math.prod(rule.sizes[k] for rule, k in zip(rules, indices, strict=True))
            return values * scale, errors * scale

        shape, budget = [len(rule.nodes) for rule in rules], self.problem.budget
        if math.prod(shape) > _SMALL_TABLE and compress and not self.problem.context:
            importance = [magnitude(rule.fine).max(axis=0) for rule in rules]
            allowed = self.allowed / math.prod(weights.sum() for weights in importance)
            if table := lowrank.compressed(entries, importance, allowed, min(budget, math.prod(shape) // 2)):
                return table
        return lowrank.whole(entries, shape) if math.prod(shape) <= budget else None

    def _summed(self, lines: list[Line], compress: bool = True) -> tuple[Outcome, list[Floats]] | None:
        """The values, and each axis's share of their truncation error; None if the table is beyond the budget."""
        problem, corner = self.problem, np.array([[1 / line.period + 0j] for line in lines])
        typical = np.nan_to_num(magnitude(self._sample(corner)[0] * corner.prod()))
        self.allowed = min(self.allowed, float(problem.target(typical)[0]) / 10)
        rules = [_Rule.on(lines[k], t, k == 0, self.folds) for k, t in enumerate(self.points)]
        if (table := self._table(rules, compress)) is None:
            return None
        sums = _Sums(table, rules, self.grid, problem.context)
        size, noise, missed = magnitude(sums.value), sums.noise(), sums.missed()

        # A target that is relative to the values is known only now.
        needed = float(np.nan_to_num(problem.target(np.maximum(size, noise))).min()) / 10
        if table.errors is None and noise.max() > 5 * needed:
            if needed < self.allowed / 3:
                self.allowed = needed
                return self._summed(lines)
            if math.prod(len(rule.nodes) for rule in rules) <= problem.budget:
                return self._summed(lines, compress=False)
        if self.folds and not missed <= 10 * (needed / sums.spread.max() + table.residual):
            self.folds = 0 if self.folds == _MOST_FOLDS or missed > 1e-6 * abs(table.core).mean() else _MOST_FOLDS
            return self._summed(lines)

        shares = [sums.truncation(axis) for axis in range(len(lines))]
        # What thinning misses is smooth, so most of it cancels.
        rounding = noise + 50 * epsilon(problem.context) * size + sums.spread * missed / 10
        aliasing = 4 * sums.ghosts() + math.exp(-lines[0].damping) * (size + typical)
        outcome = judge(sums.value, sum(shares[1:], shares[0]), rounding, aliasing, problem.target(size))
        if table.errors is None and table.residual > 100 * table.noise:  # the rank was too high for the budget
            outcome.status[outcome.status == Status.ROUNDING] = Status.ROUGH
        return outcome, shares

    def refined(self, lines: list[Line], shape: tuple[int, ...]) -> Outcome:
        """Double the nodes on the axes that need it, until all points converge or the budget ends."""
        outcome = Outcome.blank(shape, self.problem.context)
        outcome.status[...] = Status.UNRESOLVED
        while max(line.count for line in lines) <= _AXIS_NODES and (result := self._summed(lines)):
            outcome, shares = result
            rough = outcome.status == Status.ROUGH
            blamed = [bool((share >= outcome.error / (4 * len(lines)))[rough].any()) for share in shares]
            if self.evaluations > self.problem.budget or not any(blamed):
                break
            lines = [line._replace(count=line.count << more) for line, more in zip(lines, blamed, strict=True)]
        outcome.evaluations, self.evaluations = self.evaluations, 0
        return outcome
