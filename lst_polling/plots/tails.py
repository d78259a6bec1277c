"""The values behind the picture of a tail."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from lst_polling.distributions.options import Accuracy
from lst_polling.errors import ModelError
from lst_polling.plots import ranges
from lst_polling.plots.masses import Series
from lst_polling.plots.ranges import Span
from lst_polling.plots.subjects import Marginal

_LEVEL, _HEAVY_LEVEL = 1e-12, 1e-8  # double precision follows a heavy tail that far
_POINTS, _PRECISE_POINTS = 200, 4
_SHARED = 30
"""Points within this factor of each other share most of their nodes."""


class Tail(NamedTuple):
    logarithm: Series
    bottom: float | None
    """Of the scale, unless the values are to set it."""
    logx: bool


def _far_out(distribution: Marginal, x: Floats, logx: bool, accuracy: Accuracy) -> Series:
    """A heavy tail beyond the reach of doubles. It is smooth there, so a few points in mpmath are enough.

    Distant ones are asked for one by one, since a call turns to mpmath only for a limited amount of work.
    """
    end = max(ranges.tail_span(distribution, _HEAVY_LEVEL, logx).high, x[0])
    groups = [x]
    if x[-1] > _SHARED * end:
        groups = [x[x <= end], *np.geomspace(end, x[-1], _PRECISE_POINTS + 1)[1:, None]]
    parts = [distribution.estimate("logsf", group, **accuracy) for group in groups]
    value, error, met = (np.concatenate([getattr(p, name) for p in parts]) for name in ("value", "error", "converged"))
    evaluations, reason = sum(part.evaluations for part in parts), max((part.reason for part in parts), key=bool)
    return Series(np.concatenate(groups), Estimate(value, error, met, parts[0].method, evaluations, reason))


def tail(
    distribution: Marginal, x: Floats | None, span: Span | None, level: Any, logx: bool | None, accuracy: Accuracy
) -> Tail:
    """At the points `x`, over a span, or down to a level."""
    if level is not None and not (isinstance(level, Real) and 1e-300 <= float(level) < 1):
        raise ModelError(f'down_to is {level!r:.60}; it must be from 1e-300 to below 1; further out, draw "logsf"')
    level, heavy = level and float(level), ranges.is_heavy(distribution)
    if logx is None:
        logx = heavy and (span is None or span.low > 0)
    if logx and span and span.low <= 0:
        raise ModelError(f"x starts at {span.low:g}; on a logarithmic axis it must be positive")
    if x is not None:
        return Tail(Series(x, distribution.estimate("logsf", x, **accuracy)), level, logx)
    if span is None:
        depth = float(level or (_HEAVY_LEVEL if heavy else _LEVEL))
        span = ranges.tail_span(distribution, depth, logx)
        level = depth if distribution.support()[1] == math.inf else level
    x = ranges.abscissae(distribution, span, _POINTS, logx)
    if heavy and not ranges.is_on_lattice(distribution) and (level or 0) < _HEAVY_LEVEL / 100:
        return Tail(_far_out(distribution, x, logx, accuracy), level, logx)
    return Tail(Series(x, distribution.estimate("logsf", x, **accuracy)).without_missed_corners(), level, logx)
