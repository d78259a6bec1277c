"""The Fourier series of a damped function: nodes on a Bromwich line, and their weights.

With period T and nodes s_k = (A + 2 pi i (k + 1/2)) / T,

    f(t) = (2 / T) Re sum_k w_k F(s_k) exp(s_k t) + exp(-A) f(t + T) - ...

The terms after the sum are the aliasing error. The Euler summation of Abate and Whitt takes T = 2t and binomial
weights w_k. A smooth taper does for a whole range of t what those weights do for one, so many points share the nodes.
No node is real, which keeps clear of the removable singularities that transforms tend to have on the real axis.

The same series inverts the generating function of a sequence, with t and T counted in steps. Then T / 2 nodes
complete half a circle, and the series is exact without a taper.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import (
    DOUBLES,
    Arithmetic,
    Array,
    Complexes,
    Floats,
    Indices,
    MultiplePrecision,
    Numbers,
    Scalar,
    magnitude,
)
from inversion.methods.interpolation import Interpolation, interpolation

_COARSE = 0.8
"""The series is also summed with this fraction of the nodes, and the difference shows the truncation error."""
SAFETY = 8.0
"""At a jump the error is half the jump and the difference is log(1 / _COARSE) / pi of it; this covers that ratio."""
WATCHED = 0.38, 0.7
"""Between these fractions of the last node's frequency the two tapers differ by a tenth or more."""
LOBES = 16
"""A series has converged when its nodes reach about so many times the width of the main lobe, which is 1 / sigma."""
REAL_NODES = 1 / 32, 1 / 8, 1 / 4, 1 / 2, 3 / 4
"""Nodes on the real axis, which show how large the function is. They are chosen fractions of the line's real part."""
BLOCK = 16
"""The number of nodes is a multiple of this, so that the taper has the same shape for every number."""

# These are chosen for speed and memory, and change results only in their rounding.
_KEPT_TAPER = 4096
"""Tapers up to this length are kept for later calls."""
_FEW_TERMS = 1024
"""Up to this many points times nodes, each exponential is computed by itself."""
_FFT_GAIN = 64
"""An FFT of a circle takes about as long as summing its series at this many points."""
_MOST_POWERS = 1 << 13
"""Points are summed in parts whose tables of powers have about this many entries, and so stay in the cache."""
_ONE_THREAD = 30_000
"""BLAS starts no threads for a matrix product of this size. On a busy machine they cost many times the work."""


def in_blocks(count: float) -> int:
    """The least number of nodes, from this one on, that a line can have."""
    return BLOCK * math.ceil(count / BLOCK)


class Sizes(NamedTuple):
    """How large a function is."""

    early: float
    """Within the period."""
    late: float
    """One period after the points."""

    @classmethod
    def of(cls, moduli: Sequence[float], lines: "Sequence[BromwichLine]") -> "Sizes":
        """From its transform at the real nodes. For a positive function each gives a bound like Chernoff's."""
        early, late = [], []
        for modulus, share in zip(moduli, REAL_NODES, strict=False):
            mean, exponent = modulus, 0.0
            for line in lines:
                mean *= share * (line.damping / float(line.period))
                exponent += share * (line.damping * 1.25) - 1  # the points end at about a quarter of the period
            if not math.isnan(mean):
                early.append(mean)
                late.append(mean * math.exp(min(exponent, 700)))  # beyond that, math.exp raises an error
        return cls(min(early, default=0.0), min(late, default=0.0))


class Tapers(NamedTuple):
    """The weights of the nodes of a line."""

    rows: Array
    """Three sets of weights. The first, w_k, gives the function. The second is its difference from a shorter taper,
    and gives the truncation error divided by `SAFETY`. The third, (k + 1/2) w_k, gives the derivative."""
    moduli: Floats
    """|w_k|."""
    rounding: Floats
    """The relative rounding error of each term, whose exponential has a larger argument the further out it is."""

    @classmethod
    def of(cls, fine: Numbers, difference: Numbers, arithmetic: Arithmetic) -> "Tapers":
        k = np.arange(len(fine))
        rows = np.stack([fine, difference, fine * (k + 0.5)])
        return cls(rows, magnitude(fine), arithmetic.epsilon * (1 + np.sqrt(k) / 2))


def _taper(count: int, length: int, sharpness: float, arithmetic: Arithmetic) -> Array:
    """1 for 3/16 of `length` nodes, then down to 0 as the integral of exp(sharpness sqrt(1 - x^2))."""
    first = 3 * length // BLOCK
    x = arithmetic.reals(2 * np.arange(1, length - first) - (length - first)) / (length - first)
    tail = np.cumsum(arithmetic.apply("exp", (arithmetic.apply("sqrt", 1 - x * x) - 1) * sharpness))[::-1]
    return np.concatenate([np.ones(first), tail / tail[:1], np.zeros(count - length + 1)])


def _tapers(count: int, sharpness: float, arithmetic: Arithmetic) -> Tapers:
    fine = _taper(count, count, sharpness, arithmetic)
    return Tapers.of(fine, fine - _taper(count, int(_COARSE * count), sharpness, arithmetic), arithmetic)


_kept_tapers = lru_cache(maxsize=64)(_tapers)


@lru_cache(maxsize=64)
def _waves(count: int, fractions: tuple[float, ...]) -> Complexes:
    """exp(2 pi i (k + 1/2) t / T), by node and point. A single point is always the same fraction t / T."""
    return np.exp(np.outer(np.arange(1, 2 * count, 2), np.multiply(fractions, 1j * math.pi)))


def _round_number(least: float) -> int:
    """A whole number at most a quarter above this, with no prime factor above 7, for which an FFT is quick."""
    unit = 2 ** max(math.floor(math.log2(least)) - 2, 0)
    return unit * math.ceil(least / unit)


def least_count(sharpness: float, period: float, first: float) -> int:
    """So many nodes keep the singularity at 0 from the point `first`. The constants are fitted to gamma laws."""
    return in_blocks(sharpness * (2.3 * period / (2 * math.pi * first) + 0.6) / _COARSE)


def period_for(least: float, step: float, arithmetic: Arithmetic) -> tuple[Scalar, int]:
    """A period from `least` on, and its `circle`. If there is a lattice, the period is an even number of its steps."""
    if not step:
        return arithmetic.number(least), 0
    circle = _round_number(least / step / 2)
    return arithmetic.number(2 * circle) * step, circle


class BromwichLine(NamedTuple):
    """The nodes of one axis."""

    period: Scalar
    damping: float
    sharpness: float
    """The taper confines the effect of a singularity to its neighbourhood, up to exp(-sharpness)."""
    count: int  # type: ignore[assignment]
    arithmetic: Arithmetic
    circle: int = 0
    """If a part of the function lies on a lattice: the nodes that complete half a circle of its generating function."""
    is_periodic: bool = False
    """Whether all of the function lies on that lattice, so that there is no use for more nodes."""
    may_complete: bool = True
    """Whether the taper is dropped when the nodes complete the half circle."""
    centre: int = 0
    """If not 0, the nodes lie on both sides of this one, and only measure an oscillation at its frequency."""

    def resized(self, count: int) -> "BromwichLine":
        """The line with this many nodes, or with the exact half circle if that has not twice as many."""
        if self.is_periodic and 2 * count > self.circle:
            count = self.circle if self.may_complete else min(count, max(self.circle, BLOCK))
        return self._replace(count=count)

    @property
    def is_complete(self) -> bool:
        """Whether the sum has all frequencies in full. A taper hides the highest, however many nodes there are."""
        return self.is_periodic and self.may_complete and self.count >= self.circle

    def frequency(self) -> float:
        """The angular frequency of the last node."""
        return 2 * math.pi * self.count / float(self.period)

    def count_for(self, frequency: float) -> int:
        """So many nodes put this angular frequency near the middle of `WATCHED`, where they notice an oscillation."""
        return in_blocks(min(frequency / self.frequency() * self.count / 0.55, 2.0**60))

    def around(self, frequency: float, width: int) -> "BromwichLine":
        """A taper of this many nodes, moved to this frequency and mirrored there."""
        centre = round(frequency / self.frequency() * self.count)
        return self._replace(count=2 * min(width, centre), centre=centre)

    def in_steps(self) -> "BromwichLine":
        """The line for the part that lies on the lattice, whose unit is the step."""
        count = self.count if self.centre or not self.may_complete else min(self.count, self.circle)
        return self._replace(period=self.arithmetic.number(2 * self.circle), count=count, is_periodic=True)

    def first(self) -> int:
        """The k of its first node."""
        return self.centre and self.centre - self.count // 2

    def nodes(self, positions: Indices | None = None) -> Array:
        """All s_k, or those at these positions k."""
        k: np.ndarray = np.arange(self.count) if positions is None else positions
        if self.centre:
            k = k + float(self.first())
        return (self.arithmetic.numbers(1j * (2 * k + 1)) * self.arithmetic.pi + self.damping) / self.period

    def interpolation(self, depth: int) -> Interpolation | None:
        """The rule by which all nodes follow from a few, to a relative error of exp(-depth); None if there is none."""
        if self.arithmetic is not DOUBLES or self.centre or not depth:
            return None
        return interpolation(self.count, round(self.damping), depth)

    def real_nodes(self, count: int = len(REAL_NODES)) -> Array:
        return self.arithmetic.numbers(np.multiply(REAL_NODES[:count], self.damping / float(self.period)))

    def tapers(self) -> Tapers:
        if self.centre:
            half = _taper(self.count // 2, self.count // 2, self.sharpness, self.arithmetic)
            return Tapers.of(np.zeros(self.count), np.concatenate([half[::-1], half]) / SAFETY, self.arithmetic)
        if self.is_complete:
            return Tapers.of(np.ones(self.count), np.zeros(self.count), self.arithmetic)
        make = _tapers if isinstance(self.arithmetic, MultiplePrecision) or self.count > _KEPT_TAPER else _kept_tapers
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
        coarse = self.arithmetic.apply("exp", t[:, None] * self.nodes(np.arange(0, self.count, width)))
        coarse = coarse * (2 / self.period)
        fine = self._half_turns(t[:, None] * (2.0 * np.arange(width)))
        return (coarse[:, :, None] * fine[:, None]).reshape(len(t), -1)[:, : self.count]

    def sums(self, t: Array, terms: Array) -> Array:
        """sum_k terms[:, k] exp(2 pi i (k + 1/2) t / T), by row of `terms` and point."""
        if self.arithmetic is DOUBLES:
            if self.is_periodic and len(t) * self.count > _FFT_GAIN * self.circle:
                whole = np.fft.ifft(terms, 2 * self.circle, norm="forward")
                return whole[:, t.astype(np.int64) % (2 * self.circle)] * self._half_turns(t)
            if len(t) * self.count <= _FEW_TERMS:
                return terms @ _waves(self.count, tuple(np.asarray(t / self.period).tolist()))
        # With k = a width + b the exponentials factor, and the sum becomes a matrix product.
        width = 2 << (self.count.bit_length() // 2)
        height = -(-self.count // width)
        blocks = np.hstack([terms, np.zeros((len(terms), height * width - self.count))]).reshape(-1, width)
        chunk = max(1, _MOST_POWERS // width)
        return np.hstack([self._block_sums(t[k : k + chunk], blocks, height) for k in range(0, len(t), chunk)])

    def _block_sums(self, t: Array, blocks: Array, height: int) -> Array:
        """The sums of terms that are laid out in blocks of `height` rows."""
        batch = min(len(t), max(8, _ONE_THREAD // blocks.size)) if self.arithmetic is DOUBLES else len(t)
        half = self._half_turns(np.concatenate([t, t[: -len(t) % batch]]))
        inner = _powers(half, half * half, blocks.shape[1])
        outer = _powers(0 * half + 1, inner[-1] * half, height)
        partial = blocks @ inner.reshape(len(inner), -1, batch).swapaxes(0, 1)
        partial = partial.reshape(len(partial), -1, height, batch)
        partial = partial * outer.reshape(height, -1, batch).swapaxes(0, 1)[:, None]
        return partial.sum(axis=2).swapaxes(0, 1).reshape(-1, len(half))[:, : len(t)]


def _powers(first: Array, ratio: Array, count: int) -> Array:
    """first ratio^k, by k and entry."""
    table = first[None].repeat(count, axis=0)
    filled = 1
    while filled < count:
        table[filled : 2 * filled] = table[: min(filled, count - filled)] * ratio
        ratio = ratio * ratio
        filled *= 2
    return table
