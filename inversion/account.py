"""The account of one call by a user, which all its inversions share: the budget spent, and the searches made."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Account:
    spent: float = 0.0
    """The share of the total budget that has gone into better values than the first."""
    searches: dict[Hashable, Any] = field(default_factory=dict)
    """The cells of each envelope."""


_open: ContextVar[Account | None] = ContextVar("account", default=None)


def current_account() -> Account:
    return _open.get() or Account()


@contextmanager
def one_call() -> Iterator[None]:
    """All inversions within it share one account. Within another such block, it changes nothing."""
    token = _open.set(current_account())
    try:
        yield
    finally:
        _open.reset(token)
