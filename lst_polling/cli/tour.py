"""The commands `demo` and `examples`."""

from typing import Annotated

import typer

from lst_polling import examples as shipped
from lst_polling.cli import choice
from lst_polling.cli.output import print_rows, show
from lst_polling.cli.points import number_lists

_MODEL = "two_queues"
_STEPS = [("sf", "voice", "1,5,10,50,200"), ("isf", "data", "1e-3,1e-9"), ("sf", "voice,data", "1.5,2")]


def demo() -> None:
    """Show the summary and some tails of a shipped model."""
    from lst_polling.cli.printouts import Evaluation
    from lst_polling.systems.solving import Solver

    solver = Solver(choice.open_model(shipped.path(_MODEL)))
    print(solver.system.summary())
    for quantity, queue, points in _STEPS:
        print(f"\n$ lst-polling eval {_MODEL} {quantity} --queue {queue} --x {points}", flush=True)
        chosen = choice.select(solver.model, [queue], quantity)
        show(Evaluation(chosen, solver, {}).printout(number_lists([points])))
    print(f"\nTo start a model of your own: lst-polling examples {_MODEL} > model.toml")


def examples(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The model to print.")] = None) -> None:
    """List the shipped models, or print one."""
    if name is not None:
        print(shipped.path(name).read_text(encoding="utf-8"), end="")
        return
    titles = [
        shipped.path(name).read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for name in shipped.names()
    ]
    print_rows(["name", "what it shows"], zip(shipped.names(), titles, strict=True))
    print("\nPrint one with: lst-polling examples NAME. A name also serves as the MODEL of any command.")
