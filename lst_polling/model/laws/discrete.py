"""A law with finitely many values."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from lst_polling.model.finite import Finite
from lst_polling.model.schema import Converted, NonNegative, VectorLike, Weights, same_length
from lst_polling.numerics.masses import EXACT_VALUES, Masses, merged


class Discrete(Finite):
    """The value `values[k]` with probability `weights[k]`.

    Parameters
    ----------
    weights : sequence of float
        The probabilities, which sum to 1.
    values : sequence of float
        As many values, each zero or positive, in any order.

    Examples
    --------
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
