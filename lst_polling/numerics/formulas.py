"""The types in which the formula of a law or process is written."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from inversion.arithmetic import Numbers, Scalar

__all__ = ["Context", "Evaluator", "Formula", "Number", "Parameters"]

if TYPE_CHECKING:
    from mpmath import MPContext as Context
else:
    Context = object  # mpmath is imported only when its numbers are asked for

Number = Callable[[Scalar], Scalar]
"""Makes a real number of some arithmetic: `float`, or the `mpf` of an mpmath context."""
Evaluator = Callable[[Numbers], tuple[Numbers, Numbers]]
"""Gives f(s) and f'(s) for an array of arguments."""


class Parameters(Protocol):
    """The real numbers that a formula reads. Compiled code can only count them, and index them from 0."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> Scalar: ...


Formula = Callable[[Numbers, Parameters], tuple[Numbers, Numbers]]
