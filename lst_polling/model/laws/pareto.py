"""The Pareto law: its least value plus a Lomax law with that value as its scale."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.laws.lomax import TailIndex
from lst_polling.model.schema import Positive
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.lomax import SCALE, lomax_parameters, lomax_transform
from lst_polling.numerics.series import delayed


class Pareto(Law):
    """The heavy tail P(X > x) = (x / low)^-shape, for x above its least value `low`.

    Parameters
    ----------
    shape : float
        The tail index, above 1. Moments of this order or higher are infinite.
    mean : float
        The mean, which gives low = mean (shape - 1) / shape.

    Examples
    --------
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
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        complement, slope = lomax_transform(s, p)
        return delayed(s, p[SCALE], complement, slope)

    def parameters(self, number: Number = float) -> Parameters:
        return lomax_parameters(self.shape, number(self.mean) / self.shape, number)

    def _moment(self, order: int, number: Number) -> Scalar:
        if order >= self.shape:
            return number(math.inf)
        return math.prod([number(self.mean)] + [self._low] * (order - 1)) * ((self.shape - 1) / (self.shape - order))

    def decay_rate(self) -> float:
        return 0.0

    def support(self) -> tuple[float, float]:
        return self._low, math.inf

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self._low * (1 + rng.pareto(self.shape, size))
