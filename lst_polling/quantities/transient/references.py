"""Quantities with known moments, one of which is large whenever a transient is.

A difference quotient with the step h misses rare values above 1 / h, and may seem to settle all the same. A transient
has such values only if they were there at time 0, came as input, or gathered while the server was away for long. Each
of those has a stationary quantity that shows it, and its exact moment tells what the same quotient misses.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.engine import surrogates
from lst_polling.quantities.moments import Moment, moment
from lst_polling.quantities.quantity import AtEpoch, Quantity
from lst_polling.quantities.transient.transform import Transient


@dataclass(frozen=True, eq=False)
class Reference:
    """The moment of this order of direction.quantity."""

    quantity: Quantity
    direction: Floats
    order: int
    is_rate: bool = False
    """Whether it is a moment per unit of time, which adds up as time passes."""
    inflow: float = math.inf
    """If finite, its large values reach the transient only by letting input gather, which has this mean rate."""
    is_stable: bool = True

    @cached_property
    def exact(self) -> Moment:
        return moment(self.quantity, self.direction, self.order) if self.is_stable else Moment(math.inf, 0.0)


_KNOWN: WeakKeyDictionary[Transient, dict[tuple[float, ...], list[Reference]]] = WeakKeyDictionary()


def references(transient: Transient, direction: Floats, order: int) -> list[Reference]:
    """For the moment of this order of direction.X. They are found once for each transient."""
    known = _KNOWN.setdefault(transient, {})
    if (key := (order, *direction.tolist())) not in known:
        known[key] = _find(transient, direction, order)
    return known[key]


def _find(transient: Transient, direction: Floats, order: int) -> list[Reference]:
    content, steady, schedule = transient.content, transient.steady_state, transient.content.schedule
    periods = schedule.periods if transient.is_served else [schedule.periods[schedule.first_activity.main]]
    slots = np.flatnonzero(content.rows >= 0).tolist()
    engine = content.engine.variant(surrogates.input_alone(schedule, slots, periods))
    arrived = AtEpoch(engine, content.rows, content.dimension, content.kind, 0)
    found = [Reference(arrived, direction, order, is_rate=True)]
    inflow = (found[0].exact if order == 1 else moment(arrived, direction, 1)).value
    if steady:
        found.append(Reference(steady, direction, order))
    if not (transient.is_served and inflow > 0):
        return found
    found.append(Reference(content, direction, order, inflow=inflow, is_stable=transient.is_stable))
    if steady:  # work in any queue keeps the server away for its service time, over 1 - load
        rows = np.full(steady.schedule.slots, -1)
        rows[[slots[-1] for (kind, _), slots in steady.schedule.holds.items() if kind == "work"]] = 0
        total = replace(steady, rows=rows, dimension=1, kind="work")
        slowest = min(visit.speed for visit in schedule.visits)
        absence = 1 / (slowest * content.engine.cycle_rate * transient.empty_cycle)
        found.append(Reference(total, np.array([inflow * absence]), order, inflow=inflow))
    return found
