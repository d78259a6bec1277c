"""The epochs at which a system can be observed."""

from typing import NamedTuple

from lst_polling.errors import ModelError
from lst_polling.model.schema import keyword, quoted
from lst_polling.model.systems import PollingModel, RetrialModel


class Epoch(NamedTuple):
    kind: str
    """"polling" (a visit starts), "switching" (it ends) or "glue" (the glue period before it starts)."""
    queue: int
    visit: int
    """Which of the queue's visits in a cycle, from 0."""


def which_visit(model: PollingModel | RetrialModel, queue: int, number: object, place: str, choice: str) -> int:
    """The visit that `number` names, counted from 1 or None; `choice` shows how to give one, with {} for it."""
    visits, name = model.order.count(queue), quoted(model.names[queue])
    if not visits:
        raise ModelError(f"{place}: the route never visits queue {name}; choose a queue on the route")
    if number is None and visits == 1:
        return 0
    if number in range(1, visits + 1):
        return int(number) - 1  # type: ignore[call-overload]
    choices = ", ".join(choice.replace("{}", str(k + 1)) for k in range(min(visits, 12)))
    raise ModelError(f"{place}: queue {name} has {visits} visit{'s' * (visits > 1)} in a cycle; choose from {choices}")


def parse_epoch(model: PollingModel | RetrialModel, at: object) -> Epoch | None:
    """The epoch that `at` names; None for an arbitrary one."""
    if keyword(at) == "arbitrary":
        return None
    kind, _, name = str(at).partition(":")
    kinds = ["polling", "switching"] + ["glue"] * isinstance(model, RetrialModel)
    place, kind, number = f"at is {quoted(at)}", keyword(kind), None
    if kind not in kinds or not name:
        raise ModelError(f'{place}; it must be "arbitrary", or ' + " or ".join(f'"{kind}:NAME"' for kind in kinds))
    stem, _, last = name.rpartition(":")
    if stem and last.strip().isdecimal() and name.strip() not in model.names:
        name, number = stem, int(last)
    queue = model.index(name, place)
    return Epoch(kind, queue, which_visit(model, queue, number, place, quoted(f"{kind}:{name.strip()}:{{}}")))
