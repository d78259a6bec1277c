"""The lattices on which a quantity has its atoms and kinks, and the atoms that lie on none."""

import math
from functools import cached_property

import numpy as np

from lst_polling.model.bernstein import Bernstein
from lst_polling.model.custom import CustomLaw, CustomProcess
from lst_polling.model.inputs import Fluid, Subordinator
from lst_polling.model.laws import Law
from lst_polling.numerics.lattice import lattice_step
from lst_polling.quantities.composition import Jump, typical_jump
from lst_polling.quantities.support import Support


def _is_infinitely_active(function: Bernstein) -> bool:
    return isinstance(function, Subordinator) and not function.drift() and function.at_infinity() == math.inf


class Lattices(Support):
    _shows_brownian_service = True
    """Whether the Brownian part of a server's speed takes it off the lattice of the jobs."""
    _is_spread_over_time = False
    """Whether it is seen at any time within a switch-over, so that the constant lengths of those give it kinks."""

    @cached_property
    def keeps_lattice(self) -> bool:
        """Whether it is a sum of whole jumps."""
        is_brownian = self._shows_brownian_service and any(visit.variance for visit in self.services)
        return not (self.drift or is_brownian or any(period.splits_jobs() for period in self._periods))

    def _step(self, jumps: list[Jump], with_delays: bool = False) -> float | None:
        """Of the lattice that holds the atoms and the ends of these laws."""
        corners = [(function.corners(), scale) for function, scale in jumps if isinstance(function, Law)]
        values = [np.asarray(ends) * scale for ends, scale in corners if ends is not None]
        if len(values) < len(corners):
            return None
        if with_delays:
            delays = [] if self.quantity.schedule.is_limit else self.quantity.schedule.switchovers
            values.append(np.array([period.duration * (self.drift or 1) for period in delays]))
        return lattice_step(np.concatenate(values)) if values else None

    def _common_step(self) -> float | None:
        jumps = self.jumps + self._times
        if not (all(function.is_discrete() for function, _ in jumps) and self.keeps_lattice):
            return None
        return self._step(jumps)

    @cached_property
    def step(self) -> float | None:
        """If all its jumps are on a lattice, which starts at `offset`: the step."""
        return self._common_step() if self.may_oscillate else None

    @property
    def wait_lattice(self) -> tuple[float, list[float | None]] | None:
        """Of a wait whose own jobs are on a lattice: the step, and for each of its terms where its lattice starts.

        The start is None if the time in which the customers gather is not on the lattice.
        """
        return None

    @property
    def ramp_rate(self) -> float:
        """On a lattice: how fast it can vary between the lattice points, which is 0 if it has nothing but atoms."""
        return 0.0

    @property
    def has_service_atoms(self) -> bool:
        """Whether it is a delay that consists of discrete services alone, whenever the job finds the system empty."""
        return False

    @property
    def is_atomic(self) -> bool:
        """Whether all its mass is on the points of its lattice."""
        return bool(self.step) and not self.ramp_rate

    @cached_property
    def largest_job(self) -> float:
        """The greatest typical size of its jobs, batches and jumps; 0 if it has none."""
        jumps = [scale * typical_jump(function) for function, scale in self.jumps if not isinstance(function, Fluid)]
        return max([self.step or 0.0, *jumps, *self.narrow_sizes])

    @cached_property
    def _is_smoothed(self) -> bool:
        """Whether something without atoms always adds to it, as a process with infinitely many jumps does."""
        return not self.quantity.schedule.latency and any(_is_infinitely_active(function) for function, _ in self.jumps)

    @cached_property
    def atomic_step(self) -> float | None:
        """If only some jumps of a workload are discrete: the step of their lattice, which carries its atoms."""
        if not self.may_oscillate:
            return None
        discrete = [jump for jump in self.jumps if jump.function.is_discrete()]
        if len(discrete) in (0, len(self.jumps)) or self._is_smoothed:
            return None
        return self._step(discrete) if self.keeps_lattice else None

    @cached_property
    def corner_step(self) -> float | None:
        """The step of a lattice from `offset` on which the laws can put jumps and kinks."""
        delayed = self._is_spread_over_time and bool(self._per_time)
        return self._step(self.jumps + self._times, with_delays=delayed) if delayed or self.may_oscillate else None

    @cached_property
    def has_other_atoms(self) -> bool:
        """Whether it can have atoms above its least value that no generating function covers."""
        if self.step or self.atomic_step or self._is_smoothed:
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
