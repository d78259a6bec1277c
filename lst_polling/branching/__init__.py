"""Stationary means and covariances of branching recursions Y' = A(Y) + B with correlated immigration B.

Describe A by `Offspring` or `SemiLinear` and B by a `StationarySequence`, then call `stationary_moments`.
Four models built on it are ready to use: polling, vacations, infinitely many servers, a delay-tolerant network.
"""

from lst_polling.branching.autocovariance import Autocovariance, MeasuredSeries
from lst_polling.branching.moments import Moments
from lst_polling.branching.offspring import Offspring, SemiLinear
from lst_polling.branching.polling import PollingMoments, VacationMoments, gated_vacation_queue, symmetric_polling
from lst_polling.branching.populations import delay_tolerant_network, infinite_server_queue
from lst_polling.branching.recursion import stationary_moments
from lst_polling.branching.sequences import Independent, MarkovModulated, StationarySequence

__all__ = [
    "Autocovariance",
    "Independent",
    "MarkovModulated",
    "MeasuredSeries",
    "Moments",
    "Offspring",
    "PollingMoments",
    "SemiLinear",
    "StationarySequence",
    "VacationMoments",
    "delay_tolerant_network",
    "gated_vacation_queue",
    "infinite_server_queue",
    "stationary_moments",
    "symmetric_polling",
]
