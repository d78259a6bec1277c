"""The command `eval`."""

from functools import partial
from typing import Annotated, Any

import typer

from lst_polling.cli import choice, progress
from lst_polling.cli.output import Format, FormatOption, print_rows
from lst_polling.cli.points import number_lists
from lst_polling.errors import ModelError
from lst_polling.model.text import printable

_QUANTITY = (
    "At points: sf, cdf, logsf, pdf (for counts: pmf), ppf, isf, lst, moment. "
    "Without: mean, var, std, atoms, support, decay_rate, cov, corr."
)
_POINTS = "Numbers such as 1,5,10, or a range START:STOP:COUNT. For several queues, each --x is one point."


def show(results: Any, form: Format = Format.TABLE) -> None:
    if form == Format.TABLE:
        print(printable(results.title) + "\n")
    print_rows(results.columns, results.rows, form)


def evaluate(
    model: choice.ModelArgument,
    quantity: Annotated[str, typer.Argument(metavar="QUANTITY", help=_QUANTITY)],
    queue: choice.QueueOption = None,
    x: Annotated[list[str] | None, typer.Option("--x", "--q", "-x", metavar="POINTS", help=_POINTS)] = None,
    grid: Annotated[bool, typer.Option("--grid", help="For several queues: each --x is the axis of one.")] = False,
    of: choice.OfOption = None,
    at: choice.AtOption = None,
    part: choice.PartOption = None,
    visit: choice.VisitOption = None,
    tol: choice.TolOption = None,
    method: choice.MethodOption = "auto",
    digits: choice.DigitsOption = None,
    jobs: choice.JobsOption = -1,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print probabilities, quantiles or moments, with errors.

    \b
    lst-polling eval two_queues sf --queue voice --x 1,5,10
    lst-polling eval two_queues ppf --of waiting_time --queue data --x 0.5,0.99
    lst-polling eval two_queues sf --queue voice,data --x 1.5,2 --at polling:voice
    """
    lists = number_lists(x or [])
    system = choice.open_model(model)
    from lst_polling.cli import quantities
    from lst_polling.model.schema import keyword

    which = {"of": of, "at": at, "part": part, "visit": visit}
    accuracy = {"tol": tol, "method": keyword(method), "digits": digits, "n_jobs": jobs}
    if keyword(quantity) == "mean" and keyword(of) == "sojourn_time":
        queues = [[name] for name in choice.queue_names(system.names, queue or ())] or [[]]
        names = [name for one in queues for name, _ in choice.select(system._model, one, **which).stations]
        if lists or grid:
            raise ModelError("the mean takes no --x or --grid; remove it")
        work = partial(quantities.mean_sojourn, system, names, accuracy)
    else:
        distribution = choice.distribution(system, queue=queue, **which)
        work = partial(quantities.evaluate, distribution, keyword(quantity), lists, grid, accuracy)
    with progress.shown("evaluating"):
        results = work()
    show(results, form)
