"""The gamma law."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.schema import Positive
from lst_polling.numerics.elementary import expm1, log1p
from lst_polling.numerics.formulas import Number, Parameters


class Gamma(Law):
    """The gamma law, with the LST (1 + mean s / shape)^-shape.

    Parameters
    ----------
    shape : float
        Positive. The squared coefficient of variation is 1 / shape.
    mean : float
        The mean, which is the shape times the scale.

    Examples
    --------
    >>> Gamma(shape=0.5, mean=1).moment(2)
    3.0
    """

    key: ClassVar[str] = "gamma"
    shape: Positive
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        shape, scale = p[0], p[1]
        complement = -expm1(log1p(s * scale) * -shape)
        return complement, (1 - complement) * (shape * scale) / (1 + s * scale)

    def parameters(self, number: Number = float) -> Parameters:
        return [number(self.shape), number(self.mean) / self.shape]

    def _moment(self, order: int, number: Number) -> Scalar:
        return number(self.mean) ** order * math.prod([1 + k / self.shape for k in range(1, order)])

    def decay_rate(self) -> float:
        return self.shape / self.mean

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, self.mean / self.shape, size)
