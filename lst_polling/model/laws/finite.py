"""What the laws with finitely many values share."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from inversion.arithmetic import Floats, Indices, Numbers
from lst_polling.model.bernstein import Evaluator, Number
from lst_polling.model.laws.law import Law
from lst_polling.model.numerics.masses import Masses, exact_mean, finite_sum
from lst_polling.model.numerics.precise import GUARD, Series, factorial_terms, pointwise, rescaled, working_context
from lst_polling.model.numerics.series import table_arithmetic

_PRECISE_RADIUS = 16


class _PreciseSum:
    """`finite_sum` to any precision, for a law of positive mean."""

    def __init__(self, masses: Masses, bits: int) -> None:
        values, weights = masses.rule
        spread = Fraction(values[-1]) / masses.mean
        self.work = work = working_context(bits + GUARD + 1.5 * _PRECISE_RADIUS + int(spread).bit_length())
        stretch = masses.mean / exact_mean(values, weights)  # binning keeps the mean to double precision only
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
    """A law whose values are those of its `_masses`."""

    @property
    def _masses(self) -> Masses:
        raise NotImplementedError

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        return finite_sum(s, p)

    def parameters(self, number: Number = float) -> Any:
        return self._masses.table(table_arithmetic(number))

    def evaluator(self, context: Any = None) -> Evaluator:
        if context is None:
            return super().evaluator()
        if not self._masses.values[-1]:
            return pointwise(lambda s: (0 * s, 0 * s), context, context)
        unscaled = _precise_sum(self._masses, context.prec)
        return pointwise(rescaled(unscaled, self._masses.scale), unscaled.work, context)

    def is_dense(self) -> bool:
        return self._masses.is_dense

    def is_binned(self) -> bool:
        return self._masses.is_binned

    def grain(self) -> float:
        return self._masses.least_gap if self.is_binned() else 0.0

    def coarser(self) -> Law | None:
        return _Rebinned(self._masses.coarser, self) if self.is_binned() else None

    def _moment(self, order: int, number: Number) -> Any:
        masses = self._masses
        if order == 1 and number is not float:
            return number(masses.mean.numerator) / masses.mean.denominator * masses.scale
        return number(masses.moment(order))

    def decay_rate(self) -> float:
        return math.inf

    def support(self) -> tuple[float, float]:
        masses = self._masses
        return float(masses.values[0]) * masses.scale, float(masses.values[-1]) * masses.scale

    def atoms(self) -> tuple[Floats, Floats]:
        return self._masses.atoms

    def chances(self) -> tuple[Floats, Indices]:
        return self._masses.chances

    def is_discrete(self) -> bool:
        return True

    def corners(self) -> Floats | None:
        masses = self._masses
        if not masses.values[-1]:
            return np.empty(0)
        return np.array([masses.step, masses.values[-1]]) * masses.scale if masses.step else None

    def far_transform(self, s: Numbers) -> Numbers:
        """If the law is binned: its transform with far less binning, at the far nodes of lines. NaN elsewhere."""
        return self._masses.far_transform(s)

    def tail(self, x: Floats) -> Floats:
        """P(X > x), exactly also if the law is binned."""
        return self._masses.tails[self.atoms()[0].searchsorted(x, side="right")]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        masses = self._masses
        return rng.choice(masses.values, size, p=masses.weights / masses.weights.sum()) * masses.scale


class _Rebinned(Finite):
    """A binned law with wider bins."""

    masses: Masses
    original: Finite

    @property
    def _masses(self) -> Masses:
        return self.masses

    def is_dense(self) -> bool:
        return True

    def tail(self, x: Floats) -> Floats:
        return self.original.tail(x)
