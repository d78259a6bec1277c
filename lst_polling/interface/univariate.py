"""The public methods of the distribution of one variable: a workload, a time or a count."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from inversion import Enclosure
from inversion.arithmetic import DOUBLES, Array, Floats, Mask
from inversion.enclosures import Goal
from inversion.options import Options
from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import (
    Accuracy,
    Digits,
    Result,
    Seed,
    Tol,
    Workers,
    checked,
    enclosure_goal,
    points,
    warn,
)
from lst_polling.interface.distribution import Distribution

_COUNT_ROUNDING = 1e-9
"""A drawn count may lie this far above its whole number, through rounding in the interpolation."""


def _generator(seed: Seed) -> np.random.Generator | np.random.RandomState:
    try:
        return seed if isinstance(seed, np.random.RandomState) else np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(f"random_state is {seed!r:.60}; it must be a whole number from 0, or a generator") from None


def quantile_ends(q: Array, low: Floats | float, high: Floats | float, upper: bool) -> tuple[Floats, Mask]:
    """The quantiles that the support alone decides, and where it does not; there the value is `low`.

    The levels are tails if `upper`. One that is no probability gives NaN.
    """
    is_inside = (q > 0) & (q < 1)
    return np.where((q == int(upper)) | is_inside, low, np.where(q == int(not upper), high, np.nan)), is_inside & (
        low < high
    )


class Univariate(Distribution):
    """A distribution on the non-negative numbers, with the methods of a frozen distribution of scipy.stats."""

    _quantities = "cdf", "sf", "logsf", "ppf", "isf", "lst", "mean", "var", "std", "moment"

    @abstractmethod
    def _support(self) -> tuple[float, float]: ...

    @abstractmethod
    def _decay_rate(self) -> float: ...

    def _with_coordinates(self, u: ArrayLike) -> ArrayLike:
        return np.asarray(u)[..., None]

    def _draw(self, tails: Floats) -> Floats:
        """The points at which the tail falls to these uniform random levels."""
        return np.asarray(self.isf(tails))

    def _enclosure(self, quantity: str, x: Floats, goal: Goal, n_jobs: Workers) -> Enclosure:
        """What `enclose` returns, for checked arguments."""
        raise ModelError(
            f"an enclosure of the {self.label} is refused: only the transform of a stationary distribution has a "
            "proven bound, which a transient or a simulation lacks; use estimate, which gives an error"
        )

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

    def enclose(
        self, quantity: str, x: ArrayLike, width: float | None = None, *, rtol: Tol = None, n_jobs: Workers = None
    ) -> Enclosure:
        """A lower and an upper bound on a probability or a quantile, which are proven and not estimated.

        They hold however rough the distribution is, and cost about 1 / `width` values of the transform. If they are
        wider than was asked, as at an atom, they still hold, and an `AccuracyWarning` says why.

        Parameters
        ----------
        quantity : {"cdf", "sf", "ppf", "isf"}
            The name of the method whose values are enclosed.
        x : array_like
            Its argument: points, or probabilities.
        width : float, optional
            How far apart the bounds may be. With no `rtol` either, it is 1e-5 for a probability.
        rtol : float, optional
            The same as a share of the value, as a far tail needs it. With no `width` either, it is 1e-4 for a quantile.
            If both are given, either suffices.
        n_jobs : int, optional
            The number of workers, as in joblib.

        Returns
        -------
        Enclosure
            Its `low`, `high` and `converged` have the shape of `x`.

        Raises
        ------
        ModelError
            If there is no proof: for a transient, a simulation, a model with custom callables, or `rtol` on a heavy
            tail.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> found = work.enclose("sf", 5.0)
        >>> print(f"{found.low:.4f} {found.high:.4f}", found.high - found.low <= 1e-5)
        0.0203 0.0203 True
        >>> far = work.enclose("sf", 100.0, rtol=1e-3)
        >>> print(f"{far.low:.2e} {far.high:.2e}")
        1.59e-31 1.59e-31
        """
        goal = enclosure_goal(quantity, width, rtol)
        found = self._enclosure(quantity, np.asarray(points(checked(Accuracy(n_jobs=n_jobs)), x)), goal, n_jobs)
        if complaint := found.complaint():
            warn(f"{quantity} of the {self.label}: {complaint}")
        return found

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
