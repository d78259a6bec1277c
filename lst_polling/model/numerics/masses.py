"""A finite set of values with their probabilities, and the table from which its transform is evaluated."""

import itertools
import operator
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic, Floats, Indices, Numbers
from lst_polling.model.elementary import anywhere, expm1
from lst_polling.model.numerics.binning import Rule, binned, outstanding, resolving
from lst_polling.model.numerics.lattice import lattice_step, lattice_sum, lattice_table
from lst_polling.model.numerics.series import TERMS, polynomial, terms_needed
from lst_polling.model.numerics.spectrum import on_lines

# The cost of a node grows with the number of values or, on a lattice, with its steps. These limits keep an exact curve
# within seconds.
FEW_VALUES, COARSE_STEPS = 500, 10_000
"""A law with more values is *dense*, unless they lie on a lattice of at most so many steps."""
EXACT_VALUES, EXACT_STEPS = 3_000, 200_000
"""A law with more values is binned, with the same exception."""

_BINS = 320
_FINE_VALUES, _FINE_BINS = 20_000, 2048
"""Along a line an FFT takes up to so many values as they are, and bins of more."""
_LEVELS = 16
_GAUSS_LEVELS = 8
"""Up to |s| = 2^8 / the largest value, Gauss rules are short, and binning is exact to double precision."""
_STEPS_PER_EXPONENTIAL = 6
"""Of Horner's rule, at equal cost in the kernel."""
_HEADER = 4


def finite_sum(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
    """1 - LST and its derivative, from `Masses.table`.

    The values x with |s| x <= 1 enter through one Taylor series, and the others one by one: themselves, or the
    fewer nodes of a Gauss rule. Where those are many and the values lie on a lattice, Horner's rule takes over.
    """
    scale, top, levels, terms = p[0], p[1], int(p[2]), int(p[3])
    z = s * scale
    size, level = abs(z) * top, 0
    while level < levels and anywhere(size > 1):
        size, top, level = size * 0.5, top * 0.5, level + 1
    row = _HEADER + level * (2 + terms)
    first, end = int(p[row]), int(p[row + 1])
    if end < 0:
        total, slope = lattice_sum(z, p, first)
        return total, slope * scale
    total, slope, lost = z * 0, z * 0, z * 0
    if level < levels:
        u = z * top
        value, derivative = polynomial(u, p, row + 2, terms_needed(size, terms))
        total, slope = u * value, (value + u * derivative) * top
    for k in range(first, end, 2):
        minus = expm1(z * -p[k])
        term = lost - minus * p[k + 1]  # Kahan's sum: equal weights would all round the same way
        larger = total + term
        total, lost = larger, term - (larger - total)
        slope = slope + (minus + 1) * (p[k] * p[k + 1])
    return total, slope * scale


def _integers(x: Floats) -> tuple[list[int], Fraction]:
    """Whole numbers and a unit whose products are exactly `x`."""
    mantissas, exponents = np.frexp(x)
    least = int(exponents.min())
    whole = map(operator.lshift, (mantissas * 2**53).astype(np.int64).tolist(), (exponents - least).tolist())
    return list(whole), Fraction(2) ** (least - 53)


def exact_mean(values: Floats, weights: Floats) -> Fraction:
    (x, unit), (w, _) = _integers(values), _integers(weights)
    return unit * Fraction(sum(map(operator.mul, x, w)), sum(w))


def merged(values: Floats, weights: Floats) -> Rule:
    """Each of the rising values once, with the sum of its weights."""
    firsts = np.flatnonzero(np.diff(values, prepend=-1.0))
    return values[firsts], np.add.reduceat(weights, firsts)


def _taylor_series(ratios: Numbers, probabilities: Numbers, terms: int) -> Numbers:
    """The coefficients of E (1 - exp(-u ratio)) / u."""
    powers = [ratios * probabilities]
    for k in range(2, terms + 1):
        powers.append(powers[-1] * ratios / -k)
    return np.stack(powers).sum(axis=1)


def _pairs(values: Numbers, probabilities: Numbers) -> Numbers:
    return np.column_stack([values, probabilities]).ravel()


class _Level(NamedTuple):
    """The law for arguments up to 1 / bound."""

    series: Floats
    """Of the values up to the bound."""
    pairs: Floats
    """They stand for the values above it."""


class Masses:
    """Rising values, to be multiplied by `scale`, with positive weights of any sum.

    Whatever takes a pass over the values is kept, so that a question costs the same for any number of them.
    """

    def __init__(self, values: Floats, weights: Floats, scale: float = 1.0) -> None:
        self.values, self.weights, self.scale = values, weights, scale
        step = lattice_step(values)
        steps = values[-1] / step if step else np.inf
        self.is_dense = len(values) > FEW_VALUES and steps > COARSE_STEPS
        self.is_binned = len(values) > EXACT_VALUES and steps > EXACT_STEPS
        self.step = None if self.is_binned else step
        self._moments: dict[int, float] = {}
        self._tables: dict[Arithmetic, Numbers] = {}

    @cached_property
    def mean(self) -> Fraction:
        """Without the scale."""
        return exact_mean(self.values, self.weights)

    def moment(self, order: int) -> float:
        if order not in self._moments:
            with np.errstate(over="ignore"):
                total = (self.weights * (self.values * self.scale) ** order).sum()
            self._moments[order] = float(total / self.weights.sum())
        return self._moments[order]

    @cached_property
    def atoms(self) -> Rule:
        atoms = merged(self.values * self.scale, self.weights / self.weights.sum())
        for array in atoms:
            array.setflags(write=False)
        return atoms

    @cached_property
    def least_gap(self) -> float:
        gaps = np.diff(self.atoms[0])
        return float(gaps[gaps > 1e-12 * self.atoms[0][1:]].min(initial=self.atoms[0][-1] / len(gaps)))

    @cached_property
    def chances(self) -> tuple[Floats, Indices]:
        return np.unique(self.atoms[1], return_counts=True)

    @cached_property
    def tails(self) -> Floats:
        """P(X >= x) at each atom, and a last 0."""
        return np.append(np.cumsum(self.atoms[1][::-1])[::-1], 0.0)

    @cached_property
    def _kept(self) -> Floats:
        return self.values[outstanding(self.values, self.weights)]

    def _binned(self, rule: Rule, bins: int) -> Rule:
        return binned(*rule, np.isin(rule[0], self._kept), bins)

    @cached_property
    def fine_rule(self) -> Rule:
        """The values and weights that the transform uses along a line."""
        whole = self.values, self.weights
        return self._binned(whole, _FINE_BINS) if len(self.values) > _FINE_VALUES and self.is_binned else whole

    @cached_property
    def rule(self) -> Rule:
        """Those that it uses elsewhere."""
        return self._binned(self.fine_rule, _BINS) if self.is_binned else self.fine_rule

    @cached_property
    def coarser(self) -> "Masses":
        """Of a binned law: one with half as many bins. At small arguments neither has an error, so they share rules."""
        coarse = Masses(*self._binned(self.rule, _BINS // 2 + 1), self.scale)
        coarse._gauss_levels, coarse.fine_rule = self._gauss_levels, self.fine_rule
        if len(self.values) > _FINE_VALUES:
            coarse.fine_rule = self._binned(self.fine_rule, _FINE_BINS // 2 + 1)
        coarse.rule = coarse.values, coarse.weights
        return coarse

    def far_transform(self, s: Numbers) -> Numbers:
        """E exp(-s X) from the fine rule, at the nodes of lines on which `rule` is not exact; NaN at other nodes."""
        (values, weights), found = self.fine_rule, np.full(len(s), np.nan + 0j)
        if len(values) > len(self.rule[0]):
            far = abs(s) * (values[-1] * self.scale) > 2**_GAUSS_LEVELS
            found[far] = on_lines(values, weights / weights.sum(), s[far] * self.scale)
        return found

    @cached_property
    def _gauss_levels(self) -> dict[int, _Level]:
        """The levels at which a Gauss rule is shorter than the list of the values."""
        values, probabilities = self._precise_rule(DOUBLES)
        levels = {}
        for level in range(1, _GAUSS_LEVELS + 1):
            bound = values[-1] / 2**level
            if (above := values > bound).sum() > 2**level + 16:
                series = _taylor_series(values[~above] / bound, probabilities[~above], TERMS[DOUBLES])
                levels[level] = _Level(series, _pairs(*resolving(values[above], probabilities[above], 1 / bound)))
        return levels

    def table(self, arithmetic: Arithmetic) -> Numbers:
        """The parameters of `finite_sum`, in doubles or in extended precision."""
        if arithmetic not in self._tables:
            self._tables[arithmetic] = self._table(arithmetic)
        return self._tables[arithmetic]

    def _precise_rule(self, arithmetic: Arithmetic) -> tuple[Numbers, Numbers]:
        values, weights = map(arithmetic.reals, self.rule)
        if self.is_binned and arithmetic is EXTENDED:  # binning keeps the mean to double precision only
            values = values * arithmetic.reals(self.mean / exact_mean(*self.rule))
        return values, weights / weights.sum()

    def _table(self, arithmetic: Arithmetic) -> Numbers:
        """A header, a row for each halving of the largest value, lists of pairs (value, probability), a lattice table.

        A row has the range of the pairs that stand for the values above its bound, and the Taylor coefficients of the
        others. Or it has the start of the lattice table, and -1.
        """
        values, probabilities = self._precise_rule(arithmetic)
        top, terms = self.rule[0][-1], TERMS[arithmetic]
        levels = _LEVELS if len(values) > 2 and top else 0
        shortened = self._gauss_levels if arithmetic is DOUBLES else {}
        lists = [_pairs(values, probabilities), *(level.pairs for level in shortened.values())]
        starts = _HEADER + (levels + 1) * (2 + terms) + np.cumsum([0, *map(len, lists)])
        ranges = dict(zip(shortened, itertools.pairwise(starts[1:]), strict=True))

        affordable = np.inf
        if self.step and arithmetic is DOUBLES and 2 + top / self.step / _STEPS_PER_EXPONENTIAL < len(values):
            affordable = 2 + top / self.step / _STEPS_PER_EXPONENTIAL
            lists.append(lattice_table(*self.rule, self.step))

        rows = []
        for level in range(levels + 1):
            if level in shortened:
                (first, end), series = ranges[level], shortened[level].series
            else:
                bound = top / 2**level if level < levels else 0.0
                below = int(self.rule[0].searchsorted(bound, side="right"))
                first, end = starts[0] + 2 * below, starts[1]
                series = _taylor_series(values[:below] / (bound or 1), probabilities[:below], terms)
            rows += [[first, end] if end - first <= 2 * affordable else [starts[-1], -1], series]
        return np.concatenate([arithmetic.reals(part) for part in ([self.scale, top, levels, terms], *rows, *lists)])
