"""The hyperexponential law."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from lst_polling.model.bernstein import Number
from lst_polling.model.elementary import Numbers
from lst_polling.model.laws.law import Law
from lst_polling.model.schema import Converted, Positive, VectorLike, Weights, same_length


def exponential_mixture(s: Numbers, p: Any, start: int) -> tuple[Numbers, Numbers]:
    """1 - LST and its derivative, where `p[start:]` holds the pairs (mean, weight times mean)."""
    total, slope = s * 0, s * 0
    for k in range(start, len(p), 2):
        lst = 1 / (s * p[k] + 1)
        term = lst * p[k + 1]
        total, slope = total + term, slope + term * lst
    return s * total, slope


class Hyperexponential(Law):
    """With probability `weights[k]`, exponential with mean `means[k]`.

    >>> Hyperexponential(weights=[0.75, 0.25], means=[1, 5]).moment(1)
    2.0
    """

    key: ClassVar[str] = "hyperexponential"
    weights: Weights
    means: Converted[tuple[Positive, ...], VectorLike]

    @model_validator(mode="after")
    def _check(self) -> Self:
        same_length(weights=self.weights, means=self.means)
        return self

    def _phases(self, number: Number = float) -> list[tuple[Any, Any]]:
        total = sum(map(number, self.weights))
        return [(number(w) / total, number(mean)) for w, mean in zip(self.weights, self.means, strict=True) if w > 0]

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        return exponential_mixture(s, p, 0)

    def parameters(self, number: Number = float) -> list[Any]:
        return [x for weight, mean in self._phases(number) for x in (mean, weight * mean)]

    def _moment(self, order: int, number: Number) -> Any:
        return math.factorial(order) * sum(weight * mean**order for weight, mean in self._phases(number))

    def decay_rate(self) -> float:
        return 1 / max(mean for _, mean in self._phases())

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        weights, means = zip(*self._phases(), strict=True)
        return rng.exponential(rng.choice(means, size, p=weights))
