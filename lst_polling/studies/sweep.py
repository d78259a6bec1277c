"""The values that a study runs through, and the numbering of their combinations."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from decimal import Decimal
from itertools import islice
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.model.laws import from_scipy, is_scipy
from lst_polling.model.schema import Schema, keyword, quoted

Label = int | float | str
"""What stands for a swept value in the rows."""

LARGEST = 1e308  # just below the largest double
_RANGE = '{ from = 0.1, to = 0.9, count = 9 }, with step in place of count or with spacing = "log" if you like'


def is_number(value: object) -> TypeGuard[float]:
    """Whether it is a real number. True and false are none."""
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_range(value: object) -> bool:
    return isinstance(value, Mapping) and any(
        keyword(name) in ("from", "to", "count", "step") and is_number(entry) for name, entry in value.items()
    )


def _range(given: Mapping[str, object], place: str) -> list[float]:
    """The values of a table with from, to, and count or step."""
    table = {keyword(name): entry for name, entry in given.items()}
    spacing = keyword(table.pop("spacing", "linear"))
    forms = {"linear": [{"from", "to", "count"}, {"from", "to", "step"}], "log": [{"from", "to", "count"}]}
    if set(table) not in forms.get(spacing, []) or not all(is_number(v) and abs(v) < LARGEST for v in table.values()):
        raise ModelError(f"{place} is not a valid range; write {_RANGE}")
    # In decimals, so that steps of 0.1 reach 0.3 and not 0.30000000000000004.
    first, last, step, count = (Decimal(str(table.get(name, 0))) for name in ("from", "to", "step", "count"))
    if "step" in table:
        if not step or (last - first) / step < 0:
            raise ModelError(f"{place} has the step {step}, which does not lead from {first} to {last}; change it")
        count = Decimal(math.floor((last - first) / step) + 1)
    elif count < 2 or count != int(count):
        raise ModelError(f"{place} has the count {count}; it must be a whole number from 2")
    limits.check(f"{place}: the number of values", int(count), limits.STUDY_VALUES, "use fewer")
    if spacing == "log":
        if min(first, last) <= 0:
            raise ModelError(f"{place} runs from {first} to {last}; with log spacing both must be positive")
        # Rounded to 14 digits, so that a power of ten comes out as one.
        return [float(f"{value:.14g}") for value in np.geomspace(float(first), float(last), int(count))]
    values = [first + (k * step if step else k * (last - first) / (count - 1)) for k in range(int(count))]
    whole = all(isinstance(v, Integral) for v in table.values()) and all(v == int(v) for v in values)
    return list(map(int if whole else float, values))


def _native(value: Any, place: str, depth: int = 0) -> object:
    """Python's own numbers, lists and dicts, copied so that the caller can no longer change them."""
    limits.check(f"{place}: the depth of nesting", depth, limits.TOML_NESTING, "flatten it")
    if is_number(value):
        if isinstance(value, Integral) and abs(int(value)) < 2**63:  # SQLite holds no larger one
            return int(value)
        if value != value or LARGEST < abs(value) < math.inf:
            raise ModelError(f"{place} has the value {value!s:.30}; remove it")
        return float(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str | Schema):
        return str(value) if isinstance(value, str) else value
    if isinstance(value, Mapping):
        return {str(name): _native(entry, place, depth + 1) for name, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_native(entry, place, depth + 1) for entry in value]
    if is_scipy(value):
        try:
            return from_scipy(value)
        except ValueError as error:
            raise ModelError(f"{place} has a value that {error}") from None
    if hasattr(value, "__fspath__"):
        return value.__fspath__()
    raise ModelError(f"{place} has the value {value!r:.60}; it must be a number, text, a list, a table or a law")


def listed(given: Any, place: str) -> list[Any]:
    """The values of a list or a range; anything else stands for itself alone."""
    if _is_range(given):
        return _range(given, place)
    if isinstance(given, set | frozenset):
        raise ModelError(f"{place} is a set; it must be a list, since a set has no order")
    if isinstance(given, np.ndarray):
        given = np.atleast_1d(given)
    elif isinstance(given, str | Mapping | Schema) or not isinstance(given, Iterable):
        given = [given]
    if not (values := list(islice(given, limits.STUDY_VALUES + 1))):
        raise ModelError(f"{place} is empty; give at least one value")
    count = len(given) if isinstance(given, Sized) else len(values)
    limits.check(f"{place}: the number of values", count, limits.STUDY_VALUES, "use fewer")
    return [_native(value, place) for value in values]


def _flattened(sweep: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each whole key with its values. TOML reads a dotted key without quotes as nested tables."""
    for name, given in sweep.items():
        if isinstance(given, Mapping) and given and not _is_range(given):
            yield from _flattened(given, f"{prefix}{str(name).strip()}.")
        else:
            yield f"{prefix}{str(name).strip()}", given


def axes(sweep: object) -> dict[str, list[object]]:
    """The values of each key."""
    if not isinstance(sweep, Mapping):
        raise ModelError(f'sweep is {sweep!r:.60}; it must be a table, such as {{"voice.input.rate": [0.4, 0.6]}}')
    found: dict[str, list[object]] = {}
    for key, given in _flattened(sweep):
        if key in found:
            raise ModelError(f"the sweep has the key {quoted(key)} twice; remove one")
        found[key] = listed(given, f"sweep key {quoted(key)}")
        cases = math.prod(map(len, found.values()))
        limits.check(f"with {quoted(key)}, the number of cases", cases, limits.CASES, "sweep fewer values")
    return found


def combination(case: int, levels: Sequence[Sequence[object]]) -> list[object]:
    """The value that each key has in a case, where `levels` has all values of each key. The last key runs fastest."""
    found = []
    for values in reversed(levels):
        case, position = divmod(case, len(values))
        found.append(values[position])
    return found[::-1]


def _label(value: Any) -> Label:
    if isinstance(value, Schema):
        return repr(value) if value.key and type(value).model_fields else value.key or type(value).__name__
    return json.dumps(value, ensure_ascii=False, default=_label) if isinstance(value, list | dict | bool) else value


def labels(values: Sequence[object]) -> list[Label]:
    """What stands for each value in the rows. Laws that read alike, such as custom ones, get their position."""
    plain = [_label(value) for value in values]
    counts = Counter(plain)
    return [
        f"{text} #{number}" if counts[text] > 1 and not isinstance(value, str | Real) else text
        for number, (text, value) in enumerate(zip(plain, values, strict=True), 1)
    ]
