"""The Weibull law."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import DOUBLES
from lst_polling.model.bernstein import Evaluator, Number
from lst_polling.model.elementary import Numbers, exp
from lst_polling.model.laws.exponential import Exponential
from lst_polling.model.laws.hyperexponential import exponential_mixture
from lst_polling.model.laws.law import Law
from lst_polling.model.numerics.precise_ray import ray_evaluator
from lst_polling.model.numerics.ray import NATS, Ray, ray_parameters, ray_sum
from lst_polling.model.schema import Positive, number

_GROWTH = 50
"""Left of the axis the formula reaches to where the LST is about exp of this."""


@dataclass(frozen=True)
class _Gumbel:
    """The law of log X, for the scale 1."""

    shape: float

    def __call__(self, y: Numbers, pi: Any) -> Numbers:
        x = y * self.shape
        return exp(x - exp(x)) * self.shape

    def log_mean(self) -> float:
        return math.lgamma(1 + 1 / self.shape)

    def _ray(self, nats: float, angle: float, rate: float, power: float) -> Ray:
        """The ray up to where x exp(rate x) has no weight left. That x^shape is approached from `power`, above it."""
        k = self.shape
        for _ in range(40):
            power = (nats + (1 + 1 / k) * math.log(power) - self.log_mean() + rate * power ** (1 / k)) / math.cos(
                k * angle
            )
        return Ray(angle, -nats / k, math.log(power) / k, rate * math.exp(self.log_mean()))

    def ray(self, nats: float) -> Ray:
        return self._ray(nats, math.pi / 4 / max(self.shape, 1), 0.0, 1e4)

    def left_ray(self, nats: float) -> Ray | None:
        if (k := self.shape) < 1:
            return None
        # The terms exceed their sum by about a power 1 / cos(turn) of the LST, so this ray turns less.
        turn, power = 0.2, 15 * nats  # in doubles, exp(power) must not overflow
        saddle = k * (_GROWTH / (k - 1)) ** (1 - 1 / k)
        return self._ray(nats, turn / k, min(saddle, (power * math.cos(turn) - 1.5 * nats) / power ** (1 / k)), power)


class Weibull(Law):
    """P(X > x) = exp(-(x / scale)^shape), with the scale that gives this mean. The tail is heavy below shape 1.

    >>> round(Weibull(shape=0.5, mean=1).moment(2), 12)
    6.0
    """

    key: ClassVar[str] = "weibull"
    shape: Annotated[float, number(lambda k: 0.02 <= k <= 1e9, "positive, within the limits of 0.02 and 10^9")]
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        if len(p) == 2:  # shape 1, which has a pole that no ray reaches
            return exponential_mixture(s, p, 0)
        return ray_sum(s, p)

    def parameters(self, number: Number = float) -> Any:
        return [self.mean] * 2 if self.shape == 1 else ray_parameters(_Gumbel(self.shape), self.mean, number)

    def evaluator(self, context: Any = None) -> Evaluator:
        if context is None:
            return super().evaluator()
        if self.shape == 1:
            return Exponential(self.mean).evaluator(context)
        return ray_evaluator(_Gumbel(self.shape), self.mean, context)

    def _moment(self, order: int, number: Number) -> Any:
        growth = math.exp(math.lgamma(1 + order / self.shape) / order - math.lgamma(1 + 1 / self.shape))
        return math.prod([number(self.mean) * growth] * order)

    def decay_rate(self) -> float:
        return 0.0 if self.shape < 1 else 1 / self.mean if self.shape == 1 else math.inf

    def reach(self) -> float:
        """How far left of the axis the formula works in doubles, for a shape above 1."""
        left = _Gumbel(self.shape).left_ray(NATS[DOUBLES])
        assert left is not None
        return left.reach / self.mean

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        return self.mean / math.gamma(1 + 1 / self.shape) * rng.weibull(self.shape, size)
