"""A column of sizes: amounts that are not negative, with the checks that need the rest of the table."""

import re
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.files.columns.amounts import Amounts
from lst_polling.files.columns.choice import SIZE_UNIT
from lst_polling.files.columns.durations import SECOND, unit_in_seconds
from lst_polling.files.columns.table import Table
from lst_polling.files.columns.totals import check_totals
from lst_polling.model.schema import quoted


def _check_unit_column(table: Table, index: int) -> None:
    """Refuse numbers whose units stand in the next column, and differ."""
    rows = table.layout.body
    units = [row.cell(index + 1) for row in rows]
    meanings = [unit_in_seconds(unit) or unit.lower() for unit in units]
    # Single letters alone are more likely classes, such as S and M.
    if max(map(len, units)) > 1 and all(unit_in_seconds(u) or re.fullmatch(f"{SIZE_UNIT}|b", u, re.I) for u in units):
        for row, unit, meaning in zip(rows, units, meanings, strict=True):
            if meaning != meanings[0]:
                raise ModelError(
                    f"line {row.line} has the unit {quoted(unit)} beside its number, and line {rows[0].line} has "
                    f"{quoted(units[0])}; give all numbers in one unit"
                )


def _check_split_thousands(table: Table, index: int, amounts: Amounts) -> None:
    """Warn where each row that fills the header does so only if a number like 2,400 is two cells."""
    layout = table.layout
    if layout.separator != "," or all(len(row.cells) == layout.width for row in layout.body):
        return
    full = [k for k, row in enumerate(layout.body) if row.cell(layout.width - 1)]
    pairs = [",".join(layout.body[k].cells[index : index + 2]) for k in full]
    if pairs and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}(\.\d+)?", pair) for pair in pairs):
        amounts.cells.warn(
            full[0],
            f"was read as a whole cell, but may be the start of {pairs[0]}, since the rows and the header differ in "
            "their number of cells; put quotes around such numbers, or give each row as many cells as the header",
        )


def read_sizes(table: Table, column: int, unit: Fraction = SECOND) -> tuple[Amounts, NDArray[np.float64]]:
    """One of the table's wanted columns, and its values. Durations are given in `unit`."""
    amounts = Amounts(table.columns[column], table.locale, unit)
    values = amounts.values()
    _check_unit_column(table, table.indices[column])
    _check_split_thousands(table, table.indices[column], amounts)
    check_totals(table, column, amounts, values)
    return amounts, values
