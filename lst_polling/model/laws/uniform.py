"""The uniform law."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from lst_polling.model.bernstein import Evaluator, Number
from lst_polling.model.elementary import Numbers, anywhere, expm1, where
from lst_polling.model.laws.law import Law
from lst_polling.model.numerics.precise import GUARD, delayed_point, exponential_series, pointwise, working_context
from lst_polling.model.numerics.series import TERMS, delayed, polynomial, table_arithmetic, terms_needed
from lst_polling.model.schema import NonNegative, Positive


class Uniform(Law):
    """The uniform law from `low` to `high`.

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
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        low, width = p[0], p[1]
        z = s * width
        size = abs(z)
        value, derivative = polynomial(z, p, 2, terms_needed(size, len(p) - 2))
        complement, slope = z * value, value + z * derivative
        if anywhere(size > 1):
            inverse, minus = 1 / z, expm1(-z)
            complement = where(size > 1, 1 + minus * inverse, complement)
            slope = where(size > 1, -(minus * inverse + minus + 1) * inverse, slope)
        if low > 0:
            return delayed(s, low, complement, slope * width)
        return complement, slope * width

    def parameters(self, number: Number = float) -> list[Any]:
        series = [number((-1) ** k) / math.factorial(k + 2) for k in range(TERMS[table_arithmetic(number)])]
        return [number(self.low), number(self.high) - self.low, *series]

    def evaluator(self, context: Any = None) -> Evaluator:
        if context is None:
            return super().evaluator()
        work = working_context(context.prec + GUARD)
        series, width = exponential_series(work, 2), work.mpf(self.high) - self.low

        def at(s: Any) -> tuple[Any, Any]:
            if abs(z := s * width) <= 1:
                value, derivative = series(z)
                complement, slope = z * value, value + z * derivative
            else:
                power = work.exp(-z)
                lst = (1 - power) / z
                complement, slope = 1 - lst, (lst - power) / z
            return delayed_point(s, self.low, complement, slope * width) if self.low else (complement, slope * width)

        return pointwise(at, work, context)

    def _moment(self, order: int, number: Number) -> Any:
        return sum(number(self.low) ** k * number(self.high) ** (order - k) for k in range(order + 1)) / (order + 1)

    def decay_rate(self) -> float:
        return math.inf

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        return rng.uniform(self.low, self.high, size)
