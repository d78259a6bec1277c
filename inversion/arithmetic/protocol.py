"""What code may ask of an arithmetic and of its arrays, so that one formula serves all precisions."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complexfloating]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

Scalar = Any
"""One real or complex number: a double, or a number of mpmath, which has no type annotations."""
Context = Any
"""A context of mpmath, which holds a precision and the functions that work in it."""
Numbers = Any
"""An operand: an `Array`, a scalar, or a vector in compiled code. One formula takes them all, and NumPy's annotations
cannot say that they mix."""
Selection = Any
"""Whatever NumPy takes as an index."""


class Array(Protocol):
    """An array of real or complex numbers in some arithmetic: doubles, pairs of doubles, or mpmath's numbers.

    All have the operators and methods below, and work with NumPy's functions that join or select, such as `where`.
    For any other function, use `Arithmetic.apply`: NumPy's `real`, for one, leaves mpmath's numbers as they are.
    """

    def __add__(self, other: Numbers, /) -> "Array": ...
    def __radd__(self, other: Numbers, /) -> "Array": ...
    def __sub__(self, other: Numbers, /) -> "Array": ...
    def __rsub__(self, other: Numbers, /) -> "Array": ...
    def __mul__(self, other: Numbers, /) -> "Array": ...
    def __rmul__(self, other: Numbers, /) -> "Array": ...
    def __truediv__(self, other: Numbers, /) -> "Array": ...
    def __rtruediv__(self, other: Numbers, /) -> "Array": ...
    def __matmul__(self, other: Numbers, /) -> "Array": ...
    def __neg__(self) -> "Array": ...
    def __abs__(self) -> "Array": ...
    def __lt__(self, other: Numbers, /) -> Mask: ...
    def __le__(self, other: Numbers, /) -> Mask: ...
    def __gt__(self, other: Numbers, /) -> Mask: ...
    def __ge__(self, other: Numbers, /) -> Mask: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Numbers]: ...
    def __getitem__(self, where: Selection, /) -> Numbers: ...
    def __setitem__(self, where: Selection, values: Numbers, /) -> None: ...
    def __array__(self) -> np.ndarray: ...
    def astype(self, dtype: DTypeLike, /) -> np.ndarray: ...
    def copy(self) -> "Array": ...
    def ravel(self) -> "Array": ...
    def swapaxes(self, one: int, other: int, /) -> "Array": ...
    def sum(self, axis: int = ...) -> Numbers: ...
    @property
    def reshape(self) -> Callable[..., "Array"]: ...
    @property
    def repeat(self) -> Callable[..., "Array"]: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def ndim(self) -> int: ...
    @property
    def size(self) -> int: ...
    @property
    def T(self) -> "Array": ...


TINY = 1e-300
"""Stands in for 0 under a logarithm or in a divisor. It is near the least normal double, 2e-308."""
HUGE = 1e280
"""Points lie between this and its reciprocal, which leaves their nodes room within the range of doubles."""


class Arithmetic(Protocol):
    """A precision, and the way to make arrays of it."""

    def __hash__(self) -> int:
        """Tables of constants are kept for each arithmetic."""

    @property
    def epsilon(self) -> float:
        """The relative error of one operation."""

    @property
    def pi(self) -> Scalar:
        """The constant pi in this precision."""

    @property
    def context(self) -> Context:
        """An mpmath context in which to work out single constants to this precision; None for doubles."""

    def number(self, value: Scalar) -> Scalar:
        """A single real constant, which the arrays of this arithmetic accept as an operand."""

    def reals(self, values: Numbers) -> Array:
        """An array of real numbers."""

    def numbers(self, values: Numbers) -> Array:
        """An array of complex numbers."""

    def apply(self, name: str, z: Numbers) -> Numbers:
        """The NumPy function of this name, such as "exp" or "real", on each element."""
