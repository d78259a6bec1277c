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
from lst_polling.engine.means import mean_slopes
from lst_polling.engine.schedule import Service, Switchover
from lst_polling.model.laws import Law
from lst_polling.model.numerics.lattice import lattice_step
from lst_polling.quantities.quantity import AtEpoch
from lst_polling.quantities.structure import Structure, with_rows
from lst_polling.quantities.transient.cycles import MeanCycles
from lst_polling.quantities.transient.transform import Transient

Revivals = Callable[[LineState], Sequence[Revival]]

_HARMONICS = 3
"""So many harmonics of the cycle beyond the nodes are measured, unless the nodes reach as many. Then one of them lies
in the band from which the truncation error is estimated, and the higher ones are weaker."""
_SHARE_OF_CYCLES = 1 / 4
"""Only this share of the cycles counts as blurring, since some paths have fewer and longer ones."""
_MOST_MEASURED = 12
_MOST_PAIRS = 6
"""At most so many pairs of frequencies are measured for one coordinate and speed."""
_RISE = 2
"""A pair counts as a revival if it is this many times as strong as any that the nodes have seen."""
_PAIR_TIMES = 5
"""They are measured at so many times between the first and the last."""


class _Unshifted(Structure):
    """A transient is inverted from 0, and has no steady state from which to find an offset."""

    offset = 0.0


class Coordinate:
    """What is known of one coordinate of a transient before any inversion."""

    def __init__(self, transient: Transient, row: int) -> None:
        self.structure = _Unshifted(with_rows(transient.content, row))
        self.steady = Structure(with_rows(transient.steady_state, row)) if transient.steady_state else None
        self.amounts = transient.unserved[transient.content.rows == row]
        self.is_count = transient.content.kind == "count"
        self.speeds = sorted({visit.speed for visit in self.structure.services if transient.is_served})

    @cached_property
    def step(self) -> float | None:
        """Of a lattice that holds its jobs and its initial work."""
        steps = [structure.step for structure in (self.structure, self.steady) if structure]
        return lattice_step(np.append(steps, self.amounts)) if all(steps) else None  # type: ignore[arg-type]

    @cached_property
    def _own_scale(self) -> float:
        """A typical value in the long run, right to some decades."""
        quantity = self.structure.quantity
        return 1 + self.structure.arrival_rate / quantity.engine.cycle_rate if self.is_count else 1 / quantity.unit

    @cached_property
    def scale(self) -> float:
        """A typical value with the given work."""
        return self._own_scale + (0.0 if self.is_count else float(self.amounts.sum()))

    @cached_property
    def finest_scale(self) -> float:
        """That on which its density can vary near 0: of the least jobs, or of the fluid in a switch-over."""
        structures = list(filter(None, (self.structure, self.steady)))
        jobs = [law.moment(1) * scale for one in structures for law, scale in one.jumps if isinstance(law, Law)]
        flows = [
            one.drift * period.mean()
            for one in structures
            for period in one.quantity.schedule.periods
            if isinstance(period, Switchover)
        ]
        return min(size for size in (self._own_scale, *jobs, *flows) if size > 0)

    @cached_property
    def _inflow(self) -> float:
        """The mean rate of its input, if all its sources flow."""
        slopes = mean_slopes(self.structure.quantity.schedule)
        return sum(rate for k in self.structure.feeders for slot, rate in slopes[k] if slot in self.structure.scales)

    def arrived(self, t: Floats) -> Floats:
        """Its mean input in a cycle, or by these times if that is less. A moment is small if it is far below this."""
        cycle = 1 / self.structure.quantity.engine.cycle_rate
        return self._inflow * np.minimum(t, cycle) if self._inflow else np.full(t.shape, self._own_scale)

    def scale_by(self, time: float) -> float:
        """A typical value up to a time, before which it may be far from its steady state."""
        if self.steady or not self._inflow:
            return self.scale
        job = 1.0 if self.is_count else self.structure.largest_job
        return min(self.scale, float(self.amounts.sum()) + job + self._inflow * time)

    @property
    def edge(self) -> float:
        """The least decay rate of its own jobs; 0 if one is heavy or not known."""
        rates = [jump.function.decay_rate() / jump.scale for jump in self.structure.jumps]
        return float(np.nan_to_num(rates, nan=0, posinf=np.inf).min(initial=np.inf))

    @property
    def is_light(self) -> bool:
        """Whether its transform exists a little to the left of 0."""
        return self.edge > 0 and not (self.steady and self.steady.quantity.schedule.not_analytic)

    def low(self, t: Floats) -> Floats:
        """The least value: the unserved work, less all that the server can have done since."""
        if any(visit.variance for visit in self.structure.services):
            return np.where(t > 0, 0.0, self.amounts.sum())
        return np.maximum(self.amounts.sum() - max(self.speeds, default=0.0) * t, 0.0)

    @cached_property
    def envelopes(self) -> list[Envelope]:
        return [
            Envelope(structure) for structure in (self.structure, self.steady) if structure and structure.may_oscillate
        ]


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
        return Envelope(_Unshifted(AtEpoch(self.engine, 0 * content.rows - 1, 1, "time", 0, periods)))

    @cached_property
    def _cycles(self) -> MeanCycles:
        return MeanCycles(self.transient)

    def _harmonics(self, cycle: float, count: float, state: LineState) -> Floats:
        """Those of a cycle beyond the nodes, unless the switch-overs have blurred them in `count` cycles."""
        first = WATCHED[1] * state.frequency * cycle / (2 * math.pi)
        if first > _HARMONICS:
            return np.empty(0)
        frequencies = 2 * math.pi / cycle * (math.ceil(first) + np.arange(_HARMONICS, dtype=float))
        kept = np.ones(_HARMONICS)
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
            cycle, count = self._cycles.at(time)
            if abs(2 * math.pi / cycle - latest) > apart / _HARMONICS:
                latest = 2 * math.pi / cycle
                if len(frequencies := self._harmonics(cycle, count, state)):
                    found += frequencies[self._cycles.coherence(time, frequencies) > state.negligible].tolist()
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
