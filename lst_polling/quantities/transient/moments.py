"""The transform in time of a moment of a transient: a derivative at 0 of the transform in the work.

The laws cannot be replaced by polynomials as in the steady state, since the clock takes their arguments far from 0. So
the derivative is a difference quotient, with ever smaller steps h. Each node q gets the step with the least error.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, partial

import numpy as np

from inversion.arithmetic import EPSILON, Arithmetic, Floats, Numbers, arithmetic_of, magnitude, roots_of_unity
from lst_polling.engine.engine import Effort
from lst_polling.numerics.elementary import real
from lst_polling.quantities.moments import TOLERANCE
from lst_polling.quantities.transient.references import Reference, references
from lst_polling.quantities.transient.transform import Transient

Samples = tuple[Numbers, Floats]
Complements = Callable[[Numbers], Samples]
"""1 / q less the transform, and its error, by argument and node q."""

_REAL_POINTS = 6
_CIRCLE_POINTS = 8
"""The least numbers of arguments in one quotient. They are chosen so that a smooth case needs its first steps only."""
_SLOWEST_POWER = 0.15
"""With a heavy tail the quotients approach their limit like a power of h. The error allows for a power this small."""


@cache
def _real_weights(count: int, order: int, arithmetic: Arithmetic) -> list[Numbers]:
    """For a derivative at 0 of a function that is 0 there, from its values at 1, 1/2, 1/4 and so on."""
    points = [Fraction(1, 2**k) for k in range(count)]
    weights = []
    for point in points:
        polynomial = [Fraction(0), 1 / point]  # the coefficients of the Lagrange polynomial, from the constant one
        for other in points:
            if other != point:
                shifted = zip([Fraction(0), *polynomial], [*polynomial, Fraction(0)], strict=True)
                polynomial = [(lower - other * same) / (point - other) for lower, same in shifted]
        weight = polynomial[order] * math.factorial(order)
        weights.append(arithmetic.reals([float(weight)]) + float(weight - Fraction(float(weight))))
    return weights


def _combined(weights: list[Numbers], samples: Samples, h: float, order: int) -> Samples:
    values, errors = samples
    total = sum(values[k] * weight for k, weight in enumerate(weights))
    error = np.sum([errors[k] * magnitude(weight) for k, weight in enumerate(weights)], axis=0)
    return total / h**order, error / h**order


def _from_the_right(complements: Complements, order: int, h: float, arithmetic: Arithmetic) -> Iterator[Samples]:
    """Quotients from real arguments, which any law allows. Each shares all but one of them with the last."""
    count = max(_REAL_POINTS, order + 3)
    weights = _real_weights(count, order, arithmetic)
    values, errors = complements(arithmetic.numbers(h / 2.0 ** np.arange(count + 2)))
    while True:
        if len(errors) < count:
            more = complements(arithmetic.numbers(h / 2.0 ** np.arange(count - 1, count + 3)))
            values, errors = np.vstack([values, more[0]]), np.vstack([errors, more[1]])
        yield _combined(weights, (values, errors), h, order)
        values, errors, h = values[1:], errors[1:], h / 2


def _on_circles(complements: Complements, order: int, h: float, arithmetic: Arithmetic) -> Iterator[Samples]:
    """Quotients by Cauchy's formula, which loses far fewer digits, but needs light tails."""
    count = _CIRCLE_POINTS * math.ceil((order + 2) / 4)
    points = roots_of_unity(count, arithmetic)
    weights = [points[[-k * order % count]] * math.factorial(order) / count for k in range(count)]
    while True:
        samples = complements(points * h)
        value, noise = _combined(weights, samples, h, order)
        # Round a singularity the series has a constant term, which the complement lacks.
        constant = magnitude(samples[0].sum(axis=0)) / count * math.factorial(order) / h**order
        yield value, noise + constant
        h /= 2


def _error(noise: Floats, change: Floats, before: Floats) -> Floats:
    """Of a quotient. The change before counts too, so that one accidental agreement proves nothing."""
    return noise + np.maximum(change, before / 2**_REAL_POINTS) / (1 - 2**-_SLOWEST_POWER)


def _missed(reference: Reference, quotients: Callable[[Complements], Iterator[Samples]]) -> Iterator[float]:
    """For each step after the first: by how much the quotient misses a known moment, beyond its estimated error."""
    exact = reference.exact
    if not exact.value < math.inf:  # a custom law may not reveal its moments, and nothing can be checked then
        yield from itertools.repeat(0.0 if math.isnan(exact.value) else math.inf)

    def complements(arguments: Numbers) -> Samples:
        values = reference.quantity.evaluate(arguments[None] * reference.direction[:, None], Effort())
        return values.complement[:, None], values.error[:, None]

    doubt = exact.error - TOLERANCE * exact.value
    before = np.full(1, np.inf)
    for (previous, _), (value, noise) in itertools.pairwise(quotients(complements)):
        change = magnitude(value - previous)
        missed = magnitude(value + exact.value * (-1) ** reference.order) + doubt - _error(noise, change, before)
        yield float(np.fmax(missed, 0)[0])
        before = change


def _unseen(
    reference: Reference, quotients: Callable[[Complements], Iterator[Samples]], h: float, q: Numbers
) -> Iterator[Floats | float]:
    """For each step after the first, which is h: the error in the transform in time from what it misses of a reference.

    The transform looks about 1 / Re q ahead. If no more than 1 / h can gather in that time, the step misses none of it.
    """
    missed, damping = _missed(reference, quotients), magnitude(real(q))
    while (is_hidden := (h := h / 2) * reference.inflow > damping).any():
        yield np.where(is_hidden, next(missed) / magnitude(q) ** (1 + reference.is_rate), 0.0)
    yield from itertools.repeat(0.0)


def moment_transform(
    transient: Transient, direction: Floats, order: int, scale: float, is_light: bool, q: Numbers, accuracy: float
) -> Samples:
    """Of E (direction.X(t))^order, where `scale` is a typical value. A relative error of `accuracy` does no harm."""
    arithmetic = arithmetic_of(q)

    def complements(arguments: Numbers) -> Samples:
        nodes = arguments.repeat(len(q))[None] * direction[:, None]
        values = transient.evaluate(nodes, np.tile(q, len(arguments)), Effort())
        errors = values.error.reshape(-1, len(q)) + arithmetic.epsilon / magnitude(q)
        return values.complement.reshape(-1, len(q)), errors

    rule = _on_circles if is_light and order > 1 else _from_the_right
    first = 2.0 ** -round(math.log2(scale) + max(8 - 3 * order, 1))  # a higher order cannot afford so small a step
    if not is_light:  # the quotients approach their limit slowly, so more digits are spent on a smaller step
        first /= 2.0 ** round(0.7 * math.log2(EPSILON / arithmetic.epsilon) / order)
    quotients = partial(rule, order=order, h=first, arithmetic=arithmetic)
    steps = quotients(complements)
    unseen = [_unseen(known, quotients, first, q) for known in references(transient, direction, order)]
    best = previous = next(steps)[0]
    least, before = np.full((2, len(q)), np.inf)
    for _ in range(round(-math.log2(arithmetic.epsilon))):
        value, noise = next(steps)
        change = magnitude(value - previous)
        error = _error(noise, change, before) + sum(map(next, unseen))
        best, least = np.where(error < least, value, best), np.fmin(error, least)
        if ((least <= accuracy * magnitude(best)) | (noise > least)).all():
            break
        previous, before = value, change
    return best * (-1) ** (order - 1), least
