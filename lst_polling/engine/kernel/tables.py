"""A schedule as the flat arrays that the kernel reads."""

from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Indices

SWITCHOVER, MOVE, GATED, EXHAUSTIVE, COMPOSITE = range(5)


def _record(integers: str, reals: str) -> np.dtype[np.void]:
    return np.dtype([(name, "i4") for name in integers.split()] + [(name, "f8") for name in reals.split()], align=True)


PAIR = _record("", "high low")
# A field NAME with a field NAME_end is a range of another array.
FUNCTION = _record("formula first count", "edge limit")
READ = _record("slot", "weight")
PART = _record("function reads reads_end", "")
SOURCE = _record("parts parts_end home batch", "rate")


class Row(NamedTuple):
    """One period. Each kind fills in the fields that its branch of the kernel reads."""

    kind: int
    others: int
    others_end: int
    """Its extras that do not flow into its slot."""
    slot: int = 0
    own: int = 0
    own_extras: int = 0
    own_end: int = 0
    """The sources that flow into its slot: the homes, and then the extras."""
    readers: int = 0
    readers_end: int = 0
    alone: bool = False
    """Whether only its homes and visits read the slot, so that the kernel need not store the argument."""
    laws: int = 0
    laws_end: int = 0
    steps: bool = False
    target: int = -1
    stages: int = 0
    weights: int = 0
    """Where its own parameters begin in `Tables.numbers`."""
    duration: float = 0.0
    speed: float = 0.0
    variance: float = 0.0
    load: float = 0.0
    size: float = 0.0
    """With `load`, what `Service.inflow` gives."""


PERIOD = np.dtype([(name, "f8" if kind is float else "i4") for name, kind in Row.__annotations__.items()], align=True)


class Tables(NamedTuple):
    periods: np.ndarray
    sources: np.ndarray
    parts: np.ndarray
    reads: np.ndarray
    functions: np.ndarray
    indices: Indices
    """The lists of sources and of functions that periods refer to."""
    numbers: np.ndarray
    """The environment's transition matrix and stationary law, then parameters of laws and weights of disciplines.

    In extended precision these are pairs. The real fields of the records above are the model's own doubles.
    """
