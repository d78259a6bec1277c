"""The law of measured values."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Iterator
from functools import cached_property
from numbers import Real
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from inversion.arithmetic import Floats
from lst_polling.model.finite import Finite
from lst_polling.model.schema import Converted, Positive, VectorLike
from lst_polling.numerics.masses import Masses


def as_samples(value: object) -> Floats:
    """A checked copy that cannot be changed."""
    if np.ma.is_masked(value):
        raise ValueError("has masked entries; remove them, for example with its method compressed()")
    try:
        given = np.asarray(list(value) if isinstance(value, Iterator) else value)
        numeric = given.dtype.kind in "iuf" or (given.dtype == object and all(isinstance(x, Real) for x in given.flat))
        samples = given.astype(float) + 0.0 if numeric else None  # the sum turns -0.0 into 0.0
    except (ValueError, OverflowError):
        samples = None
    if samples is None or samples.ndim == 0:
        raise ValueError(f"is {value!r:.60}; it must be a list or an array of numbers")
    if samples.ndim > 1:
        raise ValueError(f"has the shape {samples.shape}; it must have one dimension, so pick a column")
    if not len(samples):
        raise ValueError("is empty; give at least one value")
    if len(bad := np.flatnonzero(~(np.isfinite(samples) & (samples >= 0)))):
        raise ValueError(f"has {samples[bad[0]]} at index {bad[0]}; each must be a finite number, zero or positive")
    samples.setflags(write=False)
    return samples


Samples = Annotated[Floats, PlainValidator(as_samples)]


_SHOWN_SAMPLES = 6


class _Summary:
    """Stands for the samples in a `repr`."""

    def __init__(self, samples: Floats) -> None:
        self.samples = samples

    def __repr__(self) -> str:
        if len(self.samples) <= _SHOWN_SAMPLES:
            return repr(self.samples.tolist())
        return f"<{len(self.samples):,} values from {self.samples.min():g} to {self.samples.max():g}>"


class Empirical(Finite):
    """Each of the `samples`, times `scale`, with equal probability.

    More than 3,000 distinct values are binned for the transform, unless they lie on a lattice of 200,000 steps.

    Parameters
    ----------
    samples : array_like
        The measured values, each zero or positive.
    scale : float, default 1
        A factor for all of them, such as a change of unit.

    Examples
    --------
    >>> Empirical([1, 1, 4], scale=0.5).moment(1)
    1.0
    """

    key: ClassVar[str] = "empirical"
    samples: Converted[Samples, VectorLike]
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not math.isfinite(float(self.samples.max()) * self.scale):
            raise ValueError(f"has the scale {self.scale}, at which its samples overflow; use another unit")
        return self

    @cached_property
    def _masses(self) -> Masses:
        values, counts = np.unique(self.samples, return_counts=True)
        return Masses(values, counts.astype(float), self.scale)

    @cached_property
    def _checksum(self) -> int:
        return zlib.crc32(self.samples.tobytes())

    def __eq__(self, other: object) -> bool:
        """Laws with the same samples and scale are equal, wherever the samples came from."""
        if not isinstance(other, Empirical):
            return NotImplemented
        return self is other or (self.scale == other.scale and np.array_equal(self.samples, other.samples))

    def __hash__(self) -> int:
        return hash((self._checksum, self.scale))

    def __getstate__(self) -> dict[str, object]:
        # Without the cached tables, so that a law pickles to the same bytes before and after use.
        return super().__getstate__() | {"__dict__": {name: getattr(self, name) for name in type(self).model_fields}}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self.samples.setflags(write=False)

    def __repr_args__(self) -> Iterable[tuple[str, object]]:
        for name, field in type(self).model_fields.items():
            if name == "samples":
                yield name, _Summary(self.samples)
            elif field.is_required() or getattr(self, name) != field.default:
                yield name, getattr(self, name)
