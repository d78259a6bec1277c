"""A digest of what decides a study's numbers, which is the same in every run and wherever the files lie.

Result files hold these digests. Any change here makes all unfinished studies look like changed ones.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from inversion.arithmetic import Numbers
from lst_polling.model.custom import CustomDiscipline, CustomLaw, CustomProcess
from lst_polling.model.laws import Empirical
from lst_polling.model.schema import Schema

# Where a callable is evaluated: chosen to span the scales of any model, off the real axis.
_PROBES = np.logspace(-6, 6, 49) * (1 + 0.5j)


class _Visit:
    """A made-up visit, on which a custom discipline shows what it does. Its numbers are arbitrary."""

    def gated(self, u: Numbers) -> Numbers:
        return 0.3 * u / (1 + u) + 0.2

    def exhaustive(self) -> Numbers:
        return np.full(_PROBES.shape, 0.27 + 0.01j)

    def number(self, value: float) -> float:
        return value


def _behaviour(custom: Any) -> list[str]:
    """A callable is known by its values, since these also depend on the variables that its code reads."""
    with np.errstate(all="ignore"):
        is_discipline = isinstance(custom, CustomDiscipline)
        values = custom.exponent(_PROBES, _Visit()) if is_discipline else custom.evaluator()(_PROBES)[0]
    return [f"{value:.11e}" for value in np.ravel(values).astype(complex).tolist()]


def _canonical(value: Any) -> object:
    """The value as JSON can hold it, in one spelling."""
    if isinstance(value, Empirical):
        return ["empirical", hashlib.sha256(value.samples.astype("<f8").tobytes()).hexdigest(), value.scale]
    if isinstance(value, Schema):  # without the defaults, so that a later release may add a field
        fields = {name: _canonical(entry) for name, entry in value.__repr_args__() if not callable(entry)}
        custom = isinstance(value, CustomLaw | CustomProcess | CustomDiscipline)
        return [value.key or type(value).__name__, fields, *(_behaviour(value) if custom else [])]
    if isinstance(value, Mapping):
        return {str(name): _canonical(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_canonical(entry) for entry in value]
    return value if value is None or isinstance(value, str) else float(value)


def fingerprint(value: object) -> str:
    """The SHA-256 digest of a model, of numbers and text, or of lists and tables of these."""
    return hashlib.sha256(json.dumps(_canonical(value), sort_keys=True).encode()).hexdigest()
