"""The hyperexponential law."""

from __future__ import annotations

import math
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.schema import Converted, Positive, VectorLike, Weights, same_length
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.series import exponential_mixture


class Hyperexponential(Law):
    """An exponential law with the mean `means[k]`, picked with probability `weights[k]`.

    Parameters
    ----------
    weights : sequence of float
        The probabilities, which sum to 1.
    means : sequence of float
        As many means, each positive.

    Examples
    --------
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

    def _phases(self, number: Number = float) -> list[tuple[Scalar, Scalar]]:
        """The pairs (weight, mean) of the phases that can occur."""
        total = sum(map(number, self.weights))
        return [(number(w) / total, number(mean)) for w, mean in zip(self.weights, self.means, strict=True) if w > 0]

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        return exponential_mixture(s, p, 0)

    def parameters(self, number: Number = float) -> Parameters:
        return [x for weight, mean in self._phases(number) for x in (mean, weight * mean)]

    def _moment(self, order: int, number: Number) -> Scalar:
        return math.factorial(order) * sum(weight * mean**order for weight, mean in self._phases(number))

    def decay_rate(self) -> float:
        return 1 / max(mean for _, mean in self._phases())

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        weights, means = zip(*self._phases(), strict=True)
        return rng.exponential(rng.choice(means, size, p=weights))
