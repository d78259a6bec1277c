"""What the positive axis tells about a user's function: its scale, its mean and its limits."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.numerics.callables.function import UserFunction

# Not powers of 2, at which sums are exact and so hide the noise.
_GRID = math.sqrt(1.3) * 2.0 ** np.arange(-130, 101)
_CLEAR = 8  # octaves from where the noise shows to where it no longer matters


def _limit(sequence: NDArray[np.float64]) -> tuple[float, float]:
    """The limit of a sum of geometric sequences and its error, by Wynn's epsilon algorithm."""
    best, before, column = (math.inf, float(sequence[-1])), np.zeros(len(sequence) + 1), sequence
    with np.errstate(all="ignore"):
        while len(column) > 3:
            steps = abs(np.diff(column))
            errors = np.nan_to_num(steps[2:] + steps[1:-1] + steps[:-2], nan=math.inf)
            # Of the sequence itself only the end counts: it may rest on a plateau before that.
            k = len(errors) - 1 if column is sequence else int(errors.argmin())
            if column[k + 3] >= sequence[-1] * (1 - 1e-9):
                best = min(best, (10 * float(errors[k]), float(column[k + 3])))
            for _ in range(2):
                before, column = column, before[1:-1] + 1 / np.diff(column)
    return best[1], best[0]


class Axis:
    """The stretch of the positive axis on which f rises and f(s) / s falls, as they must, so that noise is small."""

    def __init__(self, f: UserFunction) -> None:
        self.f, values = f, f(_GRID).real
        self.vanishes = not values.any()
        with np.errstate(all="ignore"):
            growth = values[1:] / values[:-1]
        sound = (values[:-1] > 0) & (growth > 1 - 1e-7) & (growth < 2 + 1e-13)
        breaks = pairwise([-1, *np.flatnonzero(~sound), len(sound)])
        runs = [slice(a + 1, b + 1) for a, b in breaks if b - a > 2 * _CLEAR and growth[a + 1 : b].max() > 1.01]
        run = runs[-1] if runs else slice(0, 0)
        self.s, self.values = _GRID[run], values[run]
        self.slopes = self.values / self.s
        self.is_clean = bool(runs) and run.start == 0
        """Whether f keeps its relative accuracy however small s is."""

    def diverges(self) -> bool:
        """Whether f(s) / s gains as much in each octave towards 0 as in those before it."""
        gains = -np.diff(self.slopes)
        return bool(gains[_CLEAR] > max(0.96 * gains[_CLEAR + 4], 1e-6 * self.slopes[_CLEAR]))

    def scale(self) -> float:
        """The s at which f bends."""
        first, last = self.slopes[_CLEAR // 2], self.slopes[-1]
        return float(self.s[np.argmax(self.slopes < first - (first - last) / 4)]) if last < first * (1 - 1e-9) else 1.0

    def middle(self) -> float:
        """An s at which f can be judged although its mean is infinite."""
        return (
            float(self.s[np.argmax(self.values > 0.7 * self.values[0] + 0.3 * self.values[-1])])
            if self.f.is_bounded
            else 1.0
        )

    def extrapolated_mean(self) -> tuple[float, float]:
        """The limit of f(s) / s, and its error."""
        last = max(np.searchsorted(self.s, self.scale()) - 2, _CLEAR + 1)
        return _limit(self.slopes[_CLEAR // 2 : min(last, 40)][::-1])

    def stepped_mean(self) -> float | None:
        """Im f(iy) / y at a tiny y, which no 1 cancels. None if the callable's own arithmetic spoils it."""
        y = self.scale() * np.array([1e-200, 1e-270])
        with np.errstate(all="ignore"):
            coarse, fine = self.f(1j * y).imag / y
        return (
            float(fine)
            if math.inf > fine > self.slopes[_CLEAR] * (1 - 1e-6) and math.isclose(coarse, fine, rel_tol=1e-13)
            else None
        )

    def at_infinity(self) -> tuple[float, float]:
        """The limits of f and of f(s) / s. Where one has not settled, inf and 0."""
        far = np.array([1e60, 1e100, 1e150, 1e250, 1e300])
        beyond = self.f(far).real
        with np.errstate(all="ignore"):
            sound = (beyond >= self.values[-1] * (1 - 1e-9)) & (beyond / far <= self.slopes[-1] * (1 + 1e-9))
        values = np.append(self.values[[-_CLEAR, -1]], beyond[sound])[-2:]
        slopes = values / np.append(self.s[[-_CLEAR, -1]], far[sound])[-2:]
        settled = [math.isclose(*pair, rel_tol=1e-9) for pair in (values, slopes)]
        return float(values[1]) if settled[0] else math.inf, float(slopes[1]) if settled[1] else 0.0
