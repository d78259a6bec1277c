"""Whether a run has forgotten its empty start, and whether its batches are long enough for honest errors.

Both tests read snapshots of the work in each queue, as an array [replication, snapshot, queue].
"""

import math

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.model.laws import Law
from lst_polling.model.schema import quoted
from lst_polling.simulation.intervals import is_infinite

_MOST_CORRELATION = 0.3
"""Between successive snapshots, 16 of which make a batch.

If correlations fade as exp(-t / tau), this asks for batches of about 20 tau, which understate the variance by 5%.
"""
_LEAST_BUSY_SNAPSHOTS = 16
"""Chosen. The correlation of a queue that is seen with work less often is mere chance."""
_FALSE_ALARM = 1e-3
"""Chosen: the chance that a stationary run seems to drift, at any queue."""
_START_DEFICIT = 5.0
"""Chosen. A first snapshot that is this many standard errors low still shows the empty start."""
_ROUNDING = 1e-9


def _correlations(work: Floats) -> Floats:
    deviations = work - work.mean(axis=(0, 1))
    covariance = (deviations[:, 1:] * deviations[:, :-1]).mean(axis=(0, 1))
    is_measurable = (work > 0).sum(axis=(0, 1)) >= _LEAST_BUSY_SNAPSHOTS
    variance = np.where(is_measurable, (deviations**2).mean(axis=(0, 1)), 0)
    return np.divide(covariance, variance, out=np.zeros_like(variance), where=variance > 0)


def drifting_queues(work: Floats) -> list[int]:
    """Those whose work is higher in the second half of the replications than at their start, beyond chance."""
    from scipy.special import stdtrit

    replications, length, queues = work.shape
    late = work[:, length // 2 :]
    floor = _ROUNDING * late.mean(axis=(0, 1))
    rises = late.mean(axis=1) - work[:, : length // 4].mean(axis=1)
    chance = stdtrit(replications - 1, 1 - _FALSE_ALARM / queues) * rises.std(axis=0, ddof=1)
    is_rising = rises.mean(axis=0) > chance / math.sqrt(replications) + floor
    # A start that wears off within a few snapshots moves no average of many, yet it can outweigh a small error.
    deficit = late.mean(axis=(0, 1)) - work[:, 0].mean(axis=0)
    starts_low = deficit > _START_DEFICIT * late.std(axis=(0, 1)) / math.sqrt(replications) + floor
    return np.flatnonzero(is_rising | starts_low).tolist()


def verdict(work: Floats, names: list[str]) -> str:
    """Why the errors of the run cannot be trusted, and what to change; empty if they can."""
    if drifting := drifting_queues(work):
        return (
            f"the run is still drifting: the work in {quoted(names[drifting[0]])} keeps growing; "
            "simulate for longer and, if the drift stays, lower the input, since the system is then unstable"
        )
    correlations = _correlations(work)
    if correlations.max() <= _MOST_CORRELATION:
        return ""
    # The correlation is about exp(-spacing / tau). Aim at half the limit, so that the longer run passes.
    factor = math.log(_MOST_CORRELATION / 2) / math.log(min(correlations.max(), 0.99))
    return (
        f"the run is too short for the slow changes of the work in {quoted(names[int(correlations.argmax())])}, "
        f"so its errors may be too small; simulate at least {math.ceil(factor)} times as long"
    )


def long_memory(heavy_laws: tuple[Law, ...]) -> str:
    """The same, from the model: after a job or a switch-over of infinite variance the system forgets too slowly."""
    if not any(is_infinite(law, 2) for law in heavy_laws):
        return ""
    return (
        "a law of the model has an infinite variance, so no run is long enough for its errors to hold; "
        "use the exact system if there is one, or a law with a finite variance"
    )
