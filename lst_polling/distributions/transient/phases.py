"""A transient in up to three phases, each inverted from its own start and above its own least value.

In the opening only the input is random. While a backlog cannot yet have been served, the work is measured from the
least that can be left of it. After that it is measured from 0. At time 0, and in a model with no randomness, its
value is certain and needs no inversion.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Mask
from inversion.attempts import Attempt
from inversion.estimate import Outcome, Tolerance
from inversion.methods.lattice import PRECISION, onto_lattices
from inversion.options import Options
from inversion.problem import Lattice
from lst_polling.distributions.advice import OUT_OF_RANGE
from lst_polling.distributions.orthants import Role, known_values, patterns, support_roles
from lst_polling.distributions.transient.instants import Instants
from lst_polling.distributions.transient.path import DOUBLINGS, LeastPath
from lst_polling.distributions.transient.problems import Problems, TransientOrthant
from lst_polling.quantities.transient.opening import AboveBacklog, Opening
from lst_polling.quantities.transient.transform import Transient

_RANGE = 1e30
"""Points are kept within this factor of the model's scale, so that their nodes are ordinary doubles."""

Memories = dict[tuple[Problems, tuple[int, ...]], list[Attempt]]
"""What the controller remembers during a search, for each phase and roles."""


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
        self._transient = transient
        self._opening = Opening(transient)
        self.opening_end = self._opening.end
        self._input = Problems(self._opening.input)
        self._rest = Problems(self._opening.rest)
        self._path = LeastPath(transient)
        self._instants = Instants(self._path, self._rest)
        self.coordinates = self._rest.coordinates
        first, *others = self.coordinates
        self._draining = None
        # Steps of nearly equal jobs stand still in X while the queue waits, and would travel in the other frame.
        is_plain = first.speeds and not (first.step or first.structure.narrow_sizes or transient.steady_state)
        if is_plain and not others and first.low(np.array([PRECISION]))[0] > 0:
            self._draining = Problems(AboveBacklog.of(self._opening.rest, max(first.speeds)), self._rest.envelope)

    def is_certain(self, t: Floats) -> Mask:
        """At which times the given work and the fluid alone make up the vector."""
        return (t == 0) | (self._path.is_the_only_one and t < 2.0 ** (DOUBLINGS - 1) * self._transient.empty_cycle)

    def _since(self, t: Floats) -> Floats:
        """The times from the end of the opening. One that differs from that end only by rounding is that end."""
        return np.where(abs(t - self.opening_end) > PRECISION * t, t - self.opening_end, 0.0)

    def low(self, t: Floats) -> Floats:
        """The least values, by coordinate and time."""
        since = self._since(t)
        low = np.where(since <= 0, self._opening.level(t), [coordinate.low(since) for coordinate in self.coordinates])
        low[low <= self.slack(t)] = 0
        return np.where(self.is_certain(t), self._path.levels(t), low) if self._path.is_the_only_one else low

    def slack(self, t: Floats) -> Floats:
        """The rounding error of those values. On a fluid path it includes what that of the time amounts to."""
        speed = max(visit.speed for visit in self._transient.content.schedule.visits) * self._path.is_the_only_one
        return PRECISION * (self._transient.initial[:, None] + speed * t * self.is_certain(t))

    def of(self, t: Floats, may_drain: bool = True) -> Iterator[Phase]:
        """The phases in which these times lie. A time at which the vector is certain lies in none."""
        low, since, is_random = self.low(t), self._since(t), ~self.is_certain(t)
        if (early := is_random & (since <= 0)).any():
            yield Phase(self._input, early, t[early], low[:, early])
        draining = is_random & (since > 0) & (low[0] > 0) & bool(may_drain and self._draining)
        if self._draining and draining.any():
            yield Phase(self._draining, draining, since[draining], low[:, draining])
        if (later := is_random & (since > 0) & ~draining).any():
            yield Phase(self._rest, later, since[later], 0 * low[:, later])

    def levels(self, t: Floats) -> Floats:
        """What is taken off the vector at each time."""
        levels = np.zeros((len(self.coordinates), len(t)))
        for phase in self.of(t):
            levels[:, phase.times] = phase.level
        return levels

    def _distances(self, x: Floats, t: Floats) -> Floats:
        """x less those levels. A point within their rounding of a level, or of a lattice above it, is moved there."""
        levels = self.levels(t)
        y, slack = x - levels, self.slack(t) * (levels > 0)
        for j, coordinate in enumerate(self.coordinates):
            y[j, y[j] < coordinate.scale / _RANGE + slack[j]] = 0
            # In the opening the jobs alone make the lattice, whatever the initial work is.
            if step := coordinate.structure.step:
                y[j] = onto_lattices(y[j], [Lattice(step)], slack[j] + PRECISION * abs(x[j]))
        return y

    def values(
        self, function: str, x: Floats, t: Floats, tolerance: Tolerance, options: Options, memories: Memories | None
    ) -> Outcome:
        """The "cdf", the "sf" or the density. At time 0 these are the values of the given work.

        A search, which has `memories`, gives its points as exact distances from the `levels`.
        """
        x, distances = (x, self._distances(x, t)) if memories is None else (x + self.levels(t), x)
        below = x < self.low(t) - self.slack(t)
        far = x > _RANGE * np.array([[coordinate.scale] for coordinate in self.coordinates])
        outside = support_roles(function, x, below, far | self.is_certain(t) & ~below)
        outcome = known_values(outside, options.arithmetic)
        for problems, own, since, _ in self.of(t):
            y = distances[:, own]
            roles = np.array([np.full(len(since), Role.LATTICE if c.step else Role.LINE) for c in problems.coordinates])
            if function == "pdf" or problems is self._draining:
                roles[(y == 0) & (roles == Role.LINE)] = Role.EDGE
            elif function != "pmf":
                roles[y == 0] = Role.ATOM
            for pattern, same in patterns(np.where(outside[:, own] == Role.LINE, roles, outside[:, own])):
                orthant = TransientOrthant(function, pattern, options, problems, float(since[same].min()))
                memory = None if memories is None else memories.setdefault((problems, pattern), [])
                found = problems.values(orthant, np.vstack([y[orthant.inverted], since])[:, same], tolerance, memory)
                if problems is self._rest and orthant.integrations:
                    found = self._instants.included(found, orthant, y[:, same], t[own][same], tolerance)
                outcome[np.flatnonzero(own)[same]] = found
        for coordinate, point, is_far in zip(
            self.coordinates, x, far & (t > 0) & (function in ("cdf", "sf")), strict=True
        ):
            outcome.add_error(coordinate.tail_bound(point[is_far], t[is_far]), OUT_OF_RANGE, is_far)
        return outcome

    def moment(self, direction: Floats, order: int, t: Floats, relative: float, with_level: bool) -> Outcome:
        """E (direction.X(t))^order, if it is finite. A variance can do without the level, which is certain."""
        level, slack = direction @ self.low(t) * with_level, direction @ self.slack(t) * with_level * (t > 0)
        outcome = Outcome.of(level**order, order * (level + slack) ** (order - 1) * slack)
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
        outcome = Outcome.of(np.exp(-s @ self.low(t)) + 0j, abs(s) @ self.slack(t))
        for problems, own, since, level in self.of(t, may_drain=False):
            outcome[own] = problems.transform(s, since, tolerance)
            outcome.value[own] *= np.exp(-s @ level)
        return outcome
