"""The picture of two variables: contours or cells, with the marginal distributions beside them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import Accuracy, Digits, Tol, Workers
from lst_polling.interface.distribution import outline_of
from lst_polling.interface.multivariate import Multivariate
from lst_polling.interface.text import with_unit
from lst_polling.plots import canvas, ranges
from lst_polling.plots.arguments import default_tolerance, require_quantity
from lst_polling.plots.canvas import Style
from lst_polling.plots.lettering import literal, percent, typeset, unescaped
from lst_polling.plots.masses import Masses, ceiling, masses
from lst_polling.plots.ranges import Span
from lst_polling.plots.surfaces import Surface, marginals, surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.8, 6.0)
# These were chosen for the look of the pictures. Contours need less accuracy than a curve does.
_CONTOUR_TOLERANCE = 1e-3
_CELL_TOLERANCE = 1e-6
_LEFT_OUT = 0.005
"""The share of each marginal distribution that lies beyond the frame, unless its tail is long."""
_NOTED_ON_AXES = 5e-5
_NOTED_BEYOND = 0.02
"""The note below the picture gives the shares of the mass, on the axes and beyond the frame, that exceed these."""


def _levels(found: Surface, quantity: str) -> Floats:
    """The heights of the contours: from 1, 2, 5, 10, ..., or evenly spaced if they span less than a decade."""
    from matplotlib.ticker import MaxNLocator

    values = np.asarray(found.estimate.value, dtype=float)
    heights = np.nan_to_num(values, posinf=0)
    if not (top := heights.max()) > 0:
        return np.empty(0)
    if quantity == "cdf":
        return np.linspace(0, 1, 11)
    bottom = max(np.nanmin(values), top * 1e-6)
    if quantity != "sf":
        # The outer contour encloses 99% of the mass in the picture. The inner one encloses 2%, so a pole sets no level.
        order = np.argsort(-heights, axis=None)
        mass = np.cumsum((heights * np.outer(np.gradient(found.x), np.gradient(found.y))).ravel()[order])
        top, bottom = heights.ravel()[order][np.searchsorted(mass, mass[-1] * np.array([0.02, 0.99]))]
    if found.estimate.method != "simulation":  # no level lies in the noise of the inversion
        bottom = max(bottom, min(np.median(found.estimate.error), top / 10))
    if top < 10 * bottom:
        even = np.asarray(MaxNLocator(8).tick_values(0, top))
        return even[even > 0]
    decades = 10.0 ** np.arange(math.floor(math.log10(bottom)) - 1, math.ceil(math.log10(top)) + 1)
    levels = np.outer(decades, [1, 2, 5] if top < 3e3 * bottom else [1, 3]).ravel()
    return levels[np.searchsorted(levels, bottom, "right") - 1 : np.searchsorted(levels, top) + 1]


def _draw_surface(ax: "Axes", found: Surface, quantity: str, levels: ArrayLike | None, style: Style) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm, ListedColormap

    heights = np.asarray(found.estimate.value, dtype=float).T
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
        extend = "max" if np.nanmax(heights) > levels[-1] else "neither"
        drawn = ax.contourf(found.x, found.y, heights, levels, cmap=palette, norm=norm, extend=extend, **style)
    place: Style = {"ax": ax, "pad": 0.02, "aspect": 28}
    if not ax.figure.get_constrained_layout():  # nothing else makes room for what surrounds the frame
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.1 * height, 0.72 * width, 0.74 * height))
        ax.set_in_layout(True)
        place = {"cax": ax.inset_axes((1.24, 0, 0.035, 1))}
    ax.figure.colorbar(drawn, ticks=levels, format="{x:g}", label=found.meaning, **place).minorticks_off()


def _draw_marginal(side: "Axes", found: Masses, upright: bool) -> None:
    """Draw a marginal distribution in a side panel, without a scale: there is no room for two."""
    order = slice(None, None, 1 if upright else -1)
    if curve := found.curve:
        step = "mid" if found.is_stepped else None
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


def _left_out(distribution: Multivariate, spans: list[Span], with_axes: bool) -> str:
    """The note on the mass that is not in the picture: that on the axes, unless it is drawn, and that further out."""
    shares = {}
    if not with_axes:
        tol = default_tolerance(distribution.marginal(0), "cdf") / 10
        corners = distribution.grid_estimate("cdf", [0, np.inf], [0, np.inf], tol=tol).value
        (origin, first_empty), (second_empty, _) = corners
        on_axes = {
            "at the origin": origin,
            "on the horizontal axis": second_empty - origin,
            "on the vertical axis": first_empty - origin,
        }
        shares = {place: share for place, share in on_axes.items() if share > _NOTED_ON_AXES}
    for marginal, span, place in zip(marginals(distribution), spans, ("further right", "further up"), strict=True):
        if (share := ranges.mass_beyond(marginal, span.high)) > _NOTED_BEYOND:
            shares[place] = share
    parts = ", ".join(f"{percent(share)} {place}" for place, share in shares.items())
    return parts and f"Mass not in the picture: {parts}"


def _limits(points: Floats, span: Span, cells: bool) -> tuple[float, float]:
    """The ends of an axis, with a margin for the outer cells or for stems at the ends."""
    if cells:
        half_cell = (points[1] - points[0]) / 2
        return points[0] - half_cell, points[-1] + half_cell
    return span.low - span.width / 80, span.high + span.width / 80


def _title(distribution: Multivariate) -> str:
    title = unescaped(distribution.label)
    source = outline_of(distribution.marginal(0)).source
    return title if source == "exact" or source in title else f"{title} ({source})"


def _check(distribution: Multivariate, levels: ArrayLike | None) -> None:
    if not isinstance(distribution, Multivariate):
        raise ModelError(f"{distribution!r:.80} is not a joint distribution; give, say, system.joint_workload([0, 1])")
    if (count := len(distribution.names)) != 2:
        raise ModelError(f"a joint picture shows 2 queues, and this distribution has {count}; choose two")
    if outline_of(distribution).has_many_times:
        raise ModelError("a joint picture shows one time, and this distribution has many; ask for one time")
    if levels is not None and not (np.ndim(levels) == 1 and np.size(levels) > 1 and np.all(np.diff(levels) > 0)):
        raise ModelError(f"levels is {levels!r:.60}; it must be two or more heights, in rising order")


def joint(
    distribution: Multivariate,
    ax: "Axes | None" = None,
    *,
    quantity: str | None = None,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    levels: ArrayLike | None = None,
    tol: Tol = None,
    method: str = "auto",
    digits: Digits = None,
    n_jobs: Workers = None,
    **style: Any,
) -> "Axes":
    """Draw the density of two workloads as contours, or the probabilities of two counts as cells.

    Side panels show the marginal distributions. A note gives the mass on the axes, which a density leaves out.

    Parameters
    ----------
    distribution : joint distribution of two queues
        For example ``system.joint_workload(["voice", "data"])``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new pyplot figure.
    quantity : {"sf", "cdf"}, optional
        Draw this function in place of the density.
    xlim, ylim : (float, float), optional
        The ranges of the first and the second queue. By default they hold nearly all the mass.
    levels : array_like, optional
        The heights of the contours, in rising order.
    tol : float, optional
        The error allowed. By default 1e-3, and 1e-6 for cells.
    method, digits, n_jobs
        As in the distribution's `pdf`.
    **style
        For Matplotlib's `contourf` or `pcolormesh`, such as ``cmap="Greys"``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> lp.plots.joint(system.joint_workload(), Figure(layout="constrained").add_subplot()).get_ylabel()
    'data'
    """
    _check(distribution, levels)
    canvas.check_axes(ax)
    outline = outline_of(distribution)
    quantity = quantity or outline.density
    require_quantity(distribution, quantity, ("cdf", "sf"))
    pair = marginals(distribution)
    is_density = quantity == outline.density
    if tol is None:
        tol = _CELL_TOLERANCE if is_density and all(outline_of(each).is_atomic for each in pair) else _CONTOUR_TOLERANCE
    spans = [
        ranges.body(marginal, _LEFT_OUT) if ends is None else ranges.given_span(ends, name)
        for marginal, ends, name in zip(pair, (xlim, ylim), ("xlim", "ylim"), strict=True)
    ]
    found = surface(distribution, quantity, spans, Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs))
    side_accuracy = Accuracy(tol=default_tolerance(pair[0], outline.density), n_jobs=n_jobs)
    sides = [masses(marginal, span, side_accuracy) for marginal, span in zip(pair, spans, strict=True)]
    note = _left_out(distribution, spans, found.with_axes) if is_density else ""

    ax = canvas.axes(ax, SIZE)
    top = ax.inset_axes((0, 1.02, 1, 0.18), sharex=ax)
    right = ax.inset_axes((1.02, 0, 0.18, 1), sharey=ax)
    _draw_surface(ax, found, quantity, levels, style)
    _draw_marginal(top, sides[0], upright=True)
    _draw_marginal(right, sides[1], upright=False)
    i, j = np.nonzero(~np.asarray(found.estimate.converged))
    canvas.mark_missed(ax, found.x[i], found.y[j], 3)
    ax.set(xlim=_limits(found.x, spans[0], found.cells), ylim=_limits(found.y, spans[1], found.cells))
    if outline.is_count:
        ax.locator_params(integer=True)
    typeset(
        top.set_title(literal(_title(distribution), 64), fontsize="medium"),
        ax.set_xlabel(literal(with_unit(distribution.names[0], outline.caption.unit), 50)),
        ax.set_ylabel(literal(with_unit(distribution.names[1], outline.caption.unit), 40)),
    )
    if note:
        below_label: Style = {"xycoords": (ax.transAxes, ax.xaxis.label), "textcoords": "offset points"}
        ax.annotate(literal(note, 75), (0, 0), (0, -6), va="top", fontsize="small", **below_label)
    canvas.legend(ax, loc="upper right")
    canvas.warn_of_missed(distribution.label, found.estimate, *(part.estimate for side in sides for part in side.parts))
    return ax
