"""A call that worked in a release still works: the interface may grow, and nothing leaves it or changes its place."""

import tomllib
from enum import Enum
from functools import cache, reduce
from inspect import Parameter, signature
from pathlib import Path
from typing import NamedTuple

import pytest
import typer

import inversion
import lst_polling as lp
from lst_polling.cli import app

RELEASED = tomllib.loads(Path(__file__).with_name("released_interface.toml").read_text(encoding="utf-8"))
ACCURACY = "tol", "method", "digits", "n_jobs"


@cache
def polling():
    return lp.PollingSystem([lp.Queue(name, lp.CompoundPoisson(0.2, lp.Exponential(1)), "gated", 1) for name in "ab"])


# Results are reached as a user reaches them, so neither the name nor the module of their class matters.
ROOTS = {
    "lst_polling": lambda: lp,
    "inversion": lambda: inversion,
    "polling": polling,
    "retrial": lambda: lp.RetrialSystem([lp.RetrialQueue("a", 0.2, lp.Exponential(1), 1, 0.5, 1)]),
    "marginal": lambda: polling().workload("a"),
    "count": lambda: polling().queue_length("a"),
    "joint": lambda: polling().joint_workload(),
    "joint_count": lambda: polling().joint_queue_length(),
    "stability": lambda: polling().stability(),
    "estimate": lambda: polling().workload("a").estimate("mean"),
    "lst_estimate": lambda: polling().lst_estimate([1, 1]),
    "inverted": lambda: inversion.invert(lambda s: 1 / s, 1),
}


def find(path):
    root, *names = path.split(".")
    return reduce(getattr, names, ROOTS[root]())


def spelt(name, required, default):
    return name if required else f"{name}={default.value if isinstance(default, Enum) else default!r}"


def arguments(function):
    """As in a `def`, such as ["x", "at='arbitrary'", "*", "tol=None"]."""
    if isinstance(function, type) and hasattr(function, "model_fields"):
        by_position, by_keyword = [], []
        for name, field in function.model_fields.items():
            word = spelt(name, field.is_required(), field.get_default(call_default_factory=True))
            (by_keyword if field.kw_only else by_position).append(word)
        return by_position + ["*"] * bool(by_keyword) + by_keyword
    kinds = {kind: [] for kind in type(Parameter.KEYWORD_ONLY)}
    for name, parameter in signature(function).parameters.items():
        if name != "self":
            kinds[parameter.kind].append(spelt(name, parameter.default is Parameter.empty, parameter.default))
    only, either, rest, keywords, more = kinds.values()
    star = [f"*{name}" for name in rest] or ["*"] * bool(keywords)
    return [*only, *["/"] * bool(only), *either, *star, *keywords, *(f"**{name}" for name in more)]


def command_line(name, released=()):
    """A command in the same form: its arguments, "*", and its flags. `released` hides new aliases of old flags."""
    command = reduce(lambda group, word: group.commands[word], name.split()[1:], typer.main.get_command(app))
    known, positional, flags = {word.partition("=")[0] for word in released}, [], []
    for parameter in command.params:
        many = "..." * (parameter.multiple or parameter.nargs != 1)
        if parameter.param_type_name == "argument":
            positional.append(spelt(parameter.name + many, parameter.required, parameter.default))
            continue
        value = "" if parameter.is_flag else f" VALUE{many}"
        names = [flag + value for flag in [*parameter.opts, *parameter.secondary_opts]]
        names = [flag for flag in names if flag in known] or names
        flags += [spelt(flag, parameter.required, parameter.default) for flag in names]
    return [*positional, "*", *flags]


class Call(NamedTuple):
    positional: list[str]
    named: set[str]
    stars: set[str]

    @classmethod
    def of(cls, words):
        star = next((k for k, word in enumerate(words) if word.startswith("*")), len(words))
        named = words[words.index("/") + 1 :] if "/" in words else words
        return cls(
            [word for word in words[:star] if word != "/"],
            {word for word in named if not word.startswith("*")},
            {"*" * word.count("*") for word in words if word.startswith("*") and word not in ("*", "**accuracy")},
        )


def breaks(released, present):
    """Why a call with the `released` arguments may fail, or mean something else, with the `present` ones."""
    # An argument that was required may gain a default.
    present = [name if (name := word.partition("=")[0]) in released else word for word in present]
    old, new = Call.of(released), Call.of(present)
    found = [f"{word} is gone or has changed" for word in sorted((old.named - new.named) | (old.stars - new.stars))]
    if (new.positional if "*" in old.stars else new.positional[: len(old.positional)]) != old.positional:
        found.append(f"the order was {old.positional} and is {new.positional}")
    added = {*new.positional, *new.named} - {*old.positional, *old.named}
    found += [f"{word} is new and required" for word in sorted(added) if "=" not in word]
    if "**accuracy" in released and "**accuracy" not in present:
        optional = {word.partition("=")[0] for word in new.named if "=" in word}
        found += [f"{name} is gone" for name in ACCURACY if name not in optional]
    return found


@pytest.mark.parametrize("path", RELEASED["names"])
def test_names_remain(path):
    owner = find(path)
    fields = getattr(owner, "__dataclass_fields__", ())
    assert [name for name in RELEASED["names"][path] if not hasattr(owner, name) and name not in fields] == []
    if hasattr(owner, "__all__"):
        assert set(RELEASED["names"][path]) - set(owner.__all__) <= set(RELEASED["not_in_all"].get(path, ()))


@pytest.mark.parametrize("path", RELEASED["values"])
def test_attributes_do_not_become_methods(path):
    assert [name for name in RELEASED["values"][path] if callable(getattr(find(path), name))] == []


@pytest.mark.parametrize("path", RELEASED["errors"])
def test_errors_are_caught_as_before(path):
    assert set(RELEASED["errors"][path]) <= {base.__name__ for base in find(path).__mro__}


@pytest.mark.parametrize("path", RELEASED["arguments"])
def test_arguments_remain(path):
    assert breaks(RELEASED["arguments"][path], arguments(find(path))) == []


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_commands_remain(name):
    released = RELEASED["commands"][name]
    assert breaks(released, command_line(name, released)) == []


@pytest.mark.parametrize(
    ("before", "after", "allowed"),
    [
        (lambda a, b=1: 0, lambda a, b=1, c=2, *, d=3: 0, True),
        (lambda *, a=1, b=2: 0, lambda b=2, *, a=1: 0, True),
        (lambda a, /: 0, lambda a: 0, True),
        (lambda a, b: 0, lambda a, b=1: 0, True),
        (lambda a, **accuracy: 0, lambda a, *, tol=None, method="auto", digits=None, n_jobs=None: 0, True),
        (lambda a, **accuracy: 0, lambda a, *, tol=None, method="auto", digits=None: 0, False),
        (lambda a, **options: 0, lambda a: 0, False),
        (lambda a, b=1: 0, lambda a: 0, False),
        (lambda a, b=1: 0, lambda a, c=1: 0, False),
        (lambda a, b=1: 0, lambda a, b=2: 0, False),
        (lambda a, b=1: 0, lambda a, b: 0, False),
        (lambda a, b=1: 0, lambda a, *, b=1: 0, False),
        (lambda a, b=1: 0, lambda a, c=2, b=1: 0, False),
        (lambda a, b: 0, lambda b, a: 0, False),
        (lambda a: 0, lambda a, /: 0, False),
        (lambda a: 0, lambda a, *, b: 0, False),
        (lambda a, *axes: 0, lambda a, b=1, *axes: 0, False),
    ],
)
def test_only_additions_are_allowed(before, after, allowed):
    assert (breaks(arguments(before), arguments(after)) == []) == allowed
