"""Exact results beside the library. Each function yields pairs: the library's value, and the closed form's."""

import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

import lst_polling as lp
from lst_polling import branching
from lst_polling.model.disciplines import DisciplineLike
from validation import closed_forms, models

TOLERANCE = 1e-9

Pairs = Iterator[tuple[float, float]]


def relative_error(found: float, exact: float) -> float:
    error = abs(found - exact) / (abs(exact) or 1)
    return math.inf if math.isnan(error) else error


def _polling(*builders: Callable[[float], models.System]) -> list[lp.PollingSystem]:
    return [system for build in builders if isinstance(system := build(1.0), lp.PollingSystem)]


def vacation_moments(rate: float, jobs: lp.Gamma | lp.Uniform, vacation: lp.Gamma | lp.Deterministic) -> Pairs:
    system = lp.PollingSystem([lp.Queue("a", lp.CompoundPoisson(rate, jobs), "exhaustive", vacation)])
    wait, work = system.waiting_time("a"), system.workload("a")
    yield from zip((wait.mean(), wait.var()), closed_forms.vacation_wait(rate, jobs, vacation), strict=True)
    yield from zip((work.mean(), work.var()), closed_forms.vacation_workload(rate, jobs, vacation), strict=True)


def vacations() -> Pairs:
    yield from vacation_moments(0.5, lp.Gamma(0.6, 1.2), lp.Deterministic(2))
    yield from vacation_moments(0.9, lp.Uniform(0, 2), lp.Gamma(2.5, 0.3))
    system = lp.PollingSystem(
        [lp.Queue("a", lp.CompoundPoisson(0.7, lp.Exponential(1)), "exhaustive", lp.Exponential(2))]
    )
    for law, wait in (system.workload("a"), False), (system.waiting_time("a"), True):
        exact = closed_forms.MM1Vacations(0.7, 1, 2, wait)
        yield from ((law.sf(x), exact.sf(x)) for x in (0, 0.5, 5, 50, 500))
        yield from ((law.pdf(x), exact.pdf(x)) for x in (0.5, 5))


def work_decomposition(system: lp.PollingSystem) -> Pairs:
    work = sum(system.workload(queue.name).mean() / queue.speed for queue in system.queues)
    yield work, closed_forms.mean_total_work(system._model)
    if not system._model.moves_in_no_time:
        yield system.cycle_time(0).mean(), closed_forms.mean_cycle(system._model)


def pseudo_conservation(system: lp.PollingSystem) -> Pairs:
    loads, exact = closed_forms.pseudo_conservation(system._model)
    yield loads @ [system.waiting_time(name).mean() for name in system.names], exact


def fluid(system: lp.PollingSystem) -> Pairs:
    """A level is one point at either end of its visit, and uniform between the two at an arbitrary epoch."""
    for name, low, high in zip(system.names, *closed_forms.fluid_levels(system._model), strict=True):
        yield from ((end, low) for end in system.workload(name, f"switching:{name}").support())
        yield from ((end, high) for end in system.workload(name, f"polling:{name}").support())
        level = system.workload(name)
        yield from ((level.cdf(low + share * (high - low)), share) for share in (0.1, 0.5, 0.95))
        yield level.pdf(0.3 * low + 0.7 * high), 1 / (high - low)
        yield level.var(), (high - low) ** 2 / 12


def little(system: lp.PollingSystem, name: str) -> Pairs:
    """For jobs of one law: the number present is distributed as the arrivals in a sojourn time."""
    queue = system.queues[system.names.index(name)]
    (arrivals,) = queue.input
    assert isinstance(arrivals, lp.CompoundPoisson)
    assert not isinstance(arrivals.jobs, dict)
    rate, service, square = arrivals.rate, *(arrivals.jobs.moment(k) / queue.speed**k for k in (1, 2))
    count, wait = system.queue_length(name), system.waiting_time(name)
    yield count.mean(), rate * (wait.mean() + service)
    yield count.var(), count.mean() + rate**2 * (wait.var() + square - service**2)
    numbers = np.arange(40)
    chances = count.pmf(numbers)
    for z in 0, 0.3, 0.5:
        s = np.array([rate * (1 - z) + 0j])
        sojourn = wait.lst(s) * (1 - arrivals.jobs.evaluator()(s / queue.speed)[0])
        yield chances @ z**numbers, sojourn.real.item()


def modulated(
    queues: int, discipline: Literal["gated", "exhaustive"], transition: list[list[float]], load: float
) -> Pairs:
    """Two routes that share no code: moments of the branching recursion, and derivatives of the transforms."""
    switchovers = [lp.Exponential(0.2), lp.Gamma(2.5, 2), lp.Deterministic(0.7)][: len(transition)]
    means, squares = (np.array([law.moment(order) for law in switchovers]) for order in (1, 2))
    jobs = lp.CompoundPoisson(load / queues, lp.Erlang(2, 1))
    system = lp.PollingSystem(
        [lp.Queue(f"q{k}", jobs, discipline, switchovers) for k in range(queues)],
        environment=lp.Environment(transition),
    )
    exact = branching.symmetric_polling(
        queues,
        discipline,
        input_mean=jobs.rate,
        input_variance=1.5 * jobs.rate,
        switchovers=branching.MarkovModulated(transition, means, (squares - means**2).clip(0)),
    )
    for law, moments in (system.cycle_time(-1), exact.cycle_time), (system.intervisit_time(0), exact.intervisit_time):
        yield from ((law.mean(), moments.mean()), (law.var(), moments.var()))
    yield system.workload(0).mean(), exact.mean_workload
    yield system.waiting_time(-1).mean(), exact.mean_customer_wait


def retrial_means(queue: lp.RetrialQueue) -> dict[str, float]:
    """Sections 2.2 and 2.3 of Boxma and Resing, "Vacation and polling models with retrials" (2014)."""
    rate, glue, stay = queue.arrival_rate, queue.glue, math.exp(-queue.retrial_rate * queue.glue)
    b, b2, s, s2 = (law.moment(order) for law in (queue.service, queue.switchover) for order in (1, 2))
    load, stick = rate * b, 1 - stay
    children, gap = load * stick + stay, (1 - load) * stick
    k1 = rate * (s + load * glue)
    k2 = rate**2 * (s2 + 2 * load * glue * s + rate * glue * b2 + (glue * load) ** 2)
    x, y_queue = k1 / gap, rate * (s + glue) / (1 - load)  # (2.12), (2.13)
    z = rate * (load * glue + s * children) / gap  # (2.15)
    x2 = (k2 + k1 * (1 - children**2 + 2 * k1 * children + stick * rate**2 * b2) / gap) / (gap * (1 + children))
    mixed = rate * glue * stay * x + stick * stay * (x2 - x)
    factorial = (rate * glue) ** 2 + stick**2 * (x2 - x) + 2 * rate * glue * stick * x
    in_visit = 1 + rate * b2 / (2 * b) + (mixed + (1 + load) * factorial / 2) / y_queue
    away = (glue * (x + rate * glue / 2) + s * z + rate * s2 / 2) / (glue + s)
    overall = load * in_visit + (1 - load) * away
    return {"X": x, "Yq": y_queue, "Yo": stay * x, "Z": z, "X2": x2, "YqYo": mixed, "R": overall}


def retrial(queue: lp.RetrialQueue) -> Pairs:
    system, exact = lp.RetrialSystem([queue]), retrial_means(queue)
    at_glue = system.queue_length(0, f"glue:{queue.name}")
    at_visit = system.joint_queue_length([(0, "queue"), (0, "orbit")], f"polling:{queue.name}")
    yield from ((at_glue.mean(), exact["X"]), (at_glue.moment(2), exact["X2"]))
    yield from zip(at_visit.mean(), (exact["Yq"], exact["Yo"]), strict=True)
    yield at_visit.cov()[0, 1] + at_visit.mean().prod(), exact["YqYo"]
    yield system.queue_length(0, f"switching:{queue.name}").mean(), exact["Z"]
    yield system.queue_length(0).mean(), exact["R"]
    yield system.mean_sojourn_time(), exact["R"] / queue.arrival_rate


def fluid_system(disciplines: list[DisciplineLike]) -> lp.PollingSystem:
    parts = zip("abc", (0.3, 0.2, 0.25), disciplines, (0.5, 0, 1.25), (1, 2, 0.8), strict=True)
    return lp.PollingSystem(
        [lp.Queue(name, lp.Fluid(rate), rule, away, speed) for name, rate, rule, away, speed in parts]
    )


def _over(check: Callable[[lp.PollingSystem], Pairs], systems: list[lp.PollingSystem]) -> Pairs:
    return (pair for system in systems for pair in check(system))


CHAIN = [[0.7, 0.3, 0], [0, 0.6, 0.4], [0.5, 0, 0.5]]
_WITH_WAITS = models.classical, models.lattice, models.heavy_tails
_WITHOUT = (
    models.subordinators,
    models.brownian_server,
    models.shared_arrivals,
    models.global_gate,
    models.shared_batches,
)
_WITH_JOBS = models.batches, models.copies, models.no_switchovers
_FLUIDS: list[list[DisciplineLike]] = [["gated", "exhaustive", lp.PExhaustive(0.4)], ["globally_gated"] * 3]

TABLE: dict[str, Callable[[], Pairs]] = {
    "M/G/1 with vacations: moments, and M/M/1 tails down to 1e-65": vacations,
    "work decomposition and mean cycle": lambda: _over(
        work_decomposition, _polling(*_WITH_WAITS, *_WITHOUT, *_WITH_JOBS)
    ),
    "pseudo-conservation law": lambda: _over(pseudo_conservation, _polling(*_WITH_WAITS, *_WITH_JOBS)),
    "deterministic fluid": lambda: _over(fluid, [fluid_system(disciplines) for disciplines in _FLUIDS]),
    "Little's law, for moments and distributions": lambda: _over(
        lambda system: little(system, "a"),
        _polling(*_WITH_WAITS, models.polling_table, models.global_gate, models.environment),
    ),
    "symmetric modulated systems of 1 to 6 queues, by `branching`": lambda: (
        pair
        for queues in range(1, 7)
        for pair in (*modulated(queues, "gated", CHAIN, 0.7), *modulated(queues, "exhaustive", CHAIN, 0.7))
    ),
    "one retrial queue, by Boxma and Resing": lambda: retrial(
        lp.RetrialQueue("a", 0.5, lp.Erlang(2, 1), lp.Exponential(1.5), 0.6, 1.5)
    ),
}
