"""A distribution that is chosen by name, in a study or on the command line."""

from collections.abc import Mapping
from typing import Any

from lst_polling.errors import ModelError
from lst_polling.model.epochs import parse_epoch, which_visit
from lst_polling.model.schema import keyword, quoted, suggest
from lst_polling.model.systems import PollingModel, RetrialModel, station_part

# The default comes first, and each has the options that apply to it; "queues" means that it can be joint.
_OFFERS = {
    "polling": {
        "workload": ("queue", "queues", "at"),
        "total_workload": ("at",),
        "waiting_time": ("queue",),
        "cycle_time": ("queue", "visit"),
        "intervisit_time": ("queue", "visit"),
        "queue_length": ("queue", "queues", "at"),
    },
    "retrial": {
        "queue_length": ("queue", "queues", "at", "part"),
        "total_queue_length": ("at", "part"),
        "sojourn_time": ("queue",),
    },
}


class Selection:
    """What the options of, queue, queues, at, part and visit choose in a model; None stands for one not given.

    Messages put `prefix` before an option's name. Epochs and visits are checked only against a `fixed_route`.
    """

    def __init__(
        self, model: PollingModel | RetrialModel, options: Mapping[str, Any], prefix: str = "", fixed_route: bool = True
    ) -> None:
        given, offers = {name: value for name, value in options.items() if value is not None}, _OFFERS[model.key]
        self.of = keyword(of := given.pop("of", "") or next(iter(offers))).removeprefix("joint_")
        if self.of not in offers:
            raise ModelError(f"{prefix}of is {quoted(of)}, which this model does not offer; {suggest(of, offers)}")
        applies = offers[self.of]
        for name in (name for name in given if name not in applies):
            if name == "queues" and "queue" in applies:
                raise ModelError(f"{self.of} has no joint distribution; name one queue")
            raise ModelError(f"{prefix}{name} does not apply to {self.of} in this model; remove it")

        self.part, self.visit = station_part(given.get("part") or "all"), given.get("visit")
        entries = given.get("queues") or ([given["queue"]] if "queue" in given else [])
        if not entries and "queue" in applies and self.of != "sojourn_time":
            if len(model.names) > 1:
                raise ModelError(f"{prefix}queue is missing; {suggest('', model.names)}")
            entries = [0]
        self._has_parts = "part" in applies
        if isinstance(model, RetrialModel) and self._has_parts:
            stations = [model.station(entry, self.part) for entry in entries]
        else:
            stations = [(model.index(entry), "all") for entry in entries]
        self.stations = [(model.names[index], part) for index, part in stations]
        """The name and the part of each queue."""
        if len(set(stations)) < len(stations):
            raise ModelError(f"{prefix}queues has a queue twice; name each once")

        self.at = "arbitrary" * ("at" in applies)
        if keyword(at := given.get("at", "arbitrary")) != "arbitrary":
            kind, colon, name = at.partition(":")
            self.at = keyword(kind) + colon + name.strip()
        if fixed_route and "at" in applies:
            parse_epoch(model, self.at)
        if fixed_route and "visit" in applies:
            which_visit(model, stations[0][0], self.visit, self.of, "--visit {}" if prefix else "visit = {}")

    def distribution(self, system: Any) -> Any:
        options: dict[str, Any] = {"at": self.at} if self.at else {}
        if len(self.stations) > 1:
            queues = self.stations if self._has_parts else [name for name, _ in self.stations]
            return getattr(system, f"joint_{self.of}")(queues, **options)
        if self._has_parts:
            options["part"] = self.stations[0][1] if self.stations else self.part
        if self.visit:
            options["visit"] = self.visit
        return getattr(system, self.of)(*(name for name, _ in self.stations), **options)
