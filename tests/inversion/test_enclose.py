"""Enclosures of users' transforms hold for any law, and are as narrow as was asked or say why not."""

import cmath
import math
import warnings

import numpy as np
import pytest
from scipy import special, stats

from inversion import AccuracyWarning, enclose
from inversion.methods.enclosure import weights


def discrete(values, masses):
    return lambda s: np.exp(-np.multiply.outer(s, values)) @ masses


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        return enclose(*arguments, **options)


@pytest.mark.parametrize(("count", "damping"), [(1, 2.0), (2, 30.0), (7, 20.0), (64, 0.5), (101, 14.0)])
def test_the_two_polynomials_lie_below_and_above_the_periodic_exponential(count, damping):
    y = np.linspace(0, 1, 20 * count + 1)[1:-1]
    lower, gap = (np.exp(2j * np.pi * np.outer(y, range(count))) @ np.transpose(weights(count, damping))).real.T
    function = np.exp(-damping * y) / -math.expm1(-damping)
    assert np.all(lower <= function + 1e-14) and np.all(function <= lower + gap + 1e-14)
    np.testing.assert_allclose(lower[19::20], function[19::20], rtol=0, atol=1e-14)  # they touch it at j / n


@pytest.mark.parametrize("seed", range(20))
def test_random_discrete_laws_on_their_atoms_and_beside_them(seed):
    rng = np.random.default_rng(seed)
    values = np.append(0, rng.lognormal(rng.normal(0, 5), 1, 5).round(9))
    masses = rng.dirichlet(np.ones(6))
    x = np.outer(values[1:3], [1 - 1e-15, 1, 1 + 1e-15, 0.97, 1.03])
    found = quietly(discrete(values, masses), x, 10 ** rng.uniform(-3, -1))
    assert np.all(found.low <= (values < x[..., None]) @ masses)
    assert np.all((values <= x[..., None]) @ masses <= found.high + 1e-15)  # the sum of the masses is rounded
    assert np.all((found.high - found.low)[:, 1] < masses[1:3] + 0.2)


@pytest.mark.parametrize(
    ("lst", "cdf"),
    [
        (lambda s: 0.3 + 0.7 / (1 + s), lambda x: 1 - 0.7 * np.exp(-x)),
        (lambda s: (1 + s) ** -0.2, stats.gamma(0.2).cdf),
        (lambda s: np.exp(-np.sqrt(s)), lambda x: special.erfc(0.5 / np.sqrt(x))),  # it has no mean
        (lambda s: (np.exp(-s) - np.exp(-2 * s)) / s, stats.uniform(1, 1).cdf),
    ],
)
def test_closed_forms_to_the_default_width(lst, cdf):
    x = np.array([1e-3, 1.0, 1.3, 50.0])
    found = enclose(lst, x)
    assert np.all((found.low <= cdf(x)) & (cdf(x) <= found.high))
    assert np.all(found.high - found.low <= 1e-5) and found.converged.all() and not found.reason


def test_a_scalar_callable_and_a_scalar_point():
    found = enclose(lambda s: cmath.exp(-s) / (1 + s), 2, 1e-3)
    assert found.low <= 1 - math.exp(-1) <= found.high <= found.low + 1e-3
    assert np.shape(found.low) == np.shape(found.converged) == ()


def test_points_outside_the_half_line():
    found = enclose(lambda s: 1 / (1 + s), [[-1, -np.inf, 0], [np.inf, np.nan, -1e-300]])
    np.testing.assert_array_equal(found.low, [[0, 0, 0], [1, np.nan, 0]])
    np.testing.assert_allclose(found.high, found.low, rtol=0, atol=1e-12)


def test_points_too_far_apart_for_one_unit_keep_true_bounds():
    found = quietly(lambda s: 0.5 + 0.5 / (1 + s), [1e-300, 1e300], 1e-3)
    assert found.low[0] <= 0.5 <= found.high[0] < 0.501 and 0.999 < found.low[1] <= found.high[1] == 1


@pytest.mark.parametrize(("x", "reason"), [(1, "there is an atom"), (0, "atom at 0")])
def test_an_atom_lies_between_the_bounds_and_is_named(x, reason):
    with pytest.warns(AccuracyWarning, match=f"the bounds hold.*{reason}"):
        found = enclose(discrete([0, 1, 3], [0.25, 0.25, 0.5]), x, 1e-4)
    assert not found.converged and reason in found.reason
    assert x / 4 - 1e-4 <= found.low <= x / 4 and (x + 1) / 4 <= found.high <= (x + 1) / 4 + 1e-4


def test_a_spent_budget_is_named(monkeypatch):
    monkeypatch.setattr("inversion.enclosures.variable.Variable.most_nodes", 5000)
    with pytest.warns(AccuracyWarning, match="budget of nodes"):
        found = enclose(lambda s: 1 / (1 + s), 1)
    assert found.low <= 1 - math.exp(-1) <= found.high < found.low + 1e-3


def test_the_declared_error_is_allowed_for():
    """Each error has the phase that moves the sums most."""
    x = 1.0
    with pytest.warns(AccuracyWarning, match="rounding"):
        found = enclose(lambda s: 1 / (1 + s) + 1e-4 * s / abs(s) * np.exp(-1j * s.imag * x), x, error=1e-4)
    assert found.low <= 1 - math.exp(-x) <= found.high < found.low + 0.1


def test_nan_from_the_transform_widens_the_bounds():
    with pytest.warns(AccuracyWarning, match="NaN"):
        found = enclose(lambda s: np.where(abs(s) < 50, 1 / (1 + s), np.nan), 1)
    assert found.low <= 1 - math.exp(-1) <= found.high


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"width": 0}, "width is 0; it must be a positive number"),
        ({"width": math.nan}, "width is nan"),
        ({"width": None}, "width is None"),
        ({"error": -1}, "error is -1"),
        ({"x": 1j}, "must be real numbers"),
        ({"lst": lambda s: 1 / s / (1 + s)}, "not the Laplace transform of the distribution function"),
        ({"lst": lambda s: [1 / (1 + s)] * 2}, "one number for each s"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        enclose(**{"lst": lambda s: 1 / (1 + s), "x": 1.0} | arguments)
