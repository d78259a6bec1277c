"""Random vectors of a system, known by their transforms: the common part, and those at an epoch."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from inversion.arithmetic import Arithmetic, Floats, Indices, Numbers, Scalar, Selection, arithmetic_of, magnitude
from lst_polling.engine import surrogates
from lst_polling.engine.domain import SATURATED
from lst_polling.engine.engine import Effort, Engine
from lst_polling.engine.request import ProductRequest, Products
from lst_polling.engine.schedule import Schedule
from lst_polling.numerics.elementary import exp, expm1, real

Centre = float | Floats
"""An amount to take off X, or one for each of its coordinates."""
LogScale = float | Floats | None
"""A transform is divided by exp of this, so that it cannot overflow. None leaves the choice, node by node, to it."""

_SMALL_LOG = 0.5
"""Where the logarithm of a transform is smaller than this, 1 - transform has more digits than the transform."""
_SETTLED = 1e-6
"""A product with a larger truncation error has not converged, as happens beyond the edge of its domain."""


class Logarithm(Protocol):
    """The logarithm of a product, at nodes of shape (dimension, n)."""

    def __call__(self, s: Numbers, effort: Effort) -> Numbers: ...


class Area(NamedTuple):
    """A term of a transform, such as the area under exp(-u.X) over a part of the cycle, and its error."""

    value: Numbers
    error: Floats


class Ramp(NamedTuple):
    """A term N / (pole - s) of a transform, from periods in which coordinate `row` falls steadily between jumps."""

    row: int
    term: Numbers
    error: Floats
    phi: Numbers
    """The Laplace exponent of those jumps."""
    speed: float = 1.0

    @property
    def pole(self) -> Numbers:
        return np.where(real(self.phi) > SATURATED, 0 * self.phi, self.phi / self.speed)

    def at(self, nodes: Selection) -> "Ramp":
        return self._replace(term=self.term[nodes], error=self.error[nodes], phi=self.phi[nodes])


class Values(NamedTuple):
    """A transform at some nodes, divided by exp(log_scale) so that it cannot overflow far left of the axis."""

    value: Numbers
    complement: Numbers
    """1 - transform, on the same scale."""
    error: Floats
    log_scale: float | Floats
    cycles: Floats
    ramps: tuple[Ramp, ...] = ()
    exists: bool | np.ndarray = True
    """At real nodes: whether this is the expectation itself, and not its continuation beyond a pole."""


class Transforms(NamedTuple):
    """The transforms B_i and E_i at some epochs, by epoch and node, on the scale of `Values`."""

    value: Numbers
    complement: Numbers
    error: Floats
    log_scale: float | Floats
    small: np.ndarray
    """Where the complement has more digits than the value."""
    one: Scalar
    """What 1 is on this scale."""

    def difference(self, before: Selection, after: Selection) -> Area:
        """Between pairs of epochs."""
        by_complement = self.complement[after] - self.complement[before]
        value = np.where(self.small[before] & self.small[after], by_complement, self.value[before] - self.value[after])
        return Area(value, self.error[before] + self.error[after])

    def averaged(self, s: Numbers, quotient: Area, products: Products) -> Values:
        """The values of a transform that is a quotient of differences, and so 0 / 0 at the origin."""
        origin = (s == 0).all(axis=0)
        value, error = quotient.value, quotient.error + arithmetic_of(s).epsilon * magnitude(quotient.value)
        if origin.any():
            value, error = np.where(origin, 0 * s[0] + self.one, value), np.where(origin, 0, error)
        return Values(value, -value + self.one, error, self.log_scale, products.cycles.max(axis=0))


def settled(products: Products) -> np.ndarray:
    """The nodes at which the products of all epochs have converged."""
    return np.logical_and.reduce(products.truncation < _SETTLED)


@dataclass(frozen=True, eq=False)
class Quantity:
    """A vector X whose coordinates are sums of slots. `evaluate` gives E exp(-s.X)."""

    is_average: ClassVar[bool] = False
    """Whether it is an average over time, which favours long periods."""

    engine: Engine
    rows: Indices
    """For each slot, the coordinate that it belongs to, or -1."""
    dimension: int
    kind: str
    """"work", "count" or "time"."""

    @cached_property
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

    def evaluate(self, s: Numbers, effort: Effort, centre: Centre = 0.0, log_scale: LogScale = 0.0) -> Values:
        """The transform of X - centre at nodes of shape (dimension, n)."""
        raise NotImplementedError

    def epochs(self) -> list[int]:
        """The epochs whose products make up the transform, each as the number of the period that follows it."""
        raise NotImplementedError

    def seconds(self, arithmetic: Arithmetic) -> float:
        """Roughly what one node takes."""
        return self.engine.seconds(arithmetic) * len(self.epochs())

    def at_epoch(self, start: int, timed: int = 0) -> "AtEpoch":
        """The same slots at the start of a period; or the length of the `timed` periods before it."""
        return AtEpoch(self.engine, self.rows, self.dimension, self.kind, start, timed)

    def envelopes(self) -> list[Logarithm]:
        """The logarithms of a few products, as functions of the nodes. Their moduli show where the spectrum revives."""
        epochs = self.epochs()
        chosen = epochs[:: math.ceil(len(epochs) / (2 * self.dimension + 1))]
        return [self.at_epoch(epoch).envelopes()[0] for epoch in chosen]

    def arguments(self, s: Numbers) -> Numbers:
        """What the slots get: s itself for work, and 1 - z = 1 - exp(-s) for a count."""
        return -expm1(-s) if self.kind == "count" else s

    def request(self, u: Numbers, effort: Effort, starts: list[int]) -> ProductRequest:
        return ProductRequest(u, self.rows, np.array(starts), np.zeros(len(starts), np.int64), 0 * u[0], effort.strict)

    def transforms(self, products: Products, s: Numbers, centre: Centre, log_scale: LogScale) -> Transforms:
        """The products themselves, from their logarithms.

        As all switch-overs shrink to zero, so do those logarithms and the mean cycle. Only the quotients of their
        differences remain, so a product then stands as 1, with minus its logarithm as the complement.
        """
        arithmetic = arithmetic_of(s)
        log = 0 * products.value if self.schedule.is_limit else products.value
        if isinstance(centre, np.ndarray) or centre:
            log = log + (s * np.reshape(centre, (-1, 1))).sum(axis=0)
        if log_scale is None:
            log_scale = np.maximum(real(log).astype(float).max(axis=0), 0)
        is_scaled = isinstance(log_scale, np.ndarray) or log_scale != 0
        one = exp(-arithmetic.reals(log_scale)) if is_scaled else 1.0
        value = exp(log - log_scale if is_scaled else log)
        if self.schedule.is_limit:
            small = np.ones(log.shape, dtype=bool)
            complement = -products.value * value
        else:
            small = np.asarray(abs(log) < _SMALL_LOG)
            complement = -value + one
            if small.any():
                complement = np.where(small, expm1(log * small) * -one, complement)
        size = magnitude(value)
        relative = products.truncation + arithmetic.epsilon * products.rounding
        if self.engine.noise:
            relative += self.engine.noise * products.cycles
        written = arithmetic.epsilon * (1 + abs(log_scale) / 2) * np.where(small, magnitude(complement), size)
        return Transforms(value, complement, np.where(size == 0, 0, size * relative) + written, log_scale, small, one)


@dataclass(frozen=True, eq=False)
class AtEpoch(Quantity):
    """The content at the start of period `start`; or the length of the `timed` periods before it.

    At the start of a visit to queue i its transform is B_i, and at the end E_i (Corollary 1 of Boxma, Ivanovs, Kosiński
    and Mandjes, 2011).
    """

    start: int
    timed: int = 0

    def epochs(self) -> list[int]:
        return [self.start]

    def products(self, s: Numbers, effort: Effort) -> Products:
        request = self.request(self.arguments(s), effort, [self.start])
        if self.timed:
            request = request._replace(timed=np.array([self.timed]), clock=s[0])
        return self.engine.products(request, effort)

    def envelopes(self) -> list[Logarithm]:
        return [lambda s, effort: self.products(s, effort).value[0]]

    @np.errstate(all="ignore")
    def evaluate(self, s: Numbers, effort: Effort, centre: Centre = 0.0, log_scale: LogScale = 0.0) -> Values:
        products = self.products(s, effort)
        value, complement, error, log_scale, *_ = self.transforms(products, s, centre, log_scale)
        error = error + arithmetic_of(s).epsilon * magnitude(complement) / 2
        return Values(value[0], complement[0], error[0], log_scale, products.cycles[0], (), settled(products))
