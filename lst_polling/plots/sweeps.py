"""The curves of a study."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted, suggest
from lst_polling.plots import canvas
from lst_polling.plots.lettering import literal, typeset
from lst_polling.studies.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (8.0, 4.6)
_CURVES, _NAMED_CURVES, _ROWS = 1_000, 10, 1_000_000
_MARKERS = {"unstable": "^", "infinite": "d", "failed": "X", "invalid": "s", "zero": "v", "undefined": "P"}
"""For what has no place on the scale."""

Row = dict[str, Any]


def _word(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_word, value))})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _is_numeric(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) and math.isfinite(value) for value in values)


def _matches(value: Any, wanted: Any) -> bool:
    """As it reads in the legend, so that 0.3 finds 0.30000000000000004 and text from a command line finds a number."""
    if isinstance(value, int | float) and isinstance(wanted, str):
        try:
            wanted = float(wanted)
        except ValueError:
            return False
    return _word(value).replace(" ", "").strip("()") == _word(wanted).replace(" ", "").strip("()")


def _measure(results: Results, measure: str | int) -> str:
    if isinstance(measure, int) and -len(results.measures) <= measure < len(results.measures):
        return results.measures[measure]
    if measure not in results.measures:
        raise ModelError(f"the study has no measure {quoted(measure)}; {suggest(measure, results.measures)}")
    return str(measure)


def _selected(results: Results, measure: str, where: Mapping[str, Any]) -> list[Row]:
    rows: list[Row] = []
    for row in results:
        if row["measure"] == measure and all(row[k] is None or _matches(row[k], v) for k, v in where.items()):
            rows.append(row)
            limits.check("the number of values in the picture", len(rows), _ROWS, "choose some with where")
    if not rows:
        for key, wanted in where.items():
            if key in results.sweep and not any(_matches(value, wanted) for value in results.sweep[key]):
                choices = suggest("", map(_word, results.sweep[key]))
                raise ModelError(f"where has {quoted(wanted)} for {quoted(key)}, which never takes it; {choices}")
        raise ModelError(
            f"no finished case has {quoted(measure)}{' there; change where' if where else '; run the study'}"
        )
    return rows


def _is_wide(values: Any, ratio: float) -> bool:
    positive = values[(values > 0) & (values < np.inf)]
    return bool(len(positive) and not (values < 0).any() and positive.max() > ratio * positive.min())


def _trouble(row: Row, logy: bool) -> str | None:
    if row["status"] not in ("ok", "inaccurate"):
        return row["status"]
    if not math.isfinite(row["value"]):
        return "undefined" if math.isnan(row["value"]) else "infinite"
    return "zero" if logy and row["value"] <= 0 else None


def _draw_curve(ax: "Axes", x: Any, rows: list[Row], height: float, logy: bool, style: dict[str, Any]) -> set[str]:
    """Returns the troubles that it marked, at `height` above the frame."""
    troubles = np.array([_trouble(row, logy) or "" for row in rows])
    y = np.where(troubles == "", [row["value"] for row in rows], np.nan)
    (line,) = ax.plot(x, y, **{"marker": "o" if len(x) <= 40 else "", "markersize": 4, **style})
    missed = (troubles == "") & [row["status"] == "inaccurate" for row in rows]
    canvas.mark_missed(ax, x[missed], y[missed], 8)
    ax.update_datalim(np.column_stack([x, np.ones(len(x))]), updatey=False)
    for trouble in (found := set(troubles.tolist()) - {""}):
        at, marker = x[troubles == trouble], _MARKERS.get(trouble, "X")
        place = {"transform": ax.get_xaxis_transform(), "clip_on": False, "scalex": False, "scaley": False}
        ax.plot(at, np.full(len(at), height), marker, color=line.get_color(), markersize=5, gid=trouble, **place)  # type: ignore[arg-type]
    return found


def study(
    results: Results,
    measure: str | int,
    ax: "Axes | None",
    against: str | None,
    where: Mapping[str, Any],
    logx: bool | None,
    logy: bool | None,
    style: dict[str, Any],
) -> "Axes":
    """See `lst_polling.plots.study`."""
    canvas.check_axes(ax)
    from matplotlib import colormaps

    keys, measure = [*results.sweep, "x"], _measure(results, measure)
    for key in [*where, *([] if against is None else [against])]:
        if key not in keys:
            raise ModelError(f"the study does not vary {quoted(key)}; {suggest(key, keys)}")
    rows = _selected(results, measure, where)
    values = {key: list(dict.fromkeys(row[key] for row in rows)) for key in keys}
    across = against or max(keys, key=lambda key: (len(values[key]) > 1 and _is_numeric(values[key]), len(values[key])))
    others = [key for key in keys if key != across and len(values[key]) > 1]
    curves = defaultdict[tuple[Any, ...], list[Row]](list)
    for row in rows:
        curves[tuple(row[key] for key in others)].append(row)
    limits.check("the number of curves", len(curves), _CURVES, "fix some keys with where")

    ax, numeric = canvas.axes(ax, SIZE), _is_numeric(values[across])
    place = {value: value if numeric else k for k, value in enumerate(values[across])}
    places = np.array(list(place.values()), dtype=float)
    if logx is None:
        logx = numeric and places.min() > 0 and _is_wide(places, 50) and np.median(places) < places.max() / 5
    if logy is None:
        logy = _is_wide(np.array([row["value"] for row in rows]), 100)
    ax.set(xscale="log" if logx and numeric else "linear", yscale="log" if logy else "linear")
    named = set(np.linspace(0, len(curves) - 1, _NAMED_CURVES).round().tolist())
    # Each curve with gaps has its own line of marks above the frame, so that none hides another.
    troubled = [chosen for chosen, curve in curves.items() if any(_trouble(row, logy) for row in curve)]
    spacing, troubles = min(0.03, 0.15 / max(len(troubled), 1)), set[str]()
    for k, (chosen, curve) in enumerate(curves.items()):
        curve.sort(key=lambda row: place[row[across]])
        settings = [literal(f"{key} = {_word(value)}", 40) for key, value in zip(others, chosen, strict=True)]
        name = (", " if sum(map(len, settings)) < 40 else ",\n").join(settings) or literal(measure, 40)
        own: dict[str, Any] = {"label": name if k in named else None}
        if len(curves) > _NAMED_CURVES:
            own["color"] = colormaps["viridis"](0.9 * k / len(curves))
        if not numeric:
            own |= {"linestyle": ":", "marker": "o"}
        height = 1.025 + spacing * (troubled.index(chosen) if chosen in troubled else 0)
        troubles |= _draw_curve(ax, np.array([place[row[across]] for row in curve]), curve, height, logy, own | style)
    for trouble in sorted(troubles):
        ax.plot([], [], _MARKERS.get(trouble, "X"), color="0.3", markersize=5, label=f"{trouble} (above the frame)")
    ax.autoscale_view()
    if not numeric:
        names = ["" if value is None else literal(_word(value), max(70 // len(place), 12)) for value in place]
        ax.set_xticks(places, names, fontsize="small", rotation=90 * (len(place) > 6))
        typeset(*ax.get_xticklabels())
    fixed = [
        f"{key} = {_word(values[key][0])}" for key in keys if key not in (across, *others) and values[key] != [None]
    ]
    if (finished := results.finished()) < results.cases:
        fixed.append(f"{finished:,} of {results.cases:,} cases are finished")
    typeset(
        ax.set_xlabel(literal(across if values[across] != [None] else "")),
        ax.set_ylabel(literal(measure, 40)),
        ax.set_title(literal(", ".join(fixed)), fontsize="medium", y=1.01 + spacing * len(troubled)),
    )
    ax.grid(True, alpha=0.3)
    title = f"{len(named)} of {len(curves):,} curves" if len(curves) > _NAMED_CURVES else None
    outside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    canvas.legend(ax, title=title, **(outside if ax.figure.get_layout_engine() else {}))
    return ax
