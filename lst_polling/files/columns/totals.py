"""Rows of totals and subtotals, which would pass for huge samples.

A total is known by its value, whatever its label: it is the sum of the rows since the last total. But data can add up
by chance, as 1, 1, 2 does. So each such row gets a rough *chance* of being a coincidence. It is smaller the more rows
and digits agree, and the more the row differs in its looks from those that it sums. The chances of consecutive
subtotals multiply. All figures below are chosen, so that small tables of round numbers stay data.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.files.columns.amounts import Amounts, is_amount
from lst_polling.files.columns.rows import Row
from lst_polling.files.columns.table import Table
from lst_polling.model.schema import quoted

# What the looks of a row do to the chance: it is called a total; it lacks the number or name that the rows above it
# have; or it only has another label than they have.
_CALLED_TOTAL = 1e-6
_STANDS_OUT = 1e-3
_DIFFERS = 0.1
# A sum is refused below these chances: in the last row, near either end, and elsewhere. In the last row, a chance
# that is somewhat higher gets a warning.
_REFUSED_LAST = 1 / 75
_REFUSED_NEAR_AN_END = 1e-3
_REFUSED_ELSEWHERE = 1e-5
_DOUBTED_LAST = 1 / 20
# A sum of just two rows is seldom written down, so it counts as this many rows.
_WEIGHT_OF_TWO = 0.3
# A total of numbers that were rounded afterwards is off by at most this fraction, and one of exact numbers by this.
_ROUNDED = 0.02
_EXACT = 1e-11
# Terms count as doubling if the last is within this fraction of the sum of the others.
_DOUBLING = 3 * _ROUNDED
# The most rows of a footer, the most rows whose looks are compared, and the most subtotals that are followed.
_FOOTER_ROWS = 10
_COMPARED_ROWS = 20
_SUBTOTALS = 50
# The rows in which a total is looked for first. They grow tenfold while a total may lie beyond them.
_FIRST_SEARCHED_ROWS = 1_000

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


def _label_factor(cell: str, others: list[str], is_first_label: bool) -> float:
    """What one cell of a row does to the chance, given the same cell in the rows that it sums."""
    if cell in others:
        return 1.0
    if _TOTAL_WORDS.search(cell) and not any(map(_TOTAL_WORDS.search, others)):
        return _CALLED_TOTAL
    extends = any(other and re.search(rf"(^|\s){re.escape(other)}($|[\s:])", cell) for other in others)
    lacks_number = _is_text(cell) and all(other and not _is_text(other) for other in others)
    lacks_label = not cell and is_first_label and all(others)
    if extends or lacks_number or lacks_label:
        return _STANDS_OUT if len(others) > 1 else _DIFFERS
    if len(others) == 1 or (cell and not _is_text(cell)):
        return 1.0
    one_pattern = len(set(map(_pattern, others))) == 1 and _pattern(cell) != _pattern(others[0])
    return _DIFFERS if len(set(others)) == 1 or one_pattern else 1.0


def _numeric_chance(terms: NDArray[np.float64], total: float, place: float, tolerance: float) -> float:
    """The chance that a sample is this close to the sum: that it is so large, times that it hits one of its values."""
    count = np.count_nonzero(terms)
    if count < 2:
        return 1.0
    if abs(total - terms.sum()) <= _EXACT * total:
        place = max(place, _EXACT * total)
        width = place * float(np.gcd.reduce(np.round(terms / place).astype(np.int64)))
    else:
        width = 2 * tolerance
    return min(1.0, width / total / (count if count > 2 else _WEIGHT_OF_TWO))


def _is_doubling(terms: NDArray[np.float64]) -> bool:
    """Whether the last term is itself about the sum of the others, as among powers of 2."""
    return len(terms) > 2 and math.isclose(terms[-1], terms[:-1].sum(), rel_tol=_DOUBLING)


class _Column:
    """A column of amounts within its table."""

    def __init__(self, table: Table, index: int, amounts: Amounts, values: NDArray[np.float64]) -> None:
        self.table = table
        # A row of a log has a valid time, which a total seldom has, so there a sum counts only if it is certain.
        self.is_log = len(table.columns) > 1
        self.index = index
        self.cells = amounts.cells
        self.values = values
        self.places = amounts.last_places()
        self.largest = values.max()

    def _labels(self, row: Row) -> list[str]:
        return [row.cell(j) for j in range(self.table.layout.width) if j != self.index]

    def _label_factor(self, row: int, others: Sequence[int]) -> float:
        whole = self.table.whole_row(row)
        compared = [self._labels(other) for k in others[-_COMPARED_ROWS:] if (other := self.table.whole_row(k))]
        if not whole or not compared:
            return 1.0
        columns = [list(column) for column in zip(*compared, strict=True)]
        first = next((j for j, column in enumerate(columns) if any(column)), 0)
        factors = (_label_factor(cell, columns[j], j == first) for j, cell in enumerate(self._labels(whole)))
        return min(factors, default=1.0)

    def _is_set_apart(self, row: int, others: Sequence[int]) -> bool:
        """Whether an empty or ruled line lies between a row and the others, and none among those."""
        lines = self.table.lines
        return abs(lines[row] - lines[others[-1]]) > 1 and abs(lines[others[-1]] - lines[others[0]]) == len(others) - 1

    def _tolerance(self, row: int, terms: range) -> float:
        """How far rounding may take a total from the sum: half its last place, and three standard deviations."""
        rounding = self.places[row] / 2 + 3 * math.sqrt(len(terms) / 12) * self.places[terms].min()
        return max(min(rounding, _ROUNDED * self.values[row]), _EXACT * self.values[row])

    def _chance(self, row: int, rows: range) -> float | None:
        """The chance that a row is the sum of `rows` by coincidence; None if it is not their sum."""
        total = self.values[row]
        terms = self.values[rows]
        tolerance = self._tolerance(row, rows)
        if not total or abs(total - terms.sum()) > tolerance:
            return None
        # Rows of 0 add nothing, so they cannot show that this row is unlike those that it sums.
        looks = self._label_factor(row, [k for k in rows[-_COMPARED_ROWS:] if self.values[k]])
        if len(rows) > 1 and self._is_set_apart(row, rows):
            looks = min(looks, _STANDS_OUT if len(rows) > 2 else _DIFFERS)
        if total <= terms.max() + tolerance or (looks == 1 and _is_doubling(terms)):
            return looks
        return looks * _numeric_chance(terms, total, self.places[rows].min(), tolerance)

    def _sums(self, rows: range) -> Iterator[tuple[int, float]]:
        """The positions in `rows` of those that are the sum of all before them, each with its chance."""
        # Once the running sum is well above the largest value, no later row can equal it, so those are not searched.
        count = _FIRST_SEARCHED_ROWS
        while count < len(rows) and self.values[rows[:count]].sum() < 2 * self.largest:
            count *= 10
        values = self.values[rows[: count + 1]]
        near = abs(values[1:] - np.cumsum(values)[:-1]) <= 2 * _ROUNDED * values[1:]
        for position in (1 + np.flatnonzero(near & (values[1:] > 0))).tolist():
            if (chance := self._chance(rows[position], rows[:position])) is not None:
                yield position, chance

    def check_sums(self, rows: range) -> None:
        """Follow each chain of subtotals through the rows, which may run backwards."""
        # A chain is its first total, the rows that follow its last, and the chance of each of its distinct totals.
        chains: list[tuple[int | None, range, dict[float, float]]] = [(None, rows, {})]
        for _ in range(_SUBTOTALS):
            if not chains:
                return
            first, remaining, chances = chains.pop()
            for position, chance in self._sums(remaining):
                row = remaining[position]
                longer = chances | {self.values[row]: chance}
                named = first if first is not None and min(chances.values()) < 1 else row
                self._judge(named, math.prod(longer.values()), len(remaining) - position - 1, rows.step > 0)
                chains.append((named, remaining[position + 1 :], longer))

    def _judge(self, row: int, chance: float, rows_left: int, forwards: bool) -> None:
        what = f"is the sum of the rows {'above' if forwards else 'below'} it"
        remedy = "remove all totals or, if it is a sample, move it to another row"
        is_last = forwards and not rows_left
        limit = _REFUSED_LAST if is_last else _REFUSED_NEAR_AN_END if rows_left <= _FOOTER_ROWS else _REFUSED_ELSEWHERE
        if chance < (_REFUSED_ELSEWHERE if self.is_log else limit):
            raise self._summary(row, f"{what}; {remedy}")
        if is_last and not self.is_log and chance < _DOUBTED_LAST:
            self.cells.warn(row, f"was read as a sample, but {what}; {remedy}")

    def _summary(self, row: int, reason: str) -> ModelError:
        return ModelError(
            f"line {self.table.lines[row]} is a summary, not a sample: {self.cells.cell(row):.60} {reason}"
        )

    def _footer_start(self) -> int:
        """The first of the last rows that all stand out from the rows above them; the number of rows if none does."""
        count = len(self.values)
        for start in range(max(2, count - _FOOTER_ROWS), count):
            if all(self._label_factor(row, range(start)) <= _STANDS_OUT for row in range(start, count)):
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
                self.cells.warn(row, "was read as a sample, but its row looks like one of totals; if it is, remove it")


@np.errstate(over="ignore", invalid="ignore")
def check_totals(table: Table, column: int, amounts: Amounts, values: NDArray[np.float64]) -> None:
    """Refuse a table in which one of the wanted columns has totals or other statistics among its `values`."""
    checked = _Column(table, table.indices[column], amounts, values)
    rows = range(len(values))
    checked.check_sums(rows)
    checked.check_footer()
    # A pivot table has each subtotal above its rows, and may have a grand total at the end.
    checked.check_sums(rows[::-1])
    checked.check_sums(rows[-2::-1])
