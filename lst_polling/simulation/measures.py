"""The measures of a recording. Each checks that the model has it, and gets its observations, support and caption."""

from collections.abc import Callable
from functools import partial

from inversion import Estimate
from lst_polling.errors import ModelError
from lst_polling.interface import captions
from lst_polling.model.epochs import Epoch, parse_epoch, which_visit
from lst_polling.model.schema import quoted
from lst_polling.simulation import supports
from lst_polling.simulation.experiment import Experiment
from lst_polling.simulation.intervals import Estimator
from lst_polling.simulation.marginal import SimulatedMarginal
from lst_polling.simulation.probes import Content, Contents, ServerTimes
from lst_polling.simulation.program import Plan
from lst_polling.simulation.recording import Recording
from lst_polling.simulation.sample import Sample
from lst_polling.simulation.tables import ARBITRARY

Name = str | int

_SERVER_TIMES = "visit time", "intervisit time", "cycle time"


def _epoch_number(plan: Plan, epoch: Epoch | None) -> int:
    if epoch is None:
        return ARBITRARY
    if plan.empty_round == 0 and not plan.polling.queues[epoch.queue].skip_if_empty:
        raise ModelError(
            "an empty system goes round in no time here, and so has infinitely many visits; "
            "ask about jobs or an arbitrary epoch, or make one switch-over positive"
        )
    return plan.epochs[epoch]


def delay(recording: Recording, measure: str, queue: Name | None) -> SimulatedMarginal:
    """The "wait" or the "sojourn time" at one queue, or over all."""
    plan = recording.plan
    index = None if queue is None else plan.polling.index(queue)
    members = sorted(recording.with_jobs) if index is None else [index]
    for member in members:
        plan.traffic.require_customers(member, f"a {measure}")
    if not recording.with_jobs.intersection(members):
        place = "the system" if index is None else f"queue {quoted(plan.polling.names[index])}"
        raise ModelError(f"no jobs arrive at {place}, so it has no {measure}; give it compound Poisson input")
    is_sojourn = measure == "sojourn time"
    support = supports.of_sojourn(plan, members) if is_sojourn and not recording.is_replay else supports.Support()
    caption = captions.delay(plan.polling, measure, index)
    return SimulatedMarginal(caption, recording.delays(members, is_sojourn), recording.estimator, support)


def loss(recording: Recording, queue: Name | None) -> Estimate:
    """The fraction of the jobs that are lost, at one queue or at all."""
    model = recording.plan.polling
    members = list(range(len(model.queues))) if queue is None else [model.index(queue)]
    offered = recording.offered[:, members].sum(axis=1)
    found = recording.estimator.probability(recording.lost[:, members].sum(axis=1), offered)
    is_lossless = all(model.queues[k].capacity is None or k not in recording.with_jobs for k in members)
    rare = found.is_rare, "the run has seen too few losses to measure their probability; simulate for longer"
    value = 0.0 if is_lossless else found.value
    return recording.estimator.estimate(value, found.error, offered.sum(), [rare], known=is_lossless)


def server_time(recording: Recording, measure: str, queue: Name, visit: int | None) -> SimulatedMarginal:
    """The "visit time", "intervisit time" or "cycle time" of a queue."""
    plan = recording.plan
    index = plan.polling.index(queue)
    chosen = which_visit(plan.polling, index, visit, measure.replace(" ", "_"), "visit={}")
    visits = [
        (_epoch_number(plan, Epoch("polling", index, number)), plan.epochs[Epoch("switching", index, number)])
        for number in range(plan.polling.order.count(index))
    ]
    column = len(_SERVER_TIMES) * chosen + _SERVER_TIMES.index(measure)
    return SimulatedMarginal(
        captions.server_time(plan.polling, measure, index, visit),
        partial(recording.sample, ServerTimes(tuple(visits)), [column]),
        recording.estimator,
        supports.of_server_time(plan, spans_a_round=measure != "visit time" and len(visits) == 1),
    )


def content(recording: Recording, what: Content, at: str) -> tuple[Callable[[], Sample], Estimator, supports.Support]:
    """What the distribution of some work, or of a number of customers, needs beside its caption."""
    plan = recording.plan
    epoch = parse_epoch(plan.model, at)
    if what.part != "work":
        for index in range(len(plan.model.queues)) if what.queue is None else [what.queue]:
            plan.traffic.require_customers(index, "a queue length")
    sample = recording.contents(what, _epoch_number(plan, epoch))
    return sample, recording.estimator, supports.of_content(plan, what, epoch, recording.with_jobs)


def joint_content(recording: Recording, what: list[Content], at: str) -> tuple[Experiment, Contents, Estimator]:
    """What a joint distribution needs beside its marginals, names and caption."""
    epoch = _epoch_number(recording.plan, parse_epoch(recording.plan.model, at))
    return recording.experiment, Contents(epoch, tuple(what)), recording.estimator
