"""Distributions of `scipy.stats` as the tables of our laws. SciPy is imported only if a user has done so.

A frozen distribution, such as `stats.gamma(2, scale=3)`, names its family and parameters. The newer objects, such as
`3 * stats.make_distribution(stats.gamma)(a=2)`, have no public way to do so. For them the parameters of each of our
families are worked out from moments or quantiles, and the family whose distribution function then agrees is taken.

Errors are `ValueError`s that complete the sentence "the value ...".
"""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

Distribution = Any
"""An object of `scipy.stats`, which has no type stubs and no public base class."""
Table = dict[str, object]
"""A law as a model file describes it."""

_MOST_VALUES = 1_000_000
"""Of a discrete distribution. Chosen."""
_MOST_PHASES = 10**9
_SAME_NUMBER = 1e-15
_REMEDY = "give its transform to CustomLaw, or samples of it to Empirical"

_LEVELS = np.array([1e-30, 1e-12, 1e-6, 1e-3, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5])
"""Two distributions are compared at the quantiles that leave these probabilities in either tail."""
_SAME_PROBABILITY = 1e-9
"""The relative tolerance of that comparison. Chosen: a tail amplifies the rounding errors of the parameters."""
_NEAR_AN_END = 1e-12
"""The absolute tolerance near a finite end of the support, where a shift rounds the argument. Chosen."""
_DIGITS = 13
"""Parameters that were worked out are rounded to so many digits, so that a shape of 2 comes back as 2."""


class Description(NamedTuple):
    """The law of offset + X, where `table` describes X."""

    table: Table
    offset: float = 0.0


def _has_base(value: object, name: str) -> bool:
    return any(cls.__name__ == name and cls.__module__.startswith("scipy.stats") for cls in type(value).__mro__)


def is_scipy(value: object) -> bool:
    return any(cls.__module__.startswith("scipy.stats") for cls in type(value).__mro__)


def _gamma(shape: float) -> Table:
    return {"law": "erlang" if shape.is_integer() and shape <= _MOST_PHASES else "gamma", "shape": shape}


_FAMILIES: dict[str, Callable[..., Table | None]] = {
    "expon": lambda: {"law": "exponential"},
    "gamma": _gamma,
    "erlang": _gamma,
    "chi2": lambda df: _gamma(df / 2),
    "weibull_min": lambda c: {"law": "weibull", "shape": c},
    "rayleigh": lambda: {"law": "weibull", "shape": 2},
    "lognorm": lambda s: {"law": "lognormal", "sigma": s},
    "gibrat": lambda: {"law": "lognormal", "sigma": 1},
    "lomax": lambda c: {"law": "lomax", "shape": c},
    "pareto": lambda b: {"law": "lomax", "shape": b},
    "genpareto": lambda c: {"law": "lomax", "shape": 1 / c} if c > 0 else {"law": "exponential"} if c == 0 else None,
}
"""From SciPy's shape parameters: our table without its mean, for the distribution moved so that it starts at 0."""


def _support(distribution: Distribution, name: str, parameters: str) -> tuple[float, float]:
    low, high = distribution.support()
    if np.ndim(low) or np.isnan(low):
        raise ValueError(f"is {name}{parameters}; each parameter must be one valid number")
    if low < 0:
        raise ValueError(f"is {name}, which takes values down to {low}; it must not take negative ones")
    return float(low), float(high)


def _on_whole_steps(name: str, low: float, high: float, pmf: Callable[[Any], Any]) -> Description:
    """A discrete law, from the probabilities of the steps above its least value."""
    if not high - low < _MOST_VALUES:
        raise ValueError(f"is {name}, with more values than the limit of {_MOST_VALUES:,}; {_REMEDY}")
    steps = np.arange(round(high - low) + 1)
    return Description({"law": "discrete", "weights": tuple(pmf(steps)), "values": tuple(steps + low)})


def _frozen(frozen: Distribution) -> Description:
    family = frozen.dist
    name = f"scipy.stats.{family.name}"
    shape_names = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*shape_names, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    low, high = _support(frozen, name, f" with the parameters {given!r:.80}")
    if hasattr(family, "xk"):
        values = family.xk - family.xk.min() + low
        return Description({"law": "discrete", "weights": tuple(family.pk), "values": tuple(values)})
    shapes = [float(given[key]) for key in shape_names]
    if hasattr(family, "pmf"):
        return _on_whole_steps(name, low, high, lambda steps: family.pmf(steps + family.support(*shapes)[0], *shapes))

    known = family.name if type(family).__module__.startswith("scipy.stats") else None  # users may reuse a name
    if known == "uniform" or (known, shapes) == ("genpareto", [-1]):
        return Description({"law": "uniform", "low": low, "high": high})
    if known not in _FAMILIES or (table := _FAMILIES[known](*shapes)) is None:
        raise ValueError(f"is {name}, which is none of the built-in laws; {_REMEDY}")
    if not math.isfinite(mean := float(frozen.mean())):
        raise ValueError(f"is {name} with the shape {shapes[0]}, and an infinite mean; change the shape")
    if not low:
        return Description(table | {"mean": mean})
    scale = float(given.get("scale", 1.0))
    tail_scale = scale / shapes[0] if known == "genpareto" and shapes[0] else scale
    if table["law"] == "lomax" and math.isclose(low, tail_scale, rel_tol=_SAME_NUMBER):
        return Description(table | {"law": "pareto", "mean": mean})
    if "loc" not in frozen.kwds and "scale" not in given:  # stats.expon(2) is nearly always meant to have the mean 2
        raise ValueError(f"is {name} with loc = {given['loc']}; write scale= for a scale, or loc= for a shift")
    standard_mean = float(family.mean(*shapes) - family.support(*shapes)[0])
    return Description(table | {"mean": scale * standard_mean}, offset=low)


def _rounded(parameter: float) -> float:
    return float(f"{parameter:.{_DIGITS}g}")


def _candidates(variable: Distribution, low: float, high: float) -> Iterator[Distribution]:
    """For each of our continuous families, the only frozen distribution that `variable` can be equal to."""
    from scipy import special, stats

    if high < math.inf:
        yield stats.uniform(loc=low, scale=high - low)
        return
    # The excesses over `low` that leave these probabilities in the tail.
    half, quarter, sixteenth = variable.iccdf(np.array([1 / 2, 1 / 4, 1 / 16])) - low
    yield stats.expon(loc=low, scale=_rounded(half / math.log(2)))
    sigma = np.log(sixteenth / half) / special.ndtri(15 / 16)
    yield stats.lognorm(_rounded(sigma), loc=low, scale=_rounded(half))
    shape = math.log(4) / np.log(sixteenth / half)
    yield stats.weibull_min(_rounded(shape), loc=low, scale=_rounded(half / math.log(2) ** (1 / shape)))
    growth = sixteenth / quarter - 1  # for a power tail, this is 4^(1 / shape)
    scale = quarter / (growth - 1)
    scale = low if math.isclose(scale, low, rel_tol=10.0**-_DIGITS) else _rounded(scale)
    yield stats.lomax(_rounded(math.log(4) / np.log(growth)), loc=low, scale=scale)
    mean, variance = variable.mean() - low, variable.variance()
    yield stats.gamma(_rounded(mean**2 / variance), loc=low, scale=_rounded(variance / mean))


def _is_equal(variable: Distribution, frozen: Distribution) -> bool:
    """Whether the distribution functions agree, up to the rounding of their argument."""
    x = np.concatenate([frozen.ppf(_LEVELS), frozen.isf(_LEVELS)])
    nudge = 8 * np.spacing(x)
    for theirs, ours, end in zip((variable.cdf, variable.ccdf), (frozen.cdf, frozen.sf), frozen.support(), strict=True):
        floor = _NEAR_AN_END if math.isfinite(end) else 0.0
        room = floor + _SAME_PROBABILITY * ours(x) + abs(ours(x + nudge) - ours(x - nudge))
        if not np.all(abs(theirs(x) - ours(x)) <= room):
            return False
    return True


def _random_variable(variable: Distribution) -> Description:
    name = f"SciPy's {' '.join(str(variable).split()):.80}"
    low, high = _support(variable, name, "")
    if _has_base(variable, "DiscreteDistribution"):
        return _on_whole_steps(name, low, high, lambda steps: variable.pmf(steps + low))
    if _has_base(variable, "Mixture"):
        parts = [_random_variable(component) for component in variable.components]
        if all(part.table["law"] == "exponential" and part.offset == low for part in parts):
            means = [part.table["mean"] for part in parts]
            return Description({"law": "hyperexponential", "weights": tuple(variable.weights), "means": means}, low)
    for candidate in _candidates(variable, low, high):
        if _is_equal(variable, candidate):
            return _frozen(candidate)
    raise ValueError(f"is {name}, which is none of the built-in laws; {_REMEDY}")


def describe(distribution: Distribution) -> Description:
    """The law that is this distribution of SciPy."""
    if getattr(distribution, "numargs", None) == 0 and hasattr(distribution, "xk"):
        distribution = distribution()  # rv_discrete(values=...) is complete as it is
    # SciPy warns of higher moments that we do not ask for, and of candidates that cannot fit.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if hasattr(distribution, "dist"):
            return _frozen(distribution)
        if hasattr(distribution, "iccdf"):
            return _random_variable(distribution)
    raise ValueError("is not a frozen scipy.stats distribution; write one such as scipy.stats.expon(scale=2)")
