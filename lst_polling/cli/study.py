"""The commands study, export and size."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lst_polling.cli import choice, progress
from lst_polling.cli.app import note, warn
from lst_polling.cli.output import Format, FormatOption, Printout, marked, print_rows, rounded, show
from lst_polling.errors import ModelError
from lst_polling.files.tables import write_csv, write_json

if TYPE_CHECKING:
    from lst_polling.studies import Results, Sizing
    from lst_polling.systems.solving import Simulation


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _report_trouble(results: "Results", statuses: dict[str, int]) -> None:
    """Give the first message of each status that needs the user's attention."""
    from lst_polling.studies.results import first_case

    for status, say in (("invalid", note), ("inaccurate", warn), ("failed", warn)):
        if status in statuses:
            case, message = first_case(results, status)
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
    from lst_polling.studies.results import first_case

    loaded = load_study(file)
    out = out or file.with_suffix(".db")
    try:
        results = loaded.run(out, n_jobs=jobs, scheduler=scheduler, progress=not quiet)
    except KeyboardInterrupt:
        note("the finished cases are kept; run the same command to resume")
        raise
    statuses = results.statuses()
    if statuses.keys() == {"invalid"}:
        raise ModelError(f"{file}: every case is invalid; in the first, {first_case(results, 'invalid')[1]}")
    if not quiet:
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        note(f"{results.cases:,} case{'s' * (results.cases > 1)} done, {_rows(len(results))}: {counts}")
        if "method" in results.columns:
            note('the rows whose method is "simulation" have half a 95% confidence interval as their error')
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
    from lst_polling.studies.results import Results, units_of

    results = Results(file)
    form = form or (Format.JSON if out and out.suffix.lower() == ".json" else Format.CSV)
    finished = results.finished()
    units = units_of(results).measures
    rows = (tuple(row.values()) for row in results)
    if out is None and form == Format.TABLE and any(units.values()):
        with_units = ((*row.values(), units[row["measure"]]) for row in results)
        print_rows((*results.columns, "unit"), with_units, form)
    elif out is None:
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


def _footnote(found: "Sizing", parameter: str, simulation: "Simulation | None") -> str:
    """The answer in words where its meaning is not plain from the row."""
    sentences = []
    if parameter == "traffic":
        change = f"{abs(found.value - 1):.1%} {'more' if found.value > 1 else 'less'}"
        sentences.append(f"That is {change} traffic than in the model, and a load of {found.system.load:.4g}.")
    if parameter == "time":
        sentences.append(f"The target is met {'up to this time' if found.side == 'largest' else 'from this time on'}.")
    if simulation:
        sentences.append(f"Simulated: {simulation.words()}, at each of {found.measure.evaluations} values.")
        sentences.append("At the distance of the error, the 95% intervals on both sides are clear of the target.")
    return "\n".join(sentences)


def size(
    model: choice.ModelArgument,
    parameter: Annotated[
        str, typer.Argument(metavar="PARAMETER", help="Such as voice.input.rate or data.speed; or traffic, or time.")
    ],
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
    *,
    question: choice.Question,
    jobs: choice.JobsOption = -1,
    form: FormatOption = Format.TABLE,
) -> None:
    """Find the value of one parameter at which a quantity meets a target.

    \b
    The largest arrival rate with P(W > 50) <= 1e-9:
      lst-polling size two_queues voice.input.rate sf --x 50 --at-most 1e-9 \\
          --of waiting_time --queue voice

    \b
    How much more traffic until 99% of the response times are no longer within 30?
      lst-polling size two_queues traffic ppf --x 0.99 --at-most 30 --of sojourn_time

    \b
    When is a backlog of 50 down to 15, with 99% certainty?
      lst-polling size two_queues time ppf --x 0.99 --at-most 15 \\
          --of total_workload --initial data=50

    The exit status is 2 if no value meets the target.
    """
    from joblib import parallel_config

    from lst_polling import studies
    from lst_polling.files.models import read_model
    from lst_polling.model.schema import keyword
    from lst_polling.studies.parameters import scaled

    sized = keyword(parameter)
    if (at_most is None) == (at_least is None):
        raise ModelError("give the target with either --at-most or --at-least")
    located = read_model(choice.model_path(model))
    if question.traffic is not None:
        if sized == "traffic":
            raise ModelError("the traffic is what is sized, so --traffic does not apply; remove it")
        located = located._replace(model=scaled(located.model, question.traffic))
    options = {"of": of, "simulate": question.run.simulation()} | question.options()
    # The options are checked here first, so that messages name them as they were typed.
    checked = options | {"time": (0.0,)} if sized == "time" else options  # any time stands for the one that is sought
    chosen = choice.select(located.model, queue, keyword(quantity), **checked)
    chosen.require_solvable(located.model)
    measure = {"quantity": quantity, "x": _numbers("--x", x)} | choice.queue_options(located.model.names, queue)
    measure |= options | {"tol": question.tol, "method": question.method, "digits": question.digits}
    ends = _numbers("--between", between)
    with parallel_config(n_jobs=jobs), progress.shown("searching"):
        found = studies.size(located, parameter, measure, at_most=at_most, at_least=at_least, between=ends, side=side)
    status = "ok" if found.measure.converged else "inaccurate"
    columns = "parameter", "side", "value", "error", "achieved", "limit", "status"
    achieved = found.measure.value
    if form == Format.TABLE:
        achieved = float(rounded(achieved, found.measure.error))
    row = parameter, found.side, found.value, found.error, achieved, found.limit, status
    units = {"value": located.model.time_unit if sized == "time" else None, "achieved": chosen.value_unit()}
    printout = marked(Printout("", columns, [row], units), chosen.regime.simulation)
    show(printout._replace(footnote=_footnote(found, sized, chosen.regime.simulation)), form)
    if found.limit in _LIMITS:
        note(_LIMITS[found.limit])
