"""What long-run rates alone imply (Theorems 4 and 5, Corollary 1)."""

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.model.checks import non_negative, positive, real_array, require, stable_load


def down_fraction(*, rate: float, speed: float = 1.0) -> float:
    """Give the long-run fraction of time that the server is down, 1 - load (Corollary 1).

    Assumes that work arrives at the long-run average ``rate`` and leaves at the average ``speed > rate`` during up
    time, that each cycle serves at least the work present at its start, and that the down time of one cycle becomes
    negligible beside the time elapsed. If work also leaves during down time, the value is a lower bound.

    Parameters
    ----------
    rate : float
        The long-run average of the work that arrives per unit time.
    speed : float
        The long-run average of the work that leaves per unit of up time.

    Returns
    -------
    float
        ``1 - rate / speed``.

    Examples
    --------
    >>> down_fraction(rate=3, speed=4)
    0.25
    """
    stable_load(rate, speed)
    return (float(speed) - float(rate)) / float(speed)


def mean_cycle_length(*, rate: float, mean_downtime: float, speed: float = 1.0) -> float:
    """Give the long-run average length of a cycle, ``mean_downtime / (1 - load)`` (Theorem 4).

    Assumes what `down_fraction` does, and that down time per cycle has the long-run average ``mean_downtime``.
    If work also leaves during down time, the value is an upper bound.

    Parameters
    ----------
    rate : float
        The long-run average of the work that arrives per unit time.
    mean_downtime : float
        The long-run average of the down time in a cycle.
    speed : float
        The long-run average of the work that leaves per unit of up time.

    Returns
    -------
    float
        The average length of a cycle.

    Examples
    --------
    >>> mean_cycle_length(rate=0.75, mean_downtime=2)
    8.0
    """
    return non_negative("mean_downtime", mean_downtime) / down_fraction(rate=rate, speed=speed)


def iterated_logarithm_envelope(
    time: ArrayLike, *, rate: float, variance: float, speed: float = 1.0, time_unit: float = 1.0
) -> Floats | float:
    """Give the envelope 2 h(t) of the work at cycle ends, h(t) = sqrt(2 variance t log log t) (Theorem 5).

    The statement is a limit: limsup W_n / (2 h(t_n)) <= 1. It guarantees nothing at any given time.

    Assumes that the input obeys the law of the iterated logarithm, limsup abs(A(t) - rate t) / h(t) <= 1, that
    the server works at the constant ``speed > rate`` when up, that each cycle serves at least the work present at its
    start, and that the down time of one cycle becomes negligible beside h.

    Parameters
    ----------
    time : float or array_like
        Times later than e times ``time_unit``.
    rate, speed : float
        As for `down_fraction`.
    variance : float
        Of the input, per unit time. For compound Poisson input, the arrival rate times the mean square job size.
    time_unit : float
        The unit in which t enters log log t. The limit is the same for every choice.

    Returns
    -------
    float or ndarray
        2 h(t) at each time.

    Examples
    --------
    >>> iterated_logarithm_envelope([1e2, 1e6], rate=0.5, variance=1).round(1)
    array([  35. , 4583.3])
    """
    stable_load(rate, speed)
    variance = positive("variance", variance)
    time_unit = positive("time_unit", time_unit)
    time = real_array("time", time)
    scaled = time / time_unit
    require("time", time, ~(scaled <= np.e), f"log log t is positive only after e * time_unit = {np.e * time_unit:g}")
    return 2 * np.sqrt(2 * variance * time * np.log(np.log(scaled)))
