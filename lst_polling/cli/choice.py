"""The options that choose a distribution and its accuracy, for every command that needs one."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lst_polling.cli.points import number_lists
from lst_polling.errors import ModelError
from lst_polling.systems.measures import distributions

if TYPE_CHECKING:
    from lst_polling.systems.selection import Model, Selection
    from lst_polling.systems.solving import AnySystem, Initial, Simulation

_SQLITE_START = b"SQLite format 3"
_TOL = "The error allowed: 1e-10 by default, 1e-8 for two queues, 1e-6 for more or with --time."
_WIDTH = "How far apart the bounds may be; 1e-5 by default for a probability."
_RTOL = "The same as a share of the value; 1e-4 by default for a quantile."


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
    typer.Option(
        "--queue",
        "--queues",
        metavar="NAME",
        help="The queue. Name several for a joint distribution, or none for the wait or sojourn time of any job.",
    ),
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
        "--visit", metavar="N", help="For cycle, visit and intervisit times in a polling table: which visit, from 1."
    ),
]
TrafficOption = Annotated[
    float | None, typer.Option("--traffic", metavar="FACTOR", help="Make all input this many times as frequent.")
]
TimeOption = Annotated[
    list[str] | None,
    typer.Option(
        "--time",
        "-t",
        metavar="TIMES",
        help="At these times after the start, and not in the steady state: 30, or 1,5,10, or START:STOP:COUNT. "
        "The model may then be overloaded.",
    ),
]
InitialOption = Annotated[
    list[str] | None,
    typer.Option(
        "--initial",
        metavar="STATE",
        help="The state at time 0: amounts of work, as in voice=6,data=2, or a model whose steady state it is. "
        "By default the system starts empty.",
    ),
]
SeedOption = Annotated[int | None, typer.Option("--seed", metavar="N", help="The seed of a simulation; 0 by default.")]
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
        return stream.read(len(_SQLITE_START)) == _SQLITE_START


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


def open_model(model: Path, traffic: float | None = None) -> "AnySystem":
    """The system in a model file or a shipped example. It may be overloaded: only stationary questions refuse that."""
    path = model_path(model)
    from lst_polling.files.models import load

    system = load(path, require_stable=False)
    return system if traffic is None else system.scaled(traffic)


def times(given: Sequence[str] | None) -> tuple[float, ...] | None:
    """The values of --time; None if there are none."""
    found = tuple(float(time) for numbers in number_lists(given or (), "--time") for time in numbers)
    if given and not found:
        raise ModelError("--time is empty; give a number, or remove it")
    return found or None


def initial(given: Sequence[str] | None) -> "Initial":
    """The state that --initial describes: the work in some queues, or another system."""
    if not given:
        return None
    if len(given) == 1 and ("=" not in given[0] or os.path.isfile(given[0])):
        from lst_polling.systems.solving import initial_system

        try:
            return initial_system(open_model(Path(given[0])))
        except ModelError as error:
            raise ModelError(f"--initial takes QUEUE=WORK or a model: {error}") from None
    amounts: dict[str | int, float] = {}
    for text in given:
        # Only a comma after an amount separates two entries, so a name may hold commas too.
        for entry in re.findall(r"([^=]*=[^=,]*(?:,|$)|.+)", text, re.DOTALL):
            name, _, amount = (part.strip() for part in entry.removesuffix(",").rpartition("="))
            if name in amounts:
                raise ModelError(f"--initial names the queue {name!r} twice; name it once")
            try:
                amounts[name] = float(amount if name else "")
            except ValueError:
                raise ModelError(f"--initial has {entry!r:.60}; write QUEUE=WORK, as in voice=6.5,data=2") from None
    return amounts


@dataclass
class RunOptions:
    """The options that ask for a simulation."""

    simulate: Annotated[
        bool, typer.Option("--simulate", help="Simulate, by default a million jobs. Errors are half a 95% interval.")
    ] = False
    simulate_jobs: Annotated[float | None, typer.Option(metavar="N", help="Simulate this many jobs, such as 2e7.")] = (
        None
    )
    simulate_time: Annotated[float | None, typer.Option(metavar="T", help="Simulate this much time.")] = None
    seed: SeedOption = None

    @property
    def is_asked(self) -> bool:
        return self.simulate or self.simulate_jobs is not None or self.simulate_time is not None

    def simulation(self) -> "Simulation | None":
        """The run that they ask for, if any."""
        if not self.is_asked:
            if self.seed is not None:
                raise ModelError("--seed applies to a simulation; add --simulate, or remove it")
            return None
        from lst_polling.systems.solving import Simulation

        return Simulation(jobs=self.simulate_jobs, time=self.simulate_time, seed=self.seed or 0)  # type: ignore[arg-type]


@dataclass(kw_only=True)
class Question:
    """The options of `eval` and `size` that say when a measure is taken, and how it is computed."""

    at: AtOption = None
    part: PartOption = None
    visit: VisitOption = None
    cycles: Annotated[
        int | None, typer.Option(metavar="K", min=1, help="For lst: the plain product over K cycles, with its error.")
    ] = None
    traffic: TrafficOption = None
    time: TimeOption = None
    initial: InitialOption = None
    run: RunOptions
    tol: Annotated[float | None, typer.Option(metavar="T", help=_TOL)] = None
    method: Annotated[str, typer.Option(metavar="NAME", help="auto, euler or talbot.")] = "auto"
    digits: DigitsOption = None
    enclose: Annotated[
        bool, typer.Option("--enclose", help="Proven bounds in place of an estimate, for sf, cdf, ppf and isf.")
    ] = False
    width: Annotated[float | None, typer.Option(metavar="W", help=_WIDTH)] = None
    rtol: Annotated[float | None, typer.Option(metavar="R", help=_RTOL)] = None

    def options(self) -> dict[str, object]:
        """What `select` takes of them, beside the simulation."""
        as_typed = {name: getattr(self, name) for name in ("at", "part", "visit", "cycles", "enclose", "width", "rtol")}
        return as_typed | {"time": times(self.time), "initial": initial(self.initial)}


def queue_names(names: Sequence[str], given: Sequence[str]) -> list[str]:
    """Commas separate queues, unless the whole is the name of one."""
    return [name for text in given for name in ([text] if text.strip() in names else text.split(","))]


def queue_options(names: Sequence[str], given: Sequence[str] | None) -> dict[str, object]:
    """The values of --queue as the key "queue" or "queues" of a measure."""
    queues = queue_names(names, given or ())
    return {"queues": queues} if len(queues) > 1 else {"queue": queues[0] if queues else None}


def select(model: "Model", queue: Sequence[str] | None, quantity: str, **options: object) -> "Selection":
    """The measure that the options choose. Its messages name them as they were typed."""
    from lst_polling.systems.selection import Selection

    return Selection(model, queue_options(model.names, queue) | options, quantity, prefix="--")
