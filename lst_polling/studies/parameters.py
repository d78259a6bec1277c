"""A model with some of its parameters replaced.

Only the parts on the way to a parameter are taken apart. All others are shared between the cases, together with
what they have cached, such as the bins of a million samples.
"""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from lst_polling.errors import ModelError
from lst_polling.files.empirical import SOURCE_KEYS, Empirical, Sources
from lst_polling.files.models import system_of
from lst_polling.model import laws
from lst_polling.model.batches import Geometric
from lst_polling.model.disciplines import Discipline
from lst_polling.model.inputs import Process
from lst_polling.model.schema import Schema, keyword, quoted, suggest
from lst_polling.studies.sweep import is_number
from lst_polling.systems.selection import Model
from lst_polling.systems.solving import AnySystem

Steps = tuple[str, ...]
"""A path into the model, as it was typed."""
Place = tuple[str | int, ...]
"""A path into the model in its one spelling: the names of fields, and positions in lists."""
Node = Any
"""A part of a model: one of its objects, a table, a list, a number or text."""

TRAFFIC = "traffic"
"""The key whose value multiplies the frequency of all input."""

_TAGS = {laws.Law: "law", Geometric: "law", Process: "process", Discipline: "kind"}
"""The key with which a table names its class, as in law = "gamma"."""


class _Parts(dict[str, Any]):
    """The fields of an object that was taken apart."""

    def __init__(self, whole: Schema) -> None:
        super().__init__(whole.__repr_args__())  # without the defaults, which another law might not take
        self.whole = whole
        self.update({tag: whole.key for base, tag in _TAGS.items() if isinstance(whole, base) and whole.key})
        if isinstance(whole, laws.Empirical):
            self["samples"] = whole.samples
            for name in SOURCE_KEYS:
                self.pop(name, None)


def _split(text: str) -> Steps:
    return tuple(step.strip() for step in re.sub(r"\[\s*(\d+)\s*\]", r".\1", text).split("."))


def _paths(model: Model, key: str) -> list[Steps]:
    """From the top of the model to each parameter that a key names. A queue's name may have dots in it."""
    written = [queue.name for queue in model.queue]  # one with copies stands for them all
    stems = [(key[:k].strip(), key[k + 1 :]) for k, mark in enumerate(key) if mark == "."]
    for name, rest in reversed(stems):
        if name in written:
            return [("queue", str(written.index(name)), *_split(rest))]
        if name in model.names:
            original = next(queue for queue in written if model.index(name) in model.group(queue))  # type: ignore[union-attr]
            raise ModelError(
                f"{quoted(name)} is a copy of {quoted(original)}, and copies change together; "
                f"write {quoted(f'{original}.{rest}')}, or make it a queue of its own in the model"
            )
    first, *steps = _split(key)
    if first == "*" and steps:
        return [("queue", str(index), *steps) for index in range(len(written))]
    others = [name for name in type(model).model_fields if name != "queue"]
    if keyword(first) in others:
        return [(keyword(first), *steps)]
    if keyword(key) in ("time", "initial", "simulate", "cycles"):
        raise ModelError("it belongs to a measure and not to the model; move it there")
    if not steps:
        example = quoted(f"{written[0]}.switchover")
        raise ModelError(f"it names no parameter; write {quoted(TRAFFIC)} or QUEUE.path, such as {example}")
    raise ModelError(f"there is no queue {quoted(first)}; {suggest(first, [*written, *others])}")


def _entry(node: Node, steps: Steps, must_exist: bool) -> tuple[Any, Steps]:
    """The index or key that the first steps name within a node, and the steps that remain."""
    step = steps[0]
    if isinstance(node, list | tuple):
        if step.isdecimal() and len(step) < 10 and int(step) < len(node):  # `int` refuses thousands of digits
            return int(step), steps[1:]
        if len(node) == 1 and not step.isdecimal():
            return 0, steps
        remedy = f"put a position from 0 to {len(node) - 1} there" if node else "add an entry to the model"
        raise ModelError(f"{quoted(step)} stands where the model has a list of {len(node)}; {remedy}")
    if node is None:
        raise ModelError(f"{quoted(step)} stands where the model has nothing; end the key earlier, or add it there")
    if not isinstance(node, Mapping):
        raise ModelError(f"{quoted(step)} stands where the model has {node!r:.40}, which has no parts; end it earlier")
    for length in range(len(steps), 0, -1):  # the keys of split, jobs and switchover_to are names of queues
        if (name := ".".join(steps[:length])) in node:
            return name, steps[length:]
    known = [*node, *type(node.whole).model_fields] if isinstance(node, _Parts) else list(node)
    for name in known:
        if keyword(name) == keyword(step):
            return name, steps[1:]
    if must_exist or steps[1:]:
        raise ModelError(f"the model has no {quoted(step)} there; {suggest(step, dict.fromkeys(known))}")
    return step, ()


def locate(model: Model, key: str) -> tuple[list[Place], Node]:
    """The places that a key names, and the model's value at the last; None if the model leaves it out."""
    places = []
    node: Node = None
    for steps in _paths(model, key):
        node = model
        place: Place = ()
        while steps:
            if place[2:] == ("switchover_to",) and len(steps) == 1 and steps[0] not in (node or ()):
                model.group(steps[0])  # type: ignore[union-attr]  # any queue may get an entry
                node, name, steps = None, steps[0], ()
            elif isinstance(node, Schema):
                name, steps = _entry(_Parts(node), steps, must_exist=True)
                node = getattr(node, name, node.key)  # a tag, such as "law", is no attribute
            else:
                name, steps = _entry(node, steps, must_exist=True)
                node = node[name]
            place += (name,)
        places.append(place)
    return places, node


def _changed(node: Node, steps: Steps, value: object, copies: set[int]) -> Node:
    """`node` with a value put in. `copies` has the ids of the tables and lists that may be changed in place."""
    if not steps:
        return value
    if id(node) not in copies and isinstance(node, Schema | Mapping | list | tuple):
        node = _Parts(node) if isinstance(node, Schema) else dict(node) if isinstance(node, Mapping) else list(node)
        copies.add(id(node))
    name, rest = _entry(node, steps, must_exist=False)
    inner = node[name] if isinstance(node, list) else node.get(name, {} if name == "switchover_to" else None)
    node[name] = _changed(inner, rest, value, copies)
    return node


def _decides_parts(swept: Place, whole: Place) -> bool:
    """Whether a value at `swept` may give `whole` other parts: it replaces the whole, or changes its kind."""
    replaced = swept[:-1] if swept[-1] in _TAGS.values() else swept
    return whole[: len(replaced)] == replaced


def _names_file(value: object) -> bool:
    if isinstance(value, dict):
        return any(keyword(name) in SOURCE_KEYS or _names_file(entry) for name, entry in value.items())
    return isinstance(value, list) and any(map(_names_file, value))


def scaled(model: Model, traffic: object) -> Model:
    """The model with all input `traffic` times as frequent."""
    if not (is_number(traffic) and 0 < traffic < math.inf):
        raise ModelError(f"traffic is {traffic!r:.60}; it must be a positive number")
    return model.scaled(traffic)


class Variants:
    """The systems that differ from `model` in `keys`. Sample files are relative to `folder`."""

    def __init__(self, model: Model, keys: Sequence[str], folder: Path, what: str = "sweep key") -> None:
        self.model = model
        self._folder = folder
        self.samples: dict[tuple[str, ...], laws.Empirical] = {}
        """The sample files that swept values name. They travel with this object, so workers need no files."""
        self._last_law: tuple[laws.Empirical, dict[str, Node], laws.Empirical] | None = None
        """The samples and the other fields of the empirical law that was built last, and that law."""
        self._traffic: int | None = None
        """The position of the key "traffic"."""
        paths: list[tuple[Steps, int]] = []
        faults: dict[str, ModelError] = {}
        places: dict[Place, str] = {}
        for number, key in enumerate(keys):
            if keyword(key) == TRAFFIC:
                if self._traffic is not None:
                    raise ModelError(f"{what} {quoted(TRAFFIC)} is there in two spellings; remove one")
                self._traffic = number
                continue
            try:
                paths += [(steps, number) for steps in _paths(model, key)]
                found = locate(model, key)[0]
            except ModelError as error:
                faults[key] = error
                continue
            for place in found:
                if place[0] == "queue" and place[2:] == ("name",):
                    raise ModelError(f"{what} {quoted(key)}: a queue's name is no parameter; remove the key")
                if (first := places.setdefault(place, key)) != key:
                    raise ModelError(f"{what}s {quoted(first)} and {quoted(key)} name one parameter; remove one")
        for key, fault in faults.items():  # a key may reach into what another key puts there
            if not self._is_nested(key, places):
                raise ModelError(f"{what} {quoted(key)}: {fault}")
        self.nested = list(faults)
        """The keys that name a part which only the values of another key have."""
        # A whole goes in before its parts. Positions count last, since a key may leave them out.
        self._paths = sorted(paths, key=lambda path: (sum(not step.isdecimal() for step in path[0]), len(path[0])))

    def _is_nested(self, key: str, places: Mapping[Place, str]) -> bool:
        """Whether the key reaches into a part of the model that another key, at one of `places`, replaces."""
        while key := key.rpartition(".")[0]:
            try:
                inner = locate(self.model, key)[0]
            except ModelError:
                continue
            return all(any(_decides_parts(place, whole) for place in places) for whole in inner)
        return False

    def read_files(self, levels: Sequence[Sequence[object]]) -> None:
        """Read every sample file that some combination of these values names."""
        choosers = {number for steps, number in self._paths if keyword(steps[-1]) in SOURCE_KEYS}
        choosers |= {number for number, values in enumerate(levels) if _names_file(values)}
        if choosers:
            for values in product(*(values if k in choosers else values[:1] for k, values in enumerate(levels))):
                self.tables(values)

    def _read(self, source: Mapping[str, object]) -> laws.Empirical:
        if (key := tuple(repr(source.get(name)) for name in SOURCE_KEYS)) not in self.samples:
            self.samples[key] = Empirical.parse(source, Sources(self._folder))
        return self.samples[key]

    def _empirical(self, table: dict[str, Node]) -> laws.Empirical:
        """The law of a table that names a sample file."""
        fields = {keyword(name): entry for name, entry in table.items() if keyword(name) != "law"}
        source = {name: fields.pop(name) for name in SOURCE_KEYS if name in fields}
        if isinstance(table, _Parts):
            before = {name: value for name in SOURCE_KEYS if (value := getattr(table.whole, name, None)) is not None}
            if "file" not in source and self._read(before).samples.tobytes() != fields["samples"].tobytes():
                raise ModelError(
                    f"{quoted(before.get('file'))} is not the model's sample file from here; sweep file too"
                )
            source = before | source
            fields.pop("samples", None)
        law = self._read(source)
        last = self._last_law  # neighbouring cases mostly share it. It is read once, since other threads may change it
        if last is None or last[0] is not law or last[1] != fields:
            last = self._last_law = law, fields, laws.Empirical.parse({"samples": law.samples, **fields})
        return last[2]

    def _rebuilt(self, node: Node) -> Node:
        """The node with those objects built that the model's parser cannot build: users' classes, and samples."""
        if isinstance(node, list):
            return [self._rebuilt(entry) for entry in node]
        if not isinstance(node, dict):
            return node
        words = {keyword(name): entry for name, entry in node.items()}
        if isinstance(words.get("law"), str) and keyword(words["law"]) == "empirical" and words.keys() & SOURCE_KEYS:
            return self._empirical(node)
        table = {name: self._rebuilt(entry) for name, entry in node.items()}
        if isinstance(node, _Parts) and isinstance(node.whole, tuple(_TAGS)):
            built_in = type(node.whole).__module__.startswith("lst_polling.") and node.whole.key
            if not built_in:
                tags = set(_TAGS.values()) - type(node.whole).model_fields.keys()
                return node.whole.parse({name: table[name] for name in table if name not in tags})
        return table

    def tables(self, values: Sequence[object]) -> dict[str, Node]:
        """The model with one value for each key, not yet checked, and before the traffic is scaled."""
        node = _Parts(self.model)
        copies = {id(node)}
        for steps, number in self._paths:
            _changed(node, steps, values[number], copies)
        return self._rebuilt(node)

    def parsed(self, tables: Mapping[str, Node], values: Sequence[object]) -> Model:
        """The checked model of the `tables` of these values."""
        model = type(self.model).parse(tables)
        return model if self._traffic is None else scaled(model, values[self._traffic])

    def system(self, values: Sequence[object], require_stable: bool = True) -> AnySystem:
        """The system with one value for each key."""
        return system_of(self.parsed(self.tables(values), values), require_stable)
