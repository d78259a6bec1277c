"""Rows of results on standard output, as a table, CSV or JSON."""

import io
import math
import sys
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from lst_polling.files.tables import Rows, is_number, write_csv, write_json
from lst_polling.interface.text import aligned, printable, with_unit

if TYPE_CHECKING:
    from lst_polling.systems.solving import Simulation


class Format(StrEnum):
    """The values of --format."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the results.")]

_MOST_DIGITS = 12  # chosen: the default tolerance leaves no more
_DIGITS_IN_DOUBT = 3  # of a value whose error is unknown; chosen
_PLAIN_ERROR = 1e-3  # chosen: from here on, an error is at least as short without an exponent as with one


class Printout(NamedTuple):
    """Rows of results. Only a table shows the title and the footnote."""

    title: str
    columns: Sequence[str]
    rows: Rows
    units: Mapping[str, str | None] = {}
    """Of some columns. Only a table shows them, so that programs find the same columns in every model."""
    footnote: str = ""
    is_rounded: bool = True
    """Whether a table rounds each value at its error."""


def marked(printout: Printout, simulation: "Simulation | None") -> Printout:
    """The rows with a last column and a footnote that say that they are simulated, if they are."""
    if simulation is None:
        return printout
    rows = ([*row, "simulation"] for row in printout.rows)
    return printout._replace(columns=[*printout.columns, "method"], rows=rows, footnote=simulation.remark())


def rounded(value: float | Decimal, error: float | None, most: int = _MOST_DIGITS) -> str:
    """A value down to the first digit of its error, with `most` digits at most if it is a double."""
    digits = len(value.as_tuple().digits) if isinstance(value, Decimal) else most
    if error and value and error < math.inf and -math.inf < value < math.inf:
        digits = min(digits, max(2, Decimal(value).adjusted() - Decimal(error).adjusted() + 1))
    elif error == math.inf:
        digits = min(digits, _DIGITS_IN_DOUBT)
    return _plainly(f"{value:.{digits}g}")


def outwards(low: float, high: float) -> tuple[str, str]:
    """Two bounds down to the second digit of their distance, each rounded away from the other."""
    if not -math.inf < low < high < math.inf:
        return repr(low).removesuffix(".0"), repr(high).removesuffix(".0")
    digits = Decimal(high).adjusted() - Decimal(high - low).adjusted() + 2
    ends = (Context(digits, way).create_decimal(end) for end, way in ((low, ROUND_FLOOR), (high, ROUND_CEILING)))
    below, above = (_plainly(f"{end:g}") for end in ends)
    return below, above


def _plainly(number: str) -> str:
    """260 in place of 2.6e+02, up to a billion."""
    return f"{Decimal(number):f}" if "e+" in number and Decimal(number).adjusted() < 9 else number


def error_text(error: float) -> str:
    """An error with two digits. Only a small one has an exponent."""
    return _plainly(f"{error:.2g}") if error >= _PLAIN_ERROR or not error else f"{error:.1e}"


def _cell(column: str, row: dict[str, Any], is_rounded: bool) -> str:
    cell = row[column]
    if column == "converged" and cell is not None:
        return "yes" if cell else "NO"
    if not isinstance(cell, float | Decimal):
        return "" if cell is None else str(cell)
    if column in ("low", "high") and "converged" in row:
        return outwards(row["low"], row["high"])[column == "high"]
    if column == "error":
        return error_text(float(cell))
    return rounded(cell, row.get("error") if is_rounded and column == "value" else None)


def _print_table(printout: Printout) -> None:
    """It holds all rows at once, rounds "value" to its "error", and shows "converged" only if some row has not."""
    if printout.title:
        print(printable(printout.title) + "\n")
    records = [dict(zip(printout.columns, row, strict=True)) for row in printout.rows]
    shown = [name for name in printout.columns if name != "converged" or not all(row[name] for row in records)]
    right = [any(is_number(row[name]) for row in records) for name in shown]
    header = [with_unit(name, printout.units.get(name)) for name in shown]
    print(aligned([header, *([_cell(name, row, printout.is_rounded) for name in shown] for row in records)], right))
    if printout.footnote:
        print("\n" + printout.footnote)


def show(printout: Printout, form: Format = Format.TABLE) -> None:
    """Print the rows. CSV and JSON are written as the rows come, with all digits."""
    if form == Format.TABLE:
        _print_table(printout)
    elif form == Format.JSON:
        write_json(sys.stdout, printout.columns, printout.rows)
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # as in a file, whatever the code page
        write_csv(sys.stdout, printout.columns, printout.rows)


def print_rows(columns: Sequence[str], rows: Rows, form: Format = Format.TABLE) -> None:
    """Print rows that have no title, units or footnote."""
    show(Printout("", columns, rows), form)
