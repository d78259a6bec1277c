"""Writing a model file, and its samples."""

import hashlib
import os
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.files.decoding import naming
from lst_polling.files.models import to_tables
from lst_polling.files.writing import toml_text, write_whole
from lst_polling.model.schema import quoted
from lst_polling.systems.polling import PollingSystem
from lst_polling.systems.retrial import RetrialSystem

_INLINE_SAMPLES = 100


class _Draft:
    """Tables that hold only what TOML can, and the sample files that must stand beside them."""

    def __init__(self, path: Path) -> None:
        self.path, self.sidecars = path, dict[Path, bytes]()
        self._named: dict[int, str] = {}

    def _sidecar(self, samples: Any) -> str:
        """Named after its content, so that it never takes the place of a file that another model needs."""
        limits.check("the number of samples", len(samples), limits.SAMPLE_LINES - 1, "use a random part of them")
        data = "\n".join(["sample", *map(repr, samples.tolist()), ""]).encode()
        digest = hashlib.sha256(data).hexdigest()
        for length in (12, 24, 64):
            file = self.path.with_name(f"{self.path.stem.strip()[:60].lstrip('~')}-samples-{digest[:length]}.csv")
            if not os.path.lexists(file):
                self.sidecars[file] = data
                return file.name
            with suppress(OSError):
                if file.is_file() and file.stat().st_size == len(data) and file.read_bytes() == data:
                    return file.name
        raise ModelError(f"{quoted(file.name)} is in the way of its samples; move it")

    def storable(self, value: Any, place: str = "") -> Any:
        if isinstance(value, dict):
            if isinstance(samples := value.get("samples"), np.ndarray) and len(samples) > _INLINE_SAMPLES:
                if id(samples) not in self._named:
                    self._named[id(samples)] = self._sidecar(samples)
                return {
                    "law": "empirical",
                    "file": self._named[id(samples)],
                    "column": "sample",
                    "scale": value["scale"],
                }
            prefix = f"queue {quoted(value['name'])}: " if place.startswith("queue[") else place and place + "."
            return {self.storable(name): self.storable(entry, prefix + name) for name, entry in value.items()}
        if isinstance(value, list | np.ndarray):
            return [self.storable(entry, f"{place}[{k}]") for k, entry in enumerate(value)]
        if isinstance(value, str) and value != value.encode(errors="replace").decode():
            raise ModelError(f"{quoted(value)} is not valid Unicode; choose another name")
        if isinstance(value, str | int | float):
            return value
        raise ModelError(
            f"{place} is a {type(value).__name__}, which is defined by Python code, and a model file holds none; "
            "use a built-in one in its place, or keep this model in a script"
        )


def save(system: PollingSystem | RetrialSystem, path: str | PathLike[str]) -> None:
    """Write a model file from which `load` gives an equal system.

    More than 100 samples go to a CSV file beside it. If writing fails, an existing file stays as it was.

    Examples
    --------
    >>> import lst_polling as lp, tempfile
    >>> system = lp.load(lp.examples.path("two_queues"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lp.save(system, f"{folder}/copy.toml")
    ...     lp.load(f"{folder}/copy.toml") == system
    True
    """
    if not isinstance(system, PollingSystem | RetrialSystem):
        raise ModelError(f"system is {system!r:.60}; call save(system, path) with a PollingSystem or a RetrialSystem")
    with naming(path):
        draft = _Draft(Path(os.path.abspath(os.path.expanduser(path))))
        data = toml_text(draft.storable(to_tables(system))).encode()
        limits.check("its size in bytes", len(data), limits.TOML_BYTES, "keep this model in a script")
        try:
            for file, samples in draft.sidecars.items():
                write_whole(file, samples)
            write_whole(draft.path, data)
        except ModelError:
            for file in draft.sidecars:
                with suppress(OSError):
                    file.unlink()
            raise
