"""The gamma law."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.bernstein import Number
from lst_polling.model.elementary import Numbers, expm1, log1p
from lst_polling.model.laws.law import Law
from lst_polling.model.schema import Positive


class Gamma(Law):
    """The gamma law, with LST (1 + mean s / shape)^-shape.

    >>> Gamma(shape=0.5, mean=1).moment(2)
    3.0
    """

    key: ClassVar[str] = "gamma"
    shape: Positive
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        shape, scale = p[0], p[1]
        complement = -expm1(log1p(s * scale) * -shape)
        return complement, (1 - complement) * (shape * scale) / (1 + s * scale)

    def parameters(self, number: Number = float) -> list[Any]:
        return [number(self.shape), number(self.mean) / self.shape]

    def _moment(self, order: int, number: Number) -> Any:
        return number(self.mean) ** order * math.prod([1 + k / self.shape for k in range(1, order)])

    def decay_rate(self) -> float:
        return self.shape / self.mean

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        return rng.gamma(self.shape, self.mean / self.shape, size)
