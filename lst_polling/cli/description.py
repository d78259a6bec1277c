"""What `describe` computes and prints: a system's summary, with quantiles and errors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from inversion import Estimate
from lst_polling.cli.output import Format, Printout, error_text, marked, rounded, show
from lst_polling.files.tables import json_text
from lst_polling.interface.arguments import plain
from lst_polling.interface.text import with_unit
from lst_polling.model.schema import quoted
from lst_polling.systems import summary as summaries
from lst_polling.systems.solving import AnySystem, Regime, Simulation, Solver
from lst_polling.systems.summary import SHOWN, QueueSummary, content, sentence

_LEVELS = {"q50": 0.5, "q99": 0.99, "q999": 0.999}
_QUANTILE_COST = 5  # the time of the three quantiles, in means; a rough figure
_TOLERANCE = 1e-5  # chosen to suit the digits that a table shows
_DIGITS = 4

_MEASURED = [name + suffix for name in ("mean", *_LEVELS) for suffix in ("", "_error")]


class _Row(NamedTuple):
    queue: QueueSummary
    found: dict[str, Any]
    """The computed columns, by their names in CSV; empty if the queue was left out."""


class Description:
    """The rows of some queues, or else of all. With many queues, only the first few get their means and quantiles."""

    def __init__(
        self, system: AnySystem, names: Sequence[str], simulation: Simulation | None, n_jobs: int, form: Format
    ) -> None:
        self.summary = summaries.outline(system)
        self._simulation = simulation
        self._form = form
        self._n_jobs = n_jobs
        self._has_losses = simulation is not None and any(getattr(queue, "capacity", None) for queue in system.queues)
        self._is_solved = not self.summary.instability and bool(simulation or not self.summary.needs_simulation)
        solver = Solver(system, n_jobs)
        if names:
            queues = [solver.model.index(name) for name in names]
            reach = len(queues)
        else:
            queues = list(range(len(system.names))[: SHOWN if form == Format.TABLE else None])
            reach = SHOWN if simulation else summaries.affordable(system, _QUANTILE_COST)
        self._left_out = 0 if names else len(system.names) - len(queues)
        self._rows = [_Row(self.summary.queues[queue], {}) for queue in queues]
        if self._is_solved:
            source = solver.source(Regime(simulation=simulation))
            self._rows[:reach] = [self._computed(source, queue) for queue in queues[:reach]]

    def _computed(self, source: summaries.Source, queue: int) -> _Row:
        held = summaries.held(source, self.summary, queue)
        mean = held.estimate("mean")
        sojourn = summaries.mean_sojourn(source, self.summary, queue)
        row = summaries.with_means(self.summary, queue, mean, sojourn)
        estimates: dict[str, Estimate | None] = {"mean": mean, "mean_sojourn_time": sojourn}
        if self._has_losses and sojourn is not None:  # a queue without jobs has neither
            estimates["loss_probability"] = loss = source.loss_probability(queue)
            plain(f"loss probability at {quoted(row.name)}", loss)
        quantiles = held.estimate("ppf", list(_LEVELS.values()), tol=_TOLERANCE, n_jobs=self._n_jobs)
        plain(f"quantiles of the {held.label}", quantiles)
        found: dict[str, Any] = {"converged": bool(quantiles.converged.all())}
        for name, value, error in zip(_LEVELS, quantiles.value.tolist(), quantiles.error.tolist(), strict=True):
            found |= {name: value, f"{name}_error": error}
        for name, estimate in estimates.items():
            if estimate is not None:
                found |= {name: float(estimate.value), f"{name}_error": float(estimate.error)}
                found["converged"] &= bool(estimate.converged)
        return _Row(row, found)

    def show(self) -> None:
        """Print it in its format."""
        if self._form == Format.TABLE:
            self._print_table()
            return
        computed = [*_MEASURED, "converged", "mean_sojourn_time", "mean_sojourn_time_error"]
        if self._has_losses:
            computed += ["loss_probability", "loss_probability_error"]
        columns = ["queue", "discipline", "load", "mean_visit_time", *computed]
        rows = [
            [queue.name, queue.discipline, queue.load, queue.mean_visit_time, *map(found.get, computed)]
            for queue, found in self._rows
        ]
        printout = marked(Printout("", columns, rows), self._simulation)
        if self._form == Format.CSV:
            show(printout, self._form)
            return
        summary = self.summary
        whole = {"kind": summary.kind, "load": summary.load, "mean_cycle_time": summary.mean_cycle_time}
        queues = [dict(zip(printout.columns, row, strict=True)) for row in printout.rows]
        print(json_text(whole | {"of": content(summary), "queues": queues}))

    def _print_table(self) -> None:
        summary = self.summary
        header, *rows = summaries.cells(summary, [row.queue for row in self._rows], with_means=False)
        if self._is_solved:
            measure = content(summary).replace("_", " ")
            headings = {
                "mean": with_unit(f"mean {measure}", summary.work_unit),
                **{name: f"{measure.split()[-1]} {100 * level:g}%" for name, level in _LEVELS.items()},
                "mean_sojourn_time": with_unit("mean sojourn", summary.time_unit),
                **({"loss_probability": "lost"} if self._has_losses else {}),
            }
            header += headings.values()
            for cells, (_, found) in zip(rows, self._rows, strict=True):
                cells += [self._cell(found, name) for name in headings]
        print(summaries.headline(summary) + "\n")
        print(summaries.table([header, *rows]))
        if self._left_out:
            print(f"... and {self._left_out:,} more, which --format csv lists")
        if footnotes := self._footnotes():
            print("", *footnotes, sep="\n")

    def _cell(self, found: dict[str, Any], name: str) -> str:
        if name not in found:
            return "n/a" if found else "-"
        value, error = found[name], found[f"{name}_error"]
        if self._simulation:
            return f"{rounded(value, error, _DIGITS)} +- {error_text(error)}"
        return rounded(value, error, _DIGITS) if name in _LEVELS else f"{value:.6g}"

    def _footnotes(self) -> list[str]:
        if self.summary.instability:
            return []
        if not self._is_solved:
            feature = self.summary.needs_simulation
            return [sentence(f"{feature}, which has no exact solution; --simulate adds means and quantiles")]
        measure = content(self.summary).replace("_", " ")
        notes = [f"The {measure} is that at an arbitrary epoch. eval with ppf gives the quantiles of other measures."]
        if self._simulation:
            notes.append(self._simulation.remark())
        if any(found and "mean_sojourn_time" not in found for _, found in self._rows):
            notes.append("n/a: the sojourn time is not derived for that queue; eval --of sojourn_time says why.")
        if not all(found for _, found in self._rows):
            notes.append("A dash stands for a value that takes longer; --queue NAME gives it.")
        return notes
