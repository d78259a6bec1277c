"""The accuracy that each function of a distribution aims at, and the final judgement."""

from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Mask, arithmetic_of, magnitude
from inversion.estimate import Outcome, Tolerance
from inversion.options import Options
from lst_polling.quantities.quantity import Quantity

# The tolerances are those that the manual promises.
TRANSIENT_TOL = 1e-6
RELATIVE = 100
"""A small probability may have a relative error of this many times `tol`."""
_DENSE_TOL = 1e-6
DENSE_JOINT_TOL = 1e-5
"""The default tolerances where measured samples lie on no coarse lattice, and so have to be binned."""


def default_tol(quantity: Quantity) -> float | None:
    """None stands for the default of the inversion."""
    if not quantity.engine.is_dense:
        return None
    return _DENSE_TOL if quantity.dimension == 1 else DENSE_JOINT_TOL


def absolute_tolerance(tol: float) -> Tolerance:
    return Tolerance(tol, floor=tol)


def tail_tolerance(tol: float) -> Tolerance:
    """tol * min(1, 100 sf), so that small tails keep their digits."""
    return Tolerance(tol, relative=RELATIVE * tol, ceiling=tol)


def mass_tolerance(tol: float) -> Tolerance:
    """`tol` is absolute, but a small probability is tilted to get its digits."""
    return Tolerance(tol, floor=tol, desired=RELATIVE * tol)


def density_tolerance(tol: float, scale: float) -> Tolerance:
    """10 tol times the density, or times 1 / `scale` if that is greater. A small density is tilted to get digits."""
    return Tolerance(tol, floor=10 * tol / scale, relative=10 * tol, desired=min(1e5 * tol, 1))


def clipped(outcome: Outcome, high: float, options: Options) -> Outcome:
    """The outcome with noise below 0 and above `high` removed. A value that has a `log_factor` is far below `high`."""
    zero = options.arithmetic.number(0)
    too_high = outcome.value > high
    if outcome.log_factor is not None:
        too_high &= outcome.log_factor == 0
    outcome.value[outcome.value <= 0] = zero
    outcome.value[too_high] = zero + high
    return outcome


class Judged(NamedTuple):
    """Values, and whether each has met its tolerance."""

    outcome: Outcome
    converged: Mask

    @classmethod
    def by(cls, tolerance: Tolerance, outcome: Outcome) -> "Judged":
        """A double with no error has converged: it is NaN for a NaN point, or below the range of doubles."""
        unscaled = outcome.unscaled()
        converged = tolerance.is_met(outcome)
        if arithmetic_of(unscaled.value) is DOUBLES:
            converged |= unscaled.error == 0
        return cls(unscaled, converged)


def logarithm(tail: Outcome, tolerance: Tolerance, options: Options) -> Judged:
    """log P(X > x). The `log_factor` of a tilted value is added to its logarithm, so that nothing underflows."""
    tail = clipped(tail, 1, options)
    value = options.arithmetic.apply("log", tail.value)
    if tail.log_factor is not None:
        value = np.minimum(value + tail.log_factor, 0 * tail.log_factor)
    error = -np.log1p(-np.fmin(np.where(tail.error == 0, 0, tail.error / tail.size), 1))
    # Far out, the rounding of the logarithm itself exceeds the relative tolerance of the tail.
    rounding = 32 * options.arithmetic.epsilon * np.nan_to_num(magnitude(value), posinf=0)
    converged = tolerance.is_met(tail) | (error <= rounding)
    return Judged(Outcome(value, error, tail.cause, tail.evaluations), converged)
