"""Content moves from one slot to others: through a gate, out of a count, or from an orbit to its queue."""

import math
from dataclasses import dataclass

import numpy as np

from inversion.arithmetic import Numbers, Scalar
from lst_polling.engine.kernel.packer import Packer
from lst_polling.engine.kernel.tables import MOVE, Row
from lst_polling.engine.periods.period import MeanRates, MeanStep, Period
from lst_polling.engine.recursion import Recursion
from lst_polling.engine.sources import Feeds
from lst_polling.numerics.elementary import exp, expm1
from lst_polling.numerics.formulas import Number


@dataclass(eq=False)
class Move(Period):
    """The argument of `slot` becomes the term of source `target`, or 0 if that is -1.

    With a `duration` this is a glue period. Each customer then moves at `rate`, and the slot takes no input.
    """

    extras: tuple[int, ...]
    slot: int
    target: int = -1
    duration: float = 0.0
    rate: float = np.inf

    def exposure(self, number: Number = float) -> Scalar:
        """Minus the logarithm of the probability that a customer stays in the slot."""
        return number(self.rate) * self.duration if self.duration else number(np.inf)

    def splits_jobs(self) -> bool:
        return False

    def partition(self, feeds: Feeds) -> tuple[list[int], tuple[int, ...]]:
        own, others = super().partition(feeds)
        return [k for k in own if k in self.extras] if self.duration else own, others

    def step(self, recursion: Recursion, clock: Numbers) -> None:
        argument = recursion.terms[self.target] if self.target >= 0 else recursion.zero
        if self.exposure() < np.inf:
            exposure = np.array([self.exposure(recursion.number)])
            argument = recursion.u[self.slot] * exp(-exposure) - argument * expm1(-exposure)
        recursion.replace(self.slot, argument)

    def mean_step(self, rates: MeanRates) -> MeanStep:
        keep = float(np.exp(-self.exposure()))
        target = rates.slopes[self.target] if self.target >= 0 else []
        return MeanStep(self.slot, keep, 0.0, [(slot, (1 - keep) * slope) for slot, slope in target])

    def row(self, packer: Packer) -> Row:
        functions = packer.arithmetic.context or math
        exposure = self.exposure(packer.arithmetic.number)
        chances = packer.add([functions.exp(-exposure), -functions.expm1(-exposure)])  # of staying and of leaving
        flows = packer.flows(self.slot, *self.partition(packer.feeds))
        return Row(MOVE, *flows, target=self.target, weights=chances, duration=self.duration)
