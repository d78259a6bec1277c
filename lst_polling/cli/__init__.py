"""The command line."""

import io
import sys

from lst_polling.cli.app import app

__all__ = ["main"]

# Commands are listed in the help in this order.


def main() -> None:
    """Run the command that the arguments name, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a queue's name may not fit the terminal's encoding
    app(prog_name="lst-polling")
