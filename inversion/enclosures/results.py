"""What an enclosure aims at, and what it gives."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Numbers

ATOM = "there is an atom, or a very sharp peak, at the point, and the bounds lie on both sides of it; move the point"
BUDGET = "the budget of nodes is spent; ask for a greater width"
NOISE = "the allowance for rounding errors is too large for this width; ask for a greater one"
UNDEFINED = "the transform is NaN or infinite at some nodes"
AT_ZERO = "the transform gives only an upper bound on the atom at 0; move the point"
OUT_OF_RANGE = "the point is too small or too large for a line of nodes; use another unit"
UNDERFLOW = "the probability is below the range of doubles; ask for a width"
FLAT = "the distribution function is at or very near this level over a whole interval; move the level"
"""The reasons why bounds are wider than was asked."""


@dataclass(frozen=True)
class Enclosure:
    """Bounds that hold for certain. A scalar argument gives scalars, an array gives arrays.

    Attributes
    ----------
    low, high : float or ndarray
        The true value lies between them, the ends included. That is so whether or not they have converged.
    converged : bool or ndarray
        Whether high - low is within the width that was asked for.
    evaluations : int
        At how many nodes the transform was evaluated.
    reason : str
        If some bounds are wider than was asked: why, and what to change.

    Examples
    --------
    >>> from inversion import enclose
    >>> found = enclose(lambda s: 1 / (1 + s), 2.0, width=1e-3)
    >>> print(f"{found.low:.2f} {found.high:.2f}", found.converged)
    0.86 0.87 True
    """

    low: Numbers
    high: Numbers
    converged: Any  # a bool or an array of them, as the points are
    evaluations: int
    reason: str = ""

    def complaint(self) -> str:
        """The words of a warning about the bounds that have not converged.

        Returns
        -------
        str
            How many they are, the greatest width among them, and the reason; empty if there are none.

        Examples
        --------
        >>> Enclosure(0.25, 0.75, False, 256, "there is an atom").complaint()
        'the bounds hold, but are wider than was asked (0.5): there is an atom'
        """
        if not (missed := ~np.asarray(self.converged)).any():
            return ""
        some = f"{missed.sum()} of {missed.size} " if missed.size > 1 else ""
        worst = (np.asarray(self.high)[missed] - np.asarray(self.low)[missed]).max()
        return f"the bounds hold, but {some}are wider than was asked ({worst:.2g}): {self.reason}"


class Goal(NamedTuple):
    """high - low may be `width`, or `rtol` times the value, whichever is more."""

    width: float
    rtol: float = 0.0

    @classmethod
    def checked(cls, width: float | None, rtol: float | None = None) -> "Goal":
        for name, value in ("width", width), ("rtol", rtol):
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if value is not None and not (is_number and 0 < value < math.inf):
                raise ValueError(f"{name} is {value!r:.60}; it must be a positive number")
        return cls(float(width or 0), float(rtol or 0))

    def allowed(self, value: Numbers) -> Numbers:
        return np.maximum(self.width, self.rtol * value)


class Found(NamedTuple):
    """Bounds in flat arrays, and for each the reason why it is too wide, or ""."""

    low: Floats
    high: Floats
    reasons: Numbers

    @classmethod
    def exactly(cls, values: Floats) -> "Found":
        return cls(values.astype(float), values.astype(float), np.full(len(values), "", dtype=object))

    def put(self, where: Numbers, other: "Found") -> None:
        self.low[where], self.high[where], self.reasons[where] = other

    def enclosure(self, shape: tuple[int, ...], evaluations: int) -> Enclosure:
        """The result for users, with the commonest reason."""
        converged = self.reasons == ""
        reasons = self.reasons[~converged].tolist()
        reason = max(sorted(set(reasons)), key=reasons.count, default="")
        low, high, converged = (array.reshape(shape)[()] for array in (self.low, self.high, converged))
        return Enclosure(low, high, converged, evaluations, str(reason))
