"""Provides the compiled kernel and formulas: from the cache, by compiling them once, or not at all.

Numba is imported only when code is first needed. If that or the compilation fails, the array driver takes over.
"""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from lst_polling.compiling.worker import check_abandoned, compiling
from lst_polling.engine.kernel.formulas import FORMULAS

CHILD_SECONDS = 180.0
"""The time limit of the process that compiles for extended precision. Chosen: it needs about half a minute."""
_POLL_SECONDS = 0.1

_CHILD_PROGRAM = """
import faulthandler, sys
faulthandler.dump_traceback_later({seconds}, exit=True)  # it keeps to its limit also if the parent is killed
sys.path[:] = {path!r}
from lst_polling.engine.kernel import compiler
compiler.addresses(compiler.FORMULAS.values(), extended=True)
"""

# Each of these is by precision: False for doubles, True for extended precision.
_kernels: dict[bool, Callable[[tuple[object, ...]], None]] = {}
_addresses = {extended: np.zeros(len(FORMULAS), dtype=np.int64) for extended in (False, True)}
_failed: set[bool] = set()


class _JitDisabledError(Exception):
    """The user has set NUMBA_DISABLE_JIT."""


class _Child:
    """A process that fills the cache for extended precision on another core, so that no later call waits for that.

    If it fails or runs out of time, nothing is lost: the code is then compiled when it is first needed.
    """

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self.deadline = time.monotonic() + CHILD_SECONDS

    def start(self) -> None:
        from lst_polling.compiling.cache import cache_folder
        from lst_polling.engine.kernel.wrappers import kernel_entry

        with cache_folder(kernel_entry()) as folder:
            if folder is None or not sys.executable or getattr(sys, "frozen", False):
                return
        program = _CHILD_PROGRAM.format(seconds=CHILD_SECONDS, path=list(map(str, sys.path)))
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            self.process = subprocess.Popen([sys.executable, "-c", program], stdin=quiet, stdout=quiet, stderr=quiet)

    def wait(self) -> None:
        while self.process is not None and self.process.poll() is None and time.monotonic() < self.deadline:
            check_abandoned()
            time.sleep(_POLL_SECONDS)

    def end(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.wait()


def _load(needed: Iterable[int], extended: bool) -> None:
    """Load or compile the kernel and the formulas with these numbers, unless this process has them."""
    import numba

    if numba.config.DISABLE_JIT:
        raise _JitDisabledError
    from lst_polling.engine.kernel import wrappers

    if extended not in _kernels:
        _kernels[extended] = wrappers.compile_kernel(extended)
    formulas = list(FORMULAS)
    for number in needed:
        _addresses[extended][number] = wrappers.compile_formula(formulas[number], extended).address


class _Loading:
    """One job of the compiler's thread. If the kernel in doubles is not in the cache, it compiles everything."""

    announced = False

    def __init__(self, needed: list[int], extended: bool) -> None:
        self.needed = needed
        self.extended = extended
        self.child: _Child | None = None

    def on_pass(self) -> None:
        if not _Loading.announced:
            _Loading.announced = True
            print("lst-polling: compiling the kernel; this happens once and takes about a minute.", file=sys.stderr)
        if self.child is None and not self.extended and False not in _kernels:
            self.child = _Child()
            self.child.start()

    def run(self) -> None:
        try:
            _load(self.needed, self.extended)
            if self.child is not None:
                _load(FORMULAS.values(), extended=False)
                self.child.wait()
        finally:
            if self.child is not None:
                self.child.end()


def addresses(needed: Iterable[int], extended: bool) -> NDArray[np.int64]:
    """Where the compiled formulas are in this process. Afterwards the kernel and the `needed` formulas are loaded."""
    known = _addresses[extended].tolist()
    missing = [number for number in set(needed) if not known[number]]
    if missing or extended not in _kernels:
        loading = _Loading(missing, extended)
        compiling(loading.run, loading.on_pass)
    return _addresses[extended]


def is_available(needed: Iterable[int], extended: bool) -> bool:
    """Whether the kernel and the `needed` formulas can be had. The first failure to compile gives a warning."""
    if _failed & {False, extended}:
        return False
    try:
        addresses(needed, extended)
    except Exception as error:
        is_first = not _failed
        _failed.add(extended)
        if is_first and not isinstance(error, _JitDisabledError):
            cause = str(error).strip().partition("\n")[0][:200]
            warnings.warn(
                f"lst-polling cannot compile its kernel ({type(error).__name__}: {cause}), so it uses a much slower "
                "driver on NumPy arrays; reinstall lst-polling to get a version of Numba that it supports",
                RuntimeWarning,
                stacklevel=2,
            )
        return False
    return True


def kernel(arguments: tuple[object, ...], extended: bool) -> None:
    """Run `products`, after `addresses` has loaded it. The arguments must have the types of `argument_types`."""
    _kernels[extended](arguments)
