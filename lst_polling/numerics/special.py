"""How one formula reaches every precision although it calls a special function.

In doubles and in extended precision a special function reads a flat table of numbers, as compiled code must. Such a
table grows with the square of the digits, and is slow to run through in mpmath. There the function's parameters hold
an algorithm in fixed point in its place. A law's formula passes its parameters on, and never sees the difference.
"""

from collections.abc import Callable, Iterable
from functools import wraps
from numbers import Real
from typing import TypeVar, cast

import numpy as np

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic, MultiplePrecision, Numbers, Scalar
from lst_polling.numerics.formulas import Context, Number, Parameters

Function = TypeVar("Function", bound=Callable[..., tuple[Numbers, Numbers]])
PointFunction = Callable[[Scalar], tuple[Scalar, Scalar]]
"""Gives a function's value and derivative at one finite complex number of mpmath."""


def arithmetic_for(number: Number) -> Arithmetic:
    """The arithmetic in which parameters are wanted, when they are asked for as such numbers."""
    if number is float:
        return DOUBLES
    return EXTENDED if number == EXTENDED.number else MultiplePrecision(number(0).context)


class PreciseParameters(list[Scalar]):
    """The parameters of a special function in mpmath: the `leading` numbers of its table, and its algorithm.

    The algorithm `at` computes in the context `work`, and its results are rounded to `context`.
    """

    def __init__(self, at: PointFunction, work: Context, context: Context, leading: Iterable[Scalar] = ()) -> None:
        super().__init__(leading)
        self.at = at
        self.work = work
        self.context = context

    def _rounded(self, s: Scalar) -> tuple[Scalar, Scalar]:
        work, context = self.work, self.context
        z = work.mpc(s)
        value, slope = self.at(z) if work.isfinite(z) else (work.nan, work.nan)
        if not isinstance(s, Real):
            return +context.mpc(value), +context.mpc(slope)
        return context.mpf(value.real), context.mpf(slope.real)

    def evaluate(self, s: Numbers) -> tuple[Numbers, Numbers]:
        return np.frompyfunc(self._rounded, 1, 2)(s)


def special_function(from_table: Function) -> Function:
    """Extends a function that reads a table to `PreciseParameters`. Compiled code calls `from_table` itself."""

    @wraps(from_table)
    def function(s: Numbers, p: Parameters, *layout: int) -> tuple[Numbers, Numbers]:
        return p.evaluate(s) if isinstance(p, PreciseParameters) else from_table(s, p, *layout)

    return cast(Function, function)


def rescaled(function: PointFunction, scale: Scalar) -> PointFunction:
    """1 - LST of scale X and its derivative, from those of X."""

    def scaled(s: Scalar) -> tuple[Scalar, Scalar]:
        complement, slope = function(s * scale)
        return complement, slope * scale

    return scaled
