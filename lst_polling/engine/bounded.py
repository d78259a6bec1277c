"""An engine whose products are plain ones, ended by a proven bound, and whose laws are not binned."""

from functools import cached_property
from itertools import islice

import numpy as np

from inversion.arithmetic import DOUBLES, Numbers
from lst_polling.engine import surrogates
from lst_polling.engine.array_driver import ArrayDriver
from lst_polling.engine.engine import Effort, Engine
from lst_polling.engine.recursion import Recursion
from lst_polling.engine.remainders import Geometric, MeanContents, tilted_remainder
from lst_polling.engine.request import ProductRequest, Products
from lst_polling.engine.stand_ins import Wrapper
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.finite import Finite
from lst_polling.numerics.formulas import Evaluator
from lst_polling.numerics.gridding import exact_transform
from lst_polling.numerics.markov import stationary_distribution

ALLOWANCE = 256
"""The estimates of rounding errors and of quadrature count so many times, which makes them bounds.

Each value of a law's formula and each busy-period root may then be wrong by over 1e-13 of itself.
"""
_EXACT_BINS = 128
"""Up to this |s| times the largest value, the Gauss rule of a bin is right to 1e-18: its error is below
4 (|s| h / 4)^16 / 16!, and its width h is at most 1/80 of the largest value."""
_NUDGE = 1e-6
"""A clock of 0 is taken as this far left of the axis, in units of 1 / the mean cycle, to bound a derivative."""
_LEAST_LOG = -300.0
"""A smaller product is raised to exp of this, so that an absolute error can be written as a relative one."""


class _Unbinned(Wrapper):
    """A binned law with all its values. `near` is the formula of its bins, which serves small arguments."""

    function: Finite
    near: Evaluator

    def evaluator(self, context: object = None) -> Evaluator:
        values, probabilities = self.function.atoms()

        def evaluate(s: Numbers) -> tuple[Numbers, Numbers]:
            if not (far := abs(s) * values[-1] > _EXACT_BINS).any():
                return self.near(s) if s.any() else (s + 0j, s + self.function.moment(1))
            complement, slope = np.empty((2, len(s)), dtype=complex)
            transform, derivative = exact_transform(values, probabilities, s[far])
            complement[far], slope[far] = 1 - transform, -derivative
            if not far.all():
                complement[~far], slope[~far] = self.near(s[~far])
            return complement, slope

        return evaluate


def _unbinned(engine: Engine) -> Engine:
    def change(law: Bernstein) -> Bernstein:
        if not (isinstance(law, Finite) and law.is_binned()):
            return law
        return _Unbinned(law, engine.driver(DOUBLES).evaluator(law))

    return engine.variant(surrogates.substituted(engine.schedule, change)) if engine.is_binned else engine


class BoundedEngine(Engine):
    """The `truncation` of its products is a bound on their relative error over `ALLOWANCE`, and aims at `Effort.tol`.

    A quantity's errors are linear in those of its products. So `ALLOWANCE` times the error that it reports covers the
    end of the product once, and every rounding error `ALLOWANCE` times.

    It serves the arguments of one half-plane: |exp(-u)| is at most that of the real `edge` in each slot that has one,
    and likewise for the clock and `clock_edge`. Both are 0 or negative.
    """

    def __init__(self, engine: Engine, edge: float = 0.0, clock_edge: float = 0.0) -> None:
        self.__dict__.update(_unbinned(engine).__dict__)
        self._binned = engine
        self._edge = edge
        self._clock_edge = min(clock_edge, -_NUDGE * self.cycle_rate) if edge else 0.0
        self._has_environment = len(self.schedule.transition) > 1 and not self.schedule.is_limit
        self._tilted: dict[tuple[bytes, int, int], Geometric] = {}

    @cached_property
    def _contents(self) -> MeanContents:
        return MeanContents(self._binned.schedule)

    def _remainder(self, tolerance: float, request: ProductRequest, extra_clock: float) -> tuple[int, float, float]:
        """The cycles, the bound after them, and the logarithm of a bound on the product on any environment's path."""
        is_timed = bool(request.timed[0])
        # Only the quadrature of `Integrals` asks for a clock beside a content. With no answer the quotient stands.
        has_content = request.rows.max() >= 0
        if is_timed and request.clock.any() and (has_content or request.clock.real.min() < self._clock_edge):
            return 1, np.inf, 0.0
        if not self._edge:
            return *self._contents.shorter_than(tolerance, request, extra_clock), 0.0
        if (key := (request.rows.tobytes(), int(request.starts[0]), int(request.timed[0]))) not in self._tilted:
            real = request._replace(u=np.full((len(request.u), 1), self._edge + 0j), clock=np.array([self._clock_edge]))
            self._tilted[key] = tilted_remainder(self.schedule, real, self.spectral_radius)
        ratio = abs(request.u).max() / -self._edge if has_content else 0.0
        if is_timed:
            ratio = max(ratio, (abs(request.clock).max() + extra_clock) / -self._clock_edge)
        return *self._tilted[key].shorter_than(tolerance, float(ratio)), self._tilted[key].total

    def _handed_over(self, request: ProductRequest, effort: Effort) -> Products | None:
        """A quicker way for binned jobs: the kernel takes over once the arguments will stay where the bins are exact.

        The product then has more than `effort.cycles` cycles, which only makes its remainder smaller.
        """
        schedule, binned = self.schedule, self._binned.schedule
        has_binned_times = any(law.is_binned() for period in binned.periods for law in period.laws)
        if not binned.binned or has_binned_times or self._edge or self._has_environment:
            return None
        largest = max(law.support()[1] for law in binned.binned if isinstance(law, Finite))
        start, timed = int(request.starts[0]), int(request.timed[0])
        first = timed + (start - timed) % len(schedule.periods)  # up to the start of the list, as `growth` needs
        recursion = Recursion(schedule, request)
        phi = schedule.periods[start - 1].exponent(recursion)
        factors = ArrayDriver(schedule).factors(recursion, start, first, request.clock, timed)
        log, rounding = recursion.zero, np.zeros(len(phi))
        for factor in islice(factors, effort.cycles):
            log, rounding = log + factor.log, rounding + factor.rounding
            if abs(u := np.array(recursion.u)).max() * self._contents.growth * largest <= _EXACT_BINS:
                zero = np.zeros(1, dtype=int)
                rest = self._binned.products(ProductRequest(u, np.arange(len(u)), zero, zero, recursion.zero), effort)
                return rest._replace(value=rest.value + log, rounding=rest.rounding + rounding, phi=phi[None])
        return None

    def _at_epoch(self, request: ProductRequest, effort: Effort, derivative: bool) -> Products:
        # With an environment the remainder depends on the path so far. Its bound is then relative to the ceiling, and
        # in a derivative it is weighted by the length of the timed periods, in the worst state.
        weight = 1.0
        if self._has_environment and derivative:
            weight += 1 / _NUDGE + 1 / stationary_distribution(self.schedule.transition).min()
        tolerance = (effort.tol or DOUBLES.epsilon) / weight
        cycles, bound, log_ceiling = self._remainder(tolerance, request, self.cycle_rate * derivative)
        plain = effort._replace(cycles=cycles)
        found = (not derivative and self._handed_over(request, plain)) or super().products(request, plain, derivative)
        bounds = np.full(found.value.shape, bound * weight)
        if self._has_environment:
            log = super().products(request, plain).value if derivative else found.value
            is_tiny = log.real < _LEAST_LOG
            bounds = bounds * np.exp(log_ceiling - np.where(is_tiny, _LEAST_LOG, log.real)) + 2 * is_tiny
            if not derivative:
                found = found._replace(value=np.where(is_tiny, _LEAST_LOG, log))
        truncation = bounds / ALLOWANCE
        if derivative and not self.has_kernel(DOUBLES):  # the array driver differentiates numerically
            truncation += found.truncation
        return found._replace(truncation=truncation)

    def products(self, request: ProductRequest, effort: Effort, derivative: bool = False) -> Products:
        """Each epoch gets the number of cycles that it needs."""
        epochs = (slice(k, k + 1) for k in range(len(request.starts)))
        requests = (request._replace(starts=request.starts[k], timed=request.timed[k]) for k in epochs)
        found = [self._at_epoch(one, effort, derivative) for one in requests]
        return Products(*map(np.concatenate, zip(*found, strict=True)))
