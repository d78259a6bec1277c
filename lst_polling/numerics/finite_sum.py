"""The transform of a law with finitely many values.

The values x with |s| x <= 1 enter through one Taylor series, and the others one by one: themselves, or the fewer nodes
of a Gauss rule. Where those are many and the values lie on a lattice, Horner's rule takes over.
"""

import itertools

import numpy as np

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic, Numbers
from lst_polling.numerics.elementary import anywhere, expm1
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.lattice import lattice_sum, lattice_table
from lst_polling.numerics.masses import Masses, taylor_series
from lst_polling.numerics.precise_sum import precise_sum
from lst_polling.numerics.series import TERMS, polynomial, terms_needed
from lst_polling.numerics.special import arithmetic_for, special_function

_HEADER = 4
_LEVELS = 16
"""Series are tabulated for so many halvings of the largest value. Chosen; beyond, all values enter one by one."""
_STEPS_PER_EXPONENTIAL = 6
"""So many steps of Horner's rule cost the kernel as much as one exponential."""


@special_function
def finite_sum(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
    """1 - LST and its derivative, from `finite_parameters`."""
    scale, bound, levels, terms = p[0], p[1], int(p[2]), int(p[3])
    z = s * scale
    size = abs(z) * bound
    level = 0
    while level < levels and anywhere(size > 1):
        size, bound, level = size * 0.5, bound * 0.5, level + 1
    row = _HEADER + level * (2 + terms)
    first, end = int(p[row]), int(p[row + 1])
    if end < 0:
        total, slope = lattice_sum(z, p, first)
        return total, slope * scale
    total, slope = z * 0, z * 0
    if level < levels:
        u = z * bound
        value, derivative = polynomial(u, p, row + 2, terms_needed(size, terms))
        total, slope = u * value, (value + u * derivative) * bound
    lost = z * 0  # Kahan's compensated sum: terms with equal weights would all round the same way
    for k in range(first, end, 2):
        x, probability = p[k], p[k + 1]
        change = expm1(z * -x)
        term = lost - change * probability
        larger = total + term
        total, lost = larger, term - (larger - total)
        slope = slope + (change + 1) * (x * probability)
    return total, slope * scale


def _pairs(values: Numbers, probabilities: Numbers) -> Numbers:
    return np.column_stack([values, probabilities]).ravel()


def _table(masses: Masses, arithmetic: Arithmetic) -> Numbers:
    """A header, a row for each halving of the largest value, lists of pairs (value, probability), a lattice table.

    A row has the range of the pairs that stand for the values above its bound, and the Taylor coefficients of the
    others. If the lattice table is cheaper, the row has its start and -1 in place of the range.
    """
    values, weights = map(arithmetic.reals, masses.rule)
    if masses.is_binned and arithmetic is EXTENDED:
        values = values * arithmetic.reals(masses.mean_correction())
    probabilities = weights / weights.sum()
    largest = masses.rule[0][-1]
    terms = TERMS[arithmetic]
    levels = _LEVELS if len(values) > 2 and largest else 0
    gauss_levels = masses.gauss_levels if arithmetic is DOUBLES else {}
    lists = [_pairs(values, probabilities), *(_pairs(*level.rule) for level in gauss_levels.values())]
    starts = _HEADER + (levels + 1) * (2 + terms) + np.cumsum([0, *map(len, lists)])
    gauss_ranges = dict(zip(gauss_levels, itertools.pairwise(starts[1:]), strict=True))

    lattice_cost = np.inf  # in exponentials
    if masses.step and arithmetic is DOUBLES:
        lattice_cost = 2 + largest / masses.step / _STEPS_PER_EXPONENTIAL
        if lattice_cost < len(values):
            lists.append(lattice_table(*masses.rule, masses.step))

    rows = []
    for level in range(levels + 1):
        if level in gauss_levels:
            first, end = gauss_ranges[level]
            series = gauss_levels[level].series
        else:
            bound = largest / 2**level if level < levels else 0.0
            below = int(masses.rule[0].searchsorted(bound, side="right"))
            first, end = starts[0] + 2 * below, starts[1]
            series = taylor_series(values[:below] / (bound or 1), probabilities[:below], terms)
        uses_lattice = lattice_cost < min(len(values), (end - first) / 2)
        rows += [[starts[-1], -1] if uses_lattice else [first, end], series]
    header = [masses.scale, largest, levels, terms]
    return np.concatenate([arithmetic.reals(part) for part in (header, *rows, *lists)])


def finite_parameters(masses: Masses, number: Number) -> Parameters:
    """What `finite_sum` reads."""
    if (arithmetic := arithmetic_for(number)) not in TERMS:
        return precise_sum(masses, arithmetic.context)
    if arithmetic not in masses.tables:
        masses.tables[arithmetic] = _table(masses, arithmetic)
    return masses.tables[arithmetic]
