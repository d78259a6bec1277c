"""The problem of a joint probability or density, for points whose coordinates have the same roles.

The distribution function has the transform F(s) / (s1 ... sd). The tail has the same divisor, and by inclusion and
exclusion its numerator is the alternating sum of F over all subsets of the coordinates.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, cached_property, partial

import numpy as np

from inversion.arithmetic import Array, Floats, Indices, arithmetic_of, magnitude
from inversion.controller import solve
from inversion.estimate import Outcome, Tolerance
from inversion.methods.lattice import lagrange
from inversion.options import Options
from inversion.problem import Axis, Coverage, Envelope, Lattice, Problem, Request, Samples, Tilt
from lst_polling.distributions import budgets, ramps
from lst_polling.distributions.counts import CountsFirst
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.envelope import JointEnvelope
from lst_polling.distributions.tilting import joint_tilts
from lst_polling.engine.domain import INFINITY
from lst_polling.quantities.jobs import Jobs
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity


class Role(IntEnum):
    """What becomes of a coordinate of a point."""

    LINE = 0
    """It is inverted along a Bromwich line."""
    LATTICE = 1
    """It is inverted as a generating function."""
    ATOM = 2
    """It is at the atom at zero, which an infinite argument of the transform picks out."""
    EDGE = 3
    """The density is wanted at the start of its support."""
    ABSENT = 4
    """It sets no condition."""
    IMPOSSIBLE = 5
    """Its condition cannot hold, so the value is 0."""
    UNDEFINED = 6
    """It is NaN."""


def arguments(roles: Sequence[int], nodes: Array) -> Array:
    """The arguments of all coordinates, from the first rows of `nodes`, which belong to those that are inverted."""
    s = arithmetic_of(nodes).numbers(np.outer(np.equal(roles, Role.ATOM) * INFINITY, np.ones(nodes.shape[1])))
    inverted = [j for j, role in enumerate(roles) if role in (Role.LINE, Role.LATTICE)]
    s[inverted] = nodes[: len(inverted)]
    return s


def _initial_rule(coordinate: Decomposition) -> tuple[Floats, Floats, Floats]:
    """Real nodes and two sets of weights for the density at the offset, which is the derivative of F in 1 / s at 0.

    The nodes are 17 Chebyshev points in 1 / s. The second weights use every other one, and so show the error.
    """
    # With an offset the transform loses its digits at a huge argument, so that node is left out.
    first = int(coordinate.offset > 0)
    least = 16 / coordinate.scale
    w = np.maximum((1 - np.cos(np.pi * np.arange(first, 17) / 16)) / 2, 1e-15)

    def derivative(chosen: slice) -> Floats:
        weights = np.zeros(len(w))
        weights[chosen] = lagrange(w[chosen], np.array([1e-30j]))[0].imag * 1e30  # by a complex step
        return weights * least

    return least / w, derivative(slice(None)), derivative(slice(first, None, 2))


@dataclass(frozen=True, eq=False)
class Orthant:
    """The "cdf", "sf", "pdf" or "pmf" of a vector, as a function of the coordinates that are inverted."""

    quantity: Quantity
    coordinates: Sequence[Decomposition]
    function: str
    roles: tuple[int, ...]
    options: Options
    workloads: Workloads | None

    def having(self, *roles: Role) -> list[int]:
        return [j for j, role in enumerate(self.roles) if role in roles]

    @cached_property
    def inverted(self) -> list[int]:
        """The coordinates that are axes of the inversion."""
        return self.having(Role.LINE, Role.LATTICE)

    @cached_property
    def steps(self) -> dict[int, float]:
        return {j: step for j in self.having(Role.LATTICE) if (step := self.coordinates[j].structure.step)}

    @cached_property
    def offsets(self) -> Floats:
        """What is taken out of each coordinate before the inversion."""
        return np.array([coordinate.offset for coordinate in self.coordinates]) * np.not_equal(self.roles, Role.ABSENT)

    @cached_property
    def _subsets(self) -> list[tuple[list[int], Quantity]]:
        """The terms of inclusion and exclusion: the coordinates that have an argument, and their quantity."""
        present = self.having(Role.LINE, Role.LATTICE, Role.ATOM, Role.EDGE)
        rows = self.quantity.rows
        sizes = range(1 if self.function == "sf" else len(present), len(present) + 1)
        subsets = (list(subset) for size in sizes for subset in itertools.combinations(present, size))
        return [(subset, replace(self.quantity, rows=np.where(np.isin(rows, subset), rows, -1))) for subset in subsets]

    def _term(self, subset: list[int], quantity: Quantity, request: Request, s: Array) -> Samples:
        """A subset's share of the numerator, with its ramps along lattice axes made periodic."""
        part = 0 * s
        back = np.arange(s.shape[1])
        part[subset] = s[subset]
        if self.steps or not set(self.inverted) <= set(subset):  # a table repeats the nodes of fewer coordinates
            nodes = np.ascontiguousarray(part.astype(complex).T).view(f"V{16 * len(s)}").ravel()
            _, first, back = np.unique(nodes, return_index=True, return_inverse=True)
            part = part[:, first]
        wanted = budgets.effort_for(self.function, request, self.options)
        values = quantity.evaluate(part, wanted, self.offsets, request.log_scale)
        samples = (-values.complement if self.function == "sf" else values.value)[back], values.error[back]
        own = [ramp.at(back) for ramp in values.ramps if ramp.row in self.steps]
        remainders = dict(zip(self.inverted, request.remainders, strict=False))
        return ramps.made_periodic(self.function, samples, own, s, self.steps, remainders)

    def _numerator(self, request: Request, s: Array, edges: Sequence[int]) -> Samples:
        """The transform without its divisors. The coordinates `edges` are still to be taken to their limits."""
        if edges:
            return self._at_edge(request, s, edges)
        total, error = 0 * s[0], np.zeros(s.shape[1])
        for subset, quantity in self._subsets:
            value, noise = self._term(subset, quantity, request, s)
            total = total + (-value if self.function == "sf" and len(subset) % 2 else value)
            error = error + noise
        return total, error

    def _at_edge(self, request: Request, s: Array, edges: Sequence[int]) -> Samples:
        """The initial value theorem along the last of the coordinates `edges`."""
        *others, j = edges
        nodes, weights, crude = _initial_rule(self.coordinates[j])
        tiled = np.tile(s, len(nodes))
        tiled[j] = arithmetic_of(s).numbers(nodes.repeat(s.shape[1]))
        remainders = [
            np.tile(past, len(nodes)) if past is not None and past.shape[-1] > 1 else past
            for past in request.remainders
        ]
        found = self._numerator(request._replace(remainders=remainders), tiled, others)
        values, errors = (array.reshape(*array.shape[:-1], len(nodes), -1) for array in found)
        values = values - values[..., :1, :]  # the weights sum to 0 only up to rounding
        return weights @ values, magnitude((weights - crude) @ values) + np.sqrt(weights**2 @ (errors * errors))

    def _sample(self, request: Request) -> list[Samples]:
        """The transform at nodes with a row for each inverted coordinate."""
        s = arguments(self.roles, request.nodes)
        samples = self._numerator(request, s, self.having(Role.EDGE))
        return [ramps.summed_up(samples, s, self.inverted, self.steps) if self.function in ("cdf", "sf") else samples]

    def _axis(self, j: int) -> Axis:
        coordinate = self.coordinates[j]
        structure = coordinate.structure
        lattice = None
        if j in self.steps:
            # While the queue is served, the input of every coordinate adds to the pole of its ramp.
            speed = min((visit.speed for visit in structure.services), default=1.0)
            rates = (other.structure.arrival_rate / speed for other in self.coordinates)
            lattice = Lattice(self.steps[j], variation=2 * sum(rates) if structure.ramp_rate else 0.0)
        is_integral = self.function in ("cdf", "sf")
        return Axis((lattice,), grain=structure.grain if is_integral else 0.0)

    @cached_property
    def _joint_envelope(self) -> JointEnvelope:
        return JointEnvelope(self.quantity, {j: self.coordinates[j].structure for j in self.inverted})

    def _envelope(self, coverage: Coverage) -> list[Envelope]:
        """Along each axis that of its marginal, and then off the axes."""
        x, integrations = coverage.first + self.offsets[self.inverted], int(self.function in ("cdf", "sf"))
        found = self._joint_envelope.off_axes(coverage, x, integrations)
        for axis, j in enumerate(self.inverted):
            if self.coordinates[j].structure.may_oscillate:
                found += self.coordinates[j].envelope.along(coverage, axis, x[axis], integrations)
        return found

    def _tilts(self, points: Floats) -> Iterator[tuple[Tilt, Indices]]:
        x = np.zeros((len(self.roles), points.shape[1]))
        x[self.inverted] = points
        reaches = np.zeros(len(self.roles))
        reaches[self.inverted] = [self.coordinates[j].cumulants.reach for j in self.inverted]
        for tilt, indices in joint_tilts(self.quantity, reaches, self.offsets, x):
            yield tilt._replace(rates=tuple(tilt.rates[j] for j in self.inverted)), indices

    @property
    def _is_smooth(self) -> bool:
        return not self.steps and not any(self.coordinates[j].structure.narrow_sizes for j in self.inverted)

    @cached_property
    def _jobs(self) -> Jobs | None:
        """The jobs behind the work, if their numbers can be found first. `CountsFirst` decides whether that pays."""
        if len(self.inverted) < 2 or self.having(Role.ATOM, Role.EDGE) or not self.workloads:
            return None
        return replace(self.workloads, queues=[self.workloads.queues[j] for j in self.inverted]).jobs

    def _problem(self, tolerance: Tolerance, jobs: Jobs | None) -> Problem:
        quantity, options = self.quantity, self.options
        steps = [self.steps.get(j) for j in self.inverted]

        def cruder() -> Problem:
            return replace(self, quantity=quantity.coarser())._problem(tolerance, jobs and jobs.coarser())

        return Problem(
            self._sample,
            tuple(map(self._axis, self.inverted)),
            tolerance,
            partial(budgets.budget, quantity, options),
            options.arithmetic,
            options.method,
            is_tail=self.function == "sf",
            smooth=self._is_smooth,
            tilts=self._tilts if self.function == "sf" else None,
            precisions=partial(budgets.precisions, quantity, options) if self.function == "sf" else tuple,
            terms=CountsFirst(jobs, self.function, steps, self._is_smooth, options).terms if jobs else None,
            envelope=self._envelope if quantity.engine.may_oscillate or self._joint_envelope.may_hide_peaks else None,
            cruder=cache(cruder) if quantity.engine.is_binned else None,
        )

    def values(self, x: Array, tolerance: Tolerance) -> Outcome:
        """The function at points with a row for each inverted coordinate."""
        arithmetic, count = self.options.arithmetic, x.shape[1]
        if self.function == "pdf" and len(self.steps) > 1:
            # No period drains two queues, so two lattices leave no density.
            return Outcome.of(arithmetic.reals(np.zeros(count)))
        if not self.inverted:
            ((value, error),) = self._sample(Request(arithmetic.numbers([[0]])))
            return Outcome.of(arithmetic.apply("real", value).repeat(count), np.nan_to_num(error, nan=np.inf))
        return solve(self._problem(tolerance, self._jobs), x - self.offsets[self.inverted, None]).unscaled()
