"""Exact workload distributions and far tails of polling systems.

Describe a system with `PollingSystem` or read one with `load`, and ask it for distributions.
"""

import importlib

import lazy_loader

# The names are listed in __init__.pyi. Each is imported on first use, so that the command line can answer before
# NumPy and pydantic have loaded.
_attached, _, _names = lazy_loader.attach_stub(__name__, __file__)

_MODULES = ("bounds", "branching", "examples", "limits", "plots", "studies")
__all__ = sorted({*_names} - {*_MODULES})


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("lst-polling")
    return _attached(name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
