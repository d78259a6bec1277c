"""What a study or a sizing asks of each system."""

import json
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from lst_polling import limits
from lst_polling.distributions.options import Accuracy, checked
from lst_polling.errors import ModelError
from lst_polling.model.schema import Schema, keyword, quoted, suggest
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.studies.sweep import is_number, listed
from lst_polling.systems.measures import Selection

MOMENTS = ("mean", "var", "std", "moment")
_AT_POINTS = ("sf", "cdf", "pdf", "pmf", "logsf", "ppf", "isf", "lst", "moment")
_QUANTITIES = (*_AT_POINTS, "mean", "var", "std", "cov", "corr", "decay_rate", "load")
_JOINT = ("sf", "cdf", "pdf", "pmf", "lst", "cov", "corr")
_OPTIONS = ("of", "queue", "queues", "at", "part", "visit")


def _points(given: Any) -> tuple[Any, ...] | None:
    if given is None:
        return None
    points = listed(given, "x")
    for point in points:
        if not all(map(is_number, point if isinstance(point, list) else [point])):
            raise ValueError(f"has the entry {point!r:.60}; it must be a number, or a list of one number a queue")
    return tuple(tuple(map(float, point)) if isinstance(point, list) else float(point) for point in points)


def _queues(given: Any) -> tuple[Any, ...] | None:
    if given is not None and not (isinstance(given, list | tuple) and given):
        raise ValueError(f'is {given!r:.60}; it must be a list of queues, such as ["a", "b"]')
    return given and tuple(given)


Word = Annotated[str, AfterValidator(keyword)]


class Measure(Schema):
    """One quantity of one distribution. The parameters are the keys of ``[[measure]]`` in a study file.

    Parameters
    ----------
    quantity
        "sf", "cdf", "pdf", "pmf", "logsf", "ppf", "isf", "lst" or "moment", which take `x`; "mean", "var", "std" or
        "decay_rate"; "cov" or "corr" of two queues; or the system's "load".
    x
        One point, level or order, or a list of them. A joint point has one number a queue.
    of
        "workload" (the default), "total_workload", "waiting_time", "cycle_time", "intervisit_time" or
        "queue_length". With retrials: "queue_length" (the default), "total_queue_length", or "sojourn_time",
        which has only a mean.
    queue, queues
        One queue, or several for a joint distribution.
    at, part, visit
        As in the system's method for that distribution.
    tol, method, digits
        As in the distribution's methods.
    label
        Its name in the rows.

    Examples
    --------
    >>> Measure("sf", [1, 5], of="waiting_time", queue="voice")
    Measure(quantity='sf', x=(1.0, 5.0), of='waiting_time', queue='voice')
    """

    top_level: ClassVar[bool] = True

    quantity: Word
    x: Annotated[Any, PlainValidator(_points)] = None
    of: Word | None = Field(default=None, kw_only=True)
    queue: Any = Field(default=None, kw_only=True)
    queues: Annotated[Any, PlainValidator(_queues)] = Field(default=None, kw_only=True)
    at: str | None = Field(default=None, kw_only=True)
    part: Word | None = Field(default=None, kw_only=True)
    visit: Any = Field(default=None, kw_only=True)
    tol: Any = Field(default=None, kw_only=True)
    method: Word = Field(default="auto", kw_only=True)
    digits: Any = Field(default=None, kw_only=True)
    label: str | None = Field(default=None, kw_only=True)

    @classmethod
    def title(cls) -> str:
        return "the measure"

    @model_validator(mode="after")
    def _check(self) -> Self:
        quantity = quoted(self.quantity)
        if self.quantity not in _QUANTITIES:
            raise ModelError(f"the quantity {quantity} is unknown; {suggest(self.quantity, _QUANTITIES)}")
        if (self.x is None) == (self.quantity in _AT_POINTS):
            raise ModelError(f"{quantity} takes no x; remove it" if self.x else f"{quantity} needs x; add it")
        if self.queue is not None and self.queues is not None:
            raise ModelError("both queue and queues are given; remove one")
        if self.visit is not None and not (type(self.visit) is int and self.visit > 0):
            raise ModelError(f"visit is {self.visit!r:.60}; it must be a whole number from 1")
        checked(accuracy(self), len(self.queues or [0]))
        if (self.quantity == "moment" or not self.x) and (self.tol, self.method, self.digits) != (None, "auto", None):
            raise ModelError(f"tol, method and digits do not apply to {quantity}; remove them")
        return self


def accuracy(measure: Measure) -> Accuracy:
    return {"tol": measure.tol, "method": measure.method, "digits": measure.digits}


class Question:
    """A measure as it applies to one model, with all that can be checked before a case runs."""

    def __init__(self, measure: Measure, model: PollingModel | RetrialModel, fixed_route: bool = True) -> None:
        self.measure, self.quantity = measure, measure.quantity
        options = {name: getattr(measure, name) for name in _OPTIONS}
        self.of, self.at, self.part, self.stations = "", "", "all", list[tuple[str, str]]()
        if self.quantity == "load":
            for name in (name for name, value in options.items() if value is not None):
                raise ModelError(f"{name} does not apply to the load; remove it")
        else:
            self.selection = chosen = Selection(model, options, fixed_route=fixed_route)
            self.of, self.at, self.part, self.stations = chosen.of, chosen.at, chosen.part, chosen.stations
        self._check_quantity()
        self.points = self._checked_points()
        self.queue = ", ".join(name + f":{part}" * (part != "all") for name, part in self.stations)
        self.label = measure.label or self._words()

    def _check_quantity(self) -> None:
        quantity, size = quoted(self.quantity), len(self.stations)
        if self.of == "sojourn_time" and self.quantity != "mean":
            raise ModelError(f'the sojourn time has no {quantity}; ask for its "mean"')
        if self.quantity in ("cov", "corr") and size != 2:
            raise ModelError(f"{quantity} needs two queues; list them in queues")
        if size > 1 and self.quantity not in _JOINT:
            raise ModelError(f"a joint distribution has no {quantity} here; add a measure for each queue")
        if self.quantity in (("pdf", "lst") if (counts := self.of.endswith("length")) else ("pmf",)):
            raise ModelError(f"{self.of} has no {quantity}; ask for {quoted('pmf' if counts else 'pdf')}")

    def _checked_points(self) -> list[Any]:
        if (points := self.measure.x) is None:
            return [None]
        size = max(len(self.stations), 1)
        if size > 1 and all(map(is_number, points)):
            points = [points]
        for point in points:
            if (len(point) if isinstance(point, tuple) else 1) != size:
                shown = list(point) if isinstance(point, tuple) else point
                raise ModelError(f"x has the point {shown!r:.60}; each must have one number a queue, so {size} here")
        if size > 1:
            return list(points)
        points = [point[0] if isinstance(point, tuple) else point for point in points]
        for point in points:
            if self.quantity in ("ppf", "isf") and not 0 <= point <= 1:
                raise ModelError(f"x has {point}; for {self.quantity} it must be a probability, from 0 to 1")
            if self.quantity == "moment" and point not in range(limits.MOMENT_ORDER + 1):
                raise ModelError(f"x has {point}; the order must be a whole number from 0 to {limits.MOMENT_ORDER}")
        return points

    def _words(self) -> str:
        about = self.queue or self.part * (self.part != "all")
        where = f" at {self.at}" * (self.at not in ("", "arbitrary"))
        visit = f" from visit {self.measure.visit}" if self.measure.visit else ""
        return self.quantity + f" of {self.of}" * bool(self.of) + f"({about})" * bool(about) + where + visit

    def described(self) -> list[tuple[Any, ...]]:
        """Its points, as the result file lists them."""
        words = self.label, self.of, self.queue, self.at, self.quantity
        return [(*words, json.dumps(x) if isinstance(x, tuple) else x) for x in self.points]
