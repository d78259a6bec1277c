"""Bounds on a distribution function from n values of its transform, which hold for any law.

Graham and Vaaler's band-limited functions lie below and above exp(-a y) 1{y > 0} everywhere. Repeated with a period T
they are trigonometric polynomials of degree n - 1, so their expectations at y = x - X are sums over n values of the
transform F on the line Re s = a. The lower sum is at most

    P(X < x) + the sum over all whole j other than 0 of exp(-a j T) P(X < x + j T),

and the upper sum is at least the same with <= for <. The sum over j is the aliasing. The gap between the two is the
expectation of a Fejér kernel: about T / n times the density at x, plus any atom at x.

With y = X - x the same holds for the tail, on the line Re s = -a. That tilts the law, so that a far tail keeps its
digits, and Chernoff's bound covers the aliasing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import EPSILON, Complexes, Floats

Sampler = Callable[[Complexes, float, float], tuple[Complexes, Floats]]
"""From nodes, the error that is wanted and a `log_scale`: F / exp(log_scale) there, and bounds on its errors."""

ROUNDING = 4 * EPSILON
"""The relative error of a weight, a phase, or a node as the transform uses it. That allows for eight operations."""
ERROR_SHARE = 0.05
"""The aliasing and the errors of F may each take this share of the width. Their cost is only logarithmic."""
_FIRST_BATCH, _LARGEST_BATCH = 256, 1 << 15
"""A batch of nodes spans at most an octave, so that one error suits all of it, and it stays in the cache."""
_POINTS_AT_ONCE = 256


class Chernoff(NamedTuple):
    """P(X >= x) <= exp(cumulant - rate x), where the cumulant is at least log E exp(rate X)."""

    rate: float
    cumulant: float

    def log_bound(self, x: Floats | float) -> Floats | float:
        return self.cumulant - self.rate * x


class Plan(NamedTuple):
    """Where the nodes lie, and what is known of the aliasing there."""

    abscissa: float
    """Re s. It is positive for the distribution function, and negative for the tail."""
    period: float
    """T. With a positive abscissa it must exceed every point."""
    mean: float
    """At least the mean of X in the law that is tilted by exp(-abscissa X)."""
    log_scale: float = 0.0
    """About log F(abscissa)."""
    neighbours: tuple[Chernoff, ...] = ()
    """For the tail: one bound with a smaller rate than -abscissa, and one with a larger."""
    atom: float = 0.0
    """At most P(X = 0). So much is taken out of the law, which leaves less for the Fejér kernel to meet."""


class Bounds(NamedTuple):
    low: Floats
    high: Floats
    gap: Floats
    """The part of high - low that more nodes can shrink."""
    slack: Floats
    """The part that allows for the aliasing and for all errors."""

    def complement(self) -> "Bounds":
        """Of 1 minus the probability, rounded outwards."""
        low, high = np.nextafter(1 - self.high, -1), np.nextafter(1 - self.low, 2)
        return Bounds(low.clip(0), high.clip(max=1), self.gap, self.slack + 2 * EPSILON)


def weights(count: int, damping: float) -> tuple[Complexes, Floats]:
    """The Fourier coefficients of the lower function and of the gap, for n = `count` and a T = `damping`.

    With t = k / n, c = a T / n and S(t) = 1 / (exp(c + 2 pi i t) - 1), they are (1 - t) S(t) - c (S(t) - S(0)) /
    (2 pi i) and 1 - t, over n. Those with k > 0 are doubled, since they stand for -k too.
    """
    k = np.arange(count)
    c = damping / count
    rest = (count - k) / count
    turns = np.where(2 * k > count, -rest, k / count)  # t - 1 keeps the digits that t loses near 1
    series = 1 / np.expm1(c + 2j * np.pi * turns)
    doubled = np.where(k > 0, 2, 1) / count
    return doubled * (rest * series - c / (2j * np.pi) * (series - series[0])), doubled * rest


def _fourier_sums(coefficients: Complexes, angles: Floats) -> Floats:
    """Re of the sum of c_k exp(i k angle) for each row of coefficients, with only 2 sqrt(n) exponentials an angle."""
    count = coefficients.shape[1]
    block = math.isqrt(count) + 1
    padded = np.zeros((len(coefficients), block * block), dtype=complex)
    padded[:, :count] = coefficients
    sums = np.empty((len(coefficients), len(angles)))
    for first in range(0, len(angles), _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        phases = np.outer(np.arange(block), angles[some])
        by_block = (padded.reshape(-1, block) @ np.exp(1j * phases)).reshape(len(coefficients), block, -1)
        sums[:, some] = (by_block * np.exp(1j * block * phases)).real.sum(axis=1)
    return sums


class Sums:
    """The lower and the upper sum of one plan. Nodes can be added, since they do not depend on their number."""

    def __init__(self, plan: Plan, sampler: Sampler, allowed: float, expected: float) -> None:
        """Errors in F / exp(log_scale) may add `allowed` to a sum at x = 0. About `expected` nodes will share that."""
        self.plan = plan
        self.is_tail = plan.abscissa < 0
        self.count = 0
        self._sampler = sampler
        self._allowed = allowed
        self._expected = expected
        self._spacing = math.copysign(2 * np.pi / plan.period, plan.abscissa)
        self._values: Complexes = np.empty(0, dtype=complex)
        self._errors: Floats = np.empty(0)

    def _nodes(self, first: int, end: int) -> Complexes:
        return self.plan.abscissa + 1j * self._spacing * np.arange(first, end, dtype=complex)

    def extend(self, count: int) -> None:
        """Go on to so many nodes in all."""
        values, errors = [self._values], [self._errors]
        while self.count < count:
            end = min(count, self.count + min(max(self.count, _FIRST_BATCH), _LARGEST_BATCH))
            s = self._nodes(self.count, end)
            share = min(max(len(s) / self._expected / 2, 0.01), 0.25)
            weight = (2 / abs(s * self.plan.period)).sum()
            value, error = self._sampler(s, self._allowed * share / weight, self.plan.log_scale)
            is_known = np.isfinite(value) & np.isfinite(error)
            values.append(np.where(is_known, value, 0))
            errors.append(np.where(is_known, error, np.inf))
            self.count = end
        self._values = np.concatenate(values)
        self._errors = np.concatenate(errors)
        self._weigh()

    def _weigh(self) -> None:
        """The terms of both sums, and bounds on what errors can do to the sums."""
        lower, gap = weights(self.count, abs(self.plan.abscissa) * self.plan.period)
        atom = self.plan.atom * math.exp(-self.plan.log_scale)
        self._terms = np.array([lower, gap]) * (self._values - atom)
        sizes, values = abs(lower) + gap, abs(self._values - atom)
        # No value on the line exceeds the first in modulus, which also serves for one that is unknown.
        largest = abs(self._values[0]) + self._errors[0]
        errors = np.minimum(self._errors, abs(self._values) + largest) + ROUNDING * atom
        # Moving a node s by a share epsilon moves F by at most epsilon |s| E X |exp(-s X)|.
        moved = ROUNDING * abs(self._nodes(0, self.count))
        errors += moved * largest * self.plan.mean
        errors += ROUNDING * (2 + math.sqrt(self.count) + abs(self.plan.log_scale)) * values
        self._error = sizes @ errors
        self._phase_error = sizes @ (moved * values)

    @property
    def is_defined(self) -> bool:
        """Whether F had a value at every node."""
        return bool(np.isfinite(self._errors).all())

    @np.errstate(all="ignore")
    def bounds(self, x: Floats, upper: bool) -> Bounds:
        """For x > 0: of both P(X < x) and P(X <= x); or if `upper`, of both P(X > x) and P(X >= x)."""
        abscissa, period, _, log_scale, neighbours, atom = self.plan
        lower, gap = _fourier_sums(self._terms, self._spacing * x)
        error = self._error + self._phase_error * x
        factor = np.exp(abscissa * x + log_scale)
        low, high = factor * (lower - error), factor * (lower + gap + error)
        if self.is_tail:
            terms = (np.exp(side.log_bound(x)) / np.expm1(abs(side.rate + abscissa) * period) for side in neighbours)
            aliasing = sum(terms) * (1 + ERROR_SHARE)  # the margin is far above the rounding of the exponents
            underflow = np.finfo(float).tiny * (1 + abs(lower + gap + error))
            low, high = low - underflow, high + underflow
        else:  # each P(X < x + j T) lies between the probability itself and 1
            share = 1 / math.expm1(abscissa * period)
            aliasing = share * (1 - atom)
            low, high = low + atom * (1 - ROUNDING), high / (1 + share) + atom * (1 + ROUNDING)
        low, high = np.fmax(low - aliasing, 0).clip(max=1), np.fmin(high, 1).clip(0)
        found = Bounds(low, high, factor * gap, np.fmin(2 * factor * error + aliasing, np.inf))
        return found if self.is_tail == upper else found.complement()
