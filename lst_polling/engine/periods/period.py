"""What every kind of period can be asked."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from inversion.arithmetic import Numbers
from lst_polling.engine.kernel.packer import Packer
from lst_polling.engine.kernel.tables import Row
from lst_polling.engine.recursion import Recursion
from lst_polling.engine.sources import Feeds, Source
from lst_polling.model.bernstein import Bernstein


class MeanRates(NamedTuple):
    """The input at small arguments, where each term of phi is linear."""

    slopes: list[list[tuple[int, float]]]
    """For each source, the mean rate at which it feeds each of its slots."""
    homes: list[float]
    """For each slot, the sum of those rates over its homes."""

    def of(self, extras: tuple[int, ...]) -> dict[int, float]:
        """The rate at which these sources together feed each slot."""
        rates: defaultdict[int, float] = defaultdict(float)
        for index in extras:
            for slot, slope in self.slopes[index]:
                rates[slot] += slope
        return rates


class MeanStep(NamedTuple):
    """u[slot] <- keep u[slot] + gain (phi of the homes of all other slots) + the sum of weight u[j]."""

    slot: int
    keep: float
    gain: float
    reads: list[tuple[int, float]]


class Period:
    """A part of the cycle. Backwards in time it multiplies the transform by a factor, and maps one slot's argument.

    The factor is exp(-duration phi) times the transform of its law at phi. The map is `step`. A kind is a dataclass
    whose instances are never changed, and it overrides only what differs from a period that does nothing.
    """

    extras: tuple[int, ...]
    """The sources that flow in it beside the homes, which flow always."""
    slot: int
    """The slot whose argument it maps; -1 if there is none."""
    duration: float = 0.0
    """Its constant length."""
    laws: tuple[Bernstein, ...] = ()
    """If it has a random length of its own: the law of that in each state of the environment."""
    steps: bool = False
    """Whether the environment takes a step after it."""
    target: int = -1
    """A source that never flows, and whose term it takes as an argument; -1 if there is none."""

    def takes_time(self) -> bool:
        return self.duration > 0 or any(law.moment(1) > 0 for law in self.laws)

    def mean(self, of_law: Callable[[Bernstein], float] = lambda law: law.moment(1)) -> float:
        """Of its `duration` plus its law, so 0 for a visit. With an environment, the plain mean over its states."""
        return self.duration + float(np.mean([of_law(law) for law in self.laws] or 0))

    def splits_jobs(self) -> bool:
        """Whether it can leave a part of a job in its slot, which takes the work off the lattice of the jobs."""
        return self.slot >= 0

    def partition(self, feeds: Feeds) -> tuple[list[int], tuple[int, ...]]:
        """The sources that flow into its slot, and the extras that flow elsewhere."""
        own = feeds.homes(self.slot)
        if not self.extras:
            return own, ()
        readers = set(feeds.readers[self.slot])
        return own + [k for k in self.extras if k in readers], tuple(k for k in self.extras if k not in readers)

    def rest(self, recursion: Recursion) -> Numbers:
        """phi without the terms of its slot."""
        others = (recursion.terms[index] for index in self.partition(recursion.feeds)[1])
        return recursion.sum([*recursion.other_homes(self.slot), *others])

    def exponent(self, recursion: Recursion) -> Numbers:
        """phi: the Laplace exponent of its input."""
        own = (recursion.terms[index] for index in self.partition(recursion.feeds)[0])
        return recursion.sum([self.rest(recursion), *own])

    def step(self, recursion: Recursion, clock: Numbers) -> None:
        """Map the argument of its slot from its end to its start. The `clock` is the argument of its length."""

    def mean_step(self, rates: MeanRates) -> MeanStep:
        """If it has a slot: what `step` does to small arguments."""
        raise NotImplementedError

    def row(self, packer: Packer) -> Row | None:
        """Its entry in the kernel's tables; None if the kernel cannot run it."""
        return None

    def least(self, constant_only: bool) -> Self:
        """Itself on the path with the least work, with no randomness. With `constant_only` its laws count as 0."""
        return self

    def most(self, sources: list[Source]) -> Self:
        """Itself on the path with the most work, to whose `sources` it may add."""
        return self

    def with_laws(self, laws: tuple[Bernstein, ...], longer: float = 0.0) -> Self:
        """If it has `laws`: with these in their place, and with a `duration` that is so much `longer`."""
        return replace(self, laws=laws, duration=self.duration + longer) if self.laws else self  # type: ignore[type-var]
