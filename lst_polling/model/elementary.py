"""Elementary functions for the formulas of laws and processes.

A formula is written once, with arithmetic and these functions. Here they serve NumPy arrays, of
complex numbers or of mpmath numbers; the compiled kernel supplies its own vector versions of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Numbers = Any
"""An array of complex or mpmath numbers or, in compiled code, a pack of complex numbers."""


def context_of(z: Numbers) -> Any:
    """The mpmath context of an array of mpmath numbers; None for doubles."""
    z = np.asarray(z)
    return next((x.context for x in z.flat if hasattr(x, "context")), None) if z.dtype == object else None


def _apply(name: str, double: Callable[[Numbers], Numbers], z: Numbers) -> Numbers:
    if np.asarray(z).dtype != object:
        return double(z)
    if (context := context_of(z)) is not None:
        return np.frompyfunc(getattr(context, name), 1, 1)(z)
    return double(np.asarray(z, dtype=complex))  # `where` may leave only plain zeros


def _log1p(z: Numbers) -> Numbers:
    # NumPy's version loses all digits for tiny complex arguments.
    x, y = np.real(z), np.imag(z)
    with np.errstate(all="ignore"):
        modulus = np.where(abs(z) < 0.5, np.log1p(x * (2 + x) + y * y) / 2, np.log(np.hypot(1 + x, y)))
    return modulus + 1j * np.arctan2(y, 1 + x)


def exp(z: Numbers) -> Numbers:
    return _apply("exp", np.exp, z)


def expm1(z: Numbers) -> Numbers:
    return _apply("expm1", np.expm1, z)


def log(z: Numbers) -> Numbers:
    return _apply("log", np.log, z)


def log1p(z: Numbers) -> Numbers:
    return _apply("log1p", _log1p, z)


def sqrt(z: Numbers) -> Numbers:
    return _apply("sqrt", np.sqrt, z)


def real(z: Numbers) -> Numbers:
    return _apply("re", np.real, z)


def imag(z: Numbers) -> Numbers:
    return _apply("im", np.imag, z)


def conj(z: Numbers) -> Numbers:
    return _apply("conj", np.conj, z)


def where(condition: Numbers, a: Numbers, b: Numbers) -> Numbers:
    return np.where(condition, a, b)


def anywhere(condition: Numbers) -> bool:
    """Whether a condition holds at some node, so that a formula can skip a branch or end a loop."""
    return bool(np.any(condition))
