"""From a model to the tables of the event loop: the server's instructions for one round, and the inputs."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.model import disciplines
from lst_polling.model.epochs import Epoch
from lst_polling.model.laws import Exponential, Law, Uniform
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.numerics.markov import stationary_distribution, stochastic_matrix
from lst_polling.simulation import tables
from lst_polling.simulation.stability import CAP_ROUNDING, pace, work_cap
from lst_polling.simulation.tables import UNLIMITED, Do, Records, System
from lst_polling.simulation.traffic import ALWAYS, Traffic, as_polling

ROUTE_START = Epoch("start", 0, 0)
"""Before the first period of the route, which may be a set-up."""

_NEGLIGIBLE = 1e-13
"""The work that is dropped, relative to what the server does in a typical period. Chosen: just above rounding."""


class _Line(NamedTuple):
    """An instruction, with the fields of `tables.INSTRUCTION`."""

    do: Do
    queue: int = 0
    period: int = 0
    number: int = 0
    value: float = 0.0


def _table(dtype: np.dtype[np.record], fields: Sequence[str], rows: Sequence[Sequence[float]]) -> Records:
    table = np.zeros(len(rows), dtype)
    for name, column in zip(fields, zip(*rows, strict=True), strict=False):
        table[name] = column
    return table


class Plan:
    """A model, ready to run.

    Attributes
    ----------
    laws
        One for each row of the random numbers.
    epochs
        The number under which each epoch of the route is recorded.
    empty_round
        The time that an empty system takes for a round, or None if it is random.
    """

    def __init__(self, model: PollingModel | RetrialModel) -> None:
        self.model = model
        self.polling = as_polling(model)
        self.traffic = Traffic(self.polling)
        self.pace = pace(self.traffic)
        self.laws: list[Law] = [Uniform(0, 1), Exponential(1)]
        self.epochs: dict[Epoch, int] = {}
        self._rows: dict[int, int] = {}
        self._switchover_laws: list[int] = []
        named = sorted({period for periods in self.traffic.windows for period in periods or ()})
        self._periods = {period: number for number, period in enumerate(named, 1)}  # All other periods share 0.

        environment = self.polling.environment
        self.transition = stochastic_matrix(environment.transition if environment else [[1.0]])
        # A periodic chain can keep in step with the route, and a path would then show only one of its phases.
        over_a_round = np.linalg.matrix_power(self.transition, len(self.polling.order))
        self.environment_law = stationary_distribution(over_a_round, "environment.transition over a whole cycle")

        shortest, longest = zip(*self._overhead_ranges(), strict=True)
        self.shortest_round = math.fsum(shortest)
        self.empty_round = self.shortest_round if shortest == longest else None
        if self.empty_round == 0 and self.traffic.flows:
            raise ModelError(
                "continuous input cannot be simulated if the server goes round in no time; "
                "make one switch-over positive, or use compound Poisson input"
            )
        self._fluid = self._fluid_during_visits()
        self._instructions = _table(tables.INSTRUCTION, _Line._fields, list(self._round()))

    def _overhead_ranges(self) -> Iterator[tuple[float, float]]:
        """The least and the greatest length of each switch-over, and of each set-up that is never skipped."""
        for position, index in enumerate(self.polling.order):
            queue = self.polling.queues[index]
            if queue.setup is not None and not queue.skip_if_empty:
                yield queue.setup.support()
            by_state = zip(self.polling.switchovers(position), self.environment_law, strict=True)
            ends = [end for law, chance in by_state if chance > 0 for end in law.support()]
            yield min(ends), max(ends)

    def _fluid_during_visits(self) -> list[float]:
        """The rate at which fluid enters each queue while it is visited."""
        windows = list(self.traffic.windows)
        fluid = [0.0] * len(self.polling.queues)
        for flow in self.traffic.flows:
            periods = windows[flow.window]
            for index, share in flow.shares.items():
                if flow.variance == 0 and (periods is None or ("visit", index) in periods):
                    fluid[index] += flow.mean * share
        return fluid

    def _row(self, law: Law) -> int:
        """The row of a law's random numbers. The copies of a queue share theirs."""
        if id(law) not in self._rows:
            self._rows[id(law)] = len(self.laws)
            self.laws.append(law)
        return self._rows[id(law)]

    def _record(self, epoch: Epoch) -> _Line:
        self.epochs[epoch] = tables.FIRST_EPOCH + len(self.epochs)
        return _Line(Do.RECORD, epoch.queue, number=self.epochs[epoch])

    def _round(self) -> Iterator[_Line]:
        """The instructions for one round, with every epoch recorded."""
        visits = [0] * len(self.polling.queues)
        yield self._record(ROUTE_START)
        for position, index in enumerate(self.polling.order):
            queue = self.polling.queues[index]
            visit_period = self._periods.get(("visit", index), 0)
            preparation = list(self._preparation(index, visits[index]))
            visit = [
                self._record(Epoch("polling", index, visits[index])),
                *(line._replace(queue=index, period=visit_period) for line in self._service(index, queue.discipline)),
                self._record(Epoch("switching", index, visits[index])),
            ]
            visits[index] += 1
            # A skipped set-up takes no time, so that the visit is then skipped too.
            skip = _Line(Do.SKIP_IF_EMPTY, index)
            yield from [skip._replace(number=len(preparation))] * queue.skip_if_empty + preparation
            if position == 0 and self.polling.globally_gated:
                yield from (self._gate(other)._replace(queue=other) for other in range(len(visits)))
            yield from [skip._replace(number=len(visit))] * queue.skip_if_empty + visit
            yield _Line(Do.SWITCH, index, self._periods.get(("switchover", index), 0), len(self._switchover_laws))
            self._switchover_laws += map(self._row, self.polling.switchovers(position))
        yield _Line(Do.END_ROUND)

    def _preparation(self, index: int, visit: int) -> Iterator[_Line]:
        """The glue period or the set-up before a visit."""
        if isinstance(self.model, RetrialModel):
            yield self._record(Epoch("glue", index, visit))
            yield _Line(Do.START_GLUE, index, value=self.model.queues[index].glue)
            yield _Line(Do.GLUE, index, value=self.model.queues[index].retrial_rate)
        elif (setup := self.model.queues[index].setup) is not None:
            yield _Line(Do.SET_UP, index, self._periods.get(("setup", index), 0), self._row(setup))

    def _gate(self, index: int, jobs: int = UNLIMITED, work: float = math.inf) -> _Line:
        if self.traffic.has_customers[index]:
            return _Line(Do.ADMIT_FOUND, number=jobs, value=work)
        return _Line(Do.GATE_WORK, value=work)

    def _serve_gated(self, index: int) -> _Line:
        do = Do.SERVE_JOBS if self.traffic.has_customers[index] else Do.SERVE_GATED_WORK
        return _Line(do, value=self.polling.queues[index].speed)

    def _serve_all(self, index: int, jobs: int = UNLIMITED, work: float = math.inf) -> list[_Line]:
        queue = self.polling.queues[index]
        if self._fluid[index] >= queue.speed:
            raise UnstableSystemError(
                f"queue {quoted(queue.name)}: fluid comes as fast as it is served; lower its rate"
            )
        do = Do.SERVE_JOBS if self.traffic.has_customers[index] else Do.SERVE_OPEN_WORK
        return [_Line(Do.ADMIT_ALL, number=jobs, value=work), _Line(do, value=queue.speed - self._fluid[index])]

    def _service(self, index: int, discipline: disciplines.Discipline) -> list[_Line]:
        """The instructions that apply a discipline to the open work of a queue."""
        if isinstance(self.model, RetrialModel) or isinstance(discipline, disciplines.GloballyGated):
            return [self._serve_gated(index)]
        if isinstance(discipline, disciplines.Gated):
            return [self._gate(index), self._serve_gated(index)]
        if isinstance(discipline, disciplines.Exhaustive):
            return self._serve_all(index)
        if isinstance(discipline, disciplines.Limited):
            jobs = min(discipline.jobs or UNLIMITED, UNLIMITED)
            work = work_cap(self.polling.queues[index]) * (1 - CAP_ROUNDING * self.traffic.has_customers[index])
            if discipline.gated:
                return [self._gate(index, jobs, work), self._serve_gated(index)]
            return self._serve_all(index, jobs, work)
        if isinstance(discipline, disciplines.PExhaustive):
            return [_Line(Do.SET_ASIDE, value=1 - discipline.p), *self._serve_all(index), _Line(Do.TAKE_BACK)]
        if isinstance(discipline, disciplines.Sequence):
            return [line for step in discipline.steps for line in self._service(index, step)]
        if isinstance(discipline, disciplines.Mixture):
            # Each part takes its share of what is still untouched; what it leaves waits on the stack.
            weights = [weight for weight in discipline.weights if weight > 0]
            lines: list[_Line] = []
            for number, part in enumerate(discipline.members()):
                share = weights[number] / sum(weights[number:])
                lines += [_Line(Do.SET_ASIDE, value=share), *self._service(index, part), _Line(Do.EXCHANGE)]
            return lines + [_Line(Do.TAKE_BACK)] * len(weights)
        raise ModelError(f"the discipline {type(discipline).__name__} has no known paths; simulate a built-in one")

    def _program(self, recorded: Collection[int]) -> Records:
        """The instructions, without those that record other epochs than these."""
        program = self._instructions.copy()
        kept = (program["do"] != Do.RECORD) | np.isin(program["number"], list(recorded))
        kept[-1] = self.empty_round == 0 or (self.skips_empty_rounds and not recorded)  # That is END_ROUND.
        counted = kept.cumsum()
        skips = np.flatnonzero(program["do"] == Do.SKIP_IF_EMPTY)
        program["number"][skips] = counted[skips + program["number"][skips]] - counted[skips]
        program = program[kept]
        program["following"] = np.roll(np.arange(len(program)), -1)
        return program

    def system(self, recorded: Collection[int]) -> System:
        """The tables of a loop that records these epochs of the route.

        The first sources are the queues themselves, for jobs that are given. Those of `traffic.sources` follow.
        """
        program = self._program(recorded)
        sources = [(index, ALWAYS) for index in range(len(self.polling.queues))]
        sources += [(source.queue, source.stream.window) for source in self.traffic.sources]
        is_open = np.zeros((len(self.traffic.windows), len(self._periods) + 1), bool)
        is_open[ALWAYS] = True
        for periods, window in self.traffic.windows.items():
            is_open[window, [self._periods[period] for period in periods or ()]] = True
        flows = []
        shares: list[tuple[int, float]] = []
        for flow in self.traffic.flows:
            end = len(shares) + len(flow.shares)
            flows.append((flow.window, len(shares), end, flow.mean, flow.variance, flow.alpha))
            shares += flow.shares.items()
        return System(
            program=program,
            switchover_laws=np.array(self._switchover_laws, np.uint32),
            transition=self.transition.cumsum(axis=1),
            sources=_table(tables.SOURCE, ["queue", "window"], sources),
            is_open=is_open,
            flows=_table(tables.FLOW, ["window", "first_share", "end_share", "rate", "variance", "alpha"], flows),
            shares=_table(tables.SHARE, ["queue", "share"], shares),
            resting_places=np.flatnonzero((program["do"] == Do.SWITCH) & (self.empty_round == 0)).copy(),
            empty_round=float(self.empty_round or 0),
        )

    @property
    def skips_empty_rounds(self) -> bool:
        """Whether an empty system can go straight to its next arrival, so that light traffic costs nothing."""
        has_memory = bool(self.traffic.flows) or len(self.transition) > 1
        return self.empty_round == 0 or (self.empty_round is not None and not has_memory)

    @cached_property
    def is_continuous(self) -> bool:
        """Whether work also changes between arrivals in another way than by service at a constant speed."""
        return bool(self.traffic.flows) or any(queue.speed_variance for queue in self.polling.queues)

    def empty_queues(self) -> Records:
        """The queues' records at the start."""
        sizes = [source.law.moment(1) / self.polling.queues[source.queue].speed for source in self.traffic.sources]
        typical_period = self.pace.cycle or max(sizes, default=0.0)
        queues = np.zeros(len(self.polling.queues), tables.QUEUE)
        queues["has_customers"] = self.traffic.has_customers
        queues["capacity"] = [min(queue.capacity or UNLIMITED, UNLIMITED) for queue in self.polling.queues]
        queues["channel"] = tables.NONE
        queues["speed"] = [queue.speed for queue in self.polling.queues]
        queues["speed_variance"] = [queue.speed_variance for queue in self.polling.queues]
        queues["negligible"] = _NEGLIGIBLE * typical_period * queues["speed"]
        queues["budget"] = math.inf
        return queues
