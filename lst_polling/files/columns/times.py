"""A column of arrival times: plain numbers, durations, epoch stamps, clock times or dates."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from lst_polling.files.columns import dates
from lst_polling.files.columns.amounts import Amounts, Locale, is_amount
from lst_polling.files.columns.cells import Cells
from lst_polling.files.columns.dates import Dates, Instants
from lst_polling.files.columns.durations import DAY, HOUR, unit_in_header, unit_in_seconds
from lst_polling.files.columns.stamps import parse_stamp

NUMBERS = "plain numbers"
DURATIONS = "durations"

# Numbers count as epoch stamps if they all lie between September 2001 and September 2039, in one of these units.
_EPOCH_SECONDS = (1e9, 2.2e9)
_EPOCH_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# A spreadsheet keeps a date as the days since 1899. These are the years 2000 to 2050, and about ten seconds.
_SPREADSHEET_DAYS = (36_526, 54_789)
_SPREADSHEET_RESOLUTION = 1e-4
# Digits alone are a date if they read as one from 1990 to 2099, with or without minutes, seconds and milliseconds.
_COMPACT_STAMP = re.compile(r"(199\d|20\d\d)(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d(\d{3}|\.\d+)?)?)?")
# Chosen: rows count as being in order of time if fewer than this fraction of them step back.
_STEPS_BACK = 0.25


class TimeOptions(NamedTuple):
    """What the user said about the times."""

    unit: str | None
    """That of plain numbers."""
    factor: float | None
    """If it is given, the times are plain numbers, whatever they look like."""
    date_order: str | None
    zone: ZoneInfo | None


def is_time(cell: str) -> bool:
    """Whether the cell can be an arrival time."""
    return is_amount(cell) or parse_stamp(cell) is not None


def _instants(values: NDArray[np.float64], clock: str) -> Instants:
    return Instants(np.zeros(len(values), np.int64), values, clock)


def _epoch_instants(amounts: Amounts, ticks_per_second: int) -> Instants:
    """Read again, without the rounding of a double, which is a quarter of a microsecond at these dates."""
    seconds = np.zeros(len(amounts.cells.lines), np.int64)
    fractions = np.zeros(len(seconds))
    for group in amounts.cells.groups():
        texts = amounts.texts(group)
        if "e" in group.example.lower():
            texts = np.array([f"{Decimal(text.decode()):f}" for text in texts], dtype=bytes)
        whole, _, decimals = np.char.partition(texts, b".").T
        seconds[group.rows], ticks = np.divmod(whole.astype(np.int64), ticks_per_second)
        fractions[group.rows] = (ticks + np.char.add(b"0.", decimals).astype(float)) / ticks_per_second
    return Instants(seconds, fractions, dates.UTC)


def _numbers(amounts: Amounts, options: TimeOptions) -> Instants:
    values = amounts.values(negative=True)
    if options.factor is not None:
        return _instants(values * options.factor, NUMBERS)
    for unit, ticks in _EPOCH_UNITS.items():
        if _EPOCH_SECONDS[0] <= values.min() / ticks and values.max() / ticks <= _EPOCH_SECONDS[1]:
            stated = unit_in_header(amounts.cells.name) or options.unit
            if stated and unit_in_seconds(stated) not in (None, Fraction(1, ticks)) and not _names_epoch(amounts.cells):
                doubt = (
                    f"was read as {unit} since 1970; if it is a plain number of {stated}, give the column a factor of 1"
                )
                amounts.cells.warn(0, doubt)
            return _epoch_instants(amounts, ticks)
    like_days = _SPREADSHEET_DAYS[0] <= values.min() and values.max() <= _SPREADSHEET_DAYS[1]
    if like_days and not options.unit and amounts.last_places().min() < _SPREADSHEET_RESOLUTION:
        doubt = (
            "was read as a plain number; if it is a spreadsheet's date, give the column the factor 86400 for seconds"
        )
        amounts.cells.warn(0, doubt)
    return _instants(values, NUMBERS)


def _names_epoch(cells: Cells) -> bool:
    return not unit_in_header(cells.name) and bool(re.search("epoch|unix|stamp", cells.name, re.IGNORECASE))


def _unwrapped(cells: Cells, instants: Instants, period: int, turn: str) -> Instants:
    """Times on a clock that starts again after `period` seconds, at the `turn`, such as midnight."""
    values = instants.seconds + instants.fractions
    steps = np.diff(values)
    if not len(steps) or steps.min() >= 0 or abs(steps).max() < period / 2:
        return instants
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    row = int(abs(steps).argmax()) + 1
    if gaps.max() > period / 2:
        cells.warn(
            row, f"is far from the row above, so the log was taken to run over {turn}; full dates would settle it"
        )
        return instants._replace(seconds=instants.seconds + period * (values <= ordered[gaps.argmax()]))
    if min(np.mean(steps < 0), np.mean(steps > 0)) < _STEPS_BACK:
        raise cells.error(
            row, f"is far from the row above; add full dates if the log runs over {turn}, or else sort it"
        )
    return instants


def _clock_times(amounts: Amounts) -> Instants:
    """Durations since some start, which may be midnight or, where a spreadsheet shows only mm:ss, the full hour."""
    instants = _instants(amounts.values(negative=True), DURATIONS)
    for pattern, period, turn in ((r"\d+:\d+[.,]\d+", HOUR, "the full hour"), (r"\d+:[\d:.,]+", DAY, "midnight")):
        if all(re.fullmatch(pattern, cell) for cell in amounts.cells.examples) and instants.fractions.max() < period:
            return _unwrapped(amounts.cells, instants._replace(clock=dates.TIME_OF_DAY), int(period), turn)
    return instants


def _are_compact_stamps(cells: Cells) -> bool:
    """Whether the cells are like 20240131181703. All must be valid, or they are plain numbers that look so at first."""
    if not all(map(_COMPACT_STAMP.fullmatch, cells.examples)):
        return False
    months = (group.integers((len("YYYY"), len("YYYYMM"))) for group in cells.groups())
    return all(((month >= 1) & (month <= 12)).all() for month in months)


def read_times(cells: Cells, locale: Locale, options: TimeOptions) -> Instants:
    """The times in a column. They are in seconds, unless their clock is `NUMBERS`."""
    first = cells.examples[0]
    if options.factor is not None or (is_amount(first) and not _are_compact_stamps(cells)):
        amounts = Amounts(cells, locale)
        return _clock_times(amounts) if amounts.are_durations and options.factor is None else _numbers(amounts, options)
    instants = Dates(cells, options.zone).instants(options.date_order)
    if instants.clock == dates.TIME_OF_DAY:
        return _unwrapped(cells, instants, int(DAY), "midnight")
    if instants.clock == dates.WITHOUT_YEAR:
        year = np.datetime64(int(instants.seconds[0]), "s").astype("datetime64[Y]")
        start, end = np.array([year, year + 1], "datetime64[s]").astype(int).tolist()
        return _unwrapped(cells, instants._replace(seconds=instants.seconds - start), end - start, "New Year")
    return instants
