"""Model files: from tables to systems and back."""

import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from lst_polling.errors import ModelError
from lst_polling.files.decoding import naming
from lst_polling.files.empirical import Empirical, Sources
from lst_polling.files.text import read_toml
from lst_polling.model import laws
from lst_polling.model.batches import Geometric
from lst_polling.model.disciplines import DISCIPLINES
from lst_polling.model.inputs import PROCESSES
from lst_polling.model.queues import Environment, Queue, RetrialQueue
from lst_polling.model.schema import keyword, quoted, suggest
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.systems.polling import PollingSystem
from lst_polling.systems.retrial import RetrialSystem

FORMAT = 1

_TAGS: dict[type, str | None] = {
    **dict.fromkeys([*laws.LAWS, Empirical, Geometric], "law"),
    **dict.fromkeys(PROCESSES, "process"),
    **dict.fromkeys(DISCIPLINES, "kind"),
    **dict.fromkeys([Queue, RetrialQueue, Environment, PollingModel, RetrialModel]),
}
"""The classes that a file can hold, and the key that selects each. Users' subclasses are not among them."""


def _take(tables: dict[str, Any], key: str, default: object) -> Any:
    given = [name for name in tables if keyword(name) == key]
    if len(given) > 1:
        raise ModelError(f"the model has the key {quoted(key)} twice; remove one")
    return tables.pop(given[0]) if given else default


def check_format(version: object, known: int) -> None:
    if type(version) is not int or version < 1:
        raise ModelError(f"format is {version!r:.60}; it must be a whole number, such as {known}")
    if version > known:
        raise ModelError(f"format is {version}, and this version reads only format {known}; upgrade lst-polling")


def _check_places(tables: Mapping[str, Any]) -> None:
    """Refuse what is right in itself, but stands in the wrong place or the wrong kind of file."""
    if {"sweep", "measure"} & set(map(keyword, tables)):
        raise ModelError("it is a study file; run it with lst-polling study, or name the model file")
    sections = (table for entry in tables.values() for table in (entry if isinstance(entry, list) else [entry]))
    keys = {keyword(key) for table in sections if isinstance(table, Mapping) for key in table}
    for key in sorted(keys & {"route", "format"}):
        raise ModelError(f"the key {quoted(key)} stands within a section; move it above the first [[queue]]")


def _model(tables: Mapping[str, Any], folder: Path) -> PollingModel | RetrialModel:
    tables = dict(tables)
    check_format(_take(tables, "format", FORMAT), FORMAT)
    kind = _take(tables, "kind", "polling")
    if not tables:
        raise ModelError("the model has no queue; add a [[queue]] section")
    _check_places(tables)
    if keyword(kind) == "retrial":
        return RetrialModel.parse(tables, Sources(folder))
    if keyword(kind) != "polling":
        raise ModelError(f"the model has the unknown kind {quoted(kind)}; {suggest(kind, ['polling', 'retrial'])}")
    queues = _take(dict(tables), "queue", None)
    for queue in queues[:1] if isinstance(queues, list) else [queues]:
        if isinstance(queue, Mapping) and {"glue", "retrial_rate"} & set(map(keyword, queue)):
            raise ModelError('the model has retrial queues; add kind = "retrial" as its first line')
    return PollingModel.parse(tables, Sources(folder))


class Located(NamedTuple):
    """A model, which need not be stable, and the folder of its sample files."""

    model: PollingModel | RetrialModel
    folder: Path


def read_model(path: str | PathLike[str]) -> Located:
    tables, folder = read_toml(path), Path(os.path.expanduser(path)).parent
    with naming(path):
        return Located(_model(tables, folder), folder)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if type(value) not in _TAGS:
        return value
    tag, fields = _TAGS[type(value)], type(value).model_fields
    if not fields:
        return value.key
    table = {tag: value.key} if tag else {}
    if isinstance(value, laws.Empirical):
        return table | {"samples": value.samples, "scale": value.scale}
    for name, _ in value.__repr_args__():  # those that differ from their defaults
        entry = _plain(getattr(value, name))
        table[name] = entry[0] if name == "input" and len(entry) == 1 else entry
    return table


def to_tables(system: PollingSystem | RetrialSystem) -> dict[str, Any]:
    """Fresh nested tables in the shape of a model file.

    Samples stand inline as read-only NumPy arrays. What no file can hold, such as a custom law, stays as it is.
    """
    return {"format": FORMAT, "kind": system._model.key, **_plain(system._model)}


def load(path: str | PathLike[str], *, require_stable: bool = True) -> Any:
    """The `PollingSystem` or `RetrialSystem` in a model file. Its sample files are read at once.

    Examples
    --------
    >>> import lst_polling as lp
    >>> lp.load(lp.examples.path("two_queues"))
    <PollingSystem of 2 queues ("voice", "data") at load 0.7>
    """
    model = read_model(path).model
    with naming(path):
        return system_of(model, require_stable)


def system_of(model: PollingModel | RetrialModel, require_stable: bool = True) -> Any:
    """The `PollingSystem` or `RetrialSystem` of a model."""
    if isinstance(model, RetrialModel):
        return RetrialSystem._of(model)
    return PollingSystem._of(model, require_stable)
