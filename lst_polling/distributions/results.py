"""From users' options to checked ones, and from outcomes to estimates and warnings."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any, TypedDict, TypeVar

import numpy as np

from inversion import AccuracyWarning, Estimate
from inversion.arithmetic import Numbers
from inversion.options import Options
from inversion.problem import Floats, Outcome, Status, reason
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted, suggest

T = TypeVar("T")

RELATIVE = 100
"""A small probability may have a relative error of this many times `tol`."""

BINNED = Status.UNDEFINED + 1
"""A status: a law with many distinct samples is what limits the value."""
_BINNED = "an empirical law's samples make many small kinks, and are binned; raise tol, or round them to a lattice"


class Accuracy(TypedDict, total=False):
    """The keyword arguments of every method that evaluates a distribution."""

    tol: float | None
    method: str
    digits: int | None
    n_jobs: int | None


def checked(accuracy: Accuracy, dimension: int = 1) -> Options:
    for name in accuracy.keys() - Accuracy.__optional_keys__:
        raise TypeError(f"unknown option {quoted(name)}; {suggest(name, sorted(Accuracy.__optional_keys__))}")
    tol, method = accuracy.get("tol"), accuracy.get("method", "auto")
    try:
        return Options.checked(tol, method, accuracy.get("digits"), accuracy.get("n_jobs"), dimension)
    except ValueError as error:
        raise ModelError(str(error)) from None


def points(options: Options, x: Any) -> Numbers:
    try:
        return options.points(x)
    except ValueError as error:
        raise ModelError(str(error)) from None


def choose(quantity: str, methods: Mapping[str, T]) -> T:
    if quantity not in methods:
        raise ModelError(f"the quantity {quoted(quantity)} is unknown here; {suggest(quantity, methods)}")
    return methods[quantity]


def expect_points(quantity: str, x: Any) -> None:
    if (x is None) != (quantity in ("mean", "var", "std", "cov", "corr")):
        raise ModelError(f"{quantity} " + ("needs x; give it" if x is None else "takes no x; leave it out"))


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
