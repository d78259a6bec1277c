"""A switch-over or a set-up: time passes, and nothing is served."""

import math
from dataclasses import dataclass
from typing import Self

from inversion.arithmetic import Numbers
from lst_polling.engine.kernel.packer import Packer
from lst_polling.engine.kernel.tables import SWITCHOVER, Row
from lst_polling.engine.periods.period import Period
from lst_polling.engine.recursion import Recursion
from lst_polling.engine.sources import Source
from lst_polling.engine.stand_ins import probe
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.laws import Deterministic, Law


@dataclass(eq=False)
class Switchover(Period):
    """It multiplies the transform by S(phi), with one law for each state of the environment.

    A constant time has no laws, and multiplies it by exp(-duration phi).
    """

    slot = -1

    extras: tuple[int, ...]
    laws: tuple[Bernstein, ...] = ()
    duration: float = 0.0
    steps: bool = True

    def exponent(self, recursion: Recursion) -> Numbers:
        return recursion.sum([recursion.all_homes(), *(recursion.terms[index] for index in self.extras)])

    def row(self, packer: Packer) -> Row:
        laws, laws_end = packer.listing(map(packer.function, self.laws))
        return Row(
            SWITCHOVER,
            *packer.listing(self.extras),
            laws=laws,
            laws_end=laws_end,
            steps=self.steps,
            duration=self.duration,
        )

    def _support(self) -> tuple[float, float]:
        """Of its random part, over all states of the environment."""
        ends = [end for law in self.laws for end in (law.support() if isinstance(law, Law) else (0.0, math.inf))]
        return min(ends, default=0.0), max(ends, default=0.0)

    def least(self, constant_only: bool) -> Self:
        return self.with_laws((), 0.0 if constant_only else self._support()[0])

    def most(self, sources: list[Source]) -> Self:
        longest = self._support()[1]
        return self.with_laws((), longest) if longest < math.inf else self.with_laws((probe(Deterministic(1.0)),))
