"""Groups of options that several commands share.

A group is a dataclass whose fields are options, or further groups. A command takes it as one parameter, and its
options appear on the command line in the place of that parameter.
"""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from typing import Any


def _options(function: Callable[..., object]) -> Iterator[inspect.Parameter]:
    """The parameters of a command or a group, with each group replaced by its options."""
    for parameter in inspect.signature(function).parameters.values():
        if inspect.isclass(group := parameter.annotation) and is_dataclass(group):
            yield from _options(group)
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _call(function: Callable[..., object], given: dict[str, Any]) -> object:
    """Call a command or build a group. A parameter that is not among the given options is a group."""
    parameters = inspect.signature(function).parameters
    groups = {name: _call(each.annotation, given) for name, each in parameters.items() if name not in given}
    return function(**groups, **{name: given[name] for name in parameters if name in given})


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer takes it, with one parameter for each option."""

    def run(**given: Any) -> None:
        _call(command, given)

    run.__doc__ = command.__doc__
    run.__signature__ = inspect.Signature(list(_options(command)))  # type: ignore[attr-defined]
    return run
