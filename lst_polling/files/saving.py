"""Saving a system as a model file."""

import os
from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.files import sidecars
from lst_polling.files.decoding import naming
from lst_polling.files.empirical import Empirical
from lst_polling.files.models import FORMAT
from lst_polling.files.toml_writer import Value, toml_text
from lst_polling.files.writing import replacing
from lst_polling.model import laws
from lst_polling.model.batches import BATCHES
from lst_polling.model.disciplines import DISCIPLINES
from lst_polling.model.inputs import PROCESSES
from lst_polling.model.queues import Environment, Queue, RetrialQueue
from lst_polling.model.schema import Schema, keyword, quoted
from lst_polling.systems.polling import PollingSystem
from lst_polling.systems.retrial import RetrialSystem

# Chosen: up to this many samples stand in the model file itself.
_INLINE_SAMPLES = 100

# The classes that a file can hold, and the key that selects each. Users' subclasses are not among them.
_SELECTING_KEYS: dict[type, str | None] = {
    **dict.fromkeys([*laws.LAWS, Empirical, *BATCHES], "law"),
    **dict.fromkeys(PROCESSES, "process"),
    **dict.fromkeys(DISCIPLINES, "kind"),
    **dict.fromkeys([Queue, RetrialQueue, Environment]),
}


class _Draft:
    """Turns a model into TOML's values, and collects the sample files that must stand beside it.

    Each method takes the `place` of its part in the model, for messages.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.new_sidecars: dict[Path, str] = {}
        self._sidecar_names: dict[int, str] = {}  # by the identity of the samples, which many queues may share

    def table(self, entries: Iterable[tuple[str, object]], prefix: str = "") -> dict[str, Value]:
        return {_valid_text(name): self._value(entry, prefix + name) for name, entry in entries}

    def _value(self, value: object, place: str) -> Value:
        if isinstance(value, str):
            return _valid_text(value)
        if isinstance(value, int | float):
            return value
        if isinstance(value, tuple):
            return [self._value(entry, f"{place}[{k}]") for k, entry in enumerate(value)]
        if isinstance(value, dict):
            return self.table(value.items(), f"{place}.")
        if isinstance(value, Schema) and type(value) in _SELECTING_KEYS:
            return self._part(value, place)
        raise ModelError(
            f"{place} is a {type(value).__name__}, which is defined by Python code, and a model file holds none; "
            "use a built-in one in its place, or keep this model in a script"
        )

    def _part(self, part: Schema, place: str) -> Value:
        if not type(part).model_fields:
            return part.key
        # A bare number stands for a constant, but jobs = { mean = 2 } would be taken for a law that lacks its name.
        if isinstance(part, laws.Deterministic) and keyword(place.rpartition(".")[2]) != "mean":
            return int(part.value) if repr(part.value).endswith(".0") else part.value
        if isinstance(part, laws.Empirical):
            return {"law": part.key, **self._samples(part), "scale": part.scale}
        prefix = f"queue {quoted(part.name)}: " if isinstance(part, Queue | RetrialQueue) else f"{place}."
        given = dict(part.__repr_args__())  # the fields that differ from their defaults
        if isinstance(part, Queue) and len(part.input) == 1:
            given["input"] = part.input[0]
        fields = self.table(given.items(), prefix)
        selecting_key = _SELECTING_KEYS[type(part)]
        return {selecting_key: part.key, **fields} if selecting_key else fields

    def _samples(self, law: laws.Empirical) -> dict[str, Value]:
        if len(law.samples) <= _INLINE_SAMPLES:
            return {"samples": law.samples.tolist()}
        if id(law.samples) not in self._sidecar_names:
            text = sidecars.sidecar_text(law.samples)
            file = sidecars.sidecar_path(self.path, text)
            if not file.exists():
                self.new_sidecars[file] = text
            self._sidecar_names[id(law.samples)] = file.name
        return {"file": self._sidecar_names[id(law.samples)], "column": sidecars.COLUMN}


def _valid_text(text: str) -> str:
    if text != text.encode(errors="replace").decode():
        raise ModelError(f"{quoted(text)} is not valid Unicode; choose another name")
    return text


def save(system: PollingSystem | RetrialSystem, path: str | PathLike[str]) -> None:
    """Write a model file from which `load` gives an equal system.

    More than 100 samples of an empirical law go to a CSV file beside it. If writing fails, an existing file stays as
    it was.

    Parameters
    ----------
    system : PollingSystem or RetrialSystem
        The system to save.
    path : str or path
        The TOML file to write or replace.

    Raises
    ------
    ModelError
        If the file cannot be written, or the system has a custom law, process or discipline, which is Python code.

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
        model = system._model
        text = toml_text({"format": FORMAT, "kind": model.key, **draft.table(model.__repr_args__())})
        limits.check("its size in bytes", len(text.encode()), limits.TOML_BYTES, "keep this model in a script")
        try:
            for file, content in [*draft.new_sidecars.items(), (draft.path, text)]:
                with replacing(file) as stream:
                    stream.write(content)
        except ModelError:
            for file in draft.new_sidecars:
                with suppress(OSError):
                    file.unlink()
            raise
