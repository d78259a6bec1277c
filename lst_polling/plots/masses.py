"""The values behind the picture of a density: a curve or a histogram, and the atoms beside it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats
from inversion.methods.lattice import JUST_BELOW
from lst_polling.model.distribution import Accuracy, Univariate
from lst_polling.plots import ranges
from lst_polling.plots.protocols import CountsBins, ListsAtoms
from lst_polling.plots.ranges import Span
from lst_polling.plots.series import Series, increments

PROBABILITY = "P(X = x)"

# These were chosen for the look of the pictures.
_POINTS = 400
_BINS = 80
_MOST_STEMS = 100
"""The probabilities of a count with more values are drawn as a curve."""
_LEAST_ATOM = 1e-9
"""A smaller atom gets no stem."""
_MOST_LISTED_ATOMS = 20_000
"""Atoms are listed from the least value on, which takes too long for a range further out than this many steps."""


class Masses(NamedTuple):
    """How the mass of a distribution is spread."""

    curve: Series | None
    atoms: Series | None
    meaning: str = PROBABILITY
    """What the heights are: "density" or `PROBABILITY`."""
    bin_width: float | None = None
    """If the curve is a histogram, which counts the atoms in with the density."""

    @property
    def parts(self) -> list[Series]:
        return [part for part in (self.curve, self.atoms) if part]

    @property
    def is_stepped(self) -> bool:
        return bool(self.bin_width) or self.meaning == PROBABILITY


def _steps_of_cdf(distribution: Univariate, up_to: float, accuracy: Accuracy) -> Series:
    """The atoms up to a point, as the jumps of the distribution function at the places that the outline gives."""
    low = distribution.support()[0]
    outline = distribution._outline()
    places = np.array([low, *outline.corners])
    if outline.atom_step and up_to > low:
        places = np.append(places, ranges.lattice_points(distribution, Span(low, up_to), _MOST_LISTED_ATOMS))
    places = np.unique(places[(places >= low) & (places <= up_to)])
    left_sides = np.where(places > low, places * JUST_BELOW, -1.0)
    jumps = increments(distribution.estimate("cdf", np.array([left_sides, places]), **accuracy))
    return Series(places, replace(jumps, value=jumps.value[0], error=jumps.error[0], converged=jumps.converged[0]))


def _atoms(distribution: Univariate, span: Span, up_to: float, accuracy: Accuracy) -> Series | None:
    """The atoms from the start of the span up to a point, if any is larger than its error."""
    if up_to < max(distribution.support()[0], span.low):
        return None
    if isinstance(distribution, ListsAtoms):
        atoms = Series(*distribution._atom_estimate(up_to, **accuracy))
    else:
        atoms = _steps_of_cdf(distribution, up_to, accuracy)
    visible = (atoms.x >= span.low) & (atoms.y > np.maximum(atoms.error, _LEAST_ATOM))
    return atoms.only(visible) if visible.any() else None


def _histogram(distribution: Univariate, span: Span, accuracy: Accuracy, edges: Floats | None) -> Masses:
    """The mass in bins, for a simulation and for atoms too many to tell apart. The least value keeps its stem."""
    low = distribution.support()[0]
    if edges is None and distribution._outline().atom_step and not ranges.has_coarse_lattice(distribution, span):
        edges = ranges.lattice_points(distribution, span, _BINS)
    elif edges is None:
        edges = np.linspace(span.low, span.high, _BINS + 1)
    if isinstance(distribution, CountsBins):
        bins = distribution._bin_estimate(np.maximum(edges, low))
    else:
        bins = increments(distribution.estimate("cdf", np.maximum(edges, low), **accuracy))
    widths = np.diff(edges)
    heights = np.asarray(bins.value, dtype=float).clip(0) / widths
    errors = bins.error / widths
    too_small_to_see = errors < heights.max() / 100
    bins = replace(bins, value=heights, error=errors, converged=bins.converged | too_small_to_see)
    return Masses(Series(edges[1:] - widths / 2, bins), _atoms(distribution, span, low, accuracy), "density", widths[0])


def _density(distribution: Univariate, span: Span, accuracy: Accuracy, x: Floats | None) -> Series:
    if x is None:
        low = distribution.support()[0]
        x = ranges.abscissae(distribution, span, _POINTS)
        # The density can be infinite at the least value, so that point moves a quarter of a spacing to the right.
        at_least_value = (x >= low) & (x < low + 1e-9 * span.width)
        x = np.sort(np.where(at_least_value, low + span.width / (4 * _POINTS), x))
    return Series(x, distribution.estimate("pdf", x, **accuracy)).without_missed_corners()


def masses(distribution: Univariate, span: Span, accuracy: Accuracy, x: Floats | None = None) -> Masses:
    """The density and the atoms over a span: at the points `x`, or at points that suit the distribution."""
    low, high = distribution.support()
    outline = distribution._outline()
    if distribution._density == "pmf":
        counts = ranges.lattice_points(distribution, span, _POINTS) if x is None else x
        pmf = Series(counts, distribution.estimate("pmf", counts, **accuracy))
        return Masses(None, pmf) if len(counts) <= _MOST_STEMS else Masses(pmf, None)
    if low == high:
        return Masses(None, _atoms(distribution, span, span.high, accuracy))

    step = outline.atom_step or 0.0
    few_atoms = ranges.has_coarse_lattice(distribution, span) and span.high - outline.offset < _MOST_LISTED_ATOMS * step
    can_list_atoms = few_atoms or bool(outline.corners)
    too_many_atoms = outline.hides_atoms or (step and not can_list_atoms)
    if isinstance(distribution, CountsBins) or (x is None and too_many_atoms):
        return _histogram(distribution, span, accuracy, x)
    atoms = _atoms(distribution, span, span.high if can_list_atoms else min(low, span.high), accuracy)
    curve = _density(distribution, span, accuracy, x)
    if atoms and not (curve.y > curve.error).any() and not curve.missed.any():
        return Masses(None, atoms)
    return Masses(curve, atoms, "density")


def ceiling(curve: Series) -> float:
    """The top of the scale. A pole, five times higher than 97% of the points, is cut off lest it flatten the rest."""
    heights = np.nan_to_num(curve.y, posinf=0)
    return 1.05 * min(heights.max(), 5 * np.quantile(heights, 0.97) or np.inf) or 1.0
