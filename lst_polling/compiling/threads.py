"""Running code that cannot hear Ctrl-C, such as a compiler or compiled code, on other threads."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue
from typing import TypeVar

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
"""On Windows Ctrl-C does not interrupt a wait, so the wait is cut into pieces. Chosen to feel immediate."""


def workers(n_jobs: int | None) -> int:
    """How many workers `n_jobs` stands for, as in joblib."""
    if n_jobs in (None, 1) and "joblib" not in sys.modules:  # so nobody has configured it; its import takes 0.1 s
        return 1
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs))


def on_threads(jobs: Sequence[Callable[[], Result]], threads: int) -> list[Result]:
    """The results of the jobs, in their order. The calling thread only waits, so Ctrl-C reaches it at once.

    After Ctrl-C, or an error in a job, no further job starts. The caller should then tell the running jobs to give up,
    since Python waits for them before it exits.
    """
    waiting = deque(enumerate(jobs))
    results: dict[int, Result] = {}
    endings: SimpleQueue[BaseException | None] = SimpleQueue()

    def work() -> None:
        while True:
            try:
                index, job = waiting.popleft()
            except IndexError:
                return
            try:
                results[index] = job()
                endings.put(None)
            except BaseException as error:
                waiting.clear()
                endings.put(error)

    try:
        for _ in range(min(threads, len(jobs))):
            threading.Thread(target=work, name="lst-polling").start()
        while len(results) < len(jobs):
            try:
                error = endings.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            if error is not None:
                raise error
    finally:
        waiting.clear()
    return [results[index] for index in range(len(jobs))]
