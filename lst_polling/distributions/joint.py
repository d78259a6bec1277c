"""The stationary joint distribution of several workloads or counts.

This file sorts the points into cases: a fluid trajectory, coordinates that are proportional, and the `Role` of each
coordinate of a point. Where two or more coordinates set a condition, an `Orthant` declares the problem to invert.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import EPSILON, Array, Floats, Indices
from inversion.estimate import Cause, Outcome, Tolerance
from inversion.options import Options
from lst_polling.distributions import accuracy, advice
from lst_polling.distributions.base import Inverted
from lst_polling.distributions.marginal import CountDistribution, MarginalDistribution, Stationary
from lst_polling.distributions.orthants import Role, StationaryOrthant, known_values, patterns, support_roles
from lst_polling.distributions.trajectory import Trajectory, exactly
from lst_polling.distributions.transform import transform_estimate
from lst_polling.engine.engine import Effort
from lst_polling.interface.arguments import Accuracy
from lst_polling.interface.captions import Caption
from lst_polling.interface.multivariate import Joint, JointCount, Multivariate
from lst_polling.interface.outline import Outline
from lst_polling.quantities import moments
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import AtEpoch, Quantity
from lst_polling.quantities.structure import structure_of, with_rows

M = TypeVar("M", bound=Stationary)

_RANGE = 1e30
"""Points are kept within this factor of the model's scale, so that the products of their nodes are doubles."""
_OFFSET_MARGIN = 1e-9
"""A point within this share of the offset is taken there, since its distance from it has too few digits."""
_PROBES = np.array([1e2, 1e4, 1e6]) * 2**0.5
"""The frequencies, in units of 1 / a typical value, at which a difference of two coordinates is tested for spread."""
_LEAST_SPREAD = 1e-10
"""A difference counts as constant if its spectrum falls by no more than this. It is a hundredth of the default tol."""


class _Dependence(NamedTuple):
    """A coordinate that always equals slope * X[leader] + intercept."""

    leader: int
    slope: float
    intercept: float


class StationaryJoint(Inverted, Multivariate[M]):
    """The distribution of a quantity with several coordinates. `workloads` is given if they are the work in queues."""

    def __init__(
        self,
        quantity: Quantity,
        marginals: Sequence[M],
        names: Sequence[str],
        caption: Caption,
        workloads: Workloads | None = None,
    ) -> None:
        Multivariate.__init__(self, marginals, names, caption)
        self._quantity = quantity
        self._workloads = workloads
        self._coordinates = [marginal._decomposition for marginal in marginals]
        self._default_tol = accuracy.default_tol(quantity)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._quantity, self._marginals, self.names, self._caption, self._workloads)

    def _volume(self) -> float:
        return math.prod(coordinate.scale for coordinate in self._coordinates)

    def _advice(self, function: str, options: Options) -> advice.Advice:
        return advice.stationary(self._quantity.engine, options)

    def _values(self, function: str, x: Array, tolerance: Tolerance, options: Options) -> Outcome:
        if self._trajectory:
            at = x.astype(float).T
            value = self._trajectory.probability(at, above=function == "sf") * (function != "pdf")
            return exactly(np.where(np.isnan(at).any(axis=1), np.nan, value), options)
        x = x.copy()
        for j, (i, slope, intercept) in self._dependences.items():  # the condition on j becomes one on its leader
            stricter = np.maximum if function == "sf" else np.minimum
            x[i] = stricter(x[i], (x[j] - intercept) / slope)
            x[j] = options.arithmetic.number(np.inf if function == "cdf" else -np.inf)
        y = np.array([coordinate.distances(row) for coordinate, row in zip(self._coordinates, x, strict=True)])
        roles = np.array([self._roles(function, j, row.astype(float)) for j, row in enumerate(y)])
        outcome = known_values(roles, options.arithmetic)
        for pattern, same in patterns(roles):
            outcome[same] = self._with_roles(function, pattern, y[:, same], tolerance, options)
        if self._dependences:  # their slopes are doubles
            outcome.add_error(4 * EPSILON * np.nan_to_num(outcome.size), Cause.ROUNDING)
        return outcome

    def _roles(self, function: str, j: int, y: Floats) -> Indices:
        """The `Role` of coordinate j at each of these distances from its offset."""
        coordinate = self._coordinates[j]
        low, high = coordinate.ends
        above = y >= high
        if (far := y > _RANGE / self._quantity.unit).any() and (function == "pdf" or coordinate.cumulants.reach):
            above |= far  # only a heavy tail is not 0 so far out
        roles = support_roles(function, y, y < low, above)
        inside = roles == Role.LINE
        if coordinate.structure.step:
            roles[inside] = Role.LATTICE
        elif (at_low := inside & (y == low)).any():
            roles[at_low] = self._role_at_low(function, j)
        if not coordinate.structure.step:
            roles[inside & (low < y) & (y < _OFFSET_MARGIN * coordinate.structure.offset)] = Role.EDGE
        return roles

    def _role_at_low(self, function: str, j: int) -> Role:
        """The role of coordinate j at its least value, which depends on whether it has an atom there."""
        structure = self._coordinates[j].structure
        if function != "pdf":
            if not self._marginals[j].estimate("sf", structure.low).value < 1 - 1e-15:  # by more than rounding
                return Role.IMPOSSIBLE if function == "cdf" else Role.ABSENT
            if not structure.low:
                return Role.ATOM
        return Role.EDGE if structure.low == structure.offset else Role.LINE

    def _with_roles(
        self, function: str, roles: tuple[int, ...], y: Array, tolerance: Tolerance, options: Options
    ) -> Outcome:
        """The function at points that all have these roles, given as distances from the offsets."""
        offsets = [coordinate.structure.offset for coordinate in self._coordinates]
        present = [j for j, role in enumerate(roles) if role != Role.ABSENT]
        if len(present) == 1:
            distinct, back = np.unique(y[present[0]], return_inverse=True)
            found = self._marginals[present[0]]._judged(function, distinct[None] + offsets[present[0]], options).outcome
            return replace(found[back], evaluations=found.evaluations)

        orthant = StationaryOrthant(function, roles, options, self._quantity, self._coordinates, self._workloads)
        most = _RANGE / self._quantity.unit
        least = np.equal(roles, Role.LINE)[:, None] * (most / _RANGE**2)
        kept = np.clip(y, 0 * y[present[:1]] + least, 0 * y[present[:1]] + most)
        found = orthant.values(kept[orthant.inverted], tolerance)
        for j in present:  # a joint value is off by no more than the marginal ones are, at the points that were moved
            marginal, x = self._marginals[j], y[j].astype(float) + offsets[j]
            if roles[j] == Role.EDGE and function != "pdf":
                alone = tuple(role if k == j else Role.ABSENT for k, role in enumerate(roles))
                taken = replace(orthant, roles=alone).values(y[:0, :1], tolerance).value.astype(float)
                exact = marginal.estimate(function, x)
                found.add_error(abs(exact.value - taken) + exact.error, Cause.ROUNDING)
            elif j in orthant.inverted and (moved := kept[j] != y[j]).any():
                ends = x[moved], kept[j, moved].astype(float) + offsets[j]
                exact = marginal.estimate(function, ends)
                error = abs(exact.value[1] - exact.value[0]) + np.where(exact.converged, 0, exact.error).sum(axis=0)
                found.add_error(error, advice.OUT_OF_RANGE, moved)
        return found

    @cached_property
    def _trajectory(self) -> Trajectory | None:
        """The path that the vector follows in every cycle, if nothing in it is random."""
        if not all(coordinate.trajectory for coordinate in self._coordinates):
            return None
        epochs = self._quantity.epochs()
        levels = [structure_of(with_rows(self._quantity, j)).levels(epochs) for j in range(self._dimension)]
        if any(level is None for level in levels):
            return None
        return Trajectory.through(self._quantity, np.array(levels).T)

    @cached_property
    def _dependences(self) -> dict[int, _Dependence]:
        """The coordinates that follow an earlier one exactly, as two queues do that get the same jobs."""
        found: dict[int, _Dependence] = {}
        if isinstance(self._quantity, AtEpoch):
            for i, j in itertools.combinations(range(self._dimension), 2):
                if i not in found and j not in found and (dependence := self._dependence(i, j)):
                    found[j] = dependence
        return found

    def _dependence(self, i: int, j: int) -> _Dependence | None:
        """Coordinate j follows coordinate i if the transform depends only on s_i + slope s_j."""
        leader, follower = self._coordinates[i], self._coordinates[j]
        one, other = leader.structure, follower.structure
        shared = {id(curve) for curve, _ in one.jumps} & {id(curve) for curve, _ in other.jumps}
        if not (shared or (one.drift and other.drift)) or one.low == one.high or other.low == other.high:
            return None
        slope = (self._marginals[j]._mean.value - other.low) / (self._marginals[i]._mean.value - one.low)
        intercept = other.low - slope * one.low
        s = np.zeros((self._dimension, 2), dtype=complex)
        s[i] = 1 + 1j, 2 + 3j
        s[j, 0] = (1 + 2j) / slope
        offsets = np.zeros(self._dimension)
        offsets[[i, j]] = one.offset, other.offset
        values = self._quantity.evaluate(s / leader.scale, Effort(), offsets)
        advance = np.exp((intercept - other.offset + slope * one.offset) * s[j, 0] / leader.scale)
        apart, together = values.complement
        follows = abs(apart * advance - together - (advance - 1)) <= 1e-12 * abs(together) + 4 * values.error.sum()
        return _Dependence(i, slope, intercept) if follows and self._is_constant(i, j, slope) else None

    def _is_constant(self, i: int, j: int, slope: float) -> bool:
        """Whether X_i - X_j / slope has no spread, also on scales far below that of the coordinates.

        Its characteristic function then has the modulus 1. A few own jobs among many shared ones show only there.
        """
        s = np.zeros((self._dimension, len(_PROBES)), dtype=complex)
        s[i] = 1j * _PROBES / self._coordinates[i].scale
        s[j] = -s[i] / slope
        values = self._quantity.evaluate(s, Effort())
        return bool((abs(abs(values.value) - 1) <= _LEAST_SPREAD + 4 * values.error).all())

    def _transform(self, u: ArrayLike, accuracy: Accuracy) -> Estimate:
        return transform_estimate(self._quantity, u, accuracy)

    def _moments(self, quantity: str, orders: Indices | None) -> Estimate:
        means = [marginal._mean for marginal in self._marginals]
        if quantity == "mean":
            found = moments.estimate(means)
        else:
            variances = [marginal._variance for marginal in self._marginals]
            found = moments.covariances(self._quantity, means, variances, normalised=quantity == "corr")
        return advice.with_moment_reason(found, self._quantity.engine)

    def _outline(self) -> Outline:
        parts = (part for source in self._quantity.schedule.sources for part in source.parts)
        shares_jobs = any({0, 1} <= {self._quantity.rows[slot] for slot, _ in part.reads} for part in parts)
        has_atoms = any(one.lattice or one.trajectory or one.structure.hides_atoms for one in self._coordinates)
        is_singular = shares_jobs or has_atoms or all(one.structure.drift for one in self._coordinates)
        return super()._outline()._replace(is_singular=is_singular)


class JointDistribution(StationaryJoint[MarginalDistribution], Joint[MarginalDistribution]):
    """The joint distribution of the work in d queues. Its points have shape (..., d).

    A system makes it, in `joint_workload`.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.
    names : tuple of str
        The names of the queues, in the order of the coordinates.

    Examples
    --------
    >>> import lst_polling as lp
    >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload(["voice", "data"])
    >>> print(f"{joint.sf([1.5, 2]):.6f}")
    0.116782
    """


class JointCountDistribution(StationaryJoint[CountDistribution], JointCount[CountDistribution]):
    """The joint distribution of the numbers of customers in d queues. Its points have shape (..., d).

    A system makes it, in `joint_queue_length`.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.
    names : tuple of str
        The names of the queues, in the order of the coordinates.

    Examples
    --------
    >>> import lst_polling as lp
    >>> counts = lp.load(lp.examples.path("two_queues")).joint_queue_length()
    >>> print(f"{counts.pmf([1, 0]):.6f}")
    0.106234
    """
