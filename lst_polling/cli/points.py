"""Points, as they are typed after --x."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation, localcontext

from lst_polling.errors import ModelError
from lst_polling.model.text import printable

MAX_POINTS = 1_000_000
"""Each becomes a row of output."""


def _bad(text: str, remedy: str) -> ModelError:
    return ModelError(f'--x has "{printable(text.strip()[:60])}"; {remedy}')


def check_count(count: int | Decimal) -> None:
    if count > MAX_POINTS:
        raise ModelError(f"--x has {count:,} points, above the limit of {MAX_POINTS:,}; ask in parts")


def _number(text: str) -> Decimal:
    """Decimal, so that 0.1 is exact at any --digits."""
    try:
        if not (number := Decimal(text)).is_nan():
            return number
    except InvalidOperation:
        pass
    raise _bad(text, "it must be a number, a list such as 1,5,10, or a range START:STOP:COUNT")


def _range(text: str, before: int) -> list[Decimal]:
    if text.count(":") != 2:
        raise _bad(text, "a range is START:STOP:COUNT, such as 0:10:101")
    start, stop, count = map(_number, text.split(":"))
    if not all(abs(float(end)) < 1e300 for end in (start, stop, count)) or count < 2 or count != int(count):
        raise _bad(text, "a range START:STOP:COUNT needs finite ends, and a whole COUNT from 2")
    check_count(before + int(count))
    with localcontext(prec=17):
        return [start + (stop - start) * k / (count - 1) for k in range(int(count))]


def number_lists(texts: Sequence[str]) -> list[list[Decimal]]:
    """One list for each --x, or for each part of one between semicolons."""
    lists, total = [], 0
    for text in ";".join(texts).split(";"):
        numbers: list[Decimal] = []
        for item in text.replace(",", " ").split():
            numbers += _range(item, total + len(numbers)) if ":" in item else [_number(item)]
        if numbers:
            lists.append(numbers)
            total += len(numbers)
    return lists
