"""How often the 95% intervals of `simulate` hold the exact value. Exit 1 if they do so too seldom.

Each row repeats one run with many seeds. A flagged value claims nothing, so it counts only among the flagged.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import lst_polling as lp
from validation.bench.timing import table

SEEDS = 120
_NOMINAL = 0.95
_STANDARD_ERRORS = 3.5
"""Chosen: a true coverage of 95% falls this far short in one of 25 cells with a chance of about 1% at most."""


class Question(NamedTuple):
    kind: str
    ask: Callable[[Any], Any]
    """The distribution, of a system or of a run."""
    quantity: str
    x: Any = None


class Score(NamedTuple):
    """Of the values of one kind, over all seeds."""

    trusted: int
    covered: int
    flagged: int


def ring(load: float) -> lp.PollingSystem:
    """Gated and exhaustive service, with batches at one queue."""
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.5 * load, lp.Exponential(1)), "gated", lp.Exponential(0.5)),
            lp.Queue("b", lp.CompoundPoisson(0.6 * load, lp.Erlang(2, 0.5)), "exhaustive", 0.3),
            lp.Queue("c", lp.CompoundPoisson(0.1 * load, 1.0, batch=lp.Geometric(2)), "gated", 0.2),
        ]
    )


def skewed(load: float) -> lp.PollingSystem:
    """Lognormal jobs, which have all their moments but a heavy tail."""
    jobs = lp.CompoundPoisson(load / 2, lp.Lognormal(sigma=1, mean=1))
    return lp.PollingSystem([lp.Queue("a", jobs, "gated", 0.5), lp.Queue("b", jobs, "exhaustive", lp.Exponential(1))])


Measures = Sequence[Callable[[Any], Any]]
MEASURES: Measures = [
    lambda source: source.waiting_time("a"),
    lambda source: source.sojourn_time("b"),
    lambda source: source.workload("a"),
]


def questions(system: lp.PollingSystem, measures: Measures) -> Iterator[Question]:
    for ask in measures:
        yield Question("means", ask, "mean")
        yield Question("deviations", ask, "std")
        yield Question("probabilities", ask, "sf", ask(system).isf([0.5, 0.1], tol=1e-6))
        yield Question("tails", ask, "sf", ask(system).isf([1e-2, 1e-3, 1e-4], tol=1e-6))
        yield Question("quantiles", ask, "ppf", [0.5, 0.9, 0.99, 0.999])


def scores(system: lp.PollingSystem, jobs: int, seeds: int, measures: Measures = MEASURES) -> dict[str, Score]:
    asked = list(questions(system, measures))
    exact = [each.ask(system).estimate(each.quantity, each.x, tol=1e-7).value for each in asked]
    counts = {question.kind: np.zeros(3, int) for question in asked}
    for seed in range(seeds):
        run = system.simulate(jobs=jobs, seed=seed)
        laws = {ask: ask(run) for ask in measures}
        for question, value in zip(asked, exact, strict=True):
            found = laws[question.ask].estimate(question.quantity, question.x)
            is_covered = found.converged & (abs(found.value - value) <= found.error)
            counts[question.kind] += np.sum(found.converged), np.sum(is_covered), np.sum(~found.converged)
    return {kind: Score(*map(int, three)) for kind, three in counts.items()}


def is_honest(score: Score, seeds: int) -> bool:
    """The values of one run move together, so only the runs that gave any count as independent."""
    runs = max(seeds * score.trusted / (score.trusted + score.flagged), 1)
    chance = _STANDARD_ERRORS * math.sqrt(_NOMINAL * (1 - _NOMINAL) / runs)
    return score.covered >= (_NOMINAL - chance) * score.trusted


def _cell(score: Score) -> str:
    flagged = score.flagged / (score.flagged + score.trusted)
    covered = f"{score.covered / score.trusted:.1%}" if score.trusted else "-"
    return covered + f" ({flagged:.0%} flagged)" * bool(score.flagged)


RUNS = [
    (ring, 0.5, 8_000),
    (ring, 0.7, 100_000),
    (ring, 0.95, 100_000),
    (ring, 0.95, 1_000_000),
    (skewed, 0.7, 100_000),
]


def main(seeds: int = SEEDS) -> int:
    found = {run: scores(run[0](run[1]), run[2], seeds) for run in RUNS}
    rows = [
        [build.__name__, load, f"{jobs:,}", *map(_cell, row.values())] for (build, load, jobs), row in found.items()
    ]
    table(["Model", "Load", "Jobs", *map(str.capitalize, found[RUNS[0]])], rows)
    return int(not all(is_honest(score, seeds) for row in found.values() for score in row.values()))


if __name__ == "__main__":
    sys.exit(main())
