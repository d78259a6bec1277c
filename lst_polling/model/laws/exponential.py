"""The exponential law."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.bernstein import Number
from lst_polling.model.elementary import Numbers
from lst_polling.model.laws.law import Law
from lst_polling.model.schema import Positive


class Exponential(Law):
    """The exponential law, with LST 1 / (1 + mean s).

    >>> Exponential(mean=0.5).moment(2)
    0.5
    """

    key: ClassVar[str] = "exponential"
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        z = s * p[0]  # the array first: mpmath is slow to find that it cannot multiply by one
        lst = 1 / (1 + z)
        return z * lst, lst * lst * p[0]

    def parameters(self, number: Number = float) -> list[Any]:
        return [number(self.mean)]

    def _moment(self, order: int, number: Number) -> Any:
        return math.factorial(order) * number(self.mean) ** order

    def decay_rate(self) -> float:
        return 1 / self.mean

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        return rng.exponential(self.mean, size)
