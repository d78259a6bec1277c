"""From the names that a user types in a command or a study to a distribution and its estimates."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, Unpack

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import EPSILON, Floats, Numbers
from lst_polling import limits
from lst_polling.distributions.options import Accuracy
from lst_polling.errors import ModelError
from lst_polling.model.captions import Caption
from lst_polling.model.epochs import parse_epoch, which_visit
from lst_polling.model.schema import keyword, quoted, suggest
from lst_polling.model.systems import PollingModel, RetrialModel, station_part
from lst_polling.systems.measures import MEASURES, QUANTITIES, distributions
from lst_polling.systems.polling import PollingSystem
from lst_polling.systems.retrial import RetrialSystem

Model = PollingModel | RetrialModel
AnySystem = PollingSystem | RetrialSystem


class Distribution(Protocol):
    """What commands and studies use of a distribution. `QUANTITIES` says which parts each kind has."""

    label: str
    _caption: Caption

    def estimate(self, quantity: str, x: ArrayLike | None = None, **accuracy: Unpack[Accuracy]) -> Estimate: ...
    def grid_estimate(self, quantity: str, *axes: ArrayLike, **accuracy: Unpack[Accuracy]) -> Estimate: ...
    def atoms(self, up_to: float | None = None, **accuracy: Unpack[Accuracy]) -> tuple[Floats, Numbers]: ...
    def support(self) -> tuple[float, float]: ...
    def decay_rate(self) -> float: ...


class Station(NamedTuple):
    """A queue or, in a retrial model, one part of it."""

    name: str
    part: str = "all"

    def __str__(self) -> str:
        return self.name if self.part == "all" else f"{self.name}:{self.part}"


class Selection:
    """One measure of a model, with its options checked before anything is computed.

    Parameters
    ----------
    model : PollingModel or RetrialModel
    options : dict
        "of", "queue", "queues", "at", "part" and "visit", as in a study's measure. None stands for one not given.
    quantity : str, optional
        What will be asked of the measure.
    prefix : str
        What messages put before the name of an option: "--" on the command line.
    fixed_route : bool
        False if the route is swept, so that epochs and visits cannot be checked against the model's.
    """

    def __init__(
        self, model: Model, options: Mapping[str, Any], quantity: str = "", prefix: str = "", fixed_route: bool = True
    ) -> None:
        given = {name: value for name, value in options.items() if value is not None}
        self.quantity = quantity
        self._prefix = prefix
        self.of = self._measure(model, given.pop("of", ""))
        self.entry = MEASURES[model.key][self.of]
        self._check_options(given)
        self.part = station_part(given.get("part") or "all")
        self.stations = self._stations(model, given.get("queues") or ([given["queue"]] if "queue" in given else []))
        self.visit: int | None = given.get("visit")
        self.at = _spelt_plainly(given.get("at", "arbitrary")) if "at" in self.entry.options else ""
        if fixed_route and self.at:
            parse_epoch(model, self.at)
        if fixed_route and "visit" in self.entry.options:
            queue = model.index(self.stations[0].name)
            which_visit(model, queue, self.visit, self.of, "--visit {}" if prefix else "visit = {}")
        self._check_quantity()

    @property
    def is_joint(self) -> bool:
        return len(self.stations) > 1

    @property
    def is_number(self) -> bool:
        """Whether the measure is a single number, such as the load."""
        return self.entry.only == self.of

    def _measure(self, model: Model, of: str) -> str:
        offered = distributions(model.key)
        if self.quantity and self.quantity not in QUANTITIES:
            raise ModelError(f"the quantity {quoted(self.quantity)} is unknown; {suggest(self.quantity, QUANTITIES)}")
        if self.quantity in MEASURES[model.key]:
            if of:
                raise ModelError(f"{self._prefix}of does not apply to the {self.quantity}; remove it")
            return self.quantity
        name = keyword(of or offered[0]).removeprefix("joint_")
        if name not in offered:
            remedy = "it is one number, so give it as the quantity" if name in QUANTITIES else suggest(of, offered)
            raise ModelError(f"{self._prefix}of is {quoted(of)}, which this model does not offer; {remedy}")
        return name

    def _check_options(self, given: Iterable[str]) -> None:
        for name in given:
            if name == "queues" and "queue" in self.entry.options:
                if not self.entry.joint:
                    raise ModelError(f"{self.of} has no joint distribution; name one queue")
            elif name not in self.entry.options:
                raise ModelError(f"{self._prefix}{name} does not apply to {self.of} in this model; remove it")

    def _stations(self, model: Model, queues: Iterable[object]) -> list[Station]:
        if not queues and "queue" in self.entry.options:
            if len(model.names) == 1 and not self.entry.only:
                queues = [0]
            elif not self.entry.pooled:
                raise ModelError(f"{self._prefix}queue is missing; {suggest('', model.names)}")
        if isinstance(model, RetrialModel) and "part" in self.entry.options:
            found = [model.station(queue, self.part) for queue in queues]
        else:
            found = [(model.index(queue), "all") for queue in queues]
        if len(set(found)) < len(found):
            raise ModelError(f"{self._prefix}queues has a queue twice; name each once")
        return [Station(model.names[index], part) for index, part in found]

    def _check_quantity(self) -> None:
        if self.entry.only and self.quantity != self.entry.only:
            raise ModelError(f"only the {self.entry.only} of {self.of} is known in this model; evaluate that")
        if not self.quantity:
            return
        asked, name = QUANTITIES[self.quantity], quoted(self.quantity)
        is_count = self.entry.values == "count"
        if asked.counts not in (None, is_count):
            raise ModelError(f"{self.of} has no {name}; did you mean {quoted('pmf' if is_count else 'pdf')}?")
        if asked.queues == "several" and not self.is_joint:
            raise ModelError(f"{name} needs two queues; list them in {self._prefix}queues")
        if asked.queues in ("one", "each") and self.is_joint:
            raise ModelError(f"a joint distribution has no {name} here; ask for each queue by itself")

    def check_points(self, points: Iterable[float]) -> None:
        """Refuse a probability or an order that the quantity cannot take."""
        argument, place = QUANTITIES[self.quantity].argument, f"{self._prefix}x"
        for point in points:
            if argument == "q" and not 0 <= point <= 1:
                raise ModelError(f"{place} has {point:g}; for {self.quantity} it must be a probability, from 0 to 1")
            if argument == "order" and point not in range(limits.MOMENT_ORDER + 1):
                raise ModelError(
                    f"{place} has {point:g}; the order of a moment is a whole number from 0 to {limits.MOMENT_ORDER}"
                )

    def _call(self, source: AnySystem) -> Any:
        """The result of the measure's method: a distribution, or an `Estimate` if only one quantity is known."""
        method = self.entry.method or self.of
        has_parts = "part" in self.entry.options
        arguments: dict[str, object] = {"at": self.at} if self.at else {}
        if self.is_joint:
            method = f"joint_{method}"
            arguments["queues"] = self.stations if has_parts else [station.name for station in self.stations]
        else:
            if self.stations:
                arguments["queue"] = self.stations[0].name
            if has_parts:
                arguments["part"] = self.stations[0].part if self.stations else self.part
            if self.visit:
                arguments["visit"] = self.visit
        return getattr(source, method)(**arguments)

    def distribution(self, source: AnySystem) -> Distribution:
        """The distribution of the measure."""
        return self._call(source)

    def label(self, source: AnySystem) -> str:
        """The measure in words."""
        if not self.entry.only:
            return self.distribution(source).label
        words = self.of.replace("_", " ")
        if self.stations:
            return f"{words} at {quoted(self.stations[0].name)}"
        return f"{words} over all customers" if self.entry.pooled else words

    def estimate(self, source: AnySystem, points: ArrayLike | None, accuracy: Accuracy) -> Estimate:
        """The quantity at the points, or the quantity alone if it takes none. It never warns."""
        if self.quantity == "load":
            # Each queue adds one term, which a few operations have rounded.
            return Estimate(source.load, 4 * EPSILON * len(source.names) * source.load, True, "exact", 0)
        if self.entry.only:
            return self._call(source)
        distribution = self.distribution(source)
        if self.quantity == "decay_rate":
            return Estimate(distribution.decay_rate(), math.nan, True, "exact", 0)
        found = distribution.estimate(self.quantity, points, **accuracy)
        if self.quantity == "lst":  # its arguments are real here, and so are its values
            return replace(found, value=np.array([value.real for value in found.value]))
        return found


def _spelt_plainly(at: str) -> str:
    """An epoch in the one spelling that result files hold."""
    kind, colon, name = at.partition(":")
    return keyword(kind) + colon + name.strip()
