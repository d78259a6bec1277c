"""The search along one variable for the values at which a measure meets a target."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lst_polling.errors import PollingError
from lst_polling.studies.store import Cell
from lst_polling.studies.variables import Variable

NO_VALUE = 1e4
"""The excess where the measure has no value. It lies beyond any difference of logarithms of doubles."""

_ON_TARGET = 1e-300  # the least size of an excess, so that its sign always tells
_GOLDEN = (3 - math.sqrt(5)) / 2  # the smaller part of a golden section

# These are chosen.
_TOLERABLE_ERROR = 0.01  # of the target: a value that missed its tolerance by less is still used
_CLEARLY_WORSE = 0.1  # a rise in the excess, about 10% in the measure, that is taken for a trend
_NARROWEST_WINDOW = 1e-6  # relative; a narrower range of values that meet the target is not looked for
_MOST_STEPS = 40  # of golden sections, and of doublings of the error
_FIRST_STEP = 1 / 16  # the share of the precision from which the error of the answer is doubled
_NEAR_ZERO = 1e-3  # a boundary at 0 has no relative precision, so it gets this share of the first bracket's


class Probe(NamedTuple):
    """The measure at one value of the variable."""

    at: float
    cell: Cell
    excess: float
    """Positive if it misses the target. It is a difference of logarithms, which is smooth in `at` for far tails."""
    certain: bool
    """Whether it is further from the target than its error."""

    @property
    def meets(self) -> bool:
        return self.excess < 0


class Search:
    """Evaluates a measure at values of a variable, and remembers them all.

    `sign` is 1 if the measure must be at most the target, and -1 if at least. The values that meet the target are
    taken to form one interval.
    """

    def __init__(self, variable: Variable, target: float, sign: int) -> None:
        self.variable = variable
        self.target = target
        self.sign = sign
        self.seen: dict[float, Probe] = {}

    def judge(self, at: float) -> Probe:
        """The measure at this value, held against the target."""
        cell = self.variable.cell(at)
        if cell.status == "failed":
            raise PollingError(f"the measure failed at the value {at:.12g}: {cell.message}")
        gap = self.sign * (cell.value - self.target)
        certain = not abs(gap) < cell.error
        is_usable = certain or cell.status == "ok" or cell.error < _TOLERABLE_ERROR * abs(self.target)
        if math.isnan(gap) or not is_usable:
            return Probe(at, cell, NO_VALUE, certain)
        if self.target > 0 and cell.value > 0:
            distance = abs(math.log(cell.value) - math.log(self.target))
        else:
            distance = math.log1p(abs(gap))
        distance = min(max(distance, _ON_TARGET), NO_VALUE / 2)
        return Probe(at, cell, distance if gap > 0 else -distance, certain)

    def probe(self, at: float) -> Probe:
        """As `judge`, at the nearest value that the variable can take, and once only."""
        if (at := round(at) if self.variable.is_whole else float(at)) not in self.seen:
            self.seen[at] = self.judge(at)
        return self.seen[at]

    def best(self) -> Probe:
        """The probe with the least excess."""
        return min(self.seen.values(), key=lambda probe: probe.excess)

    def _are_apart(self, a: float, b: float, share: float = 0) -> bool:
        if self.variable.is_whole:
            return abs(a - b) > 1
        return abs(a - b) > max(share, self.variable.precision) * max(abs(a), abs(b))

    def _is_hopeless(self, at: float) -> bool:
        """Whether the measure already gets worse on the way there. Extreme values can take long to evaluate."""
        if not self.seen:
            return False
        best = self.best()
        on_the_way = (p for p in self.seen.values() if min(best.at, at) < p.at < max(best.at, at))
        return any(p.cell.status == "ok" and best.excess + _CLEARLY_WORSE < p.excess for p in on_the_way)

    def find_one(self, candidates: Sequence[float]) -> Probe | None:
        """A value that meets the target: a candidate, or else one near the best of them, by golden sections."""
        for at in candidates:
            if not self._is_hopeless(at) and (probe := self.probe(at)).meets:
                return probe
        narrowest = max(_NARROWEST_WINDOW, self.variable.precision) * next(filter(None, map(abs, candidates)), 0)
        for _ in range(_MOST_STEPS):
            if (best := self.best()).meets or best.excess == NO_VALUE:
                break
            below = max((at for at in self.seen if at < best.at), default=best.at)
            above = min((at for at in self.seen if at > best.at), default=best.at)
            far = below if best.at - below >= above - best.at else above
            if not self._are_apart(far, best.at, _NARROWEST_WINDOW) or abs(far - best.at) < narrowest:
                break
            step = _GOLDEN * (far - best.at)
            self.probe(best.at + (math.copysign(max(abs(step), 1), step) if self.variable.is_whole else step))
        return self.best() if self.best().meets else None

    def edge(self, inner: Probe, outward: Sequence[float]) -> tuple[Probe, Probe | None]:
        """The last value in one direction that meets the target, and its neighbour that does not."""
        for at in outward:
            if not (outer := self.probe(at)).meets:
                if outer.at == 0 and outer.cell.status == "invalid":  # it must be positive, and has no least value
                    return inner, outer
                return self._narrowed(inner, outer)
            inner = outer
        return inner, None

    def _narrowed(self, inner: Probe, outer: Probe) -> tuple[Probe, Probe]:
        """Close in on the boundary: by Brent's method where both ends have a value, and else by bisection."""
        # `scipy.optimize.elementwise.find_root` needed as many evaluations on tails and means, and needs SciPy 1.15.
        from scipy.optimize import brentq

        def excess(at: float) -> float:
            nonlocal inner, outer
            probe = self.probe(at)
            if min(inner.at, outer.at) < probe.at < max(inner.at, outer.at):
                inner, outer = (probe, outer) if probe.meets else (inner, probe)
            return probe.excess

        variable = self.variable
        least_width = _NEAR_ZERO * variable.precision * abs(inner.at - outer.at)
        while self._are_apart(inner.at, outer.at) and abs(inner.at - outer.at) > least_width:
            if variable.is_near_slow_end(inner.at, outer.at):
                break
            if not variable.is_whole and outer.excess < NO_VALUE / 2 and inner.excess < -_ON_TARGET:
                brentq(excess, inner.at, outer.at, xtol=least_width, rtol=variable.precision / 2, disp=False)
            excess((inner.at + outer.at) / 2)
        return inner, outer

    def doubt(self, inner: Probe, outer: Probe) -> float:
        """How far from the boundary the measure is clear of the target by more than its error, on both sides."""
        width = abs(outer.at - inner.at)
        if inner.certain and outer.certain:
            return 0.0 if self.variable.is_whole else width
        step = max(width, _FIRST_STEP * self.variable.precision * abs(inner.at))  # Brent's bracket may be far narrower
        for distance in (step * 2**k for k in range(_MOST_STEPS)):
            if self.probe(inner.at - distance).certain and self.probe(inner.at + distance).certain:
                return distance
        return math.inf
