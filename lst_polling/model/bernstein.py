"""What the engine needs of a law or a process."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from inversion.arithmetic import Numbers, Scalar
from lst_polling.errors import ModelError
from lst_polling.model.schema import Schema
from lst_polling.numerics.formulas import Context, Evaluator, Number, Parameters


def moment_order(order: object) -> int:
    if isinstance(order, bool) or not (isinstance(order, Real) and float(order) >= 0 and float(order).is_integer()):
        raise ModelError(f"the order of a moment is {order!r}; it must be a whole number from 0")
    return int(float(order))


class Bernstein(Schema):
    """A Bernstein function f with f(0) = 0: a law's 1 - LST, or a subordinator's Laplace exponent."""

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        """f(s), free of cancellation at small s, and f'(s). It serves arrays, mpmath and the compiled kernel."""
        raise NotImplementedError

    def parameters(self, number: Number = float) -> Parameters:
        """The `p` of `formula`, worked out in the arithmetic of `number`."""
        raise NotImplementedError

    def evaluator(self, context: Context | None = None) -> Evaluator:
        """`formula` with its parameters, for arrays of doubles or of the numbers of an mpmath `context`."""
        parameters = self.parameters(float if context is None else context.mpf)

        def evaluate(s: Numbers) -> tuple[Numbers, Numbers]:
            with np.errstate(all="ignore"):  # the branch of a `where` that is not taken may overflow
                return self.formula(s, parameters)

        return evaluate

    def moment(self, order: int, number: Number = float) -> Scalar:
        """The moment E X^order of a law, or that cumulant per unit time of a process.

        Parameters
        ----------
        order : int
            A whole number from 0.
        number : callable, default float
            For internal use: the type of the result.

        Returns
        -------
        float
            The moment; inf if it is infinite, and NaN if a custom law or process does not reveal it.

        Examples
        --------
        >>> import lst_polling as lp
        >>> lp.Exponential(mean=3).moment(2)
        18.0
        """
        if type(order) is not int or order < 0:
            order = moment_order(order)
        return self._moment(order, number) if order else number(1)

    def _moment(self, order: int, number: Number) -> Scalar:
        """For an order from 1. Only the first is needed to more than double precision."""
        raise NotImplementedError

    def decay_rate(self) -> float:
        """The rate of exponential decay of the tail: the supremum of the r for which E exp(r X) is finite.

        Returns
        -------
        float
            0 for a heavy tail, inf for one that is lighter than any exponential, and NaN if it is not known.

        Examples
        --------
        >>> import lst_polling as lp
        >>> lp.Erlang(shape=2, mean=4).decay_rate()
        0.5
        """
        raise NotImplementedError

    def at_infinity(self) -> float:
        """The limit of f along the positive axis."""
        return math.inf

    def may_oscillate(self) -> bool:
        """Whether f may come back towards 0 along the imaginary axis, as it does if sizes are nearly equal."""
        return False

    def is_discrete(self) -> bool:
        """Whether this is a law that has nothing but atoms."""
        return False

    def is_dense(self) -> bool:
        """Whether this is a law with many values that lie on no coarse lattice."""
        return False

    def is_binned(self) -> bool:
        """Whether the formula only approximates the law, by putting its values in bins."""
        return False

    def coarser(self) -> Bernstein:
        """A binned law with wider bins, by which that error is estimated; any other as it is."""
        return self

    def least_gap(self) -> float:
        """The least distance between the values of a binned law; 0 for any other."""
        return 0.0
