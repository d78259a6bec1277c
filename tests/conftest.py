import gc
import os
import signal
import threading
from pathlib import Path

import pytest

import lst_polling as lp

MODELS = Path(__file__).parent / "models"


def pytest_configure():
    """Keeps BLAS, the allocator and the garbage collector from taking time that the tests could use."""
    # The workers of xdist and the processes of the tests inherit these. The other cores are busy with other tests.
    for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS":
        os.environ.setdefault(name, "1")
    # glibc would hand each large temporary array back to the system, and then fault its pages in again.
    os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 * 2**20))
    os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(256 * 2**20))
    gc.set_threshold(20_000)  # allocations between two searches for garbage; Python's default is 700


def pytest_collection_finish():
    """The modules and the collected tests stay to the end, so the garbage collector need not search them."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def hears_ctrl_c():
    """A shell starts its background jobs with Ctrl-C ignored, which the processes of the tests would inherit."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def model():
    """Loads a model of tests/models by name."""
    return lambda name, **options: lp.load(MODELS / f"{name}.toml", **options)


@pytest.fixture(scope="session")
def ring():
    """Builds a system from (input, discipline, switchover, ...) tuples; the queues are called a, b, c, ..."""
    return lambda *queues, **more: lp.PollingSystem(
        [lp.Queue(chr(ord("a") + k), *queue) for k, queue in enumerate(queues)], **more
    )


@pytest.fixture(scope="session")
def on_arrays():
    """Gives the same polling system on the array driver."""

    def convert(system):
        twin = lp.PollingSystem._of(system._model)
        twin._observables = type(twin._observables)(twin._model, compiled=False)
        return twin

    return convert
