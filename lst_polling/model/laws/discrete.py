"""A law with finitely many values."""

from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from lst_polling.model.laws.finite import EXACT_VALUES, Finite, Masses, merged
from lst_polling.model.schema import Converted, NonNegative, VectorLike, Weights, same_length


class Discrete(Finite):
    """With probability `weights[k]`, the value `values[k]`.

    >>> Discrete(weights=[0.75, 0.25], values=[1, 5]).moment(2)
    7.0
    """

    key: ClassVar[str] = "discrete"
    weights: Weights
    values: Converted[tuple[NonNegative, ...], VectorLike]

    @model_validator(mode="after")
    def _check(self) -> Self:
        same_length(weights=self.weights, values=self.values)
        return self

    @cached_property
    def _masses(self) -> Masses:
        values, weights = np.array(sorted(pair for pair in zip(self.values, self.weights, strict=True) if pair[1])).T
        # Adding the weights of equal values rounds them, so only binning, which needs it, does that.
        return Masses(*merged(values, weights)) if len(values) > EXACT_VALUES else Masses(values, weights)

    def coarser(self) -> "Discrete | None":
        return rebinned(self)


def rebinned(law: Finite) -> Discrete | None:
    """A binned law with wider bins; None if it is not binned."""
    if not law.is_binned():
        return None
    values, weights = law._masses.coarse_rule
    return Discrete(weights=tuple(weights / weights.sum()), values=tuple(values * law._scale))
