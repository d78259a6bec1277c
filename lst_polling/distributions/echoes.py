"""Ripples that reach a quantity through time: from other queues' jobs, and from lumpy switch-overs.

Where its own input is nearly a steady flow, a quantity is nearly a multiple of some periods' lengths, and shows
their lumps. Elsewhere the noise of that input wipes them out.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from inversion.problem import Floats
from lst_polling.distributions.peaks import Peaks, is_narrow, spectrum, summits
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.disciplines import Gated
from lst_polling.model.laws import Law
from lst_polling.transforms.means import MeanMap
from lst_polling.transforms.schedule import Service, Switchover
from lst_polling.transforms.structure import Structure

_JUMPS = 30
"""Within so many of its own jumps, the first nodes of an inversion see every ripple that their noise leaves."""
_LUMPY = 10
"""With fewer lumpy switch-overs the spectrum has no gap in which the series could seem to have converged."""
_OVERTONES = np.array([[1], [2], [4], [8]])
"""Earlier cycles add finer lumps to those of a law with atoms, at frequencies that are not worked out."""


class _Stream(NamedTuple):
    """An input whose jumps enter the quantity times `scale`."""

    rate: float
    curve: Bernstein
    scale: float

    def cumulant(self, order: int) -> float:
        return float(self.rate * self.curve.moment(order) * self.scale**order)


@dataclass(frozen=True, eq=False)
class Echoes:
    structure: Structure

    @cached_property
    def _carriers(self) -> list[list[_Stream]]:
        """The groups of inputs that flow together. The quietest of them may be all that the quantity consists of."""
        schedule, scales = self.structure.quantity.schedule, self.structure.scales
        groups: dict[int, list[_Stream]] = {}
        for index in sorted({k for slot in scales for k in schedule.feeders(slot)}):
            rate, parts, home = schedule.sources[index]
            shares = ((curve, sum(scales.get(slot, 0) * weight for slot, weight in reads)) for curve, reads in parts)
            streams = (_Stream(rate, curve, share) for curve, share in shares)
            groups.setdefault(-1 if home >= 0 else index, []).extend(s for s in streams if s.cumulant(1) > 0)
        return [group for group in groups.values() if group]

    @cached_property
    def _grain(self) -> float:
        """The size of its own jumps; 0 if it is not known."""
        if self.structure.quantity.kind != "work":
            return float(self.structure.quantity.kind == "count")
        sizes = (sum(s.cumulant(2) for s in group) / sum(s.cumulant(1) for s in group) for group in self._carriers)
        return min((size if size < math.inf else 0.0 for size in sizes), default=math.inf)

    def may_reach(self, x: float) -> bool:
        return x > _JUMPS * self._grain and self.frequencies.size > 0

    @cached_property
    def _weights(self) -> tuple[list[float], float]:
        """The most that a unit of content in each slot adds to the quantity, and a unit of switch-over time."""
        quantity = self.structure.quantity
        if quantity.kind == "time":
            return [], 1.0
        means, observed = MeanMap(quantity.schedule), (quantity.rows >= 0).astype(float).tolist()
        contents, times = zip(*(means.weights(observed, epoch) for epoch in quantity.epochs()[:4]), strict=True)
        return np.max(contents, axis=0).tolist(), max(times)

    @cached_property
    def _jobs(self) -> list[Peaks]:
        """Of the narrow laws that are not among the quantity's own jumps."""
        quantity, jumps = self.structure.quantity, dict[tuple[Law, float], None]()
        parts = ((rate, *part) for rate, parts, _ in quantity.schedule.sources for part in parts)
        for rate, law, reads in parts if quantity.kind != "time" else ():
            if isinstance(law, Law) and reads[0][0] not in self.structure.scales and is_narrow(law) and law.moment(1):
                scale = sum(self._weights[0][slot] * share for slot, share in reads)
                # The weight counts a job's busy period, but the like jobs in that are lumps themselves.
                load = rate * law.moment(1) / self._exhaustive_speeds.get(reads[0][0], math.inf)
                jumps |= dict.fromkeys([(law, scale), (law, scale * (1 - load))])
        return [Peaks.of(law, scale) for law, scale in jumps if scale > 0]

    @cached_property
    def _exhaustive_speeds(self) -> dict[int, float]:
        """For the slots whose visits may serve busy periods."""
        visits = (period for period in self.structure.quantity.schedule.periods if isinstance(period, Service))
        return {visit.slot: visit.speed for visit in visits if not isinstance(visit.discipline, Gated)}

    @cached_property
    def _switchovers(self) -> tuple[Floats, Floats, float]:
        """Where the spectrum of their sum revives, its heights there, and how far that sum reaches."""
        quantity, nothing = self.structure.quantity, (np.empty(0), np.empty(0), 0.0)
        choices: Any = (period.laws for period in quantity.schedule.periods if isinstance(period, Switchover))
        lumpy = Counter(
            laws
            for laws in choices
            if laws and (len(laws[0].atoms()[0]) > 1 or (laws[1:] and any(map(is_narrow, laws))))
        )
        if lumpy.total() < _LUMPY or not (scale := self._weights[1]):
            return nothing
        first, second = (np.array([np.mean([law.moment(k) for law in laws]) for laws in lumpy]) for k in (1, 2))
        if not 0 < (spread := np.median(np.sqrt((second - first**2).clip(0)))) < math.inf:
            return nothing
        moduli = [abs(np.mean([spectrum(law, spread) for law in laws], axis=0)) for laws in lumpy]
        typical = np.exp(np.average(np.log(np.add(moduli, 1e-300)), axis=0, weights=list(lumpy.values())))
        places, heights = summits(typical, typical)
        reach = 4 * scale / quantity.engine.unit * (1 + spread / np.median(first))
        return places / (spread * scale), heights ** (lumpy.total() / 4), reach  # a quantity may span only some of them

    @cached_property
    def frequencies(self) -> Floats:
        """The first row has those of the laws, and the others their overtones."""
        return _OVERTONES * np.concatenate([self._switchovers[0], *(peaks.frequencies for peaks in self._jobs)])

    @cached_property
    def _noise(self) -> Floats:
        """At each frequency: the powers of e by which the quantity's own input damps a ripple, per unit of it."""
        kind, s = self.structure.quantity.kind, (1e-9 + 1j) * self.frequencies.ravel()

        def damping(group: list[_Stream]) -> Floats:
            u = -np.expm1(-s) if kind == "count" else s
            exponent = sum(rate * curve.evaluator()(u * scale)[0].real for rate, curve, scale in group)
            return np.nan_to_num(exponent) / (1 if kind == "time" else sum(stream.cumulant(1) for stream in group))

        noise = np.min([damping(group) for group in self._carriers] or [0 * s.real], axis=0)
        return np.where((kind == "count") & (s.imag > np.pi), np.inf, noise).reshape(self.frequencies.shape)

    def sizes(self, x: float) -> Floats:
        """Of the ripples at x, beside the function's own."""
        _, heights, reach = self._switchovers
        sizes = np.concatenate([heights * (x < reach), *(peaks.sizes(x) for peaks in self._jobs)])
        sharp = np.concatenate([heights, *(peaks.heights for peaks in self._jobs)]) > 0.99
        return sizes * (sharp | (_OVERTONES == 1)) * np.exp(-self._noise * x / 2)
