"""Pieces that several formulas share. Like the formulas, they run on arrays and in compiled code."""

import math
from typing import Any

from lst_polling.model.elementary import Numbers, anywhere, expm1

NAN = math.nan

TERMS = 19
"""Terms of a series with coefficients below 1 / k! that reach double precision in the unit disc."""


def terms_needed(size: Numbers) -> int:
    """How many of the `TERMS` count for arguments of this modulus."""
    if anywhere(size > 0.06):
        return TERMS
    if anywhere(size > 1e-4):
        return 9
    return 4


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
