"""The engine: picks a driver for a schedule and plans the truncation."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic, Numbers, Scalar, arithmetic_of
from lst_polling import limits
from lst_polling.engine import progress
from lst_polling.engine.array_driver import ArrayDriver
from lst_polling.engine.kernel.tables import tabulate
from lst_polling.engine.means import MeanMap
from lst_polling.engine.parallel import GRAIN, shared
from lst_polling.engine.recursion import guarded
from lst_polling.engine.request import Driver, Products, Request, rounding_growth
from lst_polling.engine.schedule import Schedule, Service
from lst_polling.engine.surrogates import FORMULAS
from lst_polling.engine.truncation import Closure, fixed, plan
from lst_polling.errors import ModelError
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.laws import Law

# Below this many seconds, starting workers costs more than it saves.
_WORTH_SHARING = 0.03


class Effort(NamedTuple):
    """How a transform is to be evaluated."""

    tol: float | None = None
    """For the truncation; None for as much as the arithmetic holds."""
    n_jobs: int | None = None
    strict: bool = True
    cycles: int | None = None
    """If given, the product is the plain one over so many cycles."""


FULL_EFFORT = Effort()


def is_compilable(schedule: Schedule) -> bool:
    disciplines = {id(p.discipline): p.discipline for p in schedule.periods if isinstance(p, Service)}.values()
    return all(curve.formula in FORMULAS for curve in schedule.curves) and all(d.is_built_in() for d in disciplines)


class Engine:
    """Evaluates the infinite products of one schedule."""

    def __init__(self, schedule: Schedule, mean_cycle: Callable[[Any], Any], compiled: bool = True) -> None:
        """`mean_cycle` takes an mpmath context, or None for doubles."""
        self.schedule, self._mean_cycle, self.compiled = schedule, mean_cycle, compiled
        self.unit = 1 / float(mean_cycle(None))
        """A rate on the model's own scale."""
        self.tables = tabulate(schedule, DOUBLES) if compiled and is_compilable(schedule) else None
        """For the kernel; None if the array driver must serve."""
        jobs = (part.curve for source in schedule.sources for part in source.parts if isinstance(part.curve, Law))
        speed = max(period.speed for period in schedule.periods if isinstance(period, Service))
        self._sizes = speed, max((law.moment(1) for law in jobs), default=0.0)
        self.perron = MeanMap(schedule).perron_root()
        """Of the mean matrix."""
        self._closures: dict[tuple[float, int | None], Closure] = {}
        self._drivers: dict[Arithmetic, Driver] = {}
        self.is_dense = any(curve.is_dense() for curve in schedule.curves)
        """Whether some law has many values that lie on no coarse lattice."""
        self.may_revive = any(curve.may_revive() for curve in schedule.curves)
        """Whether the spectrum of some law or process may come back after it has fallen."""
        self.is_binned = bool(schedule.binned)

    def cycle(self, arithmetic: Arithmetic) -> Scalar:
        """The mean cycle time."""
        return self._mean_cycle(arithmetic.context)

    def scale(self, kind: str) -> float:
        """A guess at a typical amount of "work", length of "time" or "count", right to some decades."""
        if kind == "count":
            return 1 / (1 - min(self.perron, 1 - 1e-13))
        speed, job = self._sizes
        return speed / self.unit + job if kind == "work" else 1 / self.unit + job / speed

    def variant(self, schedule: Schedule) -> "Engine":
        """An engine for a surrogate of this schedule."""
        engine = Engine(schedule, self._mean_cycle, self.compiled)
        engine._sizes = self._sizes  # its own laws are stand-ins
        return engine

    def driver(self, arithmetic: Arithmetic) -> Driver:
        """The kernel if it can serve. Extended precision exists only there."""
        if self.tables is None or arithmetic not in (DOUBLES, EXTENDED):
            return ArrayDriver(self.schedule)
        if arithmetic not in self._drivers:
            from lst_polling.engine.kernel.driver import CompiledDriver  # Numba takes long to import

            tables = self.tables if arithmetic is DOUBLES else tabulate(self.schedule, arithmetic)
            self._drivers[arithmetic] = CompiledDriver(self.schedule, tables, arithmetic)
        return self._drivers[arithmetic]

    @cached_property
    def noise(self) -> float:
        """The error to expect in a factor from users' own callables."""
        if self.tables is not None:
            return 0.0
        return sum(curve.noise() for curve in self.schedule.curves if hasattr(curve, "noise"))

    def closure(self, arithmetic: Arithmetic = DOUBLES, effort: Effort = FULL_EFFORT) -> Closure:
        """The product never goes below the rounding error of one cycle, since later changes would be noise."""
        noise = arithmetic.epsilon * rounding_growth(len(self.schedule.periods), 0) / 2
        if (key := (max(effort.tol or 0, noise), effort.cycles)) not in self._closures:
            closure = fixed(effort.cycles) if effort.cycles else plan(self.perron, key[0], self.schedule.latency)
            if closure.expected * len(self.schedule.periods) > limits.PRODUCT_STEPS:
                raise ModelError(
                    f"the system is too close to critical: its product needs about {closure.expected:,} cycles, above "
                    f"the limit of {limits.PRODUCT_STEPS // len(self.schedule.periods):,} for its size; lower the load"
                )
            self._closures[key] = closure
        return self._closures[key]

    def most_cycles(self, arithmetic: Arithmetic) -> int:
        """After how many a product is given up."""
        closure = self.closure(arithmetic)
        return closure.last * closure.stride

    def seconds(self, arithmetic: Arithmetic) -> float:
        """Roughly what one product takes for one node. It is a model of the cost, so it is the same in every run."""
        return self.driver(arithmetic).seconds(arithmetic) * self.closure(arithmetic).expected

    def evaluate(self, curve: Bernstein, s: Numbers, strict: bool = True) -> Numbers:
        """1 - LST of a law of the schedule, or the exponent of a process, at a flat array of arguments."""
        return guarded(curve, self.driver(arithmetic_of(s)).evaluator(curve), s, strict)[0]

    def products(self, request: Request, effort: Effort, derivative: bool = False) -> Products:
        """The logarithm of each product, or its derivative with respect to the clock in units of `self.unit`."""
        arithmetic = arithmetic_of(request.u)
        driver, closure = self.driver(arithmetic), self.closure(arithmetic, effort)
        progress.count(len(request.clock) * len(request.starts))
        stop = np.zeros(1, dtype=bool)
        task = partial(driver.derivatives, unit=self.unit) if derivative else driver.products
        run = partial(task, closure=closure, stop=stop)
        cost = driver.seconds(arithmetic) * closure.expected * len(request.starts)
        if cost * max(len(request.clock), 1 if arithmetic.context else GRAIN) < _WORTH_SHARING:
            return run(request)
        try:
            return shared(run, request, effort.n_jobs, compiled=not isinstance(driver, ArrayDriver))
        finally:
            stop[0] = True  # after Ctrl-C, the threads give up within a cycle
