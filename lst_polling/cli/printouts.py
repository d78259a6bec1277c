"""The quantities of `eval` as rows of values with their errors."""

import itertools
import math
import warnings
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, cast

import numpy as np

from inversion import AccuracyWarning, Estimate
from lst_polling.cli.output import Printout, marked
from lst_polling.cli.points import check_count
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import Accuracy, plain, warn
from lst_polling.interface.captions import when
from lst_polling.interface.distribution import Distribution
from lst_polling.interface.multivariate import Multivariate
from lst_polling.interface.univariate import Marginal, Univariate
from lst_polling.systems.measures import QUANTITIES
from lst_polling.systems.selection import Selection, unit_power
from lst_polling.systems.solving import Solver

Lists = Sequence[Sequence[Decimal]]
"""The numbers of each --x."""

_EXAMPLE_POINTS = {"ppf": "0.5,0.99", "isf": "1e-3,1e-9", "moment": "1,2"}
_LARGEST_WHOLE = 1e15  # doubles hold every whole number up to here


def _value_cell(number: Any, digits: int | None) -> float | Decimal:
    """A double, or a number of mpmath without the working digits beyond those that were asked for."""
    if not digits or not abs(number) < math.inf:
        return float(number)
    return Decimal(number.context.nstr(number, digits + 1))


def _point_cell(number: Decimal) -> int | float | Decimal:
    """A point as the simplest type that holds all its digits."""
    if number.is_finite() and abs(float(number)) < _LARGEST_WHOLE and number == int(number):
        return int(number)
    return float(number) if Decimal(repr(float(number))) == number else number


class Evaluation:
    """One quantity of one measure, on its way to the terminal. A value that missed its tolerance raises a warning."""

    def __init__(self, chosen: Selection, solver: Solver, accuracy: Accuracy) -> None:
        self._chosen = chosen
        self._solver = solver
        self._accuracy = accuracy
        self._quantity = chosen.quantity
        self._entry = QUANTITIES[chosen.quantity]

    @cached_property
    def _label(self) -> str:
        return self._chosen.label(self._solver)

    @property
    def _distribution(self) -> Distribution:
        """The selection has checked that it is of a kind that has the quantity."""
        return self._chosen.distribution(self._solver)

    def printout(self, lists: Lists, grid: bool = False) -> Printout:
        """The rows at these points."""
        self._check(lists, grid)
        points = [x for numbers in lists for x in numbers]
        self._chosen.check_points(map(float, points))
        if self._quantity == "atoms":
            return self._atoms(points)
        if self._quantity == "support":
            return self._titled(["low", "high"], [cast(Univariate, self._distribution).support()])
        if self._quantity == "decay_rate":
            return self._titled(["value"], [[self._estimate(None).value]])
        if self._entry.queues == "several":
            pairs = itertools.product(map(str, self._chosen.stations), repeat=2)
            return self._with_errors(["queue", "with"], pairs, self._estimate(None))
        if not points:
            return self._with_errors([], [()], self._estimate(None))
        if self._chosen.is_joint:
            return self._joint(lists, grid)
        if self._chosen.goal:
            return self._enclosed(points)
        places = ([_point_cell(x)] for x in points)
        return self._with_errors([self._entry.argument], places, self._estimate(self._typed(points)))

    def _check(self, lists: Lists, grid: bool) -> None:
        quantity, is_joint = self._quantity, self._chosen.is_joint
        if grid and not is_joint:
            raise ModelError("--grid applies to a joint distribution; remove it, or name several queues")
        check_count(max(len(self._chosen.regime.times), 1) * sum(map(len, lists)), "--x at all times")
        if self._entry.argument and not lists:
            example = _EXAMPLE_POINTS.get(quantity, "1,5" if is_joint else "1,5,10")
            raise ModelError(f"--x is missing; add, say, --x {example}")
        if lists and not self._entry.argument and quantity != "atoms":
            raise ModelError(f"{quantity} takes no --x; remove it")
        for name in ("tol", "digits", "method"):
            if self._accuracy.get(name) in (None, "auto"):
                continue
            if self._chosen.goal:
                raise ModelError(f"--{name} does not apply to an enclosure; remove it, and set --width or --rtol")
            if self._chosen.regime.simulation:
                raise ModelError(f"--{name} does not apply to a simulation; remove it, and set --simulate-jobs")
            if not self._entry.takes_accuracy and quantity != "atoms":
                raise ModelError(f"--{name} does not apply to {quantity}, which comes in double precision; remove it")

    def _typed(self, points: Sequence[Decimal]) -> list[Any]:
        """The points as the library takes them: as text if they are to keep more digits than a double."""
        return [str(x) if self._accuracy.get("digits") and x.is_finite() else float(x) for x in points]

    def _estimate(self, points: list[Any] | None) -> Estimate:
        return self._chosen.estimate(self._solver, points, self._accuracy)

    def _joint(self, lists: Lists, grid: bool) -> Printout:
        dimension = len(self._chosen.stations)
        typed = list(map(self._typed, lists))
        places: Iterable[Sequence[Decimal]] = lists
        if grid:
            if len(lists) != dimension or self._quantity == "lst":
                raise ModelError(
                    f"--grid needs --x {dimension} times, once for each queue, and a probability or density"
                )
            check_count(math.prod(map(len, lists)))
            places = itertools.product(*lists)
            if self._chosen.regime.times:  # the points at all times go in one call
                return self._joint(list(places), grid=False)
            found = cast("Multivariate[Univariate]", self._distribution).grid_estimate(
                self._quantity, *typed, **self._accuracy
            )
        elif any(len(point) != dimension for point in lists):
            raise ModelError(
                f"each --x is one point, and needs {dimension} numbers, one for each queue; "
                "repeat --x for more points, or add --grid to make each --x the axis of one queue"
            )
        else:
            found = self._estimate(typed)
        columns = [f"{self._entry.argument}_{station}" for station in self._chosen.stations]
        return self._with_errors(columns, (map(_point_cell, place) for place in places), found)

    def _enclosed(self, points: Sequence[Decimal]) -> Printout:
        found = self._chosen.enclosure(self._solver, self._typed(points), self._accuracy.get("n_jobs"))
        if complaint := found.complaint():
            warn(f"{self._quantity} of the {self._label}: {complaint}")
        rows = zip(
            map(_point_cell, points), *(a.tolist() for a in (found.low, found.high, found.converged)), strict=True
        )
        printout = self._titled([self._entry.argument, "low", "high", "converged"], rows)
        units = {**printout.units, **dict.fromkeys(("low", "high"), self._chosen.value_unit())}
        return printout._replace(units=units, footnote="The true value lies between low and high for certain.")

    def _atoms(self, ends: Sequence[Decimal]) -> Printout:
        if len(ends) > 1:
            raise ModelError("for atoms, --x is the one point up to which they are listed; give one number")
        with warnings.catch_warnings(record=True) as caught:  # atoms have no estimate, so only a warning tells
            warnings.simplefilter("always", AccuracyWarning)
            places, masses = cast(Marginal, self._distribution).atoms(
                float(ends[0]) if ends else None, **self._accuracy
            )
        for warning in caught:
            warnings.warn(warning.message, stacklevel=1)
        converged = not any(warning.category is AccuracyWarning for warning in caught)
        digits = self._accuracy.get("digits")
        rows = [[float(x), _value_cell(mass, digits), converged] for x, mass in zip(places, masses, strict=True)]
        return self._titled(["x", "value", "converged"], rows)

    def _with_errors(self, columns: Sequence[str], places: Iterable[Iterable[object]], found: Estimate) -> Printout:
        """One row for each value, which starts with the cells of its place."""
        plain(self._label if self._chosen.is_number else f"{self._quantity} of the {self._label}", found)
        digits = self._accuracy.get("digits")
        if times := self._chosen.regime.times:
            columns = ["time", *columns]
            cells = [list(place) for place in places]
            places = ([_point_cell(Decimal(repr(time))), *place] for time in times for place in cells)
        results = zip(places, np.ravel(found.value), np.ravel(found.error), np.ravel(found.converged), strict=True)
        rows = ([*at, _value_cell(value, digits), float(error), bool(met)] for at, value, error, met in results)
        return self._titled([*columns, "value", "error", "converged"], rows)

    def _titled(self, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Printout:
        chosen = self._chosen
        argument_unit = unit_power(chosen.unit, {"s": -1, "x": 1, "": 1}.get(self._entry.argument, 0))
        units = {name: argument_unit for name in columns if name.partition("_")[0] in ("x", "s", "low", "high")}
        units |= {"time": self._solver.system.time_unit, "value": chosen.value_unit()}
        # A truncated product is wanted with all its digits, although its error is its distance from the limit.
        printout = Printout(title(chosen, self._label), columns, rows, units, is_rounded=chosen.cycles is None)
        return marked(printout, chosen.regime.simulation)


def title(chosen: Selection, label: str) -> str:
    """The quantity in words, for a measure that `label` describes."""
    if chosen.is_number:
        return f"The {label}"
    meaning = QUANTITIES[chosen.quantity].meaning
    if chosen.cycles:
        meaning += f" by the product over {chosen.cycles} cycle{'s' * (chosen.cycles > 1)}"
    if chosen.is_joint and chosen.quantity in ("pmf", "cdf", "sf"):
        meaning += " in every coordinate"
    return f"{meaning}, where X is the {label}" if "X" in meaning else f"{meaning} of the {label}"


def by_queue(selections: Sequence[Selection], solver: Solver, accuracy: Accuracy, lists: Lists) -> Printout:
    """The rows of several queues in one table, with the queue in the first column."""
    first = selections[0]
    check_count(len(selections) * sum(map(len, lists)), "--x for all queues")
    printouts = [Evaluation(chosen, solver, accuracy).printout(lists) for chosen in selections]
    rows = [
        [str(chosen.stations[0]), *row]
        for chosen, printout in zip(selections, printouts, strict=True)
        for row in printout.rows
    ]
    label = first.of.replace("_", " ")
    if first.part != "all":
        label += f" in the {first.part}"
    if first.at and not first.regime.times:
        label += " " + when(solver.model, first.at)
    return printouts[0]._replace(title=title(first, label), columns=["queue", *printouts[0].columns], rows=rows)
