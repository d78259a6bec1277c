"""The controller, on problems that are declared to it directly."""

import numpy as np
import pytest

from inversion.controller import solve
from inversion.estimate import Tolerance
from inversion.problem import Axis, Budget, Problem


def decaying(dimension, smooth):
    """The problem of exp(-x1 - ... - xd), and the list of the numbers of nodes that it is asked for."""
    asked = []

    def sampler(request):
        asked.append(request.nodes.shape[1])
        values = 1 / (request.nodes + 1).prod(axis=0)
        return [(values, 1e-16 * abs(values))]

    budget = Budget(line=1 << 12, table=1 << 20)
    return Problem(sampler, (Axis(),) * dimension, Tolerance(1e-7, floor=1e-7), lambda _: budget, smooth=smooth), asked


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_later_points_within_a_remembered_range_take_no_evaluations(dimension, smooth):
    (problem, asked), memory = decaying(dimension, smooth), []
    first = solve(problem, np.tile([1.0, 2.0], (dimension, 1)), memory)
    assert first.evaluations > 0
    asked.clear()
    points = np.random.default_rng(0).uniform(1, 2, (dimension, 5))
    later = solve(problem, points, memory)
    assert asked == [] and later.evaluations == 0
    assert (abs(later.value - np.exp(-points.sum(axis=0))) <= later.error).all()
    assert problem.tolerance.is_met(later).all()
