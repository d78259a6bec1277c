"""The cells of one column, kept compactly and parsed by their form.

Cells have the same *form* if they differ only in their digits, as "12.5 ms" and "40.1 ms" do. Even a column of millions
of cells has few forms. So a regular expression parses one example of each form, and NumPy then takes the digits of all
cells of that form from the same places.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted

Span = tuple[int, int]
"""The start and the end of a part of an example."""

# Chosen: the characters of a cell that a message shows.
_SHOWN_LENGTH = 60

_DIGITS = b"0123456789"
_TO_FORM = bytes.maketrans(_DIGITS, b"9" * len(_DIGITS))
_NOT_DIGITS = bytes(set(range(256)) - set(_DIGITS))
_DIGIT = re.compile("[0-9]")


def _count_digits(text: str) -> int:
    return len(_DIGIT.findall(text))


class Codes(dict[object, int]):
    """Numbers its keys from 0, in the order in which they are first looked up."""

    def __missing__(self, key: object) -> int:
        self[key] = len(self)
        return self[key]

    def of(self, keys: Sequence[object]) -> NDArray[np.int32]:
        return np.fromiter(map(self.__getitem__, keys), np.int32, len(keys))


class Group(NamedTuple):
    """Some cells of one form."""

    form: int
    example: str
    rows: NDArray[np.int64]
    digits: NDArray[np.uint8]
    """The ASCII codes of the digits, with a row for each cell."""

    def _digits_in(self, span: Span) -> NDArray[np.uint8]:
        return self.digits[:, _count_digits(self.example[: span[0]]) : _count_digits(self.example[: span[1]])]

    def integers(self, span: Span) -> NDArray[np.int64]:
        """The whole number that each cell has in this place, which holds at most 18 digits; 0 if it holds none."""
        digits = self._digits_in(span) - ord("0")
        return digits @ 10 ** np.arange(digits.shape[1], dtype=np.int64)[::-1]

    def texts(self, span: Span, template: str) -> NDArray[np.bytes_]:
        """The ASCII `template`, filled with the digits that each cell has in this place."""
        characters = np.tile(np.frombuffer(template.encode(), np.uint8), (len(self.rows), 1))
        characters[:, [found.start() for found in _DIGIT.finditer(template)]] = self._digits_in(span)
        return characters.view(f"S{len(template)}")[:, 0]


class Cells:
    """One column. Rows are counted from 0, and lines from 1.

    Attributes
    ----------
    file, name : str
        The file, as warnings name it, and the column's header, which may be empty.
    lines : array of int
        The line of each row. The reader sets it once all rows are read.
    examples : list of str
        The first cell of each form, in the order in which the forms appear.
    """

    def __init__(self, file: str, name: str) -> None:
        self.file = file
        self.name = name
        self.lines: NDArray[np.int64] = np.zeros(0, np.int64)
        self.examples: list[str] = []
        self._codes = Codes()
        self._blocks: list[tuple[NDArray[np.integer], NDArray[np.uint8]]] = []

    def extend(self, cells: Sequence[str]) -> None:
        """Add a block of cells. None of them holds the character NUL."""
        data = "\0".join(["", *cells]).encode(errors="replace")
        # A leading zero is part of the form, since 0.125 cannot be a number with a mark between its thousands.
        forms: NDArray[np.integer] = self._codes.of(
            data.replace(b"\x000", b"\x00\x01").translate(_TO_FORM).split(b"\0")[1:]
        )
        if len(self._codes) > len(self.examples):
            for first in np.unique(forms, return_index=True)[1]:
                if forms[first] == len(self.examples):
                    self.examples.append(cells[first])
        forms = forms.astype(np.min_scalar_type(len(self.examples)))
        self._blocks.append((forms, np.frombuffer(data.translate(None, _NOT_DIGITS), np.uint8)))

    def forms(self) -> NDArray[np.integer]:
        """The form of each row, as an index into `examples`."""
        return np.concatenate([forms for forms, _ in self._blocks])

    def groups(self) -> Iterator[Group]:
        """All cells, by block and form."""
        counts = np.array([_count_digits(example) for example in self.examples])
        first_row = 0
        for forms, digits in self._blocks:
            starts = np.cumsum(counts[forms]) - counts[forms]
            order = np.argsort(forms, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(forms[order])) + 1):
                form = int(forms[rows[0]])
                places = starts[rows, None] + np.arange(counts[form])
                yield Group(form, self.examples[form], first_row + rows, digits[places])
            first_row += len(forms)

    def first_row(self, form: int) -> int:
        """The row of the example of this form."""
        return int(np.argmax(self.forms() == form))

    def cell(self, row: int) -> str:
        """The text of one cell."""
        group = next(group for group in self.groups() if row in group.rows)
        digits = iter(group.digits[np.searchsorted(group.rows, row)].tobytes().decode())
        return _DIGIT.sub(lambda _: next(digits), group.example)

    def _about(self, row: int, complaint: str) -> str:
        return f"line {self.lines[row]}: {quoted(self.cell(row)[:_SHOWN_LENGTH])} {complaint}"

    def error(self, row: int, complaint: str) -> ModelError:
        """An error that starts with the line and the cell of this row."""
        if not self.cell(row):
            column = f"the column {quoted(self.name)}" if self.name else "this column"
            return ModelError(f"line {self.lines[row]} has no value in {column}; fill it in, or remove the row")
        return ModelError(self._about(row, complaint))

    def warn(self, row: int, doubt: str) -> None:
        """Warn that the cell of this row may have been misread."""
        warnings.warn(f"{self.file}: {self._about(row, doubt)}", UserWarning, stacklevel=2)
