"""Discrete and empirical laws. Expected values are plain sums over all the values, or are worked out by hand."""

import copy
import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lst_polling.model.laws import Discrete, Empirical
from lst_polling.numerics.binning import gauss_rule
from lst_polling.numerics.lattice import lattice_step
from lst_polling.numerics.masses import EXACT_VALUES


def direct(samples, points):
    return np.array([-np.expm1(-s * samples).mean() for s in points])


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([0, 6, 10, 15], 1),
        ([0.1 + 0.2, 0.7], 0.1),
        ([2.5], 2.5),
        ([1, 200_000], 1),
        ([0.333333333333333, 1], 1 / 3),
        ([1, 200_001], None),
        ([1e-20, 1], None),
        ([1, math.sqrt(2)], None),
        ([1, 2, 3 + 1e-9], None),
        ([0, 0], None),
        ([], None),
    ],
)
def test_lattice_step(values, step):
    assert lattice_step(np.array(values)) == step


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 200_000), min_size=1, max_size=20), st.floats(1e-12, 1e12))
def test_lattice_step_is_the_greatest_common_divisor(counts, unit):
    assert lattice_step(np.array(counts) * unit) == pytest.approx(math.gcd(*counts) * unit, rel=1e-15, abs=0)


def test_a_long_lattice_is_exact_and_periodic():
    counts = np.random.default_rng(0).integers(0, 12_000, 30_000)
    law, points = Empirical(counts, scale=0.25), np.array([1e-9, 1e-4 + 4e-4j, 6e-4, 0.01 + 0.2j, 3])
    assert law.coarser() is law
    values = law.evaluator()(np.append(points, points[3] + 8j * math.pi))[0]
    assert values[:-1] == pytest.approx(direct(counts / 4, points), rel=2e-15, abs=0)
    assert values[-1] == pytest.approx(values[3], abs=1e-13)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.lognormal(0, 1, 50_000),
        lambda rng: rng.pareto(1.5, 50_000),
        lambda rng: np.append(1 + 1e-13 * rng.random(20_000), 5 + rng.random(20_000)),
        lambda rng: np.append(rng.random(30_000), [0] * 5000 + [0.5] * 9000),
    ],
)
def test_binning_and_its_error_estimate(draw):
    samples = draw(np.random.default_rng(2))
    law, near = Empirical(samples), np.array([1e-12, 0.01j, 0.5 + 0.5j, 4 + 3j]) / samples.mean()
    assert len(law.parameters()) < 2.5 * EXACT_VALUES  # a place and a mass for each bin, and the short Gauss rules
    assert law.evaluator()(near)[0] == pytest.approx(direct(samples, near), rel=2e-15, abs=0)
    assert law.moment(3) == pytest.approx((samples**3).mean(), rel=1e-14, abs=0)
    assert law.support() == law.coarser().support() == (samples.min(), samples.max())
    assert not law.coarser().is_binned()
    assert law.evaluator()(np.array([1e30]))[0] == pytest.approx((samples > 0).mean(), abs=1e-15)
    for frequency in (30, 300, 3000):
        far = (0.1 + 1j * frequency * np.linspace(1, 2, 10)) / samples.mean()
        error = abs(1 - law.lst(far) - direct(samples, far)).max()
        assert error < 2 * abs(law.lst(far) - law.coarser().lst(far)).max() + 1e-13


def test_heavy_atoms_survive_binning():
    samples = np.append(np.random.default_rng(3).random(20_000), [0.5] * 5000)
    values, probabilities = Empirical(samples).coarser().atoms()
    assert probabilities[values == 0.5] == pytest.approx([0.2])


def test_the_mean_of_a_binned_law_is_exact_in_high_precision():
    samples, mp = np.random.default_rng(4).random(5000), mpmath.MPContext()
    mp.dps = 50
    law, exact = Empirical(samples, 0.1), sum(map(Fraction, samples)) / 5000 * Fraction(0.1)
    for mean in law.moment(1, mp.mpf), law.evaluator(mp)(np.array([mp.zero]))[1][0]:
        assert abs(mean * exact.denominator / exact.numerator - 1) < 1e-49


def test_gauss_rule_keeps_moments():
    values, weights = np.linspace(1, 2, 100), np.arange(1.0, 101)
    nodes, masses = gauss_rule(values, weights)
    assert len(nodes) == 8
    assert [masses @ nodes**k for k in range(16)] == pytest.approx(
        [weights @ values**k for k in range(16)], rel=1e-13, abs=0
    )


def test_discrete_merges_and_renormalises():
    law = Discrete([0.25, 0, 0.25, 0.5 - 1e-10], [2, 7, 2, 0])
    assert law.support() == (0, 2)
    assert law.atoms()[0].tolist() == [0, 2]
    assert law.atoms()[1].sum() == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize("law", [Discrete([1], [0]), Empirical([0, 0, 0])])
def test_all_zero(law):
    mp = mpmath.MPContext()
    assert law.lst([0, 2j]).tolist() == [1, 1]
    assert law.evaluator(mp)(np.array([mp.mpc(1, 1)]))[0][0] == law.moment(1, mp.mpf) == law.at_infinity() == 0


def test_empirical_owns_its_samples():
    source = np.arange(1000.0)
    law = Empirical(source, scale=2)
    source[0] = 5
    assert law == Empirical(range(1000), 2) == Empirical(iter(range(1000)), 2) == copy.deepcopy(law)
    assert law != Empirical(source, 2)
    assert law != Empirical(range(1000))
    assert repr(law) == "Empirical(samples=<1,000 values from 0 to 999>, scale=2.0)"
    fresh = pickle.dumps(law)
    law.parameters()
    assert pickle.dumps(law) == fresh
    for twin in law, pickle.loads(fresh):
        with pytest.raises(ValueError, match="read-only"):
            twin.samples[0] = 1
