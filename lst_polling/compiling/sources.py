"""A digest of all the source that enters a compiled function.

Numba watches only the file of the function that it caches. But compiled code also contains the functions that it calls,
and the values that its global constants had. These are found here by following the names in the code.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

_PACKAGES = {"lst_polling", "inversion"}
_EXTENSION_MODULES = ("numba.extending", "numba.core.extending", "llvmlite.ir")
_CONSTANTS = (int, float, complex, str, bytes, np.generic, np.dtype, type(None))


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def referenced(function: FunctionType) -> Iterator[object]:
    """The globals, attributes of modules, enclosed variables and defaults that a function reads."""
    names = [name for code in _nested_code(function.__code__) for name in code.co_names]
    for name in dict.fromkeys(names):
        if isinstance(value := function.__globals__.get(name), ModuleType):
            if _package(value) in _PACKAGES | {_package(function)}:
                yield from (vars(value)[attribute] for attribute in names if attribute in vars(value))
        elif value is not None:
            yield value
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    yield from function.__defaults__ or ()


def _module_name(value: object) -> str:
    return value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""


def _package(value: object) -> str:
    return _module_name(value).partition(".")[0]


class _Digest:
    """Takes in constants by their values, and functions and classes by their files."""

    def __init__(self, packages: set[str]) -> None:
        self.packages = packages
        self.hash = hashlib.sha256()
        self.seen: dict[int, object] = {}  # it holds the objects, so that no id is used twice

    def add(self, value: object) -> None:
        if isinstance(value, _CONSTANTS):
            self.hash.update(repr(value).encode())
        elif isinstance(value, np.ndarray):
            self.add((value.dtype, value.shape, value.tobytes()))
        elif isinstance(value, frozenset):
            self.add(sorted(map(repr, value)))
        elif isinstance(value, tuple | list | dict):
            for item in value.items() if isinstance(value, dict) else value:
                self.add(item)
        elif id(value) not in self.seen and _package(value) in self.packages:
            self.seen[id(value)] = value
            self._add_definition(value)

    def _add_definition(self, value: object) -> None:
        if isinstance(value, ModuleType):
            self._add_module(value)
            return
        self.add(sys.modules.get(_module_name(value)))
        self.add(inspect.getattr_static(value, "__wrapped__", None))  # the function inside a decorator
        if isinstance(value, FunctionType):
            # The code that was imported counts too, since its file may have changed after the import.
            self.add([(code.co_code, code.co_consts) for code in _nested_code(value.__code__)])
            self.add(list(referenced(value)))

    def _add_module(self, module: ModuleType) -> None:
        with suppress(OSError):  # an application may be packed without its sources
            self.hash.update(Path(getattr(module, "__file__", None) or "").read_bytes())
        # A module that extends Numba registers code to which no name leads, so all that it holds counts.
        contents = [value for name, value in vars(module).items() if not name.startswith("__")]
        if any(_module_name(value).startswith(_EXTENSION_MODULES) for value in contents):
            self.add(contents)


def source_digest(function: FunctionType, *more: object) -> str:
    """Changes with any function, class or constant of ours that `function` reaches, and with the constants `more`."""
    digest = _Digest(_PACKAGES | {_package(function)})
    digest.add([function, more])
    return digest.hash.hexdigest()
