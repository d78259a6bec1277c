"""Everything that a system offers, value by value, beside a simulated path."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

import lst_polling as lp
from validation.models import Case, System
from validation.paths import Recording, record
from validation.samples import Interval, Samples

_BATCHES = 100
_LEVELS = (0, 0.15, 0.6, 0.95)
# An event must be this frequent for the batch means to be nearly normal.
_FREQUENT = 0.005


@dataclass(frozen=True)
class Value:
    """One number from the library, and its estimate."""

    label: str
    exact: float
    simulated: Interval

    @property
    def z(self) -> float:
        """The distance in standard errors, mapped from Student's law to the normal one unless it is huge."""
        distance, error = abs(self.exact - self.simulated.value), self.simulated.standard_error
        if distance <= 1e-9 * max(1, abs(self.simulated.value)):
            return 0.0
        if error == 0 or math.isnan(distance):
            return math.inf
        return min(distance / error, float(-ndtri(stdtr(self.simulated.batches - 1, -distance / error))))


class Depth(NamedTuple):
    """What is asked of each distribution. Far less accuracy than the default is ample beside a simulation."""

    tol: float
    second_moments: bool


_STATIONARY = Depth(tol=1e-5, second_moments=True)

Subject = Callable[[], Iterator[Value]]
"""Compares one distribution."""


def _points(samples: Samples, levels: tuple[float, ...]) -> list[Any]:
    """Quantiles, rounded so that they also fall on atoms; level 0 stands for the point 0."""
    points = np.vectorize(lambda x: float(f"{x:.3g}"))(np.quantile(samples.values, levels, axis=0, method="lower"))
    points[np.array(levels) == 0] = 0
    # The simulator cannot tell a tiny workload from none.
    tiny = (samples.values > 0) & (samples.values < 1e-12 * samples.values.mean(axis=0))
    floor = np.where(tiny.mean(axis=0) > 1e-5, 1e-3 * samples.values.mean(axis=0), 0)
    return np.unique(np.maximum(points, floor), axis=0).tolist()


def _probabilities(
    label: str, law: Any, samples: Samples, kind: str, levels: tuple[float, ...], tol: float
) -> Iterator[Value]:
    points = _points(samples, levels)
    for point, exact in zip(points, getattr(law, kind)(points, tol=tol), strict=True):
        estimate = getattr(samples, kind)(point)
        if max(min(p, 1 - p) for p in (exact, estimate.value)) > _FREQUENT or exact in (0, 1):
            yield Value(f"{kind}({str(point).strip('[]')}) of {label}", exact, estimate)


def marginal_values(
    label: str, ask: Callable[[], Any], observe: Callable[[], Samples], depth: Depth = _STATIONARY
) -> Iterator[Value]:
    law, samples = ask(), Samples(observe().values, _BATCHES)
    yield Value(f"mean of {label}", law.mean(), samples.mean())
    if depth.second_moments:
        yield Value(f"variance of {label}", law.var(), samples.var())
    yield from _probabilities(label, law, samples, "sf", _LEVELS, depth.tol)
    if hasattr(law, "pmf"):
        yield from _probabilities(label, law, samples, "pmf", (0.6,), depth.tol)


def joint_values(
    label: str, ask: Callable[[], Any], observe: Callable[[], Samples], depth: Depth = _STATIONARY
) -> Iterator[Value]:
    law, samples = ask(), Samples(observe().values, _BATCHES)
    if depth.second_moments:
        yield Value(f"covariance of {label}", law.cov()[0, 1], samples.cov())
    yield from _probabilities(label, law, samples, "sf", (0.6,), depth.tol)
    yield from _probabilities(label, law, samples, "pmf" if hasattr(law, "pmf") else "cdf", (0.75,), depth.tol)


def _visits(system: System, name: str) -> int:
    """How often a cycle visits the queue; 0 if the server moves in no time, where visits cannot be counted."""
    if isinstance(system, lp.PollingSystem) and system._model.moves_in_no_time:
        return 0
    return system._model.order.count(system.names.index(name))


def epochs(system: System) -> list[str]:
    kinds = ["glue"] * isinstance(system, lp.RetrialSystem) + ["polling", "switching"]
    visits = [
        name + f":{visit + 1}" * (_visits(system, name) > 1)
        for name in system.names
        for visit in range(_visits(system, name))
    ]
    return ["arbitrary", *(f"{kind}:{visit}" for visit in visits for kind in kinds)]


def _pairs(system: System, entries: list[Any]) -> Iterator[tuple[list[Any], str]]:
    """Every pair at an arbitrary epoch, and one pair after another at the other epochs."""
    pairs = [list(pair) for pair in itertools.combinations(entries, 2)]
    yield from ((pair, "arbitrary") for pair in pairs)
    yield from zip(itertools.cycle(pairs), epochs(system)[1:], strict=False)


def _polling(
    system: lp.PollingSystem, run: Recording, counted: Sequence[str], waiting: Sequence[str]
) -> Iterator[Subject]:
    def alike(what: str, *arguments: Any) -> Subject:
        label = f"`{what}({', '.join(map(repr, arguments))})`"
        ask, observe = getattr(system, what), getattr(run, what.removeprefix("joint_"))
        return partial(
            joint_values if "joint" in what else marginal_values,
            label,
            partial(ask, *arguments),
            partial(observe, *arguments),
        )

    for at in epochs(system):
        yield from (alike("workload", name, at) for name in system.names)
        yield alike("total_workload", at)
        yield from (alike("queue_length", name, at) for name in counted)
    yield from (alike("joint_workload", *pair) for pair in _pairs(system, list(system.names)))
    yield from (alike("joint_queue_length", *pair) for pair in _pairs(system, list(counted)))
    over_all = [()] * (set(waiting) == set(system.names))
    for what in "waiting_time", "sojourn_time":
        yield from (alike(what, *queue) for queue in [*zip(waiting), *over_all])
    for name, what in itertools.product(system.names, ("cycle_time", "intervisit_time", "visit_time")):
        yield from (alike(what, name, visit + 1) for visit in range(_visits(system, name)))


def _retrial(system: lp.RetrialSystem, run: Recording) -> Iterator[Subject]:
    parts = {"all": run.queue_length, "queue": run.in_queue, "orbit": run.in_orbit}

    def total(at: str, part: str) -> Samples:
        return Samples(parts[part](None, at).values.sum(axis=1))

    def together(entries: list[tuple[str, str]], at: str) -> Samples:
        return Samples(np.column_stack([parts[part](name, at).values for name, part in entries]))

    def sojourn(name: str) -> Iterator[Value]:
        estimate = Samples(run.sojourn_time(name).values, _BATCHES).mean()
        yield Value(f"`mean_sojourn_time({name!r})`", system.mean_sojourn_time(name), estimate)

    for at, part in itertools.product(epochs(system), parts):
        for name in system.names:
            ask = partial(system.queue_length, name, at, part)
            yield partial(marginal_values, f"`queue_length{name, at, part}`", ask, partial(parts[part], name, at))
        if len(system.names) > 1:
            ask = partial(system.total_queue_length, at, part)
            yield partial(marginal_values, f"`total_queue_length{at, part}`", ask, partial(total, at, part))
    pairs = list(_pairs(system, [(name, "all") for name in system.names]))
    for name in system.names:
        pairs += [([(name, "queue"), (name, "orbit")], at) for at in ("arbitrary", f"polling:{name}")]
    for one, other in itertools.pairwise(system.names):
        pairs.append(([(one, "orbit"), (other, "queue")], "arbitrary"))
    for pair, at in pairs:
        label = f"`joint_queue_length{pair, at}`"
        yield partial(joint_values, label, partial(system.joint_queue_length, pair, at), partial(together, pair, at))
    yield from (partial(sojourn, name) for name in system.names)


def subjects(system: System, run: Recording, counted: Sequence[str] = (), waiting: Sequence[str] = ()) -> list[Subject]:
    """Those at an arbitrary epoch come first. `counted` and `waiting` are as in `Case`."""
    if isinstance(system, lp.RetrialSystem):
        return list(_retrial(system, run))
    return list(_polling(system, run, counted, waiting))


def survey(case: Case, run: Recording, factor: float = 1.0, part: slice = slice(None)) -> list[Value]:
    """The values of a `part` of the subjects, with one of the library's input rates multiplied by `factor`."""
    chosen = subjects(case.build(factor), run, case.counted, case.waiting)[part]
    return [value for subject in chosen for value in subject()]


def simulate_case(case: Case, cycles: int, seed: int = 0) -> Recording:
    return record((case.twin or case.build)(1.0)._model, cycles, seed=seed)
