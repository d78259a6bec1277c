"""The burstiness of a measured trace."""

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.errors import ModelError
from lst_polling.model.checks import finite_array, series

# Partial sums restart after this many steps, so their rounding error does not grow with the length of a trace.
_BLOCK = 4096


def trace_burstiness(times: ArrayLike, sizes: ArrayLike = 1.0, *, rate: ArrayLike) -> Floats | float:
    """Find the smallest ``burst`` with which a trace obeys a leaky bucket of this rate, in O(n).

    That is the largest excess of arrived work over ``rate * t`` in any interval of length t. Assumes that each job
    arrives all at once. The result describes this trace; it promises nothing about later traffic.

    Parameters
    ----------
    times : array_like
        Arrival times in order; ties are allowed. ``datetime64`` and ``timedelta64`` are read in seconds.
    sizes : float or array_like
        The work of each job, or one size for all.
    rate : float or array_like
        Work per unit time. An array gives the burstiness at each rate.

    Returns
    -------
    float or ndarray
        The burst at each rate.

    Examples
    --------
    >>> trace_burstiness([0, 1, 2, 10], [3, 3, 3, 4], rate=[0, 1, 5])
    array([13.,  7.,  4.])
    """
    gaps = _gaps(times)
    sizes = series("sizes", sizes, gaps.size, "times")
    rates = finite_array("rate", rate)
    peaks = [np.max(backlog(sizes, each * gaps), initial=0.0) for each in rates.flat]
    return np.reshape(peaks, rates.shape)[()]


def backlog(added: Floats, drained: Floats) -> Floats:
    """Lindley's recursion from zero: b_n = max(b_(n-1) - drained_n, 0) + added_n, with ``added`` not negative."""
    result = np.empty(added.size)
    carried = 0.0
    for start in range(0, added.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        before = np.concatenate([[carried], added[block][:-1]])
        # No step can drain more than the block holds. Without that cap, a long gap would cost the sums their digits.
        net = np.cumsum(before - np.minimum(drained[block], before.sum()))
        result[block] = net - np.minimum(np.minimum.accumulate(net), 0) + added[block]
        carried = result[block][-1]
    return result


def _gaps(times: ArrayLike) -> Floats:
    """The time since the previous arrival, and zero for the first."""
    # Integers and dates are subtracted before they become floats, which cannot hold nanoseconds since 1970.
    try:
        exact = np.asarray(times).dtype.kind in "iumM" and not np.ma.is_masked(times)
    except ValueError:
        exact = False
    stamps = np.asarray(times) if exact else finite_array("times", times, signed=True)
    if stamps.ndim != 1:
        raise ModelError(f"times has shape {stamps.shape}; it must be a list of arrival times")
    dated = stamps.dtype.kind in "mM"
    if dated and (missing := np.isnat(stamps)).any():
        raise ModelError(f"times[{missing.argmax()}] is NaT; give that job a time or remove it")
    if (backwards := stamps[1:] < stamps[:-1]).any():
        index = backwards.argmax() + 1
        raise ModelError(
            f"times run backwards: times[{index}] is {stamps[index]}, after {stamps[index - 1]}; "
            "sort the trace by time, and its sizes with it"
        )
    if stamps.dtype.kind == "i":
        stamps = stamps.astype(np.int64, copy=False)
    gaps = np.diff(stamps, prepend=stamps[:1])
    return gaps / np.timedelta64(1, "s") if dated else gaps.astype(float)
