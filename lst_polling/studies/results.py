"""The rows of a study, read from its result file."""

import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lst_polling.errors import MissingExtraError
from lst_polling.studies.store import Detail, Reader
from lst_polling.studies.sweep import combination

if TYPE_CHECKING:
    import pandas

_POINT = ("measure", "of", "queue", "at", "quantity", "x")
# Rows are read in pages of a chosen size, so that a running study can commit between two of them.
_PAGE = """
    SELECT case_number, point, value, error, status, message, precise FROM result
    WHERE (case_number, point) > (?, ?) ORDER BY case_number, point LIMIT 5000
"""


class Units(NamedTuple):
    """The units of a study, each None unless its model names it."""

    time: str | None
    work: str | None
    measures: dict[str, str | None]
    """The unit of each measure's values."""


class Results:
    """The rows of a study: one for each finished case, measure and point, in the sweep's order.

    Iterating gives each row as a dict with the keys `columns`, so `pandas.DataFrame(results)` works.
    Rows are read from the file as they are needed, also while the study runs.

    Parameters
    ----------
    path : str or path
        The result file.

    Attributes
    ----------
    path : Path
        The result file.
    sweep : dict
        For each swept key its values: numbers and words as they are, a table, list or law as text.
    measures : tuple of str
        The names of the measures.
    columns : tuple of str
        "case", the swept keys, "measure", "of", "queue", "at", "quantity", "x", "value", "error", "status" and
        "message". "x" is a number, a tuple for a joint point, or None. "status" is "ok", "inaccurate", "unstable",
        "invalid" or "failed"; with the last three, "value" and "error" are NaN. Three more are there only if a
        measure needs them: "time" and "method" ("exact", "enclosure" or "simulation") after "x", and at the end
        "precise", the value as text with all its `digits`.
    cases : int
        How many the study has, finished or not.

    Examples
    --------
    >>> import lst_polling as lp
    >>> from lst_polling.studies import Measure, Study
    >>> results = Study(lp.examples.path("two_queues"), {"data.speed": [0.25, 3]}, Measure("load")).run()
    >>> [(row["data.speed"], round(row["value"], 9), row["status"]) for row in Results(results.path)]
    [(0.25, nan, 'unstable'), (3, 0.5, 'ok')]
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._reader = Reader(Path(path).expanduser())
        about, self.sweep, points, details = self._reader.layout()
        self.path = self._reader.path
        self.measures = tuple(dict.fromkeys(point[0] for point in points))
        self.cases = math.prod(map(len, self.sweep.values()))
        time, work = (str(unit) if (unit := about.get(key)) else None for key in ("time_unit", "work_unit"))
        self._units = Units(time, work, {point[0]: detail.unit for point, detail in zip(points, details, strict=True)})
        added = [
            name for name in ("time", "method") if any(getattr(d, name) != getattr(Detail(), name) for d in details)
        ]
        self._points = [
            (*words, tuple(json.loads(x)) if isinstance(x, str) else x, *(getattr(detail, name) for name in added))
            for (*words, x), detail in zip(points, details, strict=True)
        ]
        precise = ["precise"] if about.get("precise") else []
        self.columns = ("case", *self.sweep, *_POINT, *added, "value", "error", "status", "message", *precise)

    def __len__(self) -> int:
        return self._reader.query("SELECT count(*) FROM result")[0][0]

    def __repr__(self) -> str:
        statuses = "".join(f", {count:,} {status}" for status, count in self.statuses().items())
        return f"<Results of {self.finished():,} of {self.cases:,} cases: {len(self):,} rows{statuses}>"

    def __iter__(self) -> Iterator[dict[str, Any]]:
        levels = list(self.sweep.values())
        last = -1, -1  # the case and the point of the last row that was read
        while page := self._reader.query(_PAGE, *last):
            for case, point, value, error, *words in page:
                chosen = combination(case, levels)
                numbers = [math.nan if number is None else number for number in (value, error)]  # SQLite has no NaN
                yield dict(zip(self.columns, (case, *chosen, *self._points[point], *numbers, *words), strict=False))
            last = page[-1][:2]

    def finished(self) -> int:
        """The number of cases that have their rows.

        Returns
        -------
        int
            It equals `cases` once the study is done.

        Examples
        --------
        >>> import lst_polling as lp
        >>> study = lp.studies.Study(lp.examples.path("two_queues"), {"data.speed": [1, 2]}, {"quantity": "load"})
        >>> study.run().finished()
        2
        """
        return len(self) // len(self._points)

    def statuses(self) -> dict[str, int]:
        """How many rows have each status.

        Returns
        -------
        dict of str to int
            The statuses that occur, the commonest first.

        Examples
        --------
        >>> import lst_polling as lp
        >>> study = lp.studies.Study(lp.examples.path("two_queues"), {"data.speed": [0.1, 1, 2]}, {"quantity": "load"})
        >>> study.run().statuses()
        {'ok': 2, 'unstable': 1}
        """
        return dict(self._reader.query("SELECT status, count(*) FROM result GROUP BY status ORDER BY 2 DESC, 1"))

    def to_pandas(self) -> "pandas.DataFrame":
        """All rows at once. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            With the `columns`.

        Examples
        --------
        >>> import lst_polling as lp
        >>> study = lp.studies.Study(lp.examples.path("two_queues"), {"data.speed": [1, 3]}, {"quantity": "load"})
        >>> study.run().to_pandas()[["data.speed", "value"]]
           data.speed  value
        0           1    0.7
        1           3    0.5
        """
        try:
            import pandas
        except ImportError:
            raise MissingExtraError("to_pandas needs pandas; run: pip install pandas") from None

        return pandas.DataFrame([tuple(row.values()) for row in self], columns=list(self.columns))


def units_of(results: Results) -> Units:
    """For the labels of pictures and tables."""
    return results._units


def first_case(results: Results, status: str) -> tuple[int, str]:
    """The first case with a status that occurs, and its message."""
    return results._reader.query("SELECT case_number, message FROM result WHERE status = ? LIMIT 1", status)[0]
