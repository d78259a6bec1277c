"""The tolerance of each function, and the way from outcomes to estimates and warnings."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from inversion import AccuracyWarning, Estimate
from inversion.arithmetic import DOUBLES
from inversion.estimate import ADVICE, Cause, Outcome
from inversion.options import Options
from inversion.problem import Tolerance
from lst_polling.model.distribution import plain, warn

__all__ = ["AccuracyWarning", "Estimate", "plain", "warn"]

RELATIVE = 100
"""A small probability may have a relative error of this many times `tol`."""

_ADVICE = ADVICE | {
    Cause.ALIASING: ADVICE[Cause.ROUNDING],  # no distribution grows
    Cause.APPROXIMATION: "an empirical law's many samples are binned; raise tol, or round them to a coarse lattice",
}
_DENSE_ADVICE = dict.fromkeys(
    (Cause.TRUNCATION, Cause.OSCILLATION),
    "an empirical law's many samples make many small jumps and kinks, and may be binned; "
    "raise tol, or round them to a coarse lattice",
)


def absolute(tol: float) -> Tolerance:
    return Tolerance(tol, floor=tol)


def tail_tolerance(tol: float) -> Tolerance:
    """tol * min(1, 100 sf), so that small tails keep their digits."""
    return Tolerance(tol, relative=RELATIVE * tol, ceiling=tol)


def mass_tolerance(tol: float) -> Tolerance:
    return Tolerance(tol, floor=tol, desired=RELATIVE * tol)


def density_tolerance(tol: float, scale: float) -> Tolerance:
    """10 tol times the density, or times 1 / `scale` if that is greater."""
    return Tolerance(tol, floor=10 * tol / scale, relative=10 * tol, desired=min(1e5 * tol, 1))


class Judged(NamedTuple):
    outcome: Outcome
    converged: np.ndarray

    @classmethod
    def by(cls, tolerance: Tolerance, outcome: Outcome) -> "Judged":
        """A NaN that was asked for has no error, and neither has a value below the range of doubles."""
        unscaled = outcome.unscaled()
        return cls(unscaled, tolerance.is_met(outcome) | (unscaled.error == 0) & (unscaled.value.dtype == float))

    def estimate(self, shape: tuple[int, ...], options: Options, is_dense: bool) -> Estimate:
        advice = _ADVICE | _DENSE_ADVICE if is_dense else _ADVICE
        found = self.outcome.estimate(self.converged, shape, options.method, advice)
        if found.reason and options.arithmetic is not DOUBLES:
            return replace(found, reason=found.reason.replace("set digits", "raise digits"))
        return found


def known(value: Any, options: Options) -> Outcome:
    return Outcome.exact(options.arithmetic.reals(value))


def clipped(outcome: Outcome, high: float, options: Options) -> Outcome:
    """With noise below 0 and above `high` removed. A value that has an exponent is far below `high`."""
    zero = options.arithmetic.number(0)
    too_high = (outcome.value > high) & (outcome.exponent is None or outcome.exponent == 0)
    outcome.value = np.where(outcome.value <= 0, zero, np.where(too_high, zero + high, outcome.value))
    return outcome
