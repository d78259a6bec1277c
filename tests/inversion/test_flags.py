"""Values that `invert` cannot get right must say so."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from inversion import invert

T = np.array([0.5, 1, 3, 10])
seeded = settings(derandomize=True, deadline=None, max_examples=50, database=None)


def assert_flagged(result, why, truth=None):
    assert not np.any(result.converged) and why in result.reason
    if truth is not None:
        assert np.all(abs(result.value - truth) <= result.error)


@pytest.mark.parametrize("method", ["euler", "talbot"])
@pytest.mark.parametrize(
    "transform",
    [
        lambda s: np.nan * s,
        lambda s: math.nan,
        lambda s: math.inf,
        lambda s: np.where(abs(s.imag) > 2, np.nan, 1 / (s + 1)),
        lambda s: 1 / (complex(s) * 0),
    ],
)
def test_an_undefined_transform(transform, method):
    result = invert(transform, T, method)
    assert_flagged(result, "NaN")
    assert np.all(result.error == np.inf)


def test_one_undefined_component_or_point_spares_the_others():
    assert invert(lambda s: [1 / s, np.nan * s], 1).converged.tolist() == [True, False]
    assert invert(lambda s: 1 / s, [1, np.nan, np.inf]).converged.tolist() == [True, False, False]


@pytest.mark.parametrize("transform", [lambda s: s**-0.5, lambda s: np.log(s) / s])
def test_no_limit_at_zero(transform):
    result = invert(transform, 0)
    assert not result.converged and result.error == np.inf


def test_a_limit_at_zero_that_is_reached_slowly():
    assert_flagged(invert(lambda s: s**-1.01, 0), "sharp", truth=0)


def test_on_a_jump_the_error_covers_both_sides():
    assert_flagged(invert(lambda s: np.exp(-2 * s) / (s + 1), 2), "jump", truth=np.array([0, 1]))


@pytest.mark.parametrize("smooth", [lambda s: 0, lambda s: 1 / (s + 1), lambda s: np.exp(-0.2 * s) / (s + 1)])
@pytest.mark.parametrize("amplitude", [1, 1e-6])
@pytest.mark.parametrize("frequency", [1e6, 1e9])
def test_oscillation_beyond_all_nodes(frequency, amplitude, smooth):
    result = invert(lambda s: smooth(s) + amplitude * frequency / (s * s + frequency**2), T)
    assert_flagged(result, "oscillates")


def test_a_fast_rotation_of_one_sense():
    assert_flagged(invert(lambda s: 1 / (s + 1) + 1e-6 / (s + 1e9j), 1), "oscillates")


@pytest.mark.parametrize(
    "transform",
    [
        lambda s: 1 / (s - 2),
        lambda s: 1 / (s - 2) ** 2,
        lambda s: 1 / np.sqrt(s - 2),
        lambda s: 1 / (s + 1) + 1e-9 / (s - 2),
        lambda s: 1 / ((s - 2) ** 2 + 9),
        lambda s: 1 / ((s - 2) ** 2 + 900) ** 2,
        lambda s: np.exp(-s) / (s - 2 - 5j),
    ],
)
def test_growth_without_an_abscissa(transform):
    for t in 3, 10, 100, 1e4:
        result = invert(transform, t)
        assert not result.converged and result.error == np.inf
    assert "abscissa" in invert(transform, 30).reason


def test_points_before_the_growth_matters_are_still_right():
    result = invert(lambda s: 1 / (s - 2), [1, 100])
    assert result.converged.tolist() == [True, False] and result.value[0] == pytest.approx(
        math.exp(2), rel=1e-10, abs=0
    )


@seeded
@given(st.floats(0.7, 4), st.floats(-2, 4), st.floats(-4, 0))
def test_a_pair_of_poles_anywhere_in_the_right_half_plane(distance, slope, strength):
    a, b = 10**distance, 10 ** (distance + slope)
    assert not invert(lambda s: 1 / (s + 1) + 10**strength * b / ((s - a) ** 2 + b * b), 1).converged


@pytest.mark.parametrize(
    "transform",
    [
        lambda s: 1 / (s.real + 1),
        lambda s: 1 / (abs(s) + 1),
        lambda s: (1 / (s + 1)).real,
        lambda s: 1 / np.sqrt((s + 1) ** 3),  # the principal root has cuts in the right half plane
    ],
)
def test_a_callable_that_is_not_analytic(transform):
    assert_flagged(invert(transform, T), "singularity")


def test_a_callable_in_single_precision():
    assert_flagged(invert(lambda s: (1 / (s + 1)).astype(np.complex64), T), "rounding", np.exp(-T))


@pytest.mark.parametrize("t", 10.0 ** np.arange(3, 13))
def test_a_formula_that_cancels_is_right_or_flagged(t):
    result = invert(lambda s: (s - 1 + np.exp(-s)) / s**2, t)
    assert abs(result.value) <= 2 * result.error
    assert not result.converged or abs(result.value) < 1e-10


def test_a_tolerance_below_the_rounding():
    assert_flagged(invert(lambda s: 1 / (s + 1), T, tol=1e-18), "rounding", np.exp(-T))


@pytest.mark.parametrize(
    ("transform", "t", "truth"),
    [(lambda s: np.exp(-2 * s) / (s + 1), 1, 0), (lambda s: 50 / (s * s + 2500), 3, math.sin(150))],
)
def test_talbot_notices_an_invalid_contour(transform, t, truth):
    assert_flagged(invert(transform, t, "talbot"), "Talbot", truth)


@seeded
@given(st.floats(0.1, 5), st.floats(0.1, 8), st.sampled_from(["euler", "talbot"]))
@example(5, 0.1, "talbot")
def test_a_delay_is_right_or_flagged(delay, t, method):
    result = invert(lambda s: np.exp(-delay * s) / (s + 1) ** 2, t, method)
    true_error = abs(result.value - max(t - delay, 0) * math.exp(delay - t))
    if math.isnan(result.value):  # Talbot's sum may overflow, and must then say that nothing is known
        assert method == "talbot" and not result.converged and result.error == np.inf
    else:
        assert true_error <= (1e-10 if result.converged else result.error)


@seeded
@given(st.floats(1, 5), st.floats(0, 5), st.floats(-8, 0), st.floats(0.01, 0.8), st.booleans())
def test_a_ripple_beside_or_behind_a_delay_is_right_or_flagged(decades, decay, strength, delay, behind):
    frequency, amplitude, start = 10**decades, 10**strength, delay * behind

    def transform(s):
        ripple = amplitude * frequency / ((s + decay) ** 2 + frequency**2)
        return np.exp(-delay * s) / (s + 1) + np.exp(-start * s) * ripple

    result, age = invert(transform, 1), 1 - start
    truth = math.exp(delay - 1) + amplitude * math.exp(-decay * age) * math.sin(frequency * age)
    assert not result.converged or abs(result.value - truth) < 1e-9


def test_a_strong_oscillation_among_several_delays():
    assert_flagged(invert(lambda s: (np.exp(-s / 4) - np.exp(-2 * s)) * 1e6 / (s * s + 1e12), T), "oscillates")


GROWING = {
    "a pole": (lambda s, p: 1 / (s * (s - p)), lambda t, p: np.expm1(p * t) / p),
    "a double pole": (lambda s, p: (s - p) ** -2.0, lambda t, p: t * np.exp(p * t)),
    "a pair of poles": (lambda s, p: 2 / ((s - p) ** 2 + 4), lambda t, p: np.exp(p * t) * np.sin(2 * t)),
    "a cut": (lambda s, p: (s - p) ** -0.5, lambda t, p: np.exp(p * t) / np.sqrt(np.pi * t)),
}


@pytest.mark.parametrize("kind", GROWING)
@pytest.mark.parametrize(("delay", "rate"), [(30, 1), (100, 2.5), (300, 0.05)])
def test_growth_behind_a_delay_is_flagged_until_its_abscissa_is_given(kind, delay, rate):
    transform, function = GROWING[kind]

    def delayed(s):
        return np.exp(-delay * s) * transform(s, rate)

    found = invert(delayed, delay + 3)
    assert not found.converged and "abscissa" in found.reason
    found = invert(delayed, delay + 3, tol=1e-6, abscissa=rate)
    assert found.converged and found.value == pytest.approx(function(3, rate), rel=1e-6, abs=1e-6)
