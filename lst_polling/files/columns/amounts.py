"""A column of amounts: plain numbers, or durations, which are converted to one unit."""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.files.columns import numerals
from lst_polling.files.columns.cells import Cells, Group
from lst_polling.files.columns.durations import HOUR, MINUTE, SECOND, Term, duration_terms, is_short_clock
from lst_polling.files.columns.numerals import OTHER_MARK, has_two_readings, is_numeral

_NAME_THE_MARK = 'say which mark starts the decimals, with decimal = "." or decimal = ","'


class Locale(NamedTuple):
    """What the user and the rest of the file say about the decimal mark."""

    given: str | None
    usual: str = "."
    """The mark to take on trust where a column has only numbers like 1.234."""
    shown: bool = False
    """Whether some number in the file can only have the usual mark."""
    implied: bool = False
    """Whether the separator suggests it: commas go with decimal points, and semicolons with decimal commas."""


def is_amount(cell: str) -> bool:
    """Whether the cell is a number or a duration."""
    return is_numeral(cell) or duration_terms(cell) is not None


def _short_clock_unit(cells: Cells) -> Fraction:
    """The unit of the 1 in "1:30", from the header or from longer clock times in the column."""
    if re.search(r"(?<!h:)\b(m+|min):(s+|sec)\b", cells.name, re.I):
        return MINUTE
    if re.search(r"\bh+:(m+|min)\b(?!:)", cells.name, re.I):
        return HOUR
    short = [form for form, example in enumerate(cells.examples) if is_short_clock(example)]
    # A program that leaves out the hours when they are zero writes minutes and seconds, as does one with decimals.
    if short and not any(re.fullmatch(r"[1-9]\d*:\d\d:\d\d|\d+:\d\d[.,]\d+", cell) for cell in cells.examples):
        raise cells.error(
            cells.first_row(short[0]),
            'may be minutes and seconds, or hours and minutes; add "(mm:ss)" or "(hh:mm)" to the header of its column',
        )
    return MINUTE


def _terms_by_form(cells: Cells) -> list[list[Term]]:
    short_unit = _short_clock_unit(cells)
    forms = []
    for form, example in enumerate(cells.examples):
        terms = [Term((0, len(example)), None)] if is_numeral(example) else duration_terms(example, short_unit)
        if terms is None:
            remedy = "correct it, or remove the row"
            if re.fullmatch(r"[$€£]\s*[\d.,]+|[\d.,]+\s*[^\d\s.,]+", example):
                remedy = "only units of time are read, so give the whole column in one unit, and leave the unit out"
            raise cells.error(cells.first_row(form), f"is not a number or a duration; {remedy}")
        forms.append(terms)
    return forms


def _check_trusted_mark(cells: Cells, numbers: dict[int, str], locale: Locale) -> None:
    """Warn if the usual mark was taken on trust where it may well separate the thousands."""
    marked = [form for form, number in numbers.items() if locale.usual in number]
    whole = [number for number in numbers.values() if number.isdigit()]
    unmarked_thousands = any(len(number) > len("999") for number in whole)
    if locale.shown or unmarked_thousands or not all(has_two_readings(numbers[form]) for form in marked):
        return
    # A program that writes three decimals writes them always, and they do not all end in 0.
    if whole or (not locale.implied and all((group.digits[:, -1] == ord("0")).all() for group in cells.groups())):
        number = numbers[marked[0]]
        doubt = f"was read as {float(number.replace(',', '.')):g}, but may be {number.replace(locale.usual, '')}"
        cells.warn(cells.first_row(marked[0]), f"{doubt}; {_NAME_THE_MARK}")


def _decimal_mark(cells: Cells, numbers: dict[int, str], locale: Locale) -> str:
    """The mark that the `numbers` show, which are one of each form."""
    present = [mark for mark in OTHER_MARK if any(mark in number for number in numbers.values())]
    if not present:
        return "."
    if present == [locale.usual]:
        _check_trusted_mark(cells, numbers, locale)
        return locale.usual
    misfits = {mark: [form for form in numbers if not numerals.fits(numbers[form], mark)] for mark in OTHER_MARK}
    fitting = [mark for mark in OTHER_MARK if not misfits[mark]]
    if not fitting:  # the caller reports the first misfit of the mark that fits for longer
        return max(OTHER_MARK, key=lambda mark: misfits[mark][0])
    if len(fitting) == 2:
        doubtful = [form for form, number in numbers.items() if re.search("[.,]", number)]
    else:
        # One stray 2,5 among numbers like 1.234 must not turn them all into thousands.
        doubtful = [form for form, number in numbers.items() if OTHER_MARK[fitting[0]] in number]
        if not doubtful or not all(has_two_readings(numbers[form]) for form in doubtful):
            return fitting[0]
    number = numbers[doubtful[0]]
    doubt = f"may be {re.sub('[.,]', '', number)} or {number.replace(',', '.')}"
    raise cells.error(cells.first_row(doubtful[0]), f"{doubt}; {_NAME_THE_MARK}")


class Amounts:
    """A column whose cells are all known to be amounts, with one decimal mark. Durations are given in `unit`."""

    def __init__(self, cells: Cells, locale: Locale, unit: Fraction = SECOND) -> None:
        self.cells = cells
        self._unit = unit
        self._terms = _terms_by_form(cells)
        self.are_durations = any(terms[0].unit for terms in self._terms)
        numbers = {
            form: cells.examples[form][slice(*terms[0].span)]
            for form, terms in enumerate(self._terms)
            if terms[0].decimal is None
        }
        self._mark = locale.given or _decimal_mark(cells, numbers, locale)
        for form, number in numbers.items():
            if not numerals.fits(number, self._mark):
                raise cells.error(
                    cells.first_row(form),
                    f'is not a number with the decimal mark "{self._mark}"; '
                    "use one mark throughout, and name it with decimal",
                )

    def texts(self, group: Group, term: Term | None = None) -> NDArray[np.bytes_]:
        """One term of each cell, by default the first, as Python writes numbers."""
        term = term or self._terms[group.form][0]
        return group.texts(term.span, numerals.plain(group.example[slice(*term.span)], term.decimal or self._mark))

    def _ratio(self, term: Term) -> Fraction:
        return term.unit / self._unit if term.unit else Fraction(1)

    def _term_values(self, group: Group, term: Term) -> NDArray[np.float64]:
        numbers = self.texts(group, term).astype(float)
        if self.are_durations and term.unit is None and numbers.any():
            complaint = "has no unit, and other cells of its column have one; add its unit"
            raise self.cells.error(group.rows[np.flatnonzero(numbers)[0]], complaint)
        if np.isfinite(term.below) and numbers.max() >= term.below:
            raise self.cells.error(group.rows[numbers.argmax()], "has more than 59 minutes or seconds; correct it")
        ratio = self._ratio(term)
        return numbers * float(ratio.numerator) / float(ratio.denominator)  # 40 / 1000 is 0.04 to the last digit

    @np.errstate(over="ignore")
    def values(self, negative: bool = False) -> NDArray[np.float64]:
        """The amounts. They are finite and, unless `negative` allows it, not below zero."""
        values = np.zeros(len(self.cells.lines))
        for group in self.cells.groups():
            values[group.rows] = sum(self._term_values(group, term) for term in self._terms[group.form])
        invalid = np.isinf(values) if negative else np.isinf(values) | (values < 0)
        if invalid.any():
            row = int(invalid.argmax())
            demand = "a finite number" if negative else "a finite number, zero or positive"
            raise ModelError(
                f"line {self.cells.lines[row]}: the value is {self.cells.cell(row):.60}; it must be {demand}"
            )
        return values

    def last_places(self) -> NDArray[np.float64]:
        """The value of one unit in the last digit of each amount, which bounds its rounding."""
        places = [
            numerals.last_place(example[slice(*last.span)], last.decimal or self._mark) * float(self._ratio(last))
            for example, (*_, last) in zip(self.cells.examples, self._terms, strict=True)
        ]
        return np.array(places)[self.cells.forms()]
