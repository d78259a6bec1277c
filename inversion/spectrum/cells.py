"""Boxes of frequencies that cover an envelope, each with a few samples of it."""

import math

import numpy as np

from inversion.arithmetic import Floats, Indices
from inversion.problem import Envelope

SAMPLES = 8
"""On each fibre of a cell. So few, at uneven places, already span most of the range of an unresolved oscillation."""
_PLACES = (np.arange(SAMPLES) + np.arange(1, SAMPLES + 1) ** 2 * (math.sqrt(5) - 1) / 2 % 1) / SAMPLES
_PARTS = 4
"""A cell is split into so many. Halving would take twice the calls of the transform, for as many samples in all."""


def _inside(low: Floats, high: Floats) -> Floats:
    """A point of each box that lies on none of its lines of symmetry, along which an envelope can be flat."""
    return low + (high - low) * _PLACES[(3 * np.arange(low.shape[1]) + 3) % SAMPLES]


class Cells:
    """Each cell is sampled at one point, and along the fibre through that point in each coordinate."""

    def __init__(self, envelope: Envelope) -> None:
        self._levels_at = envelope.levels
        self._octaves: set[int] = set()
        size = len(envelope.units)
        self.low = self.high = np.empty((0, size))
        """By cell and coordinate."""
        self.points = np.empty((0, 1 + size * SAMPLES, size))
        self.levels = np.empty(self.points.shape[:2])
        """By cell and sample."""
        self.spreads = np.empty((0, size))
        """By cell and coordinate: how far the envelope may rise above the samples of that fibre."""
        self.evaluations = 0
        low, high = envelope.hints[envelope.hints[:, 0] <= envelope.reach[0]].clip(max=envelope.reach[0]).T[:, :, None]
        if len(low):
            self._add(low, high, (low + high) / 2)

    def _add(self, low: Floats, high: Floats, through: Floats) -> None:
        count, size = low.shape
        points = through[:, None].repeat(1 + size * SAMPLES, axis=1)
        for k in range(size):
            points[:, 1 + k * SAMPLES : 1 + (k + 1) * SAMPLES, k] = low[:, k, None] + (high - low)[:, k, None] * _PLACES
        levels = self._levels_at(points.reshape(-1, size).T).reshape(count, -1)
        fibres = levels[:, 1:].reshape(count, size, SAMPLES)
        steps = np.diff(fibres)
        # On a steady slope the envelope can rise only by what is left of the last step.
        is_steady = (steps >= 0).all(axis=2) | (steps <= 0).all(axis=2)
        spreads = np.ptp(fibres, axis=2) * np.where(is_steady, 2 / SAMPLES, 1)
        self.evaluations += levels.size
        self.low, self.high = np.concatenate([self.low, low]), np.concatenate([self.high, high])
        self.points = np.concatenate([self.points, points])
        self.levels = np.concatenate([self.levels, levels])
        self.spreads = np.concatenate([self.spreads, spreads])

    def cover(self, envelope: Envelope, octaves: Indices) -> None:
        """Add the cells of these octaves, in which the largest coordinate has 2^octave to 2^(octave + 1) units.

        Opposite frequencies have the same modulus, so that coordinate is taken to be positive.
        """
        boxes = []
        for octave in sorted(set(octaves.tolist()) - self._octaves):
            self._octaves.add(octave)
            inner = envelope.units * 2.0**octave
            outer = np.minimum(2 * inner, envelope.reach)
            for k in np.flatnonzero(inner < outer):
                parts = math.ceil((outer[k] - inner[k]) / (SAMPLES * envelope.spacing)) or 1
                edges = inner[k] + (outer[k] - inner[k]) / parts * np.arange(parts + 1)
                box = np.array([-outer, outer])[:, None].repeat(parts, axis=1)
                box[:, :, k] = edges[:-1], edges[1:]
                boxes.append(box)
        if boxes:
            low, high = np.concatenate(boxes, axis=1)
            self._add(low, high, _inside(low, high))

    def split(self, chosen: Indices, tops: Floats, along: Indices) -> None:
        """Split cells `along` one coordinate each. The fibres of their parts pass as near to the `tops` as they can."""
        is_split = (np.arange(self.low.shape[1]) == along[:, None]).repeat(_PARTS, axis=0)
        low, high, tops = (array.repeat(_PARTS, axis=0) for array in (self.low[chosen], self.high[chosen], tops))
        width = (high - low) / np.where(is_split, _PARTS, 1)
        low = low + is_split * width * np.tile(np.arange(_PARTS), len(chosen))[:, None]
        through = np.where((low <= tops) & (tops <= low + width), tops, _inside(low, low + width))
        kept = np.ones(len(self.low), dtype=bool)
        kept[chosen] = False
        self.low, self.high, self.spreads = self.low[kept], self.high[kept], self.spreads[kept]
        self.points, self.levels = self.points[kept], self.levels[kept]
        self._add(low, low + width, through)
