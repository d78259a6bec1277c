"""Input processes: non-decreasing Lévy processes, each known by its Laplace exponent."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationInfo

from inversion.arithmetic import Scalar
from lst_polling.model.batches import BatchLike, OptionalBatch
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.laws import AnyLaw, Law, LawLike, as_law
from lst_polling.model.schema import (
    Converted,
    NonNegative,
    Positive,
    Probability,
    Schema,
    keyword,
    number,
    select,
    sums_to_one,
)
from lst_polling.numerics.elementary import Numbers, expm1, log1p, sqrt
from lst_polling.numerics.formulas import Number

Part = TypeVar("Part", bound=Schema)


def as_list(value: object) -> object:
    """One item may stand for a list of one."""
    return (value,) if isinstance(value, str | Mapping | Schema) else value


def changed(part: Part, **changes: object) -> Part:
    """A part of a model with other values in some of its fields."""
    return type(part).parse({name: getattr(part, name) for name in type(part).model_fields} | changes)


def _shares(split: dict[str, float]) -> dict[str, float]:
    sums_to_one(tuple(split.values()), "has shares that ")
    return split


_Periods = Annotated[tuple[str, ...], BeforeValidator(as_list)]
_Shares = Annotated[dict[str, Probability], AfterValidator(_shares)]


class Process(Schema):
    """An input. It flows always or only `during` the named periods; a shared one is `split` over queues."""

    proportional: ClassVar[tuple[str, ...]] = ("rate",)
    """The fields that grow in proportion to the traffic."""

    during: Converted[_Periods | None, Sequence[str] | None] = Field(default=None, kw_only=True)  # type: ignore[arg-type]
    split: Converted[_Shares | None, Mapping[str, float] | None] = Field(default=None, kw_only=True)  # type: ignore[arg-type]

    def __hash__(self) -> int:
        """A table by queue, such as `split`, counts by its entries."""
        values = (getattr(self, name) for name in type(self).model_fields)
        return hash(tuple(frozenset(value.items()) if isinstance(value, dict) else value for value in values))

    def scaled(self, factor: float) -> Self:
        """The same input, `factor` times as frequent: its Laplace exponent is multiplied by that."""
        return changed(self, **{name: getattr(self, name) * factor for name in self.proportional})


def _jobs(value: object, info: ValidationInfo) -> Law | dict[str, Law]:
    if isinstance(value, Mapping) and value and not any(isinstance(entry, str) for entry in value.values()):
        by_queue = all(isinstance(entry, int | float) for entry in value.values()) and "mean" not in map(keyword, value)
        if by_queue or not all(isinstance(entry, int | float | list) for entry in value.values()):
            return TypeAdapter(dict[str, AnyLaw]).validate_python(value, context=info.context)
    return as_law(value, info)


class CompoundPoisson(Process):
    """Jobs that arrive at the epochs of a Poisson process, with independent sizes.

    Parameters
    ----------
    rate : float
        The arrivals per unit time. With `batch` it counts batches.
    jobs : law or float
        The size of one job. In a shared input it may map names of queues to laws: an arrival then brings a job to each.
    batch : Geometric, Discrete or int, optional
        The number of jobs that one arrival brings; one by default.
    during : list of str, optional
        The periods in which it flows, such as "visit:NAME", "switchover:NAME" or "setup:NAME"; always by default.
    split : dict of str to float, optional
        For a shared input: the share of it that each queue gets.

    Examples
    --------
    >>> CompoundPoisson(rate=0.8, jobs=0.5)
    CompoundPoisson(rate=0.8, jobs=Deterministic(value=0.5))
    """

    key: ClassVar[str] = "compound_poisson"
    rate: NonNegative
    jobs: Converted[Annotated[Law | dict[str, Law], PlainValidator(_jobs)], LawLike]
    batch: Converted[OptionalBatch, BatchLike | None] = Field(default=None, kw_only=True)  # type: ignore[arg-type]


class Subordinator(Process, Bernstein):
    """A process whose `formula` gives its Laplace exponent phi, so that E exp(-s W(t)) = exp(-t phi(s))."""

    def drift(self) -> float:
        """The rate at which it flows between its jumps."""
        return 0.0


class Fluid(Subordinator):
    """A constant flow: phi(s) = rate s.

    Parameters
    ----------
    rate : float
        The work that arrives per unit time.
    during : list of str, optional
        The periods in which it flows, such as "visit:NAME", "switchover:NAME" or "setup:NAME"; always by default.
    split : dict of str to float, optional
        For a shared input: the share of it that each queue gets.

    Examples
    --------
    >>> Fluid(rate=0.3).moment(1)
    0.3
    """

    key: ClassVar[str] = "fluid"
    rate: NonNegative

    @staticmethod
    def formula(s: Numbers, p: Numbers) -> tuple[Numbers, Numbers]:
        return p[0] * s, p[0] + 0 * s

    def parameters(self, number: Number = float) -> list[Scalar]:
        return [number(self.rate)]

    def _moment(self, order: int, number: Number) -> Scalar:
        return number(self.rate if order == 1 else 0)

    def decay_rate(self) -> float:
        return math.inf

    def drift(self) -> float:
        return self.rate


class _Tempered(Subordinator):
    """Jumps of intensity proportional to x^(-1 - alpha) exp(-x / scale)."""

    proportional: ClassVar[tuple[str, ...]] = ("mean", "variance")

    mean: Positive
    variance: Positive

    def index(self) -> float:
        raise NotImplementedError

    def parameters(self, number: Number = float) -> list[Scalar]:
        alpha = number(self.index())
        return [number(self.mean), number(self.variance) / self.mean / (1 - alpha), alpha]

    def _moment(self, order: int, number: Number) -> Scalar:
        mean, scale, alpha = self.parameters(number)
        return mean * math.prod(scale * (k - alpha) for k in range(1, order))

    def decay_rate(self) -> float:
        return 1 / self.parameters()[1]


class GammaProcess(_Tempered):
    """The gamma process: phi(s) = (mean / scale) log(1 + scale s), with scale = variance / mean.

    Parameters
    ----------
    mean, variance : float
        Of the work that arrives in one unit of time.
    during : list of str, optional
        The periods in which it flows, such as "visit:NAME", "switchover:NAME" or "setup:NAME"; always by default.
    split : dict of str to float, optional
        For a shared input: the share of it that each queue gets.

    Examples
    --------
    >>> GammaProcess(mean=0.5, variance=0.25).moment(2)
    0.25
    """

    key: ClassVar[str] = "gamma"

    @staticmethod
    def formula(s: Numbers, p: Numbers) -> tuple[Numbers, Numbers]:
        mean, scale = p[0], p[1]
        return mean / scale * log1p(scale * s), mean / (1 + scale * s)

    def index(self) -> float:
        return 0.0


class InverseGaussianProcess(_Tempered):
    """The inverse Gaussian process, which is the tempered stable one with alpha = 1/2.

    Parameters
    ----------
    mean, variance : float
        Of the work that arrives in one unit of time.
    during : list of str, optional
        The periods in which it flows, such as "visit:NAME", "switchover:NAME" or "setup:NAME"; always by default.
    split : dict of str to float, optional
        For a shared input: the share of it that each queue gets.

    Examples
    --------
    >>> InverseGaussianProcess(mean=0.5, variance=0.25).moment(2)
    0.25
    """

    key: ClassVar[str] = "inverse_gaussian"

    @staticmethod
    def formula(s: Numbers, p: Numbers) -> tuple[Numbers, Numbers]:
        mean, root = p[0], sqrt(1 + p[1] * s)
        return 2 * mean * s / (1 + root), mean / root

    def index(self) -> float:
        return 0.5


class TemperedStableProcess(_Tempered):
    """The tempered stable process: phi(s) = mean ((1 + scale s)^alpha - 1) / (alpha scale).

    Here scale = variance / (mean (1 - alpha)).

    Parameters
    ----------
    mean, variance : float
        Of the work that arrives in one unit of time.
    alpha : float
        Between 0 and 1. The larger it is, the more of the work comes in very small jumps.
    during : list of str, optional
        The periods in which it flows, such as "visit:NAME", "switchover:NAME" or "setup:NAME"; always by default.
    split : dict of str to float, optional
        For a shared input: the share of it that each queue gets.

    Examples
    --------
    >>> TemperedStableProcess(mean=0.5, variance=0.25, alpha=0.75).moment(2)
    0.25
    """

    key: ClassVar[str] = "tempered_stable"
    alpha: Annotated[float, number(lambda a: 0 < a < 1, "above 0 and below 1")]

    @staticmethod
    def formula(s: Numbers, p: Numbers) -> tuple[Numbers, Numbers]:
        mean, scale, alpha = p[0], p[1], p[2]
        growth = expm1(alpha * log1p(scale * s))
        return mean / (alpha * scale) * growth, mean * (1 + growth) / (1 + scale * s)

    def index(self) -> float:
        return self.alpha


PROCESSES: list[type[Process]] = [CompoundPoisson, Fluid, GammaProcess, InverseGaussianProcess, TemperedStableProcess]


def as_process(value: object, info: ValidationInfo) -> Process:
    if isinstance(value, Process):
        return value
    if isinstance(value, Mapping):
        return select(value, "process", PROCESSES, info.context)
    raise ValueError(f"is {value!r:.60}; it must be an input process, such as compound Poisson or fluid")


ProcessLike = Process | Mapping[str, object]
Inputs = Annotated[tuple[Annotated[Process, PlainValidator(as_process)], ...], BeforeValidator(as_list)]
