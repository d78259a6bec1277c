"""Exact workload distributions and far tails of polling systems.

Describe a system with `PollingSystem` or read one with `load`, and ask it for distributions.
"""

from inversion import AccuracyWarning, Estimate
from lst_polling.errors import ModelError, PollingError, UnstableSystemError
from lst_polling.model.custom import CustomDiscipline, CustomLaw, CustomProcess
from lst_polling.model.disciplines import Exhaustive, Gated, GloballyGated, Mixture, PExhaustive, Sequence
from lst_polling.model.inputs import CompoundPoisson, Fluid, GammaProcess, InverseGaussianProcess, TemperedStableProcess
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
from lst_polling.model.queues import Environment, Queue, RetrialQueue
from lst_polling.retrial import RetrialSystem
from lst_polling.system import PollingSystem

__all__ = [
    "AccuracyWarning",
    "CompoundPoisson",
    "CustomDiscipline",
    "CustomLaw",
    "CustomProcess",
    "Deterministic",
    "Discrete",
    "Empirical",
    "Environment",
    "Erlang",
    "Estimate",
    "Exhaustive",
    "Exponential",
    "Fluid",
    "Gamma",
    "GammaProcess",
    "Gated",
    "GloballyGated",
    "Hyperexponential",
    "InverseGaussianProcess",
    "Lognormal",
    "Lomax",
    "Mixture",
    "ModelError",
    "PExhaustive",
    "Pareto",
    "PhaseType",
    "PollingError",
    "PollingSystem",
    "Queue",
    "RetrialQueue",
    "RetrialSystem",
    "Sequence",
    "TemperedStableProcess",
    "Uniform",
    "UnstableSystemError",
    "Weibull",
]
