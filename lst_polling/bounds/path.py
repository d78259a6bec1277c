"""Bounds cycle by cycle along a given path (Lemmas 1 and 3)."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.bounds.trace import backlog
from lst_polling.errors import ModelError
from lst_polling.model.checks import finite_array, non_negative, one_of, series, stable_load


@dataclass(frozen=True, eq=False)
class PathBounds:
    """The upper bounds that `along_path` returns, one entry a cycle.

    Attributes
    ----------
    cycle_end_work : ndarray
        On the work present when the cycle ends.
    cycle_length : ndarray
        On its length.
    work : ndarray or None
        On the work present at any time in it; None unless ``peak_excess`` was given.

    Examples
    --------
    >>> along_path([0, 4], rate=0.5, downtime=1, peak_excess=[1, 4]).work
    array([1.5, 5. ])
    """

    cycle_end_work: Floats
    cycle_length: Floats
    work: Floats | None


def along_path(
    excess: ArrayLike,
    *,
    rate: float,
    downtime: ArrayLike,
    speed: float = 1.0,
    shortfall: ArrayLike = 0.0,
    initial_work: float = 0.0,
    peak_excess: ArrayLike | None = None,
    peak_shortfall: ArrayLike | None = None,
    method: str = "discounted",
) -> PathBounds:
    """Bound each cycle of a path from its bursts and down times (Lemmas 1 and 3), in O(n).

    Assumes only that each cycle serves at least the work present at its start and that ``rate < speed``.
    The two rates are references against which bursts are measured; the path need not have them as averages.

    Parameters
    ----------
    excess : array_like, shape (cycles,)
        For each cycle, the work that arrived minus ``rate`` times its length: B^A_n, of either sign.
    rate, speed : float
        The reference rates of the input and of the service during up time.
    downtime : float or array_like
        The down time of each cycle, or one value for all.
    shortfall : float or array_like
        For each cycle, ``speed`` times its up time minus the work that left: -B^D_n, of either sign.
    initial_work : float
        The work present when the first cycle starts.
    peak_excess, peak_shortfall : float or array_like, optional
        The largest values that the two reach within each cycle, counted from its start. They give the bound on
        ``work``. ``peak_shortfall`` may be left out if the server never falls behind its speed.
    method : {"discounted", "undiscounted"}
        ``"discounted"`` is Lemma 1, in which a burst fades by the load each cycle. ``"undiscounted"`` is Lemma 3,
        which keeps the worst run of bursts and the longest down time so far, and is never smaller.

    Returns
    -------
    PathBounds
        The bounds for each cycle.

    Examples
    --------
    >>> along_path([0, 0, 4, 0], rate=0.5, downtime=1).cycle_end_work
    array([0.5   , 0.75  , 4.875 , 2.9375])
    """
    load = stable_load(rate, speed)
    one_of("method", method, ["discounted", "undiscounted"])
    initial_work = non_negative("initial_work", initial_work)
    excess = finite_array("excess", excess, signed=True)
    if excess.ndim != 1:
        raise ModelError(f"excess has shape {excess.shape}; it must be a list with one number a cycle")
    cycles = excess.size
    downtime = series("downtime", downtime, cycles, "cycles")
    shortfall = series("shortfall", shortfall, cycles, "cycles", signed=True)

    if method == "discounted":
        ends = _discounted_sums(rate * downtime + excess + load * shortfall, load, initial_work)
        at_start, at_end = ends[:-1], ends[1:]
        to_clear = at_start + excess + shortfall
    else:
        downtime = np.maximum.accumulate(downtime)
        initial_share = load ** np.arange(cycles)
        without_bursts = initial_share * initial_work + (1 - initial_share) * rate * downtime / (1 - load)
        arrivals, service = _worst_runs(excess), _worst_runs(shortfall)
        at_start = without_bursts + arrivals[:-1] + load * service[:-1]
        at_end = load * without_bursts + rate * downtime + arrivals[1:] + load * service[1:]
        to_clear = without_bursts + arrivals[1:] + service[1:]

    peak = _peak(peak_excess, peak_shortfall, shortfall, load)
    return PathBounds(
        cycle_end_work=at_end,
        cycle_length=(to_clear + speed * downtime) / (speed - rate),
        work=None if peak is None else at_start + rate * downtime + peak,
    )


def _discounted_sums(terms: Floats, load: float, start: float) -> Floats:
    """W_0 = start and W_n = load W_(n-1) + terms_n: equation (5)."""
    return np.fromiter(accumulate(terms.tolist(), lambda work, term: load * work + term, initial=start), float)


def _worst_runs(bursts: Floats) -> Floats:
    """max(0, B_n, B_n + B_(n-1), ..., B_n + ... + B_1) for n from 0."""
    return np.concatenate([[0.0], backlog(np.maximum(bursts, 0), np.maximum(-bursts, 0))])


def _peak(
    peak_excess: ArrayLike | None, peak_shortfall: ArrayLike | None, shortfall: Floats, load: float
) -> Floats | None:
    """The most that bursts within a cycle add to the work: equation (12)."""
    if peak_excess is None:
        if peak_shortfall is not None:
            raise ModelError("peak_shortfall is given without peak_excess; the bound on work needs both")
        return None
    if peak_shortfall is None:
        if shortfall.any():
            raise ModelError("shortfall is not zero, so the bound on work needs peak_shortfall as well as peak_excess")
        peak_shortfall = 0.0
    arrivals = series("peak_excess", peak_excess, shortfall.size, "cycles")
    return arrivals + load * series("peak_shortfall", peak_shortfall, shortfall.size, "cycles")
