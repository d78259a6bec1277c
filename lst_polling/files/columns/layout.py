"""Finding the layout of a file: what separates its cells, where its data start, and which column is meant.

The first rows are split by each separator in turn. The one under which most rows have a value in the column wins.
"""

import re
from collections.abc import Mapping
from itertools import groupby

from lst_polling.errors import ModelError
from lst_polling.files.columns import choice
from lst_polling.files.columns.numerals import is_numeral
from lst_polling.files.columns.rows import GRID, LIKE_DATA, ONE_COLUMN, SPACES, Layout, Request, Row, folded, no_header
from lst_polling.model.schema import quoted

# Chosen: the last of the first rows, which lie below any title, and so show what the data look like.
_TYPICAL_ROWS = 20


def _may_name_by_number(rows: list[Row], k: int, name: str) -> bool:
    """A column may be called 2024, but a position in quotes must not turn a row of data into the header."""
    if any(is_numeral(cell) for row in rows[:k] for cell in row.cells):
        return False
    return rows[k].is_numbering() or name not in map(str, range(1, len(rows[k].cells) + 1))


def _uncommented(row: Row, separator: str, name: str) -> Row:
    """The row without the "#" that NumPy puts before a header."""
    if row.cells[0] == name.strip() or not row.cells[0].startswith("#"):
        return row
    cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
    return Row(row.line, cells[1:] if separator == SPACES and not cells[0] else cells)


def _is_spoilt_row(rows: list[Row], k: int, index: int) -> bool:
    """Whether row k, directly above the first value, is no header, but data whose value is spoilt or missing."""
    row = rows[k]
    below_a_header = k > 0 and len(rows[k - 1].cells) == len(row.cells) and bool(rows[k - 1].cell(index))
    if not row.cell(index):
        return below_a_header or any(map(is_numeral, row.cells))
    if below_a_header and any(is_numeral(cell) and is_numeral(rows[k + 1].cell(j)) for j, cell in enumerate(row.cells)):
        return True
    # "n/a" and "about 0.5" are values, but "Run 1" in the first row is a header.
    *words, last = row.cell(index).split()
    word_and_number = len(words) == 1 and is_numeral(last)
    return bool(LIKE_DATA.fullmatch(row.cell(index))) or (word_and_number and (k > 0 or not last.isdigit()))


def _may_split_numbers(layout: Layout) -> bool:
    """Whether the commas of rows like "Ann 1,5" may be decimal ones, in a file with spaces between its columns."""
    if layout.separator != "," or layout.names or not layout.column:
        return False
    found = [re.fullmatch(r".*\s([\d.]+)", row.cell(layout.column - 1)) for row in layout.body]
    starts = [each[1] for each in found if each]
    whole = all(re.fullmatch(r"\d+([eE].*)?", row.cell(layout.column)) for row in layout.body)
    return whole and len(starts) == len(found) and not choice.is_running_number(starts)


class _Search:
    """The first rows of a file under each separator, from the likeliest separator to the least likely."""

    def __init__(self, splits: Mapping[str, list[Row]], request: Request) -> None:
        self.splits = splits
        self.request = request
        self.is_value = request.is_value

    def _has_values(self, row: Row) -> bool:
        return not row.is_remark() and any(map(self.is_value, row.cells))

    def _data_rows(self, separator: str) -> list[Row]:
        """The last run of rows that have values, since a title may have some too."""
        runs = [list(run) for has_values, run in groupby(self.splits[separator], self._has_values) if has_values]
        return runs[-1] if runs else []

    def _score(self, layout: Layout) -> int:
        """The rows with a value in the column. Those of just the right width count twice."""
        good = [row for row in layout.body if layout.fits(row.cells) and self.is_value(row.cell(layout.column))]
        return len(good) + [len(row.cells) for row in good].count(layout.width)

    def _best(self, layouts: list[Layout]) -> Layout:
        def merit(layout: Layout) -> tuple[int, bool, bool]:
            needs_separator = layout.width > 1 or layout.separator == ONE_COLUMN
            return self._score(layout), not layout.rivals, needs_separator

        return max(layouts, key=merit) if len(layouts) > 1 else layouts[0]

    def _by_name(self, separator: str, name: str) -> Layout | None:
        """Below the last row that has the name before the values start, since a title may have it too."""
        rows = self.splits[separator]
        found = None
        for k, row in enumerate(rows):
            if found and self.is_value(row.cell(found.column)):
                break
            if is_numeral(folded(name)) and not _may_name_by_number(rows, k, folded(name)):
                continue
            header = _uncommented(row, separator, name)
            if (index := header.find(name)) is not None:
                found = Layout(separator, header, rows[k + 1 :], index)
        # Spaces split a title into words, of which one may happen to be the name.
        return None if found and separator == SPACES and not self._score(found) else found

    def _by_position(self, separator: str, index: int) -> Layout | None:
        rows = self.splits[separator]
        data = [k for k, row in enumerate(rows) if self.is_value(row.cell(index)) and not row.is_remark()]
        if data[:1] == [0] and rows[0].is_numbering():
            del data[0]
        if not data:
            return None
        start = data[0]
        if is_numeral(rows[data[-1]].cell(index)):  # a time above a header and its numbers is part of a title
            start = next(k for k in data if is_numeral(rows[k].cell(index)))
            while start - 1 in data and len(rows[start - 1].cells) == len(rows[start].cells):
                start -= 1
        if start and not rows[start - 1].is_remark() and not rows[start - 1].is_numbering():
            start -= _is_spoilt_row(rows, start - 1, index)
        return Layout(separator, rows[start - 1] if start else None, rows[start:], index)

    def _by_content(self, separator: str) -> Layout | None:
        rows = self._data_rows(separator)
        if separator == SPACES or not rows:  # between spaces, "12 kB" would be a number beside some text
            return None
        above = [row for row in self.splits[separator] if row.line < rows[0].line]
        header = rows.pop(0) if len(rows) > 1 and rows[0].is_numbering() else above[-1] if above else None
        candidates = choice.candidates(rows, header)
        layout = self._by_position(separator, candidates[-1]) if candidates else None
        return layout and layout._replace(rivals=tuple(candidates[:-1]))

    def _plausible_separators(self) -> list[str]:
        """Those that split some row. If every row has a semicolon, a tab or a bar, its commas separate nothing."""
        splitting = [
            separator
            for separator, rows in self.splits.items()
            if separator in (ONE_COLUMN, GRID) or any(len(row.cells) > 1 for row in rows[-_TYPICAL_ROWS:])
        ]
        certain = [
            separator
            for separator in splitting
            if separator in ("\t", ";", "|")
            and all(len(row.cells) > 1 for row in self._data_rows(separator) or self.splits[separator])
        ]
        return certain or splitting

    def _check_one_reading(self, layout: Layout) -> None:
        """Rows like 1,5 hold one number or two, and only a header or `decimal` can tell."""
        whole = [row for row in self.splits.get(ONE_COLUMN, []) if row.line > layout.lines_above]
        if self.request.decimal or layout.column or not whole or not all(self.is_value(row.cells[0]) for row in whole):
            return
        for separator in (",", SPACES):
            split = [row for row in self.splits[separator] if row.line > layout.lines_above]
            if not all(len(row.cells) > 1 and all(map(self.is_value, filter(None, row.cells))) for row in split):
                continue
            header = next((row for row in self.splits[separator] if row.line == layout.lines_above), None)
            header_splits = header is not None and len(header.cells) > 1
            if layout.names and header_splits == (layout.separator == separator):
                continue
            if layout.names and layout.separator == ONE_COLUMN:
                raise choice.unclear(Layout(separator, header, split, 0))
            raise ModelError(
                f"line {whole[0].line}: {quoted(whole[0].cells[0])} may be one number or several columns; "
                'add a header and name the column, or give decimal = "," for one number'
            )

    def _check_only_titles_above(self, layout: Layout) -> None:
        for row in self.splits[layout.separator]:
            if row.line < layout.lines_above and len(row.cells) == layout.width and all(map(is_numeral, row.cells)):
                raise ModelError(
                    f"line {row.line} has numbers above the header in line {layout.lines_above}; move or remove it"
                )

    def _not_found(self, column: str | int | None) -> ModelError:
        def count_values(rows: list[Row]) -> tuple[int, int]:
            counts = [sum(map(self.is_value, row.cells)) for row in rows[-_TYPICAL_ROWS:]]
            return sum(map(bool, counts)), sum(counts)

        rows = max(self.splits.values(), key=count_values)
        if rows and rows[0].cells[0].startswith(("{", "[{")):
            return ModelError("it is JSON; save it as CSV or Parquet")
        start = next((k for k, row in enumerate(rows) if self._has_values(row)), None)
        if start is None:
            return ModelError("it has no numbers near its top; give one value a row, with no unit but those of time")
        if isinstance(column, int):
            return ModelError(f"line {rows[start].line} has no number in column {column}; count the columns from 1")
        if not start:
            return no_header(rows[0].line)
        return rows[start - 1].lacks(column) if column else choice.unclear(Layout(GRID, rows[start - 1], [], 0))

    def named(self, name: str) -> Layout:
        layouts = [layout for separator in self.splits if (layout := self._by_name(separator, name))]
        if not layouts:
            raise self._not_found(name)
        layout = self._best(layouts)
        self._check_only_titles_above(layout)
        return layout

    def unnamed(self, position: int | None) -> Layout:
        found = (
            self._by_position(separator, position - 1) if position else self._by_content(separator)
            for separator in self._plausible_separators()
        )
        layouts = [layout for layout in found if layout]
        if self.request.decimal == ",":
            if any(layout.separator == ONE_COLUMN for layout in layouts):
                layouts = [layout for layout in layouts if layout.separator not in (",", SPACES)]
            layouts = [layout for layout in layouts if not _may_split_numbers(layout)]
        if not layouts:
            raise self._not_found(position)
        layout = self._best(layouts)
        if not self.request.decimal and _may_split_numbers(layout):
            raise ModelError(
                f"line {layout.body[0].line} has a comma that may start decimals or separate two cells; "
                'give decimal = "," or decimal = ".", and the column'
            )
        self._check_one_reading(layout)
        return layout


def find_layout(splits: Mapping[str, list[Row]], request: Request) -> Layout:
    """The layout of a file, given its first rows as each separator splits them. In a tie the earlier separator wins."""
    if not any(splits.values()):
        raise ModelError("it is empty; give one value a row")
    search = _Search(splits, request)
    column = request.columns[0] if request.columns else None
    return search.named(column) if isinstance(column, str) else search.unnamed(column)
