"""A value with its error."""

from dataclasses import dataclass
from typing import Any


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
