"""The simulated distribution of one workload, time or count."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from inversion import Estimate
from inversion.arithmetic import Floats, Mask, Numbers
from inversion.options import Options
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import Accuracy, plain, transform_arguments
from lst_polling.interface.captions import Caption
from lst_polling.interface.outline import Outline
from lst_polling.interface.univariate import Count, Marginal, Univariate, quantile_ends
from lst_polling.simulation.histogram import SAME_VALUE
from lst_polling.simulation.intervals import BEYOND_THE_DATA, LEAST_BATCHES, Doubt, Estimator, Probability, ratio
from lst_polling.simulation.sample import Sample
from lst_polling.simulation.supports import Support

_POINTS_AT_ONCE = 1 << 14
"""Chosen, to bound the memory: each point has a count for every batch."""
_MOST_RELATIVE_ERROR = 0.5
"""Chosen. An average of positive terms with a greater error rests on a few of them, and so does that error."""
_MOST_BINNING = 0.01
"""Chosen: the share of the observations in one bin beyond which the bins hide the shape of the distribution."""
_VARIANCE_ROUNDING = 1e-13
"""The error of a variance from sums of squares, relative to the mean square. Chosen, for pairwise sums of doubles."""
_CLUSTER_PER_ERROR = 0.25
"""The square of a 95% half-width is about 4 variances."""

_FEW_LARGE_VALUES = "a few large values make up this average; simulate for longer"
_COARSE_BINS = "the distribution has finer detail there than the bins of the run can hold; ask for quantiles"


def transform_estimate(
    estimator: Estimator, u: NDArray[np.complex128], sums: NDArray[np.complex128], sizes: Floats, binning: ArrayLike
) -> Estimate:
    """From the `sums` [batch, ...] of exp(-u.X), for u of shape (..., d)."""
    (real, real_error), (imaginary, imaginary_error) = ratio(sums.real, sizes), ratio(sums.imag, sizes)
    error = np.hypot(real_error, imaginary_error) + np.asarray(binning) / max(sizes.sum(), 1)
    growing = (u.real < 0).any(axis=-1), "no run can show that the expectation exists there; keep Re u >= 0"
    known = (u == 0).all(axis=-1) | np.isnan(u).any(axis=-1)
    return estimator.estimate(real + 1j * imaginary, error, sizes.sum(), [growing], known)


def decay_terms(u: NDArray[np.complex128], values: Floats) -> NDArray[np.complex128]:
    """exp(-u.x) for one u of shape (d,) and values of shape (n, d), or (n,) if d is 1. Infinite u leaves the zeros."""
    values = values.reshape(-1, len(u))
    is_infinite = u.real == math.inf
    return np.exp(-(values * np.where(is_infinite, 0, u)).sum(axis=1)) * ~values[:, is_infinite].any(axis=1)


class _Values(NamedTuple):
    """Values in a flat array, not yet judged."""

    value: Floats
    error: Floats
    known: Mask
    doubts: list[Doubt]


class Simulated(Univariate):
    """What a run has seen of one measure. Each error is half a 95% interval, plus all that binning may have lost.

    The options `tol`, `method`, `digits` and `n_jobs` have no effect: the length of the run decides the accuracy.
    """

    def __init__(self, caption: Caption, observe: Callable[[], Sample], estimator: Estimator, support: Support) -> None:
        super().__init__(caption)
        self._observe = observe
        self._estimator = estimator
        self._bounds = support

    def __repr__(self) -> str:
        return f"<{self._outline().source} distribution of the {self.label}>"

    @cached_property
    def _sample(self) -> Sample:
        return self._observe()

    def _outline(self) -> Outline:
        outline = super()._outline()._replace(bins=self._bin_estimate)
        return outline._replace(source="replayed" if self._estimator.is_replay else "simulated")

    def _support(self) -> tuple[float, float]:
        return self._bounds.low, self._bounds.high

    def _decay_rate(self) -> float:
        raise ModelError("a run cannot see the limit of a tail; use decay_rate of the exact system, if there is one")

    def _draw(self, tails: Floats) -> Floats:
        plain(f"samples of the {self.label}", self._estimator.estimate(0.0, math.inf, self._sample.size))
        return self._sample.quantile(1 - tails)

    @cached_property
    def _cluster(self) -> float:
        """About how many successive observations count as one: the variance of the mean, over that if independent."""
        (_, error), (variance, _) = self._mean, self._variance
        return max(_CLUSTER_PER_ERROR * error**2 * self._sample.size / variance, 1) if variance > 0 else 1.0

    def _probability(self, hits: Floats, binning: Floats) -> Probability:
        found = self._estimator.probability(hits, self._sample.sizes, self._cluster)
        return found._replace(error=found.error + binning / max(self._sample.size, 1))

    def _between(self, low: Floats, high: Floats, atoms: bool = True) -> Probability:
        """P(low < X <= high)."""
        counts, binning = self._sample.at_most(np.append(low, high), atoms)
        return self._probability(
            counts[:, len(low) :] - counts[:, : len(low)], binning[: len(low)] + binning[len(low) :]
        )

    def _distribution(self, x: Floats, upper: bool) -> _Values:
        """P(X > x) if `upper`, and otherwise P(X <= x)."""
        sample = self._sample
        counts, binning = sample.at_most(x)
        tail = self._probability(sample.sizes[:, None] - counts, binning)
        is_below, is_above = x * (1 + SAME_VALUE) < self._bounds.low, x >= self._bounds.high
        value = np.where(is_below, 1, np.where(is_above, 0, tail.value))
        is_unseen = tail.is_rare if upper else tail.is_rare | tail.is_nearly_sure & (x > self._bounds.low)
        doubts: list[Doubt] = [(is_unseen, BEYOND_THE_DATA), (binning > _MOST_BINNING * sample.size, _COARSE_BINS)]
        return _Values(value if upper else 1 - value, tail.error, is_below | is_above, doubts)

    def _log_tail(self, x: Floats) -> _Values:
        tail = self._distribution(x, upper=True)
        error = -np.log1p(-np.fmin(tail.error / tail.value, 1))
        return tail._replace(value=np.log(tail.value), error=error)

    def _quantile(self, q: Floats, upper: bool) -> _Values:
        """Woodruff's interval: the quantiles at the two ends of the interval for the probability."""
        sample, (low, high) = self._sample, self._support()
        level = 1 - q if upper else q
        x = sample.quantile(level)
        # At an atom the level lies within a jump, and either end of the jump may be the nearer.
        at, before = (self._probability(*sample.at_most(side)) for side in (x, _just_below(x)))
        margin = np.maximum(at.error, before.error)
        error = np.maximum(sample.quantile(level + margin) - x, x - sample.quantile(level - margin))
        is_too_high = (before.is_nearly_sure | ((1 - level) * sample.size < 1 - SAME_VALUE)) & (x < high)
        is_too_low = (at.is_rare | (level * sample.size < 1 - SAME_VALUE)) & (x > low)
        if not self._estimator.is_replay:
            is_too_high |= (level + margin > 1) & (x < high)
        error = np.where(is_too_high, math.inf, np.where(is_too_low, np.maximum(error, x - low), error))

        ends, is_open = quantile_ends(q, low, high, upper)
        return _Values(np.where(is_open, x, ends), error, ~is_open, [(is_too_high | is_too_low, BEYOND_THE_DATA)])

    @abstractmethod
    def _mass(self, x: Floats) -> _Values:
        """The density, or the probabilities of a count."""

    def _estimate(self, quantity: str, x: Numbers, options: Options) -> Estimate:
        methods: dict[str, Callable[[Floats], _Values]] = {
            self._density: self._mass,
            "cdf": partial(self._distribution, upper=False),
            "sf": partial(self._distribution, upper=True),
            "logsf": self._log_tail,
            "ppf": partial(self._quantile, upper=False),
            "isf": partial(self._quantile, upper=True),
        }
        points = np.asarray(x, float)
        flat = np.where(np.isnan(points), 0.0, points).ravel()
        with np.errstate(all="ignore"):
            parts = [methods[quantity](piece) for piece in np.array_split(flat, 1 + len(flat) // _POINTS_AT_ONCE)]

        def joined(arrays: list[ArrayLike]) -> np.ndarray:
            return np.concatenate(arrays).reshape(points.shape)

        doubts: list[Doubt] = [
            (joined([part.doubts[number][0] for part in parts]), why) for number, (_, why) in enumerate(parts[0].doubts)
        ]
        value = np.where(np.isnan(points), np.nan, joined([part.value for part in parts]))
        known = np.isnan(points) | joined([part.known for part in parts])
        return self._estimator.estimate(value, joined([part.error for part in parts]), self._sample.size, doubts, known)

    def _bin_estimate(self, edges: Floats) -> Estimate:
        """P(edges[k] < X <= edges[k + 1]), for a picture. An empty bin is drawn with its error, and not flagged."""
        found = self._between(edges[:-1], edges[1:])
        return self._estimator.estimate(found.value, found.error, self._sample.size)

    @cached_property
    def _mean(self) -> tuple[float, float]:
        return self._moment(1)

    @cached_property
    def _variance(self) -> tuple[float, float]:
        sample, (mean, _) = self._sample, self._mean
        value, error = ratio(sample.squares - 2 * mean * sample.totals + mean**2 * sample.sizes, sample.sizes)
        rounding = _VARIANCE_ROUNDING * mean**2
        return 0.0 if value <= rounding else float(value), float(error) + rounding

    def _moment(self, order: int) -> tuple[float, float]:
        sample = self._sample
        if order <= 2:  # These sums are kept exactly.
            sums, binning = (sample.sizes, sample.totals, sample.squares)[order], 0.0
        else:
            sums, binning = sample.sums(lambda x: x**order)  # type: ignore[assignment]
        value, error = ratio(sums, sample.sizes)
        return float(value), float(error) + binning / max(sample.size, 1)

    def _moments(self, quantity: str, orders: np.ndarray | None) -> Estimate:
        if orders is None:
            orders = np.array(1 if quantity == "mean" else 2)
            value, error = np.array(self._mean if quantity == "mean" else self._variance)
        else:
            with np.errstate(all="ignore"):
                pairs = np.reshape([self._moment(order) for order in orders.flat], (*orders.shape, 2))
            value, error = pairs[..., 0], pairs[..., 1]
        low, high = self._support()
        # A long job or switch-over enters the average of a length-biased X^k with the power k + 1.
        doubts = [self._estimator.heavy_tail(orders + self._bounds.is_length_biased)] if high == math.inf else []
        if not self._estimator.is_replay:
            doubts.append(((error > _MOST_RELATIVE_ERROR * value) & (value > 0), _FEW_LARGE_VALUES))
            doubts.append((np.count_nonzero(self._sample.totals) < LEAST_BATCHES, BEYOND_THE_DATA))
        if quantity == "std":
            least, value, greatest = np.sqrt([max(value - error, 0), value, value + error])
            error = max(value - least, greatest - value)
        return self._estimator.estimate(value, error, self._sample.size, doubts, known=(orders == 0) | (low == high))

    def _transform(self, u: ArrayLike, accuracy: Accuracy) -> Estimate:
        sample, given = self._sample, np.asarray(transform_arguments(u, 1))
        sums = np.zeros((len(sample.sizes), *given.shape[:-1]), complex)
        binning = np.zeros(given.shape[:-1])
        with np.errstate(all="ignore"):
            for index in np.ndindex(binning.shape):
                sums[:, *index], binning[index] = sample.sums(partial(decay_terms, given[index]))
            return transform_estimate(self._estimator, given, sums, sample.sizes, binning)


def _just_below(x: Floats) -> Floats:
    """Points at which an atom at x no longer counts."""
    return np.where(x > 0, x * (1 - 3 * SAME_VALUE), -1.0)


class SimulatedMarginal(Simulated, Marginal):
    """The simulated distribution of a workload or a time."""

    def _bandwidth(self, dimension: int = 1) -> float:
        """Half the window over which a density is averaged, as one coordinate of so many.

        It shrinks a little faster in a longer run than the best one would, so that the bias stays below the noise.
        """
        sample = self._sample
        at_zero = sample.at_most(np.zeros(1))[0].sum() / max(sample.size, 1)
        least, lower, upper, greatest = sample.quantile(at_zero + (1 - at_zero) * np.array([0.001, 0.25, 0.75, 1]))
        spread = upper - lower or greatest - least or greatest or 1.0
        return float(spread * max(sample.size * (1 - at_zero), 1) ** (-1 / (3 + dimension)))

    def _mass(self, x: Floats) -> _Values:
        """The continuous mass in a window, over its width. The change from a window twice as wide counts as bias."""
        low, high = self._support()
        is_outside = (x < low) | (x >= high)
        inside = np.where(is_outside, low, x)

        def average(reach: float) -> Probability:
            left, right = np.maximum(inside - reach, low), inside + reach
            found = self._between(left, right, atoms=False)
            return found._replace(value=found.value / (right - left), error=found.error / (right - left))

        narrow, wide = average(self._bandwidth()), average(2 * self._bandwidth())
        # A window that is cut off at the least value has a bias of first order, which that change only just shows.
        is_cut = inside - 2 * self._bandwidth() < low
        error = narrow.error + (1 + is_cut) * abs(wide.value - narrow.value)
        return _Values(np.where(is_outside, 0, narrow.value), error, is_outside, [(narrow.is_rare, BEYOND_THE_DATA)])

    def _outline(self) -> Outline:
        return super()._outline()._replace(atoms=self._atom_estimate)

    def _atom_estimate(self, up_to: float, **accuracy: Unpack[Accuracy]) -> tuple[Floats, Estimate]:
        """The values that the run has seen repeatedly, and their probabilities."""
        places = self._sample.atoms[self._sample.atoms <= up_to * (1 + SAME_VALUE)]
        found = self._between(_just_below(places), places)
        return places, self._estimator.estimate(found.value, found.error, self._sample.size)

    def _list_atoms(self, up_to: float | None, options: Options) -> tuple[Floats, Floats]:
        places, found = self._atom_estimate(math.inf if up_to is None else up_to)
        return places, plain(f"atoms of the {self.label}", found)


class SimulatedCount(Simulated, Count):
    """The simulated distribution of a number of customers."""

    def _distribution(self, x: Floats, upper: bool) -> _Values:
        return super()._distribution(np.floor(x), upper)

    def _quantile(self, q: Floats, upper: bool) -> _Values:
        found = super()._quantile(q, upper)
        return found._replace(value=np.round(found.value))  # Only counts in the thousands are ever binned.

    def _mass(self, x: Floats) -> _Values:
        low, high = self._support()
        is_impossible = (x < low) | (x > high) | (x % 1 != 0)
        found = self._between(x - 0.5, x + 0.5)
        known = is_impossible | (low == high)
        return _Values(np.where(is_impossible, 0, found.value), found.error, known, [(found.is_rare, BEYOND_THE_DATA)])
