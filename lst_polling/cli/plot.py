"""The command `plot`."""

import io
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lst_polling.cli import choice, progress
from lst_polling.cli.app import note, warn
from lst_polling.cli.log_options import Columns, Spelling, TimeUnitOption, open_log
from lst_polling.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lst_polling.cli.plot_curves import Curve
    from lst_polling.files.log import Log

Options = dict[str, Any]
"""The options that were given, under the names of the arguments that they become."""

_METADATA: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""For each format. It has no date, so that a picture under version control changes only with its content."""
_MOST_PANELS = 12
_PANEL_HEIGHT = 3.6
_LEGEND_WIDTH = 2.8
"""In inches, as the height is. A legend beside the frame gets this much more room."""
_QUANTITY = "pdf (the default; for counts: pmf), cdf, sf or logsf. With many times the default is mean."


def _format(out: Path) -> str:
    if (ending := out.suffix.lower()[1:]) not in _METADATA:
        raise ModelError(f"--out is {out}; its name must end in .png, .svg or .pdf")
    if not os.path.isdir(out.parent):
        raise ModelError(f"--out is {out}, whose folder does not exist; create it, or check the name")
    return ending


def _pair(option: str, text: str | None, example: str = "0,20") -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.replace(":", ",").split(","))
    except ValueError:
        raise ModelError(f"{option} is {text!r}; it must be two numbers, such as {example}") from None
    return low, high


def _given(**options: object) -> Options:
    return {name: value for name, value in options.items() if value is not None}


def _refuse(given: Options, subject: str, names: Iterable[str] | None = None) -> None:
    """Refuse the given options, or those of them that have these names."""
    for name in given:
        if names is None or name in names:
            raise ModelError(f"--{name.replace('_', '-')} does not apply to {subject}; remove it")


def _figure(width: float, height: float) -> "Figure":
    """A figure that pyplot does not know, so that no display or backend is looked for."""
    from lst_polling.plots.canvas import require_matplotlib

    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def _fixed_keys(entries: list[str], keys: Iterable[str]) -> dict[str, str]:
    """The values of --where. A key may itself hold an equals sign, so the longest known one is taken."""
    fixed = {}
    for entry in entries:
        if "=" not in entry:
            raise ModelError(f"--where is {entry!r}; it must be KEY=VALUE")
        key = max((key for key in keys if entry.startswith(f"{key}=")), key=len, default=entry.partition("=")[0])
        fixed[key.strip()] = entry[len(key) + 1 :].strip()
    return fixed


def _study_figure(file: Path, measure: str | None = None, where: list[str] | None = None, **options: Any) -> "Figure":
    from lst_polling import limits, plots
    from lst_polling.plots.sweeps import SIZE
    from lst_polling.studies.results import Results, first_case

    results = Results(file)
    fixed = _fixed_keys(where or [], results.columns)
    numbered = {str(number): name for number, name in enumerate(results.measures, 1) if measure not in results.measures}
    measures = results.measures if measure is None else [numbered.get(measure, measure)]
    limits.check("the number of measures", len(measures), _MOST_PANELS, "choose one with --measure")
    figure = _figure(SIZE[0], max(SIZE[1], _PANEL_HEIGHT * len(measures)))
    for ax, name in zip(figure.subplots(len(measures), squeeze=False)[:, 0], measures, strict=True):
        plots.study(results, ax, measure=name, where=fixed, **options)
    for status in results.statuses().keys() & {"inaccurate", "failed"}:
        warn(f"the study has {status} rows, the first in case {': '.join(map(str, first_case(results, status)))}")
    return figure


def _read_log(columns: Columns, spelling: Spelling, time_unit: str | None, model_unit: str | None) -> "Log":
    """The log of --log."""
    if not columns.time:
        raise ModelError("--log needs --log-time, the column of the arrival times; add it")
    try:
        return open_log(columns, spelling, time_unit, model_unit)
    except ModelError as error:  # its remedies name the flags of replay, which mean other things here
        raise ModelError(re.sub(r"--(time|queue|size)\b(?!-)", r"--log-\1", str(error))) from None


def _quantity(typed: str | None, times: tuple[float, ...] | None, options: Options) -> str | None:
    """What to draw: "mean" stands for the picture against time, and None for the density."""
    from lst_polling.model.schema import keyword

    if typed:
        return {"tail": "sf", "density": None}.get(keyword(typed), keyword(typed))
    if "down_to" in options:
        return "sf"
    if times and len(times) > 1:
        return "mean"
    return "sf" if options.get("logx") else None


def _model_figure(chosen: list["Curve"], quantity: str | None, options: Options) -> "Figure":
    from lst_polling.interface.multivariate import Multivariate
    from lst_polling.plots import contours, curves, draw

    if isinstance(chosen[0].distribution, Multivariate):
        _refuse(options, "a joint picture (see --each)", ["down_to", "logx", "band"])
        figure = _figure(*contours.SIZE)
    else:
        _refuse(options, "the picture of one queue", ["ylim"])
        if quantity == "mean":
            _refuse(options, "a picture against time", ["down_to"])
        else:
            _refuse(options, "this picture, only to one against many times", ["band"])
        figure = _figure(*curves.SIZE)
    ax = figure.add_subplot()
    for distribution, style in chosen:
        draw(distribution, quantity, ax, **options, **style)
    if (legend := ax.get_legend()) and legend.get_bbox_to_anchor().x0 > ax.bbox.x1:
        figure.set_figwidth(figure.get_figwidth() + _LEGEND_WIDTH)
    return figure


def plot(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="MODEL", help="A model file, a shipped example, or the result file of a study.", readable=False
        ),
    ],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="It ends in .png, .svg or .pdf.")],
    quantity: Annotated[str | None, typer.Argument(metavar="[QUANTITY]", help=_QUANTITY)] = None,
    queue: choice.QueueOption = None,
    each: Annotated[bool, typer.Option("--each", help="A curve for each queue that is named, or for all.")] = False,
    of: choice.OfOption = None,
    at: choice.AtOption = None,
    part: choice.PartOption = None,
    visit: choice.VisitOption = None,
    traffic: choice.TrafficOption = None,
    time: choice.TimeOption = None,
    initial: choice.InitialOption = None,
    band: Annotated[
        str | None, typer.Option(metavar="P,Q", help="The quantiles of a picture against time; 0.05,0.95 by default.")
    ] = None,
    *,
    run: choice.RunOptions,
    beside: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="MODEL",
            help="Draw this model too. --simulate then applies to the models with no exact solution or, "
            "if all have one, to the first.",
            readable=False,
        ),
    ] = None,
    beside_gated: Annotated[
        bool,
        typer.Option(
            "--beside-gated",
            help="Draw the same model too with gated in place of limited service, and no capacity or skip_if_empty.",
        ),
    ] = False,
    log: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Draw a replay of this log beside the model. Files are given as for replay."),
    ] = None,
    log_time: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="The log's arrival times.")] = None,
    log_queue: Annotated[str | None, typer.Option(metavar="COLUMN", help="The queue of each arrival in it.")] = None,
    log_size: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN[=FACTOR]", help="The work of each arrival in it.")
    ] = None,
    time_unit: TimeUnitOption = None,
    spelling: Spelling,
    down_to: Annotated[float | None, typer.Option(metavar="P", help="The least probability of a tail.")] = None,
    xlim: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="The range of x.")] = None,
    ylim: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="The range of a second queue.")] = None,
    logx: Annotated[bool | None, typer.Option("--logx/--linear-x", help="For a tail, times or a study.")] = None,
    logy: Annotated[bool | None, typer.Option("--logy/--linear-y", help="For a study.")] = None,
    measure: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a study: one measure, by name or from 1; by default all.")
    ] = None,
    against: Annotated[str | None, typer.Option(metavar="KEY", help="For a study: the horizontal axis.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="For a study: keep this value of a key.")
    ] = None,
    tol: Annotated[
        float | None, typer.Option(metavar="T", help="The error allowed; by default what suits a picture.")
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="auto, euler or talbot.")] = None,
    digits: choice.DigitsOption = None,
    jobs: choice.JobsOption = -1,
    dpi: Annotated[int, typer.Option(metavar="N", min=30, max=600, help="Pixels per inch of a PNG file.")] = 120,
) -> None:
    """Draw a density, a tail, a joint distribution, a transient or a study's curves.

    \b
    lst-polling plot two_queues --queue voice --out density.png
    lst-polling plot two_queues sf --each --down-to 1e-30 --out tails.svg
    lst-polling plot two_queues --queue voice,data --out joint.pdf
    lst-polling plot two_queues --queue data --time 0:60:61 --initial data=6 --out drain.png
    lst-polling plot capped.toml sf --of waiting_time --simulate --beside-gated --out cost.png
    lst-polling plot fitted.toml sf --of sojourn_time --log requests.csv --log-time at -o log.png
    lst-polling plot results.db --out study.png
    """
    out = out.expanduser()
    ending = _format(out)
    measure_options = _given(of=of, at=at, part=part, visit=visit)
    drawing = _given(down_to=down_to, xlim=_pair("--xlim", xlim), ylim=_pair("--ylim", ylim))
    drawing |= _given(band=_pair("--band", band, "0.01,0.99"))
    drawing |= _given(tol=tol, method=method and method.strip().lower(), digits=digits)
    for_study = _given(measure=measure, against=against, where=where, logy=logy)
    if log:
        _refuse(_given(time=time, traffic=traffic), "a replay (the log's column of times is --log-time)")
    else:
        for_log = _given(log_time=log_time, log_queue=log_queue, log_size=log_size, sheet=spelling.sheet)
        _refuse(for_log | _given(time_unit=time_unit, **vars(spelling)), "a picture without --log")
    # A replay takes a seed too, for the sizes and times that the log lacks.
    simulation = None if log and not run.is_asked else run.simulation()

    if choice.is_result_file(file.expanduser()):
        if quantity:
            raise ModelError(f"a result file takes no QUANTITY; remove {quantity!r}, and choose with --measure")
        for_model = _given(queue=queue, each=each or None, traffic=traffic, time=time, initial=initial)
        for_model |= _given(simulate=simulation, log=log, beside=beside, beside_gated=beside_gated or None)
        _refuse(measure_options | for_model | drawing, "a result file")
        figure = _study_figure(file, logx=logx, **for_study)
    else:
        from lst_polling.cli import plot_curves

        sources = plot_curves.sources([file, *(beside or ())], beside_gated, traffic, simulation, jobs)
        _refuse(for_study, "a model")
        if log:
            columns = Columns(log, log_time or [], log_queue, log_size)
            arrivals = _read_log(columns, spelling, time_unit, sources[0].solver.system.time_unit)
            sources = plot_curves.with_replay(sources, arrivals, run.seed or 0, jobs)
        drawing |= _given(logx=logx, n_jobs=jobs)
        times = choice.times(time)
        quantity = _quantity(quantity, times, drawing)
        # The picture against time has one curve for all times, and any other picture has a curve for each.
        times_by_curve = [times] if quantity == "mean" or not times else [(one,) for one in times]
        measure_options["initial"] = choice.initial(initial)
        with progress.shown("drawing"):
            curves = plot_curves.curves(sources, queue, each, times_by_curve, **measure_options)
            figure = _model_figure(curves, quantity, drawing)
    picture = io.BytesIO()  # so that a failure in drawing leaves an older file as it was
    figure.savefig(picture, format=ending, dpi=dpi, metadata=_METADATA[ending])
    out.write_bytes(picture.getvalue())
    note(f"wrote {out}")
