import cmath

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from inversion import invert_joint

POINTS = np.array([[1, 2], [0.1, 3], [4, 4]])
X, Y = POINTS.T
METHODS = "euler", "talbot"


def assert_right(result, truth, tol=1e-8):
    assert np.all(result.converged)
    assert np.all(abs(result.value - truth) <= result.error) and np.all(result.error <= tol * np.maximum(1, abs(truth)))


@pytest.mark.parametrize("method", METHODS)
def test_one_two_and_three_variables(method):
    assert_right(invert_joint(lambda s: 1 / (s + 1), [[1], [2]], method), np.exp([-1, -2]), 1e-10)
    result = invert_joint(lambda s, t: 1 / ((s + 1) * (t + 1) - 0.25), POINTS, method)
    assert_right(result, np.exp(-X - Y) * special.i0(np.sqrt(X * Y)))
    result = invert_joint(lambda s, t, u: 1 / ((s + 1) * (t + 1) * (u + 1) - 0.5), [1, 2, 0.5], method)
    assert_right(result, np.exp(-3.5) * np.sum(0.5 ** np.arange(20) / special.factorial(np.arange(20)) ** 3), 1e-6)


@pytest.mark.parametrize(
    ("transform", "function"),
    [
        (lambda s, t: np.exp(-2 * s) / ((s + 1) * (t + 1)), lambda x, y: np.exp(2 - x - y) * (x > 2)),
        (lambda s, t: 30 / ((s + 1) * (t * t + 900)), lambda x, y: np.exp(-x) * np.sin(30 * y)),
        (lambda s, t: (s * t - 900) / ((s * s + 900) * (t * t + 900)), lambda x, y: np.cos(30 * (x + y))),
    ],
)
def test_euler_is_right_where_talbots_contour_is_flagged(transform, function):
    assert_right(invert_joint(transform, POINTS[0]), function(1, 2))
    result = invert_joint(transform, POINTS[0], "talbot")
    assert not result.converged and "Talbot" in result.reason and abs(result.value - function(1, 2)) <= result.error


def test_talbot_flags_a_delay_in_three_variables():
    assert not invert_joint(lambda s, t, u: np.exp(-2 * u) / (s * t * u), [1, 1, 1], "talbot").converged


def test_complex_vector_and_scalar_callables():
    assert_right(invert_joint(lambda s, t: 1 / ((s + 1 - 1j) * t), POINTS), np.exp((1j - 1) * X))
    assert_right(invert_joint(lambda s, t: [1 / (s * t), 1 / (s * t * t)], POINTS), np.array([1 + 0 * Y, Y]).T)
    assert_right(invert_joint(lambda s, t: 1 / (cmath.sqrt(s) * t), [1, 2]), np.pi**-0.5)


@pytest.mark.parametrize("shape", [(), (0,), (2, 3)])
def test_shapes(shape):
    assert np.shape(invert_joint(lambda s, t: 1 / (s * t), np.ones((*shape, 2))).value) == shape


def test_edges():
    result = invert_joint(lambda s, t: 1 / (s * t), [[-1, 1], [1, -1], [0, 1], [np.nan, 1], [1, 1]])
    assert result.converged.tolist() == [True, True, False, False, True]
    assert result.value[[0, 1, 4]] == pytest.approx([0, 0, 1])


def test_growth_needs_an_abscissa():
    def transform(s, t):
        return 1 / ((s - 2) * (t + 1))

    assert_right(invert_joint(transform, [10, 1], abscissa=[2, 0]), np.exp(19))
    result = invert_joint(transform, [[10, 1], [100, 1]])
    assert not result.converged.any() and "abscissa" in result.reason and np.all(result.error == np.inf)


def test_nan_and_fast_oscillation_are_flagged():
    assert not invert_joint(lambda s, t: np.nan * s * t, [1, 1]).converged
    assert not invert_joint(lambda s, t: (1 / t + 1e7 / (t * t + 1e14)) / s, [1, 1]).converged


def test_a_formula_that_cancels():
    result = invert_joint(lambda s, t: (s - 1 + np.exp(-s)) / s**2 / t, [[1e5, 1], [1e7, 1], [1e8, 1]])
    assert np.all(abs(result.value) <= result.error) and np.all(result.error < 1e-6)


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(st.floats(0.5, 6), st.floats(0.5, 6), st.floats(0.1, 10), st.floats(0.1, 10), st.floats(-6, 6))
def test_independent_gamma_variables_in_any_units(a, b, x, y, exponent):
    unit = 10.0**exponent
    result = invert_joint(lambda s, t: (1 + s) ** -a * (1 + unit * t) ** -b / (s * t), [x, unit * y])
    assert_right(result, special.gammainc(a, x) * special.gammainc(b, y))
