"""Sharing a request among workers, under joblib's backends, in a fork, and when it is interrupted."""

import _thread
import multiprocessing
import os
import threading

import joblib
import numpy as np
import pytest

from lst_polling.compiling.threads import on_threads
from lst_polling.engine import engine, parallel
from lst_polling.engine.request import ProductRequest

POINTS = np.linspace(0.1, 1, 17)[:, None] * [1, 1]


@pytest.fixture
def system(model, monkeypatch):
    monkeypatch.setattr(engine, "_WORTH_SHARING", 0.0)
    return model("two_queues")


@pytest.mark.parametrize("digits", [None, 17])
def test_the_multiprocessing_backend_gives_the_same(system, digits):
    alone = system.lst(POINTS, "polling:data", digits=digits, n_jobs=1)
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert np.array_equal(system.lst(POINTS, "polling:data", digits=digits), alone)


@pytest.mark.skipif(os.name != "posix", reason="needs forks")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_fork_does_not_wait_for_the_workers_of_its_parent(system):
    def values():
        return [system.lst(POINTS, "polling:data", digits=digits, n_jobs=2).tolist() for digits in (None, 17)]

    expected = values()
    child = multiprocessing.get_context("fork").Process(target=lambda: os._exit(values() != expected))
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_no_task_starts_after_ctrl_c(n_jobs):
    begun, heard = [], threading.Event()
    request = ProductRequest(np.zeros((1, 4096), complex), *np.zeros((3, 1), np.int64), np.zeros(4096, complex))

    def run(task):
        begun.append(threading.current_thread())
        if begun[0] is threading.current_thread() and not heard.is_set():
            _thread.interrupt_main()
        heard.wait(30)

    with pytest.raises(KeyboardInterrupt):
        parallel.shared(run, request, n_jobs, compiled=True)
    heard.set()
    for thread in begun:
        thread.join(30)
    assert len(begun) <= n_jobs


def test_threads_keep_the_order_of_the_jobs_and_pass_on_an_error():
    assert on_threads([lambda k=k: k * k for k in range(50)], threads=3) == [k * k for k in range(50)]
    with pytest.raises(ZeroDivisionError):
        on_threads([lambda: 1, lambda: 1 / 0, lambda: 2], threads=2)
