"""The picture of two coordinates: contours, or cells for a lattice, with the marginals beside them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.distributions.options import Accuracy
from lst_polling.errors import ModelError
from lst_polling.plots import canvas, ranges
from lst_polling.plots.lettering import literal, typeset, unescaped
from lst_polling.plots.masses import Masses, ceiling, masses
from lst_polling.plots.ranges import Span
from lst_polling.plots.subjects import PMF_TOLERANCE, TOLERANCE, Joint, check_quantity, take_accuracy
from lst_polling.plots.surfaces import Surface, marginals, surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.8, 6.0)
_TOLERANCE, _CELL_TOLERANCE = 1e-3, 1e-6


def _levels(found: Surface, quantity: str) -> Floats:
    """Round values from 1, 2, 5, 10, ..., or even ones if they span less than a decade."""
    from matplotlib.ticker import MaxNLocator

    heights = np.nan_to_num(np.asarray(found.found.value, dtype=float), posinf=0)
    if not (top := heights.max()) > 0:
        return np.empty(0)
    if quantity == "cdf":
        return np.linspace(0, 1, 11)
    bottom = max(heights.min(), top * 1e-6)
    if quantity != "sf":  # the outer level encloses 99% of the mass in the picture, and a pole sets no level
        order = np.argsort(-heights, axis=None)
        mass = np.cumsum((heights * np.outer(np.gradient(found.x), np.gradient(found.y))).ravel()[order])
        top, bottom = heights.ravel()[order][np.searchsorted(mass, mass[-1] * np.array([0.02, 0.99]))]
    if top < 10 * bottom:
        even = np.asarray(MaxNLocator(8).tick_values(0, top))
        return even[even > 0]
    decades = 10.0 ** np.arange(math.floor(math.log10(bottom)) - 1, math.ceil(math.log10(top)) + 1)
    levels = np.outer(decades, [1, 2, 5] if top < 3e3 * bottom else [1, 3]).ravel()
    return levels[np.searchsorted(levels, bottom, "right") - 1 : np.searchsorted(levels, top) + 1]


def _draw_surface(ax: "Axes", found: Surface, quantity: str, levels: Any, style: dict[str, Any]) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm, ListedColormap

    heights = np.asarray(found.found.value, dtype=float).T
    levels = _levels(found, quantity) if levels is None else np.asarray(levels, dtype=float)
    if not len(levels):
        canvas.explain_blank(ax, "no mass here, off the axes")
        return
    palette = colormaps.get_cmap(
        style.pop("cmap", None) or ListedColormap(colormaps["Blues"](np.linspace(0.1, 1, 256)))
    )
    norm = BoundaryNorm(levels, palette.N)
    if found.cells:
        shown = np.ma.masked_less(heights, levels[0])
        drawn: Any = ax.pcolormesh(found.x, found.y, shown, shading="nearest", cmap=palette, norm=norm, **style)
    else:
        extend = "max" if heights.max() > levels[-1] else "neither"
        drawn = ax.contourf(found.x, found.y, heights, levels, cmap=palette, norm=norm, extend=extend, **style)
    place: dict[str, Any] = {"ax": ax, "pad": 0.02, "aspect": 28}
    if not ax.figure.get_constrained_layout():  # nothing else makes room for what surrounds the frame
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.1 * height, 0.72 * width, 0.74 * height))
        ax.set_in_layout(True)
        place = {"cax": ax.inset_axes((1.24, 0, 0.035, 1))}
    ax.figure.colorbar(drawn, ticks=levels, format="{x:g}", label=found.meaning, **place).minorticks_off()


def _draw_marginal(side: "Axes", found: Masses, upright: bool) -> None:
    """The shape alone: a side panel has no room for two scales."""
    order = slice(None, None, 1 if upright else -1)
    if curve := found.curve:
        step = "mid" if found.drawstyle == "steps-mid" else None
        fill: Any = side.fill_between if upright else side.fill_betweenx
        fill(curve.x, curve.y / ceiling(curve), facecolor=("C0", 0.25), edgecolor="C0", step=step)
        x, y = (curve.x[curve.missed], np.fmin(curve.y / ceiling(curve), 1)[curve.missed])[order]
        canvas.mark_missed(side, x, y, 3)
    if atoms := found.atoms:
        heights = atoms.y if curve else 0.9 * atoms.y / (atoms.y.max() or 1)
        (side.vlines if upright else side.hlines)(atoms.x, 0, heights, color="C0")
        side.plot(*(atoms.x, heights)[order], "o", color="C0", markersize=3)
    (side.set_ylim if upright else side.set_xlim)(0, 1)
    side.set_axis_off()


def _left_out(joint: Joint, spans: list[Span], with_axes: bool) -> str:
    """In words: the mass on the axes, which a density lacks, and that beyond the frame."""
    (origin, x_empty), (y_empty, _) = joint.grid_estimate("cdf", [0, np.inf], [0, np.inf], tol=TOLERANCE / 10).value
    on_x, on_y = y_empty - origin, x_empty - origin
    places = {"at the origin": origin, "on the horizontal axis": on_x, "on the vertical axis": on_y}
    parts = [f"{canvas.percent(share)} {place}" for place, share in places.items() if with_axes and share > 5e-5]
    for marginal, span, side in zip(marginals(joint), spans, ("further right", "further up"), strict=True):
        if (share := ranges.tail_at(marginal, span.high)) > 0.02:
            parts.append(f"{canvas.percent(share)} {side}")
    return "Mass not in the picture: " + ", ".join(parts) if parts else ""


def bivariate(
    joint: Joint,
    quantity: str,
    ax: "Axes | None" = None,
    *,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    levels: Any = None,
    **style: Any,
) -> "Axes":
    """See `lst_polling.plots.joint`."""
    canvas.check_axes(ax)
    if len(joint.names) != 2:
        raise ModelError(f"a joint picture shows 2 queues, and this distribution has {len(joint.names)}; choose two")
    check_quantity(joint, quantity, ("cdf", "sf"))
    if levels is not None and not (np.ndim(levels) == 1 and len(levels) > 1 and np.all(np.diff(levels) > 0)):
        raise ModelError(f"levels is {levels!r:.60}; it must be two or more heights, in rising order")
    pair = marginals(joint)
    discrete = quantity == joint._density and all(map(ranges.is_on_lattice, pair))
    accuracy = take_accuracy(style, _CELL_TOLERANCE if discrete else _TOLERANCE)
    spans = [
        ranges.body(marginal, 0.005) if ends is None else ranges.given_span(ends, name)
        for marginal, ends, name in zip(pair, (xlim, ylim), ("xlim", "ylim"), strict=True)
    ]
    found = surface(joint, quantity, spans, accuracy)
    fine: Accuracy = {"tol": PMF_TOLERANCE if joint._density == "pmf" else TOLERANCE, "n_jobs": accuracy["n_jobs"]}
    beside = [masses(marginal, span, fine) for marginal, span in zip(pair, spans, strict=True)]
    note = _left_out(joint, spans, not found.cells) if quantity == joint._density else ""

    ax = canvas.axes(ax, SIZE)
    top, right = ax.inset_axes((0, 1.02, 1, 0.18), sharex=ax), ax.inset_axes((1.02, 0, 0.18, 1), sharey=ax)
    _draw_surface(ax, found, quantity, levels, style)
    _draw_marginal(top, beside[0], upright=True)
    _draw_marginal(right, beside[1], upright=False)
    i, j = np.nonzero(~np.asarray(found.found.converged))
    canvas.mark_missed(ax, found.x[i], found.y[j], 3)
    for name, span, t in zip(("xlim", "ylim"), spans, (found.x, found.y), strict=True):
        margin = (t[1] - t[0]) / 2 if found.cells else span.width / 80  # so that stems at the ends show
        low, high = (t[0], t[-1]) if found.cells else span
        ax.set(**{name: (low - margin, high + margin)})
    if joint._density == "pmf":
        ax.locator_params(integer=True)
    typeset(
        top.set_title(literal(unescaped(joint.label), 64), fontsize="medium"),
        ax.set_xlabel(literal(joint.names[0], 50)),
        ax.set_ylabel(literal(joint.names[1], 40)),
    )
    if note:
        below = {"xycoords": (ax.transAxes, ax.xaxis.label), "textcoords": "offset points"}
        ax.annotate(literal(note, 75), (0, 0), (0, -6), va="top", fontsize="small", **below)  # type: ignore[arg-type]
    canvas.legend(ax, loc="upper right")
    canvas.report_missed(joint.label, found.found, *(part.found for side in beside for part in side.parts))
    return ax
