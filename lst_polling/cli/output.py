"""Rows of results on standard output, as a table, CSV or JSON."""

import io
import math
import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any, NamedTuple

import typer

from lst_polling.files.tables import Rows, is_number, write_csv, write_json
from lst_polling.model.text import aligned, printable, with_unit


class Format(StrEnum):
    """The values of --format."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the results.")]


Units = Mapping[str, str | None]
"""The units of some columns. Only a table shows them, so that programs find the same columns in every model."""

_MOST_DIGITS = 12  # chosen: the default tolerance leaves no more


class Printout(NamedTuple):
    """Rows of results. Only a table shows the title and the footnote."""

    title: str
    columns: Sequence[str]
    rows: Rows
    units: Units | None = None
    footnote: str = ""


def rounded(value: float | Decimal, error: float | None, most: int = _MOST_DIGITS) -> str:
    """A value down to the first digit of its error, with `most` digits at most if it is a double."""
    digits = len(value.as_tuple().digits) if isinstance(value, Decimal) else most
    if error and value and error < math.inf and -math.inf < value < math.inf:
        digits = min(digits, max(2, Decimal(value).adjusted() - Decimal(error).adjusted() + 1))
    return f"{value:.{digits}g}"


def _cell(column: str, row: dict[str, Any]) -> str:
    cell = row[column]
    if column == "converged" and cell is not None:
        return "yes" if cell else "NO"
    if not isinstance(cell, float | Decimal):
        return "" if cell is None else str(cell)
    if column == "error":
        return f"{cell:.1e}" if cell else "0"
    return rounded(cell, row.get("error") if column == "value" else None)


def print_rows(columns: Sequence[str], rows: Rows, form: Format = Format.TABLE, units: Units | None = None) -> None:
    """CSV and JSON are written as the rows come, with all digits.

    A table holds all rows at once, rounds "value" to its "error", and shows "converged" only if some row has not.
    """
    if form == Format.CSV and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # as in a file, whatever the code page
    if form != Format.TABLE:
        (write_csv if form == Format.CSV else write_json)(sys.stdout, columns, rows)
        return
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    shown = [name for name in columns if name != "converged" or not all(row[name] for row in records)]
    right = [any(is_number(row[name]) for row in records) for name in shown]
    header = [with_unit(name, (units or {}).get(name)) for name in shown]
    print(aligned([header, *([_cell(name, row) for name in shown] for row in records)], right))


def show(printout: Printout, form: Format = Format.TABLE) -> None:
    """Print the rows, under their title if they form a table."""
    if form == Format.TABLE and printout.title:
        print(printable(printout.title) + "\n")
    print_rows(printout.columns, printout.rows, form, printout.units)
    if form == Format.TABLE and printout.footnote:
        print("\n" + printable(printout.footnote))
