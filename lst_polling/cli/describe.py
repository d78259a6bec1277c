"""The command `describe`."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from lst_polling.cli import choice, progress
from lst_polling.cli.app import warn
from lst_polling.cli.output import Format, FormatOption, print_rows, rounded
from lst_polling.files.tables import json_text
from lst_polling.model.text import aligned

_LEVELS = {"q50": 0.5, "q99": 0.99, "q999": 0.999}
_QUANTILE_COST = 5  # in means
_TOLERANCE = 1e-5


def _details(distribution: Any, jobs: int) -> dict[str, Any]:
    from lst_polling.model.distribution import plain

    estimate = distribution.estimate("mean")
    mean = float(plain(f"mean of the {distribution.label}", estimate))
    mean_error, met = float(estimate.error), bool(estimate.converged)
    found = distribution.estimate("ppf", list(_LEVELS.values()), tol=_TOLERANCE, n_jobs=jobs)
    if not found.converged.all():
        warn(f"quantiles of the {distribution.label} missed the tolerance; eval with ppf tells more")
    details = {"mean": mean, "mean_error": mean_error}
    for name, value, error in zip(_LEVELS, found.value.tolist(), found.error.tolist(), strict=True):
        details |= {name: value, f"{name}_error": error}
    return details | {"converged": met and bool(found.converged.all())}


def _print_table(summary: Any, queues: list[Any], details: list[dict[str, Any]], more: int) -> None:
    from lst_polling.systems.summary import cells, content, headline

    rows = cells(summary, queues)
    rows[0] += [f"{level:.1%}".replace(".0", "") for level in _LEVELS.values()]
    for row, found in zip(rows[1:], details, strict=True):
        row += [rounded(found[name], found[f"{name}_error"], 4) if found else "-" for name in _LEVELS]
    print(headline(summary) + "\n")
    print(aligned(rows, [False, False] + [True] * (len(rows[0]) - 2)))
    if more:
        print(f"... and {more:,} more, which --format csv lists")
    print(f"\nThe mean and the quantiles are those of the {content(summary).replace('_', ' ')} at an arbitrary epoch.")
    if not all(details):
        print("A dash stands for a value that takes longer; --queue NAME gives it.")


def describe(
    model: choice.ModelArgument,
    queue: Annotated[list[str] | None, typer.Option("--queue", metavar="NAME", help="Only these queues.")] = None,
    jobs: choice.JobsOption = -1,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print a model's load, cycle, means and quantiles."""
    system = choice.open_model(model)
    from lst_polling.systems.summary import SHOWN, affordable, content, summarise

    summary = summarise(system._observables, lambda _: None)
    if queue:
        chosen = [system._model.index(name) for name in choice.queue_names(system.names, queue)]
        reach = len(chosen)
    else:
        chosen = list(range(len(summary.queues))[: SHOWN if form == Format.TABLE else None])
        reach = affordable(system._observables, _QUANTILE_COST)
    distribution = getattr(system, content(summary))
    with progress.shown("finding quantiles"):
        details = [_details(distribution(k), jobs) if n < reach else {} for n, k in enumerate(chosen)]
    queues = [summary.queues[k] for k in chosen]
    if form == Format.TABLE:
        field = f"mean_{content(summary)}"
        queues = [replace(row, **{field: found.get("mean")}) for row, found in zip(queues, details, strict=True)]
        _print_table(summary, queues, details, 0 if queue else len(summary.queues) - len(chosen))
        return
    measured = [name + suffix for name in ("mean", *_LEVELS) for suffix in ("", "_error")] + ["converged"]
    columns = ["queue", "discipline", "load", "mean_visit_time", *measured]
    rows = [
        [row.name, row.discipline, row.load, row.mean_visit_time, *map(found.get, measured)]
        for row, found in zip(queues, details, strict=True)
    ]
    if form == Format.CSV:
        print_rows(columns, rows, form)
    else:
        whole = {"kind": summary.kind, "load": summary.load, "mean_cycle_time": summary.mean_cycle_time}
        print(json_text(whole | {"of": content(summary), "queues": [dict(zip(columns, r, strict=True)) for r in rows]}))
