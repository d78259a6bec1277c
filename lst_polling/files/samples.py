"""One column of numbers from a CSV file. Every row below the header is a sample, is empty, or is an error."""

import re
from array import array
from collections import deque
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.files.decoding import naming, read_text
from lst_polling.files.numerals import is_numeral, parse_column
from lst_polling.files.sheet import Layout, find_layout, records
from lst_polling.model.schema import quoted

_TOTAL = re.compile(r"(grand |sub)?(totals?|totale|summe?|somme|suma|gesamt|mean|average|median|count)\W*", re.I)


def _check_quotes(lines: Sequence[str], first: int, last: int, layout: Layout) -> None:
    """A cell may span lines, but a stray quote must not swallow rows of data."""
    if lines[first - 1].count(layout.separator) + 1 < layout.width:
        return
    for line in lines[first:last]:
        cells = line.split(layout.separator)
        if len(cells) >= layout.width > layout.column and is_numeral(cells[layout.column].strip(' "')):
            raise ModelError(f"line {first} opens a quote that runs over the rows below it; close or remove it")


def _check_footer(last_rows: Sequence[tuple[int, list[str]]], layout: Layout) -> None:
    """A row of totals would pass for one huge sample."""
    for line, cells in last_rows:
        for j, cell in enumerate(cells):
            others = (row.cell(j) for row in layout.body if row.line < line)
            if _TOTAL.fullmatch(cell.strip()) and line > layout.body[0].line and not any(map(_TOTAL.fullmatch, others)):
                raise ModelError(f"line {line} is a summary ({quoted(cell.strip())}), not a sample; remove it")


def _cells(lines: Sequence[str], layout: Layout) -> tuple[list[str], Sequence[int]]:
    """The column's cells, and the line of each."""
    found, numbers, last_rows = [], array("q"), deque[tuple[int, list[str]]](maxlen=3)
    width, column, previous = layout.width, layout.column, layout.skipped
    for record in records(islice(lines, layout.skipped, None), layout.separator, layout.skipped):
        line, cells = record
        if line > previous + 1:
            _check_quotes(lines, previous + 1, line, layout)
        previous, cell = line, cells[column].strip() if column < len(cells) else ""
        if not cell and not "".join(cells).strip():
            continue
        if len(cells) != width and not layout.fits(cells, width):
            raise ModelError(
                f"line {line} has {len(cells)} cells, where {width} {'is' if width == 1 else 'are'} expected; "
                "put quotes around a cell that holds the separator"
            )
        found.append(cell)
        numbers.append(line)
        last_rows.append(record)
    if not found:
        raise ModelError("it has no samples below its header; add some")
    _check_footer(last_rows, layout)
    return found, numbers


def read_samples(path: Path, column: str | int | None = None, decimal: str | None = None) -> NDArray[np.float64]:
    """The column with this name or position (from 1), or else the only one that has numbers."""
    with naming(path):
        text = read_text(path, limits.SAMPLE_BYTES, expected=column if isinstance(column, str) else "")
        limits.check("the number of lines", text.count("\n"), limits.SAMPLE_LINES, "use a random part of them")
        if not text or text.isspace():
            raise ModelError("it is empty; give one sample a row")
        lines = text.split("\n")
        del text
        limits.check("the length of a line", max(map(len, lines)), limits.SAMPLE_LINE_LENGTH, "give one sample a row")
        layout = find_layout(lines, column, decimal)
        return parse_column(*_cells(lines, layout), decimal, layout.usual_mark())
