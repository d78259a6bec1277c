"""The search along one parameter for the values at which a measure meets a target."""

import math
from functools import partial
from typing import Any, NamedTuple

from lst_polling.errors import ModelError, PollingError, UnstableSystemError
from lst_polling.studies.evaluation import evaluate
from lst_polling.studies.measures import Question
from lst_polling.studies.parameters import Variants
from lst_polling.studies.store import Cell

_PRECISION = 1e-9  # relative, of the parameter
_HEAVIEST = 0.9999  # a higher load counts as unstable, since the time of one evaluation grows like 1 / (1 - load)
_GOLDEN = (3 - math.sqrt(5)) / 2
NO_VALUE = 1e4  # beyond any difference of logarithms of doubles


class Probe(NamedTuple):
    at: float
    cell: Cell
    excess: float
    """Positive if it misses the target, and as smooth in `at` as may be; `NO_VALUE` if there is no value."""
    certain: bool


class Search:
    """The values that meet the target are taken to form one interval."""

    def __init__(self, variants: Variants, question: Question, target: float, sign: int, whole: bool) -> None:
        self.variants, self.question, self.target, self.sign, self.whole = variants, question, target, sign, whole
        self.seen: dict[float, Probe] = {}
        self.lengths: dict[float, float] = {}
        """Of the product at each value, as a share of the longest that is tried."""

    def system(self, at: float) -> Any:
        system = self.variants.system([at])
        if self.question.quantity == "load":
            return system
        if (load := system.load) > _HEAVIEST:
            raise UnstableSystemError(f"the load is {load:.6g}")
        self.lengths[at] = min(1 - _HEAVIEST, (1 - load) / 10) / max(1 - system._observables.engine.perron, 1e-300)
        if self.lengths[at] > 1:
            raise ModelError("a visit serves so little of a queue that the product takes too long for a search")
        return system

    def probe(self, at: float) -> Probe:
        if (at := round(at) if self.whole else float(at)) not in self.seen:
            (cell,) = evaluate(partial(self.system, at), [self.question])
            if cell.status == "failed":
                raise PollingError(f"the measure failed at the value {at:.12g}: {cell.message}")
            gap = self.sign * (cell.value - self.target)
            certain = not abs(gap) < cell.error
            # A value that missed its tolerance counts only if its error leaves no doubt, or little.
            if math.isnan(gap) or not (certain or cell.status == "ok" or cell.error < 0.01 * abs(self.target)):
                excess = NO_VALUE
            else:
                positive = self.target > 0 and cell.value > 0
                size = abs(math.log(cell.value) - math.log(self.target)) if positive else math.log1p(abs(gap))
                excess = math.copysign(min(max(size, 1e-300), NO_VALUE / 2), gap or -1)
            self.seen[at] = Probe(at, cell, excess, certain)
        return self.seen[at]

    def _apart(self, a: float, b: float, share: float = _PRECISION) -> bool:
        return abs(a - b) > (1 if self.whole else share * max(abs(a), abs(b)))

    def _neighbours(self, at: float) -> tuple[float, float]:
        below, above = [v for v in self.seen if v < at], [v for v in self.seen if v > at]
        return max(below, default=at), min(above, default=at)

    def best(self) -> Probe:
        return min(self.seen.values(), key=lambda probe: probe.excess)

    def _is_hopeless(self, at: float) -> bool:
        """Whether the measure already gets worse on the way there. Extreme values can take long to evaluate."""
        if not self.seen:
            return False
        best = self.best()
        on_the_way = (p for p in self.seen.values() if min(best.at, at) < p.at < max(best.at, at))
        return any(p.cell.status == "ok" and best.excess + 0.1 < p.excess for p in on_the_way)

    def find_one(self, candidates: list[float]) -> Probe | None:
        """A value that meets the target: a candidate, or else one near the best of them, by golden sections."""
        for at in candidates:
            if not self._is_hopeless(at) and (probe := self.probe(at)).excess < 0:
                return probe
        for _ in range(40):
            if (best := self.best()).excess < 0 or best.excess == NO_VALUE:
                break
            far = max(self._neighbours(best.at), key=lambda at: abs(at - best.at))
            if not self._apart(far, best.at, 1e-6) or abs(far - best.at) < 1e-6 * abs(candidates[0]):
                break
            step = _GOLDEN * (far - best.at)
            self.probe(best.at + (math.copysign(max(abs(step), 1), step) if self.whole else step))
        return self.best() if self.best().excess < 0 else None

    def edge(self, inner: Probe, outward: list[float]) -> tuple[Probe, Probe | None]:
        """The last value in one direction that meets the target, and its neighbour that does not."""
        from scipy.optimize import brentq

        for at in outward:
            if (outer := self.probe(at)).excess > 0:
                break
            inner = outer
        else:
            return inner, None
        if outer.at == 0 and outer.cell.status == "invalid":  # it must be positive, and has no least value
            return inner, outer
        ends = [inner, outer]

        def narrowed(at: float) -> float:
            probe = self.probe(at)
            if min(ends[0].at, ends[1].at) < probe.at < max(ends[0].at, ends[1].at):
                ends[probe.excess > 0] = probe
            return probe.excess

        floor = 1e-3 * _PRECISION * abs(inner.at - outer.at)  # for a boundary at 0
        while self._apart(ends[0].at, ends[1].at) and abs(ends[0].at - ends[1].at) > floor:
            if self.lengths.get(ends[1].at, 0) > 1 and self.lengths[ends[0].at] > 0.1:  # the rest would take long
                break
            if not self.whole and ends[1].excess < NO_VALUE / 2 and ends[0].excess < -1e-300:
                brentq(narrowed, ends[0].at, ends[1].at, xtol=floor, rtol=_PRECISION / 2, disp=False)
            narrowed((ends[0].at + ends[1].at) / 2)
        return ends[0], ends[1]

    def doubt(self, inner: Probe, outer: Probe) -> float:
        """How far from the boundary the measure is clear of the target by more than its error, on both sides."""
        width = abs(outer.at - inner.at)
        if inner.certain and outer.certain:
            return 0.0 if self.whole else width
        step = max(width, _PRECISION * abs(inner.at) / 16)
        for distance in (step * 2**k for k in range(40)):
            if self.probe(inner.at - distance).certain and self.probe(inner.at + distance).certain:
                return distance
        return math.inf
