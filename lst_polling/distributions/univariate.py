"""What marginal and count distributions share: edges, the choice of a route to each value, and moments."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import DOUBLES, Floats, Numbers, magnitude
from inversion.attempts import Attempt
from inversion.estimate import Outcome
from inversion.methods.lattice import PRECISION
from inversion.options import Options
from inversion.problem import Problem
from lst_polling.distributions import decay, quantiles
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.results import Judged, absolute, clipped, known, tail_tolerance
from lst_polling.distributions.sampling import sample
from lst_polling.distributions.transform import transform_estimate
from lst_polling.model import distribution
from lst_polling.model.captions import Caption
from lst_polling.model.distribution import Accuracy
from lst_polling.model.outline import Outline
from lst_polling.quantities import moments
from lst_polling.quantities.moments import Moment
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity

_ALONE = np.ones(1)


DENSE_TOLERANCE = 1e-6


class Univariate(distribution.Univariate):
    """A stationary distribution on the non-negative numbers."""

    def __init__(self, quantity: Quantity, caption: Caption, workloads: Workloads | None = None) -> None:
        super().__init__(caption)
        self._quantity, self._decomposition = quantity, Decomposition(quantity, workloads)
        self._default_tol = DENSE_TOLERANCE if quantity.engine.is_dense else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._quantity, self._caption, self._decomposition.workloads)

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

    def _atom_estimate(self, up_to: float, **accuracy: Unpack[Accuracy]) -> tuple[Floats, Estimate]:
        return self._atoms(up_to, self._options(accuracy))

    def _outline(self) -> Outline:
        decomposition = self._decomposition
        structure, trajectory = decomposition.structure, decomposition.trajectory
        return Outline(
            offset=decomposition.start,
            atom_step=decomposition.lattice,
            is_atomic=structure.is_atomic and not trajectory,
            prefers_lattice=bool(decomposition.lattice and structure.step),
            kink_step=structure.corner_step,
            corners=tuple(np.append(trajectory.starts, trajectory.ends)) if trajectory else (),
            hides_atoms=structure.hides_atoms and not trajectory,
        )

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

    def _estimate(self, quantity: str, x: Numbers, options: Options) -> Estimate:
        with np.errstate(all="ignore"):
            judged = self._methods()[quantity](x.ravel(), options)
            return judged.estimate(x.shape, options, self._quantity.engine.is_dense)

    def _transform(self, u: ArrayLike, accuracy: Accuracy) -> Estimate:
        return transform_estimate(self._quantity, u, accuracy)

    def _support(self) -> tuple[float, float]:
        return self._decomposition.structure.low, self._decomposition.structure.high

    def _decay_rate(self) -> float:
        return self._rate

    @cached_property
    def _rate(self) -> float:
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
        return moments.estimate(np.reshape(list(map(self._moment, orders.ravel().tolist())), (*orders.shape, 2)))

    def _draw(self, tails: Floats) -> Floats:
        return sample(self, tails, self._decomposition.lattice)
