"""The jobs that arrive in an interval of time: drawn from the Poisson streams, or read from a log."""

from collections.abc import Collection
from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from numpy.random import Generator

from inversion.arithmetic import Floats, Indices
from lst_polling.errors import ModelError
from lst_polling.model.batches import Batch, Geometric
from lst_polling.model.schema import quoted, suggest
from lst_polling.simulation.compiling import Compiled
from lst_polling.simulation.tables import Unsigned
from lst_polling.simulation.traffic import Stream, Traffic, draw, exponentials


class Arrivals(NamedTuple):
    """Jobs in order of time. `sources` are rows of `System.sources`."""

    times: Floats
    sources: Unsigned
    sizes: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0), np.empty(0, np.uint32), np.empty(0))

    def merged(self, other: "Arrivals") -> "Arrivals":
        """The jobs of both. Of simultaneous ones, these come first."""
        if not len(other.times):
            return self
        places = self.times.searchsorted(other.times, side="right")
        return Arrivals(
            np.insert(self.times, places, other.times),
            np.insert(self.sources, places, other.sources),
            np.insert(self.sizes, places, other.sizes),
        )


@Compiled
def _accumulate(gaps: Floats, span: float) -> None:
    """Turn gaps into times, the last of which is `span`."""
    time = 0.0
    for index in range(len(gaps)):
        time += gaps[index]
        gaps[index] = time
    for index in range(len(gaps)):
        gaps[index] *= span / time


@Compiled
def _shuffle(first: Unsigned, second: Floats, uniforms: Floats) -> None:
    """Put two arrays in the same random order, as Fisher and Yates do. NumPy's permutation takes twice as long."""
    for index in range(len(first)):
        other = np.uint64(uniforms[index] * (index + 1))
        first[index], first[other] = first[other], first[index]
        second[index], second[other] = second[other], second[index]


def uniform_times(rng: Generator, count: int, span: float) -> Floats:
    """Independent uniform times within a span, in rising order: normalised sums of exponentials need no sorting."""
    times = exponentials(rng, count + 1)
    _accumulate(times, float(span))
    return times[:-1]


def _batch_sizes(batch: Batch | None, rng: Generator, count: int) -> Indices:
    if batch is None:
        return np.ones(count, np.int64)
    if isinstance(batch, Geometric):
        return rng.geometric(1 / batch.mean, count)
    return np.rint(batch.sample(rng, count)).astype(np.int64)


def _stream_sizes(stream: Stream, rng: Generator, members: int) -> Floats:
    """[member, source]: the sizes of the jobs that so many members of a stream's batches bring."""
    columns = []
    for law, shares in stream.jobs:
        sizes = draw(law, rng, members)
        columns += [sizes if share == 1 else share * sizes for share in shares.values()]
    return columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)


class PoissonArrivals:
    """All streams of a model together, but for their jobs to the `replaced` queues."""

    def __init__(self, traffic: Traffic, replaced: Collection[int] = ()) -> None:
        self._streams: list[tuple[Stream, Unsigned]] = []
        self._is_kept = np.array([source.queue not in replaced for source in traffic.sources], bool)
        self._first_source = len(traffic.model.queues)
        first = 0
        for stream in traffic.streams:
            own = first + np.arange(sum(len(shares) for _, shares in stream.jobs))
            first += len(own)
            if self._is_kept[own].any():
                self._streams.append((stream, (self._first_source + own).astype(np.uint32)))
        self._rates = np.array([stream.rate for stream, _ in self._streams])
        self._come_singly = all(stream.batch is None and len(own) == 1 for stream, own in self._streams)
        self.job_rate = sum(source.rate for source in traffic.sources if source.queue not in replaced)
        """The jobs that are drawn per unit time, with those that fall outside their window."""

    def draw(self, rng: Generator, span: float) -> Arrivals:
        """The jobs from time 0 to `span`. Given their numbers, the streams' arrivals are mixed in random order."""
        if not self._streams:
            return Arrivals.none()
        counts = rng.poisson(self._rates * span)
        jobs_per_arrival, all_sources, all_sizes = [], [], []
        for (stream, own), count in zip(self._streams, counts, strict=True):
            members = count
            if not self._come_singly:
                batches = _batch_sizes(stream.batch, rng, count)
                jobs_per_arrival.append(batches * len(own))
                members = batches.sum()
            all_sources.append(np.full(members, own[0]) if len(own) == 1 else np.tile(own, members))
            all_sizes.append(_stream_sizes(stream, rng, members).ravel())

        times = uniform_times(rng, counts.sum(), span)
        sources, sizes = np.concatenate(all_sources), np.concatenate(all_sizes, dtype=float)
        if not self._come_singly:
            times, order = _spread_over_jobs(times, rng.permutation(len(times)), np.concatenate(jobs_per_arrival))
            sources, sizes = sources.take(order), sizes.take(order)
        elif len(self._streams) > 1:
            _shuffle(sources, sizes, rng.random(len(times)))
        found = Arrivals(times, sources, sizes)
        if self._is_kept.all():
            return found
        kept = self._is_kept[found.sources - self._first_source]
        return Arrivals(*(column[kept] for column in found))


def _spread_over_jobs(times: Floats, order: Indices, jobs: Indices) -> tuple[Floats, Indices]:
    """The times and the order of all jobs, from those of arrivals that each bring several successive `jobs`."""
    ordered = jobs[order]
    moves = jobs.cumsum()[order] - ordered.cumsum()
    return times.repeat(ordered), np.arange(ordered.sum()) + moves.repeat(ordered)


@runtime_checkable
class Log(Protocol):
    """Measured arrivals, in order of time."""

    names: tuple[str, ...]
    times: Floats
    queues: Indices
    sizes: Floats | None
    time_unit: str | None


class LoggedArrivals:
    """The jobs of a log, at the queues of a model. If the log has no sizes, they are drawn from the model's laws."""

    def __init__(self, traffic: Traffic, log: Log) -> None:
        if not isinstance(log, Log):
            raise ModelError(f"log is {log!r:.60}; it must be a log, as read_log returns it")
        if not len(log.times):
            raise ModelError("the log has no arrivals; give one that has")
        self.times = np.asarray(log.times, float)
        if not (np.isfinite(self.times).all() and (self.times[1:] >= self.times[:-1]).all()):
            raise ModelError("the times of the log must be finite and in rising order; read it with read_log")
        if log.time_unit and traffic.model.time_unit and log.time_unit != traffic.model.time_unit:
            raise ModelError(
                f"the times of the log are in {quoted(log.time_unit)}, and those of the model in "
                f"{quoted(traffic.model.time_unit)}; bring them to one unit, with one spelling"
            )
        self._log = log
        names = traffic.model.names
        is_single = len(names) == len(log.names) == 1
        for name in log.names:
            if name not in names and not is_single:
                raise ModelError(f"the log has the queue {quoted(name)}, which the model lacks; {suggest(name, names)}")
        self.queues = [0] if is_single else [traffic.model.index(name) for name in log.names]
        """The model's queue for each name of the log."""
        self._sources = {queue: traffic.sources_at[queue] for queue in self.queues}
        for queue in self.queues:
            if queue not in traffic.model.order:
                raise ModelError(f"route never visits queue {quoted(names[queue])}, which is in the log; add it")
            if log.sizes is None and not self._sources[queue]:
                raise ModelError(
                    f"the log has no sizes, and queue {quoted(names[queue])} has no law of jobs; "
                    "read the log with size=, or give that queue compound Poisson input"
                )
            traffic.check_caps(queue, has_jobs=True)

    def rows(self, rng: Generator, start: int, end: int) -> Arrivals:
        """Some successive jobs. Their times count from the first arrival of the log."""
        times = self.times[start:end] - self.times[0]
        queues = np.array(self.queues, np.uint32)[self._log.queues[start:end]]
        if self._log.sizes is not None:
            return Arrivals(times, queues, np.array(self._log.sizes[start:end], float))
        sizes = np.empty(len(times))
        for queue, sources in self._sources.items():
            rows = np.flatnonzero(queues == queue)
            rates = np.array([source.rate for source in sources])
            choices = rng.choice(len(sources), len(rows), p=rates / rates.sum())
            for number, source in enumerate(sources):
                chosen = rows[choices == number]
                sizes[chosen] = source.share * draw(source.law, rng, len(chosen))
        return Arrivals(times, queues, sizes)
