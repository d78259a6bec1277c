"""Variants of a schedule that answer questions about it: moments, support, binning error, atoms.

Each is the same cycle with other laws, so the one engine evaluates it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from inversion.arithmetic import Scalar
from lst_polling.engine.batches import FiniteBatch, GeometricBatch
from lst_polling.engine.schedule import (
    IDENTITY,
    Identity,
    Move,
    Part,
    Period,
    Schedule,
    Service,
    Source,
    Switchover,
)
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.inputs import PROCESSES, Fluid, Subordinator
from lst_polling.model.laws import LAWS, Deterministic, Law, Weibull
from lst_polling.numerics.elementary import Numbers
from lst_polling.numerics.formulas import Evaluator, Number


class Taylor(Bernstein):
    """The polynomial with these first moments; with `rate` 0, a function that is undefined left of the axis."""

    moments: tuple[float, ...]
    rate: float = math.inf

    @staticmethod
    def formula(s: Numbers, p: Numbers) -> tuple[Numbers, Numbers]:
        value, slope = 0 * s, 0 * s
        for k in range(len(p), 0, -1):
            value, slope = (p[k - 1] - value) * s / k, p[k - 1] - slope * s / k
        return value, slope

    def parameters(self, number: Number = float) -> list[Scalar]:
        return [number(moment) for moment in self.moments]

    def _moment(self, order: int, number: Number) -> Scalar:
        return number(self.moments[order - 1] if order <= len(self.moments) else 0)

    def decay_rate(self) -> float:
        return self.rate


_CLASSES: list[type] = [*LAWS, *PROCESSES, GeometricBatch, FiniteBatch, Taylor]
_BUILT_IN = [cls.formula for cls in _CLASSES if issubclass(cls, Bernstein)]
FORMULAS = {formula: number for number, formula in enumerate(dict.fromkeys(_BUILT_IN))}
"""The formulas that the kernel can run."""


def _probe(function: Bernstein) -> Taylor:
    """Gives NaN at any negative argument, which shows whether `function` has an influence on a quantity."""
    return Taylor((function.moment(1),), rate=0.0)


def substituted(schedule: Schedule, change: Callable[[Bernstein], Bernstein]) -> Schedule:
    """The schedule with `change` applied to every law and process; the same object if that changes none."""
    changed = {id(function): change(function) for function in schedule.functions}
    if all(id(function) == key for key, function in changed.items()):
        return schedule
    sources = [
        source._replace(
            parts=tuple(Part(changed[id(part.function)], part.reads) for part in source.parts),
            batch=source.batch and changed[id(source.batch)],
        )
        for source in schedule.sources
    ]
    periods = [
        period._replace(laws=tuple(changed[id(law)] for law in period.laws))
        if isinstance(period, Switchover)
        else period
        for period in schedule.periods
    ]
    return replace(schedule, sources=sources, periods=periods)


def analytic(schedule: Schedule, order: int, stand_in: float = 0.0) -> Schedule:
    """Analytic at 0, with the same derivatives there up to `order`; an infinite one is `stand_in` mean^k."""

    replaced = set(map(id, schedule.not_analytic))

    def smooth(function: Bernstein) -> Bernstein:
        if id(function) not in replaced:
            return function
        moments = ((function.moment(k), stand_in * function.moment(1) ** k) for k in range(1, order + 1))
        return Taylor(tuple(moment if moment < math.inf else other for moment, other in moments))

    return substituted(schedule, smooth) if replaced else schedule


def probed(schedule: Schedule, suspect: Callable[[Bernstein], bool]) -> Schedule:
    """A schedule whose transform is NaN at small negative arguments just where a `suspect` function has an influence.

    Only functions that are not analytic at 0 can be suspects.
    """
    if not any(map(suspect, schedule.not_analytic)):
        return schedule
    return substituted(
        schedule, lambda function: _probe(function) if suspect(function) else Taylor((function.moment(1),))
    )


def with_constant_switchovers(schedule: Schedule, keep_domain: bool = False) -> Schedule:
    """Each random switch-over lasts its greatest mean; the same object if there is none.

    Its transform then cannot overflow. To `keep_domain` it gets a factor of 1 that is undefined where its law is.
    """

    def time(period: Period) -> Period:
        if not (isinstance(period, Switchover) and period.laws):
            return period
        edges = tuple(Taylor((0.0,), law.decay_rate()) for law in period.laws if keep_domain)
        return period._replace(laws=edges, duration=max(law.moment(1) for law in period.laws))

    periods = list(map(time, schedule.periods))
    return schedule if periods == schedule.periods else replace(schedule, periods=periods)


class _Capped(Bernstein):
    """On the real axis: a law or process whose value stays above -`cap` up to its singularity."""

    function: Bernstein
    cap: float

    def evaluator(self, context: object = None) -> Evaluator:
        evaluate = self.function.evaluator()

        def capped(s: Numbers) -> tuple[Numbers, Numbers]:
            value, slope = evaluate(s)
            huge = ~(abs(value) < self.cap) & (s.real < 0)
            return np.where(huge, -self.cap, value), np.where(huge, 0.0, slope)

        return capped

    def _moment(self, order: int, number: Number) -> Scalar:
        return self.function.moment(order, number)

    def decay_rate(self) -> float:
        return self.function.decay_rate()


def capped(schedule: Schedule) -> Schedule:
    """With inputs whose transforms cannot overflow left of the axis.

    The cap does not move the first singularity: one that such huge values would cause lies at a far smaller argument.
    """
    cap = 10 ** min(40, 250 / max(len(source.parts) for source in schedule.sources)) - 1
    return substituted(
        schedule, lambda function: function if isinstance(function, Fluid | Taylor) else _Capped(function, cap)
    )


class _Curtailed(Weibull):
    """Undefined a little before its formula gives up."""

    def decay_rate(self) -> float:
        return 0.99 * self.reach()


def short_of_reach(schedule: Schedule, constant: bool = False) -> Schedule:
    """Entire laws whose formulas end left of the axis are made to end earlier, or are made `constant`."""

    def change(function: Bernstein) -> Bernstein:
        if not (isinstance(function, Weibull) and function.shape > 1):
            return function
        return Deterministic(function.mean) if constant else _Curtailed(function.shape, function.mean)

    return substituted(schedule, change)


def coarser(schedule: Schedule) -> Schedule:
    """Binned laws with wider bins."""
    if not schedule.binned:
        return schedule
    return substituted(
        schedule, lambda function: (function.coarser() if isinstance(function, Law) else None) or function
    )


_NEXT_TO_NOTHING = 1e-30
"""Stands for 0, and its inverse for infinity, in the parameters of the paths with the least and the most work."""


def _drift(source: Source) -> float:
    function = source.parts[0].function
    return function.drift() if isinstance(function, Subordinator) and not isinstance(function, Identity) else 0.0


def _extreme(schedule: Schedule, flow: Callable[[Source], Source], time: Callable[[Period], Period]) -> Schedule:
    gates = {period.target for period in schedule.periods if isinstance(period, Move)}
    sources = [source if index in gates else flow(source) for index, source in enumerate(schedule.sources)]
    return replace(schedule, sources=sources, periods=list(map(time, schedule.periods)), transition=((1.0,),))


def _support(law: Bernstein) -> tuple[float, float]:
    assert isinstance(law, Law)
    return law.support()


def least(schedule: Schedule, constant_only: bool = False) -> Schedule:
    """The path with the least work: no jumps, the shortest switch-overs, and a Brownian server at its fastest."""

    def flow(source: Source) -> Source:
        return source._replace(parts=(Part(Fluid(_drift(source)), source.parts[0].reads),))

    def time(period: Period) -> Period:
        if isinstance(period, Switchover) and period.laws:
            return Switchover(period.extras, (), 0.0 if constant_only else min(_support(law)[0] for law in period.laws))
        if isinstance(period, Service) and period.variance:
            return period._replace(speed=period.speed / _NEXT_TO_NOTHING**1.5, variance=0.0)
        return period

    return _extreme(schedule, flow, time)


def most(schedule: Schedule) -> Schedule:
    """The path with the most work. It is undefined at negative arguments where the work has no bound."""

    def flow(source: Source) -> Source:
        parts = (
            Part(function if isinstance(function, Fluid) else _probe(function), reads)
            for function, reads in source.parts
        )
        return source._replace(parts=tuple(part for part in parts if part.function.moment(1) > 0) or source.parts)

    def time(period: Period) -> Period:
        if not (isinstance(period, Switchover) and period.laws):
            return period._replace(variance=0.0) if isinstance(period, Service) else period
        longest = max(_support(law)[1] for law in period.laws)
        if longest < math.inf:
            return Switchover(period.extras, (), longest)
        return Switchover(period.extras, (_probe(Deterministic(1.0)),))

    bounded = _extreme(schedule, flow, time)
    for position, period in enumerate(schedule.periods):
        if isinstance(period, Service) and period.variance:  # the Brownian part can add any amount of work
            bounded.periods[position] = period._replace(extras=(*period.extras, len(bounded.sources)), variance=0.0)
            bounded.sources.append(Source(_NEXT_TO_NOTHING, (Part(_probe(IDENTITY), ((period.slot, 1.0),)),)))
    return bounded
