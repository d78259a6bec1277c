"""Variants of a schedule that answer questions about it: moments, support, binning error, atoms.

Each is the same cycle with other laws, so the one engine evaluates it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from lst_polling.engine.periods.move import Move
from lst_polling.engine.periods.period import Period
from lst_polling.engine.periods.switchover import Switchover
from lst_polling.engine.schedule import NO_ENVIRONMENT, Schedule
from lst_polling.engine.sources import Identity, Part, Source
from lst_polling.engine.stand_ins import Capped, Curtailed, Taylor, probe
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.inputs import Fluid, Subordinator
from lst_polling.model.laws import Deterministic, Weibull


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
    periods = [period.with_laws(tuple(changed[id(law)] for law in period.laws)) for period in schedule.periods]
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
        schedule, lambda function: probe(function) if suspect(function) else Taylor((function.moment(1),))
    )


def with_constant_switchovers(schedule: Schedule, keep_domain: bool = False) -> Schedule:
    """Each random switch-over lasts its greatest mean; the same object if there is none.

    Its transform then cannot overflow. To `keep_domain` it gets a factor of 1 that is undefined where its law is.
    """

    def constant(period: Period) -> Period:
        edges = tuple(Taylor((0.0,), law.decay_rate()) for law in period.laws if keep_domain)
        return period.with_laws(edges, max(law.moment(1) for law in period.laws))

    periods = [constant(period) if period.laws else period for period in schedule.periods]
    return schedule if periods == schedule.periods else replace(schedule, periods=periods)


def capped(schedule: Schedule) -> Schedule:
    """With inputs whose transforms cannot overflow left of the axis.

    The cap does not move the first singularity: one that such huge values would cause lies at a far smaller argument.
    """
    cap = 10 ** min(40, 250 / max(len(source.parts) for source in schedule.sources)) - 1
    return substituted(
        schedule, lambda function: function if isinstance(function, Fluid | Taylor) else Capped(function, cap)
    )


def short_of_reach(schedule: Schedule, constant: bool = False) -> Schedule:
    """Entire laws whose formulas end left of the axis are made to end earlier, or are made `constant`."""

    def change(function: Bernstein) -> Bernstein:
        if not (isinstance(function, Weibull) and function.shape > 1):
            return function
        return Deterministic(function.mean) if constant else Curtailed(function.shape, function.mean)

    return substituted(schedule, change)


def coarser(schedule: Schedule) -> Schedule:
    """Binned laws with wider bins."""
    return substituted(schedule, lambda function: function.coarser()) if schedule.binned else schedule


def input_alone(schedule: Schedule, slots: list[int], periods: list[Period]) -> Schedule:
    """A cycle in which the slots are emptied, and then fed for a unit of time by all that flows in these periods.

    As it is a limit, 1 - the transform at its start is the Laplace exponent, and the moments there are cumulants.
    """
    extras = sorted(set().union(*{period.extras for period in periods if period.takes_time()}))
    cycle = [*(Move((), slot) for slot in slots), Switchover(tuple(extras), duration=1.0)]
    return Schedule(schedule.slots, schedule.sources, cycle, [], holds=schedule.holds, is_limit=True)


def _drift(source: Source) -> float:
    function = source.parts[0].function
    return function.drift() if isinstance(function, Subordinator) and not isinstance(function, Identity) else 0.0


def _with_flows(schedule: Schedule, flow: Callable[[Source], Source]) -> list[Source]:
    """The sources, with `flow` applied to those that bring input."""
    gates = {period.target for period in schedule.periods}
    return [source if index in gates else flow(source) for index, source in enumerate(schedule.sources)]


def least(schedule: Schedule, constant_only: bool = False) -> Schedule:
    """The path with the least work, which has no jumps. With `constant_only`, random switch-overs take no time."""

    def flow(source: Source) -> Source:
        return source._replace(parts=(Part(Fluid(_drift(source)), source.parts[0].reads),))

    periods = [period.least(constant_only) for period in schedule.periods]
    return replace(schedule, sources=_with_flows(schedule, flow), periods=periods, transition=NO_ENVIRONMENT)


def most(schedule: Schedule) -> Schedule:
    """The path with the most work. It is undefined at negative arguments where the work has no bound."""

    def flow(source: Source) -> Source:
        parts = (
            Part(function if isinstance(function, Fluid) else probe(function), reads)
            for function, reads in source.parts
        )
        return source._replace(parts=tuple(part for part in parts if part.function.moment(1) > 0) or source.parts)

    sources = _with_flows(schedule, flow)
    periods = [period.most(sources) for period in schedule.periods]
    return replace(schedule, sources=sources, periods=periods, transition=NO_ENVIRONMENT)
