"""The transform of many values at many arguments, with no binning: a non-uniform FFT between two irregular sets.

By Poisson's formula, exp(-2 pi i f t) is a sum over the whole m near t of exp(-2 pi i f m) G(t - m) / H(f), where G is
a Gaussian and H its Fourier transform, as long as |f| is well below 1/2. Used once for the values and once for the
arguments, that leaves a plain FFT in between. A Gaussian is entire, so t may lie a little off the real axis.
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


def _fourier_factor(f: Floats) -> Floats:
    """H(f)."""
    return math.sqrt(math.pi / _SHARPNESS) * np.exp(-(math.pi**2) / _SHARPNESS * f * f)


def _on_grid(frequencies: Floats, weights: Complexes, half: int) -> Complexes:
    """The sums of weight exp(-2 pi i frequency m), for m from -half to half."""
    from scipy.fft import fft, next_fast_len  # it takes long to import

    cells = next_fast_len(2 * _OVERSAMPLING * half)
    places = frequencies * cells
    near = np.rint(places).astype(np.int64)[:, None] + np.arange(-_REACH, _REACH + 1)
    gaussians = np.exp(-_SHARPNESS * (places[:, None] - near) ** 2)
    first = int(near.min())
    index = (near - first).ravel()
    real, imag = (np.bincount(index, (gaussians * part[:, None]).ravel()) for part in (weights.real, weights.imag))
    grid = np.zeros(cells, dtype=complex)
    grid[np.arange(first, first + len(real))] = real + 1j * imag
    m = np.arange(-half, half + 1)
    return fft(grid, overwrite_x=True)[m] / _fourier_factor(m / cells)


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
