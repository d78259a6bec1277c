"""What marginal and count distributions share: edges, the choice of a route to each value, and moments."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import DOUBLES, Floats, Numbers, magnitude
from inversion.attempts import Attempt
from inversion.estimate import Outcome
from inversion.methods.lattice import PRECISION
from inversion.options import Options
from inversion.problem import Problem
from lst_polling import limits
from lst_polling.distributions import decay, quantiles
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.options import Accuracy, checked, choose, expect_points, points
from lst_polling.distributions.results import Judged, absolute, clipped, known, plain, tail_tolerance
from lst_polling.distributions.sampling import generator, sample
from lst_polling.distributions.transform import transform_estimate
from lst_polling.errors import ModelError
from lst_polling.model.bernstein import moment_order
from lst_polling.model.captions import Caption
from lst_polling.quantities import moments
from lst_polling.quantities.moments import Moment
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity

_ALONE = np.ones(1)


class Univariate:
    """A distribution on the non-negative numbers.

    The methods that evaluate it take these options:

    tol
        The absolute error allowed in a probability; 1e-10 by default, 1e-6 if samples lie on no coarse
        lattice, or 10^-digits. `sf` aims at tol * min(1, 100 sf), so that small tails keep their digits.
    method
        "auto", "euler" or "talbot".
    digits
        Compute in mpmath to this many digits, and return mpmath numbers.
    n_jobs
        Workers, as in joblib. The result does not depend on it.

    They warn with `AccuracyWarning` if a value misses its tolerance; `estimate` gives the errors instead.
    """

    _density: ClassVar[str]

    def __init__(self, quantity: Quantity, caption: Caption, workloads: Workloads | None = None) -> None:
        self._quantity, self._decomposition = quantity, Decomposition(quantity, workloads)
        self._caption = caption
        self.label = caption.label
        """What it is the distribution of, in words."""

    def __repr__(self) -> str:
        return f"<distribution of the {self.label}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._quantity, self._caption, self._decomposition.workloads)

    def _options(self, accuracy: Accuracy) -> Options:
        return checked(accuracy, is_dense=self._quantity.engine.is_dense)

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
            outcome[inside] = compute(x[inside])
        return outcome

    def _tail(self, x: Numbers, problem: Problem, options: Options, memory: list[Attempt] | None = None) -> Outcome:
        return self._within(
            x, options, 1.0, 0.0, lambda inside: self._decomposition.tail(inside, problem, options, memory)
        )

    def _cdf(self, x: Numbers, options: Options) -> Judged:
        problem = self._decomposition.tail_problem(absolute(options.tol), options)
        outcome = self._tail(x, problem, options)
        outcome.value = 1 - outcome.value
        outcome.error = outcome.error + (outcome.error > 0) * (options.arithmetic.epsilon / 2)
        return Judged.by(problem.tolerance, clipped(outcome, 1, options))

    def _sf(self, x: Numbers, options: Options) -> Judged:
        problem = self._decomposition.tail_problem(tail_tolerance(options.tol), options)
        return Judged.by(problem.tolerance, clipped(self._tail(x, problem, options), 1, options))

    def _log_tail(self, x: Numbers, problem: Problem, options: Options, memory: list[Attempt] | None = None) -> Judged:
        tail = clipped(self._tail(x, problem, options, memory), 1, options)
        value = options.arithmetic.apply("log", tail.value)
        if tail.exponent is not None:
            value = np.minimum(value + tail.exponent, 0 * tail.exponent)
        error = -np.log1p(-np.fmin(np.where(tail.error == 0, 0, tail.error / tail.size), 1))
        # Far out, the logarithm itself cannot hold the digits of the tail.
        rounding = 32 * options.arithmetic.epsilon * np.nan_to_num(magnitude(value), posinf=0)
        return Judged(
            Outcome(value, error, tail.cause, tail.evaluations), problem.tolerance.is_met(tail) | (error <= rounding)
        )

    def _logsf(self, x: Numbers, options: Options) -> Judged:
        return self._log_tail(x, self._decomposition.tail_problem(tail_tolerance(options.tol), options), options)

    def _mass(self, x: Numbers, options: Options) -> Judged:
        if self._density == "pmf":
            if self.support()[1] == 0:
                return Judged(
                    known(np.where(np.isnan(x.astype(float)), np.nan, x == 0), options), np.ones(len(x), bool)
                )
            x = np.where(x.astype(float) % 1 > 0, 0 * x - 1, x)
        outcome = self._within(
            x, options, 0.0, 0.0, lambda inside: self._decomposition.density(self._density, inside, options)
        )
        return Judged.by(self._decomposition.tolerance(self._density, options.tol), clipped(outcome, np.inf, options))

    def _atoms(self, up_to: float, options: Options) -> tuple[Floats, Estimate]:
        with np.errstate(all="ignore"):
            places, outcome = self._decomposition.atoms(up_to, options)
            judged = Judged.by(absolute(options.tol * (1 if self._decomposition.structure.step else 2)), outcome)
        return places, judged.estimate(places.shape, options, self._quantity.engine.is_dense)

    def _solved(self, q: Numbers, options: Options, upper: bool, is_guess: bool = False) -> Judged:
        """Quantiles as distances from the start. Cheap values of the tail find their neighbourhood first."""
        decomposition, arithmetic, guess = self._decomposition, options.arithmetic, None
        if arithmetic is not DOUBLES:
            guess = self._solved(q.astype(float), self._options({}), upper).outcome
        elif options.tol < 1e-4 and not is_guess:
            guess = self._solved(
                q, options._replace(tol=max(options.tol * 100, 1e-5), method="euler"), upper, is_guess=True
            ).outcome

        levels = arithmetic.apply("log", q) if upper else arithmetic.apply("log1p", -q)
        # Of a tail far below every level, it is enough to know that it is.
        tolerance = tail_tolerance(options.tol)
        tolerance = tolerance._replace(floor=float(tolerance.allowed(np.exp(levels.astype(float).min()))))
        problem, memory = decomposition.tail_problem(tolerance, options), list[Attempt]()
        if is_guess:
            problem = quantiles.hasty(problem)

        def log_tail(y: Numbers) -> Judged:
            return self._log_tail(y + decomposition.start, problem, options, memory)

        step = None if is_guess else decomposition.lattice
        return quantiles.solve(log_tail, levels, decomposition, step, guess)

    def _quantile(self, q: Numbers, options: Options, upper: bool) -> Judged:
        (low, high), at = self.support(), q.astype(float)
        inside, converged = (q > 0) & (q < 1), np.ones(len(q), dtype=bool)
        outcome = known(np.where((at == upper) | inside, low, np.where(at == (not upper), high, np.nan)), options)
        if inside.any() and low < high:
            found, converged[inside] = self._solved(q[inside], options, upper)
            found.value = np.maximum(found.value + self._decomposition.start, low + 0 * q[inside])
            outcome[inside] = found
        return Judged(outcome, converged)

    def _methods(self) -> dict[str, Callable[[Numbers, Options], Judged]]:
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
        method, options = choose(quantity, methods), self._options(accuracy)
        expect_points(quantity, x)
        if quantity == "lst":
            return transform_estimate(self._quantity, np.asarray(x)[..., None], accuracy)
        if method is None:
            return self._moments(quantity, x)
        given = points(options, x)
        with np.errstate(all="ignore"):
            return method(given.ravel(), options).estimate(given.shape, options, self._quantity.engine.is_dense)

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
        return self._decomposition.structure.low, self._decomposition.structure.high

    def decay_rate(self) -> float:
        """The limit of -log P(X > x) / x: 0 for a heavy tail, and inf for one lighter than any exponential."""
        return self._decay_rate

    @cached_property
    def _decay_rate(self) -> float:
        return math.inf if self.support()[1] < math.inf else decay.decay_rate(self._quantity)

    def _moment(self, order: int, centre: float = 0.0) -> Moment:
        structure = self._decomposition.structure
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
        return sample(self, np.asarray(1 - generator(random_state).random(size)), self._decomposition.lattice)[()]

    def plot(self, quantity: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw the density with its atoms, or "sf" or "cdf", on Matplotlib axes, and return them."""
        from lst_polling.plots.curves import univariate

        return univariate(self, quantity or self._density, ax, **options)
