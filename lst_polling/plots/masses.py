"""How the mass of one distribution is spread: a curve, and the atoms beside it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from lst_polling.distributions.options import Accuracy
from lst_polling.plots import ranges
from lst_polling.plots.ranges import Span
from lst_polling.plots.subjects import Marginal

_POINTS, _BINS = 400, 80


class Series(NamedTuple):
    x: Floats
    found: Estimate

    @property
    def y(self) -> Floats:
        return np.asarray(self.found.value, dtype=float)

    @property
    def missed(self) -> np.ndarray:
        return ~np.asarray(self.found.converged)

    def only(self, kept: np.ndarray) -> "Series":
        value, error, converged = (np.asarray(a)[kept] for a in (self.y, self.found.error, self.found.converged))
        return Series(self.x[kept], replace(self.found, value=value, error=error, converged=converged))

    def without_missed_corners(self) -> "Series":
        """The two sides of a corner are there only to sharpen it, and inversion is at its hardest there."""
        close = np.diff(self.x) < 1e-11 * self.x[1:]
        return self.only(~(self.missed & (np.append(close, False) | np.append(False, close))))


class Masses(NamedTuple):
    curve: Series | None
    atoms: Series | None
    meaning: str
    """Of the curve's height."""
    drawstyle: str = "default"

    @property
    def parts(self) -> list[Series]:
        return [part for part in (self.curve, self.atoms) if part]


def _atoms(distribution: Marginal, span: Span, up_to: float, accuracy: Accuracy) -> Series | None:
    if up_to < max(distribution.support()[0], span.low):
        return None
    atoms = Series(*distribution._atoms(up_to, distribution._options(accuracy)))
    visible = (atoms.x >= span.low) & (atoms.y > np.maximum(atoms.found.error, 1e-9))
    return atoms.only(visible) if visible.any() else None


def _histogram(distribution: Marginal, span: Span, accuracy: Accuracy) -> Masses:
    """For atoms too many to tell apart, which a density would leave out. That at the least value stays one."""
    low = distribution.support()[0]
    if distribution._decomposition.lattice and not ranges.is_coarse(distribution, span):
        edges = ranges.lattice_points(distribution, span, _BINS)
    else:
        edges = np.linspace(span.low, span.high, _BINS + 1)
    found, width = distribution.estimate("cdf", np.maximum(edges, low), **accuracy), edges[1] - edges[0]
    heights = np.diff(np.asarray(found.value, dtype=float)).clip(0) / width
    error = (found.error[1:] + found.error[:-1]) / width
    met = (found.converged[1:] & found.converged[:-1]) | (error < heights.max() / 100)
    bins = Series(edges[1:] - width / 2, replace(found, value=heights, error=error, converged=met))
    meaning = f"density and atoms, in bins of {width:.3g}"
    return Masses(bins, _atoms(distribution, span, low, accuracy), meaning, "steps-mid")


def masses(distribution: Marginal, span: Span, accuracy: Accuracy, x: Floats | None = None) -> Masses:
    """At the points `x`, or at points that suit the distribution."""
    shape, (low, high) = distribution._decomposition, distribution.support()
    if distribution._density == "pmf":
        k = ranges.lattice_points(distribution, span, _POINTS) if x is None else x
        pmf = Series(k, distribution.estimate("pmf", k, **accuracy))
        few = len(k) <= ranges.DISTINCT_STEPS / 2
        return Masses(None, pmf, "P(X = x)") if few else Masses(pmf, None, "P(X = x)", "steps-mid")
    if low == high:
        return Masses(None, _atoms(distribution, span, span.high, accuracy), "P(X = x)")
    listed = shape.trajectory or (ranges.is_coarse(distribution, span) and shape.lattice_points(span.high) < 20_000)
    if x is None and not shape.trajectory and (shape.structure.hides_atoms or (shape.lattice and not listed)):
        return _histogram(distribution, span, accuracy)
    atoms = _atoms(distribution, span, span.high if listed else min(low, span.high), accuracy)
    if x is None:
        x = ranges.abscissae(distribution, span, _POINTS)
        # The density can be infinite at the least value, so it is only approached.
        x = np.where((x >= low) & (x < low + 1e-9 * span.width), low + span.width / (4 * _POINTS), x)
        x.sort()
    curve = Series(x, distribution.estimate("pdf", x, **accuracy)).without_missed_corners()
    if atoms and not (curve.y > curve.found.error).any() and not curve.missed.any():
        return Masses(None, atoms, "P(X = x)")
    return Masses(curve, atoms, "density")


def ceiling(curve: Series) -> float:
    """The top of the scale. A pole is cut off, or it would flatten the rest."""
    heights = np.nan_to_num(curve.y, posinf=0)
    return 1.05 * min(heights.max(), 5 * np.quantile(heights, 0.97) or np.inf) or 1.0
