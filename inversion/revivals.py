"""A scan along the line for frequencies at which a spectrum that has died out comes back.

A concentrated law with steps has such a spectrum. The series seems to have converged in the gap, but to the smooth
curve through the steps. A revival is about as wide as the main lobe, which the nodes have just resolved, so a scan in
steps of that width finds it with a small share of the nodes that would reach it.
"""

from collections.abc import Callable

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Numbers, magnitude
from inversion.problem import Band, Revival, Samples

_STEPS_IN_BAND = 16
"""A series has converged when its nodes reach about 20 / sigma, so a step of the scan is about 1 / sigma."""
_STEPS = 1 << 12
_SHARP = 250
"""If the last node's frequency times the first point is above this, the function has needed more than the first nodes.
It may then be a sum of very many jobs, and the scan is eight times as long."""
_RISE = 10
"""A spectrum has revived if it is this many times as rough as it was before."""
_COMB = 0.5
"""A revival that is this strong has so many harmonics that it matters, however small it is."""


def scan(sample: Callable[[Numbers], Samples], arithmetic: Arithmetic, tol: float, band: Band) -> list[Revival]:
    """The first two revivals beyond the nodes, and the two that are strongest."""
    steps = _STEPS * (8 if band.frequency * band.first > _SHARP else 1) // (1 if arithmetic is DOUBLES else 16)
    step = band.frequency / _STEPS_IN_BAND
    s = band.damping_rate + 1j * step * np.arange(1, steps + 1)
    values, errors = sample(arithmetic.numbers(s))
    # A delay does not show in the modulus, and fourth differences remove whatever is smooth in it.
    modulus = np.nan_to_num(magnitude(values) * abs(s), posinf=0)
    noise = np.nan_to_num(errors * abs(s), posinf=0) + 2.0**-50 * modulus
    roughness = abs(np.diff(modulus, 4)) + 16 * noise[2:-2]
    blocks = roughness[: len(roughness) // 8 * 8].reshape(-1, 8)
    height, frequency = blocks.max(axis=1), s.imag[2 + 8 * np.arange(len(blocks)) + blocks.argmax(axis=1)]

    effect = height / frequency * step * np.exp(band.damping_rate * band.last)
    # The first step has passed the top of the main lobe, which errs towards a strength of 1.
    spectrum = modulus / abs(s)
    strength = spectrum[2 : 2 + blocks.size].reshape(-1, 8).max(axis=1) / spectrum.max()
    revived = (height > _RISE * np.minimum.accumulate(height)) & ((effect > tol / 100) | (strength > _COMB))
    revived[1:] &= height[1:] >= height[:-1]
    revived[:-1] &= height[:-1] > height[1:]
    found = np.flatnonzero(revived)
    chosen = np.union1d(found[:2], found[np.argsort(effect[found])[-2:]])
    return [Revival(float(frequency[block]), strength=float(strength[block])) for block in chosen]
