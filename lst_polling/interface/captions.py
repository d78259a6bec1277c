"""The words that name a distribution in warnings, tables and pictures."""

from collections.abc import Iterable
from typing import NamedTuple

from lst_polling.model.epochs import parse_epoch
from lst_polling.model.schema import quoted
from lst_polling.model.systems import Model, PollingModel, RetrialModel

PARTS = {"all": "at", "queue": "in the queue of", "orbit": "in the orbit of"}
_EPOCHS = {"polling": "the start of {}", "switching": "the end of {}", "glue": "the start of the glue before {}"}


class Caption(NamedTuple):
    label: str
    """The whole description, such as `work in "voice" at an arbitrary epoch`."""
    measure: str
    """The measure alone, such as "work", for an axis that several distributions share."""
    unit: str | None = None
    """The model's `time_unit` or `work_unit`, whichever applies."""


def listed(model: Model, queues: Iterable[int]) -> str:
    """The names of the queues, as in `"a", "b" and "c"`."""
    *others, last = (quoted(model.names[queue]) for queue in queues)
    return f"{', '.join(others)} and {last}" if others else last


def when(model: PollingModel | RetrialModel, at: str) -> str:
    """The epoch `at` in words."""
    epoch = parse_epoch(model, at)
    if epoch is None:
        return "at an arbitrary epoch"
    visit = f"visit {epoch.visit + 1}" if model.order.count(epoch.queue) > 1 else "a visit"
    return "at " + _EPOCHS[epoch.kind].format(f"{visit} to {listed(model, [epoch.queue])}")


def work(model: PollingModel, queues: Iterable[int] | None, moment: str) -> Caption:
    """Of the work in some queues, or of the total work if they are None; `moment` says when, in words."""
    subject = "total work" if queues is None else f"work in {listed(model, queues)}"
    return Caption(f"{subject} {moment}", "work", model.work_unit)


def customers(model: PollingModel, queues: list[int], moment: str) -> Caption:
    """Of the numbers of customers at some queues; `moment` says when, in words."""
    numbers = "numbers" if len(queues) > 1 else "number"
    return Caption(f"{numbers} of customers at {listed(model, queues)} {moment}", "number of customers")


def station(model: Model, queue: int | None, part: str, moment: str) -> Caption:
    """Of the number of customers in a `part` of one station, or of all stations if `queue` is None."""
    place = "all stations" if queue is None else listed(model, [queue])
    return Caption(f"number of customers {PARTS[part]} {place} {moment}", "number of customers")


def stations(model: Model, parts: list[tuple[int, str]], moment: str) -> tuple[list[str], Caption]:
    """The names of the coordinates and the caption, for the numbers of customers in parts of several stations."""
    names = [model.names[queue] + ("" if part == "all" else f":{part}") for queue, part in parts]
    return names, Caption(f"numbers of customers at {', '.join(map(quoted, names))} {moment}", "number of customers")


def delay(model: PollingModel, measure: str, queue: int | None) -> Caption:
    """Of the "wait" or the "sojourn time" at a queue, or of a job picked among all queues if that is None."""
    place = "over all queues" if queue is None else f"at {listed(model, [queue])}"
    return Caption(f"{measure} {place}", measure, model.time_unit)


def server_time(model: PollingModel, measure: str, queue: int, visit: int | None) -> Caption:
    """Of the "cycle time", "intervisit time" or "visit time" of a queue; `visit` counts from 1."""
    label = f"{measure} of {listed(model, [queue])}"
    if visit:
        label += f" in visit {visit}" if measure == "visit time" else f" from visit {visit}"
    return Caption(label, measure, model.time_unit)
