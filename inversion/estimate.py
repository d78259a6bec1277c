"""Values with their errors: as they are passed around, and as users get them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import Arithmetic, Array, Floats, Indices, arithmetic_of, magnitude


class AccuracyWarning(UserWarning):
    """A value missed its tolerance. The message says why, and what to change."""


@dataclass(frozen=True)
class Estimate:
    """Values, and how far they can be trusted. A scalar argument gives scalars, an array gives arrays.

    Attributes
    ----------
    value
        The result.
    error
        An estimate of its absolute error. It is not a bound.
    converged
        Whether `error` meets the tolerance.
    method
        How it was computed. On a lattice, "euler" and "talbot" both stand for its generating function.
    evaluations
        At how many nodes the transform was evaluated.
    reason
        If a value has not converged: why, and what to change.
    """

    value: Any
    error: Any
    converged: Any
    method: str
    evaluations: int
    reason: str = ""


class Cause:
    """The sources of error. These are plain integers, as NumPy is slow to convert those of an enum."""

    ROUNDING, TRUNCATION, OSCILLATION, ALIASING, APPROXIMATION, CONTOUR, UNDEFINED = range(7)


ADVICE = {
    Cause.ROUNDING: "rounding errors in the transform are too large for this tolerance; raise tol, or set digits",
    Cause.TRUNCATION: (
        "the function has a jump, a kink or a sharp peak at or near the point; raise tol, or move the point"
    ),
    Cause.OSCILLATION: "the function oscillates faster than the nodes can resolve; raise tol, or use smaller points",
    Cause.ALIASING: "the function grows too fast, or the transform has a singularity right of the line; set abscissa",
    Cause.APPROXIMATION: "the transform is only an approximation; raise tol",
    Cause.CONTOUR: 'Talbot\'s contour is not valid for this transform; use the method "euler"',
    Cause.UNDEFINED: "the transform is NaN or infinite at some nodes, or the function has no finite value there",
}


@dataclass
class Outcome:
    """Values and their errors in flat arrays, not yet judged. Each has the `Cause` of most of its error."""

    value: Array
    error: Floats
    cause: Indices
    evaluations: int = 0
    exponent: Array | None = None
    """If given, values and errors are to be multiplied by exp(exponent), which may be beyond the range of doubles."""

    @classmethod
    def blank(cls, count: int, arithmetic: Arithmetic) -> "Outcome":
        """Nothing is known yet."""
        return cls(arithmetic.reals(np.full(count, np.nan)), np.full(count, np.inf), np.full(count, Cause.UNDEFINED))

    @classmethod
    def exact(cls, value: Array, error: Floats | float = 0.0) -> "Outcome":
        """Values that are known but for their rounding."""
        return cls(value, np.zeros(len(value)) + error, np.full(len(value), Cause.ROUNDING))

    @property
    def size(self) -> Floats:
        return magnitude(self.value)

    def __getitem__(self, where: Any) -> "Outcome":
        exponent = None if self.exponent is None else self.exponent[where]
        return Outcome(self.value[where], self.error[where], self.cause[where], 0, exponent)

    def __setitem__(self, where: Any, other: "Outcome") -> None:
        self.value[where], self.error[where], self.cause[where] = other.value, other.error, other.cause
        self.evaluations += other.evaluations
        if self.exponent is None and other.exponent is not None:
            self.exponent = arithmetic_of(self.value).reals(np.zeros(len(self.error)))
        if self.exponent is not None:
            self.exponent[where] = 0 if other.exponent is None else other.exponent

    def add_error(self, error: Floats, cause: int, where: Any = ...) -> None:
        """Count one more source of error. NaN means that nothing is known."""
        error = np.where(error < np.inf, error, np.inf)
        self.cause[where] = np.where(error > self.error[where], cause, self.cause[where])
        self.error[where] += error

    def unscaled(self) -> "Outcome":
        """With the exponent multiplied in."""
        if self.exponent is None:
            return self
        half = arithmetic_of(self.value).apply("exp", self.exponent / 2)  # the whole factor may underflow
        error = np.where(self.error < np.inf, self.error * magnitude(half) * magnitude(half), np.inf)
        return Outcome(self.value * half * half, error, self.cause, self.evaluations)

    def estimate(
        self, converged: np.ndarray, shape: tuple[int, ...], method: str, advice: Mapping[int, str] = ADVICE
    ) -> Estimate:
        """For users. The reason is the advice for the commonest cause of a miss."""
        reason = "" if converged.all() else advice[int(np.bincount(self.cause[~converged]).argmax())]
        value, error, converged = (array.reshape(shape)[()] for array in (self.value, self.error, converged))
        return Estimate(value, error, converged, method, self.evaluations, reason)


class Tolerance(NamedTuple):
    """The error allowed is `relative` times the value, but at least `floor` and at most `ceiling`."""

    tol: float
    """The accuracy for which the first nodes are laid out."""
    floor: float = 0.0
    relative: float = 0.0
    ceiling: float = math.inf
    desired: float = math.inf
    """A relative accuracy that is worth a tilt, though a value without it has still converged."""

    def allowed(self, size: Floats, exponent: Floats | None = None) -> Floats:
        """For values of this size, which are to be multiplied by exp(exponent); on their own scale."""
        if exponent is None:
            return np.fmax(np.minimum(self.relative * size, self.ceiling), self.floor)
        scale = np.exp(-exponent)
        return np.fmax(np.minimum(self.relative * size, self.ceiling * scale), self.floor * scale)

    def is_met(self, outcome: Outcome) -> np.ndarray:
        """The one test of convergence."""
        allowed = self.allowed(outcome.size, None if outcome.exponent is None else outcome.exponent.astype(float))
        return (outcome.error <= allowed) & (outcome.error < np.inf)
