"""The transform of a joint probability or density, for points whose coordinates have the same roles."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

import numpy as np

from inversion.arithmetic import Numbers, epsilon, magnitude, numbers
from inversion.options import Options
from inversion.problem import Floats
from lst_polling.distributions import lattice
from lst_polling.distributions.curve import effort_at
from lst_polling.distributions.shape import Shape
from lst_polling.distributions.shifts import Shift
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import INFINITY
from lst_polling.model.elementary import expm1
from lst_polling.quantities.quantity import Quantity, Values

Offsets = dict[int, Any]
"""For each lattice coordinate, how far past the lattice the points are."""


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


def _initial_rule(shape: Shape) -> tuple[Floats, Floats, Floats]:
    """Real nodes, and weights for the limit of s (F(s) - F(inf)), the derivative in 1 / s; also cruder weights."""
    # With a shifted support the transform loses its digits at a huge argument, so that node is left out.
    first, least = int(shape.start > 0), 16 / shape.scale
    w = np.maximum((1 - np.cos(np.pi * np.arange(first, 17) / 16)) / 2, 1e-15)

    def derivative(chosen: slice) -> Floats:
        weights = np.zeros(len(w))
        weights[chosen] = lattice.lagrange(w[chosen], np.array([1e-30j]))[0].imag * 1e30  # by a complex step
        return weights * least

    return least / w, derivative(slice(None)), derivative(slice(first, None, 2))


@dataclass(frozen=True, eq=False)
class Orthant:
    """The "cdf", "sf", "pdf" or "pmf" of a vector, as a function of the coordinates that are inverted."""

    quantity: Quantity
    shapes: Sequence[Shape]
    kind: str
    roles: tuple[int, ...]
    options: Options

    def having(self, *roles: Role) -> list[int]:
        return [j for j, role in enumerate(self.roles) if role in roles]

    @cached_property
    def inside(self) -> list[int]:
        return self.having(Role.LINE, Role.LATTICE)

    @cached_property
    def steps(self) -> dict[int, Any]:
        return {j: self.shapes[j].structure.step for j in self.having(Role.LATTICE)}

    @cached_property
    def centre(self) -> Floats:
        return np.array([shape.start for shape in self.shapes]) * np.not_equal(self.roles, Role.ABSENT)

    @cached_property
    def _subsets(self) -> list[tuple[list[int], Quantity]]:
        """The terms of inclusion and exclusion: the coordinates that have an argument, and their quantity."""
        present, rows = self.having(Role.LINE, Role.LATTICE, Role.ATOM, Role.EDGE), self.quantity.rows
        sizes = range(1 if self.kind == "sf" else len(present), len(present) + 1)
        subsets = (list(subset) for size in sizes for subset in itertools.combinations(present, size))
        return [(subset, replace(self.quantity, rows=np.where(np.isin(rows, subset), rows, -1))) for subset in subsets]

    def _term(self, values: Values, s: Numbers, offsets: Offsets) -> tuple[Numbers, Floats]:
        """A subset's share of the numerator, with its ramps along lattice axes made periodic."""
        ramps = [ramp for ramp in values.ramps if ramp.row in self.steps]
        factor = lattice.density if self.kind == "pdf" else lattice.excess
        extra, error = lattice.weighted(ramps, [factor(r, s[r.row], self.steps[r.row], offsets[r.row]) for r in ramps])
        if self.kind == "pdf" and self.steps:  # between the atoms there are only the ramps
            return extra + 0 * s[0], error + np.zeros(s.shape[1])
        return (values.complement - extra if self.kind == "sf" else values.value + extra), values.error + error

    def _numerator(self, effort: Effort, shift: Shift, offsets: Offsets, s: Numbers) -> tuple[Numbers, Floats]:
        total, error = 0 * s[0], np.zeros(s.shape[1])
        for subset, quantity in self._subsets:
            part, back = 0 * s, np.arange(s.shape[1])
            part[subset] = s[subset]
            if not set(self.inside) <= set(subset):  # a table repeats the nodes of fewer coordinates
                nodes = part[self.inside].astype(complex).T.copy().view(f"V{16 * len(self.inside)}").ravel()
                _, first, back = np.unique(nodes, return_index=True, return_inverse=True)
                part = part[:, first]
            value, noise = self._term(quantity.evaluate(part, effort, self.centre, shift.offset), part, offsets)
            sign = -1 if self.kind == "sf" and len(subset) % 2 == 0 else 1
            total, error = total + sign * value[back], error + noise[back]
        return total, error

    def _at_edge(self, j: int, numerator: Callable[[Numbers], Any], s: Numbers) -> tuple[Numbers, Floats]:
        """The initial value theorem along coordinate j."""
        nodes, weights, crude = _initial_rule(self.shapes[j])
        tiled = np.tile(s, len(nodes))
        tiled[j] = numbers(nodes.repeat(s.shape[1]), self.options.context)
        values, errors = (array.reshape(len(nodes), -1) for array in numerator(tiled))
        values = values - values[0]  # the weights sum to 0 only up to rounding
        return weights @ values, magnitude((weights - crude) @ values) + np.sqrt(weights**2 @ errors**2)

    def _effort(self, nodes: Numbers) -> Effort:
        options, tolerance = self.options, None
        if self.kind in ("cdf", "pmf"):  # the truncation needs only the digits that survive the inversion
            tolerance = max(options.tol * 1e-3 ** len(nodes) * 10, epsilon(options.context))
        return effort_at(nodes, options, tolerance)

    def transform(self, nodes: Numbers, shift: Shift, offsets: Offsets) -> tuple[Numbers, Floats]:
        """At nodes with a row for each inside coordinate; along a lattice they are for its steps."""
        nodes = np.atleast_2d(nodes)
        s = numbers(np.outer(np.equal(self.roles, Role.ATOM) * INFINITY, np.ones(nodes.shape[1])), self.options.context)
        for j, row in zip(self.inside, nodes, strict=False):
            s[j] = row / self.steps.get(j, 1) + shift.abscissa[j]
        numerator = partial(self._numerator, self._effort(nodes), shift, offsets)
        for j in self.having(Role.EDGE):
            numerator = partial(self._at_edge, j, numerator)
        total, error = numerator(s)
        for j in self.inside if self.kind in ("cdf", "sf") else ():
            gap = -expm1(-s[j] * self.steps[j]) if j in self.steps else s[j]
            total, error = total / gap, error / magnitude(gap)
        return total, error
