"""Where a distribution is worth looking at, and at which points."""

import math
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import Floats
from inversion.methods.lattice import JUST_BELOW, PRECISION
from lst_polling.distributions.decay import is_known
from lst_polling.errors import ModelError
from lst_polling.plots.subjects import TOLERANCE, Marginal

DISTINCT_STEPS = 200
"""More steps of a lattice than these merge in the eye."""


class Span(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low


def given_span(ends: Any, name: str) -> Span:
    try:
        span = Span(*map(float, ends))
    except (TypeError, ValueError):
        span = Span(math.nan, math.nan)
    if not (0 < span.width < math.inf and span.high > 0):
        raise ModelError(f"{name} is {ends!r:.60}; it must be two finite numbers, the second positive and the greater")
    return span


def tail_at(distribution: Marginal, x: float) -> float:
    return 1 - float(distribution.estimate("cdf", x, tol=TOLERANCE / 10).value)


def _quantiles(distribution: Marginal, tails: Any) -> Floats:
    """Of the values above the least one, which may itself have nearly all the mass."""
    above = float(distribution.estimate("sf", distribution.support()[0], tol=TOLERANCE).value)
    return np.asarray(distribution.estimate("isf", above * np.array(tails), tol=TOLERANCE).value)


def body(distribution: Marginal, beyond: float = 0.003) -> Span:
    """All but the share `beyond` of the mass; less where a long tail would squeeze the rest against the axis."""
    (low, high), step = distribution.support(), distribution._decomposition.lattice or 0.0
    if low == high:
        return Span(0.0, 2 * high or 1.0)
    first, lower, upper, last = _quantiles(distribution, [0.999, 0.75, 0.25, beyond])
    end = min(last, upper + 2 * -math.log10(beyond) * max(upper - lower, step))
    margin = max((end - first) / 10, step) or (end - low) / 10
    concentrated = first - low > (end - low) / 3 and tail_at(distribution, low) > 0.999
    start = max(first - margin, low) if concentrated else 0.0 if low < end / 3 else low
    span = Span(
        start, high if high < end + (end - start) / 2 else min(max(end + margin * concentrated, start + 3 * step), high)
    )
    return span if 0 < span.width < math.inf else Span(low, low + 10 * distribution._decomposition.scale)


def is_heavy(distribution: Marginal) -> bool:
    """Whether the tail is heavier than any exponential; for a custom law that does not say, whether it looks so."""
    low, high = distribution.support()
    if high < math.inf or is_known(distribution._decomposition.quantity):
        return high == math.inf and distribution._decomposition.cumulants.reach == 0
    near, middle, far = _quantiles(distribution, [1e-2, 1e-4, 1e-6])
    return bool(far - middle > 2 * max(middle - near, distribution._decomposition.lattice or 0) and far > 10 * low)


def _extrapolated(distribution: Marginal, level: float) -> float:
    """A quantile beyond the reach of doubles, from log x = a + b (-log sf)^c.

    That is exact in the limit for Pareto (c = 1), lognormal (c = 1/2) and Weibull tails (c -> 0).
    """
    depths = 9.0 * 1.5 ** np.arange(3)
    with np.errstate(all="ignore"):
        logs = np.log(distribution.estimate("isf", np.exp(-depths), tol=TOLERANCE).value)
        first, second = np.diff(logs)
        growth = np.clip(second / first, 1.001, 1.5)
        steps = math.log(-math.log(level) / depths[-1], 1.5)
        return float(np.exp(logs[-1] + second * growth * (growth**steps - 1) / (growth - 1)))


def _by_secants(distribution: Marginal, level: float, start: float) -> float:
    """A rough quantile of a light tail. On a fine lattice the exact one takes seconds to find."""
    x, slope = start, distribution._decomposition.cumulants.reach
    gap = float(distribution.estimate("logsf", x, tol=TOLERANCE).value) - math.log(level)
    for _ in range(8):
        if not (abs(gap) > 0.5 and slope > 0):
            break
        move = gap / slope
        after = float(distribution.estimate("logsf", x + move, tol=TOLERANCE).value) - math.log(level)
        x, gap, slope = x + move, after, (gap - after) / move
    return x + (gap + 0.1) / slope if abs(gap) <= 0.5 and slope > 0 else math.nan


def tail_span(distribution: Marginal, level: float, logarithmic: bool) -> Span:
    """Up to where the tail has fallen to `level`."""
    (low, high), bulk = distribution.support(), body(distribution)
    shape, end = distribution._decomposition, high
    fine = shape.lattice and not is_coarse(distribution, bulk)
    if high == math.inf and fine and level < 1e-4 and shape.cumulants.reach:
        end = _by_secants(distribution, level, bulk.high)
    if not end < math.inf:
        found = distribution.estimate("isf", level, tol=TOLERANCE)
        end = float(found.value)
        if not found.error < 0.05 * end and level < 1e-9 and (guess := _extrapolated(distribution, level)) > 0:
            end = min(guess, 1e50 * bulk.high)
    if not low < end < math.inf:
        end = bulk.high
    start = bulk.low
    if logarithmic and not start:
        start = min(1.0 if distribution._density == "pmf" else bulk.high / 100, end / 10)
    return Span(start if start < end else low, end)


def lattice_points(distribution: Marginal, span: Span, most: int) -> Floats:
    """Those of the lattice that cover the span; of a fine one, every so many."""
    start, step = distribution._decomposition.start, distribution._decomposition.lattice
    assert step
    first, last = max(math.floor((span.low - start) / step + 1e-9), 0), math.ceil((span.high - start) / step - 1e-9)
    stride = max(math.ceil((last - first) / most), 1)
    return start + step * (first + stride * np.arange(max(math.ceil((last - first) / stride), 1) + 1.0))


def is_coarse(distribution: Marginal, span: Span) -> bool:
    """Whether it has a lattice whose steps can be told apart."""
    return bool(step := distribution._decomposition.lattice) and span.width <= DISTINCT_STEPS * (step or 0)


def is_on_lattice(distribution: Marginal) -> bool:
    """Whether all its mass is on its lattice."""
    shape = distribution._decomposition
    return shape.structure.is_atomic and not shape.trajectory


def abscissae(distribution: Marginal, span: Span, count: int, logarithmic: bool = False) -> Floats:
    """Evenly spaced points, and both sides of each jump or kink, so that lines through them are upright there."""
    shape = distribution._decomposition
    x = (np.geomspace if logarithmic else np.linspace)(span.low, span.high, count)
    if is_on_lattice(distribution) and is_coarse(distribution, span):
        x = lattice_points(distribution, span, DISTINCT_STEPS + 2)
        return np.unique([span.low, *x[(x > span.low) & (x < span.high)], span.high])
    corners = np.array([end for end in distribution.support() if end < math.inf])
    if shape.trajectory:
        corners = np.append(shape.trajectory.starts, shape.trajectory.ends)
    elif (step := shape.lattice or shape.structure.corner_step) and span.width <= DISTINCT_STEPS * step:
        first = max(math.floor((span.low - shape.start) / step), 0)
        corners = np.append(corners, shape.start + step * (first + np.arange(span.width / step + 2)))
    elif shape.lattice and shape.structure.step:  # points of the lattice share one inversion
        return np.unique(shape.start + shape.lattice * np.ceil((x - shape.start) / shape.lattice))
    before = np.minimum(shape.start + (corners - shape.start) * JUST_BELOW, corners * (1 - 2 * PRECISION))
    # A point that just misses a corner adds nothing, and is hard to invert.
    apart = abs(x[1:-1, None] - corners).min(axis=1) > np.diff(x)[1:] / 3
    x = np.unique([x[0], *x[1:-1][apart], x[-1], *corners, *before])
    return x[(x >= span.low) & (x <= span.high * (1 + 1e-12))]
