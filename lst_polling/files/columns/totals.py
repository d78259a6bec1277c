"""Rows of totals and subtotals, which would pass for huge samples.

A row is a total if it is the sum of the rows above it (since the top or the last total; or likewise of those below it),
unless nothing marks it and the sum is so small that data often has it in that place. A table is refused if it labels a
row as a total or a statistic, or if its totals show enough signs, by being set apart or by adding three or more numbers
that are not round: one sign in the last row, two near an end, or three anywhere; any other total gets a warning.

A refusal must not be extended to more tables, since a stored model would no longer open. A warning may be.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.files.columns.amounts import Amounts, is_amount
from lst_polling.files.columns.table import Table
from lst_polling.model.schema import quoted

# A sum is counted in steps of the greatest common divisor of its terms: 10 + 20 + 30 has 2 additions and 6 steps.
_SMALL = 12  # additions times steps: a table 1, 2, 3, 6 is data, and 2, 3, 4, 9 gets a warning
_ROUND = 25  # steps: a table 2, 0.25, 4.5, 6.75 is refused

# A total of numbers that were rounded afterwards is off by at most this fraction, and one of exact numbers by this.
_ROUNDED = 0.02
_EXACT = 1e-11
# These bound the search: the rows near an end, the rows whose labels are compared, and the sums that are followed.
_END_ROWS = 10
_COMPARED_ROWS = 20
_FOLLOWED_SUMS = 50

_TOTAL_WORDS = re.compile(
    r"(?<![^\W\d])((sub|sous.?|grand.?)?tota+l(s|e|t|es|en)?|sum(m?[aes]|men)?|somm[ae]|soma|(ins)?gesamt\w*|\w*summe"
    r"|\w*ergebnis|razem|celkem|összesen|toplam|yhteensä|итого?|всего|сумма|σύνολο)(?![^\W\d])|[合総小集总總][計计]|합계|[\u03a3\u2211]",
    re.IGNORECASE,
)
_STATISTIC_WORDS = re.compile(
    r"(?<![^\W\d])(mean|average|avg|median\w*|count|min(imum)?|max(imum)?|std?\.? ?(dev\w*)?|sd|variance|p\d\d"
    r"|mittel\w*|durchschnitt|anzahl|moyenne|m[eé]dia|promedio|среднее)(?![^\W\d])|平均",
    re.IGNORECASE,
)
# In the last three rows, a cell with only one of these words marks a summary, even if nothing else does.
_BARE_WORDS = re.compile(r"^(grand |sub)?(totals?|totale|summe?|somme|suma|gesamt|mean|average|median|count)\W*$", re.I)

Labels = list[tuple[str, list[str]]]
"""Each label of a row, with those of some other rows in the same column."""


def _is_text(cell: str) -> bool:
    """Whether a cell has words, as a number, a date or an address has not."""
    return bool(cell) and not is_amount(cell) and not re.fullmatch(r"[-+#]?\d[\d\WTZ]*", cell)


def _called(labels: Labels, words: re.Pattern[str]) -> str:
    """A label that has these words, which the other rows lack; empty if there is none."""
    return next((cell for cell, others in labels if words.search(cell) and not any(map(words.search, others))), "")


def _stands_out(labels: Labels) -> bool:
    """Whether a row is called a total, lacks the number or name that the others have, or extends one, as "Mon all"."""
    first = next((others for _, others in labels if any(others)), None)
    for cell, others in labels:
        extends = any(other and re.search(rf"(^|\s){re.escape(other)}($|[\s:])", cell) for other in others)
        lacks = _is_text(cell) and not any(map(_is_text, others)) if cell else others is first
        if len(others) > 1 and cell not in others and (extends or (lacks and all(others))):
            return True
    return bool(_called(labels, _TOTAL_WORDS))


class _Sum(NamedTuple):
    """A row that is the sum of others, of which `terms` are not 0."""

    row: int
    terms: int
    steps: float
    is_apart: bool
    """Whether a gap or its label sets it apart from them."""
    is_called_total: bool
    differs: bool
    """Whether it is unlike them at all, if only as the first row of another group is."""


class _Column:
    """A column of amounts within its table."""

    def __init__(self, table: Table, column: int, amounts: Amounts, values: NDArray[np.float64]) -> None:
        self.table = table
        self.label_columns = [j for j in range(table.layout.width) if j != table.indices[column]]
        self.cells = amounts.cells
        self.values = values
        self.places = amounts.last_places()
        self.largest = values.max()
        self.doubts: dict[int, str] = {}

    def _labels(self, row: int, others: Sequence[int]) -> Labels:
        whole = self.table.whole_row(row)
        compared = [other for k in others if (other := self.table.whole_row(k))]
        if not whole or not compared:
            return []
        return [(whole.cell(j), [other.cell(j) for other in compared]) for j in self.label_columns]

    def _as_sum(self, row: int, rows: range) -> _Sum | None:
        """None if the row is not the sum of `rows`, within half its last place and 3 standard deviations of theirs."""
        total, terms, place = self.values[row], self.values[rows], self.places[rows].min()
        rounding = self.places[row] / 2 + 3 * math.sqrt(len(rows) / 12) * place
        tolerance = max(min(rounding, _ROUNDED * total), _EXACT * total)
        if abs(total - terms.sum()) > tolerance:
            return None
        step = 2 * tolerance
        if abs(total - terms.sum()) <= _EXACT * total:
            place = max(place, _EXACT * total)
            step = place * np.gcd.reduce(np.round(terms / place).astype(np.int64))
        # Rows of 0 add nothing, so they cannot show that this row is unlike those that it sums.
        labels = self._labels(row, [k for k in rows[-_COMPARED_ROWS:] if self.values[k]])
        first, last, own = self.table.lines[[rows[0], rows[-1], row]].tolist()
        follows_gap = abs(own - last) > 1 and abs(last - first) == len(rows) - 1
        is_apart = _stands_out(labels) or (follows_gap and len(rows) > 2)
        differs = follows_gap or any(len(set(others)) == 1 and cell not in others for cell, others in labels)
        # A sum says nothing if it only repeats its largest term, or continues a series such as the powers of 2.
        doubles = len(terms) > 2 and math.isclose(terms[-1], terms[:-1].sum(), rel_tol=3 * _ROUNDED)
        steps = 1 if total <= terms.max() + tolerance or (doubles and not is_apart) else round(float(total / step), 6)
        return _Sum(row, int(np.count_nonzero(terms)), steps, is_apart, bool(_called(labels, _TOTAL_WORDS)), differs)

    def _series(self, rows: range) -> Iterator[tuple[list[_Sum], int]]:
        """Each series of sums that follow each other from the top, and the rows after it. Equal sums count once."""
        unfinished: list[tuple[list[_Sum], range]] = [([], rows)]
        for _ in range(_FOLLOWED_SUMS):
            earlier, rest = unfinished.pop() if unfinished else ([], range(0))
            # Once the running sum is well above the largest value, no later row can equal it.
            count = 1
            while count < len(rest) and self.values[rest[:count]].sum() < 2 * self.largest:
                count *= 10
            values = self.values[rest[: count + 1]]
            is_near = abs(values[1:] - np.cumsum(values)[:-1]) < 2 * _ROUNDED * values[1:]
            for k in (1 + np.flatnonzero(is_near)).tolist():
                if found := self._as_sum(rest[k], rest[:k]):
                    sums = [*(each for each in earlier if self.values[each.row] != values[k]), found]
                    unfinished.append((sums, rest[k + 1 :]))
                    yield sums, len(rest) - k - 1

    def check_sums(self, rows: range) -> None:
        """Look for totals of the rows before them, in the order of `rows`, which may run backwards."""
        side = "above" if rows.step > 0 else "below"
        complaint = f"is the sum of the rows {side} it; remove all totals or, if it is a sample, move it to another row"
        for sums, rows_after in self._series(rows):
            last = sums[-1]
            row = next((each for each in sums if each.steps > 1 or each.is_apart), last).row
            signs = sum(each.is_apart + (each.terms > 2 and each.steps > _ROUND) for each in sums)
            # A row of a log has a valid time, which a total seldom has, so there the end is no special place.
            is_near_end = rows_after <= _END_ROWS and len(self.table.columns) == 1
            is_last = is_near_end and not rows_after and rows.step > 0
            if signs >= 3 - is_near_end - is_last or last.is_called_total:
                raise self._summary(row, complaint)
            # A sum of two steps, as in 1, 1, 2, does not count. The first few rows of any table may add up by chance,
            # so an unmarked sum needs twice the digits, unless the table ends in it or in a grand total.
            counted = [each.steps for each in sums if each.steps > 2]
            size = (sum(each.terms for each in sums) - 1) * math.prod(counted)
            ends_table = is_last or (is_near_end and rows_after <= 1 < len(counted))
            is_marked = signs >= 2 - is_near_end or (is_near_end and last.differs and rows_after < last.terms)
            if counted and (is_marked or size > (_SMALL if ends_table else _ROUND**2)):
                self.doubts.setdefault(row, complaint)

    def check_footer(self) -> None:
        """Refuse last rows that hold other statistics, or a total of other rows than those in the file."""
        rows = range(len(self.values))
        footers = (
            rows[start:]
            for start in rows[2:][-_END_ROWS:]
            if all(_stands_out(self._labels(row, rows[:start][-_COMPARED_ROWS:])) for row in rows[start:])
        )
        footer = next(footers, range(0))
        for words, last_rows in ((_TOTAL_WORDS, footer), (_STATISTIC_WORDS, footer), (_BARE_WORDS, rows[-3:])):
            for row in last_rows:
                if label := _called(self._labels(row, rows[:row][: len(self.table.layout.body)]), words):
                    raise self._summary(row, f"is labelled {quoted(label[:60])}; remove it")
        body = self.values[: footer.start]
        for row in footer:
            value = self.values[row]
            close = min(self.places[row], _ROUNDED * value) + _EXACT * value
            for name, statistic in (("sum", body.sum()), ("mean", body.mean())):
                if abs(value - statistic) <= close and value not in body and len(body) > 2 and np.ptp(body):
                    raise self._summary(row, f"is the {name} of the samples; remove it")
            if value > body.sum() / 2 > body.max():
                self.doubts.setdefault(row, "its row looks like one of totals; if it is, remove it")

    def _summary(self, row: int, reason: str) -> ModelError:
        return ModelError(
            f"line {self.table.lines[row]} is a summary, not a sample: {self.cells.cell(row):.60} {reason}"
        )


@np.errstate(all="ignore")
def check_totals(table: Table, column: int, amounts: Amounts, values: NDArray[np.float64]) -> None:
    """Refuse a table in which one of the wanted columns has totals or other statistics among its `values`."""
    checked = _Column(table, column, amounts, values)
    rows = range(len(values))
    checked.check_sums(rows)
    checked.check_footer()
    # A pivot table has each subtotal above its rows, and may have a grand total at the end.
    checked.check_sums(rows[::-1])
    checked.check_sums(rows[-2::-1])
    for row, doubt in checked.doubts.items():
        amounts.cells.warn(row, f"was read as a sample, but {doubt}")
