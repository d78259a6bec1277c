"""A system at a glance: its load, its cycle, and the means of each queue."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lst_polling.model.disciplines import DISCIPLINES, Discipline, PExhaustive
from lst_polling.model.queues import Queue
from lst_polling.model.text import aligned
from lst_polling.quantities.observables import Observables

SHOWN = 20
"""The queues that a table lists."""

# A queue's mean content takes a product over all visits, for a number of cycles that grows like 1 / (1 - load).
# This many visits over (1 - load) take a second or two; on a long route each visit costs more.
_BUDGET = 150_000


@dataclass(frozen=True)
class QueueSummary:
    """One queue's row.

    Attributes
    ----------
    load
        The fraction of time that the server spends on it.
    mean_visit_time
        In one round of the route; a queue that is visited twice has the sum of both visits.
    mean_workload, mean_queue_length
        At an arbitrary epoch: the first in a polling system, the second with retrials. None if not computed.
    """

    name: str
    discipline: str
    load: float
    mean_visit_time: float
    mean_workload: float | None = None
    mean_queue_length: float | None = None


@dataclass(frozen=True, repr=False)
class Summary:
    """The load, the mean time of one round of the route, and a row for each queue. It prints as a table."""

    kind: str
    load: float
    mean_cycle_time: float
    queues: tuple[QueueSummary, ...]

    def __repr__(self) -> str:
        rows = cells(self, self.queues[:SHOWN])
        lines = [headline(self), "", aligned(rows, [False, False, True, True, True])]
        if len(self.queues) > SHOWN:
            lines.append(f"... and {len(self.queues) - SHOWN:,} more")
        if any(row[-1] == "-" for row in rows):
            lines.append(f"A dash stands for a mean that takes longer; {content(self)}(queue).mean() gives it.")
        return "\n".join(lines)


def content(summary: Summary) -> str:
    """The name of the distribution whose means it has."""
    return "workload" if summary.kind == "polling" else "queue_length"


def headline(summary: Summary) -> str:
    count, load = len(summary.queues), f"{summary.load:.6g}" if summary.load < 0.9999 else f"{summary.load:.13g}"
    return (
        f"{summary.kind.capitalize()} system of {count:,} queue{'s' * (count > 1)}, stable at load {load}, "
        f"with a mean cycle of {summary.mean_cycle_time:.6g}"
    )


def cells(summary: Summary, queues: Sequence[QueueSummary]) -> list[list[str]]:
    rows = [["queue", "discipline", "load", "mean visit", "mean " + content(summary).replace("_", " ")]]
    for queue in queues:
        numbers = queue.load, queue.mean_visit_time, getattr(queue, "mean_" + content(summary))
        rows.append([queue.name, queue.discipline, *("-" if x is None else f"{x:.6g}" for x in numbers)])
    return rows


def _words(discipline: Discipline) -> str:
    if type(discipline) not in DISCIPLINES:
        return "custom"
    return discipline.key + (f"({discipline.p:g})" if isinstance(discipline, PExhaustive) else "")


def affordable(observables: Observables, cost: int = 1) -> int:
    """For how many queues a result is quick, if each takes `cost` times as long as a mean."""
    count, visits = len(observables.model.queues), len(observables.model.order)
    possible = int(_BUDGET * (1 - observables.flows.load()) / (visits * (1 + visits / 500) * cost))
    return count if possible >= count else min(possible, SHOWN)


def summarise(observables: Observables, mean: Callable[[int], float | None]) -> Summary:
    """`mean` gives the mean content of a queue; it is asked for as many of the first as is quick."""
    cycle, reach, rows = float(observables.cycle), affordable(observables), []
    names = observables.model.names
    for k, (queue, visit) in enumerate(zip(observables.model.queues, map(float, observables.visits), strict=True)):
        held = mean(k) if k < reach else None
        if isinstance(queue, Queue):
            rows.append(QueueSummary(queue.name, _words(queue.discipline), visit / cycle, visit, held))
        else:
            rows.append(QueueSummary(names[k], "gated", visit / cycle, visit, None, held))
    return Summary(observables.model.key, observables.flows.load(), cycle, tuple(rows))
