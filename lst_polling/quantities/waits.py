"""The transform of the first-come-first-served wait at a queue with Poisson arrivals.

A customer who enters service leaves behind those who arrived during the wait. Counting arrivals is the
same as running a clock s over the time in which they gather, so the transform is the sum over the visits of

    (before - after) / (mean cycle (f(s) - s)),

where f is the Laplace exponent of the queue's own service demand, and before and after are the transforms of
the gathering times at the two ends of the visit: C(s) and C(f) if it is gated, I(s) and 1 if it is exhaustive.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Scalar, arithmetic_of, magnitude
from lst_polling.engine.engine import Effort
from lst_polling.engine.request import Products
from lst_polling.model.elementary import Numbers
from lst_polling.quantities.quantity import Instant, Quantity, Ramp, Values


class Window(NamedTuple):
    """The `timed` periods before period `start`."""

    start: int
    timed: int


class Terms(NamedTuple):
    """The transform as a sum: one term for each window before a visit, and then one for each visit's end."""

    value: Numbers
    error: Floats
    pole: Numbers
    """f, which makes each term a ramp."""
    unit: Scalar
    cycles: Floats


@dataclass(frozen=True, eq=False)
class Wait(Quantity):
    is_average: ClassVar[bool] = True

    queue: int
    speed: float
    before: tuple[Window, ...]
    after: tuple[Window, ...]
    """If there are none: with `gated`, the windows before at f; otherwise nobody is left after a visit."""
    gated: bool

    def epochs(self) -> list[int]:
        return [window.start for window in self.before + self.after]

    def _demand(self, s: Numbers, effort: Effort) -> Numbers:
        sources = (self.schedule.sources[k] for k in self.schedule.homes(self.queue))
        return sum(
            self.engine.evaluate(parts[0].curve, s / self.speed, effort.strict) * rate for rate, parts, _ in sources
        )

    def envelopes(self, s: Numbers, effort: Effort) -> Numbers:
        """Of the time in which the customers gather, and of the work that they bring in a mean cycle."""
        start, timed = self.before[0]
        gathering = Instant(self.engine, self.rows, 1, "time", start, timed).envelopes(s, effort)
        return np.vstack([gathering if timed else 0 * s, -self._demand(s, effort) / self.engine.unit])

    def _products(self, s: Numbers, demand: Numbers, effort: Effort) -> Products:
        """By epoch and node: those before the visits, and then those after."""
        clock = np.concatenate([s, demand]) if self.gated else s
        timed = np.array([window.timed for window in self.before + self.after])
        request = self.request(clock[None], effort, self.epochs())._replace(timed=timed, clock=clock)
        products = self.engine.products(request, effort)
        if self.gated:
            return Products(*(np.concatenate([array[:, : len(s)], array[:, len(s) :]]) for array in products))
        return products if self.after else Products(*(np.vstack([array, np.zeros(array.shape)]) for array in products))

    def _divisor(self, s: Numbers, demand: Numbers) -> tuple[Numbers, Floats]:
        """mean cycle (f(s) - s), and its relative rounding error."""
        arithmetic = arithmetic_of(s)
        divisor = (demand - s) * self.engine.cycle(arithmetic)
        spread = 1 + (magnitude(demand) + magnitude(s)) / magnitude(demand - s)
        return np.where(divisor == 0, 1, divisor), arithmetic.epsilon * spread

    def terms(self, s: Numbers, effort: Effort, centre: Any, offset: Any) -> Terms:
        """Each has a pole at 0, which only their sum is free of."""
        demand = self._demand(s[0], effort)
        products, (divisor, rounding) = self._products(s[0], demand, effort), self._divisor(s[0], demand)
        powers = self.powers(products, s, centre, offset)
        value = powers.value * np.repeat([[1], [-1]], len(self.before), axis=0) / divisor
        error = powers.error / magnitude(divisor) + 2 * rounding * magnitude(value)
        return Terms(value, error, demand, powers.unit, products.cycles.max(axis=0))

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, effort: Effort, centre: Any = 0.0, offset: Any = 0.0) -> Values:
        visits, demand = len(self.before), self._demand(s[0], effort)
        products, (divisor, rounding) = self._products(s[0], demand, effort), self._divisor(s[0], demand)
        powers = self.powers(products, s, centre, offset)
        differences = [powers.difference(visit, visits + visit) for visit in range(visits)]
        value = sum(value for value, _ in differences) / divisor
        error = sum(error for _, error in differences) / magnitude(divisor) + rounding * magnitude(value)
        exists = (products.truncation < 1e-6).all(axis=0) & (value.astype(complex).real >= 0)
        return powers.averaged(s, value, error, products.cycles.max(axis=0), (Ramp(0, value, error, demand),), exists)
