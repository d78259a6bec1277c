"""The laws of job sizes and switch-over times, one to a file. docs/architecture.md tells how to add one."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Protocol

from pydantic import PlainValidator, ValidationInfo

from lst_polling.model.law import Law
from lst_polling.model.laws.deterministic import Deterministic
from lst_polling.model.laws.discrete import Discrete
from lst_polling.model.laws.empirical import Empirical
from lst_polling.model.laws.erlang import Erlang
from lst_polling.model.laws.exponential import Exponential
from lst_polling.model.laws.gamma import Gamma
from lst_polling.model.laws.hyperexponential import Hyperexponential
from lst_polling.model.laws.lognormal import Lognormal
from lst_polling.model.laws.lomax import Lomax
from lst_polling.model.laws.pareto import Pareto
from lst_polling.model.laws.phase_type import PhaseType
from lst_polling.model.laws.shifted import Shifted
from lst_polling.model.laws.uniform import Uniform
from lst_polling.model.laws.weibull import Weibull
from lst_polling.model.schema import select
from lst_polling.model.scipy_laws import describe, is_scipy

LAWS: list[type[Law]] = [
    Exponential,
    Erlang,
    Gamma,
    Deterministic,
    Hyperexponential,
    Discrete,
    Empirical,
    Uniform,
    PhaseType,
    Lomax,
    Pareto,
    Weibull,
    Lognormal,
]


def from_scipy(distribution: object) -> Law:
    """The law that is this distribution of SciPy. If there is none, a ValueError completes "the value ..."."""
    table, offset = describe(distribution)
    cls = next(cls for cls in LAWS if cls.key == table["law"])
    law = cls.parse({name: value for name, value in table.items() if name != "law"})
    return Shifted(law, offset) if offset else law


def as_law(value: object, info: ValidationInfo) -> Law:
    """A law from a law, a file's table, a SciPy distribution, or a number, which stands for that constant."""
    if isinstance(value, Law):
        return value
    if isinstance(value, Mapping):
        return select(value, "law", LAWS, info.context)
    if isinstance(value, Real):
        return Deterministic.model_validate({"value": value})
    if is_scipy(value):
        return from_scipy(value)
    raise ValueError(f'is {value!r:.60}; it must be a law, such as {{ law = "exponential", mean = 1.0 }}')


class _SciPyLaw(Protocol):
    def cdf(self, x: float, /) -> object: ...


AnyLaw = Annotated[Law, PlainValidator(as_law)]
LawLike = Law | float | Mapping[str, object] | _SciPyLaw
