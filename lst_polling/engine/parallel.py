"""Splits a long request by its nodes, so that workers can share it and Ctrl-C can end it."""

import math
import os
from collections.abc import Callable
from functools import partial

import numpy as np

from inversion.arithmetic import MultiplePrecision, arithmetic_of
from lst_polling.compiling.threads import on_threads, workers
from lst_polling.engine.request import ProductRequest, Products

Run = Callable[[ProductRequest], Products]

GRAIN = 64
"""A task of the kernel has a multiple of this many nodes, so that its packs do not depend on the number of workers."""

# These sizes are chosen: large enough to hide the cost of starting a task, and small enough to bound its memory.
_TASKS_PER_THREAD = 4
_KERNEL_NODES = 1 << 16
"""The nodes of `_TASKS_PER_THREAD` tasks for each thread, at most."""
_ARRAY_NODES = 1 << 14
_MPMATH_NODES = 16

_process_of_import = os.getpid()


def shared(run: Run, request: ProductRequest, n_jobs: int | None, compiled: bool) -> Products:
    """`run(request)`, in parts. `compiled` says that `run` is the kernel's, which releases the GIL."""
    if compiled:
        threads = workers(n_jobs)
        packs = math.ceil(min(len(request.clock), _KERNEL_NODES) / (_TASKS_PER_THREAD * threads * GRAIN))
        results = on_threads([partial(run, task) for task in _split(request, packs * GRAIN)], threads)
    elif isinstance(arithmetic_of(request.u), MultiplePrecision):
        results = _in_processes(run, _split(request, _MPMATH_NODES), n_jobs)
    else:  # users' callables need not survive pickling, and threads would gain nothing on them
        results = [run(task) for task in _split(request, _ARRAY_NODES)]
    return Products(*(np.hstack(arrays) for arrays in zip(*results, strict=True)))


def _split(request: ProductRequest, size: int) -> list[ProductRequest]:
    return [request.nodes(slice(first, first + size)) for first in range(0, len(request.clock), size)]


def _is_forked() -> bool:
    """A fork inherits joblib's pool of processes without the threads that run it, and would wait for it forever."""
    import multiprocessing

    is_child = multiprocessing.parent_process() is not None
    return os.getpid() != _process_of_import or (is_child and multiprocessing.get_start_method() == "fork")


def _in_processes(run: Run, tasks: list[ProductRequest], n_jobs: int | None) -> list[Products]:
    """mpmath holds the GIL, so only processes can share its work."""
    if _is_forked() or workers(n_jobs) == 1:
        return [run(task) for task in tasks]
    from joblib import Parallel, delayed

    numbers = arithmetic_of(tasks[0].u).numbers  # results come back in a copy of the mpmath context
    results = Parallel(n_jobs)(delayed(run)(task) for task in tasks)
    return [result._replace(value=numbers(result.value), phi=numbers(result.phi)) for result in results]
