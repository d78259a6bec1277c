"""The command `plot`."""

import io
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from lst_polling.cli import choice, progress
from lst_polling.cli.app import note, warn
from lst_polling.errors import ModelError

# No date, so that a picture under version control changes only with its content.
_FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_CURVES, _PANELS = 20, 12
_QUANTITY = "pdf (the default; for counts: pmf), cdf, sf or logsf."


def _format(out: Path) -> str:
    if (ending := out.suffix.lower()[1:]) not in _FORMATS:
        raise ModelError(f"--out is {out}; its name must end in .png, .svg or .pdf")
    if not os.path.isdir(out.parent):
        raise ModelError(f"--out is {out}, whose folder does not exist; create it, or check the name")
    return ending


def _ends(option: str, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.replace(":", ",").split(","))
    except ValueError:
        raise ModelError(f"{option} is {text!r}; it must be two numbers, such as 0,20") from None
    return low, high


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _refuse(options: dict[str, Any], subject: str) -> None:
    for name in options:
        raise ModelError(f"--{name.replace('_', '-')} does not apply to {subject}; remove it")


def _figure(size: tuple[float, float]) -> Any:
    """One that pyplot does not know, so that no display or backend is looked for."""
    from lst_polling.plots.canvas import require_matplotlib

    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(size, layout="constrained")


def _study(file: Path, measure: str | None = None, where: list[str] | None = None, **options: Any) -> Any:
    from lst_polling import limits, plots
    from lst_polling.plots.sweeps import SIZE
    from lst_polling.studies import Results

    results, fixed = Results(file), {}
    for entry in where or ():
        key = max((key for key in (*results.sweep, "x") if entry.startswith(f"{key}=")), key=len, default=None)
        if "=" not in entry:
            raise ModelError(f"--where is {entry!r}; it must be KEY=VALUE")
        key = key or entry.partition("=")[0]
        fixed[key.strip()] = entry[len(key) + 1 :].strip()
    numbered = {str(number): name for number, name in enumerate(results.measures, 1) if measure not in results.measures}
    measures = results.measures if measure is None else [numbered.get(measure, measure)]
    limits.check("the number of measures", len(measures), _PANELS, "choose one with --measure")
    figure = _figure((SIZE[0], SIZE[1] if len(measures) == 1 else 3.6 * len(measures)))
    for ax, name in zip(figure.subplots(len(measures), squeeze=False)[:, 0], measures, strict=True):
        plots.study(results, ax, measure=name, where=fixed, **options)
    for status in results.statuses().keys() & {"inaccurate", "failed"}:
        warn(f"the study has {status} rows, the first in case {': '.join(map(str, results._example(status)))}")
    return figure


def _distributions(file: Path, each: bool, which: dict[str, Any]) -> list[Any]:
    from lst_polling import limits

    system = choice.open_model(file)
    if not each:
        return [choice.distribution(system, **which)]
    if "total" in which.get("of", "").lower():
        _refuse({"each": None}, "a total")
    names = choice.queue_names(system.names, which.pop("queue", system.names))
    limits.check("the number of curves", len(names), _CURVES, "name some with --queue")
    return [choice.distribution(system, queue=[name], **which) for name in names]


def _model(distributions: list[Any], quantity: str | None, options: dict[str, Any]) -> Any:
    from lst_polling.model.schema import keyword
    from lst_polling.plots.contours import SIZE

    quantity = keyword(quantity) if quantity else "sf" if "down_to" in options or options.get("logx") else None
    quantity = {"tail": "sf", "density": None}.get(quantity or "", quantity)
    if joint := hasattr(distributions[0], "names"):
        _refuse({name: None for name in ("down_to", "logx") if name in options}, "a joint picture (see --each)")
    elif "ylim" in options:
        _refuse({"ylim": None}, "the picture of one queue")
    figure = _figure(SIZE if joint else (6.8, 4.2))
    ax = figure.add_subplot()
    for distribution in distributions:
        distribution.plot(quantity, ax, **options)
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
    down_to: Annotated[float | None, typer.Option(metavar="P", help="The least probability of a tail.")] = None,
    xlim: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="The range of x.")] = None,
    ylim: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="The range of a second queue.")] = None,
    logx: Annotated[bool | None, typer.Option("--logx/--linear-x", help="For a tail or a study.")] = None,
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
    """Draw a density, a tail, a joint distribution or a study's curves.

    \b
    lst-polling plot two_queues --queue voice --out density.png
    lst-polling plot two_queues sf --each --down-to 1e-30 --out tails.svg
    lst-polling plot two_queues --queue voice,data --out joint.pdf
    lst-polling plot results.db --out study.png
    """
    out = out.expanduser()
    ending, which = _format(out), _given(of=of, queue=queue or None, at=at, part=part, visit=visit)
    for_model = _given(down_to=down_to, xlim=_ends("--xlim", xlim), ylim=_ends("--ylim", ylim))
    for_model |= _given(tol=tol, method=method and method.strip().lower(), digits=digits)
    for_study = _given(measure=measure, against=against, where=where or None, logy=logy)
    if choice.is_result_file(file.expanduser()):
        if quantity:
            raise ModelError(f"a result file takes no QUANTITY; remove {quantity!r}, and choose with --measure")
        _refuse(which | for_model | _given(each=each or None), "a result file")
        figure = _study(file, logx=logx, **for_study)
    else:
        distributions = _distributions(file, each, which)
        _refuse(for_study, "a model")
        with progress.shown("drawing"):
            figure = _model(distributions, quantity, for_model | _given(logx=logx, n_jobs=jobs))
    picture = io.BytesIO()  # a failure in drawing leaves an older file as it was
    figure.savefig(picture, format=ending, dpi=dpi, metadata=_FORMATS[ending])
    out.write_bytes(picture.getvalue())
    note(f"wrote {out}")
