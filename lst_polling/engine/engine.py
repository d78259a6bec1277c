"""The engine: picks a driver for a schedule and plans the truncation."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import epsilon
from lst_polling import limits
from lst_polling.engine.array_driver import ArrayDriver
from lst_polling.engine.kernel.tables import tabulate
from lst_polling.engine.means import MeanMap
from lst_polling.engine.parallel import GRAIN, shared
from lst_polling.engine.request import Driver, Products, Request, rounding_growth
from lst_polling.engine.schedule import Schedule, Service
from lst_polling.engine.surrogates import FORMULAS
from lst_polling.engine.truncation import Closure, plan
from lst_polling.errors import ModelError
from lst_polling.model.elementary import context_of
from lst_polling.model.laws import Law

# Below this many seconds, starting workers costs more than it saves.
_WORTH_SHARING = 0.03


class Effort(NamedTuple):
    """How a transform is to be evaluated."""

    tol: float | None = None
    """For the truncation; None for as much as the arithmetic holds."""
    n_jobs: int | None = None
    strict: bool = True


def is_compilable(schedule: Schedule) -> bool:
    disciplines = {id(p.discipline): p.discipline for p in schedule.periods if isinstance(p, Service)}.values()
    return all(curve.formula in FORMULAS for curve in schedule.curves) and all(d.is_built_in() for d in disciplines)


class Engine:
    """Evaluates the infinite products of one schedule."""

    def __init__(self, schedule: Schedule, mean_cycle: Callable[[Any], Any], compiled: bool = True) -> None:
        """`mean_cycle` takes an mpmath context, or None for doubles."""
        self.schedule, self.cycle, self.compiled = schedule, mean_cycle, compiled
        self.unit = 1 / float(mean_cycle(None))
        """A rate on the model's own scale."""
        self.tables = tabulate(schedule) if compiled and is_compilable(schedule) else None
        """For the kernel; None if the array driver must serve."""
        jobs = (part.curve for source in schedule.sources for part in source.parts if isinstance(part.curve, Law))
        speed = max(period.speed for period in schedule.periods if isinstance(period, Service))
        self._sizes = speed, max((law.moment(1) for law in jobs), default=0.0)
        self.perron = MeanMap(schedule).perron_root()
        """Of the mean matrix."""
        self._closures: dict[float, Closure] = {}

    def scale(self, kind: str) -> float:
        """A guess at a typical amount of "work", length of "time" or "count", right to some decades."""
        if kind == "count":
            return 1 / (1 - min(self.perron, 1 - 1e-13))
        speed, job = self._sizes
        return speed / self.unit + job if kind == "work" else 1 / self.unit + job / speed

    def variant(self, schedule: Schedule) -> "Engine":
        """An engine for a surrogate of this schedule."""
        engine = Engine(schedule, self.cycle, self.compiled)
        engine._sizes = self._sizes  # its own laws are stand-ins
        return engine

    @cached_property
    def driver(self) -> Driver:
        if self.tables is None:
            return ArrayDriver(self.schedule)
        from lst_polling.engine.kernel.driver import CompiledDriver  # Numba takes long to import

        return CompiledDriver(self.schedule.slots, self.tables)

    @cached_property
    def noise(self) -> float:
        """The error to expect in a factor from users' own callables."""
        if not isinstance(self.driver, ArrayDriver):
            return 0.0
        return sum(curve.noise() for curve in self.schedule.curves if hasattr(curve, "noise"))

    def closure(self, context: Any = None, tolerance: float | None = None) -> Closure:
        """Without a tolerance it stops below the rounding error of one cycle; later changes would be noise."""
        tolerance = tolerance or epsilon(context) * rounding_growth(len(self.schedule.periods), 0) / 2
        if tolerance not in self._closures:
            closure = plan(self.perron, tolerance, self.schedule.latency)
            if closure.expected * len(self.schedule.periods) > limits.PRODUCT_STEPS:
                raise ModelError(
                    f"the system is too close to critical: its product needs about {closure.expected:,} cycles, above "
                    f"the limit of {limits.PRODUCT_STEPS // len(self.schedule.periods):,} for its size; lower the load"
                )
            self._closures[tolerance] = closure
        return self._closures[tolerance]

    def most_cycles(self, context: Any) -> int:
        """After how many a product is given up."""
        closure = self.closure(context)
        return closure.last * closure.stride

    def seconds(self, context: Any, tolerance: float | None) -> float:
        """Roughly what one product takes for one node. It is a model of the cost, so it is the same in every run."""
        driver = ArrayDriver(self.schedule) if context else self.driver
        return driver.seconds(context) * self.closure(context, tolerance).expected

    def products(self, request: Request, effort: Effort, derivative: bool = False) -> Products:
        """The logarithm of each product, or its derivative with respect to the clock in units of `self.unit`."""
        context = context_of(request.u)
        driver = ArrayDriver(self.schedule) if context else self.driver
        closure = self.closure(context, effort.tol)
        stop = np.zeros(1, dtype=bool)
        task = partial(driver.derivatives, unit=self.unit) if derivative else driver.products
        run = partial(task, closure=closure, stop=stop)
        cost = driver.seconds(context) * closure.expected * len(request.starts)
        if cost * max(len(request.clock), 1 if context else GRAIN) < _WORTH_SHARING:
            return run(request)
        try:
            return shared(run, request, effort.n_jobs, compiled=not isinstance(driver, ArrayDriver))
        finally:
            stop[0] = True  # after Ctrl-C, the threads give up within a cycle
