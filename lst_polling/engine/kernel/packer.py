"""Lays out a schedule as the kernel's tables. Each period writes its own row."""

from collections.abc import Iterable

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Numbers
from lst_polling.engine.domain import INFINITY
from lst_polling.engine.kernel.formulas import FORMULAS
from lst_polling.engine.kernel.tables import FUNCTION, PAIR, PART, PERIOD, READ, SOURCE, Row, Tables
from lst_polling.engine.linear import chain
from lst_polling.engine.sources import Feeds
from lst_polling.model.bernstein import Bernstein


def flat_numbers(lists: list[Numbers], arithmetic: Arithmetic) -> np.ndarray:
    """Lists of real numbers, one after another, as the kernel reads them."""
    if arithmetic is DOUBLES:
        return np.concatenate(lists, dtype=float)
    joined: Numbers = np.concatenate([arithmetic.reals(numbers) for numbers in lists])
    return np.column_stack([joined.high, joined.low]).view(PAIR).ravel()


class Packer:
    """Collects the tables of a schedule, with each law and each list of sources once."""

    def __init__(
        self, feeds: Feeds, transition: tuple[tuple[float, ...], ...], changed: set[int], arithmetic: Arithmetic
    ) -> None:
        """The `changed` slots are those of the periods that are no visits."""
        self.feeds = feeds
        self.changed = changed
        self.arithmetic = arithmetic
        self.functions: list[tuple[float, ...]] = []
        self.indices: list[int] = []
        self.numbers: list[Numbers] = []
        self.count = 0
        self.known: dict[int, int] = {}
        self.listed: dict[tuple[int, ...], tuple[int, int]] = {}
        self.add(np.vstack(chain(transition, arithmetic.context)).ravel())

    def add(self, numbers: Numbers) -> int:
        """Append to the table of numbers, and return the position of the first."""
        self.numbers.append(numbers)
        self.count += len(numbers)
        return self.count - len(numbers)

    def function(self, function: Bernstein) -> int:
        if id(function) not in self.known:
            self.known[id(function)], parameters = len(self.functions), function.parameters(self.arithmetic.number)
            limit = min(function.at_infinity(), INFINITY)
            entry = FORMULAS[function.formula], self.add(parameters), len(parameters), -function.decay_rate(), limit
            self.functions.append(entry)
        return self.known[id(function)]

    def listing(self, items: Iterable[int]) -> tuple[int, int]:
        if (key := tuple(items)) not in self.listed:
            self.listed[key] = len(self.indices), len(self.indices) + len(key)
            self.indices.extend(key)
        return self.listed[key]

    def flows(
        self, slot: int, own: list[int], others: tuple[int, ...]
    ) -> tuple[int, int, int, int, int, int, int, int, bool]:
        """The fields of a `Row` from `others` to `alone`, for a period with this slot and `partition`."""
        readers = self.feeds.readers[slot]
        first, end = self.listing(own)
        homes = sum(self.feeds.sources[k].home >= 0 for k in own)
        alone = homes == len(readers) and slot not in self.changed
        return *self.listing(others), slot, first, first + homes, end, *self.listing(readers), alone

    def tables(self, periods: list[Row]) -> Tables:
        sources: list[tuple[int, int, int, int, float]] = []
        parts: list[tuple[int, int, int]] = []
        reads: list[tuple[int, float]] = []
        for source in self.feeds.sources:
            batch = self.function(source.batch) if source.batch else -1
            sources.append((len(parts), len(parts) + len(source.parts), source.home, batch, source.rate))
            for part in source.parts:
                parts.append((self.function(part.function), len(reads), len(reads) + len(part.reads)))
                reads.extend(part.reads)
        return Tables(
            np.array(periods, PERIOD),
            np.array(sources, SOURCE),
            np.array(parts, PART),
            np.array(reads, READ),
            np.array(self.functions, FUNCTION),
            np.array(self.indices, np.int64),
            flat_numbers(self.numbers, self.arithmetic),
        )
