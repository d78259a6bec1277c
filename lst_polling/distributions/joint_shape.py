"""One joint distribution by cases: a polygon, mass on a line, and the role of each coordinate of a point."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import EPSILON, Numbers, magnitude, reals
from inversion.options import Options
from inversion.problem import Floats, Outcome, Status
from lst_polling.distributions.lattice import PRECISION
from lst_polling.distributions.orthants import Orthant, Role
from lst_polling.distributions.paths import Polygon, exactly
from lst_polling.distributions.results import BINNED, known, tail_target
from lst_polling.distributions.shape import Shape
from lst_polling.distributions.surface import invert_orthant, shape_of, table_budget
from lst_polling.distributions.univariate import Univariate
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort
from lst_polling.quantities.quantity import Instant, Quantity
from lst_polling.quantities.structure import Structure, with_rows

# A table on a lattice has no low rank to count on, so it pays only up to this many steps on an axis.
_LATTICE_STEPS = 200
# Points are kept within this factor of the model's scale, so that products of their nodes are doubles.
_RANGE = 1e30


class _Line(NamedTuple):
    """A coordinate is always slope X[leader] + intercept."""

    leader: int
    slope: float
    intercept: float


@dataclass(frozen=True, eq=False)
class JointShape:
    quantity: Quantity
    marginals: Sequence[Univariate]

    @cached_property
    def shapes(self) -> list[Shape]:
        return [marginal._shape for marginal in self.marginals]

    @cached_property
    def polygon(self) -> Polygon | None:
        if not all(shape.polygon for shape in self.shapes):
            return None
        coordinates = (with_rows(self.quantity, j) for j in range(len(self.shapes)))
        levels = [Structure(coordinate).levels(self.quantity.epochs()) for coordinate in coordinates]
        return None if any(level is None for level in levels) else Polygon.through(self.quantity, np.array(levels).T)

    def _line(self, i: int, j: int) -> _Line | None:
        """If the transform depends only on s_i + slope s_j, coordinate j follows coordinate i."""
        one, other = self.shapes[i].structure, self.shapes[j].structure
        shared = {id(curve) for curve, _ in one.jumps} & {id(curve) for curve, _ in other.jumps}
        if not (shared or (one.drift and other.drift)) or one.low == one.high or other.low == other.high:
            return None
        scale = self.marginals[i]._mean.value - one.low
        slope, s = (self.marginals[j]._mean.value - other.low) / scale, np.zeros((len(self.shapes), 2), dtype=complex)
        s[i], s[j, 0] = (1 + 1j, 2 + 3j), (1 + 2j) / slope
        centre = [shape.start * (k in (i, j)) for k, shape in enumerate(self.shapes)]
        values = self.quantity.evaluate(s / self.shapes[i].scale, Effort(), np.array(centre))
        intercept = other.low - slope * one.low
        rest = np.exp((intercept - other.shift + slope * one.shift) * s[j, 0] / self.shapes[i].scale)
        apart, together = values.complement
        follows = abs(apart * rest - together - (rest - 1)) <= 1e-12 * abs(together) + 4 * values.error.sum()
        return _Line(i, slope, intercept) if follows else None

    @cached_property
    def lines(self) -> dict[int, _Line]:
        """The coordinates that follow an earlier one exactly."""
        lines: dict[int, _Line] = {}
        if isinstance(self.quantity, Instant):
            for i, j in itertools.combinations(range(len(self.shapes)), 2):
                if i not in lines and j not in lines and (line := self._line(i, j)):
                    lines[j] = line
        return lines

    def _role_at_start(self, kind: str, j: int) -> Role:
        structure = self.shapes[j].structure
        if kind == "pdf":
            return Role.EDGE if structure.low == structure.shift else Role.LINE
        if self.marginals[j].estimate("sf", structure.low).value < 1 - 1e-15:
            return Role.LINE if structure.low else Role.ATOM
        return Role.IMPOSSIBLE if kind == "cdf" else Role.ABSENT

    def _roles(self, kind: str, j: int, x: Floats) -> Any:
        structure, roles, unit = self.shapes[j].structure, np.full(len(x), Role.LINE), self.quantity.unit
        if structure.step:
            steps = min(_LATTICE_STEPS, math.sqrt(table_budget(self.quantity, None)) / 10)
            roles[(x <= steps * structure.step) | (self.quantity.kind == "count" or kind == "pdf")] = Role.LATTICE
        if kind == "pmf":
            roles[x != np.floor(x)] = Role.IMPOSSIBLE
        elif (start := (roles == Role.LINE) & (x <= structure.low * (1 + PRECISION))).any():
            roles[start] = self._role_at_start(kind, j)
        roles[x < structure.low * (1 - PRECISION)] = Role.ABSENT if kind == "sf" else Role.IMPOSSIBLE
        above = x >= structure.high * (1 - PRECISION)
        if (far := ~above & (x > _RANGE / unit)).any() and (kind != "sf" or self.shapes[j].profile.reach):
            above |= far
        roles[above] = np.where(kind == "cdf" or (kind == "pmf") & (x[above] == 0), Role.ABSENT, Role.IMPOSSIBLE)
        roles[np.isnan(x)] = Role.UNDEFINED
        return roles

    def _alike(self, kind: str, roles: tuple[int, ...], x: list[Numbers], grid: bool, options: Options) -> Outcome:
        """For points that have the same roles."""
        shape, present = shape_of(x, grid), [j for j, role in enumerate(roles) if role != Role.ABSENT]
        if max(roles) >= Role.IMPOSSIBLE or not present:
            return known(np.full(shape, np.nan if Role.UNDEFINED in roles else float(not present)), options)
        if len(present) == 1:
            inverted, found = present, self.marginals[present[0]]._methods()[kind](x[present[0]], options)
        else:
            orthant = Orthant(self.quantity, self.shapes, kind, roles, options)
            inverted, unit = orthant.inside, self.quantity.unit
            least = {j: orthant.centre[j] * (1 + 1e-9) + (j not in orthant.steps) / (_RANGE * unit) for j in inverted}
            found = invert_orthant(
                orthant, [np.clip(x[j], 0 * x[j] + least[j], 0 * x[j] + _RANGE / unit) for j in inverted], grid
            )
            for axis, j in enumerate(inverted):
                if (lifted := x[j] < least[j]).any():
                    self._doubt_lift(found, kind, j, least[j], (*[slice(None)] * axis * grid, lifted), options)
        spread = [size if j in inverted else 1 for j, size in enumerate(shape)] if grid else [-1]
        arrays = (np.broadcast_to(array.reshape(spread), shape) for array in (found.value, found.error, found.status))
        return Outcome(next(arrays), next(arrays), next(arrays), found.evaluations)

    def _doubt_lift(self, found: Outcome, kind: str, j: int, least: float, where: Any, options: Options) -> None:
        """Points were moved up to `least`, away from the start; the mass that they passed counts in the error."""
        passed = self.marginals[j].estimate("cdf" if kind != "pdf" else kind, [self.shapes[j].start, least])
        doubt = abs(np.diff(passed.value)[0]) + np.where(passed.converged, 0, passed.error).sum()
        found.error[where] += doubt
        if not doubt <= options.tol:
            found.status[where] = Status.ROUGH

    def _scattered(self, kind: str, x: list[Numbers], options: Options) -> Outcome:
        if self.polygon:
            at = np.array(x, dtype=float).T
            value = self.polygon.probability(at, above=kind == "sf") * (kind != "pdf")
            return exactly(np.where(np.isnan(at).any(axis=1), np.nan, value), options)
        x, outcome = list(x), Outcome.blank(len(x[0]), options.context)
        for j, (i, slope, intercept) in self.lines.items():
            x[i] = (np.maximum if kind == "sf" else np.minimum)(x[i], (x[j] - intercept) / slope)
            x[j] = reals(np.full(len(x[j]), np.inf if kind == "cdf" else -np.inf), options.context)
        roles = np.array([self._roles(kind, j, t.astype(float)) for j, t in enumerate(x)]).T
        for pattern in np.unique(roles, axis=0):
            where = (roles == pattern).all(axis=1)
            outcome.put(where, self._alike(kind, tuple(pattern.tolist()), [t[where] for t in x], False, options))
        if self.lines:  # their slopes are doubles
            outcome.error += 4 * EPSILON * np.nan_to_num(magnitude(outcome.value))
            outcome.status[(outcome.status == Status.CONVERGED) & (outcome.error > 0) & (options.tol < EPSILON)] = (
                Status.ROUNDING
            )
        return outcome

    def _gridded(self, kind: str, x: list[Numbers], options: Options) -> Outcome:
        outcome = Outcome.blank(shape_of(x, grid=True), options.context)
        if self.polygon or self.lines:
            where = np.unravel_index(np.arange(outcome.error.size), outcome.error.shape)
            outcome.put(where, self._scattered(kind, [t[k] for t, k in zip(x, where, strict=True)], options))
            return outcome
        roles = [self._roles(kind, j, t.astype(float)) for j, t in enumerate(x)]
        for pattern in itertools.product(*(np.unique(axis).tolist() for axis in roles)):
            masks = [axis == role for axis, role in zip(roles, pattern, strict=True)]
            points = [t[mask] for t, mask in zip(x, masks, strict=True)]
            outcome.put(np.ix_(*masks), self._alike(kind, pattern, points, True, options))
        return outcome

    @cached_property
    def _coarser(self) -> "JointShape | None":
        quantity = self.quantity.on(surrogates.coarser(self.quantity.schedule))
        if quantity is self.quantity:
            return None
        return JointShape(quantity, [type(m)(with_rows(quantity, j), m.label) for j, m in enumerate(self.marginals)])

    def values(self, kind: str, x: list[Numbers], grid: bool, options: Options) -> Outcome:
        """The "cdf", "sf", "pdf" or "pmf" at all combinations of the coordinates `x`, or at them taken together."""
        outcome = (self._gridded if grid else self._scattered)(kind, x, options)
        if self._coarser:  # binning is judged by wider bins
            binning = np.nan_to_num(magnitude(self._coarser.values(kind, x, grid, options).value - outcome.value))
            allowed = tail_target(options.tol, magnitude(outcome.value)) if kind == "sf" else options.tol
            outcome.status[(outcome.status == Status.CONVERGED) & (binning > allowed)] = BINNED
            outcome.error += binning
        return outcome
