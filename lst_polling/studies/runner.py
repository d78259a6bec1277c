"""Hands the unfinished cases to joblib in batches, and commits each batch as it returns."""

import math
import os
import signal
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from itertools import islice, takewhile
from multiprocessing import resource_tracker
from typing import Any

from lst_polling.errors import PollingError
from lst_polling.studies.store import Cell, Writer
from lst_polling.studies.workers import BATCH_SECONDS, Batch, Plan, Report, work

_SMALL_PLAN = 100_000  # bytes that may go with every batch
_DEATH = Cell(math.nan, math.nan, "failed", "its worker died each time that it ran, perhaps for lack of memory")


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Workers that start in here inherit a blocked SIGINT, so Ctrl-C ends them without a traceback from each."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    for tracker in resource_tracker, loky_tracker:  # starting one of these later would unblock it
        tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Runner:
    """Makes passes over the unfinished cases until none is left. Whatever a pass drops, the next one finds."""

    def __init__(self, plan: Plan, cases: int, writer: Writer) -> None:
        self._plan, self._writer = plan, writer
        self._done = bytearray(cases)
        for case in writer.finished():
            self._done[case] = 1
        self.left = self._done.count(0)
        self._size, self._sent, self._payloads = 1, 0, 0
        self._packed = "", b""
        self._returned: list[tuple[int, list[Cell]]] = []
        self._flying: dict[int, list[int]] = {}
        self._advance: Callable[[int], None] = lambda count: None

    def _pending(self) -> Iterator[int]:
        case = -1
        while (case := self._done.find(0, case + 1)) >= 0:
            yield case

    def _batches(self, cases: Iterator[int], workers: int) -> Iterator[tuple[int, list[int]]]:
        """Towards the end they shrink, so that all workers finish together."""
        while True:
            size = max(1, min(self._size, self.left // (4 * workers)))
            if not (batch := list(islice(cases, size))):
                return
            self._sent += 1
            self._flying[self._sent] = batch
            yield self._sent, batch

    def _commit(self) -> None:
        cases, self._returned = self._returned, []
        if cases:
            self._writer.add(cases)
            for case, _ in cases:
                self._done[case] = 1
            self.left -= len(cases)
            self._advance(len(cases))

    def _take(self, report: Report) -> None:
        del self._flying[report.number]
        if not report.cases:
            self._payloads += 2
            return
        self._returned += report.cases
        fitting = BATCH_SECONDS * len(report.cases) / max(report.seconds, 1e-6)
        self._size = max(1, int(min(fitting, 2 * self._size)))

    def _tasks(self, batches: Iterable[tuple[int, list[int]]]) -> Iterator[Any]:
        name, payload = self._packed
        for number, cases in batches:
            attached = self._payloads > 0 or len(payload) < _SMALL_PLAN
            self._payloads = max(0, self._payloads - 1)
            yield work, (Batch(number, cases, name, payload if attached else None, os.getpid()),), {}

    def _pass(self, cases: Iterator[int], n_jobs: int | None) -> None:
        from joblib import Parallel, effective_n_jobs

        workers, looked, outgrown = effective_n_jobs(n_jobs), time.monotonic(), False
        self._payloads, self._flying = 2 * workers, {}
        batches = self._batches(takewhile(lambda _: not outgrown, cases), workers)
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        reports = None
        try:
            with _deaf_children():
                reports = parallel(self._tasks(batches))
            for count, report in enumerate(reports, 1):
                self._take(report)
                # Batches that wait already share one commit, so that the disk keeps up with many workers.
                if count >= parallel.n_completed_tasks or count % (2 * workers) == 0:
                    self._commit()
                if time.monotonic() - looked > 2:  # joblib makes no use of workers that join during a call
                    looked, outgrown = time.monotonic(), effective_n_jobs(n_jobs) > workers
        finally:
            if reports is not None:
                with warnings.catch_warnings(action="ignore"):  # that tasks were cancelled
                    reports.close()
            self._commit()

    def _investigate(self, n_jobs: int | None) -> None:
        """After a worker's death, run each batch that was under way by itself, and halve one that kills again."""
        suspects = [(cases, 1) for cases in self._flying.values()]
        while suspects:
            cases, strikes = suspects.pop()
            try:
                self._pass((case for case in cases if not self._done[case]), n_jobs)
            except BrokenExecutor:
                cases = [case for case in cases if not self._done[case]]
                if len(cases) > 1:
                    suspects += [(cases[: len(cases) // 2], 1), (cases[len(cases) // 2 :], 1)]
                elif cases and strikes < 2:
                    suspects.append((cases, strikes + 1))
                elif cases:
                    self._require_workers(n_jobs)
                    self._returned.append((cases[0], [_DEATH] * sum(len(q.points) for q in self._plan.questions)))
                    self._commit()

    def _require_workers(self, n_jobs: int | None) -> None:
        """A case gets the blame only if a worker survives a batch without it."""
        from joblib import Parallel

        self._payloads = 1
        try:
            with _deaf_children():
                reports = Parallel(n_jobs, return_as="generator")(self._tasks([(0, [])]))
            list(reports)
        except BrokenExecutor as error:
            raise PollingError(
                f"the workers die before they compute anything ({str(error).strip().splitlines()[0]}); "
                "use fewer, or a single job, and run again to resume"
            ) from error

    def run(self, n_jobs: int | None, advance: Callable[[int], None]) -> None:
        """`advance` hears how many cases each commit added."""
        from joblib import effective_n_jobs

        self._advance = advance
        if effective_n_jobs(n_jobs) == 1:
            while self.left:
                for number, cases in self._batches(self._pending(), 1):
                    self._take(self._plan.run(number, cases))
                    self._commit()
            return
        self._packed = self._plan.packed()
        n_jobs = min(effective_n_jobs(n_jobs), max(self.left, 2))  # no worker is started in vain
        while self.left:
            try:
                self._pass(self._pending(), n_jobs)
            except BrokenExecutor:
                self._investigate(n_jobs)
