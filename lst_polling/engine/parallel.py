"""Shares out the nodes of a long request: among workers, and so that Ctrl-C is heard."""

import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from inversion.arithmetic import MultiplePrecision, Portable, arithmetic_of
from lst_polling.engine.request import Products, Request

Run = Callable[[Request], Products]

GRAIN = 64
"""A task is a whole number of these nodes, so that no node's neighbours in a pack depend on the number of workers."""


def _is_multiple(request: Request) -> bool:
    return isinstance(arithmetic_of(request.u), MultiplePrecision)


def shared(run: Run, request: Request, n_jobs: int | None, compiled: bool) -> Products:
    """`run(request)`, in parts."""
    precise, nodes = _is_multiple(request), len(request.clock)
    # Doubles on the array driver stay together: its root finder treats all nodes alike, and users' callables
    # need not survive pickling.
    workers = _workers(n_jobs) if compiled or precise else 1
    size = 16 if precise else -(-min(nodes, 1 << 16) // (4 * workers * GRAIN)) * GRAIN if compiled else 1 << 14
    tasks = [request.nodes(slice(first, first + size)) for first in range(0, nodes, size)]
    if workers > 1:
        results = _in_parallel(run, tasks, n_jobs)
    elif compiled:
        results = _interruptibly(lambda: [run(task) for task in tasks])
    else:
        results = [run(task) for task in tasks]
    return Products(*(np.hstack(arrays) for arrays in zip(*results, strict=True)))


def _workers(n_jobs: int | None) -> int:
    if n_jobs in (None, 1) and "joblib" not in sys.modules:  # so nobody has configured it; its import takes 0.1 s
        return 1
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs))


def _in_parallel(run: Run, tasks: list[Request], n_jobs: int | None) -> list[Products]:
    from joblib import Parallel, delayed

    if not _is_multiple(tasks[0]):
        return list(Parallel(n_jobs, prefer="threads")(delayed(run)(task) for task in tasks))
    sent = Parallel(n_jobs)(delayed(_portably)(run, Portable(task)) for task in tasks)
    return [result.unpack(arithmetic_of(tasks[0].u).context) for result in sent]


def _portably(run: Run, request: Portable) -> Portable:
    """Run a task in another process; mpmath numbers do not keep their precision when they are pickled."""
    return Portable(run(request.unpack()))


def _interruptibly(job: Callable[[], list[Products]]) -> list[Products]:
    """Run compiled code on another thread, since this one could not hear Ctrl-C while inside it."""
    outcome: list[Any] = []

    def work() -> None:
        try:
            outcome.append(job())
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]
