"""The choice of a method in one dimension."""

from collections.abc import Callable

from inversion.arithmetic import Numbers
from inversion.euler import euler
from inversion.problem import Outcome, Problem
from inversion.talbot import talbot, verified


def _talbot(problem: Problem, t: Numbers) -> Outcome:
    return verified(talbot(problem, t), euler(problem, t), problem)


METHODS: dict[str, Callable[[Problem, Numbers], Outcome]] = {"euler": euler, "talbot": _talbot}


def resolve(method: str) -> str:
    """The name in `METHODS` that a user's choice stands for."""
    if method not in ("auto", *METHODS):
        choices = ", ".join(f'"{name}"' for name in ("auto", *METHODS))
        raise ValueError(f"method is {method!r}; it must be one of {choices}")
    return "euler" if method == "auto" else method
