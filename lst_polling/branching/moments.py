"""The result: a mean and a covariance."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.errors import ModelError
from lst_polling.model.checks import nonempty_array

Value: TypeAlias = Any
"""A float for a random number, and an array for a random vector. Which of them is known only at run time."""


class Moments:
    """The first two moments of a random number or vector. For a number, every method returns a float.

    Parameters
    ----------
    mean : float or array_like, shape (d,)
        The mean of each component.
    covariance : float or array_like, shape (d, d)
        The variance of a number, or the covariance matrix of a vector.

    Examples
    --------
    >>> pair = Moments([1, 2], [[4, 1], [1, 3]])
    >>> pair.var()
    array([4., 3.])
    >>> pair.total()
    Moments(mean=3.0, var=9.0)
    """

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        self._scalar = np.ndim(mean) == 0
        self._mean = np.atleast_1d(np.array(mean, dtype=float))
        self._covariance = np.array(covariance, dtype=float).reshape(len(self._mean), len(self._mean))
        # A variance that is truly 0 may come out a rounding error below it.
        np.fill_diagonal(self._covariance, np.maximum(np.diagonal(self._covariance), 0))

    def mean(self) -> Value:
        """The mean of each component.

        Returns
        -------
        float or ndarray, shape (d,)

        Examples
        --------
        >>> Moments([1, 2], [[4, 1], [1, 9]]).mean()
        array([1., 2.])
        """
        return self._shaped(self._mean)

    def var(self) -> Value:
        """The variance of each component.

        Returns
        -------
        float or ndarray, shape (d,)

        Examples
        --------
        >>> Moments([1, 2], [[4, 1], [1, 9]]).var()
        array([4., 9.])
        """
        return self._shaped(np.diagonal(self._covariance))

    def std(self) -> Value:
        """The standard deviation of each component.

        Returns
        -------
        float or ndarray, shape (d,)

        Examples
        --------
        >>> Moments([1, 2], [[4, 1], [1, 9]]).std()
        array([2., 3.])
        """
        return self._shaped(np.sqrt(np.diagonal(self._covariance)))

    def cov(self) -> Value:
        """The covariance matrix.

        Returns
        -------
        float or ndarray, shape (d, d)

        Examples
        --------
        >>> Moments([1, 2], [[4, 1], [1, 9]]).cov()
        array([[4., 1.],
               [1., 9.]])
        """
        return self._shaped(self._covariance)

    def moment(self, order: int) -> Value:
        """The raw moment of each component, of order 1 or 2.

        Parameters
        ----------
        order : {1, 2}
            The power k in E X^k.

        Returns
        -------
        float or ndarray, shape (d,)

        Examples
        --------
        >>> Moments([1, 2], [[4, 1], [1, 9]]).moment(2)
        array([ 5., 13.])
        """
        if order not in (1, 2):
            raise ModelError(f"order is {order!r}; only the moments of order 1 and 2 are known")
        return self.mean() if order == 1 else self.var() + self.mean() ** 2

    def total(self, weights: ArrayLike | None = None) -> "Moments":
        """The moments of the sum of the components, each times its weight (1 by default).

        Parameters
        ----------
        weights : array_like, shape (d,), optional
            The factor of each component, of either sign.

        Returns
        -------
        Moments
            Those of one random number.

        Examples
        --------
        >>> Moments([1, 2], [[4, 1], [1, 9]]).total([1, -1])
        Moments(mean=-1.0, var=11.0)
        """
        if weights is None:
            weights = np.ones(len(self._mean))
        factors = np.atleast_1d(nonempty_array("weights", weights, signed=True))
        if factors.shape != self._mean.shape:
            raise ModelError(f"weights has shape {factors.shape}; it must be {self._mean.shape}, one a component")
        return Moments(factors @ self._mean, factors @ self._covariance @ factors)

    def __repr__(self) -> str:
        return f"Moments(mean={self.mean()!r}, {'var' if self._scalar else 'cov'}={self.cov()!r})"

    def _shaped(self, values: Floats) -> Value:
        return values.item() if self._scalar else values.copy()
