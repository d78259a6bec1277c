"""The account of one call by a user, which all its inversions share: the budget spent, and the searches made."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass
class Account:
    spent: float = 0.0
    """The share of the total budget that has gone into better values than the first, less what those have earned."""
    searches: dict[Hashable, Any] = field(default_factory=dict)
    """The cells of each envelope."""


_open: ContextVar[Account | None] = ContextVar("account", default=None)


def current_account() -> Account:
    return _open.get() or Account()


def one_call(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """All inversions within the function share one account, which is that of an outer call if there is one."""

    @wraps(function)
    def with_account(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        token = _open.set(current_account())
        try:
            return function(*arguments, **keywords)
        finally:
            _open.reset(token)

    return with_account
