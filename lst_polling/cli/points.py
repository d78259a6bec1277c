"""Lists and ranges of numbers, as they are typed after --x and --time."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation, localcontext

from lst_polling.errors import ModelError
from lst_polling.interface.text import printable

MAX_POINTS = 1_000_000
"""Each becomes a row of output."""
_LARGEST_END = 1e300  # of a range, so that the difference of its ends is still a double


def _bad(option: str, text: str, remedy: str) -> ModelError:
    return ModelError(f'{option} has "{printable(text.strip()[:60])}"; {remedy}')


def check_count(count: int, option: str = "--x") -> None:
    """Refuse more points than `MAX_POINTS`."""
    if count > MAX_POINTS:
        raise ModelError(f"{option} has {count:,} points, above the limit of {MAX_POINTS:,}; ask in parts")


def _number(text: str, option: str) -> Decimal:
    """A decimal number, so that 0.1 is exact at any --digits."""
    with suppress(InvalidOperation):
        if not (number := Decimal(text)).is_nan():
            return number
    raise _bad(option, text, "it must be a number, a list such as 1,5,10, or a range START:STOP:COUNT")


def _range(text: str, option: str, points_before: int) -> list[Decimal]:
    if text.count(":") != 2:
        raise _bad(option, text, "a range is START:STOP:COUNT, such as 0:10:101")
    start, stop, count = (_number(part, option) for part in text.split(":"))
    if not all(abs(float(end)) < _LARGEST_END for end in (start, stop, count)) or count < 2 or count != int(count):
        raise _bad(option, text, "a range START:STOP:COUNT needs finite ends, and a whole COUNT from 2")
    check_count(points_before + int(count), option)
    with localcontext(prec=17):  # the digits of a double
        return [start + (stop - start) * k / (count - 1) for k in range(int(count))]


def number_lists(texts: Sequence[str], option: str = "--x") -> list[list[Decimal]]:
    """One list for each use of the option, or for each part of one between semicolons."""
    lists = []
    total = 0
    for text in ";".join(texts).split(";"):
        numbers: list[Decimal] = []
        for item in text.replace(",", " ").split():
            numbers += _range(item, option, total + len(numbers)) if ":" in item else [_number(item, option)]
        if numbers:
            lists.append(numbers)
            total += len(numbers)
    return lists
