"""The Pareto law: its smallest value plus a Lomax law of that scale."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.bernstein import Evaluator, Number
from lst_polling.model.elementary import Numbers
from lst_polling.model.laws.law import Law
from lst_polling.model.laws.lomax import TailIndex, lomax_parameters, lomax_transform, precise_lomax
from lst_polling.model.numerics.precise import delayed_point, pointwise, rescaled
from lst_polling.model.numerics.series import delayed
from lst_polling.model.schema import Positive


class Pareto(Law):
    """The heavy tail P(X > x) = (x / low)^-shape for x above low = mean (shape - 1) / shape.

    >>> Pareto(shape=4, mean=2).support()
    (1.5, inf)
    """

    key: ClassVar[str] = "pareto"
    shape: TailIndex
    mean: Positive

    @property
    def _low(self) -> float:
        return self.mean * (self.shape - 1) / self.shape

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        complement, slope = lomax_transform(s, p)
        return delayed(s, p[1], complement, slope)

    def parameters(self, number: Number = float) -> Any:
        return lomax_parameters(self.shape, number(self.mean) / self.shape, number)

    def evaluator(self, context: Any = None) -> Evaluator:
        if context is None:
            return super().evaluator()
        standard = precise_lomax(self.shape, context.prec)
        low = (standard.shape - 1) * self.mean / self.shape
        lomax = rescaled(standard, low)
        return pointwise(lambda s: delayed_point(s, low, *lomax(s)), standard.work, context)

    def _moment(self, order: int, number: Number) -> Any:
        if order >= self.shape:
            return number(math.inf)
        return math.prod([number(self.mean)] + [self._low] * (order - 1)) * ((self.shape - 1) / (self.shape - order))

    def decay_rate(self) -> float:
        return 0.0

    def support(self) -> tuple[float, float]:
        return self._low, math.inf

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        return self._low * (1 + rng.pareto(self.shape, size))
