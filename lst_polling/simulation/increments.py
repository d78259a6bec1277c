"""Exact draws of Lévy increments and of the Brownian server's path."""

import math

import numpy as np

from lst_polling.simulation.compiling import inlined


@inlined
def inverse_gaussian(rng: np.random.Generator, mean: float, dispersion: float) -> float:
    """An inverse Gaussian variable of variance `dispersion * mean**2`.

    The two candidates are mean * ratio and mean / ratio. Finding the small one by division avoids the cancellation
    that ruins the usual formula over short times.
    """
    y = dispersion * rng.standard_normal() ** 2 / 2
    ratio = 1 + y + math.sqrt(y * (y + 2))
    return mean * ratio if rng.random() < 1 / (1 + ratio) else mean / ratio


@inlined
def tempered_stable(rng: np.random.Generator, weight: float, alpha: float) -> float:
    """A variable with jumps of intensity weight * alpha / Gamma(1 - alpha) * x^(-1 - alpha) exp(-x).

    A stable variable x, from Kanter's formula, is kept with probability exp(-x). On average that is exp(-weight), so
    the variable is built as a sum of pieces whose weights are at most 1.
    """
    pieces = int(weight) + 1
    total = 0.0
    kept = 0
    while kept < pieces:
        angle = math.pi * (1 - rng.random())
        power = (1 - alpha) * math.log(math.sin((1 - alpha) * angle) / rng.standard_exponential())
        stable = math.sin(alpha * angle) * math.exp((math.log(weight / pieces / math.sin(angle)) + power) / alpha)
        if stable < rng.standard_exponential():
            total += stable
            kept += 1
    return total


@inlined
def increment(rng: np.random.Generator, mean: float, variance: float, alpha: float, time: float) -> float:
    """The work that a process of this mean and variance per unit time brings in `time`; alpha 0 is a gamma process."""
    if variance == 0:
        return mean * time
    scale = variance / (mean * (1 - alpha))
    if alpha == 0:
        return scale * rng.standard_gamma(mean * time / scale)
    if alpha == 0.5:
        return inverse_gaussian(rng, mean * time, variance / (mean * mean * time))
    return scale * tempered_stable(rng, mean * time / (alpha * scale), alpha)


@inlined
def level_before_passage(rng: np.random.Generator, level: float, variance: float, time: float, passage: float) -> float:
    """The level after `time` of a Brownian motion that first reaches zero at `passage`.

    Whatever the drift, that level is the length of a three-dimensional Brownian bridge to the origin.
    """
    ahead = (passage - time) / passage
    spread = variance * time * ahead
    along = level * ahead + math.sqrt(spread) * rng.standard_normal()
    return math.sqrt(along * along + 2 * spread * rng.standard_exponential())
