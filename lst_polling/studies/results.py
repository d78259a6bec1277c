"""The rows of a study, read from its result file."""

import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lst_polling.errors import MissingExtraError
from lst_polling.studies.store import Reader
from lst_polling.studies.sweep import positions

_POINT = ("measure", "of", "queue", "at", "quantity", "x")
_PAGE = """
    SELECT case_number, point, value, error, status, message, precise FROM result
    WHERE (case_number, point) > (?, ?) ORDER BY case_number, point LIMIT 5000
"""


class Results:
    """The rows of a study: one for each finished case, measure and point, in the sweep's order.

    Iterating gives each row as a dict with the keys `columns`, so `pandas.DataFrame(results)` works.
    Rows are read from the file as they are needed, also while the study runs.

    Attributes
    ----------
    path
        The result file.
    sweep
        For each swept key its values: numbers and words as they are, a table, list or law as text.
    measures
        The names of the measures.
    columns
        "case", the swept keys, "measure", "of", "queue", "at", "quantity", "x", "value", "error", "status" and
        "message"; and "precise", the value as text, if a measure has `digits`. "x" is a number, a tuple for a joint
        point, or None. "status" is "ok", "inaccurate", "unstable", "invalid" or "failed"; with the last
        three, "value" and "error" are NaN.
    cases
        How many the study has, finished or not.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._reader = Reader(Path(path).expanduser())
        about, self.sweep, points = self._reader.layout()
        self._points = [(*words, tuple(json.loads(x)) if isinstance(x, str) else x) for *words, x in points]
        self.path = self._reader.path
        self.measures = tuple(dict.fromkeys(point[0] for point in points))
        self.cases = math.prod(map(len, self.sweep.values()))
        precise = ["precise"] if about.get("precise") else []
        self.columns = ("case", *self.sweep, *_POINT, "value", "error", "status", "message", *precise)

    def __len__(self) -> int:
        return self._reader.query("SELECT count(*) FROM result")[0][0]

    def __repr__(self) -> str:
        statuses = "".join(f", {count:,} {status}" for status, count in self.statuses().items())
        return f"<Results of {self.finished():,} of {self.cases:,} cases: {len(self):,} rows{statuses}>"

    def __iter__(self) -> Iterator[dict[str, Any]]:
        levels, last = list(self.sweep.values()), (-1, -1)
        while page := self._reader.query(_PAGE, *last):
            for case, point, value, error, *words in page:
                chosen = [values[k] for values, k in zip(levels, positions(case, levels), strict=True)]
                numbers = [math.nan if number is None else number for number in (value, error)]  # SQLite has no NaN
                yield dict(zip(self.columns, (case, *chosen, *self._points[point], *numbers, *words), strict=False))
            last = page[-1][:2]

    def finished(self) -> int:
        """The number of cases that have their rows."""
        return len(self) // len(self._points)

    def statuses(self) -> dict[str, int]:
        """The number of rows of each status that occurs, the commonest first."""
        return dict(self._reader.query("SELECT status, count(*) FROM result GROUP BY status ORDER BY 2 DESC, 1"))

    def _example(self, status: str) -> tuple[int, str]:
        """The first case with a status that occurs, and its message."""
        return self._reader.query("SELECT case_number, message FROM result WHERE status = ? LIMIT 1", status)[0]

    def to_pandas(self) -> Any:
        """All rows as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise MissingExtraError("to_pandas needs pandas; run: pip install pandas") from None

        return pandas.DataFrame([tuple(row.values()) for row in self], columns=list(self.columns))
