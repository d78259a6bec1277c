"""The atoms of one stationary variable: where they may lie, and their masses."""

from dataclasses import replace

import numpy as np

from inversion.arithmetic import Floats
from inversion.controller import solve
from inversion.estimate import Cause, Outcome
from inversion.methods.lattice import JUST_BELOW, PRECISION
from inversion.options import Options
from inversion.problem import Lattice
from lst_polling.distributions.accuracy import absolute_tolerance, mass_tolerance
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.functions import Tail
from lst_polling.distributions.problems import marginal_problem
from lst_polling.distributions.trajectory import exactly


def lattice_points(decomposition: Decomposition, up_to: float) -> int:
    """How many points of its lattice lie between the offset and a point, or the end of the support."""
    structure = decomposition.structure
    if not decomposition.lattice:
        return 1
    reach = min(max(up_to, 0.0), structure.high) * (1 + PRECISION) - structure.offset
    return int(reach / decomposition.lattice) + 1


def atoms(decomposition: Decomposition, up_to: float, options: Options) -> tuple[Floats, Outcome]:
    """Where there may be atoms up to a point, and their masses."""
    offset, reach = decomposition.structure.offset, up_to * (1 + PRECISION)
    if reach < decomposition.structure.low:
        return np.empty(0), exactly(np.empty(0), options)
    if decomposition.trajectory:
        places, masses = decomposition.trajectory.atoms()
        return places[places <= reach], exactly(masses[places <= reach], options)
    y = (decomposition.lattice or 0.0) * np.arange(lattice_points(decomposition, up_to))
    if decomposition.atomic_step:
        problem = marginal_problem(decomposition, "pmf", mass_tolerance(options.tol), options)
        axis = problem.axes[0]._replace(parts=(Lattice(decomposition.atomic_step),))
        return offset + y, solve(problem._replace(axes=(axis,)), options.arithmetic.reals(y[None])).unscaled()
    # These atoms have no generating function, so they are found as the jumps of the tail.
    tail = Tail(decomposition, absolute_tolerance(options.tol), options)
    low, _ = decomposition.ends
    y = np.append(low, y[y > low])
    left = y[1:] * JUST_BELOW
    both = tail.at(options.arithmetic.reals(np.append(y, left)))
    jumps, before = both[: len(y)], both[len(y) :]
    jumps.value = np.concatenate([1 - jumps.value[:1], before.value - jumps.value[1:]])
    between = 10 * (y[1:] - left) / decomposition.scale  # about the continuous mass between the two sides
    jumps.add_error(before.error + between, Cause.TRUNCATION, slice(1, None))
    return np.append(decomposition.structure.low, offset + y[1:]), replace(jumps, evaluations=both.evaluations)
