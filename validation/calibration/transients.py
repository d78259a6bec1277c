"""Transients whose truth is known without any transform: Markov chains, a walk on the whole numbers, and fluid.

Constant times and given work put jumps and kinks in time, and nearly constant cycles make it oscillate.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply, spsolve

import lst_polling as lp
from inversion.arithmetic import Floats
from validation.calibration.scores import Score, judged

_TOL = 1e-6


@dataclass(frozen=True)
class MarkovRing:
    """Two exhaustive queues with exponential jobs, and Erlang switch-overs of mean 1. Each queue holds below `room`."""

    rates: tuple[float, float]
    means: tuple[float, float]
    phases: int
    room: int

    def system(self) -> lp.PollingSystem:
        inputs = (
            lp.CompoundPoisson(rate, lp.Exponential(mean)) for rate, mean in zip(self.rates, self.means, strict=True)
        )
        queues = [
            lp.Queue(name, jobs, "exhaustive", lp.Erlang(self.phases, 1))
            for name, jobs in zip("ab", inputs, strict=True)
        ]
        return lp.PollingSystem(queues, require_stable=False)

    @property
    def _shape(self) -> tuple[int, ...]:
        """A state is the server's queue, its phase (0 while it serves), and the two numbers of jobs."""
        return 2, self.phases + 1, self.room, self.room

    def _arrival(self, queue: int, jobs: list[int]) -> int:
        """The state in which the server finds itself on reaching a queue, which it leaves at once if that is empty."""
        return int(np.ravel_multi_index((queue, int(jobs[queue] == 0), *jobs), self._shape))

    def _moves(self, state: tuple[int, ...]) -> Iterator[tuple[int, float]]:
        queue, phase, *jobs = state
        for k in (k for k in (0, 1) if jobs[k] + 1 < self.room):
            more = [count + (j == k) for j, count in enumerate(jobs)]
            yield int(np.ravel_multi_index((queue, phase, *more), self._shape)), self.rates[k]
        if phase == 0:
            yield (
                self._arrival(queue, [max(count - (j == queue), 0) for j, count in enumerate(jobs)]),
                1 / self.means[queue],
            )
        elif phase < self.phases:
            yield int(np.ravel_multi_index((queue, phase + 1, *jobs), self._shape)), self.phases
        else:
            yield self._arrival(1 - queue, jobs), self.phases

    @cached_property
    def _generator(self) -> sparse.csc_array:
        """Transposed, so that it acts on columns of probabilities."""
        moves = [(k, *move) for k, state in enumerate(np.ndindex(self._shape)) for move in self._moves(state)]
        origins, targets, rates = zip(*moves, strict=True)
        flows = sparse.csc_array((rates, (targets, origins)), shape=(np.prod(self._shape),) * 2)
        return flows - sparse.diags_array(flows.sum(axis=0))

    @cached_property
    def _stationary(self) -> Floats:
        """Proportional to the probability of each state."""
        first = self._arrival(0, [0, 0])
        others = np.arange(np.prod(self._shape)) != first
        generator = self._generator[others]
        rest = spsolve(generator[:, others].tocsc(), -generator[:, [first]].toarray())
        return np.insert(rest, first, 1.0).reshape(self._shape)

    def at_polling(self) -> Floats:
        """The stationary probabilities of the two numbers of jobs when the server reaches the first queue."""
        leaving = self._stationary[1, -1]
        return leaving / leaving.sum()

    def at_any_time(self) -> Floats:
        """The same at an arbitrary epoch."""
        return self._stationary.sum(axis=(0, 1)) / self._stationary.sum()

    def counts(self, t: float, initial: Floats | None = None) -> Floats:
        """The probabilities of the two numbers of jobs at time t, by the matrix exponential."""
        start = np.zeros(np.prod(self._shape))
        for jobs, chance in np.ndenumerate(np.ones((1, 1)) if initial is None else initial):
            start[self._arrival(0, list(jobs))] = chance
        return expm_multiply(self._generator * t, start).reshape(self._shape).sum(axis=(0, 1))

    def work_below(self, queue: int, x: float) -> Floats:
        """For each number of jobs in a queue, the probability that their work is at most x."""
        return np.append(1.0, stats.gamma.cdf(x, np.arange(1, self.room), scale=self.means[queue]))


def unit_walk(rate: float, gated: bool, pause: int, is_setup: bool, backlog: int, t: float, x: Floats) -> Floats:
    """P(X(t) <= x) for one queue with jobs of size 1, whose set-up or switch-over is a whole `pause`.

    The server then changes its activity only at whole times. A state is the work, and the time that the activity will
    still surely take: positive in a visit, and negative in a pause.
    """
    room = backlog + 40 + int(4 * rate * t)

    def visit(states: dict[int, Floats], work: Floats) -> None:
        for amount in np.flatnonzero(work).tolist():
            left = (amount if gated else 1) if amount else -pause
            states.setdefault(left, np.zeros(room))[amount] += work[amount]

    start = 1.0 * (np.arange(room) == backlog)
    states = {-pause: start} if is_setup else {}
    if not is_setup:
        visit(states, start)
    arrivals = stats.poisson.pmf(np.arange(room), rate)
    for _ in range(int(t)):
        before, states = states, {}
        for left, work in before.items():
            work = np.convolve(work[int(left > 0) :], arrivals)[:room]
            work[work < 1e-25] = 0
            if left == -1 or (left == 1 and not gated):
                visit(states, work)
            else:
                following = -pause if left == 1 else left - np.sign(left)
                states[following] = states.get(following, 0) + work
    part = t - int(t)
    late = [(np.arange(room) - part * (left > 0), work) for left, work in states.items()]
    return np.sum([stats.poisson.cdf(np.floor(x[:, None] - at), rate * part) @ work for at, work in late], axis=0)


def fluid_level(rate: float, gated: bool, pause: float, backlog: float, t: float) -> float:
    """The work at time t in one queue with fluid input and a constant switch-over."""
    clock, work = 0.0, backlog
    while True:
        for length, slope in (work if gated else work / (1 - rate), rate - 1), (pause, rate):
            if t < clock + length:
                return work + slope * (t - clock)
            clock, work = clock + length, work + slope * length


def chains(rng: np.random.Generator) -> Iterator[Score]:
    """From an empty system, or from the steady state at other rates. Many phases and a low load make cycles regular."""
    phases = int(rng.choice([1, 3, 60]))
    load, room = (rng.uniform(0.2, 0.5), 40) if phases < 10 else (rng.uniform(0.005, 0.05), 12)
    means = rng.uniform(0.3, 1.0, 2) * (1 if phases < 10 else 0.2)
    ring = MarkovRing(tuple(load / 2 / means), tuple(means), phases, room)
    before = MarkovRing(tuple(load / 4 / means), tuple(means), phases, room) if rng.random() < 0.5 else None
    for t in np.exp(rng.uniform(np.log(0.3), np.log(30 if phases < 10 else 150), 2)).tolist():
        counts = ring.counts(t, before.at_polling() if before else None)
        later, case = (
            ring.system().transient(t, before.system() if before else None),
            f"{ring} at {t:.6g}, from {before}",
        )
        x = means[1] * rng.uniform(0.1, 3, 3)
        truths = [counts.sum(axis=0) @ ring.work_below(1, point) for point in x]
        yield from judged(
            "Transients, smooth", f"cdf of {case}", x, later.workload("b").estimate("cdf", x), truths, _TOL
        )
        found = later.queue_length("a").estimate("pmf", range(3))
        yield from judged("Transients, smooth", f"pmf of {case}", range(3), found, counts.sum(axis=1)[:3], _TOL)


def constant_jobs(rng: np.random.Generator) -> Iterator[Score]:
    """The jobs are constant, or so nearly constant that no lattice is declared. Their steps travel with the service."""
    rate, gated, pause, is_setup = (
        rng.uniform(0.1, 0.9),
        rng.random() < 0.5,
        int(rng.integers(1, 4)),
        rng.random() < 0.5,
    )
    backlog, tol = int(rng.choice([0, 5, 40])), float(rng.choice([1e-6, 1e-4, 1e-2]))
    for law in lp.Deterministic(1), lp.Gamma(1e12, 1):
        pauses = (0, pause) if is_setup else (pause, None)
        jobs, discipline = lp.CompoundPoisson(rate, law), "gated" if gated else "exhaustive"
        system = lp.PollingSystem([lp.Queue("a", jobs, discipline, pauses[0], setup=pauses[1])])
        t = np.floor(np.exp(rng.uniform(0, np.log(150)))) + rng.uniform(0.2, 0.3)
        middle = max(backlog - (1 - rate) * t, 1)
        x = np.floor(middle + rng.uniform(-1, 3, 2)) + rng.uniform(0.2, 0.5, 2)
        found = system.transient(t, {"a": backlog}).workload("a").estimate("cdf", x, tol=tol)
        case = f"cdf of {system.queues[0]} at {t:.6g}, from {backlog}"
        yield from judged(
            "Transients, with jumps", case, x, found, unit_walk(rate, gated, pause, is_setup, backlog, t, x), tol
        )


def fluid(rng: np.random.Generator) -> Iterator[Score]:
    """Nothing is random, so the distribution is one atom that goes up and down for ever."""
    rate, gated, pause = rng.uniform(0.1, 0.9), rng.random() < 0.5, rng.uniform(0.5, 3)
    backlog, t = float(rng.choice([0, 7.5])), np.exp(rng.uniform(0, np.log(3000), 3))
    system = lp.PollingSystem([lp.Queue("a", lp.Fluid(rate), "gated" if gated else "exhaustive", pause)])
    levels = np.array([fluid_level(rate, gated, pause, backlog, time) for time in t])
    case = f"{system.queues[0]} from {backlog}"
    work = system.transient(t, {"a": backlog}).workload("a")
    yield from judged("Transients, with jumps", f"mean of {case}", t, work.estimate("mean"), levels, _TOL)
    x = levels[:1] * rng.uniform(0.5, 1.5)
    found = system.transient(t[0], {"a": backlog}).workload("a").estimate("cdf", x, tol=1e-3)
    yield from judged("Transients, with jumps", f"cdf of {case} at {t[0]:.6g}", x, found, 1.0 * (levels[:1] <= x), 1e-3)
