"""What the readers of all formats give: rows of text, and the place of the header and the data among them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted, suggest

# The separators that are not a character between two cells: a file of one column, one with runs of spaces between its
# columns, and a workbook or Parquet file, whose cells come apart already.
ONE_COLUMN = "\0"
SPACES = " "
GRID = ""

# Chosen: the rows in which the header is looked for.
HEAD_ROWS = 1_000
# The rows that are read at a time. Measured: 20,000 took twice as long as 1,500 or 4,000.
BLOCK_ROWS = 2_000

ColumnKey = str | int
"""A column's name, or its position from 1."""

# A cell that stands where a value should: it starts like a number, or says that the value is missing.
LIKE_DATA = re.compile(r"[-+\u2212<>~$€£]?\s*[.,]?\d.*|[-+]?inf(inity)?|nan?|n/a|null|none|#[a-z/0]+[!?a]|[-?]+", re.I)


class Request(NamedTuple):
    """What is wanted of a file."""

    columns: Sequence[ColumnKey]
    """The first shows where the data start. With no column, the only one that has amounts is wanted."""
    is_value: Callable[[str], bool]
    """Whether a cell can be a value of the first column."""
    decimal: str | None
    sheet: ColumnKey | None
    max_bytes: int
    max_lines: int


def folded(name: str) -> str:
    """A column's name, whatever its letter case, spacing and composition of accents."""
    return re.sub(r"[\s_\-\u200b]", "", unicodedata.normalize("NFKC", name).casefold())


class Row(NamedTuple):
    """The cells of one row, without the spaces around them."""

    line: int
    """The last line that the row takes, counted from 1."""
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def is_numbering(self) -> bool:
        """Whether it is the header that pandas gives to columns without names."""
        return len(self.cells) > 1 and self.cells == ["", *map(str, range(len(self.cells) - 1))]

    def is_remark(self) -> bool:
        return self.cells[0].startswith("#") and not LIKE_DATA.fullmatch(self.cells[0])

    def find(self, name: str) -> int | None:
        """The index of the cell with this name. An exact match is preferred to one in another letter case."""
        places = [j for j, cell in enumerate(self.cells) if cell == name.strip()]
        places = places or [j for j, cell in enumerate(self.cells) if folded(cell) == folded(name)]
        if len(places) > 1:
            raise ModelError(
                f"line {self.line} has {len(places)} columns named {quoted(name)}; "
                f"rename one, or give its position, such as column = {places[0] + 1}"
            )
        return places[0] if places else None

    def lacks(self, name: str) -> ModelError:
        """The error for a name that is not in this header."""
        place = f"line {self.line}" if self.line else "it"
        return ModelError(f"{place} has no column {quoted(name)}; {suggest(name, filter(None, self.cells))}")


def no_header(line: int) -> ModelError:
    """The error for a column that is asked for by name, or not at all, in a file without names."""
    return ModelError(
        f"line {line} starts the data without a header; "
        "add one, or give the column as a position from 1 (not in quotes)"
    )


class Layout(NamedTuple):
    """Where the data of a file are."""

    separator: str
    header: Row | None
    """The row directly above the data, which may also be a title."""
    body: list[Row]
    """The first rows of data."""
    column: int
    """The index of the first column that is wanted."""
    rivals: tuple[int, ...] = ()
    """If no column was named: the others that might be meant."""

    @property
    def lines_above(self) -> int:
        return self.header.line if self.header else 0

    @property
    def names(self) -> Row | None:
        """The header, if it names the columns and is not merely a title."""
        if self.header and (not self.body or (self.header.cell(self.column) and not self.header.is_remark())):
            return self.header
        return None

    @property
    def width(self) -> int:
        """The number of cells that a row should have."""
        return len((self.names or self.body[0]).cells)

    def name(self, index: int) -> str:
        return self.header.cell(index) if self.header else ""

    def fits(self, cells: Sequence[str]) -> bool:
        """Whether a row has the right width. Empty cells at its end may be missing or added."""
        if self.separator == SPACES:
            return len(cells) == self.width
        return self.separator == GRID or not "".join(cells[self.width :]).strip()

    def index_of(self, column: ColumnKey) -> int:
        """The index of a further column."""
        if isinstance(column, int):
            if column > self.width:
                raise ModelError(f"it has no column {column}, but only {self.width}; count the columns from 1")
            return column - 1
        if not self.header:
            raise no_header(self.body[0].line)
        index = self.header.find(column)
        if index is None:
            raise self.header.lacks(column)
        return index


class Block(NamedTuple):
    """Consecutive rows of data. Empty rows are left out."""

    lines: NDArray[np.int64]
    columns: list[list[str]]
    """The cells of each column that is wanted."""
    last_rows: list[list[str]]
    """All cells of the last rows, as far as the format gives them at no cost."""

    @classmethod
    def of(cls, lines: Sequence[int] | NDArray[np.int64], rows: list[list[str]], indices: Sequence[int]) -> "Block":
        """From rows that all have these columns."""
        return cls(np.asarray(lines, np.int64), [[row[j].strip() for row in rows] for j in indices], rows[-HEAD_ROWS:])
