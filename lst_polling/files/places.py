"""Keys that are right in themselves, but stand in the wrong place of a model file.

In TOML a key belongs to the last section heading above it, so a key that is added at the end of a file lands in the
last queue. Validation would call it unknown; these checks say where it belongs.
"""

from collections.abc import Iterator, Mapping

from lst_polling.errors import ModelError
from lst_polling.model.disciplines import Limited
from lst_polling.model.inputs import PROCESSES, CompoundPoisson
from lst_polling.model.queues import Queue
from lst_polling.model.schema import keyword, quoted
from lst_polling.model.systems import PollingModel

Table = Mapping[str, object]

_TOP_KEYS = {"format", "kind", *PollingModel.model_fields} - {"queue", "shared_input", "environment"}
_QUEUE_KEYS = set(Queue.model_fields)
_INPUT_KEYS = {"process", *(key for process in PROCESSES for key in process.model_fields)}
_TO_TOP = "move it above the first [[queue]]"
_TO_QUEUE = "move it directly below the [[queue]] that it is meant for"
_TO_INPUT = 'move it into the input, as in input = { process = "compound_poisson", %s = ..., ... }'
_TO_DISCIPLINE = 'move it into the discipline, as in discipline = { kind = "limited", %s = ... }'


def _tables_at(table: Table, key: str) -> Iterator[Table]:
    """The tables that a key holds, alone or in a list, however the key is spelt."""
    for name, value in table.items():
        if keyword(name) == key:
            yield from (entry for entry in (value if isinstance(value, list) else [value]) if isinstance(entry, dict))


def _stray_top_key(table: Table) -> str | None:
    """A key of the top level in this table or below it. The key "kind" also selects a discipline."""
    for name, value in table.items():
        key = keyword(name)
        if key in ("switchover_to", "split", "jobs") and isinstance(value, dict):
            # Here the keys may be names of queues, but the value of a queue is never text.
            value = {inner: entry for inner, entry in value.items() if isinstance(entry, str)}
        if key in _TOP_KEYS and (key != "kind" or keyword(value) in ("polling", "retrial")):
            return key
        for entry in value if isinstance(value, list) else [value]:
            if isinstance(entry, dict) and (found := _stray_top_key(entry)):
                return found
    return None


def _remedy_in_queue(key: str, value: object) -> str | None:
    """Where a key belongs that stands directly in a queue, if it belongs elsewhere."""
    if key == "jobs" and type(value) is int:
        return f"for a cap on each visit, {_TO_DISCIPLINE % key}; for a job size, move it into the input"
    if key in CompoundPoisson.model_fields and key != "split":
        return _TO_INPUT % key
    return _TO_DISCIPLINE % key if key in Limited.model_fields else None


def _check_queue(queue: Table, number: int) -> None:
    name = next((value for key, value in queue.items() if keyword(key) == "name"), None)
    place = f"queue {quoted(name) if isinstance(name, str) else number}"
    for key, value in queue.items():
        if remedy := _remedy_in_queue(keyword(key), value):
            raise ModelError(f"{place}: the key {quoted(key)} stands directly in the queue; {remedy}")
    for part in ("input", "discipline", "switchover", "setup"):
        for table in _tables_at(queue, part):
            for key in table:
                if keyword(key) in _QUEUE_KEYS - _INPUT_KEYS:
                    raise ModelError(f"{place}: the key {quoted(key)} stands within its {part}; {_TO_QUEUE}")


def check_places(tables: Table, polling: bool) -> None:
    """Refuse a study file, and any key that belongs elsewhere. `polling` is false for a retrial model."""
    if {"sweep", "measure"} & set(map(keyword, tables)):
        raise ModelError("it is a study file; run it with lst-polling study, or name the model file")
    for key in tables:
        if keyword(key) in _QUEUE_KEYS:
            raise ModelError(f"the key {quoted(key)} stands at the top; {_TO_QUEUE}")
        for section in _tables_at(tables, keyword(key)):
            if found := _stray_top_key(section):
                raise ModelError(f"the key {quoted(found)} stands within a section; {_TO_TOP}")
    if polling:
        for number, queue in enumerate(_tables_at(tables, "queue"), 1):
            if {"glue", "retrial_rate"} & set(map(keyword, queue)):
                raise ModelError('the model has retrial queues; add kind = "retrial" as its first line')
            _check_queue(queue, number)
