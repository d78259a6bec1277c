"""What all pictures share: their axes, the legend, and the marks on values that missed their tolerance."""

from typing import TYPE_CHECKING, Any, TypeAlias
from weakref import WeakSet

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from lst_polling.errors import MissingExtraError, ModelError
from lst_polling.interface.arguments import warn
from lst_polling.plots.lettering import typeset

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

Style: TypeAlias = dict[str, Any]
"""Keyword arguments for Matplotlib."""

MISSED = "missed the tolerance"
_MISSED_COLOUR = "crimson"
LEGEND_INSIDE = 6
"""A legend with more entries would hide the curves, so it goes beside the frame."""
_KEYS: "WeakSet[Artist]" = WeakSet()
"""The entries of legends that explain a kind of mark or line, and stand for no curve."""


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise MissingExtraError("plots need Matplotlib; run: pip install matplotlib") from None


def check_axes(ax: object) -> None:
    require_matplotlib()
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        raise ModelError(f"ax is {ax!r:.60}; it must be one Matplotlib Axes, or None for a new figure")


def axes(ax: "Axes | None", size: tuple[float, float] | None = None) -> "Axes":
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def normalised(style: Style) -> Style:
    """The style of a line with its short names spelt out, such as `ls`, so that they can replace a default."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return normalize_kwargs(style, Line2D)


def add_key(ax: "Axes", label: str, **style: Any) -> None:
    """Explain a kind of mark or line in the legend, in grey, since each curve has it in its own colour."""
    _KEYS.update(ax.plot([], [], color="0.3", label=label, **style))


def legend(ax: "Axes", *, beside: bool = False, **style: Any) -> None:
    """Show each label once, with the keys after the curves. A single curve needs none, since the axes name it."""
    handles, labels = ax.get_legend_handles_labels()
    pairs = zip(labels, handles, strict=True)
    entries = dict(sorted(pairs, key=lambda pair: (pair[0] == MISSED, pair[1] in _KEYS)))
    if (beside or len(entries) > LEGEND_INSIDE) and ax.figure.get_layout_engine():
        has_second_scale = len(ax.get_shared_x_axes().get_siblings(ax)) > 1
        style |= {"loc": "upper left", "bbox_to_anchor": (1.14 if has_second_scale else 1.01, 1), "frameon": False}
    if len(entries) > 1 or MISSED in entries:
        typeset(*ax.legend(entries.values(), entries.keys(), fontsize="small", **style).get_texts())


def mark_missed(ax: "Axes", x: Floats, y: Floats, size: float = 5) -> None:
    """Put crosses on values that missed their tolerance."""
    if len(x):
        ax.plot(
            x, y, "x", color=_MISSED_COLOUR, markersize=size, label=MISSED, zorder=4, clip_on=False, in_layout=False
        )


def explain_blank(ax: "Axes", why: str) -> None:
    """Say in the middle of an empty frame why it is empty."""
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", va="center", color="0.4")


def warn_of_missed(label: str, *estimates: Estimate) -> None:
    """Give one warning for all the values of a picture that missed their tolerance, with the first reason."""
    counts = [int(np.sum(~np.asarray(estimate.converged))) for estimate in estimates]
    if total := sum(counts):
        reason = next(estimate.reason for estimate, count in zip(estimates, counts, strict=True) if count)
        warn(f"picture of the {label}: {total} {'value' if total == 1 else 'values'} {MISSED}: {reason}")
