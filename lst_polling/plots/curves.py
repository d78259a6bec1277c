"""The pictures of one variable at one time: its density, its distribution function and its tail."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import Accuracy, Digits, Tol, Workers
from lst_polling.interface.distribution import outline_of
from lst_polling.interface.text import with_unit
from lst_polling.interface.univariate import Univariate
from lst_polling.model.checks import real_array
from lst_polling.model.schema import quoted
from lst_polling.plots import canvas, evidence, overlay, ranges, tails
from lst_polling.plots.arguments import default_tolerance, require_quantity, require_univariate
from lst_polling.plots.canvas import Style
from lst_polling.plots.masses import PROBABILITY, Masses, ceiling, masses
from lst_polling.plots.overlay import BAND_OPACITY, ONLY_ALONE, Curve
from lst_polling.plots.ranges import Span
from lst_polling.plots.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

SIZE = (6.8, 4.2)
DATA_END = "too few data beyond"
_MEANINGS = {"cdf": "P(X ≤ x)", "sf": "P(X > x)", "logsf": "log P(X > x)"}
_CDF_POINTS = 200
_FILL_OPACITY = 0.12
_SMALL_HEADS = 40
"""From this many stems on, their heads are smaller."""
_HEADROOM = 1.08
"""The top of a scale of stems, over the highest of them."""
_HEADROOM_BESIDE_DENSITY = 1.6
"""Beside a density the stems stay low, so that the highest does not look like a point of the curve."""


def _given_points(x: ArrayLike) -> Floats:
    given = np.unique(real_array("x", x))
    if len(given) < 2 or not np.isfinite(given).all():
        raise ModelError(f"x is {x!r:.60}; it must be two or more different finite numbers")
    return given


def _shade(ax: "Axes", line: "Line2D", x: Floats, low: Floats, high: Floats, **style: Any) -> None:
    """Shade an area in the colour of a line, and with its steps."""
    step: Any = line.get_drawstyle().partition("-")[2] or None
    ax.fill_between(x, low, high, color=line.get_color(), linewidth=0, step=step, **style)


def _mark_data_end(ax: "Axes", line: "Line2D", x: Floats, y: Floats) -> None:
    """Put a ring on the last point of a simulated curve that stops short of its range."""
    ring: Style = {"marker": "o", "linestyle": "none", "markerfacecolor": "white", "markersize": 6}
    ax.plot(x[-1:], y[-1:], color=line.get_color(), **ring)
    canvas.add_key(ax, DATA_END, **ring)


def _raise_top(ax: "Axes", top: float, keep_higher: bool) -> None:
    ax.set_ylim(0, max(top, ax.get_ylim()[1]) if keep_higher else top)


def _atom_scale(ax: "Axes") -> "Axes":
    """The second scale, which all densities on these axes share."""
    name = f"atoms of {id(ax)}"
    for other in ax.figure.axes:
        if other.get_label() == name:
            return other
    twin: Any = ax.twinx()
    twin.set(label=name, ylabel="probability of an atom (stem)")
    twin.grid(False)
    ax.figure.sca(ax)  # pyplot's next command is meant for the axes that are returned
    return twin


def _draw_stems(scale: "Axes", atoms: Series, simulated: bool, headroom: float, style: Style) -> "Line2D":
    """Draw probabilities as stems. The top of the scale is `headroom` times the highest."""
    is_first = not scale.has_data()
    size = 5 if len(atoms.x) < _SMALL_HEADS else 3
    (heads,) = scale.plot(atoms.x, atoms.y, **{"markersize": size, **style, "linestyle": "none"})
    label = ONLY_ALONE if len(atoms.x) > 1 else ""
    scale.vlines(atoms.x, 0, atoms.y, color=heads.get_color(), linewidth=size / 3 if is_first else 0.5, label=label)
    if simulated:
        low = np.maximum(atoms.y - atoms.error, 0)
        scale.vlines(atoms.x, low, atoms.y + atoms.error, color=heads.get_color(), linewidth=7, alpha=BAND_OPACITY)
    _raise_top(scale, min(headroom * atoms.y.max(initial=0), _HEADROOM) or 1.0, keep_higher=not is_first)
    for number in list(scale.texts):
        if number.get_label() == ONLY_ALONE:
            number.remove()
    if len(atoms.x) == 1 and is_first:
        beside: Style = {"xytext": (5, 0), "textcoords": "offset points", "va": "center", "size": "small"}
        scale.annotate(f"{atoms.y[0]:.3g}", (atoms.x[0], atoms.y[0]), label=ONLY_ALONE, **beside)
    canvas.mark_missed(scale, atoms.x[atoms.missed], atoms.y[atoms.missed])
    return heads


def _draw_masses(ax: "Axes", found: Masses, simulated: bool, style: Style) -> "Line2D":
    """Draw a density and its atoms, and return the line that stands for them in the legend."""
    marker = overlay.next_marker(ax)
    has_density = any(each.meaning != PROBABILITY for each in overlay.curves(ax).values())
    if found.atoms and not (found.curve or has_density):
        return _draw_stems(ax, found.atoms, simulated, _HEADROOM, marker | style)
    if curve := found.curve:
        is_first = not ax.has_data()
        (line,) = ax.plot(curve.x, curve.y, **{"drawstyle": "steps-mid" if found.is_stepped else "default", **style})
        if simulated:
            _shade(ax, line, curve.x, np.maximum(curve.y - curve.error, 0), curve.y + curve.error, alpha=BAND_OPACITY)
        else:
            _shade(ax, line, curve.x, 0 * curve.y, curve.y, alpha=_FILL_OPACITY, label=ONLY_ALONE)
        _raise_top(ax, ceiling(curve), keep_higher=not is_first)
        canvas.mark_missed(ax, curve.x[curve.missed], np.fmin(curve.y[curve.missed], ax.get_ylim()[1]))
    else:
        (line,) = ax.plot([], [], **marker | style)
        line.set_linestyle("none")
    if found.atoms:
        _draw_stems(
            _atom_scale(ax), found.atoms, simulated, _HEADROOM_BESIDE_DENSITY, marker | {"color": line.get_color()}
        )
    return line


def _join_heads(lines: list["Line2D"]) -> None:
    """The stems of several counts would cover each other, so a thin line through the heads of each replaces them."""
    for line in lines:
        if len(lines) > 1 and line.get_linestyle() == "None" and np.size(line.get_xdata()) > 1:
            line.set(linestyle="-", linewidth=0.6)


def _density_meaning(found: Masses, unit: str | None) -> str:
    if found.meaning == PROBABILITY:
        return PROBABILITY
    name = with_unit(found.meaning, unit and f"per {unit}")
    return f"{name}, in bins of {found.bin_width:.3g}" if found.bin_width else name


def _density_picture(
    distribution: Univariate, ax: "Axes | None", x: Floats | None, span: Span | None, accuracy: Accuracy, style: Style
) -> tuple["Axes", list[Series]]:
    span = span or ranges.body(distribution)
    found = masses(distribution, span, accuracy, x)
    left_out = ranges.mass_beyond(distribution, span.high)
    outline = outline_of(distribution)

    ax = canvas.axes(ax)
    line = _draw_masses(ax, found, outline.is_simulated, overlay.next_style(ax, style))
    if found.curve and evidence.end_of_data(distribution) < span.high:
        _mark_data_end(ax, line, found.curve.x, found.curve.y)
    ax.update_datalim([(span.low, 0), (span.high, 0)], updatey=False)
    ax.autoscale_view(scaley=False)
    _join_heads([*overlay.curves(ax), line])
    meaning = _density_meaning(found, outline.caption.unit)
    overlay.add(ax, line, Curve(outline.caption, meaning, outline.is_simulated, left_out))
    return ax, found.parts


def _cdf_picture(
    distribution: Univariate, ax: "Axes | None", x: Floats | None, span: Span | None, accuracy: Accuracy, style: Style
) -> tuple["Axes", list[Series]]:
    if span is None:
        body = ranges.body(distribution)
        span = Span(body.low - body.width / 50, body.high + body.width / 50)  # so that jumps at the ends show
    if x is None:
        x = ranges.abscissae(distribution, span, _CDF_POINTS)
    cdf = evidence.supported(distribution, Series(x, distribution.estimate("cdf", x, **accuracy)))
    outline = outline_of(distribution)

    ax = canvas.axes(ax)
    (line,) = ax.plot(cdf.x, cdf.y, **overlay.next_style(ax, style))
    if outline.is_simulated:
        _shade(ax, line, cdf.x, np.maximum(cdf.y - cdf.error, 0), np.minimum(cdf.y + cdf.error, 1), alpha=BAND_OPACITY)
    if len(cdf.x) < len(x):
        _mark_data_end(ax, line, cdf.x, cdf.y)
    ax.set_ylim(-0.02, 1.02)
    canvas.mark_missed(ax, cdf.x[cdf.missed], cdf.y[cdf.missed])
    overlay.add(ax, line, Curve(outline.caption, _MEANINGS["cdf"], outline.is_simulated))
    return ax, [cdf]


def _needed_bottom(tail: Series) -> float:
    """The least probability that a scale needs for this logarithm of a tail."""
    y = np.exp(tail.y)
    # The last value before the end of a bounded support is left out: it is as small as its point is close to that end.
    shown = (y > 0) & (np.append(y[1:], 1) > 0)
    trusted = shown & ~tail.missed
    return max(y[trusted if trusted.any() else shown].min(initial=1.0) / 2, tails.LEAST_PROBABILITY)


def _scale_tails(ax: "Axes") -> None:
    """Fit the frame to all tails. Beside a simulated one, exact ones by default end a decade below its data."""
    drawn = {line: curve for line, curve in overlay.curves(ax).items() if curve.bottom}
    deepest = min(0.1, *(curve.bottom or 1 for curve in drawn.values()))
    bottom = deepest
    if any(curve.is_simulated for curve in drawn.values()):
        wanted = [curve for curve in drawn.values() if curve.is_simulated or curve.is_range_given]
        needed = ((each.bottom or 1) / (1 if each.is_range_given else 10) for each in wanted)
        bottom = max(deepest, min(0.1, *needed))
    ax.set_ylim(bottom, min(bottom**-0.02, 5))
    if bottom > deepest and ax.get_autoscalex_on():
        points = np.concatenate([np.asarray(line.get_xydata()) for line in drawn])
        visible = points[points[:, 1] >= bottom, 0]
        if len(visible) > 1 and ax.get_xscale() == "linear":
            margin = np.ptp(visible) / 20
            ax.set_xlim(visible.min() - margin, visible.max() + margin, auto=None)
        elif len(visible) > 1:
            ax.set_xlim(right=1.3 * visible.max(), auto=None)


def _draw_tail(
    ax: "Axes", distribution: Univariate, quantity: str, tail: tails.Tail, is_range_given: bool, style: Style
) -> None:
    """Draw "sf" or "logsf"."""
    logarithm = tail.logarithm
    x = logarithm.x
    missed = logarithm.missed
    outline = outline_of(distribution)
    is_first = not ax.has_data()

    def heights(logs: Floats) -> Floats:
        return np.exp(logs) if quantity == "sf" else logs

    y = heights(logarithm.y)
    bottom = (tail.bottom or _needed_bottom(logarithm)) if quantity == "sf" else None
    if tail.logx:
        ax.set_xscale("log")
    if bottom:
        ax.set_ylim(bottom, 1)  # before the scale is logarithmic, which needs positive limits
        ax.set_yscale("log")
    # An exact value that missed its tolerance can be far off, so the line does not pass through it.
    (line,) = ax.plot(x, y if outline.is_simulated else np.where(missed, np.nan, y), **overlay.next_style(ax, style))
    if tail.band:
        low, high = tail.band
        if not bottom:  # an interval that reaches 0 would stretch the scale of the logarithm
            low = np.maximum(low, logarithm.y[np.isfinite(logarithm.y)].min(initial=0) - 1)
        _shade(ax, line, x, heights(low), heights(high), alpha=BAND_OPACITY)
    if tail.data_end:
        _mark_data_end(ax, line, x, y)
    canvas.mark_missed(ax, x[missed], np.fmax(y[missed], bottom or -np.inf))
    if is_first and not (np.isfinite(logarithm.y) & (y != 0)).any() and not missed.any() and (bottom or not len(x)):
        is_zero = np.isinf(logarithm.y).all()
        why = "P(X > x) is 0 here" if is_zero else 'below 1e-300; draw "logsf"'
        canvas.explain_blank(ax, "the run has too few data here" if tail.data_end else why)
    curve = Curve(outline.caption, _MEANINGS[quantity], outline.is_simulated)
    overlay.add(ax, line, curve._replace(bottom=bottom, is_range_given=is_range_given))
    if bottom:
        _scale_tails(ax)


def univariate(
    distribution: Univariate,
    quantity: str | None,
    ax: "Axes | None" = None,
    *,
    x: ArrayLike | None = None,
    xlim: tuple[float, float] | None = None,
    down_to: float | None = None,
    logx: bool | None = None,
    label: str | None = None,
    tol: Tol = None,
    method: str = "auto",
    digits: Digits = None,
    n_jobs: Workers = None,
    **style: Any,
) -> "Axes":
    """Draw "cdf", "sf", "logsf" or, by default, the density. The arguments are those of `tail`."""
    require_univariate(distribution)
    canvas.check_axes(ax)
    outline = outline_of(distribution)
    quantity = quantity or outline.density
    require_quantity(distribution, quantity, _MEANINGS)
    is_tail = quantity in ("sf", "logsf")
    if not is_tail and (down_to is not None or logx):
        raise ModelError(f'down_to and logx apply to a tail, not to {quoted(quantity)}; remove them, or draw "sf"')
    if x is not None and xlim is not None:
        raise ModelError("both x and xlim are given; remove one")
    if tol is None:
        tol = default_tolerance(distribution, quantity)
    accuracy = Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs)
    span = None if xlim is None else ranges.given_span(xlim, "xlim")
    points = None if x is None else _given_points(x)
    if points is not None:
        span = Span(points[0], points[-1])
    style = canvas.normalised(style) | {"label": overlay.legend_label(distribution, label)}
    if quantity in _MEANINGS and outline.is_atomic:
        style.setdefault("drawstyle", "steps-post")

    if is_tail:
        if logx is None and span is None and ax is not None and ax.get_xscale() == "log":
            logx = True
        found = tails.tail(distribution, points, span, down_to, logx, accuracy)
        drawn = [found.logarithm]
        ax = canvas.axes(ax)
        _draw_tail(ax, distribution, quantity, found, down_to is not None or span is not None, style)
    else:
        picture = _cdf_picture if quantity == "cdf" else _density_picture
        ax, drawn = picture(distribution, ax, points, span, accuracy, style)
    if quantity in _MEANINGS:
        ax.grid(True, alpha=0.3)
    if xlim is not None:
        ax.set_xlim(xlim)
    if outline.is_count and ax.get_xscale() == "linear":
        ends = ax.get_xlim()
        ax.locator_params(axis="x", integer=True)  # this also widens the frame to all the data
        ax.set_xlim(ends, auto=None)
    canvas.warn_of_missed(distribution.label, *(series.estimate for series in drawn))
    return ax


def density(
    distribution: Univariate,
    ax: "Axes | None" = None,
    *,
    x: ArrayLike | None = None,
    xlim: tuple[float, float] | None = None,
    label: str | None = None,
    tol: Tol = None,
    method: str = "auto",
    digits: Digits = None,
    n_jobs: Workers = None,
    **style: Any,
) -> "Axes":
    """Draw the density, with the atoms as stems on a second scale; or the probabilities of a count.

    A simulated distribution is drawn as a histogram, and so is one with more atoms than the eye can tell apart.

    Parameters
    ----------
    distribution : distribution of one variable
        Stationary, transient at one time, or simulated; for example ``system.workload("voice")``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new pyplot figure.
    x : array_like, optional
        The points of the curve; for a simulated distribution, the edges of the bins.
    xlim : (float, float), optional
        The range of x, in place of `x`. By default it holds nearly all the mass.
    label : str, optional
        The curve's name in the legend. By default the distribution's `label`.
    tol : float, optional
        The error allowed. By default 1e-4, and 1e-8 for a count; for a transient 2e-3, and 1e-4 for a count.
    method, digits, n_jobs
        As in the distribution's `pdf`.
    **style
        For Matplotlib's `plot`, such as ``color="black"``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> ax = lp.plots.density(system.workload("voice"), Figure().add_subplot())
    >>> ax.get_xlabel()
    'work in "voice" at an arbitrary epoch'
    >>> lp.plots.density(system.workload("data"), ax).get_xlabel()
    'work'
    """
    accuracy = Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs)
    return univariate(distribution, None, ax, x=x, xlim=xlim, label=label, **accuracy, **style)


def cdf(
    distribution: Univariate,
    ax: "Axes | None" = None,
    *,
    x: ArrayLike | None = None,
    xlim: tuple[float, float] | None = None,
    label: str | None = None,
    tol: Tol = None,
    method: str = "auto",
    digits: Digits = None,
    n_jobs: Workers = None,
    **style: Any,
) -> "Axes":
    """Draw the distribution function P(X <= x), with upright steps at the atoms.

    Parameters
    ----------
    distribution, ax, x, xlim, label, method, digits, n_jobs, **style
        As in `density`.
    tol : float, optional
        The error allowed. By default 1e-4, and 2e-3 for a transient workload.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> lp.plots.cdf(system.waiting_time("voice"), Figure().add_subplot(), xlim=(0, 10)).get_ylabel()
    'P(X ≤ x)'
    """
    accuracy = Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs)
    return univariate(distribution, "cdf", ax, x=x, xlim=xlim, label=label, **accuracy, **style)


def tail(
    distribution: Univariate,
    ax: "Axes | None" = None,
    *,
    down_to: float | None = None,
    logx: bool | None = None,
    x: ArrayLike | None = None,
    xlim: tuple[float, float] | None = None,
    label: str | None = None,
    tol: Tol = None,
    method: str = "auto",
    digits: Digits = None,
    n_jobs: Workers = None,
    **style: Any,
) -> "Axes":
    """Draw the tail P(X > x) on a logarithmic scale.

    A simulated tail ends in a ring where the run has too few values further out, whatever range is asked for.

    Parameters
    ----------
    distribution, ax, x, xlim, label, method, digits, n_jobs, **style
        As in `density`.
    down_to : float, optional
        The least probability, from 1e-300. By default 1e-12, 1e-8 for a heavy tail, and 1e-4 for a transient. If the
        axes hold a simulated tail, the default is a decade below the end of its data.
    logx : bool, optional
        Whether x is logarithmic too. By default it is for a heavy tail in the steady state.
    tol : float, optional
        The error allowed. By default 1e-4, which is about 1% of a small tail; 2e-3 for a transient workload.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> ax = lp.plots.tail(system.waiting_time("data"), Figure().add_subplot(), down_to=1e-30)
    >>> float(ax.get_ylim()[0])
    1e-30
    """
    accuracy = Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs)
    return univariate(
        distribution, "sf", ax, down_to=down_to, logx=logx, x=x, xlim=xlim, label=label, **accuracy, **style
    )
