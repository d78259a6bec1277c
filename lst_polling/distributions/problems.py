"""The problem that a function of one stationary variable poses to the inversion."""

import math
from functools import cache, partial

from inversion.estimate import Tolerance
from inversion.options import Options
from inversion.problem import Axis, Coverage, Envelope, Problem
from lst_polling.distributions import budgets
from lst_polling.distributions.decomposition import Decomposition, Parts, SampledWork, ServedAtOnce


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
        partial(budgets.budget, decomposition.quantity, options),
        options.arithmetic,
        options.method,
        is_tail=is_tail,
        smooth=not structure.narrow_sizes and not any(lattices),
        tilts=decomposition.cumulants.tilts if wants_digits else None,
        precisions=partial(budgets.precisions, decomposition.quantity, options) if is_tail else tuple,
        envelope=envelope if structure.may_oscillate else None,
        known=parts.known_tail if isinstance(parts, SampledWork | ServedAtOnce) and is_tail else None,
        cruder=cache(lambda: marginal_problem(decomposition, function, tolerance, options, parts.coarser()))
        if is_binned
        else None,
    )
