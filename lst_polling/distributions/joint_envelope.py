"""Revivals of a joint spectrum off its axes, which no marginal shows.

Input that several queues share makes the spectrum |F(i omega_1, ..., i omega_d)| large along a ridge, on which the
phases of the shared jobs cancel. Other jobs end that ridge, and if they have steps it revives. For example, shared
single jobs beside own batches of 8 leave steps of 8 in the difference of two queues, though both marginals are smooth.

The logarithm of the spectrum varies on the scale of one job, as in `envelope`. So a coarse grid finds the slopes of
its peaks, and Newton's method climbs them.

The constants in this file are chosen, and tests against exact tables check them.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Numbers
from inversion.methods.line import WATCHED
from inversion.problem import LineState, Peaks, Revival
from lst_polling.distributions.envelope import NOISE_LEVEL, bounding_effort, share_after_integration
from lst_polling.engine import surrogates
from lst_polling.quantities.quantity import AtEpoch, Quantity
from lst_polling.quantities.structure import Structure

Levels = Callable[[Floats], Floats]
"""Gives the logarithm of a spectrum at frequencies of shape (dimension, n)."""

_MOST_ON_AXIS = {2: 120, 3: 24, 4: 12, 5: 8}
"""The points of the grid on each axis, by dimension. With many divisors, it meets the peaks of steps of 2, 3 or 4."""
_PER_HARMONIC = 4
"""The points of the grid between two harmonics of the largest job, as far as `_MOST_ON_AXIS` allows."""
_MOST_EPOCHS = 8
_MOST_STARTS = 128
_MOST_CLIMBS = 40
_DIFFERENCE = 0.01
"""The step of the differences that give slope and curvature, in widths of the main lobe."""
_LEAST_CLIMB = 1e-3
"""The climb has ended where the parabola promises no more than this."""
_LEAST_GAIN = 0.5
"""A peak is hidden from a marginal if its logarithm exceeds that of the marginal's spectrum by this much."""
_HARMONICS = 2.5
"""The harmonics of a peak add up to pi / 2 times its own oscillation, and the rest is a margin."""


def _local_maxima(axes: Sequence[Floats], levels: Levels) -> Floats:
    """The highest points of a grid that are no lower than their neighbours, with shape (dimension, n)."""
    grid = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))
    table = levels(grid).reshape([len(axis) for axis in axes])
    neighbours = [np.roll(table, shift, axis) for axis in range(len(axes)) for shift in (-1, 1)]
    found = np.flatnonzero((table >= np.max(neighbours, axis=0)) & np.isfinite(table))
    return grid[:, found[np.argsort(-table.ravel()[found], kind="stable")[:_MOST_STARTS]]]


def _newton_steps(points: Floats, widths: Floats, levels: Levels) -> tuple[Floats, Floats]:
    """The step uphill from each point, in units of `widths`, and the rise that it promises."""
    dimension, count = points.shape
    moves = _DIFFERENCE * widths[:, None] * np.eye(dimension, dimension + 1, 1)
    stencil = points[:, :, None, None] + moves[:, None, :, None] + moves[:, None, None, :]
    values = levels(stencil.reshape(dimension, -1)).reshape(count, dimension + 1, dimension + 1)
    rises = np.nan_to_num(values - values[:, :1, :1], posinf=0, neginf=0)
    hessian = (rises[:, 1:, 1:] - rises[:, :1, 1:] - rises[:, 1:, :1]) / _DIFFERENCE**2
    slope = rises[:, 0, 1:] / _DIFFERENCE - hessian.diagonal(axis1=1, axis2=2) * (_DIFFERENCE / 2)
    # With the moduli of the curvatures the step leads uphill from a saddle too.
    curvatures, directions = np.linalg.eigh(hessian)
    along = np.einsum("pij,pi->pj", directions, slope) / np.maximum(abs(curvatures), _DIFFERENCE**3)
    steps = np.einsum("pij,pj->pi", directions, along)
    return steps.T, (steps * slope).sum(axis=1) / 2


def _climbed(points: Floats, widths: Floats, longest: float, levels: Levels) -> Floats:
    """The tops of the peaks on whose slopes these points lie. No step is longer than `longest` widths."""
    points = points.copy()
    heights = levels(points)
    limits = np.full(len(heights), longest)
    moving = np.arange(len(heights))
    for _ in range(_MOST_CLIMBS):
        if not len(moving):
            break
        steps, promised = _newton_steps(points[:, moving], widths, levels)
        lengths = np.linalg.norm(steps, axis=0)
        shares = np.fmin(limits[moving] / lengths, 1)
        tried = points[:, moving] + steps * shares * widths[:, None]
        found = levels(tried)
        higher = found > heights[moving]
        points[:, moving[higher]] = tried[:, higher]
        heights[moving[higher]] = found[higher]
        limits[moving] = np.minimum(lengths * shares * np.where(higher, 2, 1 / 4), longest)
        moving = moving[promised * shares > _LEAST_CLIMB]
    return points


class _Tops(NamedTuple):
    """The peaks of the spectrum at one epoch. Arrays with two axes are by coordinate and peak."""

    frequencies: Floats
    heights: Floats
    """The logarithms of the modulus."""
    marginal_heights: Floats
    """Those of each marginal's spectrum, at the peak's frequency on its axis."""
    means: Floats
    widths: Floats
    """By coordinate: its mean, and about the width of the main lobe."""

    def revivals(self, axis: int, state: LineState, times_integrated: int) -> list[Revival]:
        """The peaks beyond the last node of an axis that its marginal hides, and that its nodes have not seen."""
        frequencies = abs(self.frequencies[axis])
        jobs = state.first / self.means[axis]  # the logarithms grow with the number of jobs at the point
        hidden = (self.heights - self.marginal_heights[axis]) * jobs > _LEAST_GAIN
        low, high = np.multiply(WATCHED, state.frequency)
        seen = self.heights[hidden & (frequencies >= low) & (frequencies <= high)].max(initial=-np.inf)
        missed = hidden & (frequencies > high) & ((self.heights - seen) * jobs > _LEAST_GAIN)
        # A large value may be made of a few large jobs, so no more than half the mean number counts as damping.
        sizes = _HARMONICS * np.exp(self.heights * min(jobs, 1) / 2)
        sizes *= share_after_integration(frequencies, self.widths[axis], state) ** times_integrated
        missed &= sizes > state.negligible
        return list(map(Revival, frequencies[missed].tolist(), sizes[missed].tolist()))


class JointEnvelope:
    """The peaks of the spectrum of some coordinates of a quantity, which are the axes of an inversion."""

    def __init__(self, quantity: Quantity, structures: Mapping[int, Structure]) -> None:
        """`structures` has those coordinates, by their rows."""
        self.quantity = quantity
        self.rows = list(structures)
        self.structures = list(structures.values())

    @property
    def _shares_fluid(self) -> bool:
        """Fluid turns the length of a period into work, which is then like a job that the queues share."""
        return sum(structure.drift > 0 for structure in self.structures) > 1

    @cached_property
    def may_hide_peaks(self) -> bool:
        """Whether the coordinates share input, and some input has steps."""
        pairs = itertools.combinations((set(structure.feeders) for structure in self.structures), 2)
        is_shared = self._shares_fluid or any(one & other for one, other in pairs)
        return is_shared and any(structure.step or structure.narrow_sizes for structure in self.structures)

    def revivals(self, axis: int, times_integrated: int, state: LineState) -> list[Revival]:
        """Along one axis, for the density integrated this many times."""
        shifted = state._replace(first=state.first + self.structures[axis].offset)
        return [revival for tops in self._tops for revival in tops.revivals(axis, shifted, times_integrated)]

    def peaks(self) -> list[Peaks]:
        """The main lobe and all other peaks, if it may hide any."""
        return [Peaks(tops.frequencies, tops.widths) for tops in self._tops]

    @cached_property
    def _tops(self) -> list[_Tops]:
        if not self.may_hide_peaks:
            return []
        epochs = self.quantity.epochs()
        found = map(self._tops_at, epochs[:: math.ceil(len(epochs) / _MOST_EPOCHS)])
        return [tops for tops in found if tops]

    @cached_property
    def _steady(self) -> Quantity:
        """Given a value, the length of a switch-over is nearly known. So the heights are those with constant ones."""
        return self.quantity.on(surrogates.with_constant_switchovers(self.quantity.schedule))

    def _logarithms(self, quantity: Quantity, epoch: int, frequencies: Floats) -> Numbers:
        s = np.zeros((quantity.dimension, frequencies.shape[1]), dtype=complex)
        s[self.rows] = 1e-12 * abs(frequencies) + 1j * frequencies  # just right of the imaginary axis
        content = AtEpoch(quantity.engine, quantity.rows, quantity.dimension, quantity.kind, epoch)
        return content.products(s, bounding_effort(quantity, s)).value[0]

    def _levels(self, quantity: Quantity, epoch: int, frequencies: Floats) -> Floats:
        return np.nan_to_num(self._logarithms(quantity, epoch, frequencies).real, nan=-np.inf, neginf=-np.inf)

    def _grids(self, means: Floats, largest_jobs: Floats) -> list[list[Floats]]:
        """The frequencies on each axis: of a grid that resolves the largest job, and of one that reaches the least."""
        most = _MOST_ON_AXIS[len(self.rows)]
        # Off a lattice the steps are in proportion to 1 / the shared flow, which puts points on its ridge.
        flows = np.array([structure.drift for structure in self.structures]) if self._shares_fluid else means
        flows = np.where(flows > 0, flows, means * flows.max() / means.max())
        pairs = zip(self.structures, flows, strict=True)
        sizes = [size / flow for one, flow in pairs for size in one.narrow_sizes or [one.step or 0] if size > 0]
        fine, wide = 2 * math.pi / _PER_HARMONIC / max(sizes), 2 * math.pi / (most // 3) / min(sizes)

        def axis(structure: Structure, job: float, step: float) -> Floats:
            if not structure.step:
                return np.arange(-most // 2, most // 2, dtype=float) * step
            count = min(12 * math.ceil(job / structure.step), most)
            return np.arange(-count // 2, count // 2, dtype=float) * (2 * math.pi / structure.step / count)

        is_periodic = all(structure.step for structure in self.structures)
        steps = [fine, wide] if wide > fine and not is_periodic else [fine]
        return [list(map(axis, self.structures, largest_jobs, step / flows)) for step in steps]

    def _distinct(self, frequencies: Floats, widths: Floats) -> Floats:
        """One frequency for each peak: within the period of a lattice, and with a first entry that is not negative."""
        for row, structure in zip(frequencies, self.structures, strict=True):
            if structure.step:
                period = 2 * math.pi / structure.step
                row -= period * np.round(row / period)
        frequencies = frequencies * np.where(frequencies[0] < 0, -1, 1)
        return frequencies[:, np.unique(np.round(frequencies / widths[:, None]), axis=1, return_index=True)[1]]

    def _tops_at(self, epoch: int) -> _Tops | None:
        """None if a coordinate is empty then, so that the epoch adds nothing to the values inside the orthant."""
        unit = np.eye(len(self.rows))
        nearly_zero = 1e-7 * self.quantity.unit
        means = -self._logarithms(self._steady, epoch, nearly_zero * unit).imag / nearly_zero
        if not (means > 0).all():
            return None
        jobs = np.array([structure.largest_job or mean for structure, mean in zip(self.structures, means, strict=True)])
        widths = 1 / np.sqrt(np.maximum(means, jobs) * jobs)  # 1 / the standard deviation of a sum of such jobs
        longest = float((math.pi / _PER_HARMONIC / jobs / widths).max())

        climbed = [np.zeros((len(self.rows), 1))]
        # A ridge from shared fluid exists only with the true switch-overs.
        needs_both = self._shares_fluid and self._steady is not self.quantity
        for quantity in [self._steady, self.quantity] if needs_both else [self._steady]:
            levels = partial(self._levels, quantity, epoch)
            starts = np.hstack([_local_maxima(axes, levels) for axes in self._grids(means, jobs)])
            climbed.append(_climbed(starts, widths, longest, levels))
        frequencies = self._distinct(np.hstack(climbed), widths)
        heights = self._levels(self._steady, epoch, frequencies)
        high = heights > 2 * NOISE_LEVEL
        frequencies = frequencies[:, high]
        marginal = np.array([self._levels(self._steady, epoch, frequencies * only[:, None]) for only in unit])
        return _Tops(frequencies, heights[high], marginal, means, widths)
