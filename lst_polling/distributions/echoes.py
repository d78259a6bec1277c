"""Ripples that reach a quantity through time: from jobs that were served before, and from lumpy switch-overs.

An input that is nearly a steady flow adds nearly a multiple of some periods' lengths, and shows their lumps.
A noisy one wipes them out.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inversion.problem import Floats
from lst_polling.distributions.carriers import Carrier, carriers
from lst_polling.distributions.peaks import Peaks, is_narrow, spectrum, summits
from lst_polling.engine.means import MeanMap
from lst_polling.engine.schedule import Service, Switchover
from lst_polling.model.disciplines import Gated
from lst_polling.model.laws import Law
from lst_polling.quantities.structure import Structure

_JUMPS = 40
"""Within so many of a carrier's jumps, the first nodes of an inversion see every ripple that its noise leaves."""
_OVERTONES = np.array([[1], [2], [4], [8]])
"""Earlier cycles add finer lumps to those of a law with atoms, at frequencies that are not worked out."""


class _Comb(NamedTuple):
    """Where the spectrum of the switch-overs' sum revives, its heights there, and how far it can exceed its mean."""

    frequencies: Floats = np.empty(0)
    heights: Floats = np.empty(0)
    reach: float = 0.0


def _comb(lumpy: Counter[tuple[Law, ...]]) -> _Comb:
    """Of so many switch-overs with each choice of laws."""
    counts = np.array(list(lumpy.values()))
    first, second = (np.array([np.mean([law.moment(k) for law in laws]) for laws in lumpy]) for k in (1, 2))
    variances = (second - first**2).clip(0)
    if not 0 < (spread := math.sqrt(np.median(variances))) < math.inf:
        return _Comb()
    moduli = [abs(np.mean([spectrum(law, spread) for law in laws], axis=0)) for laws in lumpy]
    typical = np.exp(np.average(np.log(np.add(moduli, 1e-300)), axis=0, weights=counts))
    if np.median(typical) ** counts.sum() > 0.01:  # it has no gap in which the series could seem to have converged
        return _Comb()
    places, heights = summits(typical, typical)
    # A quantity may span only some of them.
    return _Comb(places / spread, heights ** (counts.sum() / 4), 10 * math.sqrt(counts @ variances))


@dataclass(frozen=True, eq=False)
class Echoes:
    structure: Structure

    @cached_property
    def _is_time(self) -> bool:
        return self.structure.quantity.kind == "time"

    @cached_property
    def _carriers(self) -> list[Carrier]:
        return carriers(self.structure)

    @cached_property
    def _onset(self) -> float:
        if (kind := self.structure.quantity.kind) != "work":
            return _JUMPS * (kind == "count")
        sizes = [curve.moment(1) * scale if isinstance(curve, Law) else 0.0 for curve, scale in self.structure.jumps]
        return _JUMPS * min(sizes, default=math.inf)

    def may_reach(self, x: float) -> bool:
        return x > self._onset and self.frequencies.size > 0

    @cached_property
    def _weights(self) -> tuple[list[float], float]:
        """The most that serving a unit of each slot adds to work or a count, and a unit of switch-over time."""
        quantity = self.structure.quantity
        means, observed = MeanMap(quantity.schedule), (quantity.rows >= 0).astype(float).tolist()
        contents, times = zip(*(means.weights(observed, epoch) for epoch in quantity.epochs()[:4]), strict=True)
        return np.max(contents, axis=0).tolist(), max(times)

    @cached_property
    def _flows_and_grains(self) -> Floats:
        return np.reshape([(carrier.flow, carrier.grain) for carrier in self._carriers], (-1, 2)).T

    def _steady_loads(self, length: float) -> list[float]:
        """Of the carriers of a time that bring many jumps within this length."""
        flows, grains = self._flows_and_grains
        return list(flows[flows * length > np.pi * grains].tolist())

    def _scales(self, rate: float, law: Law, reads: tuple[tuple[int, float], ...]) -> Iterator[float]:
        """The factors by which a job enters through the input that arrives while it is served."""
        if self._is_time:
            direct = sum(self.structure.scales.get(slot, 0) * share for slot, share in reads)
            if loads := self._steady_loads(direct * law.moment(1)):
                yield from (direct * min(loads), direct * sum(loads))
            return
        yield (scale := sum(self._weights[0][slot] * share for slot, share in reads))
        # That counts the job's busy period, but the like jobs in it are lumps themselves.
        yield scale * (1 - rate * law.moment(1) / self._exhaustive_speeds.get(reads[0][0], math.inf))

    @cached_property
    def _exhaustive_speeds(self) -> dict[int, float]:
        """For the slots whose visits may serve busy periods."""
        visits = (period for period in self.structure.quantity.schedule.periods if isinstance(period, Service))
        return {visit.slot: visit.speed for visit in visits if not isinstance(visit.discipline, Gated)}

    @cached_property
    def _jobs(self) -> list[Peaks]:
        parts = ((rate, *part) for rate, parts, _ in self.structure.quantity.schedule.sources for part in parts)
        narrow = ((rate, law, reads) for rate, law, reads in parts if isinstance(law, Law) and is_narrow(law))
        jumps = dict.fromkeys((law, scale) for rate, law, reads in narrow for scale in self._scales(rate, law, reads))
        if not jumps:
            return []
        grain = self._flows_and_grains[1].min(initial=math.inf)
        return [Peaks.of(law, scale) for law, scale in jumps if scale * law.moment(1) > np.pi * grain]

    @cached_property
    def _switchovers(self) -> _Comb:
        """In the units of the quantity."""
        quantity = self.structure.quantity
        periods = [period for period in quantity.schedule.periods if isinstance(period, Switchover)]
        choices: list[Any] = [period.laws for period in periods if period.laws]
        lumpy = [laws for laws in choices if len(laws[0].atoms()[0]) > 1 or (laws[1:] and any(map(is_narrow, laws)))]
        if len(lumpy) < 10 or not (comb := _comb(Counter(lumpy))).frequencies.size:
            return _Comb()
        cycle = 1 / quantity.engine.unit
        if self._is_time:
            away = sum(max([period.duration, *(law.moment(1) for law in period.laws)]) for period in periods)
            stretch = 1 / max(1 - sum(self._steady_loads(cycle)), min(away / cycle, 1))
            steady = any(carrier.is_steady(comb.frequencies[:1]) for carrier in self._carriers)
            return comb._replace(reach=(comb.reach + away) * (stretch if steady else 1))
        scale = self._weights[1]
        return _Comb(comb.frequencies / scale, comb.heights, 4 * scale * (cycle + comb.reach)) if scale else _Comb()

    @cached_property
    def frequencies(self) -> Floats:
        """The first row has those of the laws, and the others their overtones."""
        return _OVERTONES * np.concatenate([self._switchovers.frequencies, *(p.frequencies for p in self._jobs)])

    @cached_property
    def leading(self) -> NDArray[np.bool_]:
        """Each law's first strong frequency. Nodes that resolve it notice by themselves whether more follow."""
        groups = [self._switchovers.heights, *(peaks.heights for peaks in self._jobs)]
        strong = (heights >= 0.9 * heights.max(initial=0) for heights in groups)
        return np.concatenate([chosen & (chosen.cumsum() == 1) for chosen in strong]) & (_OVERTONES == 1)

    @cached_property
    def _noise(self) -> Floats:
        """At each frequency: the powers of e by which a ripple is damped, per unit of the quantity."""
        frequencies, quietest = self.frequencies, np.full(self.frequencies.shape, np.inf)
        noises = [carrier.noise(frequencies) for carrier in self._carriers]
        for carrier, noise in zip(self._carriers, noises, strict=True):
            own = noise if self._is_time else noise / carrier.flow
            quietest = np.where(carrier.is_steady(frequencies), np.minimum(quietest, own), quietest)
        if self._is_time:  # switch-overs are a part of it and need no carrier, and all input blurs them
            comb = np.s_[: 1 if self._carriers else None, : len(self._switchovers.frequencies)]
            quietest[comb] = sum(noises, 0 * frequencies)[comb]
        return quietest

    def sizes(self, x: float) -> Floats:
        """Of the ripples from x on, beside the function's own."""
        comb, x = self._switchovers, max(x, self._onset)
        sizes = np.concatenate([comb.heights * (x < comb.reach), *(peaks.sizes(x) for peaks in self._jobs)])
        sharp = np.concatenate([comb.heights, *(peaks.heights for peaks in self._jobs)]) > 0.99
        return sizes * (sharp | (_OVERTONES == 1)) * np.exp(-self._noise * x / 2)
