"""Reading a log of arrivals from one file or several."""

import math
import os
import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.files.columns.dates import DATE_ORDERS, Instants, zone_named
from lst_polling.files.columns.durations import SECOND, unit_in_header, unit_in_seconds
from lst_polling.files.columns.rows import ColumnKey, Request
from lst_polling.files.columns.sizes import read_sizes
from lst_polling.files.columns.table import Table, as_decimal, as_key
from lst_polling.files.columns.times import NUMBERS, TimeOptions, is_time, read_times
from lst_polling.files.decoding import naming
from lst_polling.files.log import Log, natural_order
from lst_polling.interface.text import printable
from lst_polling.model.schema import keyword, quoted, suggest

FilePath = str | PathLike[str]
Files = FilePath | Sequence[FilePath]

# Chosen: a file that covers less than this fraction of the whole log gets a warning, if it has this many rows.
_LEAST_COVERAGE = 0.5
_ROWS_TO_JUDGE_COVERAGE = 50


class _Arrivals(NamedTuple):
    """The rows of one file, in its own order."""

    path: FilePath
    instants: Instants
    names: list[str]
    queues: NDArray[np.int32]
    sizes: NDArray[np.float64]
    """Empty if the log has none."""


def _factors(given: object, what: str) -> dict[ColumnKey, float | None]:
    """The columns that an argument names, each with its factor if it has one."""
    if not isinstance(given, Mapping):
        return {as_key(given, what): None}
    if not given:
        raise ValueError(f"has no column for {what}; name one")
    for column, factor in given.items():
        if isinstance(factor, bool) or not isinstance(factor, Real) or not 0 < float(factor) < math.inf:
            raise ValueError(f"has the factor {factor!r:.60} for {quoted(column)}; it must be a positive number")
    return {as_key(column, what): float(factor) for column, factor in given.items()}


def _time_columns(given: object) -> dict[ColumnKey, float | None]:
    if isinstance(given, list | tuple) and given:
        return {as_key(column, "time"): None for column in given}
    if isinstance(given, Mapping) and len(given) > 1:
        raise ValueError("has several columns with factors for time; name one")
    return _factors(given, "time")


def _check_code_page(path: FilePath, table: Table) -> None:
    """Warn if the name of a queue depends on a code page that was guessed."""
    doubtful = [label for label in table.labels if not label.isascii()]
    if doubtful and table.guessed_code_page:
        warnings.warn(
            f"{printable(os.fspath(path))}: line {table.first_line(doubtful[0])}: the queue was read as "
            f"{quoted(doubtful[0])}, by a guess that the code page is {table.guessed_code_page}; "
            "if that is wrong, save the file as UTF-8",
            UserWarning,
            stacklevel=4,
        )


class _Reader:
    """The checked arguments of `read_log`, which apply to each of its files."""

    def __init__(
        self,
        time: object,
        queue: object,
        size: object,
        time_unit: object,
        date_order: object,
        zone: object,
        decimal: object,
        sheet: object,
    ) -> None:
        self.times = _time_columns(time)
        self.sizes = {} if size is None else _factors(size, "size")
        self.queue = None if queue is None else as_key(queue, "queue")
        if time_unit is not None and not (isinstance(time_unit, str) and unit_in_seconds(time_unit)):
            raise ValueError(f'has the time_unit {quoted(time_unit)}; it must be one such as "s", "ms" or "min"')
        self.unit = unit_in_seconds(time_unit or "s") or SECOND
        order = None if date_order is None else keyword(date_order)
        if order is not None and order not in DATE_ORDERS:
            raise ValueError(f"has the date_order {quoted(date_order)}; {suggest('', DATE_ORDERS)}")
        factor = next(iter(self.times.values()))
        self.options = TimeOptions(time_unit, factor, order, None if zone is None else zone_named(zone))
        sheet_key = None if sheet is None else as_key(sheet, "sheet")
        columns = [*self.times, *self.sizes]
        self.request = Request(columns, is_time, as_decimal(decimal), sheet_key, limits.LOG_BYTES, limits.LOG_LINES)

    def _check_units(self, path: FilePath, converted: bool, plain_headers: list[str]) -> None:
        """Warn if the header of a column of plain numbers names another unit than the rest of the log has."""
        expected = self.options.unit or ("s" if converted else None)
        for header in plain_headers:
            stated = unit_in_header(header)
            expected = expected or stated
            if stated and expected and unit_in_seconds(stated) != unit_in_seconds(expected):
                ratio = (unit_in_seconds(stated) or Fraction()) / (unit_in_seconds(expected) or SECOND)
                warnings.warn(
                    f"{printable(os.fspath(path))}: the numbers in {quoted(header)} were taken to be in {expected}, "
                    f"as the rest of the log is; if they are in {stated}, give the column the factor {float(ratio):g}",
                    UserWarning,
                    stacklevel=4,
                )

    def _names(self, table: Table) -> list[str]:
        if "" in table.labels:
            line = table.first_line("")
            raise ModelError(
                f"line {line} has no queue in the column {quoted(self.queue)}; fill it in, or remove the row"
            )
        for label in table.labels:
            if "\ufffd" in label:  # otherwise one queue might count as two
                line = table.first_line(label)
                raise ModelError(f"line {line}: the queue {quoted(label)} has a damaged letter; save the file as UTF-8")
        what = f"the number of queues in the column {quoted(self.queue)}"
        limits.check(what, len(table.labels), limits.QUEUES, "name the column that says to which queue a row belongs")
        return [unicodedata.normalize("NFC", label) for label in table.labels]

    def read(self, path: FilePath, name: str) -> _Arrivals:
        """One file. Without a column of queues, all its rows belong to the queue `name`."""
        with naming(path):
            table = Table(Path(os.path.expanduser(path)), self.request, self.queue, joined=len(self.times))
            instants = read_times(table.columns[0], table.locale, self.options)
            converted = instants.clock != NUMBERS
            plain_headers = [] if converted or self.options.factor else [table.columns[0].name]
            sizes = np.zeros(len(table.lines) if self.sizes else 0)
            for column, factor in enumerate(self.sizes.values(), 1):
                amounts, values = read_sizes(table, column, self.unit)
                sizes += values * (factor or 1)
                converted |= amounts.are_durations
                plain_headers += [] if amounts.are_durations or factor else [amounts.cells.name]
            self._check_units(path, converted, plain_headers)
            if self.queue is None:
                return _Arrivals(path, instants, [name], np.zeros(len(table.lines), np.int32), sizes)
            names = self._names(table)
            _check_code_page(path, table)
            return _Arrivals(path, instants, names, table.label_codes, sizes)


def _stem(path: FilePath) -> str:
    with naming(path):
        return re.sub(r"(?<=.)(\.(csv|tsv|txt|log|dat|xlsx|parquet|gz|bz2|xz|zip))+$", "", Path(path).name, flags=re.I)


def _named_files(path: Files | Mapping[str, Files], has_queue_column: bool) -> list[tuple[FilePath, str]]:
    """Each file, and the queue that its rows belong to unless a column says so."""
    if isinstance(path, Mapping) and has_queue_column:
        raise ModelError("the queues are named both by the files and by the column queue; give one of them")
    files = []
    if isinstance(path, Mapping):
        for name, own in path.items():
            if not isinstance(name, str) or not name.strip():
                raise ModelError(f"a queue is named {name!r:.60}; give it a name in quotes")
            files += [(file, name.strip()) for file, _ in _named_files(own, has_queue_column)]
    else:
        several = path if isinstance(path, Sequence) and not isinstance(path, str | bytes) else [path]
        files = [(file, _stem(file)) for file in several]
    if not files:
        raise ModelError("no file is named; give the path of a log")
    return files


def _times(files: list[_Arrivals], unit: Fraction) -> list[NDArray[np.float64]]:
    """The times of each file, from a common origin."""
    first = files[0]
    for file in files:
        if file.instants.clock != first.instants.clock:
            raise ModelError(
                f"{printable(first.path)} has {first.instants.clock}, and {printable(file.path)} has "
                f"{file.instants.clock}; write the times of both alike or, if only the zone is missing, give zone"
            )
    origin = min(file.instants.seconds.min() for file in files)
    scale = 1.0 if first.instants.clock == NUMBERS else float(1 / unit)
    return [(file.instants.seconds - origin + file.instants.fractions) * scale for file in files]


def _check_coverage(files: list[_Arrivals], times: list[NDArray[np.float64]]) -> None:
    """Warn if the files of one queue cover only a part of the log, since its rate is taken over the whole."""
    whole = max(map(np.max, times)) - min(map(np.min, times))
    for name in dict.fromkeys(file.names[0] for file in files):
        own = [each for file, each in zip(files, times, strict=True) if file.names[0] == name]
        covered = max(map(np.max, own)) - min(map(np.min, own))
        if covered < _LEAST_COVERAGE * whole and sum(map(len, own)) >= _ROWS_TO_JUDGE_COVERAGE:
            warnings.warn(
                f"the arrivals of queue {quoted(name)} cover only {covered / whole:.0%} of the time from the first "
                "arrival of any file to the last; check that the files are of the same period and zone",
                UserWarning,
                stacklevel=3,
            )


def _check_spellings(names: list[str]) -> None:
    """Warn of the first two names that differ only in letter case, in the width of letters, or in a final period."""
    spellings: dict[str, str] = {}
    for name in names:
        first = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().removesuffix("."), name)
        if first != name:
            message = f"{quoted(first)} and {quoted(name)} were read as two queues; if they are one, spell them alike"
            warnings.warn(message, UserWarning, stacklevel=3)
            return


def read_log(
    path: Files | Mapping[str, Files],
    *,
    time: str | int | Sequence[str | int] | Mapping[str, float] | Mapping[int, float],
    queue: str | int | None = None,
    size: str | int | Mapping[str, float] | Mapping[int, float] | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    zone: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Log:
    """Read a log with one row for each arrival. The rows may be in any order.

    A column is given by its name, or by its position from 1.

    Parameters
    ----------
    path : path, list of paths, or dict of str to path
        A CSV file, which may be compressed, an xlsx workbook or a Parquet file. Several files are merged. A dict
        gives the file, or the files, of each queue.
    time : column, list of columns, or dict of column to float
        The arrival times: numbers, durations, seconds to nanoseconds since 1970, or dates in the usual spellings. A
        list joins its columns, as in ``["date", "time"]``. With a factor, as in ``{"days": 86400}``, the column holds
        plain numbers, which are multiplied by it.
    queue : column, optional
        The queue of each arrival. Without it each file is one queue, which is named after the file or its key.
    size : column, or dict of column to float, optional
        The work of each arrival: numbers or durations. A dict gives a weighted sum of columns, as in
        ``{"prompt_tokens": 0.0002, "output_tokens": 0.03}``. Without sizes, `Log.fit` needs `jobs`.
    time_unit : str, optional
        The unit of the log, such as "ms". Dates and durations are converted to it, and plain numbers are taken to be
        in it. By default dates and durations become seconds.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2024. It is needed only if the column allows several readings.
    zone : str, optional
        The zone of dates that name none, such as "Europe/Paris". Without it their clock is taken never to change.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers leave it open.
    sheet : str or int, optional
        The name or position of the sheet, for a workbook in which several have the column `time`.

    Returns
    -------
    Log
        The arrivals in order of time. Queues from a column are sorted by name; those from files keep their order.

    Raises
    ------
    ModelError
        If a row cannot be read, or can be read in two ways. The message names the line and the remedy.

    Examples
    --------
    >>> import lst_polling as lp, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "requests.csv")
    ...     _ = file.write_text("at,model,took\\n2024-05-01 09:00:02,code,1.5s\\n2024-05-01 09:00:00,chat,40ms\\n")
    ...     log = lp.read_log(file, time="at", queue="model", size="took")
    >>> log.names, log.times.tolist(), log.sizes.tolist()
    (('chat', 'code'), [0.0, 2.0], [0.04, 1.5])
    """
    try:
        reader = _Reader(time, queue, size, time_unit, date_order, zone, decimal, sheet)
    except ModelError:
        raise
    except ValueError as error:
        raise ModelError(f"the log {error}") from None
    files = [reader.read(file, name) for file, name in _named_files(path, queue is not None)]
    times = _times(files, reader.unit)
    names = list(dict.fromkeys(name for file in files for name in file.names))
    if queue is None:
        _check_coverage(files, times)
    else:
        names.sort(key=natural_order)
        _check_spellings(names)
    positions = {name: position for position, name in enumerate(names)}
    queues = np.concatenate([np.array([positions[name] for name in file.names])[file.queues] for file in files])
    sizes = np.concatenate([file.sizes for file in files]) if reader.sizes else None
    unit = time_unit or (None if files[0].instants.clock == NUMBERS else "s")
    del files  # the memory is needed for sorting
    return Log(np.concatenate(times), queues, sizes, names=names, time_unit=unit)
