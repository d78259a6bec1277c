"""The commands study, export and size."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lst_polling.cli import choice, progress
from lst_polling.cli.app import note, warn
from lst_polling.cli.output import Format, FormatOption, print_rows
from lst_polling.errors import ModelError
from lst_polling.files.tables import write_csv, write_json

if TYPE_CHECKING:
    from lst_polling.studies import Results


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _report_trouble(results: "Results", statuses: dict[str, int]) -> None:
    for status, say in (("invalid", note), ("inaccurate", warn), ("failed", warn)):
        if status in statuses:
            case, message = results._example(status)
            say(f"{_rows(statuses[status])} {status}, the first in case {case}: {message}")


def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.", readable=False)],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="The result file; by default STUDY with the ending .db."),
    ] = None,
    jobs: choice.JobsOption = -1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress and no summary.")] = False,
) -> None:
    """Sweep a model's parameters into a result file. Run it again to resume.

    \b
    A study file looks like this:
      model = "two_queues.toml"
      [sweep]
      "voice.input.rate" = [0.4, 0.6, 0.8]
      "data.discipline" = ["gated", "exhaustive"]
      [[measure]]
      queue = "voice"
      quantity = "sf"
      x = [1, 5, 10]
    """
    from lst_polling.studies import load_study

    loaded, out = load_study(file), out or file.with_suffix(".db")
    try:
        results = loaded.run(out, n_jobs=jobs, scheduler=scheduler, progress=not quiet)
    except KeyboardInterrupt:
        note("the finished cases are kept; run the same command to resume")
        raise
    statuses = results.statuses()
    if statuses.keys() == {"invalid"}:
        raise ModelError(f"{file}: every case is invalid; in the first, {results._example('invalid')[1]}")
    if not quiet:
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        note(f"{results.cases:,} case{'s' * (results.cases > 1)} done, {_rows(len(results))}: {counts}")
    _report_trouble(results, statuses)
    if not quiet:
        note(f"to see them: lst-polling export {shlex.quote(str(out))}")


def export(
    file: Annotated[Path, typer.Argument(metavar="RESULTS", help="The result file of a study.", readable=False)],
    form: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="By default csv, or json if FILE ends in .json."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write here and not to standard output.")
    ] = None,
) -> None:
    """Print a study's results: one row for each case, measure and point.

    It also works while the study runs, and then gives the cases that are finished.
    """
    from lst_polling.files.decoding import naming
    from lst_polling.files.writing import replacing
    from lst_polling.studies import Results

    results = Results(file)
    form = form or (Format.JSON if out and out.suffix.lower() == ".json" else Format.CSV)
    finished, rows = results.finished(), (tuple(row.values()) for row in results)
    if out is None:
        print_rows(results.columns, rows, form)
    elif form == Format.TABLE:
        raise ModelError("--out takes the formats csv and json; choose one of them")
    elif choice.is_result_file(out.expanduser()):
        raise ModelError(f"{out} is a result file, and was left as it is; give --out another name")
    else:
        with naming(out), replacing(out.expanduser()) as stream:
            (write_csv if form == Format.CSV else write_json)(stream, results.columns, rows)
    if finished < results.cases:
        note(f"the study is not finished: these are {finished:,} of its {results.cases:,} cases")
    _report_trouble(results, results.statuses())


def _numbers(option: str, text: str | None) -> Any:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise ModelError(f"{option} is {text!r}; it must be numbers with commas between them") from None


_LIMITS = {
    "stability": "the target is met until the system is about to become unstable",
    "range": "the target is met up to the end of the values that are valid or were searched",
}


def size(
    model: choice.ModelArgument,
    parameter: Annotated[str, typer.Argument(metavar="PARAMETER", help="Such as voice.input.rate or data.speed.")],
    quantity: Annotated[str, typer.Argument(metavar="QUANTITY", help="sf, ppf, mean, or any other of a study.")],
    x: Annotated[
        str | None, typer.Option("--x", metavar="X", help="The point or level; for several queues, as in 5,10.")
    ] = None,
    at_most: Annotated[float | None, typer.Option(metavar="TARGET", help="The most that the quantity may be.")] = None,
    at_least: Annotated[float | None, typer.Option(metavar="TARGET", help="The least that it may be.")] = None,
    between: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="The values to search.")] = None,
    side: Annotated[
        str | None, typer.Option("--side", metavar="SIDE", help="largest or smallest, where both exist.")
    ] = None,
    of: choice.OfOption = None,
    queue: choice.QueueOption = None,
    at: choice.AtOption = None,
    part: choice.PartOption = None,
    visit: choice.VisitOption = None,
    tol: choice.TolOption = None,
    method: choice.MethodOption = "auto",
    digits: choice.DigitsOption = None,
    jobs: choice.JobsOption = -1,
    form: FormatOption = Format.TABLE,
) -> None:
    """Find the value of one parameter at which a quantity meets a target.

    \b
    The largest arrival rate with P(W > 50) <= 1e-9:
      lst-polling size two_queues voice.input.rate sf --x 50 --at-most 1e-9 \\
          --of waiting_time --queue voice

    The exit status is 2 if no value meets the target.
    """
    from joblib import parallel_config

    from lst_polling import studies
    from lst_polling.files.models import read_model
    from lst_polling.model.schema import keyword

    if (at_most is None) == (at_least is None):
        raise ModelError("give the target with either --at-most or --at-least")
    located = read_model(choice.model_path(model))
    base, which = located.model, {"of": of, "at": at, "part": part, "visit": visit}
    choice.select(base, queue, keyword(quantity), **which)  # for messages that name the options as they were typed
    measure = {"quantity": quantity, "x": _numbers("--x", x), "tol": tol, "method": method, "digits": digits}
    measure |= choice.queue_options(base.names, queue) | which
    ends = _numbers("--between", between)
    with parallel_config(n_jobs=jobs), progress.shown("searching"):
        found = studies.size(located, parameter, measure, at_most=at_most, at_least=at_least, between=ends, side=side)
    status = "ok" if found.measure.converged else "inaccurate"
    row = parameter, found.side, found.value, found.error, found.measure.value, found.limit, status
    print_rows(("parameter", "side", "value", "error", "achieved", "limit", "status"), [row], form)
    if found.limit in _LIMITS:
        note(_LIMITS[found.limit])
