"""The base of the laws with finitely many values."""

from __future__ import annotations

import math

import numpy as np

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.numerics.finite_sum import finite_parameters, finite_sum
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.masses import Masses


class Finite(Law):
    """A law whose values are those of its `_masses`."""

    @property
    def _masses(self) -> Masses:
        raise NotImplementedError

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        return finite_sum(s, p)

    def parameters(self, number: Number = float) -> Parameters:
        return finite_parameters(self._masses, number)

    def _moment(self, order: int, number: Number) -> Scalar:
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

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        masses = self._masses
        return rng.choice(masses.values, size, p=masses.weights / masses.weights.sum()) * masses.scale

    def is_discrete(self) -> bool:
        return True

    def is_dense(self) -> bool:
        return self._masses.is_dense

    def is_binned(self) -> bool:
        return self._masses.is_binned

    def least_gap(self) -> float:
        return self._masses.least_gap if self.is_binned() else 0.0

    def corners(self) -> Floats | None:
        masses = self._masses
        if not masses.values[-1]:
            return np.empty(0)
        return np.array([masses.step, masses.values[-1]]) * masses.scale if masses.step else None

    def coarser(self) -> Finite:
        return _Rebinned(self._masses.coarser, self) if self.is_binned() else self

    def far_transform(self, s: Numbers) -> Numbers:
        """The LST of a binned law with far less binning, at the far nodes of Bromwich lines; NaN at other nodes."""
        return self._masses.far_transform(s)

    def tail(self, x: Floats) -> Floats:
        """P(X > x), exactly also if the law is binned."""
        return self._masses.tails[self.atoms()[0].searchsorted(x, side="right")]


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
