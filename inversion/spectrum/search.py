"""The search for the peaks of an envelope beyond the nodes, in any number of dimensions, by branch and bound.

Go outwards from the band in which the nodes estimate their truncation error. The *rise* of the envelope at a frequency
is how far its modulus stands above the lowest on either side, so it is 0 on the main lobe and ignores an atom at 0. The
*record* is the greatest rise so far. A peak below the record causes a smaller error than one that is already counted,
so only those that set a record are returned.

The logarithm of an envelope varies on the scale of one job, however narrow its peaks are. So the spread of a few
samples shows how high it may get between them, and a cell is split for as long as it may hold a record that matters.
"""

import math
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Indices, Mask
from inversion.methods.line import WATCHED
from inversion.problem import Coverage, Envelope
from inversion.spectrum.cells import SAMPLES, Cells

_PRECISION = math.log(2)
"""Heights are found to within a factor of 2, which the margins of the truncation error and of the probe cover."""
_LEAST_GAIN = 0.05
"""A record must exceed the last by this share. The harmonics of one comb differ by less, and count as one peak."""
_NOISE = 1e-9
"""A logarithm that rises by less than this share of itself may have done so by rounding, at a large argument."""
NEIGHBOURS = 0.1
"""Peaks are placed to this share of the last node's frequency, and closer ones are one. A probe is wider than that."""
_LARGEST = 3
"""So many of the largest peaks are returned, beside the first and the last, which show how many nodes would do."""
_FEW_CELLS = 256
"""With more cells than this the envelope is hard to search. Then its ceiling is worth setting up, and doubts stay."""
_SMALL_DOUBT = 100
"""A probe mostly finds far less than the tolerance, so it can afford this factor. Beyond the square it is moot."""
_MOST_WITHIN = 32
"""The peaks that a compressed table is told of. Its tests grow with their number."""


class Peak(NamedTuple):
    """A place beyond the nodes at which the transform may be large."""

    frequencies: Floats
    """By axis."""
    bound: float
    """The most that its oscillation adds to the function, relative to the function."""
    strength: float = 0.0
    """Its rise, relative to the main lobe. Near 1, the function is a comb of narrow spikes."""
    width: float = 0.0
    """It may be anywhere within this share of its frequencies."""
    doubt: float = 1.0
    """If the search did not finish: how many times as much a peak that it has missed may add. It can be inf."""


class _Survey:
    """The samples of an envelope as the nodes of one attempt see them. Arrays are by cell and sample."""

    def __init__(self, cells: Cells, envelope: Envelope, coverage: Coverage) -> None:
        self.frequencies = cells.points @ envelope.directions.T
        radii = abs(self.frequencies) / coverage.frequencies
        self.radii = radii.max(axis=2)
        """The frequency over that of the last node, on the axis where that is greatest."""
        self.rises, self.records = np.full((2, *self.radii.shape), -np.inf)
        """As logarithms."""
        self.peaks: list[int] = []
        """The samples, by flat index, that top a record beyond the nodes."""
        levels = envelope.weight * cells.levels.ravel()
        axes, radius = radii.argmax(axis=2).ravel(), self.radii.ravel()
        for axis in range(radii.shape[2]):  # the band of each axis sees only what is beyond the nodes of that axis
            own = np.flatnonzero((axes == axis) & (radius >= WATCHED[0]))
            own = own[radius[own].argsort()]
            level = levels[own]
            # A lattice's spectrum is mirrored at its highest frequency, so a peak there has the same two sides.
            is_mirrored = radius[own] * coverage.frequencies[axis] > coverage.highest[axis] / 2
            later = np.where(is_mirrored, -np.inf, np.minimum.accumulate(level[::-1])[::-1])
            fall = np.maximum(np.minimum.accumulate(level), later) - level + _NOISE * abs(level)
            rises = level + np.log(-np.expm1(fall).clip(max=0))
            is_beyond = radius[own] > WATCHED[1]
            records = np.maximum.accumulate(np.where(is_beyond | envelope.repeats, rises, -np.inf))
            self.rises.flat[own], self.records.flat[own] = rises, records
            setters = own[is_beyond & (rises == records) & (rises > -np.inf)]
            self._add_peaks(setters, levels, records[~is_beyond].max(initial=-np.inf), envelope.budget > 0)
        # On a lattice the revival may hide in a steep slope, so all of the modulus there counts as its rise.
        for cell in np.flatnonzero((cells.low == cells.high).all(axis=1) & (self.radii[:, 0] > WATCHED[1])).tolist():
            self.rises[cell] = envelope.weight * cells.levels[cell]
            self.peaks.append(cell * self.radii.shape[1])

    def peak(self, sample: int | np.intp, log_bound: float) -> Peak:
        frequencies = self.frequencies.reshape(self.radii.size, -1)[sample]
        return Peak(frequencies, math.exp(log_bound), math.exp(self.rises.flat[sample]))

    def _add_peaks(self, setters: Indices, levels: Floats, record: float, are_exact: bool) -> None:
        """Of the samples that set a record: the last in each half octave, unless the slope goes on just beyond it.

        Unless their heights `are_exact`, because the search climbs them, a small gain is mere chance.
        """
        radii = self.radii.flat[setters]
        tops = setters[np.diff(np.floor(2 * np.log2(radii)), append=np.inf) > 0]
        radii = self.radii.flat[tops]
        for top in tops[np.diff(radii, append=np.inf) > NEIGHBOURS * radii].tolist():
            gain = self.rises.flat[top] - record
            # A ripple on a plateau adds more than a slower one only if it is larger in proportion to its frequency.
            is_larger = gain > _PRECISION + math.log(self.radii.flat[top] / WATCHED[1])
            is_higher = gain * math.exp(self.rises.flat[top] - levels[top]) > _LEAST_GAIN
            if (is_larger or is_higher) if are_exact else gain > _PRECISION:
                record = self.rises.flat[top]
                self.peaks.append(top)


def _log_shares(radii: Floats, envelope: Envelope, coverage: Coverage) -> Floats:
    """An integration divides an oscillation by its frequency, and the function by about its hazard rate.

    The nodes resolve the function, so that rate is at most a tenth of their frequency, apart from the tilt.
    """
    hazard = 1 + 10 * (abs(coverage.tilts) / coverage.frequencies).max()
    return envelope.integrations * np.log(hazard / np.maximum(radii, hazard))


def _cover(cells: Cells, envelope: Envelope, coverage: Coverage, least: float, inner: float) -> None:
    """Sample the octaves from the `inner` radius on, up to where even a peak of full height is below `least`."""
    per_unit = (abs(envelope.directions) * envelope.units / coverage.frequencies[:, None]).max(axis=0)
    if per_unit.any():
        top = math.log2((envelope.reach / envelope.units).max())
        octaves = np.arange(math.floor(math.log2(inner / per_unit.max())), math.ceil(top))
        shares = _log_shares(2.0 ** octaves[:, None] * per_unit, envelope, coverage)
        cells.cover(envelope, octaves[(shares > least).any(axis=1)])


def _split(cells: Cells, chosen: Indices, tops: Floats, by: Floats) -> None:
    """Split the first of these cells, each along the coordinate where `by` is greatest.

    A round adds about half as many samples as there are, so that records close to the nodes can rule out far cells.
    """
    chosen = chosen[: max(SAMPLES, len(cells.low) // SAMPLES)]
    cells.split(chosen, tops[chosen], by[chosen].argmax(axis=1))


def _chosen(survey: _Survey, sizes: Floats, least: float) -> list[int]:
    peaks = sorted((k for k in survey.peaks if sizes.flat[k] > least), key=lambda k: survey.radii.flat[k])
    return list({*peaks[:1], *sorted(peaks, key=lambda k: sizes.flat[k])[-_LARGEST:], *peaks[-1:]})


def _whole_octaves(cells: Cells, envelope: Envelope, coverage: Coverage, least: float) -> list[Peak]:
    """Under an envelope that does not follow the transform, every cell that is high enough may hold a peak."""
    inner, outer = (
        (abs(ends @ envelope.directions.T) / coverage.frequencies).max(axis=1) for ends in (cells.low, cells.high)
    )
    sizes = cells.levels.max(axis=1) + _log_shares(inner, envelope, coverage)
    centres = (cells.low + cells.high) / 2 @ envelope.directions.T
    widths = (outer - inner) / (outer + inner)
    chosen = np.flatnonzero((sizes > least) & (outer > WATCHED[1]))
    return [Peak(centres[k], math.exp(sizes[k]), width=widths[k]) for k in chosen]


def _are_vague(cells: Cells, places: Floats, widths: Floats) -> Mask:
    """The cells around these points whose samples lie too far apart to place a probe. `widths` are theirs in radii."""
    margins = (cells.high - cells.low) * (1 / 2 + 2 / SAMPLES)
    is_beside = (abs(places[:, None] - (cells.low + cells.high) / 2) <= margins).all(axis=2).any(axis=0)
    return is_beside & (2 * widths.max(axis=1) / SAMPLES > NEIGHBOURS)


def _witness(survey: _Survey, sizes: Floats, height: float, bound: float) -> Peak:
    """The largest peak found, to stand for one of this `height` and `bound` that the search has not ruled out.

    The levels count with a weight of at least half the true one, so the difference in height counts once more.
    """
    k = np.where(survey.radii > WATCHED[1], sizes, -np.inf).argmax()
    doubt = np.exp(max(bound - sizes.flat[k], 0) + max(height - survey.rises.flat[k], 0))
    return survey.peak(k, bound)._replace(doubt=doubt if doubt < _SMALL_DOUBT**2 else math.inf)


def peaks_beyond(cells: Cells, envelope: Envelope, coverage: Coverage, negligible: float) -> list[Peak]:
    """The peaks beyond the nodes whose oscillation may be more than `negligible`, relative to the function."""
    least = math.log(negligible)
    if not envelope.is_measurable:
        end = envelope.directions @ envelope.reach
        is_beyond = (end > WATCHED[1] * coverage.frequencies).any()
        return [Peak(end, math.exp(envelope.levels(envelope.reach[None])[0]), doubt=math.inf)] if is_beyond else []
    _cover(cells, envelope, coverage, least, WATCHED[0])
    if not (envelope.is_tight and len(cells.low)):
        return _whole_octaves(cells, envelope, coverage, least)
    per_unit = (abs(envelope.directions) / coverage.frequencies[:, None]).max(axis=0)
    while True:
        survey = _Survey(cells, envelope, coverage)
        shares = _log_shares(survey.radii, envelope, coverage)
        sizes = survey.rises + shares
        peaks = _chosen(survey, sizes, least)
        found = [survey.peak(k, sizes.flat[k]) for k in peaks]
        if not envelope.budget:
            return found

        # A cell is open while it may hold a peak that beats the record and is not negligible.
        top = np.arange(len(sizes)), survey.rises.argmax(axis=1)
        share = shares.max(axis=1)
        possible = np.minimum(survey.rises[top] + envelope.weight * cells.spreads.sum(axis=1), 0)
        to_beat = np.maximum(survey.records.max(axis=1) + _PRECISION, least - share)
        is_open = (possible > to_beat) & cells.spreads.any(axis=1)
        is_hard = len(cells.low) > _FEW_CELLS
        if is_hard and envelope.ceiling and is_open.any():
            possible[is_open] = np.fmin(possible[is_open], envelope.weight * envelope.ceiling(cells.low[is_open].T))
            is_open &= possible > to_beat
        if is_hard and (beyond := is_open & (survey.radii.max(axis=1) > WATCHED[1])).any():
            found.append(_witness(survey, sizes, possible[beyond].max(), (possible + share)[beyond].max()))
            is_open &= found[-1].doubt > _SMALL_DOUBT
        is_open &= cells.evaluations < envelope.budget

        widths = (cells.high - cells.low) * per_unit
        is_vague = _are_vague(cells, cells.points.reshape(-1, len(per_unit))[peaks], widths)
        if not len(chosen := np.flatnonzero(is_open | is_vague)) or cells.evaluations > 2 * envelope.budget:
            return found
        by = np.where(is_open[:, None], cells.spreads, widths)
        _split(cells, chosen[survey.radii[top][chosen].argsort()], cells.points[top], by)


def peaks_within(cells: Cells, envelope: Envelope, coverage: Coverage, negligible: float) -> tuple[Floats, Floats]:
    """The frequencies and the widths of the highest places among the nodes, by place and axis."""
    least = math.log(negligible)
    _cover(cells, envelope._replace(integrations=0), coverage, least, 1 / _MOST_WITHIN)
    while True:
        top = np.arange(len(cells.low)), cells.levels.argmax(axis=1)
        heights, spreads = envelope.weight * cells.levels[top], envelope.weight * cells.spreads.sum(axis=1)
        nearest = np.clip(0, cells.low, cells.high) @ envelope.directions.T
        is_within = (abs(nearest) <= coverage.frequencies).all(axis=1)
        chosen = np.flatnonzero(is_within & (heights + spreads > least) & (spreads > SAMPLES * _PRECISION))
        if not len(chosen) or cells.evaluations > envelope.budget:
            break
        _split(cells, chosen[np.argsort(-(heights + spreads)[chosen])], cells.points[top], cells.spreads)

    places, widths = cells.points[top], cells.high - cells.low
    heights = np.where(is_within, heights, -np.inf)
    kept: list[np.intp] = []
    while len(kept) < _MOST_WITHIN and heights.max(initial=-np.inf) > least:
        kept.append(highest := heights.argmax())
        heights[(abs(places - places[highest]) <= widths + widths[highest]).all(axis=1)] = -np.inf
    return places[kept] @ envelope.directions.T, widths[kept] / SAMPLES @ abs(envelope.directions.T)
