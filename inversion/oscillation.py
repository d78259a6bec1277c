"""Looks for singularities that the nodes would miss: close to the Bromwich line far beyond them, or right of it.

The first kind is a fast oscillation of the function, the second a growing one. Either way the series would seem to
converge, to a wrong value. Where there is none, the transform is smooth on the scale of |s|.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import numbers
from inversion.problem import Floats, Problem

Complexes = NDArray[np.complexfloating]

_POINTS = 24
_ANGLES = np.pi * (np.arange(_POINTS) + 0.5) / _POINTS
_LAST_COEFFICIENTS = np.cos(np.outer(_ANGLES, np.arange(_POINTS - 3, _POINTS))) * 2 / _POINTS
_OCTAVES = 36
"""How far the search along the line goes beyond the nodes of the smallest point."""
_GROWTH_OCTAVES = 24
"""The same, right of the line."""
_FOLLOWED = 6
"""The most panels of one octave that are bisected."""
_RADIUS = 0.6
"""Of a disc, as a share of its distance from the imaginary axis."""
_GROWTH = 4
"""A singularity at p is harmless up to the point _GROWTH / Re p, as every line for that point passes right of it."""


def _sampled(problem: Problem, s: Complexes) -> tuple[Complexes, Floats]:
    """For each row of nodes: the values as doubles, and their greatest error. A row that is not finite gives zeros."""
    values, errors = problem.sampler(numbers(s.ravel(), problem.context))
    values, errors = values.astype(complex).reshape(s.shape), errors.reshape(s.shape).max(axis=1)
    usable = np.isfinite(values).all(axis=1) & np.isfinite(errors)
    return np.where(usable[:, None], values, 0), np.where(usable, errors, 0)


class _Panels(NamedTuple):
    size: Floats
    """Of s F(s)."""
    roughness: Floats
    """What a polynomial misses of it."""
    peak: Complexes
    """The node where it is largest."""

    @classmethod
    def inspect(cls, problem: Problem, start: Complexes, length: Complexes) -> "_Panels":
        s = start[:, None] + np.outer(length, (1 + np.cos(_ANGLES)) / 2)
        values, errors = _sampled(problem, s)
        scaled, far = s * values, abs(start + length)
        size = abs(scaled).max(axis=1)
        noise = far * (errors + 1e-15 * size / abs(length))  # near a singularity, the nodes' own rounding counts
        roughness = abs(scaled @ _LAST_COEFFICIENTS).max(axis=1) - 4 * noise
        return cls(size, roughness, s[np.arange(len(s)), abs(scaled).argmax(axis=1)])

    def threshold(self) -> Floats:
        """For panels in rising order: the roughness that counts."""
        return 1e-12 * np.maximum.accumulate(self.size) + 1e-290


def _polar_part(values: Complexes, orders: int, floor: Floats | float) -> tuple[NDArray[np.bool_], Complexes]:
    """For each row of values round a circle: whether they enclose a singularity, and the terms of order -1, -2, ...

    Inside an analytic function's circle those terms are only folded-back positive ones, so they shrink towards
    order -1, or noise, which is level. A singularity makes the first `orders` of them stand out.
    """
    terms, size = np.fft.ifft(values)[:, 1 : 6 * orders], abs(values).max(axis=1)
    first, later = abs(terms[:, :orders]).max(axis=1), abs(terms[:, 3 * orders :]).max(axis=1)
    steep = size > 1e6 * np.median(abs(values), axis=1)  # a long delay or a high power, folded back whole
    return (first > 4 * later + 1e-11 * size + floor) & ~steep, terms


class Search:
    """The singularities that matter to points from `first` to `last`."""

    def __init__(self, problem: Problem, first: float, last: float) -> None:
        self.problem, self.origin = problem, (_GROWTH + 1) / last
        self.octaves = np.ldexp(4.1 / last, np.arange(_OCTAVES + int(np.log2(last) - np.log2(first))))
        self.reach, self.width, self.peak = self._along_line()

    def _beside_line(self, low: Floats, width: Floats, share: float = 1.0) -> _Panels:
        # A panel keeps its distance in proportion to its width, and so delays die out before they can wind round it.
        return _Panels.inspect(self.problem, self.origin + width / 8 + 1j * low, 1j * share * width)

    def _along_line(self) -> tuple[Floats, Floats, Complexes]:
        """By bisection, for each octave: how far out it is rough, the narrowest rough panel, and the highest peak."""
        low, width, octave = self.octaves, self.octaves, np.arange(len(self.octaves))
        reach, narrowest, height = np.zeros((3, len(low)))
        panels, peak = self._beside_line(low, width), np.zeros(len(low), dtype=complex)
        threshold = panels.threshold()
        if (rough := panels.roughness > threshold).any():  # what is as rough in a small part of the panel is noise
            threshold[rough] += 8 * self._beside_line(low[rough], width[rough], 1 / 16).roughness.clip(0)
        while (rough := panels.roughness > threshold[octave]).any():
            followed: list[int] = []
            for k in np.unique(octave[rough]):
                members = np.flatnonzero(rough & (octave == k))
                members = members[np.argsort(-panels.roughness[members])[:_FOLLOWED]]
                reach[k], narrowest[k] = max(reach[k], (low + width)[members].max()), width[members[0]]
                if panels.size[members[0]] > height[k]:
                    height[k], peak[k] = panels.size[members[0]], panels.peak[members[0]]
                if narrowest[k] > 1e-9 * reach[k]:
                    followed.extend(members)
                else:
                    narrowest[k] = 0
            if not followed:
                break
            octave, low, width = np.tile(octave[followed], 2), low[followed], width[followed] / 2
            low, width = np.concatenate([low, low + width]), np.tile(width, 2)
            panels = self._beside_line(low, width)
        return reach, narrowest, peak

    def bandwidth(self, start: float, stop: float) -> float:
        """The highest angular frequency at which the function ripples between two points."""
        # A singularity lies left of the line by a good part of the narrowest panel that it spoils.
        alive = (self.width / 8 - self.origin) * start < 10 - np.log(self.problem.tol)
        return float(self.reach[alive].max(initial=0))

    def _suspects(self) -> Complexes:
        """The centres of discs that cover the rough parts of the right half plane."""
        low = self.octaves[: _GROWTH_OCTAVES - _OCTAVES]
        rough = self.reach[: len(low)] > 0
        for angle in 0, np.pi / 6, np.pi / 3:
            panels = _Panels.inspect(self.problem, *[low * np.exp(1j * angle)] * 2)
            rough |= panels.roughness > panels.threshold()
        wedge = np.outer(low * 4 / 3, 1 + 0.75j * np.arange(12)).ravel()
        octave = np.floor(np.log2(abs(wedge) / low[0])).astype(int)
        near = np.convolve(rough, np.ones(3))[1:].nonzero()[0]
        peaks = self.peak[self.reach > 0]
        beside = np.outer(peaks.real, [0.7, 1, 1.5]) + 1j * peaks.imag[:, None]
        # Some discs in any case: a callable that drops the imaginary part is smooth, but analytic nowhere.
        always = self.octaves[: 3 - _OCTAVES] * 4 / 3
        return np.unique(np.concatenate([always, wedge[np.isin(octave, near)], beside.ravel()]))

    def horizon(self) -> float:
        """The point beyond which a singularity in the right half plane spoils the inversion; inf if none is seen."""
        centres = self._suspects()
        radii = _RADIUS * centres.real
        circles = centres[:, None] + np.outer(radii, np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64))
        values, errors = _sampled(self.problem, circles)
        singular, terms = _polar_part(values, 3, 4 * errors + 1e-290)
        # For a pole, each ratio of two terms is its place in the disc. A cut may run to the far edge.
        ratio, following = (terms[:, 1:3] / terms[:, :2] * np.exp(1j * np.pi / 64)).T
        place = np.where(abs(ratio - following) < 1e-3, ratio.real, 1).clip(-1, 1)
        return float((_GROWTH / (centres.real + radii * place))[singular].min(initial=np.inf))


def is_singular_inside(problem: Problem, last: float) -> bool:
    """Whether a generating function has a singularity inside the circle that serves its terms up to `last`."""
    terms = min(last + 1, 8192)
    count = 1 << max(10, int(8 * terms - 1).bit_length())
    angles = 2 * np.pi * (np.arange(count // 2) + 0.5) / count
    values, errors = _sampled(problem, 7 / terms + 1j * angles[None])
    circle = np.hstack([values.conj(), values[:, ::-1]])
    return bool(_polar_part(circle, count // 32, 4 * errors + 1e-20)[0][0])
