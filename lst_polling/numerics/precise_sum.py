"""The sum of `finite_sum.py` to any precision: by one Taylor series near 0, and elsewhere value by value."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from inversion.arithmetic import Scalar
from lst_polling.numerics.fixed_point import GUARD_BITS, Series, factorial_terms, working_context
from lst_polling.numerics.formulas import Context
from lst_polling.numerics.masses import Masses
from lst_polling.numerics.special import PreciseParameters, rescaled

_RADIUS = 16
"""The series serves up to this |s| times the largest value. Chosen; it cancels by exp(16), which is 24 bits."""


class _Sum:
    """1 - LST and its derivative for the scale 1, for a law of positive mean."""

    def __init__(self, masses: Masses, bits: int) -> None:
        values, weights = masses.rule
        spread = Fraction(values[-1]) / masses.mean
        self.work = work = working_context(bits + GUARD_BITS + 1.5 * _RADIUS + int(spread).bit_length())
        correction = masses.mean_correction()
        factor = work.mpf(correction.numerator) / correction.denominator
        total = work.fsum(weights.tolist())
        self.values = [factor * x for x in values.tolist()]
        self.weights = [w / total for w in weights.tolist()]
        self.weighted_values = [w * x for w, x in zip(self.weights, self.values, strict=True)]
        self.unit = self.values[-1] / _RADIUS
        ratios = np.array([(x / self.unit).to_fixed(work.prec) for x in self.values], dtype=object)
        terms = np.array([-w.to_fixed(work.prec) for w in self.weights], dtype=object)
        coefficients = []
        for k in range(1, factorial_terms(work.prec, _RADIUS)):
            terms = (terms * ratios >> work.prec) // -k
            coefficients.append((terms.sum(), 0))
        self.series = Series(work, coefficients)

    def __call__(self, s: Scalar) -> tuple[Scalar, Scalar]:
        if abs(u := s * self.unit) <= 1:
            value, slope = self.series(u)
            return u * value, (value + u * slope) * self.unit
        minus_s = -s
        powers = [self.work.exp(minus_s * x) for x in self.values]
        return 1 - self.work.fdot(self.weights, powers), self.work.fdot(self.weighted_values, powers)


_sum = lru_cache(maxsize=16)(_Sum)


def precise_sum(masses: Masses, context: Context) -> PreciseParameters:
    """What `finite_sum` reads in the precision of an mpmath context."""
    if not masses.values[-1]:
        return PreciseParameters(lambda s: (0 * s, 0 * s), context, context)
    unscaled = _sum(masses, context.prec)
    return PreciseParameters(rescaled(unscaled, masses.scale), unscaled.work, context)
