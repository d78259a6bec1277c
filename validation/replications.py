"""Independent replications from a given initial state, observed at given times: the check of exact transients.

All replications run as one path. A mark empties the system and sends the server to the start of its route, and the
initial work arrives at that same instant.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from inversion.arithmetic import Floats, Indices
from lst_polling.model import checks
from lst_polling.model.systems import PollingModel
from lst_polling.simulation.arrivals import Arrivals, PoissonArrivals
from lst_polling.simulation.path import CHUNK, Marks, Observations, Path, Watch, generators
from lst_polling.simulation.program import ROUTE_START, Plan
from lst_polling.simulation.stability import require_stable
from lst_polling.simulation.tables import ARBITRARY, RESTART

Initial = Mapping[str | int, float] | PollingModel | None
"""Amounts of work, each of which is one job; or a system whose stationary state is taken; or None for empty."""

# All are chosen, for the small systems of the validation at loads up to about 0.9.
_WARMUP_ROUNDS = 10_000
_ROUNDS_BETWEEN_STATES = 4
_USES_OF_A_STATE = 4

_SLACK = 1 + 2**-20
"""A replication outlasts its last observation by this factor, so that rounding cannot put the next restart first."""


class Start(NamedTuple):
    """The state in which one replication begins."""

    environment: int
    queues: Indices
    sizes: Floats


class Observed(NamedTuple):
    """Both arrays are [replication, time, queue]. A count means something only at a queue with customers."""

    work: Floats
    present: Indices


def _given_starts(plan: Plan, amounts: Mapping[str | int, float], rng: Generator) -> Iterator[Start]:
    lumps = {plan.model.index(queue): work for queue, work in amounts.items() if work > 0}
    queues, sizes = np.array(list(lumps), np.int64), np.array(list(lumps.values()), float)
    while True:
        for environment in rng.choice(len(plan.environment_law), CHUNK, p=plan.environment_law).tolist():
            yield Start(environment, queues, sizes)


def _stationary_starts(plan: Plan, before: PollingModel, rng: Generator) -> Iterator[Start]:
    """The states of one long path at the start of its route. Successive ones are correlated, or equal."""
    require_stable(before)
    earlier = Plan(before)
    places = np.array([plan.model.index(name) for name in before.names])
    starts: list[Start] = []

    def keep(observations: Observations) -> None:
        jobs = [path.waiting_work(index) for index in range(len(places))]
        starts.append(Start(path.environment, places.repeat(list(map(len, jobs))), np.concatenate(jobs)))

    # A full buffer stops the path at the very epoch that filled it.
    path = Path(earlier, Watch((earlier.epochs[ROUTE_START],)), rng, keep, buffered_records=_ROUNDS_BETWEEN_STATES)
    arrivals = PoissonArrivals(earlier.traffic)
    span = _WARMUP_ROUNDS * (earlier.pace.cycle or 1 / earlier.pace.job_rate)
    is_warm = False
    while True:
        path.advance(arrivals.draw(rng, span), Marks.of({}), span)
        path.reset_clock()
        if is_warm:
            yield from (start for start in starts for _ in range(_USES_OF_A_STATE))
        starts.clear()
        is_warm = True


def replicate(
    model: PollingModel, times: ArrayLike, replications: int, initial: Initial = None, seed: int = 0
) -> Iterator[Observed]:
    """The states at some positive, rising `times`, for some of the replications at a time. The load may be any."""
    times = checks.nonempty_array("times", np.atleast_1d(times))
    checks.require("times", times, np.diff(times, prepend=0) > 0, "they must be positive and rising")
    plan = Plan(model)
    inside, outside, before = generators(seed, 0, 3)
    if isinstance(initial, PollingModel):
        starts = _stationary_starts(plan, initial, before)
    else:
        starts = _given_starts(plan, initial or {}, before)

    parts: list[Observed] = []
    path = Path(plan, Watch(), inside, lambda seen: parts.append(Observed(seen.work.copy(), seen.present.copy())))
    arrivals = PoissonArrivals(plan.traffic)
    length = times[-1] * _SLACK
    at_once = max(int(CHUNK / max(arrivals.job_rate * length, len(times))), 1)
    for done in range(0, replications, at_once):
        count = min(at_once, replications - done)
        origins = length * np.arange(count)
        environments, queues, sizes = zip(*(next(starts) for _ in range(count)), strict=True)
        found = Arrivals(origins.repeat(list(map(len, sizes))), np.concatenate(queues), np.concatenate(sizes))
        kinds = np.column_stack([RESTART - np.array(environments), np.full((count, len(times)), ARBITRARY)])
        marks = Marks((origins[:, None] + np.append(0, times)).ravel(), kinds.ravel())
        path.advance(arrivals.draw(outside, count * length).merged(found), marks, count * length)
        path.reset_clock()
        path.flush()
        yield Observed(*(np.concatenate(field).reshape(count, len(times), -1) for field in zip(*parts, strict=True)))
        parts.clear()
