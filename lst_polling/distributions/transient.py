"""The distributions of a system at a time t, or at many times, after a given start."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import DOUBLES, Floats, Indices
from inversion.estimate import Cause, Outcome, Tolerance
from inversion.options import Options
from lst_polling import limits
from lst_polling.distributions import accuracy, quantiles
from lst_polling.distributions.accuracy import Judged, absolute_tolerance, clipped, tail_tolerance
from lst_polling.distributions.phases import Memories, Phases
from lst_polling.distributions.transform import transform_arguments
from lst_polling.engine.engine import Effort
from lst_polling.errors import ModelError
from lst_polling.model.captions import Caption
from lst_polling.model.distribution import Accuracy, Count, Distribution, Joint, Marginal, Result, Univariate, warn
from lst_polling.model.outline import Outline
from lst_polling.quantities import moments
from lst_polling.quantities.transient import Transient

_MOMENT_TOL = 1e-6
"""Relative; a transient moment that may be less exact than this comes with a warning."""
_CELL = 3.99
"""The controller lets points share a table if they lie within a factor of 4 on each axis."""


class Times:
    """What the transient distributions of one variable and of several share.

    Attributes
    ----------
    time : float or ndarray
        An array of times broadcasts against the points, as a parameter of a distribution of scipy.stats does.
    """

    def _begin(self, transient: Transient, time: Floats, time_unit: str | None, initial: Distribution | None) -> None:
        """`initial` is the distribution at time 0 if that is a steady state."""
        self._transient = transient
        self._phases = Phases(transient)
        self._times = time
        self._time_unit = time_unit
        self._initial = initial
        self.time = time if time.ndim else float(time)
        is_dense = any(part.engine.is_dense for part in (transient.content, transient.steady_state) if part)
        self._default_tol: float | None = accuracy.DENSE_JOINT_TOL if is_dense else accuracy.TRANSIENT_TOL

    def _flat(self, x: np.ndarray, options: Options) -> tuple[np.ndarray, Floats, tuple[int, ...]]:
        """Points of shape (..., d) as rows of coordinates, with their times, and the shape of the result."""
        if options.arithmetic is not DOUBLES or options.method != "euler":
            raise ModelError('a transient is inverted by "euler" in doubles; leave out digits and method, and set tol')
        try:
            shape = np.broadcast_shapes(x.shape[:-1], self._times.shape)
        except ValueError:
            raise ModelError(
                f"points of shape {x.shape[:-1]} do not broadcast against times of shape {self._times.shape}; "
                "for all pairs, give the points one more axis, as in x[:, None]"
            ) from None
        limits.check("the number of points", math.prod(shape), limits.POINTS, "ask in parts")
        rows = np.broadcast_to(x, (*shape, x.shape[-1])).reshape(-1, x.shape[-1]).T
        return rows, np.broadcast_to(self._times, shape).ravel(), shape

    def _values(
        self,
        function: str,
        x: Floats,
        t: Floats,
        tolerance: Tolerance,
        options: Options,
        memories: Memories | None = None,
    ) -> Outcome:
        """The density, or as "sf" the probability that some coordinate exceeds its x, at any points and times."""
        outcome = self._phases.values(function, x, t, tolerance, options, memories)
        if self._initial and (at_start := t == 0).any():
            is_cdf = len(x) > 1 and function == "sf"
            points = x[:, at_start].T if len(x) > 1 else x[0, at_start]
            found = self._initial.estimate("cdf" if is_cdf else function, points, tol=tolerance.tol)
            outcome[at_start] = Outcome.exact(1 - found.value if is_cdf else found.value, found.error)
        return outcome

    def _judged(self, function: str, x: Floats, t: Floats, options: Options) -> Judged:
        """The density, the "cdf", or the "sf" of one variable."""
        tolerance = tail_tolerance(options.tol) if function == "sf" else absolute_tolerance(options.tol)
        if function == "pdf":
            volume = math.prod(coordinate.scale for coordinate in self._phases.coordinates)
            tolerance = accuracy.density_tolerance(options.tol, volume)._replace(desired=math.inf)
        outcome = self._values("sf" if function == "cdf" else function, x, t, tolerance, options)
        if function == "cdf":
            outcome.value = 1 - outcome.value
        return Judged.by(tolerance, clipped(outcome, np.inf if function == "pdf" else 1, options))

    def _reported(self, judged: Judged, shape: tuple[int, ...], options: Options) -> Estimate:
        return judged.outcome.estimate(judged.converged, shape, options.method, accuracy.TRANSIENT_ADVICE)

    def _moment(self, direction: Floats, order: int, relative: float, with_level: bool = True) -> Outcome:
        """E (direction.X)^order at each time."""
        t, steady = self._times.ravel(), self._transient.steady_state
        if order == 0 or (steady and moments.is_infinite(steady, direction, order)):
            return Outcome.exact(np.full(len(t), math.inf if order else 1.0))
        coordinates = (c for c, weight in zip(self._phases.coordinates, direction, strict=True) if weight)
        is_infinite = any(jump.function.moment(order) == math.inf for c in coordinates for jump in c.structure.jumps)
        outcome = self._phases.moment(direction, order, t * (not is_infinite), relative, with_level)
        outcome.value[(t > 0) & is_infinite] = math.inf
        if steady and (t == 0).any():
            outcome.value[t == 0], outcome.error[t == 0] = moments.moment(steady, direction, order)
        return outcome

    def _variance(self, direction: Floats) -> Outcome:
        """It is a difference, so its two moments may need many more digits."""
        for relative in _MOMENT_TOL / 10, _MOMENT_TOL**2 * 10:
            mean, second = (self._moment(direction, order, relative, with_level=False) for order in (1, 2))
            finite = second.value < np.inf
            is_rough = ~(second.error <= relative * second.size) & (second.cause != Cause.ROUNDING)
            second.value[finite] = np.maximum(second.value - mean.value**2, 0)[finite]
            second.add_error(2 * (mean.size * mean.error)[finite], Cause.ROUNDING, finite)
            if (is_rough | (second.error <= _MOMENT_TOL / 3 * second.size)).all():
                break
        return second

    def _moment_estimate(self, outcome: Outcome, shape: tuple[int, ...], floor: ArrayLike = 0.0) -> Estimate:
        converged = (outcome.error <= _MOMENT_TOL * np.fmax(outcome.size, floor)) & (outcome.error < np.inf)
        return outcome.estimate(converged, shape, "euler", accuracy.TRANSIENT_MOMENT_ADVICE)

    @np.errstate(all="ignore")
    def _transform(self, u: ArrayLike, given: Accuracy) -> Estimate:
        options = self._options(given)  # type: ignore[attr-defined]
        s, t, shape = self._flat(transform_arguments(u, self._transient.dimension, DOUBLES), options)
        if (s.real < 0).any():
            raise ModelError("the transform of a transient is solved only where the real parts are 0 or more")
        tolerance = absolute_tolerance(options.tol)
        initial = self._transient.at_zero(s, Effort()) if len(t) else (0j * t, 0 * t)
        outcome = Outcome.exact(initial[0], np.nan_to_num(initial[1]))
        for argument in np.unique(s[:, ~np.isnan(s).any(axis=0)], axis=1).T:
            chosen = (t > 0) & (s == argument[:, None]).all(axis=0)
            outcome[chosen] = self._phases.transform(argument, t[chosen], absolute_tolerance(options.tol / 2))
        return self._reported(Judged.by(tolerance, outcome), shape, options)


class TransientUnivariate(Times, Univariate):
    """One workload or count."""

    def __init__(
        self,
        transient: Transient,
        caption: Caption,
        time: Floats,
        time_unit: str | None,
        initial: Univariate | None,
        stationary: Callable[[], Univariate | None],
    ) -> None:
        Univariate.__init__(self, caption)
        self._begin(transient, time, time_unit, initial)
        self._stationary = stationary
        """Gives the same distribution in the steady state, if there is one."""

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (
            self._transient,
            self._caption,
            self._times,
            self._time_unit,
            self._initial,
            self._stationary,
        )

    @np.errstate(all="ignore")
    def _estimate(self, quantity: str, x: Floats, options: Options) -> Estimate:
        rows, t, shape = self._flat(x[..., None], options)
        if quantity in ("ppf", "isf"):
            judged = self._quantiles(rows[0], t, options, upper=quantity == "isf")
        elif quantity == "logsf":
            tolerance = tail_tolerance(options.tol)
            judged = accuracy.logarithm(self._values("sf", rows, t, tolerance, options), tolerance, options)
        else:
            judged = self._judged(quantity, rows, t, options)
        return self._reported(judged, shape, options)

    def _offsets(self, t: Floats) -> Floats:
        """From where a search measures its points."""
        offsets = 0 * t
        for phase in self._phases.of(t):
            offsets[phase.times] = phase.level[0]
        return offsets

    def _log_tails(self, t: Floats, tolerance: Tolerance, options: Options) -> quantiles.LogTail:
        """For a search, in which one table of the transform serves a whole cell of points and times."""
        scale = self._phases.coordinates[0].scale
        spans = np.zeros((2, len(t)))  # the first and the last time in the cell of each
        for phase in self._phases.of(t):
            numbers = np.floor(np.log(phase.since.max() / phase.since) / math.log(_CELL))
            for number in np.unique(numbers):
                cell = np.flatnonzero(phase.times)[numbers == number]
                spans[:, cell] = [[t[cell].min()], [t[cell].max()]]
        cells: dict[tuple[float, float], Memories] = {}

        def log_tail(y: Floats, where: Indices) -> Judged:
            tail = Outcome.blank(len(y), DOUBLES)
            lowest = np.where(y > 0, scale * _CELL ** np.floor(np.log(y / scale) / math.log(_CELL)), 0.0)
            for low, first in set(zip(lowest.tolist(), spans[0, where].tolist(), strict=True)):
                chosen = np.flatnonzero((lowest == low) & (spans[0, where] == first))
                points = np.array([y[chosen], t[where[chosen]]])
                if low and first and (low, first) not in cells:  # two corners make the table cover the cell
                    points = np.hstack([points, [[low, low * _CELL], spans[:, where[chosen[0]]]]])
                points[0] += self._offsets(points[1])
                distinct, back = np.unique(points, axis=1, return_inverse=True)
                memory = cells.setdefault((low, first), {})
                found = self._values("sf", distinct[:1], distinct[1], tolerance, options, memory).unscaled()
                tail[chosen] = found[back.ravel()[: len(chosen)]]
                tail.evaluations += found.evaluations
            # The search goes on until it meets the error, so it would polish digits that nobody asked for.
            tail.error = np.maximum(tail.error, (tail.error > 0) * tolerance.allowed(tail.size) / 16)
            return accuracy.logarithm(tail, tolerance, options)

        return log_tail

    def _quantiles(self, q: Floats, t: Floats, options: Options, upper: bool) -> Judged:
        coordinate = self._phases.coordinates[0]
        (low,) = self._phases.low(t)
        inside = (q > 0) & (q < 1)
        high = np.where((t > 0) | (self._initial is not None), np.inf, low)
        outcome = Outcome.exact(np.where((q == upper) | inside, low, np.where(q == (not upper), high, np.nan)))
        converged = np.ones(len(q), dtype=bool)
        if (inside := inside & (low < high)).any():

            def log_tails(tolerance: Tolerance, options: Options, is_guess: bool) -> quantiles.LogTail:
                return self._log_tails(t[inside], tolerance, options)

            search = quantiles.Search(log_tails, coordinate.scale, math.inf, coordinate.step, None)
            outcome[inside], converged[inside] = quantiles.solve(search, q[inside], options, upper)
            outcome.value[inside] = np.maximum(outcome.value + self._offsets(t), low)[inside]
        return Judged(outcome, converged)

    @np.errstate(all="ignore")
    def _moments(self, quantity: str, orders: Indices | None) -> Estimate:
        alone, scale = np.ones(1), self._phases.coordinates[0].scale / 100
        if quantity in ("var", "std"):
            outcome = self._variance(alone)
            if quantity == "std":
                outcome.value = np.sqrt(outcome.value)
                outcome.error = np.fmin(outcome.error / outcome.value / 2, np.sqrt(outcome.error))
            return self._moment_estimate(outcome, self._times.shape, scale ** (2 if quantity == "var" else 1))
        orders = np.array(1) if orders is None else orders
        (flat,), _, shape = self._flat(orders[..., None], self._options({}))
        times = np.broadcast_to(np.arange(self._times.size).reshape(self._times.shape), shape).ravel()
        outcome = Outcome.blank(len(flat), DOUBLES)
        for order in np.unique(flat).tolist():
            found = self._moment(alone, order, _MOMENT_TOL / 2)
            outcome[flat == order] = found[times[flat == order]]
            outcome.evaluations += found.evaluations
        return self._moment_estimate(outcome, shape, scale**flat)

    def _support(self) -> tuple[Result, Result]:
        low = self._phases.low(self._times.ravel())[0].reshape(self._times.shape)
        high = np.where((self._times > 0) | (self._initial is not None), np.inf, low)
        return (low, high) if self._times.ndim else (float(low), float(high))

    def _decay_rate(self) -> float:
        raise ModelError("the decay rate of a transient is not solved; ask for logsf at the points that matter")

    def _draw(self, tails: Floats) -> Floats:
        if self._times.ndim and tails.shape[tails.ndim - self._times.ndim :] != self._times.shape:
            raise ModelError(f"size must end in the shape of the times, {self._times.shape}, so that all draws differ")
        return np.asarray(self.isf(tails))

    def _outline(self) -> Outline:
        coordinate = self._phases.coordinates[0]
        if coordinate.is_count:
            return super()._outline()
        has_atoms = self._transient.initial.any() or coordinate.structure.drift or coordinate.structure.has_other_atoms
        return Outline(hides_atoms=bool(has_atoms or coordinate.step or coordinate.structure.atomic_step))


class TransientDistribution(TransientUnivariate, Marginal):
    """The distribution of a workload at a time, or at many. It has the methods of a `MarginalDistribution`.

    `PollingSystem.transient` makes it. Its default `tol` is 1e-6.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.
    time : float or ndarray
        An array of times broadcasts against the points, as a parameter of a distribution of scipy.stats does.

    Examples
    --------
    >>> import lst_polling as lp
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> system.transient([5, 20, 80], initial={"data": 10}).workload("data").mean().round(3)
    array([6.9  , 4.071, 1.806])
    """

    def _list_atoms(self, up_to: float | None, options: Options) -> tuple[Floats, Result]:
        if self._times.ndim:
            raise ModelError("atoms are listed for one time; ask the transient for a single t")
        if self._outline().hides_atoms and up_to != 0:
            warn(f"atoms of the {self.label}: only that at 0 is listed; there may be more, which are steps of the cdf")
        mass = self.estimate("cdf", [0.0], tol=options.tol)
        listed = (mass.value > mass.error) & (up_to is None or up_to >= 0)
        return np.zeros(1)[listed], self.cdf([0.0], tol=options.tol)[listed]


class TransientCountDistribution(TransientUnivariate, Count):
    """The distribution of a number of customers at a time, or at many. It has the methods of a `CountDistribution`.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.
    time : float or ndarray
        An array of times broadcasts against the points.

    Examples
    --------
    >>> import lst_polling as lp
    >>> print(f"{lp.load(lp.examples.path('two_queues')).transient(5).queue_length('voice').pmf(0):.4f}")
    0.3321
    """


class TransientJointDistribution(Times, Joint[TransientDistribution]):
    """The joint distribution of the work in two queues at a time, or at many.

    It has the methods of a `JointDistribution`.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.
    names : tuple of str
        The names of the coordinates.
    time : float or ndarray
        An array of times broadcasts against the points, apart from their last axis.

    Examples
    --------
    >>> import lst_polling as lp
    >>> print(f"{lp.load(lp.examples.path('two_queues')).transient(5).joint_workload().cdf([2, 3]):.4f}")
    0.8425
    """

    def __init__(
        self,
        transient: Transient,
        marginals: Sequence[TransientDistribution],
        names: Sequence[str],
        caption: Caption,
        initial: Distribution | None,
    ) -> None:
        Joint.__init__(self, marginals, names, caption)
        self._begin(transient, marginals[0]._times, marginals[0]._time_unit, initial)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._transient, self._marginals, self.names, self._caption, self._initial)

    @np.errstate(all="ignore")
    def _estimate(self, quantity: str, x: Floats, options: Options) -> Estimate:
        rows, t, shape = self._flat(x, options)
        if quantity != "sf":
            return self._reported(self._judged(quantity, rows, t, options), shape, options)
        # P(X > x, Y > y) = P(X > x) + P(Y > y) - P(X > x or Y > y), which is exact only absolutely.
        part = absolute_tolerance(options.tol / 3)
        outcome = self._values("sf", rows, t, part, options)
        outcome.value = -outcome.value
        for marginal, own in zip(self._marginals, rows, strict=True):
            tail = marginal._values("sf", own[None], t, part, options)
            outcome.value += tail.value
            outcome.add_error(tail.error, Cause.TRUNCATION)
        lost = (outcome.error > 0) & (outcome.value < 10 * outcome.error)
        outcome.cause[lost & (outcome.error <= options.tol)] = Cause.ROUNDING
        judged = Judged.by(absolute_tolerance(options.tol), clipped(outcome, 1, options))
        return self._reported(Judged(judged.outcome, judged.converged & ~lost), shape, options)

    @np.errstate(all="ignore")
    def _moments(self, quantity: str, orders: Indices | None) -> Estimate:
        scales = np.array([coordinate.scale for coordinate in self._phases.coordinates])
        if quantity == "mean":
            entries = [self._moment(direction, 1, _MOMENT_TOL / 2) for direction in np.eye(2)]
            return self._moment_estimate(_side_by_side(entries), (*self._times.shape, 2), scales.min() / 100)
        first, second, both = map(self._variance, [*np.eye(2) / scales, 1 / scales])
        between = Outcome.exact(
            (both.value - first.value - second.value) / 2, (both.error + first.error + second.error) / 2
        )
        between.error[np.isnan(between.value)] = np.inf
        outcome = _side_by_side([first, between, between, second])
        spreads = np.sqrt([first.value, second.value]).T
        sizes = (spreads[:, :, None] * spreads[:, None]).ravel()
        factors = 1 / sizes if quantity == "corr" else np.tile(np.outer(scales, scales).ravel(), len(spreads))
        outcome.value *= factors
        outcome.error = np.where(
            np.isnan(outcome.value) & (sizes == 0), 0, outcome.error * factors * (1 + (quantity == "corr"))
        )
        return self._moment_estimate(
            outcome, (*self._times.shape, 2, 2), np.nan_to_num(sizes * factors, nan=1, posinf=0)
        )


def _side_by_side(outcomes: list[Outcome]) -> Outcome:
    """Outcomes by time, as one that is flat by time and entry."""
    value, error, cause = (
        np.array([getattr(o, name) for o in outcomes]).T.ravel() for name in ("value", "error", "cause")
    )
    return Outcome(value, error, cause, sum(outcome.evaluations for outcome in outcomes))
