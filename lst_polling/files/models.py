"""Loading a model file."""

import os
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from lst_polling.errors import ModelError
from lst_polling.files.decoding import naming
from lst_polling.files.empirical import Sources
from lst_polling.files.places import check_places
from lst_polling.files.toml_reader import read_toml
from lst_polling.model.schema import keyword, quoted, suggest
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.systems.polling import PollingSystem
from lst_polling.systems.retrial import RetrialSystem

# The number rises only when a key changes its meaning. A new key needs no new number, since a version that does not
# know a key refuses the file.
FORMAT = 1

_MODELS: dict[str, type[PollingModel | RetrialModel]] = {"polling": PollingModel, "retrial": RetrialModel}


class Located(NamedTuple):
    """A model, which need not be stable, and the folder of its sample files."""

    model: PollingModel | RetrialModel
    folder: Path


def check_format(version: object, known: int) -> None:
    """Refuse a file whose key `format` is not a whole number from 1 to `known`."""
    if type(version) is not int or version < 1:
        raise ModelError(f"format is {version!r:.60}; it must be a whole number, such as {known}")
    if version > known:
        raise ModelError(f"format is {version}, and this version reads only format {known}; upgrade lst-polling")


def _pop(tables: dict[str, object], key: str, default: object) -> object:
    """Remove a key, however it is spelt, and give its value."""
    spellings = [name for name in tables if keyword(name) == key]
    if len(spellings) > 1:
        raise ModelError(f"the model has the key {quoted(key)} twice; remove one")
    return tables.pop(spellings[0]) if spellings else default


def read_model(path: str | PathLike[str]) -> Located:
    """The model in a file, with its sample files read."""
    tables = read_toml(path)
    folder = Path(os.path.expanduser(path)).parent
    with naming(path):
        check_format(_pop(tables, "format", FORMAT), FORMAT)
        kind = _pop(tables, "kind", "polling")
        if not tables:
            raise ModelError("the model has no queue; add a [[queue]] section")
        if keyword(kind) not in _MODELS:
            raise ModelError(f"the model has the unknown kind {quoted(kind)}; {suggest(kind, _MODELS)}")
        check_places(tables, polling=keyword(kind) == "polling")
        return Located(_MODELS[keyword(kind)].parse(tables, Sources(folder)), folder)


# The two functions below return `Any`, because the file decides the class. With a union, a type checker would make
# every caller test which class it got.


def system_of(model: PollingModel | RetrialModel, require_stable: bool = True) -> Any:
    """The `PollingSystem` or `RetrialSystem` of a model."""
    if isinstance(model, RetrialModel):
        return RetrialSystem._of(model, require_stable)
    return PollingSystem._of(model, require_stable)


def load(path: str | PathLike[str], *, require_stable: bool = True) -> Any:
    """Read a model file, and the sample files that it names.

    Parameters
    ----------
    path : str or path
        A TOML file. Nothing in it is ever executed.
    require_stable : bool, default True
        If false, the system may have a load of 1 or more. Only stationary questions then raise an error.

    Returns
    -------
    PollingSystem or RetrialSystem
        As the file's key `kind` says.

    Raises
    ------
    ModelError
        If the file is not a valid model. The message names the file, the place and the remedy.
    UnstableSystemError
        If work arrives at least as fast as it is served.

    Examples
    --------
    >>> import lst_polling as lp
    >>> lp.load(lp.examples.path("two_queues"))
    <PollingSystem of 2 queues ("voice", "data") at load 0.7>
    """
    model = read_model(path).model
    with naming(path):
        return system_of(model, require_stable)
