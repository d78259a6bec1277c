"""A column of time stamps as seconds since 1970, with the order of day and month settled and the zones applied."""

from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.files.columns.cells import Cells, Group
from lst_polling.files.columns.stamps import Stamp, parse_stamp
from lst_polling.model.schema import quoted

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
# Zones change their offset only at a whole quarter of an hour.
_QUARTER = 900
# As in POSIX, a year of two digits from 69 is in the 20th century.
_FIRST_SHORT_YEAR = 69
# Stamps without a year get one of these, so that February has 29 days only if the log shows it.
_COMMON_YEAR = 2001
_LEAP_YEAR = 2004

Integers = NDArray[np.int64]


class Instants(NamedTuple):
    """Points in time. Whole seconds are kept apart, since a double has too few digits for a date in nanoseconds."""

    seconds: Integers
    fractions: NDArray[np.float64]
    clock: str
    """What they count, in words. Only instants on the same clock can be compared."""


UTC = "dates with a zone"
LOCAL = "dates without a zone"
WITHOUT_YEAR = "dates without a year"
TIME_OF_DAY = "clock times without a date"


def zone_named(name: object) -> ZoneInfo:
    """A zone of the IANA database."""
    try:
        return ZoneInfo(name)  # type: ignore[arg-type]
    except (KeyError, ValueError, TypeError, OSError):
        raise ModelError(f'there is no zone {quoted(name)}; name one such as "UTC" or "Europe/Paris"') from None


def _days(group: Group, stamp: Stamp, order: str, default_year: int) -> tuple[Integers, NDArray[np.bool_]]:
    """The days since 1970, and whether each date exists."""
    names = {"d": "day", "m": "month", "y": "year"}
    spans = stamp.spans | {names[letter]: span for letter, span in zip(order, stamp.unordered, strict=False)}
    if "day" not in spans:
        return np.zeros(len(group.rows), np.int64), np.ones(len(group.rows), bool)
    day = group.integers(spans["day"])
    month = np.full_like(day, stamp.month) if stamp.month else group.integers(spans["month"])
    year = group.integers(spans["year"]) if "year" in spans else default_year
    year = np.where(year < _FIRST_SHORT_YEAR, year + 2000, np.where(year < 100, year + 1900, year))
    months = ((year - _EPOCH.year) * 12 + month - 1).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (months, months + 1))
    return first + day - 1, (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)


def _clock_seconds(group: Group, stamp: Stamp) -> tuple[Integers, NDArray[np.bool_]]:
    """The whole seconds since midnight, and whether each clock time exists."""
    hour, minute, second = (group.integers(stamp.spans.get(name, (0, 0))) for name in ("hour", "minute", "second"))
    valid = (minute < 60) & (second <= 60) & (hour + (minute + second > 0) <= 24)  # 60 is a leap second
    if stamp.afternoon is not None:
        valid &= hour <= 12
        hour = hour % 12 + 12 * stamp.afternoon
    return hour * 3600 + minute * 60 + second, valid


def _fractions(group: Group, stamp: Stamp) -> NDArray[np.float64]:
    start, end = stamp.spans.get("fraction", (0, 0))
    end = min(end, start + np.finfo(float).precision)
    return group.integers((start, end)) / 10 ** (end - start)


class Dates:
    """A column whose cells are all known to be time stamps. `zone` is that of the stamps that name none."""

    def __init__(self, cells: Cells, zone: ZoneInfo | None) -> None:
        self._cells = cells
        self._zone = zone
        self._stamps: list[Stamp] = []
        for form, example in enumerate(cells.examples):
            stamp = parse_stamp(example)
            if stamp is None:
                complaint = "is not a time; write it as a number or like 2024-01-31 18:17:03, or remove the row"
                raise cells.error(cells.first_row(form), complaint)
            self._stamps.append(stamp)
        self._clock = self._common_clock()

    def _clock_of(self, stamp: Stamp) -> str:
        if not stamp.unordered and "year" not in stamp.spans:
            return WITHOUT_YEAR if "day" in stamp.spans else TIME_OF_DAY
        if stamp.offset_sign or stamp.offset_hours is not None or "/" in stamp.zone or self._zone:
            return UTC
        return f"dates in {stamp.zone}" if stamp.zone else LOCAL

    def _common_clock(self) -> str:
        clocks = [self._clock_of(stamp) for stamp in self._stamps]
        for form, clock in enumerate(clocks):
            if clock != clocks[0]:
                complete = not {clock, clocks[0]} & {WITHOUT_YEAR, TIME_OF_DAY}
                remedy = 'name the local zone, as in zone = "Europe/Paris"' if complete else "write them all in full"
                complaint = f"cannot be compared with the rows above, which have {clocks[0]}; {remedy}"
                raise self._cells.error(self._cells.first_row(form), complaint)
        return clocks[0]

    def _date_order(self, given: str | None) -> str:
        """The one order in which all dates like 01/02/03 exist."""
        allowed = [stamp.orders for stamp in self._stamps if stamp.orders]
        if given or not allowed:
            return given or ""
        first_invalid = {
            order: len(self._cells.lines) for order in allowed[0] if all(order in each for each in allowed)
        }
        first_difference: dict[str, int] = {}
        last_numbers = set()
        for group in self._cells.groups():
            if (stamp := self._stamps[group.form]).unordered:
                readings = {order: _days(group, stamp, order, _COMMON_YEAR) for order in first_invalid}
                last_numbers |= set(np.unique(group.integers(stamp.unordered[-1])).tolist())
                for order, (days, valid) in readings.items():
                    first_invalid[order] = int(group.rows[~valid].min(initial=first_invalid[order]))
                    if (differs := days != readings["dmy"][0]).any():
                        first_difference.setdefault(order, int(group.rows[differs][0]))
        orders = [order for order, row in first_invalid.items() if row == len(self._cells.lines)]
        if not orders:  # the caller reports the first date that does not exist, in the order that holds for longest
            return max(first_invalid, key=first_invalid.__getitem__)
        # A last number that never changes is the year, and not the day.
        if len(orders) > 1 and orders[-1] == "ymd" and len(last_numbers) == 1:
            orders.pop()
        if len(orders) > 1 and (rows := [first_difference[order] for order in orders if order in first_difference]):
            readings_named = " or ".join(f'date_order = "{order}" ({DATE_ORDERS[order]})' for order in orders)
            raise self._cells.error(min(rows), f"is an ambiguous date; say how to read it, with {readings_named}")
        return orders[0]

    def _default_year(self) -> int:
        if self._clock == WITHOUT_YEAR:
            for group in self._cells.groups():
                if not _days(group, self._stamps[group.form], "", _COMMON_YEAR)[1].all():
                    return _LEAP_YEAR
        return _COMMON_YEAR

    def _zone_offsets(self, group: Group, local: Integers, zone: ZoneInfo) -> Integers:
        quarters, inverse = np.unique(local // _QUARTER, return_inverse=True)
        offsets = []
        for k, quarter in enumerate(quarters.tolist()):
            time = _EPOCH + timedelta(seconds=quarter * _QUARTER)
            before, after = (zone.utcoffset(time.replace(fold=fold)) or timedelta() for fold in (0, 1))
            if before != after:
                problem = "occurs twice" if before > after else "does not occur"
                complaint = f"{problem} in {zone.key}, where the clocks change then; export the log in UTC"
                raise self._cells.error(group.rows[inverse == k][0], complaint)
            offsets.append(int(before.total_seconds()))
        return np.array(offsets)[inverse]

    def _offsets(self, group: Group, stamp: Stamp, local: Integers) -> Integers | int:
        """The seconds by which each local time is ahead of UTC; 0 if that is not known."""
        if stamp.offset_sign:
            hours, minutes = (group.integers(stamp.spans.get(name, (0, 0))) for name in ("hours", "minutes"))
            return stamp.offset_sign * (hours * 3600 + minutes * 60)
        if stamp.offset_hours is not None:
            return int(stamp.offset_hours * 3600)
        zone = zone_named(stamp.zone) if "/" in stamp.zone else self._zone
        return self._zone_offsets(group, local, zone) if zone and self._clock == UTC else 0

    def instants(self, date_order: str | None) -> Instants:
        """All stamps. `date_order` is that of dates like 01/02/03, if the user gave it."""
        order = self._date_order(date_order)
        year = self._default_year()
        seconds = np.zeros(len(self._cells.lines), np.int64)
        fractions = np.zeros(len(seconds))
        for group in self._cells.groups():
            stamp = self._stamps[group.form]
            days, date_exists = _days(group, stamp, order, year)
            clock, time_exists = _clock_seconds(group, stamp)
            if not (valid := date_exists & time_exists).all():
                reading = f" with the {DATE_ORDERS[order]}" if stamp.unordered else ""
                raise self._cells.error(
                    group.rows[~valid][0], f"is not a date and time that exists{reading}; correct it"
                )
            local = days * _DAY + clock
            seconds[group.rows] = local - self._offsets(group, stamp, local)
            fractions[group.rows] = _fractions(group, stamp)
        return Instants(seconds, fractions, self._clock)
