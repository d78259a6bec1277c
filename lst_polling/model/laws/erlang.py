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
        phase = 1 / (1 + s * scale)
        first = s * scale * phase
        # Binary powering of the complement: 1 - ab = (1 - a) + a (1 - b). Powering the LST itself would
        # multiply its rounding error by the shape.
        complement, bit = first, 1
        while 2 * bit <= shape:
            bit *= 2
        while bit > 1:
            bit //= 2
            complement = complement + (1 - complement) * complement
            if shape & bit:
                complement = complement + (1 - complement) * first
        return complement, (1 - complement) * phase * (p[0] * scale)
