"""Estimates beside the truth, and the table that sums them up."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np

from inversion import Estimate

EXACT = mpmath.mp.clone()
"""The arithmetic of closed forms. Alternating sums lose up to half of its digits."""
EXACT.dps = 120

LEAST_VALUES = 2000
TOL = 1e-10
MOST_EXCESS = 2
"""The manual promises that a converged value is within so many times its tolerance."""


class Score(NamedTuple):
    family: str
    method: str
    case: str
    true_error: float
    error: float
    converged: bool
    tolerance: float
    round_off: float

    @property
    def is_within(self) -> bool:
        return self.true_error <= self.error

    def __str__(self) -> str:
        errors = f"true {self.true_error:.1e}, reported {self.error:.1e}, tolerance {self.tolerance:.1e}"
        return f"{self.family}, {self.method}: {self.case}: {errors}{', converged' * self.converged}"


def exact(value: Any) -> Any:
    """Any number, with all its bits."""
    if isinstance(value, np.longdouble):
        numerator, denominator = value.as_integer_ratio()
        return EXACT.mpf(numerator) / denominator
    return EXACT.mpmathify(value)


def judged(
    family: str, case: str, points: Any, found: Estimate, truths: Any, tol: float, scale: Any = 1.0, method: str = ""
) -> Iterator[Score]:
    """The tolerance is tol * max(scale, |truth|), or tol * min(1, 100 truth) for a tail, which has scale 0.

    Round-off is the spacing of the working numbers at max(scale, |truth|).
    """
    for point, value, error, converged, truth in zip(
        points, found.value, found.error, found.converged, map(exact, truths), strict=True
    ):
        true_error, size = float(abs(exact(value) - truth)), max(scale, float(abs(truth)))
        spacing = 2.0 ** (1 - value.context.prec) if hasattr(value, "context") else 2.0**-52
        yield Score(
            family,
            method or found.method,
            f"{case} at {np.asarray(point).tolist()}",
            math.inf if math.isnan(true_error) else true_error,
            float(error),
            bool(converged),
            tol * (size if scale else min(1, 100 * size)),
            spacing * size,
        )


def distribution(
    family: str, case: str, law: Any, x: Any, truths: dict[str, Any], methods: Sequence[str] = ("euler",), **given: Any
) -> Iterator[Score]:
    """Judge a distribution's "sf", "cdf", "pdf" or "pmf" by the tolerances that it promises.

    The keyword `label` names the method in the table; the others are options of the distribution.
    """
    label, joint = given.pop("label", ""), np.ndim(x) > 1
    default = 10.0 ** -given["digits"] if "digits" in given else 100 * TOL if joint else TOL
    tol = given.get("tol") or default
    for method in methods:
        for quantity, values in truths.items():
            found, name = law.estimate(quantity, x, method=method, **given), f"{quantity} of {case}"
            if quantity == "pdf":
                yield from judged(family, name, x, found, values, 10 * tol, 1 / np.prod(law.mean()), label)
            else:
                yield from judged(family, name, x, found, values, tol, float(quantity != "sf"), label)


class Summary(NamedTuple):
    values: int
    converged: float
    within: float
    worst: float
    """The greatest true error of a converged value, over its tolerance."""
    caution: float
    """The median of the reported error, over the greater of the true error and round-off."""

    @classmethod
    def of(cls, scores: Sequence[Score]) -> "Summary":
        ratios = [s.error / max(s.true_error, s.round_off, 5e-324) if s.error < math.inf else math.inf for s in scores]
        return cls(
            len(scores),
            sum(s.converged for s in scores) / len(scores),
            sum(s.is_within for s in scores) / len(scores),
            max((s.true_error / max(s.tolerance, 5e-324) for s in scores if s.converged), default=0.0),
            sorted(ratios)[len(ratios) // 2],
        )

    def failures(self, least_values: int) -> list[str]:
        targets = {
            f"{self.values} values are fewer than {least_values}": self.values >= least_values,
            f"only {self.within:.2%} of the true errors are within the reported ones": self.within >= 0.99,
            f"a converged value misses its tolerance {self.worst:.3g} times": self.worst <= MOST_EXCESS,
            f"the median estimate is {self.caution:.3g} times the true error": self.caution <= 100,
        }
        return [failure for failure, met in targets.items() if not met]

    def cells(self) -> str:
        return f"{self.values} | {self.converged:.1%} | {self.within:.2%} | {self.worst:.2g} | {self.caution:.3g}"


def table(scores: Sequence[Score]) -> str:
    """In Markdown, by family and method."""
    groups: dict[str, dict[str, list[Score]]] = {}
    for score in scores:
        groups.setdefault(score.family, {}).setdefault(score.method, []).append(score)
    rows = [
        "Family | Method | Values | Converged | Within estimate | Worst error / tolerance | Median estimate / error",
        "--- | --- | ---: | ---: | ---: | ---: | ---:",
        *(
            f"{family} | {method} | {Summary.of(group).cells()}"
            for family, methods in groups.items()
            for method, group in methods.items()
        ),
        f"**All** | | {Summary.of(scores).cells()}",
        f"Target | | at least {LEAST_VALUES} | | at least 99% | at most {MOST_EXCESS} | at most 100",
    ]
    return "\n".join(f"| {row} |" for row in rows)
