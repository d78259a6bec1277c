"""What the positive axis tells about a user's function f: its scale, its mean and its limits.

The tolerances here are chosen. Each lies well above the noise of a callable that computes in doubles.
"""

import math
from itertools import pairwise

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.numerics.callables.function import UserFunction

_GRID = math.sqrt(1.3) * 2.0 ** np.arange(-130, 101)
"""One point an octave. They are no powers of 2, at which sums are exact and so hide the noise."""
_CLEAR = 8
"""The octaves from where the noise shows to where it no longer matters."""
_FALL, _EXCESS = 1e-7, 1e-13
"""In an octave f may fall by this part, or more than double by that part, before its values count as noise."""
_LEAST_RISE = 1.01
"""Where f never grows by this factor in an octave, it is constant and tells nothing."""
_SETTLED = 1e-9
"""Two values that agree to this relative tolerance have reached their limit."""
_SLOWEST_CONVERGENCE = 0.96
"""If the gains of f(s) / s shrink by less than this factor in four octaves, the mean is taken to be infinite."""
_VISIBLE = 1e-6
"""A relative change of f(s) / s above this is no noise."""
_EXTRAPOLATED_OCTAVES = 40
_COMPLEX_STEPS = np.array([1e-200, 1e-270])
_STEPS_AGREE = 1e-13
_FAR_POINTS = np.array([1e60, 1e100, 1e150, 1e250, 1e300])
_SAFETY = 10
"""The error of an extrapolated limit is this many times its last three changes."""


def _limit(sequence: Floats) -> tuple[float, float]:
    """The limit of a rising sum of geometric sequences and its error, by Wynn's epsilon algorithm."""
    error, limit = math.inf, float(sequence[-1])
    before, column = np.zeros(len(sequence) + 1), sequence
    with np.errstate(all="ignore"):
        while len(column) > 3:
            steps = abs(np.diff(column))
            changes = np.nan_to_num(steps[2:] + steps[1:-1] + steps[:-2], nan=math.inf)
            # Of the sequence itself only the end counts: it may rest on a plateau before that.
            k = len(changes) - 1 if column is sequence else int(changes.argmin())
            if column[k + 3] >= sequence[-1] * (1 - _SETTLED):
                error, limit = min((error, limit), (_SAFETY * float(changes[k]), float(column[k + 3])))
            for _ in range(2):  # only every second column holds estimates
                before, column = column, before[1:-1] + 1 / np.diff(column)
    return limit, error


class PositiveAxis:
    """The interval of the positive axis on which f rises and f(s) / s falls, as they must. There the noise is small."""

    def __init__(self, f: UserFunction) -> None:
        self.f = f
        values = f(_GRID).real
        self.vanishes = not values.any()
        with np.errstate(all="ignore"):
            growth = values[1:] / values[:-1]
        sound = (values[:-1] > 0) & (growth > 1 - _FALL) & (growth < 2 + _EXCESS)
        breaks = pairwise([-1, *np.flatnonzero(~sound), len(sound)])
        runs = [slice(a + 1, b + 1) for a, b in breaks if b - a > 2 * _CLEAR and growth[a + 1 : b].max() > _LEAST_RISE]
        run = runs[-1] if runs else slice(0, 0)
        self.s, self.values = _GRID[run], values[run]
        self.slopes = self.values / self.s
        self.is_clean = bool(runs) and run.start == 0
        """Whether f keeps its relative accuracy however small s is."""

    def diverges(self) -> bool:
        """Whether f(s) / s gains as much in each octave towards 0 as in those before it."""
        gains = -np.diff(self.slopes)
        return bool(gains[_CLEAR] > max(_SLOWEST_CONVERGENCE * gains[_CLEAR + 4], _VISIBLE * self.slopes[_CLEAR]))

    def scale(self) -> float:
        """The s at which f bends: f(s) / s has made a quarter of its fall. It is 1 if f is a straight line."""
        first, last = self.slopes[_CLEAR // 2], self.slopes[-1]
        if not last < first * (1 - _SETTLED):
            return 1.0
        return float(self.s[np.argmax(self.slopes < first - (first - last) / 4)])

    def middle(self) -> float:
        """An s at which f can be judged although its mean is infinite: f has made 30% of its rise."""
        if not self.f.is_bounded:
            return 1.0
        return float(self.s[np.argmax(self.values > 0.7 * self.values[0] + 0.3 * self.values[-1])])

    def extrapolated_mean(self) -> tuple[float, float]:
        """The limit of f(s) / s at 0, and its error."""
        last = max(np.searchsorted(self.s, self.scale()) - 2, _CLEAR + 1)
        return _limit(self.slopes[_CLEAR // 2 : min(last, _EXTRAPOLATED_OCTAVES)][::-1])

    def complex_step_mean(self) -> float | None:
        """Im f(iy) / y at a tiny y, in which nothing cancels. None if the callable's own arithmetic spoils it."""
        y = self.scale() * _COMPLEX_STEPS
        with np.errstate(all="ignore"):
            coarse, fine = self.f(1j * y).imag / y
        is_plausible = math.inf > fine > self.slopes[_CLEAR] * (1 - _VISIBLE)
        return float(fine) if is_plausible and math.isclose(coarse, fine, rel_tol=_STEPS_AGREE) else None

    def at_infinity(self) -> tuple[float, float]:
        """The limits of f and of f(s) / s. One that has not settled is given as inf or 0."""
        far_values = self.f(_FAR_POINTS).real
        with np.errstate(all="ignore"):
            rises = far_values >= self.values[-1] * (1 - _SETTLED)
            sound = rises & (far_values / _FAR_POINTS <= self.slopes[-1] * (1 + _SETTLED))
        values = np.append(self.values[[-_CLEAR, -1]], far_values[sound])[-2:]
        slopes = values / np.append(self.s[[-_CLEAR, -1]], _FAR_POINTS[sound])[-2:]
        limit = float(values[1]) if math.isclose(*values, rel_tol=_SETTLED) else math.inf
        drift = float(slopes[1]) if math.isclose(*slopes, rel_tol=_SETTLED) else 0.0
        return limit, drift
