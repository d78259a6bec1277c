"""How a sample file is laid out: what separates its cells, where its data start, and which column is meant.

Each separator is tried on the first lines, and the one under which most rows have a number in the column wins.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

from lst_polling.errors import ModelError
from lst_polling.files.decoding import folded
from lst_polling.files.numerals import has_decimal_comma, is_numeral
from lst_polling.model.schema import quoted, suggest

NONE, SPACES = "\0", " "
_SEPARATORS = ("\t", ";", "|", ",", NONE, SPACES)  # in a tie the earlier wins
_HEAD_LINES, _HEAD_CHARACTERS = 1_000, 300_000
_LIKE_DATA = re.compile(r"[-+\u2212<>~$€£]?\s*[.,]?\d.*|[-+]?inf(inity)?|nan?|n/a|null|none|#[a-z/0]+[!?a]|[-?]+", re.I)


class Row(NamedTuple):
    line: int
    """Its last, counted from 1."""
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def is_numbering(self) -> bool:
        """The header that pandas gives to columns without names."""
        return len(self.cells) > 1 and self.cells == ["", *map(str, range(len(self.cells) - 1))]

    def is_remark(self) -> bool:
        return self.cells[0].startswith("#") and not _LIKE_DATA.fullmatch(self.cells[0])


class Layout(NamedTuple):
    separator: str
    header: Row | None
    body: list[Row]
    """The first rows of data."""
    column: int

    @property
    def skipped(self) -> int:
        """The lines above the data."""
        return self.header.line if self.header else 0

    @property
    def width(self) -> int:
        return len((self.header if self.has_names() and self.header else self.body[0]).cells)

    def has_names(self) -> bool:
        """Whether what stands above the data names the column, and is not merely a title."""
        return bool(self.header and (not self.body or (self.header.cell(self.column) and not self.header.is_remark())))

    def fits(self, cells: Sequence[str], width: int) -> bool:
        if len(cells) == width or self.separator == SPACES:
            return len(cells) == width
        return not "".join(cells[width:]).strip()

    def score(self) -> int:
        """Rows count more if they have just the right width. A single column is best read without a separator."""
        width = self.width
        good = [row for row in self.body if self.fits(row.cells, width) and is_numeral(row.cell(self.column))]
        return 2 * (len(good) + sum(len(row.cells) == width for row in good)) - (width == 1 and self.separator != NONE)

    def usual_mark(self) -> str:
        """The decimal mark to expect."""
        commas = self.separator != "," and any(has_decimal_comma(cell) for row in self.body for cell in row.cells)
        return "," if self.separator == ";" or commas else "."


def records(lines: Iterable[str], separator: str, skipped: int = 0) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row, after the number of its last line."""
    if separator == SPACES:
        yield from enumerate(map(str.split, lines), skipped + 1)
        return
    reader, last = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True), skipped
    try:
        for cells in reader:
            yield (last := reader.line_num + skipped), cells
    except csv.Error:
        raise ModelError(f"line {last + 1} has a very long cell, or a quote that is never closed; correct it") from None


def _rows(head: Sequence[str], separator: str) -> list[Row]:
    rows = []
    with suppress(ModelError):  # under the right separator it is raised again, when all rows are read
        for line, cells in records(head, separator):
            if "".join(cells).strip() and not re.fullmatch("sep=.", head[line - 1].strip(' "'), re.I):
                rows.append(Row(line, [cell.strip() for cell in cells]))
    return rows


def _may_name_by_number(rows: list[Row], k: int, name: str) -> bool:
    """A column may be called 2024, but a position in quotes must not turn a row of data into the header."""
    if any(is_numeral(cell) for row in rows[:k] for cell in row.cells):
        return False
    return rows[k].is_numbering() or name not in map(str, range(1, len(rows[k].cells) + 1))


def _by_name(rows: list[Row], separator: str, name: str) -> Layout | None:
    found, wanted = None, folded(name)
    for k, row in enumerate(rows):
        if found and is_numeral(row.cell(found.column)):
            break
        if is_numeral(wanted) and not _may_name_by_number(rows, k, wanted):
            continue
        # NumPy writes its header as a comment.
        cells = [row.cells[0].lstrip("# "), *row.cells[1:]] if row.cells[0] != name.strip() else row.cells
        cells = cells[1:] if separator == SPACES and not cells[0] else cells
        places = [j for j, cell in enumerate(cells) if cell == name.strip()]
        if places := places or [j for j, cell in enumerate(cells) if folded(cell) == wanted]:
            if len(places) > 1:
                raise ModelError(
                    f"line {row.line} has {len(places)} columns named {quoted(name)}; "
                    f"rename one, or give its position, such as column = {places[0] + 1}"
                )
            found = Layout(separator, Row(row.line, cells), rows[k + 1 :], places[0])
    return found


def _is_spoilt(cell: str, below_text: bool) -> bool:
    """Whether it is more like "n/a", "12 ms" or "about 0.5" than like a header such as "Run 1"."""
    *words, last = cell.split()
    return bool(
        _LIKE_DATA.fullmatch(cell) or (len(words) == 1 and is_numeral(last) and (below_text or not last.isdigit()))
    )


def _by_position(rows: list[Row], separator: str, column: int) -> Layout | None:
    def is_data(row: Row) -> bool:
        return is_numeral(row.cell(column)) and not row.is_remark() and not row.is_numbering()

    if (start := next((k for k, row in enumerate(rows) if is_data(row)), None)) is None:
        return None
    if start and not (above := rows[start - 1]).is_remark() and not is_numeral(cell := above.cell(column)):
        # A spoilt first value must not pass for a header.
        start -= _is_spoilt(cell, start > 1) if cell else any(map(is_numeral, above.cells))
    return Layout(separator, rows[start - 1] if start else None, rows[start:], column)


def _last_run(rows: list[Row]) -> list[Row]:
    """The last run of rows that have numbers, since a title may have some too."""
    runs = groupby(rows, key=lambda row: not row.is_remark() and any(map(is_numeral, row.cells)))
    return [[], *(list(run) for numeric, run in runs if numeric)][-1]


def _unnamed(rows: list[Row], separator: str, column: int | None) -> Layout | None:
    if column is not None:
        return _by_position(rows, separator, column - 1)
    numeric = sorted({j for row in _last_run(rows) for j, cell in enumerate(row.cells) if is_numeral(cell)})
    if separator == SPACES or not numeric:  # between spaces, "12 ms" would be a number beside some text
        return None
    layout = _by_position(rows, separator, numeric[-1])
    indexed = numeric == [0, 1] and layout and layout.header and not layout.header.cells[0]  # by pandas or R
    return layout if len(numeric) == 1 or indexed else None


def _check_unambiguous(tables: dict[str, list[Row]], layout: Layout, decimal: str | None) -> None:
    """Rows like 1,5 hold one number or two, and only a header or `decimal` can tell."""
    for separator in (",", SPACES):
        split = [row for row in tables[separator] if row.line > layout.skipped]
        whole = [row for row in tables[NONE] if row.line > layout.skipped]
        if not all(len(row.cells) > 1 for row in split) or not all(is_numeral(row.cells[0]) for row in whole):
            continue
        above = [row for row in tables[separator] if row.line == layout.skipped]
        named = layout.has_names() and any(len(row.cells) > 1 for row in above) == (layout.separator == separator)
        if split and layout.column == 0 and not decimal and not named:
            if layout.has_names() and layout.separator == NONE:
                raise _not_found(tables, None)
            raise ModelError(
                f"line {whole[0].line}: {quoted(whole[0].cells[0])} may be one number or several columns; "
                'add a header and name the column, or give decimal = "," for one number'
            )


def _below_titles_only(layout: Layout, tables: dict[str, list[Row]]) -> Layout:
    for row in tables[layout.separator]:
        if row.line < layout.skipped and len(row.cells) == layout.width and all(map(is_numeral, row.cells)):
            raise ModelError(
                f"line {row.line} has numbers above the header in line {layout.skipped}; move or remove it"
            )
    return layout


def _not_found(tables: dict[str, list[Row]], column: str | int | None) -> ModelError:
    def numerals(separator: str) -> tuple[int, int]:
        counts = [sum(map(is_numeral, row.cells)) for row in tables[separator][-20:]]
        return sum(map(bool, counts)), sum(counts)

    rows = tables[max(tables, key=numerals)]
    start = next((k for k, row in enumerate(rows) if any(map(is_numeral, row.cells)) and not row.is_remark()), None)
    if start is None:
        return ModelError("it has no numbers near its top; give one sample a row, without units")
    names = [cell for cell in rows[start - 1].cells if cell] if start else []
    if isinstance(column, int):
        return ModelError(f"line {rows[start].line} has no number in column {column}; count the columns from 1")
    if not names:
        return ModelError(
            f"line {rows[start].line} starts the data without a header; "
            "give column as a position from 1 (not in quotes), or one number a row without units"
        )
    if column is None:
        return ModelError(f"line {rows[start - 1].line}: the column is not clear, so add column; {suggest('', names)}")
    return ModelError(f"line {rows[start - 1].line} has no column {quoted(column)}; {suggest(column, names)}")


def find_layout(lines: Sequence[str], column: str | int | None, decimal: str | None) -> Layout:
    """`column` is a name, a position from 1, or None for the only column of numbers."""
    head, size = [], 0
    for line in lines[:_HEAD_LINES]:
        head.append(line)
        if (size := size + len(line)) > _HEAD_CHARACTERS and len(head) > 10:
            break
    tables = {separator: _rows(head, separator) for separator in _SEPARATORS}
    if isinstance(column, str):
        named = [layout for separator, rows in tables.items() if (layout := _by_name(rows, separator, column))]
        if named := [layout for layout in named if layout.separator != SPACES or layout.score() > 0]:
            return _below_titles_only(max(named, key=Layout.score), tables)
    position = column if isinstance(column, int) else None
    # A separator that splits no row is the same as none.
    splitting = [s for s, rows in tables.items() if s == NONE or any(len(row.cells) > 1 for row in rows[-20:])]
    # If every row has a semicolon, say, its commas are decimal ones.
    sure = [
        s for s in "\t;|" if s in splitting and all(len(row.cells) > 1 for row in _last_run(tables[s]) or tables[s])
    ]
    layouts = [layout for s in sure or splitting if (layout := _unnamed(tables[s], s, position))]
    if decimal == "," and any(layout.separator == NONE for layout in layouts):
        layouts = [layout for layout in layouts if layout.separator not in (",", SPACES)]
    best = max(layouts, key=Layout.score, default=None)
    if best is None or (isinstance(column, str) and best.header):
        raise _not_found(tables, column)
    _check_unambiguous(tables, best, decimal)
    return best
