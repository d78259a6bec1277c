"""The public methods of a joint distribution."""

import math
from collections.abc import Sequence
from typing import Generic, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.account import one_call
from inversion.arithmetic import Array, Floats
from inversion.options import Options
from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import (
    Accuracy,
    Digits,
    Result,
    Tol,
    Workers,
    check_quantity,
    plain,
    points,
)
from lst_polling.interface.captions import Caption
from lst_polling.interface.distribution import Distribution
from lst_polling.interface.univariate import Univariate
from lst_polling.model.schema import quoted, suggest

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

    def enclose(self, *arguments: object, **options: object) -> NoReturn:
        """Refuse: the bounds of an enclosure are proven for one variable only.

        Parameters
        ----------
        *arguments, **options
            Those of a marginal's `enclose`.

        Raises
        ------
        ModelError
            Always.

        Examples
        --------
        >>> import lst_polling as lp
        >>> joint = lp.load(lp.examples.path("two_queues")).joint_workload()
        >>> print(f"{joint.marginal('voice').enclose('sf', 5.0, width=1e-3).low:.2f}")
        0.02
        """
        raise ModelError(
            "an enclosure of a joint distribution is refused, since its bounds are proven for one variable only; "
            "enclose a marginal, or use estimate"
        )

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

    @one_call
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
        check_quantity(quantity, (self._density, "cdf", "sf"))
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
