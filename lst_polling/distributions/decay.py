"""The transform on the negative real axis, and where it ends: the decay rate of the tail."""

import math
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import Schedule
from lst_polling.errors import ModelError
from lst_polling.quantities.moments import is_influenced
from lst_polling.quantities.quantity import Quantity

_COUNT_RATE = 100.0
"""A count's argument is exp(rate), which must not overflow. No load is so small that its singularity lies beyond."""
_HUGE = 1e60
"""If the logarithm of the transform gets this large, an overflow may have ended it."""
_RESOLUTION = 1e-10
"""The relative width to which the singularity is bracketed: the default tolerance."""


class Edge(NamedTuple):
    """Where E exp(rate X) ends."""

    rate: float
    """The largest rate found at which the transform can be evaluated."""
    height: float
    """The logarithm of the transform there; inf if it could be evaluated at every rate."""


def log_generating(quantity: Quantity, c: Floats, centre: Floats | float = 0.0) -> Floats:
    """log E exp(-c.(X - centre)) at real c of shape (dimension, n); inf where it is infinite."""
    values = quantity.evaluate(c + 0j, Effort(), centre, log_scale=None)
    with np.errstate(all="ignore"):
        logarithm = np.where(
            abs(values.complement) < 0.5 * abs(values.value),
            -np.log1p(values.complement.real / values.value.real),
            np.log(np.maximum(values.value.real, values.error))
            + values.log_scale,  # far out, noise can drown a quotient
        )
    return np.where(values.exists & np.isfinite(logarithm), logarithm, np.inf)


def is_known(quantity: Quantity) -> bool:
    """Whether the first singularity can be found. A custom formula must state its own, as it may run on past it."""
    return not is_influenced(quantity, np.ones(1), lambda law: math.isnan(law.decay_rate()))


def edge(quantity: Quantity, limit: float = math.inf) -> Edge:
    """The edge of a quantity with one coordinate, among the rates below `limit`.

    This is no root, but the place where the product stops converging. One call of the kernel takes 32 rates in the
    time of one, so the bracket is cut into 33 parts at a time, and not by one of SciPy's root finders.
    """
    rates = np.fmin(quantity.unit * 4.0 ** np.arange(-32, 32), limit)
    low, high = 0.0, math.inf
    height = 0.0
    while True:
        logarithms = log_generating(quantity, -rates[None])
        valid = int(np.argmin(np.append(logarithms < np.inf, False)))
        if valid:
            low, height = rates[valid - 1], logarithms[valid - 1]
        high = rates[valid] if valid < len(rates) else high
        if not low or high == math.inf or high - low < _RESOLUTION * low:
            return Edge(float(low), math.inf if high == math.inf else float(height))
        rates = np.linspace(low, high, 34)[1:-1]


def _singularity(quantity: Quantity, schedule: Schedule) -> float:
    """The first singularity in a surrogate of the model, or inf. Inputs that overflow before it are capped."""
    limit = _COUNT_RATE if quantity.kind == "count" else math.inf
    found = edge(quantity.on(schedule), limit)
    if _HUGE < found.height < math.inf:
        found = edge(quantity.on(surrogates.capped(schedule)), limit)
    return found.rate if found.height < math.inf else math.inf


def decay_rate(quantity: Quantity) -> float:
    """The limit of -log P(X > x) / x."""
    if not is_known(quantity):
        raise ModelError("the decay rate depends on a custom law or process that does not state its own; give it decay")
    tame = surrogates.with_constant_switchovers(quantity.schedule, keep_domain=True)
    if (constant := surrogates.short_of_reach(tame, constant=True)) is tame:
        return _singularity(quantity, tame)
    # A Weibull law of shape above 1 has no singularity, but its formula ends.
    if _singularity(quantity, constant) == math.inf:
        return math.inf
    rate = _singularity(quantity, tame)
    if _singularity(quantity, surrogates.short_of_reach(tame)) < rate * (1 - 10 * _RESOLUTION):
        raise ModelError(
            f"the decay rate is above {rate:.4g}, where the transform of a Weibull law can no longer be evaluated; "
            "use a gamma law of the same mean and variance"
        )
    return rate
