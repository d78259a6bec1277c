"""What joint distributions of workloads and of counts share: edges, degenerate coordinates, and moments."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import Numbers, magnitude
from inversion.options import Options
from inversion.problem import Floats, Outcome, Status
from lst_polling import limits
from lst_polling.distributions import drawing, moments
from lst_polling.distributions.orthants import Orthant, Role, table_budget
from lst_polling.distributions.paths import PRECISION, Polygon, exactly
from lst_polling.distributions.results import Accuracy, checked, choose, plain, points, settle, to_estimate
from lst_polling.distributions.transform import transform_estimate
from lst_polling.distributions.univariate import Univariate
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted, suggest
from lst_polling.transforms import surrogates
from lst_polling.transforms.arithmetic import reals
from lst_polling.transforms.engine import Effort
from lst_polling.transforms.quantity import Instant, Quantity
from lst_polling.transforms.structure import Structure, with_rows

M = TypeVar("M", bound=Univariate)

# A table on a lattice has no low rank to count on, so it pays only up to this many steps on an axis.
_LATTICE_STEPS = 200


class Multivariate(Generic[M]):
    """A joint distribution. Points have shape (..., d), and the options are those of a marginal distribution.

    `tol` is 1e-8 by default in two dimensions and 1e-6 in more.
    """

    _density: ClassVar[str]

    def __init__(self, quantity: Quantity, marginals: Sequence[M], names: Sequence[str], label: str) -> None:
        self._quantity, self._marginals = quantity, list(marginals)
        self._shapes = [marginal._shape for marginal in marginals]
        self.names = tuple(names)
        """Of the coordinates."""
        self.label = label
        """What it is the distribution of, in words."""

    def __repr__(self) -> str:
        return f"<joint distribution of the {self.label}>"

    def marginal(self, coordinate: int | str) -> M:
        """The distribution of one coordinate, given by its queue's name or its position here."""
        if isinstance(coordinate, str) and coordinate.strip() in self.names:
            return self._marginals[self.names.index(coordinate.strip())]
        if isinstance(coordinate, int | np.integer) and -len(self.names) <= coordinate < len(self.names):
            return self._marginals[coordinate]
        raise ModelError(
            f"the joint distribution has no coordinate {quoted(coordinate)}; {suggest(coordinate, self.names)}"
        )

    @cached_property
    def _polygon(self) -> Polygon | None:
        if not all(shape.polygon for shape in self._shapes):
            return None
        levels = [
            Structure(with_rows(self._quantity, j)).levels(self._quantity.epochs()) for j in range(len(self.names))
        ]
        return None if any(level is None for level in levels) else Polygon.through(self._quantity, np.array(levels).T)

    @cached_property
    def _lines(self) -> dict[int, tuple[int, float, float]]:
        """Coordinates that follow an earlier one exactly, as j: (i, slope, intercept), for mass on a line."""
        quantity, lines = self._quantity, dict[int, tuple[int, float, float]]()
        curves = [
            {id(curve) if shape.structure.low == 0 else 0 for curve, _ in shape.structure.jumps}
            for shape in self._shapes
        ]
        for i, j in itertools.combinations(range(len(self.names)), 2) if isinstance(quantity, Instant) else ():
            fluid = all(type(c).__name__ == "Fluid" for k in (i, j) for c, _ in self._shapes[k].structure.jumps)
            if i in lines or j in lines or not (fluid or curves[i] & curves[j]):
                continue
            (low_i, high_i), (low_j, high_j) = self._marginals[i].support(), self._marginals[j].support()
            if low_i == high_i or low_j == high_j or quantity.kind != "work":
                continue
            slope = (self._marginals[j]._mean.value - low_j) / (self._marginals[i]._mean.value - low_i)
            s, centre = np.zeros((len(self.names), 2), dtype=complex), np.zeros(len(self.names))
            s[i], s[j, 0], centre[[i, j]] = np.array([1 + 1j, 2 + 3j]), (1 + 2j) / slope, (low_i, low_j)
            apart, together = quantity.evaluate(s / (self._marginals[i]._mean.value - low_i), Effort(), centre).value
            if abs(apart - together) < 1e-12:
                lines[j] = i, slope, low_j - slope * low_i
        return lines

    def _roles(self, kind: str, j: int, x: Floats) -> Any:
        (low, high), shape = self._marginals[j].support(), self._shapes[j]
        roles, step = np.full(len(x), Role.LINE), shape.structure.step
        if step:
            steps = min(_LATTICE_STEPS, math.sqrt(table_budget(self._quantity, None)) / 10)
            roles[(x <= steps * step) | (self._quantity.kind == "count" or kind == "pdf")] = Role.LATTICE
        if kind == "pmf":
            roles[x != np.floor(x)] = Role.IMPOSSIBLE
        elif (edge := (roles == Role.LINE) & (x <= low + PRECISION * low + 1e-30 / self._quantity.unit)).any():
            if kind == "pdf":
                roles[edge] = Role.EDGE if low == shape.start else Role.LINE
            elif self._marginals[j].estimate("sf", low).value < 1 - 1e-15:
                roles[edge] = Role.LINE if low else Role.ATOM
            else:
                roles[edge] = Role.IMPOSSIBLE if kind == "cdf" else Role.ABSENT
        roles[x < low * (1 - PRECISION)] = Role.ABSENT if kind == "sf" else Role.IMPOSSIBLE
        above = x >= min(high * (1 - PRECISION), 1e30 / self._quantity.unit)
        roles[above] = np.where(kind == "cdf" or (kind == "pmf") & (x[above] == 0), Role.ABSENT, Role.IMPOSSIBLE)
        roles[np.isnan(x)] = Role.UNDEFINED
        return roles

    def _orthant(self, kind: str, roles: tuple[int, ...], x: list[Numbers], grid: bool, options: Options) -> Outcome:
        """For points that have the same roles; `x` has all their coordinates."""
        shape = [len(t) for t in (x if grid else x[:1])]
        present = [j for j, role in enumerate(roles) if role != Role.ABSENT]
        if max(roles) >= Role.IMPOSSIBLE or not present:
            outcome = Outcome.blank(shape, options.context)
            settle(outcome, ..., np.nan if Role.UNDEFINED in roles else float(not present), options)
            return outcome
        if len(present) == 1:
            inverted, found = present, self._marginals[present[0]]._methods()[kind](x[present[0]], options)
        else:
            orthant = Orthant(self._quantity, self._shapes, kind, roles, options)
            inverted = orthant.inside
            lifted = [np.maximum(x[j], self._shapes[j].start * (1 + 1e-9) + 0 * x[j]) for j in inverted]
            found = orthant.evaluate(lifted, grid)
        spread = [size if j in inverted else 1 for j, size in enumerate(shape)] if grid else [-1]
        value, error, status = (
            np.broadcast_to(a.reshape(spread), shape) for a in (found.value, found.error, found.status)
        )
        return Outcome(value, error, status, found.evaluations)

    def _scattered(self, kind: str, x: list[Numbers], options: Options) -> Outcome:
        outcome = Outcome.blank(len(x[0]), options.context)
        if self._polygon:
            at = np.array(x, dtype=float).T
            value = self._polygon.probability(at, above=kind == "sf") * (kind != "pdf")
            outcome.put(..., exactly(np.where(np.isnan(at).any(axis=1), np.nan, value), options))
            return outcome
        for j, (i, slope, intercept) in self._lines.items():
            x[i] = (np.maximum if kind == "sf" else np.minimum)(x[i], (x[j] - intercept) / slope)
            x[j] = reals(np.full(len(x[j]), np.inf if kind == "cdf" else -np.inf), options.context)
        roles = np.array([self._roles(kind, j, t.astype(float)) for j, t in enumerate(x)]).T
        for pattern in np.unique(roles, axis=0):
            where = (roles == pattern).all(axis=1)
            outcome.put(where, self._orthant(kind, tuple(pattern.tolist()), [t[where] for t in x], False, options))
        return outcome

    def _gridded(self, kind: str, x: list[Numbers], options: Options) -> Outcome:
        outcome = Outcome.blank([len(t) for t in x], options.context)
        if self._polygon or self._lines:
            where = np.unravel_index(np.arange(outcome.error.size), outcome.error.shape)
            outcome.put(where, self._scattered(kind, [t[k] for t, k in zip(x, where, strict=True)], options))
            return outcome
        roles = [self._roles(kind, j, t.astype(float)) for j, t in enumerate(x)]
        for pattern in itertools.product(*(np.unique(axis).tolist() for axis in roles)):
            masks = [axis == role for axis, role in zip(roles, pattern, strict=True)]
            outcome.put(
                np.ix_(*masks),
                self._orthant(kind, pattern, [t[m] for t, m in zip(x, masks, strict=True)], True, options),
            )
        return outcome

    def _values(self, kind: str, x: list[Numbers], grid: bool, options: Options) -> Outcome:
        return (self._gridded if grid else self._scattered)(kind, list(x), options)

    def _estimate(self, kind: str, x: list[Numbers], grid: bool, shape: tuple[int, ...], options: Options) -> Estimate:
        choose(kind, dict.fromkeys((self._density, "cdf", "sf"), self._values))
        limits.check("the number of points", math.prod(shape), limits.POINTS, "ask in parts")
        if not math.prod(shape):
            return to_estimate(Outcome.blank(0, options.context), shape, options)
        with np.errstate(all="ignore"):
            outcome = self._values(kind, x, grid, options)
            if (coarse := self._quantity.on(surrogates.coarser(self._quantity.schedule))) is not self._quantity:
                marginals = [type(m)(with_rows(coarse, j), m.label) for j, m in enumerate(self._marginals)]
                binning = magnitude(
                    type(self)(coarse, marginals, self.names, "")._values(kind, x, grid, options).value - outcome.value
                )
                outcome.status[
                    (outcome.status == Status.CONVERGED) & (binning > np.maximum(outcome.error, options.tol))
                ] = Status.ROUGH
                outcome.error += np.nan_to_num(binning)
            zero = 0 * outcome.value
            outcome.value = np.where(
                outcome.value < 0, abs(zero), np.where((outcome.value > 1) & (kind != "pdf"), zero + 1, outcome.value)
            )
        return to_estimate(outcome, shape, options)

    def estimate(self, quantity: str, x: ArrayLike | None = None, **accuracy: Unpack[Accuracy]) -> Estimate:
        """The values of a method, named as in "sf" or "cov", with their errors and no warning."""
        if quantity == "lst":
            return transform_estimate(self._quantity, x, accuracy)
        means = [marginal._mean for marginal in self._marginals] if quantity in ("mean", "cov", "corr") else []
        if quantity == "mean":
            return moments.estimate(means)
        if means:
            variances = [marginal._variance for marginal in self._marginals]
            return moments.covariances(self._quantity, means, variances, normalised=quantity == "corr")
        options, dimension = checked(accuracy, len(self.names)), len(self.names)
        if (given := points(options, x)).shape[-1:] != (dimension,):
            raise ModelError(
                f"the points have shape {given.shape}; it must be (..., {dimension}), with one entry a queue"
            )
        return self._estimate(quantity, list(given.reshape(-1, dimension).T), False, given.shape[:-1], options)

    def grid_estimate(self, quantity: str, *axes: ArrayLike, **accuracy: Unpack[Accuracy]) -> Estimate:
        """As `grid`, with errors and no warning."""
        options = checked(accuracy, len(self.names))
        given = [np.atleast_1d(points(options, axis)) for axis in axes]
        if len(given) != len(self.names) or any(axis.ndim > 1 for axis in given):
            raise ModelError(f"a grid needs {len(self.names)} flat lists of points here, one for each queue")
        return self._estimate(quantity, given, True, tuple(map(len, given)), options)

    def grid(self, quantity: str, *axes: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """The "cdf", "sf" or density at all combinations of the axes' points; far faster than point by point."""
        return plain(f"{quantity} of the {self.label}", self.grid_estimate(quantity, *axes, **accuracy))

    def _plain(self, quantity: str, x: ArrayLike | None, accuracy: Accuracy) -> Any:
        return plain(f"{quantity} of the {self.label}", self.estimate(quantity, x, **accuracy))

    def cdf(self, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """P(X1 <= x1, ..., Xd <= xd)."""
        return self._plain("cdf", x, accuracy)

    def sf(self, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """P(X1 > x1, ..., Xd > xd). Like a marginal one it aims at tol * min(1, 100 sf)."""
        return self._plain("sf", x, accuracy)

    def mean(self) -> Floats:
        """The means of the coordinates."""
        return self._plain("mean", None, {})

    def cov(self) -> Floats:
        """The covariance matrix. An entry between two infinite variances is inf."""
        return self._plain("cov", None, {})

    def corr(self) -> Floats:
        """The correlation matrix; NaN where a variance is 0 or infinite."""
        return self._plain("corr", None, {})

    def plot(self, quantity: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw the density, or "sf" or "cdf", of two coordinates with their marginals, and return the axes."""
        return drawing.bivariate(self, quantity or self._density, ax, **options)
