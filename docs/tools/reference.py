"""A Sphinx extension that writes docs/reference/: a page for each public class, function, command and shipped model.

It also links the names of classes and functions in the manual to their pages, so that the Markdown needs no markup
that only Sphinx understands.
"""

import importlib
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path

import typer.main
from docutils import nodes
from numpydoc.xref import DEFAULT_LINKS
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from typer.testing import CliRunner

import lst_polling as lp
from lst_polling import cli
from lst_polling.model.law import Law
from lst_polling.model.schema import Schema

MODULES = {
    "Studies and sizing": "lst_polling.studies",
    "Plots": "lst_polling.plots",
    "Bounds": "lst_polling.bounds",
    "Branching": "lst_polling.branching",
    "Inversion": "inversion",
}
RESULTS = [
    "lst_polling.distributions.marginal.MarginalDistribution",
    "lst_polling.distributions.marginal.CountDistribution",
    "lst_polling.distributions.joint.JointDistribution",
    "lst_polling.distributions.joint.JointCountDistribution",
    "lst_polling.systems.transient.TransientSystem",
    "lst_polling.distributions.transient.TransientDistribution",
    "lst_polling.distributions.transient.TransientCountDistribution",
    "lst_polling.distributions.transient.TransientJointDistribution",
    "lst_polling.simulation.run.Run",
    "lst_polling.distributions.transform.TransformEstimate",
    "lst_polling.quantities.stability.Stability",
    "lst_polling.systems.summary.Summary",
]
"""The classes that methods return, and that users do not import."""
LAW_METHODS = ["moment", "lst", "support", "atoms", "decay_rate", "sample"]
"""The other methods of the classes that make up a model are internal."""


def _section(name: str) -> str:
    """The section of the reference for a name that `lst_polling` exports."""
    found = getattr(lp, name)
    module = found.__module__.rpartition(".")[2]
    if inspect.isclass(found) and issubclass(found, Law):
        return "Laws"
    if module in ("inputs", "batches") or name == "CustomProcess":
        return "Inputs"
    if module == "disciplines" or name == "CustomDiscipline":
        return "Disciplines"
    if inspect.isclass(found) and issubclass(found, Exception):
        return "Errors"
    if found.__module__.startswith("lst_polling.files"):
        return "Files and logs"
    return "Results" if name in ("Estimate", "Enclosure") else "Systems"


@cache
def sections() -> dict[str, list[str]]:
    """The full names of all public classes and functions, by section."""
    titles = "Systems", "Inputs", "Laws", "Disciplines", "Results", "Files and logs", "Errors"
    found: dict[str, list[str]] = {title: [] for title in titles}
    for name in lp.__all__:
        found[_section(name)].append(f"lst_polling.{name}")
    found["Results"] += RESULTS
    found["Files and logs"] += ["lst_polling.examples.names", "lst_polling.examples.path"]
    found["Errors"].append("lst_polling.limits.check")
    for title, module in MODULES.items():
        names = importlib.import_module(module).__all__
        found[title] = [f"{module}.{name}" for name in names if name not in lp.__all__]
    return found


def _members(cls: type) -> list[str]:
    """The public methods and properties that a class has from this project."""
    if issubclass(cls, Schema):
        return LAW_METHODS if issubclass(cls, Law) else []
    kinds = property, cached_property, classmethod, staticmethod
    names = [
        name
        for base in cls.__mro__
        if base.__module__.startswith(("lst_polling", "inversion"))
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, kinds))
    ]
    return sorted(set(names))


def _heading(title: str, line: str = "=") -> str:
    return f"{title}\n{line * len(title)}\n\n"


def _table(names: list[str]) -> str:
    """Each name with the first sentence of its docstring."""
    return ".. autosummary::\n   :signatures: none\n\n" + "".join(f"   ~{name}\n" for name in names) + "\n"


def _contents(pages: list[str]) -> str:
    return ".. toctree::\n   :hidden:\n\n" + "".join(f"   {page}\n" for page in pages) + "\n"


def _file_name(name: str) -> str:
    """`Study` and `study` must not share a file where letter case does not count."""
    return name if inspect.isclass(pkgutil.resolve_name(name)) else f"{name}-function"


def _object_page(name: str) -> str:
    module, _, short = name.rpartition(".")
    found = pkgutil.resolve_name(name)
    page = _heading(short) + f".. currentmodule:: {module}\n\n"
    if not inspect.isclass(found):
        return page + f".. autofunction:: {short}\n"
    page += f".. autoclass:: {short}{'()' * (name in RESULTS)}\n\n"
    if members := _members(found):
        page += _heading("Methods and properties", "-") + _table([f"{short}.{member}" for member in members])
    for member in members:
        directive = "automethod" if callable(getattr(found, member)) else "autoproperty"
        page += f".. {directive}:: {short}.{member}\n\n"
    return page


def _code(language: str, text: str) -> str:
    return f".. code-block:: {language}\n\n{textwrap.indent(text, '   ')}\n\n"


def _commands_page() -> str:
    page = _heading("Commands")
    for command in typer.main.get_command(cli.app).commands:  # type: ignore[attr-defined]
        text = CliRunner().invoke(cli.app, [command, "--help"], terminal_width=88).stdout
        page += _heading(command, "-") + _code("text", text)
    return page


def _models_page() -> str:
    page = _heading("Shipped models")
    for name in lp.examples.names():
        page += _heading(name, "-") + _code("toml", lp.examples.path(name).read_text(encoding="utf-8"))
    return page


def pages() -> Iterator[tuple[str, str]]:
    """The name and the text of each generated page, in reStructuredText as the docstrings are."""
    for title, names in sections().items():
        yield title.lower().replace(" ", "-"), _heading(title) + _table(names) + _contents([*map(_file_name, names)])
        for name in names:
            yield _file_name(name), _object_page(name)
    yield "commands", _commands_page()
    yield "shipped-models", _models_page()


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    texts = {folder / f"{name}.rst": text for name, text in pages()}
    for stale in set(folder.glob("*.rst")) - texts.keys():
        stale.unlink()
    for file, text in texts.items():
        if not file.exists() or file.read_text(encoding="utf-8") != text:  # Sphinx reads only what has changed
            file.write_text(text, encoding="utf-8")


@cache
def _link_targets() -> dict[str, str]:
    """The full name for each spelling in the manual. A plain word, such as `size`, may be a key, and gets no link."""
    targets: dict[str, str] = {}
    for names in sections().values():
        for name in names:
            short = name.rpartition(".")[2]
            targets[name.replace("lst_polling.", "lp.")] = name
            if short[0].isupper() or "_" in short or short == "invert":
                targets.setdefault(short, name)
    for method in _members(lp.PollingSystem):
        targets[f"system.{method}"] = f"lst_polling.PollingSystem.{method}"
    return targets


def _link_names(app: Sphinx, doctree: nodes.document) -> None:
    for literal in list(doctree.findall(nodes.literal)):
        target = _link_targets().get(re.sub(r"\(.*\)$", "", literal.astext()))
        if target and not isinstance(literal.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            link = addnodes.pending_xref("", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=target)
            literal.replace_self(link)


def _link_types(app: Sphinx, config: Config) -> None:
    """Link this project's classes where a docstring gives a type. Numpydoc's links to other sites need the network."""
    unlinked = {name: name for name in DEFAULT_LINKS}
    classes = {name: target for name, target in _link_targets().items() if name[0].isupper()}
    config.numpydoc_xref_aliases = unlinked | classes


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", _link_types, priority=0)
    app.connect("builder-inited", _write_pages)
    app.connect("doctree-read", _link_names)
    return {"parallel_read_safe": True}
