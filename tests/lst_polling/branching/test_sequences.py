import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from lst_polling.branching import (
    Autocovariance,
    Independent,
    MarkovModulated,
    MeasuredSeries,
    Offspring,
    SemiLinear,
    stationary_moments,
)
from lst_polling.errors import ModelError


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=30))
@settings(derandomize=True, deadline=None, max_examples=40)
def test_every_moving_average_is_accepted(taps):
    lags = np.correlate(taps, taps, "full")[len(taps) - 1 :]
    result = stationary_moments(Offspring(0.5, 0), Autocovariance(1000, lags))
    response = lfilter(taps, [1, -0.5], np.eye(1, 200)[0])
    assert result.var() == pytest.approx(response @ response, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "function", [np.cos, lambda lag: (-1) ** lag, lambda lag: np.exp(-((lag / 50) ** 2)), lambda lag: np.sinc(lag / 7)]
)
def test_functions_on_the_edge_of_validity_are_accepted(function):
    assert Autocovariance(2, function).autocovariance(-5000) == function(5000)


def test_lags_point_forward_in_time():
    # The second component repeats the first, one step later.
    noise = np.random.default_rng(0).exponential(size=20_001)
    measured = MeasuredSeries(np.column_stack([noise[1:], noise[:-1]]))
    rotating = MarkovModulated(np.roll(np.eye(3), 1, axis=1), np.eye(3, 2), 0)
    assert_allclose(measured.autocovariance(1), [[0, 1], [0, 0]], atol=0.05)
    assert_allclose(measured.autocovariance(-1), [[0, 0], [1, 0]], atol=0.05)
    assert_allclose(rotating.autocovariance(1), np.array([[-1, 2], [-1, -1]]) / 9)


def test_a_measured_series_gives_the_variance_of_its_own_filtered_values():
    values, matrix = np.random.default_rng(1).exponential(size=(700, 2)), np.array([[0.9, 0.05], [0.2, 0.5]])
    state, squares = np.zeros(2), np.zeros((2, 2))
    for term in np.pad(values - values.mean(axis=0), ((0, 600), (0, 0))):
        state = matrix @ state + term
        squares += np.outer(state, state)
    assert_allclose(stationary_moments(Offspring(matrix, 0), MeasuredSeries(values)).cov(), squares / 700, rtol=1e-12)


def test_a_short_series_says_so():
    with pytest.warns(RuntimeWarning, match="50 values.*well over 2000"):
        stationary_moments(Offspring.poisson(0.99), MeasuredSeries(np.arange(50)))


def test_transient_states_do_not_count():
    sequence = MarkovModulated([[0.5, 0.5], [0, 1]], means=[100, 2], variances=[7, 3])
    assert (sequence.mean(), sequence.autocovariance(0), sequence.autocovariance(1)) == (2, 3, 0)


def test_compounding_is_compounding_in_each_state():
    transition, means, variances = [[0.2, 0.8], [0.6, 0.4]], np.array([1, 4]), np.array([2, 3])
    # A Poisson count whose rate is 1 or 3, by the toss of a coin.
    count = SemiLinear.mixture([0.5, 0.5], [Offspring.poisson(1), Offspring.poisson(3)])
    compounded = MarkovModulated(transition, means, variances).compound(count)
    direct = MarkovModulated(transition, 2 * means, 2 * means + 5 * (variances + means**2) - 4 * means**2)
    results = [stationary_moments(Offspring.poisson(0.7), sequence).var() for sequence in (compounded, direct)]
    assert results[0] == pytest.approx(results[1], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Autocovariance(5, [1, 1.2]), r"autocovariance\[1\] is 1.2; that is no autocovariance"),
        (lambda: Autocovariance(5, [0, 0.1]), "no autocovariance"),
        (lambda: Autocovariance(5, [-1, 0]), r"autocovariance\[0\] is -1"),
        (lambda: Autocovariance(5, [1, 0.5001]), "spectral density is negative.*cut short"),
        (lambda: Autocovariance(5e-9, [1e-18, 0.9e-18, -0.9e-18]), "spectral density is negative"),
        (lambda: Autocovariance(5, lambda lag: {0: 1, 1: 0.51}.get(lag, 0)), "positive definite"),
        (lambda: Autocovariance(5, lambda lag: 1 if lag == 0 else -0.01), "positive definite"),
        (lambda: Autocovariance(5, lambda lag: 1.01**lag), "largest in size at lag 0"),
        (lambda: Autocovariance(5, lambda lag: np.nan if lag == 7 else 0), r"\[7\] is nan"),
        (lambda: Autocovariance(1, [4, -2]), "non-negative sequence"),
        (lambda: Autocovariance([5, 5], [np.eye(2), [[0, 0.9], [0.9, 0]]]), "spectral density is negative"),
        (lambda: Autocovariance([5, 5], [1, 0.5]), r"a matrix of shape \(2, 2\)"),
        (lambda: Autocovariance(5, 1), "for each lag"),
        (lambda: Autocovariance(5, []), "empty"),
        (lambda: Independent(-1, 1), "mean is -1"),
        (lambda: Independent(1, np.inf), "finite"),
        (lambda: Independent(np.eye(2), 0), "a number or a vector"),
        (lambda: Independent([1, 1, 1], 1.9 * np.eye(3) - 0.9), "positive semi-definite"),
        (lambda: Independent([1, 1], [[4, -2], [-2, 4]]), "minus the product"),
        (lambda: Independent(1, 1).autocovariance(0.5), "integer"),
        (lambda: Independent(1, 1).compound(Offspring(np.eye(2), 0)), "1 parent types"),
        (lambda: MarkovModulated([[0.5, 0.4], [0, 1]], [1, 2], 0), "sums to 0.9"),
        (lambda: MarkovModulated(np.eye(2), [1, 2], 0), "more than one stationary law"),
        (lambda: MarkovModulated([[1]], [1, 2], 0), "one for each state"),
        (lambda: MarkovModulated([[0, 1], [1, 0]], [1, 2], [1, -1]), r"variances\[1\] is -1"),
        (lambda: MeasuredSeries([1]), "two or more"),
        (lambda: MeasuredSeries([1, -2, 3]), r"values\[1\] is -2"),
        (lambda: MeasuredSeries(np.ma.masked_equal([1, 99, 3], 99)), "values has masked entries"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ModelError, match=message):
        build()
