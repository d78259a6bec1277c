"""One distribution as its atoms and its continuous part, and the problem that each of its functions poses."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Floats, Numbers, magnitude
from inversion.attempts import Attempt
from inversion.controller import solve
from inversion.estimate import Cause, Outcome
from inversion.methods.lattice import JUST_BELOW, PRECISION, lagrange
from inversion.methods.origin import initial_value
from inversion.options import Options
from inversion.problem import Axis, Lattice, Problem, Request, Samples, Tolerance
from lst_polling.distributions import effort
from lst_polling.distributions.envelope import Envelope
from lst_polling.distributions.parts import LatticeWait, MixedWork, Parts, SampledWork
from lst_polling.distributions.results import absolute, density_tolerance, mass_tolerance
from lst_polling.distributions.tilting import Cumulants
from lst_polling.distributions.trajectory import Trajectory, exactly
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import INFINITY
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity, Values
from lst_polling.quantities.structure import Structure
from lst_polling.quantities.waits import Wait

_RANGE = 1e60
"""Points are kept within this factor of the model's scale, so that the squares of their nodes are doubles."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Evaluates a quantity with one coordinate at points inside its support."""

    quantity: Quantity
    workloads: Workloads | None = None
    """If it is the work in some queues, which can be split up by its jobs."""

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.quantity)

    @property
    def start(self) -> float:
        return self.structure.shift

    @cached_property
    def lattice(self) -> float | None:
        """The step of the lattice from `start` on which it can have atoms."""
        structure = self.structure
        return self._atomic_step or (structure.corner_step if structure.has_other_atoms else None)

    @property
    def _atomic_step(self) -> float | None:
        """Of a lattice that holds all its atoms."""
        return self.structure.step or (self.structure.atomic_step if self.workloads else None)

    @cached_property
    def cumulants(self) -> Cumulants:
        return Cumulants(self.quantity, self.start)

    @cached_property
    def envelope(self) -> Envelope:
        return Envelope(self.structure)

    @cached_property
    def trajectory(self) -> Trajectory | None:
        levels = self.structure.levels()
        return None if levels is None else Trajectory.through(self.quantity, levels[:, None])

    @cached_property
    def scale(self) -> float:
        """A typical distance from `start`, for those values that are not at it."""
        s = self.quantity.unit * 4.0 ** np.arange(-16, 16)
        complement = np.nan_to_num(self._transform(s + 0j, Effort(1e-6)).complement.real)
        return float(1 / s[np.argmax(complement >= complement.max() / 2)])

    def _transform(self, s: Numbers, effort: Effort) -> Values:
        return self.quantity.evaluate(s[None], effort, self.start)

    def _parts(self, options: Options) -> Parts:
        quantity, structure, workloads = self.quantity, self.structure, self.workloads
        if options.arithmetic is DOUBLES:  # sums of switch-overs and the tails of samples have no more digits
            if isinstance(quantity, Wait) and structure.wait_lattice:
                return LatticeWait(quantity, structure, *structure.wait_lattice)
            dense = quantity.engine.is_dense and any(law.is_dense() for law, _ in structure.jumps)
            if dense and workloads and len(workloads.queues) == 1 and not structure.atomic_step and workloads.jobs:
                return SampledWork(quantity, structure, workloads.jobs)
        if workloads and not structure.step and structure.atomic_step:
            return MixedWork(quantity, structure, workloads.marked)
        return Parts(quantity, structure)

    def _problem(self, kind: str, tolerance: Tolerance, options: Options, parts: Parts) -> Problem:
        """Of the "sf", the "pdf" or the "pmf", as a function of the distance from `start`."""
        structure, quantity = self.structure, self.quantity

        def sampler(request: Request) -> list[Samples]:
            return parts.sample(kind, effort.effort_for(kind, request, options), request)

        revivals = partial(self.envelope.revivals, int(kind == "sf"), 2 if isinstance(parts, SampledWork) else 1)
        axis = Axis(parts.lattices, structure.corner_step, revivals if structure.may_revive else None)
        return Problem(
            sampler,
            (axis._replace(grain=structure.grain) if kind == "sf" else axis,),
            tolerance,
            partial(effort.budget, quantity, options),
            options.arithmetic,
            options.method,
            is_tail=kind == "sf",
            smooth=not structure.narrow_sizes and not any(parts.lattices),
            tilts=(lambda points: self.cumulants.tilts(points[0]))
            if tolerance.relative or tolerance.desired < math.inf
            else None,
            precisions=partial(effort.precisions, quantity, options) if kind == "sf" else tuple,
            known=parts.single_job_tail if isinstance(parts, SampledWork) and kind == "sf" else None,
            cruder=cache(lambda: self._problem(kind, tolerance, options, parts.coarser()))
            if parts.quantity.engine.is_binned
            else None,
        )

    def _above_zero(self, options: Options) -> Outcome:
        """P(X > 0), from the transform at an infinite argument."""
        arithmetic = options.arithmetic
        values = self._transform(arithmetic.numbers([INFINITY]), Effort(n_jobs=options.n_jobs))
        tail, error, atom = arithmetic.apply("real", values.complement), values.error, magnitude(values.value)
        # Work that is never served in full makes the product fall for ever; a factor can also vanish.
        stalled = values.cycles[0] >= self.quantity.engine.most_cycles(arithmetic)
        if stalled or atom[0] <= error[0] < 1e3 * EPSILON:
            tail, error = 1 + 0 * tail, 0 * atom if stalled else error
        return Outcome.exact(tail, np.nan_to_num(error, nan=np.inf))

    def _at_start(self, kind: str, problem: Problem, options: Options) -> Outcome:
        if kind == "sf" and not self.start:
            return self._above_zero(options)

        def whole(request: Request) -> list[Samples]:
            parts = problem.sampler(request._replace(offsets=[None] * len(problem.axes[0].parts)))
            return [(sum(values for values, _ in parts), np.sum([errors for _, errors in parts], axis=0))]

        return initial_value(problem._replace(sampler=whole), 1 / self.quantity.unit)

    def _solved(
        self, kind: str, problem: Problem, x: Numbers, options: Options, memory: list[Attempt] | None = None
    ) -> Outcome:
        y, unit = x - self.start, self.quantity.unit
        plain, on_lattice = y.astype(float), all(problem.axes[0].parts)
        least = 0.0 if on_lattice else 1 / (_RANGE * unit)
        if plain.min() > max(least, PRECISION * self.start) and plain.max() < _RANGE / unit:
            return solve(problem, y[None], memory)

        zero, beyond = plain <= PRECISION * x.astype(float), plain > _RANGE / unit
        tiny = ~zero & (plain < least)
        y = np.where(zero, 0 * x, np.where(beyond, 0 * x + _RANGE / unit, np.where(tiny, 0 * x + least, y)))
        outcome = Outcome.blank(len(x), options.arithmetic)
        if (edge := zero & (not on_lattice or (kind == "sf" and not self.start))).any():
            outcome[edge] = self._at_start(kind, problem, options)
        if not edge.all():
            outcome[~edge] = solve(problem, y[None, ~edge], memory)
        outcome.add_error(outcome.size[beyond], Cause.ROUNDING, beyond)  # all that is known is that it falls
        if tiny.any() and kind == "sf":  # or that it lies between the values at 0 and at the least point
            outcome.add_error(magnitude(self._above_zero(options).value - outcome.value[tiny]), Cause.ROUNDING, tiny)
        return outcome

    def tail_problem(self, tolerance: Tolerance, options: Options) -> Problem:
        return self._problem("sf", tolerance, options, self._parts(options))

    def tail(self, x: Numbers, problem: Problem, options: Options, memory: list[Attempt] | None = None) -> Outcome:
        """P(X > x), for a `tail_problem`."""
        if self.trajectory:
            return exactly(self.trajectory.probability(x.astype(float)[:, None], above=True), options)
        return self._solved("sf", problem, x, options, memory)

    def tolerance(self, kind: str, tol: float) -> Tolerance:
        """Of the "pdf" or the "pmf"."""
        return density_tolerance(tol, self.scale) if kind == "pdf" else mass_tolerance(tol)

    def density(self, kind: str, x: Numbers, options: Options) -> Outcome:
        """The "pdf" or "pmf". A small one gets its digits by a tilt, if it can, though the tolerance is absolute."""
        if self.trajectory:
            return exactly(self.trajectory.density(x.astype(float)), options)
        if kind == "pdf" and self.structure.is_atomic:
            return Outcome.exact(0 * x)
        problem = self._problem(kind, self.tolerance(kind, options.tol), options, self._parts(options))
        outcome, spacing = self._solved(kind, problem, x, options).unscaled(), 1e-3 * self.scale
        noisy = ~problem.tolerance.is_met(outcome) & (outcome.cause == Cause.ROUNDING)
        if kind == "pdf" and len(close := np.flatnonzero(noisy & (x - self.start < spacing))):
            found = self._near_start(problem, (x[close] - self.start).astype(float) / spacing, spacing, options)
            better = found.error < outcome.error[close]
            outcome[close[better]] = found[better]
        return outcome

    def _near_start(self, problem: Problem, where: Floats, spacing: float, options: Options) -> Outcome:
        """There rounding errors grow like 1 / y. So the density comes from its limit and from four more points."""
        grid = np.arange(5.0)
        known = self._solved("pdf", problem, options.arithmetic.reals(self.start + spacing * grid), options).unscaled()
        fine, coarse = lagrange(grid, where) @ known.value, lagrange(grid[:4], where) @ known.value[:4]
        outcome = Outcome.exact(fine, np.nan_to_num(abs(lagrange(grid, where)) @ known.error, nan=np.inf))
        outcome.add_error(4 * magnitude(fine - coarse), Cause.TRUNCATION)
        return outcome

    def lattice_points(self, up_to: float) -> int:
        if not self.lattice:
            return 1
        return int((min(up_to, self.structure.high) - self.start) / self.lattice * (1 + PRECISION) + PRECISION) + 1

    def atoms(self, up_to: float, options: Options) -> tuple[Floats, Outcome]:
        """Where there may be atoms up to a point, and their masses."""
        if self.trajectory:
            places, masses = self.trajectory.atoms()
            within = places * (1 - PRECISION) <= up_to
            return places[within], exactly(masses[within], options)
        y = self.lattice * np.arange(self.lattice_points(up_to)) if self.lattice else np.zeros(1)
        if self._atomic_step:
            problem = self._problem("pmf", mass_tolerance(options.tol), options, self._parts(options))
            problem = problem._replace(axes=(problem.axes[0]._replace(parts=(Lattice(self._atomic_step),)),))
            return self.start + y, solve(problem, options.arithmetic.reals(y[None])).unscaled()
        low, problem = self.structure.low, self.tail_problem(absolute(options.tol), options)
        places = np.append(low, (self.start + y)[self.start + y > low * (1 + PRECISION)])
        left = self.start + (places[1:] - self.start) * JUST_BELOW
        both = self.tail(options.arithmetic.reals(np.append(places, left)), problem, options)
        jumps, before = both[: len(places)], both[len(places) :]
        jumps.value = np.concatenate([1 - jumps.value[:1], before.value - jumps.value[1:]])
        jumps.add_error(before.error, Cause.TRUNCATION, slice(1, None))
        return places, replace(jumps, evaluations=both.evaluations)
