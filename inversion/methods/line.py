"""The Fourier series of a damped function: nodes on a Bromwich line, and their weights.

With period T and nodes s_k = (A + 2 pi i (k + 1/2)) / T,

    f(t) = (2 / T) Re sum_k w_k F(s_k) exp(s_k t) + exp(-A) f(t + T) - ...

Abate-Whitt Euler summation takes T = 2t and binomial weights w_k. A smooth taper
does for a whole range of t what those weights do for one, so many points share the nodes. No node is real,
which keeps clear of the removable singularities that transforms tend to have on the real axis.

The same series inverts the generating function of a sequence, with t and T counted in steps. Then T / 2 nodes
complete half a circle, and the series is exact without a taper.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Array, Floats, Indices, MultiplePrecision, Scalar

SPAN = 4
"""Points within this factor of each other share a line."""

_COARSE = 0.8
"""The series is also summed with this fraction of the nodes, and the difference shows the truncation error."""
SAFETY = 8.0
"""At a jump the error is half the jump and the difference is log(1 / _COARSE) / pi of it; this covers that ratio."""
WATCHED = 0.38, 0.7
"""Between these fractions of the last node's frequency the two tapers differ by a tenth or more."""
REAL_NODES = np.array([1 / 32, 1 / 8, 1 / 4, 1 / 2, 3 / 4])
"""As fractions of the line's real part: nodes on the real axis, which show how large the function is."""


class Sizes(NamedTuple):
    """Of a function."""

    early: float
    """Within the period."""
    late: float
    """One period after the points."""

    @classmethod
    def of(cls, moduli: Floats, lines: "Sequence[Line]") -> "Sizes":
        """From its transform at the real nodes. For a positive function each gives a bound like Chernoff's."""
        means, growth, shares = moduli, 1.0, REAL_NODES[: len(moduli)]
        for line in lines:
            means = means * (shares * (line.damping / float(line.period)))
            growth = growth * np.exp(shares * (line.damping * 1.25) - 1)
        early, late = np.fmin.reduce(means), np.fmin.reduce(means * growth)
        return cls(float(early), float(late)) if not math.isnan(early) else cls(0.0, 0.0)


def _taper(count: int, length: int, sharpness: float, arithmetic: Arithmetic) -> Array:
    """1 for about a fifth of `length` nodes, then down to 0 as the integral of exp(sharpness sqrt(1 - x^2))."""
    first = 3 * length // 16  # whole for every line, so that a taper with twice the nodes has the same shape
    x = arithmetic.reals(2 * np.arange(1, length - first) - (length - first)) / (length - first)
    tail = np.cumsum(arithmetic.apply("exp", (arithmetic.apply("sqrt", 1 - x * x) - 1) * sharpness))[::-1]
    return np.concatenate([np.ones(first), tail / tail[:1], np.zeros(count - length + 1)])


def _tapers(count: int, sharpness: float, arithmetic: Arithmetic) -> Array:
    fine = _taper(count, count, sharpness, arithmetic)
    return np.stack([fine, fine - _taper(count, int(_COARSE * count), sharpness, arithmetic)])


_kept_tapers = lru_cache(maxsize=64)(_tapers)


def _round_number(least: float) -> int:
    """A whole number at most a quarter above this, with no prime factor above 7, for which an FFT is quick."""
    unit = 2 ** max(math.floor(math.log2(least)) - 2, 0)
    return unit * math.ceil(least / unit)


class Line(NamedTuple):
    period: Scalar
    damping: float
    sharpness: float
    """The taper confines the effect of a singularity to its neighbourhood, up to exp(-sharpness)."""
    count: int  # type: ignore[assignment]
    arithmetic: Arithmetic
    circle: int = 0
    """If a part of the function lies on a lattice: the nodes that complete half a circle of its generating function."""
    is_periodic: bool = False
    """All of the function lies on that lattice, so that there is no use for more nodes."""
    may_complete: bool = True
    """Whether the taper is dropped when the nodes complete the half circle."""
    centre: int = 0
    """If not 0, the nodes lie on both sides of this one, and only measure an oscillation at its frequency."""

    @classmethod
    def covering(
        cls, first: float, last: float, damping: float, stretch: int, depth: float, arithmetic: Arithmetic, step: float
    ) -> "Line":
        """For the points from `first` to `last`; with a `step`, the period is an even number of those."""
        sharpness = damping * (1 + 1 / stretch) + depth
        circle = _round_number(stretch * last / step / 2) if step else 0
        period = arithmetic.number(2 * circle) * step if step else arithmetic.number(stretch * last)
        line = cls(period, damping, sharpness, 0, arithmetic, circle)
        return line._replace(count=line.least_count(first))

    def least_count(self, first: float) -> int:
        """So many nodes keep the singularity at 0 from this point. The constants are fitted to gamma distributions."""
        return 16 * math.ceil(self.sharpness * (2.3 * float(self.period) / (2 * math.pi * first) + 0.6) / _COARSE / 16)

    def resized(self, count: int) -> "Line":
        """With this many nodes, or with the exact half circle if that has not twice as many."""
        if self.is_periodic and 2 * count > self.circle:
            count = self.circle if self.may_complete else min(count, max(self.circle, 16))
        return self._replace(count=count)

    @property
    def is_complete(self) -> bool:
        """Whether more nodes would add nothing."""
        return self.is_periodic and self.count >= self.circle

    def frequency(self) -> float:
        """Of the last node."""
        return 2 * math.pi * self.count / float(self.period)

    def count_for(self, frequency: float) -> int:
        """So many nodes either sum an oscillation at this angular frequency, or notice it."""
        return 16 * math.ceil(min(frequency / self.frequency() * self.count / 0.55, 2.0**60) / 16)

    def around(self, frequency: float, width: int) -> "Line":
        """A taper of this many nodes, moved to this frequency and mirrored there."""
        centre = round(frequency / self.frequency() * self.count)
        return self._replace(count=2 * min(width, centre), centre=centre)

    def in_steps(self) -> "Line":
        """For the part that lies on the lattice."""
        count = self.count if self.centre or not self.may_complete else min(self.count, self.circle)
        return self._replace(period=self.arithmetic.number(2 * self.circle), count=count, is_periodic=True)

    def nodes(self, positions: Floats | Indices | None = None) -> Array:
        """All of them, or those at these positions."""
        k: Array = np.arange(self.count) if positions is None else positions
        if self.centre:
            k = k + float(self.centre - self.count // 2)
        return (self.arithmetic.numbers(1j * (2 * k + 1)) * self.arithmetic.pi + self.damping) / self.period

    def real_nodes(self, count: int = len(REAL_NODES)) -> Array:
        return self.arithmetic.numbers(REAL_NODES[:count] * (self.damping / float(self.period)))

    def tapers(self) -> Array:
        """The weights w_k, and those whose sum, times `SAFETY`, estimates the truncation error."""
        if self.centre:
            half = _taper(self.count // 2, self.count // 2, self.sharpness, self.arithmetic)
            return np.stack([np.zeros(self.count), np.concatenate([half[::-1], half]) / SAFETY])
        if self.is_complete and self.may_complete:
            return np.array([np.ones(self.count), np.zeros(self.count)])
        make = _tapers if isinstance(self.arithmetic, MultiplePrecision) or self.count > 4096 else _kept_tapers
        return make(self.count, self.sharpness, self.arithmetic)

    def _half_turns(self, t: Array) -> Array:
        """exp(pi i t / T)."""
        return self.arithmetic.apply("exp", self.arithmetic.numbers(t) / self.period * (1j * self.arithmetic.pi))

    def scale(self, t: Array) -> Array:
        """(2 / T) exp(A t / T)."""
        return self.arithmetic.apply("exp", t / self.period * self.damping) * (2 / self.period)

    def weights(self, t: Array) -> Array:
        """The matrix (2 / T) exp(s_k t), by point and node."""
        width = 1 << (self.count.bit_length() // 2)  # with k = a width + b the exponentials factor
        coarse = self.arithmetic.apply("exp", t[:, None] * self.nodes(np.arange(0, self.count, width))) * (
            2 / self.period
        )
        fine = self._half_turns(t[:, None] * (2.0 * np.arange(width)))
        return (coarse[:, :, None] * fine[:, None]).reshape(len(t), -1)[:, : self.count]

    def sums(self, t: Array, terms: Array) -> Array:
        """sum_k terms[:, k] exp(2 pi i (k + 1/2) t / T), by row of `terms` and point."""
        if self.arithmetic is DOUBLES:
            if self.is_periodic and len(t) * self.count > 64 * self.circle:  # about where an FFT becomes quicker
                whole = np.fft.ifft(terms, 2 * self.circle, norm="forward")
                return whole[:, t.astype(np.int64) % (2 * self.circle)] * self._half_turns(t)
            if len(t) * self.count <= 1024:
                return terms @ np.exp(np.arange(1, 2 * self.count, 2)[:, None] * (t * (1j * math.pi / self.period)))
        # With k = a width + b the exponentials factor, and the sum becomes a matrix product.
        width = 1 << (self.count.bit_length() // 2)
        height = -(-self.count // width)
        blocks = np.hstack([terms, np.zeros((len(terms), height * width - self.count))]).reshape(-1, width)
        chunk = max(1, (1 << 17) // width)
        return np.hstack([self._sums(t[k : k + chunk], blocks, height) for k in range(0, len(t), chunk)])

    def _sums(self, t: Array, blocks: Array, height: int) -> Array:
        # In batches so small that BLAS starts no threads, which cost many times the work on a busy machine.
        batch = min(len(t), max(8, 30_000 // blocks.size)) if self.arithmetic is DOUBLES else len(t)
        half = self._half_turns(np.concatenate([t, t[: -len(t) % batch]]))
        inner = _powers(half, half * half, blocks.shape[1])
        outer = _powers(0 * half + 1, inner[-1] * half, height)
        partial = blocks @ inner.reshape(len(inner), -1, batch).swapaxes(0, 1)
        partial = partial.reshape(len(partial), -1, height, batch)
        partial = partial * outer.reshape(height, -1, batch).swapaxes(0, 1)[:, None]
        return partial.sum(axis=2).swapaxes(0, 1).reshape(-1, len(half))[:, : len(t)]


def _powers(first: Array, ratio: Array, count: int) -> Array:
    """first ratio^k, by k and entry."""
    table, filled = first[None].repeat(count, axis=0), 1
    while filled < count:
        table[filled : 2 * filled] = table[: min(filled, count - filled)] * ratio
        ratio = ratio * ratio
        filled *= 2
    return table


def windows(t: Floats) -> list[Indices]:
    """The indices of positive points, in groups that can share a line; each group is in rising order."""
    order = t.argsort(kind="stable")
    ranked, groups, stop = t[order], [], len(t)
    while stop:
        start = int(ranked.searchsorted(ranked[stop - 1] / SPAN))
        groups.append(order[start:stop])
        stop = start
    return groups
