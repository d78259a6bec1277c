"""A law plus a constant."""

from __future__ import annotations

import math

import numpy as np

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.model.law import Law
from lst_polling.model.laws.weibull import Weibull
from lst_polling.model.schema import Positive
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.series import delayed


class Shifted(Law):
    """The law of offset + X. It stands for a shifted distribution of SciPy.

    Its formula depends on that of X, so it runs on the array driver, and a model file cannot hold it.

    Parameters
    ----------
    law : Law
        The law of X, which has no atoms.
    offset : float
        Positive.

    Examples
    --------
    >>> from lst_polling import Exponential
    >>> Shifted(Exponential(mean=2), offset=3).moment(2)
    29.0
    """

    law: Law
    offset: Positive

    def formula(self, s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:  # type: ignore[override]
        complement, slope = self.law.formula(s, p)
        return delayed(s, self.offset, complement, slope)

    def parameters(self, number: Number = float) -> Parameters:
        return self.law.parameters(number)

    def _moment(self, order: int, number: Number) -> Scalar:
        offset = number(self.offset)
        return sum(math.comb(order, k) * offset ** (order - k) * self.law.moment(k, number) for k in range(order + 1))

    def decay_rate(self) -> float:
        """The formula of a light Weibull tail ends left of the axis, which must not be taken for a singularity."""
        return math.nan if isinstance(self.law, Weibull) and self.law.shape > 1 else self.law.decay_rate()

    def support(self) -> tuple[float, float]:
        low, high = self.law.support()
        return self.offset + low, self.offset + high

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.offset + self.law.sample(rng, size)
