"""The application, and what all commands share: errors, warnings and the exit status.

A command raises `ModelError` for bad input, and calls `warn` if a value missed its tolerance. It imports what is
heavy inside its function, so that help and usage errors come at once.
"""

import os
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import lst_polling
from lst_polling.cli import progress
from lst_polling.errors import PollingError
from lst_polling.interface.text import printable

BAD_INPUT = 2
INACCURATE = 3
INTERRUPTED = 130  # as shells report a signal: 128 plus its number
BROKEN_PIPE = 141


def note(message: object) -> None:
    """Print one line on standard error."""
    sys.stdout.flush()
    with progress.paused():
        print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Say that a value missed its tolerance. The command goes on, and ends with status 3."""
    warnings.warn(message, lst_polling.AccuracyWarning, stacklevel=2)


class _Commands(TyperGroup):
    """Turns the errors and warnings of any command into lines on standard error and an exit status."""

    def invoke(self, ctx: Any) -> None:
        missed = []

        def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
            note(f"warning: {message}")
            if category.__name__ == "AccuracyWarning":
                missed.append(message)

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", UserWarning)
                warnings.showwarning = show
                super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(BROKEN_PIPE) from None
        except (PollingError, OSError) as error:
            print(f"error: {printable(error)}", file=sys.stderr)
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
        if missed:
            raise typer.Exit(INACCURATE)


app = typer.Typer(
    name="lst-polling",
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"lst-polling {lst_polling.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show it and exit.")
    ] = False,
) -> None:
    """Exact distributions and far tails of polling systems. Start with: lst-polling demo

    The exit status is 2 for bad input, and 3 if a value missed its tolerance.
    """
