"""The parts of one time stamp, such as "Thu, 16 Nov 2023 18:17:03 +0100", and where in the cell each stands.

The clock time is found first, then the offset from UTC that follows it. The words and numbers that remain name the
month, the zone and the date.
"""

import re
import unicodedata
from dataclasses import dataclass, field

from lst_polling.files.columns.cells import Span

_MONTHS = [
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_FILLERS = re.compile("t|at|of|st|nd|rd|th|um|uhr|de|a|as|las?|om|kl|klo|[年月日]|[\u1100-\u11ff]+")

# Hours east of UTC. CST and IST are left out, since each stands for several zones.
_ABBREVIATIONS = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "MDT",
    -5: "EST CDT",
    -4: "EDT",
    -3: "BRT",
    0: "Z UT UTC GMT WET",
    1: "CET MEZ BST WEST",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK",
    8: "SGT HKT AWST",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_ZONES = {name: hours for hours, names in _ABBREVIATIONS.items() for name in names.split()}

_COMPACT_DATE = re.compile(r"^\[?(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)")
_CLOCKS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?<![\d+])(?P<hour>\d\d?)[:h時时시] ?(?P<minute>\d\d?)"
        r"(?:[:分분] ?(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?[分분秒초]?(?!\d)",
        # With points or hyphens, as in Finland, in Oracle and in names of files, it must follow the whole date.
        r"(?:(?<=\d\d[ T_])|(?<=klo )|(?<=kl\. ))(?P<hour>\d\d?)[.-](?P<minute>\d\d)"
        r"(?:[.-](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?![\d.])",
    )
]
_COMPACT_CLOCK = re.compile(
    r"[T _.-]?(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d)[.,]?(?P<fraction>\d+)?)?(?![\d:])"
)
_HALF_OF_DAY = re.compile(
    r"(?<![^\W\d])(?:(?P<am>a\.?\s?m\b\.?|오전|上午|午前)|p\.?\s?m\b\.?|오후|下午|午後)", re.IGNORECASE
)
_OFFSET = re.compile(r"\s*(?:GMT|UTC)?\s*(?P<sign>[-+\u2212])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?!\d)")
_ZONE_NAME = re.compile(r"\b[A-Z][a-z]{2,}/[A-Z][\w/+-]*")
_REMARK = re.compile(r"\([^()]*\)")  # JavaScript spells out the zone, and Japanese dates have the weekday, in brackets


@dataclass
class Stamp:
    """How the time stamps of one form are spelt."""

    spans: dict[str, Span] = field(default_factory=dict)
    """The places of those that it has of year, month, day, hour, minute, second, fraction, hours and minutes.

    The last two are the offset from UTC.
    """
    month: int | None = None
    """If it is given by name."""
    unordered: list[Span] = field(default_factory=list)
    """The three numbers of a date such as 01/02/03, of which only the column can tell the order."""
    orders: tuple[str, ...] = ()
    """The orders that those may have, such as "dmy"."""
    afternoon: bool | None = None
    """None for a clock of 24 hours."""
    offset_sign: int = 0
    offset_hours: float | None = None
    """For a zone that is given by its abbreviation."""
    zone: str = ""
    """A zone such as "Europe/Paris", or an abbreviation that is unknown or has several meanings."""


def _month(word: str) -> int | None:
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 and len(word) >= len("jan") else None


class _Parser:
    """Takes one part after another out of a cell. Spaces take its place, so that the other parts keep theirs."""

    def __init__(self, cell: str) -> None:
        self.rest = re.sub(r"\s", " ", cell)
        self.stamp = Stamp()

    def _take(self, found: re.Match[str] | None) -> re.Match[str] | None:
        if found:
            self.rest = self.rest[: found.start()] + " " * len(found[0]) + self.rest[found.end() :]
            self.stamp.spans |= {name: found.span(name) for name, text in found.groupdict("").items() if text.isdigit()}
        return found

    def _take_clock_and_zone(self) -> None:
        self._take(_REMARK.search(self.rest))
        if name := self._take(_ZONE_NAME.search(self.rest)):
            self.stamp.zone = name[0]
        if half := self._take(_HALF_OF_DAY.search(self.rest)):
            self.stamp.afternoon = not half["am"]
        date = self._take(_COMPACT_DATE.search(self.rest))
        clocks = [date and _COMPACT_CLOCK.match(self.rest, date.end()), *(each.search(self.rest) for each in _CLOCKS)]
        clock = self._take(min(filter(None, clocks), key=re.Match.start, default=None))
        if clock and (offset := self._take(_OFFSET.match(self.rest, clock.end()))):
            self.stamp.offset_sign = 1 if offset["sign"] == "+" else -1

    def _read_words(self) -> bool:
        """Whether all the words are understood."""
        clock_start = self.stamp.spans.get("hour", (len(self.rest),))[0]
        for found in re.finditer(r"[^\W\d_]+(?:-feira)?", self.rest):
            word = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", found[0].lower()))
            is_weekday = found.start() <= 1 and "hour" in self.stamp.spans
            if month := _month(word):
                self.stamp.month = month  # the last counts, since "mar." is also a weekday in French and Spanish
            elif found.start() > clock_start and re.fullmatch("[zZ]|[A-Z]{2,5}", found[0]):
                self.stamp.offset_hours = _ZONES.get(found[0].upper())
                self.stamp.zone = self.stamp.zone or found[0]
            elif not is_weekday and not _FILLERS.fullmatch(word):
                return False
        return True

    def _read_date(self) -> bool:
        """Whether the numbers that remain are a date, or a clock time stands alone."""
        numbers = list(re.finditer("[0-9]+", self.rest))
        spans = [number.span() for number in numbers]
        lengths = "".join("Y" if len(number[0]) == 4 else "n" if len(number[0]) <= 2 else "?" for number in numbers)
        if not numbers:
            alone = "hour" in self.stamp.spans and not re.search(r"[^\W\d]", self.rest.replace(self.stamp.zone, ""))
            return not self.stamp.month and ("day" in self.stamp.spans or alone)
        if self.stamp.month:
            parts = {"n": ["day"], "nn": ["day", "year"], "nY": ["day", "year"], "Yn": ["year", "day"]}.get(lengths)
        else:
            parts = ["year", "month", "day"] if lengths == "Ynn" else None
        if "day" in self.stamp.spans:
            return False
        if parts:
            self.stamp.spans |= dict(zip(parts, spans, strict=True))
        elif lengths in ("nnY", "nnn") and not self.stamp.month:
            self.stamp.unordered = spans
            # Where points separate the numbers of a date, the month is never first.
            self.stamp.orders = ("dmy",) if self.rest[spans[0][1]] == "." else ("dmy", "mdy")
            self.stamp.orders += ("ymd",) if lengths == "nnn" else ()
        return bool(parts or self.stamp.unordered)

    def parse(self) -> Stamp | None:
        self._take_clock_and_zone()
        only_punctuation = not re.search(r"[^\w ,./:@\[\]-]", self.rest)
        return self.stamp if only_punctuation and self._read_words() and self._read_date() else None


def parse_stamp(cell: str) -> Stamp | None:
    """The spelling of a date, a clock time or both; None if the cell is something else."""
    return _Parser(cell).parse() if re.search("[0-9]", cell) else None
