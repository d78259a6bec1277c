"""What code may ask of an arithmetic, so that one formula serves all precisions."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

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
