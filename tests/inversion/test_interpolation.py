"""Interpolation along a line, against transforms that are known at every node."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inversion.controller import solve
from inversion.estimate import Tolerance
from inversion.methods.interpolation import interpolation
from inversion.methods.line import REAL_NODES
from inversion.problem import Axis, Budget, Problem


def line(count, damping):
    return damping + 2j * np.pi * (np.arange(count) + 0.5)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from([64, 112, 304, 1024]), st.integers(16, 32), st.integers(12, 30), st.floats(-2, 4), st.floats(0.2, 2)
)
def test_a_singularity_on_the_negative_axis_is_met_to_the_depth(count, damping, depth, decade, power):
    rule, values = interpolation(count, damping, depth), (1 + line(count, damping) / 10**decade) ** -power
    assert abs(rule.matrix @ values[rule.positions] - values).max() <= 100 * np.exp(-depth) * abs(values).max()


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.floats(0, 300), st.floats(0, 700))
def test_the_check_shows_a_pole_that_is_too_near(distance, frequency):
    s, rule = line(112, 30), interpolation(112, 30, 36)
    values = 1 / (s + distance - 1j * frequency)
    missed = abs(rule.matrix @ values[rule.positions] - values).max()
    assert missed <= 100 * abs(rule.check @ values[rule.positions]).max() + 1e-14 * abs(values).max()


def test_a_deeper_rule_reuses_the_nodes_of_the_first():
    first, deeper = interpolation(112, 30, 36), interpolation(112, 30, 72)
    assert len(first.positions) < len(set(deeper.positions)) == len(deeper.positions)
    assert deeper.positions[: len(first.positions)].tolist() == first.positions.tolist()


@pytest.mark.parametrize(("frequency", "evaluations"), [(0, range(33)), (3, range(33, 65)), (8, range(65, 200))])
def test_a_rougher_transform_gets_more_nodes_and_then_all(frequency, evaluations):
    def sampler(request):
        values = (request.nodes[0] + 1) / ((request.nodes[0] + 1) ** 2 + frequency**2)
        return [(values, 1e-15 * abs(values))]

    tolerance, budget = Tolerance(1e-10, floor=1e-10), Budget(line=1 << 12, table=0)
    found = solve(Problem(sampler, (Axis(),), tolerance, lambda _: budget, smooth=True), np.array([[2.0]]))
    assert abs(found.value[0] - np.exp(-2) * np.cos(2 * frequency)) <= found.error[0] <= 1e-10
    assert found.evaluations - len(REAL_NODES) in evaluations
