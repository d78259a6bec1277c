"""Pictures of distributions and studies. They need the extra `plot`.

Each function draws on the Matplotlib axes `ax`, or on a new pyplot figure, and returns the axes. None shows the
figure or changes Matplotlib's settings. Calls on the same axes add curves and a legend. A value that missed its
tolerance is marked with a red cross, and a simulated curve is drawn with its 95% band.
"""

# A picture is made in two steps. `ranges`, `masses`, `tails`, `surfaces` and `evidence` ask a distribution for
# values, and for its `Outline`. `curves`, `contours`, `timelines` and `sweeps` draw, with the help of `canvas`,
# `overlay` and `lettering`.

from typing import TYPE_CHECKING, Any

from lst_polling.interface.distribution import Distribution, outline_of
from lst_polling.interface.multivariate import Multivariate
from lst_polling.interface.univariate import Univariate
from lst_polling.plots.contours import joint
from lst_polling.plots.curves import cdf, density, tail, univariate
from lst_polling.plots.sweeps import study
from lst_polling.plots.timelines import transient

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["cdf", "density", "joint", "study", "tail", "transient"]


def draw(distribution: Distribution, quantity: str | None = None, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """Draw a distribution of any kind in the way that suits it. This is the method `plot` of them all."""
    if isinstance(distribution, Multivariate):
        return joint(distribution, ax, quantity=quantity, **options)
    assert isinstance(distribution, Univariate)
    if outline_of(distribution).has_many_times and quantity in (None, "mean"):
        return transient(distribution, ax, **options)
    return univariate(distribution, quantity, ax, **options)
