"""Guaranteed bounds on the probabilities and quantiles of a stationary marginal.

`inversion.enclosures` needs the transform with bounds on its errors, and `BoundedEngine` gives those. Of the rest of
the library only the ends of the support are used, and the lattice of a distribution that has nothing but atoms.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from inversion import Enclosure
from inversion.arithmetic import DOUBLES, EPSILON, Complexes, Floats
from inversion.enclosures.probabilities import probabilities
from inversion.enclosures.quantiles import quantiles
from inversion.enclosures.results import Found, Goal
from inversion.enclosures.variable import MOST_NODES, Variable
from inversion.methods.enclosure import Chernoff
from inversion.methods.lattice import PRECISION
from lst_polling import limits
from lst_polling.engine.bounded import ALLOWANCE, BoundedEngine
from lst_polling.engine.domain import INFINITY
from lst_polling.engine.engine import Effort
from lst_polling.errors import ModelError
from lst_polling.quantities.quantity import Quantity, Values
from lst_polling.quantities.structure import Structure

_SECONDS = 20.0
"""The budget of one line, in the engine's model of the cost."""
_FULL_CYCLES, _SECONDS_PER_PERIOD = 4, 1e-8
"""After the first few cycles the arguments are small, and a period takes this long for a node whatever its laws."""
_LEAST_NODES = 1024
_USUAL_TOLERANCE = 1e-12
"""The budget reckons with products that are ended here."""
_CHERNOFF_TOLERANCE = 1e-30
"""One node costs little, and with an environment the bound on the remainder can be far too large."""
_TOLERANCES = 1e-80, 1e-3
"""The range of the bound at which a product is ended."""
_OFFSET_MARGIN = 1e-3
"""This share of the offset, or of the scale, is left in. A point at the least value then has a line of its own."""
_RATES_IN_AN_OCTAVE = 8
_OCTAVES = 14
"""Tilts come this many halvings near to 0, and to the decay rate."""
_LARGEST_COUNT_RATE = 32.0
"""A count's argument is exp(rate), whose powers must not overflow."""


class _Marginal(Variable):
    """A quantity less its `offset`."""

    def __init__(self, structure: Structure, decay_rate: Callable[[], float], effort: Effort) -> None:
        self._quantity = quantity = structure.quantity
        self._decay_rate = decay_rate
        self._effort = effort
        self._sensitivity = 1.0
        self._bounded = cache(self._with_bounded_engine)
        self.chernoff = cache(self._chernoff)  # type: ignore[method-assign]
        self.scale = 1 / quantity.unit
        self.step = structure.step if structure.is_atomic else None
        self.offset = structure.offset - (0 if self.step else _OFFSET_MARGIN * min(structure.offset, self.scale))
        engine = quantity.engine
        cycles = 2 + math.log(_USUAL_TOLERANCE) / math.log(min(max(engine.spectral_radius, EPSILON), 1 - EPSILON))
        seconds = _FULL_CYCLES * engine.driver(DOUBLES).seconds(DOUBLES)
        seconds = (seconds + cycles * len(quantity.schedule.periods) * _SECONDS_PER_PERIOD) * len(quantity.epochs())
        self.most_nodes = int(min(max(_SECONDS / seconds, _LEAST_NODES), MOST_NODES))

    def _with_bounded_engine(self, tilt: float) -> Quantity:
        """For nodes with Re s >= -tilt."""
        quantity = self._quantity
        edge = float(quantity.arguments(np.array([-tilt]))[0])
        return replace(quantity, engine=BoundedEngine(quantity.engine, edge, edge if quantity.kind == "time" else 0.0))

    def _evaluate(self, s: Complexes, tolerance: float, log_scale: float | None) -> Values:
        self.evaluations += len(s)
        quantity = self._bounded(max(-float(s[0].real), 0.0))
        values = quantity.evaluate(s[None], self._effort._replace(tol=tolerance), self.offset, log_scale)
        return values._replace(error=ALLOWANCE * values.error)

    def sample(self, s: Complexes, allowed: float, log_scale: float) -> tuple[Complexes, Floats]:
        """The error is about proportional to the bound on the product's remainder, by a factor that is remembered."""
        for _ in range(2):
            tolerance = float(np.clip(allowed / self._sensitivity, *_TOLERANCES))
            values = self._evaluate(s, tolerance, log_scale)
            error = float(values.error.max(where=np.isfinite(values.error), initial=0.0))
            self._sensitivity = float(np.clip(error / tolerance, EPSILON, 1 / _TOLERANCES[0]))
            if error <= 4 * allowed or tolerance <= _TOLERANCES[0]:
                break
        return values.value, values.error

    @cached_property
    def _at_infinity(self) -> tuple[float, float]:
        """Bounds on the transform at an infinite argument, which is P(X = 0)."""
        if self.offset:
            return 0.0, 0.0
        sensitivity = self._sensitivity  # which is another at this node
        value, error = self.sample(np.array([INFINITY + 0j]), _USUAL_TOLERANCE, 0.0)
        self._sensitivity = sensitivity
        return float(np.fmax(value[0].real - error[0], 0)), float(np.fmin(value[0].real + error[0], 1))

    def least_atom(self) -> float:
        return self._at_infinity[0]

    def atom_at_zero(self) -> tuple[float, float]:
        """No cycle shrinks an infinite argument of fluid, and then only a large finite one gives a bound."""
        low, high = self._at_infinity
        return low, high if high - low < math.sqrt(EPSILON) else min(high, super().atom_at_zero()[1])

    @cached_property
    def decay_rate(self) -> float:
        try:
            return self._decay_rate()
        except ModelError:  # a law's formula ends before the tail's singularity, but smaller tilts can still serve
            return math.inf

    @cached_property
    def cumulants(self) -> tuple[Floats, Floats]:
        decay_rate = self.decay_rate
        shares = 2 ** -np.arange(1, _OCTAVES, 1 / _RATES_IN_AN_OCTAVE)
        if decay_rate < math.inf:
            rates = decay_rate * np.unique([*shares, *(1 - shares)]) if decay_rate else np.empty(0)
        else:
            rates = np.unique([*shares, *(1 / shares / 4)]) / self.scale
        rates = rates[(rates < _LARGEST_COUNT_RATE) | (self._quantity.kind != "count")]
        if not len(rates):
            return super().cumulants
        logs = _log_generating(self._quantity.evaluate(-rates[None] + 0j, self._effort, self.offset, None))
        count = int(np.argmin(np.append(logs < np.inf, False)))
        return np.append(0.0, rates[:count]), np.append(0.0, logs[:count])

    def _chernoff(self, rate: float) -> Chernoff:
        if not rate:
            return Chernoff(0.0, 0.0)
        values = self._evaluate(np.array([-rate + 0j]), _CHERNOFF_TOLERANCE, None)
        return Chernoff(rate, float(_log_generating(values)[0]))


def _log_generating(values: Values) -> Floats:
    """The logarithm of a transform plus its error, at real nodes; inf where the expectation is infinite."""
    logs = np.log(values.value.real + values.error) + values.log_scale
    return np.where(values.exists & np.isfinite(logs), logs, np.inf)


def _probabilities(marginal: _Marginal, structure: Structure, x: Floats, upper: bool, goal: Goal) -> Found:
    """A point within rounding of an end of the support, or of a lattice point, is on it."""
    nudged = x * (1 + PRECISION)
    y = (nudged if marginal.step else x) - marginal.offset
    y = np.where(nudged < structure.low, -np.inf, np.where(nudged >= structure.high, np.inf, y))
    return probabilities(marginal, y, upper, goal)


def _quantiles(marginal: _Marginal, structure: Structure, levels: Floats, upper: bool, goal: Goal) -> Found:
    low, high = structure.low, structure.high
    inside = (levels > 0) & (levels < 1)
    found = Found.exactly(np.where((levels == upper) | inside, low, np.where(levels == (not upper), high, np.nan)))
    if low < high and inside.any():
        below, above, reasons = quantiles(marginal, levels[inside], upper, goal)
        outwards = 0.0 if marginal.step or not marginal.offset else 2 * EPSILON
        ends = (below + marginal.offset) * (1 - outwards), (above + marginal.offset) * (1 + outwards)
        found.put(inside, Found(ends[0].clip(low, high), ends[1].clip(low, high), reasons))
    return found


@np.errstate(all="ignore")
def enclosure(
    structure: Structure, decay_rate: Callable[[], float], function: str, x: Floats, goal: Goal, n_jobs: int | None
) -> Enclosure:
    """Of the "cdf", "sf", "ppf" or "isf"."""
    schedule = structure.quantity.schedule
    if schedule.tables(DOUBLES) is None:
        raise ModelError(
            "an enclosure is refused for a model with a custom law, process or discipline, since nothing bounds the "
            "errors of its callable; use built-in ones, or give the transform to inversion.enclose with its error"
        )
    queues = len({visit.slot for visit in schedule.visits})
    limits.check("the number of queues", queues, limits.MATRIX_QUEUES, "use estimate, which needs no N x N matrix")
    marginal = _Marginal(structure, decay_rate, Effort(n_jobs=n_jobs))
    if function == "sf" and goal.rtol and not marginal.decay_rate:
        raise ModelError(
            "rtol is refused for a heavy tail, which has no exponential decay, so that no tilt can rescale it; "
            "ask for a width"
        )
    enclose = _probabilities if function in ("cdf", "sf") else _quantiles
    found = enclose(marginal, structure, x.ravel(), function in ("sf", "isf"), goal)
    return found.enclosure(x.shape, marginal.evaluations)
