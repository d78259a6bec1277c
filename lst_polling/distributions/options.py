"""The arguments that the methods of all distributions share, checked."""

from collections.abc import Mapping
from typing import Any, TypedDict, TypeVar

from inversion.arithmetic import Numbers
from inversion.options import Options
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted, suggest

T = TypeVar("T")


class Accuracy(TypedDict, total=False):
    """The keyword arguments of every method that evaluates a distribution."""

    tol: float | None
    method: str
    digits: int | None
    n_jobs: int | None


_DENSE_TOLERANCES = 1e-6, 1e-5
"""The defaults in one dimension and in more, where samples lie on no coarse lattice."""


def checked(accuracy: Accuracy, dimension: int = 1, is_dense: bool = False) -> Options:
    for name in accuracy.keys() - Accuracy.__optional_keys__:
        raise TypeError(f"unknown option {quoted(name)}; {suggest(name, sorted(Accuracy.__optional_keys__))}")
    tol, method = accuracy.get("tol"), accuracy.get("method", "auto")
    if tol is None and is_dense and not accuracy.get("digits"):
        tol = _DENSE_TOLERANCES[dimension > 1]
    try:
        return Options.checked(tol, method, accuracy.get("digits"), accuracy.get("n_jobs"), dimension)
    except ValueError as error:
        raise ModelError(str(error)) from None


def points(options: Options, x: Any) -> Numbers:
    try:
        return options.points(x)
    except ValueError as error:
        raise ModelError(str(error)) from None


def choose(quantity: str, methods: Mapping[str, T]) -> T:
    if quantity not in methods:
        raise ModelError(f"the quantity {quoted(quantity)} is unknown here; {suggest(quantity, methods)}")
    return methods[quantity]


def expect_points(quantity: str, x: Any) -> None:
    if (x is None) != (quantity in ("mean", "var", "std", "cov", "corr")):
        raise ModelError(f"{quantity} " + ("needs x; give it" if x is None else "takes no x; leave it out"))
