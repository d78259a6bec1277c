"""Known transform pairs with random parameters, inverted by the `inversion` package alone."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from inversion import invert, invert_generating, invert_joint
from validation.calibration.scores import EXACT, TOL, Score, exact, judged

Pairs = dict[str, tuple[Callable[..., Any], Callable[..., Any]]]
"""Name -> the transform in NumPy and the function in mpmath."""

exp, sqrt, pi = EXACT.exp, EXACT.sqrt, EXACT.pi


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _parameter(rng: np.random.Generator, low: float, high: float) -> float:
    """With so few bits that its square, or its sum with 1, is exact in the transform as it is in the function."""
    return round(log_uniform(rng, low, high) * 1024) / 1024


def _inverted(family: str, pairs: Pairs, parameters: str, t: Any, **options: Any) -> Iterator[Score]:
    for name, (transform, function) in pairs.items():
        truths = [function(exact(point)) for point in t]
        for method in "euler", "talbot":
            found = invert(transform, t, method, **options)
            yield from judged(family, f"{name} ({parameters})", t, found, truths, TOL)


def smooth(rng: np.random.Generator) -> Iterator[Score]:
    a, b = _parameter(rng, 0.2, 5), _parameter(rng, 0.3, 30)
    pairs: Pairs = {
        "gamma density": (
            lambda s: (a / (s + a)) ** b,
            lambda t: a * (a * t) ** (b - 1) * exp(-a * t) / EXACT.gamma(b),
        ),
        "erfc": (lambda s: np.exp(-a * np.sqrt(s)) / s, lambda t: EXACT.erfc(a / sqrt(4 * t))),
        "logarithm": (lambda s: np.log(s) / s, lambda t: -EXACT.log(t) - EXACT.euler),
        "two exponentials over t": (lambda s: np.log((s + b) / (s + a)), lambda t: (exp(-a * t) - exp(-b * t)) / t),
        "power tail": (lambda s: 1 / (s + a * np.sqrt(s)), lambda t: exp(a * a * t) * EXACT.erfc(a * sqrt(t))),
        "atom at 0": (
            lambda s: np.exp(-a * s / (s + 1)),
            lambda t: exp(-a - t) * sqrt(a / t) * EXACT.besseli(1, sqrt(4 * a * t)),
        ),
    }
    yield from _inverted("Pairs: smooth", pairs, f"a={a}, b={b}", log_uniform(rng, 0.01, 100, 6))


def oscillating(rng: np.random.Generator) -> Iterator[Score]:
    a, b = _parameter(rng, 0.01, 1), _parameter(rng, 0.5, 100)
    pairs: Pairs = {
        "damped sine": (lambda s: b / ((s + a) ** 2 + b * b), lambda t: exp(-a * t) * EXACT.sin(b * t)),
        "Bessel J0": (lambda s: 1 / (np.sqrt(s + 1j * b) * np.sqrt(s - 1j * b)), lambda t: EXACT.besselj(0, b * t)),
        "complex exponential": (lambda s: 1 / (s + a - 1j * b), lambda t: exp((1j * b - a) * t)),
    }
    yield from _inverted("Pairs: oscillating", pairs, f"a={a}, b={b}", log_uniform(rng, 0.03, 30, 6))


def rough(rng: np.random.Generator) -> Iterator[Score]:
    """At random points, and at 1e-2 and 1e-4 from the first jump or kink and on it."""
    a = _parameter(rng, 0.5, 3)
    pairs: Pairs = {
        "delay": (lambda s: np.exp(-a * s) / (s + 1), lambda t: exp(a - t) * (t >= a)),
        "triangle": (lambda s: (np.expm1(-a * s) / s) ** 2, lambda t: max(a - abs(t - a), 0)),
        "staircase": (lambda s: -np.exp(-a * s) / (s * np.expm1(-a * s)), lambda t: EXACT.floor(t / a)),
        "delayed root": (lambda s: np.exp(-a * s) * s**-1.5, lambda t: 2 * sqrt(max(t - a, 0) / pi)),
    }
    t = a * np.concatenate([rng.uniform(0.1, 6, 4), 1 + rng.choice([-1, 1], 3) * [1e-2, 1e-4, 0]])
    yield from _inverted("Pairs: jumps and kinks", pairs, f"a={a}", t)


def shifted(rng: np.random.Generator) -> Iterator[Score]:
    a, b = _parameter(rng, 0.2, 5), _parameter(rng, 0.5, 4)
    pairs: Pairs = {
        "growing power": (lambda s: (s - a) ** -b, lambda t: exp(a * t) * t ** (b - 1) / EXACT.gamma(b)),
        "Bessel I0": (lambda s: 1 / (np.sqrt(s - a) * np.sqrt(s + a)), lambda t: EXACT.besseli(0, a * t)),
    }
    yield from _inverted("Pairs: growing, with `abscissa`", pairs, f"a={a}, b={b}", rng.uniform(0, 50, 5), abscissa=a)


def joint(rng: np.random.Generator) -> Iterator[Score]:
    a, b = _parameter(rng, 0.1, 0.9), _parameter(rng, 0.5, 3)
    pairs: Pairs = {
        "bivariate exponential": (
            lambda s, t: 1 / ((s + 1) * (t + 1) - a),
            lambda x, y: exp(-x - y) * EXACT.besseli(0, sqrt(4 * a * x * y)),
        ),
        "power of a sum": (
            lambda s, t: 1 / (np.sqrt(s) * np.sqrt(t) * (np.sqrt(s) + np.sqrt(t))),
            lambda x, y: 1 / sqrt(pi * (x + y)),
        ),
        "delay": (lambda s, t: np.exp(-b * s) / ((s + 1) * (t + a)), lambda x, y: exp(b - x - a * y) * (x >= b)),
        "three variables": (
            lambda s, t, u: 1 / ((s + 1) * (t + 1) * (u + b) - a),
            lambda x, y, z: exp(-x - y - b * z) * EXACT.hyper([], [1, 1], a * x * y * z),
        ),
    }
    for name, (transform, function) in pairs.items():
        dimension = function.__code__.co_argcount
        points = rng.uniform(0.5, 4, (10, dimension))
        truths = [function(*map(exact, point)) for point in points]
        for method in "euler", "talbot":
            found, case = invert_joint(transform, points, method), f"{name} (a={a}, b={b})"
            yield from judged("Pairs: joint", case, points, found, truths, 1e-8 if dimension == 2 else 1e-6)


def generating(rng: np.random.Generator) -> Iterator[Score]:
    a, b, n = _parameter(rng, 0.3, 0.95), _parameter(rng, 1, 100), int(rng.integers(5, 200))
    binomial, p = EXACT.binomial, exact(a)
    pairs: Pairs = {
        "Poisson": (lambda z: np.exp(b * (z - 1)), lambda k: exp(-b) * b**k / EXACT.factorial(k)),
        "binomial": (lambda z: (1 - a + a * z) ** n, lambda k: binomial(n, k) * p**k * (1 - p) ** (n - k)),
        "negative binomial": (
            lambda z: ((1 - a) / (1 - a * z)) ** 2.5,
            lambda k: binomial(k + 1.5, k) * p**k * (1 - p) ** 2.5,
        ),
        "power tail": (lambda z: 1 - (1 - z) ** a, lambda k: (k == 0) - binomial(p, k) * (-1) ** int(k)),
        "harmonic numbers": (lambda z: -np.log(1 - z) / (1 - z), EXACT.harmonic),
    }
    k = np.floor(log_uniform(rng, 0.5, 300, 8))
    for name, (series, term) in pairs.items():
        found, truths = invert_generating(series, k), [term(exact(index)) for index in k]
        yield from judged("Pairs: sequences", f"{name} (a={a}, b={b}, n={n})", k, found, truths, TOL, 1, "generating")


def precise(rng: np.random.Generator) -> Iterator[Score]:
    a, t = _parameter(rng, 0.2, 5), rng.uniform(1, 4, 6)
    pairs: Pairs = {
        "erfc": (lambda s: s.context.exp(-a * s.context.sqrt(s)) / s, lambda t: EXACT.erfc(a / sqrt(4 * t))),
        "sine": (lambda s: a / (s * s + a * a), lambda t: EXACT.sin(a * t)),
    }
    for name, (transform, function) in pairs.items():
        truths = [function(exact(point)) for point in t]
        for method in "euler", "talbot":
            found = invert(transform, t, method, digits=30)
            yield from judged("Pairs: `digits=30`", f"{name} (a={a})", t, found, truths, 1e-30)
