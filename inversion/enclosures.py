"""Guaranteed bounds on probabilities and quantiles: the choice of lines and of the number of nodes.

Nothing here can make a bound false. The bounds of `methods/enclosure.py` hold for every choice, which only decides
how narrow they are and what they cost.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import DOUBLES, EPSILON, Complexes, Floats, Indices, Numbers
from inversion.callables import Function, Transform
from inversion.estimate import AccuracyWarning
from inversion.methods.enclosure import ERROR_SHARE, ROUNDING, Bounds, Chernoff, Plan, Sums
from inversion.options import Options

MOST_NODES = 1 << 22
"""On one line, whose arrays then take about 0.5 GB."""
_FIRST_NODES = 256
_GROWTH = 4
"""The nodes grow by at most this factor at a time, because a gap first falls faster than 1 / n."""
_AMPLIFICATIONS = 20.0, 1e4
"""The range of exp(a x), by which a line amplifies errors. A larger one allows a shorter period, and so fewer nodes."""
_SPREAD = 4
"""Points within this factor share a line."""
_ATTEMPTS = 5
"""A point gets at most so many lines. Each knows the size of a small probability better than the one before."""
_CAUTION = 8
"""After the first, a line leaves so many times less room for aliasing and errors."""
_FAR_TAIL = 1e-2
"""Where Chernoff's bound is below this, a tilt is worth its longer period."""
_LEAST_PLAIN_WIDTH = 1e-6
"""Down to this width rounding is no concern, so a tail needs no tilt."""
_CHERNOFF_EXCESS = 100
"""A first guess at the factor by which Chernoff's bound exceeds a far tail."""
_RANGE = 1e40
"""Lines serve points within this factor of the scale, so that the squares of their nodes are doubles."""
_STALLED = 0.25
"""The gap of a density falls like 1 / n. One that falls more slowly than this power of 1 / n is that of a peak."""
_LEAST_FOR_ATOM = 1 << 14
"""A peak counts as an atom if neither so many nodes resolve it, nor far more than the width usually needs."""
_GRID = 65
"""The bracket of a quantile is searched at so many points at a time."""

_ATOM = "there is an atom, or a very sharp peak, at the point, and the bounds lie on both sides of it; move the point"
_BUDGET = "the budget of nodes is spent; ask for a greater width"
_NOISE = "the allowance for rounding errors is too large for this width; ask for a greater one"
_UNDEFINED = "the transform is NaN or infinite at some nodes"
_AT_ZERO = "the transform gives only an upper bound on the atom at 0; move the point"
_OUT_OF_RANGE = "the point is too small or too large for a line of nodes; use another unit"
_FLAT = "the distribution function is at or very near this level over a whole interval; move the level"


@dataclass(frozen=True)
class Enclosure:
    """Bounds that hold for certain. A scalar argument gives scalars, an array gives arrays.

    Attributes
    ----------
    low, high : float or ndarray
        The true value lies between them, the ends included. That is so whether or not they have converged.
    converged : bool or ndarray
        Whether high - low is within the width that was asked for.
    evaluations : int
        At how many nodes the transform was evaluated.
    reason : str
        If some bounds are wider than was asked: why, and what to change.

    Examples
    --------
    >>> from inversion import enclose
    >>> found = enclose(lambda s: 1 / (1 + s), 2.0, width=1e-3)
    >>> print(f"{found.low:.2f} {found.high:.2f}", found.converged)
    0.86 0.87 True
    """

    low: Numbers
    high: Numbers
    converged: Any  # a bool or an array of them, as the points are
    evaluations: int
    reason: str = ""

    def complaint(self) -> str:
        """The words of a warning about the bounds that have not converged.

        Returns
        -------
        str
            How many they are, the greatest width among them, and the reason; empty if there are none.

        Examples
        --------
        >>> Enclosure(0.25, 0.75, False, 256, "there is an atom").complaint()
        'the bounds hold, but are wider than was asked (0.5): there is an atom'
        """
        if not (missed := ~np.asarray(self.converged)).any():
            return ""
        some = f"{missed.sum()} of {missed.size} " if missed.size > 1 else ""
        worst = (np.asarray(self.high)[missed] - np.asarray(self.low)[missed]).max()
        return f"the bounds hold, but {some}are wider than was asked ({worst:.2g}): {self.reason}"


class Goal(NamedTuple):
    """high - low may be `width`, or `rtol` times the value, whichever is more."""

    width: float
    rtol: float = 0.0

    @classmethod
    def checked(cls, width: float | None, rtol: float | None = None) -> "Goal":
        for name, value in ("width", width), ("rtol", rtol):
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if value is not None and not (is_number and 0 < value < math.inf):
                raise ValueError(f"{name} is {value!r:.60}; it must be a positive number")
        return cls(float(width or 0), float(rtol or 0))

    def allowed(self, value: Numbers) -> Numbers:
        return np.maximum(self.width, self.rtol * value)


class Variable:
    """A random variable X >= 0, known by its transform. A subclass gives `sample`, and whatever else it knows."""

    scale = 1.0
    """A typical value, right to some decades."""
    step: float | None = None
    """If given, X is a whole multiple of it."""
    offset = 0.0
    """A constant that was taken out of X. Its rounding errors count, and relative widths of quantiles include it."""
    most_nodes = MOST_NODES
    evaluations = 0

    def sample(self, s: Complexes, allowed: float, log_scale: float) -> tuple[Complexes, Floats]:
        """E exp(-s X) / exp(log_scale) at nodes of one real part, and bounds on its errors, which aim at `allowed`."""
        raise NotImplementedError

    def atom_at_zero(self) -> tuple[float, float]:
        """Bounds on P(X = 0), which is at most the transform at any real argument."""
        value, error = self.sample(np.array([_RANGE / self.scale + 0j]), EPSILON, 0.0)
        return 0.0, float(np.fmin(abs(value[0]) + error[0], 1))

    def cumulants(self) -> tuple[Floats, Floats]:
        """Rising rates from 0, and estimates of log E exp(rate X) there. A heavy tail has only the rate 0."""
        return np.zeros(1), np.zeros(1)

    def chernoff(self, rate: float) -> Chernoff:
        """At one of the rates of `cumulants`: a proven bound, which is inf if there is no proof."""
        return Chernoff(rate, math.inf if rate else 0.0)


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
    rates, cumulants = variable.cumulants()
    logs = cumulants[:, None] - np.outer(rates, x)  # Chernoff's bounds, by rate and point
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


def _chernoff_estimate(variable: Variable, x: Floats) -> Floats:
    rates, cumulants = variable.cumulants()
    return np.exp((cumulants[:, None] - np.outer(rates, x)).min(axis=0))


def _sums(variable: Variable, x: Floats, allowed: Floats, nodes: float, may_tilt: bool) -> Sums | None:
    """The sums for points that are to get the widths `allowed`; None if they need a tilt and cannot share one."""
    plan = None
    if may_tilt and (is_far := _chernoff_estimate(variable, x) < _FAR_TAIL).any():
        plan = _tilted_plan(variable, x, allowed) if is_far.all() else None
        if not plan and len(x) > 1:
            return None
    plan = plan or _plain_plan(variable, x.max(), allowed.min(), nodes)
    at_origin = np.exp((np.log(allowed) - plan.abscissa * x - plan.log_scale).min().clip(max=0))
    return Sums(plan, variable.sample, ERROR_SHARE * at_origin, nodes)


def _most_nodes(variable: Variable, sums: Sums) -> int:
    """With two nodes for each step of a lattice, the Fejér kernel of a point between two steps vanishes on all."""
    exact = 2 * round(sums.plan.period / variable.step) if variable.step else math.inf
    return int(min(variable.most_nodes, exact))


def _more_nodes(count: int, factor: float) -> int:
    """The next number of nodes, if a gap must shrink by this factor. The margin saves most last small steps."""
    return math.ceil(count * min(max(1.03 * factor, 1.1), _GROWTH))


def _between_steps(variable: Variable, x: Floats) -> Floats:
    return (np.floor(x / variable.step) + 0.5) * variable.step if variable.step else x


def _bounds(sums: Sums, x: Floats, upper: bool) -> Bounds:
    """Of the tail if `upper`, and else of the distribution function."""
    bounds = sums.bounds(x)
    return bounds if sums.is_tail == upper else bounds.complement()


def _refine(variable: Variable, sums: Sums, x: Floats, upper: bool, goal: Goal) -> tuple[Bounds, Numbers]:
    """Add nodes as long as that can bring some point to its goal. Also gives the reason for each that misses it."""
    most = _most_nodes(variable, sums)
    count = min(_FIRST_NODES, most)
    earlier_gap, earlier_count = np.full(len(x), np.inf), count
    while True:
        sums.extend(count)
        low, high, gap, slack = bounds = _bounds(sums, x, upper)
        allowed = goal.allowed(low)
        is_stalled = gap > earlier_gap * (earlier_count / count) ** _STALLED
        # A gap falls no faster than 1 / n^2. The bounds at an atom are still brought within a width of its two sides.
        is_resolved = count >= max(_LEAST_FOR_ATOM, _GROWTH**2 / max(goal))
        is_atom = is_stalled & (is_resolved | (gap * (count / most) ** 2 > allowed))
        is_hopeless = is_atom & (earlier_gap - gap < goal.allowed(high))
        is_noisy = ~(slack < np.maximum(goal.allowed(high) / 2, gap))
        going = (high - low > allowed) & ~is_hopeless & ~is_noisy
        if not (going.any() and count < most and sums.is_defined):
            reasons = np.select([is_noisy, is_stalled, count >= most], [_NOISE, _ATOM, _BUDGET], _NOISE)
            return bounds, reasons if sums.is_defined else _UNDEFINED
        room = np.where(is_stalled, gap / _GROWTH, np.maximum(allowed - slack, gap / _GROWTH))
        earlier_gap, earlier_count = gap, count
        count = min(_more_nodes(count, (gap / room)[going].max()), most)


def _groups(x: Floats, chosen: Indices) -> Iterator[Indices]:
    """The chosen points in runs that lie within `_SPREAD`."""
    rest = chosen[np.argsort(-x[chosen])]
    while len(rest):
        size = int((x[rest] * _SPREAD >= x[rest[0]]).sum())
        yield rest[:size]
        rest = rest[size:]


class Found(NamedTuple):
    """Bounds in flat arrays, and for each the reason why it is too wide, or ""."""

    low: Floats
    high: Floats
    reasons: Numbers

    @classmethod
    def exactly(cls, values: Floats) -> "Found":
        return cls(values.astype(float), values.astype(float), np.full(len(values), "", dtype=object))

    def put(self, where: Numbers, other: "Found") -> None:
        self.low[where], self.high[where], self.reasons[where] = other

    def enclosure(self, shape: tuple[int, ...], evaluations: int) -> Enclosure:
        """The result for users, with the commonest reason."""
        converged = self.reasons == ""
        reasons = self.reasons[~converged].tolist()
        reason = max(sorted(set(reasons)), key=reasons.count, default="")
        low, high, converged = (array.reshape(shape)[()] for array in (self.low, self.high, converged))
        return Enclosure(low, high, converged, evaluations, str(reason))


def _on_lines(variable: Variable, x: Floats, upper: bool, goal: Goal) -> Found:
    """At points that a line can serve."""
    found = Found(np.zeros(len(x)), np.ones(len(x)), np.full(len(x), _NOISE, dtype=object))
    may_tilt = upper and goal.width < _LEAST_PLAIN_WIDTH
    guess = _chernoff_estimate(variable, x) / _CHERNOFF_EXCESS if may_tilt else np.full(len(x), 1 / _CHERNOFF_EXCESS)
    pending = np.arange(len(x))
    for attempt in range(_ATTEMPTS):
        allowed = np.maximum(goal.allowed(guess) / (_CAUTION if attempt else 1), np.finfo(float).tiny)
        groups = list(_groups(x, pending))
        while groups:
            group = groups.pop()
            nodes = 1 if attempt else 1 / max(goal.width, goal.rtol)  # a second line amplifies errors least
            if not (sums := _sums(variable, x[group], allowed[group], nodes, may_tilt)):
                groups += np.array_split(group, 2)
                continue
            bounds, reasons = _refine(variable, sums, x[group], upper, goal)
            low, high = np.maximum(found.low[group], bounds.low), np.minimum(found.high[group], bounds.high)
            found.put(group, Found(low, high, np.where(high - low <= goal.allowed(low), "", reasons)))
        guess = np.minimum(guess, np.maximum(found.low, found.high / _CHERNOFF_EXCESS))
        can_gain = (attempt == 0) | (np.maximum(goal.allowed(guess) / _CAUTION, np.finfo(float).tiny) < allowed / 2)
        pending = np.flatnonzero((found.reasons == _NOISE) & can_gain)
    return found


@np.errstate(all="ignore")
def probabilities(variable: Variable, x: Floats, upper: bool, goal: Goal) -> Found:
    """Bounds on P(X > x) if `upper`, and else on P(X <= x), at any points."""
    found = Found.exactly(np.where(np.isnan(x), np.nan, (x < 0) == upper))
    x = _between_steps(variable, x)
    least, most = variable.scale / _RANGE, variable.scale * _RANGE
    if (inside := (x > 0) & (x < np.inf)).any():
        found.put(inside, _on_lines(variable, x[inside].clip(least, most), upper, goal))
    # Out of the range of the lines, one of the two bounds comes from the end of the support.
    at_zero, too_near, too_far = x == 0, (x >= 0) & (x < least), inside & (x > most)
    towards_zero, towards_infinity = (found.high, found.low) if upper else (found.low, found.high)
    towards_infinity[too_far] = not upper
    if too_near.any():
        atom = Bounds(*np.array([*variable.atom_at_zero(), 0, 0]))
        towards_zero[too_near], towards_infinity[at_zero] = atom.complement()[1::-1] if upper else atom[:2]
    is_wide = found.high - found.low > goal.allowed(found.low)
    found.reasons[(too_near | too_far) & is_wide] = _OUT_OF_RANGE
    found.reasons[at_zero & is_wide] = _AT_ZERO
    return found


class _Quantile:
    """A bracket of the least x at which the tail is at most `level` if `upper`, or else the cdf at least `level`."""

    def __init__(self, variable: Variable, level: float, upper: bool) -> None:
        self.variable = variable
        self.level = min(level, 1 - level)
        self.upper = upper == (level <= 0.5)
        self.low = 0.0
        self.high = math.inf

    def _learn(self, x: Floats, bounds: Bounds | Found) -> None:
        """Move the ends to the points that are certainly before the quantile, and certainly not before it."""
        is_before = bounds.low > self.level if self.upper else bounds.high < self.level
        is_after = bounds.high <= self.level if self.upper else bounds.low >= self.level
        step = self.variable.step
        before, after = (step * (np.floor(x / step) + 1), step * np.floor(x / step)) if step else (x, x)
        self.low = float(before[is_before].max(initial=self.low))
        self.high = float(after[is_after].min(initial=self.high))

    def _probe(self, point: float) -> bool:
        """Roughly on which side a point lies. False if even a rough bound is out of reach."""
        x = _between_steps(self.variable, np.array([point]))
        found = probabilities(self.variable, x, self.upper, Goal(self.level / 4, 0.25))
        self._learn(x, found)
        return found.reasons[0] in ("", _ATOM)

    def _locate(self) -> None:
        """Find ends that lie within a small factor, unless the quantile is far below the scale."""
        self._probe(0.0)
        point = math.e * self.variable.scale  # which is unlikely to be an atom
        while self._probe(point) and self.high == math.inf and point < self.variable.scale * _RANGE:
            point *= _SPREAD
        point = self.high
        while math.inf > point > max(self.low * _SPREAD, self.variable.scale / _RANGE):
            point /= _SPREAD
            if not self._probe(point):
                break

    def _shrink(self, sums: Sums) -> Bounds:
        """Search ever finer grids, until the sums can tell no more. Gives the bounds on the last."""
        while True:
            length = self.high - self.low
            x = _between_steps(self.variable, np.linspace(self.low, self.high, _GRID))
            self._learn(x, bounds := _bounds(sums, x, self.upper))
            if not self.high - self.low < length / 2:
                return bounds

    def _excess(self, goal: Goal) -> float:
        """The length of the bracket over the one that is allowed, with room for the rounding of the offset."""
        allowed = goal.allowed(self.variable.offset + self.low) - ROUNDING * self.variable.offset
        return 0.0 if self.high <= self.low else float((self.high - self.low) / np.maximum(allowed, 0.0))

    def _narrow(self, goal: Goal, is_first: bool) -> str:
        """Shrink the bracket on one line. Gives the reason if it is still too long."""
        variable, most_length = self.variable, float(goal.allowed(self.variable.offset + self.high))
        x = _between_steps(variable, np.array([self.high]))
        # The density is about level / x or more, unless the distribution function is flat there.
        allowed = self.level * min(most_length / x[0], 1) / (1 if is_first else _CHERNOFF_EXCESS)
        nodes = x[0] / most_length if is_first else 1
        sums = _sums(variable, x, np.array([allowed]), nodes, self.upper and self.level < _FAR_TAIL**2)
        assert sums
        most = _most_nodes(variable, sums)
        count = min(_FIRST_NODES, most)
        while True:
            sums.extend(count)
            bounds = self._shrink(sums)
            if (excess := self._excess(goal)) <= 1:
                return ""
            if not sums.is_defined:
                return _UNDEFINED
            if self.high < x[0] / _SPREAD or not np.median(bounds.slack) < np.median(bounds.gap):
                return _FLAT if bounds.slack.max() < ERROR_SHARE * allowed else _NOISE
            if count >= most:
                return _BUDGET
            count = min(_more_nodes(count, excess), most)

    def find(self, goal: Goal) -> tuple[float, float, str]:
        self._locate()
        reason = _NOISE if self._excess(goal) > 1 or self.high == math.inf else ""
        for attempt in range(_ATTEMPTS):
            if reason in (_NOISE, _FLAT) and self.high < math.inf:
                length = self.high - self.low
                reason = self._narrow(goal, attempt == 0)
                if attempt and self.high - self.low > length / 2:
                    break
        return self.low, self.high, reason


@np.errstate(all="ignore")
def quantiles(variable: Variable, levels: Floats, upper: bool, goal: Goal) -> Found:
    """Bounds on the inverse of the tail if `upper`, and else of the cdf, at levels strictly between 0 and 1."""
    found = Found.exactly(levels)
    for level in np.unique(levels).tolist():
        found.put(levels == level, Found(*_Quantile(variable, level, upper).find(goal)))  # type: ignore[arg-type]
    return found


class _UsersVariable(Variable):
    _MOST_MODULUS = 1.001
    """A larger value is no rounding error, also in a formula that cancels near 0."""

    def __init__(self, lst: Function, error: float, x: Floats) -> None:
        positive = x[(x > 0) & (x < np.inf)]
        self.scale = float(np.exp(np.log(positive).mean())) if len(positive) else 1.0
        self._error = error
        probe = np.array([[1e-3, 1 + 1j, 2 + 3j, 3 + 7j]]) / self.scale
        transform = Transform(lst, probe, DOUBLES, None)
        if transform.shape or transform.is_complex:
            raise ValueError("lst must give one number for each s, and conjugate values at conjugate arguments")
        (self._component,) = transform.components(lambda s: s)
        self.sample(probe[0], 0.0, 0.0)

    def sample(self, s: Complexes, allowed: float, log_scale: float) -> tuple[Complexes, Floats]:
        self.evaluations += len(s)
        values = np.asarray(self._component(s[None])[0])
        if (wrong := np.flatnonzero(np.isfinite(values) & (abs(values) > self._MOST_MODULUS + self._error))).size:
            raise ValueError(
                f"lst has the modulus {abs(values[wrong[0]]):.4g} at s = {s[wrong[0]]:.4g}, where E exp(-s X) has at "
                "most 1; give that, and not the Laplace transform of the distribution function"
            )
        return values, np.full(len(s), self._error)


def enclose(lst: Function, x: ArrayLike, width: float = 1e-5, *, error: float = 1e-13) -> Enclosure:
    """A lower and an upper bound on P(X <= x), which hold for any variable X >= 0, however rough its law is.

    They cost about 2 x f(x) / `width` values of the transform, where f is the density. An atom at x lies between them.
    If they are wider than was asked they still hold, and an `AccuracyWarning` says why.

    Parameters
    ----------
    lst : callable
        The Laplace-Stieltjes transform E exp(-s X), for Re s > 0. It may take one complex number or an array of them.
    x : array_like
        The points.
    width : float, default 1e-5
        How far apart the bounds may be.
    error : float, default 1e-13
        A bound on the absolute error of the values of `lst`. It is the one thing that the guarantee assumes.

    Returns
    -------
    Enclosure
        Its `low`, `high` and `converged` have the shape of `x`.

    Examples
    --------
    X is 1 or 3, with equal probabilities.

    >>> import numpy as np
    >>> from inversion import enclose
    >>> found = enclose(lambda s: (np.exp(-s) + np.exp(-3 * s)) / 2, 2.9)
    >>> print(0.49999 < found.low <= 0.5 <= found.high < 0.50001)
    True
    """
    if width is None:
        raise ValueError("width is None; it must be a positive number")
    goal = Goal.checked(width)
    if isinstance(error, bool) or not (isinstance(error, Real) and 0 <= error < 1):
        raise ValueError(f"error is {error!r:.60}; it must be a number from 0 and below 1")
    points = Options.checked(None, "auto", None, None).points(x)
    variable = _UsersVariable(lst, float(error), points.ravel())
    found = probabilities(variable, points.ravel(), False, goal).enclosure(points.shape, variable.evaluations)
    if complaint := found.complaint():
        warnings.warn(complaint, AccuracyWarning, stacklevel=2)
    return found
