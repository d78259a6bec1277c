"""The cycles of a transient on its typical path: how long they are at a time, and how far the jobs have blurred them.

While cycles hold many jobs, as after a backlog, all paths stay in step for many of them. The transient then oscillates
with the cycle of that time, which may be far from that of the steady state.
"""

import bisect
import math
from functools import cached_property

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.engine.engine import Effort
from lst_polling.engine.means import MeanMap
from lst_polling.engine.request import ProductRequest
from lst_polling.model.bernstein import Bernstein
from lst_polling.quantities.transient.transform import Transient

_SETTLED = 1e-9
"""Cycles that differ from the one before by less than this share are taken to keep their length."""
_MOST_STEPS = 1_000_000
"""So are those after this many periods."""


class MeanCycles:
    """The mean path without the jobs and switch-overs that last longer than 1 / `frequency`.

    A path that has one of those is out of step with the others. However rare they are, they could move the true mean.
    """

    def __init__(self, transient: Transient, frequency: float) -> None:
        self._frequency = frequency
        self._transient = transient
        self._engine = transient.content.engine
        self._ends = [-transient.delay]
        """The mean times at which the cycles end, after that at which the first begins."""
        self._argument = [0.0] * (self._engine.schedule.slots + 1)
        """By how much a unit in each slot delays the last of those ends; and then that end, from an empty start."""
        self._delays = [np.zeros(self._engine.schedule.slots)]
        """Those delays after 0, 1, 2, 4, 8, ... cycles."""

    @cached_property
    def _map(self) -> MeanMap:
        schedule = self._engine.schedule
        served = {period.slot: period.speed for period in schedule.visits}
        speeds: dict[int | None, float] = {
            slot: served.get(slots[0], 1.0) for slots in schedule.holds.values() for slot in slots
        }

        known: dict[tuple[int, float], float] = {}  # by identity, since not all functions have a hash

        def mean(function: Bernstein, slot: int | None) -> float:
            frequency = self._frequency / speeds.get(slot, 1.0)
            if (key := (id(function), frequency)) not in known:
                known[key] = max(self._engine.evaluate(function, np.array([1j * frequency]))[0].imag / frequency, 0.0)
            return known[key]

        return MeanMap(schedule, timed=True, mean=mean)

    def _is_settled(self) -> bool:
        lengths = np.diff(self._ends[-3:])
        is_steady = len(lengths) == 2 and abs(lengths[1] - lengths[0]) < _SETTLED * lengths[0]
        return is_steady or len(self._ends) * len(self._engine.schedule.periods) > _MOST_STEPS

    def _follow(self, time: float) -> None:
        """Go on until a cycle has ended after this time."""
        while self._ends[-1] <= time and not self._is_settled():
            try:
                self._argument = self._map.cycle(self._argument, clock=1.0)
            except ZeroDivisionError:  # an exhaustive visit has no finite mean
                self._ends.append(math.inf)
                return
            *delays, end = self._argument
            end += float(self._transient.mean_amounts @ delays) - self._transient.delay
            self._ends.append(end if end > self._ends[-1] and min(delays) >= 0 else math.inf)
            if (len(self._ends) - 1).bit_count() == 1:
                self._delays.append(np.array(delays))

    def at(self, time: float) -> tuple[float, float]:
        """The length of the cycle at a time, and the number of cycles that have ended before that one."""
        self._follow(time)
        ended = min(bisect.bisect(self._ends, time), len(self._ends) - 1) - 1
        length = self._ends[ended + 1] - self._ends[ended]
        return length, ended + (time - self._ends[ended]) // length

    def coherence(self, time: float, frequencies: Floats) -> Floats:
        """About the most that the jobs leave of an oscillation with the cycles, as a share.

        A job that came m cycles earlier or more delays the present cycle at least by its size times the delay after
        m cycles. The exponent is halved, since those delays are themselves random.
        """
        length, ended = self.at(time)
        level = min(int(ended // 2).bit_length(), len(self._delays) - 1)
        if not level:
            return np.ones(len(frequencies))
        earlier = int(ended) - 2 ** (level - 1)
        known = min(earlier, len(self._ends) - 1)
        exposure = self._ends[known] - self._ends[0] + (earlier - known) * length
        periods = self._engine.schedule.periods
        starts = np.array(list({period.extras: (k + 1) % len(periods) for k, period in enumerate(periods)}.values()))
        u = np.outer(self._delays[level], 1j * frequencies)
        request = ProductRequest(u, np.arange(len(u)), starts, 0 * starts, 0 * u[0])
        phi = self._engine.products(request, Effort(cycles=1)).phi.real.min(axis=0)
        return np.exp(-exposure * np.nan_to_num(phi) / 2)
