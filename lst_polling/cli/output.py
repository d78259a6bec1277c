"""Rows of results on standard output, as a table, CSV or JSON."""

import sys
from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from lst_polling.files.tables import Rows, is_number, write_csv, write_json
from lst_polling.layout import aligned


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the results.")]


def _cell(column: str, cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.1e}" if column == "error" and cell else f"{cell:.12g}"
    return "" if cell is None else str(cell)


def print_rows(columns: Sequence[str], rows: Rows, form: Format = Format.TABLE) -> None:
    """CSV and JSON are written as the rows come, with all digits; a table rounds, and holds all rows at once."""
    if form != Format.TABLE:
        (write_csv if form == Format.CSV else write_json)(sys.stdout, columns, rows)
        return
    rows = list(rows)
    right = [any(is_number(row[k]) for row in rows) for k in range(len(columns))]
    print(aligned([columns, *(list(map(_cell, columns, row)) for row in rows)], right))
