"""The values behind the picture of a density: a curve or a histogram, and the atoms beside it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from inversion.methods.lattice import JUST_BELOW
from lst_polling.interface.arguments import Accuracy
from lst_polling.interface.distribution import outline_of
from lst_polling.interface.univariate import Univariate
from lst_polling.plots import evidence, ranges
from lst_polling.plots.ranges import Span
from lst_polling.plots.series import Series, increments, picked

PROBABILITY = "P(X = x)"

# These were chosen for the look of the pictures.
_POINTS = 400
_BINS = 80
_MOST_STEMS = 100
"""The probabilities of a count with more values are drawn as a curve."""
_LEAST_ATOM = 1e-9
"""A smaller atom gets no stem."""
_LEAST_HISTOGRAM = 1e-3
"""If a run's other mass is below this share of that of its atoms, it is taken for atoms that were seen too rarely."""
_MOST_LISTED_ATOMS = 20_000
"""Atoms are listed from the least value on, which takes too long for a range further out than this many steps."""


class Masses(NamedTuple):
    """How the mass of a distribution is spread."""

    curve: Series | None
    atoms: Series | None
    meaning: str = PROBABILITY
    """What the heights are: "density", "density and atoms" or `PROBABILITY`."""
    bin_width: float | None = None
    """If the curve is a histogram."""

    @property
    def parts(self) -> list[Series]:
        return [part for part in (self.curve, self.atoms) if part]

    @property
    def is_stepped(self) -> bool:
        return bool(self.bin_width) or self.meaning == PROBABILITY


def _steps_of_cdf(distribution: Univariate, up_to: float, accuracy: Accuracy) -> Series:
    """The atoms up to a point, as the jumps of the distribution function at the places that the outline gives."""
    low = distribution.support()[0]
    outline = outline_of(distribution)
    places = np.array([low, *outline.corners])
    if outline.atom_step and up_to > low:
        places = np.append(places, ranges.lattice_points(distribution, Span(low, up_to), _MOST_LISTED_ATOMS))
    places = np.unique(places[(places >= low) & (places <= up_to)])
    left_sides = np.where(places > low, places * JUST_BELOW, -1.0)
    jumps = increments(distribution.estimate("cdf", np.array([left_sides, places]), **accuracy))
    return Series(places, picked(jumps, lambda part: part[0]))


def _atoms(distribution: Univariate, span: Span, up_to: float, accuracy: Accuracy) -> Series | None:
    """The atoms from the start of the span up to a point, if any is larger than its error."""
    if up_to < max(distribution.support()[0], span.low):
        return None
    if listed := outline_of(distribution).atoms:
        atoms = Series(*listed(up_to, **accuracy))
    else:
        atoms = _steps_of_cdf(distribution, up_to, accuracy)
    visible = (atoms.x >= span.low) & (atoms.y > np.maximum(atoms.error, _LEAST_ATOM))
    return atoms.only(visible) if visible.any() else None


def _per_width(edges: Floats, bins: Estimate) -> Series:
    """The heights of a histogram at the middles of its bins, from their probabilities."""
    widths = np.diff(edges)
    heights = np.asarray(bins.value, dtype=float).clip(0) / widths
    return Series(edges[1:] - widths / 2, replace(bins, value=heights, error=bins.error / widths))


def _histogram(distribution: Univariate, span: Span, accuracy: Accuracy) -> Masses:
    """The mass in bins, for atoms that are too many to tell apart. The least value keeps its stem."""
    low = distribution.support()[0]
    if outline_of(distribution).atom_step and not ranges.has_coarse_lattice(distribution, span):
        edges = ranges.lattice_points(distribution, span, _BINS)
    else:
        edges = np.linspace(span.low, span.high, _BINS + 1)
    if ranges.has_moving_atom(distribution):
        # The cdf is poor at that atom, so it gets no stem, and goes to the middle of a bin.
        width = edges[1] - edges[0]
        edges += (low - edges[0]) % width - width / 2
        points, atoms = edges, None
    else:
        points, atoms = np.maximum(edges, low), _atoms(distribution, span, low, accuracy)
    bins = _per_width(edges, increments(distribution.estimate("cdf", points, **accuracy)))
    too_small_to_see = bins.error < bins.y.max() / 100
    bins = bins._replace(estimate=replace(bins.estimate, converged=~bins.missed | too_small_to_see))
    return Masses(bins, atoms, "density and atoms", edges[1] - edges[0])


def _simulated(
    distribution: Univariate, binned: Callable[[Floats], Estimate], span: Span, edges: Floats | None
) -> Masses:
    """A histogram of a run. Its atoms are taken out and get stems, unless they are too many to tell apart."""
    low = distribution.support()[0]
    edges = np.linspace(span.low, span.high, _BINS + 1) if edges is None else edges
    bins = binned(np.maximum(edges, low))
    atoms = _atoms(distribution, span, span.high, {})
    meaning = "density"
    if atoms and len(atoms.x) > ranges.DISTINCT_STEPS:
        atoms = _atoms(distribution, span, low, {})
        meaning = "density and atoms"
    elif atoms:
        at_atoms = distribution.estimate("cdf", atoms.x).value  # which bin holds an atom on an edge is the run's choice
        bin_of = np.searchsorted(distribution.estimate("cdf", edges).value, at_atoms - atoms.y / 2) - 1
        is_binned = (atoms.x > low) & (bin_of >= 0) & (bin_of < len(edges) - 1)
        bins = replace(bins, value=bins.value - np.bincount(bin_of[is_binned], atoms.y[is_binned], len(edges) - 1))
        if bins.value.sum() < _LEAST_HISTOGRAM * atoms.y.sum():
            return Masses(None, atoms)
    return Masses(evidence.supported(distribution, _per_width(edges, bins)), atoms, meaning, edges[1] - edges[0])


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
    outline = outline_of(distribution)
    if outline.is_count:
        counts = ranges.lattice_points(distribution, span, _POINTS) if x is None else x
        pmf = Series(counts, distribution.estimate("pmf", counts, **accuracy))
        pmf = evidence.supported(distribution, pmf, with_last_atom=True)
        return Masses(None, pmf) if len(counts) <= _MOST_STEMS else Masses(pmf, None)
    if low == high:
        return Masses(None, _atoms(distribution, span, span.high, accuracy))
    if outline.bins:
        return _simulated(distribution, outline.bins, span, x)

    step = outline.atom_step or 0.0
    few_atoms = ranges.has_coarse_lattice(distribution, span) and span.high - outline.offset < _MOST_LISTED_ATOMS * step
    can_list_atoms = few_atoms or bool(outline.corners)
    too_many_atoms = outline.hides_atoms or (step and not can_list_atoms)
    if x is None and too_many_atoms:
        return _histogram(distribution, span, accuracy)
    atoms = _atoms(distribution, span, span.high if can_list_atoms else min(low, span.high), accuracy)
    curve = _density(distribution, span, accuracy, x)
    if atoms and not (curve.y > curve.error).any() and not curve.missed.any():
        return Masses(None, atoms)
    return Masses(curve, atoms, "density")


def ceiling(curve: Series) -> float:
    """The top of the scale. A pole, five times higher than 97% of the points, is cut off lest it flatten the rest."""
    heights = np.nan_to_num(curve.y, posinf=0)
    if not len(heights):
        return 1.0
    return 1.05 * min(heights.max(), 5 * np.quantile(heights, 0.97) or np.inf) or 1.0
