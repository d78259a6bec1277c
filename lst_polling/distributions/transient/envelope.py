"""The envelope of a transient's transform, in which time is the last axis.

Three things make a transient oscillate faster than the first nodes of an inversion can see.

- Cycles of nearly certain length repeat in time, until their spread has added up to a whole cycle.
- Nearly equal jobs put steps in the work and in the lengths of the periods, as they do in the steady state.
- While a queue is served, those steps travel through (x, t) at the speed of the server. They then show only on the ray
  of the frequencies omega in x and speed times omega in t, and a mean over either axis hides them.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from inversion.arithmetic import TINY, Floats, Numbers
from inversion.methods.line import WATCHED
from inversion.problem import Coverage, Envelope
from lst_polling.distributions.envelope import JointEnvelope, MarginalEnvelope
from lst_polling.distributions.transient.coordinate import Coordinate, unshifted
from lst_polling.quantities.quantity import AtEpoch
from lst_polling.quantities.transient.cycles import MeanCycles
from lst_polling.quantities.transient.transform import Transient

_HARMONICS = 3
"""Once the nodes reach so many harmonics of the cycle, one of them lies in the band of the truncation error."""
_SHARE = 1 / 4
"""A typical path has no job or switch-over that is longer than this share of the time. And only this share of its
cycles counts as blurring, since some paths have fewer and longer ones."""


class TransientEnvelope:
    def __init__(self, transient: Transient, coordinates: list[Coordinate]) -> None:
        self.transient = transient
        self.coordinates = coordinates
        self.engine = transient.content.engine
        self._cycles: dict[float, MeanCycles] = {}
        self._joint_envelopes: dict[tuple[int, ...], JointEnvelope] = {}

    @cached_property
    def _cycle_time(self) -> MarginalEnvelope:
        """Its peaks are the frequencies in time at which the jobs and switch-overs of all queues keep step."""
        content, periods = self.transient.content, len(self.engine.schedule.periods)
        return MarginalEnvelope(unshifted(AtEpoch(self.engine, 0 * content.rows - 1, 1, "time", 0, periods)))

    def _mean_cycles(self, time: float) -> MeanCycles:
        """Those that serve a time. Times within a factor of 8 share them."""
        frequency = 8.0 ** -math.floor(math.log(time * _SHARE, 8))
        if frequency not in self._cycles:
            self._cycles[frequency] = MeanCycles(self.transient, frequency)
        return self._cycles[frequency]

    def _coherence(self, time: float, cycle: float, count: float, points: Floats) -> Floats:
        """The logarithm of what the jobs and the switch-overs of `count` cycles leave of an oscillation with them."""
        (frequencies,) = points
        levels = np.log(self._mean_cycles(time).coherence(time, frequencies) + TINY)
        for period in self.engine.schedule.switchovers:
            if moduli := [abs(1 - self.engine.evaluate(law, 1j * frequencies)) for law in period.laws]:
                levels += count * _SHARE * np.log(np.max(moduli, axis=0) + TINY)
        return np.where(frequencies * cycle > math.pi, levels, math.log(TINY))

    def _of_cycles(self, coverage: Coverage) -> list[Envelope]:
        """Around the first harmonics of the mean cycles between the times, and of the cycle of an empty system."""
        schedule = self.engine.schedule
        first, last = coverage.first[-1], coverage.last[-1]
        cycles, counts = np.array([self._mean_cycles(time).at(time) for time in sorted({first, last})]).T
        # If the vector is served more than once in a cycle, a pattern may repeat with each visit.
        is_revisited = sum(len(coordinate.structure.services) for coordinate in self.coordinates) > 1
        highest = 2 * math.pi * _HARMONICS * (len(schedule.visits) if is_revisited else 1)
        empty = self.transient.empty_cycle
        ranges = [(cycles.max(), cycles.min(), counts[0]), (empty, empty, first / empty)]
        if cycles.min() < 2 * _HARMONICS * empty and empty < 2 * _HARMONICS * cycles.max():  # they overlap
            ranges = [(max(cycles.max(), empty), min(cycles.min(), empty), counts[0])]
        time_axis = np.eye(len(coverage.first))[-1]
        return [
            Envelope.along(time_axis, partial(self._coherence, first, longest, count), 1 / first, reach, is_tight=False)
            for longest, shortest, count in ranges
            if (reach := highest / shortest) > WATCHED[1] * coverage.frequencies[-1]
        ]

    def in_time(self, coverage: Coverage) -> list[Envelope]:
        """Along the axis of time alone."""
        if not self.transient.is_served:
            return []
        time_axis = np.eye(len(coverage.first))[-1]
        steps = self._cycle_time.on_ray(time_axis, coverage.first[-1], 1) if self.engine.may_oscillate else []
        return self._of_cycles(coverage) + steps

    def _of_coordinate(self, coverage: Coverage, axis: int, row: int, x: float, integrations: int) -> list[Envelope]:
        """Its steps: where they stand still, and where they travel."""
        coordinate = self.coordinates[row]
        found = [piece for own in coordinate.envelopes for piece in own.along(coverage, axis, x, integrations)]
        unit = np.eye(len(coverage.first))
        for speed in () if coordinate.is_count else coordinate.speeds:
            ray = unit[axis] + speed * unit[-1]
            found += [piece for own in coordinate.envelopes for piece in own.on_ray(ray, x, integrations)]
            if self.engine.may_oscillate:
                found += self._cycle_time.on_ray(ray / speed, coverage.first[-1], integrations)
        return found

    def of_values(self, rows: Sequence[int], integrations: int, coverage: Coverage) -> list[Envelope]:
        """For a problem whose axes are these coordinates, and then time."""
        if (key := tuple(rows)) not in self._joint_envelopes:
            structures = {row: self.coordinates[row].structure for row in rows}
            self._joint_envelopes[key] = JointEnvelope(self.transient.content, structures)
        # Only the work that has arrived can blur the steps. That is less than x if there was work at the start.
        first = coverage.first[:-1]
        arrived = np.maximum(first - [self.coordinates[row].amounts.sum() for row in rows], first / 1000)
        found = self.in_time(coverage) + self._joint_envelopes[key].off_axes(coverage, arrived, integrations)
        for axis, row in enumerate(rows):
            found += self._of_coordinate(coverage, axis, row, arrived[axis], integrations)
        return found

    def of_transform(self, s: Numbers, coverage: Coverage) -> list[Envelope]:
        """For E exp(-s.X(t)), which also turns with the input and with the service, at any frequency up to that."""
        turn = abs(s.imag).max() * max(visit.speed for visit in self.engine.schedule.visits)
        return self.in_time(coverage) + ([Envelope.flat(np.ones(1), turn, size=1.0)] if turn else [])
