"""Rows of totals and subtotals, which would pass for huge samples.

A row that adds up the rows above or below it is an *evident* total if it stands out by its label or by a gap, or if it
adds three or more numbers that are not round. A table is refused if it has evident totals at an end, or three in a row,
or a row that is labelled as a summary. Other sums get a warning, unless samples often add up so, as 1, 1, 2 do.

A refusal must not be extended to more tables, since a stored model would no longer open. A warning may be.
"""

import math
import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.files.columns.amounts import Amounts, is_amount
from lst_polling.files.columns.table import Table
from lst_polling.model.schema import quoted

# A sum is counted in *steps*, each the greatest common divisor of its terms: 10 + 20 + 30 has 6, and 2 + 0.25 + 4.5 has
# 27. It is round if it has few. Each limit is set by the examples beside it.
_LEAST = 2  # 1, 1, 2 is data, also if the last row has another label
_ROUND = 6  # 1, 2, 3, 6 is data, and 2, 3, 4, 9 gets a warning
_EVIDENT = 25  # 2, 0.25, 4.5, 6.75 is refused
_ROUND_PAIR = 50  # a sum of only two rows, as in 13, 30, 43, is data
_FOUR_DIGITS = 1_000  # sums that agree to four digits in all get a warning wherever they stand
_SUBTOTALS = 3
# A total of numbers that were rounded afterwards is off by at most this fraction, and one of exact numbers by this.
_ROUNDED = 0.02
_EXACT = 1e-11
# The most rows of a footer, the most rows whose labels are compared, and the most sums that are followed.
_FOOTER_ROWS = 10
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
# A last row with only one of these words in a cell is a summary, even if nothing else marks it.
_SUMMARY_LABEL = re.compile(
    r"(grand |sub)?(totals?|totale|summe?|somme|suma|gesamt|mean|average|median|count)\W*", re.I
)
_SUMMARY_LABEL_ROWS = 3


def _is_text(cell: str) -> bool:
    """Whether a cell has words, as a number, a date or an address has not."""
    return bool(cell) and not is_amount(cell) and not re.fullmatch(r"[-+#]?\d[\d\WTZ]*", cell)


def _pattern(cell: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]", "a", cell))


class _Looks(IntEnum):
    """How a row differs from those that it sums."""

    ALIKE = 0
    OTHER_LABEL = 1
    STANDS_OUT = 2
    """It follows a gap, lacks the number or name that they have, or extends their label, as "Mon all" does."""
    CALLED_TOTAL = 3


def _cell_looks(cell: str, others: Sequence[str], is_first_label: bool) -> _Looks:
    if cell in others:
        return _Looks.ALIKE
    if _TOTAL_WORDS.search(cell) and not any(map(_TOTAL_WORDS.search, others)):
        return _Looks.CALLED_TOTAL
    extends = any(other and re.search(rf"(^|\s){re.escape(other)}($|[\s:])", cell) for other in others)
    lacks_number = _is_text(cell) and all(other and not _is_text(other) for other in others)
    if extends or lacks_number or (not cell and is_first_label and all(others)):
        return _Looks.STANDS_OUT if len(others) > 1 else _Looks.OTHER_LABEL
    patterns = set(map(_pattern, others))
    is_new = len(set(others)) == 1 or (len(patterns) == 1 and _pattern(cell) not in patterns)
    return _Looks.OTHER_LABEL if is_new and len(others) > 1 and (_is_text(cell) or not cell) else _Looks.ALIKE


class _Sum(NamedTuple):
    """A row that is the sum of others, of which `terms` are not 0."""

    row: int
    terms: int
    steps: float
    looks: _Looks

    @property
    def is_slight(self) -> bool:
        return not self.looks and self.steps <= {2: _ROUND_PAIR, 3: _ROUND}.get(self.terms, 1)

    def is_evident(self, round_steps: int = _EVIDENT) -> bool:
        return self.looks >= _Looks.STANDS_OUT or (self.terms > 2 and self.steps > round_steps)


class _Column:
    """A column of amounts within its table."""

    def __init__(self, table: Table, index: int, amounts: Amounts, values: NDArray[np.float64]) -> None:
        self.table = table
        # A row of a log has a valid time, which a total seldom has, so there the end of the table is no special place.
        self.is_log = len(table.columns) > 1
        self.index = index
        self.cells = amounts.cells
        self.values = values
        self.places = amounts.last_places()
        self.largest = values.max()
        self.doubts: dict[int, str] = {}

    def _label_looks(self, row: int, others: Sequence[int]) -> _Looks:
        whole = self.table.whole_row(row)
        compared = [other for k in others[-_COMPARED_ROWS:] if (other := self.table.whole_row(k))]
        if not whole or not compared:
            return _Looks.ALIKE
        labels = {j: [other.cell(j) for other in compared] for j in range(self.table.layout.width) if j != self.index}
        first = next((j for j in labels if any(labels[j])), None)
        return max((_cell_looks(whole.cell(j), labels[j], j == first) for j in labels), default=_Looks.ALIKE)

    def _as_sum(self, row: int, rows: Sequence[int]) -> _Sum | None:
        """None if the row is not the sum of `rows`, within half its last place and 3 standard deviations of theirs."""
        total, terms, place = self.values[row], self.values[rows], self.places[rows].min()
        rounding = self.places[row] / 2 + 3 * math.sqrt(len(rows) / 12) * place
        tolerance = max(min(rounding, _ROUNDED * total), _EXACT * total)
        if not total or abs(total - terms.sum()) > tolerance:
            return None
        # Rows of 0 add nothing, so they cannot show that this row is unlike those that it sums.
        looks = self._label_looks(row, [k for k in rows[-_COMPARED_ROWS:] if self.values[k]])
        lines = self.table.lines
        if abs(lines[row] - lines[rows[-1]]) > 1 and abs(lines[rows[-1]] - lines[rows[0]]) == len(rows) - 1 > 0:
            looks = max(looks, _Looks.STANDS_OUT if len(rows) > 2 else _Looks.OTHER_LABEL)
        step = 2 * tolerance
        if abs(total - terms.sum()) <= _EXACT * total:
            place = max(place, _EXACT * total)
            step = place * np.gcd.reduce(np.round(terms / place).astype(np.int64))
        # A sum says nothing if it only repeats its largest term, or continues a series such as the powers of 2.
        doubles = len(terms) > 2 and math.isclose(terms[-1], terms[:-1].sum(), rel_tol=3 * _ROUNDED)
        is_trivial = total <= terms.max() + tolerance or (doubles and not looks)
        return _Sum(row, int(np.count_nonzero(terms)), 1 if is_trivial else round(total / step, 6), looks)

    def _sums(self, rows: range) -> Iterator[_Sum]:
        """The rows that are the sum of all before them."""
        # Once the running sum is well above the largest value, no later row can equal it, so those are not searched.
        count = 1
        while count < len(rows) and self.values[rows[:count]].sum() < 2 * self.largest:
            count *= 10
        values = self.values[rows[: count + 1]]
        near = abs(values[1:] - np.cumsum(values)[:-1]) <= 2 * _ROUNDED * values[1:]
        for position in (1 + np.flatnonzero(near & (values[1:] > 0))).tolist():
            if found := self._as_sum(rows[position], rows[:position]):
                yield found

    def _chains(self, rows: range) -> Iterator[tuple[list[_Sum], int]]:
        """Each series of consecutive subtotals, and the number of rows after it. Equal subtotals count once."""
        chains: list[tuple[list[_Sum], range]] = [([], rows)]
        for _ in range(_FOLLOWED_SUMS):
            earlier, remaining = chains.pop() if chains else ([], range(0))
            for found in self._sums(remaining):
                chain = [*(each for each in earlier if self.values[each.row] != self.values[found.row]), found]
                rest = remaining[remaining.index(found.row) + 1 :]
                chains.append((chain, rest))
                yield chain, len(rest)

    def _are_totals(self, chain: list[_Sum], rows_left: int, is_last_row: bool) -> bool:
        """Whether a series of sums is refused."""
        evident = sum(each.is_evident() for each in chain)
        if evident >= _SUBTOTALS or chain[-1].looks == _Looks.CALLED_TOTAL:
            return True
        if self.is_log or rows_left > _FOOTER_ROWS:
            return False
        # Any row but the last needs more: it stands out or agrees to four digits, or is one of several subtotals.
        signs = [each for each in chain if each.steps > _ROUND and (each.looks or each.is_evident())]
        several = len(signs) > 1 and sum(each.steps for each in signs) > _EVIDENT
        return (is_last_row and evident > 0) or several or any(each.is_evident(_FOUR_DIGITS) for each in signs)

    def _may_be_totals(self, chain: list[_Sum], rows_left: int) -> bool:
        """Whether it gets a warning. The further it is from an end of the table, the more digits must agree."""
        last = chain[-1]
        steps = math.prod(each.steps for each in chain)
        if rows_left <= 1 and sum(each.steps > _LEAST for each in chain) > 1:  # a grand total may follow subtotals
            return True
        if not self.is_log and not rows_left:
            return last.steps > _LEAST and not last.is_slight
        is_largest = last.terms > 3 and self.values[last.row] == self.largest
        if is_largest or (not self.is_log and rows_left <= _FOOTER_ROWS):
            return steps > (_LEAST if last.looks or last.is_evident() else _FOUR_DIGITS)
        return steps > (_EVIDENT if last.looks >= _Looks.STANDS_OUT else _FOUR_DIGITS)

    def check_sums(self, rows: range) -> None:
        """Look for totals of the rows before them, in the order of `rows`, which may run backwards."""
        what = f"is the sum of the rows {'above' if rows.step > 0 else 'below'} it"
        remedy = "remove all totals or, if it is a sample, move it to another row"
        for chain, rows_left in self._chains(rows):
            row = next((each for each in chain if not each.is_slight), chain[-1]).row
            if self._are_totals(chain, rows_left, is_last_row=rows.step > 0 and not rows_left):
                raise self._summary(row, f"{what}; {remedy}")
            if self._may_be_totals(chain, rows_left):
                self.doubts.setdefault(row, f"{what}; {remedy}")

    def _summary(self, row: int, reason: str) -> ModelError:
        return ModelError(
            f"line {self.table.lines[row]} is a summary, not a sample: {self.cells.cell(row):.60} {reason}"
        )

    def _footer_start(self) -> int:
        """The first of the last rows that all stand out from the rows above them; the number of rows if none does."""
        count = len(self.values)
        for start in range(max(2, count - _FOOTER_ROWS), count):
            if all(self._label_looks(row, range(start)) >= _Looks.STANDS_OUT for row in range(start, count)):
                return start
        return count

    def _new_labels(self, row: int, words: re.Pattern[str], whole_cell: bool = False) -> list[str]:
        """The cells of a row that have these words, where the first rows have none of them in the same column."""
        find = words.fullmatch if whole_cell else words.search
        whole = self.table.whole_row(row)
        above = [other for other in self.table.layout.body if whole and other.line < whole.line]
        cells = enumerate(whole.cells if whole and above else [])
        return [cell for j, cell in cells if find(cell) and not any(find(other.cell(j)) for other in above)]

    def check_footer(self) -> None:
        """Refuse last rows that hold other statistics, or a total of other rows than those in the file."""
        count = len(self.values)
        start = self._footer_start()
        body = self.values[:start]
        for row in range(start, count):
            for label in self._new_labels(row, _TOTAL_WORDS) + self._new_labels(row, _STATISTIC_WORDS):
                raise self._summary(row, f"is labelled {quoted(label[:60])}; remove it")
            close = min(self.places[row], _ROUNDED * self.values[row]) + _EXACT * self.values[row]
            if len(body) > 2 and body.min() < body.max():
                for name, statistic in (("sum", body.sum()), ("mean", body.mean())):
                    if abs(self.values[row] - statistic) <= close and self.values[row] not in body:
                        raise self._summary(row, f"is the {name} of the samples; remove it")
        for row in range(max(0, count - _SUMMARY_LABEL_ROWS), count):
            for label in self._new_labels(row, _SUMMARY_LABEL, whole_cell=True):
                raise self._summary(row, f"is labelled {quoted(label)}; remove it")
        for row in range(start, count):
            if self.values[row] > body.sum() / 2 > body.max():
                self.doubts.setdefault(row, "its row looks like one of totals; if it is, remove it")


@np.errstate(all="ignore")
def check_totals(table: Table, column: int, amounts: Amounts, values: NDArray[np.float64]) -> None:
    """Refuse a table in which one of the wanted columns has totals or other statistics among its `values`."""
    checked = _Column(table, table.indices[column], amounts, values)
    rows = range(len(values))
    checked.check_sums(rows)
    checked.check_footer()
    # A pivot table has each subtotal above its rows, and may have a grand total at the end.
    checked.check_sums(rows[::-1])
    checked.check_sums(rows[-2::-1])
    for row, doubt in checked.doubts.items():
        amounts.cells.warn(row, f"was read as a sample, but {doubt}")
