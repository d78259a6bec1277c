"""The result file: one SQLite database, which one process writes and any number read."""

import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from lst_polling.errors import ModelError, PollingError
from lst_polling.model.schema import quoted
from lst_polling.studies.sweep import Label

FORMAT = 2
"""Format 2 adds the table `detail`. A study that needs none of its columns is still written in format 1."""
_APPLICATION = 0x4C535450  # "LSTP"

_TABLES = (
    "about (key TEXT PRIMARY KEY, value)",
    "parameter (number INTEGER PRIMARY KEY, key TEXT NOT NULL)",
    "level (parameter INTEGER, number INTEGER, value, PRIMARY KEY (parameter, number))",
    'point (number INTEGER PRIMARY KEY, measure TEXT, "of" TEXT, queue TEXT, at TEXT, quantity TEXT, x)',
    "result (case_number INTEGER, point INTEGER, value REAL, error REAL, status TEXT NOT NULL, message TEXT NOT NULL, "
    "precise TEXT, PRIMARY KEY (case_number, point)) WITHOUT ROWID",
)
_DETAIL = "detail (point INTEGER PRIMARY KEY, time REAL, method TEXT NOT NULL, unit TEXT)"
_CHANGES = {"model": "the model or a sample file", "sweep": "the sweep", "measures": "the list of measures"}

_BUSY = "another process is using it; wait for that one to end, or choose another file"
_FOREIGN = "it is not a result file of lst-polling, and was left as it is; choose another file"
_KEPT = "the cases finished so far are kept"
_TROUBLES = {
    sqlite3.SQLITE_BUSY: _BUSY,
    sqlite3.SQLITE_FULL: f"the disk is full; {_KEPT}, so free some space and run again",
    sqlite3.SQLITE_IOERR: f"the disk is full or failing, or a quota is reached; {_KEPT}, so mend that and run again",
    sqlite3.SQLITE_READONLY: "it is write-protected or was moved; allow writing to it and to its folder",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened; check its permissions and those of its folder, and the free space",
    sqlite3.SQLITE_NOTADB: _FOREIGN,
    sqlite3.SQLITE_CORRUPT: "it is damaged, perhaps by an incomplete copy; restore it, or use a new file",
}
_PATIENCE = 60.0  # seconds for which a commit waits for a reader, and a reader for a commit; chosen
_RETRY_SECONDS = 0.002  # between two tries for a lock; chosen
_GAP_SECONDS = 0.03  # chosen to be longer than the gap between two transactions of a running study


class ResultFileError(PollingError):
    """A result file cannot be read or written. What it held before is intact.

    Examples
    --------
    >>> from lst_polling.studies import Results
    >>> try:
    ...     Results("absent.db")
    ... except ResultFileError as error:
    ...     print(error)
    result file "absent.db": it does not exist; check the name, or run the study first
    """


class Cell(NamedTuple):
    """The result of one case at one point."""

    value: float
    error: float
    status: str
    message: str = ""
    precise: str | None = None


class Detail(NamedTuple):
    """What format 2 adds to the description of a point."""

    time: float | None = None
    method: str = "exact"
    unit: str | None = None


class Layout(NamedTuple):
    """What a result file says of its study."""

    about: dict[str, object]
    sweep: dict[str, list[Label]]
    points: list[tuple[Any, ...]]
    """The columns of the table `point`, but for its number."""
    details: list[Detail]


def address(path: PurePath, mode: str) -> str:
    """The URI of an absolute path, as SQLite takes it."""
    uri = path.as_uri()
    if not uri.startswith("file:///"):  # SQLite refuses the host of a network path, but takes it as part of the path
        uri = "file:////" + uri.removeprefix("file://")
    return f"{uri}?mode={mode}"


def _refusal(path: Path, why: str) -> ResultFileError:
    return ResultFileError(f"result file {quoted(path)}: {why}")


@contextmanager
def _connected(path: Path, mode: str) -> Iterator[sqlite3.Connection]:
    if os.path.exists(path) and not os.path.isfile(path):
        raise _refusal(path, "it is a folder or a device; give the name of a file")
    if os.path.exists(path) and os.path.getsize(path) == 1:  # SQLite would take it for an empty file
        raise _refusal(path, _FOREIGN)
    if not os.path.isdir(path.parent):
        raise _refusal(path, "its folder does not exist; create it, or check the name")
    try:
        uri = address(path.absolute(), mode)
        with closing(sqlite3.connect(uri, uri=True, timeout=0, isolation_level=None)) as connection:
            yield connection
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        raise _refusal(path, _TROUBLES.get(code, f"it is damaged ({error}); run the study into a new file")) from None


def _patiently(connection: sqlite3.Connection, statement: str, values: tuple[object, ...] = ()) -> list[Any]:
    """The rows of a statement. It waits for a lock here, since Ctrl-C cannot end SQLite's own waiting."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return connection.execute(statement, values).fetchall()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
        time.sleep(_RETRY_SECONDS)


def _about(connection: sqlite3.Connection, path: Path) -> dict[str, object]:
    """The table `about` of a result file; empty for a file that has nothing in it yet."""
    if not _patiently(connection, "SELECT 1 FROM sqlite_master LIMIT 1"):
        return {}
    if _patiently(connection, "PRAGMA application_id") != [(_APPLICATION,)]:
        raise _refusal(path, _FOREIGN)
    if (version := _patiently(connection, "PRAGMA user_version")[0][0]) > FORMAT:
        raise _refusal(path, f"it has format {version}, and this release reads up to {FORMAT}; upgrade lst-polling")
    return dict(_patiently(connection, "SELECT key, value FROM about"))


class Reader:
    """Holds the file only for the length of one query, so that a study can go on writing to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not os.path.exists(path):
            raise _refusal(path, "it does not exist; check the name, or run the study first")
        # Not read-only, because whoever opens the file first must undo a commit that a crash cut short.
        with _connected(path, "rw") as connection:
            self.about = _about(connection, path)
        if not self.about:
            raise _refusal(path, "it is empty; run the study first")
        self.path = path.absolute()

    def query(self, statement: str, *values: object) -> list[Any]:
        """The rows of a statement."""
        with _connected(self.path, "rw") as connection:
            if _about(connection, self.path) != self.about:
                raise _refusal(self.path, "it now holds another study; open it again")
            return _patiently(connection, statement, values)

    def layout(self) -> Layout:
        sweep = {
            key: [value for (value,) in self.query("SELECT value FROM level WHERE parameter = ? ORDER BY number", k)]
            for k, key in self.query("SELECT number, key FROM parameter ORDER BY number")
        }
        points = self.query('SELECT measure, "of", queue, at, quantity, x FROM point ORDER BY number')
        details = [Detail()] * len(points)
        if self.query("PRAGMA user_version") != [(1,)]:
            details = [Detail(*row) for row in self.query("SELECT time, method, unit FROM detail ORDER BY point")]
        return Layout(self.about, sweep, points, details)


def _changes(about: dict[str, object], layout: Layout) -> list[str]:
    """The parts, in words, in which a study differs from the one in a file with this table `about`."""
    return [words for part, words in _CHANGES.items() if about.get(part) != layout.about[part]]


def holds(path: Path, layout: Layout) -> bool:
    """Whether the path is a result file of this study."""
    try:
        return not _changes(Reader(path).about, layout)
    except ResultFileError:
        return False


class Writer:
    """Adds results to a file. It always holds a transaction, which locks out other writers until its process ends."""

    def __init__(self, connection: sqlite3.Connection, path: Path, layout: Layout) -> None:
        self._connection = connection
        _about(connection, path)  # refuses a foreign file before it is locked
        # Try twice: the first try may fall between two transactions of a running study.
        connection.execute("BEGIN IMMEDIATE")
        connection.execute("ROLLBACK")
        time.sleep(_GAP_SECONDS)
        connection.execute("BEGIN IMMEDIATE")
        if not (about := _about(connection, path)):
            self._create(layout)
        elif changed := _changes(about, layout):
            raise ModelError(
                f"result file {quoted(path)} holds a different study: {' and '.join(changed)} changed since it was "
                "written; it was left as it is, so choose another result file, or delete this one"
            )

    def _create(self, layout: Layout) -> None:
        execute, insert = self._connection.execute, self._connection.executemany
        execute(f"PRAGMA application_id = {_APPLICATION}")
        has_details = any(detail != Detail() for detail in layout.details)
        execute(f"PRAGMA user_version = {FORMAT if has_details else 1}")
        for table in _TABLES:
            execute(f"CREATE TABLE {table}")
        insert("INSERT INTO about VALUES (?, ?)", layout.about.items())
        insert("INSERT INTO parameter VALUES (?, ?)", enumerate(layout.sweep))
        for number, values in enumerate(layout.sweep.values()):
            insert("INSERT INTO level VALUES (?, ?, ?)", ((number, k, value) for k, value in enumerate(values)))
        insert("INSERT INTO point VALUES (?, ?, ?, ?, ?, ?, ?)", ((k, *point) for k, point in enumerate(layout.points)))
        if has_details:
            execute(f"CREATE TABLE {_DETAIL}")
            insert("INSERT INTO detail VALUES (?, ?, ?, ?)", ((k, *detail) for k, detail in enumerate(layout.details)))
        self._commit()

    def _commit(self) -> None:
        _patiently(self._connection, "COMMIT")
        _patiently(self._connection, "BEGIN IMMEDIATE")

    def finished(self) -> Iterator[int]:
        """The cases that need not run again. A failure may have been the machine's, so it gets another try."""
        statement = "SELECT case_number FROM result GROUP BY case_number HAVING NOT max(status = 'failed')"
        return (case for (case,) in self._connection.execute(statement))

    def add(self, cases: Iterable[tuple[int, list[Cell]]]) -> None:
        """Commit whole cases: all of them or none."""
        rows = ((case, point, *cell) for case, cells in cases for point, cell in enumerate(cells))
        self._connection.executemany("INSERT OR REPLACE INTO result VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        self._commit()


@contextmanager
def writing(path: Path, layout: Layout) -> Iterator[Writer]:
    """Create the file of a study, or open it to resume."""
    with _connected(path, "rwc") as connection:
        yield Writer(connection, path, layout)
