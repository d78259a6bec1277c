"""Distributions with no randomness but the epoch: fluid with constant switch-overs follows one trajectory."""

from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats
from inversion.estimate import Outcome
from inversion.methods.lattice import PRECISION
from inversion.options import Options
from lst_polling.quantities.average import Average
from lst_polling.quantities.quantity import Quantity


def exactly(value: Floats, options: Options) -> Outcome:
    """Values on a fluid trajectory. They are as exact as its corners, whose errors do not shrink with the value."""
    return Outcome.of(options.arithmetic.reals(value), PRECISION * np.where(value > 0, np.maximum(value, 1e-2), 0))


class Trajectory(NamedTuple):
    """The distribution of a point that is uniform on one of some straight segments. A segment may be one point."""

    starts: Floats
    """Shape (segments, dimension), like `ends`."""
    ends: Floats
    shares: Floats
    """The probability of each segment."""

    @classmethod
    def through(cls, quantity: Quantity, levels: Floats) -> "Trajectory":
        """The path through `levels`, which has a row for each of the quantity's epochs."""
        if not isinstance(quantity, Average):
            return cls(levels, levels, np.ones(1))
        count = len(quantity.schedule.periods)
        epochs = quantity.epochs()
        starts = levels[[epochs.index(span.start % count) for span in quantity.spans]]
        ends = levels[[epochs.index(span.stop % count) for span in quantity.spans]]
        return cls(starts, np.where(abs(ends - starts) <= PRECISION * ends, starts, ends), quantity.time_shares())

    def probability(self, x: Floats, above: bool) -> Floats:
        """P(X > x) if `above`, else P(X <= x), in every coordinate; x has shape (n, dimension)."""
        total = np.zeros(len(x))
        for start, end, share in zip(*self, strict=True):
            with np.errstate(all="ignore"):
                crossing = ((x - start) / (end - start)).clip(0, 1)
            crossing = np.where(end == start, x >= start * (1 - PRECISION), crossing)
            early = (end >= start) != above  # the condition holds before the crossing
            first = np.where(early, 0, crossing).max(axis=1)
            last = np.where(early, crossing, 1).min(axis=1)
            total += share * np.maximum(last - first, 0)
        return total.clip(0, 1)

    def density(self, x: Floats) -> Floats:
        """The density in one dimension, which is continuous from the right."""
        low, high = np.sort(np.hstack([self.starts, self.ends]), axis=1).T * (1 - PRECISION)
        inside = (low <= x[:, None]) & (x[:, None] < high)
        return inside @ (self.shares / np.where(high > low, abs(self.ends - self.starts)[:, 0], np.inf))

    def atoms(self) -> tuple[Floats, Floats]:
        """The places and masses of the atoms, in one dimension."""
        still = (self.starts == self.ends)[:, 0] & (self.shares > 0)
        order = np.argsort(self.starts[still, 0])
        places, shares = self.starts[still, 0][order], self.shares[still][order]
        new = np.diff(places, prepend=-np.inf) > PRECISION * places
        return places[new], np.add.reduceat(shares, np.flatnonzero(new))
