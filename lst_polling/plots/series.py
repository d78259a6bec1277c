"""The points of a curve, with the estimates at them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Array, Floats, Indices, Mask

_SAME_CORNER = 1e-11
"""Points closer than this, relatively, are the two sides of one corner; `ranges.abscissae` puts them closer still."""


class Series(NamedTuple):
    x: Floats
    estimate: Estimate

    @property
    def y(self) -> Floats:
        return np.asarray(self.estimate.value, dtype=float)

    @property
    def error(self) -> Floats:
        return np.asarray(self.estimate.error, dtype=float)

    @property
    def missed(self) -> Mask:
        """Which values missed their tolerance."""
        return ~np.asarray(self.estimate.converged)

    def only(self, kept: Mask | Indices) -> "Series":
        return Series(self.x[kept], picked(self.estimate, lambda part: part[kept]))

    def without_missed_corners(self) -> "Series":
        """Drop the points beside a jump or kink that missed their tolerance.

        They only sharpen the corner, and inversion is least accurate there, so a miss is not worth a mark.
        """
        close = np.diff(self.x) < _SAME_CORNER * self.x[1:]
        at_corner = np.append(close, False) | np.append(False, close)
        return self.only(~(self.missed & at_corner))


def picked(found: Estimate, pick: Callable[[Array], Array]) -> Estimate:
    """The same choice from the values, the errors and the verdicts of an estimate."""
    value, error, converged = (pick(np.asarray(part)) for part in (found.value, found.error, found.converged))
    return replace(found, value=value, error=error, converged=converged)


def increments(cdf: Estimate, axis: int = 0) -> Estimate:
    """The probabilities between neighbouring points of a distribution function."""
    lower = (slice(None),) * axis + (slice(None, -1),)
    upper = (slice(None),) * axis + (slice(1, None),)
    return replace(
        cdf,
        value=np.diff(np.asarray(cdf.value, dtype=float), axis=axis),
        error=cdf.error[lower] + cdf.error[upper],
        converged=cdf.converged[lower] & cdf.converged[upper],
    )
