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

from inversion.arithmetic import extended as extended_arithmetic
from inversion.arithmetic import pairs
from lst_polling.engine.kernel.memory import formula_signature, load, parameters, store
from lst_polling.engine.kernel.product import products
from lst_polling.engine.kernel.tables import CURVE, PAIR, PART, PERIOD, READ, SOURCE, Tables
from lst_polling.engine.kernel.terms import Work
from lst_polling.engine.request import rounding_growth
from lst_polling.engine.roots import root_guess
from lst_polling.engine.surrogates import FORMULAS
from lst_polling.engine.truncation import plan
from lst_polling.model import elementary

_HERE = Path(__file__).parent
_EMITTERS = [_HERE / f"{name}.py" for name in ("vectors", "pairs", "packs", "memory", "tables")]
_EMITTERS += [Path(str(module.__file__)) for module in (extended_arithmetic, pairs)]
"""The sources on which all compiled code depends."""
_lock = threading.RLock()
_addresses = {extended: np.zeros(len(FORMULAS), dtype=np.int64) for extended in (False, True)}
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
    files.update(_EMITTERS)
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()
    entry.__qualname__ = f"{name}_{digest[:12]}"


def _cached(compile_with: Callable[[bool], Any]) -> Any:
    try:
        return compile_with(True)
    except (RuntimeError, OSError):  # nowhere to keep a cache
        return compile_with(False)


def formula_entry(formula: Any, extended: bool) -> Any:
    """A formula in the form in which the kernel calls it."""

    def entry(packs: Any, numbers: Any, count: int, sloped: int) -> None:
        value, slope = formula(load(packs, 0), parameters(numbers, count))
        store(packs, 0, value)
        if sloped:
            store(packs, 1, slope)

    _prepare(entry, formula.__qualname__ + "_extended" * extended, _helpers(formula), [])
    return entry


@cache
def _formula(number: int, extended: bool) -> Any:
    entry = formula_entry(list(FORMULAS)[number], extended)
    return _cached(lambda keep: numba.cfunc(formula_signature(extended), cache=keep, error_model="numpy")(entry))


class _OnCompiling(Listener):
    """Says so when something has to be compiled, since that takes seconds, and then runs `action` once."""

    announced = False

    def __init__(self, action: Callable[[], Any] = lambda: None) -> None:
        self.action, self.happened, self.result = action, False, cast(Any, None)

    def on_start(self, event: Event) -> None:
        if not _OnCompiling.announced:
            _OnCompiling.announced = True
            print("lst-polling: compiling the kernel; this happens once and takes half a minute.", file=sys.stderr)
        if not self.happened:
            self.happened, self.result = True, self.action()

    def on_end(self, event: Event) -> None:
        pass


def _compile_elsewhere() -> "subprocess.Popen[bytes] | None":
    """Fill the cache with the code for extended precision on another core, so that no later call waits for it."""
    code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as m; m.compile_extended()"
    if getattr(sys, "frozen", False):
        return None
    try:
        quiet = subprocess.DEVNULL
        return subprocess.Popen([sys.executable, "-c", code], stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError:  # it is then compiled when it is first needed
        return None


def argument_types(extended: bool) -> tuple[Any, ...]:
    """Of `products`, which are the same for every model."""
    real = PAIR if extended else np.dtype(float)
    records = (np.empty(0, record) for record in (PERIOD, SOURCE, PART, READ, CURVE))
    whole, packs = np.empty(0, np.int64), np.empty((0, 0), real)
    tables = Tables._make([*records, whole, np.empty(0, real)])
    work = Work._make([*[packs] * 8, whole, True, True, 0.0])
    arguments = tables, work, plan(0.5, 0.5, 0), packs[None], whole, whole, whole, np.empty(0, bool), packs[None, None]
    return tuple(map(numba.typeof, arguments))


def kernel_dispatcher(extended: bool, cache: bool) -> Any:
    def entry(*arguments: Any) -> None:
        products(*arguments)

    modules = ["terms", "visits", "product", "../truncation", "../schedule"]
    _prepare(entry, "kernel" + "_extended" * extended, _helpers(rounding_growth) | _helpers(root_guess), modules)
    dispatcher = numba.njit(cache=cache, nogil=True, _nrt=False, no_cfunc_wrapper=True)(entry)
    dispatcher.compile((numba.types.StarArgTuple(argument_types(extended)),))
    return dispatcher


@cache
def _kernel(extended: bool) -> Any:
    """The first call in doubles compiles everything: the kernel in extended precision in a child, the rest here."""
    listener = _OnCompiling(lambda: None if extended else _compile_elsewhere())
    with _lock, install_listener("numba:run_pass", listener):
        dispatcher = _cached(partial(kernel_dispatcher, extended))
    if listener.result:
        addresses(list(FORMULAS.values()), extended=False)
        listener.result.wait()
    return dispatcher


def compile_extended() -> None:
    _kernel(extended=True)
    addresses(list(FORMULAS.values()), extended=True)


_entries: dict[bool, Any] = {}


def kernel(arguments: tuple[Any, ...], extended: bool) -> None:
    """Run `products`. The arguments always have the same types, so Numba need not look at them."""
    if extended not in _entries:
        (compiled,) = _kernel(extended).overloads.values()
        _entries[extended] = compiled.entry_point
    _entries[extended](arguments)


def addresses(needed: list[int], extended: bool) -> NDArray[np.int64]:
    """Where the compiled formulas are in this process; at least the `needed` ones are there."""
    known = _addresses[extended]
    if not all(known[number] for number in needed):
        with _lock, install_listener("numba:run_pass", _OnCompiling()):
            known[needed] = [_formula(number, extended).address for number in needed]
    return known
