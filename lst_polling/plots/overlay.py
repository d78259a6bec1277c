"""Several distributions on the same axes: what tells their curves apart, and what the axes are called."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

from lst_polling.interface.captions import Caption
from lst_polling.interface.distribution import Distribution, outline_of
from lst_polling.interface.text import with_unit
from lst_polling.interface.univariate import Univariate
from lst_polling.plots import canvas
from lst_polling.plots.canvas import Style
from lst_polling.plots.lettering import literal, percent, typeset, unescaped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

ONLY_ALONE = "_only alone"
"""The label of fills and stems that suit one distribution, and would turn muddy under a second."""

BAND_OPACITY = 0.25

DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v", "P", "*")
_SOURCES = {"simulated": "simulated", "replayed": "replayed log"}
_NOTED_SHARE = 0.01
"""If more of the mass lies right of a density, the axis says so."""


class Curve(NamedTuple):
    """What the axes remember of a distribution that is drawn on them."""

    caption: Caption
    meaning: str
    """What its heights are, for the vertical axis."""
    is_simulated: bool = False
    left_out: float = 0.0
    """The share of the mass that lies right of a density."""
    bottom: float | None = None
    """The least probability that a tail needs on the scale."""
    is_range_given: bool = False
    """Whether the user has set the range of a tail, by `down_to`, `x` or `xlim`."""


_CURVES: "WeakKeyDictionary[Line2D, Curve]" = WeakKeyDictionary()
"""The key is the curve's line, so a curve is forgotten when that is removed or its axes are cleared."""


def curves(ax: "Axes") -> "dict[Line2D, Curve]":
    """The distributions on these axes, in the order in which they were drawn."""
    return {line: _CURVES[line] for line in ax.lines if line in _CURVES}


def next_style(ax: "Axes", given: Style) -> Style:
    """The user's style, with a dash pattern that keeps the next curve visible where it covers an earlier one."""
    return {"linestyle": DASHES[len(curves(ax)) % len(DASHES)], **given}


def next_marker(ax: "Axes") -> Style:
    """The heads of the next distribution's stems. All but the first are hollow, so that none hides another."""
    earlier = len(curves(ax))
    return {"marker": _MARKERS[earlier % len(_MARKERS)], "fillstyle": "none" if earlier else "full"}


def short_label(distribution: Distribution) -> str:
    """Its label without the default epoch, so that a legend stays narrow."""
    return unescaped(distribution.label).removesuffix(" at an arbitrary epoch").removesuffix(" over time")


def legend_label(distribution: Univariate, label: str | None) -> str:
    """The curve's name in the legend. A simulated curve always says that it is."""
    words = short_label(distribution) if label is None else str(label)
    source = outline_of(distribution).source
    return literal(words) if source == "exact" else f"{literal(words)} ({_SOURCES[source]})"


def _alternatives(words: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(words))


def _measure_label(drawn: list[Curve]) -> str:
    """The measure and its unit: in full for one distribution, and without the queue if the legend has to name it."""
    captions = [curve.caption for curve in drawn]
    is_one = len({caption.label for caption in captions}) == 1
    units = defaultdict[str, list[str | None]](list)
    for caption in captions:
        units[unescaped(caption.label).removesuffix(" over time") if is_one else caption.measure].append(caption.unit)
    names = (
        with_unit(name, _alternatives(unit or "no stated unit" for unit in found) if any(found) else None)
        for name, found in units.items()
    )
    return literal(_alternatives(names), 70)


def _value_label(drawn: list[Curve]) -> str:
    label = _measure_label(drawn)
    left_out = max(curve.left_out for curve in drawn)
    if left_out <= _NOTED_SHARE:
        return label
    if len(drawn) == 1:
        return f"{label}\n{percent(left_out)} of the mass lies further right"
    return f"{label}\nup to {percent(left_out)} of the mass lies right of a curve's end"


def _height_label(drawn: list[Curve]) -> str:
    meanings = [curve.meaning for curve in drawn]
    if len(set(meanings)) > 1:  # the widths of bins differ
        meanings = [meaning.partition(", in bins")[0].replace(" and atoms", "") for meaning in meanings]
    return literal(_alternatives(meanings), 50)


def add(ax: "Axes", line: "Line2D", curve: Curve, against_time: bool = False) -> None:
    """Remember a curve that has just been drawn, and bring the labels and the legend up to date."""
    before = list(curves(ax).values())
    _CURVES[line] = curve
    drawn = [*before, curve]
    labels = {ax.yaxis: _measure_label} if against_time else {ax.xaxis: _value_label, ax.yaxis: _height_label}
    for axis, label in labels.items():
        if axis.get_label_text() in ("", before and label(before)):  # any other label is the user's own
            typeset(axis.set_label_text(label(drawn)))
    if before:
        for artist in list(ax.collections):
            if artist.get_label() == ONLY_ALONE:
                artist.remove()
    if curve.is_simulated:
        canvas.add_key(ax, "95% intervals", linewidth=7, alpha=BAND_OPACITY, solid_capstyle="butt")
    canvas.legend(ax)
