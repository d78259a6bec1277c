"""A transient in up to three phases, each inverted from its own start and above its own least value.

In the opening only the input is random. While a backlog cannot yet have been served, the work is measured from the
least that can be left of it. After that it is measured from 0.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Mask, magnitude
from inversion.attempts import Attempt
from inversion.estimate import Cause, Outcome, Tolerance
from inversion.methods.lattice import PRECISION
from inversion.options import Options
from lst_polling.distributions.transient.problems import Problems
from lst_polling.quantities.transient.opening import AboveBacklog, Opening
from lst_polling.quantities.transient.transform import Transient

_NEAR_ZERO = 1e-4
"""A limit at 0 is extrapolated from this share of the scale and its double; a third point gives the error."""
_EDGE_ERRORS = 7
"""The errors of those three values count this many times in that of the limit."""
_RANGE = 1e30
"""Points are kept within this factor of the model's scale, so that their nodes are ordinary doubles."""

Memories = dict[Problems, list[Attempt]]
"""What the controller remembers during a search, for each phase."""


class Phase(NamedTuple):
    problems: Problems
    times: Mask
    """Which of the times asked for lie in it."""
    since: Floats
    """Those times, counted from the origin of its problems."""
    level: Floats
    """What is taken off the vector then, by coordinate and time."""


class Phases:
    def __init__(self, transient: Transient) -> None:
        self._initial = transient.initial
        self._opening = Opening(transient)
        self.opening_end = self._opening.end
        self._input = Problems(self._opening.input)
        self._rest = Problems(self._opening.rest)
        self.coordinates = self._rest.coordinates
        first, *others = self.coordinates
        self._draining = None
        # Steps of nearly equal jobs stand still in X while the queue waits, and would travel in the other frame.
        is_plain = first.speeds and not (first.step or first.structure.narrow_sizes or transient.steady_state)
        if is_plain and not others and first.low(np.array([PRECISION]))[0] > 0:
            self._draining = Problems(AboveBacklog.of(self._opening.rest, max(first.speeds)), self._rest.envelope)

    def low(self, t: Floats) -> Floats:
        """The least values, by coordinate and time."""
        later = np.array([coordinate.low(t - self._opening.end) for coordinate in self.coordinates])
        return np.where(t <= self._opening.end, self._opening.level(t), later)

    def of(self, t: Floats, may_drain: bool = True) -> Iterator[Phase]:
        """The phases in which these times lie. Time 0 lies in none."""
        low, since = self.low(t), t - self._opening.end
        if (early := (t > 0) & (since <= 0)).any():
            yield Phase(self._input, early, t[early], low[:, early])
        draining = (since > 0) & (low[0] > 0) & bool(may_drain and self._draining)
        if self._draining and draining.any():
            yield Phase(self._draining, draining, since[draining], low[:, draining])
        if (later := (since > 0) & ~draining).any():
            yield Phase(self._rest, later, since[later], 0 * low[:, later])

    def values(
        self, function: str, x: Floats, t: Floats, tolerance: Tolerance, options: Options, memories: Memories | None
    ) -> Outcome:
        """The density, or as "sf" the probability that some coordinate exceeds its x.

        At time 0 these are the values of the given work.
        """
        scales = np.array([[coordinate.scale] for coordinate in self.coordinates])
        low = self.low(t)
        slack = PRECISION * self._initial[:, None]
        below = (x < low - slack).any(axis=0)
        far = x > _RANGE * scales
        beyond = far.all(axis=0) if function == "sf" else far.any(axis=0)
        if function == "pmf":
            beyond |= (x % 1 > 0).any(axis=0)
        undefined = np.isnan(x).any(axis=0)
        at_start = (t == 0) & (x == 0).all(axis=0)
        outcome = Outcome.of(np.where(undefined, np.nan, below & (function == "sf") | at_start & (function == "pmf")))

        inside = np.flatnonzero(~(below | beyond | undefined))
        x = np.where(far, np.inf, np.floor(x) if self.coordinates[0].is_count else x)[:, inside]
        for problems, own, since, level in self.of(t[inside]):
            y = x[:, own] - level
            y[y < scales / _RANGE + slack * (level > 0)] = 0
            memory = None if memories is None else memories.setdefault(problems, [])
            outcome[inside[own]] = self._inverted(problems, function, y, since, tolerance, options, memory)
        return outcome

    def _inverted(
        self,
        problems: Problems,
        function: str,
        y: Floats,
        t: Floats,
        tolerance: Tolerance,
        options: Options,
        memory: list[Attempt] | None,
    ) -> Outcome:
        scales = np.array([[coordinate.finest_scale] for coordinate in problems.coordinates])
        edge = (y == 0) * (_NEAR_ZERO * scales) * (function == "pdf" or problems is self._draining)
        if edge.any():
            tolerance = tolerance._replace(
                floor=tolerance.floor / _EDGE_ERRORS, relative=tolerance.relative / _EDGE_ERRORS
            )
        outcome = problems.values(function, y + edge, t, tolerance, options, memory)
        if (near := edge.any(axis=0)).any():
            first = outcome[near]
            second, third = (
                problems.values(function, (y + k * edge)[:, near], t[near], tolerance, options, None) for k in (2, 3)
            )
            outcome.value[near] = 2 * first.value - second.value
            bend = magnitude(first.value - 2 * second.value + third.value)
            outcome.add_error(bend + first.error + second.error, Cause.TRUNCATION, near)
        return outcome

    def moment(self, direction: Floats, order: int, t: Floats, relative: float, with_level: bool) -> Outcome:
        """E (direction.X(t))^order, if it is finite. A variance can do without the level, which is certain."""
        outcome = Outcome.of(np.full(len(t), (direction @ self._initial * with_level) ** order))
        for problems, own, since, levels in self.of(t):
            level = direction @ levels * with_level
            total = Outcome.of(level**order)
            for power in range(1 if level.any() else order, order + 1):
                found = problems.moment(direction, power, since, relative)
                weight = math.comb(order, power) * level ** (order - power)
                total.value += weight * found.value
                total.add_error(weight * found.error, found.cause)
                total.evaluations += found.evaluations
            outcome[own] = total
        return outcome

    def transform(self, s: np.ndarray, t: Floats, tolerance: Tolerance) -> Outcome:
        """E exp(-s.X(t)) for one argument, at positive times."""
        outcome = Outcome.of(0j * t)
        for problems, own, since, level in self.of(t, may_drain=False):
            outcome[own] = problems.transform(s, since, tolerance)
            outcome.value[own] *= np.exp(-s @ level)
        return outcome
