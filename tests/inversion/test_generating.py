import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from inversion import invert_generating


def assert_right(result, truth):
    assert np.all(result.converged)
    assert np.all(abs(result.value - truth) <= result.error + 1e-15 * np.abs(truth))


@pytest.mark.parametrize("mean", [0.5, 30, 1000])
def test_poisson_probabilities(mean):
    k = np.arange(-2, 1500)
    result = invert_generating(lambda z: np.exp(mean * (z - 1)), k)
    assert result.converged.all() and result.value == pytest.approx(stats.poisson.pmf(k, mean), abs=1e-12)


def test_a_high_index_loses_the_digits_that_the_formula_loses():
    assert_right(invert_generating(lambda z: 1 / (1 - z), [0, 5000]), 1)
    far = invert_generating(lambda z: 1 / (1 - z), 50_000)  # 1 - z keeps 12 digits there
    assert abs(far.value - 1) <= far.error < 1e-8


def test_radius_keeps_the_digits_of_small_and_large_terms():
    small = invert_generating(lambda z: 1 / (1 - z / 2), 900, radius=2)
    assert small.value == pytest.approx(2.0**-900, 1e-10, 0)
    catalan = invert_generating(lambda z: (1 - np.sqrt(1 - 4 * z)) / (2 * z), [0, 30], radius=0.25)
    assert_right(catalan, [1, math.comb(60, 30) // 31])


@pytest.mark.parametrize(
    ("series", "radius"),
    [
        (lambda z: z / (1 - z - z * z), 1),
        (lambda z: 1 / (1 + 2 * z), 1),
        (lambda z: 1 / (1 - 8 * z**3), 1),
        (lambda z: np.sqrt(1 - 4 * z), 1),
        (lambda z: 1 / (1 - z / 2), 5),
    ],
)
def test_a_singularity_inside_the_radius_is_flagged(series, radius):
    result = invert_generating(series, [30, 99], radius=radius)
    assert not result.converged.any() and np.all(result.error == np.inf) and "radius" in result.reason


def test_complex_vector_scalar_and_undefined_callables():
    k = np.arange(6)
    assert_right(invert_generating(lambda z: 1 / (1 - 0.5j * z), k), 0.5j**k)
    assert_right(invert_generating(lambda z: [1, z], [0, 1]), np.eye(2))
    assert_right(invert_generating(cmath.exp, 4), 1 / 24)
    assert not invert_generating(lambda z: np.nan * z, k).converged.any()


@pytest.mark.parametrize("shape", [(), (0,), (2, 3)])
def test_shapes(shape):
    assert np.shape(invert_generating(np.exp, np.ones(shape, dtype=int)).value) == shape


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(st.lists(st.floats(-1, 1), min_size=1, max_size=60), st.lists(st.integers(0, 70), min_size=1, max_size=5))
def test_the_coefficients_of_a_polynomial(coefficients, k):
    result = invert_generating(np.polynomial.Polynomial(coefficients), k)
    assert result.converged.all() and result.value == pytest.approx(np.pad(coefficients, (0, 71))[k], abs=1e-10)
