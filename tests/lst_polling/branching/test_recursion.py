import itertools
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lst_polling.branching import (
    Autocovariance,
    Independent,
    MarkovModulated,
    Offspring,
    SemiLinear,
    stationary_moments,
)
from lst_polling.errors import ModelError, UnstableSystemError

seeds = st.integers(0, 2**32)
quick = settings(derandomize=True, deadline=None, max_examples=20)


def random_covariances(rng, count, size):
    factors = rng.random((count, size, size))
    return factors @ factors.swapaxes(1, 2)


def random_matrix(rng, size, radius):
    matrix = rng.random((size, size))
    return radius * matrix / np.abs(np.linalg.eigvals(matrix)).max()


def by_conditioning_on_the_chain(weights, matrices, noises, transition, means, variances):
    """Iterate E[Y; state] and E[YY'; state], in which no autocovariance appears."""
    states, size = means.shape
    law, first, second = np.full(states, 1 / states), np.zeros((states, size)), np.zeros((states, size, size))
    for _ in range(400):
        children = np.einsum("w,wij,sj->si", weights, matrices, first)
        cross = children[:, :, None] * means[:, None, :]
        second = (
            sum(weight * matrix @ second @ matrix.T for weight, matrix in zip(weights, matrices, strict=True))
            + np.einsum("w,wjab,sj->sab", weights, noises, first)
            + cross
            + cross.swapaxes(1, 2)
            + law[:, None, None] * (variances + means[:, :, None] * means[:, None, :])
        )
        first = children + law[:, None] * means
        law, first, second = (np.tensordot(transition.T, part, axes=1) for part in (law, first, second))
    return first.sum(axis=0), second.sum(axis=0) - np.outer(first.sum(axis=0), first.sum(axis=0))


@given(seeds, st.sampled_from([1, 2, 3, 11]), st.integers(1, 4), st.integers(1, 3))
@quick
def test_agrees_with_conditioning_on_the_chain(seed, size, states, modes):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(modes))
    matrices = rng.dirichlet(np.ones(size), (modes, size)) * rng.uniform(0.3, 0.8, (modes, size, 1))
    noises = np.array([random_covariances(rng, size, size) for _ in range(modes)])
    # A strong rotation makes the chain irreversible, so that a transposed autocovariance would show.
    transition = 0.6 * np.roll(np.eye(states), 1, axis=1) + 0.4 * rng.dirichlet(np.ones(states), states)
    chain = transition, rng.uniform(1, 5, (states, size)), random_covariances(rng, states, size)
    mean, covariance = by_conditioning_on_the_chain(weights, matrices, noises, *chain)

    parts = list(map(Offspring, matrices, noises))
    by_operator = SemiLinear(
        np.tensordot(weights, matrices, axes=1),
        np.tensordot(weights, noises, axes=1),
        lambda square: np.einsum("w,wij,jk,wlk->il", weights, matrices, square, matrices),
    )
    modulated = MarkovModulated(*chain)
    as_list = Autocovariance(modulated.mean(), [modulated.autocovariance(lag) for lag in range(150)])
    offsprings = [SemiLinear.mixture(weights, parts) if modes > 1 else parts[0], by_operator]
    for offspring, immigration in itertools.product(offsprings, [modulated, as_list]):
        result = stationary_moments(offspring, immigration)
        assert_allclose(result.mean(), mean, rtol=1e-12)
        assert_allclose(result.cov(), covariance, atol=1e-11 * covariance.max(), rtol=0)


@given(seeds, st.sampled_from([2, 4, 12]))
@quick
def test_units_do_not_matter(seed, size):
    rng = np.random.default_rng(seed)
    matrix, noises = np.triu(random_matrix(rng, size, 0.9)), np.array([np.diag(rng.random(size))] * size)
    noises *= (matrix.T > 0)[:, :, None]
    means = rng.random((2, size))

    def solve(units):
        offspring = Offspring(matrix * units[:, None] / units, noises * np.outer(units, units) / units[:, None, None])
        result = stationary_moments(offspring, MarkovModulated([[0.9, 0.1], [0.3, 0.7]], means * units, 0))
        return result.cov() / np.outer(units, units)

    assert_allclose(solve(10 ** rng.uniform(-20, 20, size)), solve(np.ones(size)), rtol=1e-10, equal_nan=False)


@pytest.mark.parametrize("memory", [-0.9, 0, 0.5, 0.9999])
@pytest.mark.parametrize("mean", [0.1, 0.9, 0.999])
def test_geometric_autocovariance_has_a_closed_form(mean, memory):
    result = stationary_moments(Offspring(mean, 0.3), Autocovariance(2, lambda lag: 1.5 * memory**lag))
    exact = (0.3 * 2 / (1 - mean) + 1.5 * (1 + mean * memory) / (1 - mean * memory)) / (1 - mean**2)
    assert result.var() == pytest.approx(exact, rel=1e-12, abs=0)
    assert isinstance(result.var(), float)


def test_long_range_dependence():
    result = stationary_moments(Offspring(0.99, 0), Autocovariance(1, lambda lag: (1 + lag) ** -0.25))
    lagged = float(mpmath.polylog(0.25, 0.99).real) / 0.99 - 1
    assert result.var() == pytest.approx((1 + 2 * lagged) / (1 - 0.99**2), rel=1e-12, abs=0)


def test_correlation_that_starts_late_is_not_missed():
    echo = Autocovariance(1, lambda lag: {0: 1, 3000: 0.5}.get(lag, 0))
    expected = (1 + 0.999**3000) / (1 - 0.999**2)
    assert stationary_moments(Offspring(0.999, 0), echo).var() == pytest.approx(expected, rel=1e-12, abs=0)


def test_periodic_immigration():
    # Y alternates between 10/3 and 14/3.
    result = stationary_moments(Offspring(0.5, 0), MarkovModulated([[0, 1], [1, 0]], [1, 3], 0))
    assert (result.mean(), result.std()) == pytest.approx((4, 2 / 3), rel=1e-14, abs=0)


def test_discrete_offspring_against_the_exact_chain():
    law, newcomers, size = [0.6, 0.3, 0.1], [0.5, 0, 0.5], 120
    rows = [np.pad(newcomers, (0, size - 3))]
    for _ in range(size - 1):
        rows.append(np.convolve(rows[-1], law)[:size])
    stationary, counts = np.linalg.matrix_power(np.array(rows), 256)[0], np.arange(size)
    result = stationary_moments(Offspring.discrete(dict(enumerate(law))), Independent(1, 1))
    assert (result.moment(1), result.moment(2)) == pytest.approx(
        (stationary @ counts, stationary @ counts**2), rel=1e-12, abs=0
    )


def test_named_offspring_are_their_tables():
    table = Offspring.discrete([{(1, 0): 0.2, (0, 1): 0.5, (0, 0): 0.3}, {(1, 0): 0.1, (0, 0): 0.9}])
    named = Offspring.multinomial([[0.2, 0.1], [0.5, 0]])
    assert_allclose(named.given([3, 4]).mean(), table.given([3, 4]).mean(), equal_nan=False)
    assert_allclose(named.given([3, 4]).cov(), table.given([3, 4]).cov(), equal_nan=False)
    assert_allclose(Offspring.poisson([[0.2, 0.1], [0.5, 0]]).given([3, 4]).cov(), np.diag([1, 1.5]))


def test_random_multiplier_gives_the_dickman_law():
    result = stationary_moments(SemiLinear(1 / 2, 0, lambda square: square / 3), Independent(1, 0))
    assert (result.mean(), result.var()) == pytest.approx((2, 1 / 2), rel=1e-14, abs=0)


def test_a_mixture_of_mixtures_is_a_mixture():
    a, b, c = (Offspring.poisson(mean) for mean in (0.1, 0.5, 1.2))
    nested = SemiLinear.mixture([0.5, 0.5], [SemiLinear.mixture([0.4, 0.6], [a, b]), c])
    flat = SemiLinear.mixture([0.2, 0.3, 0.5], [a, b, c])
    assert pickle.loads(pickle.dumps(nested)).given(7).var() == pytest.approx(flat.given(7).var(), rel=1e-14, abs=0)


def test_types_that_never_appear_are_exactly_zero():
    result = stationary_moments(Offspring.multinomial([[0.5, 0.3], [0, 0.2]]), Independent([1, 0], [[1, 0], [0, 0]]))
    assert_allclose(result.cov(), [[2, 0], [0, 0]], rtol=1e-14)
    assert stationary_moments(Offspring.poisson(0.5), Independent(0, 0)).var() == 0


def test_equal_blocks_in_a_row_are_not_taken_for_unstable():
    matrix = np.kron(np.eye(30), [[0.5, 0.45], [0.45, 0.5]]) + np.kron(np.eye(30, k=-1), np.full((2, 2), 0.5))
    order = np.random.default_rng(0).permutation(60)
    result = stationary_moments(Offspring(matrix[np.ix_(order, order)], 0), Independent(np.ones(60), 0))
    assert_allclose(result.mean(), np.repeat(np.cumsum(20.0 ** np.arange(1, 31)), 2)[order], rtol=1e-11)


def test_results_cannot_be_changed_from_outside():
    result = stationary_moments(Offspring.poisson(np.eye(2) / 2), Independent([1, 1], 0))
    result.mean()[:] = result.cov()[:] = 0
    assert result.total([1, -1]).var() == pytest.approx(8 / 3)
    assert result.total().mean() == 4


@pytest.mark.parametrize("mean", [1, 1.5, [[0.1, 0.7], [0.9, 0.3]], [[0, 2], [0.5, 0]], np.full((3, 3), 1 / 3)])
def test_spectral_radius_of_one_or_more(mean):
    with pytest.raises(UnstableSystemError, match=r"spectral radius 1.*below 1"):
        stationary_moments(Offspring(mean, 0), Independent(np.ones(len(np.atleast_2d(mean))), 0))


def test_finite_mean_with_infinite_variance():
    offspring = SemiLinear.mixture([0.5, 0.5], [Offspring(0, 0), Offspring(1.5, 0)])
    with pytest.raises(UnstableSystemError, match=r"F has spectral radius 1.125.*mean is finite: \[4\.\]"):
        stationary_moments(offspring, Independent(1, 0))


HALF, ONE = np.full((2, 2), 0.25), Independent(1, 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Offspring([[0.1, -0.2], [0, 0]], 0), r"offspring mean\[0\]\[1\] is -0.2"),
        (lambda: Offspring([0.1, 0.2], 0), "a number or a matrix"),
        (lambda: Offspring("0.5", 0), "real number"),
        (lambda: Offspring(0.5, None), "variance is None"),
        (lambda: Offspring(0.5, -1), "variance is -1"),
        (lambda: Offspring(0, 1), "as the mean is 0"),
        (lambda: Offspring(HALF, np.eye(2)), r"variance\[0\] has shape \(2,\)"),
        (lambda: Offspring(HALF, [np.eye(2)]), "one for each parent type"),
        (lambda: Offspring(HALF, [np.eye(2), [[1, 0.5], [0, 1]]]), "symmetric"),
        (lambda: Offspring(HALF, [np.eye(2), [[1, 2], [2, 1]]]), r"variance\[1\]\[0\]\[1\] is 2"),
        (lambda: Offspring.multinomial([[0.6, 0], [0.6, 0]]), r"\[:\]\[0\] is 1.2"),
        (lambda: Offspring.discrete({0: 0.5, 1: 0.4}), "is 0.9; it must be 1"),
        (lambda: Offspring.discrete([0.5, 0.5]), "dict"),
        (lambda: Offspring.discrete({}), "empty"),
        (lambda: Offspring.discrete([{(0, 1): 1}, {1: 1}]), r"laws\[1\] counts 1"),
        (lambda: Offspring(HALF, 0).given(1), "parents has shape"),
        (lambda: SemiLinear(0.5, 0, 0.3), "must be a function"),
        (lambda: SemiLinear(0.5, 0, lambda square: square / 5), "no second moment"),
        (lambda: SemiLinear(0.5, 0, lambda square: square + 1), "not linear"),
        (lambda: SemiLinear(HALF, 0, np.trace), "returned shape"),
        (lambda: SemiLinear.mixture([1], []), "one or more"),
        (lambda: SemiLinear.mixture([1], [Offspring(0.5, 0)] * 2), "2 probabilities"),
        (lambda: SemiLinear.mixture([0.5, 0.5], [Offspring(0.5, 0), Offspring(HALF, 0)]), "same types"),
        (lambda: stationary_moments(0.5, ONE), "describe it by Offspring"),
        (lambda: stationary_moments(Offspring(0.5, 0), [1, 2]), "MeasuredSeries"),
        (lambda: stationary_moments(Offspring(HALF, 0), ONE), "length 1; it must be 2"),
        (lambda: stationary_moments(Offspring([[0.1], [0.2]], 0), ONE), "square"),
        (lambda: stationary_moments(Offspring(1 - 1e-8, 0), Autocovariance(1, lambda lag: 0.5**lag)), "as a list"),
        (lambda: stationary_moments(Offspring(0.5, 0), ONE).moment(3), "order is 3"),
        (lambda: stationary_moments(Offspring(0.5, 0), ONE).total([1, 1]), "weights has shape"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ModelError, match=message):
        build()
