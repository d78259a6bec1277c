"""The command `eval`."""

from typing import Annotated

import typer

from lst_polling.cli import choice, progress
from lst_polling.cli.output import Format, FormatOption, show
from lst_polling.cli.points import number_lists
from lst_polling.errors import ModelError
from lst_polling.systems.measures import QUANTITIES

_QUANTITY = (
    f"At points: {', '.join(name for name, entry in QUANTITIES.items() if entry.argument)}. "
    f"Without: {', '.join(name for name, entry in QUANTITIES.items() if not entry.argument)}."
)
_POINTS = "Numbers such as 1,5,10, or a range START:STOP:COUNT. For several queues, each --x is one point."


def evaluate(
    model: choice.ModelArgument,
    quantity: Annotated[str, typer.Argument(metavar="QUANTITY", help=_QUANTITY)],
    queue: choice.QueueOption = None,
    x: Annotated[list[str] | None, typer.Option("--x", "--q", "-x", metavar="POINTS", help=_POINTS)] = None,
    grid: Annotated[bool, typer.Option("--grid", help="For several queues: each --x is the axis of one.")] = False,
    each: Annotated[
        bool, typer.Option("--each", help="Rows for each queue that is named, or for all, and no joint distribution.")
    ] = False,
    of: choice.OfOption = None,
    *,
    question: choice.Question,
    jobs: choice.JobsOption = -1,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print probabilities, quantiles or moments, with errors.

    \b
    lst-polling eval two_queues sf --queue voice --x 1,5,10
    lst-polling eval two_queues ppf --of waiting_time --queue data --x 0.5,0.99
    lst-polling eval two_queues ppf --of sojourn_time --each --x 0.99
    lst-polling eval two_queues sf --queue voice,data --x 1.5,2 --at polling:voice
    lst-polling eval two_queues mean --queue voice --time 1,10,100 --initial voice=20
    lst-polling eval two_queues ppf --of sojourn_time --x 0.99 --simulate
    lst-polling eval two_queues sf --queue voice --x 5 --enclose --width 1e-4
    """
    lists = number_lists(x or [])
    system = choice.open_model(model, question.traffic)
    from lst_polling.cli import printouts
    from lst_polling.interface.arguments import Accuracy
    from lst_polling.model.schema import keyword
    from lst_polling.systems.solving import Solver

    solver = Solver(system, jobs)
    quantity = keyword(quantity)
    options = question.options() | {"of": of, "simulate": question.run.simulation()}
    accuracy = Accuracy(tol=question.tol, method=keyword(question.method), digits=question.digits, n_jobs=jobs)
    queues = choice.queue_names(system.names, queue or ())
    if each or (len(queues) > 1 and quantity in QUANTITIES and QUANTITIES[quantity].queues == "each"):
        selections = [choice.select(solver.model, [name], quantity, **options) for name in queues or system.names]
    else:
        selections = [choice.select(solver.model, queues, quantity, **options)]
    chosen = selections[0]
    with progress.shown("evaluating"):
        if each or len(selections) > 1 or (chosen.entry.only and chosen.stations):
            if grid:
                raise ModelError(
                    "--grid applies to a joint distribution, and here each queue has its own rows; remove it"
                )
            printout = printouts.by_queue(selections, solver, accuracy, lists)
        else:
            printout = printouts.Evaluation(chosen, solver, accuracy).printout(lists, grid)
    show(printout, form)
