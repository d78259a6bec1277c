"""What the model says about a measure without simulation: bounds on its values, and how heavy its tail can be."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Indices
from lst_polling.model.disciplines import Exhaustive
from lst_polling.model.epochs import Epoch
from lst_polling.model.laws import Law
from lst_polling.simulation.probes import Content
from lst_polling.simulation.program import Plan
from lst_polling.simulation.tables import EXPONENTIAL


class Nature(NamedTuple):
    """Outside the bounds a probability of 0 is certain, and so is not flagged as lying beyond the data."""

    low: float = 0.0
    high: float = math.inf
    is_length_biased: bool = True
    """Whether it holds the rest of a job or a switch-over in progress, which has one finite moment less."""

    def driving_power(self, order: ArrayLike) -> Indices:
        """The power of a large job or switch-over with which it enters the average of X^order."""
        return np.asarray(order) + self.is_length_biased


class Draws(NamedTuple):
    """A run draws about `number` values from a law. Each takes the server `factor` times as long as it is large."""

    law: Law
    factor: float
    number: float


def draws_of(plan: Plan, time: float) -> list[Draws]:
    """The laws of the jobs, switch-overs and set-ups, but for custom ones that do not state their tail."""
    counts: dict[tuple[int, float], Draws] = {}
    rounds = time / plan.pace.cycle if plan.pace.cycle else 0.0
    overheads = [Draws(law, 1.0, rounds) for law in plan.laws[EXPONENTIAL + 1 :]]
    jobs = [Draws(s.law, s.share / plan.polling.queues[s.queue].speed, s.rate * time) for s in plan.traffic.sources]
    for law, factor, number in overheads + jobs:
        earlier = counts.get((id(law), factor))
        counts[id(law), factor] = Draws(law, factor, number + (earlier.number if earlier else 0))
    return [draws for draws in counts.values() if draws.number and not math.isnan(draws.law.decay_rate())]


def moment_sum(laws: Collection[Draws], power: int) -> float:
    """The mean of the sum of this power of all times that a run draws; inf if it is infinite, or beyond doubles."""
    try:
        return sum(number * law.moment(power) * factor**power for law, factor, number in laws)
    except OverflowError:
        return math.inf


def of_sojourn(plan: Plan, queues: Collection[int]) -> Nature:
    sources = [source for source in plan.traffic.sources if source.queue in queues]
    return Nature(low=min(s.share * s.law.support()[0] / plan.polling.queues[s.queue].speed for s in sources))


def of_server_time(plan: Plan, spans_a_round: bool) -> Nature:
    return Nature(low=plan.shortest_round if spans_a_round else 0.0, is_length_biased=False)


def of_content(plan: Plan, content: Content, epoch: Epoch | None, with_jobs: Collection[int]) -> Nature:
    def most(index: int) -> float:
        queue = plan.polling.queues[index]
        has_just_left = epoch is not None and (epoch.kind, epoch.queue) == ("switching", index)
        if has_just_left and isinstance(queue.discipline, Exhaustive):
            return 0.0
        if index not in with_jobs and index not in plan.traffic.with_flows:
            return 0.0
        if content.part == "queue" and epoch is not None and (epoch.kind, epoch.queue) != ("polling", index):
            return 0.0  # Those who stick in a glue period are all served in the visit that follows it.
        return math.inf if content.part == "work" else float(queue.capacity or math.inf)

    queues = range(len(plan.polling.queues)) if content.queue is None else [content.queue]
    return Nature(high=sum(map(most, queues)), is_length_biased=epoch is None)
