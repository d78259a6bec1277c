"""The value, error and status of each point of one case.

Nothing here relies on warnings: those of a worker would never reach the user.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from inversion import Estimate
from inversion.arithmetic import EPSILON
from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.studies.measures import MOMENTS, Question, accuracy
from lst_polling.studies.store import Cell


def _cell(found: Estimate, index: Any = ()) -> Cell:
    value, error, converged = (np.asarray(array)[index] for array in (found.value, found.error, found.converged))
    return Cell(float(value), float(error), *(("ok", "") if converged else ("inaccurate", found.reason)))


def _dependence(joint: Any, quantity: str) -> Cell:
    cell = _cell(joint.estimate(quantity), (0, 1))
    if quantity == "corr" and math.isnan(cell.value):
        return Cell(math.nan, math.nan, "invalid", "a variance is 0 or infinite, so there is no correlation")
    return cell


def _at_points(distribution: Any, question: Question) -> list[Cell]:
    found = distribution.estimate(question.quantity, np.array(question.points), **accuracy(question.measure))
    cells = []
    for value, error, converged in zip(found.value, found.error, found.converged, strict=True):
        status, message = ("ok", "") if converged else ("inaccurate", found.reason)
        precise = value.real.context.nstr(value.real, digits + 1) if (digits := question.measure.digits) else None
        cells.append(Cell(float(value.real), float(error), status, message, precise))
    return cells


def answer(system: Any, question: Question) -> list[Cell]:
    """One cell for each point."""
    if question.quantity == "load":
        load = system.load
        return [Cell(load, 4 * EPSILON * len(system.queues) * load, "ok")]
    if question.of == "sojourn_time":
        return [_cell(system.sojourn_estimate(*(name for name, _ in question.stations)))]
    distribution = question.selection.distribution(system)
    if question.quantity in MOMENTS:
        return [_cell(distribution.estimate(question.quantity, order)) for order in question.points]
    if question.quantity in ("cov", "corr"):
        return [_dependence(distribution, question.quantity)]
    if question.quantity == "decay_rate":
        return [Cell(float(distribution.decay_rate()), math.nan, "ok")]
    return _at_points(distribution, question)


def _fault(error: Exception) -> Cell:
    if isinstance(error, ModelError):
        return Cell(math.nan, math.nan, "unstable" if isinstance(error, UnstableSystemError) else "invalid", str(error))
    return Cell(math.nan, math.nan, "failed", f"{type(error).__name__}: {error}")


def evaluate(build: Callable[[], Any], questions: Sequence[Question]) -> list[Cell]:
    """The cells of one case. What goes wrong becomes their status, and one measure cannot spoil another."""
    try:
        system = build()
    except Exception as error:
        return [_fault(error)] * sum(len(question.points) for question in questions)
    cells = []
    for question in questions:
        try:
            cells += answer(system, question)
        except Exception as error:
            cells += [_fault(error)] * len(question.points)
    return cells
