"""A column of numbers, with a decimal point or a decimal comma, and perhaps with marks between the thousands."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted

_SPACES = " '\xa0\u2009\u202f\u2019"
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    whole = rf"\d++|[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_SPACES}]\d{{3}})++"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*+)?|[{mark}]\d++)(?:[eE][-+]?\d++)?", re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_numeral(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def has_decimal_comma(cell: str) -> bool:
    return bool(_NUMBER[","].fullmatch(cell) and not _NUMBER["."].fullmatch(cell))


def _first_misfit(cells: Sequence[str], mark: str) -> int | None:
    fits = _NUMBER[mark].fullmatch
    return None if all(map(fits, cells)) else next(k for k, cell in enumerate(cells) if not fits(cell))


def _decimal_mark(cells: Sequence[str], lines: Sequence[int], usual: str) -> str:
    """The mark that the numbers show. Where all are like 1.234 or 1,234, only the `usual` one is taken on trust."""
    everything = "".join(cells)
    present = [mark for mark in _OTHER if mark in everything]
    if not present or present == [usual]:
        return present[0] if present else "."
    misfits = {mark: _first_misfit(cells, mark) for mark in _OTHER}
    fitting = [mark for mark, misfit in misfits.items() if misfit is None]
    if not fitting:
        return max(_OTHER, key=lambda mark: misfits[mark] or 0)
    mark, other = fitting[0], _OTHER[fitting[0]]
    # One stray 2,5 among numbers like 1.234 must not turn them all into thousands.
    settled = other not in present or any(other in cell and not _EITHER.fullmatch(cell) for cell in cells)
    if len(fitting) == 1 and settled:
        return mark
    k = next(k for k, cell in enumerate(cells) if other in cell or (len(fitting) == 2 and mark in cell))
    raise ModelError(
        f"line {lines[k]}: {quoted(cells[k])} may be {re.sub('[.,]', '', cells[k])} or {cells[k].replace(',', '.')}; "
        'say which mark starts the decimals, with decimal = "." or decimal = ","'
    )


def parse_column(cells: Sequence[str], lines: Sequence[int], decimal: str | None, usual: str) -> NDArray[np.float64]:
    """The cells as numbers that are finite and not negative. `lines` has the line of each, for messages."""
    mark = decimal or _decimal_mark(cells, lines, usual)
    if (k := _first_misfit(cells, mark)) is not None:
        if not cells[k]:
            raise ModelError(f"line {lines[k]} has no value in this column; fill it in, or remove the row")
        if is_numeral(cells[k]):
            raise ModelError(
                f"line {lines[k]}: {quoted(cells[k])} is not a number with the decimal mark {quoted(mark)}; "
                "use one mark throughout, and name it with decimal"
            )
        raise ModelError(f"line {lines[k]}: {quoted(cells[k][:60])} is not a number; correct it, or remove the row")
    plain = "\n".join(cells).translate(str.maketrans(mark, ".", _OTHER[mark] + _SPACES))
    values = np.fromiter(map(float, plain.split("\n")), float, len(cells))
    for k in np.flatnonzero((values < 0) | np.isinf(values))[:1].tolist():
        raise ModelError(f"line {lines[k]}: the value is {cells[k][:60]}; it must be a finite number, zero or positive")
    return values
