"""joblib's Dask backend, mended where a long study would otherwise hang."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

import dask
from distributed import Client, KilledWorker
from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from lst_polling.errors import ModelError, PollingError
from lst_polling.model.schema import quoted

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
_LOST = "the connection to the scheduler was lost; the finished cases are kept, so run again to resume"


def _watched(future: Future[Any], callback: Callable[[Any], None]) -> Future[Any]:
    """joblib calls back only after a success, and would wait for ever for a task that kills its workers."""
    future.add_done_callback(lambda done: callback(done.exception()) if done.exception() else None)
    return future


class _Backend(DaskDistributedBackend):
    def effective_n_jobs(self, n_jobs: int) -> int:
        """At least 2, since joblib takes 1 to mean that all should run here."""
        try:
            return max(super().effective_n_jobs(n_jobs), 2)
        except TimeoutError:
            raise PollingError(f"the scheduler has had no worker for {WORKER_SECONDS} s; start one") from None
        except (OSError, CancelledError, RuntimeError):
            raise PollingError(_LOST) from None

    def submit(self, func: Any, callback: Any = None) -> Future[Any]:
        return _watched(super().submit(func, callback), callback)

    if not hasattr(DaskDistributedBackend, "submit"):  # its name before joblib 1.5

        def apply_async(self, func: Any, callback: Any = None) -> Future[Any]:
            return _watched(super().apply_async(func, callback), callback)

    def abort_everything(self, ensure_ready: bool = True) -> None:
        """joblib only forgets its tasks, which would go on running, or killing workers."""
        futures = list(self.waiting_futures.futures)
        super().abort_everything(ensure_ready)
        for future in futures:
            future.release()

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, KilledWorker):
            raise BrokenExecutor(str(out))
        if isinstance(out, CancelledError):
            raise PollingError(_LOST)
        try:
            if isinstance(out, BaseException):
                raise out
            return super().retrieve_result_callback(out)
        except Exception as error:  # the cases catch their own errors, so the worker cannot run the library
            raise PollingError(f"a worker failed ({error!r}); install this release of lst-polling on each") from error


def _close(client: Client) -> None:
    """Without a scheduler, Dask would wait for one to say goodbye to, and log a traceback."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with suppress(OSError):
            client.close(timeout=1)
    finally:
        logging.disable(before)


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Within this, joblib sends its tasks to the scheduler at `address`."""
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise ModelError(
            f"there is no Dask scheduler at {quoted(address)}; start one, and give its address as tcp://HOST:PORT"
        ) from None
    backend = _Backend(client=client, wait_for_workers_timeout=WORKER_SECONDS)
    # Samples travel inside tasks on purpose: scattered data would be lost with the worker that holds it.
    quiet = {"distributed.admin.large-graph-warning-threshold": "10GB"}
    try:
        with dask.config.set(quiet), parallel_config(backend=backend):
            yield
    finally:
        _close(client)
