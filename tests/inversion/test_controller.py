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
    assert problem.tolerance.is_met(later).all() and (later.error < 1e-8).all()


def ridged(table):
    """The problem of min(x, y), whose kink along the diagonal gives its table full rank, and the requests made."""
    asked = []

    def sampler(request):
        asked.append(request.nodes.shape[1])
        s, t = request.nodes
        values = 1 / (s * t * (s + t))
        return [(values, 1e-16 * abs(values))]

    budget = Budget(line=1 << 12, table=table)
    return Problem(sampler, (Axis(), Axis()), Tolerance(1e-5, floor=1e-5), lambda _: budget), asked


POINTS = np.array([[1.0, 1.0], [1.0, 1.02]])


def test_a_larger_budget_never_gives_a_worse_value():
    found = [solve(ridged(table)[0], POINTS) for table in (10_000, 20_000, 40_000, 80_000, 160_000)]
    assert all((abs(one.value - 1) <= one.error).all() and (one.error < 0.1).all() for one in found)
    errors = np.array([one.error for one in found])
    assert (np.diff(errors, axis=0) <= 0).all()


@pytest.mark.parametrize("table", [10_000, 40_000])
def test_a_table_beyond_the_budget_is_not_tried_again(table):
    (problem, asked), memory = ridged(table), []
    first = solve(problem, POINTS, memory)
    asked.clear()
    np.testing.assert_array_equal(solve(problem, POINTS, memory).value, first.value)
    assert asked == [] and not problem.tolerance.is_met(first).any()
