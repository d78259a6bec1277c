"""Each quantity that `eval` offers, as rows of values with their errors."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from inversion import AccuracyWarning, Estimate
from lst_polling import limits
from lst_polling.cli.points import check_count
from lst_polling.distributions.results import plain
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted, suggest

RESULT = ("value", "error", "converged")
Lists = Sequence[Sequence[Decimal]]

_MEANINGS = {
    "pdf": "The density",
    "pmf": "P(X = x)",
    "cdf": "P(X <= x)",
    "sf": "P(X > x)",
    "logsf": "log P(X > x)",
    "ppf": "The least x with P(X <= x) >= q",
    "isf": "The least x with P(X > x) <= q",
    "lst": "E exp(-s X)",
    "mean": "The mean",
    "var": "The variance",
    "std": "The standard deviation",
    "moment": "E X^order",
    "cov": "The covariances",
    "corr": "The correlations",
    "atoms": "The points of positive probability",
    "support": "The least and the greatest value",
    "decay_rate": "The limit of -log P(X > x) / x",
}
_AT_POINTS = {"pdf": "x", "pmf": "x", "cdf": "x", "sf": "x", "logsf": "x", "ppf": "q", "isf": "q", "lst": "s"}


class Printout(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


def _shown(number: Any, digits: int | None) -> Any:
    """mpmath's working digits go beyond those that were asked for."""
    if not digits or not abs(number) < math.inf:
        return float(number)
    return Decimal(number.context.nstr(number, digits + 1))


def _label(number: Decimal) -> Any:
    if number.is_finite() and abs(float(number)) < 1e15 and number == int(number):
        return int(number)
    return float(number) if Decimal(repr(float(number))) == number else number


def _estimate(distribution: Any, quantity: str, points: Any, accuracy: dict[str, Any]) -> Estimate:
    found = distribution.estimate(quantity, points, **accuracy)
    return replace(found, value=[z.real for z in found.value]) if quantity == "lst" else found


def _at_points(distribution: Any, quantity: str, lists: Lists, grid: bool, accuracy: dict[str, Any]) -> Printout:
    names, axis, digits = getattr(distribution, "names", ()), _AT_POINTS[quantity], accuracy.get("digits")
    given = [[str(x) if digits and x.is_finite() else float(x) for x in numbers] for numbers in lists]
    places: Iterable[Sequence[Decimal]] = lists
    if not names:
        places = [[x] for numbers in lists for x in numbers]
        for q in (x for (x,) in places if axis == "q" and not 0 <= x <= 1):
            raise ModelError(f"--x has {q}; {quantity} takes probabilities, from 0 to 1")
        found = _estimate(distribution, quantity, [x for numbers in given for x in numbers], accuracy)
    elif grid:
        if len(lists) != len(names) or quantity == "lst":
            raise ModelError(f"--grid needs --x {len(names)} times, once for each queue, and a probability or density")
        check_count(math.prod(map(len, lists)))
        places, found = itertools.product(*lists), distribution.grid_estimate(quantity, *given, **accuracy)
    elif any(len(point) != len(names) for point in lists):
        raise ModelError(
            f"each --x is one point, and needs {len(names)} numbers, one for each queue; "
            "repeat --x for more points, or add --grid to make each --x the axis of one queue"
        )
    else:
        found = _estimate(distribution, quantity, given, accuracy)
    converged = np.ravel(found.converged).tolist()
    plain(f"{quantity} of the {distribution.label}", found)
    results = zip(places, np.ravel(found.value), np.ravel(found.error), converged, strict=True)
    rows = ([*map(_label, at), _shown(value, digits), float(error), met] for at, value, error, met in results)
    return Printout("", [*([f"{axis}_{name}" for name in names] or [axis]), *RESULT], rows)


def watched(compute: Callable[[], Any]) -> tuple[Any, bool]:
    """A result, and whether it came without an `AccuracyWarning`, which is passed on."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        result = compute()
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    return result, not any(warning.category is AccuracyWarning for warning in caught)


def _row(what: str, found: Estimate) -> list[Any]:
    return [float(plain(what, found)), float(found.error), bool(found.converged)]


def moment_row(distribution: Any, quantity: str, order: int = 1) -> list[Any]:
    """The value, the error and the verdict of "mean", "var", "std" or "moment"."""
    found = distribution.estimate(quantity, order if quantity == "moment" else None)
    return _row(f"{quantity} of the {distribution.label}", found)


def _moments(distribution: Any, orders: Sequence[Decimal]) -> Printout:
    for order in orders:
        if not 0 <= order <= limits.MOMENT_ORDER or order % 1:
            raise ModelError(f"--x has {order}; the order of a moment is a whole number, 0 to {limits.MOMENT_ORDER}")
    return Printout("", ["order", *RESULT], [[k, *moment_row(distribution, "moment", k)] for k in map(int, orders)])


def _without_points(distribution: Any, quantity: str) -> Printout:
    names = getattr(distribution, "names", ())
    if quantity in ("cov", "corr"):
        found, pairs = distribution.estimate(quantity), itertools.product(enumerate(names), repeat=2)
        matrix = plain(f"{quantity} of the {distribution.label}", found)
        rows = [[a, b, matrix[i, j], found.error[i, j], bool(found.converged[i, j])] for (i, a), (j, b) in pairs]
        return Printout("", ["queue", "with", *RESULT], rows)
    if quantity == "support":
        return Printout("", ["low", "high"], [distribution.support()])
    if quantity == "decay_rate":
        return Printout("", ["value"], [[distribution.decay_rate()]])
    if names:
        return Printout("", ["queue", *RESULT], [[n, *moment_row(distribution.marginal(n), quantity)] for n in names])
    return Printout("", RESULT, [moment_row(distribution, quantity)])


def _atoms(distribution: Any, ends: Sequence[Decimal], accuracy: dict[str, Any]) -> Printout:
    if len(ends) > 1:
        raise ModelError("for atoms, --x is the one point up to which they are listed; give one number")
    (places, masses), met = watched(lambda: distribution.atoms(*map(float, ends), **accuracy))
    rows = [[float(x), _shown(mass, accuracy.get("digits")), met] for x, mass in zip(places, masses, strict=True)]
    return Printout("", ["x", "value", "converged"], rows)


def _refuse_accuracy(accuracy: dict[str, Any], quantity: str) -> None:
    for name in (name for name in ("tol", "digits", "method") if accuracy.get(name) not in (None, "auto")):
        raise ModelError(f"--{name} does not apply to {quantity}, which comes in double precision; remove it")


def mean_sojourn(system: Any, names: Sequence[str], accuracy: dict[str, Any]) -> Printout:
    """A row for each of the queues of a retrial system or, if none is named, one for all customers."""
    _refuse_accuracy(accuracy, "mean")
    title = "The mean sojourn time"
    if not names:
        return Printout(f"{title} over all customers", RESULT, [_row(title.lower(), system.sojourn_estimate())])
    rows = [[name, *_row(title.lower(), system.sojourn_estimate(name))] for name in names]
    return Printout(title, ["queue", *RESULT], rows)


def evaluate(distribution: Any, quantity: str, lists: Lists, grid: bool, accuracy: dict[str, Any]) -> Printout:
    """`lists` holds the numbers of each --x."""
    joint, flat = hasattr(distribution, "names"), [x for numbers in lists for x in numbers]
    offered = [name for name in _MEANINGS if hasattr(distribution, name) or name in ("var", "std")]
    if quantity not in offered:
        near = {"pdf": "pmf", "pmf": "pdf"}.get(quantity, "" if quantity in _MEANINGS else quantity)
        raise ModelError(f"the {distribution.label} has no {quoted(quantity)}; {suggest(near, offered)}")
    if grid and not joint:
        raise ModelError("--grid applies to a joint distribution; remove it, or name several queues")
    if quantity != "atoms" and bool(flat) != (quantity in _AT_POINTS or quantity == "moment"):
        example = {"ppf": "0.5,0.99", "isf": "1e-3,1e-9", "moment": "1,2"}.get(quantity, "1,5" + ",10" * (not joint))
        raise ModelError(f"{quantity} takes no --x; remove it" if flat else f"--x is missing; add, say, --x {example}")
    if quantity in _AT_POINTS:
        results = _at_points(distribution, quantity, lists, grid, accuracy)
    elif quantity == "atoms":
        results = _atoms(distribution, flat, accuracy)
    else:
        _refuse_accuracy(accuracy, quantity)
        results = _moments(distribution, flat) if quantity == "moment" else _without_points(distribution, quantity)
    meaning = _MEANINGS[quantity] + " in every coordinate" * (joint and quantity in ("pmf", "cdf", "sf"))
    link = ", where X is" if " X" in meaning or "(X" in meaning else " of"
    return results._replace(title=f"{meaning}{link} the {distribution.label}")
