"""Rows from text: CSV with any separator, and the tables that database shells and R print."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import IO

import numpy as np

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.files.code_pages import CodePage
from lst_polling.files.columns.layout import find_layout
from lst_polling.files.columns.rows import BLOCK_ROWS, HEAD_ROWS, ONE_COLUMN, SPACES, Block, Layout, Request, Row
from lst_polling.files.decoding import text_chunks
from lst_polling.files.unpacking import chunks

_SEPARATORS = ("\t", ";", "|", ",", ONE_COLUMN, SPACES)
# Chosen: with very long lines, the search for the header stops at this many characters, though not before 10 lines.
_HEAD_CHARACTERS = 300_000
_LEAST_HEAD_LINES = 10

# The ruled lines of psql, MySQL and Markdown tables, the fence of a Markdown block, and the "(3 rows)" below a result.
_DECORATION = re.compile(
    r"^(?:(?=[-+=|: ]*(?:---|===))[-+=|: ]++|```\w*|\(\d+ [^\W\d]+(?: [^\W\d]+)?\) *)$", re.MULTILINE
)
_EXCEL_HINT = re.compile(r'[ "]*sep=.[ "]*\n', re.IGNORECASE)


def _line_batches(stream: IO[bytes], request: Request, code_page: CodePage) -> Iterator[list[str]]:
    """The lines of the file, each with its line end. A line of mere decoration is given as an empty one."""
    count = 0
    unfinished = ""
    for text in text_chunks(chunks(stream, request.max_bytes), code_page):
        count += text.count("\n")
        limits.check("the number of lines so far", count, request.max_lines, "use a part of them")
        text = unfinished + text
        end = text.rfind("\n") + 1
        unfinished = text[end:]
        lines = _undecorated_lines(text[:end])
        longest = max(map(len, [unfinished + "\n", *lines])) - 1
        limits.check("the length of a line", longest, limits.SAMPLE_LINE_LENGTH, "give one value a row")
        yield lines
    if unfinished:
        yield _undecorated_lines(unfinished + "\n")


def _undecorated_lines(text: str) -> list[str]:
    if any(sign in text for sign in ("---", "===", "```", ")")):
        text = _DECORATION.sub("", text)
    return text.replace("\n", "\n\0").split("\0")[:-1]


def _split_at_spaces(line: str) -> list[str]:
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"(?!\S)|\S+', line)] if '"' in line else line.split()


def _records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        return map(_split_at_spaces, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _line_count(cells: Sequence[str]) -> int:
    """The lines that a row takes: more than one if a quoted cell has line ends."""
    return 1 + "".join(cells).count("\n")


def _omits_row_names(rows: list[Row], head: Sequence[str]) -> bool:
    """Whether the first row is a header with no cell above the row numbers, as R writes it and as pandas prints it."""
    if len(rows) < 2 or any(len(row.cells) != len(rows[0].cells) + 1 for row in rows[1:]):
        return False
    if not any(row.cells[-1] for row in rows[1:]):  # the rows only end with a separator
        return False
    header, *lines = (head[row.line - 1] for row in rows)
    written_by_r = header.startswith('"') and all(re.match(r'"\d+"', line) for line in lines)
    numbers = [row.cells[0] for row in rows[1:]]
    counting = any(numbers == [str(first + k) for k in range(len(numbers))] for first in (0, 1))
    return written_by_r or (header.startswith("  ") and counting and len({len(header), *map(len, lines)}) == 1)


def _head_rows(head: Sequence[str], separator: str) -> list[Row]:
    rows = []
    line = 0
    with suppress(csv.Error):  # under the right separator it is raised again, when all rows are read
        for cells in _records(head, separator):
            hint = _EXCEL_HINT.fullmatch(head[line])
            line += _line_count(cells)
            if "".join(cells).strip() and not hint:
                rows.append(Row(min(line, len(head)), [cell.strip() for cell in cells]))
    if _omits_row_names(rows, head):
        rows[0].cells.insert(0, "")
    return rows


class DelimitedText:
    """A text file, of which the first lines have been read to find the `layout`."""

    def __init__(self, stream: IO[bytes], request: Request) -> None:
        self._is_value = request.is_value
        expected = next((name for name in request.columns if isinstance(name, str) and not name.isascii()), "")
        self.code_page = CodePage(expected)
        lines = chain.from_iterable(_line_batches(stream, request, self.code_page))
        head: list[str] = []
        size = 0
        for line in islice(lines, HEAD_ROWS):
            head.append(line)
            size += len(line)
            if size > _HEAD_CHARACTERS and len(head) > _LEAST_HEAD_LINES:
                break
        separators = [each for each in _SEPARATORS if each != ONE_COLUMN or len(set(request.columns)) <= 1]
        # A character that does not occur splits the rows just as none does.
        text = "".join(head)
        effective = {each: each if each in text or each == SPACES else ONE_COLUMN for each in separators}
        rows = {separator: _head_rows(head, separator) for separator in set(effective.values())}
        self.layout: Layout = find_layout({each: rows[effective[each]] for each in separators}, request)
        self._lines = chain(head[self.layout.lines_above :], lines)
        self._narrowest = min((len(row.cells) for row in self.layout.body), default=0)

    def _check_quotes(self, cells: list[str], first_line: int) -> None:
        """A cell may span lines, but a stray quote must not swallow rows of data."""
        layout = self.layout
        first, *others = (line.split(layout.separator) for line in layout.separator.join(cells).split("\n"))
        swallowed = (line for line in others if len(line) >= layout.width > layout.column)
        if len(first) >= layout.width and any(self._is_value(line[layout.column].strip(' "')) for line in swallowed):
            raise ModelError(f"line {first_line} opens a quote that runs over the rows below it; close or remove it")

    def _check_width(self, cells: list[str], line: int, last_index: int) -> None:
        """Empty cells may be added to a row, but not where the comma within a number may have pushed them out."""
        width = self.layout.width
        pushed_out = (
            self.layout.separator == ","
            and len(cells) > max(width, self._narrowest)
            and any(re.fullmatch(r"[\d.]+,\d[\d.]*", ",".join(cells[j : j + 2])) for j in range(last_index + 1))
            and bool(self.layout.rivals or cells[last_index + 1].strip())
        )
        if pushed_out or not self.layout.fits(cells):
            amount = "too many" if len(cells) > width else "too few"
            raise ModelError(
                f"line {line} has {len(cells)} cells, where {width} {'is' if width == 1 else 'are'} expected, "
                f"which is {amount}; put quotes around a cell that holds the separator, such as a number with a comma"
            )

    def _irregular_block(self, records: list[list[str]], line: int, indices: Sequence[int]) -> Block:
        """The rows below this line, of which some are empty, span lines, or have another width."""
        lines = []
        rows = []
        for cells in records:
            if _line_count(cells) > 1:
                self._check_quotes(cells, line + 1)
            line += _line_count(cells)
            if "".join(cells).strip():
                if len(cells) != self.layout.width:
                    self._check_width(cells, line, max(indices))
                lines.append(line)
                rows.append(cells + [""] * (max(indices) + 1 - len(cells)))
        return Block.of(lines, rows, indices)

    def blocks(self, indices: Sequence[int]) -> Iterator[Block]:
        """All rows of data."""
        records = _records(self._lines, self.layout.separator)
        line = self.layout.lines_above
        while True:
            rows: list[list[str]] = []
            try:
                rows.extend(islice(records, BLOCK_ROWS))
            except csv.Error:
                line += sum(map(_line_count, rows)) + 1
                raise ModelError(
                    f"line {line} has a very long cell, or a quote that is never closed; correct it"
                ) from None
            if not rows:
                return
            count = len(rows) + "".join(chain.from_iterable(rows)).count("\n")
            block = None
            if count == len(rows) and set(map(len, rows)) == {self.layout.width} and max(indices) < self.layout.width:
                block = Block.of(np.arange(line + 1, line + count + 1), rows, indices)
            yield block if block and all(block.columns[0]) else self._irregular_block(rows, line, indices)
            line += count
