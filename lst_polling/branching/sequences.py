"""Stationary sequences of non-negative numbers or vectors: immigration, switch-overs, arrivals."""

import reprlib
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.branching.linear import geometric_sum
from lst_polling.branching.moments import Value
from lst_polling.branching.offspring import Offspring
from lst_polling.errors import ModelError
from lst_polling.model.checks import covariance_matrices, covariance_matrix, integer, nonempty_array
from lst_polling.numerics.markov import stationary_distribution, stochastic_matrix


class StationarySequence(ABC):
    """A stationary ergodic sequence B_0, B_1, ..., known by its mean and autocovariance.

    The base of `Independent`, `Autocovariance`, `MarkovModulated` and `MeasuredSeries`.

    Parameters
    ----------
    mean : ndarray, shape () or (d,)
        The mean of a term.

    Examples
    --------
    >>> isinstance(Independent(mean=2, variance=4), StationarySequence)
    True
    """

    def __init__(self, mean: Floats) -> None:
        if mean.ndim > 1:
            raise ModelError(f"mean has shape {mean.shape}; it must be a number or a vector")
        self._scalar = mean.ndim == 0
        self._mean = np.atleast_1d(mean)

    def mean(self) -> Value:
        """The mean of a term, E B_0.

        Returns
        -------
        float or ndarray, shape (d,)

        Examples
        --------
        >>> MarkovModulated([[0.5, 0.5], [0.5, 0.5]], means=[1, 3], variances=0).mean()
        2.0
        """
        return self._mean.item() if self._scalar else self._mean.copy()

    def autocovariance(self, lag: int) -> Value:
        """The covariance of two terms, cov(B_0, B_lag).

        Parameters
        ----------
        lag : int
            The distance between them, of either sign.

        Returns
        -------
        float or ndarray, shape (d, d)
            For vectors, the entry [i, j] is cov(B_0[i], B_lag[j]).

        Examples
        --------
        >>> Independent(mean=2, variance=4).autocovariance(0)
        4.0
        """
        lag = integer("lag", lag)
        matrix = self._lagged(lag) if lag >= 0 else self._lagged(-lag).T
        return matrix.item() if self._scalar else matrix.copy()

    def compound(self, offspring: Offspring) -> "StationarySequence":
        """The sequence A_n(B_n), for independent copies A_n of `offspring`.

        Parameters
        ----------
        offspring : Offspring
            A map with one parent type for each component of a term.

        Returns
        -------
        StationarySequence
            It has one component for each type of offspring.

        Examples
        --------
        The number of Poisson arrivals, at rate 3, in each of a sequence of vacations:

        >>> arrivals = Independent(mean=2, variance=1).compound(Offspring.poisson(3))
        >>> arrivals.mean(), arrivals.autocovariance(0)
        (6.0, 15.0)
        """
        if not isinstance(offspring, Offspring) or offspring._mean.shape[1] != len(self._mean):
            raise ModelError(f"offspring must be an Offspring with {len(self._mean)} parent types, one a component")
        noise = offspring._conditional_covariance(self._mean, self._lagged(0) + np.outer(self._mean, self._mean))
        return LinearImage(self, offspring._mean, noise, scalar=offspring._scalar)

    @abstractmethod
    def _lagged(self, lag: int) -> Floats:
        """The matrix cov(B_0, B_lag), for lag >= 0."""

    @abstractmethod
    def _cross_covariance(self, matrix: Floats, loading: Floats) -> Floats:
        """Sum of matrix^j loading cov(B_0, B_(j+1)) over j >= 0: cov(Y_n, B_n) if Y' = matrix Y + loading B."""


class Independent(StationarySequence):
    """Independent, identically distributed terms.

    Parameters
    ----------
    mean : float or array_like, shape (d,)
        The mean of a term.
    variance : float or array_like, shape (d, d)
        Its variance or covariance matrix.

    Examples
    --------
    >>> Independent(mean=2, variance=4).autocovariance(1)
    0.0
    """

    def __init__(self, mean: ArrayLike, variance: ArrayLike) -> None:
        super().__init__(nonempty_array("mean", mean))
        self._covariance = covariance_matrix("variance", variance, self._mean)

    def _lagged(self, lag: int) -> Floats:
        return self._covariance if lag == 0 else np.zeros(self._covariance.shape)

    def _cross_covariance(self, matrix: Floats, loading: Floats) -> Floats:
        return np.zeros(loading.shape)


class MarkovModulated(StationarySequence):
    """Terms that are independent given a stationary Markov chain, which steps after each of them.

    Parameters
    ----------
    transition : array_like, shape (states, states)
        A stochastic matrix with one stationary law.
    means : array_like, shape (states,) or (states, d)
        The mean of a term in each state.
    variances : array_like, shape (states,) or (states, d, d)
        Its variance in each state. A plain 0 makes the terms a function of the state.

    Examples
    --------
    >>> switchovers = MarkovModulated([[0.75, 0.25], [0.25, 0.75]], means=[1, 3], variances=[1, 9])
    >>> [switchovers.autocovariance(lag) for lag in range(3)]
    [6.0, 0.5, 0.25]
    """

    def __init__(self, transition: ArrayLike, means: ArrayLike, variances: ArrayLike) -> None:
        self._transition = stochastic_matrix(transition)
        law = stationary_distribution(self._transition)
        given = nonempty_array("means", means)
        if given.ndim not in (1, 2) or len(given) != len(law):
            raise ModelError(
                f"means has shape {given.shape}; it must hold {len(law)} numbers or vectors, one for each state"
            )
        super().__init__(np.asarray(law @ given))
        levels = given.reshape(len(law), -1)
        self._centred = levels - self._mean
        self._weighted = self._centred.T * law
        self._within = np.tensordot(law, covariance_matrices("variances", variances, levels, "state"), axes=1)

    def _lagged(self, lag: int) -> Floats:
        between = self._weighted @ np.linalg.matrix_power(self._transition, lag) @ self._centred
        return between + self._within if lag == 0 else between

    def _cross_covariance(self, matrix: Floats, loading: Floats) -> Floats:
        return geometric_sum(matrix, loading @ self._weighted @ self._transition, self._transition) @ self._centred


class LinearImage(StationarySequence):
    """The sequence loading @ source_n + e_n, where e_n has mean 0, covariance `noise` and no other correlation."""

    def __init__(self, source: StationarySequence, loading: Floats, noise: Floats, scalar: bool = False) -> None:
        mean = loading @ source._mean
        super().__init__(mean.reshape(()) if scalar else mean)
        self._source = source
        self._loading = loading
        self._noise = noise

    def _lagged(self, lag: int) -> Floats:
        image = self._loading @ self._source._lagged(lag) @ self._loading.T
        return image + self._noise if lag == 0 else image

    def _cross_covariance(self, matrix: Floats, loading: Floats) -> Floats:
        return self._source._cross_covariance(matrix, loading @ self._loading) @ self._loading.T


def checked_sequence(value: object, components: int, place: str, reason: str) -> StationarySequence:
    """`value`, which must be a sequence with that many components."""
    if not isinstance(value, StationarySequence):
        raise ModelError(
            f"{place} is {reprlib.repr(value)}; describe it by Independent, Autocovariance, MarkovModulated "
            "or MeasuredSeries"
        )
    if len(value._mean) != components:
        raise ModelError(f"{place} has terms of length {len(value._mean)}; it must be {components}, {reason}")
    return value
