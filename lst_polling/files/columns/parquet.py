"""Rows from a Parquet file, read by pyarrow. Its first row counts as line 1."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING

import numpy as np

from lst_polling import limits
from lst_polling.errors import MissingExtraError, ModelError
from lst_polling.files.columns import choice
from lst_polling.files.columns.rows import BLOCK_ROWS, GRID, HEAD_ROWS, Block, Layout, Request, Row
from lst_polling.files.unpacking import check_size

if TYPE_CHECKING:
    import pyarrow


@contextmanager
def _library_errors() -> Iterator[None]:
    import pyarrow

    try:
        yield
    except (pyarrow.ArrowException, OSError) as error:
        raise ModelError(f"it is not a valid Parquet file ({error!s:.100}); write it again") from None


def _texts(column: "pyarrow.Array", decimal: str) -> list[str]:
    """The cells as text that has only one reading. A null is an empty cell."""
    import pyarrow
    from pyarrow import compute, types

    kind = column.type
    suffix = ""
    if types.is_duration(kind):
        column = column.cast(pyarrow.int64())
        suffix = kind.unit
    elif types.is_timestamp(kind) and kind.tz:
        column = column.cast(pyarrow.timestamp(kind.unit))
        suffix = "Z"
    try:
        texts = column.cast(pyarrow.string())
    except (pyarrow.ArrowNotImplementedError, pyarrow.ArrowInvalid):  # lists, structures and binary data
        return [f"<{kind}>"] * len(column)
    if types.is_floating(kind) or types.is_decimal(kind):  # as in `numerals.written`
        texts = compute.replace_substring_regex(texts, r"^(-?[1-9]\d{0,2}\.\d{3})$", r"\10")
        texts = compute.replace_substring(texts, ".", decimal)
    texts = compute.binary_join_element_wise(compute.replace_substring(texts, "\0", ""), suffix, "")
    return compute.utf8_trim_whitespace(texts).fill_null("").to_pylist()


class ParquetFile:
    """A Parquet file, and its `layout`."""

    def __init__(self, file: IO[bytes], request: Request) -> None:
        try:
            from pyarrow import parquet
        except ImportError:
            raise MissingExtraError(
                'reading a Parquet file needs pyarrow; install the extra "parquet", or run: pip install pyarrow'
            ) from None
        self._request = request
        with _library_errors():
            self._file = parquet.ParquetFile(file)
            metadata = self._file.metadata
            limits.check("the number of rows", metadata.num_rows, request.max_lines, "use a part of them")
            size = sum(metadata.row_group(k).total_byte_size for k in range(metadata.num_row_groups))
            check_size(size, request.max_bytes, unpacked=True)
            self.layout = self._layout()

    def _layout(self) -> Layout:
        batch = next(self._file.iter_batches(HEAD_ROWS), None)
        if not batch:
            raise ModelError("it has no rows; add some")
        columns = [_texts(column, self._request.decimal or ".") for column in batch.columns]
        body = [Row(line, list(cells)) for line, cells in enumerate(zip(*columns, strict=True), 1)]
        header = Row(0, batch.schema.names)
        layout = Layout(GRID, header, body, 0)
        if self._request.columns:
            return layout._replace(column=layout.index_of(self._request.columns[0]))
        # pandas stores an index without a name as a further column.
        own = [name for name in header.cells if not name.startswith("__index_level_")]
        candidates = choice.candidates([Row(row.line, row.cells[: len(own)]) for row in body], Row(0, own or [""]))
        if not candidates:
            raise choice.unclear(layout)
        return layout._replace(column=candidates[-1], rivals=tuple(candidates[:-1]))

    def blocks(self, indices: Sequence[int]) -> Iterator[Block]:
        """All rows, of which only the wanted columns are unpacked."""
        names = [self.layout.name(index) for index in indices]
        line = 1
        size = 0
        with _library_errors():
            for batch in self._file.iter_batches(BLOCK_ROWS, columns=list(dict.fromkeys(names))):
                size += batch.nbytes  # repeated values are stored once, so the stated size may be far too small
                check_size(size, self._request.max_bytes, unpacked=True)
                columns = [_texts(batch.column(name), self._request.decimal or ".") for name in names]
                yield Block(np.arange(line, line + len(batch)), columns, [])
                line += len(batch)
