"""The design of a run: its replications, their warm-up, and the batches from which errors follow.

An experiment stores no path. The seed fixes it, and whatever is to be measured is read off while it is run again.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.random import Generator

from inversion.arithmetic import Floats, Indices
from lst_polling import limits
from lst_polling.compiling.threads import on_threads, workers
from lst_polling.simulation.arrivals import Arrivals, Log, LoggedArrivals, PoissonArrivals, uniform_times
from lst_polling.simulation.path import CHUNK, Marks, Observations, Path, Watch, generators
from lst_polling.simulation.program import Plan
from lst_polling.simulation.progress import Meter
from lst_polling.simulation.tables import ARBITRARY, SNAPSHOT

# All chosen. With 32 batches Student's factor is within 4% of the normal one, and each is still long.
BATCHES = 32
REPLICATIONS = 8
SNAPSHOTS = 16
"""In each batch."""

_QUEUES_AT_FULL_RATE = 4
"""Chosen. Each arbitrary epoch records all queues, so beyond this many there are fewer epochs in proportion."""
_REPLAY_EPOCHS = 200_000
"""Chosen. A replay has at least this many arbitrary epochs, so that they add little to its error."""
_MOST_EVENTS = 10**12
"""Chosen: so many jobs or visits take about a day, and far more would not move the clock."""

Result = TypeVar("Result", covariant=True)


class Observer(Protocol[Result]):
    """Sums up the records of one replication, batch by batch."""

    def add(self, observations: Observations) -> None: ...
    def close_batch(self) -> Result: ...


class Batch(NamedTuple, Generic[Result]):
    result: Result
    snapshots: Floats
    """[snapshot, queue]: the work, at a random time in each of some equal parts of the batch."""
    accepted: Indices
    """[queue]: the numbers of jobs, as are the `lost`."""
    lost: Indices


class _Recorder(Generic[Result]):
    """Stands between a path and its observer, and cuts the path into batches."""

    def __init__(self, plan: Plan, watch: Watch, rng: Generator, observer: Observer[Result], meter: Meter) -> None:
        self.path = Path(plan, watch, rng, self._observe, meter.add)
        self._observer = observer
        self._is_counting = True
        self._snapshots: list[Floats] = []
        self._before = self.path.queues.copy()

    def _observe(self, observations: Observations) -> None:
        if self._is_counting:
            self._snapshots.append(observations.work[observations.epochs == SNAPSHOT])
            self._observer.add(observations)

    def discard(self, run: Callable[[], None]) -> None:
        """Run a part of the path that does not count."""
        self._is_counting = False
        run()
        self.path.flush()
        self._before = self.path.queues.copy()
        self._is_counting = True

    def close_batch(self) -> Batch[Result]:
        self.path.flush()
        counts = [self.path.queues[name] - self._before[name] for name in ("arrived", "lost")]
        batch = Batch(self._observer.close_batch(), np.concatenate(self._snapshots), *counts)
        self._snapshots = []
        self._before = self.path.queues.copy()
        return batch


class Experiment(ABC):
    """Paths of a model that can be run any number of times, with the same outcome.

    Attributes
    ----------
    time
        The simulated time that counts.
    warmup
        The time that each replication runs before that.
    epoch_rate
        Arbitrary epochs are the points of an independent Poisson process of this rate.
    """

    time: float
    warmup: float
    epoch_rate: float

    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan = plan
        self.seed = seed

    @abstractmethod
    def run(self, watch: Watch, observer: Callable[[], Observer[Result]]) -> list[Batch[Result]]:
        """Run all paths, each with a new observer, and return their batches in order."""

    def _check_length(self, watch: Watch, job_rate: float) -> None:
        """Refuse a pass that would never end, as one with tiny switch-overs may."""
        plan = self.plan
        limits.check("the number of jobs", round(min(job_rate * self.time, 1e300)), _MOST_EVENTS, "simulate fewer")
        skips = plan.empty_round == 0 or (plan.skips_empty_rounds and set(watch.epochs) <= {ARBITRARY})
        visits = 0 if skips else self.time / plan.pace.cycle * len(plan.model.order)
        remedy = "simulate a shorter time or, if the switch-overs are tiny, make them all zero"
        limits.check("the number of visits", round(min(visits, 1e300)), _MOST_EVENTS, remedy)

    def _arbitrary_times(self, watch: Watch, rng: Generator, span: float) -> Floats:
        # Continuous input is drawn between marks, so there the marks are part of the path, watched or not.
        is_needed = ARBITRARY in watch.epochs or self.plan.is_continuous
        return uniform_times(rng, rng.poisson(self.epoch_rate * span), span) if is_needed else np.empty(0)


class Replications(Experiment):
    """Independent paths of equal length. Each starts empty and has a warm-up, which is given in batches."""

    def __init__(self, plan: Plan, seed: int, time: float, warmup_batches: float, n_jobs: int | None) -> None:
        super().__init__(plan, seed)
        self.time = time
        self.warmup = warmup_batches * time / BATCHES
        self._n_jobs = n_jobs
        self._arrivals = PoissonArrivals(plan.traffic)
        cycle_rate = 1 / plan.pace.cycle if plan.is_continuous and plan.pace.cycle else 0.0
        event_rate = max(plan.pace.job_rate, cycle_rate, BATCHES * SNAPSHOTS / time)
        self.epoch_rate = event_rate * min(_QUEUES_AT_FULL_RATE / len(plan.model.queues), 1)

    def run(self, watch: Watch, observer: Callable[[], Observer[Result]]) -> list[Batch[Result]]:
        self._check_length(watch, self._arrivals.job_rate)
        with Meter(self.time + REPLICATIONS * self.warmup) as meter:
            jobs = [partial(self._replicate, number, watch, observer(), meter) for number in range(REPLICATIONS)]
            return [batch for batches in on_threads(jobs, workers(self._n_jobs)) for batch in batches]

    def _replicate(self, number: int, watch: Watch, observer: Observer[Result], meter: Meter) -> list[Batch[Result]]:
        inside, outside, observing = generators(self.seed, number, 3)
        recorder = _Recorder(self.plan, watch, inside, observer, meter)

        def advance(time: float, snapshots: Floats) -> None:
            chunks = math.ceil(time * max(self._arrivals.job_rate, self.epoch_rate) / CHUNK)
            span = time / chunks
            chunk_of, within = np.divmod(snapshots, span)
            for chunk in range(chunks):
                arbitrary = self._arbitrary_times(watch, observing, span)
                marks = Marks.of({ARBITRARY: arbitrary, SNAPSHOT: within[np.minimum(chunk_of, chunks - 1) == chunk]})
                recorder.path.advance(self._arrivals.draw(outside, span), marks, span)
                recorder.path.reset_clock()

        recorder.discard(partial(advance, self.warmup, np.empty(0)))
        batches = []
        length = self.time / BATCHES
        for _ in range(BATCHES // REPLICATIONS):
            advance(length, (np.arange(SNAPSHOTS) + outside.random(SNAPSHOTS)) * length / SNAPSHOTS)
            batches.append(recorder.close_batch())
        return batches


class Replay(Experiment):
    """The one path of a log, from its first arrival, with no warm-up. Its batches have equal numbers of arrivals.

    The log takes the place of the model's jobs at the queues that it names. All other input stays as in the model.
    """

    def __init__(self, plan: Plan, seed: int, log: Log) -> None:
        super().__init__(plan, seed)
        self._log = LoggedArrivals(plan.traffic, log)
        self.queues = self._log.queues
        self._others = PoissonArrivals(plan.traffic, replaced=set(self.queues))
        self.time = float(self._log.times[-1] - self._log.times[0])
        self.warmup = 0.0
        epochs = max(len(self._log.times), _REPLAY_EPOCHS) * min(_QUEUES_AT_FULL_RATE / len(plan.model.queues), 1)
        self.epoch_rate = epochs / self.time if self.time else 0.0

    def _chunks(self, first: int, end: int) -> Iterator[tuple[int, int, float]]:
        """Cut the rows of a batch into short chunks: their first row, their end, and the time at which they end.

        Simultaneous arrivals stay together.
        """
        times, origin = self._log.times, self._log.times[0]
        longest = CHUNK / max(self._others.job_rate, self.epoch_rate) if self.time else math.inf
        now = times[first]
        while first < end:
            last = min(int(times.searchsorted(times[min(first + CHUNK, end) - 1], side="right")), end)
            # A chunk ends just before the next arrival, and the log just after its last.
            until = times[last] - origin if last < len(times) else np.nextafter(self.time, math.inf)
            if until - (now - origin) > longest:
                now = max(now + longest, np.nextafter(now, math.inf))
                last = min(int(times.searchsorted(now)), last)
                until = min(now - origin, until)
            else:
                now = times[min(last, len(times) - 1)]
            yield first, last, float(until)
            first = last

    def run(self, watch: Watch, observer: Callable[[], Observer[Result]]) -> list[Batch[Result]]:
        self._check_length(watch, self._others.job_rate)
        with Meter(self.time) as meter:
            return on_threads([partial(self._replay, watch, observer(), meter)], 1)[0]

    def _replay(self, watch: Watch, observer: Observer[Result], meter: Meter) -> list[Batch[Result]]:
        inside, outside, observing = generators(self.seed, 0, 3)
        recorder = _Recorder(self.plan, watch, inside, observer, meter)
        times = self._log.times
        firsts = np.unique(times.searchsorted(times[np.arange(BATCHES) * len(times) // BATCHES])).tolist()
        batches = []
        now = 0.0
        for first, end in zip(firsts, [*firsts[1:], len(times)], strict=True):
            for start, stop, until in self._chunks(first, end):
                others = self._others.draw(outside, until - now)
                arrivals = self._log.rows(outside, start, stop).merged(others._replace(times=now + others.times))
                marks = Marks.of({ARBITRARY: now + self._arbitrary_times(watch, observing, until - now)})
                recorder.path.advance(arrivals, marks, until)
                now = until
            if end == len(times) and watch.channels:
                self._drain(recorder.path, now)
            batches.append(recorder.close_batch())
        return batches

    def _drain(self, path: Path, now: float) -> None:
        """Go on without new jobs until the last one has started, so that every job has its delay."""
        step = self.plan.pace.cycle or self.time or 1.0
        while path.waiting_jobs().any():
            now += step
            path.advance(Arrivals.none(), Marks.of({}), now)
            step *= 2
