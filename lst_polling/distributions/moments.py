"""Moments, as Taylor coefficients of the transform by Cauchy's formula.

Heavy-tailed laws are first replaced by polynomials with the same moments, which makes the transform
analytic at 0 and leaves those coefficients as they are.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import EPSILON
from inversion.problem import Floats
from lst_polling.distributions.results import warn
from lst_polling.model.bernstein import Bernstein
from lst_polling.transforms import surrogates
from lst_polling.transforms.average import Average
from lst_polling.transforms.engine import Effort
from lst_polling.transforms.quantity import Quantity

_NODES = 64
_CIRCLE = np.exp(1j * np.pi * np.arange(1, _NODES, 2) / _NODES)
_FOURIER = _CIRCLE ** -np.arange(_NODES)[:, None] * 2 / _NODES

TOLERANCE = 1e-9
"""Relative; a moment that may be less exact than this comes with a warning."""


class Moment(NamedTuple):
    value: float
    error: float

    def reported(self, what: str, scale: float = 0.0) -> float:
        if not self.error <= TOLERANCE * max(abs(self.value), scale):
            warn(
                f"{what} has an estimated error of {self.error:.1e}: the transform does not determine it any better "
                "in double precision; for a custom law or process, give its moments"
            )
        return self.value


def is_influenced(quantity: Quantity, direction: Floats, suspect: Callable[[Bernstein], bool]) -> bool:
    """Whether a `suspect` law or process has any effect on direction.X."""
    if (schedule := surrogates.poisoned(quantity.schedule, suspect)) is quantity.schedule:
        return False
    probe = -1e-12 * quantity.unit * abs(direction)[:, None] + 0j
    return bool(np.isnan(quantity.on(schedule).evaluate(probe, Effort()).value[0]))


def _needed(quantity: Quantity, order: int) -> int:
    """The order of the laws' moments that enter: an arbitrary epoch favours long periods, which costs one more."""
    return order + isinstance(quantity, Average)


def is_infinite(quantity: Quantity, direction: Floats, order: int) -> bool:
    needed = _needed(quantity, order)
    return is_influenced(
        quantity, direction, lambda curve: not curve.decay_rate() > 0 and curve.moment(needed) == math.inf
    )


def _coefficient(quantity: Quantity, direction: Floats, order: int, centre: Any, radius: float) -> tuple[Moment, bool]:
    """The moment from one circle, and whether the circle was small enough."""
    values = quantity.evaluate(np.outer(direction, radius * _CIRCLE), Effort(), centre)
    with np.errstate(all="ignore"):
        series = (_FOURIER @ values.complement).real
        noise = values.error.mean() + EPSILON * abs(values.complement).mean()
        aliasing, scale = abs(series[-4:]).max(), math.factorial(order) / np.float64(-radius) ** order
        moment = Moment(float(-series[order] * scale), float((noise + aliasing) * abs(scale)))
    return moment if moment.error < math.inf else Moment(math.nan, math.inf), bool(aliasing <= noise < math.inf)


def finite_moment(quantity: Quantity, direction: Floats, order: int, centre: Any = 0.0) -> Moment:
    """E (direction.(X - centre))^order, leaving out what infinite moments of the laws add to it."""
    needed = _needed(quantity, order)
    if is_influenced(
        quantity, direction, lambda curve: not curve.decay_rate() > 0 and math.isnan(curve.moment(needed))
    ):
        return Moment(math.nan, math.inf)
    quantity = quantity.on(surrogates.analytic(quantity.schedule, needed))
    # A wide circle loses few digits, but must stay well within the nearest singularity: bisect its radius.
    best, radius, fits, fails = Moment(math.nan, math.inf), quantity.unit / 4, 0.0, math.inf
    for _ in range(40):
        moment, clean = _coefficient(quantity, direction, order, centre, radius)
        best = min(best, moment, key=lambda candidate: candidate.error)
        fits, fails = (radius, fails) if clean else (fits, radius)
        if best.error <= 2e-13 * abs(best.value) or fails < 1.2 * fits:
            break
        radius = math.sqrt(fits * fails) if 0 < fits * fails < math.inf else radius * (8 if clean else 1 / 8)
    return best


def moment(quantity: Quantity, direction: Floats, order: int, centre: Any = 0.0) -> Moment:
    if is_infinite(quantity, direction, order):
        return Moment(math.inf, 0.0)
    return finite_moment(quantity, direction, order, centre)
