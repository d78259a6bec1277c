"""The problem that a function of one stationary variable poses to the inversion."""

import math
from collections.abc import Iterator
from functools import cache, partial

from inversion.arithmetic import DOUBLES, Arithmetic, MultiplePrecision
from inversion.estimate import Tolerance
from inversion.options import Options
from inversion.problem import Axis, Budget, Coverage, Envelope, Problem
from lst_polling.distributions import budgets
from lst_polling.distributions.decomposition import Decomposition, Parts, SampledWork, ServedAtOnce
from lst_polling.quantities.quantity import Quantity


def _budget(quantity: Quantity, options: Options, arithmetic: Arithmetic) -> Budget:
    """Whoever asks for digits waits for them, so a precision that is raised from there gets as many nodes."""
    return budgets.budget(quantity, options, arithmetic if options.arithmetic is DOUBLES else options.arithmetic)


def _precisions(quantity: Quantity, options: Options) -> Iterator[Arithmetic]:
    """A raised precision has a shorter period, which loses a further quarter of the digits that were asked for."""
    if context := options.arithmetic.context:
        options = options._replace(arithmetic=MultiplePrecision.of(context.dps * 5 // 4))
    return budgets.precisions(quantity, options)


def marginal_problem(
    decomposition: Decomposition, function: str, tolerance: Tolerance, options: Options, parts: Parts | None = None
) -> Problem:
    """Declare the "sf", the "pdf" or the "pmf", as a function of the distance from the offset."""
    structure = decomposition.structure
    parts = parts or decomposition.parts(options)
    lattices = parts.lattices
    is_tail = function == "sf"

    def envelope(coverage: Coverage) -> list[Envelope]:
        return decomposition.envelope.along(coverage, 0, coverage.first[0] + structure.offset, int(is_tail))

    wants_digits = tolerance.relative or tolerance.desired < math.inf
    is_binned = parts.quantity.engine.is_binned
    return Problem(
        partial(parts.sample, function, options),
        (Axis(lattices, structure.corner_step, grain=structure.grain if is_tail else 0.0),),
        tolerance,
        partial(_budget, decomposition.quantity, options),
        options.arithmetic,
        options.method,
        is_tail=is_tail,
        smooth=not structure.narrow_sizes and not any(lattices),
        tilts=decomposition.cumulants.tilts if wants_digits else None,
        precisions=partial(_precisions, decomposition.quantity, options) if is_tail else tuple,
        envelope=envelope if structure.may_oscillate else None,
        known=parts.known_tail if isinstance(parts, SampledWork | ServedAtOnce) and is_tail else None,
        cruder=cache(lambda: marginal_problem(decomposition, function, tolerance, options, parts.coarser()))
        if is_binned
        else None,
    )
