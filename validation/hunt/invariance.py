"""Checks that need no reference: right-continuity, changes of units, rotation of the queues, and enclosures."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import methodcaller
from typing import Any

import numpy as np

import lst_polling as lp
from inversion.arithmetic import Floats
from validation.hunt import systems
from validation.hunt.systems import decimal, pick
from validation.hunt.tally import Answer, Tally
from validation.models import System
from validation.survey import epochs

TOLS = 1e-3, 1e-4, 1e-6, 1e-6, 1e-8, 1e-10
UNITS = 3, 10
_POINTS = 40
"""Of each kind, in one call."""
_CORNERS = 8
_BESIDE = -1e-3, -1e-6, -1e-9, 1e-9, 1e-6, 1e-3
_NEAR, _NEARER = 1e-7, 1e-11
_KEPT_BY_A_JUMP = 0.99
"""A rise like a power of the distance above 0.001 loses more than 1% between those two distances."""

Question = Callable[[Any], Any]
"""Gives a distribution of a system."""


def _questions(rng: np.random.Generator, system: System) -> Iterator[Question]:
    """Random ones without end. They name no visit by its number, which a rotation would change."""
    times = "waiting_time", "waiting_time", "sojourn_time", "cycle_time", "visit_time", "intervisit_time"
    while True:
        name = pick(rng, system.names)
        at = pick(rng, ["arbitrary", pick(rng, [at for at in epochs(system) if at.count(":") < 2])])
        options = [methodcaller("queue_length", name, at)]
        if isinstance(system, lp.PollingSystem):
            options += [methodcaller("workload", name, at)] * 4 + [methodcaller("total_workload", at)]
            options += [*(methodcaller(time, name) for time in times), methodcaller(pick(rng, times[1:3]))]
        yield pick(rng, options)


def _offered(rng: np.random.Generator, system: System) -> tuple[Question, Any]:
    """The first question that is derived for this model, and its distribution."""
    for question in _questions(rng, system):
        with suppress(lp.ModelError):
            return question, question(system)
    raise AssertionError


def points(rng: np.random.Generator, low: float, mean: float, step: float) -> tuple[Floats, Floats, Floats]:
    """Corners (the least value and lattice points), the body with the corners and their sides, and a far tail."""
    spread = max(mean - low, step)
    multiples = np.ceil(rng.uniform(0, 3, _POINTS) * spread / step)
    lattice = np.where(rng.random(_POINTS) < 0.7, low, 0) + step * np.append([1, 2, 3], multiples[3:])
    corners = np.unique(decimal(np.append(low, lattice[: _CORNERS - 1])))
    between = low + spread * rng.uniform(0.02, 4, 2 * _POINTS)
    body = np.unique(decimal([*corners, *lattice, *between, *np.outer(corners[:3], np.add(1, _BESIDE)).flat]))
    far = low + spread * pick(rng, [8, 30, 300]) * rng.uniform(1, 3, _POINTS)
    far[::2] = low + step * np.round((far[::2] - low) / step)
    return corners, body, np.unique(decimal(far))


def right_continuity(tally: Tally, law: Any, corners: Floats, scale: float, tol: float) -> None:
    """Just right of a point the function has risen by far less than a little further on, unless it has jumped."""
    x = corners + np.outer([0, _NEARER, _NEAR], np.where(corners > 0, corners, scale))
    found = tally.ask(law, "cdf", x.ravel(), tol)
    at, nearer, near = (found.at(part) for part in np.split(np.arange(x.size), 3))
    rise = np.maximum(near.value - nearer.value, 0) + near.allowed + nearer.allowed
    low = nearer.value - nearer.allowed - rise * _KEPT_BY_A_JUMP / (1 - _KEPT_BY_A_JUMP)
    tally.within(corners, at, low, nearer.value + nearer.allowed, nearer.converged & near.converged)


def _enclosures(tally: Tally, rng: np.random.Generator, law: Any, asked: list[tuple[str, Floats, Answer]]) -> None:
    (function, body, in_body), (_, far, in_tail) = asked
    found = tally.enclose(law, function, body, width=pick(rng, [1e-3, 1e-3, 1e-4]))
    tally.within(body, in_body, found.low, found.high)
    if law.decay_rate() > 0:
        found = tally.enclose(law, "sf", far[:_CORNERS], rtol=0.03)
        tally.within(far[:_CORNERS], in_tail.at(slice(_CORNERS)), found.low, found.high)
    if rng.random() < 0.2:
        levels = rng.uniform(0, 1, 2)
        found = tally.enclose(law, "ppf", levels, rtol=0.01)
        answer = tally.ask(law, "ppf", levels, 1e-6)
        tally.within(levels, answer, found.low * (1 - 1e-13), found.high * (1 + 1e-13))


def marginal(rng: np.random.Generator, tally: Tally) -> None:
    """One stationary workload, time or count."""
    seed, tol = int(rng.integers(2**32)), pick(rng, TOLS)
    system = systems.system(seed)
    question, law = _offered(rng, system)
    tally.note(f"{system._model!r}\n{question}")
    is_count = hasattr(law, "pmf")
    with tally.timed(f"support and mean of the {law.label}"):
        low, mean = law.support()[0], float(law.estimate("mean").value)
    step = 1 if is_count else systems.Draw(seed).step
    corners, body, far = points(rng, low, mean if mean < np.inf else low + 10 * step, step)
    if is_count:  # between its steps a count has nothing new to judge
        body, far = np.unique(np.floor(body)), np.unique(np.floor(far))
    asked = [(f, x, tally.ask(law, f, x, tol)) for f, x in [(pick(rng, ["cdf", "sf"]), body), ("sf", far)]]

    with tally.check("right-continuity"):
        right_continuity(tally, law, corners, step, min(tol, 1e-6))
    with tally.check("enclosures"):
        _enclosures(tally, rng, law, asked)
    for unit in UNITS:
        with tally.check(f"unit times {unit}"):
            other = question(systems.system(seed, unit))
            for function, x, answer in asked:
                scaled = x if is_count else decimal(x * unit)
                tally.agree(x, tally.ask(other, function, scaled, pick(rng, [tol, max(tol, 1e-6)])), answer)
    if (rotated := systems.system(seed, rotation=1))._model != system._model:
        with tally.check("rotation"):
            for function, x, answer in asked:
                tally.agree(x, tally.ask(question(rotated), function, x, tol), answer)


def joint(rng: np.random.Generator, tally: Tally) -> None:
    """Two workloads or counts, at pairs of corners and of other points."""
    seed, tol, unit = int(rng.integers(2**32)), pick(rng, TOLS[:3]), pick(rng, UNITS)
    system, scaled, rotated = (systems.system(seed, *change, 2, False) for change in [(1, 0), (unit, 0), (1, 1)])
    at = pick(rng, [at for at in epochs(system) if at.count(":") < 2])
    question = methodcaller("joint_workload", ["a", "b"], at)
    tally.note(f"{system._model!r}\n{question}")
    law, function, axes = question(system), pick(rng, ["cdf", "sf"]), []
    for part in map(law.marginal, "ab"):
        corners, body, _ = points(rng, part.support()[0], part.estimate("mean").value, systems.Draw(seed).step)
        axes.append([*rng.choice(corners, 2), *rng.choice(body[len(body) // 4 : 3 * len(body) // 4], 3)])
    x = np.reshape(np.stack(np.meshgrid(*axes), axis=-1), (-1, 2))
    answer = tally.ask(law, function, x, tol)
    with tally.check("joint: units"):
        tally.agree(x, tally.ask(question(scaled), function, decimal(x * unit), tol), answer)
    with tally.check("joint: rotation"):  # which also swaps the axes
        swapped = methodcaller("joint_workload", ["b", "a"], at)(rotated)
        tally.agree(x, tally.ask(swapped, function, x[:, ::-1], tol), answer)


def transient(rng: np.random.Generator, tally: Tally) -> None:
    """The work in one queue, at a time on the lattice, from an empty system or from a backlog."""
    seed, tol, unit = int(rng.integers(2**32)), pick(rng, TOLS[:3]), pick(rng, UNITS)
    system = systems.system(seed, retrials=False)
    step, name = systems.Draw(seed).step, pick(rng, system.names)
    time, backlog = step * pick(rng, [1, 4, 8, 8.5, 30]), step * pick(rng, [0, 0, 4])

    def work(factor: float) -> Any:
        scaled: Any = systems.system(seed, factor, retrials=False)
        return scaled.transient(float(decimal(time * factor)), {name: float(decimal(backlog * factor))}).workload(name)

    tally.note(f"{system._model!r}\nthe work in {name} at {time:g}, from {backlog:g}")
    try:
        law = work(1)
    except lp.ModelError:  # no transient is derived for this model
        return
    x = np.unique(decimal(step * np.append(np.arange(5), rng.uniform(1, 5, 8))))
    answer = tally.ask(law, "cdf", x, tol)
    with tally.check("transient: units"):
        tally.agree(x, tally.ask(work(unit), "cdf", decimal(x * unit), tol), answer)
    with tally.check("transient: right-continuity"):
        right_continuity(tally, law, decimal(step * np.arange(2)), step, min(tol, 1e-4))
