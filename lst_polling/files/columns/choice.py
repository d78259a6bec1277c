"""The column of samples in a file for which none was named. It is chosen only where no other can be meant."""

import re
from collections.abc import Sequence
from itertools import pairwise

from lst_polling.errors import ModelError
from lst_polling.files.columns.amounts import is_amount
from lst_polling.files.columns.numerals import is_numeral
from lst_polling.files.columns.rows import Layout, Row, folded, no_header
from lst_polling.model.schema import suggest

SIZE_UNIT = r"(?:[kmgt]i?b(?:it)?|bytes?|bits?)"

_AMOUNT_IN_OTHER_UNIT = re.compile(rf"[<>~$€£]\s*[\d.,]+\s*\w*|[\d.,]+(?:\s*(?:{SIZE_UNIT}|[%$€£])|\sB)", re.I)
_TEXT_WITH_A_NUMBER = re.compile(r"(.*\s)?[<>~$€£]?\d+([.,]\d+)?(\s.*|\D+)?")
_TIME_OF_DAY = re.compile(r"(?!0?0:)([01]?\d|2[0-3]):\d\d(:\d\d([.,]\d+)?)?")
_NAME_OF_A_ROW = re.compile("job|request|run|item|task|order|iteration|trial")
_NAME_OF_A_NUMBERING = re.compile(r"#|id|no\.?|nr\.?|index|idx|row|line|seq|unnamed:0|indexlevel0|(job|request|run)id")


def is_running_number(cells: Sequence[str]) -> bool:
    """Whether the numbers among the cells are whole, and count up in steps of 1."""
    numbers = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,18}", cell)]
    if len(numbers) != sum(map(is_numeral, cells)):
        return False
    return all(b == a + 1 for a, b in pairwise(numbers)) if len(numbers) > 1 else numbers in ([0], [1])


def _is_numbering(name: str, cells: Sequence[str]) -> bool:
    if _NAME_OF_A_ROW.fullmatch(folded(name)):
        return is_running_number(cells)
    return bool(_NAME_OF_A_NUMBERING.fullmatch(folded(name)))


def _is_time_of_day(cells: Sequence[str]) -> bool:
    """Whether the cells are clock times that rise from 1:00 or later, as the time stamps of a log do."""
    padded = [cell.zfill(len(cell) + (cell[1:2] == ":")) for cell in cells]
    return all(map(_TIME_OF_DAY.fullmatch, cells)) and padded == sorted(padded)


def _has_amounts(cells: Sequence[str]) -> bool:
    """One number is enough. Durations must be the majority, since a code such as 72527d may look like one."""
    filled = [cell for cell in cells if cell]
    return any(map(is_numeral, filled)) or 2 * sum(map(is_amount, filled)) > len(filled)


def candidates(rows: Sequence[Row], header: Row | None) -> list[int]:
    """The columns that might hold the samples. The last is the likeliest, and has amounts."""
    columns = {j: [row.cell(j) for row in rows] for j in range(max(len(row.cells) for row in rows))}
    amounts = [j for j, cells in columns.items() if _has_amounts(cells)]
    numbers = [j for j in amounts if any(map(is_numeral, columns[j]))]
    times_of_day = [j for j in amounts if j not in numbers and _is_time_of_day(columns[j])]
    durations = [j for j in amounts if j not in numbers + times_of_day]
    # The first column has no name if it is the index of pandas, or the row names of R.
    index = [0] if 0 in numbers and header and not header.cells[0] else []
    numberings = index + [j for j in numbers if header and _is_numbering(header.cell(j), columns[j])]
    running = [0] if 0 in numbers and is_running_number(columns[0]) else []

    left_out = index if len(amounts) > 1 else []
    if any(len(set(columns[j])) > 1 or len(rows) == 1 for j in durations):  # a constant one is more like a setting
        left_out = numberings + running
    if set(numbers) - {*numberings, *running}:
        left_out = left_out + times_of_day
    amounts = [j for j in amounts if j not in left_out]
    if len(amounts) != 1:
        return amounts

    # A column that cannot be read may still be the one that is meant, above all beside one that only counts the rows.
    (only,) = amounts
    if only in numberings:
        return [*(j for j in columns if j != only and header and header.cell(j)), only]
    rival = _TEXT_WITH_A_NUMBER if only in running else _AMOUNT_IN_OTHER_UNIT
    return [*(j for j, cells in columns.items() if j != only and any(map(rival.fullmatch, cells))), only]


def unclear(layout: Layout) -> ModelError:
    """The error for a file in which several columns might be meant."""
    if not layout.header:
        return no_header(layout.body[0].line)
    place = f"line {layout.header.line}: " if layout.header.line else ""
    return ModelError(
        f"{place}the column is not clear, so add column; {suggest('', filter(None, layout.header.cells))}"
    )
