"""The tail, the density and the probabilities of one stationary variable, at any points.

Each is a function of y, the distance from the offset. `Decomposition.distances` has decided whether a point is the
least value, the greatest, or a point of a lattice, so that a tie is an equality here.
"""

import copy
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Array, Floats, magnitude
from inversion.attempts import Attempt
from inversion.controller import solve
from inversion.estimate import Cause, Outcome, Tolerance
from inversion.methods.lattice import lagrange
from inversion.methods.origin import initial_value
from inversion.options import Options
from inversion.problem import Request, Samples
from lst_polling.distributions import quantiles
from lst_polling.distributions.advice import OUT_OF_RANGE
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.least import above_least
from lst_polling.distributions.problems import marginal_problem
from lst_polling.distributions.trajectory import Trajectory, exactly

_RANGE = 1e60
"""Points are kept within this factor of the model's scale, so that the squares of their nodes are doubles."""
_RANGE_WITH_DIGITS = 1e120
"""In mpmath only the errors are doubles, so the points may be this much larger than that scale."""
_NEAR_OFFSET = 1e-3
"""Within this share of its scale from the offset, a density that rounding has spoilt is interpolated. It is chosen."""
_OFFSET_DECADES = 12
"""Nodes this many decades beyond 1 / offset leave exp(s offset) four digits, as the offset is a rounded double."""


class Function:
    """What the three functions share. Each serves one distribution at one tolerance."""

    name: ClassVar[str]
    below: ClassVar[float] = 0.0
    """Its value below the support."""
    _memory: list[Attempt] | None = None

    def __init__(self, decomposition: Decomposition, tolerance: Tolerance, options: Options) -> None:
        self.decomposition = decomposition
        self.options = options
        self.problem = marginal_problem(decomposition, self.name, tolerance, options)
        self._is_on_lattice = all(self.problem.axes[0].parts)
        unit = decomposition.quantity.unit
        far = _RANGE if options.arithmetic is DOUBLES else _RANGE_WITH_DIGITS
        self._range = 0.0 if self._is_on_lattice else 1 / (_RANGE * unit), far / unit
        """The least and the greatest distance at which a line serves."""

    def for_search(self, is_guess: bool) -> Self:
        """The same function, which keeps the values of the transform from call to call."""
        twin = copy.copy(self)
        twin._memory = []
        twin.problem = quantiles.for_guess(self.problem) if is_guess else self.problem
        return twin

    def at(self, y: Array) -> Outcome:
        """Outside the support, and on a trajectory, it needs no inversion."""
        decomposition = self.decomposition
        (low, high), (least, most) = decomposition.ends, self._range
        plain = y.astype(float)
        if len(y) and max(low, least) < plain.min() and plain.max() < min(high, most) and not decomposition.trajectory:
            return solve(self.problem, y[None], self._memory)  # the usual case, which saves sorting the points
        inside = (plain >= low) & (plain < high)
        outcome = Outcome.of(
            self.options.arithmetic.reals(np.where(np.isnan(plain), np.nan, (plain < low) * self.below))
        )
        if decomposition.trajectory:
            x = plain[inside] + decomposition.structure.offset
            outcome[inside] = exactly(self._on_trajectory(decomposition.trajectory, x), self.options)
            return outcome
        if (at_low := inside & (plain == low)).any() and (limit := self._at_least_value):
            outcome[at_low] = limit
            inside &= ~at_low
        if inside.any():
            kept = np.where(plain > most, 0 * y + most, np.where(plain < least, 0 * y + least, y))
            outcome[inside] = solve(self.problem, kept[None, inside], self._memory)
        # Beyond the greatest point it is only known to fall.
        too_far = inside & (plain > most)
        outcome.add_error(outcome.size[too_far], OUT_OF_RANGE, too_far)
        outcome.cause[too_far] = OUT_OF_RANGE
        # Before the least point it is only known to lie between its values there and at 0.
        if (too_near := inside & (plain < least)).any() and (limit := self._at_least_value):
            change = magnitude(limit.value - outcome[too_near].unscaled().value)
            outcome.add_error(change + limit.error, OUT_OF_RANGE, too_near)
        return outcome

    def _on_trajectory(self, trajectory: Trajectory, x: Floats) -> Floats:
        raise NotImplementedError

    @cached_property
    def _at_least_value(self) -> Outcome | None:
        """Its limit from the right; None if the inversion serves there too."""
        return None


class Tail(Function):
    name = "sf"
    below = 1.0

    def _on_trajectory(self, trajectory: Trajectory, x: Floats) -> Floats:
        return trajectory.probability(x[:, None], above=True)

    @cached_property
    def _at_least_value(self) -> Outcome | None:
        structure = self.decomposition.structure
        # With no switch-overs, a positive least value is a job's own service, which is a corner like any other.
        if structure.low and (self._is_on_lattice or structure.quantity.schedule.is_limit):
            return None
        return above_least(structure, self.options)


class Masses(Function):
    name = "pmf"

    def at(self, y: Array) -> Outcome:
        plain = y.astype(float)
        if self.decomposition.structure.high == 0:  # no customer ever comes
            return Outcome.of(self.options.arithmetic.reals(np.where(np.isnan(plain), np.nan, plain == 0)))
        return super().at(np.where(plain % 1 > 0, 0 * y - 1, y)).unscaled()  # a fraction is as impossible as -1


class Density(Function):
    name = "pdf"

    def _on_trajectory(self, trajectory: Trajectory, x: Floats) -> Floats:
        return trajectory.density(x)

    @cached_property
    def _at_least_value(self) -> Outcome | None:
        """By the initial value theorem, for the sum of all parts."""
        problem, structure = self.problem, self.decomposition.structure
        if self.decomposition.ends[0] or self._is_on_lattice:
            return None

        def whole(request: Request) -> list[Samples]:
            parts = problem.sampler(request._replace(remainders=[None] * len(problem.axes[0].parts)))
            values, errors = zip(*parts, strict=True)
            total = sum(values[1:], values[0])
            misplaced = 4 * EPSILON * structure.offset * magnitude(request.nodes[0]) * magnitude(1 + total)
            return [(total, np.sum(errors, axis=0) + misplaced)]

        most = 10.0**_OFFSET_DECADES / structure.offset if structure.offset else np.inf
        return initial_value(problem._replace(sampler=whole), 1 / structure.quantity.unit, most=most)

    def at(self, y: Array) -> Outcome:
        """Rounding errors grow like 1 / y, so near the offset the density is interpolated between five points."""
        decomposition = self.decomposition
        if decomposition.structure.is_atomic and not decomposition.trajectory:
            return super().at(np.where(np.isnan(y.astype(float)), y, 0 * y - 1))
        density = super().at(y).unscaled()
        spacing = _NEAR_OFFSET * decomposition.scale
        noisy = ~self.problem.tolerance.is_met(density) & (density.cause == Cause.ROUNDING)
        if not len(near := np.flatnonzero(noisy & (y < spacing))):
            return density
        grid = np.arange(5.0)
        known = super().at(self.options.arithmetic.reals(spacing * grid)).unscaled()
        places = y[near].astype(float) / spacing
        weights = lagrange(grid, places)
        found = Outcome.of(weights @ known.value, np.nan_to_num(abs(weights) @ known.error, nan=np.inf))
        from_four = lagrange(grid[:4], places) @ known.value[:4]
        found.add_error(4 * magnitude(found.value - from_four), Cause.TRUNCATION)
        better = found.error < density.error[near]
        density[near[better]] = found[better]
        return density


FUNCTIONS = {function.name: function for function in (Tail, Density, Masses)}
