"""What every inversion method is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Numbers, magnitude, reals

Floats = NDArray[np.float64]

Sampler = Callable[[Numbers], tuple[Numbers, Floats]]
"""Nodes -> the transform of a real function there, and the absolute errors of those values."""

Target = Callable[[Floats], Floats]
"""Magnitudes of values -> the errors that they may have."""


class Status:
    """Why a value is as inexact as it is. These are plain integers, as NumPy is slow to convert those of an enum."""

    CONVERGED = 0
    ROUNDING = 1
    ROUGH = 2
    UNRESOLVED = 3
    ALIASED = 4
    CONTOUR = 5
    UNDEFINED = 6


_REASONS = {
    Status.ROUNDING: "rounding errors in the transform are too large for this tolerance; raise tol, or set digits",
    Status.ROUGH: "the function has a jump, a kink or a sharp peak at or near the point; raise tol, or move the point",
    Status.UNRESOLVED: "the function oscillates faster than the nodes can resolve; raise tol, or use smaller points",
    Status.ALIASED: "the function grows too fast, or the transform has a singularity right of the line; set abscissa",
    Status.CONTOUR: 'Talbot\'s contour is not valid for this transform; use the method "euler"',
    Status.UNDEFINED: "the transform is NaN or infinite at some nodes, or the function has no finite value there",
}


class Problem(NamedTuple):
    sampler: Sampler
    target: Target
    tol: float
    """The relative accuracy for which the nodes are laid out."""
    context: Any = None
    budget: int = 1 << 16
    """The most nodes on one line or, in several dimensions, in one table."""
    patient: bool = True
    """Whether to try again with more nodes where rounding or aliasing is the obstacle."""
    falling: bool = False
    """The function is known not to grow, so that what the period folds back is small beside each value."""
    depth: float = 0.0
    """By how many powers of e the function lies below the scale of its transform; the taper must reach that deep."""
    bandwidth: Callable[[float, float], float] | None = None
    """(first, last) -> the highest angular frequency at which the function is known to ripple between them."""
    corners: Callable[[Numbers], tuple[Numbers, Floats]] | None = None
    """Points -> them, moved onto any jump or kink that they touch; and the side of the limit wanted there, or 0."""
    smooth: bool = False
    """The transform is costly and has no narrow peaks along a line, so it is worth trying to interpolate it."""


@dataclass
class Outcome:
    value: Numbers
    error: Floats
    status: NDArray[np.int64]
    evaluations: int = 0

    @classmethod
    def blank(cls, shape: Any, context: Any) -> "Outcome":
        """Nothing known yet."""
        value = np.full(shape, context.nan, dtype=object) if context else np.full(shape, np.nan)
        return cls(value, np.full(shape, np.inf), np.full(shape, Status.UNDEFINED))

    def put(self, where: Any, other: "Outcome") -> None:
        self.value[where], self.error[where], self.status[where] = other.value, other.error, other.status
        self.evaluations += other.evaluations

    def settle(self, where: Any, value: Any, context: Any) -> None:
        """Enter values that are known exactly."""
        self.value[where], self.error[where], self.status[where] = reals(value, context)[()], 0.0, Status.CONVERGED

    def part(self, where: Any) -> "Outcome":
        return Outcome(self.value[where], self.error[where], self.status[where])

    def times(self, factor: Any) -> "Outcome":
        error = np.where(self.error < np.inf, self.error * magnitude(factor), np.inf)
        return Outcome(self.value * factor, error, self.status, self.evaluations)

    def plus(self, other: "Outcome") -> "Outcome":
        status = np.maximum(self.status, other.status)
        return Outcome(self.value + other.value, self.error + other.error, status, self.evaluations + other.evaluations)

    def improve(self, where: Any, other: "Outcome") -> None:
        """Take those of the other's values, which are for the entries `where`, that have a smaller error."""
        better = other.error < self.error[where]
        for mine, theirs in (self.value, other.value), (self.error, other.error), (self.status, other.status):
            mine[where] = np.where(better, theirs, mine[where])
        self.evaluations += other.evaluations


def reason(status: NDArray[np.int64]) -> str:
    """The commonest cause of a miss, in words."""
    missed = np.asarray(status)[np.asarray(status) != Status.CONVERGED]
    return _REASONS[int(np.bincount(missed).argmax())] if missed.size else ""


def judge(value: Numbers, truncation: Floats, rounding: Floats, aliasing: Floats, allowed: Floats) -> Outcome:
    """The sum of three errors, and the one to blame if it is more than `allowed`."""
    error = truncation + rounding + aliasing
    # Noise leaks into the estimate of the truncation too, so that must stand well above it to take the blame.
    status = np.where(aliasing > rounding, Status.ALIASED, Status.ROUNDING)
    status = np.where(truncation > 8 * rounding + aliasing, Status.ROUGH, status)
    status = np.where(error <= allowed, Status.CONVERGED, status)
    defined = error < np.inf
    return Outcome(value, np.where(defined, error, np.inf), np.where(defined, status, Status.UNDEFINED))
