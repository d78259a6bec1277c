"""TOML files as people save them."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.files.decoding import read_text


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """The tables in a file. Every error is a `ModelError` that starts with the file's name."""
    try:
        return tomllib.loads(read_text(Path(path), limits.TOML_BYTES))
    except (OSError, ValueError) as error:
        raise ModelError(f"{path}: {error}") from None
