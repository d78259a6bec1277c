"""One joint distribution by cases: a trajectory, mass on a line, and the role of each coordinate of a point."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import EPSILON, Floats, Numbers
from inversion.estimate import Cause, Outcome
from inversion.methods.lattice import PRECISION
from inversion.options import Options
from inversion.problem import Tolerance
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.orthants import Orthant, Role
from lst_polling.distributions.results import Judged, absolute, clipped, density_tolerance, known, tail_tolerance
from lst_polling.distributions.trajectory import Trajectory, exactly
from lst_polling.distributions.univariate import Univariate
from lst_polling.engine.engine import Effort
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Instant, Quantity
from lst_polling.quantities.structure import Structure, with_rows

# Points are kept within this factor of the model's scale, so that products of their nodes are doubles.
_RANGE = 1e30


class _Line(NamedTuple):
    """A coordinate is always slope X[leader] + intercept."""

    leader: int
    slope: float
    intercept: float


@dataclass(frozen=True, eq=False)
class JointDecomposition:
    quantity: Quantity
    marginals: Sequence[Univariate]
    workloads: Workloads | None = None
    """If the coordinates are the work in queues."""

    @cached_property
    def coordinates(self) -> list[Decomposition]:
        return [marginal._decomposition for marginal in self.marginals]

    @cached_property
    def trajectory(self) -> Trajectory | None:
        if not all(coordinate.trajectory for coordinate in self.coordinates):
            return None
        quantities = (with_rows(self.quantity, j) for j in range(len(self.coordinates)))
        levels = [Structure(quantity).levels(self.quantity.epochs()) for quantity in quantities]
        return None if any(level is None for level in levels) else Trajectory.through(self.quantity, np.array(levels).T)

    def _line(self, i: int, j: int) -> _Line | None:
        """If the transform depends only on s_i + slope s_j, coordinate j follows coordinate i."""
        one, other = self.coordinates[i].structure, self.coordinates[j].structure
        shared = {id(curve) for curve, _ in one.jumps} & {id(curve) for curve, _ in other.jumps}
        if not (shared or (one.drift and other.drift)) or one.low == one.high or other.low == other.high:
            return None
        scale = self.marginals[i]._mean.value - one.low
        slope, s = (
            (self.marginals[j]._mean.value - other.low) / scale,
            np.zeros((len(self.coordinates), 2), dtype=complex),
        )
        s[i], s[j, 0] = (1 + 1j, 2 + 3j), (1 + 2j) / slope
        centre = [coordinate.start * (k in (i, j)) for k, coordinate in enumerate(self.coordinates)]
        values = self.quantity.evaluate(s / self.coordinates[i].scale, Effort(), np.array(centre))
        intercept = other.low - slope * one.low
        rest = np.exp((intercept - other.shift + slope * one.shift) * s[j, 0] / self.coordinates[i].scale)
        apart, together = values.complement
        follows = abs(apart * rest - together - (rest - 1)) <= 1e-12 * abs(together) + 4 * values.error.sum()
        return _Line(i, slope, intercept) if follows else None

    @cached_property
    def lines(self) -> dict[int, _Line]:
        """The coordinates that follow an earlier one exactly."""
        lines: dict[int, _Line] = {}
        if isinstance(self.quantity, Instant):
            for i, j in itertools.combinations(range(len(self.coordinates)), 2):
                if i not in lines and j not in lines and (line := self._line(i, j)):
                    lines[j] = line
        return lines

    def _role_at_start(self, kind: str, j: int) -> Role:
        structure = self.coordinates[j].structure
        if kind == "pdf":
            return Role.EDGE if structure.low == structure.shift else Role.LINE
        if self.marginals[j].estimate("sf", structure.low).value < 1 - 1e-15:
            return Role.LINE if structure.low else Role.ATOM
        return Role.IMPOSSIBLE if kind == "cdf" else Role.ABSENT

    def _roles(self, kind: str, j: int, x: Floats) -> Any:
        structure, roles, unit = self.coordinates[j].structure, np.full(len(x), Role.LINE), self.quantity.unit
        if structure.step:
            roles[:] = Role.LATTICE
        if kind == "pmf":
            roles[x != np.floor(x)] = Role.IMPOSSIBLE
        elif (start := (roles == Role.LINE) & (x <= structure.low * (1 + PRECISION))).any():
            roles[start] = self._role_at_start(kind, j)
        roles[x < structure.low * (1 - PRECISION)] = Role.ABSENT if kind == "sf" else Role.IMPOSSIBLE
        above = x >= structure.high * (1 - PRECISION)
        if (far := ~above & (x > _RANGE / unit)).any() and (kind != "sf" or self.coordinates[j].cumulants.reach):
            above |= far
        roles[above] = np.where(kind == "cdf" or (kind == "pmf") & (x[above] == 0), Role.ABSENT, Role.IMPOSSIBLE)
        roles[np.isnan(x)] = Role.UNDEFINED
        return roles

    def _tolerance(self, kind: str, tol: float) -> Tolerance:
        if kind == "pdf":
            return density_tolerance(tol, math.prod(coordinate.scale for coordinate in self.coordinates))._replace(
                desired=math.inf
            )
        return tail_tolerance(tol) if kind == "sf" else absolute(tol)

    def _alike(self, kind: str, roles: tuple[int, ...], x: Numbers, options: Options) -> Outcome:
        """For points that have the same roles."""
        present, unit = [j for j, role in enumerate(roles) if role != Role.ABSENT], self.quantity.unit
        if max(roles) >= Role.IMPOSSIBLE or not present:
            return known(np.full(x.shape[1], np.nan if Role.UNDEFINED in roles else float(not present)), options)
        if len(present) == 1:
            distinct, back = np.unique(x[present[0]], return_inverse=True)
            found = self.marginals[present[0]]._methods()[kind](distinct, options).outcome
            return replace(found[back], evaluations=found.evaluations)

        orthant = Orthant(self.quantity, self.coordinates, kind, roles, options, self.workloads)
        least = {j: orthant.centre[j] * (1 + 1e-9) + (j not in orthant.steps) / (_RANGE * unit) for j in orthant.inside}
        kept = [np.clip(x[j], 0 * x[j] + least[j], 0 * x[j] + _RANGE / unit) for j in orthant.inside]
        found = orthant.values(np.reshape(kept, (-1, x.shape[1])), self._tolerance(kind, options.tol))
        for j in orthant.inside:
            if (lifted := x[j] < least[j]).any():
                # These were moved up to `least`, away from the start; the mass that they passed counts in the error.
                passed = self.marginals[j].estimate(
                    "cdf" if kind != "pdf" else kind, [self.coordinates[j].start, least[j]]
                )
                doubt = abs(np.diff(passed.value)[0]) + np.where(passed.converged, 0, passed.error).sum()
                found.add_error(np.full(lifted.sum(), doubt), Cause.TRUNCATION, lifted)
        return found

    def _outcome(self, kind: str, x: Numbers, options: Options) -> Outcome:
        if self.trajectory:
            at = x.astype(float).T
            value = self.trajectory.probability(at, above=kind == "sf") * (kind != "pdf")
            return exactly(np.where(np.isnan(at).any(axis=1), np.nan, value), options)
        x, outcome = x.copy(), Outcome.blank(x.shape[1], options.arithmetic)
        for j, (i, slope, intercept) in self.lines.items():
            x[i] = (np.maximum if kind == "sf" else np.minimum)(x[i], (x[j] - intercept) / slope)
            x[j] = options.arithmetic.number(np.inf if kind == "cdf" else -np.inf)
        roles = np.array([self._roles(kind, j, t.astype(float)) for j, t in enumerate(x)])
        patterns = len(Role) ** np.arange(len(x)) @ roles
        for pattern, first in zip(*np.unique(patterns, return_index=True), strict=True):
            same = patterns == pattern
            outcome[same] = self._alike(kind, tuple(roles[:, first].tolist()), x[:, same], options)
        if self.lines:  # their slopes are doubles
            outcome.add_error(4 * EPSILON * np.nan_to_num(outcome.size), Cause.ROUNDING)
        return outcome

    def values(self, kind: str, x: Numbers, options: Options) -> Judged:
        """The "cdf", "sf", "pdf" or "pmf" at points of shape (dimension, n)."""
        outcome = clipped(self._outcome(kind, x, options), np.inf if kind == "pdf" else 1, options)
        return Judged.by(self._tolerance(kind, options.tol), outcome)
