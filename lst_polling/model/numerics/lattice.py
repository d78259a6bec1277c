"""Values that are multiples of one step."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.elementary import Numbers, expm1

STEPS = 200_000
_ROUNDING = 1e-14  # relative; allows for a few operations, and for numbers that were written with 15 digits


def lattice_step(values: NDArray[np.float64]) -> float | None:
    """The largest step of which all the non-negative `values` are multiples, within rounding.

    None if all are zero, or if the largest would be more than `STEPS` steps.

    >>> lattice_step(np.array([6, 10, 15]) * 0.02)
    0.02
    >>> lattice_step(np.array([1, np.pi])) is None
    True
    """
    values = np.asarray(values, dtype=float)
    values = values[values > 0]
    if not len(values) or not math.isfinite(top := float(values.max())) or values.min() / top < 0.5 / STEPS:
        return None
    ratios, steps = values / top, 1
    while len(ratios := ratios[abs(ratios * steps - np.rint(ratios * steps)) > _ROUNDING * steps * ratios]):
        finer = math.lcm(steps, Fraction(ratios[0]).limit_denominator(STEPS).denominator)
        if not steps < finer <= STEPS:
            return None
        steps = finer
    step = top / steps
    short = float(f"{step:.12g}")
    return short if abs(short - step) <= 2 * math.ulp(step) else step


def lattice_sum(s: Numbers, p: Any, start: int) -> tuple[Numbers, Numbers]:
    """1 - LST = (1 - z) sum P(K > k) z^k, with z = exp(-step s), and its derivative, from a `lattice_table`."""
    step, block = p[start], int(p[start + 1])
    # A rounded z would put k rounding errors into z^k. So Horner's rule uses 1 - z, and runs in short blocks.
    near, far = -expm1(s * -step), -expm1(s * (-step * block))
    z = 1 - near
    total, slope = s * 0, s * 0
    for first in range(start + 2, len(p), 2 * block):
        part, part_slope = s * 0, s * 0
        for k in range(first, first + 2 * block, 2):
            part, part_slope = part + (p[k] - near * part), part_slope * z + p[k + 1]
        total, slope = total + (part - far * total), slope + (part_slope - far * slope)
    return near * total, z * slope


def lattice_table(values: NDArray[np.float64], weights: NDArray[np.float64], step: float) -> NDArray[np.float64]:
    """The step, the length of a block, and for falling k the pairs P(K > k), (k + 1) step P(K = k + 1)."""
    counts = np.rint(values / step).astype(int)
    block = 2 ** (int(counts[-1]).bit_length() // 2)
    length = block * math.ceil(counts[-1] / block)
    masses = np.bincount(counts, weights, length + 1)[:0:-1]
    # The second sum gathers the rounding errors of the first.
    tails = np.cumsum(masses)
    tails += np.cumsum(masses - np.diff(tails, prepend=0))
    pairs = np.column_stack([tails / weights.sum(), masses / weights.sum() * np.arange(length, 0, -1) * step])
    return np.concatenate([[step, block], pairs.ravel()])
