"""The value, error and status of each point of one case.

Nothing here relies on warnings: those of a worker would never reach the user.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from inversion.arithmetic import EPSILON
from lst_polling.distributions.moments import TOLERANCE, Moment, finite_moment
from lst_polling.distributions.transform import transform_estimate
from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.studies.measures import MOMENTS, Question, accuracy
from lst_polling.studies.store import Cell

_ROUGH_MOMENT = "the transform does not determine it any better; for a custom law or process, give its moments"


def _judged(moment: Moment, scale: float = 0.0) -> Cell:
    value, error = map(float, moment)
    if error <= TOLERANCE * max(abs(value), scale):
        return Cell(value, error, "ok")
    return Cell(value, error, "inaccurate", _ROUGH_MOMENT)


def _variance(marginal: Any) -> Moment:
    return marginal._moment(2, marginal._mean.value) if marginal._mean.value < math.inf else marginal._mean


def _moment(marginal: Any, quantity: str, order: float | None) -> Moment:
    if quantity in ("mean", "moment"):
        return marginal._moment(1 if order is None else int(order))
    value, error = _variance(marginal)
    if quantity == "var":
        return Moment(value, error)
    root = math.sqrt(max(value, 0.0))
    return Moment(root, error / (2 * root) if root else math.sqrt(error))


def _dependence(joint: Any, quantity: str) -> Cell:
    """As `cov` and `corr` of a joint distribution, with the error."""
    marginals = [joint.marginal(0), joint.marginal(1)]
    means, spreads = [m._mean.value for m in marginals], [_variance(m) for m in marginals]
    low, high = sorted(spread.value for spread in spreads)
    if quantity == "corr" and (low == 0 or high == math.inf):
        return Cell(math.nan, math.nan, "invalid", "a variance is 0 or infinite, so there is no correlation")
    if low == 0 or math.inf in (low, *means):
        return Cell(math.inf if low else 0.0, 0.0, "ok")
    a, b = (math.sqrt(s.value) if s.value < math.inf else mean for s, mean in zip(spreads, means, strict=True))
    directions = np.array([[1, 1], [1, -1]]) * np.sqrt([b / a, a / b])
    plus, minus = (finite_moment(joint._quantity, direction, 2, np.array(means)) for direction in directions)
    value, error = (plus.value - minus.value) / 4, (plus.error + minus.error) / 4
    if quantity == "cov":
        return _judged(Moment(value, error), a * b)
    error += abs(value) * sum(spread.error / spread.value for spread in spreads) / 2
    return _judged(Moment(np.clip(value / (a * b), -1, 1), error / (a * b)), 1.0)


def _sojourn(system: Any, names: list[str]) -> Moment:
    """By Little's law."""
    count = system.queue_length(names[0]) if names else system.total_queue_length()
    rate = sum(queue.arrival_rate for queue in system.queues if not names or queue.name in names)
    return Moment(count._mean.value / rate, count._mean.error / rate)


def _at_points(distribution: Any, question: Question) -> list[Cell]:
    points, options = np.array(question.points), accuracy(question.measure)
    if question.quantity == "lst":
        found: Any = transform_estimate(distribution._quantity, points.reshape(len(points), -1), options)
    else:
        found = distribution.estimate(question.quantity, points, **options)
    cells = []
    for value, error, converged in zip(found.value, found.error, found.converged, strict=True):
        status, message = ("ok", "") if converged else ("inaccurate", found.reason)
        precise = value.real.context.nstr(value.real, digits + 1) if (digits := question.measure.digits) else None
        cells.append(Cell(float(value.real), float(error), status, message, precise))
    return cells


def answer(system: Any, question: Question) -> list[Cell]:
    """One cell for each point."""
    if question.quantity == "load":
        load = system._observables.flows.load()
        return [Cell(load, 4 * EPSILON * len(system.queues) * load, "ok")]
    if question.of == "sojourn_time":
        return [_judged(_sojourn(system, [name for name, _ in question.stations]))]
    distribution = question.distribution(system)
    if question.quantity in MOMENTS:
        return [_judged(_moment(distribution, question.quantity, order)) for order in question.points]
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
