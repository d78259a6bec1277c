"""The Lomax law."""

from __future__ import annotations

import math
from typing import Annotated, ClassVar

import numpy as np

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.schema import Positive, number
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.lomax import lomax_parameters, lomax_transform

TailIndex = Annotated[
    float, number(lambda a: 1 < a <= 1e9, "above 1, or the mean is infinite, and at most the limit of 10^9")
]


class Lomax(Law):
    """The heavy tail P(X > x) = (1 + x / scale)^-shape, also called Pareto's law of the second kind.

    Parameters
    ----------
    shape : float
        The tail index, above 1. Moments of this order or higher are infinite.
    mean : float
        The mean, which gives scale = mean (shape - 1).

    Examples
    --------
    >>> Lomax(shape=1.8, mean=1).moment(2)
    inf
    """

    key: ClassVar[str] = "lomax"
    shape: TailIndex
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        return lomax_transform(s, p)

    def parameters(self, number: Number = float) -> Parameters:
        return lomax_parameters(self.shape, number(self.mean), number)

    def _moment(self, order: int, number: Number) -> Scalar:
        if order >= self.shape:
            return number(math.inf)
        return math.prod(number(self.mean) * (k * (self.shape - 1) / (self.shape - k)) for k in range(1, order + 1))

    def decay_rate(self) -> float:
        return 0.0

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.mean * (self.shape - 1) * rng.pareto(self.shape, size)
