"""The lognormal law."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.schema import Positive, number
from lst_polling.numerics.elementary import exp, sqrt
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.ray import ray_parameters, ray_sum
from lst_polling.numerics.ray_grid import Ray

_LARGEST_EXPONENT = 700
"""exp overflows a little above it."""


@dataclass(frozen=True)
class _Normal:
    """The law of log X, for the median 1."""

    sigma: float

    def __call__(self, y: Numbers, pi: Scalar) -> Numbers:
        x = y / self.sigma
        return exp(x * x / -2) / (sqrt(2 * pi) * self.sigma)

    def log_mean(self) -> float:
        return self.sigma**2 / 2

    def ray(self, nats: float) -> Ray:
        # Off the axis the density grows by exp(angle^2 / (2 sigma^2)), and the rounding errors with it.
        spread = self.sigma * math.sqrt(2 * nats)
        return Ray(min(self.sigma, math.pi / 4), -spread, self.sigma**2 + spread)

    def left_ray(self, nats: float) -> None:
        return None


class Lognormal(Law):
    """The law whose logarithm is normal. Its tail is heavy, and all its moments are finite.

    Parameters
    ----------
    sigma : float
        The standard deviation of the logarithm, from 10^-9 to 10.
    mean : float
        The mean of the law itself. That of the logarithm is log(mean) - sigma^2 / 2.

    Examples
    --------
    >>> round(Lognormal(sigma=1, mean=1).moment(2), 6)
    2.718282
    """

    key: ClassVar[str] = "lognormal"
    sigma: Annotated[float, number(lambda x: 1e-9 <= x <= 10, "positive, within the limits of 10^-9 and 10")]
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        return ray_sum(s, p)

    def parameters(self, number: Number = float) -> Parameters:
        return ray_parameters(_Normal(self.sigma), self.mean, number)

    def _moment(self, order: int, number: Number) -> Scalar:
        exponent = self.sigma**2 * (order - 1) / 4
        root = math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf
        factor = number(self.mean) * root * root
        return math.prod([factor] * order)  # a product overflows to inf, where a power would raise

    def decay_rate(self) -> float:
        return 0.0

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.mean * rng.lognormal(-(self.sigma**2) / 2, self.sigma, size)
