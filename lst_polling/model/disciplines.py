"""Branching service disciplines, each known by the exponent eta of what replaces a unit of work."""

from collections.abc import Iterable, Mapping
from typing import Annotated, ClassVar, Protocol, Self

from pydantic import PlainValidator, ValidationInfo, model_validator

from inversion.arithmetic import Scalar
from lst_polling import limits
from lst_polling.model.schema import (
    Converted,
    Count,
    Flag,
    Positive,
    Probability,
    Schema,
    Weights,
    keyword,
    same_length,
    select,
)
from lst_polling.numerics.elementary import Numbers


class Visit(Protocol):
    """One visit, with the arguments of all other queues held fixed."""

    def gated(self, u: Numbers) -> Numbers:
        """phi / speed, with `u` as the argument of the visited queue."""

    def exhaustive(self) -> Numbers:
        """psi: the root of the exponent of the net input."""

    def number(self, value: float) -> Scalar:
        """A parameter in the arithmetic of the arguments."""


class Discipline(Schema):
    """How long the server stays at a queue."""

    def exponent(self, u: Numbers, visit: Visit) -> Numbers:
        """eta, where `u` is the argument of the visited queue."""
        raise NotImplementedError

    def leaves(self) -> list["Discipline"]:
        """The elementary disciplines that this one is made of and that take part in the service."""
        return [self]

    def serves(self) -> bool:
        return True

    def serves_whole_jobs(self) -> bool:
        """Whether what a visit leaves behind is a sum of whole jobs."""
        return isinstance(self, Gated | Exhaustive | GloballyGated | Limited)

    def is_built_in(self) -> bool:
        """Whether no part of it is a user's own."""
        return all(type(leaf) in DISCIPLINES for leaf in self.leaves())


class Gated(Discipline):
    """Serve the work that is found on arrival.

    Examples
    --------
    >>> import lst_polling as lp
    >>> lp.Queue("a", discipline="gated", switchover=1.0).discipline
    Gated()
    """

    key: ClassVar[str] = "gated"

    def exponent(self, u: Numbers, visit: Visit) -> Numbers:
        return visit.gated(u)


class Exhaustive(Discipline):
    """Serve until the queue is empty.

    Examples
    --------
    >>> import lst_polling as lp
    >>> lp.Queue("a", discipline="exhaustive", switchover=1.0).discipline
    Exhaustive()
    """

    key: ClassVar[str] = "exhaustive"

    def exponent(self, u: Numbers, visit: Visit) -> Numbers:
        return visit.exhaustive()


class GloballyGated(Discipline):
    """Serve the work that was present when the cycle began. It applies to all queues or to none.

    Examples
    --------
    >>> import lst_polling as lp
    >>> lp.Queue("a", discipline="globally_gated", switchover=1.0).discipline
    GloballyGated()
    """

    key: ClassVar[str] = "globally_gated"


class PExhaustive(Discipline):
    """Serve until the fraction `p` of the work found on arrival is left.

    Parameters
    ----------
    p : float
        From 0, which is exhaustive service, to 1.

    Examples
    --------
    >>> PExhaustive(0.5)
    PExhaustive(p=0.5)
    """

    key: ClassVar[str] = "p_exhaustive"
    p: Probability

    def exponent(self, u: Numbers, visit: Visit) -> Numbers:
        p = visit.number(self.p)
        return p * u + (1 - p) * visit.exhaustive() if self.serves() else u

    def serves(self) -> bool:
        return self.p < 1


class Limited(Discipline):
    """Serve until the queue is empty or a cap is reached. A job that has started is finished.

    Limited service has no product form, so a system with it can only be simulated.

    Parameters
    ----------
    jobs : int, optional
        The most jobs that one visit serves.
    work : float, optional
        No further job starts once the visit has served this much work.
    time : float, optional
        No further job starts once the visit has lasted this long.
    gated : bool, default False
        Serve only the jobs that the server found on arrival.

    Examples
    --------
    >>> Limited(jobs=3, gated=True)
    Limited(jobs=3, gated=True)
    """

    key: ClassVar[str] = "limited"
    jobs: Count | None = None
    work: Positive | None = None
    time: Positive | None = None
    gated: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.jobs is None and self.work is None and self.time is None:
            raise ValueError('has no cap; give it jobs, work or time, as in { kind = "limited", jobs = 3 }')
        return self


def _too_deep(value: object, depth: int) -> bool:
    parts = [*value.values()] if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else []
    return depth < 0 or any(_too_deep(part, depth - 1) for part in parts)


def as_discipline(value: object, info: ValidationInfo) -> Discipline:
    if isinstance(value, Discipline):
        return value
    if isinstance(value, str):
        value = {"kind": keyword(value)}
    if not isinstance(value, Mapping):
        raise ValueError(f'is {value!r:.60}; it must be a discipline, such as "gated" or "exhaustive"')
    if _too_deep(value, 2 * limits.NESTING):
        raise ValueError(f"is nested deeper than the limit of {limits.NESTING}; flatten it")
    return select(value, "kind", DISCIPLINES, info.context)


AnyDiscipline = Annotated[Discipline, PlainValidator(as_discipline)]
DisciplineLike = Discipline | str | Mapping[str, object]


class _Composite(Discipline):
    def members(self) -> list[Discipline]:
        raise NotImplementedError

    def leaves(self) -> list[Discipline]:
        return [leaf for member in self.members() for leaf in member.leaves()]

    def serves(self) -> bool:
        return any(member.serves() for member in self.members())

    def depth(self) -> int:
        return 1 + max((member.depth() for member in self.members() if isinstance(member, _Composite)), default=0)

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        if not self.members():
            raise ValueError("is empty; give it at least one discipline")
        if self.depth() > limits.NESTING:
            raise ValueError(f"is nested deeper than the limit of {limits.NESTING}; flatten it")
        if len(leaves := self.leaves()) > limits.DISCIPLINE_STEPS:
            raise ValueError(f"has {len(leaves)} steps, above the limit of {limits.DISCIPLINE_STEPS}; use fewer")
        if any(isinstance(leaf, GloballyGated) for leaf in leaves):
            raise ValueError('contains "globally_gated", which cannot be combined; use it by itself at all queues')
        if any(isinstance(leaf, Limited) for leaf in leaves):
            raise ValueError('contains "limited", which cannot be combined; use it by itself')
        return self


class Mixture(_Composite):
    """Serve the fraction `weights[k]` of the work found on arrival by the discipline `parts[k]`.

    Parameters
    ----------
    weights : list of float
        They sum to 1.
    parts : list of discipline or str
        One for each weight.

    Examples
    --------
    >>> Mixture([0.25, 0.75], ["gated", "exhaustive"]).parts
    (Gated(), Exhaustive())
    """

    key: ClassVar[str] = "mixture"
    weights: Weights
    parts: Converted[tuple[AnyDiscipline, ...], Iterable[DisciplineLike]]

    def members(self) -> list[Discipline]:
        same_length(weights=self.weights, parts=self.parts)
        return [part for weight, part in zip(self.weights, self.parts, strict=True) if weight > 0]

    def exponent(self, u: Numbers, visit: Visit) -> Numbers:
        weights = [visit.number(weight) for weight in self.weights if weight > 0]
        parts = zip(weights, self.members(), strict=True)
        return sum(weight / sum(weights) * part.exponent(u, visit) for weight, part in parts)


class Sequence(_Composite):
    """Apply `steps` one after another within a visit, each to the work that the one before left.

    Parameters
    ----------
    steps : list of discipline or str
        In the order in which they are applied.

    Examples
    --------
    >>> Sequence(["gated", "gated"]).steps
    (Gated(), Gated())
    """

    key: ClassVar[str] = "sequence"
    steps: Converted[tuple[AnyDiscipline, ...], Iterable[DisciplineLike]]

    def members(self) -> list[Discipline]:
        return list(self.steps)

    def serves_whole_jobs(self) -> bool:
        return all(step.serves_whole_jobs() for step in self.steps)

    def exponent(self, u: Numbers, visit: Visit) -> Numbers:
        for step in reversed(self.steps):  # arguments travel backwards in time, so the last step acts first
            u = step.exponent(u, visit)
        return u


DISCIPLINES: list[type[Discipline]] = [Gated, Exhaustive, GloballyGated, PExhaustive, Mixture, Sequence, Limited]
