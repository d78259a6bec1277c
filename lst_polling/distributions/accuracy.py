"""The accuracy that each function of a distribution aims at, the work that it may take, and the final judgement."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from inversion import Estimate
from inversion.arithmetic import DOUBLES, EXTENDED, TINY, Arithmetic, Mask, MultiplePrecision, arithmetic_of, magnitude
from inversion.estimate import ADVICE, Cause, Outcome, Tolerance
from inversion.options import Options
from inversion.problem import Budget, Request
from lst_polling.engine.engine import Effort
from lst_polling.quantities.quantity import Quantity

# The tolerances are those that the manual promises.
TRANSIENT_TOL = 1e-6
RELATIVE = 100
"""A small probability may have a relative error of this many times `tol`."""
_DENSE_TOL = 1e-6
DENSE_JOINT_TOL = 1e-5
"""The default tolerances where measured samples lie on no coarse lattice, and so have to be binned."""

# The budgets are chosen, so that a value that cannot converge is flagged before a user gives up on it. They are
# seconds on one core in the engine's model of the cost, and never read from a clock, so every run gives one result.
_LINE_SECONDS = 4.0
_TABLE_SECONDS = 15.0
_RAISED_SECONDS = 30.0
"""For all the work in one precision that the user did not ask for."""
# However slow a model is, it gets the least numbers of nodes. The greatest ones are chosen to bound the memory.
_LEAST_ON_LINE = 1 << 11
_MOST_ON_LINE = 1 << 17
_MOST_ON_JOINT_LINE = 1 << 15
_LEAST_IN_TABLE = 1 << 17
_MOST_IN_TABLE = 1 << 22

_DIGITS = 50, 105
"""The precisions of mpmath that are tried for a heavy tail that extended precision does not reach."""
_multiple_precision = cache(MultiplePrecision.of)

_ADVICE = ADVICE | {
    Cause.ALIASING: ADVICE[Cause.ROUNDING],  # no distribution function grows, so only rounding can look like that
    Cause.APPROXIMATION: "an empirical law's many samples are binned; raise tol, or round them to a coarse lattice",
}
_DENSE_ADVICE = _ADVICE | dict.fromkeys(
    (Cause.TRUNCATION, Cause.OSCILLATION),
    "an empirical law's many samples make many small jumps and kinks, and may be binned; "
    "raise tol, or round them to a coarse lattice",
)
TRANSIENT_ADVICE = _DENSE_ADVICE | {
    Cause.ROUNDING: "the value is too small, or tol too tight, for the precision of a transient; raise tol",
    Cause.ALIASING: "the value is too small, or tol too tight, for the precision of a transient; raise tol",
    Cause.TRUNCATION: (
        "constant times, discrete jobs or given initial work put jumps or kinks near this point or time; "
        "raise tol, or move them"
    ),
    Cause.OSCILLATION: "nearly constant jobs or switch-overs put steps in time that the nodes miss; raise tol",
}
TRANSIENT_MOMENT_ADVICE = dict.fromkeys(
    TRANSIENT_ADVICE, "kinks in time, a heavy tail or a large backlog limit its accuracy; estimate gives its error"
)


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


def joint_tolerance(function: str, tol: float, scales: Iterable[float]) -> Tolerance:
    """For several variables, or one and time, whose typical values are `scales`. A density is not tilted there."""
    if function == "pdf":
        return density_tolerance(tol, math.prod(scales))._replace(desired=math.inf)
    return tail_tolerance(tol) if function == "sf" else absolute_tolerance(tol)


def accuracy_for(function: str, request: Request) -> float:
    """The accuracy in a request is that of a probability. A density may be of any size, so it gets all digits."""
    return 0.0 if function == "pdf" else request.accuracy


def effort_for(function: str, request: Request, options: Options) -> Effort:
    """The accuracy is rounded down to a power of 10, so that the engine plans few truncations."""
    accuracy = accuracy_for(function, request)
    tol = 10.0 ** math.floor(math.log10(accuracy)) if accuracy > TINY else None
    return Effort(tol, options.n_jobs, strict=not request.continued)


def budget(quantity: Quantity, options: Options, arithmetic: Arithmetic) -> Budget:
    """How often the transform may be evaluated in this arithmetic."""
    return budget_for(quantity.seconds, quantity.dimension, options.arithmetic, arithmetic)


def budget_for(
    cost: Callable[[Arithmetic], float], axes: int, asked: Arithmetic, arithmetic: Arithmetic, most: int | None = None
) -> Budget:
    """For a transform that takes `cost` seconds a node, when the user has `asked` for some precision.

    If `most` is given, no table has more entries, and a precision that was not asked for gets no more in all.
    """
    seconds = cost(arithmetic)
    most_on_line = _MOST_ON_LINE if axes == 1 else _MOST_ON_JOINT_LINE
    line = min(max(int(_LINE_SECONDS / seconds), _LEAST_ON_LINE), most_on_line)
    if arithmetic != asked:
        total = min(_RAISED_SECONDS / seconds, most or math.inf)
        return Budget(line, int(total), total)
    return Budget(line, min(max(int(_TABLE_SECONDS / seconds), _LEAST_IN_TABLE), most or _MOST_IN_TABLE))


def precisions(quantity: Quantity, options: Options) -> Iterator[Arithmetic]:
    """The higher precisions to fall back on.

    Users' callables need only work in the precision that was asked for, and a joint table is too large for mpmath.
    """
    if quantity.engine.tables is None or options.method != "euler":
        return
    if options.arithmetic.context is None and quantity.engine.has_kernel(EXTENDED):
        yield EXTENDED
    if quantity.dimension == 1:
        beyond_doubles = options.arithmetic.context.dps - 15 if options.arithmetic.context else 0
        yield from (_multiple_precision(beyond_doubles + digits) for digits in _DIGITS)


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

    def estimate(self, shape: tuple[int, ...], options: Options, is_dense: bool) -> Estimate:
        """The result for users, with advice that suits a distribution."""
        found = self.outcome.estimate(self.converged, shape, options.method, _DENSE_ADVICE if is_dense else _ADVICE)
        if found.reason and options.arithmetic is not DOUBLES:
            return replace(found, reason=found.reason.replace("set digits", "raise digits"))
        return found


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
