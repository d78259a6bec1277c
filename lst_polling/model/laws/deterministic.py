"""A constant."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.bernstein import Number
from lst_polling.model.elementary import Numbers, expm1
from lst_polling.model.laws.law import Law
from lst_polling.model.schema import NonNegative


class Deterministic(Law):
    """Always `value`, with LST exp(-value s).

    >>> Deterministic(3).moment(2)
    9.0
    """

    key: ClassVar[str] = "deterministic"
    value: NonNegative

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        complement = -expm1(s * -p[0])
        return complement, (1 - complement) * p[0]

    def parameters(self, number: Number = float) -> list[Any]:
        return [number(self.value)]

    def _moment(self, order: int, number: Number) -> Any:
        return number(self.value) ** order

    def decay_rate(self) -> float:
        return math.inf

    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def atoms(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return np.array([self.value]), np.ones(1)

    def is_discrete(self) -> bool:
        return True

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        return np.full(size, self.value)
