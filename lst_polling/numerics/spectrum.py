"""The transform of many values at equally spaced nodes of a vertical line, by a non-uniform FFT."""

import math

import numpy as np

from inversion.arithmetic import Floats, Numbers

_LEAST_NODES = 16
"""Fewer nodes on a line are not worth an FFT. Chosen."""
_EQUAL_SPACING = 1e-14
"""The spacings of a line may differ by this part of its highest frequency, which is what rounding does."""
_TERMS = 14
"""With four cells for each node, a value's phase within its cell is below pi / 8, and (pi / 8)^14 / 14! is 2e-17."""


def _on_line(values: Floats, probabilities: Floats, s: Numbers) -> Numbers:
    """The values are moved to the nearest point of a grid, and a Taylor series makes up for the distances."""
    middle = len(s) // 2
    cells = 1 << (4 * len(s) - 1).bit_length()
    spacing = (s[-1].imag - s[0].imag) / (len(s) - 1)
    position = values * (spacing * cells / (2 * math.pi))
    nearest = np.rint(position)
    cell, distance = (nearest % cells).astype(np.int64), position - nearest
    k = np.arange(len(s)) - middle
    terms = probabilities * np.exp(-s[middle] * values)
    factor = np.ones(len(s), dtype=complex)
    total = np.zeros(len(s), dtype=complex)
    for order in range(1, _TERMS + 1):
        grid = np.bincount(cell, terms.real, cells) + 1j * np.bincount(cell, terms.imag, cells)
        total += factor * np.fft.fft(grid)[k]
        terms, factor = terms * distance, factor * (-2j * math.pi / cells / order) * k
    return total


def on_lines(values: Floats, probabilities: Floats, s: Numbers) -> Numbers:
    """E exp(-s X) at the runs of nodes that have one real part and equal spacing; NaN at the other nodes."""
    transform = np.full(len(s), np.nan + 0j)
    for run in np.split(np.arange(len(s)), np.flatnonzero(np.diff(s.real)) + 1):
        steps = np.diff(s[run].imag)
        if len(run) >= _LEAST_NODES and steps[0] and np.ptp(steps) <= _EQUAL_SPACING * abs(s[run].imag).max():
            transform[run] = _on_line(values, probabilities, s[run])
    return transform
