"""Where the spectrum of a transient may revive, in time and in the work.

Three things make a transient oscillate faster than the first nodes of an inversion can see.

- Cycles of nearly certain length repeat in time, until their spread has added up to a whole cycle.
- Nearly equal jobs put steps in the work, or in a difference of two queues, as they do in the steady state.
- While a queue is served, those steps travel through (x, t) at the speed of the server. They then show only at a pair
  of frequencies, omega in x and speed times omega in t, and a mean over either axis hides them.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from inversion.arithmetic import Floats, Numbers
from inversion.estimate import Outcome, Tolerance
from inversion.methods.line import WATCHED
from inversion.oscillations import NEIGHBOURS
from inversion.problem import LineState, Peaks, Revival
from lst_polling.distributions.envelope import Envelope
from lst_polling.distributions.joint_envelope import JointEnvelope
from lst_polling.distributions.transient.coordinate import Coordinate, Unshifted
from lst_polling.engine.schedule import Service, Switchover
from lst_polling.quantities.quantity import AtEpoch
from lst_polling.quantities.transient.cycles import MeanCycles
from lst_polling.quantities.transient.transform import Transient

Revivals = Callable[[LineState], Sequence[Revival]]

_HARMONICS = 3
"""So many harmonics of the cycle beyond the nodes are measured, unless the nodes reach as many. Then one of them lies
in the band from which the truncation error is estimated, and the higher ones are weaker."""
_SHARE_OF_CYCLES = 1 / 4
"""Only this share of the cycles counts as blurring, since some paths have fewer and longer ones."""
_LONGEST_SHARE = 4
"""A typical path has no job or switch-over that is longer than the time over this."""
_MOST_MEASURED = 12
_MOST_PAIRS = 6
"""At most so many pairs of frequencies are measured for one coordinate and speed."""
_RISE = 2
"""A pair counts as a revival if it is this many times as strong as any that the nodes have seen."""
_PAIR_TIMES = 5
"""They are measured at so many times between the first and the last."""


class TransientRevivals:
    def __init__(
        self,
        transient: Transient,
        coordinates: list[Coordinate],
        transform: Callable[[Numbers, Floats, Tolerance, float], Outcome],
    ) -> None:
        self.transient = transient
        self.coordinates = coordinates
        self.engine = transient.content.engine
        self._transform = transform
        self._cycles: dict[float, MeanCycles] = {}
        self._amplitudes: dict[tuple[float, ...], float] = {}
        self._joint_envelopes: dict[tuple[int, ...], JointEnvelope] = {}

    @property
    def is_smooth(self) -> bool:
        """Whether the transform has no narrow peaks along its lines, so that it is worth interpolating."""
        return not any(c.step or c.amounts.any() or c.structure.narrow_sizes for c in self.coordinates)

    @cached_property
    def _switchovers(self) -> list[Switchover]:
        return [period for period in self.engine.schedule.periods if isinstance(period, Switchover)]

    @cached_property
    def _cycle_time(self) -> Envelope:
        """Its peaks are the frequencies in time at which the jobs and switch-overs of all queues keep step."""
        content, periods = self.transient.content, len(self.engine.schedule.periods)
        return Envelope(Unshifted(AtEpoch(self.engine, 0 * content.rows - 1, 1, "time", 0, periods)))

    def _mean_cycles(self, time: float) -> MeanCycles:
        """Those that serve a time. Times within a factor of 8 share them."""
        frequency = 8.0 ** -math.floor(math.log(time / _LONGEST_SHARE, 8))
        if frequency not in self._cycles:
            self._cycles[frequency] = MeanCycles(self.transient, frequency)
        return self._cycles[frequency]

    @cached_property
    def _most_repeats(self) -> int:
        """How often a pattern may repeat within one cycle: if the vector is served more than once, with each visit."""
        if sum(len(coordinate.structure.services) for coordinate in self.coordinates) < 2:
            return 1
        return sum(isinstance(period, Service) for period in self.engine.schedule.periods)

    def _harmonics(self, cycle: float, count: float, state: LineState, repeats: int = 1) -> Floats:
        """Those of a cycle beyond the nodes, unless the switch-overs have blurred them in `count` cycles.

        If a pattern `repeats` within the cycle, only one in so many harmonics need show.
        """
        first = WATCHED[1] * state.frequency * cycle / (2 * math.pi)
        if first > _HARMONICS * repeats:
            return np.empty(0)
        frequencies = 2 * math.pi / cycle * (math.ceil(first) + np.arange(max(_HARMONICS, repeats), dtype=float))
        kept = np.ones(len(frequencies))
        for period in self._switchovers:
            moduli = [abs(1 - self.engine.evaluate(law, 1j * frequencies)) for law in period.laws]
            kept *= np.max(moduli, axis=0) if moduli else 1
        return frequencies[kept ** (count * _SHARE_OF_CYCLES) > state.negligible]

    def _of_cycles(self, t: Floats, state: LineState) -> list[Revival]:
        """The harmonics of the cycle of an empty system, and of the mean cycle at each of these times."""
        if not self.transient.is_served:
            return []
        empty = self.transient.empty_cycle
        found = self._harmonics(empty, state.first / empty, state).tolist()
        apart = NEIGHBOURS * state.frequency
        latest = math.inf
        for time in np.unique(t.clip(state.first, state.last)).tolist():
            cycles = self._mean_cycles(time)
            cycle, count = cycles.at(time)
            if abs(2 * math.pi / cycle - latest) > apart / max(_HARMONICS, self._most_repeats):
                latest = 2 * math.pi / cycle
                if len(frequencies := self._harmonics(cycle, count, state, self._most_repeats)):
                    found += frequencies[cycles.coherence(time, frequencies) > state.negligible].tolist()
        distinct = dict(zip(np.round(np.divide(found, apart)).tolist(), found, strict=True)).values()
        # Beyond some number of measurements it costs less to send the nodes there.
        return [Revival(max(found), 1.0)] if len(distinct) > _MOST_MEASURED else list(map(Revival, distinct))

    def _amplitude(self, row: int, speed: float, frequency: float, t: Floats, negligible: float) -> float:
        """Of travelling steps: the part of E exp(-i omega X(t)) that turns like exp(i speed omega t)."""
        key = row, speed, frequency, float(t.min()), float(t.max())
        if key not in self._amplitudes:
            s = 1j * frequency * (np.arange(len(self.coordinates)) == row)
            tol = min(max(negligible / 10, 1e-9), 1e-3)
            times = np.unique(np.geomspace(t.min(), t.max(), _PAIR_TIMES))
            found = self._transform(s, times, Tolerance(tol, floor=tol, relative=0.1), frequency * speed)
            self._amplitudes[key] = float(np.fmin(found.size + found.error, 1).max())
        return self._amplitudes[key]

    def _peaks(self, coordinate: Coordinate, speed: float, lowest: float, highest: float) -> list[float]:
        """Frequencies in x at which its own jobs, or the lengths of the periods before its visit, keep step."""
        peaks = [envelope.frequencies(lowest, highest, _MOST_PAIRS // 2) for envelope in coordinate.envelopes]
        peaks.append(self._cycle_time.frequencies(lowest * speed, highest * speed, _MOST_PAIRS // 2) / speed)
        return np.unique(np.concatenate(peaks)).tolist()

    def _pairs(self, row: int, function: str, t: Floats, state: LineState, in_time: bool) -> list[Revival]:
        """The travelling steps of one coordinate beyond a band in time or in x, with their sizes."""
        coordinate = self.coordinates[row]
        if coordinate.is_count or not (self.engine.may_oscillate or coordinate.envelopes):
            return []
        # The oscillation of a tail is that of its density over omega, and a density is at most about 1 / a job.
        job = min((size for size in coordinate.structure.narrow_sizes if size > 0), default=coordinate.scale / 10)
        found = []
        for speed in coordinate.speeds:
            unit = speed if in_time else 1.0
            low, high = np.multiply(WATCHED, state.frequency / unit)
            beyond = self._peaks(coordinate, speed, high, 1e3 / (job * state.negligible))
            # What is as strong within the watched band shows in the truncation error, and there only near the point.
            watched = [(low + high) / 2, *self._peaks(coordinate, speed, low, high)] if beyond else []
            seen = max((self._amplitude(row, speed, omega, t, state.negligible) for omega in watched), default=0)
            for frequency in beyond:
                share = min(5 / (frequency * job), 1) if function == "sf" else 1
                amplitude = self._amplitude(row, speed, frequency, t, state.negligible)
                if amplitude > _RISE * seen and share * amplitude > state.negligible:
                    found.append(Revival(frequency * unit, share * amplitude))
        return found

    def _joint_envelope(self, rows: Sequence[int]) -> JointEnvelope:
        """Of the coordinates that are inverted."""
        if (key := tuple(rows)) not in self._joint_envelopes:
            structures = {row: self.coordinates[row].structure for row in rows}
            self._joint_envelopes[key] = JointEnvelope(self.transient.content, structures)
        return self._joint_envelopes[key]

    def peaks(self, rows: Sequence[int]) -> list[Peaks]:
        """Of the spectrum of these coordinates and time. Along the axis of time they may have any width."""
        return [
            Peaks(np.vstack([frequencies, 0 * frequencies[0]]), np.append(widths, np.inf))
            for frequencies, widths in self._joint_envelope(rows).peaks()
        ]

    def along(self, row: int, rows: Sequence[int], function: str, t: Floats) -> Revivals | None:
        """For the axis of one of the coordinates `rows`, at these times."""
        joint = self._joint_envelope(rows)
        coordinate = self.coordinates[row]

        def revivals(state: LineState) -> list[Revival]:
            # Only the work that has arrived can blur the steps. That is less than x if there was work at the start.
            arrived = max(state.first - coordinate.amounts.sum(), state.first / 1000)
            blurred = state._replace(first=arrived)
            steps = [
                found for each in coordinate.envelopes for found in each.revivals(function == "sf", False, blurred)
            ]
            steps += joint.revivals(rows.index(row), function == "sf", blurred)
            return steps + self._pairs(row, function, t, state, in_time=False)

        return revivals if self.engine.may_oscillate or coordinate.envelopes or joint.may_hide_peaks else None

    def in_time(self, rows: Sequence[int] | np.ndarray, function: str, t: Floats) -> Revivals:
        """For the axis of the times t, when these coordinates are inverted too."""

        def revivals(state: LineState) -> list[Revival]:
            found = self._of_cycles(t, state)
            if self.engine.may_oscillate and self.transient.is_served:
                lowest = WATCHED[1] * state.frequency
                peaks = self._cycle_time.frequencies(lowest, lowest / state.negligible, _HARMONICS)
                found += map(Revival, peaks.tolist())
            ends = np.array([state.first, state.last])
            return found + [pair for row in rows for pair in self._pairs(row, function, ends, state, in_time=True)]

        return revivals

    def of_transform(self, s: Numbers, t: Floats) -> Revivals:
        """For the axis of time in E exp(-s.X(t)), which also turns with the service and with the mean input."""
        others = self.in_time([], "sf", t)
        visits = (period for period in self.engine.schedule.periods if isinstance(period, Service))
        turns = {abs(part.imag) * visit.speed for visit in visits for part in s.tolist()}

        def revivals(state: LineState) -> list[Revival]:
            # Any frequency up to that of the service may occur, so the nodes have to reach it.
            return [*others(state), *(Revival(turn, 1.0) for turn in turns if turn > WATCHED[1] * state.frequency)]

        return revivals
