"""The value of one parameter at which a measure meets a target."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from inversion import Estimate
from lst_polling.errors import ModelError
from lst_polling.files.models import Located
from lst_polling.model.distribution import warn
from lst_polling.model.laws import Deterministic
from lst_polling.model.schema import keyword, quoted
from lst_polling.studies.measures import Measure, Question
from lst_polling.studies.parameters import Variants, locate
from lst_polling.studies.search import NO_VALUE, Probe, Search
from lst_polling.studies.study import File, as_measure, starting_point
from lst_polling.studies.sweep import is_number
from lst_polling.systems.base import System

_FACTORS = (1.25, 1.6, 2, 3, 5, 10, 30, 100, 1e3, 1e4, 1e6)


class UnreachableTargetError(ModelError):
    """No value of the parameter meets the target. The message gives the nearest miss."""


@dataclass(frozen=True)
class Sizing:
    """The answer of `size`.

    Attributes
    ----------
    value
        Of the parameter; it lies on the side that meets the target.
    error
        An estimate of how far the true boundary may be from `value`, given the error of the measure.
    side
        "largest" or "smallest": which of the values that meet the target this is.
    limit
        What lies beyond it: "target" if the measure misses there, "stability" if the load passes 0.9999 first,
        and "range" if `between` or the valid values end first.
    measure
        The measure at `value`, with its error. Its `evaluations` are the values that the search tried.
    system
        The system with that value.
    """

    value: float
    error: float
    side: str
    limit: str
    measure: Estimate
    system: Any


def _candidates(start: float, between: Any, whole: bool) -> list[float]:
    """Values to try, those nearest the model's own first."""
    scale = start if 0 < start < math.inf else 1.0
    values = [scale, *(value for factor in _FACTORS for value in (scale / factor, scale * factor)), 0.0]
    if between is not None:
        pair = list(between) if isinstance(between, Iterable) else []
        if len(pair) != 2 or not all(map(is_number, pair)) or not -1e308 < pair[0] < pair[1] < 1e308:
            raise ModelError(f"between is {between!r:.60}; it must be two finite numbers, the lower one first")
        low, high = (math.ceil(pair[0]), math.floor(pair[1])) if whole else pair
        if low > high:
            raise ModelError(f"between is {between!r:.60}; it must hold a whole number for this parameter")
        values = [value for value in values if low < value < high] + [(low + high) / 2, low, high]
    return list(dict.fromkeys(round(value) if whole else float(value) for value in values))


def _unreachable(search: Search, goal: str, parameter: str) -> ModelError:
    best, tried = search.best(), f"from {min(search.seen):g} to {max(search.seen):g}"
    start = f"no value of {quoted(parameter)} {tried} gives {goal}"
    if best.excess < NO_VALUE:
        return UnreachableTargetError(
            f"{start}; the nearest is {best.cell.value:.6g}, at {best.at:.6g}; relax the target, or size another key"
        )
    if any(probe.cell.status == "inaccurate" for probe in search.seen.values()):
        return ModelError(f"the measure is too inaccurate to tell whether a value {tried} gives {goal}; set digits")
    if best.cell.status == "invalid" and any(
        p.cell.message == best.cell.message for p in search.seen.values() if p != best
    ):
        return ModelError(best.cell.message)
    why = "the system is unstable" if any(p.cell.status == "unstable" for p in search.seen.values()) else ""
    return UnreachableTargetError(f"{start}: {why + ' at all of them' if why else best.cell.message}")


def size(
    model: System[Any] | File | Located,
    parameter: str,
    measure: Measure | Mapping[str, Any],
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    between: tuple[float, float] | None = None,
    side: str | None = None,
) -> Sizing:
    """The largest or smallest value of one parameter at which a measure meets a target.

    Parameters
    ----------
    model
        A system, or the path of a model file, which may be unstable as it stands.
    parameter
        A key as in a study's sweep, such as "voice.input.rate".
    measure
        With one point.
    at_most, at_least
        The target; give one of them. An unstable system meets neither.
    between
        The range to search; by default from 0 to a million times the model's value.
    side
        "largest" or "smallest". By default the largest if the target or stability sets one, or else the smallest.

    Raises
    ------
    UnreachableTargetError
        If no value meets the target.

    Examples
    --------
    >>> import lst_polling as lp
    >>> jobs = lp.CompoundPoisson(rate=0.8, jobs=lp.Exponential(mean=1))
    >>> system = lp.PollingSystem([lp.Queue("only", jobs, discipline="exhaustive", switchover=2)])
    >>> found = size(system, "only.input.rate", Measure("sf", 50, of="waiting_time"), at_most=1e-9)
    >>> found.side, round(found.value, 6)
    ('largest', 0.58736)
    """
    target = at_least if at_most is None else at_most
    if (at_most is None) == (at_least is None) or target is None:
        raise ModelError("the target is missing or given twice; give either at_most or at_least")
    if not (is_number(target) and abs(target) < 1e308):
        raise ModelError(f"the target is {target!r:.60}; it must be a finite number")
    if side is not None and keyword(side) not in ("largest", "smallest"):
        raise ModelError(f'side is {quoted(side)}; it must be "largest" or "smallest"')
    base, folder = starting_point(model)
    variants, question = Variants(base, [str(parameter)], folder, "parameter"), Question(as_measure(measure), base)
    if len(question.points) > 1:
        raise ModelError(f"the measure has {len(question.points)} points; give one")
    if question.quantity in ("sf", "cdf", "pmf") and not 0 < target < 1:
        raise ModelError(f"the target is {target}; for {question.quantity} it must lie above 0 and below 1")
    start = locate(base, str(parameter))[1]
    if not is_number(start := start.value if isinstance(start, Deterministic) else start):
        raise ModelError(f"parameter {quoted(parameter)} is {start!r:.80}; name one number within it")

    search = Search(variants, question, float(target), 1 if at_least is None else -1, isinstance(start, int))
    point = "" if question.points == [None] else f" at x = {question.points[0]}"
    goal = f"{question.label}{point} at {'most' if at_least is None else 'least'} {target:g}"
    candidates = _candidates(start, between, search.whole)
    if (inner := search.find_one(candidates)) is None:
        raise _unreachable(search, goal, parameter)
    answers = []
    for name in [keyword(side)] if side else ["largest", "smallest"]:
        direction = 1 if name == "largest" else -1
        outward = [at for at in {*candidates, *search.seen} if (at - inner.at) * direction > 0]
        answers.append(_answer(search, name, *search.edge(inner, sorted(outward, reverse=direction < 0))))
        if answers[-1].limit != "range":
            break
    found = answers[-1] if answers[-1].limit != "range" else answers[0]
    if found.limit == "range" and between is None and found.side == "largest" and found.value == max(candidates):
        raise ModelError(
            f"there is no largest value of {quoted(parameter)} with {goal}: it holds up to {found.value:g}"
            + ("; ask for the smallest" if side else ", and for all smaller values; tighten the target")
        )
    if not found.measure.converged:
        warn(f"the measure is not exact enough, so the size may be off by {found.error:.1e}: {found.measure.reason}")
    return found


def _answer(search: Search, side: str, inner: Probe, outer: Probe | None) -> Sizing:
    cell, error, limit = inner.cell, 0.0, "range"
    if outer is not None:
        limit = {"unstable": "stability", "invalid": "range"}.get(outer.cell.status, "target")
        error = search.doubt(inner, outer) if limit == "target" else abs(outer.at - inner.at) * (not search.whole)
    reason = cell.message or (outer.cell.message if outer and outer.cell.status == "inaccurate" else "")
    if outer and limit == "target" and not (inner.certain and outer.certain) and error > 0.01 * abs(inner.at):
        reason = (
            reason or "its error hides where it meets the target; ask for sf in place of a cdf near 1, or lower tol"
        )
    measure = Estimate(cell.value, cell.error, not reason, "search", len(search.seen), reason)
    return Sizing(inner.at, error, side, limit, measure, search.system(inner.at))
