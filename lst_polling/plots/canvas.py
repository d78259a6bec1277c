"""What all pictures share: their axes, the legend, and the marks on values that missed their tolerance."""

from typing import TYPE_CHECKING, Any

import numpy as np

from inversion import Estimate
from lst_polling.distributions.results import warn
from lst_polling.errors import MissingExtraError, ModelError
from lst_polling.plots.lettering import typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MISSED = "missed the tolerance"
WARNING_COLOUR = "crimson"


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
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def legend(ax: "Axes", **placement: Any) -> None:
    """Each label once. A single curve needs none, since the axes name it."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(sorted(zip(labels, handles, strict=True), key=lambda entry: entry[0] == MISSED))
    if len(entries) > 1 or MISSED in entries:
        typeset(*ax.legend(entries.values(), entries.keys(), fontsize="small", **placement).get_texts())


def mark_missed(ax: "Axes", x: Any, y: Any, size: float = 5) -> None:
    if len(x):
        ax.plot(
            x, y, "x", color=WARNING_COLOUR, markersize=size, label=MISSED, zorder=4, clip_on=False, in_layout=False
        )


def explain_blank(ax: "Axes", why: str) -> None:
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", va="center", color="0.4")


def report_missed(what: str, *estimates: Estimate) -> None:
    """One warning for a picture, which says why."""
    missed = [(found, int(np.sum(~np.asarray(found.converged)))) for found in estimates]
    if count := sum(count for _, count in missed):
        reason = next(found.reason for found, count in missed if count)
        warn(f"picture of the {what}: {count} value{'s' * (count > 1)} {MISSED}: {reason}")


def percent(share: float) -> str:
    """Two digits, and more where they would round to all."""
    return f"{100 * share:.{2 if share < 0.1 else 3 if share < 0.999 else 6}g}%"
