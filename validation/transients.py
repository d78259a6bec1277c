"""Transient distributions, value by value, beside independent replications from the same initial state."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

import lst_polling as lp
from validation import models
from validation.replications import Observed, replicate
from validation.samples import Samples
from validation.survey import Depth, Value, joint_values, marginal_values

_TOLERANCE = 1e-4
"""Below a tenth of the standard error of a probability, from 100,000 replications."""


@dataclass(frozen=True)
class Transient:
    """A system of `validation.models`, with a factor on all its traffic, and the state from which it starts."""

    build: Callable[[float], models.System]
    times: tuple[float, ...]
    counted: str = ""
    """The queues, one letter each, whose numbers of customers are compared."""
    initial: Mapping[str | int, float] | float | None = None
    """Amounts of work; or the stationary state of the same system, with this factor on its traffic."""
    traffic: float = 1.0
    joint: bool = False
    """Whether the first two queues are compared jointly, at the last time. That takes seconds."""
    second_moments: bool = False
    """Whether variances and a covariance are compared, which takes longer still."""

    @property
    def name(self) -> str:
        if isinstance(self.initial, float):
            start = f"the steady state at {self.initial:g} times the traffic"
        else:
            start = "a backlog" if self.initial else "empty"
        overload = f" at {self.traffic:g} times the traffic" * (self.traffic != 1)
        return f"{self.build.__name__.replace('_', ' ')}{overload}, from {start}"

    def system(self, traffic: float) -> lp.PollingSystem:
        system = self.build(1.0).scaled(traffic, require_stable=False)
        assert isinstance(system, lp.PollingSystem)
        return system

    def start(self) -> Mapping[str | int, float] | lp.PollingSystem | None:
        return self.system(self.initial) if isinstance(self.initial, float) else self.initial


# No time is a sum of constant switch-overs and given backlogs, where a distribution may jump in time.
CASES = [
    Transient(models.classical, (1.37, 12.3), "abc", joint=True),
    Transient(models.classical, (15.1,), "c", initial={"a": 4.0, "b": 2.5}),
    Transient(models.classical, (1.37, 20.3), "ab", initial=0.6, traffic=2.0),
    Transient(models.subordinators, (9.7,), "d", initial={"a": 1.0, "c": 2.0}),
    Transient(models.brownian_server, (8.3,), "c"),
    Transient(models.varying_input, (1.37, 8.3), "a", joint=True),
    Transient(models.polling_table, (1.37, 8.3), "ab", initial=0.5),
    Transient(models.global_gate, (8.3,), "a", initial={"b": 1.5}),
    Transient(models.environment, (1.37, 8.3), "a"),
    Transient(models.batches, (8.3,), "b", joint=True, second_moments=True),
    Transient(models.setups, (0.83, 8.3), "ab", initial=1.2),
    Transient(models.gate_and_setups, (8.3,), "b", initial={"a": 1.5}),
]


def simulate(case: Transient, replications: int, seed: int = 0) -> Observed:
    initial = case.start()
    start = initial._model if isinstance(initial, lp.PollingSystem) else initial
    parts = replicate(case.system(case.traffic)._model, case.times, replications, start, seed)
    return Observed(*map(np.concatenate, zip(*parts, strict=True)))


def values(case: Transient, observed: Observed, factor: float = 1.0) -> Iterator[Value]:
    """From the last time to the first. A `factor` on the library's traffic shows whether a fault would be noticed."""
    system = case.system(case.traffic * factor)
    work, present = observed
    depth = Depth(_TOLERANCE, case.second_moments)
    for column, time in reversed(list(enumerate(case.times))):
        later = system.transient(time, initial=case.start())
        place = f"`transient({time}).{{}}`".format
        total = work[:, column].sum(axis=1)
        yield from marginal_values(place("total_workload()"), later.total_workload, partial(Samples, total), depth)
        for index, name in enumerate(system.names):
            for what, seen in [("workload", work), *[("queue_length", present)] * (name in case.counted)]:
                ask, observe = partial(getattr(later, what), name), partial(Samples, seen[:, column, index])
                yield from marginal_values(place(f"{what}({name!r})"), ask, observe, depth)
        if case.joint and time == case.times[-1]:
            ask, observe = partial(later.joint_workload, [0, 1]), partial(Samples, work[:, column, :2])
            yield from joint_values(place("joint_workload([0, 1])"), ask, observe, depth)
