"""From the names that a user types in a command or a study to a distribution and its estimates."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inversion import Enclosure, Estimate
from inversion.arithmetic import EPSILON
from inversion.enclosures import Goal
from lst_polling import limits
from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.interface.arguments import Accuracy, enclosure_goal
from lst_polling.interface.distribution import Distribution
from lst_polling.model.epochs import parse_epoch, which_visit
from lst_polling.model.schema import keyword, quoted, suggest
from lst_polling.model.systems import PollingModel, RetrialModel, station_part
from lst_polling.systems.measures import MEASURES, QUANTITIES, distributions
from lst_polling.systems.solving import AnySystem, Regime, Solver

Model = PollingModel | RetrialModel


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
        The keys of a study's measure that choose a distribution, such as "of", "queue", "at" and "time".
        None stands for one that is not given.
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
        self._simulate = "--simulate" if prefix else "simulate = true"
        self.of = self._measure(model, given.pop("of", ""))
        self.entry = MEASURES[model.key][self.of]
        if self.entry.only == "mean" and "simulate" in given:  # a run has the whole distribution
            self.entry = self.entry._replace(only="", method="")
        if self.of == "load":  # it follows from the model, so a study that simulates all its measures need not
            given.pop("simulate", None)
        self.regime = Regime(given.pop("time", ()), given.pop("initial", None), given.pop("simulate", None))
        self.cycles: int | None = given.pop("cycles", None)
        enclose, width, rtol = (given.pop(name, None) for name in ("enclose", "width", "rtol"))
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
        self.unit = {"work": getattr(model, "work_unit", None), "time": model.time_unit}.get(self.entry.values)
        """Of the measure's values, if the model names it."""
        self._check_regime(model)
        self._check_quantity()
        self.goal = self._goal(bool(enclose), width, rtol)
        """How narrow its enclosures are to be; None if it is not enclosed."""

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
        if any(self.quantity in table for table in MEASURES.values()):
            if self.quantity not in MEASURES[model.key]:
                raise ModelError(f"a {model.key} model has no {self.quantity}; ask for another quantity")
            if of:
                raise ModelError(f"{self._prefix}of does not apply to the {self.quantity}; remove it")
            return self.quantity
        name = keyword(of or offered[0]).removeprefix("joint_")
        if name not in offered:
            remedy = "it is one number, so give it as the quantity" if name in QUANTITIES else suggest(of, offered)
            raise ModelError(f"{self._prefix}of is {quoted(of)}, which this model does not offer; {remedy}")
        return name

    def _goal(self, enclose: bool, width: float | None, rtol: float | None) -> Goal | None:
        if not enclose:
            if width is not None or rtol is not None:
                flag = "--enclose" if self._prefix else "enclose = true"
                raise ModelError(f"{self._prefix}width and {self._prefix}rtol apply to an enclosure; add {flag}")
            return None
        if self.is_joint or self.regime.times or self.regime.simulation:
            kind = "a joint distribution" if self.is_joint else "a transient" if self.regime.times else "a simulation"
            raise ModelError(
                f"an enclosure of {kind} is refused, since bounds are proven only for one variable in the exact steady "
                f"state; remove {self._prefix}enclose"
            )
        return enclosure_goal(self.quantity, width, rtol)

    def _check_options(self, given: Iterable[str]) -> None:
        for name in given:
            if name == "queues" and "queue" in self.entry.options:
                if not self.entry.joint:
                    remedy = "name one queue, or add --each" if self._prefix else "name one queue"
                    raise ModelError(f"{self.of} has no joint distribution; {remedy}")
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

    def _check_regime(self, model: Model) -> None:
        time, regime = f"{self._prefix}time", self.regime
        if regime.initial is not None and not regime.times:
            raise ModelError(f"{self._prefix}initial is the state at time 0, and needs {time}; add it")
        if self.entry.simulated and not regime.simulation:
            raise ModelError(f"{self.of} comes only from a simulation; add {self._simulate}")
        if not regime.times:
            return
        if regime.simulation:
            raise ModelError(f"a simulation gives only the steady state; remove {time} or {self._prefix}simulate")
        if not self.entry.transient:
            offered = ", ".join(name for name, entry in MEASURES[model.key].items() if entry.transient)
            remedy = f"remove it, or ask for {offered}" if offered else "remove it"
            raise ModelError(f"{time} does not apply to {self.of} in this model; {remedy}")
        if self.is_joint and self.entry.values == "count":
            raise ModelError(f"at a given time, {self.of} is solved for one queue; name one, or remove {time}")
        if self.at != "arbitrary":
            raise ModelError(f"{self._prefix}at names an epoch of the steady state; remove it, or {time}")
        for value in regime.times:
            if not 0 <= value < math.inf:
                raise ModelError(f"{time} has {value:g}; it must be a finite number from 0")

    def _check_quantity(self) -> None:
        if self.entry.only and self.quantity != self.entry.only:
            raise ModelError(
                f"only the {self.entry.only} of {self.of} is known exactly in this model; "
                f"evaluate that, or add {self._simulate}"
            )
        if not self.quantity:
            return
        asked, name = QUANTITIES[self.quantity], quoted(self.quantity)
        is_count = self.entry.values == "count"
        if asked.counts not in (None, is_count):
            raise ModelError(f"{self.of} has no {name}; did you mean {quoted('pmf' if is_count else 'pdf')}?")
        if self.cycles is not None and (self.quantity != "lst" or self.entry.values != "work" or any(self.regime)):
            raise ModelError(f"{self._prefix}cycles applies only to the exact lst of the stationary work; remove it")
        if self.regime.times and not asked.has_error:
            raise ModelError(f"{name} is offered only in the steady state; remove {self._prefix}time")
        if self.regime.simulation and self.quantity in ("support", "decay_rate"):
            raise ModelError(f"a simulation cannot tell the {self.quantity}; ask for a quantile")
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

    def value_unit(self) -> str | None:
        """The unit of the quantity's values, such as "ms", "ms^2" or "1/ms"."""
        power = QUANTITIES[self.quantity].power
        if self.quantity == "pdf":
            power *= max(len(self.stations), 1)
        return unit_power(self.unit, power)

    def require_solvable(self, model: Model) -> None:
        """Refuse an exact measure of a model that only a simulation solves, and say which option helps."""
        is_exact = not self.regime.simulation and self.of != "load"
        if is_exact and isinstance(model, PollingModel) and (feature := model.needs_simulation()):
            remedy = f"replace {self._prefix}time by" if self.regime.times else "add"
            raise ModelError(f"{feature}, which has no exact solution; {remedy} {self._simulate}")

    def _source(self, solver: Solver) -> object:
        """The system, its transient or a run."""
        self.require_solvable(solver.model)
        if not any(self.regime) and not solver.flows.is_stable():
            raise UnstableSystemError(overloaded(solver.system, self._prefix))
        return solver.source(self.regime)

    def _call(self, solver: Solver) -> Any:
        """The result of the measure's method: a distribution, or an `Estimate` if only one quantity is known."""
        method = self.entry.method or self.of
        has_parts = "part" in self.entry.options
        arguments: dict[str, object] = {"at": self.at} if self.at and not self.regime.times else {}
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
        return getattr(self._source(solver), method)(**arguments)

    def distribution(self, solver: Solver) -> Distribution:
        """The distribution of the measure."""
        return self._call(solver)

    def label(self, solver: Solver) -> str:
        """The measure in words."""
        if not self.entry.only:
            return self.distribution(solver).label
        words = self.of.replace("_", " ")
        if self.stations:
            return f"{words} at {quoted(self.stations[0].name)}"
        return f"{words} over all customers" if self.entry.pooled else words

    def estimate(self, solver: Solver, points: ArrayLike | None, accuracy: Accuracy) -> Estimate:
        """The quantity at the points, or the quantity alone if it takes none. It never warns.

        With several times, the first axis of the values is that of the times.
        """
        if self.goal:
            return self._middle(self.enclosure(solver, points, accuracy.get("n_jobs")))
        if self.quantity == "load":
            load = solver.system.load  # a sum of one term a queue, each of which a few operations have rounded
            return Estimate(load, 4 * EPSILON * len(solver.system.names) * load, True, "exact", 0)
        if self.entry.only:
            return self._call(solver)
        if self.quantity == "decay_rate":
            return Estimate(self._call(solver).decay_rate(), math.nan, True, "exact", 0)
        if len(self.regime.times) > 1:
            found = self._over_times(solver, points, accuracy)
        elif self.cycles is not None:
            found = self._truncated_lst(solver, points, accuracy)
        else:
            found = self._call(solver).estimate(self.quantity, points, **accuracy)
        if self.quantity == "lst":  # its arguments are real here, and so are its values
            return replace(found, value=np.array([value.real for value in np.ravel(found.value)]))
        return found

    def enclosure(self, solver: Solver, points: ArrayLike | None, n_jobs: int | None) -> Enclosure:
        """The bounds at the points, if it has a `goal`. It never warns."""
        found: Enclosure = self._call(solver)._enclosure(self.quantity, np.asarray(points, float), self.goal, n_jobs)
        return found

    @staticmethod
    @np.errstate(invalid="ignore")
    def _middle(found: Enclosure) -> Estimate:
        """A value and an error that reach both bounds, also after rounding."""
        value = np.where(np.isinf(found.high), found.low, (found.low + found.high) / 2)
        error = np.where(found.low == found.high, 0.0, (found.high - value) * (1 + EPSILON) + 2 * EPSILON * value)
        return Estimate(value, error, found.converged, "enclosure", found.evaluations, found.reason)

    def _over_times(self, solver: Solver, points: ArrayLike | None, accuracy: Accuracy) -> Estimate:
        """Every point at every time, in one call. The times broadcast against a new second axis of the points."""
        if points is None:
            return self._call(solver).estimate(self.quantity, **accuracy)
        found = self._call(solver).estimate(self.quantity, np.asarray(points)[:, None], **accuracy)
        return replace(found, value=found.value.T, error=found.error.T, converged=found.converged.T)

    def _truncated_lst(self, solver: Solver, points: ArrayLike | None, accuracy: Accuracy) -> Estimate:
        """The product over `cycles`, with the argument 0 for each queue that is not measured."""
        system: Any = self._source(solver)
        measured = [system._model.index(station.name) for station in self.stations] or slice(None)
        given = np.asarray(points, dtype=object).reshape(-1, max(len(self.stations), 1))
        u = np.zeros((len(given), len(system.names)), dtype=object)
        u[:, measured] = given
        found = system.lst_estimate(u.tolist(), self.at, cycles=self.cycles, **accuracy)
        if accuracy.get("tol") is None:  # the truncation was asked for, so only a given tolerance can be missed
            return replace(found, converged=found.converged | np.isfinite(found.error))
        return found


def overloaded(system: AnySystem, prefix: str) -> str:
    """Why a system has no steady state, and what can be asked instead."""
    load = system.load
    state = "critical" if math.isclose(load, 1) else "unstable"
    message = (
        f"the system is {state}: its load is {load:.12g}, and it must be below 1; lower an input rate or a job size"
    )
    if load < math.inf:
        message += f", scale {prefix}traffic below {1 / load:.6g}"
    if isinstance(system._model, PollingModel):
        message += f", or ask how the work grows with {prefix}time"
    return message


def unit_power(unit: str | None, power: int) -> str | None:
    """A power of a unit, such as "ms^2" or "1/ms"; None if there is no unit or the power is 0."""
    if unit is None or power in (0, 1):
        return unit if power else None
    base = unit if unit.isalpha() else f"({unit})"
    raised = base if power == -1 else f"{base}^{abs(power)}"
    return raised if power > 0 else f"1/{raised}"


def _spelt_plainly(at: str) -> str:
    """An epoch in the one spelling that result files hold."""
    kind, colon, name = at.partition(":")
    return keyword(kind) + colon + name.strip()
