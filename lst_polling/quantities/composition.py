"""What a quantity with one coordinate is a sum of: the jumps and the fluid of its input, and switch-overs."""

import math
from functools import cached_property
from typing import NamedTuple

from lst_polling.engine.periods.period import Period
from lst_polling.engine.periods.service import Service
from lst_polling.engine.sources import Identity
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.inputs import Subordinator
from lst_polling.model.laws import Law
from lst_polling.quantities.quantity import Quantity


class Jump(NamedTuple):
    """A law or process, and the factor by which its jumps enter the quantity."""

    function: Bernstein
    scale: float


def typical_jump(function: Bernstein) -> float:
    first, second = function.moment(1), function.moment(2)
    if isinstance(function, Law):
        return math.sqrt(second) if second < math.inf else first
    return second / first if first and second < math.inf else first / function.at_infinity()


class Composition:
    """As it stands, of the work in some slots."""

    _own_time = 0.0
    """The factor by which time itself enters it, as it does if it is no content but a time."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity
        self.may_oscillate = quantity.engine.may_oscillate
        """Whether its spectrum may come back after it has fallen."""
        self.scales = self._scales()
        """The slots whose input it is a sum of, and the factor by which that enters."""
        self.feeders = sorted({k for slot in self.scales for k in quantity.schedule.feeders(slot)})
        """The sources that bring those slots anything."""
        self.jumps = self._jumps()
        """The laws and processes of that input."""
        self.drift = sum(f.drift() * scale for f, scale in self.jumps if isinstance(f, Subordinator))
        self._per_time = self._own_time or self.drift
        """What a unit of time in a switch-over adds to it for certain."""

    def _scales(self) -> dict[int, float]:
        return {slot: 1.0 for slot, row in enumerate(self.quantity.rows.tolist()) if row >= 0}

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

    @cached_property
    def _periods(self) -> list[Period]:
        """The periods that shape it: those that change its slots, and the switch-overs."""
        return [period for period in self.quantity.schedule.periods if period.slot < 0 or period.slot in self.scales]

    @cached_property
    def services(self) -> list[Service]:
        """The visits among those."""
        periods = set(self._periods)
        return [visit for visit in self.quantity.schedule.visits if visit in periods]

    @cached_property
    def _times(self) -> list[Jump]:
        """The laws of the switch-overs, as far as their lengths enter the quantity directly."""
        scale = self._per_time
        return [Jump(law, scale) for period in self._periods for law in period.laws] if scale else []

    @cached_property
    def arrival_rate(self) -> float:
        """The sum of the rates of its input streams; a process counts with its flow over a typical value."""
        sources = (self.quantity.schedule.sources[k] for k in self.feeders)
        return sum(
            source.rate if isinstance(source.parts[0].function, Law) else 10 * self.quantity.engine.cycle_rate
            for source in sources
        )

    @cached_property
    def narrow_jumps(self) -> list[Jump]:
        """The jumps in it whose spectrum may revive."""
        return [jump for jump in self.jumps + self._times if jump[0].may_oscillate()] if self.may_oscillate else []

    @cached_property
    def narrow_sizes(self) -> list[float]:
        """The typical sizes of those jumps, and of the batches whose sizes have steps."""
        if not self.may_oscillate:
            return []
        sizes = [scale * typical_jump(function) for function, scale in self.narrow_jumps]
        for source in map(self.quantity.schedule.sources.__getitem__, self.feeders):
            if source.batch and source.batch.may_oscillate():
                jobs = math.sqrt(source.batch.moment(2) + source.batch.moment(1))
                means = (f.moment(1) * self.scales.get(slot, 0) * w for f, reads in source.parts for slot, w in reads)
                sizes.append(jobs * sum(means))
        return sizes
