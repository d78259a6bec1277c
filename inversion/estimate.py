"""Values with their errors: as they are passed around, and as users get them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import Arithmetic, Array, Floats, Indices, Mask, Numbers, Selection, arithmetic_of, magnitude

DISAGREEMENT = 10
"""Two values contradict each other if they differ by this many times the sum of their errors. It is chosen."""


class AccuracyWarning(UserWarning):
    """A value missed its tolerance. The message says why, and what to change.

    Examples
    --------
    >>> import warnings
    >>> from inversion import AccuracyWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", AccuracyWarning)  # within this block, a miss raises an exception
    """


@dataclass(frozen=True)
class Estimate:
    """Values, and how far they can be trusted. A scalar argument gives scalars, an array gives arrays.

    Attributes
    ----------
    value : float, complex or ndarray
        The result. With `digits`, its numbers are mpmath's, and keep their digits when they are pickled.
    error : float or ndarray
        An estimate of its absolute error. It is not a bound.
    converged : bool or ndarray
        Whether `error` meets the tolerance.
    method : str
        How it was computed. On a lattice, "euler" and "talbot" both stand for its generating function.
    evaluations : int
        At how many nodes the transform was evaluated.
    reason : str
        If a value has not converged: why, and what to change.

    Examples
    --------
    >>> from inversion import invert
    >>> found = invert(lambda s: 1 / s**2, 3)
    >>> print(f"{found.value:.6f}", found.error < 1e-10, found.converged)
    3.000000 True True
    """

    value: Numbers
    error: Numbers
    converged: Any  # a bool or an array of them, as the points are
    method: str
    evaluations: int
    reason: str = ""


class Cause:
    """The sources of error. These are plain integers, as NumPy is slow to convert those of an enum."""

    ROUNDING, TRUNCATION, OSCILLATION, ALIASING, APPROXIMATION, METHOD, UNDEFINED, BUDGET = range(8)


ADVICE = {
    Cause.ROUNDING: "rounding errors in the transform are too large for this tolerance; raise tol, or set digits",
    Cause.TRUNCATION: (
        "the function has a jump, a kink or a sharp peak at or near the point; raise tol, or move the point"
    ),
    Cause.OSCILLATION: "the function oscillates faster than the nodes can resolve; raise tol, or use smaller points",
    Cause.ALIASING: "the function grows too fast, or the transform has a singularity right of the line; set abscissa",
    Cause.APPROXIMATION: "the transform is only an approximation; raise tol",
    Cause.METHOD: '{method}\'s method is not valid for this transform; use the method "euler"',
    Cause.UNDEFINED: "the transform is NaN or infinite at some nodes, or the function has no finite value there",
    Cause.BUDGET: "the call has used up its budget of nodes; raise tol, or ask for fewer points at once",
}


@dataclass
class Outcome:
    """Values and their errors in flat arrays, not yet judged. Each has the `Cause` of most of its error."""

    value: Array
    error: Floats
    cause: Indices
    evaluations: int = 0
    log_factor: Array | None = None
    """If given, values and errors are to be multiplied by exp(log_factor), which may be beyond the range of doubles."""

    @classmethod
    def blank(cls, count: int, arithmetic: Arithmetic) -> "Outcome":
        """So many values of which nothing is known yet."""
        zeros = np.zeros(count)
        return cls(arithmetic.reals(zeros + np.nan), zeros + np.inf, np.array([Cause.UNDEFINED]).repeat(count))

    @classmethod
    def of(cls, value: Array, error: Floats | float = 0.0) -> "Outcome":
        """Values with an error that counts as rounding, whose `Cause` is 0."""
        return cls(value, np.zeros(len(value)) + error, np.zeros(len(value), np.int64))

    @property
    def size(self) -> Floats:
        return magnitude(self.value)

    def __getitem__(self, where: Selection) -> "Outcome":
        log_factor = None if self.log_factor is None else self.log_factor[where]
        return Outcome(self.value[where], self.error[where], self.cause[where], 0, log_factor)

    def __setitem__(self, where: Selection, other: "Outcome") -> None:
        self.value[where] = other.value
        self.error[where] = other.error
        self.cause[where] = other.cause
        self.evaluations += other.evaluations
        if self.log_factor is None and other.log_factor is not None:
            self.log_factor = arithmetic_of(self.value).reals(np.zeros(len(self.error)))
        if self.log_factor is not None:
            self.log_factor[where] = 0 if other.log_factor is None else other.log_factor

    def add_error(self, error: Floats, cause: int | Indices, where: Selection = ...) -> None:
        """Count one more source of error. NaN means that nothing is known."""
        error = np.fmin(error, np.inf)
        self.cause[where] = np.where(error > self.error[where], cause, self.cause[where])
        self.error[where] += error

    def unscaled(self) -> "Outcome":
        """The outcome with its factor multiplied in."""
        if self.log_factor is None:
            return self
        half = arithmetic_of(self.value).apply("exp", self.log_factor / 2)  # the whole factor may underflow
        error = np.where(self.error < np.inf, self.error * magnitude(half) * magnitude(half), np.inf)
        return Outcome(self.value * half * half, error, self.cause, self.evaluations)

    def estimate(
        self, converged: Mask, shape: tuple[int, ...], method: str, advice: Mapping[int, str] = ADVICE
    ) -> Estimate:
        """The outcome for users. The reason is the advice for the commonest cause of a miss."""
        reason = "" if converged.all() else advice[int(np.bincount(self.cause[~converged]).argmax())]
        reason = reason.replace("{method}", method.capitalize())
        value, error = self.value.reshape(shape)[()], self.error.reshape(shape)[()]
        return Estimate(value, error, converged.reshape(shape)[()], method, self.evaluations, reason)


class Tolerance(NamedTuple):
    """The error allowed is `relative` times the value, but at least `floor` and at most `ceiling`."""

    tol: float
    """The accuracy for which the first nodes are laid out."""
    floor: float = 0.0
    relative: float = 0.0
    ceiling: float = math.inf
    desired: float = math.inf
    """A relative accuracy that is worth a tilt, though a value without it has still converged."""

    def allowed(self, size: Floats, log_factor: Floats | None = None) -> Floats:
        """The error allowed in values of this size. Both are still to be multiplied by exp(log_factor)."""
        if log_factor is None:
            return np.fmax(np.minimum(self.relative * size, self.ceiling), self.floor)
        scale = np.exp(-log_factor)
        return np.fmax(np.minimum(self.relative * size, self.ceiling * scale), self.floor * scale)

    def is_met(self, outcome: Outcome) -> Mask:
        """The one test of convergence."""
        allowed = self.allowed(outcome.size, None if outcome.log_factor is None else outcome.log_factor.astype(float))
        return (outcome.error <= allowed) & (outcome.error < np.inf)
