"""Values and their 95% intervals from the sums of batches, and the flags that go with them."""

import math
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import Floats, Indices, Mask
from lst_polling.model.laws import Law
from lst_polling.simulation.experiment import BATCHES
from lst_polling.simulation.program import Plan
from lst_polling.simulation.tables import EXPONENTIAL

Doubt = tuple[ArrayLike, str]
"""Which values cannot be trusted, and why."""

LEAST_BATCHES = BATCHES // 2
"""Chosen. An event in half of the batches has had about 20 independent occurrences, enough for Student's interval."""
_UNSEEN_EVENTS = -math.log(0.025)
"""The upper end of the 95% interval for a Poisson mean, if nothing was counted."""
_MOST_SPREAD = 0.2
"""Chosen: the relative spread of a sum up to which it is nearly normal. A sum of 25 exponentials has this one."""
_ROUNDING = 1e-12
"""The least relative error of an average; chosen, for sums of millions of rounded terms."""

BEYOND_THE_DATA = "the run has too few observations there; simulate for longer, or use the exact system if there is one"
NOTHING_SEEN = "the run has no observation of it; simulate for longer"


@cache
def _student(batches: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(batches - 1, 0.975))


def ratio(sums: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The average of all observations, and half its 95% interval, from the `sums` [batch, ...] of batches.

    This is Student's interval for a ratio of sums. Batch means of a queue are skewed, so that a low average comes with
    a narrow interval. The first term of the Cornish-Fisher expansion moves the interval for that, and its longer
    side is taken: t + |skewness| (2 t^2 + 1) / (6 sqrt(batches)) standard errors.
    """
    sums, sizes = sums[sizes > 0], sizes[sizes > 0]
    batches = len(sizes)
    with np.errstate(all="ignore"):
        value = sums.sum(axis=0) / sizes.sum()
        if batches < 2:
            return value, np.full(np.shape(value), math.inf)
        residuals = (sums - np.multiply.outer(sizes, value)) / sizes.mean()
        spread = np.sqrt((residuals**2).sum(axis=0) / (batches - 1))
        skewness = np.nan_to_num(((residuals / spread) ** 3).mean(axis=0))
        t = _student(batches)
        factor = t + abs(skewness) * (2 * t**2 + 1) / (6 * math.sqrt(batches))
        error = factor * spread / math.sqrt(batches) + _ROUNDING * abs(value)
    return value, np.where(np.isnan(error), math.inf, error)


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


class Probability(NamedTuple):
    value: Floats
    error: Floats
    is_rare: Mask
    """Whether the event was seen too seldom for its error to be measured."""
    is_nearly_sure: Mask
    """The same of its complement."""


class Estimator(NamedTuple):
    """Makes the estimates of one run, and flags those that cannot be trusted.

    Attributes
    ----------
    reason
        Why none of the run's errors can be trusted; empty if they can.
    draws
        What the run draws from the model's laws. A replay lists nothing here.
    """

    is_replay: bool
    reason: str
    draws: list[Draws]

    def probability(self, hits: Floats, sizes: Floats, cluster: float = 1.0) -> Probability:
        """Of the events that `hits` [batch, ...] counts. Rare events come about `cluster` at a time.

        What a replay has seen at all is a fact about its log, however rare.
        """
        value, error = ratio(hits, sizes)
        least = 1 if self.is_replay else LEAST_BATCHES
        is_rare = (hits >= 0.5).sum(axis=0) < least
        is_nearly_sure = ((sizes - hits.T).T >= 0.5).sum(axis=0) < least
        unseen = _UNSEEN_EVENTS * cluster / max(sizes.sum(), 1)
        error = np.where(is_rare | is_nearly_sure, error + unseen, error)
        return Probability(value.clip(0, 1), np.minimum(error, 1), is_rare, is_nearly_sure)

    def heavy_tail(self, powers: Indices) -> Doubt:
        """Doubt the averages that rest on these powers of the drawn times, if a few rare draws make up their sum.

        The run need not contain any such draw, so its own spread cannot show this.
        """

        def is_unsettled(power: int) -> bool:
            total, squares = moment_sum(self.draws, power), moment_sum(self.draws, 2 * power)
            return squares == math.inf or math.sqrt(squares) > _MOST_SPREAD * total

        return np.isin(powers, [power for power in np.unique(powers).tolist() if is_unsettled(power)]), (
            "rare long jobs or switch-overs weigh so much in this average that its error may be far too small; "
            "ask for probabilities or quantiles, simulate for much longer, or use the exact system if there is one"
        )

    def estimate(
        self, value: ArrayLike, error: ArrayLike, size: float, doubts: Iterable[Doubt] = (), known: ArrayLike = False
    ) -> Estimate:
        """For users. `size` is the number of observations. The values that are `known` need no simulation."""
        values = np.asarray(value)
        converged = np.ones(values.shape, bool)
        reason = ""
        for where, why in [(bool(self.reason), self.reason), (size == 0, NOTHING_SEEN), *doubts]:
            doubted = np.broadcast_to(where, values.shape) & ~np.asarray(known)
            converged &= ~doubted
            reason = reason or (why if doubted.any() else "")
        errors = np.where(known, 0.0, np.broadcast_to(error, values.shape))
        return Estimate(values[()], errors[()], converged[()], "simulation", int(size), reason)
