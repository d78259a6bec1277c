"""What happens when the kernel cannot be compiled, and the process that compiles beside us.

The expected values are those of the compiled kernel, which other tests hold against independent ones.
"""

import _thread
import os
import subprocess
import sys
import threading

import numba
import numpy as np
import pytest

import lst_polling as lp
from lst_polling.compiling.worker import compiling
from lst_polling.engine.kernel import compiler, wrappers
from lst_polling.engine.kernel.formulas import FORMULAS

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SYSTEM = "lp.PollingSystem([lp.Queue('a', lp.CompoundPoisson(0.01, lp.Lomax(3, 1)), 'exhaustive', 1)])"


def tail(x=3.0):
    return eval(SYSTEM, {"lp": lp}).workload("a", "polling:a").estimate("sf", x)


@pytest.fixture
def forget(monkeypatch):
    """Gives a function after which this process has loaded no compiled code, until the test ends."""

    def forget():
        monkeypatch.setattr(compiler, "_kernels", {})
        monkeypatch.setattr(compiler, "_failed", set())
        monkeypatch.setattr(compiler, "_addresses", {key: np.zeros(len(FORMULAS), np.int64) for key in (False, True)})

    return forget


def refuse(*arguments):
    raise KeyError("Unrecognized options: {'_nrt'}")


def test_numba_disable_jit_gives_the_same_values_in_silence():
    code = f"import lst_polling as lp; print({SYSTEM}.workload('a', 'polling:a').sf(3.0))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], env=environment, capture_output=True, text=True)
    assert done.stderr == ""
    assert float(done.stdout) == pytest.approx(tail().value, rel=1e-8, abs=0)


@pytest.mark.parametrize("broken", ["compile_kernel", "compile_formula", "import"])
def test_a_failure_to_compile_falls_back_with_one_warning(forget, monkeypatch, broken):
    expected = tail()
    forget()
    if broken == "import":
        monkeypatch.setitem(sys.modules, "numba", None)
    else:
        monkeypatch.setattr(wrappers, broken, refuse)
    with pytest.warns(RuntimeWarning, match="cannot compile its kernel") as caught:
        found = [tail(), tail()]
    assert len(caught) == 1
    assert all(each.converged and abs(each.value - expected.value) <= each.error + expected.error for each in found)


def test_a_far_tail_does_without_extended_precision(forget, monkeypatch):
    expected, compile_kernel = tail(1e5), wrappers.compile_kernel
    forget()
    monkeypatch.setattr(wrappers, "compile_kernel", lambda extended: refuse() if extended else compile_kernel(extended))
    with pytest.warns(RuntimeWarning, match="cannot compile its kernel"):
        found = tail(1e5)
    assert found.converged and abs(found.value - expected.value) <= found.error + expected.error


@pytest.fixture
def children(forget, monkeypatch):
    """A first call that compiles a tiny function in place of the kernel, and whose child never ends by itself."""
    started, popen = [], subprocess.Popen
    compiler.addresses(FORMULAS.values(), extended=False)
    forget()
    monkeypatch.setattr(compiler, "_CHILD_PROGRAM", "import time; time.sleep(600)")
    monkeypatch.setattr(wrappers, "compile_kernel", lambda extended: numba.njit("int64()")(lambda: 1))
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    yield started
    for child in started:
        child.kill()
        child.wait()


def test_the_child_has_a_time_limit(children, monkeypatch):
    monkeypatch.setattr(compiler, "CHILD_SECONDS", 0.2)
    assert compiler.is_available([0], extended=False)
    assert [child.poll() is not None for child in children] == [True]


def test_ctrl_c_ends_the_child_and_is_no_failure_to_compile(children, monkeypatch):
    wait = compiler._Child.wait
    monkeypatch.setattr(compiler._Child, "wait", lambda child: (_thread.interrupt_main(), wait(child)))
    with pytest.raises(KeyboardInterrupt):
        compiler.is_available([0], extended=False)
    compiling(threading.current_thread)  # it starts once the abandoned job has ended
    assert [child.poll() is not None for child in children] == [True]
    assert compiler.is_available([0], extended=False)
