"""Queues, and the environment that modulates their switch-overs."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.model.disciplines import AnyDiscipline, DisciplineLike, Gated, GloballyGated, Limited
from lst_polling.model.inputs import CompoundPoisson, Inputs, ProcessLike
from lst_polling.model.laws import AnyLaw, Law, LawLike, as_law
from lst_polling.model.schema import (
    Converted,
    Count,
    Flag,
    MatrixLike,
    NonNegative,
    Positive,
    Probability,
    Schema,
    number,
    quoted,
)
from lst_polling.numerics.markov import stationary_distribution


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
_SwitchoversLike = LawLike | Sequence[LawLike]


class Queue(Schema):
    """One queue of a polling system.

    Parameters
    ----------
    name : str
        What results and messages call it.
    input : process or list of processes, optional
        What arrives; the processes of a list are independent.
    discipline : discipline or str
        How long the server stays, such as "gated" or `Exhaustive()`.
    switchover : law or float
        The time that the server needs *after* a visit to this queue; with an environment, one law for each state.
        It is zero by default if there is a `setup`, and is not needed if `switchover_to` names every next queue.
    speed : float, default 1
        The work served per unit time.
    speed_variance : float, default 0
        The variance of that work per unit time, for a server with a Brownian part.
    setup : law or float, optional
        The time that the server needs *before* each visit to this queue. The polling epoch follows it.
    switchover_to : dict of str to law, optional
        The switch-over that takes the place of `switchover` when the named queue is next.
    copies : int, optional
        This many equal queues, named NAME1, NAME2 and so on. In a route, NAME stands for all of them in turn.
    capacity : int, optional
        The most jobs that it holds, with the one in service; others are lost. For simulation only.
    skip_if_empty : bool, default False
        The server passes it by, with no set-up and no visit, if it is empty. For simulation only.

    Examples
    --------
    >>> Queue("voice", CompoundPoisson(rate=0.8, jobs=0.5), discipline="gated", switchover=0.1).discipline
    Gated()
    """

    name: Name
    input: Converted[Inputs, ProcessLike | Sequence[ProcessLike]] = ()  # type: ignore[assignment]
    discipline: Converted[AnyDiscipline, DisciplineLike]  # type: ignore[misc]
    switchover: Converted[_Switchovers | None, _SwitchoversLike | None] = None  # type: ignore[assignment]
    speed: Positive = 1.0
    speed_variance: NonNegative = 0.0
    setup: Converted[AnyLaw | None, LawLike | None] = Field(default=None, kw_only=True)  # type: ignore[arg-type]
    switchover_to: Converted[dict[Name, _Switchovers] | None, Mapping[str, _SwitchoversLike] | None] = Field(
        default=None,  # type: ignore[arg-type]
        kw_only=True,
    )
    copies: Count | None = Field(default=None, kw_only=True)
    capacity: Count | None = Field(default=None, kw_only=True)
    skip_if_empty: Flag = Field(default=False, kw_only=True)

    def expanded(self) -> list["Queue"]:
        """The queues that this one stands for: its copies, or itself."""
        if self.copies is None:
            return [self]
        return [self.model_copy(update={"name": f"{self.name}{k + 1}", "copies": None}) for k in range(self.copies)]

    def needs_simulation(self) -> str:
        """Its first feature that has no exact solution; empty if there is none."""
        if isinstance(self.discipline, Limited):
            return "limited service"
        if self.capacity is not None:
            return "a capacity"
        return "skip_if_empty" if self.skip_if_empty else ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.switchover is None and self.setup is None and not self.switchover_to:
            raise ModelError(f"queue {quoted(self.name)}: switchover is missing; add it, or a setup")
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

    Customers stick to the queue only during the glue period before a visit. At other times they join an orbit, from
    which they retry. The visit serves those who stuck.

    Parameters
    ----------
    name : str
        What results and messages call it.
    arrival_rate : float
        Of new customers.
    service, switchover : law or float
        The time of one service, and the time that the server needs after the visit.
    glue : float
        The length of the glue period.
    retrial_rate : float
        Of each customer in the orbit. It may be inf.

    Examples
    --------
    >>> RetrialQueue("port", arrival_rate=0.5, service=1.0, switchover=2.0, glue=0.5, retrial_rate=1.5).glue
    0.5
    """

    name: Name
    arrival_rate: Positive
    service: Converted[AnyLaw, LawLike]
    switchover: Converted[AnyLaw, LawLike]
    glue: Annotated[float, number(lambda x: x > 0, _NOBODY_SERVED)]
    retrial_rate: Annotated[float, number(lambda x: x > 0, _NOBODY_SERVED, or_inf=True)]


class Environment(Schema):
    """A Markov chain that picks the law of each switch-over and takes one step after it.

    Parameters
    ----------
    transition : array_like, shape (states, states)
        Its transition matrix, whose rows sum to 1.

    Examples
    --------
    >>> Environment([[0.9, 0.1], [0.5, 0.5]]).transition[1]
    (0.5, 0.5)
    """

    key: ClassVar[str] = "environment"
    transition: Converted[tuple[tuple[Probability, ...], ...], MatrixLike]

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.check("environment: the number of states", len(self.transition), limits.ENVIRONMENT_STATES, "merge some")
        stationary_distribution(self.transition, "environment.transition")
        return self
