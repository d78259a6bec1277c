"""The inputs that turn time into a quantity, and how steadily they do it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from inversion.problem import Floats
from lst_polling.model.bernstein import Bernstein
from lst_polling.quantities.structure import Structure


@dataclass(frozen=True, eq=False)
class Carrier:
    """Inputs that flow together."""

    streams: list[tuple[float, Bernstein, float]]
    """The rate, the law or process, and the factor by which its jumps enter the quantity."""
    counts: bool

    @cached_property
    def flow(self) -> float:
        """What it adds in a unit of time."""
        return float(sum(rate * curve.moment(1) * scale for rate, curve, scale in self.streams))

    @cached_property
    def grain(self) -> float:
        """The mean size of its jumps; 0 if it has a drift, or infinitely many."""
        if self.counts:
            return 1.0
        jumps = sum(rate * curve.at_infinity() for rate, curve, _ in self.streams)
        return self.flow / jumps if 0 < jumps < math.inf else 0.0

    def is_steady(self, frequencies: Floats) -> NDArray[np.bool_]:
        """Where its jumps are so small that its phase winds like that of a fluid."""
        return frequencies * self.grain < 2

    def noise(self, frequencies: Floats) -> Floats:
        """The powers of e by which it damps a ripple in a unit of time."""
        s = (1e-9 + 1j) * frequencies.ravel()
        u = -np.expm1(-s) if self.counts else s
        exponent = sum(rate * curve.evaluator()(u * scale)[0].real for rate, curve, scale in self.streams)
        return np.nan_to_num(exponent).reshape(frequencies.shape)


def carriers(structure: Structure) -> list[Carrier]:
    """One for what always flows into each queue, and one for each other input. Any may make up the quantity."""
    schedule, scales = structure.quantity.schedule, structure.scales
    groups: dict[int, list[tuple[float, Bernstein, float]]] = {}
    for index in structure.feeders:
        rate, parts, home = schedule.sources[index]
        for curve, reads in parts:
            if (share := sum(scales.get(slot, 0) * weight for slot, weight in reads)) and curve.moment(1):
                groups.setdefault(~home if home >= 0 else index, []).append((rate, curve, share))
    return [Carrier(streams, structure.quantity.kind == "count") for streams in groups.values()]
