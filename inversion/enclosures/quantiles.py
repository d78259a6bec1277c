"""Bounds on quantiles: points at which the bounds on the distribution function lie on one side of the level."""

import math

import numpy as np

from inversion.arithmetic import Floats
from inversion.enclosures import lines
from inversion.enclosures.probabilities import probabilities
from inversion.enclosures.results import ATOM, BUDGET, FLAT, NOISE, UNDEFINED, Found, Goal
from inversion.enclosures.variable import RANGE, Variable
from inversion.methods.enclosure import ROUNDING, Bounds, Sums

_FLATTER = 100
"""Each further line of a quantile reckons with a density that is so many times lower."""
_GRID = 65
"""The bracket of a quantile is searched at so many points at a time."""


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
        x = lines.between_steps(self.variable, np.array([point]))
        found = probabilities(self.variable, x, self.upper, Goal(self.level / 4, 0.25))
        self._learn(x, found)
        return found.reasons[0] in ("", ATOM)

    def _locate(self) -> None:
        """Find ends that lie within a small factor, unless the quantile is far below the scale."""
        self._probe(0.0)
        point = math.e * self.variable.scale  # which is unlikely to be an atom
        while self._probe(point) and self.high == math.inf and point < self.variable.scale * RANGE:
            point *= lines.SPREAD
        point = self.high
        while math.inf > point > max(self.low * lines.SPREAD, self.variable.scale / RANGE):
            point /= lines.SPREAD
            if not self._probe(point):
                break

    def _shrink(self, sums: Sums) -> Bounds:
        """Search ever finer grids, until the sums can tell no more. Gives the bounds on the last."""
        while True:
            length = self.high - self.low
            x = lines.between_steps(self.variable, np.linspace(self.low, self.high, _GRID))
            self._learn(x, bounds := sums.bounds(x, self.upper))
            if not self.high - self.low < length / 2:
                return bounds

    def _excess(self, goal: Goal) -> float:
        """The length of the bracket over the one that is allowed, with room for the rounding of the offset."""
        allowed = goal.allowed(self.variable.offset + self.low) - ROUNDING * self.variable.offset
        return 0.0 if self.high <= self.low else float((self.high - self.low) / np.maximum(allowed, 0.0))

    def _narrow(self, goal: Goal, attempt: int) -> str:
        """Shrink the bracket on one line. Gives the reason if it is still too long."""
        variable, most_length = self.variable, float(goal.allowed(self.variable.offset + self.high))
        x = lines.between_steps(variable, np.array([self.high]))
        # The density is about level / x or more, unless the distribution function is flat there.
        allowed = self.level * min(most_length / x[0], 1) / _FLATTER**attempt
        nodes = 1 if attempt else x[0] / most_length
        sums = lines.sums_for(variable, x, np.array([allowed]), nodes, self.upper and self.level < lines.FAR_TAIL**2)
        assert sums
        most = lines.most_nodes(variable, sums)
        count = min(lines.FIRST_NODES, most)
        while True:
            sums.extend(count)
            bounds = self._shrink(sums)
            if (excess := self._excess(goal)) <= 1:
                return ""
            if not sums.is_defined:
                return UNDEFINED
            if self.high < x[0] / lines.SPREAD or not np.median(bounds.slack) < np.median(bounds.gap):
                return FLAT if bounds.slack.max() < allowed else NOISE
            if count >= most:
                return BUDGET
            count = min(lines.more_nodes(count, excess), most)

    def find(self, goal: Goal) -> tuple[float, float, str]:
        self._locate()
        reason = NOISE if self._excess(goal) > 1 or self.high == math.inf else ""
        for attempt in range(lines.ATTEMPTS):
            if reason in (NOISE, FLAT) and self.high < math.inf:
                length = self.high - self.low
                reason = self._narrow(goal, attempt)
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
