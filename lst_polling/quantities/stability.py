"""Mean flows: the load, the mean cycle, and the matrices that decide stability."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling import limits
from lst_polling.engine.builders import nominal_switchover, processes, source_of
from lst_polling.engine.linear import chain, reals, solve
from lst_polling.errors import UnstableSystemError
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.numerics.formulas import Context

_CRITICAL = 1e-12
"""A load this close to 1 counts as 1, since parameters that are typed as decimals miss it by a few roundings."""


@dataclass(frozen=True)
class Stability:
    """The mean behaviour of a stable system.

    Attributes
    ----------
    load
        Work arrives at this fraction of the rate that would make the system critical. With input that does
        not vary it is the sum over the queues of input rate over speed.
    rate_matrix, perron_root
        Entry (i, j) is the rate at which the work in queue j changes while the server is at queue i. The
        eigenvalue of largest real part is negative in a stable system.
    mean_matrix, spectral_radius
        Entry (i, j) is the mean work in queue j that descends, one cycle later, from a unit of work in
        queue i at the start of the cycle. The spectral radius is below 1 in a stable system.
    mean_cycle_time, mean_visit_times
        For one round of the route; a queue that is visited twice has the sum of both visits. They are 0 if all
        switch-overs are.
    """

    load: float
    rate_matrix: Floats
    perron_root: float
    mean_matrix: Floats
    spectral_radius: float
    mean_cycle_time: float
    mean_visit_times: Floats

    @property
    def stable(self) -> bool:
        """Always true: a system that is not stable raises `UnstableSystemError` in place of this result."""
        return self.load < 1


class Flows:
    """The mean rates of a model, in doubles or in the numbers of an mpmath context."""

    def __init__(self, model: PollingModel | RetrialModel, context: Context | None = None) -> None:
        self.context = context
        number = context.mpf if context else float
        size = len(model.queues)
        self.varying: defaultdict[tuple[str, int], Numbers] = defaultdict(partial(reals, [0.0] * size, context))
        """The rates into all queues that are added to `always` in a period."""
        self.away: defaultdict[tuple[str, int], Scalar] = defaultdict(int)
        """The mean time in a cycle that the server spends in each queue's set-ups and switch-overs.

        If those are all zero, it is the nominal time from which the schedule takes its limit.
        """
        if isinstance(model, RetrialModel):
            self.always = np.array([queue.arrival_rate * queue.service.moment(1, number) for queue in model.queues])
            self.speeds = np.ones(size)
            for index, station in enumerate(model.queues):
                self.away["switchover", index] = station.glue + station.switchover.moment(1, number)
            return
        self.always = reals(np.zeros(size), context)
        self.speeds = np.array([queue.speed for queue in model.queues])
        for process, queue in processes(model):
            source = source_of(model, process, queue)
            during = model.periods(process)
            for rates in [self.always] if during is None else [self.varying[period] for period in during]:
                for function, reads in source.parts:
                    for index, share in reads:
                        rates[index] += source.job_rate(number) * function.moment(1, number) * share
            what = "the number of periods that are named in a during"
            limits.check(what, len(self.varying), limits.VARYING_PERIODS, "let more of the input flow always")
        chances = chain(model.environment.transition, context)[1] if model.environment else [1.0]
        nominal = number(nominal_switchover(model)) if model.moves_in_no_time else 0
        for position, index in enumerate(model.order):
            laws = zip(chances, model.switchovers(position), strict=True)
            self.away["switchover", index] += nominal or sum(chance * law.moment(1, number) for chance, law in laws)
            if setup := model.queues[index].setup:
                self.away["setup", index] += setup.moment(1, number)

    def _balance(self) -> tuple[list[int], Numbers, Numbers]:
        """Visit times follow from the times t of the cycle and of the visits with input of their own.

        Returns those queues, the visit times that each t causes, and what each t adds to each t.
        """
        special = [queue for kind, queue in self.varying if kind == "visit"]
        causes = np.array([self.always, *(self.varying["visit", queue] for queue in special)]) / self.speeds
        return special, causes, np.vstack([causes.sum(axis=1), causes[:, special].T])

    @np.errstate(all="ignore")
    def load(self) -> float:
        if not np.isfinite(matrix := self._balance()[2]).all():
            return math.inf
        return float(abs(np.linalg.eigvals(matrix)).max() if len(matrix) > 1 else matrix[0, 0])

    def is_stable(self) -> bool:
        return self.load() <= 1 - _CRITICAL

    def require_stable(self) -> None:
        if not self.is_stable():
            load = self.load()
            state = "critical" if load < 1 + _CRITICAL else "unstable"
            raise UnstableSystemError(
                f"the system is {state}: its load is {load:.12g}, and it must be below 1; "
                "lower an input rate or a job size, or raise a speed. An overloaded polling system has no "
                "steady state, but with require_stable=False it can be asked for its transient"
            )

    def times(self) -> tuple[Scalar, Numbers]:
        """The mean cycle time, and the mean time in a cycle at each queue: each queue serves what it receives."""
        special, causes, matrix = self._balance()
        switched = [rates * self.away[period] for period, rates in self.varying.items() if period[0] != "visit"]
        given = sum(switched, 0 * self.always) / self.speeds
        right = np.array([sum(self.away.values()) + given.sum(), *given[special]])
        times = solve(np.eye(len(matrix)) - matrix, right, self.context)
        return times[0], times @ causes + given

    def loads(self) -> Floats:
        """The fraction of time that each queue takes; in an overloaded system, the fraction that it asks for."""
        if not self.is_stable():
            return self.always / self.speeds
        cycle, visits = self.times()
        return visits / cycle

    def rate_matrix(self) -> Floats:
        rows = [self.always + self.varying.get(("visit", queue), 0.0) for queue in range(len(self.always))]
        return np.array(rows) - np.diag(self.speeds)
