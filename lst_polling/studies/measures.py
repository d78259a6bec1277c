"""What a study or a sizing asks of each system."""

import json
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from lst_polling.errors import ModelError
from lst_polling.model.distribution import Accuracy, checked
from lst_polling.model.schema import Schema, keyword, quoted, suggest
from lst_polling.studies.sweep import is_number, listed
from lst_polling.systems.measures import QUANTITIES
from lst_polling.systems.selection import Model, Selection

Point = float | tuple[float, ...]

_SCALARS = [name for name, entry in QUANTITIES.items() if entry.is_scalar]
_OPTIONS = ("of", "queue", "queues", "at", "part", "visit")


def _points(given: object) -> tuple[Point, ...] | None:
    if given is None:
        return None
    points = listed(given, "x")
    for point in points:
        if not all(map(is_number, point if isinstance(point, list) else [point])):
            raise ValueError(f"has the entry {point!r:.60}; it must be a number, or a list of one number a queue")
    return tuple(tuple(map(float, point)) if isinstance(point, list) else float(point) for point in points)


def _queues(given: object) -> tuple[object, ...] | None:
    if given is None:
        return None
    if not (isinstance(given, list | tuple) and given):
        raise ValueError(f'is {given!r:.60}; it must be a list of queues, such as ["a", "b"]')
    return tuple(given)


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
        if self.quantity not in _SCALARS:
            raise ModelError(f"the quantity {quantity} is unknown; {suggest(self.quantity, _SCALARS)}")
        entry = QUANTITIES[self.quantity]
        if bool(self.x) != bool(entry.argument):
            raise ModelError(f"{quantity} takes no x; remove it" if self.x else f"{quantity} needs x; add it")
        if self.queue is not None and self.queues is not None:
            raise ModelError("both queue and queues are given; remove one")
        if self.visit is not None and not (type(self.visit) is int and self.visit > 0):
            raise ModelError(f"visit is {self.visit!r:.60}; it must be a whole number from 1")
        checked(accuracy(self), len(self.queues or [0]))
        if not entry.takes_accuracy and (self.tol, self.method, self.digits) != (None, "auto", None):
            raise ModelError(f"tol, method and digits do not apply to {quantity}; remove them")
        return self


def accuracy(measure: Measure) -> Accuracy:
    """The options that a measure passes to its distribution."""
    return {"tol": measure.tol, "method": measure.method, "digits": measure.digits}


class Question:
    """A measure as it applies to one model, with all that can be checked before a case runs."""

    def __init__(self, measure: Measure, model: Model, fixed_route: bool = True) -> None:
        self.measure = measure
        self.quantity = measure.quantity
        options = {name: getattr(measure, name) for name in _OPTIONS}
        self.selection = Selection(model, options, measure.quantity, fixed_route=fixed_route)
        if QUANTITIES[self.quantity].queues == "several" and len(self.selection.stations) > 2:
            raise ModelError(f"{quoted(self.quantity)} needs two queues; add a measure for each pair")
        self.points = self._checked_points(measure.x) if measure.x else [None]
        self._of = "" if self.selection.is_number else self.selection.of
        self._queues = ", ".join(map(str, self.selection.stations))
        self.label = measure.label or self._default_label()

    def _checked_points(self, points: tuple[Any, ...]) -> list[Point | None]:
        dimension = max(len(self.selection.stations), 1)
        if dimension > 1 and all(map(is_number, points)):
            points = (points,)
        for point in points:
            if (len(point) if isinstance(point, tuple) else 1) != dimension:
                shown = list(point) if isinstance(point, tuple) else point
                raise ModelError(
                    f"x has the point {shown!r:.60}; each must have one number a queue, so {dimension} here"
                )
        if dimension == 1:
            points = tuple(point[0] if isinstance(point, tuple) else point for point in points)
            self.selection.check_points(points)
        return list(points)

    def _default_label(self) -> str:
        """Such as "sf of workload(voice) at polling:data". Stored studies are known by it, so it must not change."""
        chosen, label = self.selection, self.quantity
        if self._of:
            label += f" of {self._of}"
        if self._queues or chosen.part != "all":
            label += f"({self._queues or chosen.part})"
        if chosen.at not in ("", "arbitrary"):
            label += f" at {chosen.at}"
        if chosen.visit:
            label += f" from visit {chosen.visit}"
        return label

    def described(self) -> list[tuple[object, ...]]:
        """Its points, as the result file lists them."""
        words = self.label, self._of, self._queues, self.selection.at, self.quantity
        return [(*words, json.dumps(x) if isinstance(x, tuple) else x) for x in self.points]
