"""Values that are multiples of one step."""

import math
from fractions import Fraction

import numpy as np

from inversion.arithmetic import Floats, Numbers
from lst_polling.numerics.elementary import expm1
from lst_polling.numerics.formulas import Parameters

STEPS = 200_000
"""The most steps of a lattice. Chosen to keep an exact curve within seconds."""
_ROUNDING = 1e-14
"""The relative error allowed in a multiple: that of a number written with 15 digits, after a few operations."""


def lattice_step(values: Floats) -> float | None:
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
    # Each value that is off the lattice so far refines it by its own denominator.
    ratios = values / top
    steps = 1
    while len(ratios := ratios[abs(ratios * steps - np.rint(ratios * steps)) > _ROUNDING * steps * ratios]):
        finer = math.lcm(steps, Fraction(ratios[0]).limit_denominator(STEPS).denominator)
        if not steps < finer <= STEPS:
            return None
        steps = finer
    step = top / steps
    short = float(f"{step:.12g}")  # 0.02 in place of 0.019999999999999997
    return short if abs(short - step) <= 2 * math.ulp(step) else step


def lattice_sum(s: Numbers, p: Parameters, start: int) -> tuple[Numbers, Numbers]:
    """1 - LST = (1 - z) sum P(K > k) z^k, with z = exp(-step s), and its derivative, from a `lattice_table`."""
    step, block = p[start], int(p[start + 1])
    # A rounded z would put k rounding errors into z^k. So Horner's rule uses 1 - z, and runs in short blocks.
    of_step, of_block = -expm1(s * -step), -expm1(s * (-step * block))  # 1 - z and 1 - z^block
    z = 1 - of_step
    total, slope = s * 0, s * 0
    for first in range(start + 2, len(p), 2 * block):
        part, part_slope = s * 0, s * 0
        for k in range(first, first + 2 * block, 2):
            part, part_slope = part + (p[k] - of_step * part), part_slope * z + p[k + 1]
        total, slope = total + (part - of_block * total), slope + (part_slope - of_block * slope)
    return of_step * total, z * slope


def lattice_table(values: Floats, weights: Floats, step: float) -> Floats:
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
