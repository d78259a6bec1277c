"""The sample files that `save` writes beside a model file. Each is named after the checksum of its content."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted

COLUMN = "sample"

# Chosen: the hexadecimal digits of the checksum in a name. More are used only if another file has that name.
_CHECKSUM_LENGTHS = (12, 24, 64)
# Chosen: the characters of the model file's name that are kept, so that the whole fits any file system.
_STEM_LENGTH = 60


def sidecar_text(samples: NDArray[np.float64]) -> str:
    """The samples as a CSV file, with all their digits."""
    limits.check("the number of samples", len(samples), limits.SAMPLE_LINES - 1, "use a random part of them")
    return "\n".join([COLUMN, *map(repr, samples.tolist()), ""])


def _holds(file: Path, data: bytes) -> bool:
    with suppress(OSError):
        return file.is_file() and file.stat().st_size == len(data) and file.read_bytes() == data
    return False


def sidecar_path(model_path: Path, text: str) -> Path:
    """A path that is free or already holds this text, so that no file that another model needs is replaced."""
    data = text.encode()
    checksum = hashlib.sha256(data).hexdigest()
    stem = model_path.stem.strip()[:_STEM_LENGTH].lstrip("~")
    for length in _CHECKSUM_LENGTHS:
        file = model_path.with_name(f"{stem}-samples-{checksum[:length]}.csv")
        if not os.path.lexists(file) or _holds(file, data):
            return file
    raise ModelError(f"{quoted(file.name)} is in the way of its samples; move it")


def read_sidecar(path: Path) -> NDArray[np.float64] | None:
    """The samples of a file that is as `save` wrote it; None for any other file.

    Such a file has no row of totals and no thousands, even where its numbers happen to look so.
    """
    named = re.search(rf"-samples-([0-9a-f]{{{_CHECKSUM_LENGTHS[0]},}})\.csv$", path.name)
    with suppress(OSError, ValueError):
        if named and path.is_file() and path.stat().st_size <= limits.SAMPLE_BYTES:
            data = path.read_bytes().replace(b"\r\n", b"\n")  # Git may have changed the line ends
            if hashlib.sha256(data).hexdigest().startswith(named[1]):
                return np.array(data.split()[1:], dtype=float)
    return None
