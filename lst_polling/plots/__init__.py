"""Pictures of distributions and studies. They need the extra `plot`.

Each function draws on the Matplotlib axes `ax`, or on a new pyplot figure, and returns the axes. None shows the
figure or changes Matplotlib's settings. Calls on the same axes add curves and a legend. A value that missed its
tolerance is marked with a red cross, and a simulated curve is drawn with its 95% band.
"""

# A picture is made in two steps. `ranges`, `masses`, `tails`, `surfaces` and `evidence` ask a distribution for
# values, as `protocols` describes. `curves`, `contours`, `timelines` and `sweeps` draw, with the help of `canvas`,
# `overlay` and `lettering`.

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from lst_polling.model.distribution import Digits, Distribution, Multivariate, Tol, Univariate, Workers
from lst_polling.plots import contours, curves, timelines
from lst_polling.plots.protocols import has_many_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lst_polling.studies.results import Results

__all__ = ["cdf", "density", "joint", "study", "tail", "transient"]


def draw(distribution: Distribution, quantity: str | None = None, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """Draw a distribution of any kind in the way that suits it. This is the method `plot` of them all."""
    if isinstance(distribution, Multivariate):
        return contours.bivariate(distribution, quantity, ax, **options)
    assert isinstance(distribution, Univariate)
    if has_many_times(distribution) and quantity in (None, "mean"):
        return timelines.timeline(distribution, ax, **options)
    return curves.univariate(distribution, quantity, ax, **options)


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
    style |= {"tol": tol, "method": method, "digits": digits, "n_jobs": n_jobs}
    return curves.univariate(distribution, None, ax, x=x, xlim=xlim, label=label, **style)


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
    style |= {"tol": tol, "method": method, "digits": digits, "n_jobs": n_jobs}
    return curves.univariate(distribution, "cdf", ax, x=x, xlim=xlim, label=label, **style)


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
    style |= {"tol": tol, "method": method, "digits": digits, "n_jobs": n_jobs}
    return curves.univariate(distribution, "sf", ax, down_to=down_to, logx=logx, x=x, xlim=xlim, label=label, **style)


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
    style |= {"tol": tol, "method": method, "digits": digits, "n_jobs": n_jobs}
    return contours.bivariate(distribution, quantity, ax, xlim=xlim, ylim=ylim, levels=levels, **style)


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
    style |= {"tol": tol, "method": method, "digits": digits, "n_jobs": n_jobs}
    return timelines.timeline(distribution, ax, band=band, logx=logx, xlim=xlim, label=label, **style)


def study(
    results: "Results | str | os.PathLike[str]",
    ax: "Axes | None" = None,
    *,
    measure: str | int = 0,
    against: str | None = None,
    where: Mapping[str, object] | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
    **style: Any,
) -> "Axes":
    """Draw one measure of a study against one swept key, with a curve for each combination of the others.

    Cases with no value, such as unstable and failed ones, are marked above the frame in their curve's colour.
    Simulated values have bars for their 95% intervals.

    Parameters
    ----------
    results : Results or path
        What `Study.run` returned, or its result file.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new pyplot figure.
    measure : str or int
        A name or a position in `results.measures`. By default the first.
    against : str, optional
        A swept key, "time", or "x" for the measure's points. By default the numeric one with the most values.
    where : dict, optional
        The one value to keep of some keys, or of "time" or "x".
    logx, logy : bool, optional
        By default a scale is logarithmic if its values span decades.
    **style
        For Matplotlib's `plot`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lst_polling as lp
    >>> from matplotlib.figure import Figure
    >>> mean = lp.studies.Measure("mean", queue="voice")
    >>> results = lp.studies.Study(lp.examples.path("two_queues"), {"voice.input.rate": [0.5, 1, 2]}, mean).run()
    >>> lp.plots.study(results, Figure().add_subplot()).get_xlabel()
    'voice.input.rate'
    """
    from lst_polling.plots import sweeps  # only here, since it imports the studies

    return sweeps.study(results, measure, ax, against, where or {}, logx, logy, style)
