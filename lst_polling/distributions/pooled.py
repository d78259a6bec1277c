"""The wait or sojourn time of a job picked among all queues.

Its tail is the mixture of the queues' tails. Each of those is inverted by itself, so that it keeps its own lattice.
"""

from functools import cached_property

import numpy as np

from inversion.arithmetic import Floats, Numbers, arithmetic_of, magnitude
from inversion.estimate import Outcome, Tolerance
from inversion.options import Options
from lst_polling.distributions.marginal import Function, MarginalDistribution
from lst_polling.interface.captions import Caption
from lst_polling.numerics.lattice import lattice_step
from lst_polling.quantities.structure import Structure
from lst_polling.quantities.waits import PooledWait


class _PooledStructure(Structure):
    """What holds for all the queues' waits together."""

    step = None
    atomic_step = None
    high = np.inf

    def __init__(self, quantity: PooledWait, parts: list[Structure]) -> None:
        super().__init__(quantity)
        self.parts = parts

    @cached_property
    def offset(self) -> float:
        return min(part.offset for part in self.parts)

    @cached_property
    def low(self) -> float:
        return min(part.low for part in self.parts)

    @cached_property
    def has_other_atoms(self) -> bool:
        return any(part.has_other_atoms for part in self.parts)

    @cached_property
    def corner_step(self) -> float | None:
        steps = [part.corner_step or 0.0 for part in self.parts]
        return lattice_step(np.array([*steps, *(part.offset - self.offset for part in self.parts)]))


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
        structures = [part._decomposition.structure for part in self._parts]
        self._decomposition.structure = _PooledStructure(quantity, structures)

    def _function(
        self, function: str, tolerance: Tolerance, options: Options, in_search: bool = False, is_guess: bool = False
    ) -> Function:
        parts = [part._function(function, tolerance, options, in_search, is_guess) for part in self._parts]
        weights = self._quantity.weights(options.arithmetic)
        return lambda x: _mixture(weights, [part(x) for part in parts])

    def _atoms(self, up_to: float, options: Options) -> tuple[Floats, Outcome]:
        found = [part._atoms(up_to, options) for part in self._parts]
        places, numbers = np.unique([f"{x:.13g}" for own, _ in found for x in own], return_inverse=True)
        outcomes, ends = [], np.cumsum([len(own) for own, _ in found])
        for (_, masses), own in zip(found, np.split(numbers, ends[:-1]), strict=True):
            outcomes.append(Outcome.of(options.arithmetic.reals(np.zeros(len(places)))))
            outcomes[-1][own] = masses
        order = places.astype(float).argsort()
        return places.astype(float)[order], _mixture(self._quantity.weights(options.arithmetic), outcomes)[order]
