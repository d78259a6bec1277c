"""The density, distribution function and tail of one distribution."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.distributions.options import checked, points
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted
from lst_polling.plots import canvas, ranges, tails
from lst_polling.plots.lettering import literal, typeset, unescaped
from lst_polling.plots.masses import Masses, Series, ceiling, masses
from lst_polling.plots.ranges import Span
from lst_polling.plots.subjects import PMF_TOLERANCE, TOLERANCE, Marginal, check_quantity, take_accuracy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANINGS = {"cdf": "P(X ≤ x)", "sf": "P(X > x)", "logsf": "log P(X > x)"}
_POINTS = 200


def _given_points(x: ArrayLike) -> Floats:
    given = np.unique(points(checked({}), x))
    if len(given) < 2 or not np.isfinite(given).all():
        raise ModelError(f"x is {x!r:.60}; it must be two or more different finite numbers")
    return given


def _atom_scale(ax: "Axes") -> Any:
    """The second scale, which all densities on these axes share."""
    name = f"atoms of {id(ax)}"
    for other in ax.figure.axes:
        if other.get_label() == name:
            return other
    twin = ax.twinx()
    twin.set(label=name, ylabel="probability of an atom (stem)")
    twin.grid(False)
    ax.figure.sca(ax)  # pyplot's next command is meant for the axes that are returned
    return twin


def _reach(ax: "Axes", top: float, shared: bool) -> None:
    ax.set_ylim(0, max(top, ax.get_ylim()[1]) if shared else top)


def _draw_masses(ax: "Axes", found: Masses, style: dict[str, Any]) -> None:
    scale, shared = ax, ax.has_data()
    if curve := found.curve:
        (line,) = ax.plot(curve.x, curve.y, **{"drawstyle": found.drawstyle, **style})
        step = "mid" if line.get_drawstyle() == "steps-mid" else None
        ax.fill_between(curve.x, curve.y, color=line.get_color(), alpha=0.12, linewidth=0, step=step)  # type: ignore[arg-type]
        _reach(ax, ceiling(curve), shared)
        canvas.mark_missed(ax, curve.x[curve.missed], np.fmin(curve.y[curve.missed], ax.get_ylim()[1]))
        style = {"color": line.get_color()}
    if atoms := found.atoms:
        if curve or ax.get_ylabel().startswith("density"):
            scale = _atom_scale(ax)
            if not curve:  # its colour and its entry in the legend come from the first axes
                style = {"color": ax.plot([], [], **style)[0].get_color()}
            shared = scale.has_data()
        size = 5 if len(atoms.x) < 40 else 3
        (heads,) = scale.plot(atoms.x, atoms.y, **{"marker": "o", "markersize": size, **style})
        heads.set_linestyle("none")
        scale.vlines(atoms.x, 0, atoms.y, color=heads.get_color(), linewidth=size / 3)
        # Beside a density the stems stay lower, so that the highest does not look like a point of the curve.
        _reach(scale, min((1.08 if scale is ax else 1.6) * atoms.y.max(), 1.08) or 1.0, shared)
        if len(atoms.x) == 1 and not shared:
            place = atoms.x[0], atoms.y[0]
            scale.annotate(f"{place[1]:.3g}", place, (5, 0), textcoords="offset points", va="center", size="small")
        canvas.mark_missed(scale, atoms.x[atoms.missed], atoms.y[atoms.missed])
    if scale is ax or curve:
        differs = ax.get_ylabel().startswith("density") and ax.get_ylabel() != found.meaning
        ax.set_ylabel("density" if differs else found.meaning)


def _draw_tail(ax: "Axes", tail: Series, level: float | None, style: dict[str, Any]) -> None:
    """From its logarithm, which is also known where the tail is below all doubles."""
    shared, y = ax.has_data() and ax.get_yscale() == "log", np.exp(tail.y)
    # The last value before the end of a bounded support is as small as its point is close to that end.
    least = y[(y > 0) & (np.append(y[1:], 1) > 0) & ~tail.missed].min(initial=1.0)
    bottom = level or max(least / 2, 1e-300)
    bottom = min(bottom, ax.get_ylim()[0] if shared else 0.1)
    ax.set_ylim(bottom, min(bottom**-0.02, 5))
    ax.set_yscale("log")
    ax.plot(tail.x, np.where(tail.missed, np.nan, y), **style)  # no line vouches for a value that missed
    canvas.mark_missed(ax, tail.x[tail.missed], np.fmax(y[tail.missed], bottom))
    if not (shared or y.any() or tail.missed.any()):
        canvas.explain_blank(ax, "P(X > x) is 0 here" if np.isinf(tail.y).all() else 'below 1e-300; draw "logsf"')


def _name_x(ax: "Axes", distribution: Marginal, left_out: float) -> None:
    """Several distributions on the same axes are named by the legend."""
    name = literal(unescaped(distribution.label), 70)
    name += f"\n{canvas.percent(left_out)} of the mass lies further right" * (left_out > 0.01)
    typeset(ax.set_xlabel("x" if ax.get_xlabel() not in ("", name) else name))
    if distribution._density == "pmf" and ax.get_xscale() == "linear":
        ax.locator_params(axis="x", integer=True)


def univariate(
    distribution: Marginal,
    quantity: str,
    ax: "Axes | None" = None,
    *,
    x: ArrayLike | None = None,
    xlim: tuple[float, float] | None = None,
    down_to: float | None = None,
    logx: bool | None = None,
    label: str | None = None,
    **style: Any,
) -> "Axes":
    """See `lst_polling.plots.density` and `tail`."""
    canvas.check_axes(ax)
    check_quantity(distribution, quantity, _MEANINGS)
    if quantity not in ("sf", "logsf") and (down_to is not None or logx):
        raise ModelError(f'down_to and logx apply to a tail, not to {quoted(quantity)}; remove them, or draw "sf"')
    if x is not None and xlim is not None:
        raise ModelError("both x and xlim are given; remove one")
    accuracy = take_accuracy(style, PMF_TOLERANCE if quantity == "pmf" else TOLERANCE)
    given = None if x is None else _given_points(x)
    span = None if xlim is None else ranges.given_span(xlim, "xlim")
    span = span if given is None else Span(given[0], given[-1])
    style["label"] = literal(unescaped(distribution.label) if label is None else label)
    if quantity in _MEANINGS and ranges.is_on_lattice(distribution):
        style.setdefault("drawstyle", "steps-post")

    left_out = 0.0
    if quantity in ("sf", "logsf"):
        curve, level, logx = tails.tail(distribution, given, span, down_to, logx, accuracy)
        drawn, ax = [curve], canvas.axes(ax)
        if logx:
            ax.set_xscale("log")
        if quantity == "sf":
            _draw_tail(ax, curve, level, style)
        else:
            ax.plot(curve.x, np.where(curve.missed, np.nan, curve.y), **style)
            canvas.mark_missed(ax, curve.x[curve.missed], curve.y[curve.missed])
    elif quantity == "cdf":
        shown = span or ranges.body(distribution)
        shown = span or Span(shown.low - shown.width / 50, shown.high + shown.width / 50)  # to show jumps at the ends
        given = ranges.abscissae(distribution, shown, _POINTS) if given is None else given
        curve = Series(given, distribution.estimate("cdf", given, **accuracy))
        drawn, ax = [curve], canvas.axes(ax)
        ax.plot(curve.x, curve.y, **style)
        ax.set_ylim(-0.02, 1.02)
        canvas.mark_missed(ax, curve.x[curve.missed], curve.y[curve.missed])
    else:
        shown = span or ranges.body(distribution)
        found, left_out = masses(distribution, shown, accuracy, given), ranges.tail_at(distribution, shown.high)
        drawn, ax = found.parts, canvas.axes(ax)
        _draw_masses(ax, found, style)
        ax.update_datalim([(shown.low, 0), (shown.high, 0)], updatey=False)
        ax.autoscale_view(scaley=False)
    if quantity in _MEANINGS:
        ax.set_ylabel(_MEANINGS[quantity])
        ax.grid(True, alpha=0.3)
    if xlim is not None:
        ax.set_xlim(xlim)
    _name_x(ax, distribution, left_out)
    canvas.legend(ax)
    canvas.report_missed(distribution.label, *(series.found for series in drawn))
    return ax
