"""The value, error and status of each point of one case.

Nothing here relies on warnings: those of a worker would never reach the user.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.studies.measures import Question, accuracy
from lst_polling.studies.store import Cell
from lst_polling.systems.measures import QUANTITIES
from lst_polling.systems.solving import AnySystem, Solver


def answer(solver: Solver, question: Question) -> list[Cell]:
    """One cell for each time and point."""
    digits = question.measure.digits
    points = np.array(question.points) if question.measure.x else None
    found = question.selection.estimate(solver, points, accuracy(question.measure))
    # Of the matrix of two queues, a study keeps the entry that relates them.
    wanted = (..., 0, 1) if QUANTITIES[question.quantity].queues == "several" else ...
    arrays = (np.ravel(np.asarray(array)[wanted]) for array in (found.value, found.error, found.converged))
    cells = []
    for value, error, converged in zip(*arrays, strict=True):
        if question.quantity == "corr" and math.isnan(value):
            cells.append(Cell(math.nan, math.nan, "invalid", "a variance is 0 or infinite, so there is no correlation"))
            continue
        status, message = ("ok", "") if converged else ("inaccurate", found.reason)
        precise = value.context.nstr(value, digits + 1) if digits else None
        cells.append(Cell(float(value), float(error), status, message, precise))
    return cells


def _fault(error: Exception) -> Cell:
    if isinstance(error, ModelError):
        return Cell(math.nan, math.nan, "unstable" if isinstance(error, UnstableSystemError) else "invalid", str(error))
    return Cell(math.nan, math.nan, "failed", f"{type(error).__name__}: {error}")


def evaluate(build: Callable[[], AnySystem], questions: Sequence[Question]) -> list[Cell]:
    """The cells of one case. What goes wrong becomes their status, and one measure cannot spoil another."""
    try:
        solver = Solver(build())
    except Exception as error:
        return [_fault(error)] * sum(question.cells for question in questions)
    cells = []
    for question in questions:
        try:
            cells += answer(solver, question)
        except Exception as error:
            cells += [_fault(error)] * question.cells
    return cells
