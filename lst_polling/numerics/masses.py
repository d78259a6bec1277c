"""A finite set of values with their probabilities, and the shorter quadrature rules that can stand for it."""

import operator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Floats, Numbers
from lst_polling.numerics.binning import Rule, binned, must_keep, rule_up_to
from lst_polling.numerics.gridding import on_lines
from lst_polling.numerics.lattice import STEPS, lattice_step
from lst_polling.numerics.series import TERMS

# The cost of a node grows with the number of values or, on a lattice, with its steps. These limits are chosen to keep
# an exact curve within seconds.
FEW_VALUES, COARSE_STEPS = 500, 10_000
"""A law with more values is *dense*, unless they lie on a lattice of at most so many steps."""
EXACT_VALUES = 3_000
"""A law with more values is binned, unless they lie on a lattice."""
_BINS = 320
"""With 8 nodes in each, and the values that are kept, a binned law costs about as much as the largest exact one."""
_FINE_VALUES, _FINE_BINS = 20_000, 2048
"""Along a Bromwich line an FFT takes up to so many values as they are, and so many bins of more. Chosen."""
_GAUSS_LEVELS = 8
"""Up to |s| = 2^8 / the largest value, Gauss rules are short, and binning is exact to double precision."""
_SAME_VALUE = 1e-12
"""Values that are relatively this close are taken to differ by rounding alone. Chosen."""


def _integers(x: Floats) -> tuple[list[int], Fraction]:
    """Whole numbers and a unit whose products are exactly `x`."""
    mantissas, exponents = np.frexp(x)
    least = int(exponents.min())
    whole = map(operator.lshift, (mantissas * 2**53).astype(np.int64).tolist(), (exponents - least).tolist())
    return list(whole), Fraction(2) ** (least - 53)


def _exact_mean(values: Floats, weights: Floats) -> Fraction:
    whole_values, unit = _integers(values)
    whole_weights = _integers(weights)[0]
    return unit * Fraction(sum(map(operator.mul, whole_values, whole_weights)), sum(whole_weights))


def merged(values: Floats, weights: Floats) -> Rule:
    """Each of the rising values once, with the sum of its weights."""
    firsts = np.flatnonzero(np.diff(values, prepend=-1.0))
    return values[firsts], np.add.reduceat(weights, firsts)


def taylor_series(ratios: Numbers, probabilities: Numbers, terms: int) -> Numbers:
    """The coefficients of E (1 - exp(-u ratio)) / u in powers of u."""
    powers = [ratios * probabilities]
    for k in range(2, terms + 1):
        powers.append(powers[-1] * ratios / -k)
    return np.stack(powers).sum(axis=1)


class GaussLevel(NamedTuple):
    """A law for arguments up to 1 / bound, where the bound is its largest value halved `level` times."""

    series: Floats
    """The `taylor_series` of the values up to the bound."""
    rule: Rule
    """A Gauss rule that stands for the values above the bound."""


class Masses:
    """Rising values, to be multiplied by `scale`, with positive weights of any sum.

    Whatever takes a pass over the values is kept, so that a question costs the same for any number of them.
    """

    def __init__(self, values: Floats, weights: Floats, scale: float = 1.0) -> None:
        self.values = values
        self.weights = weights
        self.scale = scale
        step = lattice_step(values)
        steps = values[-1] / step if step else np.inf
        self.is_dense = len(values) > FEW_VALUES and steps > COARSE_STEPS
        self.is_binned = len(values) > EXACT_VALUES and steps > STEPS
        self.step = None if self.is_binned else step
        self.tables: dict[Arithmetic, Numbers] = {}
        """The parameters of `finite_sum` that have been worked out."""
        self._moments: dict[int, float] = {}

    @cached_property
    def mean(self) -> Fraction:
        """The exact mean, without the scale."""
        return _exact_mean(self.values, self.weights)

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
        values = self.atoms[0]
        gaps = np.diff(values)
        return float(gaps[gaps > _SAME_VALUE * values[1:]].min(initial=values[-1] / len(gaps)))

    @cached_property
    def tails(self) -> Floats:
        """P(X >= x) at each atom, and a last 0."""
        return np.append(np.cumsum(self.atoms[1][::-1])[::-1], 0.0)

    @cached_property
    def _kept(self) -> Floats:
        return self.values[must_keep(self.weights)]

    def _binned(self, rule: Rule, bins: int) -> Rule:
        return binned(*rule, np.isin(rule[0], self._kept), bins)

    @cached_property
    def fine_rule(self) -> Rule:
        """The values and weights that the transform uses along a Bromwich line."""
        whole = self.values, self.weights
        return self._binned(whole, _FINE_BINS) if len(self.values) > _FINE_VALUES and self.is_binned else whole

    @cached_property
    def rule(self) -> Rule:
        """The values and weights that the transform uses at single arguments."""
        return self._binned(self.fine_rule, _BINS) if self.is_binned else self.fine_rule

    def mean_correction(self) -> Fraction:
        """The factor by which the values of `rule` get the exact mean. Binning keeps it to double precision only."""
        return self.mean / _exact_mean(*self.rule)

    @cached_property
    def coarser(self) -> "Masses":
        """Of a binned law: one with half as many bins. At small arguments neither has an error, so they share rules."""
        coarse = Masses(*self._binned(self.rule, _BINS // 2 + 1), self.scale)
        coarse.rule = coarse.values, coarse.weights
        coarse.gauss_levels = self.gauss_levels
        is_binned_finely = len(self.values) > _FINE_VALUES
        coarse.fine_rule = self._binned(self.fine_rule, _FINE_BINS // 2 + 1) if is_binned_finely else self.fine_rule
        return coarse

    def far_transform(self, s: Numbers) -> Numbers:
        """E exp(-s X) from `fine_rule`, at the nodes of Bromwich lines where `rule` is not exact; elsewhere NaN."""
        values, weights = self.fine_rule
        transform = np.full(len(s), np.nan + 0j)
        if len(values) > len(self.rule[0]):
            far = abs(s) * (values[-1] * self.scale) > 2**_GAUSS_LEVELS
            transform[far] = on_lines(values, weights / weights.sum(), s[far] * self.scale)
        return transform

    @cached_property
    def gauss_levels(self) -> dict[int, GaussLevel]:
        """The levels at which a Gauss rule is shorter than the list of the values that it stands for."""
        values, weights = self.rule
        probabilities = weights / weights.sum()
        levels = {}
        for level in range(1, _GAUSS_LEVELS + 1):
            bound = values[-1] / 2**level
            if (above := values > bound).sum() > 2**level + 16:  # about the nodes that the Gauss rule will have
                series = taylor_series(values[~above] / bound, probabilities[~above], TERMS[DOUBLES])
                levels[level] = GaussLevel(series, rule_up_to(values[above], probabilities[above], 1 / bound))
        return levels
