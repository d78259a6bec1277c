"""How much work an inversion may spend on a quantity, and in which precisions."""

import math
from collections.abc import Iterator
from functools import cache

from inversion.arithmetic import EXTENDED, Arithmetic, MultiplePrecision
from inversion.options import Options
from inversion.problem import Budget, Request
from lst_polling.engine.engine import Effort
from lst_polling.quantities.quantity import Quantity

# These are seconds on one core in the engine's model of the cost, which is the same in every run.
_LINE_SECONDS = 4.0
_TABLE_SECONDS = 15.0
_RAISED_SECONDS = 30.0
"""For all the work in one precision that the user did not ask for."""

_DIGITS = 50, 105
"""Of mpmath, for a heavy tail that lies further below the scale of its transform than extended precision reaches."""
_multiple_precision = cache(MultiplePrecision.of)


def accuracy_for(kind: str, request: Request) -> float:
    """The accuracy in a request is that of a probability. A density may be of any size, so it gets all digits."""
    return 0.0 if kind == "pdf" else request.accuracy


def effort_for(kind: str, request: Request, options: Options) -> Effort:
    """The accuracy is rounded down to a power of 10, so that the engine plans few truncations."""
    accuracy = accuracy_for(kind, request)
    tol = 10.0 ** math.floor(math.log10(accuracy)) if accuracy > 1e-300 else None
    return Effort(tol, options.n_jobs, strict=not request.continued)


def budget(quantity: Quantity, options: Options, arithmetic: Arithmetic) -> Budget:
    seconds = quantity.seconds(arithmetic)
    line = min(max(int(_LINE_SECONDS / seconds), 1 << 11), 1 << (17 if quantity.dimension == 1 else 15))
    if arithmetic != options.arithmetic:
        return Budget(line, int(_RAISED_SECONDS / seconds), _RAISED_SECONDS / seconds)
    return Budget(line, min(max(int(_TABLE_SECONDS / seconds), 1 << 17), 1 << 22))


def precisions(quantity: Quantity, options: Options) -> Iterator[Arithmetic]:
    """Users' callables need not work in any but the precision asked for, and a table is too large for mpmath."""
    if quantity.engine.tables is None or options.method != "euler":
        return
    if options.arithmetic.context is None:
        yield EXTENDED
    if quantity.dimension == 1:
        asked = options.arithmetic.context.dps - 15 if options.arithmetic.context else 0
        yield from (_multiple_precision(asked + digits) for digits in _DIGITS)
