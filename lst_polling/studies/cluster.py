"""A joblib backend on a Dask cluster.

joblib's own waits for ever for a task that kills its workers, runs everything here if the cluster has one worker,
and leaves its tasks running when it is interrupted.
"""

import logging
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager, suppress

import dask
from distributed import Client, Future, KilledWorker
from joblib import parallel_config

from lst_polling.errors import ModelError, PollingError
from lst_polling.model.schema import quoted
from lst_polling.studies.backends import FuturesBackend, Pending, Task

CONNECT_SECONDS = 10  # chosen; a scheduler that runs answers at once
WORKER_SECONDS = 60  # chosen to leave time for workers that are just starting
_LOST = "the connection to the scheduler was lost; the finished cases are kept, so run again to resume"


def _lst_polling_batch(task: Task) -> object:
    """Dask's status pages show the name of this function."""
    return task()


class _Cluster(FuturesBackend):
    def __init__(self, client: Client) -> None:
        super().__init__(nesting_level=0)
        self._client = client
        self._running: set[Future] = set()

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        """The threads of all workers, and at least 2, since joblib takes 1 to mean that all should run here."""
        try:
            if not (threads := sum(self._client.nthreads().values())):
                # A cluster that adapts its size starts workers only for a task.
                self._client.submit(int, pure=False).result(timeout=WORKER_SECONDS)
        except TimeoutError:
            raise PollingError(f"the scheduler has had no worker for {WORKER_SECONDS} s; start one") from None
        except (OSError, CancelledError, RuntimeError):
            raise PollingError(_LOST) from None
        return max(threads, 2)

    def start(self, task: Task) -> Pending:
        future = self._client.submit(_lst_polling_batch, task, pure=False)
        self._running.add(future)
        return future

    def retrieve_result_callback(self, out: Pending) -> object:
        self._running.discard(out)
        try:
            return out.result()
        except KilledWorker as error:
            raise BrokenExecutor(str(error)) from None
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise PollingError(_LOST) from None
            # The cases catch their own errors, so the worker cannot run the library.
            raise PollingError(f"a worker failed ({error!r}); install this release of lst-polling on each") from error

    def abort_everything(self, ensure_ready: bool = True) -> None:
        running, self._running = self._running, set()
        for future in list(running):
            future.release()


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
    # Samples travel inside tasks on purpose: scattered data would be lost with the worker that holds it.
    quiet = {"distributed.admin.large-graph-warning-threshold": "10GB"}
    try:
        with dask.config.set(quiet), parallel_config(backend=_Cluster(client)):
            yield
    finally:
        _close(client)
