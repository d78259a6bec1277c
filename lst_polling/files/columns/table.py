"""The wanted columns of a file in any format. Each row below the header is in them, is empty, or is an error."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from io import BufferedReader, BytesIO
from numbers import Integral
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.files.columns.amounts import Locale
from lst_polling.files.columns.cells import Cells, Codes
from lst_polling.files.columns.delimited import DelimitedText
from lst_polling.files.columns.numerals import shows_mark
from lst_polling.files.columns.parquet import ParquetFile
from lst_polling.files.columns.rows import HEAD_ROWS, Block, ColumnKey, Layout, Request, Row
from lst_polling.files.columns.workbooks import Workbook, is_workbook
from lst_polling.files.unpacking import chunks, is_zip, opened, unpacked
from lst_polling.interface.text import printable
from lst_polling.model.schema import quoted


class Source(Protocol):
    """A file in one of the formats."""

    layout: Layout

    def blocks(self, indices: Sequence[int]) -> Iterator[Block]:
        """All rows of data, with the cells of these columns."""


def as_key(value: object, what: str) -> ColumnKey:
    """A user's name or position of a column or sheet. The complaint continues a sentence, as those of models do."""
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    if not isinstance(value, str):
        raise ValueError(f"has the {what} {value!r:.60}; it must be a name in quotes, or a position from 1")
    return value


def as_decimal(value: object) -> str | None:
    """A user's decimal mark."""
    if not isinstance(value, str | None) or value not in (None, ".", ","):
        raise ValueError(f'has the decimal {quoted(value)}; it must be "." or ","')
    return value


def _source(file: BufferedReader, request: Request) -> Source:
    """The reader for the format that the first bytes show, whatever the file is called."""
    is_parquet = file.peek().startswith(b"PAR1")
    if (is_parquet or is_zip(file)) and not file.seekable():  # these formats are read from their end
        file = BufferedReader(BytesIO(b"".join(chunks(file, request.max_bytes))))  # type: ignore[type-var]
    if is_zip(file) and is_workbook(file):
        return Workbook(file, request)
    if request.sheet is not None:
        raise ModelError("it is not an xlsx workbook, and has no sheets; remove sheet")
    return ParquetFile(file, request) if is_parquet else DelimitedText(unpacked(file), request)


def _locale(layout: Layout, decimal: str | None) -> Locale:
    cells = {cell for row in layout.body for cell in row.cells if re.search(r"\d[.,]\d", cell)}
    commas = layout.separator != "," and any(shows_mark(cell, ",") for cell in cells)
    usual = "," if layout.separator == ";" or commas else "."
    shown = any(shows_mark(cell, usual) for cell in cells)
    return Locale(decimal, usual, shown, implied=layout.separator in (",", ";"))


def _joined(columns: list[list[str]]) -> list[str]:
    """A row that lacks one of the cells lacks the whole. A workbook gives a date as its midnight."""
    rows = zip(*columns, strict=True)
    return [" ".join([first.removesuffix(" 00:00:00"), *others]) if all(others) else "" for first, *others in rows]


class Table:
    """The columns of `request` in a file, and perhaps one of labels.

    The first `joined` columns become one, with spaces between their cells, as for a date beside a clock time.

    Attributes
    ----------
    layout : Layout
    locale : Locale
    indices : list of int
        The index of each wanted column among all columns.
    columns : list of Cells
    labels : list of str
        The distinct cells of the column of labels.
    label_codes : array of int
        The label of each row, as an index into `labels`.
    lines : array of int
        The line of each row.
    guessed_code_page : str
        Empty unless the file is text whose code page had to be guessed.
    """

    def __init__(self, path: Path, request: Request, label_column: ColumnKey | None = None, joined: int = 1) -> None:
        wanted = [*request.columns, *([] if label_column is None else [label_column])]
        with opened(path, request.max_bytes) as file:
            source = _source(file, request._replace(columns=wanted))
            self.layout = source.layout
            indices = [self.layout.column, *map(self.layout.index_of, wanted[1:])]
            self.indices = [indices[0], *indices[joined : len(request.columns)]]
            self.columns = [Cells(printable(os.fspath(path)), self.layout.name(index)) for index in self.indices]
            self._read(source.blocks(indices) if self.layout.body else [], joined)
        self.locale = _locale(self.layout, request.decimal)
        self.guessed_code_page = source.code_page.guessed if isinstance(source, DelimitedText) else ""

    def _read(self, blocks: Iterable[Block], joined: int) -> None:
        labels = Codes()
        label_codes = [np.zeros(0, np.int32)]
        lines = []
        last_rows: list[list[str]] = []
        for block in blocks:
            if len(block.lines):
                lines.append(block.lines)
                last_rows = (last_rows + block.last_rows)[-HEAD_ROWS:]
                columns = block.columns
                if joined > 1:
                    columns = [_joined(columns[:joined]), *columns[joined:]]
                for cells, texts in zip(self.columns, columns, strict=False):
                    cells.extend(texts)
                if len(columns) > len(self.columns):
                    label_codes.append(labels.of(columns[-1]))
        if not lines:
            raise ModelError("it has no samples or arrivals below its header; add some")
        self.lines: NDArray[np.int64] = np.concatenate(lines)
        for cells in self.columns:
            cells.lines = self.lines
        self.labels = [str(label) for label in labels]
        self.label_codes = np.concatenate(label_codes)
        self._whole_rows = {row.line: row for row in self.layout.body}
        for line, row in zip(self.lines[::-1], last_rows[::-1], strict=False):
            self._whole_rows[int(line)] = Row(int(line), [cell.strip() for cell in row])

    def first_line(self, label: str) -> int:
        """The line of the first row that has this label."""
        return int(self.lines[np.argmax(self.label_codes == self.labels.index(label))])

    def whole_row(self, row: int) -> Row | None:
        """All cells of a row near the top or the bottom; None for a row in between."""
        return self._whole_rows.get(int(self.lines[row]))
