"""The command line."""

import gc
import io
import sys

from lst_polling.cli.app import app
from lst_polling.cli.describe import describe
from lst_polling.cli.evaluate import evaluate
from lst_polling.cli.fit import fit
from lst_polling.cli.groups import flattened
from lst_polling.cli.plot import plot
from lst_polling.cli.replay import replay
from lst_polling.cli.study import export, size, study
from lst_polling.cli.tour import demo, examples

__all__ = ["main"]

# Commands are listed in the help in this order.
for command in demo, examples, describe, evaluate, plot, study, export, size, fit, replay:
    app.command("eval" if command is evaluate else command.__name__)(flattened(command))


def main() -> None:
    """Run the command that the arguments name, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a queue's name may not fit the terminal's encoding
    # Loading Numba makes many objects and little garbage; searching them, now and again at exit, slows every command.
    gc.set_threshold(100_000)  # allocations between two searches; Python's default is 700
    try:
        # On Windows, Typer would take the * of a key such as "*.speed" for a pattern of file names.
        app(prog_name="lst-polling", windows_expand_args=False)
    finally:
        gc.freeze()
