"""The command `describe`."""

from typing import Annotated

import typer

from lst_polling.cli import choice, progress
from lst_polling.cli.app import note
from lst_polling.cli.output import Format, FormatOption
from lst_polling.errors import UnstableSystemError


def describe(
    model: choice.ModelArgument,
    queue: Annotated[list[str] | None, typer.Option("--queue", metavar="NAME", help="Only these queues.")] = None,
    traffic: choice.TrafficOption = None,
    *,
    run: choice.RunOptions,
    jobs: choice.JobsOption = -1,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print a model's load, cycle, means and quantiles.

    Of an unstable model it prints the loads of the queues, and the exit status is 2.
    """
    simulation = run.simulation()
    system = choice.open_model(model, traffic)
    from lst_polling.cli.description import Description
    from lst_polling.systems.selection import overloaded

    with progress.shown("finding quantiles"):
        description = Description(system, choice.queue_names(system.names, queue or ()), simulation, jobs, form)
    description.show()
    summary = description.summary
    if summary.instability:
        raise UnstableSystemError(summary.instability if summary.needs_simulation else overloaded(system, "--"))
    if summary.needs_simulation and not simulation and form != Format.TABLE:
        note(f"{summary.needs_simulation}, which has no exact solution; --simulate fills the empty columns")
