"""The Fourier series of a damped function: nodes on a Bromwich line, and their weights.

With period T and nodes s_k = (A + 2 pi i (k + 1/2)) / T,

    f(t) = (2 / T) Re sum_k w_k F(s_k) exp(s_k t) + exp(-A) f(t + T) - ...

Abate-Whitt Euler summation takes T = 2t and binomial weights w_k. A smooth taper
does for a whole range of t what those weights do for one, so many points share the nodes. No node is real,
which keeps clear of the removable singularities that transforms tend to have on the real axis.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Numbers, apply, numbers, pi

SPAN = 4
"""Points within this factor of each other share a line."""

# The series is also summed with this fraction of the nodes, and the difference shows the truncation error.
_COARSE = 0.8
# At a jump the error is half the jump and the difference is log(1 / _COARSE) / pi of it; this covers that ratio.
SAFETY = 8.0


def _taper(count: int, length: int, sharpness: float, context: Any) -> Numbers:
    """1 for about a fifth of `length` nodes, then down to 0 as the integral of exp(sharpness sqrt(1 - x^2))."""
    first = 3 * length // 16  # whole for every line, so that a taper with twice the nodes has the same shape
    x = apply("real", numbers(2 * np.arange(1, length - first) - (length - first), context), context) / (length - first)
    tail = np.cumsum(apply("exp", sharpness * (apply("sqrt", 1 - x * x, context) - 1), context))[::-1]
    return np.concatenate([np.ones(first), tail / tail[0], np.zeros(count - length + 1)])


def _tapers(count: int, sharpness: float, context: Any) -> Numbers:
    fine = _taper(count, count, sharpness, context)
    return np.array([fine, fine - _taper(count, int(_COARSE * count), sharpness, context)])


_kept_tapers = lru_cache(maxsize=64)(_tapers)


class Line(NamedTuple):
    period: Any
    damping: float
    sharpness: float
    """The taper confines the effect of a singularity to its neighbourhood, up to exp(-sharpness)."""
    count: int  # type: ignore[assignment]
    context: Any = None
    exact: bool = False
    """The function is a sequence, and the nodes cover half the circle of its generating function."""

    @classmethod
    def covering(
        cls, first: float, last: float, damping: float, stretch: int, context: Any, depth: float = 0
    ) -> "Line":
        """A line for the points from `first` to `last`, with a period of `stretch` times the last."""
        sharpness = damping * (1 + 1 / stretch) + depth
        if context:  # neighbouring points get the same line, so that a caller can keep its costly values
            last, first = 2 ** (math.ceil(16 * math.log2(last)) / 16), 2 ** (math.floor(16 * math.log2(first)) / 16)
        # The nearest singularity is the one at 0. The constants are fitted to gamma distributions.
        count = sharpness * (2.3 * stretch * last / (2 * math.pi * first) + 0.6) / _COARSE
        period = context.mpf(stretch * last) if context else stretch * last
        return cls(period, damping, sharpness, 16 * math.ceil(count / 16), context)

    @classmethod
    def circle(cls, last: float, damping: float, stretch: int, context: Any) -> "Line":
        """For the terms of a sequence up to `last`; the transform is its generating function at exp(-s)."""
        count = 8 * math.ceil(stretch * 2 ** (math.ceil(4 * math.log2(last + 1)) / 4) / 16)  # rounded, as in `covering`
        return cls(context.mpf(2 * count) if context else 2.0 * count, damping, 0.0, count, context, exact=True)

    def resolving(self, frequency: float) -> "Line":
        """With enough nodes that a ripple at this angular frequency is either summed or noticed."""
        needed = min(2 * frequency * float(self.period) / (2 * math.pi), 2.0**60)
        return self if self.exact else self._replace(count=max(self.count, 16 * math.ceil(needed / 16)))

    def nodes(self, k: NDArray[Any] | None = None) -> Numbers:
        """All of them, or those at these positions."""
        angles = numbers(1j * (2 * (np.arange(self.count) if k is None else k) + 1), self.context) * pi(self.context)
        return (self.damping + angles) / self.period

    def tapers(self) -> Numbers:
        """The weights w_k, and by how much they exceed those of the shorter sum."""
        if self.exact:
            return np.array([np.ones(self.count), np.zeros(self.count)])
        make = _tapers if self.context or self.count > 4096 else _kept_tapers
        return make(self.count, self.sharpness, self.context)

    def _turns(self, t: Numbers, multiple: int) -> Numbers:
        """exp(pi i multiple t / T)."""
        return apply("exp", numbers(t, self.context) / self.period * (1j * multiple * pi(self.context)), self.context)

    def scale(self, t: Numbers) -> Numbers:
        """(2 / T) exp(A t / T)."""
        return 2 / self.period * apply("exp", t / self.period * self.damping, self.context)

    def weights(self, t: Numbers) -> Numbers:
        """The matrix (2 / T) exp(s_k t), by point and node."""
        return 2 / self.period * apply("exp", np.outer(t, self.nodes()), self.context)

    def sums(self, t: Numbers, terms: Numbers) -> Numbers:
        """sum_k terms[:, k] exp(2 pi i (k + 1/2) t / T), by row of `terms` and point."""
        if self.exact and not self.context and len(t) > 32:
            whole = np.fft.ifft(terms, 2 * self.count, norm="forward")
            return whole[:, t.astype(np.int64) % (2 * self.count)] * self._turns(t, 1)
        if not self.context and len(t) * self.count <= 1024:
            return terms @ np.exp(np.outer(np.arange(1, 2 * self.count, 2), t * (1j * math.pi / self.period)))
        # With k = a width + b the exponentials factor, and the sum becomes a matrix product.
        width = 1 << (self.count.bit_length() // 2)
        height = -(-self.count // width)
        blocks = np.zeros((len(terms), height * width), dtype=terms.dtype)
        blocks[:, : self.count] = terms
        chunk = max(1, (1 << 17) // width)
        return np.hstack(
            [self._sums(t[k : k + chunk], blocks.reshape(-1, width), height) for k in range(0, len(t), chunk)]
        )

    def _sums(self, t: Numbers, blocks: Numbers, height: int) -> Numbers:
        # In batches so small that BLAS starts no threads, which cost many times the work on a busy machine.
        batch = len(t) if self.context else min(len(t), max(8, 30_000 // blocks.size))
        half = self._turns(np.concatenate([t, t[: -len(t) % batch]]), 1)
        inner = _powers(half, half * half, blocks.shape[1])
        outer = _powers(1, inner[-1] * half, height)
        partial = blocks @ inner.reshape(len(inner), -1, batch).swapaxes(0, 1)
        partial = (
            partial.reshape(len(partial), -1, height, batch) * outer.reshape(height, -1, batch).swapaxes(0, 1)[:, None]
        )
        return partial.sum(axis=2).swapaxes(0, 1).reshape(-1, len(half))[:, : len(t)]


def _powers(first: Any, ratio: Numbers, count: int) -> Numbers:
    table = np.empty((count, len(ratio)), dtype=ratio.dtype)
    table[0], filled = first, 1
    while filled < count:
        table[filled : 2 * filled] = table[: min(filled, count - filled)] * ratio
        ratio, filled = ratio * ratio, 2 * filled
    return table


def windows(t: NDArray[np.float64]) -> list[NDArray[np.int64]]:
    """The indices of positive points, in groups that can share a line; each group is in rising order."""
    order = t.argsort(kind="stable")
    ranked, groups, stop = t[order], [], len(t)
    while stop:
        start = int(ranked.searchsorted(ranked[stop - 1] / SPAN))
        groups.append(order[start:stop])
        stop = start
    return groups
