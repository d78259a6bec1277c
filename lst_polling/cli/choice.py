"""The options that choose a distribution and its accuracy, for every command that needs one."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from lst_polling.errors import ModelError
from lst_polling.model.offers import OFFERS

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
JobsOption = Annotated[int, typer.Option("--jobs", "-j", metavar="N", help="Workers; -1 means all cores.")]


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
    from lst_polling.model.schema import suggest

    if not given and len(names) > 1:
        raise ModelError(f"--queue is missing; {suggest('', names)}")
    return [name for text in given for name in ([text] if text.strip() in names else text.split(","))] or [names[0]]


def _station(names: Sequence[str], entry: str, part: str) -> tuple[str, str]:
    """A retrial queue may bring its own part, as in port:orbit."""
    name, _, own = entry.rpartition(":")
    return (name, own) if entry.strip() not in names and name.strip() in names else (entry, part)


def offered(system: Any, of: str | None, options: Iterable[str]) -> str:
    """What --of names. An option that does not apply to it is an error."""
    from lst_polling.model.schema import keyword, quoted, suggest

    offers = OFFERS[system._model.key]
    if (what := keyword(of or next(iter(offers))).removeprefix("joint_")) not in offers:
        raise ModelError(f"--of is {quoted(of)}, which this model does not offer; {suggest(of, offers)}")
    for name in options:
        if name not in offers[what]:
            raise ModelError(f"--{name} does not apply to {what} in this model; remove it")
    return what


def distribution(
    system: Any,
    of: str | None = None,
    queue: Sequence[str] | None = None,
    at: str | None = None,
    part: str | None = None,
    visit: int | None = None,
) -> Any:
    """The distribution that these options choose."""
    from lst_polling.model.epochs import which_visit

    given = {"queue": queue or None, "at": at, "part": part, "visit": visit}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if (what := offered(system, of, options)) == "sojourn_time":
        raise ModelError("only the mean of the sojourn time is known; ask eval for it")
    model = system._model
    accepted = OFFERS[model.key][what]
    if "queue" not in accepted:
        return getattr(system, what)(**options)
    queues: list[Any] = queue_names(system.names, options.pop("queue", ()))
    if "part" in accepted:
        queues = [_station(system.names, entry, options.get("part", "all")) for entry in queues]
        options.pop("part", None)
        if len(queues) == 1:
            return system.queue_length(queues[0][0], part=queues[0][1], **options)
    if len(queues) == 1:
        if "visit" in accepted:  # the system's own message would name the Python argument
            which_visit(model, model.index(queues[0]), visit, what, "--visit {}")
        return getattr(system, what)(queues[0], **options)
    if "queues" not in accepted:
        raise ModelError(f"{what} has no joint distribution; name one queue")
    return getattr(system, f"joint_{what}")(queues, **options)
