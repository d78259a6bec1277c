"""The arguments that all methods of distributions share, checked; and the warning for a value that missed `tol`."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from inversion import AccuracyWarning, Estimate
from inversion import Enclosure as Enclosure
from inversion.arithmetic import DOUBLES, Arithmetic, Array
from inversion.enclosures import Goal
from inversion.options import Options, count_values
from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted, suggest

Tol = float | None
Digits = int | None
Workers = int | None
Seed = int | np.random.Generator | np.random.RandomState | None
Result = Any
"""A number for a scalar argument, and an array for an array. With `digits`, the numbers are mpmath's."""

ENCLOSED = "cdf", "sf", "ppf", "isf"
_WIDTH, _QUANTILE_RTOL = 1e-5, 1e-4
"""The default widths of enclosures, each of which takes about a second."""


class Accuracy(TypedDict, total=False):
    """The keyword arguments of every method that evaluates a distribution, as the user gave them."""

    tol: Tol
    method: str
    digits: Digits
    n_jobs: Workers


def checked(accuracy: Accuracy, dimension: int = 1, default_tol: Tol = None) -> Options:
    """The options with their defaults filled in. `default_tol` replaces the inversion's own, unless `digits` is set."""
    for name in accuracy.keys() - Accuracy.__optional_keys__:
        raise TypeError(f"unknown option {quoted(name)}; {suggest(name, sorted(Accuracy.__optional_keys__))}")
    tol, digits = accuracy.get("tol"), accuracy.get("digits")
    if tol is None and digits is None:
        tol = default_tol
    try:
        return Options.checked(tol, accuracy.get("method", "auto"), digits, accuracy.get("n_jobs"), dimension)
    except ValueError as error:
        raise ModelError(str(error)) from None


def enclosure_goal(quantity: str, width: Tol, rtol: Tol) -> Goal:
    """How narrow an enclosure is to be, with the default filled in."""
    if quantity not in ENCLOSED:
        raise ModelError(f"the quantity {quoted(quantity)} has no enclosure; {suggest(quantity, ENCLOSED)}")
    if width is None and rtol is None:
        return Goal(_WIDTH) if quantity in ("cdf", "sf") else Goal(0.0, _QUANTILE_RTOL)
    try:
        return Goal.checked(width, rtol)
    except ValueError as error:
        raise ModelError(str(error)) from None


def points(options: Options, x: ArrayLike) -> Array:
    """The user's points as an array of real numbers in the working precision."""
    try:
        return options.points(x)
    except ValueError as error:
        raise ModelError(str(error)) from None


def transform_arguments(u: ArrayLike, dimension: int, arithmetic: Arithmetic = DOUBLES) -> Array:
    """The user's arguments of a transform, as complex numbers of shape (..., dimension)."""
    limits.check("the number of arguments", count_values(u), limits.POINTS, "ask in parts")
    try:
        given = arithmetic.numbers(u)
    except (TypeError, ValueError):
        raise ModelError(f"the argument is {u!r:.60}; it must be numbers") from None
    if given.shape[-1:] != (dimension,):
        raise ModelError(f"the argument has shape {given.shape}; it must be (..., {dimension}), with one entry a queue")
    return given


def warn(message: str) -> None:
    """Give an `AccuracyWarning` that points at the first caller outside the library."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("lst_polling."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def plain(what: str, estimate: Estimate) -> Result:
    """The value of an estimate, with one warning about `what` if any of it missed the tolerance."""
    if not np.asarray(estimate.converged).all():
        missed = ~np.asarray(estimate.converged)
        count = f"{missed.sum()} of {missed.size} values" if missed.size > 1 else "the value"
        worst = np.asarray(estimate.error)[missed].max()
        warn(f"{what}: {count} missed the tolerance (estimated error {worst:.1e}): {estimate.reason}")
    return estimate.value


def check_quantity(quantity: str, offered: Sequence[str]) -> None:
    if quantity not in offered:
        raise ModelError(f"the quantity {quoted(quantity)} is unknown here; {suggest(quantity, offered)}")
