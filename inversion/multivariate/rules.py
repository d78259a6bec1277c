"""Euler's method along each axis of a table, whose result is a contraction with one matrix for each axis."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from inversion.arithmetic import Array, Floats, Indices, arithmetic_of, magnitude
from inversion.attempts import Attempt, Sums
from inversion.methods.lattice import Remainders
from inversion.methods.line import SAFETY, Sizes
from inversion.problem import Factor, Lattice, Problem, Term

_MOST_ENTRIES = 1 << 21
"""Points are summed in parts whose matrices have about this many entries, which take 34 MB."""
_NEARLY_A_GRID = 8
"""Points are summed as the grid of their coordinates, if that has at most this many times as many. It is chosen."""


def contract(core: Array, matrices: Sequence[Array], grid: bool) -> Array:
    """Apply a matrix to each axis: for all combinations of their rows if `grid`, and else for their rows together."""
    if grid:
        for matrix in matrices:
            core = (matrix @ core.reshape(len(core), -1)).T.reshape(*core.shape[1:], len(matrix))
        return core
    chunk = max(1, _MOST_ENTRIES * len(core) // core.size)
    results = []
    for first in range(0, len(matrices[0]), chunk):
        part = matrices[0][first : first + chunk] @ core.reshape(len(core), -1)
        for matrix in matrices[1:]:
            rows = matrix[first : first + chunk]
            part = (rows[:, None, :] @ part.reshape(*rows.shape, -1))[:, 0]
        results.append(part.reshape(-1))
    return np.concatenate(results)


class Weights(NamedTuple):
    """The matrices of one axis, with a row for each point. Their columns belong to its nodes, or to its functions."""

    fine: Array
    """Gives the function."""
    difference: Array
    """Gives its difference from a shorter sum, on the upper half of the line."""
    probe: Array
    """The aliasing probe, one row for all points. It gives the function near the end of the period, damped."""
    lower_difference: Array | None = None
    """The difference on the lower half of the line, if that is not simply the conjugate."""


class Rule:
    """The nodes of one axis, and their weights."""

    def __init__(self, attempt: Attempt, axis: int, lattice: Lattice | None, depth: int) -> None:
        """Unless `depth` is 0, the transform is interpolated to a relative error of exp(-depth)."""
        line = attempt.lines[axis]
        self.rate = attempt.plan.rate(axis)
        self.points = attempt.points[axis]
        served = None if attempt.will_return else self.points
        self.remainders = Remainders.choose(lattice, self.rate, served, line.arithmetic) if lattice else None
        self.width = len(self.remainders.chosen) if self.remainders else 1
        """The number of remainders."""
        self.line = line.in_steps() if lattice else line
        self.interpolation = None if lattice else line.interpolation(depth)
        self.nodes = line.nodes(self.interpolation.positions if self.interpolation else None)
        """The nodes at which the transform is evaluated, without the tilt."""
        self._waves: dict[bytes, tuple[Array, Array]] = {}

    def sizes(self) -> Floats:
        """The moduli of the nodes in the line's own unit, as powers of 2, so that scaling by them is exact."""
        unit = self.remainders.lattice.step if self.remainders else 1.0
        return np.tile(np.exp2(np.round(np.log2(magnitude(self.nodes) * unit))), self.width)

    def waves(self, t: Array) -> tuple[Array, Array]:
        """The untapered weights by point and node, and how each point mixes the remainders.

        Both have a last row for the aliasing probe, which lies before 0.
        """
        key = t.astype(float).tobytes()
        if key not in self._waves:
            t = self.line.arithmetic.reals(t)
            first = self.line.arithmetic.reals(self.points[[self.points.astype(float).argmin()]])
            if self.remainders:  # whole steps back, so that the probe has the remainder of the first point
                step = self.remainders.lattice.step
                probe = first - (np.ceil(2 * float(first[0]) / step) + 1) * step
                t, mixing = self.remainders.locate(np.concatenate([t, probe]))
            else:
                t = np.concatenate([t, -first])
                mixing = np.ones((len(t), 1))
            self._waves = {key: (self.line.weights(t), mixing)}
        return self._waves[key]

    def weights(self, t: Array) -> Weights:
        """With a column for each remainder and node of the upper half of the line."""
        tapers = self.line.tapers().rows
        waves, mixing = self.waves(t)
        if self.remainders:
            waves = waves[:, None] * mixing[..., None]
        fine = (waves * tapers[0]).reshape(len(waves), -1)
        difference = (waves[:-1] * tapers[1]).reshape(len(t), -1)
        if self.interpolation:
            fine, difference = fine @ self.interpolation.matrix, difference @ self.interpolation.matrix
        return Weights(fine[:-1], difference, fine[-1:])

    def largest_weights(self) -> Floats:
        """About the largest modulus that each node's weight has at any point."""
        weights = self.weights(self.points[[self.points.astype(float).argmax()]])
        moduli = magnitude(weights.difference if self.line.centre else weights.fine).reshape(self.width, -1)
        return np.tile(moduli.sum(axis=0), self.width)  # each remainder matters to some point


class Points:
    """Points as their distinct coordinates on each axis, so that a grid costs little more than its axes."""

    def __init__(self, points: Array) -> None:
        found = [np.unique(t, return_inverse=True) for t in points]
        self.coordinates = [distinct for distinct, _ in found]
        self.positions = tuple(positions for _, positions in found)
        self.is_grid = math.prod(map(len, self.coordinates)) <= _NEARLY_A_GRID * points.shape[1]

    def contract(self, core: Array, matrices: Sequence[Array]) -> Array:
        """The value at each point, from matrices with a row for each coordinate of their axis, or one row for all."""
        positions = tuple(rows * (len(matrix) > 1) for matrix, rows in zip(matrices, self.positions, strict=True))
        if self.is_grid:
            return contract(core, matrices, grid=True)[positions]
        return contract(core, [matrix[rows] for matrix, rows in zip(matrices, positions, strict=True)], grid=False)

    def product(self, columns: Sequence[Floats]) -> Floats:
        """At each point, the product of one number for each of its coordinates."""
        return np.prod([column[rows] for column, rows in zip(columns, self.positions, strict=True)], axis=0)

    def apply(self, core: Array, axes: Sequence[Weights]) -> list[Array]:
        """The value; then the aliasing probe of each axis; then for each axis the difference from a shorter sum."""
        arithmetic = arithmetic_of(axes[0].fine)
        fine = [axis.fine for axis in axes]

        def replacing(k: int, matrix: Array) -> Array:
            return self.contract(core, [*fine[:k], matrix, *fine[k + 1 :]])

        differences = [replacing(k, axis.difference) for k, axis in enumerate(axes)]
        for k, axis in enumerate(axes):
            if axis.lower_difference is not None:
                differences[k] = (differences[k] + arithmetic.apply("conj", replacing(k, axis.lower_difference))) / 2
        probes = [arithmetic.apply("real", replacing(k, axis.probe)) for k, axis in enumerate(axes)]
        return [arithmetic.apply("real", self.contract(core, fine)), *probes, *differences]


class Source(Protocol):
    """A function of several variables, in a form to which the rules of its axes can be applied."""

    def apply(self, points: Points, rules: Sequence[Rule]) -> tuple[list[Array], Floats]:
        """What `Points.apply` gives, and the error that the transform's own errors cause."""


class Declared(NamedTuple):
    """A function that its caller gives as a sum of products of real functions of one variable."""

    terms: Sequence[Term]

    def apply(self, points: Points, rules: Sequence[Rule]) -> tuple[list[Array], Floats]:
        columns = []
        noise = np.zeros(len(points.positions[0]))
        for core, factors in self.terms:
            axes, errors = zip(*map(_inverted, factors, rules, points.coordinates), strict=True)
            columns.append(points.apply(core, axes))
            noise += points.product(errors)
        return [sum(column[1:], column[0]) for column in zip(*columns, strict=True)], noise


def _inverted(factor: Factor, rule: Rule, t: Floats) -> tuple[Weights, Floats]:
    """The functions of a factor at the coordinates t, and their errors."""
    tapers = rule.line.tapers().rows
    waves, mixing = rule.waves(t)
    rows = np.vstack([waves * tapers[0], waves[:-1] * tapers[1]])
    mixing = np.vstack([mixing, mixing[:-1]])
    if len(factor.transforms) == 1:
        sums = rows @ factor.transforms[0] * mixing.sum(axis=1, keepdims=True)
    else:
        sums = np.einsum("opc,po->pc", rows @ factor.transforms, mixing)
    if factor.combine:
        sums = factor.combine(sums)
    values = sums[: len(t)].real
    if factor.known:
        values = values + factor.known(t) * np.exp(-rule.rate * t).clip(0, 1e300)[:, None]
    errors = abs(waves[:-1, 0]) * abs(mixing[: len(t)]).sum(axis=1) * (tapers[0] @ factor.errors)
    return Weights(values, sums[len(t) + 1 :], sums[len(t), None].real), errors


def _in_parts(points: Array, rules: Sequence[Rule]) -> Iterator[tuple[Indices, Points]]:
    """The points in parts whose weights fit in memory."""
    pending = [np.arange(points.shape[1])]
    while pending:
        chosen = pending.pop()
        part = Points(points[:, chosen])
        sizes = [(len(t) - 1) * rule.width * rule.line.count for t, rule in zip(part.coordinates, rules, strict=True)]
        if max(sizes) <= _MOST_ENTRIES:
            yield chosen, part
        else:
            axis = int(np.argmax(sizes))
            lower = part.positions[axis] < len(part.coordinates[axis]) // 2
            pending += [chosen[lower], chosen[~lower]]


def summed(problem: Problem, attempt: Attempt, rules: Sequence[Rule], source: Source, sizes: Sizes) -> Sums:
    """The values of an attempt and their errors, as in one dimension. The factors of safety are chosen."""
    plan = attempt.plan
    dimension = len(rules)
    order, parts = [], []
    for chosen, points in _in_parts(attempt.points, rules):
        applied, noise = source.apply(points, rules)
        order.append(chosen)
        parts.append([*applied, noise])
    back = np.concatenate(order).argsort()
    value, *columns, noise = (np.concatenate(column)[back] for column in zip(*parts, strict=True))

    size = magnitude(value)
    folded = math.exp(-plan.damping)
    if problem.is_tail and not plan.tilt:
        aliasing = 1.1 * dimension * folded * size
    else:
        late = sizes.late if plan.tilt else max(sizes.late, problem.may_reach)
        aliasing = 4 * sum(map(magnitude, columns[:dimension])) + folded * (size + late)
    truncations = [SAFETY * magnitude(difference) for difference in columns[dimension:]]
    is_tapered = any(not rule.line.is_complete for rule in rules)
    leakage = np.full(len(size), folded * math.exp(-plan.depth) * sizes.early * is_tapered)
    return Sums(value, truncations, noise + 50 * plan.arithmetic.epsilon * size, aliasing, leakage)
