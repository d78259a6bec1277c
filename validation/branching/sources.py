"""Random sequences to drive the simulations, each paired with its description for the formulas."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from lst_polling.branching import Autocovariance, MarkovModulated, StationarySequence

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Source:
    described: StationarySequence
    draw: Callable[[Generator, int], Array]


def chain_path(rng: Generator, transition: list[list[float]], length: int) -> NDArray[np.intp]:
    """States of a chain started in state 0; the simulations' warm-up forgets the start."""
    thresholds = np.cumsum(transition, axis=1)[:, :-1].tolist()
    state = 0
    return np.array([state := bisect(thresholds[state], uniform) for uniform in rng.random(length).tolist()])


def modulated_exponential(transition: list[list[float]], means: list[float]) -> Source:
    return Source(
        MarkovModulated(transition, means, np.square(means)),
        lambda rng, length: rng.exponential(np.take(means, chain_path(rng, transition, length))),
    )


def modulated_bernoulli(transition: list[list[float]], chances: list[float]) -> Source:
    return Source(
        MarkovModulated(transition, chances, [chance * (1 - chance) for chance in chances]),
        lambda rng, length: (rng.random(length) < np.take(chances, chain_path(rng, transition, length))).astype(float),
    )


def modulated_poisson(transition: list[list[float]], rates: list[float]) -> Source:
    return Source(
        MarkovModulated(transition, rates, rates),
        lambda rng, length: rng.poisson(np.take(rates, chain_path(rng, transition, length))).astype(float),
    )


def squared_gaussian(mean: float, memory: float) -> Source:
    """mean * X_n^2, for the standard Gaussian autoregression X with coefficient `memory`."""
    from scipy.signal import lfilter

    return Source(
        Autocovariance(mean, lambda lag: 2 * mean**2 * memory ** (2 * lag)),
        lambda rng, length: mean * lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=length)) ** 2,
    )


def moving_sum(mean: float, window: int) -> Source:
    """Sums of `window` consecutive exponentials, which no finite Markov chain modulates."""
    part = mean / window
    return Source(
        Autocovariance(mean, part**2 * np.arange(window, 0, -1)),
        lambda rng, length: np.convolve(rng.exponential(part, length + window - 1), np.ones(window), "valid"),
    )
