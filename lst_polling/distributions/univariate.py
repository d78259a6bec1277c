"""What marginal and count distributions share: edges, the choice of a route to each value, and moments."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import Numbers, apply, epsilon, magnitude
from inversion.options import Options
from inversion.problem import Outcome, Status
from lst_polling import limits
from lst_polling.distributions import decay, drawing, quantiles
from lst_polling.distributions.curve import Care
from lst_polling.distributions.lattice import PRECISION
from lst_polling.distributions.options import Accuracy, checked, choose, expect_points, points
from lst_polling.distributions.results import clipped, known, plain, rejudge, to_estimate
from lst_polling.distributions.sampling import generator, sample
from lst_polling.distributions.shape import Shape
from lst_polling.distributions.transform import transform_estimate
from lst_polling.errors import ModelError
from lst_polling.model.bernstein import moment_order
from lst_polling.quantities import moments
from lst_polling.quantities.moments import Moment
from lst_polling.quantities.quantity import Quantity

_ALONE = np.ones(1)


class Univariate:
    """A distribution on the non-negative numbers.

    The methods that evaluate it take these options:

    tol
        The absolute error allowed in a probability; 1e-10 by default, or 10^-digits. `sf` aims at
        tol * min(1, 100 sf), so that small tails keep their digits.
    method
        "auto", "euler" or "talbot".
    digits
        Compute in mpmath to this many digits, and return mpmath numbers.
    n_jobs
        Workers, as in joblib. The result does not depend on it.

    They warn with `AccuracyWarning` if a value misses its tolerance; `estimate` gives the errors instead.
    """

    _density: ClassVar[str]

    def __init__(self, quantity: Quantity, label: str, atomic: Callable[[], Quantity] | None = None) -> None:
        self._quantity, self._shape = quantity, Shape(quantity, atomic)
        self.label = label
        """What it is the distribution of, in words."""

    def __repr__(self) -> str:
        return f"<distribution of the {self.label}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._quantity, self.label, self._shape.atomic)

    def _within(
        self, x: Numbers, options: Options, below: float, above: float, compute: Callable[[Numbers], Outcome]
    ) -> Outcome:
        """`compute` at the points inside the support, and the given values outside it."""
        (low, high), at = self.support(), x.astype(float)
        low, high = low * (1 - PRECISION), high * (1 - PRECISION)
        if (inside := (at >= low) & (at < high)).all() and len(x):
            return compute(x)
        outcome = known(np.where(at < low, below, np.where(at >= high, above, np.nan)), options)
        if inside.any():
            outcome.put(inside, compute(x[inside]))
        return outcome

    def _cdf(self, x: Numbers, options: Options) -> Outcome:
        def compute(x: Numbers) -> Outcome:
            tail = self._shape.tail(x, options, relative=False).outcome
            tail.value, tail.error = 1 - tail.value, tail.error + epsilon(options.context) / 2
            rejudge(tail, options.tol)
            return clipped(tail, 1, options)

        return self._within(x, options, 0.0, 1.0, compute)

    def _sf(self, x: Numbers, options: Options) -> Outcome:
        def compute(x: Numbers) -> Outcome:
            found = self._shape.tail(x, options, relative=True).rescaled(0, options.context)
            found.status[(found.error == 0) & (options.context is None)] = Status.CONVERGED  # below all doubles
            return clipped(found, 1, options)

        return self._within(x, options, 1.0, 0.0, compute)

    def _logsf(self, x: Numbers, options: Options, care: Care = Care.UTMOST) -> Outcome:
        def compute(x: Numbers) -> Outcome:
            scaled = self._shape.tail(x, options, relative=True, care=care)
            found = clipped(scaled.outcome, np.inf, options)
            share = np.where(found.error == 0, 0, found.error / magnitude(found.value))
            value = np.minimum(apply("log", found.value, options.context) + scaled.exponent, 0 * scaled.exponent)
            logarithm = Outcome(value, -np.log1p(-np.fmin(share, 1)), found.status, found.evaluations)
            # Far out, the logarithm itself cannot hold the digits of the tail.
            floor = 32 * epsilon(options.context) * np.nan_to_num(magnitude(value), posinf=0)
            rejudge(logarithm, np.where(found.status == Status.CONVERGED, np.inf, floor))
            return logarithm

        return self._within(x, options, 0.0, -np.inf, compute)

    def _mass(self, x: Numbers, options: Options) -> Outcome:
        def compute(x: Numbers) -> Outcome:
            return clipped(self._shape.density(self._density, x, options), np.inf, options)

        if self._density == "pdf":
            return self._within(x, options, 0.0, 0.0, compute)
        outcome = self._within(np.where(x.astype(float) % 1 > 0, 0 * x - 1, x), options, 0.0, 0.0, compute)
        outcome.settle((x == 0) & (self.support()[1] == 0), 1.0, options.context)
        return outcome

    def _solved(self, q: Numbers, options: Options, upper: bool, care: Care) -> Outcome:
        """Quantiles as distances from the start. Where values are costly, cheap ones find the neighbourhood."""
        shape, context, guess = self._shape, options.context, None
        if context:
            guess = self._solved(q.astype(float), checked({}), upper, Care.USUAL)
        elif care > Care.HASTY and shape.is_rough:
            guess = self._solved(q, options._replace(tol=max(options.tol, 1e-6)), upper, Care.HASTY)
        levels = apply("log", q, context) if upper else apply("log1p", -q, context)
        return quantiles.solve(
            lambda y, care: self._logsf(y + shape.start, options, care), levels, shape, options, care, guess
        )

    def _quantile(self, q: Numbers, options: Options, upper: bool) -> Outcome:
        (low, high), at = self.support(), q.astype(float)
        outcome = known(np.where(at == upper, low, np.where(at == (not upper), high, np.nan)), options)
        if (inside := (q > 0) & (q < 1)).any() and low == high:
            outcome.settle(inside, low, options.context)
        elif inside.any():
            found = self._solved(q[inside], options, upper, Care.UTMOST)
            found.value = np.maximum(found.value + self._shape.start, low + 0 * q[inside])
            outcome.put(inside, found)
        return outcome

    def _methods(self) -> dict[str, Callable[..., Outcome]]:
        return {
            self._density: self._mass,
            "cdf": self._cdf,
            "sf": self._sf,
            "logsf": self._logsf,
            "ppf": partial(self._quantile, upper=False),
            "isf": partial(self._quantile, upper=True),
        }

    def estimate(self, quantity: str, x: ArrayLike | None = None, **accuracy: Unpack[Accuracy]) -> Estimate:
        """The values of a method, named as in "sf", "ppf" or "mean", with their errors and no warning.

        For "moment", `x` holds the orders. Moments are computed in double precision, whatever the options.
        """
        methods = self._methods() | dict.fromkeys(("lst", "mean", "var", "std", "moment"))
        method, options = choose(quantity, methods), checked(accuracy)
        expect_points(quantity, x)
        if quantity == "lst":
            return transform_estimate(self._quantity, np.asarray(x)[..., None], accuracy)
        if method is None:
            return self._moments(quantity, x)
        given = points(options, x)
        with np.errstate(all="ignore"):
            return to_estimate(method(given.ravel(), options), given.shape, options)

    def _plain(self, quantity: str, x: ArrayLike | None, accuracy: Accuracy) -> Any:
        return plain(f"{quantity} of the {self.label}", self.estimate(quantity, x, **accuracy))

    def cdf(self, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """P(X <= x), atoms included."""
        return self._plain("cdf", x, accuracy)

    def sf(self, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """P(X > x), with its relative accuracy kept however small it is."""
        return self._plain("sf", x, accuracy)

    def logsf(self, x: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """log P(X > x), also where the probability is below the range of doubles."""
        return self._plain("logsf", x, accuracy)

    def ppf(self, q: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """The least x with P(X <= x) >= q."""
        return self._plain("ppf", q, accuracy)

    def isf(self, q: ArrayLike, **accuracy: Unpack[Accuracy]) -> Any:
        """The least x with P(X > x) <= q."""
        return self._plain("isf", q, accuracy)

    def median(self, **accuracy: Unpack[Accuracy]) -> Any:
        """The least x with P(X <= x) >= 1/2."""
        return self.ppf(0.5, **accuracy)

    def interval(self, confidence: ArrayLike, **accuracy: Unpack[Accuracy]) -> tuple[Any, Any]:
        """The quantiles that leave out (1 - confidence) / 2 on each side; NaN if that is no probability."""
        given = points(checked(accuracy), confidence)
        outside = np.where(given.astype(float) < 0, np.nan, (1 - given) / 2)
        return self.ppf(outside, **accuracy), self.isf(outside, **accuracy)

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value.

        These are only bounds if a law is custom, or if an environment forbids some changes of state.
        """
        return self._shape.structure.low, self._shape.structure.high

    def decay_rate(self) -> float:
        """The limit of -log P(X > x) / x: 0 for a heavy tail, and inf for one lighter than any exponential."""
        return self._decay_rate

    @cached_property
    def _decay_rate(self) -> float:
        return math.inf if self.support()[1] < math.inf else decay.decay_rate(self._quantity)

    def _moment(self, order: int, centre: float = 0.0) -> Moment:
        structure = self._shape.structure
        if order == 0 or (structure.high < math.inf and structure.low == structure.high):
            return Moment((structure.low - centre) ** order, 0.0)
        return moments.moment(self._quantity, _ALONE, order, centre)

    @cached_property
    def _mean(self) -> Moment:
        return self._moment(1)

    @cached_property
    def _variance(self) -> Moment:
        return self._moment(2, self._mean.value) if self._mean.value < math.inf else self._mean

    def _moments(self, quantity: str, orders: Any) -> Estimate:
        if quantity != "moment":
            return moments.estimate(
                self._mean if quantity == "mean" else self._variance if quantity == "var" else self._variance.root()
            )
        given = np.asarray(orders, dtype=object)
        orders = list(map(moment_order, given.flat))
        limits.check("the order of a moment", max(orders, default=0), limits.MOMENT_ORDER, "ask for quantiles instead")
        return moments.estimate(np.reshape(list(map(self._moment, orders)), (*given.shape, 2)))

    def mean(self) -> float:
        """E X; inf if it is infinite."""
        return float(self._plain("mean", None, {}))

    def var(self) -> float:
        """The variance; inf if it is infinite."""
        return float(self._plain("var", None, {}))

    def std(self) -> float:
        """The standard deviation; inf if it is infinite."""
        return float(self._plain("std", None, {}))

    def moment(self, order: int) -> float:
        """E X^order; inf if it is infinite."""
        return self._plain("moment", order, {})

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Independent samples, by inverting the distribution function; `random_state` is a seed or a generator."""
        if size is not None and not all(isinstance(n, int) and n >= 0 for n in np.atleast_1d(size).tolist()):
            raise ModelError(f"size is {size!r}; it must be a whole number from 0, or a tuple of them")
        limits.check(
            "the number of samples", math.prod(np.atleast_1d(size or 1).tolist()), limits.POINTS, "draw in parts"
        )
        return sample(self, np.asarray(1 - generator(random_state).random(size)), self._shape.lattice)[()]

    def plot(self, quantity: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw the density with its atoms, or "sf" or "cdf", on Matplotlib axes, and return them."""
        return drawing.univariate(self, quantity or self._density, ax, **options)
