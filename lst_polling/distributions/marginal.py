"""The stationary distribution of one workload, time or count.

Each function goes the same way. `marginal_problem` declares it. `_values` answers for points outside the
support, and `_inverted` hands the others to the controller. `_judged` holds the result against the tolerance.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from inversion import Enclosure, Estimate
from inversion.arithmetic import EPSILON, Array, Floats, Indices, magnitude
from inversion.attempts import Attempt
from inversion.controller import solve
from inversion.enclosures import Goal
from inversion.estimate import Cause, Outcome, Tolerance
from inversion.methods.lattice import JUST_BELOW, PRECISION, lagrange
from inversion.methods.origin import initial_value
from inversion.options import Options
from inversion.problem import Lattice, Problem, Request, Samples
from lst_polling import limits
from lst_polling.distributions import accuracy, decay, quantiles
from lst_polling.distributions.accuracy import Judged, absolute_tolerance, clipped, mass_tolerance, tail_tolerance
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.enclosures import enclosure
from lst_polling.distributions.problems import marginal_problem
from lst_polling.distributions.sampling import sample
from lst_polling.distributions.trajectory import exactly
from lst_polling.distributions.transform import transform_estimate
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import INFINITY
from lst_polling.interface.arguments import Accuracy, Result, plain, warn
from lst_polling.interface.captions import Caption
from lst_polling.interface.outline import Outline
from lst_polling.interface.univariate import Count, Marginal, Univariate
from lst_polling.quantities import moments
from lst_polling.quantities.moments import Moment
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity

Function = Callable[[Array], Outcome]
"""The tail or the density at a flat array of points."""

_RANGE = 1e60
"""Points are kept within this factor of the model's scale, so that the squares of their nodes are doubles."""
_NEAR_OFFSET = 1e-3
"""Within this share of its scale from the offset, a density that rounding has spoilt is interpolated. It is chosen."""
_LEAST_LISTED_TAIL = 1e-12
"""`atoms` lists a lattice no further than to this tail by default, however small `tol` is. It is chosen."""


class Stationary(Univariate):
    """The distribution of a quantity with one coordinate, found by inverting its transform."""

    def __init__(self, quantity: Quantity, caption: Caption, workloads: Workloads | None = None) -> None:
        super().__init__(caption)
        self._quantity = quantity
        self._decomposition = Decomposition(quantity, workloads)
        self._default_tol = accuracy.default_tol(quantity)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._quantity, self._caption, self._decomposition.workloads)

    @np.errstate(all="ignore")
    def _estimate(self, quantity: str, x: Array, options: Options) -> Estimate:
        return self._judged(quantity, x.ravel(), options).estimate(x.shape, options, self._quantity.engine.is_dense)

    def _judged(self, function: str, x: Array, options: Options) -> Judged:
        """The function of this name at a flat array of points."""
        if function == self._density:
            return self._densities(x, options)
        if function in ("ppf", "isf"):
            return self._quantiles(x, options, upper=function == "isf")
        tolerance = absolute_tolerance(options.tol) if function == "cdf" else tail_tolerance(options.tol)
        outcome = self._function("sf", tolerance, options)(x)
        if function == "logsf":
            return accuracy.logarithm(outcome, tolerance, options)
        if function == "cdf":
            outcome.value = 1 - outcome.value
            outcome.error[outcome.error > 0] += options.arithmetic.epsilon / 2
        return Judged.by(tolerance, clipped(outcome, 1, options))

    def _function(
        self, function: str, tolerance: Tolerance, options: Options, in_search: bool = False, is_guess: bool = False
    ) -> Function:
        """The "sf", the "pdf" or the "pmf". In a search it keeps the values of the transform from call to call."""
        problem = marginal_problem(self._decomposition, function, tolerance, options)
        if function == "pdf" and not self._decomposition.trajectory:
            return lambda x: self._mended(
                self._values(function, problem, options, None, x).unscaled(), problem, x, options
            )
        memory: list[Attempt] | None = [] if in_search else None
        return partial(self._values, function, quantiles.for_guess(problem) if is_guess else problem, options, memory)

    def _values(
        self, function: str, problem: Problem, options: Options, memory: list[Attempt] | None, x: Array
    ) -> Outcome:
        """The "sf" or the density at any points. Outside the support, and on a trajectory, they need no inversion."""
        structure, trajectory = self._decomposition.structure, self._decomposition.trajectory
        low, high = structure.low * (1 - PRECISION), structure.high * (1 - PRECISION)
        at = x.astype(float)
        has_no_density = function == "pdf" and structure.is_atomic
        if len(x) and not (trajectory or has_no_density):  # the usual case, which saves sorting the points into cases
            least, most = self._range(problem)
            first, last, offset = at.min(), at.max(), structure.offset
            if low <= first and last < high and first - offset > max(least, PRECISION * first) and last - offset < most:
                return solve(problem, (x - offset)[None], memory)
        inside = (at >= low) & (at < high)
        outside = np.where(np.isnan(at), np.nan, (at < low) & (function == "sf"))
        outcome = Outcome.of(options.arithmetic.reals(outside))
        if trajectory and function == "sf":
            outcome[inside] = exactly(trajectory.probability(at[inside, None], above=True), options)
        elif trajectory:
            outcome[inside] = exactly(trajectory.density(at[inside]), options)
        elif inside.any() and not has_no_density:
            outcome[inside] = self._inverted(function, problem, x[inside], options, memory)
        return outcome

    def _range(self, problem: Problem) -> tuple[float, float]:
        """The least and the greatest distance from the offset at which a line serves."""
        unit = self._quantity.unit
        return 0.0 if all(problem.axes[0].parts) else 1 / (_RANGE * unit), _RANGE / unit

    def _inverted(
        self, function: str, problem: Problem, x: Array, options: Options, memory: list[Attempt] | None = None
    ) -> Outcome:
        """The function at points of the support. No line serves the offset itself, or a point of extreme size."""
        offset = self._decomposition.offset
        on_lattice = all(problem.axes[0].parts)
        least, most = self._range(problem)
        y = x - offset
        distance = y.astype(float)
        at_offset = distance <= PRECISION * x.astype(float)
        too_far = distance > most
        too_near = ~at_offset & (distance < least)
        y = np.where(at_offset, 0 * x, np.where(too_far, 0 * x + most, np.where(too_near, 0 * x + least, y)))
        outcome = Outcome.blank(len(x), options.arithmetic)
        from_atom = function == "sf" and not offset
        by_limit = at_offset & (from_atom or not on_lattice)
        if by_limit.any():
            outcome[by_limit] = self._above_zero(options) if from_atom else self._at_offset(problem)
        if not by_limit.all():
            outcome[~by_limit] = solve(problem, y[None, ~by_limit], memory)
        # Beyond the greatest point the function is only known to fall, and a tail before the least point is only
        # known to lie between its values there and at 0.
        outcome.add_error(outcome.size[too_far], Cause.ROUNDING, too_far)
        if too_near.any() and function == "sf":
            fall = magnitude(self._above_zero(options).value - outcome.value[too_near])
            outcome.add_error(fall, Cause.ROUNDING, too_near)
        return outcome

    def _above_zero(self, options: Options) -> Outcome:
        """P(X > 0), from the transform at an infinite argument."""
        arithmetic = options.arithmetic
        infinity = arithmetic.numbers([[INFINITY]])
        values = self._quantity.evaluate(infinity, Effort(n_jobs=options.n_jobs), self._decomposition.offset)
        tail, error = arithmetic.apply("real", values.complement), values.error
        # If work is never served in full, the product falls for ever, and there is no atom at 0.
        if values.cycles[0] >= self._quantity.engine.most_cycles(arithmetic):
            return Outcome.of(1 + 0 * tail, np.nan_to_num(0 * magnitude(values.value), nan=np.inf))
        if magnitude(values.value)[0] <= error[0] < 1e3 * EPSILON:  # a factor is 0 but for its rounding
            tail = 1 + 0 * tail
        return Outcome.of(tail, np.nan_to_num(error, nan=np.inf))

    def _at_offset(self, problem: Problem) -> Outcome:
        """The limit from the right, by the initial value theorem for the sum of all parts."""

        def whole(request: Request) -> list[Samples]:
            parts = problem.sampler(request._replace(remainders=[None] * len(problem.axes[0].parts)))
            values, errors = zip(*parts, strict=True)
            return [(sum(values[1:], values[0]), np.sum(errors, axis=0))]

        return initial_value(problem._replace(sampler=whole), 1 / self._quantity.unit)

    def _densities(self, x: Array, options: Options) -> Judged:
        """The "pdf" or the "pmf"."""
        decomposition, function = self._decomposition, self._density
        if function == "pdf":
            tolerance = accuracy.density_tolerance(options.tol, decomposition.scale)
        elif decomposition.structure.high == 0:  # no customer ever comes
            masses = np.where(np.isnan(x.astype(float)), np.nan, x == 0)
            return Judged(Outcome.of(options.arithmetic.reals(masses)), np.ones(len(x), bool))
        else:
            tolerance = mass_tolerance(options.tol)
            x = np.where(x.astype(float) % 1 > 0, 0 * x - 1, x)  # a fraction is as impossible as -1
        outcome = self._function(function, tolerance, options)(x).unscaled()
        return Judged.by(tolerance, clipped(outcome, np.inf, options))

    def _mended(self, density: Outcome, problem: Problem, x: Array, options: Options) -> Outcome:
        """Rounding errors grow like 1 / (x - offset), so there the density is interpolated between five points."""
        offset = self._decomposition.offset
        spacing = _NEAR_OFFSET * self._decomposition.scale
        noisy = ~problem.tolerance.is_met(density) & (density.cause == Cause.ROUNDING)
        near = np.flatnonzero(noisy & (x - offset < spacing))
        if not len(near):
            return density
        grid = np.arange(5.0)
        known = self._inverted("pdf", problem, options.arithmetic.reals(offset + spacing * grid), options).unscaled()
        places = (x[near] - offset).astype(float) / spacing
        weights = lagrange(grid, places)
        found = Outcome.of(weights @ known.value, np.nan_to_num(abs(weights) @ known.error, nan=np.inf))
        from_four = lagrange(grid[:4], places) @ known.value[:4]
        found.add_error(4 * magnitude(found.value - from_four), Cause.TRUNCATION)
        better = found.error < density.error[near]
        density[near[better]] = found[better]
        return density

    def _log_tail(self, tolerance: Tolerance, options: Options, is_guess: bool) -> quantiles.LogTail:
        tail = self._function("sf", tolerance, options, in_search=True, is_guess=is_guess)

        def log_tail(y: Array, _: Indices) -> Judged:
            distinct, back = np.unique(y, return_inverse=True)
            found, converged = accuracy.logarithm(tail(distinct + self._decomposition.offset), tolerance, options)
            return Judged(replace(found[back], evaluations=found.evaluations), converged[back])

        return log_tail

    def _quantiles(self, q: Array, options: Options, upper: bool) -> Judged:
        """The "isf" if `upper`, and else the "ppf"."""
        low, high = self._support()
        at = q.astype(float)
        inside = (q > 0) & (q < 1)
        ends = np.where((at == upper) | inside, low, np.where(at == (not upper), high, np.nan))
        outcome = Outcome.of(options.arithmetic.reals(ends))
        converged = np.ones(len(q), dtype=bool)
        if inside.any() and low < high:
            decomposition = self._decomposition
            reach = high - decomposition.offset
            search = quantiles.Search(
                self._log_tail, decomposition.scale, reach, decomposition.lattice, self._options({})
            )
            found, converged[inside] = quantiles.solve(search, q[inside], options, upper)
            found.value = np.maximum(found.value + self._decomposition.offset, low + 0 * q[inside])
            outcome[inside] = found
        return Judged(outcome, converged)

    def _lattice_points(self, up_to: float) -> int:
        """How many points of its lattice lie in the support up to a point."""
        decomposition = self._decomposition
        if not decomposition.lattice:
            return 1
        steps = (min(up_to, decomposition.structure.high) - decomposition.offset) / decomposition.lattice
        return int(steps * (1 + PRECISION) + PRECISION) + 1

    def _atoms(self, up_to: float, options: Options) -> tuple[Floats, Outcome]:
        """Where there may be atoms up to a point, and their masses."""
        decomposition = self._decomposition
        offset, low = decomposition.offset, decomposition.structure.low
        if up_to < low * (1 - PRECISION):
            return np.empty(0), exactly(np.empty(0), options)
        if decomposition.trajectory:
            places, masses = decomposition.trajectory.atoms()
            within = places * (1 - PRECISION) <= up_to
            return places[within], exactly(masses[within], options)
        y = (decomposition.lattice or 0.0) * np.arange(self._lattice_points(up_to))
        if decomposition.atomic_step:
            problem = marginal_problem(self._decomposition, "pmf", mass_tolerance(options.tol), options)
            axis = problem.axes[0]._replace(parts=(Lattice(decomposition.atomic_step),))
            return offset + y, solve(problem._replace(axes=(axis,)), options.arithmetic.reals(y[None])).unscaled()
        # These atoms have no generating function, so they are found as the jumps of the tail.
        places = np.append(low, (offset + y)[offset + y > low * (1 + PRECISION)])
        left = offset + (places[1:] - offset) * JUST_BELOW
        problem = marginal_problem(self._decomposition, "sf", absolute_tolerance(options.tol), options)
        both = self._inverted("sf", problem, options.arithmetic.reals(np.append(places, left)), options)
        jumps, before = both[: len(places)], both[len(places) :]
        jumps.value = np.concatenate([1 - jumps.value[:1], before.value - jumps.value[1:]])
        between = 10 * (places[1:] - left) / decomposition.scale  # about the continuous mass between the two sides
        jumps.add_error(before.error + between, Cause.TRUNCATION, slice(1, None))
        return places, replace(jumps, evaluations=both.evaluations)

    @np.errstate(all="ignore")
    def _judged_atoms(self, up_to: float, options: Options) -> tuple[Floats, Estimate]:
        places, outcome = self._atoms(up_to, options)
        inversions = 1 if self._decomposition.atomic_step else 2  # a jump is a difference of two values
        judged = Judged.by(absolute_tolerance(inversions * options.tol), outcome)
        return places, judged.estimate(places.shape, options, self._quantity.engine.is_dense)

    def _atom_estimate(self, up_to: float, **given: Unpack[Accuracy]) -> tuple[Floats, Estimate]:
        """For pictures: where there may be atoms, and their masses."""
        return self._judged_atoms(up_to, self._options(given))

    def _outline(self) -> Outline:
        decomposition = self._decomposition
        structure, trajectory = decomposition.structure, decomposition.trajectory
        return Outline(
            offset=decomposition.offset,
            atom_step=decomposition.lattice,
            is_atomic=structure.is_atomic and not trajectory,
            prefers_lattice=bool(decomposition.lattice and structure.step),
            kink_step=structure.corner_step,
            corners=tuple(np.append(trajectory.starts, trajectory.ends)) if trajectory else (),
            hides_atoms=structure.hides_atoms and not trajectory,
        )

    def _transform(self, u: ArrayLike, accuracy: Accuracy) -> Estimate:
        return transform_estimate(self._quantity, u, accuracy)

    def _enclosure(self, quantity: str, x: Floats, goal: Goal, n_jobs: int | None) -> Enclosure:
        return enclosure(self._quantity, self._decomposition.structure, self._decay_rate, quantity, x, goal, n_jobs)

    def _support(self) -> tuple[float, float]:
        return self._decomposition.structure.low, self._decomposition.structure.high

    def _decay_rate(self) -> float:
        return math.inf if self._decomposition.structure.high < math.inf else self._first_singularity

    @cached_property
    def _first_singularity(self) -> float:
        return decay.decay_rate(self._quantity)

    def _draw(self, tails: Floats) -> Floats:
        return sample(self, tails, self._decomposition.lattice)

    def _moment(self, order: int) -> Moment:
        low, high = self._support()
        if order == 0 or low == high < math.inf:
            return Moment(low**order, 0.0)
        return moments.moment(self._quantity, np.ones(1), order)

    @cached_property
    def _mean(self) -> Moment:
        return self._moment(1)

    @cached_property
    def _variance(self) -> Moment:
        low, high = self._support()
        if low == high < math.inf:
            return Moment(0.0, 0.0)
        return moments.variance(self._quantity, self._mean) if self._mean.value < math.inf else self._mean

    def _moments(self, quantity: str, orders: Indices | None) -> Estimate:
        if orders is not None:
            found = [self._moment(order) for order in orders.ravel().tolist()]
            return moments.estimate(np.reshape(found, (*orders.shape, 2)))
        if quantity == "mean":
            return moments.estimate(self._mean)
        return moments.estimate(self._variance if quantity == "var" else self._variance.root())


class MarginalDistribution(Stationary, Marginal):
    """The distribution of a workload or a time. It behaves like a frozen distribution of scipy.stats.

    A system makes it, in methods such as `workload` and `waiting_time`. It may have atoms beside its continuous part.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.

    Examples
    --------
    >>> import lst_polling as lp
    >>> wait = lp.load(lp.examples.path("two_queues")).waiting_time("voice")
    >>> print(f"{wait.ppf(0.99):.4f}")
    9.7358
    """

    def _list_atoms(self, up_to: float | None, options: Options) -> tuple[Floats, Result]:
        decomposition = self._decomposition
        structure = decomposition.structure
        if up_to is None:
            level = max(options.tol, _LEAST_LISTED_TAIL)
            up_to = (
                float(self.estimate("isf", level, tol=quantiles.ROUGH_TOL).value) if decomposition.lattice else np.inf
            )
        if up_to < structure.low * (1 - PRECISION):
            return np.empty(0), np.empty(0)
        limits.check("the number of lattice points", self._lattice_points(up_to), limits.LATTICE_POINTS, "lower up_to")
        places, found = self._judged_atoms(up_to, options)
        masses = plain(f"atoms of the {self.label}", found)
        looked_for_more = up_to > structure.low and not decomposition.trajectory
        if looked_for_more and (structure.hides_atoms or structure.has_custom_atoms):
            warn(f"atoms of the {self.label}: there may be more, which lie on no known lattice and are not listed")
        above_noise = np.asarray(masses > found.error, dtype=bool)
        return places[above_noise], masses[above_noise]


class CountDistribution(Stationary, Count):
    """The distribution of a number of customers. It behaves like a frozen discrete distribution of scipy.stats.

    A system makes it, in `queue_length`.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.

    Examples
    --------
    >>> import lst_polling as lp
    >>> customers = lp.load(lp.examples.path("two_queues")).queue_length("voice")
    >>> print(f"{customers.pmf(0):.6f}")
    0.249592
    """
