"""The range over which a distribution is drawn, and the points within it.

The constants here were chosen for the look of the pictures. None affects the accuracy of a value.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats
from inversion.methods.lattice import JUST_BELOW, PRECISION
from lst_polling.errors import ModelError
from lst_polling.interface.distribution import outline_of
from lst_polling.interface.univariate import Univariate
from lst_polling.plots.arguments import TOLERANCE

DISTINCT_STEPS = 200
"""The most steps of a lattice that the eye tells apart across a picture."""
_LEFT_OUT = 0.003
"""The share of the mass that lies right of a picture, unless the tail is long."""
_TRANSIENT_TOLERANCE = 1e-2
"""For the quantiles that set the range of a transient, where each digit is costly."""
_ON_LATTICE = 1e-9
"""An end of a range that is within this many steps of a lattice point counts as that point."""


class Span(NamedTuple):
    """A range of x."""

    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low


def given_span(ends: tuple[float, float], name: str) -> Span:
    """The range that the user gave as the argument `name`."""
    with suppress(TypeError, ValueError):
        span = Span(*map(float, ends))
        if 0 < span.width < math.inf and span.high > 0:
            return span
    raise ModelError(f"{name} is {ends!r:.60}; it must be two finite numbers, the second positive and the greater")


def has_moving_atom(distribution: Univariate) -> bool:
    """Whether its least value is what remains of a backlog. That is a jump in time, where inversion is poor."""
    return outline_of(distribution).is_transient and 0 < distribution.support()[0] < distribution.support()[1]


def _rough_tolerance(distribution: Univariate) -> float:
    """The `tol` of the values that only choose a range."""
    return _TRANSIENT_TOLERANCE if outline_of(distribution).is_transient else TOLERANCE


def mass_beyond(distribution: Univariate, x: float) -> float:
    """P(X > x), to a small absolute error."""
    return 1 - float(distribution.estimate("cdf", x, tol=_rough_tolerance(distribution) / 10).value)


def upper_quantiles(distribution: Univariate, tails: ArrayLike) -> Floats:
    """The upper quantiles of X given that it exceeds its least value, where nearly all the mass may lie."""
    low = distribution.support()[0]
    tol = _rough_tolerance(distribution)
    above = 1.0 if has_moving_atom(distribution) else float(distribution.estimate("sf", low, tol=tol).value)
    return np.asarray(distribution.estimate("isf", above * np.array(tails), tol=tol).value)


def body(distribution: Univariate, left_out: float = _LEFT_OUT) -> Span:
    """A range with all but the share `left_out` of the mass, or less if a long tail would squeeze the rest."""
    low, high = distribution.support()
    if low == high:
        return Span(0.0, 2 * high or 1.0)
    step = outline_of(distribution).atom_step or 0.0
    if has_moving_atom(distribution):  # the lower quantiles may lie on that atom
        return Span(0.0, float(upper_quantiles(distribution, left_out)) + low / 20)
    first, lower_quartile, upper_quartile, last = upper_quantiles(distribution, [0.999, 0.75, 0.25, left_out])
    # An exponential tail falls by a decade in about two interquartile ranges. A longer tail is cut where that ends.
    decades = -math.log10(left_out)
    end = min(last, upper_quartile + 2 * decades * max(upper_quartile - lower_quartile, step))

    if first - low > (end - low) / 3 and mass_beyond(distribution, low) > 0.999:
        # The mass is concentrated far from the least value, so the range leaves out the empty part.
        margin = max((end - first) / 10, step) or (end - low) / 10
        start = max(first - margin, low)
    else:
        margin = 0.0
        start = 0.0 if low < end / 3 else low
    support_ends_soon = high < end + (end - start) / 2
    span = Span(start, high if support_ends_soon else min(max(end + margin, start + 3 * step), high))
    if 0 < span.width < math.inf:
        return span
    # The quantiles say nothing, as when no mass was found above the least value.
    excess = float(distribution.estimate("mean").value) - low
    return Span(low, low + (10 * excess if 0 < excess < math.inf else low or 1.0))


def lattice_points(distribution: Univariate, span: Span, most: int) -> Floats:
    """The points of the lattice of atoms that cover the span; evenly spaced ones if there are over `most`."""
    outline = outline_of(distribution)
    step = outline.atom_step
    assert step
    first = max(math.floor((span.low - outline.offset) / step + _ON_LATTICE), 0)
    last = math.ceil((span.high - outline.offset) / step - _ON_LATTICE)
    stride = max(math.ceil((last - first) / most), 1)
    strides = max(math.ceil((last - first) / stride), 1)
    return outline.offset + step * (first + stride * np.arange(strides + 1.0))


def has_coarse_lattice(distribution: Univariate, span: Span) -> bool:
    """Whether it has a lattice of atoms whose steps can be told apart in this range."""
    return span.width <= DISTINCT_STEPS * (outline_of(distribution).atom_step or 0)


def abscissae(distribution: Univariate, span: Span, count: int, logarithmic: bool = False) -> Floats:
    """About `count` evenly spaced points, and both sides of each jump or kink, so that a line is sharp there."""
    outline = outline_of(distribution)
    offset = outline.offset
    if outline.is_atomic and has_coarse_lattice(distribution, span):
        x = lattice_points(distribution, span, DISTINCT_STEPS + 2)
        return np.unique([span.low, *x[(x > span.low) & (x < span.high)], span.high])

    x = (np.geomspace if logarithmic else np.linspace)(span.low, span.high, count)
    if has_moving_atom(distribution):  # no point comes nearer to it than half a spacing
        low = distribution.support()[0]
        return x[abs(x - low) > np.gradient(x) / 2]
    step = outline.atom_step or outline.kink_step
    corners = np.array([end for end in distribution.support() if end < math.inf])
    if outline.corners:
        corners = np.append(corners, outline.corners)
    elif step and span.width <= DISTINCT_STEPS * step:
        first = max(math.floor((span.low - offset) / step), 0)
        corners = np.append(corners, offset + step * (first + np.arange(span.width / step + 2)))
    elif step and outline.prefers_lattice:
        return np.unique(offset + step * np.ceil((x - offset) / step))
    left_sides = np.minimum(offset + (corners - offset) * JUST_BELOW, corners * (1 - 2 * PRECISION))
    # A point near a corner adds nothing to the line, and is hard to invert.
    apart = abs(x[1:-1, None] - corners).min(axis=1) > np.diff(x)[1:] / 3
    x = np.unique([x[0], *x[1:-1][apart], x[-1], *corners, *left_sides])
    return x[(x >= span.low) & (x <= span.high * (1 + PRECISION))]
