"""Three kinds of number behind one protocol: doubles, pairs of doubles, and mpmath's numbers of any precision."""

# ruff: noqa: F401 (the other packages import all these names from here)

import numpy as np

from inversion.arithmetic.doubles import DOUBLES, EPSILON, magnitude
from inversion.arithmetic.extended import EXTENDED
from inversion.arithmetic.multiple import MultiplePrecision
from inversion.arithmetic.pairs import Pairs
from inversion.arithmetic.protocol import (
    HUGE,
    TINY,
    Arithmetic,
    Array,
    Complexes,
    Floats,
    Indices,
    Mask,
    Numbers,
    Scalar,
    Selection,
)


def arithmetic_of(z: Numbers) -> Arithmetic:
    """The arithmetic to which an array belongs."""
    if isinstance(z, np.ndarray):
        if not z.dtype.hasobject:
            return DOUBLES
        context = next((x.context for x in z.flat if hasattr(x, "context")), None)
    elif isinstance(z, Pairs):
        return EXTENDED
    else:
        context = getattr(z, "context", None)
    return DOUBLES if context is None else MultiplePrecision(context)


def roots_of_unity(count: int, arithmetic: Arithmetic) -> Numbers:
    """exp(2 pi i k / count) for k from 0 to count - 1."""
    return arithmetic.apply("exp", arithmetic.numbers([2j * k for k in range(count)]) * arithmetic.pi / count)
