"""The curves of the command `plot`: which models, queues and times it draws, and their names in the legend."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lst_polling import limits
from lst_polling.cli import choice
from lst_polling.cli.app import note
from lst_polling.errors import ModelError
from lst_polling.files.log import Log
from lst_polling.files.models import system_of
from lst_polling.interface.distribution import Distribution
from lst_polling.model.disciplines import Gated, Limited
from lst_polling.model.inputs import changed
from lst_polling.model.schema import keyword
from lst_polling.model.systems import PollingModel
from lst_polling.plots.overlay import DASHES, short_label
from lst_polling.systems.measures import MEASURES
from lst_polling.systems.selection import Model, Selection
from lst_polling.systems.solving import AnySystem, Regime, Simulation, Solver

Times = Sequence[tuple[float, ...] | None]
"""For each curve its times, or None for the steady state."""

_MOST_CURVES = 20
"""Matplotlib's ten colours and four dash patterns repeat after this many curves."""


class Source(NamedTuple):
    """A model, and the way in which it is solved."""

    name: str
    solver: Solver
    simulation: Simulation | None = None


class Curve(NamedTuple):
    distribution: Distribution
    style: dict[str, str]
    """Its name in the legend and its look, where the defaults would not tell the models apart."""


class _Replay(Solver):
    """Answers every measure from one replay of a log."""

    def __init__(self, system: AnySystem, log: Log, seed: int, n_jobs: int) -> None:
        super().__init__(system, n_jobs)
        self._run = cache(lambda: system.simulate(log=log, seed=seed, n_jobs=n_jobs))

    def source(self, regime: Regime) -> object:
        return self._run()


def _gated_twin(solver: Solver) -> AnySystem:
    """The system with gated in place of limited service, and without its capacities and skipped visits."""
    model = solver.model
    if not (isinstance(model, PollingModel) and model.needs_simulation()):
        raise ModelError(
            "--beside-gated needs a model with limited service, a capacity or skip_if_empty; "
            "to compare two other models, use --beside MODEL"
        )
    queues = []
    for queue in model.queue:
        discipline = Gated() if isinstance(queue.discipline, Limited) else queue.discipline
        queues.append(queue.model_copy(update={"discipline": discipline, "capacity": None, "skip_if_empty": False}))
    twin = system_of(changed(model, queue=queues), require_stable=False)
    if twin.load >= 1:
        raise ModelError(
            f"without its capacities the model is overloaded, at load {twin.load:.4g}; remove --beside-gated"
        )
    return twin


def sources(
    files: Sequence[Path], beside_gated: bool, traffic: float | None, simulation: Simulation | None, n_jobs: int
) -> list[Source]:
    """The models of one picture. The simulation is for those with no exact solution or, if all have one, the first."""
    solvers = [Solver(choice.open_model(file, traffic), n_jobs) for file in files]
    are_distinct = len({file.stem for file in files}) == len(set(files))
    names = [file.stem if are_distinct else str(file) for file in files]
    if beside_gated:
        solvers.append(Solver(_gated_twin(solvers[0]), n_jobs))
        names.append("gated, with no caps")
    simulated = [solver for solver in solvers if solver.needs_simulation] or solvers[:1]
    return [
        Source(name, solver, simulation if solver in simulated else None)
        for name, solver in zip(names, solvers, strict=True)
    ]


def with_replay(models: list[Source], log: Log, seed: int, n_jobs: int) -> list[Source]:
    """The models, and a replay of the log through the first. An overloaded model leaves the picture to its replay."""
    name, solver, _ = models[0]
    if not solver.needs_simulation and not solver.flows.is_stable():
        note(f"note: {name} is overloaded, so only its replay is drawn")
        models = models[1:]
    return [*models, Source(name, _Replay(solver.system, log, seed, n_jobs), Simulation(seed=seed))]


def _queues(model: Model, given: list[str] | None, each: bool, of: str | None) -> list[list[str] | None]:
    """The value of --queue for each curve."""
    if not each:
        return [given]
    entry = MEASURES[model.key].get(keyword(of or ""))
    if entry and "queue" not in entry.options:
        raise ModelError(f"--each does not apply to {of}, which has no queue; remove it")
    return [[name] for name in choice.queue_names(model.names, given or model.names)]


def _selections(
    source: Source, queue: list[str] | None, each: bool, times: Times, of: str | None = None, **options: object
) -> list[Selection]:
    """The checked measure of each curve of one model."""
    model = source.solver.model
    return [
        choice.select(model, queues, "", of=of, time=time, simulate=source.simulation, **options)
        for queues in _queues(model, queue, each, of)
        for time in times
    ]


def _styled(models: list[Source], rank: int, distributions: list[Distribution]) -> list[Curve]:
    """The curves of `models[rank]`. If several models have several each, a colour is a queue and a dash is a model."""
    if len(models) == 1:
        return [Curve(distribution, {}) for distribution in distributions]
    source = models[rank]
    remark = " (exact)" if not source.simulation and any(other.simulation for other in models) else ""
    if len(distributions) == 1:
        return [Curve(distributions[0], {"label": source.name + remark})]
    dashes = DASHES[rank % len(DASHES)]
    return [
        Curve(each, {"label": f"{source.name}: {short_label(each)}{remark}", "color": f"C{k}", "linestyle": dashes})
        for k, each in enumerate(distributions)
    ]


def curves(models: list[Source], queue: list[str] | None, each: bool, times: Times, **options: Any) -> list[Curve]:
    """A curve for each model, each queue and each entry of `times`. The `options` choose the measure."""
    selections = []  # all are checked before the first simulation starts
    for source in models:
        try:
            selections.append(_selections(source, queue, each, times, **options))
        except ModelError as error:
            if len(models) == 1:
                raise
            raise ModelError(f"{source.name}: {error}") from None
    count = sum(map(len, selections))
    limits.check("the number of curves", count, _MOST_CURVES, "ask for fewer queues, times or models")
    if count > 1 and selections[0][0].is_joint:
        raise ModelError("a joint picture shows one model at one time; for a curve for each queue, add --each")

    found = []
    for rank, (source, chosen) in enumerate(zip(models, selections, strict=True)):
        found += _styled(models, rank, [selection.distribution(source.solver) for selection in chosen])
    return found
