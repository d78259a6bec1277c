"""Looks for singularities that the nodes would miss: close to the Bromwich line far beyond them, or right of it.

The first kind is a fast oscillation of the function, the second a growing one. Either way the series would seem to
converge, to a wrong value. Where there is none, the transform is smooth on the scale of |s|.

The search lays short segments, its panels, over the half plane, and fits a Chebyshev series to the transform on each.
A panel is rough if the last coefficients stand out. The constants in this file are chosen, and the calibration
tests them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import TINY, Arithmetic, Array, Complexes, Floats, Mask, magnitude
from inversion.callables import with_noise
from inversion.methods.line import WATCHED
from inversion.problem import Coverage, Envelope, Samples
from inversion.spectrum.scan import scanned

_POINTS = 24
"""The Chebyshev points of a panel."""
_ANGLES = np.pi * (np.arange(_POINTS) + 0.5) / _POINTS
_LAST_COEFFICIENTS = np.cos(np.outer(_ANGLES, np.arange(_POINTS - 3, _POINTS))) * 2 / _POINTS
_OCTAVES = 36
"""How far the search along the line goes beyond the nodes of the smallest point."""
_GROWTH_OCTAVES = 24
"""How far the search goes right of the line."""
_RADIUS = 0.6
"""The radius of a disc that is searched for a singularity, as a share of its distance from the imaginary axis."""
_GROWTH = 4
"""A singularity at p is harmless up to the point _GROWTH / Re p, as every line for that point passes right of it."""
_ROUGH = 1e-12
"""Coefficients below this share of the transform are rounding noise."""
_TURNS = np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64)
"""The nodes on the circle round a disc, which are enough to tell terms of negative order from folded positive ones."""
_NOISE_PLACES = 10, 28, 50
"""Three of them, no two with the same real or imaginary part, so that no straight cut passes all."""


class Section(NamedTuple):
    """A transform as a function of one argument."""

    sample: Callable[[Array], Samples]
    arithmetic: Arithmetic
    tol: float


def _sampled(section: Section, s: Complexes) -> tuple[Complexes, Floats]:
    """For each row of nodes: the values as doubles, and their greatest error. A row that is not finite gives zeros."""
    values, errors = section.sample(section.arithmetic.numbers(s.ravel()))
    values = values.astype(complex).reshape(s.shape)
    errors = errors.reshape(s.shape).max(axis=1)
    usable = np.isfinite(values).all(axis=1) & np.isfinite(errors)
    return np.where(usable[:, None], values, 0), np.where(usable, errors, 0)


class _Panels(NamedTuple):
    """What s F(s) does on each of some segments."""

    size: Floats
    """Its greatest modulus."""
    roughness: Floats
    """What a polynomial misses of it."""
    peak: Complexes
    """The node where it is largest."""

    @classmethod
    def inspect(cls, section: Section, start: Complexes, length: Complexes, modulus: bool = False) -> "_Panels":
        """The panels from `start` to `start + length`. With `modulus` the phase is ignored, and so any delay."""
        s = start[:, None] + np.outer(length, (1 + np.cos(_ANGLES)) / 2)
        values, errors = _sampled(section, s)
        scaled = s * values
        far = abs(start + length)
        size = abs(scaled).max(axis=1)
        noise = far * (errors + 1e-15 * size / abs(length))  # near a singularity, the nodes' own rounding counts
        seen = abs(scaled) * (abs(scaled) / (2 * size[:, None] + TINY)) if modulus else scaled
        roughness = abs(seen @ _LAST_COEFFICIENTS).max(axis=1) - 4 * noise
        return cls(size, roughness, s[np.arange(len(s)), abs(scaled).argmax(axis=1)])

    def threshold(self) -> Floats:
        """For panels in rising order: the roughness that counts."""
        return _ROUGH * np.maximum.accumulate(self.size) + 1e-290


class _Findings(NamedTuple):
    """What the bisection has found in each octave along the line."""

    reach: Floats
    """How far out it is rough; 0 if it is smooth, or crowded."""
    width: Floats
    """The width of its narrowest rough panel."""
    peak: Complexes
    """The highest node of its rough panels."""
    size: Floats
    crowded: Mask
    """Whether it is rough all over, from noise or from the endless beats of several delays."""


def _bisect(inspect: Callable[..., _Panels], octaves: Floats, origin: float, crowd: int) -> _Findings:
    """Halve the rough panels until they are smooth, or an octave has more than a `crowd` of them."""
    low = width = octaves
    octave = np.arange(len(octaves))
    panels = inspect(low, width, 1)
    reach, narrowest, height = np.zeros((3, len(low)))
    threshold = panels.threshold()
    found = _Findings(reach, narrowest, 0j * low, panels.size, np.zeros(len(low), dtype=bool))
    if (rough := panels.roughness > threshold).any():  # what is as rough in two small parts of the panel is noise
        parts = (inspect(start[rough], width[rough], 1 / 16).roughness for start in (low, low + width / 2))
        threshold[rough] += 8 * np.minimum(*parts).clip(0)
        found.crowded[rough] = (panels.roughness <= threshold)[rough]
    while (rough := panels.roughness > threshold[octave]).any():
        found.crowded[np.bincount(octave[rough], minlength=len(reach)) > crowd] = True
        np.maximum.at(reach, octave[rough], (low + width)[rough])
        np.maximum.at(height, octave[rough], panels.size[rough])
        highest = rough & (panels.size == height[octave])
        found.peak[octave[highest]] = panels.peak[highest]
        narrowest[octave[rough]] = np.where(width > np.maximum(1e-9 * low, origin / 4), width, 0)[rough]
        if not (rough := rough & ~found.crowded[octave] & (narrowest[octave] > 0)).any():
            break
        octave = np.tile(octave[rough], 2)
        low = np.concatenate([low[rough], low[rough] + width[rough] / 2])
        width = np.tile(width[rough] / 2, 2)
        panels = inspect(low, width, 1)
    reach[found.crowded] = 0
    return found


def _without_delay(values: Complexes, errors: Floats) -> tuple[Complexes, Floats]:
    """Each row of values round a circle times the exp(delay s) that levels their moduli, and its error on that scale.

    That factor has no singularity. Without it a delay would leave only one side of the circle above the rounding.
    """
    moduli = abs(values) + TINY
    exponents = -2 * (np.log(moduli) @ _TURNS.real / len(_TURNS))[:, None] * _TURNS
    is_usable = moduli.min(axis=1) > 1e-290
    levelled = np.where(is_usable[:, None], values * np.exp(exponents), values)
    return levelled, errors * abs(levelled).max(axis=1) / moduli.max(axis=1)


def _polar_part(values: Complexes, orders: int, floor: Floats | float) -> tuple[Mask, Complexes]:
    """For each row of values round a circle: whether they enclose a singularity, and the terms of order -1, -2, ...

    Inside an analytic function's circle those terms are only folded-back positive ones, so they shrink towards
    order -1, or noise, which is level. A singularity makes the first `orders` of them stand out.
    """
    terms = np.fft.ifft(values)[:, 1 : 6 * orders]
    size = abs(values).max(axis=1)
    first, later = abs(terms[:, :orders]).max(axis=1), abs(terms[:, 3 * orders :]).max(axis=1)
    steep = size > 1e6 * np.median(abs(values), axis=1)  # a long delay or a high power, folded back whole
    return (first > 4 * later + 1e-11 * size + floor) & ~steep, terms


class Singularities:
    """The singularities that matter to points from `first` to `last`."""

    def __init__(self, section: Section, first: float, last: float) -> None:
        self.section = section
        self.origin = (_GROWTH + 1) / last
        self.octaves = np.ldexp(4.1 / last, np.arange(_OCTAVES + int(np.log2(last) - np.log2(first))))
        self.beside = _bisect(self._beside_line, self.octaves, self.origin, crowd=128)
        self.delayed = _bisect(self._on_line, self.octaves, self.origin, crowd=8)
        # Among several delays bisection cannot isolate a singularity, but a strong one still makes a peak.
        size = self.delayed.size
        peaks = np.zeros(len(self.octaves), dtype=bool)
        peaks[2:-2] = (size[2:-2] > 2 * np.maximum.accumulate(size)[:-4]) & (size[2:-2] > 1.5 * size[4:])
        peaks &= self.delayed.crowded
        self.delayed.reach[peaks] = 2 * self.octaves[peaks]
        self.delayed.width[peaks] = 0

    def _beside_line(self, low: Floats, width: Floats, share: float) -> _Panels:
        """A panel keeps its distance in proportion to its width, so delays die out before they wind round it."""
        return _Panels.inspect(self.section, self.origin + width / 8 + 1j * low, 1j * share * width)

    def _on_line(self, low: Floats, width: Floats, share: float) -> _Panels:
        """An oscillation that is itself delayed shows only here, in the modulus."""
        return _Panels.inspect(self.section, self.origin + 1j * low, 1j * share * width, modulus=True)

    def _bandwidth(self, start: float) -> float:
        """The highest angular frequency at which the function oscillates from this point on."""
        reach, width = np.hstack([(found.reach, found.width) for found in (self.beside, self.delayed)])
        # A singularity lies left of the line by a good part of the narrowest panel that it spoils.
        alive = (width / 8 - self.origin) * start < 10 - np.log(self.section.tol)
        return float(reach[alive].max(initial=0))

    def envelope(self, coverage: Coverage, axis: int = 0) -> list[Envelope]:
        """An oscillation of unknown size up to the last singularity beyond the nodes; or else a scan."""
        if (highest := self._bandwidth(coverage.first[axis])) > WATCHED[1] * coverage.frequencies[axis]:
            return [Envelope.flat(np.eye(len(coverage.first))[axis], highest, np.inf, is_measurable=False)]
        return scanned(self.section.sample, self.section.arithmetic, coverage, axis)

    def _suspects(self) -> Complexes:
        """The centres of discs that cover the rough parts of the right half plane."""
        low = self.octaves[: _GROWTH_OCTAVES - _OCTAVES]
        rough = ((self.beside.reach > 0) | self.beside.crowded)[: len(low)]
        for angle in 0, np.pi / 6, np.pi / 3:
            panels = _Panels.inspect(self.section, *[low * np.exp(1j * angle)] * 2)
            # A delay makes the transform tiny far right, and a singularity there just as tiny, but no less harmful.
            rough |= panels.roughness > _ROUGH * panels.size + 1e-290
        wedge = np.outer(low * 4 / 3, 1 + 0.75j * np.arange(12)).ravel()
        octave = np.floor(np.log2(abs(wedge) / low[0])).astype(int)
        near = np.convolve(rough, np.ones(3))[1:].nonzero()[0]
        peaks = self.beside.peak[self.beside.reach > 0]
        beside = np.outer(peaks.real, [0.7, 1, 1.5]) + 1j * peaks.imag[:, None]
        # Behind a delay only the line itself shows a singularity, and not how far from the line it is.
        delayed = self.origin * 2.0 ** np.arange(8) + 1j * self.delayed.peak[self.delayed.reach > 0, None].imag
        # Some discs in any case: a callable that drops the imaginary part is smooth, but analytic nowhere.
        always = self.octaves[: 3 - _OCTAVES] * 4 / 3
        return np.unique(np.concatenate([always, wedge[np.isin(octave, near)], beside.ravel(), delayed.ravel()]))

    def _least_noise(self, circles: Complexes) -> Floats:
        """The relative noise of the callable on each circle. The errors of a formula can pass for a pole.

        A true singularity passes for noise close beside it, so this is the least of three places far apart.
        """
        arithmetic = self.section.arithmetic

        def component(nodes: Array) -> Samples:
            return self.section.sample(nodes[0])

        found = (with_noise(component, arithmetic.numbers(circles[None, :, k])) for k in _NOISE_PLACES)
        return np.nan_to_num([errors / magnitude(values) for values, errors in found], posinf=0).min(axis=0)

    def horizon(self) -> float:
        """The point beyond which a singularity in the right half plane spoils the inversion; inf if none is seen."""
        centres = self._suspects()
        radii = _RADIUS * centres.real
        circles = centres[:, None] + np.outer(radii, _TURNS)
        values, errors = _sampled(self.section, circles)
        values, errors = _without_delay(values, errors)
        singular, terms = _polar_part(values, 3, 4 * errors + 1e-290)
        if singular.any():
            noise = self._least_noise(circles[singular]) * abs(values[singular]).max(axis=1)
            singular[singular] = abs(terms[singular, :3]).max(axis=1) > noise
        # For a pole, each ratio of two terms is its place in the disc. A cut may run to the far edge.
        ratio, following = (terms[:, 1:3] / terms[:, :2] * _TURNS[0]).T
        place = np.where(abs(ratio - following) < 1e-3, ratio.real, 1).clip(-1, 1)
        return float((_GROWTH / (centres.real + radii * place))[singular].min(initial=np.inf))


def is_singular_inside(section: Section, last: float) -> bool:
    """Whether a generating function has a singularity inside the circle that serves its terms up to `last`."""
    terms = min(last + 1, 8192)
    count = 1 << max(10, int(8 * terms - 1).bit_length())
    angles = 2 * np.pi * (np.arange(count // 2) + 0.5) / count
    values, errors = _sampled(section, 7 / terms + 1j * angles[None])
    circle = np.hstack([values.conj(), values[:, ::-1]])
    return bool(_polar_part(circle, count // 32, 4 * errors + 1e-20)[0][0])
