"""The frequencies at which many values keep step, as sizes do that are mostly whole blocks."""

import math

import numpy as np

from inversion.arithmetic import Floats

_CELLS = 1 << 16
"""One FFT of this length takes about a millisecond, and reaches the 2,600th harmonic of a typical value."""


def combs(values: Floats, probabilities: Floats) -> Floats:
    """Intervals of omega, by row, in which E cos(omega X) exceeds 1/4, and also all its earlier maxima by a tenth.

    Between them the transform may be next to 0 without a ripple, so that no search would be led to them.
    """
    spacing = 1 / (2 * math.sqrt(probabilities @ values**2))
    cells = np.rint(values * (spacing * _CELLS / (2 * math.pi))) % _CELLS
    cosines = np.fft.rfft(np.bincount(cells.astype(np.int64), probabilities, _CELLS)).real
    tops = 1 + np.flatnonzero((cosines[1:-1] > np.maximum(cosines[:-2], 1 / 4)) & (cosines[1:-1] >= cosines[2:]))
    earlier = np.maximum.accumulate(np.append(0, cosines[tops]))[:-1]
    return spacing * (tops[cosines[tops] > 1.1 * earlier, None] + np.array([-1.0, 1.0]))
