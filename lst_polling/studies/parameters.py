"""A model with some of its parameters replaced.

Only the parts on the way to a parameter are taken apart. All others are shared between the cases, together with
what they have cached, such as the bins of a million samples.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from lst_polling.errors import ModelError
from lst_polling.files.empirical import Empirical, Sources
from lst_polling.model import laws
from lst_polling.model.disciplines import Discipline
from lst_polling.model.inputs import Process
from lst_polling.model.schema import Schema, keyword, quoted, suggest
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.systems.polling import PollingSystem
from lst_polling.systems.retrial import RetrialSystem

Model = PollingModel | RetrialModel
Steps = tuple[str, ...]

_TAGS = {laws.Law: "law", Process: "process", Discipline: "kind"}
_SOURCE = ("file", "column", "decimal")


class _Parts(dict[str, Any]):
    """The fields of an object that was taken apart."""

    def __init__(self, whole: Schema) -> None:
        super().__init__(whole.__repr_args__())  # without the defaults, which another law might not take
        self.whole = whole
        self.update({tag: whole.key for base, tag in _TAGS.items() if isinstance(whole, base) and whole.key})
        if isinstance(whole, laws.Empirical):
            self["samples"] = whole.samples
            for name in _SOURCE:
                self.pop(name, None)


def _split(text: str) -> Steps:
    return tuple(step.strip() for step in re.sub(r"\[\s*(\d+)\s*\]", r".\1", text).split("."))


def _paths(model: Model, key: str) -> list[Steps]:
    """From the top of the model to each parameter that a key names. A queue's name may have dots in it."""
    stems = [(key[:k].strip(), key[k + 1 :]) for k, mark in enumerate(key) if mark == "."]
    for name, rest in reversed(stems):
        if name in model._indices:
            return [("queue", str(model.index(name)), *_split(rest))]
    first, *steps = _split(key)
    if first == "*" and steps:
        return [("queue", str(index), *steps) for index in range(len(model.queue))]
    others = [name for name in type(model).model_fields if name != "queue"]
    if keyword(first) in others:
        return [(keyword(first), *steps)]
    if not steps:
        raise ModelError("it names no parameter; write QUEUE.path, such as " + quoted(f"{model.names[0]}.switchover"))
    raise ModelError(f"there is no queue {quoted(first)}; {suggest(first, [*model.names, *others])}")


def _entry(node: Any, steps: Steps, strict: bool) -> tuple[Any, Steps]:
    """The index or key that the first steps name within a node, and the steps that remain."""
    step = steps[0]
    if isinstance(node, list | tuple):
        if step.isdecimal() and len(step) < 10 and int(step) < len(node):
            return int(step), steps[1:]
        if len(node) == 1 and not step.isdecimal():
            return 0, steps
        remedy = f"put a position from 0 to {len(node) - 1} there" if node else "add an entry to the model"
        raise ModelError(f"{quoted(step)} stands where the model has a list of {len(node)}; {remedy}")
    if not isinstance(node, Mapping):
        raise ModelError(f"{quoted(step)} stands where the model has {node!r:.40}, which has no parts; end it earlier")
    for length in range(len(steps), 0, -1):  # the keys of split and jobs are names of queues
        if (name := ".".join(steps[:length])) in node:
            return name, steps[length:]
    known = [*node, *type(node.whole).model_fields] if isinstance(node, _Parts) else list(node)
    for name in known:
        if keyword(name) == keyword(step):
            return name, steps[1:]
    if strict or steps[1:]:
        raise ModelError(f"the model has no {quoted(step)} there; {suggest(step, dict.fromkeys(known))}")
    return keyword(step), ()


def locate(model: Model, key: str) -> tuple[list[tuple[Any, ...]], Any]:
    """The places that a key names, each spelt in one way only, and the model's value at the last."""
    places = []
    node: Any = None
    for steps in _paths(model, key):
        node, place = model, []
        while steps:
            parts = _Parts(node) if isinstance(node, Schema) else node
            name, steps = _entry(parts, steps, strict=True)
            node = getattr(node, name, getattr(node, "key", None)) if isinstance(node, Schema) else node[name]
            place.append(name)
        places.append(tuple(place))
    return places, node


def _changed(node: Any, steps: Steps, value: Any, own: set[int]) -> Any:
    """`node` with a value put in. The tables and lists in `own` are copies already."""
    if not steps:
        return value
    if id(node) not in own and isinstance(node, Schema | Mapping | list | tuple):
        node = _Parts(node) if isinstance(node, Schema) else dict(node) if isinstance(node, Mapping) else list(node)
        own.add(id(node))
    name, rest = _entry(node, steps, strict=False)
    node[name] = _changed(node[name] if isinstance(node, list) else node.get(name), rest, value, own)
    return node


def _overlap(a: tuple[Any, ...], b: tuple[Any, ...]) -> bool:
    """Whether the first place holds the second, or selects the kind of what holds it."""
    stem = a[:-1] if a[-1] in _TAGS.values() else a
    return a != b and b[: len(stem)] == stem


def _names_file(value: Any) -> bool:
    if isinstance(value, dict):
        return any(keyword(name) in _SOURCE or _names_file(entry) for name, entry in value.items())
    return isinstance(value, list) and any(map(_names_file, value))


class Variants:
    """The systems that differ from `model` in `keys`. Sample files are relative to `folder`."""

    def __init__(self, model: Model, keys: Sequence[str], folder: Path, what: str = "sweep key") -> None:
        self.model, self._folder = model, folder
        self.samples: dict[tuple[Any, ...], laws.Empirical] = {}
        """The sample files that swept values name. They travel with this object, so workers need no files."""
        self._scaled: tuple[Any, Any, Any] = None, None, None
        paths, faults, places = [], {}, dict[tuple[Any, ...], str]()
        for number, key in enumerate(keys):
            try:
                paths += [(steps, number) for steps in _paths(model, key)]
                found = locate(model, key)[0]
            except ModelError as error:
                faults[key], found = error, []
            for place in found:
                if place[0] == "queue" and place[2:] == ("name",):
                    raise ModelError(f"{what} {quoted(key)}: a queue's name is no parameter; remove the key")
                if (first := places.setdefault(place, key)) != key:
                    raise ModelError(f"{what}s {quoted(first)} and {quoted(key)} name one parameter; remove one")
        for key, fault in faults.items():  # a key may reach into what another key puts there
            if not self._is_nested(key, places):
                raise ModelError(f"{what} {quoted(key)}: {fault}")
        # A whole goes in before its parts. Positions count last, since a key may leave them out.
        self._paths = sorted(paths, key=lambda path: (sum(not step.isdecimal() for step in path[0]), len(path[0])))

    def _is_nested(self, key: str, places: Mapping[tuple[Any, ...], str]) -> bool:
        while key := key.rpartition(".")[0]:
            try:
                inner = locate(self.model, key)[0]
            except ModelError:
                continue
            return all(any(_overlap(place, (*stem, None)) for place in places) for stem in inner)
        return False

    def read_files(self, levels: Sequence[Sequence[Any]]) -> None:
        """Read every sample file that some combination of these values names."""
        choosers = {number for steps, number in self._paths if keyword(steps[-1]) in _SOURCE}
        choosers |= {number for number, values in enumerate(levels) if _names_file(values)}
        if choosers:
            for values in product(*(values if k in choosers else values[:1] for k, values in enumerate(levels))):
                self.tables(values)

    def _read(self, source: Mapping[str, Any]) -> laws.Empirical:
        if (key := tuple(repr(source.get(name)) for name in _SOURCE)) not in self.samples:
            self.samples[key] = Empirical.parse(source, Sources(self._folder))
        return self.samples[key]

    def _empirical(self, table: dict[str, Any]) -> laws.Empirical:
        fields = {keyword(name): entry for name, entry in table.items() if keyword(name) != "law"}
        source = {name: fields.pop(name) for name in _SOURCE if name in fields}
        if isinstance(table, _Parts):
            before = {name: getattr(table.whole, name, None) for name in _SOURCE}
            if "file" not in source and self._read(before).samples.tobytes() != fields["samples"].tobytes():
                raise ModelError(f"{quoted(before['file'])} is not the model's sample file from here; sweep file too")
            source = before | source
            fields.pop("samples", None)
        law = self._read(source)
        last = self._scaled  # neighbouring cases mostly share it; read once, since threads may too
        if last[0] is not law or last[1] != fields:
            last = self._scaled = law, fields, laws.Empirical.parse({"samples": law.samples, **fields})
        return last[2]

    def _closed(self, node: Any) -> Any:
        """What the model's parser cannot put together again: users' own classes, and samples from files."""
        if isinstance(node, list):
            return [self._closed(entry) for entry in node]
        if not isinstance(node, dict):
            return node
        words = {keyword(name): entry for name, entry in node.items()}
        if isinstance(words.get("law"), str) and keyword(words["law"]) == "empirical" and words.keys() & set(_SOURCE):
            return self._empirical(node)
        table = {name: self._closed(entry) for name, entry in node.items()}
        if isinstance(node, _Parts) and isinstance(node.whole, tuple(_TAGS)):
            built_in = type(node.whole).__module__.startswith("lst_polling.") and node.whole.key
            if not built_in:
                return node.whole.parse({name: table[name] for name in table if name not in _TAGS.values()})
        return table

    def tables(self, values: Sequence[Any]) -> dict[str, Any]:
        """The model with one value for each key, not yet checked."""
        node, own = _Parts(self.model), set[int]()
        own.add(id(node))
        for steps, number in self._paths:
            _changed(node, steps, values[number], own)
        return self._closed(node)

    def system(self, values: Sequence[Any]) -> PollingSystem | RetrialSystem:
        tables = self.tables(values)
        queues = tables.pop("queue")
        return RetrialSystem(queues) if isinstance(self.model, RetrialModel) else PollingSystem(queues, **tables)
