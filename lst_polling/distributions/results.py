"""From outcomes to estimates and warnings."""

import sys
import warnings
from typing import Any

import numpy as np

from inversion import AccuracyWarning, Estimate
from inversion.options import Options
from inversion.problem import Floats, Outcome, Status, reason

RELATIVE = 100
"""A small probability may have a relative error of this many times `tol`."""

BINNED = Status.UNDEFINED + 1
"""A status: a law with many distinct samples is what limits the value."""
_BINNED = "an empirical law's samples make many small kinks, and are binned; raise tol, or round them to a lattice"


def tail_target(tol: float, size: Floats) -> Floats:
    """The error that a tail probability of this size may have."""
    return tol * np.minimum(1, RELATIVE * size)


def known(value: Any, options: Options) -> Outcome:
    outcome = Outcome.blank(np.shape(value), options.context)
    outcome.settle(..., value, options.context)
    return outcome


def clipped(outcome: Outcome, high: float, options: Options) -> Outcome:
    """With noise below 0 and above `high` removed."""
    zero = options.context.zero if options.context else 0.0
    outcome.value = np.where(outcome.value <= 0, zero, np.where(outcome.value > high, zero + high, outcome.value))
    return outcome


def rejudge(outcome: Outcome, allowed: Any, cause: int = Status.ROUNDING) -> None:
    """Bring the status up to date after the error or its target has changed."""
    missed = np.where(outcome.status == Status.CONVERGED, cause, outcome.status)
    outcome.status = np.where((outcome.error <= allowed) & (outcome.error < np.inf), Status.CONVERGED, missed)


def to_estimate(outcome: Outcome, shape: tuple[int, ...], options: Options) -> Estimate:
    value, error, status = (array.reshape(shape)[()] for array in (outcome.value, outcome.error, outcome.status))
    why = ""
    if outcome.status.any():
        causes = np.where(outcome.status == Status.ALIASED, Status.ROUNDING, outcome.status)  # no distribution grows
        why = _BINNED if (causes == BINNED).any() else reason(causes)
    return Estimate(value, error, status == Status.CONVERGED, options.method, outcome.evaluations, why)


def warn(message: str) -> None:
    """An `AccuracyWarning` that points at the first caller outside the library."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("lst_polling."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def plain(what: str, estimate: Estimate) -> Any:
    """The value, with one warning if any of it missed the tolerance."""
    if (missed := ~np.asarray(estimate.converged)).any():
        count = f"{missed.sum()} of {missed.size} values" if missed.size > 1 else "the value"
        worst = np.asarray(estimate.error)[missed].max()
        warn(f"{what}: {count} missed the tolerance (estimated error {worst:.1e}): {estimate.reason}")
    return estimate.value
