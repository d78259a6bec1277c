"""The exponential law."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.schema import Positive
from lst_polling.numerics.formulas import Number, Parameters


class Exponential(Law):
    """The exponential law, with the LST 1 / (1 + mean s).

    Parameters
    ----------
    mean : float
        The mean, which is 1 / rate.

    Examples
    --------
    >>> Exponential(mean=0.5).moment(2)
    0.5
    """

    key: ClassVar[str] = "exponential"
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        mean = p[0]
        z = s * mean  # the array comes first, since an mpmath number is slow to hand a product over to an array
        lst = 1 / (1 + z)
        return z * lst, lst * lst * mean

    def parameters(self, number: Number = float) -> Parameters:
        return [number(self.mean)]

    def _moment(self, order: int, number: Number) -> Scalar:
        return math.factorial(order) * number(self.mean) ** order

    def decay_rate(self) -> float:
        return 1 / self.mean

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.exponential(self.mean, size)
