"""The least and the greatest value of a quantity, which it takes on paths that have no randomness."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import Schedule
from lst_polling.model.inputs import Fluid
from lst_polling.model.laws import Law
from lst_polling.quantities.composition import Composition
from lst_polling.quantities.quantity import AtEpoch

_NO_LEVEL = 1e-25
"""A smaller level, on the quantity's own scale, is 0: the surrogates have parameters of 1e-30 that stand for that."""
_SAME_LEVEL = 1e-12
"""Two levels that are this close, relatively, differ by the rounding of their products alone."""


def _level(epoch: AtEpoch, schedule: Schedule, sign: int = 1) -> float:
    """The value of a quantity in a surrogate that has no randomness; inf if it is not defined there."""
    s = sign * epoch.unit
    level = -epoch.on(schedule).products(np.array([[s + 0j]]), Effort()).value[0, 0].real / s
    return math.inf if math.isnan(level) else float(level) if level * epoch.unit > _NO_LEVEL else 0.0


class Support(Composition):
    def _extremes(self) -> list[AtEpoch]:
        """Its values at the epochs where it can be least or greatest; none if it has no bounds but 0 and infinity."""
        raise NotImplementedError

    def _is_unbounded(self) -> bool:
        """Whether it is plain that it has no greatest value. If not, the path with the most work decides."""
        return False

    def _has_jumps(self) -> bool:
        return any(not isinstance(function, Fluid) for function, _ in self.jumps)

    def _is_always_zero(self) -> bool:
        values = self.quantity.evaluate(np.array([[self.quantity.unit + 0j]]), Effort())
        return bool(abs(values.complement[0]) <= values.error[0])

    def _least(self, constant_only: bool) -> float:
        if not self._per_time or self.quantity.schedule.is_limit or not (extremes := self._extremes()):
            return 0.0
        schedule = surrogates.least(self.quantity.schedule, constant_only)
        return min(_level(epoch, schedule) for epoch in extremes)

    @cached_property
    def offset(self) -> float:
        """The part of the lower bound that constant periods cause; only that can be taken out with no lost digits."""
        return self._least(constant_only=True)

    @cached_property
    def low(self) -> float:
        """The least value."""
        is_delayed = any(isinstance(law, Law) and law.support()[0] for law, _ in self._times)
        return self._least(constant_only=False) if is_delayed else self.offset

    @cached_property
    def high(self) -> float:
        """The greatest value."""
        if self.quantity.schedule.latency and self._is_always_zero():  # it may never receive anything
            return 0.0
        if self._is_unbounded():
            return math.inf
        schedule = surrogates.most(self.quantity.schedule)
        high = max(_level(epoch, schedule, sign=-1) for epoch in self._extremes())
        return self.low if high <= self.low * (1 + _SAME_LEVEL) else high

    def levels(self, epochs: list[int] | None = None) -> Floats | None:
        """If the path is the same in every cycle: its value at each of these epochs, by default its own."""
        if self.high == math.inf:
            return None
        schedule = self.quantity.schedule
        contents = self._extremes()
        if epochs is not None:
            contents = [replace(contents[0], start=epoch) for epoch in epochs]
        least, most = surrogates.least(schedule), surrogates.most(schedule)
        low, high = np.array([(_level(at, least), _level(at, most, sign=-1)) for at in contents]).T
        return low if np.all(high <= low * (1 + _SAME_LEVEL)) else None
