"""Numba's cache of machine code, made safe against stale, foreign and damaged files.

The name of a cache file holds a digest of the sources, the options, the libraries and the processor. A checksum beside
the files shows whether they are whole, since loading damaged machine code could crash the process.
"""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Protocol, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np

from lst_polling.compiling.sources import source_digest
from lst_polling.compiling.worker import compiling

Compiled = TypeVar("Compiled")
Function = TypeVar("Function", bound=Callable[..., object])
Build = Callable[[FunctionType, bool], Compiled]
"""Compiles a function, or loads it if the second argument allows Numba's cache."""


class Callback(Protocol):
    """A function in machine code with C's calling convention. The code lives as long as this object."""

    address: int


def processor_features() -> str:
    """As LLVM lists them, such as "+avx2,-avx512f"; empty on a platform where it cannot."""
    with suppress(RuntimeError):
        return llvmlite.binding.get_host_cpu_features().flatten()
    return ""


@cache
def _target() -> tuple[object, ...]:
    """What decides the machine code, apart from our sources."""
    processor = llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name(), processor_features()
    settings = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.ENABLE_AVX, numba.config.BOUNDSCHECK
    return processor, settings, numba.__version__, llvmlite.__version__, np.__version__


def _private_temporary_folder() -> str:
    """A folder that only this user can write to. Cache files are run as code, so no other will do."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows each user has a temporary folder
    folder = Path(tempfile.gettempdir()) / f"lst-polling-cache-{user or 0}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    is_shared = user is not None and (status.st_uid != user or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))
    if is_shared or not stat.S_ISDIR(status.st_mode):
        raise PermissionError(f"others can write to {folder}")
    return str(folder)


def _numba_folder(function: Callable[..., object]) -> Path | None:
    try:
        return Path(numba.njit(cache=True)(function).stats.cache_path)
    except (RuntimeError, OSError):  # Numba found no folder to which it can write
        return None


@contextmanager
def cache_folder(function: Callable[..., object]) -> Iterator[Path | None]:
    """The folder in which Numba caches `function` within this context; None if there is none.

    Numba tries NUMBA_CACHE_DIR, the package and the user's cache. A container often allows none of these, and the
    temporary folder is then used.
    """
    configured = numba.config.CACHE_DIR
    try:
        if (folder := _numba_folder(function)) is None:
            with suppress(OSError):
                numba.config.CACHE_DIR = _private_temporary_folder()
                folder = _numba_folder(function)
        yield folder
    finally:
        numba.config.CACHE_DIR = configured


class _CacheFiles:
    """Numba's index and data files for one function, and our checksum of them."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self.pattern = f"*.{name}-*.nb[ic]"
        self.record = folder / f"{name}.sha256"

    def paths(self) -> list[Path]:
        return sorted(self.folder.glob(self.pattern))

    def _checksum(self) -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in self.paths())).hexdigest().encode()

    def are_damaged(self) -> bool:
        """Files without a checksum get the benefit of the doubt: another process may just have written them."""
        try:
            recorded = self.record.read_bytes() if self.record.exists() else b""
            return bool(recorded) and recorded != self._checksum()
        except OSError:
            return True

    def remove(self) -> bool:
        """Returns whether the files are gone."""
        with suppress(OSError):
            for path in [self.record, *self.paths()]:
                path.unlink(missing_ok=True)
        return not self.paths()

    def record_checksum(self) -> None:
        with suppress(OSError):
            checksum = self._checksum()
            if not self.record.exists() or self.record.read_bytes() != checksum:
                self.record.write_bytes(checksum)


def _renamed(function: FunctionType, name: str) -> FunctionType:
    """A copy of the function. Numba names the cache files after it."""
    copy = FunctionType(function.__code__, function.__globals__, name, function.__defaults__, function.__closure__)
    copy.__qualname__ = name
    return copy


def _named_tuples(types: Iterable[numba.types.Type]) -> list[type]:
    """The classes of the named tuples among the arguments, at any depth. Compiled code fixes their order of fields."""
    classes = [kind.instance_class for kind in types if isinstance(kind, numba.types.BaseNamedTuple)]
    return classes + [cls for kind in types if isinstance(kind, numba.types.BaseTuple) for cls in _named_tuples(kind)]


def _through_cache(original: Callable[..., object], build: Build[Compiled], variant: object) -> Compiled:
    """The `variant` holds what tells this build from others of the same function."""
    function = cast(FunctionType, original)
    name = f"{function.__name__.strip('<>')}_{source_digest(function, variant, _target())[:16]}"
    function = _renamed(function, name)
    with cache_folder(function) as folder:
        if folder is None:
            return build(function, False)
        files = _CacheFiles(folder, name)
        if files.paths() and not files.are_damaged():
            with suppress(Exception):  # a file that cannot be read is made again
                compiled = build(function, True)
                files.record_checksum()
                return compiled
        if files.remove():
            with suppress(OSError):  # the disk may be full
                compiled = build(function, True)
                files.record_checksum()
                return compiled
        return build(function, False)


def compile_function(function: Function, argument_types: tuple[numba.types.Type, ...], **options: object) -> Function:
    """`numba.njit` through the cache. The result does not check its arguments, which must have exactly these types."""

    def build(function: FunctionType, cache: bool) -> Function:
        dispatcher = numba.njit(cache=cache, **options)(function)
        with suppress(OSError):  # code that could not be saved is still there, and the second call returns it
            dispatcher.compile(argument_types)
        return dispatcher.compile(argument_types)

    variant = repr(argument_types), _named_tuples(argument_types), options
    return compiling(partial(_through_cache, function, build, variant))


def compile_callback(function: Callable[..., object], signature: object, **options: object) -> Callback:
    """`numba.cfunc` through the cache."""

    def build(function: FunctionType, cache: bool) -> Callback:
        return numba.cfunc(signature, cache=cache, **options)(function)

    return compiling(partial(_through_cache, function, build, (repr(signature), options)))
