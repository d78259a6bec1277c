"""Tables of results as CSV and JSON, written row by row. Text stays text, and numbers keep all their digits."""

import json
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TextIO

Rows = Iterable[Sequence[Any]]

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")  # the last four are their wide forms


def _native(cell: Any) -> Any:
    return cell.item() if type(cell).__module__ == "numpy" and not cell.ndim else cell


def is_number(cell: object) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def _digits(number: Any) -> str:
    return str(int(number)) if isinstance(number, Integral) else str(number)


def _csv_cell(cell: Any) -> str:
    if is_number(cell := _native(cell)):
        return _digits(cell)
    if cell is None or isinstance(cell, bool):
        return "" if cell is None else str(cell).lower()
    text = json.dumps(cell, ensure_ascii=False, default=str) if isinstance(cell, list | tuple | dict) else str(cell)
    # Quotes alone do not stop a spreadsheet from running a formula; a leading apostrophe does.
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = "'" + text
    if not text.isprintable():  # CSV may go to a terminal too
        text = "".join(c if (c >= " " and not "\x7f" <= c <= "\x9f") or c in "\t\n\r" else ascii(c)[1:-1] for c in text)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\n\r') else text


def write_csv(stream: TextIO, columns: Sequence[str], rows: Rows) -> None:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe. None is an empty cell."""
    stream.write(",".join(map(_csv_cell, columns)) + "\n")
    for row in rows:
        stream.write(",".join(map(_csv_cell, row)) + "\n")


def json_text(cell: Any) -> str:
    """Nested data as JSON on one line."""
    if isinstance(cell := _native(cell), list | tuple):
        return "[" + ", ".join(map(json_text, cell)) + "]"
    if isinstance(cell, dict):
        return "{" + ", ".join(f"{json.dumps(str(name))}: {json_text(entry)}" for name, entry in cell.items()) + "}"
    if not is_number(cell):
        return json.dumps(cell, default=str)
    if cell != cell:
        return "null"
    return f'"{float(cell)}"' if abs(cell) == math.inf else _digits(cell)


def write_json(stream: TextIO, columns: Sequence[str], rows: Rows) -> None:
    """A list with one object a row. JSON has no NaN or infinity: they become null, "inf" and "-inf"."""
    stream.write("[")
    for number, row in enumerate(rows):
        stream.write(",\n  " if number else "\n  ")
        stream.write(json_text(dict(zip(columns, row, strict=True))))
    stream.write("\n]\n")
