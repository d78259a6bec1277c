"""The opening of a transient: its first time, in which it is certain what the server does to a vector.

Given work takes a known time to serve, and constant set-ups and switch-overs are known too. Until then the vector is
its initial value, less the certain service, plus its input. Taking that level out leaves a Lévy process, which has no
travelling atom and inverts as easily as any smooth function. The rest of the transient is inverted from the end of
the opening, where it has a kink in time.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, cast

import numpy as np

from inversion.arithmetic import Floats, Numbers, arithmetic_of, magnitude
from lst_polling.engine.engine import Effort
from lst_polling.engine.periods.service import Service
from lst_polling.model.disciplines import Gated
from lst_polling.numerics.elementary import exp, real
from lst_polling.quantities.quantity import Values
from lst_polling.quantities.transient.transform import Transient


@dataclass(frozen=True, eq=False)
class InputAlone(Transient):
    """The input that a vector has received by time t, if the first period of the route were to last for ever."""

    is_served: ClassVar[bool] = False

    @classmethod
    def of(cls, transient: Transient) -> "InputAlone":
        nothing = 0 * transient.amounts
        return cls(transient.content, nothing, None, transient.contraction, nothing)

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, q: Numbers, effort: Effort) -> Values:
        """1 / (q + phi(s))."""
        content, schedule = self.content, self.content.schedule
        request = content.request(content.arguments(s), effort, [schedule.first_activity.stop % len(schedule.periods)])
        phi = content.engine.products(request, effort._replace(cycles=1)).phi[0]
        value = 1 / (q + phi)
        complement = phi * value / q
        error = (4 * arithmetic_of(s).epsilon + content.engine.noise) * magnitude(complement)
        return Values(value, complement, error, 0.0, np.ones(len(q)))


@dataclass(frozen=True, eq=False, kw_only=True)
class AboveBacklog(Transient):
    """Y(t) = X(t) - (backlog - speed t): the input, plus the service that the one coordinate has missed.

    In X the backlog leaves a ridge that travels down at the speed of the server. In Y that ridge stands still near 0,
    however large the backlog is.
    """

    whole: Transient
    speed: float

    @classmethod
    def of(cls, whole: Transient, speed: float) -> "AboveBacklog":
        nothing = 0 * whole.amounts
        return cls(whole.content, nothing, None, whole.contraction, nothing, whole=whole, speed=speed)

    def coarser(self) -> "AboveBacklog":
        return self.of(self.whole.coarser(), self.speed)

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, q: Numbers, effort: Effort) -> Values:
        """exp(s backlog) times the transform of X at (s, q + speed s)."""
        clock = q + s[0] * self.speed
        backlog = self.whole.initial[0]
        advance = float(np.nan_to_num(backlog * real(s[0]).astype(float) / real(clock).astype(float)).min().clip(0))
        found = replace(self.whole, advance=advance).within(magnitude(real(q)), s, clock, effort)
        exponent = s[0] * backlog - clock * advance
        factor = exp(exponent)
        value = found.value * factor
        rounding = arithmetic_of(s).epsilon * magnitude(value) * magnitude(s[0]) * backlog
        error = found.error * magnitude(factor) + rounding
        return Values(value, 1 / q - value, error, 0.0, found.cycles)


class _Leg(NamedTuple):
    """A set-up, visit or switch-over of the first cycle."""

    extras: tuple[int, ...]
    before: int
    """The number of periods that have ended when it begins."""
    start: float
    end: float
    """The earliest times at which it begins and ends."""
    is_exact: bool
    """Whether it is certain to take no longer than from `start` to `end`."""
    row: int = -1
    """The coordinate that it serves, or -1."""
    slot: int = 0
    amount: float = 0.0
    """The given work in that slot which it is certain to serve."""
    speed: float = 1.0


def _first_cycle(transient: Transient) -> Iterator[_Leg]:
    """It ends early at a period that changes the content and is no visit."""
    content, schedule = transient.content, transient.content.schedule
    left = transient.amounts.copy()
    clock = 0.0
    for kind, queue, start, _, main in sorted(schedule.activities, key=lambda at: at.start < schedule.origin):
        period = schedule.periods[main]
        before = (start - schedule.origin) % len(schedule.periods)
        if period.slot < 0:
            leg = _Leg(period.extras, before, clock, clock + period.least(False).duration, not period.laws)
        elif kind == "visit":
            visit = cast(Service, period)
            *gate, slot = schedule.holds["work", queue]
            amount = 0.0 if visit.splits_jobs() or visit.variance else float(left[slot])
            # A visit ends with the given work if its gate closed at time 0, or if it found nothing then.
            closed_at_zero = clock == 0 or (bool(gate) and schedule.origin == 0)
            is_exact = closed_at_zero and (isinstance(visit.discipline, Gated) or not left[slot])
            observed = schedule.holds.get((content.kind, queue))
            row = content.rows[observed[-1]] if observed else -1
            end = clock + amount / visit.speed
            leg = _Leg(visit.extras, before, clock, end, is_exact, row, slot, amount, visit.speed)
            left[slot] -= amount
        else:
            return
        yield leg
        clock = leg.end


def first_flow(transient: Transient, source: int) -> float:
    """A time before which a source is certain not to have flowed."""
    if transient.content.schedule.sources[source].home >= 0:
        return 0.0
    pause = itertools.takewhile(lambda leg: source not in leg.extras, _first_cycle(transient))
    return max((leg.end for leg in pause), default=0.0)


def _opening_legs(transient: Transient) -> Iterator[_Leg]:
    """The legs until the input of the vector changes, or one of its queues is served at an uncertain time."""
    schedule, rows = transient.content.schedule, transient.content.rows
    watched = {k for slot in np.flatnonzero(rows >= 0) for k in schedule.readers[slot]}
    same_input = itertools.groupby(_first_cycle(transient), lambda leg: watched.intersection(leg.extras))
    is_certain = True
    for leg in next((legs for _, legs in same_input), ()):
        if leg.row >= 0 and not is_certain:
            return
        yield leg
        is_certain &= leg.is_exact
        if leg.row >= 0 and not is_certain:
            return


class Opening:
    def __init__(self, transient: Transient) -> None:
        self.input = InputAlone.of(transient)
        self._initial = transient.initial
        self._legs = legs = [] if transient.steady_state else list(_opening_legs(transient))
        self.end = legs[-1].end if legs else 0.0
        """The time up to which the vector is `level` plus `input`."""
        self.rest = transient
        """The transient with its time counted from the end of the opening."""
        if self.end:
            served = np.bincount([leg.slot for leg in legs], [leg.amount for leg in legs], len(transient.amounts))
            self.rest = replace(transient, unserved=transient.amounts - served, delay=self.end, skipped=legs[-1].before)

    def level(self, t: Floats) -> Floats:
        """The initial value less the certain service, by coordinate and time."""
        level = np.outer(self._initial, np.ones(len(t)))
        for leg in self._legs:
            if leg.row >= 0:
                level[leg.row] -= np.clip((t - leg.start) * leg.speed, 0, leg.amount)
        return level.clip(0)
