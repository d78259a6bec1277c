"""The simulated joint distribution of workloads, and of counts.

No histogram can hold many coordinates, so each question is put to the observations themselves. They are kept if they
are few, and otherwise the paths are run again.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from inversion import Estimate
from inversion.arithmetic import Floats, Numbers
from inversion.options import Options
from lst_polling.interface.arguments import Accuracy, transform_arguments
from lst_polling.interface.captions import Caption
from lst_polling.interface.multivariate import Joint, JointCount, Multivariate
from lst_polling.simulation.experiment import BATCHES, Experiment
from lst_polling.simulation.histogram import SAME_VALUE
from lst_polling.simulation.intervals import BEYOND_THE_DATA, Estimator, Probability, ratio
from lst_polling.simulation.marginal import (
    Simulated,
    SimulatedCount,
    SimulatedMarginal,
    decay_terms,
    transform_estimate,
)
from lst_polling.simulation.path import Observations
from lst_polling.simulation.probes import Contents

# Both are chosen, to bound the memory: 32 MB of kept observations, and 2 MB for a table of counts.
_KEPT_NUMBERS = 1 << 22
_MOST_CELLS = 1 << 18

M = TypeVar("M", bound=Simulated)
Statistic = Callable[[Floats], NDArray[np.inexact]]
"""Sums something over observations of shape (n, d)."""


class _Sums:
    """An observer that adds up a statistic, and keeps the observations for as long as they are few."""

    def __init__(self, probe: Contents, statistic: Statistic) -> None:
        self._read = probe.reader()
        self._statistic = statistic
        self._dimension = len(probe.contents)
        self._begin_batch()

    def _begin_batch(self) -> None:
        self._total = self._statistic(np.empty((0, self._dimension)))
        self._size = 0
        self._parts: list[Floats] = []

    def add(self, observations: Observations) -> None:
        values = np.column_stack(self._read(observations)).astype(float)
        self._total = self._total + self._statistic(values)
        self._size += len(values)
        is_small = self._size * self._dimension * BATCHES <= _KEPT_NUMBERS
        self._parts = [*self._parts, values] if is_small else []

    def close_batch(self) -> tuple[NDArray[np.inexact], int, list[Floats]]:
        batch = self._total, self._size, self._parts
        self._begin_batch()
        return batch


def _count_below(points: Floats) -> Statistic:
    """Counts the observations that are at most each point in every coordinate.

    The points' distinct coordinates cut the space into cells, whose counts are accumulated along each axis. Points
    that would make too many cells are taken in halves.
    """
    cuts = [np.unique(column) for column in points.T]
    shape = [len(axis) + 1 for axis in cuts]
    if math.prod(shape) > _MOST_CELLS and len(points) > 1:
        halves = [_count_below(half) for half in np.array_split(points, 2)]
        return lambda values: np.concatenate([half(values) for half in halves])
    corners = tuple(axis.searchsorted(column) for axis, column in zip(cuts, points.T, strict=True))

    def count(values: Floats) -> Floats:
        cells = [axis.searchsorted(column) for axis, column in zip(cuts, values.T, strict=True)]
        table = np.bincount(np.ravel_multi_index(cells, shape), minlength=math.prod(shape)).reshape(shape)
        for axis in range(len(shape)):
            table.cumsum(axis=axis, out=table)
        return table[corners].astype(float)

    return count


def _count_between(lows: Floats, highs: Floats) -> Statistic:
    """Counts the observations with low < X <= high in every coordinate, by inclusion and exclusion of the corners."""
    choices = np.array(list(itertools.product([False, True], repeat=lows.shape[1])))
    below = _count_below(np.where(choices[:, None], lows, highs).reshape(-1, lows.shape[1]))
    signs = (-1.0) ** choices.sum(axis=1)
    return lambda values: (signs[:, None] * below(values).reshape(len(signs), -1)).sum(axis=0)


class _SimulatedMultivariate(Multivariate[M]):
    """What a run has seen of several queues at one epoch. Each error is half a 95% interval."""

    def __init__(
        self,
        marginals: Sequence[M],
        names: Sequence[str],
        caption: Caption,
        experiment: Experiment,
        probe: Contents,
        estimator: Estimator,
    ) -> None:
        super().__init__(marginals, names, caption)
        self._experiment = experiment
        self._probe = probe
        self._estimator = estimator
        self._kept: list[list[Floats]] = []

    def __repr__(self) -> str:
        return f"<{'replayed' if self._estimator.is_replay else 'simulated'} joint distribution of the {self.label}>"

    def _sums(self, statistic: Statistic) -> tuple[np.ndarray, Floats]:
        """The statistic of each batch, and the sizes of the batches."""
        if self._kept:
            nothing = statistic(np.empty((0, self._dimension)))
            sums = [sum(map(statistic, parts), nothing) for parts in self._kept]
            return np.array(sums), np.array([sum(map(len, parts)) for parts in self._kept], float)
        batches = self._experiment.run(self._probe.watch(), partial(_Sums, self._probe, statistic))
        totals, sizes, kept = zip(*(batch.result for batch in batches), strict=True)
        if all(kept):
            self._kept = list(kept)
        return np.array(totals), np.array(sizes, float)

    def _probability(self, statistic: Statistic) -> tuple[Probability, float]:
        hits, sizes = self._sums(statistic)
        cluster = max(marginal._cluster for marginal in self._marginals)
        return self._estimator.probability(hits, sizes, cluster), sizes.sum()

    @abstractmethod
    def _density_estimate(self, x: Floats) -> tuple[Probability, float]:
        """The density or the probabilities of counts, and the number of observations."""

    def _estimate(self, quantity: str, x: Numbers, options: Options) -> Estimate:
        given = np.asarray(x, float)
        is_nan = np.isnan(given).any(axis=-1).ravel()
        points = np.where(is_nan[:, None], 0, given.reshape(-1, self._dimension))
        low, high = np.transpose([marginal.support() for marginal in self._marginals])
        nudged = points * (1 + SAME_VALUE)
        if quantity == "cdf":
            found, size = self._probability(_count_below(nudged))
            is_zero, is_one = (nudged < low).any(axis=1), (points >= high).all(axis=1)
            is_unseen = found.is_rare | found.is_nearly_sure
        elif quantity == "sf":
            below = _count_below(np.nextafter(-nudged, -np.inf))
            found, size = self._probability(lambda values: below(-values))
            is_zero, is_one = (points >= high).any(axis=1), (nudged < low).all(axis=1)
            is_unseen = found.is_rare
        else:
            is_zero = ((points < low) | (points > high) | np.isinf(points)).any(axis=1)
            if quantity == "pmf":
                is_zero |= (points != np.floor(points)).any(axis=1)
            is_one = np.zeros(len(points), bool)
            found, size = self._density_estimate(np.where(is_zero[:, None], 0, points))
            is_unseen = found.is_rare
        shape = given.shape[:-1]
        value = np.select([is_nan, is_zero, is_one], [np.nan, 0.0, 1.0], found.value).reshape(shape)
        known = (is_nan | is_zero | is_one).reshape(shape)
        unseen = is_unseen.reshape(shape), BEYOND_THE_DATA
        return self._estimator.estimate(value, found.error.reshape(shape), size, [unseen], known)

    def _moments(self, quantity: str, orders: np.ndarray | None) -> Estimate:
        own = [marginal.estimate("mean" if quantity == "mean" else "var") for marginal in self._marginals]
        doubted = ~np.array([each.converged for each in own])
        reason = next((each.reason for each in own if each.reason), "")
        if quantity == "mean":
            value, error = np.transpose([(each.value, each.error) for each in own])
            return self._estimator.estimate(value, error, own[0].evaluations, [(doubted, reason)])

        means = np.array([marginal._mean[0] for marginal in self._marginals])
        products, sizes = self._sums(lambda values: np.einsum("ni,nj->ij", values - means, values - means))
        value, error = ratio(products, sizes)
        if quantity == "corr":
            # To first order, a batch moves the correlation c_ij / sqrt(c_ii c_jj) by its own terms of these three.
            with np.errstate(all="ignore"):
                variances = np.where([each.value > 0 for each in own], value.diagonal(), np.nan)
                scales = np.sqrt(np.outer(variances, variances))
                value = value / scales
                squares = products.diagonal(axis1=1, axis2=2) / variances
                _, error = ratio(products / scales - value * (squares[:, :, None] + squares[:, None, :]) / 2, sizes)
        return self._estimator.estimate(value, error, sizes.sum(), [(np.logical_or.outer(doubted, doubted), reason)])

    def _transform(self, u: ArrayLike, accuracy: Accuracy) -> Estimate:
        given = np.asarray(transform_arguments(u, self._dimension))

        def statistic(values: Floats) -> NDArray[np.complex128]:
            with np.errstate(all="ignore"):
                sums = [decay_terms(row, values).sum() for row in given.reshape(-1, self._dimension)]
            return np.array(sums, complex).reshape(given.shape[:-1])

        return transform_estimate(self._estimator, given, *self._sums(statistic), binning=0.0)


class SimulatedJoint(_SimulatedMultivariate[SimulatedMarginal], Joint[SimulatedMarginal]):
    """The simulated joint distribution of the work in several queues."""

    def _density_estimate(self, x: Floats) -> tuple[Probability, float]:
        """The mass off the axes in a box, over its volume. The change from a box twice as wide counts as bias."""
        reach = np.array([marginal._bandwidth(self._dimension) for marginal in self._marginals])
        lows = np.maximum(np.concatenate([x - reach, x - 2 * reach]), 0)
        highs = np.concatenate([x + reach, x + 2 * reach])
        found, size = self._probability(_count_between(lows, highs))
        volumes = (highs - lows).prod(axis=1)
        (narrow, wide), (error, _) = np.split(found.value / volumes, 2), np.split(found.error / volumes, 2)
        is_rare, is_nearly_sure = found.is_rare[: len(x)], found.is_nearly_sure[: len(x)]
        return Probability(narrow, error + abs(wide - narrow), is_rare, is_nearly_sure), size


class SimulatedJointCount(_SimulatedMultivariate[SimulatedCount], JointCount[SimulatedCount]):
    """The simulated joint distribution of the numbers of customers in several queues."""

    def _density_estimate(self, x: Floats) -> tuple[Probability, float]:
        return self._probability(_count_between(x - 1, x))
