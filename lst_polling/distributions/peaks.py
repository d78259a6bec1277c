"""The frequencies at which the transform of a narrow law comes back towards 1."""

from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Numbers
from inversion.problem import Floats
from lst_polling.model.laws import Law

SCAN = np.linspace(0, 17 * np.pi, 545)[1:]
"""Frequencies times a law's scale: eight harmonics, 64 points each."""


def is_narrow(law: Law) -> bool:
    return bool(len(law.atoms()[0]) or law.support()[0] or not law.moment(2) >= 1.25 * law.moment(1) ** 2)


def spectrum(law: Law, scale: float) -> Numbers:
    """The LST at the frequencies SCAN / scale."""
    with np.errstate(all="ignore"):
        return law.lst((1e-4 + 1j * SCAN) / scale)


def summits(shape: Floats, modulus: Floats) -> tuple[Floats, Floats]:
    """Where along SCAN `shape` has positive maxima, and the modulus there."""
    top = np.flatnonzero((shape[1:-1] > shape[:-2]) & (shape[1:-1] >= shape[2:]) & (shape[1:-1] > 0)) + 1
    return SCAN[top], np.minimum(modulus[top] * 1.002, 1)  # a peak can fall between points


class Peaks(NamedTuple):
    """Of a random number of jobs, each of which adds about `size`."""

    size: float
    frequencies: Floats
    heights: Floats

    @classmethod
    def of(cls, law: Law, scale: float) -> "Peaks":
        lst, size = spectrum(law, law.moment(1)), law.moment(1) * scale
        places, heights = summits(lst.real, abs(lst))
        return cls(size, places / size, heights)

    def sizes(self, x: float) -> Floats:
        """Of the ripples at x. It takes x / size jobs or so to get there, and each damps them by the peak's height."""
        return self.heights ** max(x / self.size / 2, 1) * min(1, 10 * self.size / x)
