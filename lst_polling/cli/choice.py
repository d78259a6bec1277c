"""The options that choose a distribution and its accuracy, for every command that needs one."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lst_polling.errors import ModelError
from lst_polling.systems.measures import distributions

if TYPE_CHECKING:
    from lst_polling.systems.selection import AnySystem, Distribution, Model, Selection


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
        help=f"{', '.join(distributions('polling'))}. In a retrial model: {', '.join(distributions('retrial'))}. "
        "The first is the default.",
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
    """Whether the file starts as an SQLite database does."""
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


def open_model(model: Path) -> "AnySystem":
    """The system in a model file or a shipped example."""
    path = model_path(model)
    from lst_polling.files.models import load

    return load(path)


def queue_names(names: Sequence[str], given: Sequence[str]) -> list[str]:
    """Commas separate queues, unless the whole is the name of one."""
    return [name for text in given for name in ([text] if text.strip() in names else text.split(","))]


def queue_options(names: Sequence[str], given: Sequence[str] | None) -> dict[str, object]:
    """The values of --queue as the key "queue" or "queues" of a measure."""
    queues = queue_names(names, given or ())
    return {"queues": queues} if len(queues) > 1 else {"queue": queues[0] if queues else None}


def select(model: "Model", queue: Sequence[str] | None = None, quantity: str = "", **options: object) -> "Selection":
    """The measure that the options choose. Its messages name them as they were typed."""
    from lst_polling.systems.selection import Selection

    return Selection(model, queue_options(model.names, queue) | options, quantity, prefix="--")


def distribution(system: "AnySystem", queue: Sequence[str] | None = None, **options: object) -> "Distribution":
    """The distribution that the options choose."""
    return select(system._model, queue, "", **options).distribution(system)
