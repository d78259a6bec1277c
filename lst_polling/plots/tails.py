"""The values behind the picture of a tail: how far out it goes, and log P(X > x) on the way."""

import math
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import Accuracy
from lst_polling.interface.distribution import outline_of
from lst_polling.interface.univariate import Univariate
from lst_polling.plots import evidence, ranges
from lst_polling.plots.arguments import TOLERANCE, default_tolerance
from lst_polling.plots.ranges import Span
from lst_polling.plots.series import Series

LEAST_PROBABILITY = 1e-300
"""A round number just above the least double."""
_LIGHT_LEVEL = 1e-12
"""The chosen default for the bottom of the picture."""
_HEAVY_LEVEL = 1e-8
"""The default for a heavy tail. That cannot be tilted, so it needs mpmath a few decades further down."""
_TRANSIENT_LEVEL = 1e-4
"""The default for a transient, whose far tail takes far longer than a stationary one."""
_POINTS = 200
_MPMATH_POINTS = 4
"""The points of a heavy tail beyond the reach of doubles; few, because each takes seconds."""
_SHARED_NODES = 30
"""Points within this factor of each other share most of their nodes, so more of them cost little."""
_SECANT_STEPS = 8
_VAGUE_QUANTILE = 0.05
"""A quantile with a greater relative error is extrapolated instead. Chosen for the look of the picture."""


class Tail(NamedTuple):
    logarithm: Series
    """Of P(X > x)."""
    bottom: float | None
    """The least probability on the scale, unless the values are to set it."""
    logx: bool
    band: tuple[Floats, Floats] | None = None
    """If it is simulated: the logarithms of the two ends of the 95% intervals."""
    data_end: bool = False
    """Whether it is simulated, and stops because the run has too few values further out."""


def _is_heavy(distribution: Univariate) -> bool:
    """Whether the tail is heavier than any exponential; without a decay rate, whether its quantiles look so."""
    low, high = distribution.support()
    outline = outline_of(distribution)
    if high < math.inf or outline.is_simulated or outline.is_transient:
        return False
    with suppress(ModelError):  # the rate may not be known
        if not math.isnan(rate := distribution.decay_rate()):
            return rate == 0
    # These quantiles of an exponential tail are evenly spaced.
    near, middle, far = ranges.upper_quantiles(distribution, [1e-2, 1e-4, 1e-6])
    return bool(far - middle > 2 * max(middle - near, outline.atom_step or 0) and far > 10 * low)


def _extrapolated_quantile(distribution: Univariate, level: float) -> float:
    """An upper quantile of a heavy tail beyond the reach of doubles, from log x = a + b (-log P(X > x))^c.

    That is exact in the limit for Pareto (c = 1), lognormal (c = 1/2) and Weibull tails (c -> 0). It is fitted at
    three depths -log P(X > x) in geometric progression, the last of which doubles still reach.
    """
    ratio = 1.5
    depths = 9.0 * ratio ** np.arange(3)
    with np.errstate(all="ignore"):
        logs = np.log(distribution.estimate("isf", np.exp(-depths), tol=TOLERANCE).value)
        first_rise, second_rise = np.diff(logs)
        growth = np.clip(second_rise / first_rise, 1.001, ratio)  # ratio^c, for c from about 0 to 1
        steps = math.log(-math.log(level) / depths[-1], ratio)
        return float(np.exp(logs[-1] + second_rise * growth * (growth**steps - 1) / (growth - 1)))


def _secant_quantile(distribution: Univariate, level: float, bulk: Span) -> float:
    """A rough upper quantile of a light tail, or NaN. On a fine lattice the exact one takes seconds to find."""

    def gap_at(x: float) -> float:
        return float(distribution.estimate("logsf", x, tol=TOLERANCE).value) - math.log(level)

    x = bulk.high
    gap = gap_at(x)
    slope = -(gap + math.log(level)) / bulk.width  # of the chord across the body
    for _ in range(_SECANT_STEPS):
        if not slope > 0:
            break
        if abs(gap) <= 0.5:
            return x + (gap + 0.1) / slope  # a little further, so that the line reaches the bottom
        move = gap / slope
        x += move
        previous, gap = gap, gap_at(x)
        slope = (previous - gap) / move
    return math.nan


def _quantile(distribution: Univariate, level: float, bulk: Span, heavy: bool) -> float:
    """About where an unbounded tail has fallen to `level`."""
    fine_lattice = outline_of(distribution).atom_step and not ranges.has_coarse_lattice(distribution, bulk)
    if fine_lattice and not heavy and level < TOLERANCE and (end := _secant_quantile(distribution, level, bulk)) > 0:
        return end
    found = distribution.estimate("isf", level, tol=default_tolerance(distribution, "isf"))
    end = float(found.value)
    is_vague = not found.error < _VAGUE_QUANTILE * end
    if is_vague and level < _HEAVY_LEVEL / 10 and (guess := _extrapolated_quantile(distribution, level)) > 0:
        return min(guess, 1e50 * bulk.high)  # the inversion takes points up to 1e60 times the model's scale
    return end


def _span(distribution: Univariate, level: float, logx: bool, heavy: bool) -> Span:
    """The range up to where the tail has fallen to `level`, or to the end of the support or of the data."""
    low, end = distribution.support()
    bulk = ranges.body(distribution)
    if outline_of(distribution).is_simulated:
        end = float(np.fmin(evidence.end_of_data(distribution), distribution.estimate("isf", level).value))
    elif end == math.inf:
        end = _quantile(distribution, level, bulk, heavy)
    if not low < end < math.inf:
        end = bulk.high
    start = bulk.low
    if logx and not start:
        start = min(1.0 if outline_of(distribution).is_count else bulk.high / 100, end / 10)
    return Span(start if start < end else low, end)


def _far_heavy_tail(distribution: Univariate, x: Floats, logx: bool, accuracy: Accuracy) -> Series:
    """A heavy tail beyond the reach of doubles. It is smooth there, so a few points in mpmath are enough.

    The distant points are asked for one by one, since one call spends only a limited amount of work in mpmath.
    """
    reach = max(_span(distribution, _HEAVY_LEVEL, logx, heavy=True).high, x[0])
    groups = [x]
    if x[-1] > _SHARED_NODES * reach:
        groups = [x[x <= reach], *np.geomspace(reach, x[-1], _MPMATH_POINTS + 1)[1:, None]]
    parts = [distribution.estimate("logsf", group, **accuracy) for group in groups]
    whole = Estimate(
        value=np.concatenate([part.value for part in parts]),
        error=np.concatenate([part.error for part in parts]),
        converged=np.concatenate([part.converged for part in parts]),
        method=parts[0].method,
        evaluations=sum(part.evaluations for part in parts),
        reason=next((part.reason for part in parts if part.reason), ""),
    )
    return Series(np.concatenate(groups), whole)


def _simulated_tail(distribution: Univariate, x: Floats, bottom: float | None, logx: bool) -> Tail:
    """The tail at those points that the run has enough data on."""
    found = evidence.supported(distribution, Series(x, distribution.estimate("sf", x)))
    with np.errstate(divide="ignore"):
        logarithm = found._replace(estimate=replace(found.estimate, value=np.log(found.y)))
    low, high = np.log(np.clip([found.y - found.error, found.y + found.error], LEAST_PROBABILITY, 1))
    return Tail(logarithm, bottom, logx, (low, high), data_end=x[-1] >= evidence.end_of_data(distribution))


def tail(
    distribution: Univariate,
    x: Floats | None,
    span: Span | None,
    down_to: float | None,
    logx: bool | None,
    accuracy: Accuracy,
) -> Tail:
    """The tail at the points `x`, or else over the span, or else down to a probability."""
    if down_to is not None and not (isinstance(down_to, Real) and LEAST_PROBABILITY <= float(down_to) < 1):
        raise ModelError(f'down_to is {down_to!r:.60}; it must be from 1e-300 to below 1; further out, draw "logsf"')
    bottom = down_to and float(down_to)
    outline = outline_of(distribution)
    heavy = _is_heavy(distribution)
    if logx is None:
        logx = heavy and (span is None or span.low > 0)
    if logx and span and span.low <= 0:
        raise ModelError(f"x starts at {span.low:g}; on a logarithmic axis it must be positive")

    if span is None:
        default = _TRANSIENT_LEVEL if outline.is_transient else _HEAVY_LEVEL if heavy else _LIGHT_LEVEL
        level = bottom or default
        span = _span(distribution, level, logx, heavy)
        if distribution.support()[1] == math.inf and not outline.is_simulated:
            bottom = level
    points = ranges.abscissae(distribution, span, _POINTS, logx) if x is None else x
    if outline.is_simulated:
        if x is None and not outline.is_atomic:
            # More points cost little here. These serve if a heavy tail on the same axes makes x logarithmic.
            points = np.union1d(points, np.geomspace(max(span.low, span.high / 1000), span.high, _POINTS // 4))
        return _simulated_tail(distribution, points, bottom, logx)
    if x is None and heavy and not outline.is_atomic and (bottom or 0) < _HEAVY_LEVEL / 100:
        return Tail(_far_heavy_tail(distribution, points, logx, accuracy), bottom, logx)

    logarithm = Series(points, distribution.estimate("logsf", points, **accuracy))
    return Tail(logarithm.without_missed_corners() if x is None else logarithm, bottom, logx)
