"""The arguments that say how to read a log, for the commands `fit`, `replay` and `plot`."""

import glob
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from lst_polling.cli import progress
from lst_polling.errors import ModelError

if TYPE_CHECKING:
    from lst_polling.files.log import Log

_FILES = "CSV, xlsx or Parquet files. Without --queue each is one queue, named as in NAME=FILE."
_TIME = "The arrival times, by name or position. Give it twice for a date and a time."
_SIZE = "The work of each arrival. Several are added up."
_ZONE = "The zone of dates that name none, such as Europe/Paris."
_DECIMAL = "The decimal mark, if the numbers leave it open."

TimeUnitOption = Annotated[
    str | None,
    typer.Option(
        "--time-unit", metavar="UNIT", help="The unit of plain numbers, such as ms. Dates and durations are put in it."
    ),
]


@dataclass
class Columns:
    """The files of a log, and the columns to read."""

    files: Annotated[list[str], typer.Argument(metavar="LOG", help=_FILES)]
    time: Annotated[list[str], typer.Option(metavar="COLUMN", help=_TIME)]
    queue: Annotated[str | None, typer.Option(metavar="COLUMN", help="The queue of each arrival.")] = None
    size: Annotated[list[str] | None, typer.Option(metavar="COLUMN[=FACTOR]", help=_SIZE)] = None


@dataclass
class Spelling:
    """How a log is written, where its files leave that open."""

    date_order: Annotated[
        str | None, typer.Option(metavar="ORDER", help="For dates like 01/02/03: dmy, mdy or ymd.")
    ] = None
    zone: Annotated[str | None, typer.Option("--zone", metavar="ZONE", help=_ZONE)] = None
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help=_DECIMAL)] = None
    sheet: Annotated[str | None, typer.Option("--sheet", metavar="SHEET", help="The sheet of a workbook.")] = None


def _key(text: str) -> str | int:
    """A short whole number is a position. A longer one, such as 2024, is a name."""
    return int(text) if re.fullmatch("[0-9]{1,3}", text) else text


def _columns(given: Sequence[str], option: str) -> dict[str | int, float | None]:
    """Each column, with its factor if it is written COLUMN=FACTOR."""
    columns: dict[str | int, float | None] = {}
    for text in given:
        column: str | int = _key(text)
        factor = None
        if "=" in text:
            with suppress(ValueError):
                factor = float(text.rpartition("=")[2])
                column = _key(text.rpartition("=")[0])
        if column in columns:
            raise ModelError(f"{option} names the column {column!r} twice; name it once")
        columns[column] = factor
    return columns


def _argument(columns: dict[str | int, float | None], several_are_added: bool) -> object:
    """The columns as `read_log` takes them."""
    if any(factor is not None for factor in columns.values()) or (several_are_added and len(columns) > 1):
        return {column: 1 if factor is None else factor for column, factor in columns.items()}
    return list(columns) if len(columns) > 1 else next(iter(columns), None)


def _paths(pattern: str) -> list[str]:
    """The shell of Windows leaves wildcards to the program, and no shell expands those after NAME=."""
    return [pattern] if os.path.exists(pattern) else sorted(glob.glob(os.path.expanduser(pattern))) or [pattern]


def _files(given: Sequence[str]) -> list[str] | dict[str, list[str]]:
    named = ["=" in text and not os.path.exists(_paths(text)[0]) for text in given]
    if not any(named):
        return [path for text in given for path in _paths(text)]
    if not all(named):
        raise ModelError("only some files are given as NAME=FILE; name all of them, or none")
    files: dict[str, list[str]] = {}
    for text in given:
        name, _, pattern = text.partition("=")
        files.setdefault(name, []).extend(_paths(pattern))
    return files


def _with_flags(message: object) -> str:
    """A message in which the arguments of Python, such as zone = "UTC", are spelt as flags."""
    argument = r'\b(date_order|decimal|zone) = "([^"]*)"'
    text = re.sub(argument, lambda found: f"--{found[1].replace('_', '-')} {found[2]}", str(message))
    for words in ("add sheet", "give zone", "with size", "with batches"):
        text = text.replace(words, words.replace(" ", " --"))
    return text.replace("as jobs", "as --job-size").replace("simulate(log=log) or ", "")


@contextmanager
def speaking_of_flags() -> Iterator[None]:
    """Let the errors and warnings raised within name flags in their remedies."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except ModelError as error:
        raise type(error)(_with_flags(error)) from None
    finally:
        for warning in caught:
            warnings.warn(_with_flags(warning.message), warning.category, stacklevel=3)


def open_log(columns: Columns, spelling: Spelling, time_unit: str | None, model_unit: str | None = None) -> "Log":
    """The log that the arguments describe.

    Without --time-unit, the times are put in the unit of the model through which the log is replayed.
    """
    from lst_polling.files.columns.durations import unit_in_seconds
    from lst_polling.files.log_reader import read_log

    if time_unit is None and model_unit and unit_in_seconds(model_unit):
        time_unit = model_unit
    arguments = vars(spelling) | {
        "time": _argument(_columns(columns.time, "--time"), several_are_added=False),
        "size": _argument(_columns(columns.size or (), "--size"), several_are_added=True),
        "queue": columns.queue and _key(columns.queue),
        "sheet": spelling.sheet and _key(spelling.sheet),
    }
    with speaking_of_flags(), progress.shown("reading the log"):
        return read_log(_files(columns.files), time_unit=time_unit, **arguments)  # type: ignore[arg-type]
