"""The picture of a transient distribution against time: its mean, a band of quantiles, and the steady state."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import Accuracy, Digits, Tol, Workers
from lst_polling.interface.distribution import outline_of
from lst_polling.interface.text import with_unit
from lst_polling.interface.univariate import Univariate
from lst_polling.model.checks import real_array
from lst_polling.plots import canvas, overlay, ranges
from lst_polling.plots.arguments import default_tolerance
from lst_polling.plots.canvas import Style
from lst_polling.plots.lettering import literal, typeset
from lst_polling.plots.overlay import ONLY_ALONE, Curve
from lst_polling.plots.series import Series, picked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These were chosen for the look of the picture.
_BAND_OPACITY = 0.15
_MARKED_TIMES = 12
"""Up to this many times get a dot each, since the line between them is then only a guide."""
_VISIBLE_ERROR = 0.005
"""A value that missed its tolerance is marked if its error is above this share of the frame, about two pixels."""
_SHARE_OF_LEVEL = 0.04
"""The default `tol` is at most this share of the lower probability, since the error of the cdf is absolute there."""
_FAR_ABOVE = 4
"""A steady state that is this many times the height of the curves is given in words, since it would flatten them."""


class _Values(NamedTuple):
    """The mean and the two quantiles at the edges of the band."""

    mean: Series
    lower: Series
    upper: Series


def _levels(band: tuple[float, float]) -> Floats:
    levels = real_array("band", band)
    if not (levels.shape == (2,) and 0 < levels[0] < levels[1] < 1):
        raise ModelError(f"band is {band!r:.60}; it must be two rising probabilities strictly between 0 and 1")
    return levels


def _times(distribution: object, logx: bool) -> Floats:
    times = outline_of(distribution).time if isinstance(distribution, Univariate) else None
    if times is None or times.ndim == 0:
        raise ModelError(
            f"{distribution!r:.80} is not the distribution of one quantity at many times; "
            "give, say, system.transient(numpy.linspace(0, 50, 101)).workload(0)"
        )
    if times.ndim > 1 or len(np.unique(times)) < 2:
        raise ModelError("a picture against time needs a flat list of two or more different times")
    if logx and times.min() <= 0:
        raise ModelError(f"the times start at {times.min():g}; on a logarithmic axis they must be positive")
    return times


def _values(distribution: Univariate, times: Floats, levels: Floats, accuracy: Accuracy) -> _Values:
    """In order of time. A stationary distribution has the same values at all times."""
    order = np.argsort(times)

    def series(found: Estimate, row: int) -> Series:
        return Series(times, picked(found, lambda part: np.broadcast_to(part, (2, len(times)))[row])).only(order)

    quantiles = distribution.estimate("ppf", levels[:, None], **accuracy)
    return _Values(series(distribution.estimate("mean", **accuracy), 0), series(quantiles, 0), series(quantiles, 1))


def _height(values: _Values) -> float:
    heights = np.concatenate([series.y for series in values])
    return float(heights[np.isfinite(heights)].max(initial=0.0))


def _mark_missed(ax: "Axes", series: Series, top: float) -> Estimate:
    """Mark the values whose error would show, and return the estimate in which only those have missed."""
    # A value that missed with an error of 0 has no estimate of its error at all.
    is_small = (series.error > 0) & (series.error <= _VISIBLE_ERROR * top)
    missed = series.missed & ~is_small
    canvas.mark_missed(ax, series.x[missed], np.fmin(series.y[missed], top))
    return replace(series.estimate, converged=~missed)


def _draw_steady_state(ax: "Axes", steady: _Values, upper_name: str, height: float, colour: Style) -> float:
    """Draw the mean and the upper quantile as horizontal lines, and return the height of the higher one."""
    highest = 0.0
    for series, name, dashes in (steady.mean, "mean", "--"), (steady.upper, upper_name, ":"):
        level = series.y[0]
        if level <= _FAR_ABOVE * height or (height == 0 and level < np.inf):
            ax.axhline(level, linestyle=dashes, linewidth=1, **colour)
            canvas.add_key(ax, f"steady-state {name}", linestyle=dashes, linewidth=1)
            highest = max(highest, level)
        else:
            ax.plot([], [], "^", markersize=5, label=f"steady-state {name}: {level:.3g}", **colour)
    return highest


def transient(
    distribution: Univariate,
    ax: "Axes | None" = None,
    *,
    band: tuple[float, float] = (0.05, 0.95),
    logx: bool = False,
    xlim: tuple[float, float] | None = None,
    label: str | None = None,
    tol: Tol = None,
    method: str = "auto",
    digits: Digits = None,
    n_jobs: Workers = None,
    **style: Any,
) -> "Axes":
    """Draw the mean and a band between two quantiles against time.

    Horizontal lines give the mean and the upper quantile in the steady state, unless the system is overloaded.

    Parameters
    ----------
    distribution : transient distribution of one variable at many times
        For example ``system.transient(numpy.linspace(0, 50, 101)).workload("voice")``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new pyplot figure.
    band : (float, float)
        The probabilities of the two quantiles.
    logx : bool
        Whether time is on a logarithmic scale.
    xlim : (float, float), optional
        The range of time. By default that of the distribution's times.
    label, method, digits, n_jobs, **style
        As in `density`.
    tol : float, optional
        The error allowed. By default 2e-3, or 1e-4 for a count, and at most 4% of the band's lower probability.
        A value that misses it is marked if its error is large enough to see.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> recovery = system.transient([20, 40, 60, 80], initial={"data": 6})
    >>> lp.plots.transient(recovery.total_workload(), Figure().add_subplot(), band=(0.01, 0.99)).get_xlabel()
    'time'
    """
    times = _times(distribution, logx)
    outline = outline_of(distribution)
    canvas.check_axes(ax)
    levels = _levels(band)
    span = None if xlim is None else ranges.given_span(xlim, "xlim")
    if tol is None:
        tol = min(default_tolerance(distribution, "ppf"), _SHARE_OF_LEVEL * levels[0])
    accuracy = Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs)
    values = _values(distribution, times, levels, accuracy)
    stationary: Univariate | None = outline.stationary()
    steady = stationary and _values(stationary, times.max(keepdims=True), levels, accuracy)

    ax = canvas.axes(ax)
    earlier_top = ax.get_ylim()[1] if overlay.curves(ax) else 0.0
    if logx:
        ax.set_xscale("log")
    name = overlay.legend_label(distribution, label)
    name = f"mean {name}" if label is None else name
    own: Style = {"label": name + (": infinite" if np.isinf(values.mean.y).any() else "")}
    if len(times) <= _MARKED_TIMES:
        own |= {"marker": "o", "markersize": 4}
    (line,) = ax.plot(values.mean.x, values.mean.y, **own | canvas.normalised(style))
    colour: Style = {"color": line.get_color()}
    lower, upper = values.lower, values.upper
    ax.fill_between(lower.x, lower.y, upper.y, alpha=_BAND_OPACITY, linewidth=0, label=ONLY_ALONE, **colour)
    ax.plot(lower.x, lower.y, upper.x, upper.y, linewidth=0.7, **colour)
    lower_name, upper_name = (f"{100 * level:.10g}%" for level in levels)
    canvas.add_key(ax, f"{lower_name} and {upper_name} quantiles", linewidth=0.7)

    height = _height(values)
    if steady:
        height = max(height, _draw_steady_state(ax, steady, f"{upper_name} quantile", height, colour))
    else:
        canvas.add_key(ax, "overloaded: no steady state", linestyle="none")
    top = max(1.05 * height, earlier_top) or 1.0
    ax.set_ylim(-top / 50, top)
    marked = [_mark_missed(ax, series, top) for series in (*values, *([steady.mean, steady.upper] if steady else []))]
    if span:
        ax.set_xlim(span)
    ax.grid(True, alpha=0.3)
    if not ax.get_xlabel():
        typeset(ax.set_xlabel(literal(with_unit("time", outline.time_unit))))
    overlay.add(ax, line, Curve(outline.caption, "mean"), against_time=True)
    canvas.warn_of_missed(distribution.label, *marked)
    return ax
