"""Guaranteed bounds for traffic that is known only by its rate and burstiness.

After Altman, Foss, Riehl and Stidham, "Performance Bounds and Pathwise Stability for Generalized Vacation and
Polling Systems" (1998), whose theorems and equations the docstrings cite by number.

A server alternates between up time, in which it works, and down time (switch-overs, vacations, idling). Every
result rests on the *output assumption*: each cycle serves at least as much work as was present when it began.
Gated, globally gated and exhaustive service satisfy it, in any mix; limited service does not. Work is the total
over all queues.
"""

from lst_polling.bounds.burstiness import ExponentialBurstiness, GeneralBurstiness, PolynomialBurstiness
from lst_polling.bounds.deterministic import WorstCase, worst_case
from lst_polling.bounds.long_run import down_fraction, iterated_logarithm_envelope, mean_cycle_length
from lst_polling.bounds.path import PathBounds, along_path
from lst_polling.bounds.renewal import poisson_burstiness, renewal_burstiness
from lst_polling.bounds.tails import TailBound, buffer_size
from lst_polling.bounds.trace import trace_burstiness

__all__ = [
    "ExponentialBurstiness",
    "GeneralBurstiness",
    "PathBounds",
    "PolynomialBurstiness",
    "TailBound",
    "WorstCase",
    "along_path",
    "buffer_size",
    "down_fraction",
    "iterated_logarithm_envelope",
    "mean_cycle_length",
    "poisson_burstiness",
    "renewal_burstiness",
    "trace_burstiness",
    "worst_case",
]
