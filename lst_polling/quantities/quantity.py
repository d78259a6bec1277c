"""Random vectors of a system, known by their transforms: the common part, and those at an instant."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Arithmetic, Floats, arithmetic_of, magnitude
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort, Engine
from lst_polling.engine.request import Products, Request
from lst_polling.engine.schedule import Schedule
from lst_polling.model.elementary import Numbers, exp, expm1, real


class Ramp(NamedTuple):
    """A term N / (pole - s) of a transform, from periods in which coordinate `row` falls steadily between jumps."""

    row: int
    term: Numbers
    error: Floats
    pole: Numbers


class Values(NamedTuple):
    """A transform at some nodes, divided by exp(offset) so that it cannot overflow far left of the axis."""

    value: Numbers
    complement: Numbers
    """1 - transform, on the same scale."""
    error: Floats
    offset: Any
    cycles: Floats
    ramps: tuple[Ramp, ...] = ()
    exists: Any = True
    """At real nodes: whether this is the expectation itself, and not its continuation beyond a pole."""


class Powers(NamedTuple):
    """Infinite products, by epoch and node, on the scale of `Values`."""

    value: Numbers
    complement: Numbers
    error: Floats
    offset: Any
    small: NDArray[np.bool_]
    """Where the complement has more digits than the value."""
    unit: Any
    """What 1 is on this scale."""

    def difference(self, before: int, after: int) -> tuple[Numbers, Floats]:
        """Between two epochs, and its error."""
        by_complement = self.complement[after] - self.complement[before]
        value = np.where(self.small[before] & self.small[after], by_complement, self.value[before] - self.value[after])
        return value, self.error[before] + self.error[after]

    def averaged(self, s: Numbers, value: Numbers, error: Floats, *more: Any) -> Values:
        """The values of a transform that is a quotient of differences, and so 0 / 0 at the origin."""
        origin = (s == 0).all(axis=0)
        error = error + arithmetic_of(s).epsilon * magnitude(value)
        if origin.any():
            value, error = np.where(origin, 0 * s[0] + self.unit, value), np.where(origin, 0, error)
        return Values(value, -value + self.unit, error, self.offset, *more)


@dataclass(frozen=True, eq=False)
class Quantity:
    """A vector X whose coordinates are sums of slots. `evaluate` gives E exp(-s.X)."""

    is_average: ClassVar[bool] = False
    """Whether it is an average over time, which favours long periods."""

    engine: Engine
    rows: NDArray[np.int64]
    """For each slot, the coordinate that it belongs to, or -1."""
    dimension: int
    kind: str
    """"work", "count" or "time"."""

    @property
    def schedule(self) -> Schedule:
        return self.engine.schedule

    @cached_property
    def unit(self) -> float:
        """A guess at the scale of its arguments."""
        return 1 / self.engine.scale(self.kind)

    def on(self, schedule: Schedule) -> Self:
        """The same quantity in a surrogate of its schedule."""
        return self if schedule is self.schedule else replace(self, engine=self.engine.variant(schedule))

    def coarser(self) -> Self:
        """The same quantity with wider bins in its binned laws, by which the error of binning is estimated."""
        return self.on(surrogates.coarser(self.schedule))

    def evaluate(self, s: Numbers, effort: Effort, centre: Any = 0.0, offset: Any = 0.0) -> Values:
        """The transform of X - centre at nodes of shape (dimension, n). An `offset` of None is chosen for each node."""
        raise NotImplementedError

    def epochs(self) -> list[int]:
        """The instants whose products make up the transform."""
        raise NotImplementedError

    def seconds(self, arithmetic: Arithmetic) -> float:
        """Roughly what one node takes."""
        return self.engine.seconds(arithmetic) * len(self.epochs())

    def envelopes(self, s: Numbers, effort: Effort) -> Numbers:
        """For one coordinate: the logarithms of a few products, whose moduli show where the spectrum revives."""
        epochs = self.epochs()
        chosen = epochs[:: -(-len(epochs) // 3)]
        return self.engine.products(self.request(self.arguments(s[None]), effort, chosen), effort).log

    def arguments(self, s: Numbers) -> Numbers:
        """What the slots get: s itself for work, and 1 - z = 1 - exp(-s) for a count."""
        return -expm1(-s) if self.kind == "count" else s

    def request(self, u: Numbers, effort: Effort, starts: list[int]) -> Request:
        return Request(u, self.rows, np.array(starts), np.zeros(len(starts), np.int64), 0 * u[0], effort.strict)

    def powers(self, products: Products, s: Numbers, centre: Any, offset: Any) -> Powers:
        log, arithmetic = products.log, arithmetic_of(s)
        if isinstance(centre, np.ndarray) or centre:
            log = log + (s * np.reshape(centre, (-1, 1))).sum(axis=0)
        if offset is None:
            offset = np.maximum(real(log).astype(float).max(axis=0), 0)
        unit = exp(-arithmetic.reals(offset))
        small, value = np.asarray(abs(log) < 0.5), exp(log - offset)
        complement = np.where(small, -expm1(log * small) * unit, unit - value)
        size, eps = magnitude(value), arithmetic.epsilon
        relative = products.truncation + eps * products.rounding + self.engine.noise * products.cycles
        written = eps * (1 + np.abs(offset) / 2) * np.where(small, magnitude(complement), size)
        error = np.where(size == 0, 0, size * relative) + written
        return Powers(value, complement, error, offset, small, unit)


@dataclass(frozen=True, eq=False)
class Instant(Quantity):
    """The content at the start of period `start` (Corollary 1); or the length of the `timed` periods before it."""

    start: int
    timed: int = 0

    def epochs(self) -> list[int]:
        return [self.start]

    def products(self, s: Numbers, effort: Effort) -> Products:
        request = self.request(self.arguments(s), effort, [self.start])
        if self.timed:
            request = request._replace(timed=np.array([self.timed]), clock=s[0])
        return self.engine.products(request, effort)

    def envelopes(self, s: Numbers, effort: Effort) -> Numbers:
        return self.products(s[None], effort).log

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, effort: Effort, centre: Any = 0.0, offset: Any = 0.0) -> Values:
        products = self.products(s, effort)
        value, complement, error, offset, *_ = self.powers(products, s, centre, offset)
        error = error + arithmetic_of(s).epsilon * magnitude(complement) / 2
        return Values(value[0], complement[0], error[0], offset, products.cycles[0], (), products.truncation[0] < 1e-6)
