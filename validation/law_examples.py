"""Examples of every built-in law and subordinator, chosen to reach each branch of its formula."""

import math

import numpy as np

from lst_polling.model.bernstein import Bernstein
from lst_polling.model.inputs import Fluid, GammaProcess, InverseGaussianProcess, TemperedStableProcess
from lst_polling.model.laws import (
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
    Lomax,
    Pareto,
    PhaseType,
    Uniform,
    Weibull,
)

_rng = np.random.default_rng(1)

EXAMPLES: list[Bernstein] = [
    Exponential(mean=0.7),
    Erlang(shape=3, mean=1.5),
    Erlang(shape=5000, mean=2),
    Gamma(shape=0.4, mean=2),
    Gamma(shape=7.5, mean=0.01),
    Deterministic(0.6),
    Hyperexponential(weights=(0.8, 0.2, 0), means=(0.5, 3, 50)),
    Discrete(weights=(0.25, 0.75), values=(0, 2)),
    Discrete(weights=(0.2, 0.3, 0.1, 0.4), values=(math.pi, 0.01, 9, 0.01)),
    Empirical(_rng.geometric(0.1, 300), scale=0.02),  # on a lattice
    Empirical(_rng.lognormal(0, 1, 30)),
    Uniform(0, 2),
    Uniform(1, 1.5),
    PhaseType((1, 0, 0), ((-2, 2, 0), (0, -2, 1.5), (0, 0, -2))),  # one eigenvalue, three times
    PhaseType((0.5, 0.5, 0), ((-1, 1, 0), (0, -1, 1), (0.5, 0, -1))),  # complex eigenvalues
    PhaseType(
        (1, 0, 0), ((-1000, 999, 0), (0.5, -1, 0), (0.001, 0, -0.002))
    ),  # stiff; its slowest phase is not reached
    Lomax(shape=1.2, mean=1),
    Lomax(shape=1.8, mean=1),
    Lomax(shape=3, mean=0.5),
    Lomax(shape=4.000001, mean=2),
    Lomax(shape=150.5, mean=1),
    Pareto(shape=2, mean=1),
    Pareto(shape=6.5, mean=30),
    Weibull(shape=0.5, mean=1),
    Weibull(shape=1, mean=2),
    Weibull(shape=1.3, mean=0.3),
    Weibull(shape=8, mean=1),
    Lognormal(sigma=0.1, mean=1),
    Lognormal(sigma=1.5, mean=2),
    Fluid(rate=0.3),
    GammaProcess(mean=0.3, variance=0.2),
    InverseGaussianProcess(mean=0.2, variance=0.5),
    TemperedStableProcess(mean=0.4, variance=0.3, alpha=0.7),
]
