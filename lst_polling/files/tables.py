"""Tables of results as CSV and JSON, written row by row. Text stays text, and numbers keep all their digits."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import TextIO

Rows = Iterable[Sequence[object]]

# A spreadsheet runs a cell that starts with one of these. The last four are the full-width forms of the first four.
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")  # all but tabs and line ends


def _native(cell: object) -> object:
    """A NumPy scalar as Python's own type. NumPy is not imported, so that the command line starts quickly."""
    return cell.item() if type(cell).__module__ == "numpy" and not cell.ndim else cell  # type: ignore[attr-defined]


def is_number(cell: object) -> bool:
    """Whether a cell is a real number. True and false are not."""
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def _csv_text(text: str) -> str:
    # Quotes alone do not stop a spreadsheet from running a formula; a leading apostrophe does.
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = "'" + text
    text = _CONTROL_CHARACTER.sub(lambda found: ascii(found[0])[1:-1], text)  # CSV may go to a terminal too
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\n\r') else text


def _csv_cell(cell: object) -> str:
    cell = _native(cell)
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).lower()
    if is_number(cell):
        return str(cell)
    if isinstance(cell, list | tuple | dict):
        return _csv_text(json.dumps(cell, ensure_ascii=False, default=str))
    return _csv_text(str(cell))


def write_csv(stream: TextIO, columns: Sequence[str], rows: Rows) -> None:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe. None is an empty cell."""
    stream.write(",".join(map(_csv_cell, columns)) + "\n")
    for row in rows:
        stream.write(",".join(map(_csv_cell, row)) + "\n")


def json_text(cell: object) -> str:
    """Nested data as JSON on one line."""
    cell = _native(cell)
    if isinstance(cell, list | tuple):
        return "[" + ", ".join(map(json_text, cell)) + "]"
    if isinstance(cell, dict):
        return "{" + ", ".join(f"{json.dumps(str(name))}: {json_text(entry)}" for name, entry in cell.items()) + "}"
    if not is_number(cell):
        return json.dumps(cell, default=str)
    if cell != cell:  # NaN
        return "null"
    if cell in (math.inf, -math.inf):
        return '"inf"' if cell == math.inf else '"-inf"'
    return str(cell)


def write_json(stream: TextIO, columns: Sequence[str], rows: Rows) -> None:
    """A list with one object a row. JSON has no NaN or infinity: they become null, "inf" and "-inf"."""
    stream.write("[")
    for number, row in enumerate(rows):
        stream.write(",\n  " if number else "\n  ")
        stream.write(json_text(dict(zip(columns, row, strict=True))))
    stream.write("\n]\n")
