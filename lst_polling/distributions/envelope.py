"""Revivals, which are peaks of |F(c + i omega)| beyond its main lobe, from an envelope that is cheap to scan.

Job sizes that are nearly equal, or that have steps, make a distribution oscillate far from 0. So do the jobs of other
queues and nearly constant switch-overs, if a steady input turns their lengths into work. The transform then dies out
along the Bromwich line and revives at the frequency of the oscillation. The first nodes of an inversion know nothing of
that, and its series would seem to converge.

Every factor of the infinite product has a modulus of at most 1, so its first few cycles bound the whole. Their
logarithm varies on the scale of one job, however many jobs there are, and a coarse scan finds its peaks. The controller
then measures the oscillation at those peaks which stand higher than any that its nodes have seen.

The constants in this file are chosen, and the revival cases of the calibration test them.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Complexes, Floats, magnitude
from inversion.methods.line import WATCHED
from inversion.oscillations import NEIGHBOURS
from inversion.problem import LineState, Revival, Samples
from inversion.revivals import scan
from lst_polling.distributions.peaks import Candidates, highest_peaks
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort
from lst_polling.model.custom import CustomLaw
from lst_polling.model.finite import Finite
from lst_polling.model.laws import Law
from lst_polling.quantities.quantity import Quantity
from lst_polling.quantities.structure import Structure
from lst_polling.quantities.waits import Wait

_CYCLES = 3
_MOST_LATENCY = 8
"""The envelope is the product over `_CYCLES`, and over up to this many more in which work may wait behind a gate."""
_MOST_PERIODIC = 40
"""It takes up to this many more, in which fluid or work that a visit leaves keeps the steps of earlier jobs."""
_PER_OCTAVE = 16
"""The points of the geometric scan, which tell the first eight harmonics of any size apart."""
_LOWEST = 1e-3
_HIGHEST = 1e7
"""The frequencies of that scan, in units of 1 / a typical value."""
_HIGHEST_BY_JOB = 256
"""It goes at least to this frequency in units of 1 / a job's size, which is the 40th harmonic."""
_SCAN_SECONDS = 0.003
_SCAN_STEPS = 256, 1 << 14
"""A second scan, in equal steps, goes on for this long in the engine's model of the cost, within these limits."""
NOISE_LEVEL = -30.0
"""Below this, the logarithm of the envelope is rounding noise, and no oscillation matters."""
_AROUND_PEAK = np.array([-64, -16, -4, -1, 0, 1, 4, 16, 64])
"""The points that join the scan around a peak of the model with constant switch-overs, in units of 1 / the mean."""
_LEAST_GAIN = 0.05
"""A peak is measured only if its logarithm exceeds those of all earlier peaks by this much."""
_LEAST_RELATIVE_GAIN = 0.05
"""The same as a share of the logarithm, where no point is given."""
_HAZARD_MARGIN = 10
_REACH_MARGIN = 1e3
"""Factors of safety: on the expected size of a peak, and on the size at which the scan may end."""
_LARGEST_PEAKS = 3
"""Of one envelope the controller measures the first peak, the last, and this many that promise the largest error."""
_END_OF_LOBE = -0.5
"""The logarithm of a normal law's spectrum at 1 / its standard deviation."""
_ATOM_MARGIN = 25
_SCAN_MARGIN = 100
"""A crowded atom, and an oscillation in the scan of a custom law, count down to a negligible error over these."""
_FEW_STEPS = 4
"""A law with no more values than this has no gap between its main lobe and its revivals."""
_KEPT_SCANS = 8
"""The latest scans of custom laws are kept, since a search for a quantile reviews the same line again and again."""


def _rate_of_change(state: LineState) -> float:
    """A generous relative slope of a function at its first point x: that of x^10, plus the tilt."""
    return 10 / state.first + abs(state.tilt)


def share_after_integration(frequencies: Floats, lobe: float, state: LineState) -> Floats:
    """An integration divides an oscillation by its frequency, and the function by about its hazard rate.

    `lobe` is the width of the main lobe, which is about 1 / the standard deviation.
    """
    hazard = _HAZARD_MARGIN * (3 * lobe + _rate_of_change(state))  # 3 standard deviations out
    return hazard / np.maximum(frequencies, hazard)


def _periodic_cycles(quantity: Quantity, s: Complexes) -> int:
    return min(quantity.engine.periodic_cycles(s), _MOST_PERIODIC) if quantity.kind == "work" else 0


def bounding_effort(quantity: Quantity, s: Complexes) -> Effort:
    """The few cycles whose product is the envelope at these arguments."""
    return Effort(cycles=_CYCLES + min(quantity.schedule.latency, _MOST_LATENCY) + _periodic_cycles(quantity, s))


class _Peaks(NamedTuple):
    """The highest peak in each half octave of one envelope."""

    frequencies: Floats
    heights: Floats
    valleys: Floats
    """Both are logarithms of the modulus divided by the mean, so that height * x is the logarithm for a value x."""
    lobe: float
    """The width of the main lobe, which is about 1 / the standard deviation."""
    are_sparse: bool
    """Whether they recur only at powers of some ratio, so that one which the nodes have seen says little of others."""

    def revivals(self, state: LineState, x: float, times_integrated: int) -> list[Revival]:
        """The peaks beyond the last node that matter at x, and are higher than all peaks at lower frequencies."""
        shares = share_after_integration(self.frequencies, self.lobe, state)
        # Half of x is a margin for sums of jobs that are larger than their mean.
        swings = np.exp(self.heights * x / 2) - np.exp(self.valleys * x / 2)
        sizes = swings * shares**times_integrated
        low, high = np.multiply(WATCHED, state.frequency)
        seen = (self.frequencies >= low) & (self.frequencies <= high) & (not self.are_sparse)
        record = self.heights[seen].max(initial=-np.inf)
        records = []
        for k, (frequency, height, size) in enumerate(zip(self.frequencies, self.heights, sizes, strict=True)):
            if frequency > high and size > state.negligible and (height - record) * x > _LEAST_GAIN:
                record = height
                records.append(k)
        # The first and the last show how many nodes would do, and the largest how much is missed without them.
        expected = self.heights * x + times_integrated * np.log(shares)
        largest = sorted(records, key=expected.__getitem__)[-_LARGEST_PEAKS:]
        return [
            Revival(float(self.frequencies[k]), strength=0 if times_integrated else math.exp(self.heights[k] * x / 2))
            for k in sorted({*records[:1], *largest, *records[-1:]})
        ]


class _UnrelatedSizes(NamedTuple):
    """Discrete laws whose values lie on no common lattice."""

    least_mean: float
    largest: float
    chances: Floats
    repeats: Floats
    """The distinct probabilities of the values, and how many values have each."""

    def largest_atom(self, jobs: float) -> float:
        """About the probability of the likeliest mix of sizes among this many jobs: the mode of a multinomial law."""
        n = jobs * self.chances
        # Gosper's form of Stirling's formula for log(n!) - n log n + n, and its expansion near 0 (0.42 = 1 - gamma).
        excess = np.where(n < 0.1, n * (0.42 - np.log(n)), np.log((2 * n + 1 / 3) * np.pi) / 2)
        return min(1.0, math.exp(math.log((2 * jobs + 1 / 3) * math.pi) / 2 - excess @ self.repeats))

    def revivals(self, state: LineState, least_jobs: int) -> list[Revival]:
        """The atoms of their sums crowd together, and show only at frequencies beyond any scan."""
        atom = max(self.largest_atom(max(state.first / self.largest, least_jobs)), 1e-30)
        frequency = 16 * np.pi / self.least_mean / atom  # the atoms lie about least_mean * atom apart
        matters = atom > state.negligible / _ATOM_MARGIN and frequency > state.frequency
        return [Revival(frequency, atom)] if matters else []


def _step_of_many(law: object) -> float | None:
    """The step of a law that has many values on a coarse lattice; None for any other."""
    if not isinstance(law, Finite) or law.is_dense() or len(law.atoms()[0]) <= _FEW_STEPS:
        return None
    corners = law.corners()
    return None if corners is None else float(corners[0])


class Envelope:
    """The envelopes of a quantity with one coordinate: one for each of a few of its epochs."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.quantity = structure.quantity
        self._peaks: dict[tuple[float, float], list[_Peaks]] = {}
        """By the tilt and the highest frequency of their scan."""
        self._scans: dict[tuple[object, ...], Samples] = {}

    def revivals(self, times_integrated: int, without_single_job: bool, state: LineState) -> list[Revival]:
        """The revivals of the density, integrated this many times. The case of a single job may be known exactly."""
        times_integrated += isinstance(self.quantity, Wait)  # a wait starts at a uniform point of a period
        found = self._of_single_laws(state)
        for peaks in self._peaks_for(state, times_integrated):
            found += peaks.revivals(state, state.first + self.structure.offset, times_integrated)
        found.sort(key=lambda revival: revival.frequency)
        gaps = np.diff([-np.inf, *(revival.frequency for revival in found)])
        revivals = [revival for revival, gap in zip(found, gaps, strict=True) if gap > NEIGHBOURS * state.frequency]
        if self._unrelated_sizes:
            revivals += self._unrelated_sizes.revivals(state, least_jobs=2 if without_single_job else 1)
        return revivals

    def frequencies(self, lowest: float, highest: float, most: int) -> Floats:
        """Of the peaks in a range, however low: the first, and those that are higher than all before them."""
        end = self._end_of_scan(highest)
        if (0.0, end) not in self._peaks:
            self._peaks[0.0, end] = self._scanned(0.0, end)
        peaks = [peak for each in self._peaks[0.0, end] for peak in zip(each.frequencies, each.heights, strict=True)]
        frequencies, heights = np.reshape(sorted(peak for peak in peaks if lowest < peak[0] < highest), (-1, 2)).T
        earlier = np.maximum.accumulate(np.append(-np.inf, heights[:-1]))
        records = frequencies[heights > earlier * (1 - _LEAST_RELATIVE_GAIN)]
        spread = np.linspace(0, len(records) - 1, min(most, len(records)))
        return records[spread.round().astype(int)]

    def _end_of_scan(self, frequency: float) -> float:
        """The frequency rounded up to a power of 1000, so that lines share a scan. Doubles resolve none beyond 1e18."""
        unit = self.quantity.unit
        return unit * 1e3 ** math.ceil(math.log(min(max(frequency / unit, 1), 1e18), 1e3))

    def _peaks_for(self, state: LineState, times_integrated: int) -> list[_Peaks]:
        """The scan ends where an oscillation of full strength is negligible."""
        unit = self.quantity.unit
        power = 1 / times_integrated if times_integrated else 2
        reach = (unit + _rate_of_change(state)) * (_REACH_MARGIN / state.negligible) ** power
        highest = self._end_of_scan(reach)
        for (tilt, end), peaks in self._peaks.items():
            if tilt == state.tilt and end >= highest:
                return peaks
        return self._peaks.setdefault((state.tilt, highest), self._scanned(state.tilt, highest))

    def _logarithms(self, quantity: Quantity, tilt: float, frequencies: Floats) -> Complexes:
        """By envelope and frequency, just right of the line whose real part is `tilt`."""
        s = tilt + (1e-12 + 1j) * frequencies
        return quantity.envelopes(s, bounding_effort(self.quantity, s))

    def _equal_steps(self, sizes: list[float]) -> Floats:
        """Frequencies in steps of 1 / (2 h) for the largest narrow job h, which pass 12 times through each harmonic."""
        engine = self.quantity.engine
        if not sizes:
            return np.empty(0)
        seconds = _CYCLES * engine.driver(DOUBLES).seconds(DOUBLES)
        steps = _SCAN_SECONDS / seconds if engine.has_kernel(DOUBLES) else math.inf
        if engine.is_dense:  # its far arguments are costly, and it has no lattice to find
            steps = 0
        return np.arange(1, np.clip(steps, *_SCAN_STEPS)) / (2 * max(sizes))

    def _grid(self, highest: float) -> Floats:
        """The frequencies to scan."""
        structure, unit, engine = self.structure, self.quantity.unit, self.quantity.engine
        sizes = [size for size in structure.narrow_sizes if 0 < size < math.inf]
        equal = self._equal_steps(sizes)
        if self.quantity.kind == "count":  # its spectrum is symmetric about pi, so the scan ends a little beyond
            return np.union1d(np.geomspace(_LOWEST / 1e6, 4, 32 * _PER_OCTAVE), equal[equal < 4])
        # The spectrum of a lattice repeats itself beyond its frequency.
        lattices = np.array([2 * np.pi / structure.corner_step] if structure.corner_step else [])
        top = min(max([_HIGHEST * unit, *(_HIGHEST_BY_JOB / size for size in sizes), *(1.01 * lattices)]), highest)
        if cycles := _periodic_cycles(self.quantity, np.array([1j * top])):  # earlier work lies on finer lattices
            lattices = np.outer(lattices, engine.far_radius ** -np.arange(cycles + 1.0))
        geometric = np.exp2(np.arange(math.log2(_LOWEST * unit), math.log2(top), 1 / _PER_OCTAVE))
        grid = np.concatenate([geometric, equal, np.outer(lattices, [1 - 1e-9, 1, 1.01]).ravel()])  # with neighbours
        return np.unique(grid[grid <= top])

    def _search(
        self, quantity: Quantity, tilt: float, grid: Floats, lowest: float
    ) -> tuple[Candidates, Floats, Floats]:
        """The peaks above `lowest`; and by envelope, its logarithms on the grid and its mean."""
        nearly_zero = grid[0] / 1e4
        logarithms = self._logarithms(quantity, tilt, np.append(nearly_zero, grid))
        means = -logarithms[:, 0].imag / nearly_zero
        used = means > 0
        origins = logarithms[used, :1].real

        def relative(logarithms: Complexes) -> Floats:
            return np.nan_to_num(logarithms[used].real - origins, nan=-np.inf, neginf=-np.inf)

        levels = relative(logarithms[:, 1:])
        found = highest_peaks(grid, levels, lambda at: relative(self._logarithms(quantity, tilt, at)), lowest)
        return found, levels, means[used]

    def _with_narrow_peaks(self, tilt: float, grid: Floats) -> Floats:
        """The grid, and points around the peaks that the envelope has if the switch-overs are constant.

        With many jobs in a random switch-over, its factor rounds to 0 except at peaks that are far narrower than the
        steps of the scan. With a constant one the logarithm varies on the scale of one job.
        """
        if not self.structure.narrow_sizes:
            return grid
        steady = self.quantity.on(surrogates.with_constant_switchovers(self.quantity.schedule))
        if steady is self.quantity:
            return grid
        found, _, means = self._search(steady, tilt, grid, -math.inf)
        added = found.frequencies[:, 1, None] + _AROUND_PEAK / means[found.rows, None]
        return np.union1d(grid, added[(added > grid[0]) & (added < grid[-1])])

    def _scanned(self, tilt: float, highest: float) -> list[_Peaks]:
        grid = self._with_narrow_peaks(tilt, self._grid(highest))
        found, levels, means = self._search(self.quantity, tilt, grid, NOISE_LEVEL)
        are_sparse = _periodic_cycles(self.quantity, 1j * grid) > 0
        peaks = []
        for row in np.unique(found.rows):
            own, mean = found.only(found.rows == row), means[row]
            fallen = levels[row] < _END_OF_LOBE
            lobe = grid[fallen.argmax()] * fallen.any()
            heights = np.minimum(own.levels[:, 1], 0)
            peaks.append(_Peaks(own.frequencies[:, 1], heights / mean, own.valleys / mean, lobe, are_sparse))
        return peaks

    @cached_property
    def _unrelated_sizes(self) -> _UnrelatedSizes | None:
        laws = {(law, scale) for law, scale in self.structure.jumps if isinstance(law, Law) and law.is_discrete()}
        if not laws or not self.structure.hides_atoms:
            return None
        chances, repeats = map(np.concatenate, zip(*(law.distinct_probabilities() for law, _ in laws), strict=True))
        least_mean = min(law.moment(1) * scale for law, scale in laws)
        largest = max(law.support()[1] * scale for law, scale in laws)
        return _UnrelatedSizes(least_mean, largest, chances / len(laws), repeats)

    def _tail_transform(self, law: CustomLaw, scale: float, s: Complexes) -> Samples:
        """The transform of the tail of one law, at equally spaced nodes."""
        key = law, scale, s[0], s[-1], len(s)
        if key not in self._scans:
            if len(self._scans) == _KEPT_SCANS:
                self._scans.clear()
            engine = self.quantity.engine
            self._scans[key] = engine.evaluate(law, s * scale) / s, engine.noise / magnitude(s)
        return self._scans[key]

    def _of_single_laws(self, state: LineState) -> list[Revival]:
        """Where one law with many steps revives, unless the other factors have ended the spectrum by then.

        If those steps belong to a rare mode of the law, they make no peak in the envelope. They still shape the
        distribution around that mode.
        """
        found = set()
        for law, scale in {jump for jump in self.structure.narrow_jumps if isinstance(jump.function, Law)}:
            if isinstance(law, CustomLaw):
                untilted = state._replace(damping_rate=max(state.damping_rate + state.tilt, 0))
                transform = partial(self._tail_transform, law, scale)
                revivals = scan(transform, DOUBLES, state.negligible / _SCAN_MARGIN, untilted)
                found |= {revival.frequency for revival in revivals}
            elif step := _step_of_many(law):
                fundamental = 2 * math.pi / (step * scale)
                found.add(fundamental * math.ceil(WATCHED[1] * state.frequency / fundamental))
        if not found:
            return []
        frequencies = np.array([0, *sorted(found)])
        levels = self._logarithms(self.quantity, state.tilt, frequencies).real
        alive = (levels[:, 1:] - levels[:, :1]).max(axis=0) > math.log(state.negligible)
        return [Revival(frequency) for frequency in frequencies[1:][alive].tolist()]
