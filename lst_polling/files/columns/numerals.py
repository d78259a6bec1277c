"""Numbers with a decimal point or a decimal comma, and perhaps with marks between the thousands."""

import re
from decimal import Decimal

OTHER_MARK = {".": ",", ",": "."}
# These separate thousands in any locale: spaces of several widths, and the Swiss apostrophe.
_SPACES = " '\xa0\u2009\u202f\u2019"


def _pattern(mark: str) -> str:
    in_threes = rf"[1-9]\d{{0,2}}(?:[{OTHER_MARK[mark]}{_SPACES}]\d{{3}})++"
    indian = r"|[1-9]\d?(?:,\d\d(?=,))++,\d{3}" if mark == "." else ""
    grouped = rf"(?:{in_threes}{indian})(?:[{mark}]\d++)?"
    return rf"[-+]?(?:{grouped}|\d++(?:[{mark}]\d*+)?|[{mark}]\d++)(?:[eE][-+]?\d++)?"


_WITH_MARK = {mark: re.compile(_pattern(mark), re.ASCII) for mark in OTHER_MARK}
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def fits(text: str, mark: str) -> bool:
    """Whether the text is a number if `mark` starts the decimals."""
    return bool(_WITH_MARK[mark].fullmatch(text))


def is_numeral(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return fits(text, ".") or fits(text, ",")


def shows_mark(text: str, mark: str) -> bool:
    """Whether the text is a number only if `mark` starts the decimals."""
    return fits(text, mark) and not fits(text, OTHER_MARK[mark])


def has_two_readings(text: str) -> bool:
    """Whether the one mark in a number, as in 1.234, may start the decimals or separate the thousands."""
    return bool(_TWO_READINGS.fullmatch(text))


def plain(numeral: str, mark: str) -> str:
    """The number as Python writes it."""
    return numeral.translate(str.maketrans(mark, ".", OTHER_MARK[mark] + _SPACES))


def last_place(numeral: str, mark: str) -> float:
    """The value of one unit in the last digit of a number; 0 if it has an exponent, which varies within a form."""
    if "e" in numeral.lower():
        return 0.0
    return float(Decimal(10) ** -len(plain(numeral, mark).partition(".")[2]))


def written(number: float, mark: str) -> str:
    """A number that a workbook holds as such, as text that has only one reading."""
    text = repr(number)
    return (text + "0" * has_two_readings(text)).replace(".", mark)
