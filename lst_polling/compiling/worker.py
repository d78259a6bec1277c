"""The thread on which Numba is imported and compiles.

On the main thread, Ctrl-C would often arrive inside a callback or a finalizer of LLVM's bindings, where Python prints
the exception and goes on. Signals never arrive on another thread.
"""

import os
import threading
from collections.abc import Callable
from typing import TypeVar

from lst_polling.compiling.threads import on_threads

Result = TypeVar("Result")

_lock = threading.Lock()
"""Held while a job runs. A fork waits for it, since the child would inherit Numba's own locks with no thread to
release them."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)

_this_thread = threading.local()


class _Abandoned(BaseException):
    """Ends a job for which nobody waits any more. Numba would catch an `Exception` and try another overload."""


def check_abandoned() -> None:
    """Within a job: give up if the caller has been interrupted."""
    if _this_thread.abandoned.is_set():
        raise _Abandoned


def compiling(job: Callable[[], Result], on_pass: Callable[[], object] = lambda: None) -> Result:
    """Run a job that uses Numba's compiler. After Ctrl-C it ends before the next pass of the compiler.

    `on_pass` is called before each pass, and so never if all code is found in the cache.
    """
    if hasattr(_this_thread, "abandoned"):  # a job within a job
        return job()
    abandoned = threading.Event()

    def run() -> Result:
        _this_thread.abandoned = abandoned
        worker = threading.current_thread()
        with _lock:
            from numba.core.event import Listener, install_listener

            class OnPass(Listener):
                def on_start(self, event: object) -> None:
                    if threading.current_thread() is worker:  # users may compile their own code meanwhile
                        check_abandoned()
                        on_pass()

                def on_end(self, event: object) -> None:
                    pass

            with install_listener("numba:run_pass", OnPass()):
                return job()

    try:
        return on_threads([run], threads=1)[0]
    finally:
        abandoned.set()
