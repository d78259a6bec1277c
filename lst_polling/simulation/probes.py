"""The groups of measures that one pass over the paths records, and how each is read from the records."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from inversion.arithmetic import Floats, Indices
from lst_polling.simulation.histogram import Histogram, Tally
from lst_polling.simulation.path import Observations, Watch

Columns = list[Floats | Indices]
"""The new values of each measure in a group."""
Reader = Callable[[Observations], Columns]


class Probe(Protocol):
    """Equal probes give equal values, so a probe is also the key under which a run keeps them."""

    def watch(self) -> Watch: ...
    def reader(self) -> Reader:
        """A function for one replication."""


@dataclass(frozen=True)
class Delays:
    """The waits of each channel, and then the sojourn times of each. A channel gathers the jobs of some queues."""

    channels: tuple[tuple[int, ...], ...]

    def watch(self) -> Watch:
        return Watch(channels=self.channels)

    def reader(self) -> Reader:
        return lambda seen: [*seen.waits, *seen.sojourns]


class Content(NamedTuple):
    """What one queue holds, or all together if `queue` is None. The `part` is "work", "all", "queue" or "orbit"."""

    part: str
    queue: int | None

    def read(self, seen: Observations) -> np.ndarray:
        columns = slice(None) if self.queue is None else self.queue
        values: np.ndarray
        if self.part == "queue":
            values = seen.present[:, columns] - seen.in_orbit[:, columns]
        else:
            values = {"work": seen.work, "all": seen.present, "orbit": seen.in_orbit}[self.part][:, columns]
        return values.sum(axis=1) if self.queue is None else values


@dataclass(frozen=True)
class Contents:
    """Amounts of work and numbers of customers, all at the same epoch."""

    epoch: int
    contents: tuple[Content, ...]

    def watch(self) -> Watch:
        return Watch(epochs=(self.epoch,))

    def reader(self) -> Reader:
        def read(seen: Observations) -> Columns:
            rows = seen.epochs == self.epoch
            return [content.read(seen)[rows] for content in self.contents]

        return read


@dataclass(frozen=True)
class ServerTimes:
    """The visit time, the intervisit time and the cycle time from each of a queue's visits in turn.

    `visits` has the polling epoch and the switching epoch of each. These alternate in the records, also if visits
    are skipped.
    """

    visits: tuple[tuple[int, int], ...]

    def watch(self) -> Watch:
        return Watch(epochs=tuple(epoch for visit in self.visits for epoch in visit))

    def reader(self) -> Reader:
        last_epoch = np.empty(0, np.int64)
        last_elapsed = np.empty(0)

        def read(seen: Observations) -> Columns:
            nonlocal last_epoch, last_elapsed
            rows = np.isin(seen.epochs, self.watch().epochs)
            # The interval after a visit ends at the next record, which may have come only with this part.
            epochs = np.append(last_epoch, seen.epochs[rows])
            elapsed = np.append(last_elapsed, seen.elapsed[rows])
            columns: Columns = []
            for _, switching in self.visits:
                ends = np.flatnonzero(epochs == switching)
                followed = ends[ends < len(epochs) - 1]
                intervisits = elapsed[followed + 1]
                columns += [elapsed[ends[ends >= len(last_epoch)]], intervisits, elapsed[followed] + intervisits]
            last_epoch, last_elapsed = epochs[-1:], elapsed[-1:]
            return columns

        return read


class Tallies:
    """An observer that keeps a histogram of each measure of a probe."""

    def __init__(self, probe: Probe) -> None:
        self._read = probe.reader()
        self._tallies: list[Tally] = []

    def add(self, observations: Observations) -> None:
        columns = self._read(observations)
        self._tallies = self._tallies or [Tally() for _ in columns]
        for tally, values in zip(self._tallies, columns, strict=True):
            if len(values):
                tally.add(values)

    def close_batch(self) -> list[Histogram]:
        return [tally.close_batch() for tally in self._tallies]
