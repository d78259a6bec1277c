"""The uniform law."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.schema import NonNegative, Positive
from lst_polling.numerics.elementary import anywhere, expm1, where
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.series import delayed
from lst_polling.numerics.taylor import taylor_parameters, taylor_sum


def _coefficient(k: int) -> Fraction:
    """Of the Taylor series of (1 - LST) / z, for the uniform law from 0 to 1."""
    return Fraction((-1) ** k, math.factorial(k + 2))


class Uniform(Law):
    """The uniform law on an interval.

    Parameters
    ----------
    low : float
        The least value, zero or positive.
    high : float
        The greatest value, above `low`.

    Examples
    --------
    >>> Uniform(1, 2).moment(1)
    1.5
    """

    key: ClassVar[str] = "uniform"
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise ValueError(f"has low = {self.low} and high = {self.high}; high must be above low")
        return self

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        low, width = p[0], p[1]
        z = s * width
        value, derivative = taylor_sum(z, p, 2)  # the closed form cancels near 0
        complement, slope = z * value, value + z * derivative
        far = abs(z) > 1
        if anywhere(far):
            inverse = 1 / where(far, z, 1.0)
            change = expm1(-z)
            minus_lst = change * inverse
            complement = where(far, 1 + minus_lst, complement)
            slope = where(far, -(minus_lst + change + 1) * inverse, slope)
        if low > 0:
            return delayed(s, low, complement, slope * width)
        return complement, slope * width

    def parameters(self, number: Number = float) -> Parameters:
        return taylor_parameters([number(self.low), number(self.high) - self.low], _coefficient, number)

    def _moment(self, order: int, number: Number) -> Scalar:
        return sum(number(self.low) ** k * number(self.high) ** (order - k) for k in range(order + 1)) / (order + 1)

    def decay_rate(self) -> float:
        return math.inf

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.uniform(self.low, self.high, size)
