"""Pictures of distributions and studies. They need the extra `plot`.

Each function draws on the Matplotlib axes `ax`, or on a new pyplot figure, and returns the axes. None shows the
figure or changes Matplotlib's settings. A value that missed its tolerance is marked with a red cross.
"""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from lst_polling.distributions.multivariate import Multivariate
from lst_polling.distributions.univariate import Univariate
from lst_polling.errors import ModelError
from lst_polling.plots import contours, curves, sweeps
from lst_polling.studies.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["cdf", "density", "joint", "study", "tail"]


def _marginal(given: object) -> Univariate:
    if not isinstance(given, Univariate):
        remedy = "draw it with plots.joint" if isinstance(given, Multivariate) else "give, say, system.workload(0)"
        raise ModelError(f"{given!r:.80} is not the distribution of one quantity; {remedy}")
    return given


def density(
    distribution: Univariate,
    ax: "Axes | None" = None,
    *,
    x: ArrayLike | None = None,
    xlim: tuple[float, float] | None = None,
    label: str | None = None,
    **options: Any,
) -> "Axes":
    """The density, with the atoms as stems on a second scale; for a count, its probabilities.

    Parameters
    ----------
    x, xlim
        The points, or only their range. By default the range that holds nearly all the mass.
    label
        Its name in the legend, which appears once the axes hold several curves.
    **options
        `tol` (1e-4 here, and 1e-8 for a count), `method`, `digits` and `n_jobs`. Any other goes to Matplotlib's `plot`.

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> density(system.workload("voice"), Figure().add_subplot()).get_xlabel()
    'work in "voice" at an arbitrary epoch'
    """
    marginal = _marginal(distribution)
    return curves.univariate(marginal, marginal._density, ax, x=x, xlim=xlim, label=label, **options)


def cdf(distribution: Univariate, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """P(X <= x), with upright steps at the atoms. The options are those of `density`."""
    return curves.univariate(_marginal(distribution), "cdf", ax, **options)


def tail(
    distribution: Univariate,
    ax: "Axes | None" = None,
    *,
    down_to: float | None = None,
    logx: bool | None = None,
    **options: Any,
) -> "Axes":
    """P(X > x) on a logarithmic scale.

    Parameters
    ----------
    down_to
        The least probability, from 1e-300. By default 1e-12, and 1e-8 for a heavy tail.
    logx
        Whether x is logarithmic too; by default for a heavy tail.
    **options
        As in `density`.

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> float(tail(system.waiting_time("data"), Figure().add_subplot(), down_to=1e-30).get_ylim()[0])
    1e-30
    """
    return curves.univariate(_marginal(distribution), "sf", ax, down_to=down_to, logx=logx, **options)


def joint(
    distribution: Multivariate[Any],
    ax: "Axes | None" = None,
    *,
    quantity: str | None = None,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    levels: ArrayLike | None = None,
    **options: Any,
) -> "Axes":
    """The density of two workloads as contours, or the probabilities of two counts as cells, with their marginals.

    A note below it gives the mass on the axes, which a density leaves out.

    Parameters
    ----------
    quantity
        "sf" or "cdf", in place of the density.
    xlim, ylim
        The ranges of the first and the second queue.
    levels
        The heights of the contours.
    **options
        `tol` (1e-3 here, and 1e-6 for cells), `method`, `digits` and `n_jobs`. Any other goes to Matplotlib.

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> joint(system.joint_workload(), Figure(layout="constrained").add_subplot()).get_ylabel()
    'data'
    """
    if not isinstance(distribution, Multivariate):
        raise ModelError(f"{distribution!r:.80} is not a joint distribution; give, say, system.joint_workload([0, 1])")
    quantity = quantity or distribution._density
    return contours.bivariate(distribution, quantity, ax, xlim=xlim, ylim=ylim, levels=levels, **options)


def study(
    results: Results | str | os.PathLike[str],
    ax: "Axes | None" = None,
    *,
    measure: str | int = 0,
    against: str | None = None,
    where: Mapping[str, Any] | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
    **style: Any,
) -> "Axes":
    """One measure of a study against one swept key, with a curve for each combination of the others.

    Cases with no value, such as unstable and failed ones, are marked above the frame in their curve's colour.

    Parameters
    ----------
    results
        What `Study.run` returned, or the path of a result file.
    measure
        Its name or position in `results.measures`; by default the first.
    against
        A swept key, or "x" for the measure's points. By default the numeric one with the most values.
    where
        The one value to keep of some keys, or of "x".
    logx, logy
        By default a scale is logarithmic if its values span decades.
    **style
        For Matplotlib's `plot`.

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> mean = lp.studies.Measure("mean", queue="voice")
    >>> results = lp.studies.Study(lp.examples.path("two_queues"), {"voice.input.rate": [0.5, 1, 2]}, mean).run()
    >>> study(results, Figure().add_subplot()).get_xlabel()
    'voice.input.rate'
    """
    if isinstance(results, str | os.PathLike):
        results = Results(results)
    if not isinstance(results, Results):
        raise ModelError(f"{results!r:.80} is not the results of a study; give what its run() returns, or its file")
    return sweeps.study(results, measure, ax, against, where or {}, logx, logy, style)
