"""Random samples by inversion: a table of the tail in the body, and exact quantiles beyond it."""

import numpy as np

from inversion.arithmetic import Floats
from inversion.methods.lattice import JUST_BELOW
from lst_polling.distributions.quantiles import ROUGH_TOL
from lst_polling.interface.arguments import warn
from lst_polling.interface.univariate import Univariate

_TOLERANCE = 1e-6
"""How far the distribution function of the samples may be from the true one. It would take 1e12 samples to see it."""
# These are chosen.
_TABLE_END = 1e-5
"""The table ends at this tail, and each sample beyond it is a quantile of its own."""
_TABLE_SIZE = 50_000
_NARROWEST = 1e-11
"""A cell of the table that is this narrow, relative to its place, holds a jump and is not halved again."""
_USELESS = 1e-3
"""A value with this error rings beside a jump. It is left out, as it would move mass far from the jump."""


def _table(distribution: Univariate, end: float, step: float | None) -> tuple[Floats, Floats, float]:
    """Points between which the distribution function is nearly straight, its values, and their largest error."""
    low = distribution.support()[0]
    x = low + (end - low) * np.concatenate([[0], np.geomspace(1e-9, 1 / 64, 32)[:-1], np.linspace(1 / 64, 1, 64)])
    if step and (end - low) / step < _TABLE_SIZE:  # both sides of every jump
        places = low + step * np.arange(1, (end - low) / step + 0.5)
        x = np.unique(np.concatenate([x, places, places * JUST_BELOW]))
    found = distribution.estimate("cdf", x, tol=_TOLERANCE / 10)
    values, errors = found.value, found.error
    bent = np.ones(len(x) - 1, dtype=bool)
    while True:
        cells = np.flatnonzero(bent & (np.diff(x) > _NARROWEST * x[1:]) & (np.diff(values) > _TOLERANCE))
        if not len(cells) or len(x) > _TABLE_SIZE:
            break
        middle = (x[cells] + x[cells + 1]) / 2
        found = distribution.estimate("cdf", middle, tol=_TOLERANCE / 10)
        bent[:] = False
        bent[cells] = abs(found.value - (values[cells] + values[cells + 1]) / 2) > _TOLERANCE + found.error
        bent = np.insert(bent, cells + 1, bent[cells])
        x = np.insert(x, cells + 1, middle)
        values = np.insert(values, cells + 1, found.value)
        errors = np.insert(errors, cells + 1, found.error)
    trusted = errors < _USELESS
    trusted[[0, -1]] = True
    return x[trusted], values[trusted], float(np.diff(values)[cells].max(initial=errors.max()))


def sample(distribution: Univariate, tails: Floats, step: float | None) -> Floats:
    """The points at which the tail falls to these levels. Atoms may lie on a lattice with this `step`."""
    levels = tails.ravel()
    low = distribution.support()[0]
    end = float(distribution.estimate("isf", _TABLE_END, tol=ROUGH_TOL).value)
    samples = np.full(len(levels), low)
    if end > low:
        x, values, error = _table(distribution, end, step)
        samples = np.interp(1 - levels, np.maximum.accumulate(values), x)
        if step:  # a sample between the two sides of a jump is the atom
            nearest = low + step * np.round((samples - low) / step)
            samples = np.where(abs(samples - nearest) <= 2 * (1 - JUST_BELOW) * samples, nearest, samples)
        if error > _TOLERANCE:
            warn(
                f"rvs: the samples' distribution function may be off by {error:.1e}, since it is too rough to tabulate"
            )
    if (far := levels < _TABLE_END).any():
        samples[far] = distribution.estimate("isf", levels[far], tol=_TOLERANCE).value
    return samples.reshape(tails.shape)
