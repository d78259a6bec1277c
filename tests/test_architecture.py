"""Imports run down the layers and never up, there is no cycle, and the page on the architecture is true."""

import ast
import graphlib
import os
import re
import sys
from functools import cache
from pathlib import Path

import pytest

import lst_polling as lp

ROOT = Path(__file__).parents[1]
LAYERS = [
    *["__main__", "cli", "plots", "studies", "examples", "files", "systems", "distributions", "quantities", "engine"],
    *["simulation", "branching", "bounds", "interface", "model", "numerics", "compiling", "limits", "errors"],
]


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for package in ("inversion", "lst_polling") for path in (ROOT / package).rglob("*.py")}


@cache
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


def private_names(source):
    """The private names that a module imports, or uses on anything but an instance of the class that defines them."""
    tree, found = ast.parse(source), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            paths = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            found |= {*".".join(paths).split(".")}
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            found.add(node.attr)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr", "setattr"):
            found.add(ast.unparse(node.args[1]).strip("'"))
        elif isinstance(node, ast.ClassDef):
            members = [each for each in ast.walk(node) if isinstance(each, ast.Attribute)]
            own = {each.attr for each in members if isinstance(each.ctx, ast.Store)}
            own |= {each.name for each in node.body if isinstance(each, ast.FunctionDef)}
            found |= {each.attr for each in members} - own
    return {name for name in found if re.match("_[^_]", name)} - {"_replace", "_asdict"}  # public in a named tuple


@pytest.mark.parametrize(
    "source",
    [
        "work.marginal(0)._secret()",
        "getattr(work, '_secret')",
        "from lst_polling.model import _secret",
        "import lst_polling._secret",
        "class Heir(Base):\n    def tell(self): return self._secret",
    ],
)
def test_a_private_name_is_found(source):
    assert private_names(source) == {"_secret"}


def test_pictures_and_commands_use_no_private_names_of_others():
    paths = [path for name, path in MODULES.items() if name.startswith(("lst_polling.plots", "lst_polling.cli"))]
    assert [(path.name, name) for path in paths for name in private_names(path.read_text(encoding="utf-8"))] == []


def test_there_is_no_import_cycle():
    order = list(graphlib.TopologicalSorter({name: imports(name) for name in MODULES}).static_order())
    assert len(order) == len(MODULES)


def test_no_script_hides_a_package_that_numba_imports():
    """A script that is run by its path puts its own folder first on the search path."""
    assert {path.stem for path in (ROOT / "validation").glob("*.py")}.isdisjoint({"coverage", *sys.stdlib_module_names})


def entered(question):
    """The files of the two packages that a question to a new system enters."""
    question(lp.load(lp.examples.path("two_queues")))  # this loads the kernel
    system, files = lp.load(lp.examples.path("two_queues")), set()
    sys.setprofile(lambda frame, *_: files.add(Path(frame.f_code.co_filename)))
    try:
        question(system)
    finally:
        sys.setprofile(None)
    return {path.as_posix() for path in files & set(MODULES.values())}


@pytest.mark.skipif(bool(os.environ.get("NUMBA_DISABLE_JIT")), reason="the page follows the compiled kernel")
def test_the_two_calls_of_the_page_enter_the_files_that_it_names():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    marginal, joint = (tuple(re.findall(r"`([\w/]+\.py)`", text)) for text in re.split("(?m)^## ", page)[2:4])
    by_marginal = entered(lambda system: system.workload("voice").sf(5.0))
    by_joint = entered(lambda system: system.joint_workload().cdf([2, 3]))
    for names, paths in (marginal, by_marginal), (joint, by_joint):
        assert len(names) > 5 and [name for name in names if not any(path.endswith(name) for path in paths)] == []


def test_every_file_on_the_page_exists():
    names = re.findall(r"`([\w/]+\.pyi?)`", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"))
    folders = "inversion", "lst_polling", "tests", "validation"
    paths = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py*")]
    assert names and [name for name in names if not any(path.endswith(f"/{name}") for path in paths)] == []
