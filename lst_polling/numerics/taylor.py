"""A Taylor series on the unit disc whose coefficients fall at least as fast as 1 / k!."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache

from inversion.arithmetic import Numbers, Scalar
from lst_polling.numerics.fixed_point import GUARD_BITS, Series, factorial_terms, working_context
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.series import TERMS, polynomial, terms_needed
from lst_polling.numerics.special import PreciseParameters, arithmetic_for, special_function

Coefficient = Callable[[int], Fraction]
"""Gives the coefficient of z^k."""


@special_function
def taylor_sum(z: Numbers, p: Parameters, start: int) -> tuple[Numbers, Numbers]:
    """The sum and its derivative, from `taylor_parameters` with `start` leading numbers. It needs |z| <= 1."""
    return polynomial(z, p, start, terms_needed(abs(z), len(p) - start))


@lru_cache(maxsize=64)
def _precise_series(coefficient: Coefficient, bits: int) -> Series:
    work = working_context(bits + GUARD_BITS)
    return Series(work, [(int(coefficient(k) * 2**work.prec), 0) for k in range(factorial_terms(work.prec))])


def taylor_parameters(leading: Sequence[Scalar], coefficient: Coefficient, number: Number) -> Parameters:
    """A formula's own `leading` parameters, followed by what `taylor_sum` reads."""
    if (arithmetic := arithmetic_for(number)) in TERMS:
        fractions = map(coefficient, range(TERMS[arithmetic]))
        return [*leading, *(number(fraction.numerator) / fraction.denominator for fraction in fractions)]
    series = _precise_series(coefficient, arithmetic.context.prec)

    def at(z: Scalar) -> tuple[Scalar, Scalar]:
        return series(z) if abs(z) <= 1 else (series.context.zero, series.context.zero)

    return PreciseParameters(at, series.context, arithmetic.context, leading)
