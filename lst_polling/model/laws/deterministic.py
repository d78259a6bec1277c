"""A constant."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.schema import NonNegative
from lst_polling.numerics.elementary import expm1
from lst_polling.numerics.formulas import Number, Parameters


class Deterministic(Law):
    """The constant `value`, with the LST exp(-value s). A plain number in place of a law means the same.

    Parameters
    ----------
    value : float
        Zero or positive.

    Examples
    --------
    >>> Deterministic(3).moment(2)
    9.0
    """

    key: ClassVar[str] = "deterministic"
    value: NonNegative

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        value = p[0]
        complement = -expm1(s * -value)
        return complement, (1 - complement) * value

    def parameters(self, number: Number = float) -> Parameters:
        return [number(self.value)]

    def _moment(self, order: int, number: Number) -> Scalar:
        return number(self.value) ** order

    def decay_rate(self) -> float:
        return math.inf

    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def atoms(self) -> tuple[Floats, Floats]:
        return np.array([self.value]), np.ones(1)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.value)

    def is_discrete(self) -> bool:
        return True
