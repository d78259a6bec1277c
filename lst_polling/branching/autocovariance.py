"""Sequences known lag by lag: from a table, a function or measurements."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.branching.linear import geometric_sum, power_series, spectral_radius
from lst_polling.branching.sequences import StationarySequence
from lst_polling.errors import ModelError
from lst_polling.model.checks import SLACK, covariance_matrix, deviations, nonempty_array, require

FIRST_LAGS = 2**10
"""A function is checked at this many lags when it is given, and later at all the lags that a recursion needs."""
MOST_LAGS = 2**22
"""The limit on those lags, chosen to bound the time that the calls of the function take."""

# Centring n independent values on their own mean lowers the variance of the recursion by a share of about
# 2 / (n (1 - radius)). That is a tenth if the series lasts this many relaxation times, 1 / (1 - radius).
FEWEST_RELAXATIONS = 20


class Autocovariance(StationarySequence):
    """A sequence given by its mean and its autocovariance, cov(B_0, B_k) = E B_0 B_k' - mean mean'.

    Parameters
    ----------
    mean : float or array_like, shape (d,)
        The mean of a term.
    autocovariance : array_like or callable
        The values at lags 0, 1, 2, ..., with **zero beyond the last**; or a function of the integer lag k >= 0, which
        is summed until the rest is below rounding. Each value is a number, or for vectors the matrix with
        cov(B_0[i], B_k[j]) at [i, j].

    Examples
    --------
    >>> Autocovariance(2, [1, 0.4]).autocovariance(2)
    0.0
    >>> Autocovariance(2, lambda lag: 0.5**lag).autocovariance(2)
    0.25
    """

    def __init__(self, mean: ArrayLike, autocovariance: ArrayLike | Callable[[int], ArrayLike]) -> None:
        super().__init__(nonempty_array("mean", mean))
        self._function = autocovariance if callable(autocovariance) else None
        self._table = self._checked(autocovariance) if self._function is None else self._tabulate(FIRST_LAGS)

    def _lagged(self, lag: int) -> Floats:
        if lag < len(self._table):
            return self._table[lag]
        if self._function is None:
            return np.zeros(self._table[0].shape)
        return nonempty_array(f"autocovariance({lag})", self._function(lag), signed=True).reshape(self._table[0].shape)

    def _cross_covariance(self, matrix: Floats, loading: Floats) -> Floats:
        if self._function is not None:
            needed = lags_needed(matrix, loading @ np.sqrt(np.diagonal(self._table[0])))
            if needed > len(self._table):
                self._table = self._tabulate(needed)
        return power_series(matrix, loading, self._table[1:])

    def _tabulate(self, lags: int) -> Floats:
        assert self._function is not None
        return self._checked([self._function(lag) for lag in range(lags)])

    def _checked(self, values: object) -> Floats:
        """The values as an array of shape (lags, d, d), if a non-negative sequence can have them."""
        given = nonempty_array("autocovariance", values, signed=True)
        size = len(self._mean)
        if given.shape[1:] != (size, size) and not (given.ndim == size == 1):
            wanted = "a number" if size == 1 else f"a matrix of shape {(size, size)}"
            raise ModelError(f"autocovariance has shape {given.shape}; it must give {wanted} for each lag 0, 1, 2, ...")
        table = given.reshape(-1, size, size)
        spread = np.sqrt(np.diagonal(covariance_matrix("autocovariance[0]", given[0], self._mean)))
        require(
            "autocovariance",
            given,
            (np.abs(table) <= (1 + SLACK) * np.outer(spread, spread)).reshape(given.shape),
            "that is no autocovariance, which is largest in size at lag 0: start with the variance",
        )
        require_positive_definite(table, complete=self._function is None)
        require(
            "autocovariance",
            given,
            (table >= -(1 + SLACK) * np.outer(self._mean, self._mean)).reshape(given.shape),
            "that is no autocovariance of a non-negative sequence: it must be at least minus the product of the means",
        )
        return table


class MeasuredSeries(StationarySequence):
    """A sequence estimated from consecutive measurements, by the sample mean and the sample autocovariance.

    All lags are used, with divisor n, which always gives a true autocovariance. The recursion itself damps the
    noisy long lags. A series that is short beside the recursion's memory gets a `RuntimeWarning`.

    Parameters
    ----------
    values : array_like, shape (n,) or (n, d)
        In order of time.

    Examples
    --------
    >>> series = MeasuredSeries([1, 3, 1, 3])
    >>> series.mean(), series.autocovariance(1)
    (2.0, -0.75)
    """

    def __init__(self, values: ArrayLike) -> None:
        series = nonempty_array("values", values)
        if series.ndim not in (1, 2) or len(series) < 2:
            raise ModelError(f"values has shape {series.shape}; it must hold two or more measurements, one in each row")
        super().__init__(np.asarray(series.mean(axis=0)))
        count = len(series)
        padded = 2 ** (2 * count - 1).bit_length()
        spectrum = np.fft.rfft(series.reshape(count, -1) - self._mean, padded, axis=0)
        self._table = np.fft.irfft(spectrum.conj()[:, :, None] * spectrum[:, None, :], padded, axis=0)[:count] / count

    def _lagged(self, lag: int) -> Floats:
        return self._table[lag] if lag < len(self._table) else np.zeros(self._table[0].shape)

    def _cross_covariance(self, matrix: Floats, loading: Floats) -> Floats:
        wanted = round(FEWEST_RELAXATIONS / (1 - spectral_radius(matrix)))
        if len(self._table) < wanted:
            warnings.warn(
                f"the measured series has {len(self._table)} values, few beside this recursion's memory, so variances "
                f"tend to come out too small; measure well over {wanted}, or fit an Autocovariance",
                RuntimeWarning,
                stacklevel=3,
            )
        return power_series(matrix, loading, self._table[1:])


def lags_needed(matrix: Floats, spread: Floats) -> int:
    """A number of lags beyond which even perfect correlation would change no component by more than rounding."""
    whole = geometric_sum(matrix, spread)
    lags, power = FIRST_LAGS, np.linalg.matrix_power(matrix, FIRST_LAGS)
    while (power @ whole > np.finfo(float).eps * whole).any():
        lags, power = 2 * lags, power @ power
        if lags > MOST_LAGS:
            raise ModelError(
                f"the spectral radius is {spectral_radius(matrix):.12g}, so the autocovariance function would be "
                f"needed at over {MOST_LAGS} lags; give the autocovariance as a list, or use MarkovModulated"
            )
    return lags


def require_positive_definite(table: Floats, complete: bool) -> None:
    """Refuse a table whose spectral density is negative somewhere: by Herglotz's theorem it is no autocovariance.

    If the table is not `complete`, but only the start of a sequence, the same test applies to its Fejér mean.
    """
    terms = table / np.outer(deviations(table[0]), deviations(table[0]))
    if not complete:
        terms *= (1 - np.arange(len(table)) / len(table))[:, None, None]
    # Take 32 frequencies for each lag. A long table gets as few as 2, or its transform would fill the memory.
    frequencies = 2 ** max(12, min(20, (32 * len(table) - 1).bit_length()), (2 * len(table) - 1).bit_length())
    half = np.fft.rfft(terms, frequencies, axis=0)
    lowest = np.linalg.eigvalsh(half + half.conj().swapaxes(1, 2) - terms[0])[:, 0]
    worst = lowest.argmin()
    if lowest[worst] < -SLACK * np.abs(terms).sum():
        remedy = (
            "later lags count as 0, so if the list was cut short give more lags, a function or a MeasuredSeries"
            if complete
            else "the function must be positive definite"
        )
        raise ModelError(
            f"autocovariance is no autocovariance: its spectral density is negative ({lowest[worst]:.3g} times the "
            f"variance at {worst / frequencies:.3g} cycles a step); {remedy}"
        )
