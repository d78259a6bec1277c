"""The lognormal law."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.bernstein import Evaluator, Number
from lst_polling.model.elementary import Numbers, exp, sqrt
from lst_polling.model.laws.law import Law
from lst_polling.model.numerics.precise_ray import ray_evaluator
from lst_polling.model.numerics.ray import Ray, ray_parameters, ray_sum
from lst_polling.model.schema import Positive, number


@dataclass(frozen=True)
class _Normal:
    sigma: float

    def __call__(self, y: Numbers, pi: Any) -> Numbers:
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
    """The law with this mean whose logarithm is normal with standard deviation `sigma`.

    >>> round(Lognormal(sigma=1, mean=1).moment(2), 6)
    2.718282
    """

    key: ClassVar[str] = "lognormal"
    sigma: Annotated[float, number(lambda x: 1e-9 <= x <= 10, "positive, within the limits of 10^-9 and 10")]
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        return ray_sum(s, p)

    def parameters(self, number: Number = float) -> Any:
        return ray_parameters(_Normal(self.sigma), self.mean, number)

    def evaluator(self, context: Any = None) -> Evaluator:
        return super().evaluator() if context is None else ray_evaluator(_Normal(self.sigma), self.mean, context)

    def _moment(self, order: int, number: Number) -> Any:
        growth = math.exp(self.sigma**2 * (order - 1) / 2) if self.sigma**2 * (order - 1) < 1400 else math.inf
        return math.prod([number(self.mean) * growth] * order)

    def decay_rate(self) -> float:
        return 0.0

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        return self.mean * rng.lognormal(-(self.sigma**2) / 2, self.sigma, size)
