"""Functions that stand in for the laws and processes of a model in a surrogate of its schedule."""

import math

import numpy as np

from inversion.arithmetic import Scalar
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.laws import Weibull
from lst_polling.numerics.elementary import Numbers
from lst_polling.numerics.formulas import Evaluator, Number


class Taylor(Bernstein):
    """The polynomial with these first moments; with `rate` 0, a function that is undefined left of the axis."""

    moments: tuple[float, ...]
    rate: float = math.inf

    @staticmethod
    def formula(s: Numbers, p: Numbers) -> tuple[Numbers, Numbers]:
        value, slope = 0 * s, 0 * s
        for k in range(len(p), 0, -1):
            value, slope = (p[k - 1] - value) * s / k, p[k - 1] - slope * s / k
        return value, slope

    def parameters(self, number: Number = float) -> list[Scalar]:
        return [number(moment) for moment in self.moments]

    def _moment(self, order: int, number: Number) -> Scalar:
        return number(self.moments[order - 1] if order <= len(self.moments) else 0)

    def decay_rate(self) -> float:
        return self.rate


def probe(function: Bernstein) -> Taylor:
    """Gives NaN at any negative argument, which shows whether `function` has an influence on a quantity."""
    return Taylor((function.moment(1),), rate=0.0)


class Wrapper(Bernstein):
    """A law or process whose subclass gives it another `evaluator`."""

    function: Bernstein

    def _moment(self, order: int, number: Number) -> Scalar:
        return self.function.moment(order, number)

    def decay_rate(self) -> float:
        return self.function.decay_rate()

    def at_infinity(self) -> float:
        return self.function.at_infinity()


class Capped(Wrapper):
    """On the real axis: a law or process whose value stays above -`cap` up to its singularity."""

    cap: float

    def evaluator(self, context: object = None) -> Evaluator:
        evaluate = self.function.evaluator()

        def capped(s: Numbers) -> tuple[Numbers, Numbers]:
            value, slope = evaluate(s)
            huge = ~(abs(value) < self.cap) & (s.real < 0)
            return np.where(huge, -self.cap, value), np.where(huge, 0.0, slope)

        return capped


class Curtailed(Weibull):
    """Undefined a little before its formula gives up."""

    def decay_rate(self) -> float:
        return 0.99 * self.reach()
