"""Moments, as Taylor coefficients of the transform by Cauchy's formula.

Heavy-tailed laws are first replaced by polynomials with the same moments, which makes the transform
analytic at 0 and leaves those coefficients as they are.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import EPSILON, Floats, MultiplePrecision, Numbers
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort
from lst_polling.model.bernstein import Bernstein
from lst_polling.numerics.formulas import Number
from lst_polling.quantities.quantity import Centre, Quantity

TOLERANCE = 1e-9
"""Relative; a moment that may be less exact than this comes with a warning."""

_GOOD_ENOUGH = 1e-12
"""The search for a better circle ends at this relative error."""
_NOISE = 8
"""A Taylor coefficient counts as noise up to this many times its estimated rounding error."""
_MOST_NOISE = TOLERANCE, 1e-6, 1e-3
"""A singularity within a circle adds about its probability to the constant term, and noise could hide that. So the
first limit holds, unless no circle meets it. The moment then has at least the relative error of the limit it took."""
_MOST_CIRCLES = 40


class Moment(NamedTuple):
    value: float
    error: float

    def root(self) -> "Moment":
        value = math.sqrt(max(self.value, 0.0))
        return Moment(value, self.error / value / 2 if value else math.sqrt(self.error))


def estimate(found: ArrayLike, scale: ArrayLike = 0.0) -> Estimate:
    """From moments in an array of shape (..., 2). The tolerance is relative to them, or to `scale` if it is larger."""
    pairs = np.asarray(found, dtype=float)
    value, error = pairs[..., 0][()], pairs[..., 1][()]
    converged = (error <= TOLERANCE * np.fmax(abs(value), scale)) & (error < np.inf)
    reason = "the transform does not fix it better in double precision; for a custom law or process, give its moments"
    return Estimate(value, error, converged, "cauchy", 0, "" if converged.all() else reason)


def is_influenced(quantity: Quantity, direction: Floats, suspect: Callable[[Bernstein], bool]) -> bool:
    """Whether a `suspect` law or process has any effect on direction.X."""
    if (schedule := surrogates.probed(quantity.schedule, suspect)) is quantity.schedule:
        return False
    probe = -1e-12 * quantity.unit * abs(direction)[:, None] + 0j
    return bool(np.isnan(quantity.on(schedule).evaluate(probe, Effort()).value[0]))


def _needed(quantity: Quantity, order: int) -> int:
    """The order of the laws' moments that enter: an arbitrary epoch favours long periods, which costs one more."""
    return order + quantity.is_average


def is_infinite(quantity: Quantity, direction: Floats, order: int, number: Number = float) -> bool:
    """Whether a law with an influence lacks the moment that is needed; in doubles, also if that overflows."""
    needed = _needed(quantity, order)

    def lacks_moment(function: Bernstein) -> bool:
        return not function.decay_rate() > 0 and function.moment(needed, number) == math.inf

    return is_influenced(quantity, direction, lacks_moment)


@cache
def _circle(nodes: int) -> tuple[Numbers, Numbers]:
    """The upper half of a circle, and the matrix from a real function's values there to its Taylor coefficients."""
    odd = np.arange(1, nodes, 2)
    turns = (np.outer(np.arange(nodes), odd) + nodes) % (2 * nodes) - nodes  # powers would add up rounding errors
    return np.exp(1j * np.pi * odd / nodes), np.exp(-1j * np.pi * turns / nodes) * 2 / nodes


class _Circle(NamedTuple):
    """The moment from one circle."""

    moment: Moment
    doubt: float
    """The largest constant term that its errors could hide; inf if it shows one, and so encloses a singularity."""
    is_resolved: bool
    """Whether its points suffice, so that a wider circle may be better."""


def _on_circle(quantity: Quantity, direction: Floats, order: int, centre: Centre, radius: float) -> _Circle:
    points, fourier = _circle(32 if order <= 2 else 64)
    values = quantity.evaluate(np.outer(direction, radius * points), Effort(), centre)
    with np.errstate(all="ignore"):
        series = (fourier @ values.complement).real
        noise = (values.error + EPSILON * abs(values.complement)).sum() / len(points)
        aliasing = abs(series[-4:]).max()
        scale = math.factorial(order) / np.float64(-radius) ** order
        moment = Moment(float(-series[order] * scale), float((noise + aliasing) * abs(scale)))
    # Round a singularity the series has a constant term, which 1 - transform lacks; its other terms can be tiny.
    doubt = _NOISE * noise + aliasing
    is_inside = moment.error < math.inf and abs(series[0]) <= doubt
    return _Circle(moment, doubt if is_inside else math.inf, aliasing <= _NOISE * noise)


def _on_best_circle(circle_of: Callable[[float], _Circle], order: int, radius: float, most_noise: float) -> Moment:
    """A wide circle loses few digits, but must stay well within the nearest singularity. So its radius is bisected."""
    best = Moment(math.nan, math.inf)
    fits, fails = 0.0, math.inf
    for _ in range(_MOST_CIRCLES):
        circle = circle_of(radius)
        is_inside = circle.doubt <= _NOISE * most_noise
        if is_inside and circle.moment.error < best.error:
            best = circle.moment
        fits, fails = (radius, fails) if is_inside and circle.is_resolved else (fits, radius)
        if best.error <= _GOOD_ENOUGH * abs(best.value) or fails < 3 ** (1 / order) * fits:
            break
        radius = math.sqrt(fits * fails) if 0 < fits * fails < math.inf else radius * (8 if fits else 1 / 8)
    return best


def finite_moment(quantity: Quantity, direction: Floats, order: int, centre: Centre, stand_in: float = 0.0) -> Moment:
    """E (direction.(X - centre))^order, with stand-ins for the infinite moments of the laws."""
    needed = _needed(quantity, order)
    if is_influenced(quantity, direction, lambda law: not law.decay_rate() > 0 and math.isnan(law.moment(needed))):
        return Moment(math.nan, math.inf)
    quantity = quantity.on(surrogates.analytic(quantity.schedule, needed, stand_in))
    circle_of = cache(partial(_on_circle, quantity, direction, order, centre))
    for most_noise in _MOST_NOISE:
        found = _on_best_circle(circle_of, order, quantity.unit / 8, most_noise)
        if found.error < math.inf:
            break
    return found if most_noise == TOLERANCE else Moment(found.value, found.error + most_noise * abs(found.value))


def _variance(quantity: Quantity, direction: Floats, means: Floats, errors: Floats, stand_in: float = 0.0) -> Moment:
    """Of direction.X, given the means of X and their errors.

    Centring spares a concentrated law the difference of two moments. But where the switch-overs are very short, it
    costs the quotient of an arbitrary epoch more digits than that difference does.
    """
    mean, doubt = float(direction @ means), float(abs(direction) @ errors)
    value, error = finite_moment(quantity, direction, 2, means, stand_in)
    found = Moment(value, error + doubt**2)
    if not found.error <= TOLERANCE / 10 * value:
        second, error = finite_moment(quantity, direction, 2, 0.0, stand_in)
        error += 2 * abs(mean) * doubt + EPSILON * second
        if error < np.fmin(found.error, math.inf):
            return Moment(second - mean**2, error)
    return found


def _infinite(quantity: Quantity, direction: Floats, order: int) -> Moment:
    """A moment that is infinite in doubles. If a law's moment merely overflows, its error is infinite too."""
    is_certain = is_infinite(quantity, direction, order, MultiplePrecision.of(15).number)
    return Moment(math.inf, 0.0 if is_certain else math.inf)


def variance(quantity: Quantity, mean: Moment) -> Moment:
    """Of a quantity with one coordinate."""
    alone = np.ones(1)
    if is_infinite(quantity, alone, 2):
        return _infinite(quantity, alone, 2)
    return _variance(quantity, alone, mean.value * alone, mean.error * alone)


def moment(quantity: Quantity, direction: Floats, order: int) -> Moment:
    """E (direction.X)^order."""
    if is_infinite(quantity, direction, order):
        return _infinite(quantity, direction, order)
    return finite_moment(quantity, direction, order, 0.0)


def _covariance(
    quantity: Quantity, i: int, j: int, means: Floats, errors: Floats, scale: Floats, stand_in: float
) -> Moment:
    """(var(X + Y) - var(X - Y)) / 4, scaled so that neither coordinate drowns the other."""
    directions, ratio = np.zeros((2, len(means))), math.sqrt(scale[j] / scale[i])
    directions[:, i], directions[:, j] = ratio, (1 / ratio, -1 / ratio)
    plus, minus = (_variance(quantity, direction, means, errors, stand_in) for direction in directions)
    return Moment((plus.value - minus.value) / 4, (plus.error + minus.error) / 4)


def covariances(quantity: Quantity, means: list[Moment], variances: list[Moment], normalised: bool) -> Estimate:
    """The covariance matrix, or that of the correlations."""
    centre, spread = np.array([mean.value for mean in means]), np.sqrt([max(var.value, 0) for var in variances])
    matrix, scale = np.zeros((len(means), len(means), 2)), np.where(spread < np.inf, spread, centre)
    matrix[np.diag_indices(len(means))] = variances
    finite_means, errors_of_means = np.nan_to_num(np.transpose(means), posinf=0)
    for i, j in itertools.combinations(np.flatnonzero(spread).tolist(), 2):
        found = Moment(math.inf, 0.0)
        pair = partial(_covariance, quantity, i, j, finite_means, errors_of_means, scale)
        if max(centre[i], centre[j]) < math.inf:
            found = pair(stand_in=0)
        if found.value < math.inf == max(spread[i], spread[j]):  # it is infinite if it depends on the stand-ins
            other = pair(stand_in=10)
            if abs(other.value - found.value) > 10 * (other.error + found.error):
                found = Moment(math.inf, 0.0)
        matrix[i, j] = matrix[j, i] = found
    if not normalised:
        return estimate(matrix, np.nan_to_num(np.outer(scale, scale), posinf=0))
    # A correlation with a constant, or with a variable of infinite variance, is NaN with no error.
    is_undefined = (spread == 0) | (spread == np.inf)
    spread[is_undefined] = np.nan
    matrix /= np.outer(spread, spread)[..., None]
    doubt = np.diag(matrix[..., 1])
    errors = np.nan_to_num(matrix[..., 1] + np.add.outer(doubt, doubt) / 2, nan=np.inf, posinf=np.inf)
    matrix[..., 0] = matrix[..., 0].clip(-1, 1)
    matrix[..., 1] = np.where(np.logical_or.outer(is_undefined, is_undefined), 0, errors)
    return estimate(matrix, 1.0)
