"""The picture of a study: one measure against one swept key."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from inversion.arithmetic import Floats
from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.interface.text import with_unit
from lst_polling.model.schema import keyword, quoted, suggest
from lst_polling.plots import canvas
from lst_polling.plots.canvas import Style
from lst_polling.plots.lettering import literal, typeset
from lst_polling.systems.measures import MEASURES, QUANTITIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lst_polling.studies.results import Results, Units

Row: TypeAlias = dict[str, Any]
"""A row of `Results`, by the names of its columns."""
Setting: TypeAlias = float | str | tuple[float, ...] | None
"""The value of a swept key, or a measure's point."""

SIZE = (8.0, 4.6)
_MOST_CURVES = 1_000
_MOST_ROWS = 1_000_000
"""These two limits were chosen to keep the time and the memory of a picture small."""
_NAMED_CURVES = 10
"""Matplotlib has this many colours by default. More curves are shaded in order, and the legend names this many."""
_MARKED_POINTS = 40
"""A curve with more points has no dots."""
_GAP_MARKERS = {"unstable": "^", "infinite": "d", "failed": "X", "invalid": "s", "zero": "v", "undefined": "P"}
"""The marks above the frame, for each reason why a row can have no place on the scale."""


def _word(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_word, value))})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _is_numeric(values: Iterable[Setting]) -> bool:
    return all(isinstance(value, int | float) and math.isfinite(value) for value in values)


def _matches(value: Setting, wanted: object) -> bool:
    """Compare them as they read in the legend, so that 0.3 and "0.3" both find 0.30000000000000004."""
    if isinstance(value, int | float) and isinstance(wanted, str):
        try:
            wanted = float(wanted)
        except ValueError:
            return False
    return _word(value).replace(" ", "").strip("()") == _word(wanted).replace(" ", "").strip("()")


def _measure_name(results: "Results", measure: str | int) -> str:
    if isinstance(measure, int) and -len(results.measures) <= measure < len(results.measures):
        return results.measures[measure]
    if measure not in results.measures:
        raise ModelError(f"the study has no measure {quoted(measure)}; {suggest(measure, results.measures)}")
    return str(measure)


def _selected_rows(results: "Results", measure: str, where: Mapping[str, object]) -> list[Row]:
    rows: list[Row] = []
    for row in results:
        if row["measure"] == measure and all(row[k] is None or _matches(row[k], v) for k, v in where.items()):
            rows.append(row)
            limits.check("the number of values in the picture", len(rows), _MOST_ROWS, "choose some with where")
    if rows:
        return rows
    for key, wanted in where.items():
        if key in results.sweep and not any(_matches(value, wanted) for value in results.sweep[key]):
            choices = suggest("", map(_word, results.sweep[key]))
            raise ModelError(f"where has {quoted(wanted)} for {quoted(key)}, which never takes it; {choices}")
    raise ModelError(f"no finished case has {quoted(measure)}{' there; change where' if where else '; run the study'}")


def _grouped(rows: list[Row], keys: list[str]) -> list[list[Row]]:
    """The rows of each combination of the keys' values."""
    groups = defaultdict[tuple[Setting, ...], list[Row]](list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    limits.check("the number of curves", len(groups), _MOST_CURVES, "fix some keys with where")
    return list(groups.values())


def _key_unit(units: "Units", key: str, row: Row) -> str | None:
    """The unit of "time", of the point "x" in a row, or of a swept key whose path tells what it is."""
    time, work = units.time, units.work
    if key == "x":
        values = [measures[row["of"]].values for measures in MEASURES.values() if row["of"] in measures]
        is_value = values and QUANTITIES[row["quantity"]].argument == "x"
        return {"time": time, "work": work}.get(values[0]) if is_value else None
    *path, last = map(keyword, key.split("."))
    if last in ("rate", "arrival_rate", "retrial_rate"):
        return time and f"per {time}"
    if last == "speed":
        return time and work and f"{work} per {time}"
    if path[-1:] == ["discipline"]:
        return {"time": time, "work": work}.get(last)
    # A law stands for its constant value, and its parameters of location have the unit of the law.
    holders = path[1:] if last in ("mean", "value", "low", "high") else [last]
    if {"time", "switchover", "switchover_to", "setup", "glue", "service"} & {*holders}:
        return time
    return work if "jobs" in holders else None


def _setting(key: str, value: Setting, unit: str | None) -> str:
    """Such as "voice.switchover = 0.5 ms"."""
    return f"{key} = {_word(value)}" + (f" {unit}" if unit and not isinstance(value, str) else "")


def _curve_name(row: Row, units: dict[str, str | None]) -> str:
    settings = [literal(_setting(key, row[key], unit), 40) for key, unit in units.items()]
    return (", " if sum(map(len, settings)) < 40 else ",\n").join(settings) or literal(row["measure"], 40)


def _spans(values: Floats, ratio: float) -> bool:
    """Whether no value is negative, and the greatest is over `ratio` times the least positive one."""
    positive = values[(values > 0) & (values < np.inf)]
    return bool(len(positive) and not (values < 0).any() and positive.max() > ratio * positive.min())


def _gap(row: Row, logy: bool) -> str:
    """Why the row has no place on the scale; empty if it has one."""
    if row["status"] not in ("ok", "inaccurate"):
        return row["status"]
    if not math.isfinite(row["value"]):
        return "undefined" if math.isnan(row["value"]) else "infinite"
    return "zero" if logy and row["value"] <= 0 else ""


def _draw_curve(ax: "Axes", x: Floats, rows: list[Row], mark_height: float, style: Style) -> set[str]:
    """Draw one curve, with its gaps marked at a height above the frame, and return the reasons for the gaps."""
    gaps = np.array([_gap(row, ax.get_yscale() == "log") for row in rows])
    y = np.where(gaps == "", [row["value"] for row in rows], np.nan)
    (line,) = ax.plot(x, y, **{"marker": "o" if len(x) <= _MARKED_POINTS else "", "markersize": 4, **style})
    if rows[0].get("method") == "simulation":
        errors = np.array([row["error"] for row in rows])
        errors[np.isinf(errors)] = np.nan  # such a value is flagged, and gets a cross in place of a bar
        ax.vlines(x, np.maximum(y - errors, 0), y + errors, color=line.get_color(), linewidth=1)
    missed = (gaps == "") & [row["status"] == "inaccurate" for row in rows]
    canvas.mark_missed(ax, x[missed], y[missed], 8)
    ax.update_datalim(np.column_stack([x, np.ones(len(x))]), updatey=False)
    reasons = set(gaps.tolist()) - {""}
    above: Style = {"transform": ax.get_xaxis_transform(), "clip_on": False, "scalex": False, "scaley": False}
    for reason in sorted(reasons):
        at = x[gaps == reason]
        marker = _GAP_MARKERS.get(reason, "X")
        ax.plot(at, np.full(len(at), mark_height), marker, color=line.get_color(), markersize=5, gid=reason, **above)
    return reasons


def _draw_curves(
    ax: "Axes",
    curves: list[list[Row]],
    across: str,
    places: dict[Setting, float],
    others: dict[str, str | None],
    style: Style,
) -> float:
    """Draw the curves and the legend, and return the height, in frames, up to which there are marks.

    `others` has the keys that tell the curves apart, each with its unit.
    """
    from matplotlib import colormaps

    named = set(np.linspace(0, len(curves) - 1, _NAMED_CURVES).round().tolist())
    # Each curve with gaps has its own line of marks above the frame, so that none hides another.
    with_gaps = [k for k, curve in enumerate(curves) if any(_gap(row, ax.get_yscale() == "log") for row in curve)]
    spacing = min(0.03, 0.15 / max(len(with_gaps), 1))
    reasons = set[str]()
    for k, curve in enumerate(curves):
        rows = sorted(curve, key=lambda row: places[row[across]])
        own: Style = {"label": _curve_name(rows[0], others) if k in named else None}
        if len(curves) > _NAMED_CURVES:
            own["color"] = colormaps["viridis"](0.9 * k / len(curves))
        height = 1.025 + spacing * (with_gaps.index(k) if k in with_gaps else 0)
        reasons |= _draw_curve(ax, np.array([places[row[across]] for row in rows]), rows, height, own | style)
    for reason in sorted(reasons):
        marker = _GAP_MARKERS.get(reason, "X")
        canvas.add_key(ax, f"{reason} (above the frame)", marker=marker, linestyle="none", markersize=5)
    ax.autoscale_view()
    title = f"{len(named)} of {len(curves):,} curves" if len(curves) > _NAMED_CURVES else None
    canvas.legend(ax, beside=True, title=title)
    return 1.01 + spacing * len(with_gaps)


def _value_label(units: "Units", row: Row) -> str:
    """The measure's name and unit, and the formula of a probability."""
    name = literal(with_unit(row["measure"], units.measures[row["measure"]]), 48)
    is_probability = row["quantity"] in ("sf", "cdf", "logsf", "pmf")
    return f"{name}\n{QUANTITIES[row['quantity']].meaning.replace('<=', '≤')}" if is_probability else name


def _name_ticks(ax: "Axes", settings: list[Setting]) -> None:
    """Write settings that are not numbers at 0, 1, 2, ... on the horizontal axis."""
    names = ["" if value is None else literal(_word(value), max(70 // len(settings), 12)) for value in settings]
    ax.set_xticks(range(len(names)), names, fontsize="small", rotation=90 if len(names) > 6 else 0)
    typeset(*ax.get_xticklabels())


def study(
    results: "Results | str | os.PathLike[str]",
    ax: "Axes | None" = None,
    *,
    measure: str | int = 0,
    against: str | None = None,
    where: Mapping[str, object] | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
    **style: Any,
) -> "Axes":
    """Draw one measure of a study against one swept key, with a curve for each combination of the others.

    Cases with no value, such as unstable and failed ones, are marked above the frame in their curve's colour.
    Simulated values have bars for their 95% intervals.

    Parameters
    ----------
    results : Results or path
        What `Study.run` returned, or its result file.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new pyplot figure.
    measure : str or int
        A name or a position in `results.measures`. By default the first.
    against : str, optional
        A swept key, "time", or "x" for the measure's points. By default the numeric one with the most values.
    where : dict, optional
        The one value to keep of some keys, or of "time" or "x".
    logx, logy : bool, optional
        By default a scale is logarithmic if its values span decades.
    **style
        For Matplotlib's `plot`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> mean = lp.studies.Measure("mean", queue="voice")
    >>> results = lp.studies.Study(lp.examples.path("two_queues"), {"voice.input.rate": [0.5, 1, 2]}, mean).run()
    >>> lp.plots.study(results, Figure().add_subplot()).get_xlabel()
    'voice.input.rate'
    """
    from lst_polling.studies.results import Results, units_of  # here, so that other pictures load no studies

    if isinstance(results, str | os.PathLike):
        results = Results(results)
    if not isinstance(results, Results):
        raise ModelError(f"{results!r:.80} is not the results of a study; give what its run() returns, or its file")
    canvas.check_axes(ax)
    where = where or {}
    keys = [*results.sweep, *(key for key in ("time", "x") if key in results.columns)]
    measure = _measure_name(results, measure)
    for key in [*where, *([] if against is None else [against])]:
        if key not in keys:
            raise ModelError(f"the study does not vary {quoted(key)}; {suggest(key, keys)}")
    rows = _selected_rows(results, measure, where)
    values = {key: list(dict.fromkeys(row[key] for row in rows)) for key in keys}
    across = against or max(keys, key=lambda key: (len(values[key]) > 1 and _is_numeric(values[key]), len(values[key])))
    others = [key for key in keys if key != across and len(values[key]) > 1]
    curves = _grouped(rows, others)

    numeric = _is_numeric(values[across])
    places = {value: value if numeric else k for k, value in enumerate(values[across])}
    if logx is None:  # for values that are spread geometrically: they span decades, and crowd at the low end
        x = np.array(list(places.values()), dtype=float)
        logx = x.min() > 0 and _spans(x, 50) and np.median(x) < x.max() / 5
    if logy is None:
        logy = _spans(np.array([row["value"] for row in rows]), 100)
    ax = canvas.axes(ax, SIZE)
    ax.set(xscale="log" if logx and numeric else "linear", yscale="log" if logy else "linear")
    style = canvas.normalised(style)
    if not numeric:
        style = {"linestyle": ":", "marker": "o"} | style
    units = {key: _key_unit(units_of(results), key, rows[0]) for key in keys}
    top = _draw_curves(ax, curves, across, places, {key: units[key] for key in others}, style)
    if not numeric:
        _name_ticks(ax, values[across])

    fixed = [key for key in keys if key not in (across, *others) and values[key] != [None]]
    remarks = [_setting(key, values[key][0], units[key]) for key in fixed]
    if rows[0].get("method") == "simulation":
        remarks.append("simulated, with 95% intervals")
    if (finished := results.finished()) < results.cases:
        remarks.append(f"{finished:,} of {results.cases:,} cases are finished")
    typeset(
        ax.set_xlabel(
            literal(with_unit(across, units[across] if numeric else None) if values[across] != [None] else "")
        ),
        ax.set_ylabel(_value_label(units_of(results), rows[0])),
        ax.set_title(literal(", ".join(remarks)), fontsize="medium", y=top),
    )
    ax.grid(True, alpha=0.3)
    return ax
