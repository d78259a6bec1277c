"""What the model reveals about a distribution before any inversion: its support, atoms and lattice.

`Composition`, `Support` and `Lattices` say what holds for an amount of work. Each class of quantity has a subclass of
`Structure`, which overrides what is different for it. Here are those of counts, of times, and of values at an epoch.
"""

import math
from dataclasses import replace
from functools import cached_property, singledispatch

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.engine.periods.period import Period
from lst_polling.quantities.composition import Jump
from lst_polling.quantities.lattices import Lattices
from lst_polling.quantities.quantity import AtEpoch, Quantity


class Structure(Lattices):
    """Of a quantity with one coordinate."""


class CountStructure(Structure):
    step = 1.0

    def _jumps(self) -> list[Jump]:
        return []

    @cached_property
    def high(self) -> float:
        return 0.0 if self._is_always_zero() else math.inf

    def levels(self, epochs: list[int] | None = None) -> Floats | None:
        return None


class _WorkAtEpoch(Structure):
    quantity: AtEpoch
    _shows_brownian_service = False  # such a visit ends when the queue is empty

    def _extremes(self) -> list[AtEpoch]:
        return [self.quantity]

    def _is_unbounded(self) -> bool:
        """Any number of jumps can have come in a switch-over just before."""
        schedule = self.quantity.schedule
        last = schedule.periods[self.quantity.start - 1]
        return last.slot < 0 and last.takes_time() and not schedule.latency and self._has_jumps()


class TimeStructure(Structure):
    """Of a length of time. The work of each visit enters over its speed, and the switch-overs as they are."""

    _own_time = 1.0
    atomic_step = None

    @cached_property
    def _periods(self) -> list[Period]:
        return self.quantity.schedule.periods

    def _scales(self) -> dict[int, float]:
        arriving = {slots[0]: slots[-1] for slots in self.quantity.schedule.holds.values()}
        return {arriving[visit.slot]: 1 / visit.speed for visit in self.services}


class _Duration(TimeStructure):
    quantity: AtEpoch

    @cached_property
    def _timed(self) -> list[Period]:
        return self.quantity.schedule.before(self.quantity.start, self.quantity.timed)

    @cached_property
    def _periods(self) -> list[Period]:
        """Only its own, if it is a plain sum of their jobs and switch-overs."""
        schedule, timed = self.quantity.schedule, set(self._timed)
        is_brownian = any(visit.variance for visit in schedule.visits if visit in timed)
        is_plain = not (is_brownian or schedule.has_processes or any(period.splits_jobs() for period in timed))
        return self._timed if timed and is_plain else schedule.periods

    def _extremes(self) -> list[AtEpoch]:
        return [self.quantity]

    @cached_property
    def _is_smoothed(self) -> bool:
        """A switch-over without atoms is part of it."""
        return any(period.laws and not any(law.is_discrete() for law in period.laws) for period in self._timed)


@singledispatch
def structure_of(quantity: Quantity) -> Structure:
    """As it stands, of a value at an epoch. Each other class of quantity registers its own."""
    return {"work": _WorkAtEpoch, "count": CountStructure, "time": _Duration}[quantity.kind](quantity)


def with_rows(quantity: Quantity, kept: int) -> Quantity:
    """One coordinate of a quantity."""
    return replace(quantity, rows=np.where(quantity.rows == kept, 0, -1), dimension=1)
