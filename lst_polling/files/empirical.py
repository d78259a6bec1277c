"""The empirical law, with its samples from an array or from a file."""

import os
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from lst_polling.errors import ModelError
from lst_polling.files.samples import read_samples
from lst_polling.model import laws
from lst_polling.model.laws.empirical import as_samples
from lst_polling.model.schema import quoted


@dataclass(frozen=True)
class Sources:
    """The context in which tables are parsed: where their sample files lie, and the columns read so far."""

    folder: Path = Path()
    columns: dict[Any, Any] = field(default_factory=dict)

    @property
    def subclasses(self) -> dict[type, type]:
        return {laws.Empirical: Empirical}

    def read(self, file: str, column: str | int | None, decimal: str | None) -> Any:
        spellings = file, file.replace("\\", "/"), unicodedata.normalize("NFD", file)  # as Windows and macOS write it
        path = next(filter(os.path.exists, (self.folder / name for name in spellings)), self.folder / file)
        if (key := (path, column, decimal)) not in self.columns:
            self.columns[key] = read_samples(*key)
        return self.columns[key]


def _source(data: Mapping[str, Any]) -> tuple[str, str | int | None, str | None]:
    file, column, decimal = data["file"], data.get("column"), data.get("decimal")
    if data.get("samples") is not None:
        raise ValueError("has both samples and a file; give one of them")
    if not isinstance(file, str | os.PathLike) or not (name := os.fsdecode(file).strip()):
        raise ValueError(f"has the file {file!r:.60}; it must be the path of a CSV file")
    if isinstance(column, Integral) and not isinstance(column, bool) and int(column) >= 1:
        column = int(column)
    elif not isinstance(column, str | None):
        raise ValueError(f"has the column {column!r:.60}; it must be a name in quotes, or a position from 1")
    if not isinstance(decimal, str | None) or decimal not in (None, ".", ","):
        raise ValueError(f'has the decimal {quoted(decimal)}; it must be "." or ","')
    return os.path.expanduser(name), column, decimal


class Empirical(laws.Empirical):
    """Each of the measured values, times `scale`, with equal probability.

    Parameters
    ----------
    samples
        The values. More than 3,000 distinct ones are binned, unless they lie on a lattice of 200,000 steps.
    scale
        A change of unit.
    file, column
        In place of `samples`: a CSV file, and the name of a column or its position from 1. The file is read at once.
    decimal
        "." or ",", for a file whose numbers leave that open.

    Examples
    --------
    >>> Empirical([1, 1, 4], scale=0.5).moment(1)
    1.0
    """

    samples: Annotated[Any, PlainValidator(as_samples)] = None
    file: str | os.PathLike[str] | None = Field(default=None, kw_only=True)
    column: str | int | None = Field(default=None, kw_only=True)
    decimal: str | None = Field(default=None, kw_only=True)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping):
            return data
        data = cls._known_keys(data)  # type: ignore[operator]
        if data.get("file") is None:
            if data.get("samples") is None or data.get("column") is not None or data.get("decimal") is not None:
                raise ValueError("needs either samples, or a file with its column; give one of them")
            return data
        file, column, decimal = _source(data)
        try:
            samples = (info.context or Sources()).read(file, column, decimal)
        except ModelError as error:  # as a plain ValueError it gains its place in the model
            raise ValueError(f"cannot read its samples: {error}") from None
        return {**data, "samples": samples, "file": file, "column": column}
