"""The wait or sojourn time of a job picked among all queues.

Its tail is the mixture of the queues' tails. Each of those is inverted by itself, so that it keeps its own lattice.
"""

from collections.abc import Callable

import numpy as np

from inversion.arithmetic import Array, Floats, Numbers, arithmetic_of, magnitude
from inversion.estimate import Outcome, Tolerance
from inversion.options import Options
from lst_polling.distributions.marginal import MarginalDistribution
from lst_polling.interface.captions import Caption
from lst_polling.quantities.waits import PooledWait


def _mixture(weights: list[Numbers], outcomes: list[Outcome]) -> Outcome:
    """The weighted sum, on the scale of the greatest `log_factor`. Each value has the cause of its greatest error."""
    arithmetic = arithmetic_of(outcomes[0].value)
    log_factor = None
    if any(outcome.log_factor is not None for outcome in outcomes):
        zero = arithmetic.reals(np.zeros(len(outcomes[0].error)))
        log_factors = [zero if outcome.log_factor is None else outcome.log_factor for outcome in outcomes]
        log_factor = np.max(log_factors, axis=0)
        weights = [arithmetic.apply("exp", own - log_factor) * w for own, w in zip(log_factors, weights, strict=True)]
    value: Numbers = sum(outcome.value * weight for outcome, weight in zip(outcomes, weights, strict=True))
    errors = np.array([outcome.error * magnitude(weight) for outcome, weight in zip(outcomes, weights, strict=True)])
    errors = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
    cause = np.array([outcome.cause for outcome in outcomes])[errors.argmax(axis=0), np.arange(len(value))]
    return Outcome(value, errors.sum(axis=0), cause, sum(outcome.evaluations for outcome in outcomes), log_factor)


class PooledDistribution(MarginalDistribution):
    """A `MarginalDistribution` that is a mixture over the queues."""

    _quantity: PooledWait

    def __init__(self, quantity: PooledWait, caption: Caption, workloads: None = None) -> None:
        super().__init__(quantity, caption)
        self._parts = [MarginalDistribution(wait, caption) for wait in quantity.waits]

    def _values(self, function: str, points: Array, tolerance: Tolerance, options: Options) -> Outcome:
        found = [part._values(function, points, tolerance, options) for part in self._parts]
        return _mixture(self._quantity.weights(options.arithmetic), found)

    def _tail_for_search(self, tolerance: Tolerance, options: Options, is_guess: bool) -> Callable[[Array], Outcome]:
        tails = [(part._tail_for_search(tolerance, options, is_guess), part._decomposition) for part in self._parts]
        weights, offset = self._quantity.weights(options.arithmetic), self._decomposition.structure.offset
        return lambda y: _mixture(weights, [tail(own.distances(y + offset)) for tail, own in tails])

    def _atoms(self, up_to: float, options: Options) -> tuple[Floats, Outcome]:
        found = [part._atoms(up_to, options) for part in self._parts]
        places, numbers = np.unique([f"{x:.13g}" for own, _ in found for x in own], return_inverse=True)
        outcomes, ends = [], np.cumsum([len(own) for own, _ in found])
        for (_, masses), own in zip(found, np.split(numbers, ends[:-1]), strict=True):
            outcomes.append(Outcome.of(options.arithmetic.reals(np.zeros(len(places)))))
            outcomes[-1][own] = masses
        order = places.astype(float).argsort()
        return places.astype(float)[order], _mixture(self._quantity.weights(options.arithmetic), outcomes)[order]
