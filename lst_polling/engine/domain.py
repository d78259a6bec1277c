"""The ends of a transform's domain: infinite arguments, and those beyond its edge."""

import numpy as np

from inversion.arithmetic import Numbers, arithmetic_of
from lst_polling.model.bernstein import Bernstein
from lst_polling.numerics.formulas import Evaluator

INFINITY = 1e150
"""Stands for an infinite argument, which gives the atom at zero. Its square is still a double, where inf gives NaN."""
SATURATED = 1e100
"""An argument with a larger real part counts as infinite. No rate or weight brings `INFINITY` below it."""
ON_THE_EDGE = 1e-13
"""An argument that passes the edge of a transform's domain by this share of its size has done so by rounding alone."""


def rounded(z: Numbers) -> Numbers:
    """As doubles, which are enough for a comparison and far quicker than mpmath."""
    return np.asarray(z, dtype=complex)


def guarded(function: Bernstein, evaluate: Evaluator, s: Numbers, strict: bool) -> tuple[Numbers, Numbers]:
    """A law or process and its derivative, also at an infinite argument; NaN where it does not exist."""
    near = rounded(s)
    infinite = near.real > SATURATED
    undefined = np.isnan(near) | (strict & (near.real + ON_THE_EDGE * abs(near.imag) < -function.decay_rate()))
    if not (infinite | undefined).any():
        return evaluate(s)
    zero = arithmetic_of(s).numbers(np.zeros(near.shape))
    value, slope = evaluate(np.where(infinite | undefined, zero, s))
    value = np.where(infinite, zero + min(function.at_infinity(), INFINITY), value)
    return np.where(undefined, zero + np.nan, value), np.where(infinite, zero, slope)
