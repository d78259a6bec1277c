"""What a study or a sizing asks of each system."""

import json
import os
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, PlainValidator, StrictBool, model_validator

from lst_polling.errors import ModelError
from lst_polling.files.models import load
from lst_polling.interface.arguments import Accuracy, checked
from lst_polling.model.checks import non_negative
from lst_polling.model.schema import Count, Schema, keyword, quoted, suggest
from lst_polling.model.systems import PollingModel
from lst_polling.studies.store import Detail
from lst_polling.studies.sweep import is_number, listed
from lst_polling.systems.measures import QUANTITIES
from lst_polling.systems.polling import PollingSystem
from lst_polling.systems.selection import Model, Selection
from lst_polling.systems.solving import Simulation, initial_system

Point = float | tuple[float, ...]

_SCALARS = [name for name, entry in QUANTITIES.items() if entry.is_scalar]
_OPTIONS = ("of", "queue", "queues", "at", "part", "visit", "cycles", "time", "initial", "simulate")
_ENCLOSURE = ("enclose", "width", "rtol")


def _points(given: object) -> tuple[Point, ...]:
    points = listed(given, "x")
    for point in points:
        if not all(map(is_number, point if isinstance(point, list) else [point])):
            raise ValueError(f"has the entry {point!r:.60}; it must be a number, or a list of one number a queue")
    return tuple(tuple(map(float, point)) if isinstance(point, list) else float(point) for point in points)


def _queues(given: object) -> tuple[object, ...]:
    if not (isinstance(given, list | tuple) and given):
        raise ValueError(f'is {given!r:.60}; it must be a list of queues, such as ["a", "b"]')
    return tuple(given)


def _times(given: object) -> tuple[float, ...]:
    times = listed(given, "time")
    for time in times:
        if not is_number(time):
            raise ValueError(f"has the entry {time!r:.60}; it must be a number")
    return tuple(map(float, times))


def _initial(given: object) -> object:
    if isinstance(given, str | os.PathLike):
        try:
            return initial_system(load(given, require_stable=False))
        except ModelError as error:
            raise ModelError(f"initial: {error}") from None
    if isinstance(given, Mapping):
        return dict(given)
    if given is None or isinstance(given, PollingSystem):
        return given
    raise ValueError(f"is {given!r:.60}; it must be amounts of work, such as {{ voice = 6 }}, or a polling model")


def _simulation(given: object) -> Simulation | None:
    if given is None or isinstance(given, bool):
        return Simulation() if given else None
    if isinstance(given, Mapping):
        return Simulation.parse(given)
    if isinstance(given, Simulation):
        return given
    raise ValueError(f"is {given!r:.60}; it must be true, or a table such as {{ jobs = 1e7, seed = 1 }}")


Word = Annotated[str, AfterValidator(keyword)]


class Measure(Schema):
    """One quantity of one distribution. The parameters are the keys of ``[[measure]]`` in a study file.

    Parameters
    ----------
    quantity : str
        "sf", "cdf", "pdf", "pmf", "logsf", "ppf", "isf", "lst" or "moment", which take `x`; "mean", "var", "std" or
        "decay_rate"; "cov" or "corr" of two queues; the system's "load"; or a simulated "loss_probability".
    x : float or list, optional
        One point, level or order, or a list or a range of them. A joint point has one number a queue.
    of : str, optional
        The name of the system's method that gives the distribution, such as "sojourn_time". The default is
        "workload" or, with retrials, "queue_length". With retrials, "sojourn_time" has only a mean, unless simulated.
    queue, queues : str or list of str, optional
        One queue, or several for a joint distribution. Without one, a wait or a sojourn time is over all jobs.
    at, part, visit : optional
        As in the system's method for that distribution.
    cycles : int, optional
        For the "lst" of work: the plain product over this many cycles, with its truncation error.
    time : float or list, optional
        One time after the start, or a list or a range of them, in place of the steady state. The system may then be
        overloaded.
    initial : dict, PollingSystem or path, optional
        The state at time 0: the work in some queues, or the steady state of another system or model file. By
        default the system starts empty.
    simulate : bool or dict, optional
        True to simulate a million jobs with the seed 0, or a dict with "jobs" or "time", and "seed". All cases of a
        study use the same seed, and the measures of one case share one run.
    tol, method, digits : optional
        As in the distribution's methods.
    enclose : bool, default False
        For "cdf", "sf", "ppf" or "isf": the value is the middle of proven bounds, and its error reaches both.
    width, rtol : float, optional
        How far apart those bounds may be, as in the distribution's `enclose`.
    label : str, optional
        Its name in the rows.

    Examples
    --------
    >>> Measure("sf", [1, 5], of="waiting_time", queue="voice")
    Measure(quantity='sf', x=(1.0, 5.0), of='waiting_time', queue='voice')
    """

    top_level: ClassVar[bool] = True

    quantity: Word
    x: Annotated[Any, PlainValidator(_points)] | None = None
    of: Word | None = Field(default=None, kw_only=True)
    queue: Any = Field(default=None, kw_only=True)
    queues: Annotated[Any, PlainValidator(_queues)] | None = Field(default=None, kw_only=True)
    at: str | None = Field(default=None, kw_only=True)
    part: Word | None = Field(default=None, kw_only=True)
    visit: Any = Field(default=None, kw_only=True)
    cycles: Count | None = Field(default=None, kw_only=True)
    time: Annotated[Any, PlainValidator(_times)] | None = Field(default=None, kw_only=True)
    initial: Annotated[Any, PlainValidator(_initial)] = Field(default=None, kw_only=True)
    simulate: Annotated[Any, PlainValidator(_simulation)] = Field(default=None, kw_only=True)
    tol: Any = Field(default=None, kw_only=True)
    method: Word = Field(default="auto", kw_only=True)
    digits: Any = Field(default=None, kw_only=True)
    enclose: StrictBool = Field(default=False, kw_only=True)
    width: Any = Field(default=None, kw_only=True)
    rtol: Any = Field(default=None, kw_only=True)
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
        takes_accuracy = entry.takes_accuracy and not (self.simulate or self.enclose)
        if (self.tol, self.method, self.digits) != (None, "auto", None) and not takes_accuracy:
            subject = "a simulation" if self.simulate else "an enclosure" if self.enclose else quantity
            raise ModelError(f"tol, method and digits do not apply to {subject}; remove them")
        return self


def accuracy(measure: Measure) -> Accuracy:
    """The options that a measure passes to its distribution."""
    return {"tol": measure.tol, "method": measure.method, "digits": measure.digits}


class Question:
    """A measure as it applies to one model, with all that can be checked before a case runs."""

    def __init__(self, measure: Measure, model: Model, fixed_route: bool = True) -> None:
        self.measure = measure
        self.quantity = measure.quantity
        options = {name: getattr(measure, name) for name in _OPTIONS + _ENCLOSURE}
        self.selection = Selection(model, options, measure.quantity, fixed_route=fixed_route)
        if QUANTITIES[self.quantity].queues == "several" and len(self.selection.stations) > 2:
            raise ModelError(f"{quoted(self.quantity)} needs two queues; add a measure for each pair")
        self.points = self._checked_points(measure.x) if measure.x else [None]
        self.cells = len(self.points) * len(measure.time or [None])
        """How many results it has in a case: one for each time and point."""
        self._of = "" if self.selection.is_number else self.selection.of
        self._queues = ", ".join(map(str, self.selection.stations))
        self.label = measure.label or self._default_label()

    def check_initial(self, model: Model) -> None:
        """Refuse initial amounts of work that do not suit the model. Any other fault shows in the cases."""
        if isinstance(self.measure.initial, dict) and isinstance(model, PollingModel):
            for name, amount in self.measure.initial.items():
                model.group(name, "initial")
                non_negative(f"the initial work in {quoted(name)}", amount)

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
        if chosen.cycles:
            label += f" over {chosen.cycles} cycles"
        if chosen.goal:
            label += ", enclosed"
        return f"{label}, simulated" if chosen.regime.simulation else label

    def described(self) -> list[tuple[object, ...]]:
        """Its results in one case, as the result file lists them. The points run faster than the times."""
        epoch = "" if self.measure.time else self.selection.at
        words = self.label, self._of, self._queues, epoch, self.quantity
        points: list[tuple[object, ...]] = [(*words, json.dumps(x) if isinstance(x, tuple) else x) for x in self.points]
        return points * len(self.measure.time or [None])

    def details(self) -> list[Detail]:
        """The time, the method and the unit of each result that `described` lists."""
        method = "simulation" if self.selection.regime.simulation else "enclosure" if self.selection.goal else "exact"
        unit = self.selection.value_unit()
        return [Detail(time, method, unit) for time in self.measure.time or [None] for _ in self.points]

    def settings(self) -> list[object]:
        """What decides its values beside `described`, for the fingerprint. Options that are not given add nothing."""
        measure = self.measure
        run = self.selection.regime.simulation
        newer = {
            "cycles": measure.cycles,
            "time": measure.time,
            "initial": measure.initial._model if isinstance(measure.initial, PollingSystem) else measure.initial,
            "simulate": run and [run.run_jobs, run.time, run.seed],
            "enclose": self.selection.goal,
        }
        given = [[name, value] for name, value in newer.items() if value]
        return [self.selection.part, measure.visit, measure.tol, measure.method, measure.digits, *given]
