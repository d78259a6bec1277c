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

from lst_polling.errors import PollingError
from lst_polling.studies.store import Cell, Writer
from lst_polling.studies.workers import BATCH_SECONDS, Batch, Plan, Report, work

_SMALL_PLAN = 100_000  # bytes; chosen. A smaller plan goes with every batch, and a larger one only where it is missing
_BATCHES_A_WORKER = 4  # chosen. The remaining cases make at least this many, so that all workers finish together
_RECOUNT_SECONDS = 2  # between two counts of a cluster's workers; chosen, since each count asks the scheduler
_DEATHS = 2  # a case that runs alone is blamed after this many, since one may be the machine's fault
_DEATH = Cell(math.nan, math.nan, "failed", "its worker died each time that it ran, perhaps for lack of memory")


@contextmanager
def _children_ignoring_ctrl_c() -> Iterator[None]:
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
        self._plan = plan
        self._writer = writer
        self._done = bytearray(cases)
        for case in writer.finished():
            self._done[case] = 1
        self.left = self._done.count(0)
        self._batch_size = 1
        self._sent = 0
        self._plans_to_send = 0
        """How many of the next batches carry a large plan."""
        self._packed = "", b""
        self._returned: list[tuple[int, list[Cell]]] = []
        self._under_way: dict[int, list[int]] = {}
        """The cases of each batch that is under way."""
        self._advance: Callable[[int], None] = lambda count: None

    def _pending(self) -> Iterator[int]:
        case = -1
        while (case := self._done.find(0, case + 1)) >= 0:
            yield case

    def _batches(self, cases: Iterator[int], workers: int) -> Iterator[tuple[int, list[int]]]:
        """The cases in numbered batches."""
        while True:
            size = max(1, min(self._batch_size, self.left // (_BATCHES_A_WORKER * workers)))
            if not (batch := list(islice(cases, size))):
                return
            self._sent += 1
            self._under_way[self._sent] = batch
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
        """Keep the results of a batch, and size the next batches by its speed."""
        del self._under_way[report.number]
        if not report.cases:
            self._plans_to_send += 2  # more than were missed, so that a new worker soon gets one
            return
        self._returned += report.cases
        fitting = BATCH_SECONDS * len(report.cases) / report.seconds if report.seconds else math.inf
        self._batch_size = max(1, int(min(fitting, 2 * self._batch_size)))

    def _tasks(self, batches: Iterable[tuple[int, list[int]]]) -> Iterator[object]:
        from joblib import delayed

        name, payload = self._packed
        for number, cases in batches:
            attached = self._plans_to_send > 0 or len(payload) < _SMALL_PLAN
            self._plans_to_send = max(0, self._plans_to_send - 1)
            yield delayed(work)(Batch(number, cases, name, payload if attached else None, os.getpid()))

    def _pass(self, cases: Iterator[int], n_jobs: int | None) -> None:
        """One call of joblib. It ends early if workers have joined, since only a new call would use them."""
        from joblib import Parallel, effective_n_jobs

        workers = effective_n_jobs(n_jobs)
        counted_at = time.monotonic()
        has_more_workers = False
        self._plans_to_send = 2 * workers  # joblib hands out this many batches at the start
        self._under_way = {}
        batches = self._batches(takewhile(lambda _: not has_more_workers, cases), workers)
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        reports = None
        try:
            with _children_ignoring_ctrl_c():
                reports = parallel(self._tasks(batches))
            for count, report in enumerate(reports, 1):
                self._take(report)
                # Batches that wait already share one commit, so that the disk keeps up with many workers.
                if count >= parallel.n_completed_tasks or count % (2 * workers) == 0:
                    self._commit()
                if time.monotonic() - counted_at > _RECOUNT_SECONDS:
                    counted_at = time.monotonic()
                    has_more_workers = effective_n_jobs(n_jobs) > workers
        finally:
            if reports is not None:
                with warnings.catch_warnings(action="ignore"):  # joblib warns that tasks were cancelled
                    reports.close()
            self._commit()

    def _investigate(self, n_jobs: int | None) -> None:
        """After a worker's death, run each batch that was under way by itself, and halve one that kills again."""
        suspects = [(cases, 1) for cases in self._under_way.values()]
        while suspects:
            cases, attempt = suspects.pop()
            try:
                self._pass((case for case in cases if not self._done[case]), n_jobs)
            except BrokenExecutor:
                cases = [case for case in cases if not self._done[case]]
                if len(cases) > 1:
                    suspects += [(cases[: len(cases) // 2], 1), (cases[len(cases) // 2 :], 1)]
                elif cases and attempt < _DEATHS:
                    suspects.append((cases, attempt + 1))
                elif cases:
                    self._require_workers(n_jobs)
                    self._returned.append((cases[0], [_DEATH] * sum(q.cells for q in self._plan.questions)))
                    self._commit()

    def _require_workers(self, n_jobs: int | None) -> None:
        """A case gets the blame only if a worker survives a batch without it."""
        from joblib import Parallel

        self._plans_to_send = 1
        try:
            with _children_ignoring_ctrl_c():
                reports = Parallel(n_jobs, return_as="generator")(self._tasks([(0, [])]))
            list(reports)
        except BrokenExecutor as error:
            raise PollingError(
                f"the workers die before they compute anything ({str(error).strip().splitlines()[0]}); "
                "use fewer, or a single job, and run again to resume"
            ) from error

    def run(self, n_jobs: int | None, advance: Callable[[int], None]) -> None:
        """Compute all unfinished cases. `advance` is called with the number of cases that each commit adds."""
        from joblib import effective_n_jobs

        from lst_polling.studies.backends import usable_workers

        self._advance = advance
        if effective_n_jobs(n_jobs) == 1:
            while self.left:
                for number, cases in self._batches(self._pending(), 1):
                    self._take(self._plan.run(number, cases))
                    self._commit()
            return
        self._packed = self._plan.packed()
        n_jobs = min(effective_n_jobs(n_jobs), max(self.left, 2))  # no worker is started in vain
        with usable_workers(n_jobs):
            while self.left:
                try:
                    self._pass(self._pending(), n_jobs)
                except BrokenExecutor:
                    self._investigate(n_jobs)
