"""One column of samples from a file."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.files.columns import choice
from lst_polling.files.columns.amounts import Amounts, is_amount
from lst_polling.files.columns.rows import ColumnKey, Request
from lst_polling.files.columns.sizes import read_sizes
from lst_polling.files.columns.table import Table
from lst_polling.files.columns.totals import check_totals
from lst_polling.files.decoding import naming
from lst_polling.files.sidecars import COLUMN, read_sidecar


def _check_series_header(amounts: Amounts) -> None:
    """pandas writes 0 as the header of a series without a name, and writes every float with a decimal mark."""
    cells = amounts.cells
    first, *others = cells.examples
    if first == "0" and others and all(re.search("[.,e]", cell) for cell in others) and cells.forms()[1:].all():
        cells.warn(0, 'was read as a sample, but may be a header; say which, with column = 1 or column = "0"')


def read_samples(
    path: Path, column: ColumnKey | None = None, decimal: str | None = None, sheet: ColumnKey | None = None
) -> NDArray[np.float64]:
    """The column with this name or position, or else the only one that can be meant. Durations are in seconds."""
    if column == COLUMN and (saved := read_sidecar(path)) is not None:
        return saved
    columns = [] if column is None else [column]
    with naming(path):
        table = Table(path, Request(columns, is_amount, decimal, sheet, limits.SAMPLE_BYTES, limits.SAMPLE_LINES))
        if table.layout.rivals:
            raise _unclear(table)
        amounts, values = read_sizes(table, 0)
        if column is None and not table.layout.header and table.layout.width == 1:
            _check_series_header(amounts)
        return values


def _unclear(table: Table) -> ModelError:
    """Ask for the column. If the likeliest one has totals, say so too, which saves the user a second attempt."""
    question = choice.unclear(table.layout)
    with suppress(ModelError), warnings.catch_warnings(action="ignore"):
        amounts = Amounts(table.columns[0], table.locale)
        values = amounts.values()
        try:
            check_totals(table, 0, amounts, values)
        except ModelError as fault:
            return ModelError(f"{question}. In column {table.layout.column + 1}, {fault}")
    return question
