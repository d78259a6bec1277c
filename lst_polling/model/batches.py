"""The number of jobs that one arrival brings."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, ClassVar

from pydantic import PlainValidator, ValidationInfo

from lst_polling.model.laws import Deterministic, Discrete
from lst_polling.model.schema import Schema, number, select

LARGEST = 100_000
"""Of a discrete batch, whose transform takes time in proportion to its largest size."""


class Geometric(Schema):
    """A batch of k = 1, 2, ... jobs with probability (1 / mean) (1 - 1 / mean)^(k - 1).

    Parameters
    ----------
    mean : float
        The mean number of jobs in a batch; at least 1.

    Examples
    --------
    >>> import lst_polling as lp
    >>> lp.CompoundPoisson(rate=0.1, jobs=1.5, batch=lp.Geometric(mean=4)).batch
    Geometric(mean=4.0)
    """

    key: ClassVar[str] = "geometric"
    mean: Annotated[float, number(lambda mean: mean >= 1, "at least 1, since a batch has one job or more")]


Batch = Geometric | Discrete | Deterministic
BatchLike = Batch | int | Mapping[str, object]
BATCHES: list[type[Schema]] = [Geometric, Discrete, Deterministic]


def mean_size(batch: Batch | None) -> float:
    """The mean number of jobs that one arrival brings."""
    if batch is None:
        return 1.0
    return batch.mean if isinstance(batch, Geometric) else float(batch.moment(1))


def _as_batch(value: object, info: ValidationInfo) -> Batch | None:
    if isinstance(value, Mapping):
        value = select(value, "law", BATCHES, info.context)
    elif isinstance(value, Real):
        value = Deterministic.model_validate({"value": value})
    if value is None or isinstance(value, Geometric):
        return value
    if not isinstance(value, Discrete | Deterministic):
        raise ValueError(
            f"is {value!r:.60}; it must be a whole number, or a geometric or discrete law, "
            'such as { law = "geometric", mean = 4 }'
        )
    for size in value.values if isinstance(value, Discrete) else [value.value]:
        if size < 1 or size != int(size):
            raise ValueError(f"has the size {size:g}; a batch holds a whole number of jobs, from 1")
        if size > LARGEST:
            raise ValueError(f"has the size {size:g}, above the limit of {LARGEST:,}; count several jobs as one")
    return value


OptionalBatch = Annotated[Batch | None, PlainValidator(_as_batch)]
