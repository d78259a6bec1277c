"""What code may ask of an arithmetic, so that one formula serves all precisions."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

TINY = 1e-300
"""Stands in for 0 under a logarithm or in a divisor. It is near the least normal double, 2e-308."""
HUGE = 1e280
"""Points lie between this and its reciprocal, which leaves their nodes room within the range of doubles."""

Numbers = Any
"""An array of real or complex numbers in some arithmetic. All of them have NumPy's operators and indexing."""
Scalar = Any
"""One such number."""


class Arithmetic(Protocol):
    """A precision, and the way to make arrays of it."""

    def __hash__(self) -> int:
        """Tables of constants are kept for each arithmetic."""

    @property
    def epsilon(self) -> float:
        """The relative error of one operation."""

    @property
    def pi(self) -> Scalar:
        """The constant."""

    @property
    def context(self) -> Any:
        """An mpmath context in which to work out single constants to this precision; None for doubles."""

    def number(self, value: Any) -> Scalar:
        """A single real constant, which the arrays of this arithmetic accept as an operand."""

    def reals(self, values: Any) -> Numbers:
        """An array of real numbers."""

    def numbers(self, values: Any) -> Numbers:
        """An array of complex numbers."""

    def apply(self, name: str, z: Numbers) -> Numbers:
        """The NumPy function of this name, such as "exp" or "real", on each element."""


def magnitude(z: Numbers) -> Floats:
    """The moduli as doubles, which is enough for an error estimate or a comparison."""
    return np.asarray(abs(z), dtype=float)
