"""The input of a schedule: its sources, and the slots that they feed.

The argument u of the transform has one *slot* for each kind of content: the work in a queue, the work behind a gate,
the customers in an orbit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from inversion.arithmetic import Scalar
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.inputs import Fluid
from lst_polling.numerics.formulas import Number


class Identity(Fluid):
    """Passes an argument on as it is, for a count or a gate; it is no flow of work."""


IDENTITY = Identity(1.0)


class Part(NamedTuple):
    """What an arrival brings: a job or a jump, of which each slot in `reads` gets the given share."""

    function: Bernstein
    """1 - LST of the job, or the Laplace exponent of the process, to be taken at the weighted sum of those slots."""
    reads: tuple[tuple[int, float], ...]


class Source(NamedTuple):
    """An input stream. Its term of the Laplace exponent phi is rate (1 - the product of (1 - part))."""

    rate: float
    parts: tuple[Part, ...]
    home: int = -1
    """Its slot, if it feeds only one and flows in every period. Other sources are listed in a period's `extras`."""
    batch: Bernstein | None = None
    """If arrivals come in batches with generating function K: c -> 1 - K(1 - c), which is applied before the rate."""

    def slots(self) -> set[int]:
        return {slot for part in self.parts for slot, _ in part.reads}

    def job_rate(self, number: Number = float) -> Scalar:
        """The rate at which it brings its parts."""
        return number(self.rate) * self.batch.moment(1, number) if self.batch else number(self.rate)


@dataclass(frozen=True, eq=False)
class Feeds:
    """Which sources feed which slots. It is the part of a schedule that its periods need."""

    slots: int
    sources: list[Source]

    @cached_property
    def readers(self) -> list[list[int]]:
        """For each slot, the sources whose terms depend on it."""
        readers: list[list[int]] = [[] for _ in range(self.slots)]
        for index, source in enumerate(self.sources):
            for slot in (source.home,) if source.home >= 0 else source.slots():
                readers[slot].append(index)
        return readers

    def homes(self, slot: int) -> list[int]:
        """The sources that feed this slot alone, and always."""
        return [index for index in self.readers[slot] if self.sources[index].home >= 0]
