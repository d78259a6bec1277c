"""The curves of the command `plot`: which models, queues and times it draws, and their names in the legend."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lst_polling import limits
from lst_polling.cli import choice
from lst_polling.errors import ModelError
from lst_polling.files.models import system_of
from lst_polling.model.disciplines import Gated, Limited
from lst_polling.model.distribution import Distribution
from lst_polling.model.schema import keyword
from lst_polling.model.systems import PollingModel
from lst_polling.plots.lettering import unescaped
from lst_polling.systems.measures import MEASURES
from lst_polling.systems.solving import AnySystem, Simulation, Solver

_MOST_CURVES = 20
"""Matplotlib's ten colours and four dash patterns repeat after this many curves."""


class Source(NamedTuple):
    """A model, and the way in which it is solved."""

    name: str
    solver: Solver
    simulation: Simulation | None = None


class Curve(NamedTuple):
    distribution: Distribution
    label: str | None
    """Its name in the legend, unless the distribution's own label is enough."""


def _needs_simulation(system: AnySystem) -> bool:
    return isinstance(system._model, PollingModel) and bool(system._model.needs_simulation())


def _gated_twin(system: AnySystem) -> AnySystem:
    """The system with gated in place of limited service, and without its capacities and skipped visits."""
    model = system._model
    if not (isinstance(model, PollingModel) and model.needs_simulation()):
        raise ModelError(
            "--beside-gated needs a model with limited service, a capacity or skip_if_empty; "
            "to compare two other models, use --beside MODEL"
        )
    queues = []
    for queue in model.queue:
        discipline = Gated() if isinstance(queue.discipline, Limited) else queue.discipline
        queues.append(queue.model_copy(update={"discipline": discipline, "capacity": None, "skip_if_empty": False}))
    fields = {name: getattr(model, name) for name in model.model_fields_set}
    twin = system_of(PollingModel.parse(fields | {"queue": queues}), require_stable=False)
    if twin.load >= 1:
        raise ModelError(
            f"without its capacities the model is overloaded, at load {twin.load:.4g}; remove --beside-gated"
        )
    return twin


def sources(
    files: Sequence[Path], beside_gated: bool, traffic: float | None, simulation: Simulation | None, n_jobs: int
) -> list[Source]:
    """The models of one picture. The simulation is for those with no exact solution or, if all have one, the first."""
    systems = [choice.open_model(file, traffic) for file in files]
    are_distinct = len({file.stem for file in files}) == len(set(files))
    names = [file.stem if are_distinct else str(file) for file in files]
    if beside_gated:
        systems.append(_gated_twin(systems[0]))
        names.append("gated, with no caps")
    simulated = [system for system in systems if _needs_simulation(system)] or systems[:1]
    return [
        Source(name, Solver(system, n_jobs), simulation if any(system is each for each in simulated) else None)
        for name, system in zip(names, systems, strict=True)
    ]


def _queues(system: AnySystem, given: list[str] | None, each: bool, of: str | None) -> list[list[str] | None]:
    """The value of --queue for each curve."""
    if not each:
        return [given]
    entry = MEASURES[system._model.key].get(keyword(of or ""))
    if entry and "queue" not in entry.options:
        raise ModelError(f"--each does not apply to {of}, which has no queue; remove it")
    return [[name] for name in choice.queue_names(system.names, given or system.names)]


def curves(
    models: list[Source],
    queue: list[str] | None,
    each: bool,
    times: Sequence[tuple[float, ...] | None],
    of: str | None = None,
    **options: object,
) -> list[Curve]:
    """A curve for each model, each queue and each entry of `times`. `of` and the `options` choose the measure."""
    wanted = [
        (source, queues, time)
        for source in models
        for queues in _queues(source.solver.system, queue, each, of)
        for time in times
    ]
    limits.check("the number of curves", len(wanted), _MOST_CURVES, "ask for fewer queues, times or models")
    # All options are checked before the first simulation starts.
    selections = []
    for source, queues, time in wanted:
        try:
            model = source.solver.system._model
            selections.append(choice.select(model, queues, "", of=of, time=time, simulate=source.simulation, **options))
        except ModelError as error:
            raise ModelError(f"{source.name}: {error}" if len(models) > 1 else str(error)) from None
    if len(selections) > 1 and selections[0].is_joint:
        raise ModelError("a joint picture shows one model at one time; for a curve for each queue, add --each")

    found = []
    for (source, _, _), selection in zip(wanted, selections, strict=True):
        distribution = selection.distribution(source.solver)
        label = source.name if len(wanted) == len(models) else f"{source.name}: {unescaped(distribution.label)}"
        found.append(Curve(distribution, label if len(models) > 1 else None))
    return found
