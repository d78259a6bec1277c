"""The command `fit`: from a log to a model file."""

import os
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lst_polling.cli import log_options
from lst_polling.cli.output import Format, FormatOption, Printout, show
from lst_polling.errors import ModelError

if TYPE_CHECKING:
    from lst_polling.files.log import Log
    from lst_polling.systems.polling import PollingSystem


def _per_queue(flag: str, value: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=f"[NAME=]{value}", help=help)


def _value(text: str, flag: str) -> object:
    """A number, a table as in a model file, or a word."""
    with suppress(ValueError):
        return float(text)
    if not text.lstrip().startswith("{"):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        example = """'{ law = "exponential", mean = 2 }'"""
        raise ModelError(f"{flag} has {text!r:.80}; write a table as in a model file, such as {example}") from None


def _setting(given: Sequence[str] | None, flag: str, names: Sequence[str]) -> dict[str, object] | None:
    """The value of each queue, from options of the forms VALUE, NAME=VALUE and NAME=VALUE,NAME=VALUE."""
    shared: list[object] = []
    own: dict[str, object] = {}
    for text in given or ():
        is_list = "{" not in text and text.count("=") > 1 and all("=" in part for part in text.split(","))
        for entry in text.split(",") if is_list else [text]:
            start, brace, rest = entry.partition("{")
            name, _, value = start.rpartition("=")
            if name.strip() in own or (shared and not name):
                raise ModelError(f"{flag} is given twice for {repr(name) if name else 'all queues'}; give it once")
            if name:
                own[name.strip()] = _value(value + brace + rest, flag)
            else:
                shared.append(_value(value + brace + rest, flag))
    if shared and own.keys() != set(names):
        return dict.fromkeys(names, shared[0]) | own
    return own or None


def _check_output(output: Path, force: bool) -> None:
    if os.path.lexists(output.expanduser()):
        if output.suffix.lower() != ".toml":  # a slip must not replace a log
            raise ModelError(f"{output} exists, and is not a model file; choose another --output")
        if not force:
            raise ModelError(f"{output} exists; choose another --output, or add --force to replace it")


def _printout(log: "Log", system: "PollingSystem", output: Path) -> Printout:
    from lst_polling.files.fitting import time_scale
    from lst_polling.model.batches import mean_size
    from lst_polling.model.schema import quoted
    from lst_polling.systems.solving import Solver

    window = time_scale(system, log.times)
    burstiness = log.burstiness(window)
    rows = []
    for queue, load in zip(system.queues, Solver(system).flows.loads().tolist(), strict=True):
        (process,) = queue.input
        batch = mean_size(process.batch)  # type: ignore[attr-defined]
        rate = process.rate * batch  # type: ignore[attr-defined]
        figures = [rate, load * queue.speed / rate, load, burstiness[queue.name], batch]
        rows.append([queue.name, round(rate * log.duration), *figures])
    unit = system.time_unit
    return Printout(
        f"Wrote {quoted(output)}: {len(log):,} arrivals in {log.duration:.6g} {unit or 'time units'}, "
        f"at load {system.load:.4g}",
        ["queue", "arrivals", "rate", "mean_size", "load", "burstiness", "mean_batch"],
        rows,
        {"rate": unit and f"1/{unit}"},
        "Burstiness is the variance of the number of arrivals in about one cycle, over its mean; for Poisson it is 1.",
    )


def fit(
    columns: log_options.Columns,
    discipline: Annotated[
        list[str] | None, _per_queue("--discipline", "KIND", "gated (the default), exhaustive, or a table.")
    ] = None,
    switchover: Annotated[
        list[str] | None,
        _per_queue("--switchover", "TIME", "The time after a visit. Queues are visited in the order of these."),
    ] = None,
    setup: Annotated[list[str] | None, _per_queue("--setup", "TIME", "The time before a visit.")] = None,
    speed: Annotated[list[str] | None, _per_queue("--speed", "RATE", "The work served per unit time.")] = None,
    job_size: Annotated[list[str] | None, _per_queue("--job-size", "LAW", "In place of the log's sizes.")] = None,
    capacity: Annotated[list[str] | None, _per_queue("--capacity", "JOBS", "The most that a queue holds.")] = None,
    skip_if_empty: Annotated[bool, typer.Option("--skip-if-empty", help="The server passes empty queues by.")] = False,
    route: Annotated[str | None, typer.Option("--route", metavar="NAME,...", help="A polling table.")] = None,
    batches: Annotated[bool, typer.Option("--batches", help="Give bursty queues geometric batches.")] = False,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The model file to write.", readable=False)
    ] = Path("fitted.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    time_unit: log_options.TimeUnitOption = None,
    work_unit: Annotated[str | None, typer.Option("--work-unit", metavar="UNIT", help="The label of sizes.")] = None,
    *,
    spelling: log_options.Spelling,
    form: FormatOption = Format.TABLE,
) -> None:
    """Write a model file with the rates and sizes of a log.

    A log does not show how the server works, so give at least --switchover or --setup. Without NAME= an option holds
    for all queues. A law or a discipline may be a table, as in a model file.

    \b
    lst-polling fit requests.csv --time at --queue model --size took --setup code=5 --setup chat=3
    lst-polling fit code=a.csv chat=b.csv --time at --size tokens=0.03 --switchover 2 --batches
    """
    _check_output(output, force)
    if not switchover and not setup:
        raise ModelError("a log does not show the time between visits; give --switchover or --setup, which may be 0")
    log = log_options.open_log(columns, spelling, time_unit)
    from lst_polling.files.saving import save

    given = {"discipline": discipline, "switchover": switchover, "setup": setup, "speed": speed, "capacity": capacity}
    settings = {key: _setting(texts, f"--{key}", log.names) for key, texts in given.items()}
    settings["jobs"] = _setting(job_size, "--job-size", log.names)
    with log_options.speaking_of_flags():
        system = log.fit(
            **settings,  # type: ignore[arg-type]
            batches=batches,
            route=None if route is None else route.split(","),
            skip_if_empty=skip_if_empty,
            work_unit=work_unit,
        )
    save(system, output)
    printout = _printout(log, system, output)
    if form == Format.TABLE:
        rows = [[float(f"{cell:.4g}") if isinstance(cell, float) else cell for cell in row] for row in printout.rows]
        printout = printout._replace(rows=rows)
    show(printout, form)
