"""Where the spectrum of a distribution may revive: at the peaks of an envelope that is cheap to scan.

Job sizes that are nearly equal, or that have steps, make a distribution oscillate far from 0. So do the jobs of other
queues and lumpy switch-overs, if a steady input turns their lengths into work. The first nodes of an inversion know
nothing of that, and its series would seem to converge.

Every factor of the infinite product has a modulus of at most 1, so its first few cycles bound the whole. Their
logarithm varies on the scale of one job, however many jobs there are, and a coarse scan finds its peaks. The controller
then measures the oscillation at those peaks which stand higher than any that its nodes have seen.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Floats, Numbers
from inversion.methods.line import WATCHED
from inversion.problem import Band, Revival, Samples
from inversion.revivals import scan
from lst_polling.engine.engine import Effort, Engine
from lst_polling.model.custom import CustomLaw
from lst_polling.model.laws import Law
from lst_polling.model.laws.finite import Finite
from lst_polling.quantities.structure import Structure
from lst_polling.quantities.waits import Wait

_CYCLES = 3
_PER_OCTAVE = 16
"""Points of the geometric scan, which tell the first eight harmonics of any size apart."""
_RANGE = 1e-3, 1e7
"""Of that scan, in units of 1 / a typical value."""
_SCAN_SECONDS, _SCAN_STEPS = 0.003, (256, 1 << 14)
"""The scan in equal steps goes on for this long in the engine's model of the cost, within these limits."""
_DEAD = -30.0
"""Below this, the logarithm of the envelope is rounding noise, and no oscillation matters."""
_PROBES = 4
_FEW_STEPS = 4
"""A law with no more values has no gap between its main lobe and its revivals."""


class _Peaks(NamedTuple):
    """The highest in each half octave of one envelope."""

    frequencies: Floats
    heights: Floats
    valleys: Floats
    """Both are logarithms for each unit of the quantity, since it takes more jobs to reach a point further out."""
    lobe: float
    """The width of the main lobe, which is about 1 / the standard deviation."""


def _collision(chances: Floats, repeats: Floats, jobs: float) -> float:
    """About the probability of the likeliest mix of sizes among this many jobs."""
    expected = jobs * chances
    # Gosper's form of Stirling's formula for log(n!) - n log n + n, which is also right near 0.
    excess = np.where(expected < 0.1, expected * (0.42 - np.log(expected)), np.log((2 * expected + 1 / 3) * np.pi) / 2)
    return min(1.0, math.exp(math.log((2 * jobs + 1 / 3) * math.pi) / 2 - excess @ repeats))


def _step_of_many(curve: object) -> float | None:
    """Of a law with many values on a coarse lattice."""
    if not isinstance(curve, Finite) or curve.is_dense() or len(curve.atoms()[0]) <= _FEW_STEPS:
        return None
    return None if (corners := curve.corners()) is None else float(corners[0])


def _tail_transform(engine: Engine, law: Law, scale: float, s: Numbers) -> Samples:
    return engine.evaluate(law, s * scale) / s, engine.noise / abs(s)


@dataclass(frozen=True, eq=False)
class Envelope:
    """Of a quantity with one coordinate."""

    structure: Structure
    _peaks: dict[tuple[float, float], list[_Peaks]] = field(default_factory=dict)

    def _logarithms(self, tilt: float, frequencies: Floats) -> np.ndarray:
        quantity = self.structure.quantity
        return quantity.envelopes(
            tilt + (1e-12 + 1j) * frequencies, Effort(cycles=_CYCLES + min(quantity.schedule.latency, 8))
        )

    def _grid(self, highest: float) -> Floats:
        structure, unit = self.structure, self.structure.quantity.unit
        if structure.quantity.kind == "count":
            return np.geomspace(_RANGE[0] / 1e6, 4, 32 * _PER_OCTAVE)
        sizes = [size for size in structure.narrow_sizes if 0 < size < math.inf]
        top = min(max([_RANGE[1] * unit, *(256 / size for size in sizes)]), highest)
        points = [np.exp2(np.arange(math.log2(_RANGE[0] * unit), math.log2(top), 1 / _PER_OCTAVE))]
        if sizes:
            engine = structure.quantity.engine
            steps = _SCAN_SECONDS / (_CYCLES * engine.driver(DOUBLES).seconds(DOUBLES)) if engine.tables else math.inf
            steps *= not engine.is_dense  # its far arguments are costly, and it has no lattice to find
            points.append(np.arange(1, np.clip(np.nan_to_num(steps), *_SCAN_STEPS)) / (2 * max(sizes)))
        if structure.corner_step:
            points.append(2 * np.pi / structure.corner_step * np.array([1 - 1e-9, 1, 1.01]))
        return np.unique((grid := np.concatenate(points))[grid <= top])

    def _zoomed(self, tilt: float, rows: np.ndarray, around: Floats, heights: Floats, flat: Floats) -> None:
        """Move each middle frequency of `around` to the top of its peak, and raise `heights` to that."""
        pending = np.flatnonzero(flat < np.inf)
        for _ in range(20):
            if not len(pending):
                return
            low, middle, high = around[pending].T
            points = np.hstack([np.linspace(low, middle, 5).T, np.linspace(middle, high, 5).T[:, 1:]])
            found = self._logarithms(tilt, points.ravel()).real.reshape(-1, *points.shape)[
                rows[pending], range(len(pending))
            ]
            best = np.nan_to_num(found[:, 1:-1], nan=-np.inf).argmax(axis=1)[:, None] + np.arange(3)
            left, top, right = np.take_along_axis(found, best, axis=1).T
            around[pending], heights[pending] = np.take_along_axis(points, best, axis=1), top
            pending = pending[top - np.minimum(left, right) > flat[pending]]

    def _scanned(self, tilt: float, highest: float) -> list[_Peaks]:
        grid = self._grid(highest)
        logarithms = self._logarithms(tilt, np.append(grid[0] / 1e4, grid))
        means, origins = -logarithms[:, 0].imag / (grid[0] / 1e4), logarithms[:, 0].real
        levels = np.nan_to_num(logarithms[:, 1:].real - origins[:, None], nan=-np.inf)
        ends = np.flatnonzero(np.diff(np.floor(2 * np.log2(grid)))) + 1

        found = []
        for row in np.flatnonzero(means > 0):
            level = levels[row]
            noise = 1e-13 + 1e-9 * abs(level[1:-1])
            is_peak = (level[1:-1] >= level[:-2]) & (level[1:-1] >= level[2:])
            is_peak &= level[1:-1] > np.minimum(level[:-2], level[2:]) + noise
            for part in np.split(np.arange(len(grid)), ends):
                if len(peaks := part[np.pad(is_peak, 1)[part]]):
                    found.append((row, peaks[level[peaks].argmax()], level[max(part[0] - 2, 0) : part[-1] + 3].min()))
        rows, places, valleys = np.reshape(found, (-1, 3)).T
        rows, places = rows.astype(int), places.astype(int)
        around, heights = grid[places[:, None] + np.arange(-1, 2)], levels[rows, places] + origins[rows]
        # A peak that hardly stands out is broad, and the scan has placed it well enough.
        flat = np.where(levels[rows, places] > 0.9 * valleys, 1e-3 * np.minimum(-levels.min(axis=1), 1)[rows], np.inf)
        self._zoomed(tilt, rows, around, heights, flat)
        heights = np.minimum(heights - origins[rows], 0)

        result = []
        for row in np.unique(rows):
            own = (rows == row) & (heights > _DEAD)
            lobe = grid[np.argmax(levels[row] < -0.5)] * (levels[row].min() < -0.5)
            result.append(_Peaks(around[own, 1], heights[own] / means[row], valleys[own] / means[row], lobe))
        return result

    @cached_property
    def _scattered(self) -> tuple[float, float, Floats, Floats] | None:
        """For atoms on no lattice: the least mean and the largest size of the laws, and their probabilities."""
        laws = {(law, scale) for law, scale in self.structure.jumps if isinstance(law, Law) and law.is_discrete()}
        if not laws or not self.structure.hides_atoms:
            return None
        chances, repeats = map(np.concatenate, zip(*(law.chances() for law, _ in laws), strict=True))
        least = min(law.moment(1) * scale for law, scale in laws)
        return least, max(law.support()[1] * scale for law, scale in laws), chances / len(laws), repeats

    def _of_single_laws(self, band: Band) -> list[Revival]:
        """Where one law with many steps revives, unless the other factors have ended the spectrum by then.

        If those steps belong to a rare mode of the law, they make no peak in the envelope. They still shape the
        distribution around that mode.
        """
        engine, frequencies = self.structure.quantity.engine, set()
        for curve, scale in set(self.structure.narrow_jumps):
            if isinstance(curve, CustomLaw):
                own = band._replace(damping_rate=max(band.damping_rate + band.tilt, 0))
                found = scan(partial(_tail_transform, engine, curve, scale), DOUBLES, band.negligible / 100, own)
                frequencies |= {revival.frequency for revival in found}
            elif step := _step_of_many(curve):
                first = 2 * math.pi / (step * scale)
                frequencies.add(first * math.ceil(WATCHED[1] * band.frequency / first))
        if not frequencies:
            return []
        levels = self._logarithms(band.tilt, np.array([0, *sorted(frequencies)])).real
        alive = (levels[:, 1:] - levels[:, :1]).max(axis=0) > math.log(band.negligible)
        return [Revival(frequency) for frequency, lives in zip(sorted(frequencies), alive, strict=True) if lives]

    def revivals(self, integrals: int, jobs: int, band: Band) -> list[Revival]:
        """For the density integrated so often, in which the sums of fewer than `jobs` jobs need no inversion."""
        x, unit = band.first + self.structure.shift, self.structure.quantity.unit
        integrals += isinstance(self.structure.quantity, Wait)  # a wait starts at a uniform point of a period
        # The scan ends where an oscillation of full strength would be negligible, in steps of 1,000 to share it.
        reach = (unit + 10 / band.first + abs(band.tilt)) * (1e3 / band.negligible) ** (
            1 / integrals if integrals else 2
        )
        highest = unit * 1e3 ** math.ceil(math.log(min(max(reach / unit, 1), 1e18), 1e3))
        key = next((key for key in self._peaks if key[0] == band.tilt and key[1] >= highest), (band.tilt, highest))
        if key not in self._peaks:
            self._peaks[key] = self._scanned(*key)

        found = self._of_single_laws(band)
        for frequencies, heights, valleys, lobe in self._peaks[key]:
            # Half of x is a margin for sums of jobs that are larger than their mean.
            hazard = 10 * (3 * lobe + 10 / band.first + abs(band.tilt))
            sizes = (np.exp(heights * x / 2) - np.exp(valleys * x / 2)) * np.minimum(
                hazard / frequencies, 1
            ) ** integrals
            low, high = np.multiply(WATCHED, band.frequency)
            record, records = heights[(frequencies >= low) & (frequencies <= high)].max(initial=-np.inf), []
            for frequency, height, size in zip(frequencies, heights, sizes, strict=True):
                if frequency > high and size > band.negligible and (height - record) * x > 0.05:
                    record = height
                    records.append(Revival(float(frequency), strength=0 if integrals else math.exp(height * x / 2)))
            found += [
                records[k] for k in np.unique(np.linspace(0, len(records) - 1, _PROBES).round().astype(int)) if records
            ]
        found.sort(key=lambda revival: revival.frequency)
        gaps = np.diff([-np.inf, *(revival.frequency for revival in found)])
        revivals = [revival for revival, gap in zip(found, gaps, strict=True) if gap > band.frequency / 10]

        if self._scattered:  # sums of unrelated sizes crowd together, and show only at frequencies beyond any scan
            least, largest, chances, repeats = self._scattered
            chance = max(_collision(chances, repeats, max(band.first / largest, jobs)), 1e-30)
            if chance > band.negligible / 25 and (frequency := 16 * np.pi / least / chance) > band.frequency:
                revivals.append(Revival(frequency, chance))
        return revivals
