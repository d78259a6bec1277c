"""What the compiled functions of the simulator share. With NUMBA_DISABLE_JIT=1 they all run as plain Python."""

from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

import numba
from numba.extending import register_jitable

from lst_polling.compiling.cache import compile_function

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Nothing compiled allocates, and counting references to the arrays at each call would take most of the time.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}

inlined = register_jitable(forceinline=True, **_OPTIONS)
"""For a function that only compiled code calls."""


class Compiled(Generic[Arguments, Result]):
    """A function that Python calls, with its arguments by position. It is compiled through the cache on first use.

    Finding Numba's types of the arguments would take longer than many a call. So that is done only once for each
    combination of their classes, and the callers must pass arrays of the same kind and layout every time.
    """

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        self._versions: dict[tuple[type, ...], Callable[Arguments, Result]] = {}

    def __call__(self, *arguments: Arguments.args, **none: Arguments.kwargs) -> Result:
        if numba.config.DISABLE_JIT:
            return self._function(*arguments, **none)
        if (classes := tuple(map(type, arguments))) not in self._versions:
            types = tuple(map(numba.typeof, arguments))
            self._versions[classes] = compile_function(self._function, types, nogil=True, **_OPTIONS)
        return self._versions[classes](*arguments, **none)
