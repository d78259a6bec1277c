"""Batch means, and the closed form that serves at high precision."""

import mpmath
import numpy as np
import pytest
from scipy.signal import lfilter

from lst_polling.errors import ModelError
from lst_polling.model.laws import Exponential
from validation.closed_forms import MM1Vacations, vacation_wait, vacation_workload
from validation.samples import Samples


def test_intervals_cover_as_often_as_they_claim_on_correlated_samples():
    paths = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(400, 10_000)))
    assert 0.85 < np.mean([Samples(path).mean().covers(0, confidence=0.9) for path in paths]) < 0.95


def test_an_atom_survives_rounding():
    samples = Samples(np.tile([0.1 + 0.2, 0.0], 100))
    assert (samples.sf(0.3).value, samples.pmf(0.3).value, samples.cdf(0.3).value) == (0, 0.5, 1)
    assert (samples.sf(0).value, samples.cdf(np.inf).value) == (0.5, 1)


def test_joint_estimates():
    samples = Samples(np.tile([[0, 0], [1, 2], [1, 0], [2, 2]], (40, 1)))
    assert (samples.sf([0, 1]).value, samples.cdf([1, 1]).value, samples.cov().value) == (0.5, 0.5, 0.5)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: Samples(np.ones(5)).mean(), "simulate more"),
        (lambda: Samples(np.ones((50, 2))).mean(), "pass a function"),
        (lambda: Samples(np.ones(50)).mean(lambda x: 1j * x), "real numbers"),
        (lambda: Samples(np.ones(50)).sf([1, 2]), "one point"),
        (lambda: Samples(np.ones(50)).cov(), "joint samples"),
    ],
)
def test_bad_input(ask, message):
    with pytest.raises(ModelError, match=message):
        ask()


@pytest.mark.parametrize("wait", [False, True])
@pytest.mark.parametrize("rate", [0.75, 0.5], ids=["distinct rates", "equal rates"])
def test_mm1_with_vacations_is_consistent(rate, wait):
    queue = MM1Vacations(rate, 1.0, 2.0, wait)
    moments = (vacation_wait if wait else vacation_workload)(rate, Exponential(mean=1.0), Exponential(mean=2.0))
    assert (queue.mean(), queue.var()) == pytest.approx(moments, rel=1e-14, abs=0)
    with mpmath.workdps(35):
        tail = mpmath.invertlaplace(lambda s: (1 - queue.lst(s, digits=60)) / s, 3)
        assert abs(tail - queue.sf(3, digits=35)) < 1e-30
        assert abs(mpmath.quad(lambda x: queue.pdf(x, digits=35), [0, 3]) + tail - queue.sf(0, digits=35)) < 1e-30
