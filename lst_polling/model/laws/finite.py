"""What the laws with finitely many values share."""

import math
import operator
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.bernstein import Evaluator, Number
from lst_polling.model.elementary import Numbers, anywhere, expm1
from lst_polling.model.laws.binning import Rule, binned
from lst_polling.model.laws.lattice import lattice_step, lattice_sum, lattice_table
from lst_polling.model.laws.law import Law
from lst_polling.model.laws.precise import GUARD, Series, factorial_terms, pointwise, rescaled, working_context
from lst_polling.model.laws.series import TERMS, polynomial, terms_needed

EXACT_VALUES = 3_000
"""More distinct values than this are binned, unless they lie on a lattice."""

_BINS = 320
_LEVELS = 16
_STEPS_PER_EXPONENTIAL = 6  # of Horner's rule, at equal cost
_HEADER, _ROW = 5, TERMS + 1
_PRECISE_RADIUS = 16


def finite_sum(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
    """1 - LST and its derivative, from `Masses.table`.

    The values x with |s| x <= 1 enter through one Taylor series, and the others one by one. Where those
    are many and lie on a lattice, Horner's rule takes over.
    """
    scale, top, levels, last, affordable = p[0], p[1], int(p[2]), int(p[3]), p[4]
    z = s * scale
    size, level = abs(z) * top, 0
    while level < levels and anywhere(size > 1):
        size, top, level = size * 0.5, top * 0.5, level + 1
    row = _HEADER + level * _ROW
    if p[row] > affordable:
        total, slope = lattice_sum(z, p, last)
        return total, slope * scale
    total, slope, lost = z * 0, z * 0, z * 0
    if level < levels:
        u = z * top
        value, derivative = polynomial(u, p, row + 1, terms_needed(size))
        total, slope = u * value, (value + u * derivative) * top
    for k in range(last - 2 * int(p[row]), last, 2):
        minus = expm1(z * -p[k])
        term = lost - minus * p[k + 1]  # Kahan's sum: equal weights would all round the same way
        larger = total + term
        total, lost = larger, term - (larger - total)
        slope = slope + (minus + 1) * (p[k] * p[k + 1])
    return total, slope * scale


def _integers(x: NDArray[np.float64]) -> tuple[list[int], Fraction]:
    """Whole numbers and a unit whose products are exactly `x`."""
    mantissas, exponents = np.frexp(x)
    least = int(exponents.min())
    whole = map(operator.lshift, (mantissas * 2**53).astype(np.int64).tolist(), (exponents - least).tolist())
    return list(whole), Fraction(2) ** (least - 53)


def _exact_mean(values: NDArray[np.float64], weights: NDArray[np.float64]) -> Fraction:
    (x, unit), (w, _) = _integers(values), _integers(weights)
    return unit * Fraction(sum(map(operator.mul, x, w)), sum(w))


def merged(values: NDArray[np.float64], weights: NDArray[np.float64]) -> Rule:
    """Each of the rising values once, with the sum of its weights."""
    firsts = np.flatnonzero(np.diff(values, prepend=-1.0))
    return values[firsts], np.add.reduceat(weights, firsts)


class Masses:
    """Rising values with positive weights of any sum, and the tables made from them."""

    def __init__(self, values: NDArray[np.float64], weights: NDArray[np.float64]) -> None:
        self.values, self.weights = values, weights
        self.probabilities = weights / weights.sum()
        self.step = lattice_step(values)
        self.is_binned = self.step is None and len(values) > EXACT_VALUES

    @cached_property
    def mean(self) -> Fraction:
        return _exact_mean(self.values, self.weights)

    @cached_property
    def rule(self) -> Rule:
        """The values and weights that the transform uses."""
        return binned(self.values, self.weights, _BINS) if self.is_binned else (self.values, self.weights)

    @cached_property
    def coarse_rule(self) -> Rule:
        return binned(self.values, self.weights, _BINS // 2 + 1)

    @cached_property
    def table(self) -> NDArray[np.float64]:
        """A header, a row for each halving of the largest value, the pairs (value, probability), and a lattice table.

        A row holds the number of values above its bound and the Taylor coefficients of the others.
        """
        values, weights = self.rule
        probabilities, top = weights / weights.sum(), values[-1]
        levels = _LEVELS if len(values) > 2 else 0
        rows = np.zeros((levels + 1, _ROW))
        rows[-1, 0] = np.count_nonzero(values)
        for level in range(levels):
            below = np.searchsorted(values, top / 2**level, side="right")
            rows[level, 0], ratios, terms = len(values) - below, values[:below] / top * 2**level, -probabilities[:below]
            for k in range(1, _ROW):
                terms = terms * ratios / -k
                rows[level, k] = terms.sum()
        pairs, lattice, affordable = np.column_stack([values, probabilities]).ravel(), np.empty(0), float(len(values))
        if self.step and (cost := 2 + top / self.step / _STEPS_PER_EXPONENTIAL) < affordable:
            lattice, affordable = lattice_table(values, weights, self.step), cost
            pairs = pairs[-2 * int(cost) :]
        header = [1.0, top, levels, _HEADER + rows.size + pairs.size, affordable]
        return np.concatenate([header, rows.ravel(), pairs, lattice])


class _PreciseSum:
    """`finite_sum` to any precision, for a law of positive mean."""

    def __init__(self, masses: Masses, bits: int) -> None:
        values, weights = masses.rule
        spread = Fraction(values[-1]) / masses.mean
        self.work = work = working_context(bits + GUARD + 1.5 * _PRECISE_RADIUS + int(spread).bit_length())
        stretch = masses.mean / _exact_mean(values, weights)  # binning keeps the mean to double precision only
        total, factor = work.fsum(weights.tolist()), work.mpf(stretch.numerator) / stretch.denominator
        self.values = [factor * x for x in values.tolist()]
        self.weights = [w / total for w in weights.tolist()]
        self.shares = [w * x for w, x in zip(self.weights, self.values, strict=True)]
        self.unit = self.values[-1] / _PRECISE_RADIUS
        ratios = np.array([(x / self.unit).to_fixed(work.prec) for x in self.values], dtype=object)
        terms, coefficients = np.array([-w.to_fixed(work.prec) for w in self.weights], dtype=object), []
        for k in range(1, factorial_terms(work.prec, _PRECISE_RADIUS)):
            terms = (terms * ratios >> work.prec) // -k
            coefficients.append((terms.sum(), 0))
        self.series = Series(work, coefficients)

    def __call__(self, s: Any) -> tuple[Any, Any]:
        if abs(u := s * self.unit) <= 1:
            value, slope = self.series(u)
            return u * value, (value + u * slope) * self.unit
        minus = -s
        powers = [self.work.exp(minus * x) for x in self.values]
        return 1 - self.work.fdot(self.weights, powers), self.work.fdot(self.shares, powers)


_precise_sum = lru_cache(maxsize=16)(_PreciseSum)


class Finite(Law):
    """A law whose values are those of its `_masses`, times `_scale`."""

    @property
    def _masses(self) -> Masses:
        raise NotImplementedError

    @property
    def _scale(self) -> float:
        return 1.0

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        return finite_sum(s, p)

    def parameters(self, number: Number = float) -> Any:
        return np.concatenate([[self._scale], self._masses.table[1:]])

    def evaluator(self, context: Any = None) -> Evaluator:
        if context is None:
            return super().evaluator()
        if not self._masses.values[-1]:
            return pointwise(lambda s: (0 * s, 0 * s), context, context)
        unscaled = _precise_sum(self._masses, context.prec)
        return pointwise(rescaled(unscaled, self._scale), unscaled.work, context)

    def is_binned(self) -> bool:
        return self._masses.is_binned

    def _moment(self, order: int, number: Number) -> Any:
        masses = self._masses
        if order == 1 and number is not float:
            return number(masses.mean.numerator) / masses.mean.denominator * self._scale
        with np.errstate(over="ignore"):
            return number(float((masses.weights * (masses.values * self._scale) ** order).sum() / masses.weights.sum()))

    def decay_rate(self) -> float:
        return math.inf

    def support(self) -> tuple[float, float]:
        return float(self._masses.values[0]) * self._scale, float(self._masses.values[-1]) * self._scale

    def atoms(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return merged(self._masses.values * self._scale, self._masses.probabilities)

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        return rng.choice(self._masses.values, size, p=self._masses.probabilities) * self._scale
