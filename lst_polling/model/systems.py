"""Whole models: the queues, and the checks that concern several of them."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from numbers import Integral
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.model.disciplines import GloballyGated
from lst_polling.model.inputs import CompoundPoisson, Inputs, Process, as_list, changed
from lst_polling.model.laws import Deterministic, Law
from lst_polling.model.queues import Environment, Queue, RetrialQueue
from lst_polling.model.schema import Schema, keyword, quoted, suggest
from lst_polling.numerics.markov import stationary_distribution


def _few_queues(queues: object) -> object:
    if isinstance(queues, list | tuple):
        limits.check("the number of queues", len(queues), limits.QUEUES, "merge similar queues")
    return as_list(queues)


def _unit(unit: str) -> str:
    if not unit.strip():
        raise ValueError('is empty; name the unit, such as "ms", or remove the key')
    return unit.strip()


_Unit = Annotated[str, AfterValidator(_unit)]
_NO_TIME = Deterministic(0)


def station_part(part: object) -> str:
    if keyword(part) not in (parts := ("all", "queue", "orbit")):
        raise ModelError(f"part is {quoted(part)}; {suggest(part, parts)}")
    return keyword(part)


class Model(Schema):
    """Named queues."""

    top_level: ClassVar[bool] = True

    @cached_property
    def names(self) -> list[str]:
        return [queue.name for queue in self.queues]  # type: ignore[attr-defined]

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def index(self, queue: object, place: str = "") -> int:
        """The position of a queue that is given by name or by position."""
        if isinstance(queue, str) and queue.strip() in self._indices:
            return self._indices[queue.strip()]
        count, place = len(self._indices), place and f"{place}: "
        if not isinstance(queue, Integral) or isinstance(queue, bool):
            raise ModelError(f"{place}there is no queue {quoted(queue)}; {suggest(queue, self.names)}")
        if not -count <= int(queue) < count:
            raise ModelError(f"{place}there is no queue with index {queue}; use 0 to {count - 1}, or a name")
        return int(queue) % count

    def listed(self, queues: Iterable[object] | None) -> list[object]:
        """The entries of a user's list of queues; None stands for all of them."""
        if queues is None:
            return list(range(len(self.names)))
        if isinstance(queues, str) or not isinstance(queues, Iterable) or not (listed := list(queues)):
            raise ModelError(f'queues is {queues!r:.60}; it must be a list of queues, such as ["a", "b"]')
        return listed

    def indices(self, queues: Iterable[object] | None) -> list[int]:
        """The positions of the queues in a user's list."""
        return list(map(self.index, self.listed(queues)))

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if not self.names:
            raise ValueError("has no queue; add one")
        name, count = Counter(self.names).most_common(1)[0]
        if count > 1:
            raise ValueError(f"has {count} queues named {quoted(name)}; give each its own name")
        return self


class RetrialModel(Model):
    """The description of a system with retrials and glue periods."""

    key: ClassVar[str] = "retrial"
    queue: Annotated[tuple[RetrialQueue, ...], BeforeValidator(_few_queues)]
    time_unit: _Unit | None = None

    @property
    def queues(self) -> tuple[RetrialQueue, ...]:
        return self.queue

    @property
    def order(self) -> list[int]:
        return list(range(len(self.queue)))

    def scaled(self, factor: float) -> Self:
        """With all arrivals `factor` times as frequent."""
        return changed(self, queue=[changed(queue, arrival_rate=queue.arrival_rate * factor) for queue in self.queue])

    def station(self, entry: object, part: object = "all") -> tuple[int, str]:
        """The position of a queue, and a part of it. The entry may bring its own: "port:orbit", or a pair."""
        if isinstance(entry, list | tuple) and len(entry) == 2:
            entry, part = entry
        elif isinstance(entry, str) and entry.strip() not in self._indices and ":" in entry:
            entry, _, part = entry.rpartition(":")
        return self.index(entry), station_part(part)


class PollingModel(Model):
    """The description of a polling system."""

    key: ClassVar[str] = "polling"
    queue: Annotated[tuple[Queue, ...], BeforeValidator(_few_queues)]
    """The queues as they were written, where one with `copies` stands for several."""
    route: tuple[str, ...] | None = None
    shared_input: Inputs = ()
    environment: Environment | None = None
    time_unit: _Unit | None = None
    work_unit: _Unit | None = None

    @cached_property
    def queues(self) -> tuple[Queue, ...]:
        """Every queue, with each copy by itself."""
        count = sum(queue.copies or 1 for queue in self.queue)
        limits.check("the number of queues", count, limits.QUEUES, "merge similar queues")
        return tuple(copy for queue in self.queue for copy in queue.expanded())

    @cached_property
    def _templates(self) -> dict[str, Queue]:
        return {queue.name: queue for queue in self.queue if queue.copies is not None}

    def group(self, name: str, place: str = "") -> list[int]:
        """The positions of the queues that a name stands for: one queue, or all copies of one."""
        if template := self._templates.get(name.strip()):
            first = self.index(f"{template.name}1")
            return list(range(first, first + (template.copies or 1)))
        return [self.index(name, place)]

    @cached_property
    def order(self) -> list[int]:
        """The queues that one cycle visits."""
        if self.route is None:
            return list(range(len(self.queues)))
        order: list[int] = []
        for name in self.route:
            order += self.group(name, "route")
            limits.check("the length of route", max(len(order), len(self.route)), limits.TABLE_LENGTH, "shorten it")
        return order

    @property
    def globally_gated(self) -> bool:
        return isinstance(self.queue[0].discipline, GloballyGated)

    def scaled(self, factor: float) -> Self:
        """With all input `factor` times as frequent."""
        queues = [changed(queue, input=[process.scaled(factor) for process in queue.input]) for queue in self.queue]
        return changed(self, queue=queues, shared_input=[process.scaled(factor) for process in self.shared_input])

    def needs_simulation(self) -> str:
        """Its first feature that has no exact solution, with the queue that has it; empty if there is none."""
        features = ((queue.name, queue.needs_simulation()) for queue in self.queue)
        return next((f"queue {quoted(name)} has {feature}" for name, feature in features if feature), "")

    def periods(self, process: Process, place: str = "") -> frozenset[tuple[str, int]] | None:
        """The periods in which a process flows, each as (kind, queue); None for all.

        The kinds are "setup", "visit" and "switchover".
        """
        if process.during is None:
            return None
        if not process.during:
            raise ModelError(f"{place}: during is empty; name some periods, or remove it for input that always flows")
        periods = set()
        for period in process.during:
            kind, _, name = period.partition(":")
            unknown = f"{place}: during has the unknown period {quoted(period)}"
            if keyword(kind) not in ("setup", "visit", "switchover") or not name:
                raise ModelError(f'{unknown}; write "visit:NAME" or "switchover:NAME", or "setup:NAME"')
            for index in self.group(name, unknown):
                if keyword(kind) == "setup" and self.queues[index].setup is None:
                    raise ModelError(f"{unknown}; that queue has no setup, so add one or remove the period")
                periods.add((keyword(kind), index))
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

    def _switchovers_to(self, queue: int) -> dict[int, Law | tuple[Law, ...]]:
        """A queue's `switchover_to`, by the position of the next queue. One copy's own name overrides that of all."""
        if not (table := self.queues[queue].switchover_to):
            return {}
        place = f"queue {quoted(self.names[queue])}: switchover_to"
        entries = sorted(table.items(), key=lambda entry: entry[0] not in self._templates)
        return {index: laws for name, laws in entries for index in self.group(name, place)}

    def switchovers(self, position: int) -> tuple[Law, ...]:
        """The law of the switch-over after the visit at this position of the route, in each state of the environment.

        The set-up of the next queue is not part of it.
        """
        origin, following = self.order[position], self.order[(position + 1) % len(self.order)]
        queue = self.queues[origin]
        laws = self._switchovers_to(origin).get(following, queue.switchover)
        if laws is None and queue.setup is None:
            raise ModelError(
                f"queue {quoted(queue.name)}: switchover_to does not name {quoted(self.names[following])}, "
                "which comes next; add it there, or add a switchover"
            )
        return self._by_state(queue, _NO_TIME if laws is None else laws)

    def _by_state(self, queue: Queue, laws: Law | tuple[Law, ...]) -> tuple[Law, ...]:
        states = len(self.environment.transition) if self.environment else 1
        if isinstance(laws, Law):
            return (laws,) * states
        place = f"queue {quoted(queue.name)}: switchover"
        if self.environment is None:
            raise ModelError(f"{place} is a list, which needs an environment; add one, or give a single law")
        if len(laws) != states:
            raise ModelError(f"{place} lists {len(laws)} laws; give one for each of the environment's {states} states")
        return laws

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self._templates.keys() & self._indices.keys():
            raise ValueError(f"has a queue named {quoted(name)}, and copies under that name; rename one")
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
            for index, queue in enumerate(self.queues)
            for process in queue.input
        ]
        for number, process in enumerate(self.shared_input):
            place = f"shared_input[{number}]"
            fed.append((process, self.recipients(process, place), place))
        visited = set(self.order)
        for process, queues, place in fed:
            for index in set(queues) - visited:
                name = quoted(self.names[index])
                raise ModelError(f"route never visits queue {name}, which has input; add it to the route")
            for kind, index in self.periods(process, place) or ():
                if index not in visited:
                    period = quoted(f"{kind}:{self.names[index]}")
                    raise ModelError(
                        f"{place}: during has {period}, which is not on the route; remove it or add a visit"
                    )

    def _check_switchovers(self) -> None:
        for queue in self.queue:
            for laws in (queue.switchover, *(queue.switchover_to or {}).values()):
                self._by_state(queue, laws or _NO_TIME)
            for name in queue.switchover_to or ():
                self.group(name, f"queue {quoted(queue.name)}: switchover_to")
        for position, index in enumerate(self.order):
            if self.queues[index].switchover is None:
                self.switchovers(position)

    @cached_property
    def moves_in_no_time(self) -> bool:
        """Whether all switch-overs and set-ups are zero, so that an empty system cycles infinitely fast."""
        chances = stationary_distribution(self.environment.transition) if self.environment else [1.0]
        for position, index in enumerate(self.order):
            laws = [law for chance, law in zip(chances, self.switchovers(position), strict=True) if chance > 0]
            if any(law.moment(1) > 0 for law in [*laws, self.queues[index].setup or _NO_TIME]):
                return False
        return True
