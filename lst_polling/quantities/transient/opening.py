"""The opening of a transient: its first time, in which it is certain what the server does to a vector.

Given work takes a known time to serve, and constant set-ups and switch-overs are known too. Until then the vector is
its initial value, less the certain service, plus its input. Taking that level out leaves a Lévy process, which has no
travelling atom and inverts as easily as any smooth function. The rest of the transient is inverted from the end of
the opening, where it has a kink in time.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Numbers, arithmetic_of, magnitude
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import Move, Service, Switchover
from lst_polling.model.disciplines import Gated
from lst_polling.model.laws import Law
from lst_polling.numerics.elementary import exp, real
from lst_polling.quantities.quantity import Values
from lst_polling.quantities.structure import serves_whole_jobs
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
        first = next(activity for activity in schedule.activities if activity.start == schedule.origin)
        request = content.request(content.arguments(s), effort, [first.stop % len(schedule.periods)])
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


class _Service(NamedTuple):
    """From `start` on, the server takes `amount` out of coordinate `row`."""

    row: int
    start: float
    amount: float
    speed: float


class _Leg(NamedTuple):
    """A set-up, visit or switch-over of the first cycle."""

    queue: int
    period: Switchover | Service
    before: int
    """The number of periods that have ended when it begins."""
    least: float
    """The least time that it takes."""
    amount: float
    """The given work that it is certain to serve."""


def _first_cycle(transient: Transient) -> Iterator[_Leg]:
    schedule = transient.content.schedule
    left = transient.amounts.copy()
    for _, queue, start, stop in sorted(schedule.activities, key=lambda activity: activity.start < schedule.origin):
        period = next(period for period in schedule.periods[start:stop] if not isinstance(period, Move))
        before = (start - schedule.origin) % len(schedule.periods)
        if isinstance(period, Switchover):
            least = min((law.support()[0] for law in period.laws if isinstance(law, Law)), default=period.duration)
            yield _Leg(queue, period, before, least, 0.0)
        else:
            slot = schedule.holds["work", queue][-1]
            amount = left[slot] if serves_whole_jobs(period.discipline) and not period.variance else 0.0
            left[slot] -= amount
            yield _Leg(queue, period, before, amount / period.speed, amount)


def first_flow(transient: Transient, source: int) -> float:
    """A time before which a source is certain not to have flowed."""
    if transient.content.schedule.sources[source].home >= 0:
        return 0.0
    pause = itertools.takewhile(lambda leg: source not in leg.period.extras, _first_cycle(transient))
    return sum(leg.least for leg in pause)


class Opening:
    def __init__(self, transient: Transient) -> None:
        self.input = InputAlone.of(transient)
        self._initial = transient.initial
        self._services: list[_Service] = []
        self.rest = transient if transient.steady_state else self._follow_route(transient)
        """The transient with its time counted from the end of the opening."""
        self.end = self.rest.delay
        """The time up to which the vector is `level` plus `input`."""

    def _follow_route(self, transient: Transient) -> Transient:
        """Add up the least lengths of the periods, until an observed queue is served at an uncertain time."""
        schedule, rows, kind = transient.content.schedule, transient.content.rows, transient.content.kind
        watched = {k for slot in np.flatnonzero(rows >= 0) for k in schedule.readers[slot]}
        legs = list(_first_cycle(transient))
        inputs = watched.intersection(legs[0].period.extras)
        left = transient.amounts.copy()
        clock = 0.0
        skipped = 0
        is_certain = True
        for queue, period, before, least, amount in legs:
            if watched.intersection(period.extras) != inputs:
                break
            if isinstance(period, Switchover):
                skipped = before
                clock += least
                is_certain &= not period.laws
                continue
            slots = schedule.holds["work", queue]
            # A visit ends with the given work if its gate closed at time 0, or if it found nothing then.
            closed_at_zero = clock == 0 or (len(slots) > 1 and schedule.origin == 0)
            ends_with_it = closed_at_zero and (isinstance(period.discipline, Gated) or not left[slots[-1]])
            row = rows[schedule.holds[kind, queue][-1]] if (kind, queue) in schedule.holds else -1
            if row >= 0 and not is_certain:
                break
            if row >= 0:
                self._services.append(_Service(row, clock, amount, period.speed))
            clock += least
            skipped = before
            left[slots[-1]] -= amount
            is_certain &= ends_with_it
            if row >= 0 and not is_certain:
                break
        return replace(transient, unserved=left, delay=float(clock), skipped=skipped) if clock else transient

    def level(self, t: Floats) -> Floats:
        """The initial value less the certain service, by coordinate and time."""
        level = np.outer(self._initial, np.ones(len(t)))
        for row, start, amount, speed in self._services:
            level[row] -= np.clip((t - start) * speed, 0, amount)
        return level.clip(0)
