"""The engine: picks a driver for a schedule and plans the truncation."""

import copy
import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic, Numbers, Scalar, arithmetic_of
from lst_polling import limits
from lst_polling.engine.array_driver import ArrayDriver
from lst_polling.engine.domain import SATURATED, guarded
from lst_polling.engine.kernel import compiler
from lst_polling.engine.means import spectral_radius
from lst_polling.engine.parallel import GRAIN, shared
from lst_polling.engine.request import Driver, ProductRequest, Products
from lst_polling.engine.schedule import Schedule
from lst_polling.engine.surrogates import least
from lst_polling.engine.truncation import Truncation, fixed, plan, rounding_growth
from lst_polling.errors import ModelError
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.laws import Law
from lst_polling.numerics.formulas import Context

_WORTH_SHARING = 0.03
"""Below this many seconds, starting workers costs more than it saves."""

products_begun = 0
"""The infinite products that this process has begun, for a display of progress."""

MeanCycle = Callable[[Context | None], Scalar]
"""Gives the mean cycle time in the numbers of an mpmath context, or for None in doubles."""


class Effort(NamedTuple):
    """How a transform is to be evaluated."""

    tol: float | None = None
    """For the truncation; None for as much as the arithmetic holds."""
    n_jobs: int | None = None
    strict: bool = True
    cycles: int | None = None
    """If given, the product is the plain one over so many cycles."""


_FULL_EFFORT = Effort()
_plan = lru_cache(maxsize=256)(plan)


class Engine:
    """Evaluates the infinite products of one schedule."""

    def __init__(self, schedule: Schedule, mean_cycle: MeanCycle, compiled: bool = True) -> None:
        self.schedule = schedule
        self.compiled = compiled
        self._mean_cycle = mean_cycle
        self.cycle_rate = 1 / float(mean_cycle(None))
        """1 / the mean cycle time, which is the model's own scale of rates."""
        self.tables = schedule.tables(DOUBLES) if compiled else None
        """For the kernel; None if the array driver must serve."""
        jobs = (part.function for source in schedule.sources for part in source.parts if isinstance(part.function, Law))
        speed = max((visit.speed for visit in schedule.visits), default=1.0)
        self._sizes = speed, max((law.moment(1) for law in jobs), default=0.0)
        self._drivers: dict[Arithmetic, Driver] = {}
        self.is_dense = any(function.is_dense() for function in schedule.functions)
        """Whether some law has many values that lie on no coarse lattice."""
        self.may_oscillate = any(function.may_oscillate() for function in schedule.functions)
        """Whether the spectrum of some law or process may come back after it has fallen."""
        self.is_binned = bool(schedule.binned)
        custom = [] if self.tables else [function for function in schedule.functions if hasattr(function, "noise")]
        self.noise: float = sum(function.noise() for function in custom)
        """The error to expect in a factor from users' own callables."""
        self.spectral_radius = spectral_radius(schedule)
        """Of the mean matrix. The factors of the product approach 1 like its powers."""

    def __getstate__(self) -> dict[str, object]:
        """A driver holds addresses of compiled code, which mean nothing in another process."""
        return self.__dict__ | {"_drivers": {}}

    def cycle(self, arithmetic: Arithmetic) -> Scalar:
        """The mean cycle time."""
        return self._mean_cycle(arithmetic.context)

    def scale(self, kind: str) -> float:
        """A guess at a typical amount of "work", length of "time" or "count", right to some decades."""
        if kind == "count":
            return 1 / (1 - min(self.spectral_radius, 1 - 1e-13))
        speed, job = self._sizes
        return speed / self.cycle_rate + job if kind == "work" else 1 / self.cycle_rate + job / speed

    def variant(self, schedule: Schedule) -> "Engine":
        """An engine for a surrogate of this schedule."""
        engine = Engine(schedule, self._mean_cycle, self.compiled)
        engine._sizes = self._sizes  # its own laws are stand-ins
        return engine

    def counting(self, schedule: Schedule) -> "Engine":
        """An engine for this schedule with slots added that count customers.

        It has the same laws, and so all that is known of them holds for it too. A visit clears a count, so the
        spectral radius is also the same.
        """
        engine = copy.copy(self)
        engine.schedule = schedule
        engine._drivers = {}
        engine.tables = self.tables and schedule.tables(DOUBLES)
        return engine

    def driver(self, arithmetic: Arithmetic) -> Driver:
        """The kernel if it can serve; the first call loads or compiles it. Extended precision exists only there."""
        if arithmetic not in self._drivers:
            tables = self.tables if arithmetic in (DOUBLES, EXTENDED) else None
            if tables and compiler.is_available(tables.functions["formula"].tolist(), arithmetic is EXTENDED):
                from lst_polling.engine.kernel.driver import CompiledDriver  # Numba takes long to import

                tables = tables if arithmetic is DOUBLES else self.schedule.tables(arithmetic)
                assert tables
                self._drivers[arithmetic] = CompiledDriver(self.schedule, tables, arithmetic)
            else:
                self._drivers[arithmetic] = ArrayDriver(self.schedule)
        return self._drivers[arithmetic]

    def has_kernel(self, arithmetic: Arithmetic) -> bool:
        return not isinstance(self.driver(arithmetic), ArrayDriver)

    def truncation(
        self, arithmetic: Arithmetic = DOUBLES, effort: Effort = _FULL_EFFORT, u: Numbers | None = None
    ) -> Truncation:
        """Where the products end, for small arguments unless `u` gives others.

        The tolerance is at least the rounding error of one cycle, since smaller changes would be noise.
        """
        periods = len(self.schedule.periods)
        tolerance = max(effort.tol or 0, arithmetic.epsilon * rounding_growth(periods, 0) / 2)
        latency = self.schedule.latency
        truncation = fixed(effort.cycles) if effort.cycles else _plan(self.spectral_radius, tolerance, latency)
        if u is not None and not effort.cycles and (cycles := self.periodic_cycles(u)):
            truncation = truncation.postponed(cycles)
        if truncation.expected * periods > limits.PRODUCT_STEPS:
            raise ModelError(
                f"the system is too close to critical: its product needs about {truncation.expected:,} cycles, "
                f"above the limit of {limits.PRODUCT_STEPS // periods:,} for its size; lower the load, or let "
                "each cycle serve a larger share of the slowest queue"
            )
        return truncation

    @cached_property
    def far_radius(self) -> float:
        """The factor by which a cycle shrinks a large argument, for which jobs count for nothing beside fluid."""
        schedule = self.schedule
        leaves_work = any(period.splits_jobs() for period in schedule.periods)
        return spectral_radius(least(schedule, constant_only=True)) if schedule.has_processes or leaves_work else 0.0

    def periodic_cycles(self, u: Numbers) -> int:
        """For how many cycles the arguments u can pass for small ones, so that a product must not end within them.

        The transform of a discrete job is periodic along the imaginary axis. Fluid, or a visit that leaves some
        work, maps a large u to a multiple of it, which may lie on a period again. The factors then seem to converge.
        """
        if not (self.may_oscillate and 0 < self.far_radius < 1):
            return 0
        frequencies = abs(u.astype(complex).imag)
        reach = frequencies[frequencies < SATURATED].max(initial=0) * self.scale("work")
        return math.ceil(math.log(max(reach, 1)) / -math.log(self.far_radius))

    def most_cycles(self, arithmetic: Arithmetic) -> int:
        """The number of cycles after which a product is given up."""
        truncation = self.truncation(arithmetic)
        return truncation.last * truncation.stride

    def seconds(self, arithmetic: Arithmetic) -> float:
        """Roughly what one product takes for one node. It is a model of the cost, so it is the same in every run."""
        return self.driver(arithmetic).seconds(arithmetic) * self.truncation(arithmetic).expected

    def evaluate(self, function: Bernstein, s: Numbers, strict: bool = True) -> Numbers:
        """1 - LST of a law of the schedule, or the exponent of a process, at a flat array of arguments."""
        return guarded(function, self.driver(arithmetic_of(s)).evaluator(function), s, strict)[0]

    def products(self, request: ProductRequest, effort: Effort, derivative: bool = False) -> Products:
        """The logarithm of each product, or its derivative with respect to the clock in units of `self.cycle_rate`."""
        arithmetic = arithmetic_of(request.u)
        driver = self.driver(arithmetic)
        truncation = self.truncation(arithmetic, effort, request.u)
        task = partial(driver.derivatives, unit=self.cycle_rate) if derivative else driver.products
        return run(driver, partial(task, truncation=truncation), request, truncation.expected, effort.n_jobs)


def run(
    driver: Driver, task: Callable[..., Products], request: ProductRequest, cycles: float, n_jobs: int | None
) -> Products:
    """A task of a driver, which takes about so many cycles for each node. A long one is shared among the workers."""
    global products_begun
    products_begun += len(request.clock) * len(request.starts)
    arithmetic = arithmetic_of(request.u)
    stop = np.zeros(1, dtype=bool)
    nodes = max(len(request.clock), 1 if arithmetic.context else GRAIN)
    if driver.seconds(arithmetic) * cycles * len(request.starts) * nodes < _WORTH_SHARING:
        return task(request, stop=stop)
    try:
        return shared(partial(task, stop=stop), request, n_jobs, compiled=not isinstance(driver, ArrayDriver))
    finally:
        stop[0] = True  # after Ctrl-C, the threads give up within a cycle
