"""Bounds that hold on every path of leaky-bucket traffic (Theorems 1 and 2)."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from lst_polling.model.checks import integer, non_negative, real_array, require, stable_load


@dataclass(frozen=True)
class WorstCase:
    """The upper bounds that `worst_case` returns.

    Attributes
    ----------
    cycle_end_work : float
        On the work present when a cycle ends, W_n.
    cycle_length : float
        On the length of a cycle, T_n.
    work : float
        On the work present at any time, Z(t). A buffer of this size loses nothing.
    output_rate, output_burst : float
        The leaky bucket that the output obeys, and so the ``rate`` and ``burst`` of the next system in a chain.

    Examples
    --------
    >>> worst_case(rate=0.5, burst=2, downtime=1).cycle_length
    8.0
    """

    cycle_end_work: float
    cycle_length: float
    work: float
    output_rate: float
    output_burst: float

    def output(self, duration: ArrayLike) -> Floats | float:
        """Bound the work that leaves in any interval of this duration (Theorem 2).

        Parameters
        ----------
        duration : float or array_like
            The lengths of the intervals.

        Returns
        -------
        float or ndarray
            ``output_burst + output_rate * duration``.

        Examples
        --------
        >>> worst_case(rate=0.5, burst=2, downtime=1).output([0, 10])
        array([3.5, 8.5])
        """
        duration = real_array("duration", duration)
        require("duration", duration, ~(duration < 0), "it must be zero or positive")
        return self.output_burst + self.output_rate * duration


def worst_case(
    *,
    rate: float,
    burst: float,
    downtime: float,
    speed: float = 1.0,
    service_burst: float = 0.0,
    initial_work: float = 0.0,
    cycle: int | None = None,
) -> WorstCase:
    """Bound work, cycle length and output on every path (Theorems 1 and 2).

    Assumes that each cycle serves at least the work present at its start, that ``rate < speed``, and the three
    limits below. From an empty start no smaller bounds follow from these assumptions.

    Parameters
    ----------
    rate, burst : float
        At most ``rate * t + burst`` work arrives in any interval of length t (alpha and sigma_A).
    downtime : float
        The most down time in one cycle, V: all its switch-overs, vacations and idling together.
    speed, service_burst : float
        At least ``speed * u - service_burst`` work leaves in any interval with up time u (delta and sigma_D).
    initial_work : float
        The work present at time 0.
    cycle : int, optional
        Bound only this cycle, counted from 1, and the output over intervals that start in it. By default the
        bounds hold for all cycles.

    Returns
    -------
    WorstCase
        The bounds on work and cycle length, and the leaky bucket of the output.

    Examples
    --------
    >>> worst_case(rate=0.5, burst=2, downtime=1)
    WorstCase(cycle_end_work=3.0, cycle_length=8.0, work=3.5, output_rate=0.5, output_burst=3.5)
    """
    load = stable_load(rate, speed)
    rate, speed = float(rate), float(speed)
    burst = non_negative("burst", burst)
    downtime = non_negative("downtime", downtime)
    service_burst = non_negative("service_burst", service_burst)
    initial_work = non_negative("initial_work", initial_work)

    # Without bursts the work at the start of a cycle moves monotonically from its initial value to this level.
    level = rate * downtime * speed / (speed - rate)
    if cycle is None:
        at_start = max(initial_work, level)
    else:
        initial_share = load ** (integer("cycle", cycle, least=1) - 1)
        at_start = initial_share * initial_work + (1 - initial_share) * level

    added = rate * downtime + burst + load * service_burst
    return WorstCase(
        cycle_end_work=load * at_start + added,
        cycle_length=(at_start + speed * downtime + burst + service_burst) / (speed - rate),
        work=at_start + added,
        output_rate=rate,
        output_burst=at_start + added,
    )
