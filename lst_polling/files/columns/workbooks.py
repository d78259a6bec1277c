"""Rows from an xlsx workbook, read by openpyxl."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice, takewhile
from typing import IO, TYPE_CHECKING

from lst_polling import limits
from lst_polling.errors import MissingExtraError, ModelError
from lst_polling.files.columns import numerals
from lst_polling.files.columns.layout import find_layout
from lst_polling.files.columns.rows import BLOCK_ROWS, GRID, HEAD_ROWS, Block, Layout, Request, Row, folded
from lst_polling.files.unpacking import check_size
from lst_polling.model.schema import quoted, suggest

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet


def is_workbook(file: IO[bytes]) -> bool:
    """Whether a zip archive is an xlsx workbook."""
    names = zipfile.ZipFile(file).namelist()
    file.seek(0)
    return "[Content_Types].xml" in names and any(name.startswith("xl/") for name in names)


@contextmanager
def _library_errors() -> Iterator[None]:
    """openpyxl raises whatever its parsers raise, and warns of styles and extensions, which do not concern us."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (ModelError, MemoryError):
        raise
    except Exception as error:
        raise ModelError(f"it is not a valid xlsx workbook ({error!s:.100}); save it again, or as CSV") from None


def _text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return numerals.written(value, decimal)
    if isinstance(value, datetime.timedelta):
        return f"{numerals.written(value.total_seconds(), decimal)} s"
    return "" if value is None else str(value).strip()


class Workbook:
    """The sheet of a workbook that has the wanted columns, and its `layout`."""

    def __init__(self, file: IO[bytes], request: Request) -> None:
        try:
            import openpyxl
        except ImportError:
            raise MissingExtraError(
                'reading an xlsx workbook needs openpyxl; install the extra "excel", or run: pip install openpyxl'
            ) from None
        # A zip archive states the size of each member, and `zipfile` reads no further.
        check_size(sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()), request.max_bytes, unpacked=True)
        self._request = request
        with _library_errors():
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            self._sheet, self.layout = self._choose(sheets)

    def _rows(self, sheet: "ReadOnlyWorksheet", first_line: int = 1) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs state too few rows, and openpyxl would stop there
        for line, values in enumerate(sheet.iter_rows(min_row=first_line, values_only=True), first_line):
            limits.check("the number of rows so far", line, self._request.max_lines, "use a part of them")
            cells = [_text(value, self._request.decimal or ".") for value in values]
            if any(cells):
                yield Row(line, cells)

    def _layout(self, sheet: "ReadOnlyWorksheet") -> Layout:
        rows = list(takewhile(lambda row: row.line <= HEAD_ROWS, self._rows(sheet)))
        width = max((len(row.cells) for row in rows), default=0)
        padded = [Row(row.line, [row.cell(j) for j in range(width)]) for row in rows]
        return find_layout({GRID: padded}, self._request)

    def _named(self, sheets: list["ReadOnlyWorksheet"], key: str | int) -> "ReadOnlyWorksheet":
        for position, sheet in enumerate(sheets, 1):
            if key == position or (isinstance(key, str) and folded(key) == folded(sheet.title)):
                return sheet
        raise ModelError(f"it has no sheet {quoted(key)}; {suggest(key, [sheet.title for sheet in sheets])}")

    def _choose(self, sheets: list["ReadOnlyWorksheet"]) -> tuple["ReadOnlyWorksheet", Layout]:
        """The sheet that was asked for, or else the only one that has the column."""
        if self._request.sheet is not None:
            sheets = [self._named(sheets, self._request.sheet)]
        found = []
        for sheet in sheets:
            with suppress(ModelError):
                found.append((sheet, self._layout(sheet)))
        if len(found) > 1:
            titles = [sheet.title for sheet, _ in found]
            raise ModelError(f"{len(found)} of its sheets might be meant, so add sheet; {suggest('', titles)}")
        if found:
            return found[0]
        fullest = max(sheets, key=lambda sheet: len(list(islice(self._rows(sheet), HEAD_ROWS))))
        return fullest, self._layout(fullest)  # raises the error that is most to the point

    def blocks(self, indices: Sequence[int]) -> Iterator[Block]:
        """All rows of data. A formula gives the value that was saved with it."""
        remaining = self._rows(self._sheet, self.layout.lines_above + 1)
        while True:
            with _library_errors():
                rows = list(islice(remaining, BLOCK_ROWS))
            if not rows:
                return
            padded = [row.cells + [""] * (max(indices) + 1 - len(row.cells)) for row in rows]
            yield Block.of([row.line for row in rows], padded, indices)
