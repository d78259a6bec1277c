"""Random samples by inversion: a table of the tail in the body, and exact quantiles beyond it."""

from typing import Any, Protocol

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from inversion.methods.lattice import JUST_BELOW
from lst_polling.model.distribution import warn

TOLERANCE = 1e-6
"""How far the distribution function of the samples may be from the true one."""
_TABLE_END = 1e-5
_TABLE_SIZE = 50_000
_USELESS = 1e-3


class Invertible(Protocol):
    def estimate(self, quantity: str, x: Any, *, tol: float | None = ...) -> Estimate: ...

    def support(self) -> tuple[float, float]: ...


def _table(distribution: Invertible, end: float, step: float | None) -> tuple[Floats, Floats, float]:
    """Points between which the distribution function is nearly straight, its values, and their largest error."""
    low = distribution.support()[0]
    x = low + (end - low) * np.concatenate([[0], np.geomspace(1e-9, 1 / 64, 32)[:-1], np.linspace(1 / 64, 1, 64)])
    if step and (end - low) / step < _TABLE_SIZE:  # both sides of every jump
        places = low + step * np.arange(1, (end - low) / step + 0.5)
        x = np.unique(np.concatenate([x, places, places * JUST_BELOW]))
    found = distribution.estimate("cdf", x, tol=TOLERANCE / 10)
    values, errors, bent = found.value, found.error, np.ones(len(x) - 1, dtype=bool)
    while len(cells := np.flatnonzero(bent & (np.diff(x) > 1e-11 * x[1:]) & (np.diff(values) > TOLERANCE))):
        if len(x) > _TABLE_SIZE:
            break
        middle = (x[cells] + x[cells + 1]) / 2
        found = distribution.estimate("cdf", middle, tol=TOLERANCE / 10)
        bent[:] = False
        bent[cells] = abs(found.value - (values[cells] + values[cells + 1]) / 2) > TOLERANCE + found.error
        x, values = np.insert(x, cells + 1, middle), np.insert(values, cells + 1, found.value)
        bent, errors = np.insert(bent, cells + 1, bent[cells]), np.insert(errors, cells + 1, found.error)
    trusted = errors < _USELESS  # a value that rings beside a jump would move mass far from it
    trusted[[0, -1]] = True
    return x[trusted], values[trusted], float(np.diff(values)[cells].max(initial=errors.max()))


def sample(distribution: Invertible, tails: Floats, step: float | None) -> Floats:
    """The points at which the tail falls to these levels."""
    flat, end = tails.ravel(), float(distribution.estimate("isf", _TABLE_END, tol=1e-4).value)
    low = distribution.support()[0]
    if end <= low:
        samples, error = np.full(len(flat), low), 0.0
    else:
        x, values, error = _table(distribution, end, step)
        samples = np.interp(1 - flat, np.maximum.accumulate(values), x)
        if step:
            nearest = low + step * np.round((samples - low) / step)
            samples = np.where(abs(samples - nearest) <= 2 * (1 - JUST_BELOW) * samples, nearest, samples)
    if (far := flat < _TABLE_END).any():
        samples[far] = distribution.estimate("isf", flat[far], tol=1e-6).value
    if error > TOLERANCE:
        warn(f"rvs: the samples' distribution function may be off by {error:.1e}, since it is too rough to tabulate")
    return samples.reshape(tails.shape)
