"""The options that choose a distribution and its accuracy, for every command that needs one."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from lst_polling.errors import ModelError


def _some_workers(jobs: int) -> int:
    if not jobs:
        raise ModelError("--jobs is 0; it must be a number of workers, or -1 for all cores")
    return jobs


ModelArgument = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A model file, or the name of a shipped example.", readable=False)
]
OfOption = Annotated[
    str | None,
    typer.Option(
        "--of",
        metavar="WHAT",
        help="workload (the default), total_workload, waiting_time, cycle_time, intervisit_time or queue_length. "
        "In a retrial model: queue_length (the default), total_queue_length, or sojourn_time for its mean.",
    ),
]
QueueOption = Annotated[
    list[str] | None,
    typer.Option("--queue", "--queues", metavar="NAME", help="The queue. Name several for a joint distribution."),
]
AtOption = Annotated[
    str | None,
    typer.Option(
        "--at",
        metavar="EPOCH",
        help="arbitrary (the default), polling:NAME, switching:NAME or, with retrials, glue:NAME.",
    ),
]
PartOption = Annotated[
    str | None, typer.Option("--part", metavar="PART", help="With retrials: all (the default), queue or orbit.")
]
VisitOption = Annotated[
    int | None,
    typer.Option(
        "--visit", metavar="N", help="For cycle and intervisit times in a polling table: which visit, from 1."
    ),
]
TolOption = Annotated[
    float | None,
    typer.Option("--tol", metavar="T", help="The error allowed: 1e-10 by default, 1e-8 for two queues, 1e-6 for more."),
]
MethodOption = Annotated[str, typer.Option("--method", metavar="NAME", help="auto, euler or talbot.")]
DigitsOption = Annotated[
    int | None, typer.Option("--digits", metavar="N", help="Compute to this many digits, in arbitrary precision.")
]
JobsOption = Annotated[
    int, typer.Option("--jobs", "-j", metavar="N", help="Workers; -1 means all cores.", callback=_some_workers)
]


def is_result_file(path: Path) -> bool:
    if not os.path.isfile(path):
        return False
    with path.open("rb") as stream:
        return stream.read(15) == b"SQLite format 3"


def model_path(model: Path) -> Path:
    """The file or, if there is none, the shipped example of that name."""
    from lst_polling import examples

    if not os.path.isfile(model) and str(model) in examples.names():
        model = examples.path(str(model))
    if is_result_file(model):
        raise ModelError(f"{model}: it is the result file of a study, not a model; see it with export or plot")
    if not os.path.exists(os.path.expanduser(model)):
        shipped = f"the shipped example is called {model.stem}" if model.stem in examples.names() else "check the path"
        raise ModelError(f"{model}: there is no such file; {shipped}")
    return model


def open_model(model: Path) -> Any:
    path = model_path(model)
    from lst_polling.files.models import load

    return load(path)


def queue_names(names: Sequence[str], given: Sequence[str]) -> list[str]:
    """Commas separate queues, unless the whole is the name of one."""
    return [name for text in given for name in ([text] if text.strip() in names else text.split(","))]


def queue_options(names: Sequence[str], given: Sequence[str] | None) -> dict[str, Any]:
    queues = queue_names(names, given or ())
    return {"queues": queues} if len(queues) > 1 else {"queue": queues[0] if queues else None}


def select(model: Any, queue: Sequence[str] | None = None, **options: Any) -> Any:
    """The `Selection` that these options make."""
    from lst_polling.systems.measures import Selection

    return Selection(model, queue_options(model.names, queue) | options, "--")


def distribution(system: Any, **options: Any) -> Any:
    if (chosen := select(system._model, **options)).of == "sojourn_time":
        raise ModelError("only the mean of the sojourn time is known; ask eval for it")
    return chosen.distribution(system)
