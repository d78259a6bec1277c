"""Tail bounds for random traffic (Theorems 6 and 7, Corollaries 2 and 3, section 5.1) and buffer sizes."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.bounds.burstiness import Burstiness
from lst_polling.bounds.deterministic import worst_case
from lst_polling.bounds.search import least_between, least_level
from lst_polling.bounds.weights import Weights
from lst_polling.errors import ModelError
from lst_polling.model.checks import integer, one_of, real_array, require, stable_load

# Each quantity is at most its worst case without bursts plus a weighted sum of bursts. The bursts of the earlier cycles
# have the weights 1, load, load^2, ... This table gives the number of further bursts, which have weight 1.
_EXTRA_BURSTS = {"work": 1, "cycle_end_work": 0, "cycle_length": 1, "output_burst": 2}
_PER_CYCLE = ("cycle_end_work", "cycle_length")
_GREATEST_BUDGET = 1e200
"""A larger budget is cut to this, so that its thresholds do not overflow. A smaller budget keeps a bound valid."""
_RATE_TOLERANCE = 1e-12
"""The chosen relative accuracy of the highest rate, and its least distance from the speed."""


class TailBound:
    """An upper bound on the tail of work, cycle length or output, at every time (Theorems 6 and 7, section 5.1).

    Assumes that each cycle serves at least the work present at its start, the limits on down time and service of
    `worst_case`, and the promise that ``traffic`` makes. Nothing need be stationary or independent. The theorems'
    free constants are optimised for each point.

    Parameters
    ----------
    traffic : burstiness, or a list of them
        An `ExponentialBurstiness`, `PolynomialBurstiness` or `GeneralBurstiness`, or a list of descriptions of the
        same traffic, of which the best stable one is used at each point.
    of : {"work", "cycle_end_work", "cycle_length", "output_burst"}
        The work at a fixed time, the work at the end of a cycle, its length, or the output in a fixed interval
        minus ``traffic.rate`` times its length.
    downtime, speed, service_burst, initial_work : float
        As for `worst_case`.
    cycle : int, optional
        For the two quantities of a cycle: its number, from 1. By default the bound holds for each of them.

    Notes
    -----
    ``traffic.over`` says in which intervals the tail of the excess is bounded:

    ================ ======================================== =============================================
    over             for cycle_end_work and cycle_length      for work and output_burst
    ================ ======================================== =============================================
    "windows"        a fixed time from a cycle's start (49)   any fixed interval (37)
    "worst_window"   the worst interval from a cycle's start  the worst interval that ends at a fixed time
    "cycles"         the nth cycle, for each n (38)           the current cycle up to a fixed time (48), the
                                                              kth cycle *before that time* for each k, and
                                                              for output any fixed interval
    ================ ======================================== =============================================

    For work and output, "cycles" is a stronger promise than (38): a fixed time tends to fall in a long cycle, and so
    just after a large burst.

    Examples
    --------
    >>> from lst_polling.bounds import ExponentialBurstiness
    >>> traffic = ExponentialBurstiness(rate=0.5, decay=1, over="cycles")
    >>> TailBound(traffic, "cycle_end_work", downtime=1).sf([1, 6, 11]).round(3)
    array([1.   , 0.328, 0.027])
    """

    def __init__(
        self,
        traffic: Burstiness | Iterable[Burstiness],
        of: str = "work",
        *,
        downtime: float,
        speed: float = 1.0,
        service_burst: float = 0.0,
        initial_work: float = 0.0,
        cycle: int | None = None,
    ) -> None:
        one_of("of", of, list(_EXTRA_BURSTS))
        if cycle is not None:
            integer("cycle", cycle, least=1)
            if of not in _PER_CYCLE:
                raise ModelError(f"cycle is {cycle}, but {of!r} is taken at a fixed time; leave cycle out")
        descriptions = _descriptions(traffic)
        rates = sorted({each.rate for each in descriptions})
        if of == "output_burst" and len(rates) > 1:
            raise ModelError(f"traffic has the rates {rates}; 'output_burst' is an excess over one rate, so give one")
        stable_load(rates[0], speed)

        self._of = of
        self._speed = float(speed)
        self._cycles = cycle or math.inf
        self._worst_case = partial(
            worst_case,
            burst=0,
            downtime=downtime,
            speed=speed,
            service_burst=service_burst,
            initial_work=initial_work,
            cycle=cycle,
        )
        self._least_offset = self._offset(rates[0])
        self._bounds = [self._bound(each) for each in descriptions if each.rate / speed < 1]

    def sf(self, x: ArrayLike) -> Floats | float:
        """Bound the probability that the quantity exceeds x.

        Parameters
        ----------
        x : float or array_like
            The levels.

        Returns
        -------
        float or ndarray
            An upper bound on each probability, at most 1.

        Examples
        --------
        >>> from lst_polling.bounds import ExponentialBurstiness
        >>> bound = TailBound(ExponentialBurstiness(rate=0.5, decay=1, over="worst_window"), downtime=1)
        >>> bound.sf([1, 5]).round(4)
        array([1.    , 0.0302])
        """
        return _elementwise(self._sf, real_array("x", x))

    def isf(self, probability: ArrayLike) -> Floats | float:
        """Find the least x at which `sf` is at most this probability: a bound on that upper quantile.

        Parameters
        ----------
        probability : float or array_like
            From 0 to 1.

        Returns
        -------
        float or ndarray
            The levels; inf where the bound never falls that far.

        Examples
        --------
        >>> from lst_polling.bounds import ExponentialBurstiness
        >>> bound = TailBound(ExponentialBurstiness(rate=0.5, decay=1, over="worst_window"), downtime=1)
        >>> bound.isf([1e-3, 1e-6]).round(2)
        array([ 8.41, 15.32])
        """
        probability = real_array("probability", probability)
        require("probability", probability, ~((probability < 0) | (probability > 1)), "it must lie from 0 to 1")
        return _elementwise(partial(least_level, self._sf, self._least_offset), probability)

    def _sf(self, x: float) -> float:
        return 0.0 if x == math.inf else min(1.0, *(bound(x) for bound in self._bounds))

    def _offset(self, rate: float) -> float:
        """The worst case of the quantity without bursts: W-bar, T-bar or Z-bar in the paper."""
        return getattr(self._worst_case(rate=rate), self._of)

    def _budget(self, rate: float, x: float) -> float:
        """How large the sum of bursts must be for the quantity to exceed x."""
        return (x - self._offset(rate)) * (self._speed - rate if self._of == "cycle_length" else 1)

    def _weights(self, rate: float, over: str) -> Weights:
        """The weights of the bursts in the quantity."""
        if over != "cycles" and self._of not in _PER_CYCLE:
            # By Lemma 2 the whole sum is at most the excess in the worst interval that ends at the time observed.
            return Weights.geometric(0, terms=1)
        ones = _EXTRA_BURSTS[self._of]
        return Weights.geometric(rate / self._speed, self._cycles - ones, ones)

    def _bound(self, traffic: Burstiness) -> Callable[[float], float]:
        """The bound on the tail that one description of the traffic gives."""
        if traffic.over == "windows":
            return partial(self._from_windows, traffic)
        weights = self._weights(traffic.rate, traffic.over)
        return lambda x: _union_bound(traffic, weights, self._budget(traffic.rate, x))

    def _from_windows(self, traffic: Burstiness, x: float) -> float:
        """Section 5.1: windows of fixed lengths cover an interval of random length, at the cost of a higher rate.

        With r = traffic.rate / rate, take the lengths t_0 = 0 and t_(l+1) = (y + rate t_l - y_l) / traffic.rate. If
        no window l + 1 has an excess above y_l, no interval has one above y at the higher rate. The lengths grow
        without end if sum r^l y_l < y / (1 - r), so the best y_l are the best thresholds for the weights r^l.
        """

        def at_rate(rate: float) -> float:
            ratio = traffic.rate / rate
            if ratio >= 1 or (budget := self._budget(rate, x)) <= 0:
                return math.inf
            weights = Weights.geometric(ratio).times(self._weights(rate, "windows"))
            return _union_bound(traffic, weights, budget / (1 - ratio))

        if self._offset(traffic.rate) >= x:
            return 1.0
        return least_between(at_rate, traffic.rate, self._highest_rate(traffic.rate, x))

    def _highest_rate(self, rate: float, x: float) -> float:
        """The rate at which the worst case without bursts reaches x, or just below the speed if it never does."""
        from scipy.optimize import brentq

        top = max(rate, self._speed * (1 - _RATE_TOLERANCE))
        if self._offset(top) <= x:
            return top
        return brentq(lambda trial: self._offset(trial) - x, rate, top, xtol=_RATE_TOLERANCE * rate, disp=False)


def buffer_size(
    traffic: Burstiness | Iterable[Burstiness],
    *,
    loss: ArrayLike,
    downtime: float,
    speed: float = 1.0,
    service_burst: float = 0.0,
    initial_work: float = 0.0,
) -> Floats | float:
    """Find a buffer that the total work exceeds, at any one time, with probability at most ``loss``.

    This is ``TailBound(traffic, "work", ...).isf(loss)``, under the same assumptions. ``loss`` is the probability of
    overflow in a system that drops nothing, not the share of work that a finite buffer drops. For leaky-bucket
    traffic, ``worst_case(...).work`` is a buffer with no loss at all.

    Parameters
    ----------
    traffic : burstiness, or a list of them
        As for `TailBound`.
    loss : float or array_like
        The probability of overflow that is allowed, strictly between 0 and 1.
    downtime, speed, service_burst, initial_work : float
        As for `worst_case`.

    Returns
    -------
    float or ndarray
        The size of the buffer, in units of work.

    Examples
    --------
    >>> from lst_polling.bounds import ExponentialBurstiness
    >>> traffic = ExponentialBurstiness(rate=0.5, decay=1, over="worst_window")
    >>> buffer_size(traffic, loss=[1e-3, 1e-9], downtime=1).round(2)
    array([ 8.41, 22.22])
    """
    loss = real_array("loss", loss)
    require("loss", loss, (loss > 0) & (loss < 1), "it must lie strictly between 0 and 1; for no loss use worst_case")
    bound = TailBound(traffic, downtime=downtime, speed=speed, service_burst=service_burst, initial_work=initial_work)
    return bound.isf(loss)


def _descriptions(traffic: Burstiness | Iterable[Burstiness]) -> list[Burstiness]:
    descriptions = list(traffic) if isinstance(traffic, Iterable) else [traffic]
    if not descriptions or not all(isinstance(each, Burstiness) for each in descriptions):
        raise ModelError(
            f"traffic is {traffic!r}; give an ExponentialBurstiness, PolynomialBurstiness or GeneralBurstiness, "
            "or a list of them"
        )
    return descriptions


def _union_bound(traffic: Burstiness, weights: Weights, budget: float) -> float:
    return traffic._union_bound(weights, min(budget, _GREATEST_BUDGET)) if budget > 0 else math.inf


def _elementwise(function: Callable[[float], float], points: Floats) -> Floats | float:
    values = [math.nan if math.isnan(point) else function(point) for point in points.ravel().tolist()]
    return np.reshape(values, points.shape)[()]
