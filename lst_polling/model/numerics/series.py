"""Pieces that several formulas share. Like the formulas, they run on arrays and in compiled code."""

import math
from typing import Any

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic
from lst_polling.model.bernstein import Number
from lst_polling.model.elementary import Numbers, anywhere, expm1

NAN = math.nan

TERMS: dict[Arithmetic, int] = {DOUBLES: 19, EXTENDED: 33}
"""Terms of a series with coefficients below 1 / k! that reach each precision in the unit disc."""


def table_arithmetic(number: Number) -> Arithmetic:
    """The precision of a law's table, when its parameters are asked for as such numbers."""
    return DOUBLES if number is float else EXTENDED


def terms_needed(size: Numbers, terms: int) -> int:
    """How many of the `TERMS` count for arguments of this modulus."""
    if anywhere(size > 0.06):
        return terms
    if anywhere(size > 1e-4):
        return terms // 2
    return terms // 4


def polynomial(z: Numbers, p: Any, start: int, terms: int) -> tuple[Numbers, Numbers]:
    """The sum of p[start + k] z^k over k < terms, and its derivative."""
    value, slope = z * 0, z * 0
    for k in range(start + terms - 1, start - 1, -1):
        value, slope = value * z + p[k], slope * z + value
    return value, slope


def delayed(s: Numbers, delay: float, complement: Numbers, slope: Numbers) -> tuple[Numbers, Numbers]:
    """1 - LST of delay + X and its derivative, from those of X."""
    first = -expm1(s * -delay)
    return first + (1 - first) * complement, (1 - first) * ((1 - complement) * delay + slope)
