"""The transient distribution of one workload or count."""

import math
from collections.abc import Callable

import numpy as np

from inversion import Estimate
from inversion.arithmetic import DOUBLES, Array, Floats, Indices, Numbers
from inversion.estimate import Outcome, Tolerance
from inversion.options import Options
from lst_polling.distributions import accuracy, quantiles
from lst_polling.distributions.accuracy import Judged
from lst_polling.distributions.base import Inverted, InvertedUnivariate
from lst_polling.distributions.transient.base import MOMENT_TOL, TransientBase
from lst_polling.distributions.transient.phases import Memories
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import Result, warn
from lst_polling.interface.captions import Caption
from lst_polling.interface.outline import Outline
from lst_polling.interface.univariate import Count, Marginal, Univariate
from lst_polling.quantities.transient.transform import Transient

_CELL = 3.99
"""The controller lets points share a table if they lie within a factor of 4 on each axis."""
_LOW_LEVEL = 40
"""The tolerance is tightened to the least probability below a quantile over this, so that it cannot swamp that."""


class TransientUnivariate(TransientBase, InvertedUnivariate):
    """One workload or count."""

    def __init__(
        self,
        transient: Transient,
        caption: Caption,
        time: Floats,
        time_unit: str | None,
        initial: Inverted | None,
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

        def log_tail(y: Numbers, where: Indices) -> Judged:
            tail = Outcome.blank(len(y), DOUBLES)
            lowest = np.where(y > 0, scale * _CELL ** np.floor(np.log(y / scale) / math.log(_CELL)), 0.0)
            for low, first in set(zip(lowest.tolist(), spans[0, where].tolist(), strict=True)):
                chosen = np.flatnonzero((lowest == low) & (spans[0, where] == first))
                points = np.array([y[chosen], t[where[chosen]]])
                if low and first and (low, first) not in cells:  # two corners make the table cover the cell
                    points = np.hstack([points, [[low, low * _CELL], spans[:, where[chosen[0]]]]])
                distinct, back = np.unique(points, axis=1, return_inverse=True)
                memory = cells.setdefault((low, first), {})
                found = self._values("sf", distinct, tolerance, options, memory).unscaled()
                tail[chosen] = found[back.ravel()[: len(chosen)]]
                tail.evaluations += found.evaluations
            # The search goes on until it meets the error, so it would polish digits that nobody asked for.
            tail.error = np.maximum(tail.error, (tail.error > 0) * tolerance.allowed(tail.size) / 16)
            return accuracy.logarithm(tail, tolerance, options)

        return log_tail

    def _search(self, points: Array) -> quantiles.Search:
        coordinate, t = self._phases.coordinates[0], points[-1]

        def log_tails(tolerance: Tolerance, options: Options, is_guess: bool) -> quantiles.LogTail:
            return self._log_tails(t, tolerance, options)

        return quantiles.Search(
            log_tails, self._phases.levels(t)[0], coordinate.scale, 0.0, math.inf, coordinate.step, None
        )

    def _quantiles(self, points: Array, options: Options, upper: bool) -> Judged:
        below = 1 - points[0] if upper else points[0]
        least = float(below.min(where=below > 0, initial=1))
        tol = min(options.tol, max(least / _LOW_LEVEL, accuracy.TRANSIENT_TOL))
        return super()._quantiles(points, options._replace(tol=tol), upper)

    def _bounds(self, points: Array) -> tuple[Floats, Floats]:
        t = points[-1]
        (low,) = self._phases.low(t)
        return low, np.where(self._phases.is_certain(t) & (self._initial is None), low, np.inf)

    @np.errstate(all="ignore")
    def _moments(self, quantity: str, orders: Indices | None) -> Estimate:
        alone = np.ones(1)
        (small,) = self._small_moments()
        if quantity in ("var", "std"):
            outcome = self._variance(alone)
            if quantity == "std":
                outcome.value = np.sqrt(outcome.value)
                outcome.error = np.fmin(outcome.error / outcome.value / 2, np.sqrt(outcome.error))
            return self._moment_estimate(outcome, self._times.shape, small ** (2 if quantity == "var" else 1))
        orders = np.array(1) if orders is None else orders
        points, shape = self._flat(orders[..., None], self._options({}))
        flat = points[0].astype(int)
        times = np.broadcast_to(np.arange(self._times.size).reshape(self._times.shape), shape).ravel()
        outcome = Outcome.blank(len(flat), DOUBLES)
        for order in np.unique(flat).tolist():
            found = self._moment(alone, order, MOMENT_TOL / 2)
            outcome[flat == order] = found[times[flat == order]]
            outcome.evaluations += found.evaluations
        return self._moment_estimate(outcome, shape, small[times] ** flat)

    def _support(self) -> tuple[Result, Result]:
        low, high = (end.reshape(self._times.shape) for end in self._bounds(self._times.reshape(1, -1)))
        return (low, high) if self._times.ndim else (float(low), float(high))

    def _decay_rate(self) -> float:
        raise ModelError("the decay rate of a transient is not solved; ask for logsf at the points that matter")

    def _draw(self, tails: Floats) -> Floats:
        if self._times.ndim and tails.shape[tails.ndim - self._times.ndim :] != self._times.shape:
            raise ModelError(f"size must end in the shape of the times, {self._times.shape}, so that all draws differ")
        return np.asarray(self.isf(tails))

    def _outline(self) -> Outline:
        outline = super()._outline()._replace(stationary=self._stationary)
        coordinate = self._phases.coordinates[0]
        if coordinate.is_count:
            return outline
        structures = filter(None, (coordinate.structure, coordinate.steady))
        has_atoms = any(one.drift or one.has_other_atoms or one.step or one.atomic_step for one in structures)
        return outline._replace(hides_atoms=bool(has_atoms or self._transient.initial.any()))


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
        low, high = self._support()
        if low == high:
            listed = np.array([up_to is None or self.cdf(up_to) == 1])
            return np.array([low])[listed], np.ones(1)[listed]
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
