"""A system at a glance: its load, its cycle, and the means of each queue."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from inversion import Estimate
from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.interface.arguments import plain
from lst_polling.interface.text import aligned, printable, with_unit
from lst_polling.interface.univariate import Univariate
from lst_polling.model.disciplines import DISCIPLINES, Limited, PExhaustive
from lst_polling.model.queues import Queue, RetrialQueue
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel
from lst_polling.systems.base import System

SHOWN = 20
"""The most queues that a table lists; chosen to fit a terminal."""

# A queue's mean content takes a product over all visits, for a number of cycles that grows like 1 / (1 - load).
# This many visits over (1 - load) take a second or two. On a route of `_LONG_ROUTE` visits, each counts double.
_BUDGET = 150_000
_LONG_ROUTE = 500

Source = Any
"""A polling or a retrial system, or a run of one."""


@dataclass(frozen=True)
class QueueSummary:
    """One queue's row of a `Summary`.

    Attributes
    ----------
    name, discipline : str
    load : float
        The fraction of time that the server spends on it. If jobs are lost or the system is overloaded, it is the
        fraction that the input asks for.
    mean_visit_time : float
        In one round of the route; a queue that is visited twice has the sum of both visits. NaN if it is not known.
    mean_workload, mean_queue_length : float or None
        At an arbitrary epoch: the first in a polling system, the second with retrials. None if not computed.
    mean_sojourn_time : float or None
        From the arrival of a job to its departure. None if not computed, or if the queue has no sojourn time.
    """

    name: str
    discipline: str
    load: float
    mean_visit_time: float
    mean_workload: float | None = None
    mean_queue_length: float | None = None
    mean_sojourn_time: float | None = None


@dataclass(frozen=True, repr=False)
class Summary:
    """What `summary()` returns. It prints as a table.

    Attributes
    ----------
    kind : {"polling", "retrial"}
    load : float
        The fraction of the input that would make the system critical.
    mean_cycle_time : float
        Of one round of the route. NaN if the system is unstable, or if jobs are lost or visits skipped.
    queues : tuple of QueueSummary
    instability : str
        Why there is no steady state; empty if no condition for one fails.
    needs_simulation : str
        The feature that has no exact solution; empty if there is none.
    time_unit, work_unit : str or None

    Examples
    --------
    >>> import lst_polling as lp
    >>> print(lp.load(lp.examples.path("two_queues")).summary())
    Polling system of 2 queues, stable at load 0.7, with a mean cycle of 3.33333
    <BLANKLINE>
    queue  discipline  load  mean visit  mean workload  mean sojourn
    voice  exhaustive   0.4     1.33333 ...
    """

    kind: str
    load: float
    mean_cycle_time: float
    queues: tuple[QueueSummary, ...]
    instability: str = ""
    needs_simulation: str = ""
    time_unit: str | None = None
    work_unit: str | None = None

    def __repr__(self) -> str:
        shown = self.queues[:SHOWN]
        is_solved = not (self.instability or self.needs_simulation)
        lines = [headline(self), "", table(cells(self, shown, is_solved))]
        if len(self.queues) > SHOWN:
            lines.append(f"... and {len(self.queues) - SHOWN:,} more")
        if self.instability:
            lines.append(sentence(self.instability))
        elif self.needs_simulation:
            lines.append(sentence(f"{self.needs_simulation}, which has no exact solution; simulate() gives the means"))
        elif any(_mean_content(queue) is None for queue in shown):
            lines.append(f"A dash stands for a mean that takes longer; {content(self)}(queue).mean() gives it.")
        return "\n".join(lines)


def sentence(message: str) -> str:
    """A message as a sentence for a terminal."""
    return printable(f"{message[:1].upper()}{message[1:]}.")


def content(summary: Summary) -> str:
    """The measure of what a queue holds."""
    return "workload" if summary.kind == "polling" else "queue_length"


def _mean_content(queue: QueueSummary) -> float | None:
    return queue.mean_queue_length if queue.mean_workload is None else queue.mean_workload


def headline(summary: Summary) -> str:
    """The line above the table."""
    count = len(summary.queues)
    load = f"{summary.load:.6g}"
    if load == "1":  # rounding must not hide on which side of 1 it lies
        load = f"{summary.load:.13g}"
    if summary.instability:
        state = "unstable at load"
    else:
        state = "at an offered load of" if math.isnan(summary.mean_cycle_time) else "stable at load"
    line = f"{summary.kind.capitalize()} system of {count:,} queue{'s' * (count > 1)}, {state} {load}"
    if summary.mean_cycle_time > 0:
        line += f", with a mean cycle of {summary.mean_cycle_time:.6g} {summary.time_unit or ''}"
    return printable(line.rstrip())


def cells(summary: Summary, queues: Sequence[QueueSummary], with_means: bool) -> list[list[str]]:
    """The header and a row for each of these queues. "n/a" stands for a sojourn time that the queue does not have."""
    has_cycle = summary.mean_cycle_time > 0
    header = ["queue", "discipline", "load"]
    if has_cycle:
        header.append(with_unit("mean visit", summary.time_unit))
    if with_means:
        header.append(with_unit("mean " + content(summary).replace("_", " "), summary.work_unit))
        header.append(with_unit("mean sojourn", summary.time_unit))
    rows = [header]
    for queue in queues:
        row = [queue.name, queue.discipline, f"{queue.load:.6g}"]
        if has_cycle:
            row.append(f"{queue.mean_visit_time:.6g}")
        if with_means and (held := _mean_content(queue)) is not None:
            row += [f"{held:.6g}", "n/a" if queue.mean_sojourn_time is None else f"{queue.mean_sojourn_time:.6g}"]
        elif with_means:
            row += ["-", "-"]
        rows.append(row)
    return rows


def table(rows: Sequence[Sequence[str]]) -> str:
    """The rows of `cells`, with any further columns of numbers."""
    return aligned(rows, [False, False] + [True] * (len(rows[0]) - 2))


def _discipline(queue: Queue | RetrialQueue) -> str:
    if isinstance(queue, RetrialQueue):
        return "gated"
    discipline = queue.discipline
    if type(discipline) not in DISCIPLINES:
        return "custom"
    if isinstance(discipline, Limited):
        caps = (name if value is True else f"{name}={value:g}" for name, value in discipline.__repr_args__())
        return f"limited({', '.join(caps)})"
    return discipline.key + (f"({discipline.p:g})" if isinstance(discipline, PExhaustive) else "")


def affordable(system: System[Any], cost: int = 1) -> int:
    """For how many queues a result is quick, if each takes `cost` times as long as a mean."""
    count = len(system.names)
    visits = len(system._model.order)
    possible = int(_BUDGET * (1 - system.load) / (visits * (1 + visits / _LONG_ROUTE) * cost))
    return count if possible >= count else min(possible, SHOWN)


def outline(system: System[Any]) -> Summary:
    """The summary without the means of the queues: what follows from the balance of work alone."""
    model = system._model
    instability = ""
    try:
        system._check_stability()
    except UnstableSystemError as error:
        instability = str(error)
    polling = model if isinstance(model, PollingModel) else None
    if instability or (polling and any(queue.capacity or queue.skip_if_empty for queue in polling.queue)):
        cycle = math.nan
    else:
        cycle = 0.0 if polling and polling.moves_in_no_time else float(system._flows.times()[0])
    loads = map(float, system._flows.loads())
    rows = [
        QueueSummary(q.name, _discipline(q), load, load * cycle) for q, load in zip(model.queues, loads, strict=True)
    ]
    feature = polling.needs_simulation() if polling else ""
    work_unit = polling.work_unit if polling else None
    return Summary(model.key, system.load, cycle, tuple(rows), instability, feature, model.time_unit, work_unit)


def held(source: Source, summary: Summary, queue: int) -> Univariate:
    """The distribution of what a queue holds."""
    return source.workload(queue) if summary.kind == "polling" else source.queue_length(queue)


def mean_sojourn(source: Source, summary: Summary, queue: int) -> Estimate | None:
    """The mean sojourn time at a queue; None if it has none, as with fluid input."""
    if summary.kind == "retrial":
        return source.sojourn_estimate(queue)
    try:
        return source.sojourn_time(queue).estimate("mean")
    except ModelError:
        return None


def with_means(summary: Summary, queue: int, mean: Estimate, sojourn: Estimate | None) -> QueueSummary:
    """A queue's row with these means. One that missed its tolerance gives a warning."""
    row = summary.queues[queue]
    found = float(plain(f"mean {content(summary).replace('_', ' ')} of {quoted(row.name)}", mean))
    row = replace(row, mean_workload=found) if summary.kind == "polling" else replace(row, mean_queue_length=found)
    if sojourn is None:
        return row
    return replace(row, mean_sojourn_time=float(plain(f"mean sojourn time at {quoted(row.name)}", sojourn)))


def summarise(system: System[Any]) -> Summary:
    """The summary, with the means of as many of the first queues as is quick."""
    summary = outline(system)
    if summary.instability or summary.needs_simulation:
        return summary
    rows = list(summary.queues)
    for queue in range(affordable(system)):
        mean = held(system, summary, queue).estimate("mean")
        rows[queue] = with_means(summary, queue, mean, mean_sojourn(system, summary, queue))
    return replace(summary, queues=tuple(rows))
