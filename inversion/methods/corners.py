"""Values at points where the function may jump or have a kink.

There the tapered series tends to the middle of the jump, with an error that is a power series in
1 / nodes, and the same nodes measure the jump itself. Extrapolation then gives either one-sided limit.
Only a caller who knows that no singularity lies *near* the point, rather than on it, may ask for this.
"""

import numpy as np

from inversion.arithmetic import Array, Floats, magnitude
from inversion.methods.lattice import JUST_BELOW, PRECISION

_ORDERS = 3
"""Richardson extrapolation removes at most this many powers of 1 / nodes. It is chosen."""


def touching(t: Array, step: float) -> tuple[Array, Floats]:
    """The points, moved onto the multiples of `step` that they touch; and -1 or 1 for the side from which, else 0."""
    steps = t.astype(float) / step
    miss = steps / np.maximum(np.round(steps), 1) - 1
    side = np.where(miss < -PRECISION, -1.0, 1.0) * (abs(miss) < 2 * (1 - JUST_BELOW))
    return np.where(side < 0, t / (1 + miss), t), side


def extrapolated(sums: list[Array]) -> tuple[Array, Floats]:
    """The limit of sums whose nodes double each time, and its error; inf if there are too few."""
    column = np.stack(sums[-_ORDERS - 3 :])
    best = sums[-1]
    least_error = np.full(len(best), np.inf)
    for order in range(1, len(column) - 2):
        column = column[1:] + (column[1:] - column[:-1]) / (2**order - 1)
        before, last = magnitude(column[-2] - column[-3]), magnitude(column[-1] - column[-2])
        # A power that was not removed can fall slowly, and one small change can be an accident.
        ratio = np.nan_to_num(last / before).clip(0, 0.95)
        error = 2 * np.maximum(last * np.maximum(1, ratio / (1 - ratio)), before / 2 ** (order + 2))
        best = np.where(error < least_error, column[-1], best)
        least_error = np.fmin(error, least_error)
    return best, least_error
