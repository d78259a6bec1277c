"""The kernel's cost for each law, process and discipline, and whether its code is vectorised."""

from typing import Any

import numpy as np

import lst_polling as lp
from lst_polling.engine.engine import Effort
from validation.bench.timing import median, table

_QUEUES = 20
_LAWS = {
    "exponential": lp.Exponential(1),
    "Erlang, 4 phases": lp.Erlang(4, 1),
    "gamma": lp.Gamma(2.5, 1),
    "deterministic": lp.Deterministic(1),
    "hyperexponential, 2 phases": lp.Hyperexponential([0.8, 0.2], [0.5, 3]),
    "discrete, 3 values": lp.Discrete([0.25, 0.5, 0.25], [0.5, 1, 1.5]),
    "empirical, 300 lattice steps": lp.Empirical(np.arange(1, 301), scale=1 / 150.5),
    "uniform": lp.Uniform(0.5, 1.5),
    "phase-type, 3 phases": lp.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -4, 3], [1, 0, -3]]),
    "Lomax": lp.Lomax(2.5, 1),
    "Pareto": lp.Pareto(2.5, 1),
    "Weibull, shape 0.7": lp.Weibull(0.7, 1),
    "Weibull, shape 2": lp.Weibull(2, 1),
    "lognormal": lp.Lognormal(1, 1),
}
_SHARE = 0.8 / _QUEUES
_INPUTS: dict[str, Any] = {name: lp.CompoundPoisson(_SHARE / law.moment(1), law) for name, law in _LAWS.items()} | {
    "fluid": lp.Fluid(_SHARE),
    "gamma process": lp.GammaProcess(_SHARE, _SHARE),
    "inverse Gaussian process": lp.InverseGaussianProcess(_SHARE, _SHARE),
    "tempered stable process": lp.TemperedStableProcess(_SHARE, _SHARE, 0.7),
}
_DISCIPLINES: dict[str, Any] = {
    "Gated": "gated",
    "Exhaustive": "exhaustive",
    "p-exhaustive": lp.PExhaustive(0.3),
    "Mixture": lp.Mixture([0.5, 0.5], ["gated", "exhaustive"]),
    "Sequence": lp.Sequence(["gated", "gated"]),
    "Globally gated": "globally_gated",
}


def _nanoseconds(process: Any, discipline: Any) -> str:
    """For one node in one visit and the exponential switch-over after it."""
    system = lp.PollingSystem(lp.Queue(f"q{k}", process, discipline, lp.Exponential(0.05)) for k in range(_QUEUES))
    quantity: Any = system.workload(0, "polling:q0")._quantity
    s = 0.5 + 0.01j * np.arange(1024)[None]
    quantity.products(s, Effort())  # the first call loads the kernel and builds the law's tables
    seconds, products = median(lambda: quantity.products(s, Effort(n_jobs=1)), seconds=0.25)
    return f"{seconds / products.cycles.sum() / _QUEUES * 1e9:.1f}"


def report() -> None:
    rows = ([name, *(_nanoseconds(process, d) for d in _DISCIPLINES.values())] for name, process in _INPUTS.items())
    table(["Jobs or input", *_DISCIPLINES], rows)
