"""The public methods of all distributions, whether they are stationary, transient or simulated.

The classes here check the arguments, warn of missed tolerances and hold the documentation. A subclass computes: it
gives `_estimate`, and the other abstract methods of its base.
"""

import math
import sys
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from inversion import AccuracyWarning, Estimate
from inversion.arithmetic import DOUBLES, Arithmetic, Array, Floats, Indices
from inversion.options import Options, count_values
from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.model.bernstein import moment_order
from lst_polling.model.captions import Caption
from lst_polling.model.outline import Outline
from lst_polling.model.schema import quoted, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Tol = float | None
Digits = int | None
Workers = int | None
Seed = int | np.random.Generator | np.random.RandomState | None
Result = Any
"""A number for a scalar argument, and an array for an array. With `digits`, the numbers are mpmath's."""

_WITHOUT_POINTS = "mean", "var", "std", "cov", "corr"
_COUNT_ROUNDING = 1e-9
"""A drawn count may lie this far above its whole number, through rounding in the interpolation."""


class Accuracy(TypedDict, total=False):
    """The keyword arguments of every method that evaluates a distribution, as the user gave them."""

    tol: Tol
    method: str
    digits: Digits
    n_jobs: Workers


def checked(accuracy: Accuracy, dimension: int = 1, default_tol: Tol = None) -> Options:
    """The options with their defaults filled in. `default_tol` replaces the inversion's own, unless `digits` is set."""
    for name in accuracy.keys() - Accuracy.__optional_keys__:
        raise TypeError(f"unknown option {quoted(name)}; {suggest(name, sorted(Accuracy.__optional_keys__))}")
    tol, digits = accuracy.get("tol"), accuracy.get("digits")
    if tol is None and digits is None:
        tol = default_tol
    try:
        return Options.checked(tol, accuracy.get("method", "auto"), digits, accuracy.get("n_jobs"), dimension)
    except ValueError as error:
        raise ModelError(str(error)) from None


def points(options: Options, x: ArrayLike) -> Array:
    """The user's points as an array of real numbers in the working precision."""
    try:
        return options.points(x)
    except ValueError as error:
        raise ModelError(str(error)) from None


def transform_arguments(u: ArrayLike, dimension: int, arithmetic: Arithmetic = DOUBLES) -> Array:
    """The user's arguments of a transform, as complex numbers of shape (..., dimension)."""
    limits.check("the number of arguments", count_values(u), limits.POINTS, "ask in parts")
    try:
        given = arithmetic.numbers(u)
    except (TypeError, ValueError):
        raise ModelError(f"the argument is {u!r:.60}; it must be numbers") from None
    if given.shape[-1:] != (dimension,):
        raise ModelError(f"the argument has shape {given.shape}; it must be (..., {dimension}), with one entry a queue")
    return given


def warn(message: str) -> None:
    """Give an `AccuracyWarning` that points at the first caller outside the library."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("lst_polling."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def plain(what: str, estimate: Estimate) -> Result:
    """The value of an estimate, with one warning about `what` if any of it missed the tolerance."""
    if not np.asarray(estimate.converged).all():
        missed = ~np.asarray(estimate.converged)
        count = f"{missed.sum()} of {missed.size} values" if missed.size > 1 else "the value"
        worst = np.asarray(estimate.error)[missed].max()
        warn(f"{what}: {count} missed the tolerance (estimated error {worst:.1e}): {estimate.reason}")
    return estimate.value


def _check_quantity(quantity: str, offered: Sequence[str]) -> None:
    if quantity not in offered:
        raise ModelError(f"the quantity {quoted(quantity)} is unknown here; {suggest(quantity, offered)}")


def _generator(seed: Seed) -> np.random.Generator | np.random.RandomState:
    try:
        return seed if isinstance(seed, np.random.RandomState) else np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(f"random_state is {seed!r:.60}; it must be a whole number from 0, or a generator") from None


class Distribution(ABC):
    """What the distributions of one variable and of several share.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.
    """

    _density: ClassVar[str]
    """The name of its density: "pdf" or "pmf"."""
    _quantities: ClassVar[tuple[str, ...]]
    """What `estimate` takes beside the density."""
    _default_tol: Tol = None
    """None stands for the default of the inversion."""
    _dimension = 1

    def __init__(self, caption: Caption) -> None:
        self._caption = caption
        self.label = caption.label

    def __repr__(self) -> str:
        return f"<distribution of the {self.label}>"

    @abstractmethod
    def _estimate(self, quantity: str, x: Array, options: Options) -> Estimate:
        """The density, "cdf", "sf", "logsf", "ppf" or "isf" at checked points; joint ones have shape (..., d)."""

    @abstractmethod
    def _moments(self, quantity: str, orders: Indices | None) -> Estimate:
        """The "mean", "var", "std", "cov" or "corr"; or the "moment" of each of the checked `orders`."""

    @abstractmethod
    def _transform(self, u: ArrayLike, accuracy: Accuracy) -> Estimate:
        """E exp(-u.X), where u should have shape (..., d), also if d is 1. Only its size has been checked."""

    def _options(self, accuracy: Accuracy) -> Options:
        return checked(accuracy, self._dimension, self._default_tol)

    def _points(self, x: ArrayLike, options: Options) -> Array:
        return points(options, x)

    def _value(self, quantity: str, x: ArrayLike | None = None, **accuracy: Any) -> Result:
        value = plain(f"{quantity} of the {self.label}", self.estimate(quantity, x, **accuracy))
        return float(value) if x is None and np.ndim(value) == 0 else value

    def estimate(
        self,
        quantity: str,
        x: ArrayLike | None = None,
        *,
        tol: Tol = None,
        method: str = "auto",
        digits: Digits = None,
        n_jobs: Workers = None,
    ) -> Estimate:
        """The values of another method together with their errors, and with no warning.

        The other methods return the values alone, and give an `AccuracyWarning` if one misses its tolerance.

        Parameters
        ----------
        quantity : str
            The name of the method, such as "sf", "ppf" or "mean".
        x : array_like, optional
            Its argument, if it takes one. For "moment" it holds the orders.
        tol : float, optional
            The absolute error allowed in a probability; `sf` aims at ``tol * min(1, 100 * sf)``, so that small
            tails keep their digits. The default is 1e-10 for one variable, 1e-8 for two and 1e-6 for more. It is
            1e-6 for a transient, and where measured samples lie on no coarse lattice (1e-5 for joint values).
            Moments aim at a relative error of 1e-9, in double precision, whatever the options.
        method : {"auto", "euler", "talbot"}, optional
            The method of inversion. "auto" is "euler".
        digits : int, optional
            Compute in mpmath to this many digits, and return mpmath numbers. `tol` then defaults to 10^-digits.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.

        Returns
        -------
        Estimate
            Its `value`, `error` and `converged` have the shape of the result. If a value has not converged,
            `reason` says why, and what to change.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> found = work.estimate("sf", 10)
        >>> print(f"{found.value:.6e}", found.error < 1e-11, found.converged)
        5.033272e-04 True True
        """
        accuracy = Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs)
        _check_quantity(quantity, (self._density, *self._quantities))
        if (x is None) != (quantity in _WITHOUT_POINTS):
            raise ModelError(f"{quantity} " + ("needs x; give it" if x is None else "takes no x; leave it out"))
        if x is not None and quantity not in ("lst", "moment"):
            options = self._options(accuracy)
            return self._estimate(quantity, self._points(x, options), options)
        checked(accuracy)
        if x is None:
            return self._moments(quantity, None)
        limits.check("the number of arguments", count_values(x), limits.POINTS, "ask in parts")
        if quantity == "lst":
            return self._transform(x if isinstance(self, Multivariate) else np.asarray(x)[..., None], accuracy)
        given = np.asarray(x, dtype=object)
        orders = [moment_order(order) for order in given.flat]
        limits.check("the order of a moment", max(orders, default=0), limits.MOMENT_ORDER, "ask for quantiles instead")
        return self._moments(quantity, np.array(orders, dtype=int).reshape(given.shape))

    def plot(self, quantity: str | None = None, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the density with its atoms, the tail or the distribution function. This needs Matplotlib.

        Two coordinates are drawn with their marginals beside them, and a transient at many times against time.

        Parameters
        ----------
        quantity : {"pdf", "pmf", "sf", "cdf"}, optional
            What to draw. The default is the density.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        **options
            Those of `density`, `tail`, `cdf` or `joint` in `lst_polling.plots`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> from matplotlib.figure import Figure
        >>> work.plot("sf", Figure().subplots()).get_yscale()
        'log'
        """
        from lst_polling.plots import draw

        return draw(self, quantity, ax, **options)


class Univariate(Distribution):
    """A distribution on the non-negative numbers, with the methods of a frozen distribution of scipy.stats."""

    _quantities = "cdf", "sf", "logsf", "ppf", "isf", "lst", "mean", "var", "std", "moment"

    @abstractmethod
    def _support(self) -> tuple[float, float]: ...

    @abstractmethod
    def _decay_rate(self) -> float: ...

    def _outline(self) -> Outline:
        """Where it has jumps and kinks, for its pictures."""
        return Outline(atom_step=1.0, is_atomic=True) if self._density == "pmf" else Outline()

    def _draw(self, tails: Floats) -> Floats:
        """The points at which the tail falls to these uniform random levels."""
        return np.asarray(self.isf(tails))

    def cdf(
        self, x: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The distribution function P(X <= x), with any atom at x included.

        Parameters
        ----------
        x : array_like
            The points.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `x`.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> work.cdf([1, 5]).round(6)
        array([0.618549, 0.979707])
        """
        return self._value("cdf", x, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def sf(
        self, x: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The tail P(X > x), which keeps its relative accuracy however small it is.

        Parameters
        ----------
        x : array_like
            The points.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `x`.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> print(f"{work.sf(100):.5e}")
        1.59247e-31
        """
        return self._value("sf", x, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def logsf(
        self, x: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The logarithm of the tail P(X > x), also where the tail is below the range of doubles.

        Parameters
        ----------
        x : array_like
            The points.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            The natural logarithms, in the shape of `x`.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> print(f"{work.logsf(2000):.3f}")
        -1388.690
        """
        return self._value("logsf", x, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def ppf(
        self, q: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The quantile: the least x with P(X <= x) >= q.

        Parameters
        ----------
        q : array_like
            The probabilities.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            The quantiles, in the shape of `q`; NaN where `q` is no probability.

        Examples
        --------
        >>> import lst_polling as lp
        >>> wait = lp.load(lp.examples.path("two_queues")).waiting_time("voice")
        >>> wait.ppf([0.5, 0.99]).round(4)
        array([1.562 , 9.7358])
        """
        return self._value("ppf", q, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def isf(
        self, q: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The inverse of the tail: the least x with P(X > x) <= q.

        Parameters
        ----------
        q : array_like
            The tail probabilities. They may be far smaller than `ppf` can tell from 1.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            The quantiles, in the shape of `q`; NaN where `q` is no probability.

        Examples
        --------
        >>> import lst_polling as lp
        >>> wait = lp.load(lp.examples.path("two_queues")).waiting_time("voice")
        >>> print(f"{wait.isf(1e-9):.4f}")
        46.2920
        """
        return self._value("isf", q, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def median(self, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None) -> Result:
        """The least x with P(X <= x) >= 1/2.

        Parameters
        ----------
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float
            The median.

        Examples
        --------
        >>> import lst_polling as lp
        >>> wait = lp.load(lp.examples.path("two_queues")).waiting_time("voice")
        >>> print(f"{wait.median():.4f}")
        1.5620
        """
        return self.ppf(0.5, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def interval(
        self,
        confidence: ArrayLike,
        *,
        tol: Tol = None,
        method: str = "auto",
        digits: Digits = None,
        n_jobs: Workers = None,
    ) -> tuple[Result, Result]:
        """The quantiles that leave out a probability of (1 - confidence) / 2 on each side.

        Parameters
        ----------
        confidence : array_like
            The probability between them.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        low, high : float or ndarray
            The two ends, in the shape of `confidence`; NaN where that is no probability.

        Examples
        --------
        >>> import lst_polling as lp
        >>> wait = lp.load(lp.examples.path("two_queues")).waiting_time("voice")
        >>> low, high = wait.interval(0.9)
        >>> print(f"{low:.4f} {high:.4f}")
        0.1574 6.3151
        """
        accuracy = Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs)
        given = points(checked(accuracy), confidence)
        outside = np.where(given.astype(float) < 0, np.nan, (1 - given) / 2)
        return self.ppf(outside, **accuracy), self.isf(outside, **accuracy)

    def mean(self) -> Result:
        """The mean E X.

        Returns
        -------
        float
            The mean; inf if it is infinite.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> round(work.mean(), 6)
        1.074098
        """
        return self._value("mean")

    def var(self) -> Result:
        """The variance E (X - E X)^2.

        Returns
        -------
        float
            The variance; inf if it is infinite.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> round(work.var(), 6)
        1.816576
        """
        return self._value("var")

    def std(self) -> Result:
        """The standard deviation.

        Returns
        -------
        float
            The square root of the variance; inf if it is infinite.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> round(work.std(), 6)
        1.347804
        """
        return self._value("std")

    def moment(self, order: int) -> Result:
        """The moment E X^order.

        Parameters
        ----------
        order : int
            A whole number from 0 to 20.

        Returns
        -------
        float
            The moment; inf if it is infinite.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> print(f"{work.moment(3):.4f}")
        12.1354
        """
        return self._value("moment", order)

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value.

        Returns
        -------
        low, high : float
            The ends of the support. They are only bounds if a law is custom, or if an environment forbids some
            changes of state.

        Examples
        --------
        >>> import lst_polling as lp
        >>> lp.load(lp.examples.path("two_queues")).cycle_time("voice").support()
        (0.6, inf)
        """
        return self._support()

    def decay_rate(self) -> float:
        """The exponential rate at which the tail decays: the limit of -log P(X > x) / x.

        Returns
        -------
        float
            The rate. It is 0 for a heavy tail, and inf for a tail that is lighter than any exponential.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> round(work.decay_rate(), 6)
        0.69288
        """
        return self._decay_rate()

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Result:
        """Draw independent samples, by inverting the distribution function.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. The default is one number.
        random_state : int, Generator or RandomState, optional
            A seed, or a NumPy generator to draw from.

        Returns
        -------
        float, int or ndarray
            The samples. Those of a count are integers.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> work.rvs((2, 3), random_state=1).shape
        (2, 3)
        """
        lengths = np.atleast_1d(1 if size is None else size).tolist()
        if not all(isinstance(length, int) and length >= 0 for length in lengths):
            raise ModelError(f"size is {size!r}; it must be a whole number from 0, or a tuple of them")
        limits.check("the number of samples", math.prod(lengths), limits.POINTS, "draw in parts")
        samples = self._draw(np.asarray(1 - _generator(random_state).random(size)))
        if self._density == "pmf":
            samples = np.ceil(samples - _COUNT_ROUNDING).astype(np.int64)
        return samples[()]


class Marginal(Univariate):
    """The distribution of a workload or a time. It may have atoms beside its continuous part."""

    _density = "pdf"

    @abstractmethod
    def _list_atoms(self, up_to: float | None, options: Options) -> tuple[Floats, Result]:
        """What `atoms` returns. `up_to` is checked, and None in place of infinity."""

    def pdf(
        self, x: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The density of the continuous part. `atoms` gives the rest of the distribution.

        Parameters
        ----------
        x : array_like
            The points.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            The densities, in the shape of `x`. Where the density jumps on a lattice, it is the limit from the right.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> work.pdf([1, 5]).round(6)
        array([0.26712 , 0.015113])
        """
        return self._value("pdf", x, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def lst(
        self, s: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The Laplace-Stieltjes transform E exp(-s X).

        Parameters
        ----------
        s : array_like
            Real or complex arguments.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        complex or ndarray
            The transform, in the shape of `s`; NaN where the expectation does not exist.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> print(f"{work.lst(1 + 2j):.6f}")
        0.370027-0.150495j
        """
        return self._value("lst", s, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def atoms(
        self,
        up_to: float | None = None,
        *,
        tol: Tol = None,
        method: str = "auto",
        digits: Digits = None,
        n_jobs: Workers = None,
    ) -> tuple[Floats, Result]:
        """The points that have a positive probability.

        Parameters
        ----------
        up_to : float, optional
            The greatest point to list. By default a lattice is listed until the tail beyond it is below `tol`.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        places : ndarray
            The points, in ascending order.
        masses : ndarray
            Their probabilities.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> places, masses = work.atoms()
        >>> places, masses.round(6)
        (array([0.]), array([0.249592]))
        """
        options = self._options(Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs))
        end = points(options._replace(arithmetic=DOUBLES), math.inf if up_to is None else up_to).astype(float)
        if end.ndim or np.isnan(end):
            raise ModelError(f"up_to is {up_to!r}; it must be one number")
        return self._list_atoms(None if end == math.inf else float(end), options)


class Count(Univariate):
    """The distribution of a number of customers."""

    _density = "pmf"

    def pmf(
        self, k: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The probability P(X = k).

        Parameters
        ----------
        k : array_like
            The numbers of customers.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> import lst_polling as lp
        >>> lp.load(lp.examples.path("two_queues")).queue_length("voice").pmf([0, 1, 2]).round(6)
        array([0.249592, 0.242433, 0.178774])
        """
        return self._value("pmf", k, tol=tol, method=method, digits=digits, n_jobs=n_jobs)


M = TypeVar("M", bound=Univariate)


class Multivariate(Distribution, Generic[M]):
    """A joint distribution of d variables. Its points have shape (..., d).

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.
    names : tuple of str
        The names of the coordinates.
    """

    _quantities = "cdf", "sf", "lst", "mean", "cov", "corr"

    def __init__(self, marginals: Sequence[M], names: Sequence[str], caption: Caption) -> None:
        super().__init__(caption)
        self.names = tuple(names)
        self._marginals = list(marginals)
        self._dimension = len(self.names)

    def __repr__(self) -> str:
        return f"<joint distribution of the {self.label}>"

    def _points(self, x: ArrayLike, options: Options) -> Array:
        given = points(options, x)
        if given.shape[-1:] != (self._dimension,):
            raise ModelError(
                f"the points have shape {given.shape}; it must be (..., {self._dimension}), with one entry a queue"
            )
        return given

    def marginal(self, coordinate: int | str) -> M:
        """The distribution of one coordinate.

        Parameters
        ----------
        coordinate : int or str
            Its name, or its position in `names`.

        Returns
        -------
        distribution
            The marginal distribution.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> joint.marginal("data")
        <distribution of the work in "data" at an arbitrary epoch>
        """
        if isinstance(coordinate, str) and coordinate.strip() in self.names:
            return self._marginals[self.names.index(coordinate.strip())]
        if isinstance(coordinate, int | np.integer) and -self._dimension <= coordinate < self._dimension:
            return self._marginals[coordinate]
        raise ModelError(
            f"the joint distribution has no coordinate {quoted(coordinate)}; {suggest(coordinate, self.names)}"
        )

    def cdf(
        self, x: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The distribution function P(X1 <= x1, ..., Xd <= xd).

        Parameters
        ----------
        x : array_like
            The points, of shape (..., d).
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            One probability for each point.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> print(f"{joint.cdf([1.5, 2]):.6f}")
        0.527603
        """
        return self._value("cdf", x, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def sf(
        self, x: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The joint tail P(X1 > x1, ..., Xd > xd), which keeps its relative accuracy however small it is.

        Parameters
        ----------
        x : array_like
            The points, of shape (..., d).
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            One probability for each point.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> print(f"{joint.sf([1.5, 2]):.6f}")
        0.116782
        """
        return self._value("sf", x, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def grid(
        self,
        quantity: str,
        *axes: ArrayLike,
        tol: Tol = None,
        method: str = "auto",
        digits: Digits = None,
        n_jobs: Workers = None,
    ) -> Result:
        """A function at all combinations of the axes' points, far faster than point by point.

        Parameters
        ----------
        quantity : {"cdf", "sf", "pdf", "pmf"}
            The function to evaluate.
        *axes : array_like
            One flat list of points for each coordinate.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        ndarray
            The values, with one axis for each coordinate.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> joint.grid("cdf", [1, 2], [1, 2, 3]).round(4)
        array([[0.3597, 0.4533, 0.5154],
               [0.4517, 0.5781, 0.664 ]])
        """
        found = self.grid_estimate(quantity, *axes, tol=tol, method=method, digits=digits, n_jobs=n_jobs)
        return plain(f"{quantity} of the {self.label}", found)

    def grid_estimate(
        self,
        quantity: str,
        *axes: ArrayLike,
        tol: Tol = None,
        method: str = "auto",
        digits: Digits = None,
        n_jobs: Workers = None,
    ) -> Estimate:
        """The values of `grid` together with their errors, and with no warning.

        Parameters
        ----------
        quantity : {"cdf", "sf", "pdf", "pmf"}
            The function to evaluate.
        *axes : array_like
            One flat list of points for each coordinate.
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        Estimate
            Its arrays have one axis for each coordinate.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> joint.grid_estimate("sf", [1, 2], [1, 2, 3]).error.shape
        (2, 3)
        """
        _check_quantity(quantity, (self._density, "cdf", "sf"))
        options = self._options(Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs))
        given = [np.atleast_1d(points(options, axis)) for axis in axes]
        if len(given) != self._dimension or any(axis.ndim > 1 for axis in given):
            raise ModelError(f"a grid needs {self._dimension} flat lists of points here, one for each queue")
        limits.check("the number of points", math.prod(map(len, given)), limits.POINTS, "ask in parts")
        mesh = np.array(np.meshgrid(*given, indexing="ij", copy=False))
        return self._estimate(quantity, np.moveaxis(mesh, 0, -1), options)

    def mean(self) -> Floats:
        """The means of the coordinates.

        Returns
        -------
        ndarray
            The d means, in the order of `names`.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> joint.mean().round(6)
        array([1.074098, 1.698569])
        """
        return self._value("mean")

    def cov(self) -> Floats:
        """The covariance matrix.

        Returns
        -------
        ndarray
            Its shape is (d, d). An entry is inf if it is infinite, or if one of its means is.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> joint.cov().round(4)
        array([[1.8166, 0.6434],
               [0.6434, 5.2028]])
        """
        return self._value("cov")

    def corr(self) -> Floats:
        """The correlation matrix.

        Returns
        -------
        ndarray
            Its shape is (d, d). An entry is NaN if one of its variances is 0 or infinite.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> joint.corr().round(4)
        array([[1.    , 0.2093],
               [0.2093, 1.    ]])
        """
        return self._value("corr")


class Joint(Multivariate[M]):
    """The joint distribution of the work in several queues."""

    _density = "pdf"

    def pdf(
        self, x: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The density of the continuous part. Mass on the axes, at the origin or on a line is not in it.

        Parameters
        ----------
        x : array_like
            The points, of shape (..., d).
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            One density for each point.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> print(f"{joint.pdf([1.5, 2]):.6f}")
        0.028032
        """
        return self._value("pdf", x, tol=tol, method=method, digits=digits, n_jobs=n_jobs)

    def lst(
        self, u: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The joint Laplace-Stieltjes transform E exp(-u1 X1 - ... - ud Xd).

        Parameters
        ----------
        u : array_like
            Real or complex arguments, of shape (..., d).
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        complex or ndarray
            One value for each argument; NaN where the expectation does not exist.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> print(f"{joint.lst([1, 2j]):.6f}")
        0.223681-0.045047j
        """
        return self._value("lst", u, tol=tol, method=method, digits=digits, n_jobs=n_jobs)


class JointCount(Multivariate[M]):
    """The joint distribution of the numbers of customers in several queues."""

    _density = "pmf"

    def pmf(
        self, k: ArrayLike, *, tol: Tol = None, method: str = "auto", digits: Digits = None, n_jobs: Workers = None
    ) -> Result:
        """The probability P(X1 = k1, ..., Xd = kd).

        Parameters
        ----------
        k : array_like
            The numbers of customers, of shape (..., d).
        tol, method, digits, n_jobs : optional
            The error allowed, the method of inversion, the digits in mpmath and the workers: see `estimate`.

        Returns
        -------
        float or ndarray
            One probability for each point.

        Examples
        --------
        >>> import lst_polling as lp
        >>> counts = lp.load(lp.examples.path("two_queues")).joint_queue_length()
        >>> print(f"{counts.pmf([1, 0]):.6f}")
        0.106234
        """
        return self._value("pmf", k, tol=tol, method=method, digits=digits, n_jobs=n_jobs)
