"""Our laws for frozen `scipy.stats` distributions. They are recognised by their attributes, so nothing is imported."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lst_polling.model.laws.discrete import Discrete
from lst_polling.model.laws.erlang import Erlang
from lst_polling.model.laws.exponential import Exponential
from lst_polling.model.laws.gamma import Gamma
from lst_polling.model.laws.law import Law
from lst_polling.model.laws.lognormal import Lognormal
from lst_polling.model.laws.lomax import Lomax
from lst_polling.model.laws.pareto import Pareto
from lst_polling.model.laws.uniform import Uniform
from lst_polling.model.laws.weibull import Weibull

_VALUES = 1_000_000
_REMEDY = "give its transform to CustomLaw, or samples of it to Empirical"


def _gamma(shape: float, mean: float) -> Law:
    return Erlang(int(shape), mean) if shape.is_integer() and shape <= 1e9 else Gamma(shape, mean)


def _power_tail(shape: float, scale: float, low: float, mean: float) -> Law | None:
    """The law with P(X > x) = (1 + (x - low) / scale)^-shape."""
    return Lomax(shape, mean) if low == 0 else Pareto(shape, mean) if math.isclose(low, scale, rel_tol=1e-15) else None


# From the mean and the shape parameters, for distributions that start at zero.
_FROM_ZERO: dict[str, Callable[..., Law | None]] = {
    "expon": Exponential,
    "gamma": lambda mean, a: _gamma(a, mean),
    "erlang": lambda mean, a: _gamma(a, mean),
    "chi2": lambda mean, df: _gamma(df / 2, mean),
    "weibull_min": lambda mean, c: Weibull(c, mean),
    "rayleigh": lambda mean: Weibull(2, mean),
    "lognorm": lambda mean, s: Lognormal(s, mean),
    "gibrat": lambda mean: Lognormal(1, mean),
    "genpareto": lambda mean, c: Exponential(mean) if c == 0 else None,
}


def is_scipy(value: Any) -> bool:
    return any(cls.__module__.startswith("scipy.stats") for cls in type(value).__mro__)


def _discrete(frozen: Any, shapes: list[float], low: float, high: float) -> Law:
    family = frozen.dist
    if hasattr(family, "xk"):
        return Discrete(tuple(family.pk), tuple(family.xk - family.xk.min() + low))
    if not high - low < _VALUES:
        raise ValueError(f"is scipy.stats.{family.name}, with more values than the limit of {_VALUES:,}; {_REMEDY}")
    steps = np.arange(round(high - low) + 1)
    return Discrete(tuple(family.pmf(steps + family.support(*shapes)[0], *shapes)), tuple(steps + low))


def from_scipy(frozen: Any) -> Law:
    """The law that is exactly this distribution. If there is none, a ValueError completes "the value ..."."""
    if getattr(frozen, "numargs", None) == 0 and hasattr(frozen, "xk"):
        frozen = frozen()  # rv_discrete(values=...) is complete as it is
    if not hasattr(frozen, "dist"):
        raise ValueError("is not a frozen scipy.stats distribution; write one such as scipy.stats.expon(scale=2)")
    family, name = frozen.dist, frozen.dist.name
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"scale": 1.0} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    with np.errstate(all="ignore"):
        low, high = frozen.support()
    if np.ndim(low) or np.isnan(low):
        raise ValueError(f"is scipy.stats.{name} with the parameters {given!r:.80}; each must be one valid number")
    if low < 0:
        raise ValueError(f"is scipy.stats.{name}, which takes values down to {low}; it must not take negative ones")
    if hasattr(family, "pmf"):
        return _discrete(frozen, [given[key] for key in names[:-2]], float(low), float(high))
    law: Law | None = None
    low, scale = float(low), float(given["scale"])
    if type(family).__module__.startswith("scipy.stats") and name in {*_FROM_ZERO, "uniform", "lomax", "pareto"}:
        shapes = [float(given[key]) for key in names[:-2]]
        with np.errstate(all="ignore"):  # SciPy works out the higher moments too
            mean = float(frozen.mean())
        if not math.isfinite(mean):
            raise ValueError(
                f"is scipy.stats.{name} with the shape {shapes[0]}, and an infinite mean; change the shape"
            )
        if name == "uniform" or (name, shapes) == ("genpareto", [-1]):
            law = Uniform(low, float(high))
        elif name in ("lomax", "pareto"):
            law = _power_tail(shapes[0], scale, low, mean)
        elif name == "genpareto" and shapes[0] > 0:
            law = _power_tail(1 / shapes[0], scale / shapes[0], low, mean)
        elif low == 0:
            law = _FROM_ZERO[name](mean, *shapes)
        if law is None and given.get("loc"):
            raise ValueError(f"is scipy.stats.{name} with loc = {given['loc']}; make loc 0, or {_REMEDY}")
    if law is None:
        raise ValueError(f"is scipy.stats.{name}, which is none of the built-in laws; {_REMEDY}")
    return law
