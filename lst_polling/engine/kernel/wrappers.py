"""The functions that are handed to Numba: one for the kernel, and one for each formula."""

import inspect
from collections.abc import Callable
from functools import cache
from types import FunctionType

import numba.extending

from lst_polling.compiling.cache import Callback, compile_callback, compile_function
from lst_polling.compiling.sources import referenced
from lst_polling.engine.kernel import packs
from lst_polling.engine.kernel.entry import argument_types, products
from lst_polling.engine.kernel.memory import formula_signature, load, parameters, store
from lst_polling.numerics import elementary
from lst_polling.numerics.formulas import Formula

# Numba has no public switch for reference counting, which would lock memory in every inner loop; hence `_nrt`.
KERNEL_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {"_nrt": False, "error_model": "numpy", "forceinline": True}
FORMULA_OPTIONS = {"error_model": "numpy"}


@cache
def _allow_calls(function: FunctionType) -> None:
    """Let compiled code call the plain Python functions that `function` calls, directly or through others."""
    for value in referenced(function):
        if numba.extending.is_jitted(value):
            _allow_calls(inspect.unwrap(value))  # type: ignore[arg-type]
        elif isinstance(value, FunctionType) and value.__module__ not in (elementary.__name__, packs.__name__):
            _register(value)  # `packs` has its own versions of the functions of those two modules


@cache
def _register(function: FunctionType) -> None:
    body = inspect.unwrap(function)  # of a special function, the version that reads a table
    numba.extending.overload(function, jit_options=_HELPER_OPTIONS, strict=False)(lambda *arguments: body)
    _allow_calls(body)


def kernel_entry() -> Callable[..., None]:
    """`products`, with its arguments in one tuple."""

    def kernel(arguments: tuple[object, ...]) -> None:
        products(*arguments)

    _allow_calls(kernel)
    return kernel


def formula_entry(formula: Formula) -> Callable[..., None]:
    """A formula in the form of `formula_signature`, in which the kernel calls it."""

    def entry(memory: object, numbers: object, count: int, sloped: int) -> None:
        value, slope = formula(load(memory, 0), parameters(numbers, count))
        store(memory, 0, value)
        if sloped:
            store(memory, 1, slope)

    entry.__name__ = formula.__qualname__.replace(".", "_")
    _allow_calls(entry)
    return entry


def compile_kernel(extended: bool) -> Callable[[tuple[object, ...]], None]:
    return compile_function(kernel_entry(), (numba.types.Tuple(argument_types(extended)),), **KERNEL_OPTIONS)


@cache  # which also keeps the machine code alive
def compile_formula(formula: Formula, extended: bool) -> Callback:
    return compile_callback(formula_entry(formula), formula_signature(extended), **FORMULA_OPTIONS)
