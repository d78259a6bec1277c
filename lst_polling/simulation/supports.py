"""What the model says about a measure without simulation: bounds on its values, and whether it is length-biased."""

import math
from collections.abc import Collection
from typing import NamedTuple

from lst_polling.model.disciplines import Exhaustive
from lst_polling.model.epochs import Epoch
from lst_polling.simulation.probes import Content
from lst_polling.simulation.program import Plan


class Support(NamedTuple):
    """Outside the bounds a probability of 0 is certain, and so is not flagged as lying beyond the data."""

    low: float = 0.0
    high: float = math.inf
    is_length_biased: bool = True
    """Whether it holds the rest of a job or a switch-over in progress, which has one finite moment less."""


def of_sojourn(plan: Plan, queues: Collection[int]) -> Support:
    sources = [source for queue in queues for source in plan.traffic.sources_at[queue]]
    return Support(low=min(s.share * s.law.support()[0] / plan.polling.queues[s.queue].speed for s in sources))


def of_server_time(plan: Plan, spans_a_round: bool) -> Support:
    return Support(low=plan.shortest_round if spans_a_round else 0.0, is_length_biased=False)


def of_content(plan: Plan, content: Content, epoch: Epoch | None, with_jobs: Collection[int]) -> Support:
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
    return Support(high=sum(map(most, queues)), is_length_biased=epoch is None)
