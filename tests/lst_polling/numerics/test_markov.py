"""Stationary laws of Markov chains. Expected values follow from the balance equations, solved by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lst_polling.errors import ModelError
from lst_polling.numerics.markov import stationary_distribution


@pytest.mark.parametrize(
    ("transition", "law"),
    [
        ([[1]], [1]),
        ([[0, 1], [1, 0]], [0.5, 0.5]),
        ([[0.5, 0.5], [0, 1]], [0, 1]),
        ([[0, 0, 1], [0.2, 0.5, 0.3], [1, 0, 0]], [0.5, 0, 0.5]),
        (np.roll(np.eye(7), 1, axis=1), np.full(7, 1 / 7)),
    ],
)
def test_periodic_chains_and_transient_states(transition, law):
    assert_allclose(stationary_distribution(transition), law, rtol=1e-15)


@pytest.mark.parametrize("coupling", [1e-8, 1e-15, 1e-200])
def test_nearly_decomposable_chain_keeps_its_digits(coupling):
    transition = [
        [0.5, 0.5, 0, 0],
        [0.25, 0.75 - coupling, coupling, 0],
        [0, 3 * coupling, 0.9 - 3 * coupling, 0.1],
        [0, 0, 0.2, 0.8],
    ]
    by_detailed_balance = np.array([1, 2, 2 / 3, 1 / 3]) / 4
    assert_allclose(stationary_distribution(transition), by_detailed_balance, rtol=1e-14)


def test_entries_beyond_the_range_of_a_float():
    transition = 0.5 * np.eye(60, k=1) + 0.5e-10 * np.eye(60, k=-1)
    transition += np.diag(1 - transition.sum(axis=1))
    assert_allclose(stationary_distribution(transition)[-20:], (1 - 1e-10) * 1e-10 ** np.arange(19, -1, -1), rtol=1e-13)


@given(st.integers(1, 12), st.integers(0, 2**32))
@settings(derandomize=True, deadline=None, max_examples=50)
def test_law_is_invariant_and_the_argument_untouched(size, seed):
    rng = np.random.default_rng(seed)
    transition = rng.random((size, size)) * (rng.random((size, size)) < 0.3)
    transition[:, rng.integers(size)] += 0.01
    transition /= transition.sum(axis=1, keepdims=True)
    before = transition.copy()
    law = stationary_distribution(transition)
    assert_allclose(law @ transition, law, rtol=1e-13, equal_nan=False)
    assert law.sum() == pytest.approx(1, abs=1e-15)
    assert np.array_equal(transition, before)


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        ([[0.5, 0.5], [1]], "equal length"),
        ("text", "real numbers"),
        (np.eye(1) * 1j, "real numbers"),
        ([[0.5, 0.5]], r"shape \(1, 2\)"),
        ([], "square"),
        ([[0.5, 0.5], [-0.5, 1.5]], r"\[1\]\[0\] is -0.5"),
        ([[np.nan, 1], [1, 0]], "is nan"),
        ([[0.5, 0.5], [0.5, 0.4]], r"\[1\] sums to 0.9"),
        ([[0.9, 0.3], [0.1, 0.7]], "transpose"),
        ([[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]], "more than one stationary law: states 0 and 2"),
    ],
)
def test_bad_matrices(transition, message):
    with pytest.raises(ModelError, match=rf"^environment\.transition.*{message}"):
        stationary_distribution(transition, "environment.transition")
