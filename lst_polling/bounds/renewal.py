"""Exponential burstiness of Poisson and renewal traffic: Lemma 4, with explicit constants.

At the rate returned, exp(decay * excess) is a martingale, so Doob's inequality covers all window lengths at once.
"""

import math
from collections.abc import Callable

from lst_polling.bounds.burstiness import ExponentialBurstiness
from lst_polling.bounds.search import LOG_RANGE
from lst_polling.errors import ModelError
from lst_polling.model.checks import SLACK, function, number, positive


def poisson_burstiness(
    *, arrival_rate: float, job_mgf: Callable[[float], float], decay: float
) -> ExponentialBurstiness:
    """Describe compound Poisson traffic by its effective bandwidth at this decay.

    Assumes independent, identically distributed job sizes and a server that cannot see future arrivals.
    A larger decay gives a lighter tail at a higher rate; `TailBound` takes a list and uses the best.

    Parameters
    ----------
    arrival_rate : float
        Jobs per unit time.
    job_mgf : callable
        The function s -> E exp(s * job size).
    decay : float
        A positive s at which that expectation is finite.

    Returns
    -------
    ExponentialBurstiness
        Its rate is ``arrival_rate * (job_mgf(decay) - 1) / decay``.

    Examples
    --------
    >>> poisson_burstiness(arrival_rate=0.25, job_mgf=lambda s: 1 / (1 - s), decay=0.5)
    ExponentialBurstiness(rate=0.5, over='worst_window', factor=1.0, decay=0.5)
    """
    rate = positive("arrival_rate", arrival_rate) * (_checked_mgf(job_mgf, decay) - 1) / decay
    return ExponentialBurstiness(rate=rate, decay=decay, over="worst_window")


def renewal_burstiness(
    *, gap_lst: Callable[[float], float], job_mgf: Callable[[float], float], decay: float, stationary: bool = False
) -> ExponentialBurstiness:
    """Describe renewal traffic by the rate r at which ``job_mgf(decay) * gap_lst(decay * r)`` is 1 (Lemma 4).

    Assumes that the times between arrivals and the job sizes are two independent sequences, each independent and
    identically distributed, and a server that cannot see future arrivals.

    Parameters
    ----------
    gap_lst : callable
        The function s -> E exp(-s * time between arrivals).
    job_mgf, decay
        As for `poisson_burstiness`.
    stationary : bool
        Whether the arrivals are a stationary process. That lets time be reversed, and gives sharper bounds.

    Returns
    -------
    ExponentialBurstiness
        Its rate is r, and its factor is ``job_mgf(decay)``.

    Examples
    --------
    >>> traffic = renewal_burstiness(gap_lst=lambda s: math.exp(-4 * s), job_mgf=lambda s: 1 / (1 - s), decay=0.5)
    >>> round(traffic.rate, 4), traffic.factor
    (0.3466, 2.0)
    """
    from scipy.optimize import brentq

    function("gap_lst", gap_lst)
    moment = _checked_mgf(job_mgf, decay)

    def surplus(log_s: float) -> float:
        s = math.exp(log_s)
        return moment * number(f"gap_lst({s:g})", gap_lst(s)) - 1

    low = high = 0.0
    while surplus(low) <= 0 and low > -LOG_RANGE:
        low, high = low - 1, low
    while surplus(high) > 0 and high < LOG_RANGE:
        low, high = high, high + 1
    if not surplus(low) > 0 >= surplus(high):
        raise ModelError(f"gap_lst never crosses 1 / job_mgf(decay) = {1 / moment:g}; check it, or lower the decay")
    rate = math.exp(brentq(surplus, low, high, xtol=1e-15)) / decay
    # The factor pays for one job that may arrive just as a window opens.
    over = "worst_window" if stationary else "windows"
    return ExponentialBurstiness(rate=rate, factor=moment, decay=decay, over=over)


def _checked_mgf(job_mgf: Callable[[float], float], decay: float) -> float:
    """E exp(decay * job size), after a check that the expectation is finite there."""
    function("job_mgf", job_mgf)
    decay = positive("decay", decay)
    # Past its pole, a formula such as (1 - s)^-2 gives plausible numbers again, but falling ones. So the function is
    # probed on the way up to the decay, and ever more densely near it.
    fractions = [step / 16 for step in range(1, 16)] + [1 - 0.5**step for step in range(5, 25)] + [1]
    try:
        moments = [float(job_mgf(decay * fraction)) for fraction in fractions]
    except (ArithmeticError, TypeError, ValueError) as error:
        raise ModelError(f"job_mgf fails between 0 and {decay:g} ({error}); check it, or lower the decay") from error
    if not (1 < moments[-1] < math.inf and all(0 < moment <= moments[-1] * (1 + SLACK) for moment in moments)):
        raise ModelError(
            f"job_mgf({decay:g}) is {moments[-1]}; E exp(s * job size) must be finite and rise from 1 as s goes from 0 "
            "to the decay, so check it or lower the decay"
        )
    return moments[-1]
