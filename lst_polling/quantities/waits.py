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

from inversion.arithmetic import epsilon, magnitude
from lst_polling.engine.engine import Effort
from lst_polling.engine.recursion import guarded
from lst_polling.engine.request import Products
from lst_polling.model.elementary import Numbers, context_of
from lst_polling.quantities.quantity import Quantity, Ramp, Values


class Window(NamedTuple):
    """The `timed` periods before period `start`."""

    start: int
    timed: int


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
        sources, context = [self.schedule.sources[k] for k in self.schedule.homes(self.queue)], context_of(s)
        laws = ((source.rate, source.parts[0].curve) for source in sources)
        return sum(guarded(law, law.evaluator(context), s / self.speed, effort.strict)[0] * rate for rate, law in laws)

    def _products(self, s: Numbers, demand: Numbers, effort: Effort) -> Products:
        """By epoch and node: those before the visits, and then those after."""
        clock = np.concatenate([s, demand]) if self.gated else s
        timed = np.array([window.timed for window in self.before + self.after])
        request = self.request(clock[None], effort, self.epochs())._replace(timed=timed, clock=clock)
        products = self.engine.products(request, effort)
        if self.gated:
            return Products(*(np.concatenate([array[:, : len(s)], array[:, len(s) :]]) for array in products))
        return products if self.after else Products(*(np.vstack([array, np.zeros(array.shape)]) for array in products))

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, effort: Effort, centre: Any = 0.0, offset: Any = 0.0) -> Values:
        context, visits, demand = context_of(s), len(self.before), self._demand(s[0], effort)
        products = self._products(s[0], demand, effort)
        powers = self.powers(products, s, centre, offset)
        differences = [powers.difference(visit, visits + visit) for visit in range(visits)]
        divisor = (demand - s[0]) * self.engine.cycle(context)
        value = sum(value for value, _ in differences) / np.where(divisor == 0, 1, divisor)
        spread = 1 + (magnitude(demand) + magnitude(s[0])) / magnitude(demand - s[0])
        error = sum(error for _, error in differences) / magnitude(divisor) + epsilon(context) * spread * magnitude(
            value
        )
        exists = (products.truncation < 1e-6).all(axis=0) & (value.astype(complex).real >= 0)
        return powers.averaged(s, value, error, products.cycles.max(axis=0), (Ramp(0, value, error, demand),), exists)
