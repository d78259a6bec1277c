"""What the engine needs of a law or a process."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from lst_polling.errors import ModelError
from lst_polling.model.elementary import Numbers
from lst_polling.model.schema import Schema

Evaluator = Callable[[Numbers], tuple[Numbers, Numbers]]
Number = Callable[[Any], Any]
"""`float`, or the `mpf` of an mpmath context."""


def moment_order(order: object) -> int:
    if isinstance(order, bool) or not (isinstance(order, Real) and float(order) >= 0 and float(order).is_integer()):
        raise ModelError(f"the order of a moment is {order!r}; it must be a whole number from 0")
    return int(float(order))


class Bernstein(Schema):
    """A Bernstein function f with f(0) = 0: a law's 1 - LST, or a subordinator's Laplace exponent."""

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        """f(s), free of cancellation at small s, and f'(s), for the parameters `p`."""
        raise NotImplementedError

    def parameters(self, number: Number = float) -> Sequence[Any]:
        """The real numbers that `formula` reads, worked out in the arithmetic of `number`.

        A class with its own `evaluator` for mpmath numbers need not go beyond extended precision.
        """
        raise NotImplementedError

    def evaluator(self, context: Any = None) -> Evaluator:
        """s -> (f(s), f'(s)) on arrays of doubles, or of numbers from an mpmath `context`."""
        parameters = self.parameters(float if context is None else context.mpf)

        def evaluate(s: Numbers) -> tuple[Numbers, Numbers]:
            with np.errstate(all="ignore"):  # the branch of a `where` that is not taken may overflow
                return self.formula(s, parameters)

        return evaluate

    def moment(self, order: int, number: Number = float) -> Any:
        """The moment of a law, or the cumulant per unit time of a process; inf if it is infinite."""
        if type(order) is not int or order < 0:
            order = moment_order(order)
        return self._moment(order, number) if order else number(1)

    def _moment(self, order: int, number: Number) -> Any:
        """For an order from 1. Only the first is needed to more than double precision."""
        raise NotImplementedError

    def decay_rate(self) -> float:
        """The supremum of the r for which f(-r) is finite: 0 for a heavy tail, NaN if it is not known."""
        raise NotImplementedError

    def at_infinity(self) -> float:
        """The limit of f along the positive axis."""
        return math.inf

    def may_revive(self) -> bool:
        """Whether f may come back towards 0 along the imaginary axis, as it does if sizes are nearly equal."""
        return False

    def is_discrete(self) -> bool:
        """Whether it is a law that has nothing but atoms."""
        return False

    def is_dense(self) -> bool:
        """Whether it is a law with many values that lie on no coarse lattice."""
        return False

    def grain(self) -> float:
        """Of a binned law: the least distance between its values, which is the step of their lattice if any."""
        return 0.0

    def is_binned(self) -> bool:
        """Whether the formula only approximates it, by putting its values in bins."""
        return False
