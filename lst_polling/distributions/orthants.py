"""The problem of a joint probability or density, for points whose coordinates have the same roles.

The distribution function has the transform F(s) / (s1 ... sd). The tail has the same divisor, and by inclusion and
exclusion its numerator is the alternating sum of F over all subsets of the coordinates.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, cached_property, partial

import numpy as np

from inversion.arithmetic import Arithmetic, Array, Floats, Indices, Mask, Selection, arithmetic_of, magnitude
from inversion.controller import solve
from inversion.estimate import Outcome, Tolerance
from inversion.methods import origin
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
from lst_polling.quantities.quantity import Quantity, Values
from lst_polling.quantities.structure import Structure

SMOOTH_BEYOND = 16
"""Beyond this many times the scale of its argument, a transform is taken to be smooth in 1 / s. It is chosen. An atom
can afford the square of this, as it needs no derivative."""
_EDGE_RATIO = 2.0
_EDGE_NODES = _EDGE_RATIO ** np.arange(-4, 14)
_WITH_OFFSET = 12
"""The multiples of that argument from which a limit is extrapolated, and how many of them an offset allows. They are
chosen closer than for one variable, since the inversion along the other axes magnifies the error."""
_BEYOND_ROUNDING = 1e20
"""At this multiple the density's share of the transform is below its rounding at those nodes, and the atom is left."""


class Role(IntEnum):
    """What becomes of a coordinate of a point."""

    LINE = 0
    """It is inverted along a Bromwich line."""
    LATTICE = 1
    """It is inverted as a generating function."""
    ATOM = 2
    """It is at the atom at zero, which an infinite argument of the transform picks out."""
    EDGE = 3
    """It is at the start of its support, where its density or its atom is a limit of the transform."""
    ABSENT = 4
    """It sets no condition."""
    IMPOSSIBLE = 5
    """Its condition cannot hold, so the value is 0."""
    UNDEFINED = 6
    """It is NaN."""


def support_roles(function: str, x: Floats, below: Mask, above: Mask) -> Indices:
    """The roles of coordinates that lie `below` their support, or at its upper end or `above`. Others get LINE."""
    roles = np.full(x.shape, Role.LINE)
    roles[below] = Role.ABSENT if function == "sf" else Role.IMPOSSIBLE
    roles[above] = Role.ABSENT if function == "cdf" else Role.IMPOSSIBLE
    if function == "pmf":
        roles[x != np.floor(x)] = Role.IMPOSSIBLE
        roles[above & (x == 0)] = Role.ABSENT
    roles[np.isnan(x)] = Role.UNDEFINED
    return roles


def known_values(roles: Indices, arithmetic: Arithmetic) -> Outcome:
    """The values that the roles alone decide, by coordinate and point. Those of the other points are 0."""
    is_undefined = (roles == Role.UNDEFINED).any(axis=0)
    return Outcome.of(arithmetic.reals(np.where(is_undefined, np.nan, (roles == Role.ABSENT).all(axis=0))))


def patterns(roles: Indices) -> Iterator[tuple[tuple[int, ...], Mask]]:
    """The other points, in groups that have the same roles."""
    numbers = len(Role) ** np.arange(len(roles)) @ roles
    for number, first in zip(*np.unique(numbers, return_index=True), strict=True):
        pattern = tuple(roles[:, first].tolist())
        if max(pattern) < Role.IMPOSSIBLE and min(pattern) < Role.ABSENT:
            yield pattern, numbers == number


@dataclass(frozen=True, eq=False)
class Orthant(ABC):
    """The "cdf", "sf", "pdf" or "pmf" of a vector, as a function of the coordinates that are inverted.

    The arguments s have a row for each coordinate. A transient has one more, which belongs to time.
    """

    function: str
    roles: tuple[int, ...]
    options: Options

    @property
    @abstractmethod
    def steps(self) -> dict[int, float]:
        """Of the coordinates that lie on lattices."""

    @abstractmethod
    def _transform(self, subset: tuple[int, ...], s: Array, request: Request) -> Values:
        """At arguments that are 0 outside this subset of the coordinates."""

    @abstractmethod
    def _edge(self, j: int, s: Array) -> tuple[float, bool]:
        """An argument of coordinate j from which the transform is smooth in 1 / s, and whether j has an offset."""

    def having(self, *roles: Role) -> list[int]:
        return [j for j, role in enumerate(self.roles) if role in roles]

    @cached_property
    def inverted(self) -> list[int]:
        """The coordinates that are axes of the inversion."""
        return self.having(Role.LINE, Role.LATTICE)

    @property
    def integrations(self) -> int:
        """How often the function is integrated along each coordinate."""
        return int(self.function in ("cdf", "sf"))

    @cached_property
    def _subsets(self) -> list[tuple[int, ...]]:
        """The terms of inclusion and exclusion, each as the coordinates that have an argument."""
        present = self.having(Role.LINE, Role.LATTICE, Role.ATOM, Role.EDGE)
        sizes = range(1 if self.function == "sf" else len(present), len(present) + 1)
        return [subset for size in sizes for subset in itertools.combinations(present, size)]

    def _term(self, subset: tuple[int, ...], request: Request, s: Array) -> Samples:
        """A subset's share of the numerator, with its ramps along lattice axes made periodic."""
        part = 0 * s
        kept = [*subset, *range(len(self.roles), len(s))]
        part[kept] = s[kept]
        back: Selection = slice(None)
        if self.steps or not set(self.inverted) <= set(subset):  # a table repeats the nodes of fewer coordinates
            nodes = np.ascontiguousarray(part.astype(complex).T).view(f"V{16 * len(s)}").ravel()
            _, first, back = np.unique(nodes, return_index=True, return_inverse=True)
            part = part[:, first]
        values = self._transform(subset, part, request)
        samples = (-values.complement if self.function == "sf" else values.value)[back], values.error[back]
        own = [ramp.at(back) for ramp in values.ramps if ramp.row in self.steps and ramp.row in subset]
        remainders = dict(zip(self.inverted, request.remainders, strict=False))
        return ramps.made_periodic(self.function, samples, own, s, self.steps, remainders)

    def _numerator(self, request: Request, s: Array, edges: Sequence[int]) -> Samples:
        """The transform without its divisors. The coordinates `edges` are still to be taken to their limits."""
        if edges:
            return self._at_edge(request, s, edges)
        total, error = 0 * s[0], np.zeros(s.shape[1])
        for subset in self._subsets:
            value, noise = self._term(subset, request, s)
            total = total + (-value if self.function == "sf" and len(subset) % 2 else value)
            error = error + noise
        return total, error

    def _at_edge(self, request: Request, s: Array, edges: Sequence[int]) -> Samples:
        """The initial value theorem along the last of the coordinates `edges`: the atom is F at s = infinity.

        The density is the limit of s (F(s) - atom). With an offset the transform loses its digits at a huge argument,
        so the atom is a limit too, and the density is that of the slopes.
        """
        *others, j = edges
        smooth_from, has_offset = self._edge(j, s)

        def at(node: float) -> Samples:
            moved = s.copy()
            moved[j] = 0 * s[j] + node
            return self._numerator(request._replace(accuracy=0.0), moved, others)

        nodes = smooth_from * _EDGE_NODES[: _WITH_OFFSET if has_offset else None, None]
        values, errors = (np.stack(part) for part in zip(*map(at, nodes[:, 0].tolist()), strict=True))
        terms: Samples = values.reshape(len(nodes), -1), errors.reshape(len(nodes), -1)
        if self.function == "pdf" and has_offset:
            terms = origin.slopes(nodes, *terms, _EDGE_RATIO)
        elif self.function == "pdf":
            atom, error = at(smooth_from * _BEYOND_ROUNDING)
            scaled, noise = (terms[0] - atom.ravel()) * nodes, (terms[1] + error.ravel()) * nodes
            # Mass that is nearer to 0 than the nodes resolve makes the last steps grow, and may have any density.
            before, last = magnitude(scaled[-2:] - scaled[-3:-1])
            terms = scaled, np.where(last > np.maximum(before, 2 * noise[-1]), np.inf, noise)
        value, rounding, truncation = origin.limit(*terms, _EDGE_RATIO)
        return value.reshape(values.shape[1:]), (rounding + truncation).reshape(values.shape[1:])

    def sample(self, request: Request) -> list[Samples]:
        """The transform at nodes with a row for each inverted coordinate, and then any for time."""
        nodes, count = request.nodes, len(self.inverted)
        fixed = np.append(np.equal(self.roles, Role.ATOM) * INFINITY, np.zeros(len(nodes) - count))
        s = arithmetic_of(nodes).numbers(np.outer(fixed, np.ones(nodes.shape[1])))
        s[[*self.inverted, *range(len(self.roles), len(s))]] = nodes
        samples = self._numerator(request, s, self.having(Role.EDGE))
        return [ramps.summed_up(samples, s, self.inverted, self.steps) if self.integrations else samples]

    def axis(self, j: int, structure: Structure, variation: float) -> Axis:
        """`variation` is that of a `Lattice`, if the coordinate falls steadily between its jumps."""
        lattice = Lattice(self.steps[j], variation=variation * bool(structure.ramp_rate)) if j in self.steps else None
        return Axis((lattice,), grain=structure.grain * self.integrations)

    @property
    def vanishes(self) -> bool:
        """No period drains two queues, so two lattices leave no density."""
        return self.function == "pdf" and len(self.steps) > 1


@dataclass(frozen=True, eq=False)
class StationaryOrthant(Orthant):
    quantity: Quantity
    coordinates: Sequence[Decomposition]
    workloads: Workloads | None

    @cached_property
    def steps(self) -> dict[int, float]:
        return {j: step for j in self.having(Role.LATTICE) if (step := self.coordinates[j].structure.step)}

    @cached_property
    def _offsets(self) -> Floats:
        """What is taken out of each coordinate before the inversion."""
        return np.array([one.structure.offset for one in self.coordinates]) * np.not_equal(self.roles, Role.ABSENT)

    @cached_property
    def _quantities(self) -> dict[tuple[int, ...], Quantity]:
        rows = self.quantity.rows
        return {own: replace(self.quantity, rows=np.where(np.isin(rows, own), rows, -1)) for own in self._subsets}

    def _transform(self, subset: tuple[int, ...], s: Array, request: Request) -> Values:
        effort = budgets.effort_for(self.function, request, self.options)
        return self._quantities[subset].evaluate(s[: len(self.roles)], effort, self._offsets, request.log_scale)

    def _edge(self, j: int, s: Array) -> tuple[float, bool]:
        factor = SMOOTH_BEYOND if self.function == "pdf" else SMOOTH_BEYOND**2
        return factor / self.coordinates[j].scale, self._offsets[j] > 0

    def _axis(self, j: int) -> Axis:
        """While the queue is served, the input of every coordinate adds to the pole of its ramp."""
        structure = self.coordinates[j].structure
        speed = min((visit.speed for visit in structure.services), default=1.0)
        return self.axis(j, structure, 2 * sum(other.structure.arrival_rate for other in self.coordinates) / speed)

    @cached_property
    def _joint_envelope(self) -> JointEnvelope:
        return JointEnvelope(self.quantity, {j: self.coordinates[j].structure for j in self.inverted})

    def _envelope(self, coverage: Coverage) -> list[Envelope]:
        """Along each axis that of its marginal, and then off the axes."""
        x, integrations = coverage.first + self._offsets[self.inverted], self.integrations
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
        for tilt, indices in joint_tilts(self.quantity, reaches, self._offsets, x):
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
            self.sample,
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

    def values(self, y: Array, tolerance: Tolerance) -> Outcome:
        """The function at the distances of the inverted coordinates from their offsets."""
        arithmetic, count = self.options.arithmetic, y.shape[1]
        if self.vanishes:
            return Outcome.of(arithmetic.reals(np.zeros(count)))
        if not self.inverted:
            ((value, error),) = self.sample(Request(arithmetic.numbers([[0]])))
            return Outcome.of(arithmetic.apply("real", value).repeat(count), np.fmin(error, np.inf))
        return solve(self._problem(tolerance, self._jobs), y).unscaled()
