"""Exact workload distributions and far tails of polling systems.

Describe a system with `PollingSystem` or read one with `load`, and ask it for distributions.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from inversion import AccuracyWarning, Estimate
    from lst_polling import bounds as bounds
    from lst_polling import branching as branching
    from lst_polling import examples as examples
    from lst_polling import limits as limits
    from lst_polling import plots as plots
    from lst_polling import studies as studies
    from lst_polling.errors import ModelError, PollingError, UnstableSystemError
    from lst_polling.files.empirical import Empirical
    from lst_polling.files.models import load
    from lst_polling.files.saving import save
    from lst_polling.model.custom import CustomDiscipline, CustomLaw, CustomProcess
    from lst_polling.model.disciplines import Exhaustive, Gated, GloballyGated, Mixture, PExhaustive, Sequence
    from lst_polling.model.inputs import (
        CompoundPoisson,
        Fluid,
        GammaProcess,
        InverseGaussianProcess,
        TemperedStableProcess,
    )
    from lst_polling.model.laws import (
        Deterministic,
        Discrete,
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

    __version__: str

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
    "load",
    "save",
]

# Every name is imported on first use, so that the command line can answer before NumPy and pydantic have loaded.
_HOMES = {
    "inversion": "AccuracyWarning Estimate",
    ".errors": "ModelError PollingError UnstableSystemError",
    ".files.empirical": "Empirical",
    ".files.models": "load",
    ".files.saving": "save",
    ".model.custom": "CustomDiscipline CustomLaw CustomProcess",
    ".model.disciplines": "Exhaustive Gated GloballyGated Mixture PExhaustive Sequence",
    ".model.inputs": "CompoundPoisson Fluid GammaProcess InverseGaussianProcess TemperedStableProcess",
    ".model.laws": "Deterministic Discrete Erlang Exponential Gamma Hyperexponential "
    "Lognormal Lomax Pareto PhaseType Uniform Weibull",
    ".model.queues": "Environment Queue RetrialQueue",
    ".retrial": "RetrialSystem",
    ".system": "PollingSystem",
}
_MODULES = ("bounds", "branching", "examples", "limits", "plots", "studies")


def _find(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("lst-polling")
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(home, __name__), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]


if not TYPE_CHECKING:  # or type checkers would accept any misspelt name
    __getattr__ = _find
