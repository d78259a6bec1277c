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
from inversion.methods.lattice import PRECISION
from inversion.options import Options
from lst_polling.distributions import accuracy, advice
from lst_polling.distributions.base import Inverted
from lst_polling.distributions.marginal import CountDistribution, MarginalDistribution, Stationary
from lst_polling.distributions.orthants import Orthant, Role
from lst_polling.distributions.trajectory import Trajectory, exactly
from lst_polling.distributions.transform import transform_estimate
from lst_polling.engine.engine import Effort
from lst_polling.interface.arguments import Accuracy
from lst_polling.interface.captions import Caption
from lst_polling.interface.multivariate import Joint, JointCount, Multivariate
from lst_polling.quantities import moments
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import AtEpoch, Quantity
from lst_polling.quantities.structure import Structure, with_rows

M = TypeVar("M", bound=Stationary)

_RANGE = 1e30
"""Points are kept within this factor of the model's scale, so that the products of their nodes are doubles."""
_OFFSET_MARGIN = 1e-9
"""Points are kept this share above the offset, so that their distance from it keeps about 7 digits."""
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
        roles = np.array([self._roles(function, j, row.astype(float)) for j, row in enumerate(x)])
        patterns = len(Role) ** np.arange(len(x)) @ roles
        outcome = Outcome.blank(x.shape[1], options.arithmetic)
        for pattern, first in zip(*np.unique(patterns, return_index=True), strict=True):
            same = patterns == pattern
            outcome[same] = self._with_roles(function, tuple(roles[:, first].tolist()), x[:, same], tolerance, options)
        if self._dependences:  # their slopes are doubles
            outcome.add_error(4 * EPSILON * np.nan_to_num(outcome.size), Cause.ROUNDING)
        return outcome

    def _roles(self, function: str, j: int, x: Floats) -> Indices:
        """The `Role` of coordinate j at each of these values."""
        coordinate = self._coordinates[j]
        structure = coordinate.structure
        roles = np.full(len(x), Role.LATTICE if structure.step else Role.LINE)
        if function == "pmf":
            roles[x != np.floor(x)] = Role.IMPOSSIBLE
        elif not structure.step and (at_low := x <= structure.low * (1 + PRECISION)).any():
            roles[at_low] = self._role_at_low(function, j)
        roles[x < structure.low * (1 - PRECISION)] = Role.ABSENT if function == "sf" else Role.IMPOSSIBLE
        above = x >= structure.high * (1 - PRECISION)
        far = ~above & (x > _RANGE / self._quantity.unit)
        if far.any() and (function != "sf" or coordinate.cumulants.reach):  # only a heavy tail is not 0 so far out
            above |= far
        is_certain = function == "cdf" or (function == "pmf") & (x[above] == 0)
        roles[above] = np.where(is_certain, Role.ABSENT, Role.IMPOSSIBLE)
        roles[np.isnan(x)] = Role.UNDEFINED
        return roles

    def _role_at_low(self, function: str, j: int) -> Role:
        """The role of coordinate j at its least value, which depends on whether it has an atom there."""
        coordinate = self._coordinates[j]
        low = coordinate.structure.low
        if function == "pdf":
            return Role.EDGE if low == coordinate.offset else Role.LINE
        if self._marginals[j].estimate("sf", low).value < 1 - 1e-15:  # by more than rounding
            return Role.LINE if low else Role.ATOM
        return Role.IMPOSSIBLE if function == "cdf" else Role.ABSENT

    def _with_roles(
        self, function: str, roles: tuple[int, ...], x: Array, tolerance: Tolerance, options: Options
    ) -> Outcome:
        """The function at points that all have these roles."""
        present = [j for j, role in enumerate(roles) if role != Role.ABSENT]
        if max(roles) >= Role.IMPOSSIBLE or not present:
            value = np.nan if Role.UNDEFINED in roles else float(not present)
            return Outcome.of(options.arithmetic.reals(np.full(x.shape[1], value)))
        if len(present) == 1:
            distinct, back = np.unique(x[present[0]], return_inverse=True)
            found = self._marginals[present[0]]._judged(function, distinct[None], options).outcome
            return replace(found[back], evaluations=found.evaluations)

        orthant = Orthant(self._quantity, self._coordinates, function, roles, options, self._workloads)
        unit = self._quantity.unit
        least = orthant.offsets * (1 + _OFFSET_MARGIN) + np.equal(roles, Role.LINE) / (_RANGE * unit)
        kept = [np.clip(x[j], 0 * x[j] + least[j], 0 * x[j] + _RANGE / unit) for j in orthant.inverted]
        found = orthant.values(np.reshape(kept, (-1, x.shape[1])), tolerance)
        for j in orthant.inverted:
            if (raised := x[j] < least[j]).any():  # the mass that these points were moved past counts in the error
                ends = [self._coordinates[j].offset, least[j]]
                passed = self._marginals[j].estimate("pdf" if function == "pdf" else "cdf", ends)
                error = abs(np.diff(passed.value)[0]) + np.where(passed.converged, 0, passed.error).sum()
                found.add_error(np.full(raised.sum(), error), Cause.TRUNCATION, raised)
        return found

    @cached_property
    def _trajectory(self) -> Trajectory | None:
        """The path that the vector follows in every cycle, if nothing in it is random."""
        if not all(coordinate.trajectory for coordinate in self._coordinates):
            return None
        epochs = self._quantity.epochs()
        levels = [Structure(with_rows(self._quantity, j)).levels(epochs) for j in range(self._dimension)]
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
        offsets[[i, j]] = leader.offset, follower.offset
        values = self._quantity.evaluate(s / leader.scale, Effort(), offsets)
        advance = np.exp((intercept - follower.offset + slope * leader.offset) * s[j, 0] / leader.scale)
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

    def _is_singular(self) -> bool:
        """For pictures: whether mass off the axes can lie on points or lines, where a density does not show it."""
        parts = (part for source in self._quantity.schedule.sources for part in source.parts)
        shares_jobs = any({0, 1} <= {self._quantity.rows[slot] for slot, _ in part.reads} for part in parts)
        has_atoms = any(one.lattice or one.trajectory or one.structure.hides_atoms for one in self._coordinates)
        return shares_jobs or has_atoms or all(one.structure.drift for one in self._coordinates)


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
