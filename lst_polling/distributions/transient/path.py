"""The path of a transient on which no job comes and each switch-over is at its shortest.

If nothing in the model is random, it is the transient itself. On it each period is a linear map of the work in the
slots, a constant 1 and the time, which is the transpose of what the period does to small arguments.
"""

from functools import cached_property

import numpy as np

from inversion.arithmetic import Floats
from inversion.methods.lattice import PRECISION
from lst_polling.engine import surrogates
from lst_polling.engine.means import MeanMap
from lst_polling.model.inputs import Fluid
from lst_polling.quantities.transient.transform import Transient

DOUBLINGS = 20
"""It is followed for up to 2^20 cycles. The ties of later times would be wider than 1e-7 of a cycle."""


class LeastPath:
    def __init__(self, transient: Transient) -> None:
        self._transient = transient
        schedule = transient.content.schedule
        self.is_followed = not transient.steady_state and all(v.discipline.is_built_in() for v in schedule.visits)
        """Whether its start and its visits are known. If not, `levels` gives only a mean."""
        is_fluid = all(isinstance(function, Fluid) for function in schedule.functions)
        self.is_the_only_one = self.is_followed and is_fluid and not any(visit.variance for visit in schedule.visits)

    @cached_property
    def _periods(self) -> list[tuple[int, Floats]]:
        """The entry of the state that each period uses up, and what a unit of that becomes."""
        schedule = surrogates.least(self._transient.content.schedule)
        means = MeanMap(schedule, timed=True)
        steps = means.steps[::-1]
        periods = []
        for slot, keep, gain, reads in steps[schedule.origin :] + steps[: schedule.origin]:
            column = gain * np.append(means.homes, 1.0)
            column[slot] = keep
            for other, weight in reads:
                column[other] += weight
            periods.append((slot, column))
        return periods

    @cached_property
    def _powers(self) -> list[Floats]:
        """The maps of 1, 2, 4, ... cycles. Under overload they overflow, and are then never used."""
        powers = [np.eye(len(self._transient.amounts) + 2)]
        for period in self._periods:
            powers[0] = _after(*period, powers[0])
        while len(powers) < DOUBLINGS:
            powers.append(powers[-1] @ powers[-1])
        return powers

    @np.errstate(all="ignore")
    def levels(self, t: Floats) -> Floats:
        """By coordinate and time. A time that differs from the end of a period only by rounding is that end.

        They are NaN at times that the path does not reach.
        """
        latest = t * (1 + PRECISION)
        state = np.outer([*self._transient.amounts, 1.0, 0.0], np.ones(len(t)))
        for power in reversed(self._powers):
            later = power @ state
            state = np.where(later[-1] <= latest, later, state)
        found = np.where(t - state[-1] > PRECISION * t, np.nan, state)  # with no least switch-over, time may stop
        for period in self._periods:
            later = _after(*period, state)
            elapsed = np.where(t - state[-1] > PRECISION * t, t - state[-1], 0.0)
            between = state + (later - state) * (elapsed / (later[-1] - state[-1]))
            found = np.where((state[-1] <= latest) & (later[-1] > state[-1]), between, found)
            state = later
        return (self._transient.content.rows == np.arange(self._transient.dimension)[:, None]) @ found[:-2]


def _after(slot: int, column: Floats, states: Floats) -> Floats:
    """The states, by entry and case, at the end of a period."""
    others = states.copy()
    others[slot] = 0
    return others + np.outer(column, states[slot])
