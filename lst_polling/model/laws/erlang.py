"""The Erlang law."""

from typing import Annotated, Any, ClassVar

from lst_polling.model.elementary import Numbers
from lst_polling.model.laws.gamma import Gamma
from lst_polling.model.schema import number


class Erlang(Gamma):
    """The sum of `shape` exponential phases, with the given mean in all.

    >>> Erlang(shape=2, mean=1).moment(2)
    1.5
    """

    key: ClassVar[str] = "erlang"
    shape: Annotated[
        int, number(lambda k: 1 <= k <= 1e9 and k.is_integer(), "a whole number from 1 to 10^9; or use the gamma law")
    ]

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        shape, scale = int(p[0]), p[1]
        phase = 1 / (1 + scale * s)
        first = scale * s * phase
        # Binary powering of the LST and its complement together: 1 - ab = (1 - a) + a (1 - b).
        lst, complement, bit = phase, first, 1
        while 2 * bit <= shape:
            bit *= 2
        while bit > 1:
            bit //= 2
            lst, complement = lst * lst, complement + lst * complement
            if shape & bit:
                lst, complement = lst * phase, complement + lst * first
        return complement, p[0] * scale * lst * phase
