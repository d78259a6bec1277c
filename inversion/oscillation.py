"""Looks along the Bromwich line, far beyond the first nodes, for singularities close to it.

Such a singularity is an oscillation of the function. The first nodes know nothing of it, so the series
would seem to converge. Where there is none, the transform is smooth on the scale of |s|.
"""

from collections.abc import Callable

import numpy as np

from inversion.arithmetic import numbers
from inversion.problem import Floats, Problem

_POINTS = 24
_ANGLES = np.pi * (np.arange(_POINTS) + 0.5) / _POINTS
_LAST_COEFFICIENTS = np.cos(np.outer(_ANGLES, np.arange(_POINTS - 3, _POINTS))) * 2 / _POINTS
_OCTAVES = 36
"""How far the search goes beyond the nodes of the smallest point."""
_CROWD = 8
"""An octave with more rough panels than this holds noise or the endless spiral of a delay, not single singularities."""


class _Ray:
    """The nodes origin + direction * y, in octaves of y."""

    def __init__(self, problem: Problem, origin: float, direction: complex, first: float, last: float) -> None:
        self.problem, self.origin, self.direction = problem, origin, direction
        self.low = np.ldexp(4.1 / last, np.arange(_OCTAVES + int(np.log2(last) - np.log2(first))))
        self.size, self.roughness = self._inspect(self.low, 2 * self.low)
        self.threshold = 1e-12 * np.maximum.accumulate(self.size) + 1e-290

    def _inspect(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """For each panel, the size of s F(s), and of what a polynomial misses of it."""
        s = self.origin + self.direction * (low[:, None] + np.outer(high - low, (1 + np.cos(_ANGLES)) / 2))
        values, errors = self.problem.sampler(numbers(s.ravel(), self.problem.context))
        with np.errstate(all="ignore"):
            scaled = np.nan_to_num(s * values.astype(complex).reshape(s.shape), posinf=0, neginf=0)
            scaled[~np.isfinite(errors.reshape(s.shape)).all(axis=1)] = 0
            noise = np.nan_to_num(abs(s) * errors.reshape(s.shape)).max(axis=1)
            size = abs(scaled).max(axis=1)
            noise += 1e-14 * size * high / (high - low)  # near a singularity, the rounding of the nodes
            return size, abs(scaled @ _LAST_COEFFICIENTS).max(axis=1) - 4 * noise

    def singularities(self) -> tuple[Floats, Floats]:
        """By bisection, for each octave: how far out it is rough, and the narrowest rough panel (0 for no end)."""
        octave, low, high, roughness = np.arange(len(self.low)), self.low, 2 * self.low, self.roughness
        reach, width = np.zeros((2, len(octave)))
        while (rough := roughness > self.threshold[octave]).any():
            crowded = np.bincount(octave[rough], minlength=len(reach)) > _CROWD
            reach[crowded] = 0
            rough &= ~crowded[octave]
            np.maximum.at(reach, octave[rough], high[rough])
            width[octave[rough]] = np.where(high - low > 1e-6 * high, high - low, 0)[rough]
            if not (rough := rough & (width[octave] > 0)).any():
                break
            octave, low, high, middle = octave[rough], low[rough], high[rough], (low + high)[rough] / 2
            octave, low, high = np.tile(octave, 2), np.concatenate([low, middle]), np.concatenate([middle, high])
            roughness = self._inspect(low, high)[1]
        return reach, width


def find_ripples(problem: Problem, first: float, last: float) -> Callable[[float, float], float]:
    """The `bandwidth` of a problem with points from `first` to `last`."""
    line = _Ray(problem, 5 / last, 1j, first, last)
    reach, width = line.singularities()
    # Bisection cannot isolate a singularity among delays, but it still makes a peak.
    size, peaks = line.size, np.zeros(len(reach), dtype=bool)
    peaks[2:-2] = (size[2:-2] > 2 * np.maximum.accumulate(size)[:-4]) & (size[2:-2] > 1.5 * size[4:])
    peaks &= (reach == 0) & (line.roughness > line.threshold)
    reach[peaks], width[peaks] = 2 * line.low[peaks], 0

    def bandwidth(start: float, stop: float) -> float:
        # A singularity lies left of the line by a good part of the narrowest panel that it spoils.
        alive = (width / 8 - line.origin) * start < 10 - np.log(problem.tol)
        return float(reach[alive].max(initial=0))

    return bandwidth


def find_real_singularity(problem: Problem, first: float, last: float) -> float:
    """The largest singularity on the positive axis, where a transform should have none; 0 if there is none."""
    reach, width = _Ray(problem, 0.0, 1, first, last).singularities()
    return float(reach[width == 0].max(initial=0))
