"""The transform of many values at many arguments, with no binning: a non-uniform FFT.

By Poisson's formula, exp(-2 pi i f t) is a sum over the whole m near t of exp(-2 pi i f m) G(t - m) / H(f), where G is
a Gaussian and H its Fourier transform, as long as |f| is well below 1/2. Used once for the values and once for the
arguments, that leaves a plain FFT in between. A Gaussian is entire, so t may lie a little off the real axis. Equally
spaced arguments are already on the grid of that FFT.
"""

import math

import numpy as np

from inversion.arithmetic import Complexes, Floats, Indices

_OVERSAMPLING = 3
"""|f| is at most 1/6."""
_SHARPNESS = math.pi**2 / 60
"""G(t) = exp(-this t^2). Then H(5/6) / H(1/6), which is the aliasing, is exp(-40)."""
_REACH = 15
"""G is exp(-37) so far out."""
_NEGLIGIBLE = 40.0
"""A value x is left out where exp(-s x) is below exp(-this)."""
_STRIP = 2.0
"""The real parts of a group of arguments, times the largest value, lie within this. That amplifies errors by e^3."""
_WINDOW = 1 << 17
"""So do their imaginary parts within this, which keeps the FFT near the cache."""
_LEAST_GROUP = 24
"""Fewer arguments than this are quicker term by term."""
_LEAST_NODES = 16
"""Fewer nodes on a line are not worth an FFT. Chosen."""
_EQUAL_SPACING = 1e-14
"""The spacings of a line may differ by this part of its highest frequency, which is what rounding does."""


def _fourier_factor(f: Floats) -> Floats:
    """H(f)."""
    return math.sqrt(math.pi / _SHARPNESS) * np.exp(-(math.pi**2) / _SHARPNESS * f * f)


def _on_grid(frequencies: Floats, weights: Complexes, half: int) -> Complexes:
    """The sums of weight exp(-2 pi i frequency m), for m from -half to half."""
    unit = 1 << max(half.bit_length() - 3, 3)  # a small multiple of a power of 2 makes a quick FFT
    cells = 2 * _OVERSAMPLING * unit * (half // unit + 1)
    nearest = np.rint(frequencies * cells)
    distance = frequencies * cells - nearest
    cell = ((nearest + cells // 2) % cells - cells // 2).astype(np.int64)  # negative indices count from the end
    grid = np.zeros(cells, dtype=complex)
    for r in range(-_REACH, _REACH + 1):
        np.add.at(grid, cell + r, weights * np.exp(-_SHARPNESS * (distance - r) ** 2))
    m = np.arange(-half, half + 1)
    return np.fft.fft(grid)[m] / _fourier_factor(m / cells)


def on_lines(values: Floats, probabilities: Floats, s: Complexes) -> Complexes:
    """E exp(-s X) at the runs of nodes that have one real part and equal spacing; NaN at the other nodes."""
    transform = np.full(len(s), np.nan + 0j)
    for run in np.split(np.arange(len(s)), np.flatnonzero(np.diff(s.real)) + 1):
        steps = np.diff(s[run].imag)
        if len(run) >= _LEAST_NODES and steps[0] and np.ptp(steps) <= _EQUAL_SPACING * abs(s[run].imag).max():
            middle = len(run) // 2
            weights = probabilities * np.exp(-s[run[middle]] * values)
            transform[run] = _on_grid(values * (steps.mean() / (2 * math.pi)), weights, middle)[: len(run)]
    return transform


def _interpolated(grid: Complexes, nearest: Indices, distance: Complexes) -> tuple[Complexes, Complexes]:
    """The sum over r of grid[nearest + r] G(distance - r), and its derivative with respect to the distance."""
    total, moment = grid[nearest], np.zeros(len(nearest), dtype=complex)
    for sign in 1, -1:  # G(d - r) = G(d) G(r) exp(2 sharpness d)^r
        ratio = np.exp(2 * _SHARPNESS * sign * distance)
        part, summed = np.zeros((2, len(nearest)), dtype=complex)
        for r in range(_REACH, 0, -1):  # Horner's rule, with the derivative
            summed *= ratio
            summed += part
            part *= ratio
            part += grid[nearest + sign * r] * math.exp(-_SHARPNESS * r * r)
        total += part * ratio
        moment += sign * ratio * (part + summed * ratio)
    gaussian = np.exp(-_SHARPNESS * distance * distance)
    return gaussian * total, 2 * _SHARPNESS * gaussian * (moment - distance * total)


def _at_group(values: Floats, probabilities: Floats, s: Complexes) -> tuple[Complexes, Complexes]:
    """At arguments that lie in one strip and one window."""
    kept = max(int((values * s.real.min() < _NEGLIGIBLE).sum()), 1)
    values, probabilities = values[:kept], probabilities[:kept]
    if min(len(s), kept) < _LEAST_GROUP:
        terms = np.exp(np.outer(-s, values))
        return terms @ probabilities, terms @ (-values * probabilities)
    centre = complex(s.real.min() + s.real.max(), s.imag.min() + s.imag.max()) / 2
    middle, period = values[-1] / 2, _OVERSAMPLING * values[-1]
    frequencies = (values - middle) / period
    stretch = period / (2j * math.pi)
    t = (s - centre) * stretch
    nearest = np.rint(t.real).astype(np.int64)
    half = int(abs(nearest).max()) + _REACH
    grid = _on_grid(frequencies, probabilities * np.exp(-centre * values) / _fourier_factor(frequencies), half)
    total, slope = _interpolated(grid, nearest + half, t - nearest)
    shift = np.exp((centre - s) * middle)
    return shift * total, shift * (slope * stretch - middle * total)


def exact_transform(values: Floats, probabilities: Floats, s: Complexes) -> tuple[Complexes, Complexes]:
    """E exp(-s X) and its derivative, for rising values and finite s. Right of the axis errors are about 1e-14."""
    height = s.real * values[-1]
    excess = np.maximum(height / _NEGLIGIBLE, 1)  # the factor by which the largest value that counts is smaller
    strips = np.floor((height / excess + _NEGLIGIBLE * np.log(excess)) / _STRIP)
    windows = np.floor((s.imag - s.imag.min()) * values[-1] / excess / _WINDOW)
    order = np.lexsort((windows, strips))
    ends = np.flatnonzero((np.diff(strips[order]) != 0) | (np.diff(windows[order]) != 0)) + 1
    transform, slope = np.empty((2, len(s)), dtype=complex)
    for group in np.split(order, ends):
        transform[group], slope[group] = _at_group(values, probabilities, s[group])
    return transform, slope
