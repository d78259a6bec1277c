"""Finds the misspelt values of a sweep before any case runs.

A value that the model refuses is not always a mistake: a number may be out of range, or a discipline may not go with
the value of another key. Those cases become rows with the status "invalid". A value counts as misspelt if no case
that holds it is valid, and the model's complaint is about one of its words.
"""

import math
import random
import re
from collections.abc import Iterator, Mapping, Sequence

from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted
from lst_polling.studies.parameters import Variants
from lst_polling.studies.sweep import combination, labels

_TRIES = 50  # the most cases that are tried for one value; chosen. A sound value mostly needs one
_QUEUE = re.compile(r'^queue "(?:[^"\\]|\\.)*":? ')


def _words(value: object) -> Iterator[str]:
    """All text in a value, with the keys of its tables."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        for name, entry in value.items():
            yield name
            yield from _words(entry)
    elif isinstance(value, list):
        for entry in value:
            yield from _words(entry)


def _is_about(error: ModelError, words: Sequence[str]) -> bool:
    complaint = _QUEUE.sub("", str(error))  # the place where the fault lies is not the fault
    lacks_kind = "needs the key" in complaint  # the key "law", "process" or "kind" itself is misspelt
    return lacks_kind or any(quoted(word) in complaint or repr(word) in complaint for word in words)


def _complaint(variants: Variants, levels: Sequence[Sequence[object]], words: Sequence[str]) -> ModelError | None:
    """What the model says against these words, if none of the cases that are tried is valid."""
    cases = math.prod(map(len, levels))
    found = None
    for case in random.Random(0).sample(range(cases), min(cases, _TRIES)):
        values = combination(case, levels)
        try:
            tables = variants.tables(values)
        except ModelError:  # another key reaches into this value, and finds no such part
            continue
        try:
            variants.parsed(tables, values)
        except ModelError as error:
            if _is_about(error, words):
                found = error
        else:
            return None
    return found


def misspelling(variants: Variants, sweep: Mapping[str, Sequence[object]]) -> str | None:
    """The message for the first misspelt value, or misspelt key that reaches into the values of another."""
    for key, values in sweep.items():
        for value in values:
            words = list(_words(value))
            if words and (error := _complaint(variants, list({**sweep, key: [value]}.values()), words)):
                return f"sweep key {quoted(key)} has the value {labels([value])[0]!r:.80}: {error}"
    for key in variants.nested:
        if error := _complaint(variants, list(sweep.values()), [key.rpartition(".")[2].strip()]):
            return f"sweep key {quoted(key)}: {error}"
    return None
