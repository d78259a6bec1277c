"""Imports run down the layers and never up, and there is no cycle."""

import ast
import graphlib
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    *["__main__", "cli", "plots", "studies", "examples", "files", "systems", "distributions", "quantities", "engine"],
    *["simulation", "branching", "bounds", "model", "limits", "errors"],
]


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for package in ("inversion", "lst_polling") for path in (ROOT / package).rglob("*.py")}


def imports(name):
    """What a module imports. A method `plot` imports its drawing when it is called, which does not count."""
    found, tree = set(), ast.parse(MODULES[name].read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and node.name == "plot" and not name.startswith("lst_polling.cli"):
            node.body = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            found |= {
                whole if (whole := f"{node.module}.{alias.name}") in MODULES else node.module for alias in node.names
            }
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return (found & MODULES.keys()) - {"lst_polling"}  # the top package loads its names lazily


def test_inversion_stands_by_itself():
    assert not any(
        "lst_polling" in MODULES[name].read_text(encoding="utf-8") for name in MODULES if name.startswith("inversion")
    )


def test_imports_run_down_the_layers():
    layer = {name: LAYERS.index(name.split(".")[1]) for name in MODULES if name.startswith("lst_polling.")}
    assert [(name, other) for name in layer for other in imports(name) if layer.get(other, 99) < layer[name]] == []


def test_the_simulator_knows_nothing_of_the_engine():
    used = {other.split(".")[1] for name in MODULES if ".simulation" in name for other in imports(name) if "." in other}
    assert used.isdisjoint({"engine", "quantities", "distributions"})


def test_there_is_no_import_cycle():
    order = list(graphlib.TopologicalSorter({name: imports(name) for name in MODULES}).static_order())
    assert len(order) == len(MODULES)


def test_no_script_hides_a_package_that_numba_imports():
    """A script that is run by its path puts its own folder first on the search path."""
    assert {path.stem for path in (ROOT / "validation").glob("*.py")}.isdisjoint({"coverage", *sys.stdlib_module_names})
