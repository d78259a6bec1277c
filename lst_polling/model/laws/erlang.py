"""The Erlang law."""

from __future__ import annotations

from typing import Annotated, ClassVar

from inversion.arithmetic import Numbers
from lst_polling.model.laws.gamma import Gamma
from lst_polling.model.schema import number
from lst_polling.numerics.formulas import Parameters


class Erlang(Gamma):
    """The sum of `shape` equal exponential phases, with the LST (1 + mean s / shape)^-shape.

    Parameters
    ----------
    shape : int
        The number of phases, from 1 to 10^9. The squared coefficient of variation is 1 / shape.
    mean : float
        The mean of the whole sum.

    Examples
    --------
    >>> Erlang(shape=2, mean=1).moment(2)
    1.5
    """

    key: ClassVar[str] = "erlang"
    shape: Annotated[
        int, number(lambda k: 1 <= k <= 1e9 and k.is_integer(), "a whole number from 1 to 10^9; or use the gamma law")
    ]

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        shape, scale = int(p[0]), p[1]
        phase_lst = 1 / (1 + s * scale)
        phase_complement = s * scale * phase_lst
        # The power is taken by repeated squaring of the complement: 1 - a b = (1 - a) + a (1 - b). Squaring the LST
        # itself would multiply its rounding error by the shape.
        complement = phase_complement
        bit = 1
        while 2 * bit <= shape:
            bit *= 2
        while bit > 1:
            bit //= 2
            complement = complement + (1 - complement) * complement
            if shape & bit:
                complement = complement + (1 - complement) * phase_complement
        return complement, (1 - complement) * phase_lst * (p[0] * scale)
