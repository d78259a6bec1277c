"""The problem of a joint probability or density, for points whose coordinates have the same roles."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, cached_property, partial

import numpy as np

from inversion.arithmetic import Floats, Indices, Numbers, arithmetic_of, magnitude
from inversion.controller import solve
from inversion.estimate import Outcome
from inversion.methods.lattice import lagrange
from inversion.options import Options
from inversion.problem import Axis, Lattice, Problem, Request, Samples, Tilt, Tolerance
from lst_polling.distributions import effort, ramps
from lst_polling.distributions.counts import CountsFirst
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.results import known
from lst_polling.distributions.tilting import joint_tilts
from lst_polling.engine import surrogates
from lst_polling.engine.schedule import INFINITY
from lst_polling.quantities.jobs import Jobs
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity, Ramp


class Role(IntEnum):
    """What becomes of a coordinate of a point."""

    LINE = 0
    """It is inverted along a line."""
    LATTICE = 1
    """It is inverted as a generating function."""
    ATOM = 2
    """It is at the atom at zero, which is an infinite argument."""
    EDGE = 3
    """The density is wanted at the start of its support."""
    ABSENT = 4
    """It sets no condition."""
    IMPOSSIBLE = 5
    UNDEFINED = 6


def _initial_rule(coordinate: Decomposition) -> tuple[Floats, Floats, Floats]:
    """Real nodes, and weights for the limit of s (F(s) - F(inf)), the derivative in 1 / s; also cruder weights."""
    # With a shifted support the transform loses its digits at a huge argument, so that node is left out.
    first, least = int(coordinate.start > 0), 16 / coordinate.scale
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
    kind: str
    roles: tuple[int, ...]
    options: Options
    workloads: Workloads | None

    def having(self, *roles: Role) -> list[int]:
        return [j for j, role in enumerate(self.roles) if role in roles]

    @cached_property
    def inside(self) -> list[int]:
        return self.having(Role.LINE, Role.LATTICE)

    @cached_property
    def steps(self) -> dict[int, float]:
        return {j: step for j in self.having(Role.LATTICE) if (step := self.coordinates[j].structure.step)}

    @cached_property
    def centre(self) -> Floats:
        return np.array([coordinate.start for coordinate in self.coordinates]) * np.not_equal(self.roles, Role.ABSENT)

    @cached_property
    def _subsets(self) -> list[tuple[list[int], Quantity]]:
        """The terms of inclusion and exclusion: the coordinates that have an argument, and their quantity."""
        present, rows = self.having(Role.LINE, Role.LATTICE, Role.ATOM, Role.EDGE), self.quantity.rows
        sizes = range(1 if self.kind == "sf" else len(present), len(present) + 1)
        subsets = (list(subset) for size in sizes for subset in itertools.combinations(present, size))
        return [(subset, replace(self.quantity, rows=np.where(np.isin(rows, subset), rows, -1))) for subset in subsets]

    def _term(self, subset: list[int], quantity: Quantity, request: Request, s: Numbers) -> Samples:
        """A subset's share of the numerator, with its ramps along lattice axes made periodic."""
        part, back = 0 * s, np.arange(s.shape[1])
        part[subset] = s[subset]
        if self.steps or not set(self.inside) <= set(subset):  # a table repeats the nodes of fewer coordinates
            nodes = np.ascontiguousarray(part.astype(complex).T).view(f"V{16 * len(s)}").ravel()
            _, first, back = np.unique(nodes, return_index=True, return_inverse=True)
            part = part[:, first]
        wanted = effort.effort_for(self.kind, request, self.options)
        values = quantity.evaluate(part, wanted, self.centre, request.log_scale)
        total, error = (-values.complement if self.kind == "sf" else values.value)[back], values.error[back]
        if self.kind == "pdf" and self.steps:  # between the atoms there are only the ramps
            total, error = 0 * total, 0 * error
        for j, offsets in zip(self.inside, request.offsets, strict=False):
            if j in self.steps:
                own = [Ramp(j, *(array[back] for array in ramp[1:])) for ramp in values.ramps if ramp.row == j]
                extra, doubt = ramps.on_lattice(self.kind, own, s[j], self.steps[j], offsets)
                total, error = total + extra, error + doubt
        return total, error

    def _numerator(self, request: Request, s: Numbers) -> Samples:
        total, error = 0 * s[0], np.zeros(s.shape[1])
        for subset, quantity in self._subsets:
            value, noise = self._term(subset, quantity, request, s)
            total, error = total + (-value if self.kind == "sf" and len(subset) % 2 else value), error + noise
        return total, error

    def _at_edge(
        self, j: int, numerator: Callable[[Request, Numbers], Samples], request: Request, s: Numbers
    ) -> Samples:
        """The initial value theorem along coordinate j."""
        nodes, weights, crude = _initial_rule(self.coordinates[j])
        tiled = np.tile(s, len(nodes))
        tiled[j] = arithmetic_of(s).numbers(nodes.repeat(s.shape[1]))
        offsets = [
            np.tile(past, len(nodes)) if past is not None and past.shape[-1] > 1 else past for past in request.offsets
        ]
        found = numerator(request._replace(offsets=offsets), tiled)
        values, errors = (array.reshape(*array.shape[:-1], len(nodes), -1) for array in found)
        values = values - values[..., :1, :]  # the weights sum to 0 only up to rounding
        return weights @ values, magnitude((weights - crude) @ values) + np.sqrt(weights**2 @ errors**2)

    def _sample(self, request: Request) -> list[Samples]:
        """At nodes with a row for each inside coordinate."""
        nodes = request.nodes
        s = arithmetic_of(nodes).numbers(np.outer(np.equal(self.roles, Role.ATOM) * INFINITY, np.ones(nodes.shape[1])))
        s[self.inside] = nodes[: len(self.inside)]
        numerator = self._numerator
        for j in self.having(Role.EDGE):
            numerator = partial(self._at_edge, j, numerator)  # type: ignore[assignment]
        total, error = numerator(request, s)
        for j in self.inside if self.kind in ("cdf", "sf") else ():
            gap = ramps.gap(s[j], self.steps.get(j))
            total, error = total / gap, error / magnitude(gap)
        return [(total, error)]

    def _axis(self, j: int) -> Axis:
        coordinate, lattice = self.coordinates[j], None
        structure = coordinate.structure
        if j in self.steps:
            # While the queue is served, the input of every coordinate adds to the pole of its ramp.
            speed = min((visit.speed for visit in structure.services), default=1.0)
            rates = (other.structure.arrival_rate / speed for other in self.coordinates)
            lattice = Lattice(self.steps[j], variation=2 * sum(rates) if structure.ramp_rate else 0.0)
        revivals = partial(coordinate.envelope.revivals, int(self.kind in ("cdf", "sf")), 2 if self._jobs else 1)
        grain = structure.grain if self.kind in ("cdf", "sf") else 0.0
        return Axis((lattice,), revivals=revivals if structure.may_revive else None, grain=grain)

    def _tilts(self, points: Floats) -> Iterator[tuple[Tilt, Indices]]:
        x, reaches = np.zeros((len(self.roles), points.shape[1])), np.zeros(len(self.roles))
        x[self.inside], reaches[self.inside] = points, [self.coordinates[j].cumulants.reach for j in self.inside]
        for tilt, indices in joint_tilts(self.quantity, reaches, self.centre, x):
            yield tilt._replace(rates=tuple(tilt.rates[j] for j in self.inside)), indices

    @property
    def _is_smooth(self) -> bool:
        return not self.steps and not any(self.coordinates[j].structure.narrow_sizes for j in self.inside)

    @cached_property
    def _jobs(self) -> Jobs | None:
        """If the numbers of jobs can come first. In many dimensions a smooth transform makes the smaller table."""
        if len(self.inside) > 3 and self._is_smooth:
            return None
        if len(self.inside) < 2 or self.having(Role.ATOM, Role.EDGE) or not self.workloads:
            return None
        return replace(self.workloads, queues=[self.workloads.queues[j] for j in self.inside]).jobs

    def _problem(self, tolerance: Tolerance, jobs: Jobs | None) -> Problem:
        quantity, options, steps = self.quantity, self.options, [self.steps.get(j) for j in self.inside]

        def cruder() -> Problem:
            twin = replace(self, quantity=quantity.on(surrogates.coarser(quantity.schedule)))
            return twin._problem(tolerance, jobs and jobs.coarser())

        return Problem(
            self._sample,
            tuple(map(self._axis, self.inside)),
            tolerance,
            partial(effort.budget, quantity, options),
            options.arithmetic,
            options.method,
            is_tail=self.kind == "sf",
            smooth=self._is_smooth,
            tilts=self._tilts if self.kind == "sf" else None,
            precisions=partial(effort.precisions, quantity, options) if self.kind == "sf" else tuple,
            terms=CountsFirst(jobs, self.kind, steps, self._is_smooth, options).terms if jobs else None,
            cruder=cache(cruder) if quantity.engine.is_binned else None,
        )

    def values(self, x: Numbers, tolerance: Tolerance) -> Outcome:
        """`x` has a row for each inside coordinate."""
        arithmetic, count = self.options.arithmetic, x.shape[1]
        if self.kind == "pdf" and len(self.steps) > 1:  # no period drains two queues, so two lattices leave no density
            return known(np.zeros(count), self.options)
        if not self.inside:
            ((value, error),) = self._sample(Request(arithmetic.numbers([[0]])))
            return Outcome.exact(arithmetic.apply("real", value).repeat(count), np.nan_to_num(error, nan=np.inf))
        return solve(self._problem(tolerance, self._jobs), x - self.centre[self.inside, None]).unscaled()
