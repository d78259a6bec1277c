"""Queues, and the environment that modulates their switch-overs."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from lst_polling import limits
from lst_polling.markov import stationary_distribution
from lst_polling.model.disciplines import AnyDiscipline, DisciplineLike, Gated, GloballyGated
from lst_polling.model.inputs import CompoundPoisson, Inputs, ProcessLike
from lst_polling.model.laws import AnyLaw, Law, LawLike, as_law
from lst_polling.model.schema import Converted, MatrixLike, NonNegative, Positive, Probability, Schema, number


def _name(name: str) -> str:
    if not name.strip():
        raise ValueError("is empty; give the queue a name")
    return name.strip()


def _switchover(value: object, info: ValidationInfo) -> Law | tuple[Law, ...]:
    if isinstance(value, list | tuple):
        return TypeAdapter(tuple[AnyLaw, ...]).validate_python(value, context=info.context)
    return as_law(value, info)


Name = Annotated[str, AfterValidator(_name)]
_Switchovers = Annotated[Law | tuple[Law, ...], PlainValidator(_switchover)]


class Queue(Schema):
    """One queue of a polling system.

    Parameters
    ----------
    name
        What results and messages call it.
    input
        A process, or a list of independent ones.
    discipline
        How long the server stays.
    switchover
        The law of the switch-over *after* this queue; with an environment, one law for each state.
    speed, speed_variance
        The mean and the variance (a Brownian part) of the work served per unit time.

    Examples
    --------
    >>> Queue("voice", CompoundPoisson(rate=0.8, jobs=0.5), discipline="gated", switchover=0.1).discipline
    Gated()
    """

    name: Name
    input: Converted[Inputs, ProcessLike | Sequence[ProcessLike]] = ()  # type: ignore[assignment]
    discipline: Converted[AnyDiscipline, DisciplineLike]  # type: ignore[misc]
    switchover: Converted[_Switchovers, LawLike | Sequence[LawLike]]  # type: ignore[misc]
    speed: Positive = 1.0
    speed_variance: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.discipline.serves():
            raise ValueError("has a discipline that never serves; make p less than 1")
        if self.speed_variance and any(isinstance(leaf, Gated | GloballyGated) for leaf in self.discipline.leaves()):
            raise ValueError(
                "has a speed_variance, which has no meaning with gated service; "
                "remove it, or use exhaustive or p_exhaustive service"
            )
        for process in self.input:
            if process.split is not None:
                raise ValueError("has an input that names queues; move it to shared_input")
            if isinstance(process, CompoundPoisson) and isinstance(process.jobs, dict):
                raise ValueError('has jobs without the key "law"; add it or, if they name queues, use shared_input')
        return self


_NOBODY_SERVED = "positive, or nobody in orbit is ever served"


class RetrialQueue(Schema):
    """One queue of a retrial system.

    Customers arrive at `arrival_rate`. Only during the `glue` period before a visit do they stick to the
    queue; at other times they join an orbit, from which each retries at `retrial_rate` (which may be inf).
    The visit serves those who stuck, and `switchover` follows it.
    """

    name: Name
    arrival_rate: Positive
    service: Converted[AnyLaw, LawLike]
    switchover: Converted[AnyLaw, LawLike]
    glue: Annotated[float, number(lambda x: x > 0, _NOBODY_SERVED)]
    retrial_rate: Annotated[float, number(lambda x: x > 0, _NOBODY_SERVED, or_inf=True)]


class Environment(Schema):
    """A Markov chain that picks the law of each switch-over and takes one step after it."""

    key: ClassVar[str] = "environment"
    transition: Converted[tuple[tuple[Probability, ...], ...], MatrixLike]

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.check("environment: the number of states", len(self.transition), limits.ENVIRONMENT_STATES, "merge some")
        stationary_distribution(self.transition, "environment.transition")
        return self
