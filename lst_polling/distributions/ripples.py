"""Ripples: job sizes that are nearly the same make a distribution oscillate far from 0.

The first nodes of an inversion know nothing of that, and its series would seem to converge. The laws
reveal at which frequencies to look.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from inversion.problem import Floats
from lst_polling.distributions.echoes import Echoes
from lst_polling.distributions.peaks import Peaks, is_narrow
from lst_polling.engine.schedule import is_discrete
from lst_polling.model.laws import Law
from lst_polling.quantities.structure import Structure


def _collision(chances: Floats, jobs: float) -> float:
    """About the probability of the likeliest mix of sizes among this many jobs."""
    expected = jobs * chances
    # Gosper's form of Stirling's formula for log(n!) - n log n + n, which is also right near 0.
    excess = np.where(expected < 0.1, expected * (0.42 - np.log(expected)), np.log((2 * expected + 1 / 3) * np.pi) / 2)
    return min(1.0, math.exp(math.log((2 * jobs + 1 / 3) * math.pi) / 2 - excess.sum()))


def _reach(last: float, nodes: int) -> float:
    """The frequency that this many nodes resolve, with the longest period that is used for the point."""
    return nodes / (4 * last)


class Ripples:
    def __init__(self, structure: Structure) -> None:
        laws = [(curve, scale) for curve, scale in structure.jumps if isinstance(curve, Law)]
        narrow = dict.fromkeys((law, scale) for law, scale in laws if is_narrow(law))
        self.peaks, self.echoes = [Peaks.of(law, scale) for law, scale in narrow], Echoes(structure)
        self.step = (
            structure.step or structure.atomic_step or (structure.corner_step if structure.has_other_atoms else None)
        )
        atoms = [(law.atoms(), scale) for law, scale in narrow if is_discrete(law)]
        self.scattered = None
        if atoms and structure.hides_atoms:
            largest = max(values[-1] * scale for (values, _), scale in atoms)
            self.scattered = largest, np.concatenate([chances for (_, chances), _ in atoms]) / len(atoms)

    def _at(self, x: float, last: float, harmonics: bool) -> tuple[Floats, Floats]:
        """Frequencies, and the sizes of their ripples beside the function's own, from x to `last`."""
        frequencies: list[Any] = [peaks.frequencies for peaks in self.peaks]
        sizes: list[Any] = [peaks.sizes(x) for peaks in self.peaks]
        if self.echoes.may_reach(last):
            chosen = self.echoes.leading | harmonics
            frequencies, sizes = [*frequencies, self.echoes.frequencies[chosen]], [*sizes, self.echoes.sizes(x)[chosen]]
        size = min((peaks.size for peaks in self.peaks), default=1.0)
        if self.step and self.peaks:
            frequencies, sizes = [*frequencies, [8 * np.pi / self.step]], [*sizes, [min(1, self.step / size)]]
        if self.scattered:  # sums of unrelated sizes crowd together, and show only at high frequencies
            chance = max(_collision(self.scattered[1], max(x / self.scattered[0], 1)), 1e-30)
            frequencies, sizes = [*frequencies, [16 * np.pi / size / chance]], [*sizes, [chance]]
        return np.concatenate([[], *frequencies]), np.concatenate([[], *sizes])

    def bandwidth_for(self, tol: float, nodes: int, most: float) -> Callable[[float, float], float] | None:
        """(first, last) -> the highest frequency that matters between those points and that `nodes` can resolve.

        None if nothing ripples up to the point `most`.
        """

        def bandwidth(first: float, last: float) -> float:
            frequencies, sizes = self._at(first, last, harmonics=True)
            return float(frequencies[(sizes > tol / 100) & (frequencies <= _reach(last, nodes))].max(initial=0))

        return bandwidth if self.peaks or self.echoes.may_reach(most) else None

    def beyond(self, first: float, last: float, nodes: int) -> float:
        """The relative size of the ripples that they cannot resolve."""
        frequencies, sizes = self._at(first, last, harmonics=False)
        return float(sizes[frequencies > _reach(last, nodes)].max(initial=0))
