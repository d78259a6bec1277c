"""Checks against values that need no transform: a Markov chain, and sums of jobs on a lattice."""

from typing import Any

import numpy as np
from scipy import stats

import lst_polling as lp
from inversion.arithmetic import Floats
from validation.calibration.transients import MarkovRing
from validation.hunt.invariance import TOLS
from validation.hunt.systems import STEPS, decimal, pick
from validation.hunt.tally import Tally

_ROOM = 32
_ROUNDING = 1e-12
"""Of a reference, relatively."""
_TRUNCATION = 100
"""The chain's error is below so many times its probability of a full queue, since the loads are at most 0.45."""


def _judge(tally: Tally, name: str, law: Any, function: str, x: Floats, truth: Floats, doubt: Any, tol: float) -> None:
    with tally.check(name):
        tally.within(x, tally.ask(law, function, x, tol), truth - doubt, truth + doubt)


def chain(rng: np.random.Generator, tally: Tally) -> None:
    """Counts and workloads of two exhaustive queues: at polling, at any time, and soon after an empty start."""
    means = decimal(rng.choice([0.1, 0.7, 1, 3], 2))
    rates = np.minimum(pick(rng, [0.01, 0.2, 0.45]) * rng.dirichlet([3, 3]) / means, 0.8)
    ring = MarkovRing(tuple(rates.tolist()), tuple(means.tolist()), int(rng.integers(1, 3)), _ROOM)
    system, time = ring.system(), float(decimal(rng.uniform(0.2, 10)))
    tally.note(f"{ring!r}, {time=}")
    regimes: list[tuple[Any, dict[str, str], Floats]] = [
        (system, {"at": "polling:a"}, ring.at_polling()),
        (system, {"at": "arbitrary"}, ring.at_any_time()),
        (system.transient(time), {}, ring.counts(time)),
    ]
    # A job that is lost to a full queue at any time changes the law at every epoch.
    full = max(abs(counts[-1].sum() + counts[:, -1].sum()) for *_, counts in regimes)
    doubt = _ROUNDING + _TRUNCATION * full
    for source, at, counts in regimes:
        prefix, tols = ("", TOLS) if at else ("transient: ", TOLS[:3])
        for queue in 0, 1:
            masses = counts.sum(axis=1 - queue)
            x = np.append(0, means[queue] * rng.uniform(0.5, 8, 60 if at else 10))
            below = np.array([ring.work_below(queue, point) for point in x]) @ masses
            work, length = source.workload(queue, **at), source.queue_length(queue, **at)
            for law, places, truth in (work, x, below), (length, np.arange(8.0), masses.cumsum()[:8]):
                _judge(tally, f"{prefix}Markov chain", law, "cdf", places, truth, doubt, pick(rng, tols))
                if at:
                    with tally.check("enclosures of the Markov chain"):
                        tally.contains(places, tally.enclose(law, "cdf", places, width=1e-4), truth, doubt)
        if at:
            x = means * rng.uniform(0.5, 2, (20, 2))
            truth = np.array([ring.work_below(0, a) @ counts @ ring.work_below(1, b) for a, b in x])
            _judge(
                tally, "joint: Markov chain", system.joint_workload(**at), "cdf", x, truth, doubt, pick(rng, TOLS[:4])
            )


def _compound_poisson(count: float, sizes: Floats, weights: Floats, length: int) -> Floats:
    """The masses of a Poisson number of whole sizes, as sums of positive terms, so that a far tail keeps its digits."""
    masses = np.ones(1)
    for size, weight in zip(sizes.astype(int), weights, strict=True):
        own = np.zeros(length)
        own[::size] = stats.poisson.pmf(np.arange(len(own[::size])), count * weight)
        masses = np.convolve(masses, own)[:length]
    return masses


def sums(rng: np.random.Generator, tally: Tally) -> None:
    """At a polling instant, one exhaustive queue holds the input of one constant switch-over.

    Its jobs are whole steps and its fluid adds an offset, so whole numbers decide which side of an atom a point is on.
    """
    step, walk, count = pick(rng, STEPS), pick(rng, [0.7, 1.0, 30.0]), pick(rng, [1e-3, 0.21, 3.0, 40.0, 400.0])
    sizes = np.array(pick(rng, [(1, 1, 1), (1, 2, 3), (2, 3, 7)]), dtype=float)
    weights, fluid = np.array(pick(rng, [(0.5, 0.25, 0.25), (0.98, 0.01, 0.01)])), pick(rng, [0, 0, 0.2, 0.3])
    inputs: list[Any] = [lp.CompoundPoisson(count / walk, lp.Discrete(weights, decimal(sizes * step)))]
    inputs += [lp.Fluid(fluid)] * (fluid > 0)
    speed = float(np.ceil(2 * (count * sizes @ weights * step / walk + fluid)))
    system = lp.PollingSystem([lp.Queue("a", inputs, "exhaustive", walk, speed=speed)])
    tally.note(repr(system._model))
    law = system.workload("a", "polling:a")

    mean, deviation = count * sizes @ weights, np.sqrt(count * sizes**2 @ weights)
    whole = np.unique([0, 1, *np.maximum(mean + rng.uniform(-4, 12, 60) * (deviation + 1), 0).astype(int)])
    masses = _compound_poisson(count, sizes, weights, 2 * int(whole[-1]) + 300)
    places = np.add.outer([0, 0.5, 1e-6, 1 - 1e-6], whole).ravel()
    x, beyond = decimal(fluid * walk + step * places), places.astype(int) + 1
    tail = masses[::-1].cumsum()[::-1][beyond]
    function = pick(rng, ["cdf", "sf"])
    truth = tail if function == "sf" else masses.cumsum()[beyond - 1]
    doubt = 10 * _ROUNDING * truth
    _judge(tally, "sums of jobs", law, function, x, truth, doubt, pick(rng, TOLS))
    with tally.check("enclosures of sums of jobs"):
        tally.contains(x, tally.enclose(law, function, x, width=1e-3), truth, doubt)
        far = np.flatnonzero(places % 1 == 0.5)[-4:]
        tally.contains(x[far], tally.enclose(law, "sf", x[far], rtol=0.03), tail[far], 10 * _ROUNDING * tail[far])
