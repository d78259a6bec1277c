"""The value of one parameter at which a measure meets a target."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from inversion import Estimate
from lst_polling.errors import ModelError
from lst_polling.files.models import Located
from lst_polling.interface.arguments import warn
from lst_polling.model.schema import keyword, quoted
from lst_polling.studies.measures import Measure, Question
from lst_polling.studies.search import NO_VALUE, Probe, Search
from lst_polling.studies.study import File, as_measure, starting_point
from lst_polling.studies.sweep import LARGEST, is_number
from lst_polling.studies.variables import Time, Variable, variable
from lst_polling.systems.solving import AnySystem

_PROBABILITIES = "sf", "cdf", "pmf", "loss_probability"

# An answer is flagged if the error of the measure leaves it in doubt by more than this share. Both are chosen.
_EXACT_DOUBT = 0.01
_SIMULATED_DOUBT = 0.25

_LEAST_PLAIN_TAIL = 1e-4  # chosen: the default tolerance of a transient cdf, 1e-6, is then 1% of the tail at most


class UnreachableTargetError(ModelError):
    """No value of the parameter meets the target. The message gives the nearest miss.

    Examples
    --------
    >>> import lst_polling as lp
    >>> try:
    ...     size(lp.examples.path("two_queues"), "data.speed", Measure("load"), at_most=0.3, between=(1, 3))
    ... except UnreachableTargetError as error:
    ...     print(error)
    no value of "data.speed" from ... gives load at most 0.3; the nearest is 0.5, at 3; ...
    """


@dataclass(frozen=True)
class Sizing:
    """The answer of `size`.

    Attributes
    ----------
    value : float
        The value of the parameter. It lies on the side that meets the target.
    error : float
        An estimate of how far the true boundary may be from `value`, given the error of the measure. With a simulated
        measure, the 95% intervals at this distance on either side are clear of the target.
    side : str
        "largest" or "smallest": which of the values that meet the target this is.
    limit : str
        What lies beyond it: "target" if the measure misses there, "stability" if the load passes 0.9999 first,
        and "range" if `between` or the valid values end first.
    measure : Estimate
        The measure at `value`, with its error. Its `evaluations` are the values that the search tried, and its
        `method` is "simulation" if they were simulated.
    system : PollingSystem or RetrialSystem
        The system with that value.

    Examples
    --------
    >>> import lst_polling as lp
    >>> found = size(lp.examples.path("two_queues"), "data.speed", Measure("load"), at_most=0.5)
    >>> found.side, round(found.value, 6), found.limit
    ('smallest', 3.0, 'target')
    """

    value: float
    error: float
    side: str
    limit: str
    measure: Estimate
    system: AnySystem


def _candidates(sized: Variable, between: object) -> list[float]:
    """The values to try within `between`, in order."""
    values = sized.candidates()
    if between is not None:
        pair = list(between) if isinstance(between, Iterable) else []
        if len(pair) != 2 or not all(map(is_number, pair)) or not -LARGEST < pair[0] < pair[1] < LARGEST:
            raise ModelError(f"between is {between!r:.60}; it must be two finite numbers, the lower one first")
        low, high = (math.ceil(pair[0]), math.floor(pair[1])) if sized.is_whole else pair
        if low > high:
            raise ModelError(f"between is {between!r:.60}; it must hold a whole number for this parameter")
        values = [value for value in values if low < value < high] + [(low + high) / 2, low, high]
    if isinstance(sized, Time):
        values.sort()
    return list(dict.fromkeys(round(value) if sized.is_whole else float(value) for value in values))


def _settled(search: Search, time: Time, candidates: list[float], is_bounded: bool) -> Probe | None:
    """A late time that meets the target, if it is met from then on: in the steady state, or to the end of `between`."""
    if is_bounded:
        late = candidates[-1:]
    elif search.judge(math.inf).meets:
        late = [at for at in candidates if at >= 2 * time.scale]
    else:
        return None
    return next((probe for probe in map(search.probe, late) if probe.meets), None)


def _unreachable(search: Search, goal: str, parameter: str) -> ModelError:
    """Why no value was found."""
    best = search.best()
    statuses = {probe.cell.status for probe in search.seen.values()}
    tried = f"from {min(search.seen):g} to {max(search.seen):g}"
    start = f"no value of {quoted(parameter)} {tried} gives {goal}"
    if best.excess < NO_VALUE:
        nearest = f"the nearest is {best.cell.value:.6g}, at {best.at:.6g}"
        if isinstance(search.variable, Time) and (steady := search.variable.cell(math.inf)).status == "ok":
            nearest += f", and in the steady state it is {steady.value:.6g}"
        return UnreachableTargetError(f"{start}; {nearest}; relax the target, or size another key")
    if "inaccurate" in statuses:
        remedy = "simulate for longer" if search.variable.is_simulated else "set digits"
        return ModelError(f"the measure is too inaccurate to tell whether a value {tried} gives {goal}; {remedy}")
    refusals = Counter(probe.cell.message for probe in search.seen.values() if probe.cell.status == "invalid")
    for message, count in refusals.most_common(1):
        if count > 1:  # the fault does not lie in one value
            return ModelError(message)
    why = "the system is unstable at all of them" if "unstable" in statuses else best.cell.message
    return UnreachableTargetError(f"{start}: {why}")


def _answer(search: Search, side: str, inside: Probe, candidates: list[float]) -> Sizing:
    """The largest or the smallest value of the interval that holds `inside`."""
    direction = 1 if side == "largest" else -1
    outward = [at for at in {*candidates, *search.seen} if (at - inside.at) * direction > 0]
    inner, outer = search.edge(inside, sorted(outward, reverse=direction < 0))
    sized = search.variable
    reason = inner.cell.message
    limit = "range"
    error = 0.0
    if outer is not None:
        limit = {"unstable": "stability", "invalid": "range"}.get(outer.cell.status, "target")
        if outer.cell.status == "inaccurate":
            reason = reason or outer.cell.message
        if limit == "target":
            error = search.doubt(inner, outer)
        elif not sized.is_whole:
            error = abs(outer.at - inner.at)
    is_in_doubt = not inner.certain or (outer is not None and not outer.certain)
    if is_in_doubt and not reason:
        if sized.is_simulated and (limit != "target" or error > _SIMULATED_DOUBT * abs(inner.at)):
            reason = "the noise of the simulation hides where it meets the target; simulate for longer"
        elif not sized.is_simulated and limit == "target" and error > _EXACT_DOUBT * abs(inner.at):
            reason = (
                "its error hides where it meets the target; ask for sf in place of a cdf near 1, or lower tol or the "
                "width of an enclosure"
            )
    method = "simulation" if sized.is_simulated else "search"
    measure = Estimate(inner.cell.value, inner.cell.error, not reason, method, len(search.seen), reason)
    return Sizing(inner.at, error, side, limit, measure, sized.system(inner.at))


def _solve(search: Search, parameter: str, goal: str, between: object, side: str | None) -> Sizing:
    """Find a value that meets the target, and from there the end of such values. `goal` is the target in words."""
    sized = search.variable
    candidates = _candidates(sized, between)
    sides = [keyword(side)] if side else ["largest", "smallest"]
    inside = None
    reach = math.inf
    if isinstance(sized, Time):
        reach = sized.horizon if between is None else math.inf
        if "smallest" in sides and (inside := _settled(search, sized, candidates, is_bounded=between is not None)):
            sides = ["smallest"]
    if (inside := inside or search.find_one([at for at in candidates if at <= reach])) is None:
        raise _unreachable(search, goal, parameter)
    found = _answer(search, sides[0], inside, candidates)
    if found.limit == "range" and sides[1:]:
        other = _answer(search, sides[1], inside, candidates)
        found = found if other.limit == "range" else other
    if found.limit == "range" and between is None and found.side == "largest" and found.value == max(candidates):
        raise ModelError(
            f"there is no largest value of {quoted(parameter)} with {goal}: it holds up to {found.value:g}"
            + ("; ask for the smallest" if side else ", and for all smaller values; tighten the target")
        )
    return found


class _Bound(NamedTuple):
    """A measure and its target. `sign` is 1 for at most, and -1 for at least."""

    measure: Measure
    target: float
    sign: int


def _cheaper_bound(measure: Measure, question: Question, at_most: float) -> _Bound | None:
    """An upper bound on a transient quantile or tail, in an equivalent form that is quicker to search.

    The quantile at the level q is at most x exactly if P(X > x) <= 1 - q, and the search on that tail took a quarter
    of the time. The distribution function is quicker still at early times, since it does not resolve tiny tails.
    """
    point = question.points[0]
    if not (question.selection.regime.times and question.quantity in ("ppf", "isf", "sf") and is_number(point)):
        return None
    x, tail = {"ppf": (at_most, 1 - point), "isf": (at_most, point), "sf": (point, at_most)}[question.quantity]
    if _LEAST_PLAIN_TAIL <= tail < 1:
        return _Bound(measure.model_copy(update={"quantity": "cdf", "x": (float(x),)}), 1 - tail, -1)
    if 0 < tail < 1 and question.quantity != "sf":
        return _Bound(measure.model_copy(update={"quantity": "sf", "x": (float(x),)}), tail, 1)
    return None


def size(
    model: AnySystem | File | Located,
    parameter: str,
    measure: Measure | Mapping[str, object],
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    between: tuple[float, float] | None = None,
    side: str | None = None,
) -> Sizing:
    """The largest or smallest value of one parameter at which a measure meets a target.

    Parameters
    ----------
    model : PollingSystem, RetrialSystem or path
        A system, or a model file, which may be unstable as it stands.
    parameter : str
        A key as in a study's sweep, such as "voice.input.rate"; "traffic", a factor on the frequency of all input;
        or "time", the time since the start from the measure's `initial` state.
    measure : Measure or dict
        With one point, and one time at most. If it is simulated, every value is tried with the same seed.
    at_most, at_least : float
        The target; give one of them. An unstable system meets neither, unless the measure has a time.
    between : pair of float, optional
        The range to search. By default it runs from 0 to a million times the model's value, or to a hundred times if
        the measure is simulated or has a time. For "traffic" in the steady state it is the stable range.
    side : {"largest", "smallest"}, optional
        By default the largest if the target or stability sets one, or else the smallest. For "time" it is the
        smallest time from which on the target is met, if the steady state meets it.

    Returns
    -------
    Sizing
        The value, its error, and the system that has it.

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
    if target is None or (at_most is not None and at_least is not None):
        raise ModelError("the target is missing or given twice; give either at_most or at_least")
    if not (is_number(target) and abs(target) < LARGEST):
        raise ModelError(f"the target is {target!r:.60}; it must be a finite number")
    if side is not None and keyword(side) not in ("largest", "smallest"):
        raise ModelError(f'side is {quoted(side)}; it must be "largest" or "smallest"')
    parameter = str(parameter)
    located = starting_point(model)
    measure = as_measure(measure)
    sized = variable(located, parameter, measure)
    question = sized.question
    if question.cells > 1:
        several = f"{len(question.points)} points" if len(question.points) > 1 else f"{question.cells} times"
        raise ModelError(f"the measure has {several}; give one")
    if question.quantity in _PROBABILITIES and not 0 < target < 1:
        raise ModelError(f"the target is {target}; for {question.quantity} it must lie above 0 and below 1")
    point = "" if question.points == [None] else f" at x = {question.points[0]}"
    goal = f"{question.label}{point} at {'most' if at_least is None else 'least'} {target:g}"

    found = None
    if at_most is not None and (bound := _cheaper_bound(measure, question, at_most)):
        with suppress(UnreachableTargetError):  # the search below then explains it in the terms of the question
            search = Search(variable(located, parameter, bound.measure), bound.target, bound.sign)
            found = _solve(search, parameter, goal, between, side)
            asked = sized.cell(found.value)
            found = replace(found, measure=replace(found.measure, value=asked.value, error=asked.error))
    if found is None:
        found = _solve(Search(sized, float(target), 1 if at_least is None else -1), parameter, goal, between, side)
    if not found.measure.converged:
        warn(f"the measure is not exact enough, so the size may be off by {found.error:.1e}: {found.measure.reason}")
    return found
