"""Compiles the kernel and the formulas once, and loads them from Numba's cache ever after."""

import hashlib
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any, cast

import numba
import numpy as np
from numba.core.event import Event, Listener, install_listener
from numba.extending import register_jitable
from numpy.typing import NDArray

from lst_polling.engine.kernel.packs import FORMULA, load, store
from lst_polling.engine.kernel.product import products
from lst_polling.engine.request import rounding_growth
from lst_polling.engine.roots import root_guess
from lst_polling.engine.surrogates import FORMULAS
from lst_polling.model import elementary

_HERE = Path(__file__).parent
_lock = threading.RLock()
_addresses = np.zeros(len(FORMULAS), dtype=np.int64)
_registered: set[FunctionType] = set()


def _helpers(function: Any) -> set[FunctionType]:
    """A plain function, and the plain functions that it calls."""
    if not isinstance(function, FunctionType) or function.__module__ == elementary.__name__:
        return set()
    called = (function.__globals__.get(name) for name in function.__code__.co_names)
    return {function}.union(*(_helpers(other) for other in called if other is not function))


def _prepare(entry: Any, name: str, functions: set[FunctionType], modules: list[str]) -> None:
    """Let `entry` call plain functions, and give it a cache file of its own for this version of its sources.

    Numba watches only the file of the function that it caches, but each of these is made of many.
    """
    for function in functions - _registered:
        _registered.add(function)
        register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)
    files = {Path(function.__code__.co_filename) for function in functions} | {_HERE / f"{m}.py" for m in modules}
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()
    entry.__qualname__ = f"{name}_{digest[:12]}"


def _cached(compile_with: Callable[[bool], Any]) -> Any:
    try:
        return compile_with(True)
    except (RuntimeError, OSError):  # nowhere to keep a cache
        return compile_with(False)


def formula_entry(formula: Any) -> Any:
    """A formula in the form in which the kernel calls it."""

    def entry(packs: Any, parameters: Any, count: int, sloped: int) -> None:
        value, slope = formula(load(packs, 0), numba.carray(parameters, count))
        store(packs, 0, value)
        if sloped:
            store(packs, 1, slope)

    _prepare(entry, formula.__qualname__, _helpers(formula), ["vectors", "packs"])
    return entry


@cache
def _formula(number: int) -> Any:
    entry = formula_entry(list(FORMULAS)[number])
    return _cached(lambda keep: numba.cfunc(FORMULA, cache=keep, error_model="numpy")(entry))


class _OnCompiling(Listener):
    """Says so when something has to be compiled, since that takes seconds, and then runs `action` once."""

    announced = False

    def __init__(self, action: Callable[[], Any] = lambda: None) -> None:
        self.action, self.happened, self.result = action, False, cast(Any, None)

    def on_start(self, event: Event) -> None:
        if not _OnCompiling.announced:
            _OnCompiling.announced = True
            print("lst-polling: compiling the kernel; this happens once and takes some seconds.", file=sys.stderr)
        if not self.happened:
            self.happened, self.result = True, self.action()

    def on_end(self, event: Event) -> None:
        pass


def _compile_formulas_elsewhere() -> "subprocess.Popen[bytes] | None":
    """Fill the cache with all formulas on another core, so that no later model waits for its own."""
    code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as m; m.addresses(list(m.FORMULAS.values()))"
    try:
        quiet = subprocess.DEVNULL
        return (
            None
            if getattr(sys, "frozen", False)
            else subprocess.Popen([sys.executable, "-c", code], stdin=quiet, stdout=quiet, stderr=quiet)
        )
    except OSError:  # they are then compiled when they are first needed
        return None


def kernel_dispatcher(types: tuple[Any, ...], cache: bool) -> Any:
    def entry(*arguments: Any) -> None:
        products(*arguments)

    modules = ["vectors", "packs", "tables", "terms", "visits", "product", "../truncation"]
    _prepare(entry, "kernel", _helpers(rounding_growth) | _helpers(root_guess), modules)
    dispatcher = numba.njit(cache=cache, nogil=True, _nrt=False, no_cfunc_wrapper=True)(entry)
    dispatcher.compile((numba.types.StarArgTuple(types),))
    return dispatcher


@cache
def _kernel(types: tuple[Any, ...]) -> Any:
    with install_listener("numba:run_pass", listener := _OnCompiling(_compile_formulas_elsewhere)):
        dispatcher = _cached(partial(kernel_dispatcher, types))
    if listener.result:
        listener.result.wait()
    return dispatcher


argument_types: list[tuple[Any, ...]] = []
_entry: list[Any] = []


def kernel(*arguments: Any) -> None:
    """Run `products`. The arguments have the same types in every call, so only the first call looks at them."""
    if not _entry:
        with _lock:
            argument_types[:] = [tuple(map(numba.typeof, arguments))]
            _entry.extend(found.entry_point for found in _kernel(argument_types[0]).overloads.values())
    _entry[0](arguments)


def addresses(needed: list[int]) -> NDArray[np.int64]:
    """Where the compiled formulas are in this process; at least the `needed` ones are there."""
    if not all(_addresses[number] for number in needed):
        with _lock, install_listener("numba:run_pass", _OnCompiling()):
            _addresses[needed] = [_formula(number).address for number in needed]
    return _addresses
