"""Edges, moments, quantiles and far tails, mostly against the M/M/1 queue with exponential vacations."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import lst_polling as lp
from lst_polling import CompoundPoisson, Exponential
from validation.closed_forms import MM1Vacations


def vacation_tail(x, exp=np.exp):
    """Load 1/2, jobs of mean 1 and vacations of mean 2: the transform is ((1 + s) / (1 + 2s))^2."""
    return exp(-x / 2) * (0.75 + x / 8)


@pytest.fixture
def work(ring):
    return ring((CompoundPoisson(0.5, Exponential(1)), "exhaustive", Exponential(2))).workload("a")


def test_edges_follow_scipy(work):
    x = [-np.inf, -1, 0, np.inf, np.nan]
    np.testing.assert_allclose(work.sf(x), [1, 1, 0.75, 0, np.nan])
    np.testing.assert_allclose(work.cdf(x), [0, 0, 0.25, 1, np.nan])
    np.testing.assert_allclose(work.pdf(x), [0, 0, 0.25, 0, np.nan], atol=1e-9, rtol=0)
    np.testing.assert_allclose(work.logsf(x), [0, 0, math.log(0.75), -np.inf, np.nan])
    np.testing.assert_array_equal(work.ppf([-1, 0, 0.1, 0.25, 1, 2, np.nan]), [np.nan, 0, 0, 0, np.inf, np.nan, np.nan])
    assert isinstance(work.sf(1), float) and work.sf(np.ones((2, 3))).shape == (2, 3) and work.sf([]).shape == (0,)
    assert work.support() == (0, np.inf) and '"a"' in repr(work)


def test_points_of_any_size_are_right(work):
    x = np.array([1e-300, 1e-80, 1e-12, 1e-5, 1, 30, 1300, 1e4, 1e14, 1e80, 1e300])
    np.testing.assert_allclose(work.sf(x), vacation_tail(x), rtol=1e-9)
    np.testing.assert_allclose(work.cdf(x), 1 - vacation_tail(x), atol=1e-10, rtol=0)
    np.testing.assert_allclose(work.pdf(x[:7]), np.exp(-x[:7] / 2) * (1 / 4 + x[:7] / 16), rtol=1e-6, atol=0)
    far = np.array([2e3, 1e5, 1e8])
    np.testing.assert_allclose(work.logsf(far), -far / 2 + np.log(0.75 + far / 8), rtol=1e-14, atol=1e-8)


def test_quantiles_invert_the_tail(work):
    levels = np.array([0.7, 0.1, 1e-9, 1e-100, 1e-300])
    found = work.estimate("isf", levels)
    assert found.converged.all() and (found.error < 1e-8 * found.value).all()
    np.testing.assert_allclose(vacation_tail(found.value), levels, rtol=1e-8)
    np.testing.assert_allclose(work.ppf(1 - levels[:2]), found.value[:2], rtol=1e-9, equal_nan=False)


def test_moments_and_the_decay_rate(work):
    for k in 1, 2, 3, 8:
        assert work.moment(k) == pytest.approx(2**k * math.factorial(k) * (0.75 + k / 4), rel=1e-10, abs=0)
    assert (work.moment(0), work.var(), work.std()) == pytest.approx((1, 6, 6**0.5))
    assert work.decay_rate() == pytest.approx(0.5, rel=1e-7, abs=0)


def test_fifty_digits(work):
    precise = mpmath.mp.clone()
    precise.dps = 70
    for x in 3, 400:
        assert abs(precise.mpf(work.sf(x, digits=50)) / vacation_tail(precise.mpf(x), precise.exp) - 1) < 1e-48
    assert abs(vacation_tail(precise.mpf(work.isf(0.125, digits=25)), precise.exp) - 0.125) < 1e-25
    assert mpmath.mp.dps == 15


@pytest.mark.parametrize("name", ["intervisit_time", "waiting_time"])
def test_digits_where_the_product_is_one_factor(ring, name):
    system = ring((CompoundPoisson(0.5, Exponential(1)), "exhaustive", Exponential(2)))
    distribution = getattr(system, name)(0)
    assert float(distribution.sf(0.1, digits=20)) == pytest.approx(distribution.sf(0.1), abs=1e-12)


def test_samples_follow_the_distribution(work):
    samples = work.rvs(200_000, random_state=1)
    assert abs((samples == 0).mean() - 0.25) < 0.004
    assert stats.kstest(samples[samples > 0], lambda x: 1 - vacation_tail(x) / 0.75).pvalue > 0.01
    assert np.array_equal(work.rvs((2, 3), 5), work.rvs((2, 3), np.random.default_rng(5)))
    assert isinstance(work.rvs(), float)


def test_talbot_is_right_or_flagged(work, ring):
    np.testing.assert_allclose(
        work.sf([0.5, 20], method="talbot"), vacation_tail(np.array([0.5, 20])), atol=1e-12, rtol=0
    )
    delayed = ring((CompoundPoisson(0.4, lp.Uniform(0.9, 1.1)), "gated", 1)).workload(0)
    x = [1.5, 2.5, 8, 12]
    found = delayed.estimate("sf", x, method="talbot")
    assert not found.converged.any() and "Talbot" in found.reason
    unknown = np.isnan(found.value) & (found.error == np.inf)  # allowed near the delay, where the sum overflows
    assert (unknown | (abs(found.value - delayed.sf(x)) <= found.error)).all()
    assert np.isfinite(found.error[2:]).all()


def test_a_miss_gives_one_warning_at_the_caller(work):
    with pytest.warns(lp.AccuracyWarning, match="3 of 3 values missed.*set digits") as caught:
        work.cdf([1, 2, 3], tol=1e-18)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda work: work.sf("five"), "real numbers"),
        (lambda work: work.sf(1j), "real numbers"),
        (lambda work: work.sf(1, tol=0), "tol is 0"),
        (lambda work: work.sf(1, method="stehfest"), "talbot"),
        (lambda work: work.sf(1, digits=10**6), "limit"),
        (lambda work: work.sf(1, n_jobs=0), "n_jobs"),
        (lambda work: work.sf(np.broadcast_to(1.0, 10**9)), "limit"),
        (lambda work: work.estimate("tail", 1), "choose from"),
        (lambda work: work.moment(1.5), "whole number"),
        (lambda work: work.moment(1000), "limit"),
        (lambda work: work.rvs(10**10), "limit"),
    ],
)
def test_bad_arguments_are_named(work, call, words):
    with pytest.raises(lp.ModelError, match=words):
        call(work)


@pytest.mark.parametrize(
    ("at", "words"),
    [
        ("polling:hub", '"polling:hub:1", "polling:hub:2"'),
        ("polling:hub:3", "2 visits"),
        ("polling:eats", 'did you mean "east"'),
        ("glue:hub", "arbitrary"),
    ],
)
def test_an_epoch_that_is_unknown_or_ambiguous_lists_the_choices(model, at, words):
    with pytest.raises(lp.ModelError, match=words):
        model("star_table").workload("hub", at)


def test_a_concentrated_tail_keeps_its_digits(ring):
    """At the polling instant of one exhaustive queue the work is compound Poisson, a mixture of gamma laws."""
    work = ring((CompoundPoisson(0.5, Exponential(1)), "exhaustive", 4000)).workload(0, "polling:a")
    x, jobs = np.array([1900, 2100, 2600, 4000]), np.arange(1, 6000)[:, None]
    expected = (stats.poisson.pmf(jobs, 2000) * stats.gamma.sf(x, jobs)).sum(axis=0)
    np.testing.assert_allclose(work.sf(x), expected, rtol=1e-8)
    assert (work.var(), work.decay_rate()) == pytest.approx((4000, 1), rel=1e-8, abs=0)


def test_decay_rates_of_other_kinds(ring):
    poisson = ring((CompoundPoisson(0.5, 1), "exhaustive", 2)).workload(0, "polling:a")
    assert poisson.decay_rate() == np.inf
    assert poisson.sf(100) == pytest.approx(stats.poisson.sf(100, 1), rel=1e-8, abs=0)
    # Any exhaustive share lets a visit grow like the M/M/1 queue's work, whose rate is 1 - load.
    mostly_gated = lp.Mixture([0.999, 0.001], ["gated", "exhaustive"])
    assert ring((CompoundPoisson(0.5, Exponential(1)), mostly_gated, 1)).workload(0).decay_rate() <= 0.5 + 1e-9


@pytest.mark.parametrize("shape", [1.5, 2.5])
def test_heavy_tails_keep_six_digits_at_a_million(ring, shape):
    """One job among a Poisson number makes the tail, and the others shift it by their mean."""
    work = ring((CompoundPoisson(0.5, lp.Lomax(shape, 1)), "exhaustive", 1)).workload(0, "polling:a")
    expected = 0.5 * (1 + (1e6 - 0.5) / (shape - 1)) ** -shape
    assert work.sf(1e6, tol=1e-8) == pytest.approx(expected, rel=1e-6, abs=0)
    assert work.isf(expected, tol=1e-8) == pytest.approx(1e6, rel=1e-6, abs=0)
    assert work.decay_rate() == 0


def test_moments_are_infinite_just_where_a_heavy_law_has_an_influence(ring):
    heavy = CompoundPoisson(0.3, lp.Lomax(2.5, 1))
    system = ring((heavy, "gated", 1), (CompoundPoisson(0.2, Exponential(1)), "gated", 1))
    assert system.workload("b", "polling:b").var() < np.inf == system.workload("b", "polling:b").moment(3)
    assert system.workload("b").mean() < np.inf == system.workload("b").var()
    shielded = ring((heavy, "gated", 1), (CompoundPoisson(0.2, Exponential(1), during="switchover:a"), "exhaustive", 1))
    assert shielded.workload("b", "polling:b").moment(3) == pytest.approx(0.2 * 6 + 3 * 0.04 * 2 + 0.008)
    assert shielded.workload("b").decay_rate() == pytest.approx(1)


@pytest.mark.parametrize("vacation", [1e-12, 0.3, 5])
@pytest.mark.parametrize("load", [0.1, 0.6])
def test_the_pole_of_the_queue_itself_is_not_missed(ring, load, vacation):
    """With one exhaustive queue the job law is in no factor of the product, only in the divisor."""
    system = ring((CompoundPoisson(load, Exponential(1)), "exhaustive", Exponential(vacation)))
    for distribution, wait in (system.waiting_time(0), True), (system.workload(0), False):
        exact = MM1Vacations(load, 1, vacation, wait)
        np.testing.assert_allclose(
            distribution.sf([30, 200]), [exact.sf(30), exact.sf(200)], rtol=1e-8, equal_nan=False
        )
        assert distribution.mean() == pytest.approx(exact.mean(), rel=1e-9, abs=0)
    assert ring((CompoundPoisson(load, lp.Lomax(1.5, 1)), "exhaustive", vacation)).waiting_time(0).mean() == np.inf


def test_work_may_be_in_other_units_than_time(ring):
    """A line of 10^9 bits a second is a server of speed 1 whose work is counted in seconds."""
    bits, seconds = (
        ring((CompoundPoisson(4e4, Exponential(1e-5 * speed)), "exhaustive", 1e-6, speed)).workload(0)
        for speed in (1e9, 1)
    )
    x = np.array([0, 1e-5, 1e-3])
    np.testing.assert_allclose(bits.sf(1e9 * x), seconds.sf(x), rtol=1e-8, equal_nan=False)
    np.testing.assert_allclose(1e9 * bits.pdf(1e9 * x[:2]), seconds.pdf(x[:2]), rtol=1e-8, equal_nan=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda work: work.estimate("mean", 1), "mean takes no x"),
        (lambda work: work.estimate("sf"), "sf needs x"),
        (lambda work: work.estimate("moment"), "moment needs x"),
        (lambda work: work.rvs(3, random_state="x"), "random_state is 'x'"),
        (lambda work: work.rvs(3, random_state=-1), "random_state is -1"),
    ],
)
def test_no_argument_is_ignored_or_guessed(ring, call, message):
    with pytest.raises(lp.ModelError, match=message):
        call(ring((lp.CompoundPoisson(0.3, lp.Exponential(1)), "gated", 1)).workload("a"))


@pytest.mark.parametrize("digits", [None, 20])
def test_nan_passes_through_the_transform(ring, digits):
    work = ring((lp.CompoundPoisson(0.3, lp.Exponential(1)), "gated", 1)).workload("a")
    found = np.array([complex(value) for value in work.lst([np.nan, 1], digits=digits)])
    assert np.isnan(found[0]) and found[1] == pytest.approx(work.lst(1))


@pytest.mark.parametrize("order", [6, 10, 20])
def test_high_moments_keep_their_digits(ring, order):
    counted = ring((CompoundPoisson(0.3, 1), "exhaustive", 1)).workload("a", "polling:a")
    k = np.arange(80.0)
    assert counted.moment(order) == pytest.approx(stats.poisson.pmf(k, 0.3) @ k**order, rel=1e-9, abs=0)
    away = ring((lp.Fluid(0.5), "exhaustive", lp.Uniform(0, 1))).intervisit_time("a")
    assert away.moment(order) == pytest.approx(1 / (order + 1), rel=1e-9, abs=0)


@pytest.mark.parametrize("shape", [1.1, 2])
def test_the_end_of_a_formula_is_no_decay_rate(ring, shape):
    law = lp.Weibull(shape, 1)
    system = ring((CompoundPoisson(0.3, law), "exhaustive", law))
    assert system.workload("a", "polling:a").decay_rate() == np.inf == system.intervisit_time("a").decay_rate()
    rate, peer = system.workload("a").decay_rate(), stats.weibull_min(shape, scale=1 / math.gamma(1 + 1 / shape))
    assert 0.3 * (peer.expect(lambda x: np.exp(rate * x), ub=150) - 1) == pytest.approx(rate)  # Lundberg's equation
    with pytest.raises(lp.ModelError, match="decay rate is above"):
        ring((CompoundPoisson(1e-30, law), "exhaustive", 1)).workload("a").decay_rate()


def test_nan_passes_through_high_precision(work):
    assert mpmath.isnan(work.cdf(np.nan, digits=16))


def test_a_queue_does_not_notice_the_unit_of_work_of_another():
    def tail(unit):
        first = lp.Queue("a", CompoundPoisson(0.3, Exponential(unit)), "exhaustive", 1, speed=unit)
        second = lp.Queue("b", CompoundPoisson(0.2, Exponential(1)), "exhaustive", 0)
        work = lp.PollingSystem([first, second]).workload("b")
        return [*work.sf([0, 3]), work.decay_rate()]

    np.testing.assert_allclose([tail(2e-12), tail(1e12)], [tail(1)] * 2, rtol=1e-8, equal_nan=False)
    with pytest.raises(lp.ModelError, match="ratio of two speeds"):
        tail(1e-18)
