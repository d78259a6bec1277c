"""Values that `invert` must get right."""

import cmath
import math
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special

from inversion import invert

T = np.array([0.01, 0.5, 1, 3, 10])
METHODS = "euler", "talbot"
seeded = settings(derandomize=True, deadline=None, max_examples=30, database=None)


def assert_right(result, truth):
    assert np.all(result.converged) and not result.reason
    assert np.all(abs(result.value - truth) <= result.error + 1e-15 * abs(np.asarray(truth)))
    assert np.all(result.error <= 1e-10 * np.maximum(1, abs(result.value)))


def test_it_stands_by_itself():
    code = "import sys, inversion; inversion.invert(lambda s: 1 / s, 1); assert 'lst_polling' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


SMOOTH = {
    "constant": (lambda s: 1 / s, np.ones_like),
    "cube": (lambda s: 6 / s**4, lambda t: t**3),
    "singular at 0": (lambda s: s**-0.5, lambda t: (np.pi * t) ** -0.5),
    "logarithm": (lambda s: np.log(s) / s, lambda t: -np.log(t) - np.euler_gamma),
    "erfc": (lambda s: np.exp(-np.sqrt(s)) / s, lambda t: special.erfc(0.5 / np.sqrt(t))),
    "removable singularity": (lambda s: (1 / (s + 1) - 1 / 2) / (1 - s), lambda t: np.exp(-t) / 2),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SMOOTH)
def test_smooth_pairs(name, method):
    transform, function = SMOOTH[name]
    result = invert(transform, T, method)
    assert_right(result, function(T))
    assert result.method == method


@pytest.mark.parametrize(
    ("transform", "limit"),
    [
        (lambda s: 1 / s - 1 / (s + 1), 0),
        (lambda s: s / (s * s + 1), 1),
        (lambda s: 1 / (s + 1) + 1 / (s + 1e12), 2),
        (lambda s: 1 / (s + 1e-12), 1),
        (lambda s: 1 / s + s**-1.5, 1),
        (lambda s: np.exp(1 / (s + 1)), 1),
        (lambda s: np.exp(-s) / s, 0),
        (lambda s: 1j / (s + 1 - 1j), 1j),
    ],
)
def test_zero_gives_the_limit_from_the_right_and_negative_points_give_zero(transform, limit):
    assert_right(invert(transform, [-np.inf, -1, -1e-300, 0]), [0, 0, 0, limit])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("transform", [lambda s: 0, lambda s: 0 * s, np.zeros_like, lambda s: [0, 0 * s]])
def test_the_zero_transform(transform, method):
    result = invert(transform, [0, 1e-6, 1, 1e6], method)
    assert np.all(result.converged) and not np.any(result.value)


@pytest.mark.parametrize("method", METHODS)
def test_complex_functions(method):
    assert invert(lambda s: 1 / (s + 1 - 1j), 1, method).value == pytest.approx(0.198766 + 0.309560j, abs=1e-6)
    assert_right(invert(lambda s: 1j / (s + 1), T, method), 1j * np.exp(-T))
    assert invert(lambda s: 1 / (s + 1), T, method).value.dtype == float


def test_an_imaginary_part_that_shows_at_one_point_only():
    t = np.array([0.01, 0.01, 0.01, 10])
    assert_right(invert(lambda s: 1 / (s + 1) + 1j * np.exp(-9 * s) / s, t), np.exp(-t) + 1j * (t > 9))


@pytest.mark.parametrize(
    "transform",
    [
        lambda s: [1 / (s + 1), 1 / (s + 2)],
        lambda s: np.array([1 / (s + 1), 1 / (s + 2)]),
        lambda s: 1 / (s[..., None] + [1, 2]),
        lambda s: 1 / (s + np.array([1, 2])),
    ],
)
def test_vector_functions_have_their_components_last(transform):
    assert invert(transform, 1).value == pytest.approx([0.367879, 0.135335], abs=1e-6)
    for t in T, T[:2]:
        assert_right(invert(transform, t), np.exp(-np.outer(t, [1, 2])))


def test_a_matrix_exponential():
    matrix = np.array([[-1, 2], [0, -3]])
    result = invert(lambda s: np.linalg.inv(s * np.eye(2) - matrix), [1, 2])
    assert_right(result, [linalg.expm(matrix), linalg.expm(2 * matrix)])


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 3)])
def test_the_shape_of_the_points_is_kept(shape):
    result = invert(lambda s: 1 / s, np.ones(shape))
    assert np.shape(result.value) == np.shape(result.error) == np.shape(result.converged) == shape
    assert np.isscalar(result.value) == (shape == ())


@pytest.mark.parametrize("name", SMOOTH)
def test_a_value_does_not_depend_on_its_company(name):
    transform, alone = SMOOTH[name][0], invert(SMOOTH[name][0], 1)
    for others in [0.3, 2, 3.9], [1e6, 2e6], [1e-6, 0, -1, np.nan]:
        beside = invert(transform, [1, *others])
        assert beside.converged[0] and abs(beside.value[0] - alone.value) <= beside.error[0] + alone.error


def test_delays():
    assert invert(lambda s: np.exp(-2 * s) / (s + 1), [1, 3]).value == pytest.approx([0, 0.367879], abs=1e-6)
    t = np.array([1e-3, 1, 1.99, 2.01, 3, 200])
    assert_right(invert(lambda s: np.exp(-2 * s) / (s + 1), t), np.exp(2 - t) * (t > 2))
    assert_right(invert(lambda s: np.tanh(s / 2) / s, [0.5, 1.5, 100.3]), [1, -1, 1])


@pytest.mark.parametrize("method", METHODS)
def test_an_atom_at_zero_is_left_out(method):
    assert invert(lambda s: np.exp(1 / (s + 1)), 1, method).value == pytest.approx(0.585163, abs=1e-6)
    assert_right(invert(lambda s: (s + 2) / (s + 1), T[1:], method), np.exp(-T[1:]))


@pytest.mark.parametrize("method", METHODS)
def test_abscissa(method):
    assert_right(invert(lambda s: 1 / (s - 2), 10, method, abscissa=2), math.exp(20))
    assert invert(lambda s: 1 / (s + 1), 500, method, abscissa=-1).value == pytest.approx(math.exp(-500), 1e-10, 0)


@pytest.mark.parametrize("amplitude", [1, 1e-6])
@pytest.mark.parametrize("frequency", [10, 300])
def test_oscillation_beyond_the_first_nodes_is_resolved(frequency, amplitude):
    result = invert(lambda s: 1 / (s + 1) + amplitude * frequency / (s * s + frequency**2), T)
    assert_right(result, np.exp(-T) + amplitude * np.sin(frequency * T))


def test_an_oscillation_that_has_died_out_needs_no_nodes():
    assert_right(invert(lambda s: 1 / (s + 1) + 1e7 / ((s + 1e4) ** 2 + 1e14), T[1:]), np.exp(-T[1:]))


def overwriting(s):
    s += 1
    return 1 / s


@pytest.mark.parametrize(
    "transform",
    [
        lambda s: cmath.exp(-cmath.log(s + 1)),
        lambda s: 1 / (s + 1) if abs(s) > 0 else 1,
        lambda s: 1 / (mpmath.mpc(s) + 1),
        lambda s: 1 / np.sum(s + 1),
        np.vectorize(lambda s: 1 / (s + 1)),
        overwriting,
    ],
)
def test_callables_of_all_forms(transform):
    assert_right(invert(transform, T[1:4]), np.exp(-T[1:4]))


def test_a_callable_that_returns_the_same_buffer():
    buffers = {}

    def transform(s):
        return np.divide(1, s + 1 - 1j, out=buffers.setdefault(np.shape(s), np.empty(np.shape(s), complex)))

    assert_right(invert(transform, T), np.exp((1j - 1) * T))


def test_evaluations_are_counted():
    sizes = []
    result = invert(lambda s: (sizes.append(np.size(s)), 1 / (s + 1))[1], T)
    assert 0.95 * sum(sizes) < result.evaluations <= sum(sizes)  # the rest found out the callable's form


@seeded
@given(st.lists(st.tuples(st.floats(-5, 5), st.floats(0, 5), st.floats(-30, 30)), max_size=4), st.floats(0.01, 10))
def test_sums_of_complex_exponentials(terms, t):
    result = invert(lambda s: sum(weight / (s + a - 1j * b) for weight, a, b in terms), t)
    assert_right(result, sum(weight * cmath.exp((1j * b - a) * t) for weight, a, b in terms))


@seeded
@given(st.floats(-30, 30), st.floats(0.3, 40), st.floats(0.05, 3))
def test_the_unit_of_time_does_not_matter(exponent, shape, share):
    unit, t = 10.0**exponent, share * shape
    result = invert(lambda s: (1 + unit * s) ** -shape / s, unit * t)
    assert result.converged and abs(result.value - special.gammainc(shape, t)) <= result.error + 1e-14


@seeded
@given(st.floats(-11, -2), st.sampled_from(METHODS))
def test_any_tolerance_is_met(exponent, method):
    result = invert(SMOOTH["erfc"][0], T, method, 10**exponent)
    assert result.converged.all() and np.all(abs(result.value - SMOOTH["erfc"][1](T)) <= 10**exponent)
