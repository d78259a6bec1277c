"""What the transient distributions share: their times, their state at time 0, and their moments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import DOUBLES, Array, Floats
from inversion.estimate import Cause, Outcome, Tolerance
from inversion.options import Options
from lst_polling import limits
from lst_polling.distributions import accuracy, advice
from lst_polling.distributions.accuracy import Judged, absolute_tolerance
from lst_polling.distributions.base import Inverted
from lst_polling.distributions.transient.phases import Memories, Phases
from lst_polling.engine.engine import Effort
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import Accuracy, transform_arguments
from lst_polling.interface.outline import Outline
from lst_polling.quantities import moments
from lst_polling.quantities.transient.opening import first_flow
from lst_polling.quantities.transient.transform import Transient

MOMENT_TOL = 1e-6
"""Relative; a transient moment that may be less exact than this comes with a warning."""


class TransientBase(Inverted):
    """What the transient distributions of one variable and of several share.

    Attributes
    ----------
    time : float or ndarray
        An array of times broadcasts against the points, as a parameter of a distribution of scipy.stats does.
    """

    def _begin(self, transient: Transient, time: Floats, time_unit: str | None, initial: Inverted | None) -> None:
        """`initial` is the distribution at time 0 if that is a steady state."""
        self._transient = transient
        self._phases = Phases(transient)
        self._times = time
        self._time_unit = time_unit
        self._initial = initial
        self.time = time if time.ndim else float(time)
        self._engines = transient.engines
        is_dense = any(engine.is_dense for engine in self._engines)
        self._default_tol: float | None = accuracy.DENSE_JOINT_TOL if is_dense else accuracy.TRANSIENT_TOL

    def _outline(self) -> Outline:
        return super()._outline()._replace(time=self._times, time_unit=self._time_unit)

    def _flat(self, x: Array, options: Options) -> tuple[Array, tuple[int, ...]]:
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
        return np.vstack([rows, np.broadcast_to(self._times, shape).ravel()]), shape

    def _values(
        self, function: str, points: Array, tolerance: Tolerance, options: Options, memories: Memories | None = None
    ) -> Outcome:
        x, t = points[:-1], points[-1]
        outcome = self._phases.values(function, x, t, tolerance, options, memories)
        if self._initial and (at_start := t == 0).any():
            outcome[at_start] = self._initial._values(function, x[:, at_start], tolerance, options)
        return outcome

    def _volume(self) -> float:
        return math.prod(coordinate.scale for coordinate in self._phases.coordinates)

    def _advice(self, function: str, options: Options) -> advice.Advice:
        return advice.transient(self._engines, bool(self._transient.amounts.any()))

    def _first_heavy_flow(self, direction: Floats, order: int) -> float:
        """The time from which jobs that lack this moment can have entered direction.X; inf if there are none."""
        structures = [one.structure for one, weight in zip(self._phases.coordinates, direction, strict=True) if weight]
        heavy = {id(function) for one in structures for function, _ in one.jumps if function.moment(order) == math.inf}
        sources = self._transient.content.schedule.sources
        feeders = (
            k for one in structures for k in one.feeders if any(id(p.function) in heavy for p in sources[k].parts)
        )
        return min((first_flow(self._transient, k) for k in feeders), default=math.inf)

    def _moment(self, direction: Floats, order: int, relative: float, with_level: bool = True) -> Outcome:
        """E (direction.X)^order at each time."""
        t, steady = self._times.ravel(), self._transient.steady_state
        if order == 0 or (steady and moments.is_infinite(steady, direction, order)):
            return Outcome.of(np.full(len(t), math.inf if order else 1.0))
        infinite_after = self._first_heavy_flow(direction, order)
        is_solved = (t <= min(infinite_after, self._phases.opening_end)) | (infinite_after == math.inf)
        outcome = self._phases.moment(direction, order, t * is_solved, relative, with_level)
        outcome.value[~is_solved] = math.inf
        # The transform in time has all later times in it, so a moment that is still finite is not found from it.
        outcome.error[~is_solved & (t <= infinite_after)] = math.inf
        if steady and (t == 0).any():
            outcome.value[t == 0], outcome.error[t == 0] = moments.moment(steady, direction, order)
        return outcome

    def _variance(self, direction: Floats) -> Outcome:
        """It is a difference, so its two moments may need many more digits."""
        for relative in MOMENT_TOL / 10, MOMENT_TOL**2 * 10:
            mean, second = (self._moment(direction, order, relative, with_level=False) for order in (1, 2))
            finite = second.value < np.inf
            is_rough = ~(second.error <= relative * second.size) & (second.cause != Cause.ROUNDING)
            second.value[finite] = np.maximum(second.value - mean.size**2, 0)[finite]
            second.add_error(2 * (mean.size * mean.error)[finite], Cause.ROUNDING, finite)
            if (is_rough | (second.error <= MOMENT_TOL / 3 * second.size)).all():
                break
        return second

    def _small_moments(self) -> Floats:
        """By coordinate and time: a mean below this needs only the absolute accuracy of one of this size."""
        return np.array([coordinate.arrived(self._times.ravel()) for coordinate in self._phases.coordinates]) / 100

    def _moment_estimate(self, outcome: Outcome, shape: tuple[int, ...], floor: ArrayLike = 0.0) -> Estimate:
        converged = (outcome.error <= MOMENT_TOL * np.fmax(outcome.size, floor)) & (outcome.error < np.inf)
        return outcome.estimate(
            converged, shape, "euler", advice.transient_moment(self._engines, bool(self._transient.amounts.any()))
        )

    @np.errstate(all="ignore")
    def _transform(self, u: ArrayLike, given: Accuracy) -> Estimate:
        options = self._options(given)
        points, shape = self._flat(np.asarray(transform_arguments(u, self._transient.dimension)), options)
        s, t = points[:-1], points[-1].real
        if (s.real < 0).any():
            raise ModelError("the transform of a transient is solved only where the real parts are 0 or more")
        tolerance = absolute_tolerance(options.tol)
        initial = self._transient.at_zero(s, Effort()) if len(t) else (0j * t, 0 * t)
        outcome = Outcome.of(initial[0], np.nan_to_num(initial[1]))
        for argument in np.unique(s[:, ~np.isnan(s).any(axis=0)], axis=1).T:
            chosen = (t > 0) & (s == argument[:, None]).all(axis=0)
            outcome[chosen] = self._phases.transform(argument, t[chosen], absolute_tolerance(options.tol / 2))
        return self._reported("lst", Judged.by(tolerance, outcome), shape, options)
