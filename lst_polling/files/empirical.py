"""The empirical law, with its samples from an array or from a file."""

import os
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationInfo, model_validator

from lst_polling.errors import ModelError
from lst_polling.files.columns.rows import ColumnKey
from lst_polling.files.columns.table import as_decimal, as_key
from lst_polling.files.samples import read_samples
from lst_polling.model import laws
from lst_polling.model.laws.empirical import Samples
from lst_polling.model.schema import Converted, VectorLike


class _Source(NamedTuple):
    """The keys that say where samples are."""

    file: str
    column: ColumnKey | None
    decimal: str | None
    sheet: ColumnKey | None

    @classmethod
    def of(cls, data: Mapping[str, object]) -> "_Source":
        file = data["file"]
        if data.get("samples") is not None:
            raise ValueError("has both samples and a file; give one of them")
        if not isinstance(file, str | os.PathLike) or not os.fsdecode(file).strip():
            raise ValueError(f"has the file {file!r:.60}; it must be the path of a CSV, xlsx or Parquet file")
        column, sheet = (None if data.get(key) is None else as_key(data[key], key) for key in ("column", "sheet"))
        return cls(os.path.expanduser(os.fsdecode(file).strip()), column, as_decimal(data.get("decimal")), sheet)


SOURCE_KEYS = _Source._fields


@dataclass(frozen=True)
class Sources:
    """The context in which tables are parsed: where their sample files lie, and the columns read so far."""

    folder: Path = Path()
    columns: dict[_Source, NDArray[np.float64]] = field(default_factory=dict)

    @property
    def subclasses(self) -> dict[type, type]:
        """Makes the parser use the empirical law that can read files."""
        return {laws.Empirical: Empirical}

    def read(self, source: _Source) -> NDArray[np.float64]:
        """The samples. A path may have been written on Windows, with backslashes, or on macOS, with split accents."""
        if source not in self.columns:
            spellings = (source.file, source.file.replace("\\", "/"), unicodedata.normalize("NFD", source.file))
            paths = [self.folder / name for name in spellings]
            path = next(filter(os.path.exists, paths), paths[0])
            self.columns[source] = read_samples(path, source.column, source.decimal, source.sheet)
        return self.columns[source]


class Empirical(laws.Empirical):
    """Each of the measured values, times `scale`, with equal probability.

    Parameters
    ----------
    samples : array_like, optional
        The values. More than 3,000 distinct ones are binned, unless they lie on a lattice of 200,000 steps.
    scale : float, default 1
        A change of unit.
    file : str or path, optional
        In place of `samples`: a CSV file, which may be compressed, an xlsx workbook or a Parquet file. It is read at
        once. Durations such as "40 ms" or "0:01:02" are read in seconds.
    column : str or int, optional
        The name of the column, or its position from 1. It is needed unless only one column can be meant.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers leave it open.
    sheet : str or int, optional
        The name or position of the sheet, for a workbook in which several have the column.

    Examples
    --------
    >>> Empirical([1, 1, 4], scale=0.5).moment(1)
    1.0
    """

    samples: Converted[Samples, VectorLike | None] = None  # type: ignore[assignment]
    file: str | os.PathLike[str] | None = Field(default=None, kw_only=True)
    column: str | int | None = Field(default=None, kw_only=True)
    decimal: str | None = Field(default=None, kw_only=True)
    sheet: str | int | None = Field(default=None, kw_only=True)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: object, info: ValidationInfo) -> object:
        if not isinstance(data, Mapping):
            return data
        keys = cls._known_keys(data)  # type: ignore[operator]
        if keys.get("file") is None:
            if keys.get("samples") is None or any(keys.get(key) is not None for key in SOURCE_KEYS):
                raise ValueError("needs either samples, or a file with its column; give one of them")
            return keys
        source = _Source.of(keys)
        try:
            samples = (info.context or Sources()).read(source)
        except ModelError as error:  # as a plain ValueError it gains its place in the model
            raise ValueError(f"cannot read its samples: {error}") from None
        return {**keys, **source._asdict(), "samples": samples}
