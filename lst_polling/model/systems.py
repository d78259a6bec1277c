"""Whole models: the queues, and the checks that concern several of them."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from numbers import Integral
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.markov import stationary_distribution
from lst_polling.model.disciplines import GloballyGated
from lst_polling.model.inputs import CompoundPoisson, Inputs, Process, as_list
from lst_polling.model.laws import Law
from lst_polling.model.queues import Environment, Queue, RetrialQueue
from lst_polling.model.schema import Schema, keyword, quoted, suggest


def _few_queues(queues: object) -> object:
    if isinstance(queues, list | tuple):
        limits.check("the number of queues", len(queues), limits.QUEUES, "merge similar queues")
    return as_list(queues)


def station_part(part: object) -> str:
    if keyword(part) not in (parts := ("all", "queue", "orbit")):
        raise ModelError(f"part is {quoted(part)}; {suggest(part, parts)}")
    return keyword(part)


class Model(Schema):
    """Named queues."""

    top_level: ClassVar[bool] = True

    @cached_property
    def names(self) -> list[str]:
        return [queue.name for queue in self.queue]  # type: ignore[attr-defined]

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def index(self, queue: object, place: str = "") -> int:
        """The position of a queue that is given by name or by position."""
        count, place = len(self._indices), place and f"{place}: "
        if isinstance(queue, Integral) and not isinstance(queue, bool):
            if not -count <= int(queue) < count:
                raise ModelError(f"{place}there is no queue with index {queue}; use 0 to {count - 1}, or a name")
            return int(queue) % count
        if not isinstance(queue, str) or queue.strip() not in self._indices:
            raise ModelError(f"{place}there is no queue {quoted(queue)}; {suggest(queue, self.names)}")
        return self._indices[queue.strip()]

    def _check_names(self) -> None:
        if not self.names:
            raise ValueError("has no queue; add one")
        name, count = Counter(self.names).most_common(1)[0]
        if count > 1:
            raise ValueError(f"has {count} queues named {quoted(name)}; give each its own name")


class RetrialModel(Model):
    """The description of a system with retrials and glue periods."""

    key: ClassVar[str] = "retrial"
    queue: Annotated[tuple[RetrialQueue, ...], BeforeValidator(_few_queues)]

    @property
    def order(self) -> list[int]:
        return list(range(len(self.queue)))

    def station(self, entry: object, part: object = "all") -> tuple[int, str]:
        """The position of a queue, and a part of it. The entry may bring its own: "port:orbit", or a pair."""
        if isinstance(entry, list | tuple) and len(entry) == 2:
            entry, part = entry
        elif isinstance(entry, str) and entry.strip() not in self._indices and ":" in entry:
            entry, _, part = entry.rpartition(":")
        return self.index(entry), station_part(part)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_names()
        return self


class PollingModel(Model):
    """The description of a polling system."""

    key: ClassVar[str] = "polling"
    queue: Annotated[tuple[Queue, ...], BeforeValidator(_few_queues)]
    route: tuple[str, ...] | None = None
    shared_input: Inputs = ()
    environment: Environment | None = None

    @cached_property
    def order(self) -> list[int]:
        """The queues that one cycle visits."""
        if self.route is None:
            return list(range(len(self.queue)))
        limits.check("the length of route", len(self.route), limits.TABLE_LENGTH, "shorten it")
        return [self.index(name, "route") for name in self.route]

    @property
    def globally_gated(self) -> bool:
        return isinstance(self.queue[0].discipline, GloballyGated)

    def periods(self, process: Process, place: str = "") -> frozenset[tuple[str, int]] | None:
        """The periods in which a process flows, each as ("visit" or "switchover", queue); None for all."""
        if process.during is None:
            return None
        if not process.during:
            raise ModelError(f"{place}: during is empty; name some periods, or remove it for input that always flows")
        periods = set()
        for period in process.during:
            kind, _, name = period.partition(":")
            if keyword(kind) not in ("visit", "switchover") or not name:
                raise ModelError(
                    f'{place}: during has the unknown period {quoted(period)}; write "visit:NAME" or "switchover:NAME"'
                )
            periods.add((keyword(kind), self.index(name, f"{place}: during has the unknown period {quoted(period)}")))
        return frozenset(periods)

    def recipients(self, process: Process, place: str = "") -> list[int]:
        """The queues that a shared input feeds."""
        jobs = process.jobs if isinstance(process, CompoundPoisson) else None
        if isinstance(jobs, dict) == (process.split is not None):
            raise ModelError(
                f"{place} needs either split = {{QUEUE = share, ...}} or jobs = {{QUEUE = law, ...}}; give exactly one"
            )
        queues = [self.index(name, place) for name in (jobs if isinstance(jobs, dict) else process.split or {})]
        if len(set(queues)) < len(queues):
            raise ModelError(f"{place} names a queue twice; name each once")
        return queues

    def switchovers(self, queue: int) -> tuple[Law, ...]:
        """The law of the switch-over after a queue, for each state of the environment."""
        laws = self.queue[queue].switchover
        states = len(self.environment.transition) if self.environment else 1
        if isinstance(laws, Law):
            return (laws,) * states
        place = f"queue {quoted(self.queue[queue].name)}: switchover"
        if self.environment is None:
            raise ModelError(f"{place} is a list, which needs an environment; add one, or give a single law")
        if len(laws) != states:
            raise ModelError(f"{place} lists {len(laws)} laws; give one for each of the environment's {states} states")
        return laws

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_names()
        if not self.order:
            raise ValueError("has an empty route; list the queues in the order of their visits")
        for queue in self.queue:
            if isinstance(queue.discipline, GloballyGated) != self.globally_gated:
                raise ModelError(
                    f"queues {quoted(self.queue[0].name)} and {quoted(queue.name)}: only one is globally gated; "
                    "use that discipline at all queues or at none"
                )
        ratio = max(queue.speed for queue in self.queue) / min(queue.speed for queue in self.queue)
        limits.check("the ratio of two speeds", ratio, limits.SPEED_RATIO, "measure their work in closer units")
        self._check_inputs()
        self._check_switchovers()
        return self

    def _check_inputs(self) -> None:
        fed: list[tuple[Process, Iterable[int], str]] = [
            (process, [index], f"queue {quoted(queue.name)}: input" if process.during is not None else "")
            for index, queue in enumerate(self.queue)
            for process in queue.input
        ]
        for number, process in enumerate(self.shared_input):
            place = f"shared_input[{number}]"
            fed.append((process, self.recipients(process, place), place))
        visited = set(self.order)
        for process, queues, place in fed:
            for index in set(queues) - visited:
                name = quoted(self.queue[index].name)
                raise ModelError(f"route never visits queue {name}, which has input; add it to the route")
            for kind, index in self.periods(process, place) or ():
                if index not in visited:
                    period = quoted(f"{kind}:{self.queue[index].name}")
                    raise ModelError(
                        f"{place}: during has {period}, which is not on the route; remove it or add a visit"
                    )

    def _check_switchovers(self) -> None:
        chances = stationary_distribution(self.environment.transition) if self.environment else [1.0]
        laws = [self.switchovers(index) for index in range(len(self.queue))]
        if not any(p > 0 and law.moment(1) > 0 for i in self.order for p, law in zip(chances, laws[i], strict=True)):
            raise ModelError("all switch-overs are zero, so an empty system would cycle in no time; make one positive")
