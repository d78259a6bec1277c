"""The mean matrix M of a schedule: what a cycle does to small arguments, for which it is linear."""

import math
from collections.abc import Callable

import numpy as np

from inversion.arithmetic import EPSILON, Floats, Numbers
from lst_polling.engine.periods.period import MeanRates, MeanStep
from lst_polling.engine.schedule import Schedule
from lst_polling.model.bernstein import Bernstein

_STEPS = 1_000_000
"""Power iteration gives up after this many periods."""
_MOST_DENSE_SLOTS = 500
"""Up to this size the eigenvalues of the whole matrix then take over, and beyond it Arnoldi's method."""
_ARNOLDI_VECTORS = 40
_ARNOLDI_RESTARTS = 30

Mean = Callable[[Bernstein, int | None], float]
"""Gives the mean of a law or process that feeds a slot; for None, of a switch-over."""


def _true_mean(function: Bernstein, slot: int | None) -> float:
    return function.moment(1)


def mean_slopes(schedule: Schedule, mean: Mean = _true_mean) -> list[list[tuple[int, float]]]:
    """For each source, the mean rate at which it feeds each of its slots."""
    return [
        [(slot, source.job_rate() * mean(f, slot) * weight) for f, reads in source.parts for slot, weight in reads]
        for source in schedule.sources
    ]


class MeanMap:
    def __init__(self, schedule: Schedule, timed: bool = False, mean: Mean = _true_mean) -> None:
        """If it is `timed`, the argument has one more slot, which adds up each period's `mean` times its phi."""
        slopes = mean_slopes(schedule, mean)
        self.homes = [0.0] * (schedule.slots + timed)
        for source, own in zip(schedule.sources, slopes, strict=True):
            if source.home >= 0:
                self.homes[source.home] += sum(slope for _, slope in own)
        rates = MeanRates(slopes, self.homes)
        self.steps: list[MeanStep] = []
        for period in schedule.periods[::-1]:
            if timed and (length := period.mean(lambda law: mean(law, None))):
                reads = [(slot, length * slope) for slot, slope in rates.of(period.extras).items()]
                self.steps.append(MeanStep(schedule.slots, 1.0, length, reads))
            if period.slot >= 0:
                self.steps.append(period.mean_step(rates))

    def cycle(self, u: list[Numbers], clock: float = 0.0) -> list[Numbers]:
        """M u, in O(N). The entries may be arrays. The `clock` is added to phi throughout."""
        u, homes = list(u), self.homes
        phi = clock + sum([rate * value for rate, value in zip(homes, u, strict=True)])
        for slot, keep, gain, reads in self.steps:
            phi = phi - homes[slot] * u[slot]
            value = keep * u[slot] + gain * phi
            for other, weight in reads:
                value = value + weight * u[other]
            u[slot], phi = value, phi + homes[slot] * value
        return u

    def matrix(self, size: int) -> Floats:
        """For the first `size` slots."""
        return np.array(self.cycle(list(np.eye(len(self.homes), size)))[:size]).clip(0)


def _largest_eigenvalue(means: MeanMap, slots: list[int], guess: Floats) -> float:
    """Its modulus, on these slots; NaN if it is not found. The `guess` at its vector gives each slot its unit."""
    if len(slots) <= _MOST_DENSE_SLOTS:
        return float(abs(np.linalg.eigvals(means.matrix(len(guess))[np.ix_(slots, slots)])).max())
    from scipy.sparse import linalg  # it takes long to import, and is rarely needed

    units = np.where(guess > 0, guess, guess.max())[slots]

    def times(v: Floats) -> Floats:
        u = np.zeros(len(guess))
        u[slots] = v.ravel() * units
        return np.array(means.cycle(u.tolist()))[slots] / units

    operator = linalg.LinearOperator((len(slots), len(slots)), times, dtype=float)
    try:
        roots = linalg.eigs(operator, 1, v0=np.ones(len(slots)), ncv=_ARNOLDI_VECTORS, maxiter=_ARNOLDI_RESTARTS)[0]
    except linalg.ArpackError:
        return math.nan
    return float(abs(roots[0]))


@np.errstate(all="ignore")
def spectral_radius(schedule: Schedule) -> float:
    """By power iteration, two cycles at a time so that a period of 2 does no harm.

    A value that is too low would end the products early. So it must agree with the greatest growth of any one slot,
    which is an upper bound. That fails if two modes are both slow, or if the slowest hardly shows in the sum.
    """
    try:
        means = MeanMap(schedule)
    except ZeroDivisionError:  # an overloaded queue whose exhaustive visit has no finite mean
        return 1.0
    root = 0.0
    stepped = {step.slot for step in means.steps}  # a queue that is never visited would keep its argument
    u = [float(slot in stepped) for slot in range(schedule.slots)]
    for _ in range(min(max(_STEPS // len(means.steps), 20), 200)):
        before = u
        after = means.cycle(means.cycle(before))
        if not (total := sum(after)) > 1e-200 * sum(before):
            return 0.0
        previous, root = root, (total / sum(before)) ** 0.5
        u = [value / total for value in after]
        if abs(root - previous) < 1e-12 * abs(1 - root):
            break
    bound = max(abs(new / old) for new, old in zip(after, before, strict=True) if old) ** 0.5
    if bound - root <= 1e-9 * abs(1 - root) + 4 * EPSILON:
        return root
    found = _largest_eigenvalue(means, sorted(stepped), np.array(u)) if math.isfinite(total) else math.nan
    return found if found < bound else bound
