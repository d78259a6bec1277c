"""Compiles the kernel and the formulas once, and loads them from Numba's cache ever after."""

import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.event import Event, Listener, install_listener
from numba.extending import register_jitable
from numpy.typing import NDArray

from lst_polling.model import elementary
from lst_polling.transforms.kernel.packs import FORMULA, load, store
from lst_polling.transforms.kernel.product import products
from lst_polling.transforms.request import rounding_growth
from lst_polling.transforms.schedule import drained, root_guess
from lst_polling.transforms.surrogates import FORMULAS

_lock = threading.RLock()
_addresses = np.zeros(len(FORMULAS), dtype=np.int64)
_registered: set[FunctionType] = set()


@cache
def _fingerprint() -> str:
    """Numba watches only the file of the function that it caches, but the kernel is made of many."""
    package = Path(elementary.__file__).parents[1]
    shared = [package / "transforms" / f"{name}.py" for name in ("closure", "request", "schedule", "surrogates")]
    files = sorted([*package.glob("model/**/*.py"), *package.glob("transforms/kernel/*.py"), *shared])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _register(function: Any) -> None:
    """Let compiled code call a plain function, and the plain functions that it calls in turn."""
    if isinstance(function, FunctionType) and function not in _registered and function.__module__ != elementary.__name__:
        _registered.add(function)
        register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)
        for name in function.__code__.co_names:
            _register(function.__globals__.get(name))


def _cached(compile_with: Callable[[bool], Any]) -> Any:
    try:
        return compile_with(True)
    except (RuntimeError, OSError):  # nowhere to keep a cache
        return compile_with(False)


@cache
def _formula(number: int) -> Any:
    formula, fingerprint = list(FORMULAS)[number], _fingerprint()
    _register(formula)

    def compiled(packs: Any, parameters: Any, count: int) -> None:
        fingerprint  # noqa: B018  (what a function closes over is part of its key in the cache)
        value, slope = formula(load(packs, 0), numba.carray(parameters, count))
        store(packs, 0, value)
        store(packs, 1, slope)

    compiled.__qualname__ = f"{formula.__module__.rpartition('.')[2]}.{formula.__qualname__}"  # its own cache file
    return _cached(lambda keep: numba.cfunc(FORMULA, cache=keep, error_model="numpy")(compiled))


class _Announcer(Listener):
    """Says so when something has to be compiled, since that takes seconds."""

    compiled = False

    def on_start(self, event: Event) -> None:
        if not _Announcer.compiled:
            _Announcer.compiled = True
            print("lst-polling: compiling the kernel; this happens once and takes some seconds.", file=sys.stderr)

    def on_end(self, event: Event) -> None:
        pass


@cache
def _kernel(types: tuple[Any, ...]) -> Any:
    fingerprint = _fingerprint()
    for function in (rounding_growth, drained, root_guess):
        _register(function)

    def kernel(*arguments: Any) -> None:
        fingerprint  # noqa: B018
        products(*arguments)

    def compile_with(keep: bool) -> Any:
        dispatcher = numba.njit(cache=keep, nogil=True, _nrt=False, no_cfunc_wrapper=True)(kernel)
        return dispatcher.compile((numba.types.StarArgTuple(types),))

    with install_listener("numba:run_pass", _Announcer()):
        entry = _cached(compile_with)
        if _Announcer.compiled:  # do all of it now, so that no later model waits
            addresses(list(FORMULAS.values()))
    return entry


_entry: list[Any] = []


def kernel(*arguments: Any) -> None:
    """Run `products`. The arguments have the same types in every call, so only the first call looks at them."""
    if not _entry:
        with _lock:
            _entry.append(_kernel(tuple(map(numba.typeof, arguments))))
    _entry[0](arguments)


def addresses(needed: list[int]) -> NDArray[np.int64]:
    """Where the compiled formulas are in this process; at least the `needed` ones are there."""
    if not _addresses[needed].all():
        with _lock, install_listener("numba:run_pass", _Announcer()):
            _addresses[needed] = [_formula(number).address for number in needed]
    return _addresses
