"""The choice of a line, and of the number of its nodes.

Nothing here can make a bound false. The bounds of `methods/enclosure.py` hold for every choice, which only decides
how narrow they are and what they cost.
"""

import math

import numpy as np

from inversion.arithmetic import EPSILON, Floats
from inversion.enclosures.variable import Variable
from inversion.methods.enclosure import ERROR_SHARE, ROUNDING, Plan, Sums

FIRST_NODES = 256
GROWTH = 4
"""The nodes grow by at most this factor at a time, because a gap first falls faster than 1 / n."""
_AMPLIFICATIONS = 20.0, 1e4
"""The range of exp(a x), by which a line amplifies errors. A larger one allows a shorter period, and so fewer nodes."""
SPREAD = 4
"""Points within this factor share a line."""
ATTEMPTS = 5
"""A point gets at most so many lines. Each knows the size of a small probability better than the one before."""
FAR_TAIL = 1e-2
"""Where Chernoff's bound is below this, a tilt is worth its longer period."""


def _whole_steps(variable: Variable, period: float) -> float:
    return variable.step * math.ceil(period / variable.step) if variable.step else period


def _plain_plan(variable: Variable, reach: float, allowed: float, nodes: float) -> Plan:
    """A line right of the axis for points up to `reach`, if about so many nodes will give the width `allowed`."""
    damping = -math.log(ERROR_SHARE * min(max(allowed, EPSILON**2), 0.1))
    # The far parts of the Fejér kernel add about exp(a x) / n^2 to the gap, and rounding about exp(a x) n epsilon.
    amplification = min(ERROR_SHARE * allowed * nodes**2, ERROR_SHARE * allowed / (ROUNDING * nodes))
    amplification = min(max(amplification, _AMPLIFICATIONS[0]), _AMPLIFICATIONS[1])
    period = _whole_steps(variable, reach * max(damping / math.log(amplification), 1.5))
    abscissa = damping / period
    return Plan(abscissa, period, variable.offset + _mean_bound(variable, abscissa))


def _mean_bound(variable: Variable, abscissa: float) -> float:
    """By Jensen's inequality, the mean of the law that is tilted by exp(-a X) is at most -log F(a) / a."""
    value, error = variable.sample(np.array([abscissa + 0j]), math.sqrt(EPSILON), 0.0)
    return -math.log(np.fmax(value[0].real - error[0], np.finfo(float).tiny)) / abscissa


def _tilted_plan(variable: Variable, x: Floats, allowed: Floats) -> Plan | None:
    """The line left of the axis with the shortest period that serves all these points; None if there is none."""
    rates, logs = variable.cumulants[0], variable.log_chernoff(x)
    best = logs.min(axis=0)
    excess = (logs - np.minimum(np.log(ERROR_SHARE * allowed), best - 1)).max(axis=1)
    with np.errstate(divide="ignore"):  # by tilt and neighbour: the period at which that side's aliasing is small
        periods = excess / abs(rates[:, None] - rates)
    is_below = rates[:, None] > rates
    below, above = np.where(is_below, periods, np.inf), np.where(is_below, np.inf, periods)
    amplifies_little = (logs - best).max(axis=1) <= math.log(_AMPLIFICATIONS[0])
    needed = np.where(amplifies_little, np.maximum(below.min(axis=1), above.min(axis=1)), np.inf)
    if needed[tilt := int(needed.argmin())] == np.inf:
        return None
    smaller, own, larger = (variable.chernoff(rates[k]) for k in (below[tilt].argmin(), tilt, above[tilt].argmin()))
    if not larger.cumulant < math.inf:
        return None
    # The tilted mean is the slope of the cumulant, which is convex and not negative.
    mean = variable.offset + larger.cumulant / (larger.rate - own.rate)
    return Plan(-own.rate, _whole_steps(variable, needed[tilt]), mean, own.cumulant, (smaller, larger))


def sums_for(variable: Variable, x: Floats, allowed: Floats, nodes: float, may_tilt: bool) -> Sums | None:
    """The sums for points that are to get the widths `allowed`; None if they need a tilt and cannot share one."""
    plan = None
    if may_tilt and (is_far := variable.log_chernoff(x).min(axis=0) < math.log(FAR_TAIL)).any():
        plan = _tilted_plan(variable, x, allowed) if is_far.all() else None
        if not plan and len(x) > 1:
            return None
    plan = plan or _plain_plan(variable, x.max(), allowed.min(), nodes)
    plan = plan._replace(atom=0.0 if variable.step else variable.least_atom())
    at_origin = np.exp((np.log(allowed) - plan.abscissa * x - plan.log_scale).min().clip(max=0))
    return Sums(plan, variable.sample, ERROR_SHARE * at_origin, nodes)


def most_nodes(variable: Variable, sums: Sums) -> int:
    """With two nodes for each step of a lattice, the Fejér kernel of a point between two steps vanishes on all."""
    exact = 2 * round(sums.plan.period / variable.step) if variable.step else math.inf
    return int(min(variable.most_nodes, exact))


def more_nodes(count: int, factor: float) -> int:
    """The next number of nodes, if a gap must shrink by this factor. The margin saves most last small steps."""
    return math.ceil(count * min(max(1.03 * factor, 1.1), GROWTH))


def between_steps(variable: Variable, x: Floats) -> Floats:
    return (np.floor(x / variable.step) + 0.5) * variable.step if variable.step else x
