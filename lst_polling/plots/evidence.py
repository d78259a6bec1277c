"""What a simulation supports: how far its data reach, and whether its errors can be trusted at all."""

from dataclasses import replace

import numpy as np

from inversion import Estimate
from lst_polling.interface.distribution import outline_of
from lst_polling.interface.univariate import Univariate
from lst_polling.plots.series import Series

_LEVELS = np.geomspace(0.5, 1e-12, 120)
"""The tails at which the end of the data is sought: ten a decade, to below the reach of any run."""
_JUST_BELOW = 1 - 1e-6
"""Chosen far wider than the rounding with which a run merges equal values, and far narrower than a pixel."""


def judged_as_run(distribution: Univariate, found: Estimate) -> Estimate:
    """For a simulation, the estimate with the verdict on the whole run, which may be too short or drifting.

    The doubts about single values need no mark, since the band shows their errors.
    """
    bins = outline_of(distribution).bins
    if bins is None:
        return found
    run = bins(np.array([-1.0, np.inf]))
    return replace(found, converged=np.full(np.shape(found.value), run.converged[0]), reason=run.reason)


def end_of_data(distribution: Univariate) -> float:
    """About the greatest x at which the tail is known; inf if the distribution is exact, or known to its end."""
    if not outline_of(distribution).is_simulated:
        return np.inf
    low, high = distribution.support()
    x = np.asarray(distribution.estimate("isf", _LEVELS).value, dtype=float)
    x = np.unique([low, *x[np.isfinite(x)]])
    # The tail just below an atom may be known although that at the atom is not.
    x = np.append(x, x[1:] * _JUST_BELOW)
    tail = distribution.estimate("sf", x)
    # In a run that is in doubt all values are flagged, so there the data end where the interval reaches down to 0.
    in_doubt = ~judged_as_run(distribution, tail).converged
    is_known = np.where(in_doubt, tail.value > tail.error, tail.converged & (tail.value > 0))
    end = float(x[is_known].max(initial=low))
    return np.inf if end >= high * _JUST_BELOW else end


def supported(distribution: Univariate, series: Series, with_last_atom: bool = False) -> Series:
    """The part of a curve that has data behind it, with the verdict on the run. An exact curve is left whole.

    The data may end just below an atom. The probability of that atom is then known, and the tail at it is not.
    """
    judged = series._replace(estimate=judged_as_run(distribution, series.estimate))
    return judged.only(series.x * (_JUST_BELOW if with_last_atom else 1) <= end_of_data(distribution))
