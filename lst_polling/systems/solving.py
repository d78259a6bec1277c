"""How a measure is solved: exactly in the steady state, exactly at given times, or by simulation."""

from collections.abc import Mapping
from numbers import Integral
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from lst_polling.errors import ModelError
from lst_polling.model.schema import Count, Positive, Schema
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.simulation import DEFAULT_JOBS
from lst_polling.systems.polling import PollingSystem
from lst_polling.systems.retrial import RetrialSystem

AnySystem = PollingSystem | RetrialSystem
Initial = Mapping[str | int, float] | PollingSystem | None


def _seed(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**53:
        raise ValueError(f"is {value!r:.60}; it must be a whole number from 0")
    return int(value)


class Simulation(Schema):
    """The length and the seed of a run. The seed has a fixed default, so that commands and studies repeat."""

    key: ClassVar[str] = "simulate"
    jobs: Count | None = None
    time: Positive | None = None
    seed: Annotated[int, PlainValidator(_seed)] = 0

    @classmethod
    def title(cls) -> str:
        return "simulate"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.jobs and self.time:
            raise ModelError("a simulation is given both jobs and time as its length; remove one")
        return self

    @property
    def run_jobs(self) -> int | None:
        """The jobs after which the run ends; None if it ends at a time."""
        return None if self.time else self.jobs or DEFAULT_JOBS

    def remark(self) -> str:
        """The sentences that mark simulated values in a table."""
        return f"Simulated: {self.words()}. Each error is half a 95% confidence interval."

    def words(self) -> str:
        """Such as "1,000,000 jobs with seed 0"."""
        length = f"a time of {self.time:g}" if self.time else f"{self.run_jobs:,} jobs"
        return f"{length} with seed {self.seed}"


def initial_system(system: AnySystem) -> PollingSystem:
    """The system, if its steady state can be the initial state of a transient."""
    if not isinstance(system, PollingSystem):
        raise ModelError("it is a retrial model, and a transient starts from the steady state of a polling model")
    system._flows.require_stable()
    return system


class Regime(NamedTuple):
    """The exact steady state, unless it has `times` or a `simulation`."""

    times: tuple[float, ...] = ()
    initial: Initial = None
    simulation: Simulation | None = None


class Solver:
    """A system, with the transients and the runs that have been asked of it, so that several measures share them."""

    def __init__(self, system: AnySystem, n_jobs: int | None = None) -> None:
        self.system = system
        self.model: PollingModel | RetrialModel = system._model
        self.flows = system._flows
        self._n_jobs = n_jobs
        self._solved: list[tuple[Regime, object]] = []

    @property
    def needs_simulation(self) -> bool:
        """Whether the model has no exact solution."""
        return isinstance(self.model, PollingModel) and bool(self.model.needs_simulation())

    def source(self, regime: Regime) -> object:
        """What has the methods of the measures in this regime: the system, its transient or a run."""
        for known, source in self._solved:
            if known == regime:
                return source
        self._solved.append((regime, self._solve(regime)))
        return self._solved[-1][1]

    def _solve(self, regime: Regime) -> object:
        if simulation := regime.simulation:
            return self.system.simulate(
                jobs=simulation.run_jobs, time=simulation.time, seed=simulation.seed, n_jobs=self._n_jobs
            )
        if regime.times:
            assert isinstance(self.system, PollingSystem)  # no other measure is marked as transient
            times = np.array(regime.times) if len(regime.times) > 1 else regime.times[0]
            return self.system.transient(times, initial=regime.initial)
        return self.system
