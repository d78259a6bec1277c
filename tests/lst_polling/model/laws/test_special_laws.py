"""The laws without a closed form in elementary functions, at the ends of their ranges.

Expected values come from mpmath's erfc and expint, from series of moments, and from linear systems solved in mpmath.
At the stated limits, where no such value is at hand, doubles are compared with the law's own value in 20 digits.
"""

import math
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lst_polling.model.laws import Erlang, Lognormal, Lomax, Pareto, PhaseType, Weibull
from lst_polling.numerics import fixed_point

quick = settings(derandomize=True, deadline=None, max_examples=25)


def context(digits):
    made = mpmath.MPContext()
    made.dps = digits
    return made


def weibull(shape, s, mp):
    """1 - LST for the mean 1, by the error function."""
    if shape == 2:
        z = s / mp.sqrt(mp.pi)
        return s * mp.exp(z * z) * mp.erfc(z)
    z = 1 / mp.sqrt(2 * s)
    return 1 - mp.sqrt(mp.pi) * z * mp.exp(z * z) * mp.erfc(z)


def lomax(shape, s, mp):
    z = s * (mp.mpf(shape) - 1)
    return z * mp.exp(z) * mp.expint(shape, z)


@pytest.mark.parametrize(
    ("cls", "shape", "exact"),
    [(Weibull, 0.5, weibull), (Weibull, 2, weibull), (Lomax, 1.8, lomax), (Lomax, 2, lomax), (Lomax, 3 + 1e-15, lomax)],
)
def test_110_digits(cls, shape, exact):
    mp, finer = context(110), context(170)
    points = [1e-30, 1e-6 + 1e-5j, 0.3j, 2 - 1j, 1e-3 + 25j, 1e-3 - 90j, 1e4 + 1e4j, 1e25]
    values = cls(shape, 1).evaluator(mp)(np.array([mp.mpc(s) for s in points]))[0]
    for s, value in zip(points, values, strict=True):
        assert abs(exact(shape, finer.mpc(s), finer) / value - 1) < 1e-109


def test_high_precision_does_without_the_internals_of_mpmath(monkeypatch):
    mp = context(40)
    monkeypatch.setitem(sys.modules, "mpmath.libmp.libelefun", None)
    monkeypatch.setattr(fixed_point, "_fixed_point_functions", fixed_point._fixed_point_functions.__wrapped__)
    assert fixed_point._fixed_point_functions() is None
    s = mp.mpc(2, 5)
    assert abs(Weibull(2, 1).evaluator(mp)(np.array([s]))[0][0] / weibull(2, s, mp) - 1) < 1e-38


def test_weibull_far_to_the_left_is_right_or_nan():
    mp, reals = context(40), -np.array([1, 5, 10, 12, 13, 100, 1e9])
    points = reals[:, None] + 1j * np.array([0, 2, -40])
    values = Weibull(2, 1).evaluator()(points)[0]
    assert np.isfinite(values[:4]).all()
    assert np.isnan(values[4:]).all()
    precise = Weibull(2, 1).evaluator(context(25))
    for row, got in zip(points[:4], values, strict=False):
        exact = np.array([weibull(2, mp.mpc(s), mp) for s in row])
        assert all(abs(exact - got) < 1e-13 * abs(exact[0]))
        assert all(abs(exact - precise(np.array([mp.mpc(s) for s in row]))[0]) < 1e-23 * abs(exact[0]))


@pytest.mark.parametrize("shape", [1.0001, 1.05, 1.5, 4, 60])
def test_weibull_left_of_the_axis_against_its_moments(shape):
    mp, rates = context(30), np.geomspace(0.3, 60, 25)
    values = -Weibull(shape, 1).evaluator()(-rates + 0j)[0]
    assert np.isfinite(values[rates < 0.85]).all()
    rate, value = rates[np.isfinite(values)][-1], values[np.isfinite(values)][-1]
    z = rate / mp.gamma(1 + 1 / mp.mpf(shape))
    exact = mp.fsum(z**n * mp.gamma(1 + n / mp.mpf(shape)) / mp.factorial(n) for n in range(1, 900))
    assert value == pytest.approx(float(exact), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    "law",
    [
        Lomax(1 + 1e-9, 1),
        Lomax(99, 1),
        Lomax(1e9, 1),
        Pareto(1.01, 1),
        Weibull(0.02, 1),
        Weibull(0.999, 1),
        Weibull(1e9, 1),
        Lognormal(1e-9, 1),
        Lognormal(10, 1),
    ],
    ids=repr,
)
def test_the_stated_limits_are_accurate(law):
    mp, points = context(20), np.outer([1e-30, 1e-9, 0.01, 0.9, 3, 1e30], [1, 1e-5 + 1j]).ravel()
    exact = law.evaluator(mp)(np.array([mp.mpc(s) for s in points]))[0].astype(complex)
    assert abs(law.evaluator()(points)[0] / exact - 1).max() < 5e-15


@quick
@given(st.floats(1.01, 40), st.floats(-8, 3), st.floats(-math.pi / 2, math.pi / 2))
def test_lomax_for_any_shape(shape, size, angle):
    s, mp = 10**size * np.exp(1j * angle), context(30)
    exact = complex(lomax(shape, mp.mpc(s), mp))
    assert Lomax(shape, 1).evaluator()(np.array([s]))[0][0] == pytest.approx(exact, rel=3e-15, abs=0)


@quick
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from([0, 7]))
def test_random_phase_types(seed, size, decades):
    rng, mp = np.random.default_rng(seed), context(50)
    rates = rng.integers(0, 3, (size, size)) * (rng.random((size, size)) < 0.5) * (1 - np.eye(size))
    rates -= np.diag(rates.sum(axis=1) + rng.integers(1, 3, size))
    rates *= 10 ** (decades * rng.random((size, 1)))
    law = PhaseType(rng.dirichlet(np.ones(size)), rates)
    for s in np.array([1e-9, 0.5 + 3j, 1e4j, 1e9, -30 + 20j]) / law.moment(1):
        solved = mp.lu_solve(mp.eye(size) * mp.mpc(s) - mp.matrix(rates.tolist()), mp.ones(size, 1))
        exact = complex(mp.fdot(law.initial, solved)) * s
        assert law.evaluator()(np.array([s]))[0][0] == pytest.approx(exact, rel=1e-14, abs=0)
    assert law.moment(2) == pytest.approx(
        2 * np.linalg.solve(rates, np.linalg.solve(rates, np.ones(size))) @ law.initial, rel=1e-6, abs=0
    )


def test_phase_type_with_one_eigenvalue_is_erlang():
    law, s = PhaseType(np.eye(40)[0], 8 * (np.eye(40, k=1) - np.eye(40))), np.array([1e-3, 0.3 + 2j, -4, 50j])
    assert 1 - law.lst(s) == pytest.approx(1 - Erlang(40, 5).lst(s), rel=1e-14, abs=0)
    assert law.decay_rate() == 8


def test_phases_that_are_not_reached_do_not_count():
    law = PhaseType([1, 0, 0], [[-2, 0, 0], [0, -0.1, 0.1], [0, 0.1, -0.1]])
    assert (law.decay_rate(), law.moment(1)) == (2, 0.5)


def test_a_row_that_sums_to_zero_within_rounding():
    assert PhaseType([1, 0, 0], [[-0.3, 0.1, 0.2], [0, -1, 0], [0, 0, -1]]).moment(1) == pytest.approx(1 / 0.3 + 1)
