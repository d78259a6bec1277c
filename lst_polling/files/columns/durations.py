"""Durations, with units as in "1h 30min" and "PT1.5S", or as clock times as in "2 days 00:01:02.5"."""

import re
from fractions import Fraction
from typing import NamedTuple

from lst_polling.files.columns.cells import Span
from lst_polling.files.columns.numerals import is_numeral

SECOND = Fraction(1)
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_SPELLINGS = {
    SECOND / 10**12: "ps",
    SECOND / 10**9: "ns nsec nsecs nanos nanosecond nanoseconds",
    SECOND / 10**6: "us \u03bcs usec usecs \u03bcsec micros microsecond microseconds",
    SECOND / 10**3: "ms msec msecs millis millisecond milliseconds millisekunden мс",
    SECOND: "s sec secs second seconds sek sekunde sekunden seconde secondes seg segundo segundos \u0441 сек 秒",
    MINUTE: "m min mins minute minutes minuten minuto minutos мин 分",
    HOUR: "h hr hrs hour hours std stunde stunden heure heures hora horas ч 時間",
    DAY: "d day days tag tage jour jours día días",
    7 * DAY: "w wk week weeks",
}
_UNITS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}

_NUMBER_AND_UNIT = re.compile(
    r"([-+]?[0-9.,](?:[0-9.,'\u2019]|\s(?=[0-9]))*+(?:[eE][-+]?[0-9]+)?)\s*([^\W\d_]+)\.?,?\s*"
)
# The days are written "2 days " by pandas and PostgreSQL, "2 days, " by Python, "2." by .NET and "2-" by Slurm.
_CLOCK = re.compile(r"(?:(\d{1,5})(?: days?,? \+?|[.-](?=\d+:\d+:)|d ))?(\d+):(\d\d?)(?::(\d\d?))?([.,]\d+)?", re.ASCII)
_ISO = re.compile(r"P(?:([\d.,]+)W)?(?:([\d.,]+)D)?(?:T(?:([\d.,]+)H)?(?:([\d.,]+)M)?(?:([\d.,]+)S)?)?", re.ASCII)


class Term(NamedTuple):
    """One number within a cell. The cell's value is the sum of its terms."""

    span: Span
    unit: Fraction | None
    """In seconds; None for a number without a unit."""
    decimal: str | None = None
    """Its decimal mark, if the cell itself shows it."""
    below: float = float("inf")
    """A bound on its value, as for the minutes of a clock time."""


def unit_in_seconds(word: str) -> Fraction | None:
    """The length of a unit of time such as "ms"; None for any other word."""
    return _UNITS.get(word.strip().casefold())


def unit_in_header(header: str) -> str | None:
    """The unit of time that ends a header such as "took (ms)", "took_ms" or "tookMs"."""
    words = re.findall(r"[A-Z]?[a-zµ\u03bc]+|[A-Z]+", header)
    # At the end of a name, "min" is more often a minimum, and a single letter other than "s" is anything.
    if words and unit_in_seconds(words[-1]) and words[-1].lower() not in ("min", "m", "h", "d", "w", "tag"):
        return words[-1].lower()
    return None


def _term(found: re.Match[str], first: int, last: int, unit: Fraction, below: float = float("inf")) -> Term:
    """The groups from `first` to `last` as a number that has no marks between its thousands."""
    span = (found.start(first), max(found.end(first), found.end(last)))
    return Term(span, unit, "," if "," in found.string[slice(*span)] else ".", below)


def _clock_terms(found: re.Match[str], short_unit: Fraction) -> list[Term]:
    terms = [_term(found, 1, 1, DAY)] if found[1] else []
    if found[4]:
        return [*terms, _term(found, 2, 2, HOUR), _term(found, 3, 3, MINUTE, 60), _term(found, 4, 5, SECOND, 61)]
    unit = MINUTE if found[5] else HOUR if found[1] else short_unit
    return [*terms, _term(found, 2, 2, unit), _term(found, 3, 5, unit / 60, 60)]


def _unit_terms(cell: str) -> list[Term] | None:
    matches: list[re.Match[str]] = []
    while found := _NUMBER_AND_UNIT.match(cell, matches[-1].end() if matches else 0):
        matches.append(found)
    units = [unit for found in matches if (unit := unit_in_seconds(found[2])) and is_numeral(found[1])]
    if not matches or matches[-1].end() < len(cell) or len(units) < len(matches):
        return None
    if len(matches) == 1:
        # 5M is more likely five million, and 5W five watts.
        return None if matches[0][2] in ("M", "W", "D") else [Term(matches[0].span(1), units[0])]
    if units != sorted(set(units), reverse=True) or "-" in cell:
        return None
    return [_term(found, 1, 1, unit) for found, unit in zip(matches, units, strict=True)]


def duration_terms(cell: str, short_unit: Fraction = MINUTE) -> list[Term] | None:
    """The terms of a duration, or None if the cell is not one. `short_unit` is that of the 1 in "1:30"."""
    if found := _CLOCK.fullmatch(cell.replace("\xa0", " ")):
        return _clock_terms(found, short_unit)
    if found := _ISO.fullmatch(cell):
        units = enumerate([7 * DAY, DAY, HOUR, MINUTE, SECOND], 1)
        terms = [_term(found, k, k, unit) for k, unit in units if found[k]]
        return terms if terms and all(is_numeral(number) for number in found.groups() if number) else None
    return _unit_terms(cell)


def is_short_clock(cell: str) -> bool:
    """Whether the cell is like "1:30", which may be minutes and seconds, or hours and minutes."""
    return bool(re.fullmatch(r"\d+:\d\d?", cell))
