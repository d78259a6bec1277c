"""joblib backends for the two cases in which joblib's own would hang or refuse a study."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, Protocol

from joblib import parallel_config
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import LokyBackend, ParallelBackendBase, get_active_backend

from lst_polling.studies.workers import IMPORTED_IN

Task = Callable[[], object]


class Pending(Protocol):
    """A future of `concurrent.futures` or of Dask."""

    def add_done_callback(self, callback: Callable[[Any], None], /) -> None: ...
    def result(self) -> object: ...


class FuturesBackend(ParallelBackendBase):
    """A backend on futures. It calls back after a failure too, so that joblib never waits for a lost task."""

    supports_retrieve_callback = True

    def start(self, task: Task) -> Pending:
        """Hand a task to the workers."""
        raise NotImplementedError

    def submit(self, func: Task, callback: Callable[[Pending], None]) -> Pending:
        try:
            future = self.start(func)
        except Exception as error:  # joblib submits from callbacks, where nobody would see an exception
            future = failed = Future[object]()
            failed.set_exception(error)
        future.add_done_callback(callback)
        return future

    apply_async = submit  # its name before joblib 1.5

    def retrieve_result_callback(self, out: Pending) -> object:
        return out.result()


class _OwnPool(FuturesBackend):
    """Worker processes that belong to one study, in place of those that joblib keeps between calls."""

    def __init__(self, workers: int) -> None:
        super().__init__(nesting_level=0)
        self._workers = workers
        self._pool: ProcessPoolExecutor | None = None

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        return self._workers

    def start(self, task: Task) -> Pending:
        if self._pool is None:
            one_thread = dict.fromkeys(self.MAX_NUM_THREADS_VARS, "1")  # the other cores are busy with other cases
            self._pool = ProcessPoolExecutor(self._workers, env=one_thread)
        return self._pool.submit(task)

    def abort_everything(self, ensure_ready: bool = True) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(kill_workers=True)


@contextmanager
def usable_workers(workers: int) -> Iterator[None]:
    """Within this, joblib has a backend that works here and returns results as they come.

    A forked process inherits joblib's pool without the threads that feed it, and would wait for it for ever. The
    "multiprocessing" backend returns results only at the end. In both cases the study gets a pool of its own.
    """
    backend = get_active_backend()[0]
    may_be_forked = os.getpid() != IMPORTED_IN or multiprocessing.parent_process() is not None
    if backend.supports_return_generator and not (may_be_forked and isinstance(backend, LokyBackend)):
        yield
        return
    pool = _OwnPool(workers)
    try:
        with parallel_config(backend=pool):
            yield
    finally:
        pool.abort_everything()
