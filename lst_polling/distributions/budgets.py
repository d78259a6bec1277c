"""The work that an inversion may take: nodes, cycles of the product, and higher precisions."""

import math
from collections.abc import Callable, Iterator
from functools import cache

from inversion.arithmetic import DOUBLES, EXTENDED, TINY, Arithmetic, MultiplePrecision
from inversion.options import Options
from inversion.problem import Budget, Request
from lst_polling.engine.engine import Effort
from lst_polling.quantities.quantity import Quantity

# The budgets are chosen, so that a value that cannot converge is flagged before a user gives up on it. They are
# seconds on one core in the engine's model of the cost, and never read from a clock, so every run gives one result.
_LINE_SECONDS = 4.0
_TABLE_SECONDS = 15.0
_CALL_SECONDS = 10.0
_RAISED_SECONDS = 30.0
"""For all that one call spends on better values than its first: in doubles, or in a precision that it has raised."""
# However slow a model is, it gets the least numbers of nodes. The greatest ones are chosen to bound the memory.
_LEAST_ON_LINE = 1 << 11
_MOST_ON_LINE = 1 << 17
_MOST_ON_JOINT_LINE = 1 << 15
_LEAST_IN_TABLE = 1 << 17
_MOST_IN_TABLE = 1 << 22

_DIGITS = 50, 105
"""The precisions of mpmath that are tried for a heavy tail that extended precision does not reach."""
_multiple_precision = cache(MultiplePrecision.of)


def accuracy_for(function: str, request: Request) -> float:
    """The accuracy in a request is that of a probability. A density may be of any size, so it gets all digits."""
    return 0.0 if function == "pdf" else request.accuracy


def effort_for(function: str, request: Request, options: Options) -> Effort:
    """The accuracy is rounded down to a power of 10, so that the engine plans few truncations."""
    accuracy = accuracy_for(function, request)
    tol = 10.0 ** math.floor(math.log10(accuracy)) if accuracy > TINY else None
    return Effort(tol, options.n_jobs, strict=not request.continued)


def budget(quantity: Quantity, options: Options, arithmetic: Arithmetic) -> Budget:
    """How often the transform may be evaluated in this arithmetic.

    Whoever asks for digits waits for them, so a precision that is raised from there gets as many nodes.
    """
    asked = options.arithmetic
    return budget_for(quantity.seconds, quantity.dimension, asked, arithmetic if asked is DOUBLES else asked)


def budget_for(
    cost: Callable[[Arithmetic], float], axes: int, asked: Arithmetic, arithmetic: Arithmetic, most: int | None = None
) -> Budget:
    """For a transform that takes `cost` seconds a node, when the user has `asked` for some precision.

    If `most` is given, no table has more entries, and a precision that was not asked for gets no more in all.
    """
    seconds = cost(arithmetic)
    most_on_line = _MOST_ON_LINE if axes == 1 else _MOST_ON_JOINT_LINE
    line = min(max(int(_LINE_SECONDS / seconds), _LEAST_ON_LINE), most_on_line)
    if arithmetic != asked:
        total = min(_RAISED_SECONDS / seconds, most or math.inf)
        return Budget(line, int(total), total)
    table = min(max(int(_TABLE_SECONDS / seconds), _LEAST_IN_TABLE), most or _MOST_IN_TABLE)
    total = max(_CALL_SECONDS / seconds, 2 * _LEAST_ON_LINE if axes == 1 else _LEAST_IN_TABLE)
    return Budget(line, table, total if asked is DOUBLES else math.inf)


def precisions(quantity: Quantity, options: Options) -> Iterator[Arithmetic]:
    """The higher precisions to fall back on.

    Users' callables need only work in the precision that was asked for, and a joint table is too large for mpmath.
    """
    if quantity.engine.tables is None or options.method != "euler":
        return
    if options.arithmetic.context is None and quantity.engine.has_kernel(EXTENDED):
        yield EXTENDED
    if quantity.dimension == 1:
        # A raised precision has a shorter period, which loses a further quarter of the digits that were asked for.
        beyond_doubles = options.arithmetic.context.dps * 5 // 4 - 15 if options.arithmetic.context else 0
        yield from (_multiple_precision(beyond_doubles + digits) for digits in _DIGITS)
