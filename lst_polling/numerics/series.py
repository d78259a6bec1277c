"""Pieces that several formulas share. Like the formulas, they run on arrays and in compiled code."""

import math

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic, Numbers, Scalar
from lst_polling.numerics.elementary import anywhere, expm1
from lst_polling.numerics.formulas import Parameters

NAN = math.nan

LEEWAY = 1e-3
"""Rounding may put an argument left of the imaginary axis, where a heavy tail has no transform. Up to this angle the
transform is continued. Chosen: far above the rounding, and too small to slow the convergence of a quadrature."""

TERMS: dict[Arithmetic, int] = {DOUBLES: 19, EXTENDED: 33}
"""So many terms of a series with coefficients below 1 / k! reach each precision in the unit disc."""
# Up to these moduli a half and a quarter of the terms are enough: r^k / (k + 1)! is then near the precision.
_HALF_THE_TERMS = 0.06
_QUARTER_OF_THE_TERMS = 1e-4


def terms_needed(modulus: Numbers, terms: int) -> int:
    """How many of the `TERMS` count for arguments of this modulus."""
    if anywhere(modulus > _HALF_THE_TERMS):
        return terms
    if anywhere(modulus > _QUARTER_OF_THE_TERMS):
        return terms // 2
    return terms // 4


def polynomial(z: Numbers, p: Parameters, start: int, terms: int) -> tuple[Numbers, Numbers]:
    """The sum of p[start + k] z^k over k < terms, and its derivative."""
    value, slope = z * 0, z * 0
    for k in range(start + terms - 1, start - 1, -1):
        value, slope = value * z + p[k], slope * z + value
    return value, slope


def exponential_mixture(s: Numbers, p: Parameters, start: int) -> tuple[Numbers, Numbers]:
    """1 - LST of a mixture of exponential laws and its derivative. `p[start:]` holds pairs (mean, weight x mean)."""
    total, slope = s * 0, s * 0
    for k in range(start, len(p), 2):
        lst = 1 / (s * p[k] + 1)
        term = lst * p[k + 1]
        total, slope = total + term, slope + term * lst
    return s * total, slope


def delayed(s: Numbers, delay: Scalar, complement: Numbers, slope: Numbers) -> tuple[Numbers, Numbers]:
    """1 - LST of delay + X and its derivative, from those of X."""
    of_delay = -expm1(s * -delay)
    lst = 1 - of_delay
    return of_delay + lst * complement, lst * ((1 - complement) * delay + slope)
