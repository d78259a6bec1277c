"""Random traffic, described by a rate and a bound G on the tail of its excess over that rate."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.bounds.thresholds import exponential_sum, general_sum, polynomial_sum
from lst_polling.bounds.weights import Weights
from lst_polling.errors import ModelError
from lst_polling.model.checks import function, number, one_of, positive, real_array

_LEAST_POWER = 0.1
"""Below this power, the terms that `Weights` leaves out would no longer be negligible."""


@dataclass(frozen=True, kw_only=True)
class Burstiness(ABC):
    """The promise P(work that arrives in an interval - rate * its length > x) <= G(x), for x > 0."""

    rate: float
    over: str

    def __post_init__(self) -> None:
        self._store(rate=positive("rate", self.rate))
        one_of("over", self.over, ["windows", "worst_window", "cycles"])

    def _store(self, **fields: float) -> None:
        """Replace fields by their checked values, although the class is frozen."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @abstractmethod
    def _union_bound(self, weights: Weights, budget: float) -> float:
        """Bound P(sum w_i B_i > budget) for bursts B_i with this tail."""


@dataclass(frozen=True, kw_only=True)
class ExponentialBurstiness(Burstiness):
    """Traffic whose excess over ``rate`` is above x with probability at most ``factor * exp(-decay * x)``.

    Parameters
    ----------
    rate : float
        Work per unit time. For most traffic it must lie above the mean rate for such a bound to exist.
    over : {"windows", "worst_window", "cycles"}
        The intervals for which the promise holds; `TailBound` defines them.
    factor, decay : float
        K_0 and k_0 of Corollary 2.

    Examples
    --------
    >>> ExponentialBurstiness(rate=0.5, decay=2, over="windows")
    ExponentialBurstiness(rate=0.5, over='windows', factor=1.0, decay=2.0)
    """

    factor: float = 1.0
    decay: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(factor=positive("factor", self.factor), decay=positive("decay", self.decay))

    def _union_bound(self, weights: Weights, budget: float) -> float:
        return exponential_sum(self.factor, self.decay, weights, budget)


@dataclass(frozen=True, kw_only=True)
class PolynomialBurstiness(Burstiness):
    """Traffic whose excess over ``rate`` is above x with probability at most ``factor * x ** -power``.

    Parameters
    ----------
    rate, over
        As for `ExponentialBurstiness`.
    factor, power : float
        K_0 and m of Corollary 3. The power must be at least 0.1.

    Examples
    --------
    >>> PolynomialBurstiness(rate=0.5, factor=4, power=3, over="cycles")
    PolynomialBurstiness(rate=0.5, over='cycles', factor=4.0, power=3.0)
    """

    factor: float = 1.0
    power: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(factor=positive("factor", self.factor), power=number("power", self.power))
        if self.power < _LEAST_POWER:
            raise ModelError(f"power is {self.power}; it must be at least {_LEAST_POWER}")

    def _union_bound(self, weights: Weights, budget: float) -> float:
        return polynomial_sum(self.factor, self.power, weights, budget)


@dataclass(frozen=True, kw_only=True)
class GeneralBurstiness(Burstiness):
    """Traffic whose excess over ``rate`` is above x with probability at most ``tail(x)``.

    Parameters
    ----------
    rate, over
        As for `ExponentialBurstiness`.
    tail : callable
        G, for x > 0: non-increasing, and falling to zero at least as fast as ``x ** -0.5``. It need not be
        continuous or convex. A function that takes arrays is faster.

    Examples
    --------
    >>> from lst_polling.bounds import buffer_size
    >>> weibull = GeneralBurstiness(rate=0.5, tail=lambda x: np.exp(-np.sqrt(x)), over="worst_window")
    >>> print(f"{buffer_size(weibull, loss=1e-6, downtime=1):.1f}")
    192.4
    """

    tail: Callable[..., ArrayLike]

    def __post_init__(self) -> None:
        super().__post_init__()
        function("tail", self.tail)

    def _union_bound(self, weights: Weights, budget: float) -> float:
        return general_sum(self._probabilities, weights, budget)

    def _probabilities(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = real_array("the result of tail", self._evaluate(x)).reshape(x.shape)
        if not (valid := values >= 0).all():
            raise ModelError(f"tail({x[valid.argmin()]:g}) is {values[valid.argmin()]}; it must be zero or positive")
        return np.minimum(values, 1)

    def _evaluate(self, x: Floats) -> object:
        """Call the user's function: once if it takes arrays, and point by point if not."""
        # A single point is not tried as an array: a function of one number would accept it, and NumPy would warn.
        if x.size > 1:
            with suppress(TypeError, ValueError):
                if np.shape(values := self.tail(x)) == x.shape:
                    return values
        return [self.tail(point) for point in x]
