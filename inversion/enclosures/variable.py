"""What an enclosure needs to know of a random variable."""

import math
from functools import cached_property

import numpy as np

from inversion.arithmetic import EPSILON, Complexes, Floats
from inversion.methods.enclosure import Chernoff

MOST_NODES = 1 << 22
"""On one line, whose arrays then take about 0.5 GB."""
RANGE = 1e40
"""Lines serve points within this factor of the scale, so that the squares of their nodes are doubles."""


class Variable:
    """A random variable X >= 0, known by its transform. A subclass gives `sample`, and whatever else it knows."""

    scale = 1.0
    """A typical value, right to some decades."""
    step: float | None = None
    """If given, X is a whole multiple of it."""
    offset = 0.0
    """A constant that was taken out of X. Its rounding errors count, and relative widths of quantiles include it."""
    most_nodes = MOST_NODES
    evaluations = 0

    def sample(self, s: Complexes, allowed: float, log_scale: float) -> tuple[Complexes, Floats]:
        """E exp(-s X) / exp(log_scale) at nodes of one real part, and bounds on its errors, which aim at `allowed`."""
        raise NotImplementedError

    def atom_at_zero(self) -> tuple[float, float]:
        """Bounds on P(X = 0), which is at most the transform at any real argument."""
        value, error = self.sample(np.array([RANGE / self.scale + 0j]), EPSILON, 0.0)
        return 0.0, float(np.fmin(abs(value[0]) + error[0], 1))

    def least_atom(self) -> float:
        """A lower bound on P(X = 0) that costs little."""
        return 0.0

    @cached_property
    def cumulants(self) -> tuple[Floats, Floats]:
        """Rising rates from 0, and estimates of log E exp(rate X) there. A heavy tail has only the rate 0."""
        return np.zeros(1), np.zeros(1)

    def log_chernoff(self, x: Floats) -> Floats:
        """Estimates of the logarithm of Chernoff's bound, by rate and point."""
        rates, cumulants = self.cumulants
        return cumulants[:, None] - np.outer(rates, x)

    def chernoff(self, rate: float) -> Chernoff:
        """At one of the rates of `cumulants`: a proven bound, which is inf if there is no proof."""
        return Chernoff(rate, math.inf if rate else 0.0)
