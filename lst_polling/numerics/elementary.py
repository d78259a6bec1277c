"""Elementary functions for the formulas of laws and processes.

A formula is written once, with arithmetic and these functions. Here they serve arrays in any precision; the compiled
kernel supplies its own vector versions of them.
"""

import numpy as np

from inversion.arithmetic import Numbers, arithmetic_of

__all__ = ["Numbers", "anywhere", "conj", "exp", "expm1", "imag", "log", "log1p", "real", "sqrt", "where"]


def exp(z: Numbers) -> Numbers:
    return arithmetic_of(z).apply("exp", z)


def expm1(z: Numbers) -> Numbers:
    return arithmetic_of(z).apply("expm1", z)


def log(z: Numbers) -> Numbers:
    return arithmetic_of(z).apply("log", z)


def log1p(z: Numbers) -> Numbers:
    return arithmetic_of(z).apply("log1p", z)


def sqrt(z: Numbers) -> Numbers:
    return arithmetic_of(z).apply("sqrt", z)


def real(z: Numbers) -> Numbers:
    return arithmetic_of(z).apply("real", z)


def imag(z: Numbers) -> Numbers:
    return arithmetic_of(z).apply("imag", z)


def conj(z: Numbers) -> Numbers:
    return arithmetic_of(z).apply("conj", z)


def where(condition: Numbers, a: Numbers, b: Numbers) -> Numbers:
    """A formula's branch: `a` at the nodes where the condition holds, and `b` at the others."""
    return np.where(condition, a, b)


def anywhere(condition: Numbers) -> bool:
    """Whether a condition holds at some node, so that a formula can skip a branch or end a loop."""
    return bool(np.any(condition))
