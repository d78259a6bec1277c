"""What the model reveals about a distribution before any inversion: its support, atoms and lattice."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats
from inversion.methods.lattice import PRECISION
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import Period, Schedule, Service, Switchover
from lst_polling.engine.sources import Identity
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.custom import CustomLaw, CustomProcess
from lst_polling.model.inputs import Fluid, Subordinator
from lst_polling.model.laws import Law
from lst_polling.numerics.lattice import lattice_step
from lst_polling.quantities.average import Average
from lst_polling.quantities.quantity import AtEpoch, Quantity
from lst_polling.quantities.waits import Wait, Window

_NO_LEVEL = 1e-25
"""A smaller level, on the quantity's own scale, is 0: the surrogates have parameters of 1e-30 that stand for that."""
_SAME_LEVEL = 1e-12
"""Two levels that are this close, relatively, differ by the rounding of their products alone."""


class Jump(NamedTuple):
    """A law or process, and the factor by which its jumps enter the quantity."""

    function: Bernstein
    scale: float


def _is_infinitely_active(function: Bernstein) -> bool:
    return isinstance(function, Subordinator) and not function.drift() and function.at_infinity() == math.inf


def _can_be_marked(function: Bernstein) -> bool:
    """Whether a schedule can count its jumps. Only a user's law with an atom at 0, or process with few jumps, fails."""
    return function.at_infinity() == (1 if isinstance(function, Law) else math.inf)


def _typical_jump(function: Bernstein) -> float:
    first, second = function.moment(1), function.moment(2)
    if isinstance(function, Law):
        return math.sqrt(second) if second < math.inf else first
    return second / first if first and second < math.inf else first / function.at_infinity()


def _level(epoch: AtEpoch, schedule: Schedule, sign: int = 1) -> float:
    """The value of a quantity in a surrogate that has no randomness; inf if it is not defined there."""
    s = sign * epoch.unit
    level = -epoch.on(schedule).products(np.array([[s + 0j]]), Effort()).value[0, 0].real / s
    return math.inf if math.isnan(level) else float(level) if level * epoch.unit > _NO_LEVEL else 0.0


class Structure:
    """Of a quantity with one coordinate."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity
        self.may_oscillate = quantity.engine.may_oscillate
        """Whether its spectrum may come back after it has fallen."""
        self.scales = self._scales()
        """The slots whose input it is a sum of, and the factor by which that enters."""
        self.feeders = sorted({k for slot in self.scales for k in quantity.schedule.feeders(slot)})
        """The sources that bring those slots anything."""
        self.jumps = self._jumps() if quantity.kind != "count" else []
        """The laws and processes of that input."""
        self.drift = sum(f.drift() * scale for f, scale in self.jumps if isinstance(f, Subordinator))

    @cached_property
    def _periods(self) -> list[Period]:
        """The periods that enter it: all, except in a time that is a plain sum of jobs and switch-overs."""
        quantity, schedule = self.quantity, self.quantity.schedule
        if not (isinstance(quantity, AtEpoch) and quantity.timed):
            return schedule.periods
        timed = schedule.before(quantity.start, quantity.timed)
        visits = [period for period in timed if isinstance(period, Service)]
        is_whole = all(not visit.splits_jobs() and not visit.variance for visit in visits)
        return timed if is_whole and not schedule.has_processes else schedule.periods

    @cached_property
    def services(self) -> list[Service]:
        """The visits that shape it."""
        visits = [period for period in self._periods if isinstance(period, Service)]
        return visits if self.quantity.kind == "time" else [visit for visit in visits if visit.slot in self.scales]

    def _scales(self) -> dict[int, float]:
        quantity = self.quantity
        if quantity.kind != "time":
            return {slot: 1.0 for slot, row in enumerate(quantity.rows.tolist()) if row >= 0}
        arriving = {slots[0]: slots[-1] for slots in quantity.schedule.holds.values()}
        return {arriving[visit.slot]: 1 / visit.speed for visit in self.services}

    def _jumps(self) -> list[Jump]:
        jumps = []
        for k in self.feeders:
            for function, reads in self.quantity.schedule.sources[k].parts:
                if isinstance(function, Identity) or not function.moment(1) > 0:
                    continue
                shares = [self.scales[slot] * weight for slot, weight in reads if slot in self.scales]
                if len(shares) > 1 and isinstance(function, Law):  # a split job arrives whole, and leaves in shares
                    shares.append(sum(shares))
                jumps += [Jump(function, share) for share in shares if share > 0]
        return jumps

    def _epochs(self) -> list[AtEpoch]:
        quantity = self.quantity
        if isinstance(quantity, Wait):  # the least wait is from a global gate to the visit
            start = quantity.before[0].start
            return [AtEpoch(quantity.engine, quantity.rows, 1, "time", start, timed=start)] if quantity.after else []
        if isinstance(quantity, Average):
            return [quantity.at_epoch(position) for position in quantity.epochs()]
        assert isinstance(quantity, AtEpoch)
        return [quantity]

    def _least(self, constant_only: bool) -> float:
        if not (self.quantity.kind == "time" or self.drift) or not self._epochs() or self.quantity.schedule.is_limit:
            return 0.0
        schedule = surrogates.least(self.quantity.schedule, constant_only)
        return min(_level(epoch, schedule) for epoch in self._epochs())

    @cached_property
    def offset(self) -> float:
        """The part of the lower bound that constant periods cause; only that can be taken out with no lost digits."""
        return self._least(constant_only=True)

    @cached_property
    def low(self) -> float:
        """The least value."""
        is_delayed = any(isinstance(law, Law) and law.support()[0] for law, _ in self._times)
        low = self._least(constant_only=False) if is_delayed else self.offset
        if isinstance(self.quantity, Wait) and self.quantity.with_service:
            low += min(law.support()[0] * scale for law, scale in self._own_jobs if isinstance(law, Law))
        return low

    @property
    def _own_jobs(self) -> list[Jump]:
        """Of a wait: the service times at its queue."""
        wait = self.quantity
        assert isinstance(wait, Wait)
        return [Jump(law, 1 / wait.speed) for _, law in wait.schedule.job_laws(wait.queue)]

    @property
    def has_service_atoms(self) -> bool:
        """Whether it is a delay that consists of discrete services alone, whenever the job finds the system empty."""
        wait = self.quantity
        if not (isinstance(wait, Wait) and wait.schedule.is_limit):
            return False
        has_services = wait.with_service or any(source.batch for source in wait.sources)
        return has_services and any(law.is_discrete() for law, _ in self._own_jobs)

    @cached_property
    def high(self) -> float:
        """The greatest value."""
        quantity = self.quantity
        if quantity.kind == "count" or quantity.schedule.latency:  # it may never receive anything
            values = quantity.evaluate(np.array([[quantity.unit + 0j]]), Effort())
            if abs(values.complement[0]) <= values.error[0]:
                return 0.0
        if quantity.kind == "count" or isinstance(quantity, Wait):
            return math.inf
        if any(not isinstance(function, Fluid) for function, _ in self.jumps):
            if not isinstance(quantity, AtEpoch):
                return math.inf
            last = quantity.schedule.periods[quantity.start - 1]
            follows_switchover = isinstance(last, Switchover) and last.takes_time()
            if follows_switchover and not quantity.schedule.latency and not quantity.timed:
                return math.inf
        brownian = (visit.variance and quantity.schedule.feeders(visit.slot) for visit in self.services)
        if isinstance(quantity, Average) and any(brownian):  # within a visit, a Brownian part has no bound
            return math.inf
        schedule = surrogates.most(quantity.schedule)
        high = max(_level(epoch, schedule, sign=-1) for epoch in self._epochs())
        return self.low if high <= self.low * (1 + _SAME_LEVEL) else high

    def levels(self, epochs: list[int] | None = None) -> Floats | None:
        """If the path is the same in every cycle: its value at each of these epochs, by default its own."""
        if self.quantity.kind == "count" or self.high == math.inf:
            return None
        schedule = self.quantity.schedule
        contents = self._epochs()
        if epochs is not None:
            contents = [replace(contents[0], start=epoch) for epoch in epochs]
        least, most = surrogates.least(schedule), surrogates.most(schedule)
        low, high = np.array([(_level(at, least), _level(at, most, sign=-1)) for at in contents]).T
        return low if np.all(high <= low * (1 + _SAME_LEVEL)) else None

    @cached_property
    def _switchovers(self) -> list[Switchover]:
        if self.quantity.schedule.is_limit:
            return []
        return [period for period in self._periods if isinstance(period, Switchover)]

    @cached_property
    def _times(self) -> list[Jump]:
        """The laws of the switch-overs, as far as their lengths enter the quantity directly."""
        scale = 1.0 if self.quantity.kind == "time" else self.drift
        return [Jump(law, scale) for period in self._switchovers for law in period.laws] if scale else []

    @cached_property
    def keeps_lattice(self) -> bool:
        """Whether it is a sum of whole jumps."""
        emptied = isinstance(self.quantity, AtEpoch) and self.quantity.kind == "work"  # nothing Brownian is left then
        whole = (not visit.splits_jobs() and (emptied or not visit.variance) for visit in self.services)
        return (
            not self.drift and all(whole) and not any(p.splits_jobs() for p in self._periods if p.slot in self.scales)
        )

    def _step(self, jumps: list[Jump], with_delays: bool = False) -> float | None:
        """Of the lattice that holds the atoms and the ends of these laws."""
        corners = [(function.corners(), scale) for function, scale in jumps if isinstance(function, Law)]
        values = [np.asarray(ends) * scale for ends, scale in corners if ends is not None]
        if len(values) < len(corners):
            return None
        if with_delays:
            values.append(np.array([period.duration * (self.drift or 1) for period in self._switchovers]))
        return lattice_step(np.concatenate(values)) if values else None

    def _common_step(self) -> float | None:
        jumps = self.jumps + self._times
        if not (all(function.is_discrete() for function, _ in jumps) and self.keeps_lattice):
            return None
        return self._step(jumps)

    @cached_property
    def step(self) -> float | None:
        """If all its jumps are on a lattice, which starts at `offset`: the step. A wait has `wait_lattice` instead."""
        if self.quantity.kind == "count":
            return 1.0
        return None if isinstance(self.quantity, Wait) or not self.may_oscillate else self._common_step()

    @cached_property
    def wait_lattice(self) -> tuple[float, list[float | None]] | None:
        """Of a wait whose own jobs are on a lattice: the step, and for each of its terms where its lattice starts.

        The start is None if the time in which the customers gather is not on the lattice.
        """
        wait, schedule = self.quantity, self.quantity.schedule
        assert isinstance(wait, Wait)
        own = self._own_jobs
        if not all(law.is_discrete() for law, _ in own) or not (step := self._common_step() or self._step(own)):
            return None
        if schedule.is_limit:
            return (step, [0.0]) if self._common_step() else None

        def start(window: Window) -> float | None:
            timed = schedule.before(*window)
            delay = math.fsum(period.duration for period in timed if isinstance(period, Switchover))
            rest = (delay - self.offset) % step
            return rest if PRECISION * delay < rest < step - PRECISION * delay else 0.0

        starts = [start(window) if self._common_step() else None for window in wait.before + wait.after]
        starts += [0.0] * len(wait.before) * (not wait.after)
        return (step, starts) if 0.0 in starts else None

    @cached_property
    def arrival_rate(self) -> float:
        """The sum of the rates of its input streams; a process counts with its flow over a typical value."""
        sources = (self.quantity.schedule.sources[k] for k in self.feeders)
        return sum(
            source.rate if isinstance(source.parts[0].function, Law) else 10 * self.quantity.engine.cycle_rate
            for source in sources
        )

    @cached_property
    def ramp_rate(self) -> float:
        """On a lattice: how fast it can vary between the lattice points, which is 0 if it has nothing but atoms."""
        quantity, sources = self.quantity, self.quantity.schedule.sources
        if isinstance(quantity, Wait):
            return 2 * sum(sources[k].rate for k in quantity.schedule.homes(quantity.queue))
        if not (isinstance(quantity, Average) and quantity.kind == "work" and self.services):
            return 0.0
        return 2 * self.arrival_rate / min(visit.speed for visit in self.services)

    @property
    def is_atomic(self) -> bool:
        """Whether all its mass is on the points of its lattice."""
        return bool(self.step) and not self.ramp_rate

    @cached_property
    def narrow_jumps(self) -> list[Jump]:
        """The jumps in it whose spectrum may revive."""
        return [jump for jump in self.jumps + self._times if jump[0].may_oscillate()] if self.may_oscillate else []

    @cached_property
    def narrow_sizes(self) -> list[float]:
        """The typical sizes of those jumps, and of the batches whose sizes have steps."""
        if not self.may_oscillate:
            return []
        sizes = [scale * _typical_jump(function) for function, scale in self.narrow_jumps]
        for source in map(self.quantity.schedule.sources.__getitem__, self.feeders):
            if source.batch and source.batch.may_oscillate():
                jobs = math.sqrt(source.batch.moment(2) + source.batch.moment(1))
                means = (f.moment(1) * self.scales.get(slot, 0) * w for f, reads in source.parts for slot, w in reads)
                sizes.append(jobs * sum(means))
        return sizes

    @cached_property
    def largest_job(self) -> float:
        """The greatest typical size of its jobs, batches and jumps; 0 if it has none."""
        jumps = [scale * _typical_jump(function) for function, scale in self.jumps if not isinstance(function, Fluid)]
        return max([self.step or 0.0, *jumps, *self.narrow_sizes])

    @cached_property
    def _is_smoothed(self) -> bool:
        """Whether a process with infinitely many jumps always adds to it."""
        return not self.quantity.schedule.latency and any(_is_infinitely_active(function) for function, _ in self.jumps)

    @cached_property
    def atomic_step(self) -> float | None:
        """If only some jumps of a workload are discrete: the step of their lattice, which carries its atoms."""
        if not self.may_oscillate:
            return None
        discrete = [jump for jump in self.jumps if jump.function.is_discrete()]
        if self.quantity.kind != "work" or len(discrete) in (0, len(self.jumps)) or self._is_smoothed:
            return None
        can_be_marked = all(_can_be_marked(function) for function, _ in self.jumps if not function.is_discrete())
        return self._step(discrete) if self.keeps_lattice and can_be_marked else None

    @cached_property
    def corner_step(self) -> float | None:
        """The step of a lattice from `offset` on which the laws can put jumps and kinks."""
        delayed = isinstance(self.quantity, Wait) or bool(self.drift and isinstance(self.quantity, Average))
        return self._step(self.jumps + self._times, with_delays=delayed) if delayed or self.may_oscillate else None

    @cached_property
    def has_other_atoms(self) -> bool:
        """Whether it can have atoms above its least value that no generating function covers."""
        quantity = self.quantity
        if self.step or self.atomic_step or isinstance(quantity, Wait):
            return self.has_service_atoms
        if isinstance(quantity, AtEpoch) and quantity.timed:
            timed = quantity.schedule.before(quantity.start, quantity.timed)
            if any(
                isinstance(p, Switchover) and p.laws and not any(law.is_discrete() for law in p.laws) for p in timed
            ):
                return False
        elif self._is_smoothed:
            return False
        return any(function.is_discrete() for function in self._shaping)

    @property
    def _shaping(self) -> list[Bernstein]:
        """The laws and processes whose values can show in it. Fluid turns the length of any period into work."""
        return (
            self.quantity.schedule.functions if self.drift else [function for function, _ in self.jumps + self._times]
        )

    @property
    def hides_atoms(self) -> bool:
        """Whether it can have atoms on no known lattice."""
        return self.has_other_atoms and not (self.corner_step and self.keeps_lattice)

    @cached_property
    def grain(self) -> float:
        """Sums of binned samples crowd on the lattice of those samples, which the binning hides. This is its step."""
        if not (self.quantity.engine.is_binned and self.hides_atoms):
            return 0.0
        return max((function.least_gap() * scale for function, scale in self.jumps + self._times), default=0.0)

    @property
    def has_custom_atoms(self) -> bool:
        """Whether a custom law or process in it has atoms, whose places nobody knows."""
        return any(
            isinstance(function, CustomLaw | CustomProcess) and function.oscillates() for function in self._shaping
        )


def with_rows(quantity: Quantity, kept: int) -> Quantity:
    """One coordinate of a quantity."""
    return replace(quantity, rows=np.where(quantity.rows == kept, 0, -1), dimension=1)
