"""The weights w_i of a sum of bursts, sum w_i B_i.

Near load 1 millions of terms matter, so terms of nearly equal weight form a block that shares one threshold.
That makes a bound slightly less sharp. It stays valid, as it is for any choice of thresholds.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inversion.arithmetic import Floats

# The edges of the blocks, as depths -log w. The blocks are narrowest where the weights are largest. Terms beyond the
# last edge (w < 1e-260) are left out: thresholds 1e130 times the others' would use none of the budget, and at such
# thresholds these terms add less to the bound than rounding does.
_EDGES = 2 * np.expm1(np.linspace(0, math.log(301), 300))


@dataclass(frozen=True, eq=False)
class Weights:
    """Blocks in order of falling weight: how many terms each holds, and the sum of their weights."""

    count: Floats
    mass: Floats

    @cached_property
    def depth(self) -> Floats:
        """-log of the mean weight in each block."""
        return np.log(self.count) - np.log(self.mass)

    @classmethod
    def geometric(cls, ratio: float, terms: float = math.inf, ones: int = 0) -> "Weights":
        """``ones`` weights of 1, then 1, ratio, ratio^2, ... to ``terms`` terms."""
        step = -math.log(max(ratio, math.ulp(0)))
        edges = np.unique(np.minimum(np.ceil(_EDGES / step), float(terms)))
        count = np.diff(edges)
        mass = np.exp(-step * edges[:-1]) * np.expm1(-step * count) / math.expm1(-step)
        if ones:
            count, mass = np.insert(count, 0, ones), np.insert(mass, 0, ones)
        return cls(count, mass)

    def times(self, other: "Weights") -> "Weights":
        """The product of every weight here with every weight there."""
        depth = np.add.outer(self.depth, other.depth)
        kept = depth < _EDGES[-1]
        block = np.searchsorted(_EDGES[1:], depth[kept])
        count = np.bincount(block, np.outer(self.count, other.count)[kept]).astype(float)
        mass = np.bincount(block, np.outer(self.mass, other.mass)[kept]).astype(float)
        return Weights(count[count > 0], mass[count > 0])
