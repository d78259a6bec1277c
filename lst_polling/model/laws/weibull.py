"""The Weibull law."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from inversion.arithmetic import DOUBLES, Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.schema import Positive, number
from lst_polling.numerics.elementary import exp
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.ray import ray_parameters, ray_sum
from lst_polling.numerics.ray_grid import NATS, Ray
from lst_polling.numerics.series import exponential_mixture

_LARGEST_LOG_LST = 50
"""Left of the imaginary axis, the formula reaches to where the LST is about exp of this. Chosen."""
_LEFT_TURN = 0.2
"""The angle of x^shape along the left ray. Its terms exceed their sum by about the power 1 / cos(turn) of the LST, so
it is chosen smaller than that of the right ray."""
_FIXED_POINT_STEPS = 40
"""For the end of a ray. The steps approach it from above, so any number of them gives a safe end."""


@dataclass(frozen=True)
class _Gumbel:
    """The law of log X, for the scale 1."""

    shape: float

    def __call__(self, y: Numbers, pi: Scalar) -> Numbers:
        x = y * self.shape
        return exp(x - exp(x)) * self.shape

    def log_mean(self) -> float:
        return math.lgamma(1 + 1 / self.shape)

    def _ray(self, nats: float, angle: float, rate: float, power: float) -> Ray:
        """The ray up to where x exp(rate x) has no weight left. `power` is an upper bound of x^shape there."""
        k = self.shape
        for _ in range(_FIXED_POINT_STEPS):
            exponent = nats + (1 + 1 / k) * math.log(power) - self.log_mean() + rate * power ** (1 / k)
            power = exponent / math.cos(k * angle)
        return Ray(angle, -nats / k, math.log(power) / k, rate * math.exp(self.log_mean()))

    def ray(self, nats: float) -> Ray:
        return self._ray(nats, math.pi / 4 / max(self.shape, 1), rate=0.0, power=1e4)

    def left_ray(self, nats: float) -> Ray | None:
        if (k := self.shape) < 1:
            return None
        power = 15 * nats  # about 630 in doubles, so that exp(power) does not overflow
        # The rate at which the saddle point gives the largest LST, and the one at which the ray ends within `power`.
        saddle = k * (_LARGEST_LOG_LST / (k - 1)) ** (1 - 1 / k)
        within_power = (power * math.cos(_LEFT_TURN) - 1.5 * nats) / power ** (1 / k)
        return self._ray(nats, _LEFT_TURN / k, min(saddle, within_power), power)


class Weibull(Law):
    """The Weibull law, with P(X > x) = exp(-(x / scale)^shape).

    Parameters
    ----------
    shape : float
        From 0.02 to 10^9. The tail is heavy below 1, and exponential at 1.
    mean : float
        The mean, which gives scale = mean / Gamma(1 + 1 / shape).

    Examples
    --------
    >>> round(Weibull(shape=0.5, mean=1).moment(2), 12)
    6.0
    """

    key: ClassVar[str] = "weibull"
    shape: Annotated[float, number(lambda k: 0.02 <= k <= 1e9, "positive, within the limits of 0.02 and 10^9")]
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        if len(p) == 2:  # the shape 1 is the exponential law, whose pole no ray reaches
            return exponential_mixture(s, p, 0)
        return ray_sum(s, p)

    def parameters(self, number: Number = float) -> Parameters:
        return [number(self.mean)] * 2 if self.shape == 1 else ray_parameters(_Gumbel(self.shape), self.mean, number)

    def _moment(self, order: int, number: Number) -> Scalar:
        growth = math.exp(math.lgamma(1 + order / self.shape) / order - math.lgamma(1 + 1 / self.shape))
        return math.prod([number(self.mean) * growth] * order)

    def decay_rate(self) -> float:
        if self.shape == 1:
            return 1 / self.mean
        return 0.0 if self.shape < 1 else math.inf

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.mean / math.gamma(1 + 1 / self.shape) * rng.weibull(self.shape, size)

    def reach(self) -> float:
        """How far left of the imaginary axis the formula works in doubles, for a shape above 1."""
        left = _Gumbel(self.shape).left_ray(NATS[DOUBLES])
        assert left is not None
        return left.reach / self.mean
